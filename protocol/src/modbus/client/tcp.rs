//! Modbus TCP: a reply is known by its transaction number.

use std::{
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use super::{
    Job,
    clues::Clues,
    codec::{self, Encoder},
    mbap::{self, TcpFrame},
    shape::{self, EXCEPTION_FLAG, Shape},
    transport::Transport,
};
use crate::modbus::{BadFrame, Clue, Error, Reply};

/// How long a connection is kept to see whether a reply comes late.
const LONGEST_LISTENING: Duration = Duration::from_secs(3);
/// The replies to so many requests are known as late, and not as wrongly numbered.
const MOST_OVERDUE: usize = 64;

pub struct Tcp {
    /// Outlives connections, so that transaction numbers do not repeat: some gateways hand a late
    /// reply to the next connection.
    encoder: Encoder,
    overdue: VecDeque<Overdue>,
    /// For each unit whose last request timed out: how many have in a row.
    timeouts: BTreeMap<u8, u32>,
    /// The unit whose timeout the connection has outlived, and since when.
    listening: Option<(u8, Instant)>,
    has_had_a_frame: bool,
}

struct Overdue {
    transaction: u16,
    unit: u8,
    sent: Instant,
}

impl Tcp {
    pub fn new() -> Self {
        Self {
            encoder: Encoder::default(),
            overdue: VecDeque::new(),
            timeouts: BTreeMap::new(),
            listening: None,
            has_had_a_frame: false,
        }
    }

    pub async fn call(
        &mut self,
        transport: &mut Transport,
        job: &mut Job<'_>,
    ) -> Result<Reply, Error> {
        // A gateway may drop a dead unit's request with the connection, which its neighbours need.
        let is_long_dead = |unit| self.timeouts.get(&unit).is_some_and(|&count| count > 2);
        if self.listening.take_if(|&mut (unit, _)| unit != job.unit && is_long_dead(unit)).is_some()
        {
            transport.close();
        }
        if transport.is_open() {
            self.clear(transport, job).await?;
        }
        transport.open().await?;
        let result = self.exchange(transport, job).await;
        let listening = self.listening.take();
        if result == Err(Error::Timeout) {
            self.listening = self.note_timeout(job, listening);
        } else {
            self.timeouts.remove(&job.unit);
        }
        if self.listening.is_none() && matches!(result, Err(Error::Timeout | Error::BadFrame(_))) {
            transport.close();
        }
        result
    }

    /// The first timeout replaces the connection, which may be dead. After further ones it is kept for
    /// a while: the device may be slow, or deaf at first. Returns the new `listening`.
    fn note_timeout(
        &mut self,
        job: &Job,
        listening: Option<(u8, Instant)>,
    ) -> Option<(u8, Instant)> {
        let count = self.timeouts.entry(job.unit).or_default();
        *count = count.saturating_add(1);
        let since = listening.map_or_else(Instant::now, |(_, since)| since);
        (*count > 1 && !job.request.may_switch_on() && since.elapsed() < LONGEST_LISTENING)
            .then_some((job.unit, since))
    }

    async fn exchange(
        &mut self,
        transport: &mut Transport,
        job: &mut Job<'_>,
    ) -> Result<Reply, Error> {
        let asked = self.encoder.encode(job.unit, job.request);
        let expected = u16::from_be_bytes([asked.bytes()[0], asked.bytes()[1]]);
        job.stamp()?;
        let sent = Instant::now();
        let deadline = transport.send(asked.bytes(), job.request)?;
        let mut failure = Error::Timeout;
        let mut in_time = true;
        while in_time {
            in_time = transport.receive(deadline).await?;
            while let Some(frame) = mbap::find(transport.inbox(), !in_time) {
                let end = frame.place.end;
                self.has_had_a_frame = true;
                if frame.transaction == expected {
                    let result =
                        check(&frame, job).and_then(|()| codec::decode(job.request, frame.reply));
                    transport.consume(end);
                    return result;
                }
                if !note_if_late(&frame, &mut self.overdue, job.clues) {
                    job.clues
                        .note(job.unit, Clue::Transaction { came: frame.transaction, expected });
                    failure = BadFrame::Mismatch.into();
                }
                transport.consume(end);
            }
        }
        self.overdue.drain(..self.overdue.len().saturating_sub(MOST_OVERDUE - 1));
        self.overdue.push_back(Overdue { transaction: expected, unit: job.unit, sent });
        let rest = transport.inbox();
        let bad_frame = match rest {
            _ if mbap::first_header(rest).is_some() => BadFrame::Incomplete,
            [_, _, 0, 0, 0, ..] if rest[..2] == expected.to_be_bytes() => BadFrame::Mismatch,
            // A greeting or padding from a device that is known to speak Modbus TCP explains nothing.
            _ if rest.is_empty() || self.has_had_a_frame => return Err(failure),
            _ => BadFrame::NotModbusTcp,
        };
        job.clues.note_bytes(job.unit, rest);
        Err(bad_frame.into())
    }

    /// Waits out the request delay, and drops what came unasked. If that leaves the stream in the
    /// middle of a frame, the connection goes too.
    async fn clear(&mut self, transport: &mut Transport, job: &mut Job<'_>) -> Result<(), Error> {
        let delay = transport.link().request_delay;
        if !delay.is_zero() {
            Box::pin(tokio::time::sleep_until((transport.last_heard() + delay).into())).await;
        }
        if job.request.may_switch_on() {
            // It gets no second try, so it is worth a system call to find a closed socket first.
            transport.collect()?;
        } else {
            transport.collect_if_signalled()?;
        }
        while let Some(frame) = mbap::find(transport.inbox(), false) {
            note_if_late(&frame, &mut self.overdue, job.clues);
            transport.consume(frame.place.end);
        }
        match mbap::first_header(transport.inbox()) {
            Some(_) => transport.close(),
            None => transport.consume(transport.inbox().len()),
        }
        Ok(())
    }
}

fn check(frame: &TcpFrame, job: &mut Job) -> Result<(), Error> {
    let clue = match Shape::of(frame.reply) {
        _ if !frame.is_from(job.unit) => Clue::Unit { came: frame.unit, expected: job.unit },
        Some(shape) if shape.answers_loosely(job.request) => return Ok(()),
        _ => shape::difference(frame.reply, job.request),
    };
    job.clues.note(job.unit, clue);
    Err(BadFrame::Mismatch.into())
}

/// Returns whether it answers a request that was given up.
fn note_if_late(frame: &TcpFrame, overdue: &mut VecDeque<Overdue>, clues: &mut Clues) -> bool {
    let place = overdue.iter().position(|request| request.transaction == frame.transaction);
    let Some(Overdue { unit, sent, .. }) = place.and_then(|place| overdue.remove(place)) else {
        return false;
    };
    clues.note(
        unit,
        match *frame.reply {
            [EXCEPTION_FLAG..=u8::MAX, code @ (10 | 11), ..] => Clue::LateException(code),
            _ => Clue::Slow(Some(sent.elapsed())),
        },
    );
    true
}
