//! A brake's constants, worked out from its description.

use super::contact::Contact;
use crate::{BrakeKind, BrakeSignal, BrakeSpec, Error};

/// Indices of a brake's contacts: 0.5 bar, the minimum operating pressure, the release switch.
pub const LOW: usize = 0;
pub const HIGH: usize = 1;
pub const RELEASE: usize = 2;

const VENTED_BAR: f64 = 0.5;

/// In seconds and bar. The current in a coil is treated as if it were a pressure.
pub struct Figures {
    pub has_pressure: bool,
    pub supply: f64,
    pub valve_delay: f64,
    pub rise_constant: f64,
    pub fall_constant: f64,
    pub engage_time: f64,
    pub scatter: f64,
    pub ramp: f64,
    pub contacts: [Contact; 3],
    /// Nothing for a contact that only stands for a threshold of the transmitter.
    pub bounce: [f64; 3],
    /// The contacts that count towards the position.
    pub proves: [bool; 3],
    pub has_motion_enable: bool,
}

impl Figures {
    pub fn new(name: &str, spec: &BrakeSpec) -> Result<Self, Error> {
        let (min, delay_ms, release_ms, engage_ms) = match spec.kind {
            BrakeKind::Pneumatic => (5.0, 16.0, 80.0, 60.0),
            BrakeKind::Hydraulic => (50.0, 20.0, 110.0, 70.0),
            BrakeKind::Electromagnetic => (5.0, 0.0, 70.0, 35.0),
        };
        let min = spec.min_pressure_bar.unwrap_or(min);
        let supply = spec.supply_bar.unwrap_or(1.2 * min);
        let valve_delay = spec.valve_delay_ms.unwrap_or(delay_ms) / 1e3;
        let rise = spec.release_ms.unwrap_or(release_ms) / 1e3 - valve_delay;
        let fall = spec.engage_ms.unwrap_or(engage_ms) / 1e3 - valve_delay;
        let bounce = spec.bounce_ms.unwrap_or(2.0) / 1e3;
        let scatter = spec.scatter.unwrap_or(0.02);

        let wired = |signal| spec.signals.contains_key(&signal);
        let switches =
            [BrakeSignal::PressureOff, BrakeSignal::PressureOk, BrakeSignal::Released].map(wired);
        let [low, high] = [LOW, HIGH].map(|index| switches[index] || wired(BrakeSignal::Pressure));
        let proves = [low, high, switches[RELEASE] || !(low || high)];
        let has_pressure = spec.kind != BrakeKind::Electromagnetic;

        let require = |holds, rule| Error::require(holds, name, rule);
        require(has_pressure || !(low || high), "an electromagnetic brake has no pressure")?;
        require(min >= 1.0, "min_pressure_bar must be 1 or more")?;
        require(supply > min, "supply_bar must exceed the minimum; lower it in `condition`")?;
        require(valve_delay >= 0.0 && bounce >= 0.0, "times cannot be negative")?;
        require(rise > 0.0 && fall > 0.0, "release_ms and engage_ms must exceed the valve delay")?;
        require((0.0..=0.3).contains(&scatter), "scatter must be between 0 and 0.3")?;
        let plc_moves = spec.plc.is_none_or(|plc| plc.open_ms >= 1.0 && plc.closed_ms >= 1.0);
        require(plc_moves, "the PLC's times must be 1 ms or more")?;

        // The release switch makes at 80 % of the minimum pressure, and breaks at 60 %.
        let contacts = [(VENTED_BAR, VENTED_BAR), (min, min), (0.8 * min, 0.6 * min)]
            .map(|(makes, breaks)| Contact::new(makes, breaks, spec.condition.residual_bar));
        let proving = || contacts.iter().zip(proves).filter(|(_, proves)| *proves);
        let open_at = proving().map(|(contact, _)| contact.makes_at).fold(0.0, f64::max);
        let closed_at = proving().map(|(contact, _)| contact.breaks_at).fold(supply, f64::min);
        Ok(Self {
            has_pressure,
            supply,
            valve_delay,
            rise_constant: rise / (supply / (supply - open_at)).ln(),
            fall_constant: fall / (supply / closed_at).ln(),
            engage_time: valve_delay + fall,
            scatter,
            ramp: spec.ramp_ms.unwrap_or(100.0) / 1e3,
            contacts,
            bounce: switches.map(|wired| if wired { bounce } else { 0.0 }),
            proves,
            has_motion_enable: wired(BrakeSignal::MotionEnable),
        })
    }
}
