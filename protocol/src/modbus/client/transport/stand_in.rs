//! A device in memory, so that the fuzzer reaches the whole client without a socket or a port.

use std::{io, time::Instant};

use crate::modbus::{Link, LinkError};

/// Takes the place of whatever a link's endpoint names.
#[doc(hidden)]
pub trait StandIn: Send + Sync {
    fn open(&self, link: &Link) -> Result<(), LinkError>;

    fn write(&self, bytes: &[u8]) -> io::Result<usize>;

    /// Appends the next bytes to `inbox`, or fails with `WouldBlock` at the deadline.
    fn read_until(&self, deadline: Instant, inbox: &mut Vec<u8>) -> io::Result<usize>;
}
