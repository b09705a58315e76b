//! A *round* reads every device once. Dead units would each cost their neighbours a timeout, so
//! they are left out, and one of them is tried now and then.

use std::time::Duration;

use brakegate_brake::{Moment, Window};
use brakegate_protocol::modbus::{Endpoint, Error, Reply};

use super::Bus;
use super::backlog::Suspect;
use super::device::Device;

/// The longest pause between two tries, unless they hold up a Modbus gateway.
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
pub(super) struct Round {
    started: Moment,
    /// The device whose turn it is.
    pub device: usize,
}

impl Bus {
    pub fn next_round(&self) -> Moment {
        self.next_round
    }

    /// Finds the device whose turn it is, ending and beginning rounds on the way.
    pub(super) fn move_round_on(&mut self, now: Moment) {
        loop {
            if let Some(round) = &mut self.round {
                let waiting = &self.devices[round.device..];
                if let Some(skipped) = waiting.iter().position(|device| device.has_turn(now)) {
                    round.device += skipped;
                    let device = &mut self.devices[round.device];
                    self.may_have_writes |= std::mem::take(&mut device.waits_for_turn);
                    return;
                }
                self.scan_seconds.observe(now.since(round.started).as_secs_f64());
                self.end_round(now);
            }
            if now < self.next_round {
                return;
            }
            self.begin_round(now);
        }
    }

    fn end_round(&mut self, now: Moment) {
        self.overruns += u64::from(now > self.next_round);
        for device in &mut self.devices {
            device.health.end_round(now);
            device.drop_finished_leftovers();
        }
        self.devices.retain(|device| !device.is_finished());
        self.round = None;
    }

    fn begin_round(&mut self, now: Moment) {
        let held = self.backlog.held_unit(now);
        let is_held = |device: &Device| held == Some(device.unit);
        let is_any_alive = self.devices.iter().any(|it| !it.health.is_silent() && !is_held(it));
        let retried = self.dead_unit_to_try(now);
        for (index, device) in self.devices.iter_mut().enumerate() {
            let is_worth_asking =
                !is_any_alive || !device.health.is_silent() || retried == Some(index);
            device.begin_round(is_worth_asking && !is_held(device));
        }
        self.round = Some(Round { started: now, device: 0 });
        // On a common grid, buses with the same period share one wake-up.
        self.next_round = now.next_multiple_of(self.scan);
        self.alert();
    }

    fn dead_unit_to_try(&mut self, now: Moment) -> Option<usize> {
        // Behind a gateway that queues, a try would make the signals of an open or a closing brake
        // stale. The dead unit's own outputs are left to its watchdog meanwhile.
        let holds_open = |device: &Device| {
            !device.health.is_silent()
                && device.ports.iter().any(|port| port.may_be_on() && port.level.was_on)
        };
        if self.backlog.has_queued() && self.devices.iter().any(holds_open) {
            self.spared_until = now + LONGEST_BACK_OFF;
        }
        if now < self.next_retry || now < self.spared_until && !self.is_retry_wanted {
            return None;
        }
        self.is_retry_wanted = false;
        let dead = self.devices.iter().enumerate().filter(|(_, device)| device.health.is_silent());
        dead.min_by_key(|(_, device)| device.health.last_tried()).map(|(index, _)| index)
    }

    /// A user has reset `station`. If its unit is dead, it is tried although that costs the others.
    pub fn retry_for(&mut self, station: usize) {
        let is_dead = |device: &Device| device.health.is_silent() && device.serves(station);
        self.is_retry_wanted |= self.devices.iter().any(is_dead);
    }

    /// Whether live units may be waiting in a gateway's queue.
    pub fn waits_for_dead_unit(&self, now: Moment) -> bool {
        self.backlog.held_unit(now).is_some()
    }

    /// The longer `device` has been costing the others a timeout, the later the next try.
    pub(super) fn put_retry_off(
        &mut self,
        device: usize,
        window: Window,
        result: &Result<Reply, Error>,
    ) {
        let health = &self.devices[device].health;
        let has_cost_time = |error: &Error| error.is_silence() && !matches!(error, Error::Link(_));
        if health.is_silent() && result.as_ref().is_err_and(has_cost_time) {
            let pause = self.link.timeout * health.silent_rounds().min(10);
            self.next_retry = window.latest + pause.min(LONGEST_BACK_OFF);
        }
    }

    /// Takes in what the end of a request to `unit` says about a gateway's queue.
    pub(super) fn note_backlog(&mut self, unit: u8, window: Window, result: &Result<Reply, Error>) {
        match result {
            Err(Error::Timeout) => self.note_timeout(unit, window),
            Err(Error::Link(_)) => self.backlog.forget(),
            Err(Error::BadFrame(_)) => {}
            Ok(_) | Err(Error::Exception(_)) => {
                let Some((unit, since)) = self.backlog.answered(window, self.link.timeout) else {
                    return;
                };
                for other in self.devices.iter_mut().filter(|device| device.unit != unit) {
                    other.health.forgive_silence(since);
                }
                let delay = window.latest.since(since);
                for dead in self.devices.iter_mut().filter(|device| device.unit == unit) {
                    // The gateway's own retry may have delivered an "on", so the "off" must follow
                    // as soon as the others have had theirs.
                    if dead.left_on_unanswered {
                        dead.skips_round = true;
                        continue;
                    }
                    dead.health.count_as_silent();
                    // Four to ten times the wait that it caused, so that the others keep the bus.
                    self.next_retry =
                        window.latest + delay * 2 * dead.health.silent_rounds().min(5);
                }
            }
        }
    }

    fn note_timeout(&mut self, unit: u8, window: Window) {
        let neighbours = || self.devices.iter().filter(|other| other.unit != unit);
        if matches!(self.link.endpoint, Endpoint::Tcp { .. }) {
            let live_neighbours = neighbours().filter(|other| other.health.is_alive()).count();
            let was_silent = self.devices.iter().any(|it| it.unit == unit && it.health.is_silent());
            let suspect = Suspect {
                unit,
                was_silent,
                live_neighbours,
                is_alone: neighbours().next().is_none(),
            };
            self.backlog.timed_out(suspect, window);
            for alias in self.devices.iter_mut().filter(|other| other.unit == unit) {
                alias.is_paused = true;
            }
        }
    }
}
