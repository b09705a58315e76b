//! The record for the inspection folder, which `brakegate report` prints and HTTP serves.
//!
//! Its figures are worked out from the stored records, as a start of the gateway would.

mod due;
mod html;
mod page;

use std::collections::{BTreeMap, VecDeque};

use brakegate_brake::control::{BrakeSpec, Controller, Record};
use brakegate_brake::wear::Summary;
use brakegate_brake::{Fault, Moment, Warning};
use brakegate_config::Plan;
use brakegate_config::plan::{Assembly, LogicSpec, Member};
use brakegate_protocol::payload::{Detail, Event, Name, Subject};
use enumset::EnumSet;
use jiff::Timestamp;

pub use self::due::DUE_COLUMNS;
use crate::calendar::{Calendar, Period, PeriodKind};
use crate::store::{self, Counts, Filter, History};

/// As many as leave a brake on one printed page.
const SERVICES_SHOWN: usize = 8;
const FAULTS_SHOWN: usize = 5;

/// What the running gateway has raised, by name.
pub type Alarms = BTreeMap<Name, (EnumSet<Fault>, EnumSet<Warning>)>;

pub struct Printout {
    gateway: Name,
    time: Timestamp,
    calendar: Calendar,
    months: Vec<Period>,
    counts: Counts,
    /// `store_damaged` is raised.
    is_damaged: bool,
    sheets: Vec<Sheet>,
}

/// All that is told of one brake or clutch.
struct Sheet {
    member: Member,
    axis: Option<Name>,
    /// `None` for a clutch.
    spec: Option<BrakeSpec>,
    /// `None` until the gateway has run with it.
    record: Option<Record>,
    wear: Option<Summary>,
    faults: EnumSet<Fault>,
    warnings: EnumSet<Warning>,
    /// The faults and warnings are the running gateway's, not only those that a record keeps.
    is_live: bool,
    services: Latest,
    raised_faults: Latest,
}

/// The newest events of a kind, the newest first, and how many the history has.
#[derive(Default)]
struct Latest {
    events: VecDeque<Event>,
    total: usize,
}

/// The brake or clutch of this name, or the brakes of the axis.
pub fn members_named<'a>(plan: &'a Plan, name: &'a Name) -> impl Iterator<Item = &'a Member> {
    plan.assemblies.iter().flat_map(move |assembly| {
        let is_axis = assembly.subject().name == *name;
        assembly.members.iter().filter(move |member| is_axis || member.subject.name == *name)
    })
}

impl Printout {
    pub fn gather(
        plan: &Plan,
        name: Option<&Name>,
        history: &History,
        alarms: &Alarms,
    ) -> store::Result<Self> {
        let (time, calendar) = (Timestamp::now(), Calendar::local(PeriodKind::Month));
        let only: Option<Vec<_>> = name.map(|name| {
            members_named(plan, name).map(|member| member.subject.name.clone()).collect()
        });
        let records = history.records()?;
        let mut sheets: BTreeMap<_, _> = plan
            .assemblies
            .iter()
            .flat_map(|assembly| Sheet::of_members(assembly, &records, alarms, time))
            .map(|sheet| (sheet.member.subject.clone(), sheet))
            .filter(|(subject, _)| only.as_ref().is_none_or(|only| only.contains(&subject.name)))
            .collect();

        let filter = Filter {
            name: only.as_ref().filter(|only| only.len() == 1).map(|only| only[0].clone()),
            kinds: vec!["fault".into(), "service".into()],
            limit: usize::MAX,
            ..Filter::default()
        };
        history.walk(&filter, |subject, event| {
            if let Some(sheet) = sheets.get_mut(subject) {
                sheet.note(event);
            }
            true
        })?;

        let year = calendar.recent(time);
        Ok(Self {
            gateway: plan.id.clone(),
            time,
            months: calendar.periods(year.clone()).collect(),
            counts: history.counts(only.as_deref(), &calendar, year)?,
            calendar,
            is_damaged: history.was_damaged(),
            sheets: sheets.into_values().collect(),
        })
    }
}

impl Sheet {
    /// The brakes of an axis share its load, so they are worked out together.
    fn of_members(
        assembly: &Assembly,
        records: &BTreeMap<Subject, Record>,
        alarms: &Alarms,
        time: Timestamp,
    ) -> Vec<Self> {
        let record_of = |index: usize| records.get(&assembly.members[index].subject).cloned();
        let brakes = match &assembly.logic {
            LogicSpec::Brakes(spec) => {
                let options_of = |index: usize| assembly.members[index].options.clone();
                let record_of = |index| record_of(index).unwrap_or_default();
                let mut logic =
                    Controller::with_options(spec, options_of, record_of, Moment::ORIGIN);
                logic.tick(Moment::ORIGIN, time);
                Some((spec, logic))
            }
            LogicSpec::Clutch(_) => None,
        };
        let sheet = |(index, member): (usize, &Member)| {
            let record = record_of(index);
            let wear = brakes.as_ref().filter(|_| record.is_some());
            let wear = wear.map(|(_, logic)| logic.brakes()[index].wear());
            let live = alarms.get(&member.subject.name).copied();
            let (faults, warnings) = live.unwrap_or_else(|| {
                let latched = record.as_ref().map(|record| record.faults.latched);
                (latched.unwrap_or_default(), wear.map(|it| it.warnings()).unwrap_or_default())
            });
            Self {
                member: member.clone(),
                axis: assembly.axis.as_ref().map(|axis| axis.name.clone()),
                spec: brakes.as_ref().map(|(spec, _)| spec.brakes[index].clone()),
                record,
                wear: wear.map(|wear| wear.summary()),
                faults,
                warnings,
                is_live: live.is_some(),
                services: Latest::default(),
                raised_faults: Latest::default(),
            }
        };
        assembly.members.iter().enumerate().map(sheet).collect()
    }

    fn note(&mut self, event: Event) {
        match event.detail {
            Detail::Service { .. } => self.services.add(event, SERVICES_SHOWN),
            Detail::Fault { active: true, .. } => self.raised_faults.add(event, FAULTS_SHOWN),
            _ => {}
        }
    }
}

impl Latest {
    /// A repeat gives way first, so that weekly brake tests do not push out the last inspection.
    fn add(&mut self, event: Event, most: usize) {
        self.total += 1;
        self.events.push_front(event);
        if self.events.len() > most {
            let is_repeat = |&index: &usize| {
                self.events.range(..index).any(|newer| is_alike(newer, &self.events[index]))
            };
            self.events.remove((1..=most).rfind(is_repeat).unwrap_or(most));
        }
    }
}

fn is_alike(one: &Event, other: &Event) -> bool {
    match (&one.detail, &other.detail) {
        (Detail::Service { service: one, .. }, Detail::Service { service: other, .. }) => {
            one == other
        }
        (one, other) => one == other,
    }
}
