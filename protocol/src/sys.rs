//! All of the crate's unsafe code.
#![allow(unsafe_code, reason = "these kernel interfaces have no safe wrapper")]

use std::{
    io,
    os::fd::{AsRawFd, BorrowedFd, OwnedFd},
    time::Duration,
};

use rustix::{
    io::Errno,
    termios::{self, OptionalActions, Termios},
};
use tokio::io::{Interest, unix::AsyncFd};

use crate::modbus::Rs485;

/// Has the runtime report when `fd` becomes readable.
pub(crate) fn watch(fd: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    // SAFETY: the AsyncFd owns the descriptor, and no caller replaces it through `get_mut`.
    Ok(unsafe { AsyncFd::register_with_interest(fd, Interest::READABLE) }?)
}

/// Reads a terminal's settings. Where `TCGETS2` is missing, as in qemu-user 7.2, the classic call
/// serves: it leaves the speeds at 0, and has only the code of a standard rate in `control_modes`.
pub(crate) fn terminal_settings(tty: BorrowedFd<'_>) -> Result<Termios, Errno> {
    match termios::tcgetattr(tty) {
        // SAFETY: `Termios` holds only integers. It is the kernel's `termios2`, which begins with
        // the `termios` that the ioctl writes.
        Err(Errno::NOSYS) => unsafe {
            let mut settings: Termios = std::mem::zeroed();
            checked(libc::ioctl(tty.as_raw_fd(), libc::TCGETS, &raw mut settings))?;
            Ok(settings)
        },
        result => result,
    }
}

/// Applies settings at once. Without `TCSETS2`, only a standard rate takes effect.
pub(crate) fn set_terminal(tty: BorrowedFd<'_>, settings: &Termios) -> Result<(), Errno> {
    match termios::tcsetattr(tty, OptionalActions::Now, settings) {
        // SAFETY: the ioctl reads one `termios`, with which `settings` begins.
        Err(Errno::NOSYS) => unsafe {
            checked(libc::ioctl(tty.as_raw_fd(), libc::TCSETS, &raw const *settings))
        },
        result => result,
    }
}

fn checked(status: libc::c_int) -> Result<(), Errno> {
    match status {
        0 => Ok(()),
        _ => Err(Errno::from_io_error(&io::Error::last_os_error()).unwrap_or(Errno::IO)),
    }
}

/// `struct serial_rs485` of linux/serial.h.
#[repr(C)]
#[derive(Default)]
struct SerialRs485 {
    flags: u32,
    delay_before_send_ms: u32,
    delay_after_send_ms: u32,
    rest: [u32; 5],
}

const RS485_ENABLED: u32 = 1;
const RS485_RTS_ON_SEND: u32 = 1 << 1;
const RS485_RTS_AFTER_SEND: u32 = 1 << 2;

/// Puts a serial port in RS-485 mode. What else the board has set stays, such as a switched bus
/// termination, and so do its delays where `mode` has none.
pub(crate) fn enable_rs485(port: BorrowedFd<'_>, mode: Rs485) -> io::Result<()> {
    let polarity = if mode.rts_on_send { RS485_RTS_ON_SEND } else { RS485_RTS_AFTER_SEND };
    let flags = RS485_ENABLED | polarity;
    let mut settings = SerialRs485::default();
    // SAFETY: the ioctl writes one `serial_rs485`, which `settings` is. If it fails, so does the next.
    unsafe { libc::ioctl(port.as_raw_fd(), libc::TIOCGRS485, &raw mut settings) };
    settings.flags = settings.flags & !(RS485_RTS_ON_SEND | RS485_RTS_AFTER_SEND) | flags;
    let delay = |wanted: Duration, boards| match wanted.as_millis() {
        0 => boards,
        milliseconds => milliseconds.try_into().unwrap_or(u32::MAX),
    };
    settings.delay_before_send_ms = delay(mode.delay_before_send, settings.delay_before_send_ms);
    settings.delay_after_send_ms = delay(mode.delay_after_send, settings.delay_after_send_ms);
    // SAFETY: the ioctl reads and writes one `serial_rs485`, which `settings` is.
    checked(unsafe { libc::ioctl(port.as_raw_fd(), libc::TIOCSRS485, &raw mut settings) })?;
    // The kernel silently drops what the driver cannot do, and hands back the rest.
    if settings.flags & flags != flags {
        return Err(io::Error::other("the driver cannot use this RTS polarity"));
    }
    Ok(())
}

/// `struct serial_struct` of linux/serial.h, with room to spare after the one field of interest.
#[repr(C)]
#[derive(Default)]
struct SerialInfo {
    before: [libc::c_int; 4],
    flags: libc::c_int,
    after: [libc::c_int; 27],
}

const ASYNC_LOW_LATENCY: libc::c_int = 1 << 13;

/// Asks the driver to pass bytes on at once; FTDI adapters otherwise hold them for 16 ms.
/// Many drivers have no such setting, and work without it.
pub(crate) fn prefer_low_latency(port: BorrowedFd<'_>) {
    let mut info = SerialInfo::default();
    // SAFETY: both ioctls touch one `serial_struct`, at most 72 bytes; `info` has 128.
    unsafe {
        if libc::ioctl(port.as_raw_fd(), libc::TIOCGSERIAL, &raw mut info) == 0 {
            info.flags |= ASYNC_LOW_LATENCY;
            libc::ioctl(port.as_raw_fd(), libc::TIOCSSERIAL, &raw const info);
        }
    }
}
