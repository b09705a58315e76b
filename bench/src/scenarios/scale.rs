//! Ten times the reference work.

use anyhow::Result;

use super::{REFERENCE_PERIOD, Turn};
use crate::brakes::Script;
use crate::broker::Broker;
use crate::contenders::{Gateway, MODULES, SCAN_MS};
use crate::figures::{heading, median, quantile, verdict};
use crate::modules::Modules;

pub fn run(seconds: f64, rounds: usize) -> Result<()> {
    let cases = [("256", MODULES), ("2,560", 10 * MODULES)];
    let mut turns: [Vec<Turn>; 2] = Default::default();
    for _ in 0..rounds {
        for (&(_, modules), turns) in cases.iter().zip(&mut turns) {
            turns.push(turn(modules, seconds)?);
        }
    }

    heading(
        "Ten times the brakes",
        &["brakes", "CPU, of one core", "peak memory", "scans made", "period, 99 %"],
    );
    let [small, large] = std::array::from_fn(|case| {
        let (name, modules) = cases[case];
        let over_turns = |figure: &dyn Fn(&Turn) -> f64| median(turns[case].iter().map(figure));
        let cpu = over_turns(&|turn| 100.0 * turn.cpu_seconds / turn.seconds);
        let memory = over_turns(&|turn| turn.peak_mib);
        let scans = over_turns(&|turn| {
            turn.reads_per_second() / modules as f64 * f64::from(SCAN_MS) / 10.0
        });
        let period = over_turns(&|turn| 1e3 * quantile(turn.log.periods.iter().copied(), 0.99));
        println!("| {name} | {cpu:.1} % | {memory:.1} MiB | {scans:.1} % | {period:.1} ms |");
        (cpu / scans, memory)
    });
    println!();
    let (cpu, memory) = (large.0 / small.0, large.1 / small.1);
    verdict(cpu <= 10.0, format!("CPU per scan at most ten times as much ({cpu:.1})"));
    verdict(memory <= 10.0, format!("memory at most ten times as much ({memory:.1})"));
    Ok(())
}

fn turn(modules: usize, seconds: f64) -> Result<Turn> {
    let script = Script::Cycling { period: REFERENCE_PERIOD };
    let (modules, broker) = (Modules::start(modules, script)?, Broker::start()?);
    let mut gateway = Gateway::on(&modules, script, SCAN_MS, "", &broker)?;
    let turn = Turn::of(&gateway.process, &modules, seconds)?;
    gateway.ensure_no_errors()?;
    Ok(turn)
}
