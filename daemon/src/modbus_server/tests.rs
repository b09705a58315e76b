//! The map, on a board that the tests fill.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use brakegate_brake::wear::Summary;
use brakegate_brake::{Direction, Fault, State, Warning};
use brakegate_protocol::payload::{BrakeStatus, Status, Subject, WearReport};
use enumset::EnumSet;
use jiff::Timestamp;
use tokio_modbus::{Request, Response};

use super::heartbeat::Heartbeat;
use super::registers::SUBJECT_LAYOUT;
use super::requests::Responder;
use crate::board::Board;
use crate::gateway::Commander;
use crate::scan::{self, ScanHandle};

const SITE: &str = "gateway.id = 'gw'\nbus.b.url = 'tcp://192.0.2.1'\ndevice.io.bus = 'b'
    modbus_server.listen = '127.0.0.1'
    brake.y = { server_slot = 1, signals.released = 'io:discrete:0' }
    brake.z = { server_slot = 2, signals.released = 'io:discrete:1' }
    axis.x = { server_slot = 3, brakes = ['y', 'z'] }";

const OPEN: BrakeStatus = BrakeStatus {
    state: State::Released,
    assumed: false,
    faults: EnumSet::empty(),
    warnings: EnumSet::empty(),
    pressure_bar: Some(5.1),
    time: Timestamp::UNIX_EPOCH,
};

struct Bench {
    responder: Responder,
    /// Just before the only beat of the scan.
    now: Instant,
}

impl Bench {
    async fn new() -> Self {
        let plan = Arc::new(brakegate_config::load_text("test", SITE).unwrap().plan);
        let board = Arc::new(Board::before_first_scan(plan));
        let (scan, mut requests) = ScanHandle::channel();
        let (heartbeat, now) = (Heartbeat::default(), Instant::now());
        tokio::spawn(async move {
            if let Some(scan::Request::Ping { reply }) = requests.recv().await {
                _ = reply.send(true);
            }
        });
        heartbeat.take(&scan).await;
        heartbeat.take(&scan).await;
        let commander = Commander::new(scan, Arc::clone(&board), Vec::new());
        Self { responder: Responder { board, commander, heartbeat }, now }
    }

    fn subject(&self, name: &str) -> Subject {
        self.responder.board.find(&name.parse().unwrap()).unwrap().subject
    }

    fn set(&self, name: &str, status: BrakeStatus) {
        self.responder.board.set_status(self.subject(name), Status::Brake(status));
    }

    fn wear(&self, name: &str, cycles: u64, life_used: f64, days: f64, release_seconds: f64) {
        let (life_used, days_to_service) = (Some(life_used), Some(days));
        let summary =
            Box::new(Summary { cycles, life_used, days_to_service, ..Summary::default() });
        let (board, subject) = (&self.responder.board, self.subject(name));
        board.observe_switch(&subject, Direction::Release, release_seconds);
        board.set_wear(subject, WearReport::Brake { summary, time: OPEN.time }, BTreeMap::new());
    }

    async fn read(&self, start: u16, count: u16) -> Vec<u16> {
        match self.responder.answer(Request::ReadInputRegisters(start, count), self.now).await {
            Ok(Response::ReadInputRegisters(words)) => words,
            other => panic!("{other:?}"),
        }
    }
}

#[tokio::test]
async fn each_figure_has_its_place_and_errs_towards_more_wear() {
    let bench = Bench::new().await;
    assert_eq!(bench.read(102, 2).await, [0xffff; 2]);
    assert_eq!(bench.read(112, 5).await, [0xffff; 5]);
    bench.set("y", OPEN);
    bench.wear("y", 0x0001_0002, 0.2501, 12.9, 0.0801);
    let used = [3, 0b100, 1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 510, 81, 0xffff, 251, 12];
    assert_eq!(bench.read(100, 100).await, [&used[..], &[0; 83]].concat());
    assert_eq!(SUBJECT_LAYOUT.iter().map(|(count, _)| count).sum::<u16>(), used.len() as u16);

    bench.wear("y", u64::MAX, 1e9, 1e9, 1e9);
    assert_eq!(bench.read(102, 2).await, [0x7fff, 0xffff]);
    assert_eq!(bench.read(113, 4).await, [0x7fff, 0xffff, 0x7fff, 0x7fff]);
}

#[tokio::test]
async fn an_axis_shows_the_worst_of_its_brakes() {
    let bench = Bench::new().await;
    bench.wear("y", 7, 0.1, 30.0, 0.2);
    bench.wear("z", 5, 0.4, 3.0, 0.1);
    assert_eq!(bench.read(302, 2).await, [0, 7]);
    assert_eq!(bench.read(312, 5).await, [0xffff, 200, 0xffff, 400, 3]);
}

#[tokio::test]
async fn only_a_proven_and_healthy_brake_reads_as_open() {
    let bench = Bench::new().await;
    for (status, words) in [
        (BrakeStatus { warnings: Warning::Worn.into(), ..OPEN }, [3, 0b0110]),
        (BrakeStatus { faults: Fault::Slip.into(), ..OPEN }, [3, 0b0001]),
        (BrakeStatus { assumed: true, ..OPEN }, [3, 0b1000]),
        (BrakeStatus { state: State::Unknown, ..OPEN }, [0, 0]),
        (BrakeStatus { state: State::Engaged, ..OPEN }, [1, 0]),
        (BrakeStatus { state: State::Releasing, ..OPEN }, [2, 0]),
        (BrakeStatus { state: State::Engaging, ..OPEN }, [4, 0]),
    ] {
        bench.set("y", status);
        assert_eq!(bench.read(100, 2).await, words, "{status:?}");
    }
}

#[tokio::test]
async fn once_the_scan_has_stopped_nothing_reads_as_healthy() {
    let mut bench = Bench::new().await;
    bench.set("y", OPEN);
    assert_eq!(bench.read(0, 4).await, [1, 0, 0, 1]);
    bench.now = Instant::now() + Duration::from_secs(1);
    assert_eq!(bench.read(0, 4).await, [0, 1, 0, 1]);
    let words = bench.read(100, 13).await;
    assert_eq!((words[0], words[1], words[4], words[12]), (0, 1, 1 << 11, 0xffff));
}

/// The manual's table is what PLC programs were written from.
#[tokio::test]
async fn every_fault_and_warning_has_the_bit_that_the_manual_gives() {
    let (bench, manual) = (Bench::new().await, include_str!("../../../docs/modbus-server.md"));
    let faults = EnumSet::<Fault>::all().iter();
    let faults = faults.map(|it| (it.to_string(), BrakeStatus { faults: it.into(), ..OPEN }));
    let warnings = EnumSet::<Warning>::all().iter();
    let warnings = warnings.map(|it| (it.to_string(), BrakeStatus { warnings: it.into(), ..OPEN }));
    for (code, status) in faults.chain(warnings) {
        bench.set("y", status);
        let words = bench.read(104, 8).await;
        assert_eq!(words.iter().map(|word| word.count_ones()).sum::<u32>(), 1, "{code}");
        let (word, offset) = words.into_iter().zip(4..).max().unwrap();
        let cells = format!("| {offset}.{} | `{code}` |", word.trailing_zeros());
        assert!(manual.contains(&cells), "docs/modbus-server.md lacks {cells}");
    }
}
