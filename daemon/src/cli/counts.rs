//! `brakegate counts`.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use brakegate_protocol::payload::{Kind, Name};
use jiff::{Timestamp, ZonedDateTime};
use serde_json::json;

use super::events::{check_name, when};
use super::export::{Format, print_rows};
use super::terminal::{Line, Screen, TextTable, Tone};
use super::{Failure, print, state_dir};
use crate::calendar::{Calendar, Period, PeriodKind, Shifts, just_before};
use crate::store::{Counts, History};

const COLUMNS: &str = "period,start,end,name,cycles";

/// Show how many cycles each brake made, by hour, shift, day or month
///
/// It reads the database, so it works whether the gateway runs or not. The periods follow this
/// computer's clock, and each that --since or --until touches is shown whole.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  brakegate counts z-axis --by hour
  brakegate counts --by shift --shifts 05:45,13:45,21:45 --since 7d
  brakegate counts --by month --csv > cycles.csv")]
pub struct Args {
    /// Only this brake, or the brakes of this axis
    name: Option<Name>,
    /// The length of a period
    #[arg(long, value_name = "PERIOD", default_value = "day", ignore_case = true)]
    by: PeriodKind,
    /// When the shifts begin, each on a quarter hour
    #[arg(long, value_name = "TIMES", default_value = "06:00,14:00,22:00")]
    shifts: Shifts,
    /// From this time: 2h, 7d, yesterday, 06:00, 2026-12-01 [default: the last 24 hours, 21
    /// shifts, 31 days or 12 months for the table, otherwise all]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    since: Option<String>,
    /// Up to this time; a day counts to its end
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<String>,
    /// Print CSV for a spreadsheet
    #[arg(long)]
    csv: bool,
}

pub fn run(config: &Path, json: bool, args: Args) -> Result<(), Failure> {
    let format = Format::of(json, args.csv)?;
    let now = ZonedDateTime::now();
    let calendar = Calendar { shifts: args.shifts, ..Calendar::local(args.by) };
    let (since, until) = when::bounds(args.since.as_deref(), args.until.as_deref(), &now)?;
    let latest = until.map_or(now.timestamp(), |until| just_before(until).min(now.timestamp()));
    let start = match since {
        Some(since) => calendar.period(since).start,
        None if format == Format::ForPeople => calendar.recent(latest).start,
        None => Timestamp::MIN,
    };
    let end = until.map_or(Timestamp::MAX, |until| calendar.period(just_before(until)).end);

    let history = History::open(&state_dir(config)?)?;
    let named = args.name.map(|name| brakes_named(name, &history, config)).transpose()?;
    let counts = history.read(|it| it.counts(named.as_deref(), &calendar, start..end))?;
    let names: BTreeSet<_> = match named {
        Some(names) => names.into_iter().collect(),
        None => {
            let recorded = history.read(History::records)?.into_keys();
            let brakes = recorded.filter(|subject| subject.kind == Kind::Brake);
            brakes.map(|brake| brake.name).chain(counts.names().cloned()).collect()
        }
    };
    // Before the first count, a 0 might only mean that nothing was counting yet.
    let shown = counts
        .span()
        .map_or(latest..latest, |Range { start, end }| start..end.max(calendar.period(latest).end));
    let periods = calendar.periods(shown);

    if format != Format::ForPeople {
        let rows = periods.flat_map(|period| {
            let local = |time| calendar.local_text(time, "%FT%T%:z");
            let (label, start, end) =
                (calendar.label(&period), local(period.start), local(period.end));
            let counts = &counts;
            names.iter().map(move |name| {
                let cycles = counts.of(name, &period);
                json!({"period": label, "start": start, "end": end, "name": name, "cycles": cycles})
            })
        });
        return print_rows(format, COLUMNS, rows);
    }
    let hint = since.is_none().then(|| {
        let first = calendar.label(&calendar.period(start));
        format!("Nothing before {first} is shown; add --since for more.")
    });
    if counts.span().is_none() {
        return print(format!("No cycles were counted. {}", hint.unwrap_or_default()).trim_end());
    }
    let mut lines = table(&periods.collect::<Vec<_>>(), &names, &counts, &calendar);
    lines.extend(hint.map(|hint| Line::prose(Tone::Plain, hint)));
    Screen::stdout().print(&lines).map_err(Failure::output)
}

fn table(
    periods: &[Period],
    names: &BTreeSet<Name>,
    counts: &Counts,
    calendar: &Calendar,
) -> Vec<Line> {
    let mut table = TextTable::new(["NAME", "PERIOD", ">CYCLES"]);
    for name in names {
        let mut total = 0_u64;
        for period in periods {
            let cycles = counts.of(name, period);
            total = total.saturating_add(cycles);
            table.add(Tone::Plain, [name.to_string(), calendar.label(period), cycles.to_string()]);
        }
        table.add(Tone::Strong, [name.to_string(), "total".into(), total.to_string()]);
    }
    table.lines()
}

/// Only an axis needs the configuration.
fn brakes_named(name: Name, history: &History, config: &Path) -> Result<Vec<Name>, Failure> {
    check_name(&name, history, config)?;
    if history.subjects().any(|subject| subject.kind == Kind::Brake && subject.name == name) {
        return Ok(vec![name]);
    }
    let plan = brakegate_config::load(config).map_err(Failure::usage)?.plan;
    let members = crate::report::members_named(&plan, &name).map(|member| &member.subject);
    let brakes = members.filter(|subject| subject.kind == Kind::Brake);
    let brakes: Vec<_> = brakes.map(|brake| brake.name.clone()).collect();
    match brakes.is_empty() {
        true => Err(Failure::usage(format!("\"{name}\" is no brake or axis, so it has no cycles"))),
        false => Ok(brakes),
    }
}
