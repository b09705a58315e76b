//! The reference work, with the contenders taking turns.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use super::{REFERENCE_PERIOD, Turn};
use crate::brakes::Script;
use crate::broker::{Broker, Message};
use crate::contenders::{self, Gateway, MODULES, SCAN_MS};
use crate::figures::{heading, median, quantile, sleep, verdict};
use crate::modules::{Modules, risen_demands};

/// Far above what a brake may do; it shows what switching itself costs.
const BUSY_PERIOD: f64 = 2.0;

#[derive(Default)]
struct Contender {
    turns: Vec<Turn>,
    /// From a reply that shows a new demand to the subscriber hearing of it.
    latencies_ms: Vec<f64>,
}

pub fn run(seconds: f64, rounds: usize) -> Result<()> {
    let [mut floor, mut collectd, mut gateway, mut busy] = Default::default();
    let reference = Script::Cycling { period: REFERENCE_PERIOD };
    for _ in 0..rounds {
        floor_turn(&mut floor, reference, seconds)?;
        gateway_turn(&mut gateway, reference, seconds)?;
        collectd_turn(&mut collectd, reference, seconds)?;
        gateway_turn(&mut busy, Script::Cycling { period: BUSY_PERIOD }, seconds)?;
    }

    ensure!(collectd.latency_ms(0.5).is_finite(), "the subscriber did not hear from collectd");

    let columns = [
        "",
        "CPU per request",
        "× floor",
        "scans, of the floor's",
        "peak memory",
        "to the subscriber: median, 99 %",
    ];
    heading("Cost: 32 modules, 256 brakes, 10 ms", &columns);
    let cpu_ratio = |contender: &Contender| {
        contender.median(Turn::micros_per_request) / floor.median(Turn::micros_per_request)
    };
    let scans = |contender: &Contender| {
        100.0 * contender.median(Turn::reads_per_second) / floor.median(Turn::reads_per_second)
    };
    let rows = [
        ("libmodbus loop (the floor)", &floor),
        ("collectd", &collectd),
        ("brakegate", &gateway),
        ("brakegate, five times the switching", &busy),
    ];
    for (name, contender) in rows {
        let (cpu, ratio, scans, memory) = (
            contender.median(Turn::micros_per_request),
            cpu_ratio(contender),
            scans(contender),
            contender.peak_mib(),
        );
        let latency = match [0.5, 0.99].map(|share| contender.latency_ms(share)) {
            [median, _] if median.is_nan() => String::new(),
            [median, tail] => format!("{median:.2} ms, {tail:.2} ms"),
        };
        println!(
            "| {name} | {cpu:.1} µs | {ratio:.2} | {scans:.1} % | {memory:.1} MiB | {latency} |"
        );
    }
    println!();
    verdict(cpu_ratio(&gateway) <= 1.5, "CPU at most 1.5 × the floor");
    verdict(cpu_ratio(&gateway) <= 1.25, "the aim of 1.25 × the floor");
    verdict(scans(&gateway) >= 98.0, "at least 98 % of the floor's scans");
    verdict(gateway.peak_mib() <= 14.0, "at most 14 MiB");
    verdict(gateway.peak_mib() < 10.0, "the aim of less than 10 MiB");
    verdict(
        gateway.latency_ms(0.5) <= collectd.latency_ms(0.5),
        "median latency no worse than collectd's",
    );
    Ok(())
}

fn floor_turn(floor: &mut Contender, script: Script, seconds: f64) -> Result<()> {
    let modules = Modules::start(MODULES, script)?;
    floor.turns.push(Turn::of(&contenders::floor(&modules)?, &modules, seconds)?);
    Ok(())
}

fn gateway_turn(contender: &mut Contender, script: Script, seconds: f64) -> Result<()> {
    let (modules, broker) = (Modules::start(MODULES, script)?, Broker::start()?);
    let subscriber = broker.subscribe()?;
    let mut gateway = Gateway::on(&modules, script, SCAN_MS, "", &broker)?;
    let mut turn = Turn::of(&gateway.process, &modules, seconds)?;
    gateway.scrape()?;
    turn.peak_mib = gateway.process.memory_mib("VmHWM")?;
    sleep(0.2);
    gateway.ensure_no_errors()?;
    let heard = subscriber.take().into_iter().filter_map(|message| {
        let (brake, state) = message.about_brake("state")?;
        (state["state"] == "releasing").then_some((brake, message.arrived))
    });
    contender.add(turn, &heard.collect::<Vec<_>>());
    Ok(())
}

fn collectd_turn(contender: &mut Contender, script: Script, seconds: f64) -> Result<()> {
    let (modules, broker) = (Modules::start(MODULES, script)?, Broker::start()?);
    let subscriber = broker.subscribe()?;
    let collectd = contenders::collectd(&modules, &broker)?;
    let turn = Turn::of(&collectd, &modules, seconds)?;
    sleep(0.2);
    let (mut latest, mut heard) = (BTreeMap::new(), Vec::new());
    for message in subscriber.take() {
        let Some((module, inputs)) = collectd_value(&message) else { continue };
        let before = latest.insert(module, inputs).unwrap_or(inputs);
        heard.extend(risen_demands(module, before, inputs).map(|brake| (brake, message.arrived)));
    }
    contender.add(turn, &heard);
    Ok(())
}

/// Its topic is `collectd/HOST/...`, and its payload `TIME:VALUE`.
fn collectd_value(message: &Message) -> Option<(usize, u32)> {
    let module = message.publish.topic.split('/').nth(1)?.parse().ok()?;
    let (_, value) = str::from_utf8(&message.publish.payload).ok()?.split_once(':')?;
    Some((module, value.trim_end_matches('\0').parse().ok()?))
}

impl Contender {
    fn add(&mut self, turn: Turn, heard: &[(usize, f64)]) {
        for &(brake, shown) in &turn.log.demands {
            let arrival =
                heard.iter().find(|&&(other, arrived)| other == brake && arrived >= shown);
            self.latencies_ms
                .push(arrival.map_or(f64::INFINITY, |(_, arrived)| 1e3 * (arrived - shown)));
        }
        self.turns.push(turn);
    }

    fn median(&self, figure: fn(&Turn) -> f64) -> f64 {
        median(self.turns.iter().map(figure))
    }

    fn peak_mib(&self) -> f64 {
        quantile(self.turns.iter().map(|turn| turn.peak_mib), 1.0)
    }

    fn latency_ms(&self, share: f64) -> f64 {
        quantile(self.latencies_ms.iter().copied(), share)
    }
}
