//! A serial port. Opening and closing one can block for seconds, so both happen on other threads.

use std::{
    io,
    os::fd::{AsFd, OwnedFd},
    path::Path,
    thread,
    time::{Duration, Instant},
};

use rustix::{
    buffer::spare_capacity,
    fs::{self, FlockOperation, Mode, OFlags},
    io::Errno,
    termios::{self, ControlModes, InputModes, QueueSelector, SpecialCodeIndex, Termios},
};
use tokio::io::unix::AsyncFd;

use super::background::Background;
use crate::{
    Alarm,
    modbus::{Format, LinkError, Parity, SerialLine},
    sys,
};

const OPEN_TIMEOUT: Duration = Duration::from_secs(1);
/// The device numbers of pseudo-terminals.
const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;

pub struct SerialPort {
    tty: AsyncFd<OwnedFd>,
    alarm: Alarm,
    /// Declared last, so that it holds the last descriptor.
    _closer: Closer,
}

impl SerialPort {
    pub async fn open(
        opener: &mut Background<Result<OwnedFd, LinkError>>,
        path: &Path,
        line: SerialLine,
        seven_bits: bool,
    ) -> Result<Self, LinkError> {
        let path = path.to_owned();
        let opened = opener.run(OPEN_TIMEOUT, move || open_tty(&path, line, seven_bits)).await;
        let tty =
            opened.map_err(|error| refusal(error, "check the adapter, or plug it in anew"))??;
        Self::new(tty).map_err(|error| refusal(error, "check the limit on open files"))
    }

    fn new(tty: OwnedFd) -> io::Result<Self> {
        let _closer = Closer(Some(tty.try_clone()?));
        Ok(Self { tty: sys::watch(tty)?, alarm: Alarm::new()?, _closer })
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        Ok(rustix::io::write(&self.tty, bytes)?)
    }

    pub fn discard_unsent(&self) {
        // It fails only on a port that has gone, and sends nothing any more.
        termios::tcflush(&self.tty, QueueSelector::OFlush).ok();
    }

    /// Asks the kernel, whatever the runtime believes.
    pub fn read(&self, inbox: &mut Vec<u8>) -> io::Result<usize> {
        Ok(rustix::io::read(&self.tty, spare_capacity(inbox))?)
    }

    /// Fails with `WouldBlock` at the deadline.
    pub async fn read_until(
        &mut self,
        deadline: Instant,
        inbox: &mut Vec<u8>,
    ) -> io::Result<usize> {
        let read = self.tty.async_io(tokio::io::Interest::READABLE, |tty| {
            Ok(rustix::io::read(tty, spare_capacity(inbox))?)
        });
        tokio::select! {
            biased;
            read = read => read,
            () = self.alarm.until(deadline) => Err(io::ErrorKind::WouldBlock.into()),
        }
    }
}

/// Only a terminal's last close waits for the hardware. This holds a spare descriptor for it.
struct Closer(Option<OwnedFd>);

impl Drop for Closer {
    fn drop(&mut self) {
        let Some(tty) = self.0.take() else { return };
        // Free the port now, for the next open. These fail only on a port that has gone.
        termios::tcflush(&tty, QueueSelector::OFlush).ok();
        termios::ioctl_tiocnxcl(&tty).ok();
        fs::flock(&tty, FlockOperation::Unlock).ok();
        // Without a thread to be had, it is closed here after all.
        thread::Builder::new().name("modbus-close".into()).spawn(|| drop(tty)).ok();
    }
}

fn open_tty(path: &Path, line: SerialLine, seven_bits: bool) -> Result<OwnedFd, LinkError> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let tty = fs::open(path, flags, Mode::empty()).map_err(explain)?;
    fs::flock(&tty, FlockOperation::NonBlockingLockExclusive).map_err(explain)?;
    let is_pty = PTY_MAJORS.contains(&fs::major(fs::fstat(&tty).map_err(explain)?.st_rdev));
    configure(&tty, line, seven_bits, is_pty)?;
    if let Some(mode) = line.rs485 {
        sys::enable_rs485(tty.as_fd(), mode).map_err(|error| {
            refusal(
                format!("its driver refuses RS-485 mode ({error})"),
                match error.raw_os_error() {
                    Some(_) => "remove rs485: most USB adapters switch direction by themselves",
                    None => "give rs485.rts_on_send the other value",
                },
            )
        })?;
    }
    // Keeps out programs that ignore the lock. On a pseudo-terminal it would outlive a crash.
    if !is_pty {
        termios::ioctl_tiocexcl(&tty).map_err(explain)?;
    }
    sys::prefer_low_latency(tty.as_fd());
    Ok(tty)
}

fn control_modes(format: Format, seven_bits: bool) -> ControlModes {
    let mut modes = match format.parity {
        Parity::None => ControlModes::empty(),
        Parity::Even => ControlModes::PARENB,
        Parity::Odd => ControlModes::PARENB | ControlModes::PARODD,
    };
    modes.set(ControlModes::CSTOPB, format.two_stop_bits);
    modes | if seven_bits { ControlModes::CS7 } else { ControlModes::CS8 }
}

fn configure(
    tty: &OwnedFd,
    line: SerialLine,
    seven_bits: bool,
    is_pty: bool,
) -> Result<(), LinkError> {
    let format_bits =
        ControlModes::CSIZE | ControlModes::PARENB | ControlModes::PARODD | ControlModes::CSTOPB;
    let format = match is_pty {
        // A pseudo-terminal has eight bits and no parity, and may refuse anything else.
        true => control_modes(Format { parity: Parity::None, ..line.format }, false),
        false => control_modes(line.format, seven_bits),
    };

    let mut settings = sys::terminal_settings(tty.as_fd()).map_err(explain)?;
    settings.make_raw();
    settings.input_modes = InputModes::IGNBRK | InputModes::INPCK;
    settings.control_modes -= format_bits | ControlModes::CRTSCTS | ControlModes::CMSPAR;
    settings.control_modes |= format | ControlModes::CLOCAL | ControlModes::CREAD;
    // With a minimum of 0, "nothing yet" would read like a hang-up.
    settings.special_codes[SpecialCodeIndex::VMIN] = 1;
    settings.set_speed(line.baud).map_err(explain)?;
    sys::set_terminal(tty.as_fd(), &settings).map_err(explain)?;

    // A driver that cannot comply picks something else, and reports success.
    let actual = sys::terminal_settings(tty.as_fd()).map_err(explain)?;
    if !has_speed_of(&actual, &settings) || actual.control_modes & format_bits != format {
        return Err(LinkError::Setting(line.describe(seven_bits)));
    }
    Ok(())
}

fn has_speed_of(actual: &Termios, wanted: &Termios) -> bool {
    let code = |settings: &Termios| settings.control_modes.bits() & libc::CBAUD;
    match actual.output_speed() {
        // The classic call tells no speed, only the code of a standard one.
        0 => code(actual) == code(wanted) && code(wanted) != libc::BOTHER,
        speed => speed.abs_diff(wanted.output_speed()) <= wanted.output_speed() / 32,
    }
}

fn explain(errno: Errno) -> LinkError {
    match errno {
        Errno::BUSY | Errno::WOULDBLOCK => {
            refusal("it is in use", "stop the other program, or the other bus, that has it open")
        }
        Errno::NOTTY | Errno::ISDIR => refusal("it is not a serial port", "check the path"),
        Errno::ACCESS | Errno::PERM => {
            refusal(errno, "add the gateway's user to the port's group, usually dialout")
        }
        _ => refusal(errno, "check the path, and that the adapter is plugged in"),
    }
}

fn refusal(cause: impl ToString, mend: &'static str) -> LinkError {
    LinkError::Open { cause: cause.to_string(), mend }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No pseudo-terminal can show these.
    #[test]
    fn a_format_becomes_the_drivers_flags() {
        for (text, flags) in [
            ("7E1", libc::CS7 | libc::PARENB),
            ("7o2", libc::CS7 | libc::PARENB | libc::PARODD | libc::CSTOPB),
            ("8N1", libc::CS8),
        ] {
            let (format, seven_bits) = Format::parse_ascii(text).unwrap();
            assert_eq!(control_modes(format, seven_bits).bits(), flags, "{text}");
        }
    }
}
