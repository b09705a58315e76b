//! The Modbus master. tokio-modbus encodes and decodes; the rest of this module decides which bytes
//! are the reply, and when to give up.

mod backoff;
mod clues;
mod codec;
mod mbap;
mod serial;
mod shape;
mod tcp;
mod transport;
mod trials;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tracing::trace;

pub use self::transport::StandIn;
use self::{backoff::Backoff, clues::Clues, serial::Serial, tcp::Tcp, transport::Transport};
use super::{Clue, Endpoint, Error, Exchange, Link, Reply, Request};

/// The master of one bus. It connects on demand, and again after any failure.
pub struct Client {
    transport: Transport,
    tcp: Tcp,
    /// For frames with no transaction number to go by. Made when it is first needed.
    serial: Option<Box<Serial>>,
    /// The units on Modbus TCP that do not repeat transaction numbers.
    unnumbered: Vec<u8>,
    backoff: Backoff,
    clues: Clues,
    /// How many requests have left and failed; `None` once any unit has answered.
    fruitless: Option<u32>,
}

impl Client {
    /// Does no I/O, and needs no runtime.
    pub fn new(link: Link) -> Self {
        Self {
            transport: Transport::new(link),
            tcp: Tcp::new(),
            serial: None,
            unnumbered: Vec::new(),
            backoff: Backoff::default(),
            clues: Clues::default(),
            fruitless: Some(0),
        }
    }

    #[doc(hidden)]
    pub fn with_stand_in(mut self, stand_in: Option<Arc<dyn StandIn>>) -> Self {
        self.transport.stand_in = stand_in;
        self
    }

    /// Without the check, the replies of `unit` on Modbus TCP are told apart as on a serial line.
    pub fn check_transaction(&mut self, unit: u8, is_checked: bool) {
        self.unnumbered.retain(|&other| other != unit);
        self.unnumbered.extend((!is_checked).then_some(unit));
    }

    /// What is known about why the last call to `unit` failed.
    pub fn clue(&self, unit: u8) -> Option<&Clue> {
        self.clues.of(unit)
    }

    pub fn link(&self) -> &Link {
        self.transport.link()
    }

    /// Whether the device has closed a connection since this was last asked.
    pub fn take_closing(&mut self) -> bool {
        std::mem::take(&mut self.transport.was_closed_by_peer)
    }

    /// Makes one request, in bounded time and without blocking the thread.
    ///
    /// A read, or a write of off or 0, may go out more than once. Any other write goes out once at
    /// most. To cancel a call, drop the client.
    ///
    /// While a failed link is being left alone, the call ends at once with that link's error.
    pub async fn call(&mut self, unit: u8, request: Request) -> Exchange {
        self.call_by(unit, request, None).await
    }

    /// Like [`Self::call`], but a request that has not left by `send_by` times out unsent. The
    /// process may freeze while it waits for a connection, or for silence on the line.
    pub async fn call_by(
        &mut self,
        unit: u8,
        request: Request,
        send_by: Option<Instant>,
    ) -> Exchange {
        self.call_within(unit, request, send_by, self.transport.link().timeout).await
    }

    /// Like [`Self::call_by`], with `timeout` in place of the link's as the wait for the reply.
    pub async fn call_within(
        &mut self,
        unit: u8,
        request: Request,
        send_by: Option<Instant>,
        timeout: Duration,
    ) -> Exchange {
        self.transport.set_reply_timeout(timeout);
        let start = Instant::now();
        if let Some(error) = self.backoff.holds(start) {
            // A caller that simply tries again must not starve the other buses.
            tokio::task::yield_now().await;
            return Exchange { sent: start, received: start, result: Err(error) };
        }
        let exchange = self.exchange(unit, request, send_by).await;
        let Exchange { sent, received, ref result } = exchange;
        match result {
            Ok(_) => trace!("answered in {:.1?}", received - sent),
            Err(error) => trace!("failed after {:.1?}: {error}", received - start),
        }
        self.backoff.record(start, result);
        self.clues.end_call(unit, start, is_answer(result));
        if self.is_due_for_trials(unit, result) {
            Box::pin(self.make_trials(unit, request)).await;
        }
        exchange
    }

    async fn exchange(&mut self, unit: u8, request: Request, send_by: Option<Instant>) -> Exchange {
        let Self { transport, tcp, serial, clues, .. } = self;
        let is_numbered = matches!(transport.link().endpoint, Endpoint::Tcp { .. })
            && !self.unnumbered.contains(&unit);
        let mut job = Job { unit, request, send_by, sent: None, clues };
        let mut may_retry = transport.is_open();
        let result = loop {
            let result = if is_numbered {
                tcp.call(transport, &mut job).await
            } else {
                let serial = serial.get_or_insert_with(|| Box::new(Serial::new(transport.link())));
                // Boxed to keep the future small on TCP, where there may be hundreds.
                Box::pin(serial.call(transport, &mut job)).await
            };
            match result {
                // A link may have died while idle, which says nothing about the device.
                Err(Error::Link(_)) if may_retry && job.may_send() => may_retry = false,
                result => break result,
            }
        };
        let received = Instant::now();
        Exchange { sent: job.sent.unwrap_or(received), received, result }
    }
}

fn is_answer(result: &Result<Reply, Error>) -> bool {
    matches!(result, Ok(_) | Err(Error::Exception(_)))
}

/// A request, across the attempts to make it.
struct Job<'a> {
    unit: u8,
    request: Request,
    send_by: Option<Instant>,
    sent: Option<Instant>,
    clues: &'a mut Clues,
}

impl Job<'_> {
    fn may_send(&self) -> bool {
        self.sent.is_none() || !self.request.may_switch_on()
    }

    /// Call just before sending. A read's data comes from its last attempt, but a write may have
    /// taken effect on its first.
    fn stamp(&mut self) -> Result<(), Error> {
        let now = Instant::now();
        if self.send_by.is_some_and(|latest| now > latest) {
            return Err(Error::Timeout);
        }
        if self.sent.is_none() || !self.request.is_write() {
            self.sent = Some(now);
        }
        Ok(())
    }
}
