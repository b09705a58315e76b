//! Modbus replies, through the whole client, in paused time.
//!
//! The input is a script: one byte of settings, and then for each call four bytes that choose the
//! request, followed by what the `device` does on each frame that it is sent.
//!
//! A call ends in bounded time, and sends a write that may switch on once at most. It gives values,
//! an acknowledgement or an exception only if a sound frame has brought just that since it was sent.

mod device;
mod framing;

use std::sync::Arc;
use std::time::{Duration, Instant};

use brakegate_protocol::modbus::{Block, Client, Error, Link, Reply, Request, Table};

use self::device::{ANSWER, Device, LATE, NOISE, SEALED, Traffic};
use self::framing::Framing;
use crate::{Target, clock};

pub const TCP: Target = target("modbus-tcp", |input| run(Framing::Tcp, input));
pub const RTU: Target = target("modbus-rtu", |input| run(Framing::Rtu, input));
pub const ASCII: Target = target("modbus-ascii", |input| run(Framing::Ascii, input));

// The bits of the settings.
const ECHO_IS_SET: u8 = 1;
const ADAPTER_ECHOES: u8 = 2;
/// A converter for a serial framing, and no transaction numbers for Modbus TCP.
const OTHER_LINK: u8 = 4;
const REQUEST_DELAY: u8 = 8;

const TIMEOUT: Duration = Duration::from_millis(200);
/// With the trials that follow repeated failures.
const LONGEST_CALL: Duration = Duration::from_secs(15);
const MAX_CALLS: usize = 80;

const fn target(name: &'static str, run: fn(&[u8]) -> bool) -> Target {
    Target { name, run, seeds, words: "", edit: None }
}

fn seeds() -> Vec<Vec<u8>> {
    let (read, on, off) = ([2, 0, 7, 1], [4, 0, 7, 1], [4, 0, 7, 0]);
    let answer = [1, ANSWER];
    let each_function: Vec<_> = (0..8).flat_map(|kind| [kind, 0, 7, 1, 1, ANSWER]).collect();
    vec![
        [&[0], &each_function[..]].concat(),
        [&[ECHO_IS_SET | ADAPTER_ECHOES][..], &read, &answer, &on, &answer].concat(),
        [&[OTHER_LINK][..], &read, &[1, SEALED, 7, 1, 3, 4, 0, 1, 0, 2], &off, &answer].concat(),
        [&[REQUEST_DELAY][..], &read, &[2, NOISE, 2, 0, 0xff, ANSWER], &read, &answer].concat(),
        [&[0][..], &read, &answer, &read, &[1, ANSWER | LATE], &read, &answer, &answer].concat(),
    ]
}

fn run(framing: Framing, input: &[u8]) -> bool {
    let Some((&settings, script)) = input.split_first() else { return false };
    let is_set = |bit: u8| settings & bit != 0;
    let url = match (framing, is_set(OTHER_LINK)) {
        (Framing::Tcp, _) => "tcp://127.0.0.1",
        (Framing::Rtu, false) => "rtu:///dev/null",
        (Framing::Rtu, true) => "rtu+tcp://127.0.0.1:502",
        (Framing::Ascii, false) => "ascii:///dev/null",
        (Framing::Ascii, true) => "ascii+tcp://127.0.0.1:502",
    };
    let link = Link {
        endpoint: url.parse().unwrap(),
        timeout: TIMEOUT,
        connect_delay: Duration::ZERO,
        request_delay: Duration::from_millis(if is_set(REQUEST_DELAY) { 20 } else { 0 }),
        echo: is_set(ECHO_IS_SET),
    };
    clock::advance(Duration::ZERO);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let device = Arc::new(Device::new(script, is_set(ADAPTER_ECHOES) && framing != Framing::Tcp));
    let mut client = Client::new(link).with_stand_in(Some(device.clone()));
    let is_numbered = framing == Framing::Tcp && !is_set(OTHER_LINK);
    let mut was_answered = false;
    for choice in std::iter::from_fn(|| device.take_choice()).take(MAX_CALLS) {
        let (pause, unit, request) = choose(choice);
        clock::advance(pause);
        client.check_transaction(unit, is_numbered);
        let start = Instant::now();
        let exchange = runtime.block_on(in_paused_time(client.call(unit, request)));
        assert!(start.elapsed() <= LONGEST_CALL && exchange.sent <= exchange.received);
        check(framing, is_numbered, (unit, request), &exchange.result, &device.take_traffic());
        if let Err(error) = &exchange.result {
            let words = client.clue(unit).map_or(error.to_string(), |clue| clue.explain(error));
            assert!(!words.is_empty() && !words.contains(char::is_control), "{words:?}");
        }
        was_answered |= exchange.result.is_ok();
    }
    was_answered
}

/// The pause before a call, its unit and its request.
fn choose([kind, high, low, value]: [u8; 4]) -> (Duration, u8, Request) {
    let (number, on) = (u16::from_be_bytes([high, low]), value != 0);
    let read = |table: Table| {
        let count = match table.is_bits() {
            true => u16::from(value).pow(2).min(1999),
            false => u16::from(value).min(124),
        };
        Request::Read(Block { table, start: number.min(u16::MAX - count), count: count + 1 })
    };
    let request = match kind & 7 {
        0 => read(Table::Coil),
        1 => read(Table::Discrete),
        2 => read(Table::Holding),
        3 => read(Table::Input),
        4 => Request::WriteCoil { number, on },
        5 => Request::WriteCoils { number, on },
        6 => Request::WriteRegister { number, value: value.into() },
        _ => Request::WriteRegisters { number, value: value.into() },
    };
    let pause = [0, 0, 1, 30, 250, 1000, 6000, 70_000][usize::from(kind >> 5)];
    (Duration::from_millis(pause), [1, 2, 255, 0][usize::from(kind >> 3 & 3)], request)
}

/// The device moves the clock while the client waits for bytes, and this does while it sleeps.
async fn in_paused_time<T>(call: impl Future<Output = T>) -> T {
    tokio::pin!(call);
    loop {
        tokio::select! {
            biased;
            output = &mut call => return output,
            () = tokio::task::yield_now() => clock::advance(Duration::from_millis(20)),
        }
    }
}

fn check(
    framing: Framing,
    is_numbered: bool,
    (unit, request): (u8, Request),
    result: &Result<Reply, Error>,
    Traffic { sent, heard }: &Traffic,
) {
    let writes = sent.iter().filter(|frame| frame.pdu[0] > 4).count();
    assert!(writes == 0 || !matches!(request, Request::Read(_)), "a read has written");
    assert!(writes <= 1 || !request.may_switch_on(), "{request} went out {writes} times");
    if !matches!(result, Ok(_) | Err(Error::Exception(_))) {
        return;
    }
    let pdu = pdu_of(request);
    let asked: Vec<_> = sent.iter().filter(|it| it.unit == unit && it.pdu == pdu).collect();
    let is_carried = framing.sound_frames(heard).iter().any(|frame| {
        (frame.unit == unit || framing == Framing::Tcp && matches!(frame.unit, 0 | 255))
            && asked.iter().any(|it| !is_numbered || it.transaction == frame.transaction)
            && says(&frame.pdu, &pdu, result)
    });
    assert!(
        is_carried,
        "{request} to {unit} gave {result:?}; sent {sent:02x?}, heard {heard:02x?}"
    );
}

fn pdu_of(request: Request) -> Vec<u8> {
    let (function, number, detail, data) = match request {
        Request::Read(Block { table: Table::Coil, start, count }) => (1, start, count, vec![]),
        Request::Read(Block { table: Table::Discrete, start, count }) => (2, start, count, vec![]),
        Request::Read(Block { table: Table::Holding, start, count }) => (3, start, count, vec![]),
        Request::Read(Block { table: Table::Input, start, count }) => (4, start, count, vec![]),
        Request::WriteCoil { number, on } => (5, number, u16::from(on) * 0xff00, vec![]),
        Request::WriteRegister { number, value } => (6, number, value, vec![]),
        Request::WriteCoils { number, on } => (15, number, 1, vec![1, on.into()]),
        Request::WriteRegisters { number, value } => {
            (16, number, 1, [&[2], &value.to_be_bytes()[..]].concat())
        }
    };
    [&[function], &number.to_be_bytes()[..], &detail.to_be_bytes(), &data].concat()
}

/// Whether `reply` answers `request` with `result`. Both start at the function code.
fn says(reply: &[u8], request: &[u8], result: &Result<Reply, Error>) -> bool {
    let (function, count) = (request[0], usize::from(u16::from_be_bytes([request[3], request[4]])));
    let data = || match reply {
        [code, length, data @ ..] if *code == function => data.get(..usize::from(*length)),
        _ => None,
    };
    match (result, function) {
        (Err(Error::Exception(code)), _) => reply.starts_with(&[function | 0x80, *code]),
        (Ok(Reply::Bits(bits)), 1 | 2) => data().is_some_and(|data| {
            let carried = data.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
            bits.len() == count && carried.take(count).eq(bits.iter().copied())
        }),
        (Ok(Reply::Registers(words)), 3 | 4) => data().is_some_and(|data| {
            let carried = words.iter().flat_map(|word| word.to_be_bytes());
            words.len() == count && carried.eq(data.iter().copied())
        }),
        // Some devices repeat "on" with a value of their own.
        (Ok(Reply::Written), 5 | 6) if count > 0 => {
            reply.starts_with(&request[..3]) && reply.get(3..5).is_some_and(|it| it != [0, 0])
        }
        (Ok(Reply::Written), 5..) => reply.starts_with(&request[..5]),
        _ => false,
    }
}
