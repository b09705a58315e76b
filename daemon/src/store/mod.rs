//! What outlasts a restart: records, counts, events and traces, in one SQLite database.
//!
//! [`Store`] queues what is to be saved, and one thread writes it. Another answers long reads.
//! `docs/storage.md` has the rules.

mod backup;
mod batch;
mod commit;
mod counts;
mod database;
mod folder;
mod handle;
mod health;
mod history;
mod output_file;
mod reader;
mod rebuild;
mod recovered;
mod registry;
mod retention;
mod rows;
mod sequence;
mod shared;
mod snapshot;
mod sqlite;
mod tally;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::BTreeMap;

use brakegate_brake::control::{Action, Record};
use brakegate_brake::wear::Service;
use brakegate_config::plan::Outlet;
use brakegate_protocol::payload::{Detail, Reply, Subject, Trace, WearReport};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::backup::{BackupContents, backup, restore};
pub use self::database::Database;
pub use self::folder::{accept_damage, lock, sync_folder};
pub use self::handle::Store;
pub use self::history::{Counts, Filter, History};
pub use self::output_file::OutputFile;
pub use self::sqlite::Result;

/// How many ids of `release`, `reset`, `reengage` and `service` are remembered, across restarts too.
pub const REMEMBERED_IDS: usize = 4096;

/// What a command with an id was told.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The first release did not store it.
    pub action: Option<Action>,
    /// In place of an action.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<Service>,
    #[serde(flatten)]
    pub reply: Reply,
}

/// What earlier runs left.
#[derive(Debug, Default)]
pub struct Stored {
    /// Also those that the plan no longer names.
    pub records: BTreeMap<Subject, Record>,
    /// The replies to the latest commands that had an id, oldest first.
    pub answered: Vec<(Subject, Answer)>,
}

/// What is committed together.
#[derive(Debug, Default)]
pub struct Save {
    /// Each report goes on the board once the counts of its record are on disk.
    pub records: Vec<(Subject, Record, WearReport)>,
    pub events: Vec<(Subject, Timestamp, Detail)>,
    pub traces: Vec<(Subject, Trace)>,
}
