//! What a module does when its master goes away. The makers' kinds follow their manuals, and
//! have not been compared with hardware.
//!
//! A WAGO is fed by the functions in its mask, from any master, and by a change of its trigger.
//! Where a manual is silent, a Turck is fed by every request and recovers by itself, a Weidmüller
//! is fed only through its reset register, and no output comes back after an expiry.

use super::pdu::{DEVICE_FAILURE, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Request};
use super::{NEVER, WatchdogState};
use crate::{Table, WatchdogSpec};

const WAGO_TIME: u16 = 0x1000;
const WAGO_MASK: u16 = 0x1001;
const WAGO_TRIGGER: u16 = 0x1003;
const WAGO_STATE: u16 = 0x1006;
const WAGO_STOP: u16 = 0x1008;
const BECKHOFF_STATUS: u16 = 0x100C;
const BECKHOFF_TIME: u16 = 0x1120;
const BECKHOFF_RESET: u16 = 0x1121;
const BECKHOFF_TYPE: u16 = 0x1122;
const MOXA_ALARM: u16 = 0x1030;
const TURCK_TIME: u16 = 0x1120;
const UR20_TIME_LEFT: u16 = 0x1030;
const UR20_TIME: u16 = 0x1120;
const UR20_RESET: u16 = 0x1121;
const PFC_COMMAND: u16 = 0x1100;
const PFC_STATE: u16 = 0x1101;
const PFC_TIME: u16 = 0x1102;
const PFC_OPTIONS: u16 = 0x1103;
const PFC_MODE: u16 = 0x1104;

pub struct Watchdog {
    spec: Option<WatchdogSpec>,
    pub state: WatchdogState,
    pub deadline: f64,
    /// The coupler's time register, in its own unit.
    time: u16,
    /// WAGO: bit n lets function n + 1 feed the watchdog. PFC: bit 0 lets only its command.
    mask: u16,
    /// The last value of WAGO's trigger, Beckhoff's reset register or the heartbeat.
    last: u16,
}

impl Watchdog {
    pub fn new(spec: Option<WatchdogSpec>) -> Self {
        let time = if matches!(spec, Some(WatchdogSpec::Beckhoff)) { 1000 } else { 0 };
        Self { spec, state: WatchdogState::Off, deadline: NEVER, time, mask: 0, last: 0 }
    }

    pub fn reboot(&mut self) {
        *self = Self::new(self.spec.take());
    }

    pub fn is_relay(&self) -> bool {
        matches!(self.spec, Some(WatchdogSpec::Heartbeat { .. }))
    }

    /// Whether the valves have power. Without a relay they always do.
    pub fn relay_closed(&self) -> bool {
        !self.is_relay() || self.state == WatchdogState::Running
    }

    /// Whether writes to the outputs are acknowledged and not obeyed.
    pub fn holds_outputs_off(&self) -> bool {
        use WatchdogSpec::{Moxa, Pfc, Weidmueller};
        matches!(self.spec, Some(Moxa { .. } | Weidmueller | Pfc)) && self.is_expired()
    }

    pub fn expire(&mut self) {
        (self.state, self.deadline) = (WatchdogState::Expired, NEVER);
    }

    /// Sees every request first, to be fed by it or to refuse it with an exception.
    pub fn admit(&mut self, request: &Request, now: f64) -> Result<(), u8> {
        let running = self.state == WatchdogState::Running;
        let process_data = self.register(request.table, request.start).is_none();
        let writes_outputs = process_data && request.is_write();
        let (feeds, refuses) = match self.spec {
            Some(WatchdogSpec::Communication { .. } | WatchdogSpec::Turck) => (true, false),
            Some(WatchdogSpec::Pfc) => {
                (running && self.mask & 1 == 0 && request.start != PFC_STATE, false)
            }
            Some(WatchdogSpec::Moxa { .. }) => (!self.is_expired(), false),
            Some(WatchdogSpec::Wago) => {
                (running && self.mask >> (request.function - 1) & 1 == 1, process_data)
            }
            Some(WatchdogSpec::Beckhoff) => (running || writes_outputs, writes_outputs),
            Some(WatchdogSpec::Heartbeat { .. } | WatchdogSpec::Weidmueller) | None => {
                (false, false)
            }
        };
        if refuses && self.is_expired() {
            return Err(DEVICE_FAILURE);
        }
        if feeds {
            self.feed(now);
        }
        Ok(())
    }

    /// Sees every output that is written.
    pub fn observe(&mut self, table: Table, address: u16, value: u16, now: f64) {
        if let Some(WatchdogSpec::Heartbeat { at, .. }) = &self.spec
            && (at.table, at.number) == (table, address)
            && at.extract(value) != at.extract(std::mem::replace(&mut self.last, value))
        {
            self.feed(now);
        }
    }

    pub fn is_heartbeat(&self, table: Table, address: u16) -> bool {
        matches!(&self.spec, Some(WatchdogSpec::Heartbeat { at, .. })
            if (at.table, at.number) == (table, address))
    }

    /// The value at an address, if it is one of the watchdog's own.
    pub fn register(&self, table: Table, address: u16) -> Option<u16> {
        let expired = u16::from(self.is_expired());
        match (self.spec.as_ref()?, table.holds_bits(), address) {
            (WatchdogSpec::Wago, false, WAGO_TIME) => Some(self.time),
            (WatchdogSpec::Wago, false, WAGO_MASK) => Some(self.mask),
            (WatchdogSpec::Wago, false, WAGO_TRIGGER) => Some(self.last),
            (WatchdogSpec::Wago, false, WAGO_STATE) => Some(self.state as u16),
            (WatchdogSpec::Wago, false, WAGO_TIME..=WAGO_STOP) => Some(0),
            (WatchdogSpec::Beckhoff, false, BECKHOFF_STATUS) => Some(expired << 15),
            (WatchdogSpec::Beckhoff, false, BECKHOFF_TIME) => Some(self.time),
            (WatchdogSpec::Beckhoff, false, BECKHOFF_RESET) => Some(0),
            // Every request feeds it; the type that only writes feed is not simulated.
            (WatchdogSpec::Beckhoff, false, BECKHOFF_TYPE) => Some(1),
            // The manual says only "write 1 to clear".
            (WatchdogSpec::Moxa { .. }, true, MOXA_ALARM) => Some(0),
            (WatchdogSpec::Turck, false, TURCK_TIME)
            | (WatchdogSpec::Weidmueller, false, UR20_TIME)
            | (WatchdogSpec::Pfc, false, PFC_TIME) => Some(self.time),
            (WatchdogSpec::Weidmueller, false, UR20_TIME_LEFT) => Some(match self.state {
                WatchdogState::Off => 0xFFFF,
                WatchdogState::Running => self.time,
                WatchdogState::Expired => 0,
            }),
            (WatchdogSpec::Weidmueller, false, UR20_RESET) => Some(0),
            (WatchdogSpec::Pfc, false, PFC_STATE) if self.time == 0 => Some(0xFFFF),
            (WatchdogSpec::Pfc, false, PFC_STATE) => Some(self.state as u16),
            (WatchdogSpec::Pfc, false, PFC_OPTIONS) => Some(self.mask),
            (WatchdogSpec::Pfc, false, PFC_COMMAND | PFC_MODE) => Some(0),
            _ => None,
        }
    }

    /// Takes a write to an address for which `register` has a value.
    pub fn set_register(&mut self, address: u16, value: u16, now: f64) -> Result<(), u8> {
        match address {
            PFC_COMMAND..=PFC_MODE => return self.set_pfc_register(address, value, now),
            UR20_TIME if matches!(self.spec, Some(WatchdogSpec::Weidmueller)) => self.time = value,
            UR20_RESET if matches!(self.spec, Some(WatchdogSpec::Weidmueller)) => {
                let feeds = value & 1 != 0 && self.state == WatchdogState::Running;
                if feeds || value & 0x100 != 0 {
                    self.feed(now);
                }
            }
            WAGO_TIME | WAGO_MASK => {
                let setting = if address == WAGO_TIME { &mut self.time } else { &mut self.mask };
                if self.state != WatchdogState::Off && *setting != value {
                    return Err(ILLEGAL_VALUE);
                }
                *setting = value;
            }
            WAGO_TRIGGER => {
                let changed = std::mem::replace(&mut self.last, value) != value;
                match self.state {
                    WatchdogState::Off if value != 0 => self.feed(now),
                    WatchdogState::Running if changed => self.feed(now),
                    _ => {}
                }
            }
            WAGO_STOP if matches!(value, 0xAA55 | 0x55AA) => self.stop(),
            BECKHOFF_TIME => {
                self.time = value;
                if self.state == WatchdogState::Running {
                    self.feed(now);
                }
            }
            BECKHOFF_RESET => {
                let previous = std::mem::replace(&mut self.last, value);
                if (previous, value) == (0xBECF, 0xAFFE) {
                    self.stop();
                }
            }
            MOXA_ALARM if value == 1 => self.feed(now),
            _ => {}
        }
        Ok(())
    }

    fn set_pfc_register(&mut self, address: u16, value: u16, now: f64) -> Result<(), u8> {
        match (address, value, self.state) {
            (PFC_COMMAND, 0xAAAA, WatchdogState::Expired) => self.stop(),
            (PFC_COMMAND, 0x5555 | 0x55AA, WatchdogState::Expired)
            | (PFC_TIME | PFC_OPTIONS, _, WatchdogState::Running) => return Err(ILLEGAL_FUNCTION),
            (PFC_COMMAND, 0x5555, _) if self.time > 0 => self.feed(now),
            (PFC_COMMAND, 0x55AA, _) if self.time > 0 => self.stop(),
            (PFC_TIME, ..) => self.time = value,
            (PFC_OPTIONS, ..) => self.mask = value,
            (PFC_MODE, 0, _) => {}
            _ => return Err(ILLEGAL_VALUE),
        }
        Ok(())
    }

    fn is_expired(&self) -> bool {
        self.state == WatchdogState::Expired
    }

    fn stop(&mut self) {
        (self.state, self.deadline) = (WatchdogState::Off, NEVER);
    }

    fn feed(&mut self, now: f64) {
        let timeout_ms = match self.spec {
            Some(
                WatchdogSpec::Communication { timeout_ms }
                | WatchdogSpec::Heartbeat { timeout_ms, .. }
                | WatchdogSpec::Moxa { timeout_ms },
            ) => timeout_ms,
            Some(WatchdogSpec::Wago | WatchdogSpec::Pfc) => f64::from(self.time) * 100.0,
            Some(WatchdogSpec::Weidmueller) => f64::from(self.time) * 10.0,
            Some(WatchdogSpec::Beckhoff | WatchdogSpec::Turck) | None => f64::from(self.time),
        };
        if timeout_ms > 0.0 {
            (self.state, self.deadline) = (WatchdogState::Running, now + timeout_ms / 1e3);
        } else {
            self.stop();
        }
    }
}
