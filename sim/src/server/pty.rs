//! A pseudo-terminal behind a symbolic link, like a USB adapter under /dev/serial/by-id.

use std::ffi::OsStr;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

pub struct Pty {
    pub master: OwnedFd,
    /// Held open, or the master would report a hang-up whenever no client has the port.
    _slave: OwnedFd,
    link: PathBuf,
}

impl Pty {
    pub fn open(link: &Path) -> io::Result<Self> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        grantpt(&master)?;
        unlockpt(&master)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        let device = ptsname(&master, Vec::new())?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(&device, flags, Mode::empty())?;
        match make_raw(&slave) {
            // qemu-user 7.2 lacks the call. A Modbus master makes its port raw in any case.
            Ok(()) | Err(Errno::NOSYS) => {}
            Err(errno) => return Err(errno.into()),
        }
        std::os::unix::fs::symlink(OsStr::from_bytes(device.as_bytes()), link)?;
        Ok(Self { master, _slave: slave, link: link.to_owned() })
    }
}

fn make_raw(tty: &OwnedFd) -> Result<(), Errno> {
    let mut settings = tcgetattr(tty)?;
    settings.make_raw();
    tcsetattr(tty, OptionalActions::Now, &settings)
}

impl Drop for Pty {
    fn drop(&mut self) {
        // Its folder may have gone first.
        let _ = fs::remove_file(&self.link);
    }
}
