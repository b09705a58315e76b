//! Which events leave the history. Service events never do.

use brakegate_config::plan::Storage;
use rusqlite::Connection;

use super::batch;
use super::rows::BLOCK_BITS;
use super::sequence::Sequence;
use super::sqlite::Result;

/// More than one commit can add, and few enough that the commit stays short.
const MAX_AT_ONCE: u64 = 2 * batch::MAX_EVENTS as u64;

/// Deletes what is too old or too much. Says whether more may be left to delete.
pub fn trim(connection: &Connection, sequence: &mut Sequence, storage: &Storage) -> Result<bool> {
    // Each limit is undercut by a hundredth, so that few commits have anything to delete.
    let kept = sequence.count_after(0);
    let excess = match kept.checked_sub(storage.max_events) {
        Some(over @ 1..) => over + (storage.max_events / 100).min(1000),
        _ => 0,
    };
    let retention = i64::try_from(storage.retention.as_millis()).unwrap_or(i64::MAX);
    let born_before = (sequence.uptime_ms as i64).saturating_sub(retention);
    let overdue = born_before.saturating_sub((retention / 100).min(3_600_000));

    let delivered = sequence.delivered();
    let (mut up_to, mut passed, mut undelivered) = (sequence.trimmed, 0, 0);
    let mut oldest = connection.prepare_cached(
        "SELECT seq, uptime, kind = 'service' FROM events WHERE seq > ? ORDER BY seq",
    )?;
    let mut rows = oldest.query([sequence.trimmed as i64])?;
    while passed < MAX_AT_ONCE
        && let Some(row) = rows.next()?
    {
        let (seq, born) = (row.get::<_, i64>(0)? as u64, row.get::<_, i64>(1)?);
        let is_old = seq <= delivered && born < if passed == 0 { overdue } else { born_before };
        if passed >= excess && !is_old {
            break;
        }
        undelivered += u64::from(seq > delivered && !row.get::<_, bool>(2)?);
        (up_to, passed) = (seq, passed + 1);
    }
    drop(rows);

    if passed > 0 {
        connection.execute(
            "DELETE FROM events WHERE seq > ? AND seq <= ? AND kind != 'service'",
            [sequence.trimmed as i64, up_to as i64],
        )?;
        connection.execute(
            "DELETE FROM blocks WHERE block >= ? AND block < ? AND kind != 'service'",
            [sequence.trimmed, up_to].map(|seq| (seq >> BLOCK_BITS) as i64),
        )?;
        sequence.trimmed = up_to;
        sequence.dropped += undelivered;
        sequence.gaps.retain(|gap| *gap.end() > up_to);
    }
    Ok(passed == MAX_AT_ONCE)
}
