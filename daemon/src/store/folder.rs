//! The state folder: its lock, and the files in it.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
use jiff::Timestamp;
use rustix::fs::Access;

use super::sqlite::Error;

const DATABASE: &str = "brakegate.db";
const SNAPSHOT: &str = "spare.json";
const DAMAGE_NOTE: &str = "damaged.txt";
const REPAIR_REQUEST: &str = "repair.txt";

/// While it lives, no gateway can start on the folder.
#[derive(Debug)]
pub struct Lock {
    _folder: Option<File>,
}

/// `None` while a gateway runs. The lock is on the folder itself, so it needs no writable disk
/// and leaves no file. A folder that does not exist has no gateway, and is not made.
pub fn lock(state_dir: &Path) -> io::Result<Option<Lock>> {
    let folder = match File::open(state_dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Ok(Some(Lock { _folder: None }));
        }
        folder => folder?,
    };
    match folder.try_lock() {
        Ok(()) => Ok(Some(Lock { _folder: Some(folder) })),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Ends `store_damaged`, also in a running gateway. Says whether it had been raised.
pub fn accept_damage(state_dir: &Path) -> io::Result<bool> {
    let was_raised = found(fs::remove_file(state_dir.join(DAMAGE_NOTE)))?;
    if was_raised {
        sync_folder(state_dir)?;
    }
    Ok(was_raised)
}

/// Until then, a power cut can undo the making, renaming or removal of any file in it.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

#[derive(Clone, Debug)]
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn create(path: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o750).create(path)?;
        let folder = Self(path.to_owned());
        if folder.is_new() {
            // Any of them may be new too. One that cannot be read was not made here.
            std::path::absolute(path)?.ancestors().skip(1).for_each(|up| _ = sync_folder(up));
        }
        Ok(folder)
    }

    pub fn database(&self) -> PathBuf {
        self.0.join(DATABASE)
    }

    /// For commands that read it, with the likely reason if they cannot.
    pub fn existing_database(&self) -> anyhow::Result<PathBuf> {
        let path = self.database();
        let shown = path.display();
        match rustix::fs::access(&path, Access::READ_OK).map_err(io::Error::from) {
            Ok(()) => Ok(path),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("there is no database at {shown}; the gateway makes it when it first runs")
            }
            Err(error) => bail!("cannot read {shown}: {error}; try as the gateway's user or root"),
        }
    }

    pub fn snapshot(&self) -> PathBuf {
        self.0.join(SNAPSHOT)
    }

    pub fn damage_note(&self) -> PathBuf {
        self.0.join(DAMAGE_NOTE)
    }

    /// For a command that could not read the database. The gateway may never read a damaged part
    /// itself, so it is asked to repair it.
    pub fn explain(&self, error: Error) -> anyhow::Error {
        let Error::Damaged(cause) = error else {
            return anyhow!("cannot read {}: {error}", self.database().display());
        };
        let next = match self.write(self.0.join(REPAIR_REQUEST), &cause) {
            Ok(()) => "the gateway will repair it within seconds, or when it next starts",
            Err(_) => "run this as the gateway's user or root, and the gateway will repair it",
        };
        anyhow!("the database {} is damaged: {cause}; {next}", self.database().display())
    }

    /// The cause that [`Folder::explain`] has left.
    pub fn repair_request(&self) -> Option<String> {
        Some(fs::read_to_string(self.0.join(REPAIR_REQUEST)).ok()?.trim().into())
    }

    /// Whether nothing shows that there has ever been a database here.
    pub fn is_new(&self) -> bool {
        let database = self.database();
        [companion(&database, "-wal"), database, self.snapshot()]
            .iter()
            .all(|path| path.symlink_metadata().is_err_and(|e| e.kind() == ErrorKind::NotFound))
    }

    /// The gateway's user and group, as far as the files tell.
    fn owner(&self) -> io::Result<(u32, u32)> {
        let folder = self.0.metadata()?;
        let database = self.database().metadata().ok().filter(|_| folder.uid() == 0);
        let owned = database.unwrap_or(folder);
        Ok((owned.uid(), owned.gid()))
    }

    /// Files made by anybody but the gateway's user or root would lock the gateway out.
    pub fn check_owner(&self) -> anyhow::Result<()> {
        let user = rustix::process::geteuid();
        if !user.is_root() && self.owner()?.0 != user.as_raw() {
            bail!("{} belongs to another user; try as that user or root", self.0.display());
        }
        Ok(())
    }

    /// An empty file that will become `path`. Made by root, it still belongs to the gateway's
    /// user, who must be able to write it.
    pub fn draft(&self, path: PathBuf) -> io::Result<DraftFile> {
        let draft = DraftFile::new(path)?;
        if rustix::process::geteuid().is_root() {
            let (user, group) = self.owner()?;
            // A root without the right to do this, as in a container, is the gateway's user.
            _ = fchown(&draft.file, Some(user), Some(group));
        }
        Ok(draft)
    }

    pub fn write(&self, path: PathBuf, text: &str) -> io::Result<()> {
        let mut draft = self.draft(path)?;
        writeln!(draft.file, "{text}")?;
        draft.install()
    }

    /// A name that is still free, such as `damaged-20261201T083000Z.db`.
    pub fn name_to_keep(&self, why: &str) -> PathBuf {
        let time = Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
        let (mut path, mut number) = (self.0.join(format!("{why}-{time}.db")), 1);
        while path.exists() {
            number += 1;
            path = self.0.join(format!("{why}-{time}-{number}.db"));
        }
        path
    }

    /// Moves the database and its log out of the way. Says whether there was a database.
    /// A power cut can leave either without the other, so the snapshot must be up to date.
    pub fn set_aside(&self, to: &Path) -> io::Result<bool> {
        let database = self.database();
        let was_there = found(fs::rename(&database, to))?;
        found(fs::rename(companion(&database, "-wal"), companion(to, "-wal")))?;
        found(fs::remove_file(companion(&database, "-shm")))?;
        found(fs::remove_file(self.0.join(REPAIR_REQUEST)))?;
        // Or the next database could be found beside this one's log.
        sync_folder(&self.0)?;
        Ok(was_there)
    }
}

/// A file that takes its name only once it is whole and on disk, and is otherwise removed.
pub struct DraftFile {
    pub file: File,
    pub path: PathBuf,
    target: PathBuf,
}

impl DraftFile {
    pub fn new(target: PathBuf) -> io::Result<Self> {
        let path = companion(&target, ".unfinished");
        found(fs::remove_file(&path))?;
        let file = File::options().write(true).create_new(true).mode(0o640).open(&path)?;
        Ok(Self { file, path, target })
    }

    pub fn install(self) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.path, &self.target)?;
        let target = std::path::absolute(&self.target)?;
        sync_folder(target.parent().unwrap_or(&target))
    }
}

impl Drop for DraftFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

/// The path with `suffix` added to its file name.
pub fn companion(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn found(result: io::Result<()>) -> io::Result<bool> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        result => result.map(|()| true),
    }
}
