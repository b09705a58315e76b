//! Searching the history, for the running gateway and for the command line.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::path::Path;

use brakegate_brake::control::Record;
use brakegate_protocol::payload::{Event, Name, Subject, Trace};
use jiff::Timestamp;
use rusqlite::types::Value;
use rusqlite::{Connection, Row, params_from_iter};

use super::counts::{self, Count, Quarter};
use super::folder::Folder;
use super::registry::{Id, Registry};
use super::rows::{self, BLOCK_BITS, TRACES_PER_SUBJECT};
use super::sqlite::{self, Error, Result};
use crate::calendar::{Calendar, Period};

/// Selects the newest `limit` events that match.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub name: Option<Name>,
    /// Any of these; empty for all kinds.
    pub kinds: Vec<String>,
    /// Of a fault, warning or problem.
    pub code: Option<String>,
    pub since: Option<Timestamp>,
    /// Events at this very time are left out.
    pub until: Option<Timestamp>,
    pub limit: usize,
}

/// Cycles by brake and period.
#[derive(Default)]
pub struct Counts {
    by_start: BTreeMap<Name, BTreeMap<Timestamp, u64>>,
    span: Option<Range<Timestamp>>,
}

impl Counts {
    pub fn of(&self, name: &Name, period: &Period) -> u64 {
        self.by_start.get(name).and_then(|own| own.get(&period.start)).copied().unwrap_or(0)
    }

    /// The brakes that made any.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.by_start.keys()
    }

    /// From the first period with a cycle to the last.
    pub fn span(&self) -> Option<Range<Timestamp>> {
        self.span.clone()
    }

    fn add(&mut self, name: &Name, period: &Period, cycles: u64) {
        let sum = self.by_start.entry(name.clone()).or_default().entry(period.start).or_default();
        *sum = sum.saturating_add(cycles);
        let span = self.span.get_or_insert(period.clone());
        *span = span.start.min(period.start)..span.end.max(period.end);
    }
}

pub struct History {
    folder: Folder,
    connection: Connection,
    subjects: HashMap<Id, Subject>,
    /// Where the history ended when it was opened; later events may have unknown subjects.
    last_seq: i64,
}

impl History {
    pub fn open(state_dir: &Path) -> anyhow::Result<Self> {
        let folder = Folder(state_dir.to_owned());
        folder.existing_database()?;
        Self::open_in(&folder).map_err(|error| folder.explain(error))
    }

    pub(super) fn open_in(folder: &Folder) -> Result<Self> {
        let connection = sqlite::open_to_read(&folder.database())?;
        let last_seq = super::sequence::newest_seq(&connection)? as i64;
        let subjects = connection
            .prepare("SELECT id, kind, name FROM subjects")?
            .query_and_then([], |row| Ok((row.get(0)?, rows::subject(row, 1)?)))?
            .collect::<Result<_>>()?;
        Ok(Self { folder: folder.clone(), connection, subjects, last_seq })
    }

    /// All that have had a record or an event.
    pub fn subjects(&self) -> impl Iterator<Item = &Subject> {
        self.subjects.values()
    }

    /// For a command: an error says what to do, and damage is left for the gateway to repair.
    pub fn read<T>(&self, read: impl FnOnce(&Self) -> Result<T>) -> anyhow::Result<T> {
        read(self).map_err(|error| self.folder.explain(error))
    }

    /// Whether `store_damaged` is raised.
    pub fn was_damaged(&self) -> bool {
        self.folder.damage_note().exists()
    }

    pub fn records(&self) -> Result<BTreeMap<Subject, Record>> {
        let mut registry = Registry::default();
        registry.read(&self.connection)?;
        Ok(registry.records())
    }

    /// Of these brakes, or of all. The range must be of whole periods.
    pub fn counts(
        &self,
        only: Option<&[Name]>,
        calendar: &Calendar,
        range: Range<Timestamp>,
    ) -> Result<Counts> {
        let is_wanted = |subject: &Subject| only.is_none_or(|names| names.contains(&subject.name));
        let wanted: HashMap<_, _> = self.subjects.iter().filter(|(_, it)| is_wanted(it)).collect();
        let ids: Vec<_> = wanted.keys().map(|&&id| id).collect();
        let quarters = Quarter::of(range.start)..Quarter::of(range.end);
        let (mut counts, mut period) = (Counts::default(), Timestamp::MIN..Timestamp::MIN);
        let add = |Count { quarter, id, cycles }| {
            let Some(subject) = wanted.get(&id) else { return };
            if !period.contains(&quarter.start()) {
                period = calendar.period(quarter.start());
            }
            counts.add(&subject.name, &period, cycles.try_into().unwrap_or(0));
        };
        counts::read(&self.connection, quarters, only.map(|_| &*ids), add)?;
        Ok(counts)
    }

    /// Shows `visit` the events, oldest first, until it returns false. They are read a block at
    /// a time, so memory stays flat and a slow visitor keeps no transaction open.
    pub fn search(
        &self,
        filter: &Filter,
        visit: impl FnMut(&Subject, Event) -> bool,
    ) -> anyhow::Result<()> {
        self.read(|history| history.walk(filter, visit))
    }

    /// As [`History::search`], within a read.
    pub fn walk(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(&Subject, Event) -> bool,
    ) -> Result<()> {
        let search = Search::new(self, filter)?;
        let mut blocks = Vec::new();
        let (mut wanted, mut surplus, mut before) = (filter.limit, 0, self.last_seq + 1);
        while wanted > 0
            && let Some(block) = self.block_before(before)?
        {
            let matches = search.count(block)?;
            if matches > 0 {
                blocks.push(block);
            }
            (wanted, surplus) = (wanted.saturating_sub(matches), matches.saturating_sub(wanted));
            before = block << BLOCK_BITS;
        }
        for block in blocks.into_iter().rev() {
            for (id, event) in search.events(block)?.into_iter().skip(std::mem::take(&mut surplus))
            {
                let unknown = || Error::Damaged("an event has lost its subject".into());
                if !visit(self.subjects.get(&id).ok_or_else(unknown)?, event) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    pub(super) fn traces(&self, subject: &Subject) -> Result<Vec<Trace>> {
        let (select, ids) = (rows::SELECT_TRACES, self.ids(|other| other == subject));
        let mut traces = self
            .connection
            .prepare(&format!("{select} WHERE subject IN ({ids}) ORDER BY number DESC LIMIT ?"))?
            .query_and_then([TRACES_PER_SUBJECT as i64], |row| Ok(rows::json(row)?.1))?
            .collect::<Result<Vec<_>>>()?;
        traces.reverse();
        Ok(traces)
    }

    fn ids(&self, matches: impl Fn(&Subject) -> bool) -> String {
        let ids = self.subjects.iter().filter(|(_, subject)| matches(subject));
        ids.map(|(id, _)| id.to_string()).collect::<Vec<_>>().join(", ")
    }

    fn block_before(&self, seq: i64) -> Result<Option<i64>> {
        let newest: Option<i64> = self
            .connection
            .prepare_cached("SELECT max(seq) FROM events WHERE seq < ?")?
            .query_row([seq], |row| row.get(0))?;
        match newest {
            Some(newest) if newest >= seq => Err(Error::Damaged("rows are out of order".into())),
            newest => Ok(newest.map(|seq| seq >> BLOCK_BITS)),
        }
    }
}

/// The format that brought the table `blocks`. In an older one, a search reads every block.
const BLOCKS_VERSION: i64 = 3;

/// A filter as SQL, for one block at a time. The user's text goes in only as parameters.
struct Search<'a> {
    connection: &'a Connection,
    /// For the table `blocks`, if there is one.
    of_blocks: Option<Clause>,
    of_events: Clause,
}

/// The conditions that follow the one on the block, which is `?1`.
#[derive(Clone, Default)]
struct Clause {
    sql: String,
    values: Vec<Value>,
}

impl Clause {
    fn and(&mut self, condition: &str, values: impl IntoIterator<Item = Value>) {
        self.sql += &format!(" AND {condition}");
        self.values.extend(values);
    }
}

impl<'a> Search<'a> {
    fn new(history: &'a History, filter: &Filter) -> Result<Self> {
        let Filter { name, kinds, code, since, until, limit: _ } = filter;
        let (connection, mut clause) = (&history.connection, Clause::default());
        if let Some(name) = name {
            clause.and(&format!("subject IN ({})", history.ids(|to| to.name == *name)), []);
        }
        if !kinds.is_empty() {
            let marks = vec!["?"; kinds.len()].join(", ");
            clause.and(&format!("kind IN ({marks})"), kinds.iter().cloned().map(Value::Text));
        }
        if code.is_some() {
            clause.and("kind IN ('fault', 'warning', 'problem')", []);
        }
        let of_blocks = (sqlite::version(connection)? >= BLOCKS_VERSION).then(|| clause.clone());

        clause.and("+seq <= ?", [Value::Integer(history.last_seq)]);
        if let Some(code) = code {
            // Within JSON strings quotes are escaped, so only the field itself can match.
            clause.and("instr(detail, ?)", [Value::Text(format!(r#""code":"{code}""#))]);
        }
        for (time, condition) in [(since, "time >= ?"), (until, "time < ?")] {
            if let Some(time) = time {
                clause.and(condition, [Value::Integer(rows::nanoseconds(*time))]);
            }
        }
        Ok(Self { connection, of_blocks, of_events: clause })
    }

    fn count(&self, block: i64) -> Result<usize> {
        if let Some(clause) = &self.of_blocks {
            let select = format!("SELECT 1 FROM blocks WHERE block = ?1{} LIMIT 1", clause.sql);
            if self.run(&select, block, clause, |_| Ok(()))?.is_empty() {
                return Ok(0);
            }
        }
        let count = |row: &Row| Ok(row.get::<_, u32>(0)? as usize);
        Ok(self.run_on_events("SELECT count(*) FROM events", block, count)?.into_iter().sum())
    }

    fn events(&self, block: i64) -> Result<Vec<(Id, Event)>> {
        let mut events = self.run_on_events(rows::SELECT_EVENTS, block, rows::event)?;
        events.sort_unstable_by_key(|(_, event)| event.seq);
        Ok(events)
    }

    fn run_on_events<T>(&self, select: &str, block: i64, decode: Decode<T>) -> Result<Vec<T>> {
        let range = format!("seq >= ?1 << {BLOCK_BITS} AND seq < (?1 + 1) << {BLOCK_BITS}");
        let clause = &self.of_events;
        self.run(&format!("{select} WHERE {range}{}", clause.sql), block, clause, decode)
    }

    fn run<T>(&self, sql: &str, block: i64, clause: &Clause, decode: Decode<T>) -> Result<Vec<T>> {
        let block = Value::Integer(block);
        self.connection
            .prepare_cached(sql)?
            .query_and_then(params_from_iter([&block].into_iter().chain(&clause.values)), decode)?
            .collect()
    }
}

type Decode<T> = fn(&Row) -> Result<T>;
