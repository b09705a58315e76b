//! The thread that writes: when it commits, and what it does when it cannot.

use std::mem::take;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use brakegate_config::plan::Storage;

use super::batch::{Move, SaveBatch};
use super::commit::{OpenFile, read_outbox};
use super::counts::Adder;
use super::folder::Lock;
use super::health::{SLOW, StoreHealth};
use super::rebuild;
use super::recovered::Recovered;
use super::registry::Registry;
use super::sequence::Sequence;
use super::shared::{Inbox, OutboxRead, Responder, Shared};
use super::snapshot::SnapshotSchedule;
use super::sqlite::{self, Error, Result};

/// Between two commits, however urgent: a flood of commands must not keep the disk busy.
const MIN_PAUSE: Duration = Duration::from_millis(10);
const RETRY_PAUSE: Duration = Duration::from_secs(2);
/// How long cursors wait for another commit to ride along with.
const CURSOR_DELAY: Duration = Duration::from_secs(60);
/// How often it looks around when nothing wakes it.
const WATCHFUL_TICK: Duration = Duration::from_secs(1);
const IDLE_TICK: Duration = Duration::from_secs(10);

pub struct Writer {
    shared: Arc<Shared>,
    lock: Lock,
    file: Option<OpenFile>,
    /// Why the database must be rebuilt before it is used again.
    damage: Option<String>,
    registry: Registry,
    /// Taken from the inbox, but not committed yet.
    unsaved: SaveBatch,
    /// For the cycles of `unsaved`.
    adder: Adder,
    /// As of the last commit.
    sequence: Sequence,
    storage: Storage,
    /// A commit is due even with nothing new: the first, a retry, or more of a long deletion.
    has_work_left: bool,
    last_attempt: Instant,
    started: (Instant, u64),
    snapshot: SnapshotSchedule,
    health: StoreHealth,
}

/// What the writer takes from the inbox for one turn.
struct WriterTurn {
    batch: Option<SaveBatch>,
    flushes: Vec<Responder<()>>,
    reads: Vec<OutboxRead>,
    is_last: bool,
}

impl Writer {
    pub fn new(shared: Arc<Shared>, lock: Lock, found: Recovered) -> Self {
        let Recovered { sequence, registry, damage, .. } = found;
        let mut health = StoreHealth::new(&shared);
        health.report(&shared, 0);
        let now = Instant::now();
        Self {
            shared,
            lock,
            file: None,
            damage,
            registry,
            unsaved: SaveBatch::default(),
            adder: Adder::default(),
            // So the first commit always has a change, and syncs what a killed gateway has not.
            started: (now, sequence.uptime_ms + 1),
            sequence,
            storage: Storage::default(),
            has_work_left: true,
            last_attempt: now,
            snapshot: SnapshotSchedule::default(),
            health,
        }
    }

    pub fn run(mut self) {
        loop {
            let WriterTurn { batch, flushes, reads, is_last } = self.next_turn();
            self.damage = self.damage.or_else(|| self.shared.folder.repair_request());
            if let Some(batch) = batch {
                self.absorb(batch);
                self.save(is_last);
            }
            reads.into_iter().for_each(|read| self.answer(read));
            if self.damage.is_none() || is_last {
                self.snapshot.renew(&self.shared.folder, &self.sequence, &self.registry, is_last);
            }
            self.shared.inbox().busy_since = None;
            self.health.report(&self.shared, self.unsaved.dropped);

            let result = self.health.failure.clone().map_or(Ok(()), Err);
            let answer_all = || flushes.into_iter().for_each(|to| _ = to.send(result.clone()));
            if is_last {
                if let (Some(file), None) = (self.file, self.damage) {
                    sqlite::close(file.connection);
                }
                drop(self.lock);
                return answer_all();
            }
            answer_all();
        }
    }

    fn next_turn(&mut self) -> WriterTurn {
        let is_watchful = self.health.is_watching() || self.snapshot.is_wanted_soon();
        let tick = Instant::now() + if is_watchful { WATCHFUL_TICK } else { IDLE_TICK };
        let mut inbox = self.shared.inbox();
        loop {
            if let Some(cause) = inbox.damage.take() {
                self.damage.get_or_insert(cause);
            }
            let now = Instant::now();
            let due = self.pause(&inbox).and_then(|pause| self.last_attempt.checked_add(pause));
            let is_due =
                inbox.is_closing || !inbox.flushes.is_empty() || due.is_some_and(|due| due <= now);
            if is_due || !inbox.reads.is_empty() || tick <= now {
                inbox.busy_since = Some(now);
                return WriterTurn {
                    batch: is_due.then(|| take(&mut inbox.batch)),
                    flushes: take(&mut inbox.flushes),
                    reads: take(&mut inbox.reads),
                    is_last: inbox.is_closing,
                };
            }
            let wait = due.map_or(tick, |due| due.min(tick)) - now;
            let woken = self.shared.bell.wait_timeout(inbox, wait);
            inbox = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// From the last attempt to the next; `None` with nothing to write.
    fn pause(&self, inbox: &Inbox) -> Option<Duration> {
        if self.health.failure.is_some() {
            Some(RETRY_PAUSE)
        } else if inbox.batch.is_urgent || self.file.is_none() || self.damage.is_some() {
            Some(MIN_PAUSE)
        } else if self.has_work_left || inbox.storage != self.storage {
            Some(inbox.storage.commit_interval.clamp(MIN_PAUSE, RETRY_PAUSE))
        } else if !inbox.batch.is_empty() {
            Some(inbox.storage.commit_interval.max(MIN_PAUSE))
        } else {
            (inbox.sequence != self.sequence).then_some(CURSOR_DELAY)
        }
    }

    fn absorb(&mut self, batch: SaveBatch) {
        self.unsaved.append(batch);
        self.snapshot.notice_batch(&self.unsaved, &self.registry);
        for change in take(&mut self.unsaved.moves) {
            match change {
                Move::Rename { from, to } => self.registry.rename(&from, &to),
                Move::Forget(subject) => self.registry.set_record(&subject, None),
            }
        }
        for (subject, (record, _)) in &self.unsaved.records {
            self.registry.set_record(subject, Some(record.clone()));
        }
    }

    /// Commits, and then publishes the wear whose counts are on disk, be it from an earlier run.
    fn save(&mut self, is_last: bool) {
        let began = Instant::now();
        let mut result = self.commit(is_last);
        if let Err(Error::Damaged(cause)) = &result
            && self.damage.replace(cause.clone()).is_none()
        {
            result = self.commit(is_last);
        }
        self.last_attempt = if result.is_ok() { began } else { Instant::now() };
        self.health.is_slow = began.elapsed() > SLOW;
        self.has_work_left |= self.health.is_slow || result.is_err();
        if let Err(error) = result {
            // The first cause stays, so that the problem is raised once.
            self.health.failure.get_or_insert_with(|| error.to_string());
            if self.damage.is_none() {
                // One that was opened on a read-only disk would stay read-only.
                self.file = None;
            }
        } else {
            self.health.failure = None;
        }
        let is_on_disk = |subject: &_, _: &mut _| self.registry.are_counts_written(subject);
        for (subject, (record, wear)) in self.unsaved.records.extract_if(.., is_on_disk) {
            self.shared.board.set_wear(subject, wear, record.faults.counts);
        }
    }

    fn commit(&mut self, is_last: bool) -> Result<()> {
        self.repair()?;
        let (mut sequence, storage) = {
            let inbox = self.shared.inbox();
            (inbox.sequence.clone(), inbox.storage)
        };
        let has_news = self.registry.has_changes()
            || self.unsaved.dropped > 0
            || !self.unsaved.cycles.is_empty()
            || !(self.unsaved.events.is_empty() && self.unsaved.traces.is_empty());
        // The last commit records the uptime.
        let is_forced = self.has_work_left || storage != self.storage || is_last;
        if !has_news && !is_forced && sequence == self.sequence {
            return Ok(());
        }
        let (start, uptime_at_start) = self.started;
        sequence.uptime_ms = uptime_at_start + start.elapsed().as_millis() as u64;

        let (folder, path) = (&self.shared.folder, self.shared.folder.database());
        let file = match &mut self.file {
            Some(file) => file,
            closed => {
                if folder.is_new() {
                    rebuild::create(folder, &self.sequence, &self.registry)?;
                }
                closed.insert(OpenFile::open(&path)?)
            }
        };
        file.check(&path)?;
        self.has_work_left = file.commit(
            &self.unsaved,
            &mut self.adder,
            &mut self.registry,
            &mut sequence,
            &storage,
        )?;

        self.unsaved =
            SaveBatch { records: take(&mut self.unsaved.records), ..SaveBatch::default() };
        self.adder = Adder::default();
        (self.sequence, self.storage) = (sequence.clone(), storage);
        self.snapshot.notice_commit(has_news);
        self.shared.edit_sequence(|ours| {
            *ours = Sequence { cursors: take(&mut ours.cursors), ..sequence }
        });
        let last_seq = self.sequence.last_seq;
        self.shared.committed.send_if_modified(|seq| std::mem::replace(seq, last_seq) != last_seq);
        Ok(())
    }

    fn repair(&mut self) -> Result<()> {
        let Some(cause) = &self.damage else { return Ok(()) };
        let (folder, open) = (&self.shared.folder, self.file.as_ref().map(|file| &file.connection));
        let sequence = self.shared.inbox().sequence.clone();
        match rebuild::replace_damaged(folder, cause, open, &sequence, &self.registry) {
            Ok(note) => self.health.set_damage(note, true),
            Err(error) => {
                self.health.set_damage(rebuild::damage_message(folder, cause, ""), false);
                return Err(error);
            }
        }
        // A read that failed meanwhile was of the old file.
        self.shared.inbox().damage = None;
        (self.file, self.damage, self.has_work_left) = (None, None, true);
        Ok(())
    }

    fn answer(&mut self, OutboxRead { after, limit, answer }: OutboxRead) {
        let range = (after, self.sequence.last_seq);
        let read = |connection: &_| read_outbox(connection, &self.registry, range, limit);
        let result = match &self.file {
            Some(file) => read(&file.connection),
            None => sqlite::open_to_read(&self.shared.folder.database()).and_then(|db| read(&db)),
        };
        if let Err(Error::Damaged(cause)) = &result {
            self.damage.get_or_insert_with(|| cause.clone());
        }
        _ = answer.send(result.map_err(|error| format!("cannot read the outbox: {error}")));
    }
}
