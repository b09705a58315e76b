//! A device that follows the script. On each frame it takes a count of steps, and then the steps.
//!
//! A step is a byte with its kind, its delay and whether its bytes come in two pieces. Sealing gives
//! a body its header or checksum, which random changes would hardly ever get right.

use std::collections::VecDeque;
use std::io;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use brakegate_protocol::modbus::{Link, LinkError, StandIn};

use super::framing::{Frame, Framing};
use crate::clock;

// The kinds of step.
pub const ANSWER: u8 = 0;
/// Takes a length and a body.
pub const SEALED: u8 = 1;
/// Takes a length and the bytes.
pub const NOISE: u8 = 2;
/// The answer with one byte changed before sealing. Takes its place and the bits to flip.
const MISTAKEN: u8 = 3;
/// The same, after sealing.
const DAMAGED: u8 = 4;
const EXCEPTION: u8 = 5;
/// Takes how often to send the byte that follows, in sixteens.
const FLOOD: u8 = 6;

const DELAYS_MS: [u64; 8] = [0, 1, 10, 100, 199, 300, 1000, 5000];
pub const LATE: u8 = 5 << 3;
const IN_TWO_PIECES: u8 = 0x40;
/// Added to the count of steps: the next attempt to connect fails.
const THEN_REFUSES: u8 = 0x80;

pub struct Device(Mutex<State>);

/// What has crossed the line during one call.
#[derive(Default)]
pub struct Traffic {
    pub sent: Vec<Frame>,
    /// Since the first frame was sent, and without the adapter's echo.
    pub heard: Vec<u8>,
}

struct State {
    script: VecDeque<u8>,
    framing: Framing,
    echoes: bool,
    refuses: bool,
    /// They outlive a connection, as they do in a converter.
    coming: VecDeque<(Instant, Piece)>,
    /// Makes the values of each answer differ from the last one's.
    answers: u8,
    traffic: Traffic,
}

enum Piece {
    Bytes(Vec<u8>),
    Echo(Vec<u8>),
    Close,
}

impl Device {
    pub fn new(script: &[u8], echoes: bool) -> Self {
        Self(Mutex::new(State {
            script: script.to_vec().into(),
            framing: Framing::Tcp,
            echoes,
            refuses: false,
            coming: VecDeque::new(),
            answers: 0,
            traffic: Traffic::default(),
        }))
    }

    /// The bytes that choose the next call.
    pub fn take_choice(&self) -> Option<[u8; 4]> {
        self.state().take(4).try_into().ok()
    }

    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.state().traffic)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }
}

impl StandIn for Device {
    fn open(&self, link: &Link) -> Result<(), LinkError> {
        let mut state = self.state();
        state.framing = Framing::of(&link.endpoint);
        match std::mem::take(&mut state.refuses) {
            true => Err(LinkError::Connect("refused".into())),
            false => Ok(()),
        }
    }

    fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        let mut state = self.state();
        let request = state.framing.request(bytes);
        if state.echoes {
            state.send(Instant::now(), Piece::Echo(bytes.into()));
        }
        let steps = state.byte();
        state.refuses = steps & THEN_REFUSES != 0;
        for _ in 0..steps & 3 {
            state.step(&request);
        }
        state.traffic.sent.push(request);
        Ok(bytes.len())
    }

    fn read_until(&self, deadline: Instant, inbox: &mut Vec<u8>) -> io::Result<usize> {
        let State { coming, traffic, .. } = &mut *self.state();
        let Some((at, piece)) = coming.pop_front_if(|(at, _)| *at <= deadline) else {
            clock::advance_to(deadline);
            return Err(io::ErrorKind::WouldBlock.into());
        };
        clock::advance_to(at);
        let (before, mut next) = (inbox.len(), Some(piece));
        // As from a socket, one read takes all that is there, but for the close.
        while let Some(Piece::Bytes(bytes) | Piece::Echo(bytes)) = &next {
            if matches!(next, Some(Piece::Bytes(_))) && !traffic.sent.is_empty() {
                traffic.heard.extend(bytes);
            }
            inbox.extend(bytes);
            let is_there = |(at, piece): &mut (Instant, Piece)| {
                *at <= Instant::now() && !matches!(piece, Piece::Close)
            };
            next = coming.pop_front_if(is_there).map(|(_, piece)| piece);
        }
        Ok(inbox.len() - before)
    }
}

impl State {
    fn step(&mut self, request: &Frame) {
        let (step, framing) = (self.byte(), self.framing);
        let at = Instant::now() + Duration::from_millis(DELAYS_MS[usize::from(step >> 3 & 7)]);
        let seal = |body: Vec<u8>| framing.seal(request.transaction, &body);
        let answer = self.answer(request);
        let mut bytes = match step & 7 {
            ANSWER => seal(answer),
            SEALED => seal(self.counted()),
            NOISE => self.counted(),
            MISTAKEN => seal(self.changed(answer)),
            DAMAGED => self.changed(seal(answer)),
            EXCEPTION => seal(vec![request.unit, request.pdu[0] | 0x80, self.byte()]),
            FLOOD => {
                let count = 16 * usize::from(self.byte());
                vec![self.byte(); count]
            }
            _ => return self.send(at, Piece::Close),
        };
        if step & IN_TWO_PIECES != 0 {
            let rest = bytes.split_off(bytes.len().min(self.byte().into()));
            self.send(at + Duration::from_millis(2), Piece::Bytes(rest));
        }
        self.send(at, Piece::Bytes(bytes));
    }

    /// The body of the right answer.
    fn answer(&mut self, Frame { unit, pdu, .. }: &Frame) -> Vec<u8> {
        let count = u16::from_be_bytes([pdu[3], pdu[4]]);
        let length = match pdu[0] {
            1 | 2 => count.div_ceil(8),
            3 | 4 => count * 2,
            _ => return [&[*unit], &pdu[..5]].concat(),
        } as u8;
        self.answers = self.answers.wrapping_add(1);
        let values = (0..length).map(|index| index ^ self.answers);
        [*unit, pdu[0], length].into_iter().chain(values).collect()
    }

    fn changed(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        let place = usize::from(self.byte()) % bytes.len();
        bytes[place] ^= self.byte();
        bytes
    }

    fn send(&mut self, at: Instant, piece: Piece) {
        if !matches!(&piece, Piece::Bytes(bytes) if bytes.is_empty()) {
            let place = self.coming.partition_point(|(earlier, _)| *earlier <= at);
            self.coming.insert(place, (at, piece));
        }
    }

    /// A script that has ended goes on with zeros, so the device falls silent.
    fn byte(&mut self) -> u8 {
        self.script.pop_front().unwrap_or(0)
    }

    fn counted(&mut self) -> Vec<u8> {
        let length = self.byte();
        self.take(length.into())
    }

    fn take(&mut self, length: usize) -> Vec<u8> {
        self.script.drain(..length.min(self.script.len())).collect()
    }
}
