//! The scan: read inputs, run the logic, write outputs.
//!
//! [`Engine`] decides everything and does no I/O, so it runs in simulated time too. It joins
//! the `bus`es, which choose the next request, to the `station`s, which run the logic. `driver`
//! gives it a thread, a clock and Modbus clients.

mod bus;
mod clients;
mod driver;
mod engine;
mod handle;
mod leftovers;
mod output_list;
mod reload;
mod report;
mod safe_off;
mod station;
pub mod stats;

pub use driver::{Batch, start};
pub use engine::{Call, Engine};
pub use handle::{Request, ScanHandle, SignalView, SubmittedCommand};
pub use output_list::{OutputList, OwnedOutput};
pub use report::Report;
pub use safe_off::switch_off;

pub type Arrived = SubmittedCommand;
