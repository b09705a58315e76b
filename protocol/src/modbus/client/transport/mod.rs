//! Bytes in and out with deadlines, over a socket or a serial port that is opened on demand.

mod background;
mod serial;
mod socket;
mod stand_in;

use std::{
    io,
    os::fd::OwnedFd,
    sync::Arc,
    time::{Duration, Instant},
};

use tracing::trace;

pub use self::stand_in::StandIn;
use self::{
    background::Background,
    serial::SerialPort,
    socket::{Dialer, Socket},
};
use crate::modbus::{Link, LinkError, Medium, Request, clue::Hex};

/// Room for the longest frame, with its request's echo.
const READ_SIZE: usize = 320;
/// How much of a backlog is taken at once, so that an endless stream cannot hold the thread.
const MAX_BACKLOG: usize = 4096;

/// Any error closes the port.
pub struct Transport {
    link: Link,
    reply_timeout: Duration,
    port: Option<Opened>,
    inbox: Vec<u8>,
    last_heard: Instant,
    pub was_closed_by_peer: bool,
    dialer: Dialer,
    opener: Background<Result<OwnedFd, LinkError>>,
    pub stand_in: Option<Arc<dyn StandIn>>,
}

enum Opened {
    Socket(Socket),
    Serial(SerialPort),
    StandIn(Arc<dyn StandIn>),
}

impl Transport {
    pub fn new(link: Link) -> Self {
        Self {
            reply_timeout: link.timeout,
            link,
            port: None,
            inbox: Vec::new(),
            last_heard: Instant::now(),
            was_closed_by_peer: false,
            dialer: Dialer::default(),
            opener: Background::default(),
            stand_in: None,
        }
    }

    pub fn link(&self) -> &Link {
        &self.link
    }

    pub fn set_reply_timeout(&mut self, timeout: Duration) {
        self.reply_timeout = timeout;
    }

    /// Bytes received and not yet consumed.
    pub fn inbox(&self) -> &[u8] {
        &self.inbox
    }

    pub fn consume(&mut self, length: usize) {
        self.inbox.drain(..length);
    }

    /// When bytes last came in, or else when the port was opened.
    pub fn last_heard(&self) -> Instant {
        self.last_heard
    }

    pub fn is_open(&self) -> bool {
        self.port.is_some()
    }

    pub async fn open(&mut self) -> Result<(), LinkError> {
        // Boxed, as it is large and rare.
        if self.is_open() { Ok(()) } else { Box::pin(self.open_port()).await }
    }

    async fn open_port(&mut self) -> Result<(), LinkError> {
        let Link { endpoint, timeout, connect_delay, .. } = &self.link;
        self.port = Some(match endpoint.medium() {
            _ if let Some(device) = &self.stand_in => {
                device.open(&self.link)?;
                Opened::StandIn(Arc::clone(device))
            }
            Medium::Socket { host, port } => {
                Opened::Socket(self.dialer.dial(host, port, *timeout).await?)
            }
            Medium::Serial { path, line, seven_bits } => {
                Opened::Serial(SerialPort::open(&mut self.opener, path, line, seven_bits).await?)
            }
        });
        self.inbox.clear();
        self.last_heard = Instant::now();
        if !connect_delay.is_zero() {
            tokio::time::sleep(*connect_delay).await;
        }
        Ok(())
    }

    /// What has not left yet never will.
    pub fn close(&mut self) {
        self.port = None;
    }

    /// Makes sure that what has not left yet never will. A socket can only do so by closing.
    pub fn withdraw(&mut self) {
        match &self.port {
            Some(Opened::Serial(port)) => port.discard_unsent(),
            Some(_) if matches!(self.link.endpoint.medium(), Medium::Serial { .. }) => {}
            _ => self.close(),
        }
    }

    /// Returns the deadline for the reply.
    pub fn send(&mut self, frame: &[u8], request: Request) -> Result<Instant, LinkError> {
        let written = match self.port.as_ref().ok_or(LinkError::Closed)? {
            Opened::Socket(socket) => socket.write(frame),
            Opened::Serial(port) => port.write(frame),
            Opened::StandIn(device) => device.write(frame),
        };
        trace!("sent {} ({request})", Hex(frame));
        match written {
            Ok(length) if length == frame.len() => {
                let wire_time = self.link.wire_time(&request).unwrap_or_default();
                Ok(Instant::now() + wire_time + self.reply_timeout)
            }
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(self.lose(&error)),
            // With one short request at a time, only a dead link has a full buffer.
            _ => Err(self.lose(&io::Error::other("it takes no more data"))),
        }
    }

    /// Waits for more bytes, and returns whether there is time left to wait again.
    pub async fn receive(&mut self, deadline: Instant) -> Result<bool, LinkError> {
        self.inbox.reserve(READ_SIZE);
        let read = match self.port.as_mut().ok_or(LinkError::Closed)? {
            Opened::Socket(socket) => socket.read_until(deadline, &mut self.inbox).await,
            Opened::Serial(port) => port.read_until(deadline, &mut self.inbox).await,
            Opened::StandIn(device) => device.read_until(deadline, &mut self.inbox),
        };
        let heard = self.note(read)?;
        if heard && self.last_heard < deadline {
            return Ok(true);
        }
        // After a freeze the runtime may see the timer first, though the reply came in time.
        // A close that follows the reply does not spoil it.
        match self.collect() {
            Err(error) if !heard => Err(error),
            _ => Ok(false),
        }
    }

    /// Takes what has arrived, without waiting.
    pub fn collect(&mut self) -> Result<(), LinkError> {
        while self.inbox.len() < MAX_BACKLOG {
            self.inbox.reserve(READ_SIZE);
            let room = self.inbox.capacity() - self.inbox.len();
            let read = match self.port.as_ref().ok_or(LinkError::Closed)? {
                Opened::Socket(socket) => socket.read(&mut self.inbox),
                Opened::Serial(port) => port.read(&mut self.inbox),
                Opened::StandIn(device) => device.read_until(Instant::now(), &mut self.inbox),
            };
            let full = read.as_ref().is_ok_and(|&length| length == room);
            if !(self.note(read)? && full) {
                break;
            }
        }
        Ok(())
    }

    /// Like [`Self::collect`], but free of system calls unless the runtime has seen something come.
    pub fn collect_if_signalled(&mut self) -> Result<(), LinkError> {
        match &self.port {
            Some(Opened::Socket(socket)) if !socket.is_signalled() => Ok(()),
            _ => self.collect(),
        }
    }

    /// Returns whether the read brought bytes.
    fn note(&mut self, read: io::Result<usize>) -> Result<bool, LinkError> {
        match read {
            Ok(0) => Err(self.lose(&io::ErrorKind::UnexpectedEof.into())),
            Ok(length) => {
                self.last_heard = Instant::now();
                trace!("received {}", Hex(&self.inbox[self.inbox.len().saturating_sub(length)..]));
                Ok(true)
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(self.lose(&error)),
        }
    }

    fn lose(&mut self, error: &io::Error) -> LinkError {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
        match (self.port.take(), error.kind()) {
            (Some(Opened::Serial(_)), UnexpectedEof) => LinkError::Lost("the port hung up".into()),
            (_, UnexpectedEof | ConnectionReset | BrokenPipe) => {
                self.was_closed_by_peer = true;
                LinkError::Closed
            }
            _ => LinkError::Lost(error.to_string()),
        }
    }
}
