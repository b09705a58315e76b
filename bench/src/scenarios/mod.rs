//! One module for each question. Each prints a table, and how it stands to its targets.

pub mod commands;
pub mod cost;
pub mod endurance;
pub mod reaction;
pub mod scale;
pub mod scrape;
pub mod serial;
pub mod timing;

use anyhow::Result;

use crate::figures::{now, sleep};
use crate::modules::{Log, Modules};
use crate::process::Process;

const WARM_UP_SECONDS: f64 = 2.0;
/// Six cycles a minute is the highest rate for which any brake in the catalogue is rated.
const REFERENCE_PERIOD: f64 = 10.0;

/// One contender's turn.
struct Turn {
    log: Log,
    seconds: f64,
    cpu_seconds: f64,
    peak_mib: f64,
}

impl Turn {
    fn of(process: &Process, modules: &Modules, seconds: f64) -> Result<Self> {
        sleep(WARM_UP_SECONDS);
        modules.take_log();
        let (start, cpu_at_start) = (now(), process.cpu_seconds()?);
        sleep(seconds);
        let (log, seconds) = (modules.take_log(), now() - start);
        anyhow::ensure!(log.requests > 0, "a contender made no request:\n{}", process.log());
        Ok(Self {
            log,
            seconds,
            cpu_seconds: process.cpu_seconds()? - cpu_at_start,
            peak_mib: process.memory_mib("VmHWM")?,
        })
    }

    fn micros_per_request(&self) -> f64 {
        1e6 * self.cpu_seconds / self.log.requests as f64
    }

    /// Reads of a module's inputs, over all modules.
    fn reads_per_second(&self) -> f64 {
        self.log.periods.len() as f64 / self.seconds
    }
}
