//! Modbus RTU and ASCII, on a serial port or through a converter: keeps the line's silences, and keeps
//! each unit in step.

mod frame;
mod listener;
mod owed;
mod repeat_guard;

use std::{
    mem,
    time::{Duration, Instant},
};

use self::{
    frame::Envelope,
    listener::{Echo, Listener, Units},
    repeat_guard::RepeatGuard,
};
use super::{
    Job,
    clues::Clues,
    codec::{self, Encoder},
    shape::Shape,
    transport::Transport,
};
use crate::modbus::{BadFrame, Endpoint, Error, Link, LinkError, Medium, Reply, Request};

/// The most frames sent for one job. Each after the first follows an answer from the unit.
const MAX_ROUNDS: usize = 7;
/// After this many requests in a row without a byte back, a converter may have vanished.
const MAX_SILENT: u8 = 3;

pub struct Serial {
    encoder: Encoder,
    units: Units,
    /// Whether the adapter has been seen to echo.
    echoes: Option<bool>,
    repeat_guard: RepeatGuard,
    silent_requests: u8,
}

/// What a unit that responded said.
enum Answer {
    Certain(Result<Reply, Error>),
    /// It may have meant an earlier request.
    Doubtful,
}

impl Serial {
    pub fn new(link: &Link) -> Self {
        Self {
            encoder: Encoder::default(),
            units: Units {
                envelope: Envelope::of(&link.endpoint),
                owed: Default::default(),
                is_understood: false,
            },
            echoes: None,
            repeat_guard: RepeatGuard::default(),
            silent_requests: 0,
        }
    }

    /// Sends probes until the reply to the job's request can be told from all others.
    pub async fn call(
        &mut self,
        transport: &mut Transport,
        job: &mut Job<'_>,
    ) -> Result<Reply, Error> {
        let Job { unit, request, .. } = *job;
        let is_tcp = self.units.envelope == Envelope::Tcp;
        if unit == 0 && !is_tcp {
            return Err(LinkError::Broadcast.into());
        }
        // A port that is opened anew may be another adapter.
        self.echoes =
            if is_tcp { Some(false) } else { self.echoes.filter(|_| transport.is_open()) };
        transport.open().await?;
        // Switching off cannot wait for the unit to be in step. Its proof can.
        let mut is_urgent = request.is_write() && !request.may_switch_on();
        let (mut answers, mut was_ignored) = (0, false);
        for _ in 0..MAX_ROUNDS {
            let pause = self.repeat_guard.pause_before(unit, Shape::expected(request));
            self.await_silence(transport, pause, job.clues).await?;
            let now = Instant::now();
            // The reply to a write can be a copy of it, so only a read shows whether there is an echo.
            let echo_could_deceive =
                request.is_write() && self.echoes.is_none() && !transport.link().echo;
            let owed = self.units.owed.entry(unit).or_default();
            owed.forget_lost(now, transport.link().timeout);
            let is_clear = owed.is_clear_for(request, now) && !echo_could_deceive;
            let is_due = mem::take(&mut is_urgent) && !owed.has_switched_off(request) || is_clear;
            let next = match is_due {
                true => job.stamp().map(|()| request)?,
                false if was_ignored => return Err(BadFrame::Unsure.into()),
                false => owed.probe_for(request, answers, now),
            };
            let is_alive = answers > 0 || owed.is_in_doubt();
            match self.exchange(transport, unit, next, job.clues).await {
                Ok(Answer::Certain(result)) if is_due && !echo_could_deceive => return result,
                Ok(_) => answers += 1,
                // The unit ignores probes. The silence may have cleared the way as well.
                Err(Error::Timeout) if !is_due && is_alive => {
                    self.echoes = self.echoes.or((answers > 0).then_some(false));
                    was_ignored = true;
                }
                Err(error) => return Err(error),
            }
            if !job.may_send() || !transport.is_open() {
                break;
            }
        }
        Err(BadFrame::Late.into())
    }

    /// Waits until the line has been quiet for long enough. On a line that never is, the request
    /// goes out all the same: it may be the one that switches off.
    async fn await_silence(
        &mut self,
        transport: &mut Transport,
        pause: Duration,
        clues: &mut Clues,
    ) -> Result<(), LinkError> {
        let link = transport.link();
        let mut silence = link.request_delay.max(pause.min(link.timeout));
        if let Medium::Serial { line, .. } = link.endpoint.medium() {
            silence = silence.max(line.silence());
        }
        let limit = Instant::now() + silence + link.timeout;
        transport.collect()?;
        loop {
            self.units.settle_idle(transport, clues);
            let until = limit.min(transport.last_heard() + silence);
            if Instant::now() >= until {
                transport.consume(transport.inbox().len());
                return Ok(());
            }
            transport.receive(until).await?;
        }
    }

    async fn exchange(
        &mut self,
        transport: &mut Transport,
        unit: u8,
        request: Request,
        clues: &mut Clues,
    ) -> Result<Answer, Error> {
        let start = Instant::now();
        let echo = self.echo_to_expect(transport, request);
        let owed = self.units.owed.entry(unit).or_default();
        let can_be_certain = owed.is_clear_for(request, start);
        owed.record(request, start);

        let frame = self.units.envelope.wrap(self.encoder.encode(unit, request));
        let mut listener = Listener::new(unit, request, frame, echo);
        let deadline = transport.send(frame.bytes(), request)?;
        let outcome = loop {
            let in_time = transport.receive(deadline).await?;
            if let Some(reply) = listener.sort(transport, &mut self.units, clues) {
                let result = codec::decode(request, &reply);
                self.repeat_guard.record(unit, Shape::expected(request), start.elapsed());
                break Ok(Answer::Certain(result));
            } else if listener.in_doubt && !(can_be_certain && in_time) {
                break Ok(Answer::Doubtful);
            } else if !in_time {
                break Err(listener.failure(transport, clues));
            }
        };

        if matches!(outcome, Err(Error::Timeout)) {
            self.units.owed.entry(unit).or_default().note_silence();
        }
        self.silent_requests =
            if transport.last_heard() > start { 0 } else { self.silent_requests + 1 };
        let is_open_ended = !matches!(outcome, Ok(Answer::Certain(_)));
        // A Modbus TCP server can take two RTU frames on one connection for a write.
        let may_be_tcp_server = !self.units.is_understood
            && matches!(transport.link().endpoint, Endpoint::RtuOverTcp { .. });
        if self.silent_requests == MAX_SILENT
            || may_be_tcp_server
            || (is_open_ended && request.may_switch_on())
        {
            self.silent_requests = 0;
            transport.withdraw();
        }
        if !transport.link().echo {
            self.learn_echo(listener.echo, outcome.is_ok())?;
        } else if listener.echo == Echo::Seen && self.echoes.is_none() {
            if request.is_write() && matches!(outcome, Err(Error::Timeout)) {
                return Err(BadFrame::LoneCopy.into());
            }
            self.echoes = Some(true);
        }
        outcome
    }

    fn echo_to_expect(&self, transport: &Transport, request: Request) -> Echo {
        match self.echoes {
            _ if transport.link().echo => Echo::Required,
            Some(false) => Echo::RuledOut,
            None if request.is_write() => Echo::RuledOut,
            Some(true) | None => Echo::Possible,
        }
    }

    /// For a link that is not set up for an echo.
    fn learn_echo(&mut self, echo: Echo, answered: bool) -> Result<(), BadFrame> {
        match echo {
            Echo::Seen => {
                self.echoes = Some(true);
                return Err(BadFrame::Echo);
            }
            Echo::Possible if answered => self.echoes = Some(false),
            _ => {}
        }
        Ok(())
    }
}
