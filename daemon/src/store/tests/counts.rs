use jiff::tz::TimeZone;
use serde_json::json;

use super::formats::version_1_site;
use super::*;
use crate::calendar::{Calendar, PeriodKind};

/// A record with this many cycles, of which `initial` are a head start, at this minute of 1970.
fn cycles(name: &str, total: u64, initial: u64, minute: i64) -> Save {
    let wear = json!({"wear": {"total_cycles": total, "initial_cycles": initial}});
    let time = Timestamp::from_second(60 * minute).unwrap();
    let report = WearReport::Brake { summary: Box::default(), time };
    let record = serde_json::from_value(wear).unwrap();
    Save { records: vec![(brake(name), record, report)], ..Save::default() }
}

/// From the first hour with a count to the last. Both ways of reading must agree.
pub fn by_hour(site: &Site, name: &str) -> Vec<u64> {
    let calendar = Calendar { zone: TimeZone::UTC, ..Calendar::local(PeriodKind::Hour) };
    let (history, names) = (History::open(&site.plan.state_dir).unwrap(), [brake(name).name]);
    let read = |only| history.counts(only, &calendar, Timestamp::MIN..Timestamp::MAX).unwrap();
    let (all, own) = (read(None), read(Some(&names)));
    let hours = own.span().into_iter().flat_map(|span| calendar.periods(span));
    hours
        .inspect(|hour| assert_eq!(all.of(&names[0], hour), own.of(&names[0], hour)))
        .map(|hour| own.of(&names[0], &hour))
        .collect()
}

#[tokio::test]
async fn cycles_keep_their_hour_within_one_commit_and_a_head_start_is_none() {
    let mut site = Site::new();
    site.plan.storage.commit_interval = Duration::from_hours(1);
    let running = site.start();
    running.commit(cycles("z", 1000, 1000, 0)).await;
    running.store.save(cycles("z", 1002, 1000, 59));
    running.store.save(cycles("y", 7, 0, 59));
    running.store.save(cycles("z", 1003, 1000, 60));
    running.store.close().await;
    site.run(cycles("z", 5004, 5000, 61)).await;
    site.run(cycles("z", 5009, 5000, 180)).await;
    assert_eq!((by_hour(&site, "z"), by_hour(&site, "y")), (vec![2, 2, 0, 5], vec![7]));
}

#[tokio::test]
async fn a_rename_joins_two_records_and_counts_neither_again() {
    let site = Site::new();
    let running = site.start();
    running.commit(cycles("old", 5, 0, 0)).await;
    running.commit(cycles("z", 2, 0, 60)).await;
    running.store.save(cycles("old", 6, 0, 120));
    running.store.rename(brake("old"), brake("z"));
    running.commit(cycles("z", 8, 0, 180)).await;
    running.store.forget(brake("z"));
    running.commit(cycles("z", 1, 0, 240)).await;
    assert_eq!((by_hour(&site, "z"), by_hour(&site, "old")), (vec![5, 2, 1, 0, 1], vec![]));
}

#[tokio::test]
async fn counts_and_services_outlast_both_limits_of_the_history() {
    for storage in [
        Storage { max_events: 1, ..Storage::default() },
        Storage { retention: Duration::ZERO, ..Storage::default() },
    ] {
        let mut site = Site::new();
        (site.plan.storage, site.plan.mqtt) = (storage, None);
        let running = site.start();
        running
            .commit(Save { events: events("z", [SERVICE, FAULT]).events, ..cycles("z", 3, 0, 0) })
            .await;
        std::thread::sleep(Duration::from_millis(5));
        running.commit(switches("z", 1)).await;
        assert_eq!((running.seqs(everything()).await, by_hour(&site, "z")), (vec![1, 3], vec![3]));
    }
}

#[tokio::test]
async fn counts_come_through_a_rebuild_and_go_back_with_a_restore() {
    let site = Site::new();
    let file = site.root.path().join("backup.db");
    site.run(cycles("z", 3, 0, 0)).await;
    backup(&site.plan.state_dir, &file, false).unwrap();
    site.sql("DROP TABLE answers");
    site.run(cycles("z", 7, 0, 60)).await;
    assert_eq!((site.files("damaged-").len(), by_hour(&site, "z")), (1, vec![3, 4]));

    restore(&site.plan.state_dir, &file).unwrap();
    site.run(cycles("z", 4, 0, 120)).await;
    assert_eq!(by_hour(&site, "z"), [3, 0, 1]);
}

#[test]
fn a_commit_that_is_tried_again_adds_its_cycles_once() {
    use super::super::counts::{Adder, Count, Quarter};

    let site = Site::new();
    drop(Database::open(&site.plan).unwrap());
    let (database, quarter) = (site.sql(""), Quarter::of(Timestamp::UNIX_EPOCH));
    let count = |cycles| Count { quarter, id: 1, cycles };
    Adder::default().add(&database, &count(10)).unwrap();
    let mut adder = Adder::default();
    adder.add(&database, &count(2)).unwrap();
    adder.add(&database, &count(3)).unwrap();
    assert_eq!(database.query_row("SELECT cycles FROM counts", [], |row| row.get(0)), Ok(13));
}

#[tokio::test]
async fn version_1_gives_the_same_counts_unmigrated_migrated_rebuilt_and_restored() {
    let both = |site: &Site| [by_hour(site, "hoist"), by_hour(site, "z")];
    let [plain, damaged] = [version_1_site(), version_1_site()];
    assert_eq!(both(&plain), [[5], [4]]);

    let (restored, file) = (Site::new(), plain.root.path().join("backup.db"));
    backup(&plain.plan.state_dir, &file, false).unwrap();
    restore(&restored.plan.state_dir, &file).unwrap();
    damaged.sql("DROP TABLE answers");
    for site in [plain, damaged, restored] {
        site.run(Save::default()).await;
        assert_eq!(site.sql("").query_row("PRAGMA user_version", [], |row| row.get(0)), Ok(3));
        assert_eq!(both(&site), [[5], [4]]);
    }
}
