//! The printed page of one brake or clutch. What is not known is left out.

use brakegate_brake::control::BrakeSpec;
use brakegate_brake::wear::{Due, Summary};
use brakegate_protocol::payload::Detail;

use super::due::{Job, jobs};
use super::html::{Html, join, table, tag};
use super::{Latest, Printout, Sheet};

const HEAD: &str = concat!(
    "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n",
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<style>\n",
    include_str!("style.css"),
    "</style>\n"
);

impl Printout {
    /// One file that needs no other, a page at a time.
    pub fn into_html(self) -> impl Iterator<Item = String> + Send {
        let title =
            format!("Brake record {} {}", self.gateway, self.calendar.local_text(self.time, "%F"));
        let nothing = self.sheets.is_empty().then(|| tag("p", "No brakes are configured."));
        let head = join([Html::literal(HEAD), tag("title", title), nothing.unwrap_or_default()]);
        let pages = (0..self.sheets.len()).map(move |index| self.page(&self.sheets[index]));
        [head].into_iter().chain(pages).map(Html::into_string)
    }

    fn page(&self, sheet: &Sheet) -> Html {
        let mut parts = vec![self.heading(sheet), section("Condition", self.condition(sheet))];
        if let Some((wear, spec)) = sheet.wear.as_ref().zip(sheet.spec.as_ref()) {
            let due = section("What is due", self.due(&jobs(wear, self.time)));
            let times = section("Switching times", switching_times(wear, spec));
            let columns = [section("Wear", wear_figures(wear)), tag("div", join([due, times]))];
            parts.push(tag(r#"div class="columns""#, join(columns)));
            parts.push(section("Cycles by month", self.months(sheet)));
        }
        parts.push(section("Faults", self.faults(sheet)));
        if sheet.spec.is_some() {
            parts.push(section("Services", self.services(&sheet.services)));
        }
        let blanks = ["Findings", "Date", "Name", "Signature"].map(|blank| tag("span", blank));
        parts.push(tag("footer", join(blanks)));
        parts.push(note(format!(
            "Made by brakegate {}, which is not a safety-rated device. This record replaces no \
             inspection.",
            env!("CARGO_PKG_VERSION")
        )));
        tag("article", join(parts))
    }

    fn heading(&self, sheet: &Sheet) -> Html {
        let member = &sheet.member;
        let facts = [
            member.label.as_ref().map(|label| tag("bdi", label)),
            Some(format!("Type {}", member.model.as_deref().unwrap_or("not given")).into()),
            sheet.axis.as_ref().map(|axis| format!("Axis {axis}").into()),
        ];
        let facts = join(facts.into_iter().flatten().map(|fact| tag("p", fact)));
        let title = tag(
            "h1",
            join([tag("small", member.subject.kind), member.subject.name.clone().into()]),
        );
        let stamp = [
            format!("Gateway {}", self.gateway),
            self.calendar.local_text(self.time, "%F %H:%M %Z"),
        ];
        let stamp = tag("aside", join(stamp.map(|line| tag("p", line))));
        tag("header", join([tag("div", join([title, facts])), stamp]))
    }

    fn condition(&self, sheet: &Sheet) -> Html {
        let alarm = |title: String, meaning: &str| {
            tag("p", join([tag("strong", title), format!(": {meaning}.").into()]))
        };
        let faults = sheet.faults.iter().map(|it| alarm(format!("Fault {it}"), it.meaning()));
        let warnings = sheet.warnings.iter().map(|it| alarm(format!("Warning {it}"), it.meaning()));
        let mut lines: Vec<_> = faults.chain(warnings).collect();
        if sheet.record.is_none() {
            lines.push(tag("p", "The gateway has no record of it yet."));
        } else if lines.is_empty() {
            let verb = if sheet.is_live { "active" } else { "on record" };
            lines.push(tag("p", format!("No fault or warning is {verb}.")));
        }
        if !sheet.is_live {
            lines.push(note(
                "No running gateway told its state, so the present signals are not judged.",
            ));
        }
        if self.is_damaged {
            let meaning = "the database was damaged, so counts and events may be missing";
            lines.push(alarm("Problem store_damaged".into(), meaning));
        }
        join(lines)
    }

    fn due(&self, jobs: &[Job]) -> Html {
        if jobs.is_empty() {
            return tag("p", "No interval is set, and no rating gives a date.");
        }
        let row = |job: &Job| {
            let service = match job.service {
                Due::Inspection => "Inspection",
                Due::BrakeTest => "Brake test",
                Due::Readjustment => "Re-adjustment",
                Due::NewRotor => "New rotor",
                Due::NewBrake => "New brake",
            };
            let date = self.calendar.local_text(job.date, "%F");
            let when = match job.date.cmp(&self.time) {
                std::cmp::Ordering::Less => tag("strong", format!("overdue since {date}")),
                std::cmp::Ordering::Equal => tag("strong", "due now"),
                _ if job.is_estimate => format!("about {date}, at the recent use").into(),
                _ => date.into(),
            };
            [service.into(), when]
        };
        table(["", ""], jobs.iter().map(row))
    }

    fn months(&self, sheet: &Sheet) -> Html {
        let cycles = |month| self.counts.of(&sheet.member.subject.name, month);
        let most = self.months.iter().map(cycles).max().unwrap_or(0).max(1);
        let column = |month| {
            let bar = tag("div", Html::bar(cycles(month) as f64 / most as f64));
            let figure = if cycles(month) == 0 { "–".into() } else { grouped(cycles(month)) };
            tag("li", join([bar, tag("b", figure), tag("small", self.calendar.label(month))]))
        };
        tag("ol", join(self.months.iter().map(column)))
    }

    fn faults(&self, sheet: &Sheet) -> Html {
        let counts = sheet.record.iter().flat_map(|record| &record.faults.counts);
        let counts: Vec<_> = counts.map(|(code, times)| format!("{code} {times}")).collect();
        let summary = match counts.is_empty() {
            true => "None has been raised.".into(),
            false => format!("Times raised: {}.", counts.join(", ")),
        };
        let rows = sheet.raised_faults.events.iter().filter_map(|event| {
            let Detail::Fault { code, .. } = event.detail else { return None };
            let text = format!("{code}: {}", code.meaning());
            Some([self.calendar.local_text(event.time, "%F %H:%M").into(), text.into()])
        });
        join([tag("p", summary), table(["", ""], rows), rest(&sheet.raised_faults, "fault")])
    }

    fn services(&self, services: &Latest) -> Html {
        if services.total == 0 {
            return tag("p", "None has been recorded.");
        }
        let rows = services.events.iter().map(|event| {
            let text = event.detail.to_string();
            [
                self.calendar.local_text(event.time, "%F %H:%M").into(),
                text.trim_start_matches("service: ").into(),
            ]
        });
        join([table(["Recorded", "Service"], rows), rest(services, "service")])
    }
}

fn wear_figures(wear: &Summary) -> Html {
    let out_of = |used: String, rated: Option<String>| match rated {
        Some(rated) => format!("{used} of {rated}"),
        None => used,
    };
    let in_unit = |value: f64, unit: &str| format!("{} {unit}", grouped(value.round() as u64));
    let work = |joules: f64| match joules {
        ..1e4 => in_unit(joules, "J"),
        _ => in_unit(joules / 1e3, "kJ"),
    };
    let share = |share: f64| format!("{:.1} %", 100.0 * share);
    let rated_work = wear.rated_friction_work_j.map(work);
    let has_been_replaced = wear.total_cycles != wear.cycles;
    let facts = [
        ("Cycles", Some(out_of(grouped(wear.cycles), wear.rated_cycles.map(grouped)))),
        ("With earlier brakes", has_been_replaced.then(|| grouped(wear.total_cycles))),
        ("Life used", wear.life_used.map(share)),
        ("Friction work", wear.friction_work_j.map(|done| out_of(work(done), rated_work))),
        ("Towards re-adjustment", wear.readjustment_used.map(share)),
        ("Dynamic brakings", wear.total_dynamic_brakings.map(grouped)),
        ("Holding force", wear.holding_force_n.map(|force| in_unit(force, "N"))),
        ("Braking torque", wear.braking_torque_nm.map(|torque| format!("{torque:.1} Nm"))),
        ("Stopping distance", wear.stopping_distance_m.map(|m| in_unit((m * 1e3).ceil(), "mm"))),
        ("Time released", Some(format!("{:.1} h", wear.total_released_hours))),
    ];
    let rows = facts.into_iter().filter_map(|(name, value)| Some([name.into(), value?.into()]));
    table(["", ""], rows)
}

fn switching_times(wear: &Summary, spec: &BrakeSpec) -> Html {
    let ms = |ms: Option<f64>| ms.map_or("–".into(), |ms| Html::from(format!("{ms:.0} ms")));
    let rows = [
        ("Release", wear.release_ms, wear.baseline_release_ms, spec.release_limit),
        ("Engage", wear.engage_ms, wear.baseline_engage_ms, spec.engage_limit),
    ];
    let rows = rows.map(|(direction, recent, normal, limit)| {
        [direction.into(), ms(recent), ms(normal), ms(Some(limit.as_secs_f64() * 1e3))]
    });
    table(["", "Recent", "Normal", "Limit"], rows)
}

fn section(title: &'static str, body: Html) -> Html {
    tag("section", join([tag("h2", title), body]))
}

fn note(text: impl Into<Html>) -> Html {
    tag(r#"p class="note""#, text)
}

fn rest(Latest { events, total }: &Latest, kind: &str) -> Html {
    match events.len() {
        shown if shown == *total => Html::default(),
        shown => note(format!(
            "These are {shown} of {total}; “brakegate events --kind {kind}” lists them all."
        )),
    }
}

/// With spaces, as a comma or a point would be a decimal mark to some readers.
fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{}\u{a0}{:03}", grouped(number / 1000), number % 1000),
    }
}
