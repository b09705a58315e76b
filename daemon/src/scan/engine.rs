//! The scan without its I/O: time and replies go in, requests and reports come out.
//!
//! # The calling contract
//!
//! `driver` and the simulation both follow it.
//!
//! 1. Make the engine with [`Engine::new`], and give it the saved outputs with [`Engine::inherit`].
//! 2. After every call that takes `&mut self`, call [`Engine::next_call`] until it gives `None`, and
//!    send each request. A bus has one request under way at a time.
//! 3. Hand each request's end to [`Engine::finish`]. After a reload the buses have new numbers: a
//!    request that was under way goes to the bus on the same port, if that
//!    [awaits it](Engine::awaits_earlier_call), and is otherwise dropped.
//! 4. Call [`Engine::advance`] by [`Engine::deadline`], before each command, and after each reply
//!    while a reload or stop is [under way](Engine::is_in_transition). Time never goes back.
//! 5. Call [`Engine::take_reports`] when there is room for them. They may wait; requests may not.
//! 6. Save a plan's outputs before [`Engine::begin_reload`]. After [`Engine::begin_stop`], go on
//!    until the transition is over.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use brakegate_brake::control::{Action, Record};
use brakegate_brake::{Moment, Window};
use brakegate_config::Plan;
use brakegate_protocol::modbus::{Clue, Error, Link, Reply, Request};
use brakegate_protocol::payload::{Name, Rejection, ServiceEntry, Subject};
use jiff::Timestamp;

use super::bus::Bus;
use super::leftovers::Reported;
use super::reload::Transition;
use super::station::Stations;
use super::{Report, SignalView, SubmittedCommand};

const STATS_PERIOD: Duration = Duration::from_millis(500);
/// A command that has waited this long, in a queue or in a frozen process, is no fresh request.
const STALE_COMMAND: Duration = Duration::from_secs(1);

pub struct Engine {
    pub(super) plan: Arc<Plan>,
    /// Those of the plan, and after them those that only leftovers use.
    pub(super) buses: Vec<Bus>,
    /// Counts how often the buses have been replaced.
    pub(super) generation: u64,
    pub(super) reported: Reported,
    pub(super) has_stopped: bool,
    pub(super) stations: Stations,
    pub(super) transition: Option<Transition>,
    pub(super) now: Moment,
    /// Buses that may have a request to make.
    pub(super) ready: VecDeque<usize>,
    /// No idle bus has anything to do before this.
    buses_due: Moment,
    stats_due: Moment,
    /// Commands that arrive before this may have been waiting for a stall to end.
    suspect_until: Moment,
}

/// A request to make. Its bus makes no other until [`Engine::finish`] has been called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub bus: usize,
    pub unit: u8,
    pub request: Request,
    /// Later than this it could open a brake that has closed meanwhile, and must not be sent.
    pub send_by: Option<Moment>,
    /// How long to wait for the reply, in place of the link's timeout.
    pub timeout: Duration,
    pub check_transaction: bool,
}

impl Engine {
    /// The first reports say which plan runs, and how each subject stands.
    pub fn new(
        plan: Arc<Plan>,
        records: BTreeMap<Subject, Record>,
        now: Moment,
        date: Timestamp,
    ) -> Self {
        let mut engine = Self {
            plan: Arc::clone(&plan),
            buses: Vec::new(),
            generation: 0,
            reported: Reported::default(),
            has_stopped: false,
            stations: Stations::new(records),
            transition: None,
            now,
            ready: VecDeque::new(),
            buses_due: Moment::NEVER,
            stats_due: now,
            suspect_until: now,
        };
        engine.stations.reports.set_date(now, date);
        engine.adopt(plan);
        engine
    }

    pub fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    /// The names of a call's bus and device, for the log. Leftovers may have none.
    pub fn names(&self, call: &Call) -> (Option<&str>, Option<&str>) {
        self.buses[call.bus].names()
    }

    pub fn link(&self, bus: usize) -> &Link {
        self.buses[bus].link()
    }

    pub fn deadline(&self) -> Moment {
        self.buses_due.min(self.stats_due).min(self.stations.deadline())
    }

    /// Lets time pass. `date` only labels what is reported.
    pub fn advance(&mut self, now: Moment, date: Timestamp) {
        self.stations.reports.set_date(now, date);
        self.pass_time(now);
        self.continue_transition();
    }

    fn pass_time(&mut self, now: Moment) {
        self.now = self.now.max(now);
        let (now, deadline) = (self.now, self.deadline());
        if now < deadline {
            return;
        }
        if now.since(deadline) > STALE_COMMAND {
            self.suspect_until = now + STALE_COMMAND;
        }
        self.stations.advance(now);
        if now >= self.buses_due {
            self.buses_due = Moment::NEVER;
            for (index, bus) in self.buses.iter().enumerate() {
                match bus.idle_until() {
                    due if due <= now => self.ready.push_back(index),
                    due => self.buses_due = self.buses_due.min(due),
                }
            }
        }
        if now >= self.stats_due {
            self.stats_due = now + STATS_PERIOD;
            self.report_buses();
            self.report_leftovers();
        }
    }

    pub(super) fn report_buses(&mut self) {
        let stats = self.buses.iter().filter_map(Bus::stats).collect();
        self.stations.reports.push(Report::Buses(stats));
    }

    pub fn next_call(&mut self) -> Option<Call> {
        loop {
            while let Some(index) = self.stations.next_alerted_bus() {
                if self.buses[index].alert() {
                    self.ready.push_front(index);
                }
            }
            let index = self.ready.pop_front()?;
            let bus = &mut self.buses[index];
            match bus.next_call(index, &mut self.stations, self.now) {
                Some(call) => {
                    // The reply then leaves the deadline as it is, which saves setting the timer.
                    if bus.next_round() > self.now {
                        self.buses_due = self.buses_due.min(bus.next_round());
                    }
                    return Some(call);
                }
                None => self.buses_due = self.buses_due.min(bus.idle_until()),
            }
        }
    }

    /// Takes in how the call on `bus` ended. `window` spans the request and its reply.
    pub fn finish(&mut self, bus: usize, window: Window, result: Result<Reply, Error>) {
        // What has run out meanwhile must take effect before the reply can lead to a write.
        self.pass_time(window.latest);
        self.buses[bus].finish(window, result, &mut self.stations, self.now);
        self.ready.push_front(bus);
    }

    /// The device had closed the connection of the call on `bus`. Call it before [`Engine::finish`].
    pub fn note_reconnection(&mut self, bus: usize) {
        self.buses[bus].note_reconnection();
    }

    /// What the client knows about the failure of the call on `bus`. Call it before [`Engine::finish`].
    pub fn note_clue(&mut self, bus: usize, clue: Option<&Clue>) {
        self.buses[bus].note_clue(clue);
    }

    /// Whether `bus` is waiting for a call that was made before the last reload.
    pub fn awaits_earlier_call(&self, bus: usize) -> bool {
        self.buses[bus].awaits_earlier_call()
    }

    pub fn command(
        &mut self,
        subject: &Subject,
        order: SubmittedCommand,
        waited: Duration,
    ) -> Result<(), Rejection> {
        let is_stale = waited > STALE_COMMAND || self.now < self.suspect_until;
        let may_open = matches!(order.command.action, Action::Release | Action::Reengage);
        let veto = (is_stale && may_open).then_some(Rejection::HeldUp);
        if let (Action::Reset, Ok((station, _))) =
            (order.command.action, self.stations.place(subject))
        {
            self.buses.iter_mut().for_each(|bus| bus.retry_for(station));
        }
        self.stations.command(subject, order, veto, self.now)
    }

    pub fn service(&mut self, subject: &Subject, entry: ServiceEntry) -> Result<(), String> {
        self.stations.service(subject, entry, self.now)
    }

    pub fn forget(&mut self, name: &Name) -> Result<(), String> {
        self.stations.forget(name)
    }

    pub fn signals(&self, subject: &Subject) -> Vec<SignalView> {
        self.stations.signals(subject)
    }

    /// Whether every bus gets its requests done, with a reply or without.
    pub fn is_progressing(&self) -> bool {
        self.buses.iter().all(|bus| bus.is_progressing(self.now))
    }

    pub fn has_reports(&self) -> bool {
        !self.stations.reports.is_empty()
    }

    pub fn take_reports(&mut self) -> Vec<Report> {
        let (reports, has_gaps) = self.stations.reports.take();
        if has_gaps {
            self.stations.report_all(self.now);
        }
        reports
    }
}
