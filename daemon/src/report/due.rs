//! What is due, and when.

use std::time::Duration;

use brakegate_brake::wear::{Due, Summary};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Printout, Sheet};

pub const DUE_COLUMNS: &str =
    "name,label,model,axis,service,due,overdue,estimated,cycles,life_used_percent,faults,warnings";

pub(super) struct Job {
    pub service: Due,
    pub date: Timestamp,
    /// The date follows from the recent rate of use, not from an interval.
    pub is_estimate: bool,
}

/// The soonest first.
pub(super) fn jobs(wear: &Summary, now: Timestamp) -> Vec<Job> {
    let fixed = [(Due::Inspection, wear.inspection_due), (Due::BrakeTest, wear.brake_test_due)];
    let fixed = fixed
        .into_iter()
        .filter_map(|(service, date)| Some(Job { service, date: date?, is_estimate: false }));
    let mut jobs: Vec<_> = fixed.collect();
    if let Some((service, days)) = wear.next_service.zip(wear.days_to_service)
        && let Ok(wait) = Duration::try_from_secs_f64(days * 86_400.0)
        && let Ok(date) = now.checked_add(wait)
    {
        match jobs.iter_mut().find(|job| job.service == service) {
            // A failed brake test is due at once, whatever its interval says.
            Some(job) if wait.is_zero() => job.date = job.date.min(date),
            Some(_) => {}
            None => jobs.push(Job { service, date, is_estimate: !wait.is_zero() }),
        }
    }
    jobs.sort_by_key(|job| job.date);
    jobs
}

impl Printout {
    /// A row for each job, the soonest first, and then one for each sheet that has none.
    pub fn due_list(&self) -> Vec<Value> {
        let mut rows = Vec::new();
        for sheet in &self.sheets {
            let jobs = sheet.wear.as_ref().map(|wear| jobs(wear, self.time)).unwrap_or_default();
            if jobs.is_empty() {
                rows.push((Timestamp::MAX, self.row(sheet, None)));
            }
            rows.extend(jobs.iter().map(|job| (job.date, self.row(sheet, Some(job)))));
        }
        rows.sort_by_key(|(date, _)| *date);
        rows.into_iter().map(|(_, row)| row).collect()
    }

    fn row(&self, sheet: &Sheet, job: Option<&Job>) -> Value {
        let wear = sheet.wear.as_ref();
        json!({
            "name": sheet.member.subject.name,
            "label": sheet.member.label,
            "model": sheet.member.model,
            "axis": sheet.axis,
            "service": job.map(|job| job.service),
            "due": job.map(|job| self.calendar.local_text(job.date, "%F")),
            "overdue": job.map(|job| job.date <= self.time),
            "estimated": job.map(|job| job.is_estimate),
            "cycles": wear.map(|wear| wear.cycles),
            // Whole, as a spreadsheet with decimal commas takes 12.5 for a date.
            "life_used_percent": wear.and_then(|wear| wear.life_used).map(|it| (it * 100.0).round() as u64),
            "faults": sheet.faults,
            "warnings": sheet.warnings,
        })
    }
}
