//! Keeps the last `bdSeq` in the state folder, so that the late will of an earlier run cannot be
//! taken for the death of this one.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::timeout;
use tracing::warn;

use crate::store::sync_folder;

/// How long a slow disk may hold up a birth.
const DISK_TIMEOUT: Duration = Duration::from_secs(1);

pub struct BdSeqFile {
    path: PathBuf,
    /// A write that the disk has not finished. No other is begun beside it.
    stuck: Option<JoinHandle<io::Result<()>>>,
    has_warned: bool,
}

impl BdSeqFile {
    pub fn new(state_dir: &Path) -> Self {
        Self { path: state_dir.join("bdseq.txt"), stuck: None, has_warned: false }
    }

    /// `None` at the first start, and if the file is damaged.
    pub async fn read(&self) -> Option<u8> {
        let path = self.path.clone();
        let reading =
            spawn_blocking(move || std::fs::read_to_string(path).ok()?.trim().parse().ok());
        timeout(DISK_TIMEOUT, reading).await.ok()?.ok()?
    }

    /// Without a sync: a node that searches for its host connects every few seconds, which must
    /// not wear out a memory card.
    pub async fn write(&mut self, bd_seq: u8) {
        self.use_disk(move |path| overwrite(path, bd_seq).map(drop)).await;
    }

    /// For the number that a birth is about to publish.
    pub async fn write_and_sync(&mut self, bd_seq: u8) {
        self.use_disk(move |path| {
            overwrite(path, bd_seq)?.sync_all()?;
            path.parent().map_or(Ok(()), sync_folder)
        })
        .await;
    }

    async fn use_disk(&mut self, job: impl FnOnce(&Path) -> io::Result<()> + Send + 'static) {
        if self.stuck.as_ref().is_some_and(|writing| !writing.is_finished()) {
            return;
        }
        let path = self.path.clone();
        let mut writing = spawn_blocking(move || job(&path));
        match timeout(DISK_TIMEOUT, &mut writing).await {
            Err(_) => self.stuck = Some(writing),
            Ok(Ok(Err(cause))) if !std::mem::replace(&mut self.has_warned, true) => warn!(
                "cannot write {}: {cause}; after a restart, Sparkplug may repeat a bdSeq",
                self.path.display()
            ),
            Ok(_) => {}
        }
    }
}

/// In place: four bytes in one sector cannot be torn.
fn overwrite(path: &Path, bd_seq: u8) -> io::Result<File> {
    let mut file =
        File::options().write(true).create(true).truncate(false).mode(0o640).open(path)?;
    let text = format!("{bd_seq:03}\n");
    file.write_all(text.as_bytes())?;
    file.set_len(text.len() as u64)?;
    Ok(file)
}
