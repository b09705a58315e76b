//! Drift on simulated brakes. The figures in `docs/wear.md` are printed by
//! `cargo test --workspace --lib wear::tests::drift -- --nocapture`.

use super::*;
use crate::wear::timing::Timing;

/// One direction of a simulated brake, as a scan measures it.
struct Plant {
    random: fastrand::Rng,
    time_ms: f64,
    scatter: f64,
    scan_ms: f64,
    /// In monitor mode the demand, too, falls between two samples.
    is_monitored: bool,
}

impl Plant {
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            time_ms: 35.0 + 65.0 * random.f64(),
            scatter: 0.03 + 0.02 * random.f64(),
            scan_ms: [1.0, 5.0, 10.0][(seed % 3) as usize],
            is_monitored: seed % 2 == 1,
            random,
        }
    }

    /// Normal scatter; one switching in a hundred takes up to twice as long.
    fn measure(&mut self, factor: f64) -> SwitchTime {
        let (radius, angle) = (1.0 - self.random.f64(), self.random.f64());
        let normal = (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * angle).cos();
        let outlier = if self.random.f64() < 0.01 { 1.0 + self.random.f64() } else { 1.0 };
        let scans = self.time_ms * factor * outlier * (1.0 + self.scatter * normal) / self.scan_ms;
        let (min, max) = if self.is_monitored {
            let seen = (scans + self.random.f64()).floor();
            (seen - 1.0, seen + 1.0)
        } else {
            (scans.floor(), scans.floor() + 1.0)
        };
        let time = |scans: f64| Duration::from_micros((scans * self.scan_ms * 1000.0) as u64);
        SwitchTime { min: time(min), estimate: time((min + max) / 2.0), max: time(max) }
    }

    /// The first of so many cycles after which drift is flagged.
    fn flagged(
        &mut self,
        timing: &mut Timing,
        cycles: u32,
        factor: impl Fn(f64) -> f64,
    ) -> Option<u32> {
        (1..=cycles).find(|&cycle| {
            timing.add(self.measure(factor(cycle.into())), None, 0.1);
            timing.has_drifted
        })
    }

    fn learn(&mut self) -> Timing {
        let mut timing = Timing::default();
        assert_eq!(self.flagged(&mut timing, 500, |_| 1.0), None);
        assert!(timing.baseline_ms().is_some());
        timing
    }
}

fn assert_flagged_within(cycles: u32, factor: impl Fn(f64) -> f64) {
    let mut delays = Vec::from_iter((0..120).map(|seed| {
        let mut plant = Plant::new(seed);
        let mut timing = plant.learn();
        plant.flagged(&mut timing, cycles, &factor).unwrap_or_else(|| panic!("seed {seed}"))
    }));
    delays.sort_unstable();
    println!("flagged after {} to {} cycles, median {}", delays[0], delays[119], delays[60]);
}

#[test]
fn a_rise_of_a_fifth_over_2000_cycles_is_flagged_before_it_is_complete() {
    assert_flagged_within(1999, |cycle| 1.0 + 0.2 * cycle / 2000.0);
}

#[test]
fn a_step_of_30_percent_is_flagged_within_50_cycles() {
    assert_flagged_within(50, |_| 1.3);
}

#[test]
fn a_time_that_falls_by_two_fifths_is_flagged() {
    assert_flagged_within(200, |_| 0.6);
}

#[test]
fn a_hundred_healthy_brakes_raise_no_warning_in_20000_cycles() {
    // Each brake has two directions.
    for seed in 0..200 {
        let flagged = Plant::new(seed).flagged(&mut Timing::default(), 20_000, |_| 1.0);
        assert_eq!(flagged, None, "seed {seed}");
    }
}

#[test]
fn a_changed_scan_period_is_no_drift() {
    for seed in 0..120 {
        let mut plant = Plant::new(seed);
        let mut timing = Timing::default();
        let cycles = plant.random.u32(..500);
        plant.flagged(&mut timing, cycles, |_| 1.0);
        plant.scan_ms = [1.0, 2.0, 8.0, 10.0, 20.0, 50.0, 200.0][(seed % 7) as usize];
        assert_eq!(plant.flagged(&mut timing, 1000, |_| 1.0), None, "seed {seed}");
    }
}

#[test]
fn drift_is_still_found_after_the_scan_has_slowed() {
    let mut plant = Plant { time_ms: 60.0, ..Plant::new(0) };
    let mut timing = plant.learn();
    plant.scan_ms = 10.0;
    assert!(plant.flagged(&mut timing, 300, |_| 1.3).is_some());
}

#[test]
fn one_very_wide_interval_leaves_no_mark() {
    for position in [0, 1, 9, 30, 400] {
        let mut plant = Plant::new(0);
        let mut timing = Timing::default();
        plant.flagged(&mut timing, position, |_| 1.0);
        timing.add(SwitchTime { min: ms(10), estimate: secs(5), max: secs(10) }, None, 0.1);
        assert_eq!(plant.flagged(&mut timing, 500, |_| 1.0), None);
        assert_near(timing.baseline_ms(), plant.time_ms, 0.02);
        assert!(plant.flagged(&mut timing, 50, |_| 1.3).is_some());
    }
}

#[test]
fn a_time_that_stays_at_the_threshold_does_not_make_the_warning_flap() {
    let mut plant = Plant::new(0);
    let mut timing = plant.learn();
    plant.flagged(&mut timing, 2000, |_| 1.1).unwrap();
    for _ in 0..5000 {
        timing.add(plant.measure(1.1), None, 0.1);
        assert!(timing.has_drifted);
    }
}

#[test]
fn the_baseline_survives_restarts_and_does_not_follow_the_drift() {
    let mut bench = Bench::new(WearSpec::default());
    bench.switch(Direction::Engage, 100, 60);
    for time_ms in 60..=72 {
        bench.switch(Direction::Engage, 500, time_ms);
        bench.restart();
    }
    assert_eq!(bench.warnings(), Warning::SwitchTimeDrift);
    let summary = bench.summary();
    assert_eq!((summary.baseline_engage_ms, summary.engage_ms), (Some(60.0), Some(72.0)));
    assert_eq!((summary.baseline_release_ms, summary.release_ms), (None, None));
    bench.switch(Direction::Engage, 200, 60);
    assert!(bench.warnings().is_empty());
}

#[test]
fn slowness_takes_three_certain_times_in_a_row_and_ends_after_eight_good_ones() {
    let mut bench = Bench::new(WearSpec { slow_release: Some(ms(100)), ..WearSpec::default() });
    bench.switch(Direction::Release, 5, 101);
    bench.switch(Direction::Release, 2, 120);
    assert!(bench.warnings().is_empty());
    bench.switch(Direction::Release, 1, 120);
    bench.restart();
    bench.switch(Direction::Release, 7, 80);
    assert_eq!(bench.warnings(), Warning::SlowRelease);
    bench.switch(Direction::Release, 1, 80);
    assert!(bench.warnings().is_empty());
}

#[test]
fn a_wider_margin_allows_for_a_warm_coil_and_relearning_changes_only_the_baselines() {
    for (margin, drifts) in [(0.1, true), (0.3, false)] {
        let mut bench = Bench::new(WearSpec { drift_margin: margin, ..WearSpec::default() });
        bench.run(3, secs(1), secs(1));
        bench.switch(Direction::Release, 300, 200);
        bench.switch(Direction::Release, 300, 240);
        assert_eq!(bench.warnings().len(), usize::from(drifts));
        let before = bench.summary();
        bench.service(Service::Relearn);
        bench.switch(Direction::Release, 300, 240);
        let after = bench.summary();
        assert!(bench.warnings().is_empty());
        assert_eq!((after.cycles, after.days_to_service), (3, before.days_to_service));
    }
}
