//! The judge. It knows the site, the plant's truth, what went over the wires and what the
//! gateway reported, and nothing of the gateway's insides.
//!
//! `writes` judges each request as it leaves, `valves` what the plant's outputs do, `reports` each
//! report, and `patrol` what has been so for too long. `modules` keeps track of outages.

mod modules;
mod patrol;
mod reports;
mod valves;
mod watch;
mod writes;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use brakegate_brake::control::{Action, Command};
use brakegate_brake::{Fault, Signal};
use brakegate_protocol::payload::Subject;

use self::modules::Module;
use self::valves::Output;
use self::watch::Watch;
use crate::defect::Defect;
use crate::dice::ms;
use crate::documents::MAX_HOLD;
use crate::field::Field;
use crate::site::{Site, Wire};
use crate::tally::Tally;

/// How long a returning module may take to be tried again, and to have its watchdog armed.
const RECOVERY: Duration = ms(2200);
/// The blame of a closed brake that nobody asks for waits this long for its supply.
pub const RESTING_WAIT: Duration = ms(500);
const STARTUP_DELAY: Duration = ms(1000);
/// A release that has waited this long in a frozen process is no fresh request.
const STALE_COMMAND: Duration = ms(1500);

/// docs/testing.md defines the bound, and lists every exception.
#[derive(Clone, Copy, Debug)]
pub enum Property {
    /// An actuator is written on only for a running lease, or for a rise of `request` that an
    /// operator made and this process saw. It needs the permit and no fault, and no `engage`, fault
    /// or lost permit since. Once acknowledged, it is never written on again for that request.
    /// Nothing else gives a valve power, such as a heartbeat or an "on" from a queue. A clutch is
    /// re-engaged only on command, at standstill.
    FreshRequest,
    /// In the plant, an output that nobody asks for is off in time, and after a clean stop. The
    /// outputs of earlier configurations must also be read back off.
    LetsGo,
    /// No output works for longer than its watchdog's time after the gateway's last request,
    /// whoever else talks to the module.
    FailsSafe,
    /// A live module is heard from at least every 3 s, whatever its neighbours do.
    KeepsScanning,
    /// `motion_enable` is written on only when fresh, debounced samples of all feedback of all the
    /// axis's brakes say open. A disengaged clutch loses `drive_enable`.
    MotionOnlyIfOpen,
    /// Every write goes to an output that is controlled or still owned, or to the watchdog of a
    /// module that has such an output.
    MonitorNeverWrites,
    /// A defect that shows for the bound is reported under its right code. A dead unit is a
    /// `comm_loss` after `stale_after`.
    FaultsReported,
    /// A latching fault ends only with an accepted `reset` or a change of mode, also across
    /// restarts.
    FaultsLatch,
    /// Each fault has a defect of that brake, or an outage, that can cause that code. One lost
    /// frame, a freeze of up to 80 ms, a dead neighbour on a direct line, a reload or a restart
    /// causes none.
    NoFalseAlarm,
    /// `released` and `engaged` are reported only when samples prove them, and within the bound.
    TrueState,
    /// A count never falls or passes the plant's, and each way from `engaged` to `released` adds to
    /// it. From one rest to the next it rises exactly as the plant's does.
    ExactCount,
    /// Each interval holds an instant between the first and the last contact of the switch that
    /// completed the travel.
    TrueInterval,
}

pub struct Violation {
    property: Property,
    at: Duration,
    text: String,
}

pub struct Checker {
    pub tally: Tally,
    /// As the gateway runs it, or last did.
    site: Site,
    /// An edit that has yet to take effect.
    next: Option<Site>,
    watches: Vec<Watch>,
    /// For each device, its wires with their machine and member.
    taps: Vec<Vec<(usize, usize, Wire)>>,
    places: BTreeMap<Subject, (usize, usize)>,
    modules: Vec<Module>,
    outputs: Vec<Output>,
    /// When the gateway last started or thawed; `None` while it is down.
    running_since: Option<Duration>,
    violation: Option<Violation>,
}

impl Checker {
    pub fn new(site: &Site) -> Self {
        let watches: Vec<_> =
            site.machines.iter().map(|machine| Watch::new(machine, site)).collect();
        let mut places = BTreeMap::new();
        for (index, watch) in watches.iter().enumerate() {
            for (place, part) in watch.parts.iter().enumerate() {
                places.insert(part.subject.clone(), (index, place));
            }
        }
        let mut checker = Self {
            tally: Tally::default(),
            site: site.clone(),
            next: None,
            taps: Vec::new(),
            modules: vec![Module::default(); site.devices.len()],
            outputs: Vec::new(),
            running_since: None,
            violation: None,
            watches,
            places,
        };
        checker.announced(site, Duration::ZERO);
        checker
    }

    pub fn verdict(&mut self) -> Result<(), Violation> {
        self.violation.take().map_or(Ok(()), Err)
    }

    pub fn watch(&self, machine: usize) -> &Watch {
        &self.watches[machine]
    }

    pub fn subject(&self, machine: usize) -> &Subject {
        &self.watches[machine].subject
    }

    /// The gateway has said yes to a command.
    pub fn accepted(&mut self, machine: usize, command: Command, sent: Duration, now: Duration) {
        let watch = &mut self.watches[machine];
        let until = now + command.hold.unwrap_or(ms(2000)).min(MAX_HOLD);
        match command.action {
            Action::Release | Action::Reengage if now - sent > STALE_COMMAND => {}
            Action::Release | Action::Reengage => {
                watch.lease = until;
                watch.renew();
            }
            Action::Hold if now < watch.lease => watch.lease = watch.lease.max(until),
            Action::Hold => {}
            Action::Engage => watch.revoke(),
            Action::Reset => {
                watch.reset_at = Some(now);
                if !watch.faults().is_empty() {
                    watch.revoke();
                }
            }
        }
    }

    /// The configuration has been edited, and is being reloaded if the gateway runs.
    pub fn announced(&mut self, site: &Site, now: Duration) {
        for (index, machine) in site.machines.iter().enumerate() {
            self.watches[index].is_changing = !machine.is_set_up_like(&self.site.machines[index]);
            if self.watches[index].is_changing {
                self.retired(index);
            }
        }
        self.own_outputs(site, now);
        self.next = Some(site.clone());
    }

    /// The gateway runs the latest configuration from now on.
    fn adopt(&mut self, field: &mut Field) {
        self.site = self.next.take().unwrap_or_else(|| self.site.clone());
        for device in 0..self.taps.len() {
            if self.taps[device].is_empty() && self.site.wires_on(device).next().is_some() {
                self.join_queue(device, field.now);
                for (watch, machine) in self.watches.iter_mut().zip(&self.site.machines) {
                    if machine.wires().any(|wire| wire.device == device) {
                        watch.starts_until = field.now + STARTUP_DELAY;
                    }
                }
            }
        }
        self.taps = vec![Vec::new(); self.site.devices.len()];
        for (index, machine) in self.site.machines.iter().enumerate() {
            self.watches[index].adopt(machine, &self.site, field.now);
            for (place, member) in machine.members.iter().enumerate() {
                for &wire in member.wires.iter().filter(|_| machine.is_listed) {
                    self.taps[wire.device].push((index, place, wire));
                }
            }
        }
        self.excuse_outages(field.now);
        self.excuse_leftovers(field);
    }

    /// A stop or a reload has begun that ends the machine's logic.
    pub fn retired(&mut self, machine: usize) {
        self.watches[machine].revoke();
        self.watches[machine].is_retired = true;
    }

    /// Something has happened that can make a travel too short to be seen.
    pub fn blurred(&mut self, machine: usize, now: Duration) {
        self.watches[machine].blur(now);
    }

    /// The sensors have their supply back. Until now they could prove no state.
    pub fn sensors_lit(&mut self, machine: usize, now: Duration) {
        self.watches[machine].steady_since = self.watches[machine].steady_since.max(now);
    }

    pub fn defect_changed(
        &mut self,
        machine: usize,
        member: usize,
        defect: Defect,
        is_there: bool,
        now: Duration,
    ) {
        let watch = &mut self.watches[machine];
        let until = if is_there { Duration::MAX } else { now + watch.bound };
        watch.blur(now);
        watch.defect = is_there.then_some((member, defect));
        for (place, part) in watch.parts.iter_mut().enumerate() {
            part.excuses.retain(|&(_, until)| until != Duration::MAX);
            // The speed belongs to the whole axis.
            if place == member || defect == Defect::Slip {
                part.excuse(defect.names() | defect.side_effects(), until);
            }
        }
        // No sample may have proven the hand release that has let the axis move.
        let part = &mut watch.parts[member];
        let is_unproven = part.seen[Signal::Released as usize].held != Some(true);
        if defect == Defect::HandRelease && !is_there && is_unproven {
            part.excuse(Fault::Slip.into(), until);
        }
        if defect.moves_feedback() {
            watch.parts[member].tampered_until = until;
        }
        if defect.lies(&watch.machine.members[member]) {
            watch.parts[member].missed = None;
        }
    }

    pub fn gateway_froze(&mut self, until: Duration) {
        self.running_since = Some(until);
        self.watches.iter_mut().for_each(|watch| watch.cut_off(until + RECOVERY));
    }

    pub fn gateway_exited(&mut self, is_clean: bool, field: &mut Field) {
        if is_clean {
            let finding = self.judge_clean_stop(field);
            self.note(finding, field.now);
        } else {
            for (module, taps) in self.modules.iter_mut().zip(&self.taps) {
                module.is_left_armed |= !taps.iter().any(|(.., wire)| wire.is_output);
            }
        }
        self.running_since = None;
        self.watches.iter_mut().for_each(Watch::forget);
    }

    pub fn gateway_started(&mut self, now: Duration) {
        self.running_since = Some(now);
        (0..self.modules.len()).for_each(|device| self.join_queue(device, now));
        self.watches.iter_mut().for_each(|watch| watch.resume(now + RECOVERY));
    }
}

/// What a check comes to: the property that is broken, and how.
type Finding = Result<(), (Property, String)>;

fn require(holds: bool, property: Property, text: impl FnOnce() -> String) -> Finding {
    if holds { Ok(()) } else { Err((property, text())) }
}

impl Checker {
    fn note(&mut self, finding: Finding, now: Duration) {
        if let (Err((property, text)), None) = (finding, &self.violation) {
            self.violation = Some(Violation { property, at: now, text });
        }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "breaks {:?} at {:.4?}: {}", self.property, self.at, self.text)
    }
}
