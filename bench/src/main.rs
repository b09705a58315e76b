//! The benchmark. `docs/benchmarks.md` explains the method and has the results.

mod brakes;
mod broker;
mod contenders;
mod figures;
mod modules;
mod process;
mod scenarios;

use clap::{Parser, ValueEnum};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

#[derive(Parser)]
#[command(name = "bench/run", about)]
struct Args {
    /// What to measure; everything by default, which takes about 20 minutes
    scenarios: Vec<Scenario>,
    /// The length of each measurement
    #[arg(long, default_value_t = 10.0)]
    seconds: f64,
    /// How often the contenders take turns
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    /// CPU, scans, memory and MQTT latency, beside the floor and collectd
    Cost,
    /// From a fault at the input to the output being off
    Reaction,
    /// The error of switching times at a 1 ms scan
    Timing,
    /// The scan rate on a serial line
    Serial,
    /// How much the fast scan narrows the intervals
    FastScan,
    /// Ten times the brakes
    Scale,
    /// Whether scraping ten times the brakes disturbs their scan
    Scrape,
    /// Up to what rate of other commands an engage is not delayed
    Commands,
    /// Memory over a million cycles
    Endurance,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files })?;
    let (seconds, rounds) = (args.seconds, args.rounds.into());
    let chosen =
        if args.scenarios.is_empty() { Scenario::value_variants() } else { &args.scenarios };
    for scenario in chosen {
        match scenario {
            Scenario::Cost => scenarios::cost::run(seconds, rounds),
            Scenario::Reaction => scenarios::reaction::run(rounds),
            Scenario::Timing => scenarios::timing::run(seconds),
            Scenario::Serial => scenarios::serial::rate(seconds),
            Scenario::FastScan => scenarios::serial::fast_scan(rounds),
            Scenario::Scale => scenarios::scale::run(seconds, rounds),
            Scenario::Scrape => scenarios::scrape::run(seconds, rounds),
            Scenario::Commands => scenarios::commands::run(rounds),
            Scenario::Endurance => scenarios::endurance::run(),
        }?;
    }
    Ok(())
}
