//! How events, answers and traces go into rows and come out again.

use brakegate_protocol::payload::{Detail, Event, Subject, Trace};
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};
use serde::de::DeserializeOwned;

use super::registry::Id;
use super::sqlite::{Error, Result};
use super::{Answer, REMEMBERED_IDS};

/// As in the table `blocks`.
pub const BLOCK_BITS: u32 = 10;
pub const TRACES_PER_SUBJECT: usize = 5;
pub const SELECT_EVENTS: &str = "SELECT seq, subject, time, detail, uptime FROM events";
pub const SELECT_ANSWERS: &str = "SELECT number, subject, json FROM answers";
pub const SELECT_TRACES: &str = "SELECT number, subject, json FROM traces";

pub fn add_event(connection: &Connection, subject: Id, event: &Event, uptime: i64) -> Result<()> {
    let Event { seq, time, detail } = event;
    let (kind, json) = (detail.kind(), serde_json::to_string(detail)?);
    // A commit that reported an error may have reached the disk all the same.
    connection
        .prepare_cached("INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?)")?
        .execute(params![*seq as i64, subject, kind, nanoseconds(*time), uptime, json])?;
    Ok(())
}

pub fn add_answer(connection: &Connection, subject: Id, answer: &Answer) -> Result<()> {
    connection
        .prepare_cached("INSERT INTO answers VALUES (NULL, ?, ?)")?
        .execute(params![subject, serde_json::to_string(answer)?])?;
    connection
        .prepare_cached("DELETE FROM answers WHERE number <= ?")?
        .execute([connection.last_insert_rowid() - REMEMBERED_IDS as i64])?;
    Ok(())
}

pub fn add_trace(connection: &Connection, subject: Id, trace: &Trace) -> Result<()> {
    connection.execute(
        "INSERT INTO traces VALUES (NULL, ?, ?)",
        params![subject, serde_json::to_string(trace)?],
    )?;
    connection.execute(
        "DELETE FROM traces WHERE number IN
         (SELECT number FROM traces WHERE subject = ? ORDER BY number DESC LIMIT -1 OFFSET ?)",
        [subject, TRACES_PER_SUBJECT as i64],
    )?;
    Ok(())
}

/// From a row of [`SELECT_EVENTS`].
pub fn event(row: &Row) -> Result<(Id, Event)> {
    let time = timestamp(row.get(2)?);
    let mut detail = serde_json::from_str(text(row, 3)?)?;
    if let Detail::Command { ok, code, .. } = &mut detail {
        supply_code(*ok, code);
    }
    Ok((row.get(1)?, Event { seq: row.get::<_, i64>(0)? as u64, time, detail }))
}

/// The first release stored commands without a code.
pub fn supply_code(is_ok: bool, code: &mut String) {
    if code.is_empty() {
        code.push_str(if is_ok { "ok" } else { "refused" });
    }
}

/// From a row of [`SELECT_ANSWERS`] or [`SELECT_TRACES`].
pub fn json<T: DeserializeOwned>(row: &Row) -> Result<(Id, T)> {
    Ok((row.get(1)?, serde_json::from_str(text(row, 2)?)?))
}

/// From the column `at`, its kind, and the next, its name.
pub fn subject(row: &Row, at: usize) -> Result<Subject> {
    match (text(row, at)?.parse(), text(row, at + 1)?.parse()) {
        (Ok(kind), Ok(name)) => Ok(Subject { kind, name }),
        _ => Err(Error::Damaged("a name is unreadable".into())),
    }
}

pub fn text<'a>(row: &'a Row, at: usize) -> Result<&'a str> {
    row.get_ref(at)?.as_str().map_err(|_| Error::Damaged("an entry is not text".into()))
}

pub fn timestamp(nanoseconds: i64) -> Timestamp {
    Timestamp::from_nanosecond(nanoseconds.into()).unwrap_or_default()
}

/// Exact until the year 2262.
pub fn nanoseconds(time: Timestamp) -> i64 {
    time.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// Gives `keep` every row that can be read, in the order of `key`, the first column.
/// The outer error is that of `keep`; the inner is the first reason why rows were passed over.
pub fn salvage<T>(
    connection: &Connection,
    select: &str,
    key: &str,
    decode: impl Fn(&Row) -> Result<T>,
    mut keep: impl FnMut(T) -> Result<()>,
) -> Result<Result<()>> {
    let select = format!("{select} WHERE {key} > ? ORDER BY {key}");
    let mut statement = match connection.prepare(&select) {
        Ok(statement) => statement,
        Err(error) => return Ok(Err(error.into())),
    };
    let (mut loss, mut after, mut leap) = (Ok(()), 0_i64, 1_i64);
    loop {
        let mut rows = statement.query([after])?;
        let error = loop {
            match rows.next() {
                Ok(None) => return Ok(loss),
                Ok(Some(row)) => match row.get(0) {
                    Ok(key) if key > after => {
                        (after, leap) = (key, 1);
                        match decode(row) {
                            Ok(item) => keep(item)?,
                            Err(error) => loss = loss.and(Err(error)),
                        }
                    }
                    _ => break Error::Damaged("rows are out of order".into()),
                },
                Err(error) => break error.into(),
            }
        };
        // A bad page ends the walk. Search for a key beyond it, in ever longer leaps.
        loss = loss.and(Err(error));
        let Some(next) = after.checked_add(leap) else { return Ok(loss) };
        (after, leap) = (next, leap.saturating_add(leap / 8 + 1));
    }
}
