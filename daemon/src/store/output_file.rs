//! `outputs.json`: the outputs that may be on. By the time the gateway dies, the configuration file
//! may be half edited, or no longer name them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io};

use tracing::warn;

use super::folder::{Folder, sync_folder};
use crate::scan::OutputList;

const FILE: &str = "outputs.json";
const DAMAGED_FILE: &str = "outputs.damaged.json";
/// A stalled disk must not keep the gateway from starting, reloading or stopping.
const SAVE_TIMEOUT: Duration = Duration::from_secs(2);

/// Keeps the file up to date for a running gateway.
#[derive(Clone)]
pub struct OutputFile {
    state_dir: PathBuf,
    lists: Arc<Mutex<Lists>>,
    /// What the file holds, if that is known. The lock is held while writing.
    on_disk: Arc<Mutex<Option<OutputList>>>,
}

#[derive(Default)]
struct Lists {
    owned: OutputList,
    /// Those of the newest plan, which are saved before the scan can switch them on.
    announced: OutputList,
}

impl OutputFile {
    /// `owned` is what the file holds.
    pub fn new(state_dir: PathBuf, owned: OutputList) -> Self {
        let lists = Arc::new(Mutex::new(Lists { owned, ..Lists::default() }));
        Self { state_dir, lists, on_disk: Arc::default() }
    }

    /// Returns once these outputs are on disk too, or the disk has had its time.
    pub async fn announce(&self, outputs: OutputList) {
        lock(&self.lists).announced = outputs;
        if let Err(cause) = self.flush().await {
            warn!(
                "cannot save the list of outputs, so safe-off has only the configuration file: {cause}"
            );
        }
    }

    /// Does not wait for the disk.
    pub fn set_owned(&self, outputs: OutputList) {
        lock(&self.lists).owned = outputs;
        let file = self.clone();
        // A failure has been logged by `announce`, and leaves more on the list, not less.
        tokio::task::spawn_blocking(move || _ = file.save());
    }

    pub async fn flush(&self) -> io::Result<()> {
        let file = self.clone();
        tokio::time::timeout(SAVE_TIMEOUT, tokio::task::spawn_blocking(move || file.save()))
            .await??
    }

    /// The list is empty if the last gateway left no output on.
    pub fn read(state_dir: &Path) -> io::Result<OutputList> {
        let path = state_dir.join(FILE);
        let list = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(OutputList::default()),
            json => json.and_then(|json| Ok(serde_json::from_slice(&json)?)),
        };
        list.map_err(|cause| io::Error::other(format!("cannot read {}: {cause}", path.display())))
    }

    /// What a gateway inherits. A file that cannot be read is set aside, and there is a message for
    /// as long as it is kept.
    pub fn recover(state_dir: &Path) -> (OutputList, Option<String>) {
        let (list, kept) = (Self::read(state_dir), state_dir.join(DAMAGED_FILE));
        if list.is_err() {
            _ = fs::rename(state_dir.join(FILE), &kept);
        }
        let message = (list.is_err() || kept.exists()).then(|| {
            format!(
                "the list of outputs could not be read, so an output that is no longer in the \
                 configuration may be on; check the modules, delete {}, and restart the gateway",
                kept.display()
            )
        });
        (list.unwrap_or_default(), message)
    }

    /// An empty list is saved as no file.
    pub fn write(state_dir: &Path, list: &OutputList) -> io::Result<()> {
        let path = state_dir.join(FILE);
        if !list.is_empty() {
            Folder(state_dir.to_owned()).write(path, &serde_json::to_string(list)?)
        } else if path.exists() {
            fs::remove_file(path)?;
            sync_folder(state_dir)
        } else {
            Ok(())
        }
    }

    fn save(&self) -> io::Result<()> {
        let mut on_disk = lock(&self.on_disk);
        let list = {
            let lists = lock(&self.lists);
            lists.owned.with(&lists.announced)
        };
        if on_disk.as_ref() != Some(&list) {
            *on_disk = None;
            Self::write(&self.state_dir, &list)?;
            *on_disk = Some(list);
        }
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
