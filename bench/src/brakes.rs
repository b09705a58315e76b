//! Brakes as plain functions of time, so that they cost little and every edge is known exactly.

/// Each brake has four inputs: its demand, `pressure_off`, `pressure_ok` and `released`.
pub const PER_MODULE: usize = 8;

#[derive(Clone, Copy)]
pub enum Script {
    /// A PLC opens and closes each brake once in `period` seconds; the first input is its output.
    Cycling { period: f64 },
    /// The first input is a `request`. Each brake opens when its coil is written, and then leaks.
    Leaking,
    /// Each brake follows its coil, and only commands ask for it.
    Commanded,
}

pub struct Brake {
    number: usize,
    script: Script,
    /// When its module was first read.
    started: f64,
    coil: bool,
    switched: f64,
}

impl Brake {
    /// When the last of the reference work's brakes has sprung its leak.
    pub const LEAKS_END: f64 = 8.0;

    pub fn new(number: usize, script: Script, started: f64) -> Self {
        Self { number, script, started, coil: false, switched: f64::NEG_INFINITY }
    }

    pub fn coil(&self) -> bool {
        self.coil
    }

    /// Returns whether this write has switched it off.
    pub fn write(&mut self, on: bool, now: f64) -> bool {
        if std::mem::replace(&mut self.coil, on) == on {
            return false;
        }
        self.switched = now;
        !on
    }

    /// The step is no multiple of the scan, so the leaks fall evenly between two samples.
    pub fn leak_time(&self) -> f64 {
        self.started + 3.0 + self.number as f64 * 0.016_18
    }

    pub fn inputs(&self, now: f64) -> u32 {
        let (demand, is_energised, since, leaks) = match self.script {
            Script::Cycling { period } => {
                // A little off, so that the edges wander through the scan.
                let period = period * 1.001_37;
                let age = (now / period + self.number as f64 * 0.618_034).fract() * period;
                (age < period / 2.0, age < period / 2.0, age % (period / 2.0), false)
            }
            Script::Leaking => {
                (now > self.started + 1.5, self.coil, now - self.switched, now >= self.leak_time())
            }
            Script::Commanded => (false, self.coil, now - self.switched, false),
        };
        let travel = since / self.script.switch_time(self.number, is_energised);
        let pressure = if is_energised { travel } else { 1.0 - travel };
        let inputs = [demand, pressure <= 0.0, pressure >= 1.0 && !leaks, pressure >= 0.7];
        inputs.into_iter().rev().fold(0, |bits, input| bits << 1 | u32::from(input))
    }
}

impl Script {
    /// The true time from the demand's edge to the proof, in seconds.
    pub fn switch_time(self, brake: usize, is_release: bool) -> f64 {
        let usual =
            (if is_release { 0.080 } else { 0.060 }) + (brake % PER_MODULE) as f64 * 0.000_13;
        match self {
            Self::Cycling { period } => usual.min(period / 5.0),
            Self::Leaking | Self::Commanded => usual,
        }
    }
}
