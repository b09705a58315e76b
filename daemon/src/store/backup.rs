//! Backup and restore. A backup is a database like the live one, in a single file.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use jiff::Timestamp;
use rusqlite::Connection;
use serde::Serialize;

use super::folder::{self, DraftFile, Folder};
use super::recovered::Recovered;
use super::sequence::Sequence;
use super::snapshot::{self, SEQ_RESERVE};
use super::sqlite::{self, Error, Result};
use super::{counts, rebuild, rows};

/// More events a second than a gateway makes in the long run.
const MOST_EVENTS_A_SECOND: u64 = 1000;

/// What a backup holds.
#[derive(Debug, Serialize)]
pub struct BackupContents {
    pub records: usize,
    pub events: u64,
    #[serde(serialize_with = "brakegate_brake::date::serialize")]
    pub newest_event: Option<Timestamp>,
}

#[derive(Debug, Serialize)]
pub struct Restored {
    #[serde(flatten)]
    pub contents: BackupContents,
    pub next_seq: u64,
    /// Where the database that was there before is now.
    pub replaced: Option<PathBuf>,
    /// The state folder, if it had to be made. Nothing told whose it should be.
    pub made_folder: Option<PathBuf>,
}

/// Copies the database as it is at one moment, and checks the copy. A gateway may be running.
pub fn backup(
    state_dir: &Path,
    file: &Path,
    may_overwrite: bool,
) -> anyhow::Result<BackupContents> {
    let (folder, shown) = (Folder(state_dir.to_owned()), file.display());
    let database = folder.existing_database()?;
    ensure!(!file.is_dir(), "{shown} is a folder; name the file to write");
    ensure!(!is_own_file(&folder, file), "{shown} is one of the gateway's own files");
    let check_target = || {
        let Ok(existing) = file.symlink_metadata() else { return Ok(()) };
        ensure!(existing.is_file(), "{shown} is not a plain file; choose another name");
        ensure!(may_overwrite, "{shown} already exists; choose another name, or add --force");
        Ok(())
    };
    check_target()?;

    let source = sqlite::open_to_read(&database).map_err(|error| folder.explain(error))?;
    let draft = DraftFile::new(file.to_owned()).with_context(|| format!("cannot write {shown}"))?;
    let copy = || {
        source.execute("VACUUM INTO ?", [sqlite::uri(&draft.path, "mode=rw")?])?;
        check(&sqlite::open_to_read(&draft.path)?)
    };
    let (_, contents) = match copy() {
        Err(error @ Error::Damaged(_)) if check(&source).is_err() => {
            return Err(folder.explain(error));
        }
        result => result.with_context(|| format!("cannot write {shown}"))?,
    };
    check_target()?;
    draft.install().with_context(|| format!("cannot write {shown}"))?;
    Ok(contents)
}

/// Puts a backup in the database's place. `seq`, latched faults and the ids of commands are
/// kept from the database that it replaces, as far as that can be read.
pub fn restore(state_dir: &Path, file: &Path) -> anyhow::Result<Restored> {
    let (shown, shown_folder) = (file.display(), state_dir.display());
    let is_file = file.metadata().with_context(|| format!("cannot read {shown}"))?.is_file();
    ensure!(is_file, "{shown} is not a file");
    let unusable = || format!("{shown} cannot be restored, and nothing was changed");
    let source = sqlite::open_to_read(file).with_context(unusable)?;
    let (Recovered { mut sequence, mut registry, answered, .. }, contents) =
        check(&source).with_context(unusable)?;

    let unwritable = || format!("cannot write to the state folder {shown_folder}");
    let made_folder = (!state_dir.exists()).then(|| state_dir.to_owned());
    let folder = Folder::create(state_dir).with_context(unwritable)?;
    let _lock = folder::lock(state_dir).with_context(unwritable)?.with_context(|| {
        format!("a gateway is running on the state folder {shown_folder}; stop it first")
    })?;
    folder.check_owner()?;

    // Of a newer format, only the snapshot copy can be read.
    let present = Recovered::read(&folder).unwrap_or_else(|_| Recovered::of_snapshot(&folder));
    continue_seq(&mut sequence, &present.sequence, contents.newest_event);
    for entry in present.registry.entries() {
        if let Some(now) = entry.record.as_deref().filter(|now| !now.faults.latched.is_empty()) {
            let mut record = registry.record(&entry.subject).unwrap_or(now).clone();
            record.faults.latched |= now.faults.latched;
            registry.set_record(&entry.subject, Some(record));
        }
    }
    registry.end_tallies();
    let later = present.answered.iter().filter(|answer| !answered.contains(answer));
    let later: Vec<_> = later.map(|(subject, reply)| (registry.id(subject), reply)).collect();

    let install = || -> Result<_> {
        let draft = rebuild::draft(&folder, &sequence, &registry, |new| {
            rebuild::copy_history(&source, new, &sequence, &registry)?;
            later.iter().try_for_each(|(id, reply)| rows::add_answer(new, *id, reply))
        })?;
        // In this order, a crash on the way shows as damage at the next start, and the snapshot
        // has the latched faults and the seq at every step.
        snapshot::write(&folder, &sequence, &present.registry)?;
        let kept = folder.name_to_keep("replaced");
        let was_there = folder.set_aside(&kept)?;
        snapshot::write(&folder, &sequence, &registry)?;
        draft.install()?;
        folder::accept_damage(state_dir)?;
        Ok(was_there.then_some(kept))
    };
    let replaced = install().with_context(unwritable)?;
    Ok(Restored { contents, next_seq: sequence.last_seq + 1, replaced, made_folder })
}

fn continue_seq(sequence: &mut Sequence, present: &Sequence, newest_event: Option<Timestamp>) {
    if present.last_seq >= sequence.last_seq {
        sequence.skip_to(present.last_seq);
        for (outlet, cursor) in &mut sequence.cursors {
            *cursor = present.cursors.get(outlet).map_or(*cursor, |now| *now.max(cursor));
        }
        sequence.dropped = sequence.dropped.max(present.dropped);
    } else {
        // A new disk: nothing here knows how far the old one got after the backup.
        let age = newest_event.map_or(0, |time| Timestamp::now().as_second() - time.as_second());
        let used = u64::try_from(age).unwrap_or(0) * MOST_EVENTS_A_SECOND;
        sequence.skip_to(sequence.last_seq + SEQ_RESERVE + used);
    }
    sequence.dropped_reported = sequence.dropped;
}

/// Reads all of it.
fn check(connection: &Connection) -> Result<(Recovered, BackupContents)> {
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?;
    if verdict != "ok" {
        return Err(Error::Damaged("its pages do not fit together".into()));
    }
    let mut found = Recovered::default();
    found.read_database(connection, Vec::new())?;
    let records = found.registry.entries().filter(|entry| entry.record.is_some()).count();
    let mut contents = BackupContents { records, events: 0, newest_event: None };
    rows::salvage(connection, rows::SELECT_EVENTS, "seq", rows::event, |(_, event)| {
        (contents.events, contents.newest_event) = (contents.events + 1, Some(event.time));
        Ok(())
    })??;
    counts::salvage(connection, |_| Ok(()))??;
    Ok((found, contents))
}

fn is_own_file(folder: &Folder, file: &Path) -> bool {
    let real = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    let with = |suffix| folder::companion(&folder.database(), suffix);
    let own = [with(""), with("-wal"), with("-shm"), folder.snapshot(), folder.damage_note()];
    real(file).is_some_and(|file| own.iter().any(|own| real(own).as_ref() == Some(&file)))
}
