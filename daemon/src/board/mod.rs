//! The gateway's present state, in memory. MQTT, HTTP and the control socket read it; the scan
//! never touches it.
//!
//! Readers take no lock. So the HTTP thread, which has a low priority, cannot hold up a command.

mod rows;
mod summary;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use brakegate_brake::{Direction, Fault};
use brakegate_config::Plan;
use brakegate_protocol::payload::{Problem, Status, Subject, WearReport};
use jiff::Timestamp;
use tokio::sync::broadcast;

pub use self::rows::Row;
pub use self::summary::{GatewayState, GatewaySummary, OutletState};
use crate::scan::stats::{Histogram, SWITCH_BOUNDS};
use crate::scan::{Engine, Report};

/// A reader that falls further behind is told so, and reads the whole board again.
const CHANGE_BACKLOG: usize = 2048;
const PROBLEM_BACKLOG: usize = 64;

pub struct Board {
    subjects: ArcSwap<Subjects>,
    gateway: ArcSwap<GatewayState>,
    /// Keeps the main thread and the store's from undoing each other's changes.
    writing: Mutex<()>,
    changes: broadcast::Sender<Change>,
    problems: broadcast::Sender<ProblemChange>,
}

struct Subjects {
    plan: Arc<Plan>,
    /// Every brake, axis and clutch of the plan.
    entries: BTreeMap<Subject, ArcSwap<Entry>>,
}

#[derive(Clone)]
pub struct Entry {
    /// Indices into the plan's assemblies and their members; no member for an axis.
    assembly: usize,
    pub member: Option<usize>,
    pub status: Status,
    /// Only what is on disk, so that a count never goes back. `None` for an axis.
    pub wear: Option<Arc<WearReport>>,
    pub fault_counts: BTreeMap<Fault, u64>,
    /// Since the gateway started.
    pub release_times: Histogram,
    pub engage_times: Histogram,
    pub last_release_seconds: Option<f64>,
    pub last_engage_seconds: Option<f64>,
}

#[derive(Clone, Debug)]
pub enum Change {
    /// Carries the status, so that a reader sees a short-lived state too.
    Status(Subject, Status),
    Wear(Subject),
    Problem,
    /// An I/O device has begun or ceased to answer.
    Devices,
    /// A reload: subjects may have come and gone.
    Plan,
}

/// A problem with its new explanation, or `None` if it has cleared.
pub type ProblemChange = (Problem, Option<String>);

impl Board {
    /// With the first statuses of `plan`, for tests and fuzzing that run no scan.
    pub fn before_first_scan(plan: Arc<Plan>) -> Self {
        let board = Self::new(Arc::clone(&plan));
        let mut engine =
            Engine::new(plan, Default::default(), Default::default(), Timestamp::UNIX_EPOCH);
        for report in engine.take_reports() {
            if let Report::Plan(plan, statuses) = report {
                board.set_plan(plan, statuses);
            }
        }
        board
    }

    /// It has no subjects until [`Board::set_plan`] gives their statuses.
    pub fn new(plan: Arc<Plan>) -> Self {
        Self {
            subjects: ArcSwap::from_pointee(Subjects { plan, entries: BTreeMap::new() }),
            gateway: ArcSwap::default(),
            writing: Mutex::default(),
            changes: broadcast::channel(CHANGE_BACKLOG).0,
            problems: broadcast::channel(PROBLEM_BACKLOG).0,
        }
    }

    pub fn plan(&self) -> Arc<Plan> {
        Arc::clone(&self.subjects.load().plan)
    }

    pub fn gateway(&self) -> Arc<GatewayState> {
        self.gateway.load_full()
    }

    pub fn subscribe(&self) -> broadcast::Receiver<Change> {
        self.changes.subscribe()
    }

    pub fn subscribe_to_problems(&self) -> broadcast::Receiver<ProblemChange> {
        self.problems.subscribe()
    }

    /// Subjects that stay keep their wear and histograms.
    pub fn set_plan(&self, plan: Arc<Plan>, statuses: Vec<(Subject, Status)>) {
        let statuses: BTreeMap<_, _> = statuses.into_iter().collect();
        self.swap(&self.subjects, |before| {
            let mut entries = BTreeMap::new();
            for (index, assembly) in plan.assemblies.iter().enumerate() {
                let axis = assembly.axis.as_ref().map(|_| (None, assembly.subject()));
                let members = assembly.members.iter().enumerate();
                for (member, subject) in
                    members.map(|(at, it)| (Some(at), it.subject.clone())).chain(axis)
                {
                    let Some(&status) = statuses.get(&subject) else { continue };
                    let kept = before.entries.get(&subject).map(|it| Entry::clone(&it.load()));
                    let entry = Entry {
                        assembly: index,
                        member,
                        status,
                        ..kept.unwrap_or(Entry::new(status))
                    };
                    entries.insert(subject, ArcSwap::from_pointee(entry));
                }
            }
            Subjects { plan, entries }
        });
        self.announce(Change::Plan);
    }

    pub fn set_status(&self, subject: Subject, status: Status) {
        if self.edit(&subject, |entry| entry.status = status) {
            self.announce(Change::Status(subject, status));
        }
    }

    /// For the store to call, once the figures are on disk.
    pub fn set_wear(&self, subject: Subject, wear: WearReport, fault_counts: BTreeMap<Fault, u64>) {
        let wear = Some(Arc::new(wear));
        if self.edit(&subject, |entry| (entry.wear, entry.fault_counts) = (wear, fault_counts)) {
            self.announce(Change::Wear(subject));
        }
    }

    pub fn observe_switch(&self, subject: &Subject, direction: Direction, seconds: f64) {
        self.edit(subject, |entry| match direction {
            Direction::Release => {
                entry.release_times.observe(seconds);
                entry.last_release_seconds = Some(seconds);
            }
            Direction::Engage => {
                entry.engage_times.observe(seconds);
                entry.last_engage_seconds = Some(seconds);
            }
        });
    }

    pub fn edit_gateway(&self, edit: impl FnOnce(&mut GatewayState)) {
        self.swap(&self.gateway, |before| edited(before, edit));
    }

    /// Raises a problem with its explanation, or clears it. Only a change is announced; the
    /// dispatcher logs and stores that.
    pub fn set_problem(&self, code: Problem, message: Option<String>) {
        let mut before = None;
        self.edit_gateway(|gateway| {
            before = gateway.problems.remove(&code);
            gateway.problems.extend(message.clone().map(|message| (code, message)));
        });
        if before != message {
            _ = self.problems.send((code, message));
            self.announce(Change::Problem);
        }
    }

    fn edit(&self, subject: &Subject, edit: impl FnOnce(&mut Entry)) -> bool {
        let _writing = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        let subjects = self.subjects.load();
        let slot = subjects.entries.get(subject);
        slot.map(|slot| slot.store(Arc::new(edited(&**slot.load(), edit)))).is_some()
    }

    fn swap<T>(&self, slot: &ArcSwap<T>, next: impl FnOnce(&T) -> T) {
        let _writing = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        slot.store(Arc::new(next(&slot.load())));
    }

    fn announce(&self, change: Change) {
        // It fails only when nobody listens.
        _ = self.changes.send(change);
    }
}

fn edited<T: Clone>(before: &T, edit: impl FnOnce(&mut T)) -> T {
    let mut after = before.clone();
    edit(&mut after);
    after
}

impl Entry {
    fn new(status: Status) -> Self {
        Self {
            assembly: 0,
            member: None,
            status,
            wear: None,
            fault_counts: BTreeMap::new(),
            release_times: Histogram::new(&SWITCH_BOUNDS),
            engage_times: Histogram::new(&SWITCH_BOUNDS),
            last_release_seconds: None,
            last_engage_seconds: None,
        }
    }
}
