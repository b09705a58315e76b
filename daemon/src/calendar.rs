//! Hours, shifts, days and months by the local clock, through summer time.

use std::ops::Range;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;

/// Counts are kept this finely, so every period must begin on a multiple of it.
pub const QUARTER_SECONDS: i64 = 15 * 60;

pub type Period = Range<Timestamp>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum PeriodKind {
    Hour,
    Shift,
    Day,
    Month,
}

impl PeriodKind {
    /// How many periods make a screenful.
    pub fn usual_number(self) -> usize {
        match self {
            Self::Hour => 24,
            Self::Shift => 21,
            Self::Day => 31,
            Self::Month => 12,
        }
    }
}

/// The times of day at which a shift begins.
#[derive(Clone, Debug, Default)]
pub struct Shifts(Vec<Time>);

impl FromStr for Shifts {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let start = |text: &str| match Time::strptime("%H:%M", text.trim()) {
            Ok(time) if time.minute() % 15 == 0 => Ok(time),
            Ok(_) => Err(format!("{text:?} is not on a quarter hour, and counts are no finer")),
            Err(_) => Err(format!("{text:?} is not a time of day; write 06:00,14:00,22:00")),
        };
        text.split(',').map(start).collect::<Result<_, _>>().map(Self)
    }
}

#[derive(Clone, Debug)]
pub struct Calendar {
    pub kind: PeriodKind,
    pub shifts: Shifts,
    pub zone: TimeZone,
}

impl Calendar {
    /// In this computer's time zone, with no shifts.
    pub fn local(kind: PeriodKind) -> Self {
        Self { kind, shifts: Shifts::default(), zone: TimeZone::system() }
    }

    /// The period that holds this time.
    pub fn period(&self, time: Timestamp) -> Period {
        let starts = self.starts_around(time);
        let start = starts.iter().filter(|&&start| start <= time).max();
        let end = starts.iter().filter(|&&start| start > time).min();
        start.copied().unwrap_or(time)..end.copied().unwrap_or(Timestamp::MAX)
    }

    /// The usual number of periods, of which the last holds this time.
    pub fn recent(&self, time: Timestamp) -> Range<Timestamp> {
        let last = self.period(time);
        let earlier = |start, _| self.period(just_before(start)).start;
        (1..self.kind.usual_number()).fold(last.start, earlier)..last.end
    }

    /// Every period that this range touches.
    pub fn periods(&self, range: Range<Timestamp>) -> impl Iterator<Item = Period> {
        let period = move |time| (time < range.end).then(|| self.period(time));
        std::iter::successors(period(range.start), move |last| period(last.end))
    }

    /// `time` in the local zone, in a `format` as for `strftime`.
    pub fn local_text(&self, time: Timestamp, format: &str) -> String {
        time.to_zoned_datetime(self.zone.clone()).strftime(format).to_string()
    }

    /// The zone's name tells the two hours apart that end summer time.
    pub fn label(&self, period: &Period) -> String {
        let local = |time, format| self.local_text(time, format);
        match self.kind {
            PeriodKind::Hour => local(period.start, "%F %H:%M %Z"),
            PeriodKind::Shift => local(period.start, "%F %H:%M to ") + &local(period.end, "%H:%M"),
            PeriodKind::Day => local(period.start, "%F"),
            PeriodKind::Month => local(period.start, "%Y-%m"),
        }
    }

    fn starts_around(&self, time: Timestamp) -> Vec<Timestamp> {
        let local = |time: Timestamp| time.to_zoned_datetime(self.zone.clone());
        let day = local(time).date();
        let starts = |days: &[Option<Date>], times: &[Time]| {
            let days = days.iter().flatten();
            let all = days.flat_map(|day| times.iter().map(|&time| day.to_datetime(time)));
            all.filter_map(|start| self.zone.to_timestamp(start).ok()).collect()
        };
        let days = [day.yesterday().ok(), Some(day), day.tomorrow().ok()];
        match self.kind {
            // An hour can happen twice, so these are sought on the time line, not on the clock.
            PeriodKind::Hour => (-8..=8)
                .map(|step| (time.as_second() / QUARTER_SECONDS + step) * QUARTER_SECONDS)
                .filter_map(|second| Timestamp::from_second(second).ok())
                .filter(|&start| local(start).minute() == 0)
                .collect(),
            PeriodKind::Shift => starts(&days, &self.shifts.0),
            PeriodKind::Day => starts(&days, &[Time::MIN]),
            PeriodKind::Month => {
                let firsts = [Some(day.first_of_month()), day.last_of_month().tomorrow().ok()];
                starts(&firsts, &[Time::MIN])
            }
        }
    }
}

pub fn just_before(time: Timestamp) -> Timestamp {
    time.checked_sub(std::time::Duration::from_nanos(1)).unwrap_or(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BERLIN: &str = "CET-1CEST,M3.5.0,M10.5.0/3";

    /// The label and the minutes of each period between two times in UTC.
    fn periods(zone: &str, kind: PeriodKind, from: &str, to: &str) -> Vec<String> {
        let (zone, shifts) = (TimeZone::posix(zone).unwrap(), "22:15,5:45".parse().unwrap());
        let calendar = Calendar { kind, shifts, zone };
        let [from, to] = [from, to].map(|time| format!("{time}:00Z").parse().unwrap());
        let minutes = |period: &Period| (period.end.as_second() - period.start.as_second()) / 60;
        let tell = |period| format!("{}, {}", calendar.label(&period), minutes(&period));
        calendar.periods(from..to).map(tell).collect()
    }

    #[test]
    fn the_hour_that_ends_summer_time_comes_twice() {
        assert_eq!(
            periods(BERLIN, PeriodKind::Hour, "2026-10-25T00:10", "2026-10-25T02:10"),
            ["2026-10-25 02:00 CEST, 60", "2026-10-25 02:00 CET, 60", "2026-10-25 03:00 CET, 60"]
        );
    }

    #[test]
    fn shifts_days_and_months_stretch_and_shrink_with_the_clock() {
        let in_spring = |kind| periods(BERLIN, kind, "2026-03-29T00:00", "2026-03-29T04:00");
        assert_eq!(
            in_spring(PeriodKind::Shift),
            ["2026-03-28 22:15 to 05:45, 390", "2026-03-29 05:45 to 22:15, 990"]
        );
        assert_eq!(in_spring(PeriodKind::Day), ["2026-03-29, 1380"]);
        assert_eq!(in_spring(PeriodKind::Month), ["2026-03, 44580"]);
    }

    #[test]
    fn a_zone_may_be_three_quarters_off_or_have_no_midnight() {
        assert_eq!(
            periods("NPT-5:45", PeriodKind::Hour, "2026-01-01T00:14", "2026-01-01T00:16"),
            ["2026-01-01 05:00 NPT, 60", "2026-01-01 06:00 NPT, 60"]
        );
        let havana = "CST5CDT,M3.2.0/0,M11.1.0/1";
        assert_eq!(
            periods(havana, PeriodKind::Day, "2026-03-08T04:59", "2026-03-08T05:01"),
            ["2026-03-07, 1440", "2026-03-08, 1380"]
        );
    }

    #[test]
    fn a_shift_must_begin_on_a_quarter_hour() {
        assert!("06:10".parse::<Shifts>().unwrap_err().contains("quarter hour"));
        assert!("06:00,".parse::<Shifts>().unwrap_err().contains("not a time"));
    }
}
