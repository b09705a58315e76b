//! Opening the database, its format version, and what can go wrong with it.

use std::fmt::Write;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::counts;

/// "BRKG".
const APPLICATION_ID: i32 = 0x4252_4B47;
/// Step `n` takes version `n` to `n + 1`. A released step never changes.
const MIGRATIONS: [&str; 3] =
    [include_str!("schema_1.sql"), include_str!("schema_2.sql"), include_str!("schema_3.sql")];
const VERSION: i64 = MIGRATIONS.len() as i64;
/// How long to wait while another program holds the database's write lock.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Trying again will not help.
    #[error("{0}")]
    Damaged(String),
    /// The disk is full, read-only or busy.
    #[error("{0}")]
    Unavailable(String),
    #[error(
        "it has format version {0}, and this brakegate knows only up to {VERSION}; \
         install the newer brakegate again, or restore a backup made by this one"
    )]
    Newer(i64),
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        use ErrorCode::*;
        match error.sqlite_error_code() {
            // `Unknown` is SQLite's plain error, such as a table that is not there.
            None | Some(DatabaseCorrupt | NotADatabase | Unknown) => {
                Self::Damaged(error.to_string())
            }
            Some(CannotOpen) => Self::Unavailable("the file cannot be opened".into()),
            Some(_) => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(format!("an entry is unreadable: {error}"))
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// Makes the tables in an empty file. It has no journal: sync it before giving it its name.
pub fn create(path: &Path) -> Result<Connection> {
    let mut connection = Connection::open_with_flags(uri(path, "mode=rw")?, FLAGS)?;
    // A commit changes a little of several pages, and writes each of them whole.
    connection.execute_batch(&format!(
        "PRAGMA page_size = 1024; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
         PRAGMA cache_size = -256; PRAGMA application_id = {APPLICATION_ID};"
    ))?;
    migrate(&mut connection, 0)?;
    Ok(connection)
}

/// Opens it for writing, and brings it up to this version.
pub fn open(path: &Path) -> Result<Connection> {
    let mut connection = Connection::open_with_flags(uri(path, "mode=rw")?, FLAGS)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    // Closing after an error must leave a damaged file as it is.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let version = version(&connection)?;
    // The change to WAL is one sector. A journal file, left by a power cut, would bar all readers.
    if connection.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0))? != "wal"
    {
        connection.execute_batch("PRAGMA journal_mode = MEMORY")?;
    }
    connection.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -384;
         PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 8388608;",
    )?;
    migrate(&mut connection, version)?;
    Ok(connection)
}

/// Folds the write-ahead log into the database, unless somebody is reading it.
pub fn close(connection: Connection) {
    _ = connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false);
}

/// Opens it for reading, also where the disk is full or read-only.
pub fn open_to_read(path: &Path) -> Result<Connection> {
    let attempt = |query: &str, setup: &str| {
        let connection = Connection::open_with_flags(uri(path, query)?, FLAGS)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        connection.execute_batch(setup)?;
        connection.execute_batch("PRAGMA cache_size = -64")?;
        version(&connection)?;
        Ok(connection)
    };
    match attempt("mode=ro", "") {
        // A reader needs an index to the log, in a file that it could not make. Keep the index
        // in memory instead; and with no log, do without.
        Err(Error::Unavailable(_)) if super::folder::companion(path, "-wal").exists() => {
            attempt("mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")
        }
        Err(Error::Unavailable(_)) => attempt("mode=ro&immutable=1", ""),
        result => result,
    }
}

const FLAGS: OpenFlags = OpenFlags::SQLITE_OPEN_READ_WRITE
    .union(OpenFlags::SQLITE_OPEN_URI)
    .union(OpenFlags::SQLITE_OPEN_NO_MUTEX);

/// Escapes the path, so that no file name can be taken for an option.
pub fn uri(path: &Path, query: &str) -> io::Result<String> {
    let mut uri = String::from("file:");
    for byte in std::path::absolute(path)?.as_os_str().as_bytes() {
        _ = write!(uri, "%{byte:02X}");
    }
    Ok(format!("{uri}?{query}"))
}

pub fn version(connection: &Connection) -> Result<i64> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    match (pragma("application_id")? == i64::from(APPLICATION_ID), pragma("user_version")?) {
        (true, version @ 1..=VERSION) => Ok(version),
        (true, version) if version > VERSION => Err(Error::Newer(version)),
        _ if pragma("page_count")? == 0 => Err(Error::Damaged("the file is empty".into())),
        _ => Err(Error::Damaged("the file is not a brakegate database".into())),
    }
}

/// Each step is one transaction, so a kill leaves the version before it.
fn migrate(connection: &mut Connection, from: i64) -> Result<()> {
    for (step, version) in MIGRATIONS.iter().zip(1..).filter(|&(_, version)| version > from) {
        let transaction = connection.transaction()?;
        transaction.execute_batch(step)?;
        if version == counts::FIRST_VERSION {
            let keep = |count| counts::insert(&transaction, &count);
            counts::salvage_from_events(&transaction, keep)??;
        }
        transaction.pragma_update(None, "user_version", version)?;
        transaction.commit()?;
    }
    Ok(())
}
