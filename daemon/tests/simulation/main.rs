//! The real scan and controller against a random plant, in virtual time. See docs/testing.md.
//!
//! What a seed draws:
//!
//! - `site`: 1 to 3 buses with scans of 5 to 40 ms, some with a fast scan, and one in four behind a
//!   `converter`. Up to 5 modules with every kind of watchdog, of 1 or 8 s, and a second master on
//!   each WAGO. 4 to 10 brakes, axes and clutches in either mode, with any mix of feedback, on one
//!   module or spread over all, and with limits as little as 10 % above the switching time.
//!   Their habits are a late `permit` or PLC image, ripple, noise, rebounds and a load that rings.
//! - `operator`: cycles by command and by `request`, short leases, stray commands, turns halfway,
//!   jogging, overloads, and losses of the permit or of the inputs' supply.
//! - `defect`: what breaks on a brake, briefly or for good.
//! - `upset` and `line`: slow and lost frames, dead units, reboots with up to 0.9 s of zeros,
//!   freezes, reloads, clean stops and crashes, also during a reload.
//! - `edit`: brakes that are removed, added, rewired, put into the other mode or given another
//!   limit, by a reload, while their module is away, or while the gateway is down.

mod checker;
mod converter;
mod defect;
mod dice;
mod documents;
mod edit;
mod field;
mod gateway;
mod line;
mod operator;
mod site;
mod tally;
mod upset;
mod world;

use std::ops::Range;
use std::sync::LazyLock;
use std::time::Duration;

use brakegate_brake::Fault;
use enumset::EnumSet;

use crate::tally::Tally;

const SEEDS: Range<u64> = 0..12;
const LENGTH: Duration = Duration::from_secs(60);
/// The long run goes on after a failure, as the next ones show how common it is.
const MOST_FAILURES: u32 = 50;

/// The one seed to run, with a trace.
static REPLAY: LazyLock<Option<u64>> = LazyLock::new(|| setting("SIMULATION_SEED"));

macro_rules! trace {
    ($now:expr, $($text:tt)+) => {
        if $crate::REPLAY.is_some() {
            println!("{:9.4} {}", $now.as_secs_f64(), format_args!($($text)+));
        }
    };
}
pub(crate) use trace;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect(name))
}

fn run(seed: u64) -> Result<Tally, String> {
    match std::panic::catch_unwind(|| world::run(seed, LENGTH)) {
        Ok(Ok(tally)) if tally.of("cycles") >= 20 => Ok(tally),
        Ok(Ok(_)) => Err(format!("seed {seed} hardly moved a brake")),
        Ok(Err(violation)) => Err(format!("seed {seed} {violation}")),
        Err(_) => Err(format!("seed {seed} panicked")),
    }
}

fn run_or_fail(seed: u64) -> Tally {
    let replay = format!("SIMULATION_SEED={seed} cargo test --workspace --test simulation seeds");
    run(seed).unwrap_or_else(|failure| panic!("{failure}\nreplay it with: {replay}"))
}

fn assert_thorough(tally: &Tally, faults: EnumSet<Fault>) {
    println!("{tally}");
    let upsets = ["crashes", "clean stops", "freezes", "dead units", "waits of a converter"];
    let modules = ["reboots", "reboots with zeros", "losses of the inputs' supply"];
    let reloads = ["reloads", "reloads in an outage", "edits while the gateway is down"];
    let edits = ["additions", "removals", "rewirings", "changes of mode", "changed limits"];
    let routine = ["lost or slow frames", "hasty turns", "permit edges", "re-engagements"];
    let habits = ["jogs", "power cuts of the sensors"];
    let checks = ["intervals", "motion enables", "releases by input", "releases by command"];
    let valves = ["valves opened", "sightings of a former output that is on"];
    let at_rest = ["counts compared at rest", "lasting defects"];
    let all =
        [&upsets[..], &modules, &reloads, &edits, &routine, &habits, &checks, &valves, &at_rest];
    for what in all.concat().into_iter().chain(faults.iter().map(<&str>::from)) {
        assert!(tally.of(what) > 0, "the run had no {what}");
    }
}

#[test]
fn the_promises_hold_for_the_fixed_seeds() {
    if let Some(seed) = *REPLAY {
        return println!("{}", run_or_fail(seed));
    }
    let mut tally = Tally::default();
    SEEDS.for_each(|seed| tally.absorb(run_or_fail(seed)));
    // Slip is too rare to count on in so few seeds.
    assert_thorough(&tally, !Fault::Slip);
}

#[test]
fn a_seed_always_gives_the_same_run() {
    let run = || world::run(1, LENGTH / 6).map_err(|violation| violation.to_string());
    assert_eq!(run(), run());
}

#[test]
#[ignore = "it takes minutes even when optimised; see docs/testing.md"]
fn the_promises_hold_for_ten_million_cycles() {
    let mut tally = Tally::default();
    let first = setting("SIMULATION_FIRST_SEED").unwrap_or(SEEDS.end);
    let cycles = setting("SIMULATION_CYCLES").unwrap_or(10_000_000);
    let (mut seed, mut failures) = (first, 0);
    while tally.of("cycles") < cycles && failures < MOST_FAILURES {
        match run(seed) {
            Ok(more) => tally.absorb(more),
            Err(failure) => {
                println!("{failure}");
                failures += 1;
            }
        }
        seed += 1;
    }
    println!("seeds {first} to {}", seed - 1);
    assert_eq!(failures, 0, "some seeds have failed");
    assert_thorough(&tally, EnumSet::all());
}
