//! The brakegate daemon and its command line. This is a library only so that the tests
//! can drive the scan and the Modbus server; it is not an interface for other programs.

#![doc(hidden)]

mod board;
mod calendar;
pub mod cli;
mod gateway;
mod http;
mod logging;
mod modbus_server;
mod mqtt;
mod report;
pub mod scan;
mod socket;
mod store;

pub use modbus_server::serve_alone;
