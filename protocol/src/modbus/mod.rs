//! Modbus: where signals are, what their registers mean, how to read them in few requests, and a
//! client that can be trusted on a bad link.

mod address;
mod analog;
mod client;
mod clue;
mod endpoint;
mod error;
mod link;
mod plan;
mod request;

pub use address::{Address, Block, Table};
pub use analog::{Analog, ByteOrder, NumberType, Scale};
pub use client::{Client, StandIn};
pub use clue::Clue;
pub use endpoint::{Endpoint, Medium};
pub use error::{BadFrame, Error, LinkError, ParseError};
pub use link::{Format, Link, Parity, Rs485, SerialLine};
pub use plan::{ReadRules, plan_reads};
pub use request::{Exchange, Reply, Request};
