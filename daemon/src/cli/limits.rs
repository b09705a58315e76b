//! `brakegate limits`.

use std::path::Path;

use brakegate_brake::Direction;
use brakegate_protocol::payload::{Detail, Kind, Name};
use serde::Serialize;

use super::{Failure, print, print_json, state_dir};
use crate::store::{Filter, History};

const NEWEST: usize = 2000;
const FEWEST: usize = 10;
/// The warning for a slow brake is at 80 % of the limit, which leaves it 20 % above the slowest time.
const MARGIN: f64 = 1.5;

/// Propose time limits from the switching times that were measured
///
/// Each limit is 1.5 times the slowest of the newest 1000 times. Measure the brake both cold and
/// warm, and check that the machine can bear the limits.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  brakegate limits z-axis
  brakegate limits > /etc/brakegate/conf.d/limits.toml")]
pub struct Args {
    /// Only this brake
    name: Option<Name>,
}

#[derive(Serialize)]
struct Proposal {
    name: Name,
    release: Times,
    engage: Times,
}

#[derive(Debug, PartialEq, Serialize)]
struct Times {
    count: usize,
    fastest_ms: Option<f64>,
    median_ms: Option<f64>,
    slowest_ms: Option<f64>,
    limit_ms: Option<u64>,
}

pub fn run(config: &Path, json: bool, Args { name }: Args) -> Result<(), Failure> {
    let history = History::open(&state_dir(config)?)?;
    // A table for anything but a configured brake would be a mistake when it is pasted.
    let assemblies = brakegate_config::load(config).map_err(Failure::usage)?.plan.assemblies;
    let subjects = assemblies.into_iter().flat_map(|it| it.members).map(|it| it.subject);
    let mut names: Vec<_> =
        subjects.filter(|it| it.kind == Kind::Brake).map(|it| it.name).collect();
    if let Some(name) = name {
        if !names.contains(&name) {
            let mend = brakegate_config::hint(&name, names.iter().map(|name| &**name));
            return Err(Failure::usage(format!("there is no brake {name}; {mend}")));
        }
        names = vec![name];
    }
    names.sort();
    let proposals: Vec<_> =
        names.into_iter().map(|name| propose(name, &history)).collect::<Result<_, _>>()?;
    match json {
        true => print_json(&proposals),
        false => print(proposals.iter().map(table).collect::<Vec<_>>().join("\n\n")),
    }
}

fn propose(name: Name, history: &History) -> Result<Proposal, Failure> {
    let filter = Filter {
        name: Some(name.clone()),
        kinds: vec!["switch".into(), "service".into()],
        limit: NEWEST,
        ..Filter::default()
    };
    let (mut releases, mut engagements) = (Vec::new(), Vec::new());
    history.search(&filter, |_, event| {
        match event.detail {
            Detail::Switch { direction, min_ms, duration_ms, max_ms } => {
                let times =
                    if direction == Direction::Release { &mut releases } else { &mut engagements };
                times.push([min_ms, duration_ms, max_ms]);
            }
            Detail::Service { service, .. } if service.changes_times() => {
                (releases, engagements) = Default::default();
            }
            _ => {}
        }
        true
    })?;
    Ok(Proposal { name, release: Times::of(&releases), engage: Times::of(&engagements) })
}

impl Times {
    /// Each time is its least, its estimate and its most.
    fn of(times: &[[f64; 3]]) -> Self {
        let [least, estimates, most] = [0, 1, 2].map(|part| {
            let mut sorted: Vec<_> = times.iter().map(|time| time[part]).collect();
            sorted.sort_by(f64::total_cmp);
            sorted
        });
        let count = times.len();
        // One time in a hundred may look long only because a reply was lost.
        let slowest_ms = least.last().map(|certain| certain.max(most[count - 1 - count / 100]));
        let limit = |slowest: f64| ((slowest * MARGIN / 10.0).ceil() as u64 * 10).max(10);
        Self {
            count,
            fastest_ms: estimates.first().copied(),
            median_ms: estimates.get(count / 2).copied(),
            slowest_ms,
            limit_ms: slowest_ms.filter(|_| count >= FEWEST).map(limit),
        }
    }
}

fn table(Proposal { name, release, engage }: &Proposal) -> String {
    let line = |key, times: &Times| match *times {
        Times {
            count,
            fastest_ms: Some(fastest),
            median_ms: Some(median),
            slowest_ms: Some(slowest),
            limit_ms: Some(limit),
        } => {
            format!(
                "{key} = \"{limit}ms\"  # {count} times from {fastest:.0} to {slowest:.0} ms, usually {median:.0} ms"
            )
        }
        Times { count, .. } => {
            format!("# {key} needs {FEWEST} measured times, and there are {count}")
        }
    };
    format!("[brake.{name}]\n{}\n{}", line("release_limit", release), line("engage_limit", engage))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_covers_a_slow_travel_but_not_a_lost_reply() {
        let limit = |usual: usize, odd: [f64; 3]| {
            Times::of(&[vec![[75.0, 80.0, 85.0]; usual], vec![odd]].concat()).limit_ms
        };
        assert_eq!(limit(200, [75.0, 200.0, 325.0]), Some(130));
        assert_eq!(limit(200, [195.0, 200.0, 205.0]), Some(300));
        assert_eq!(limit(20, [75.0, 200.0, 325.0]), Some(490));
        assert_eq!(limit(8, [75.0, 80.0, 85.0]), None);
        assert_eq!(Times::of(&[]).slowest_ms, None);
    }
}
