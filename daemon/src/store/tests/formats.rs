//! Databases as released versions wrote them. Never make one of these files again.

use serde_json::Value;

use super::counts::by_hour;
use super::*;

/// From a run against the simulator. The broker went away before its last two events.
const VERSION_1: &[u8] = include_bytes!("version_1.db");
/// From a run against the simulator: 24 events, of which the 21st is a service and the last a fault.
const VERSION_2: &[u8] = include_bytes!("version_2.db");

/// An unknown field is dropped without a word, so a renamed one would lose its count.
fn assert_kept(old: &Value, new: &Value, path: &str) {
    match (old, old.as_f64().zip(new.as_f64())) {
        (Value::Object(fields), _) => {
            fields
                .iter()
                .for_each(|(key, old)| assert_kept(old, &new[key], &format!("{path}.{key}")));
        }
        (_, Some((old, new))) => assert!((old - new).abs() <= old.abs() * 1e-12, "{path}"),
        _ => assert_eq!(old, new, "{path}"),
    }
}

fn as_json(value: &impl serde::Serialize) -> Value {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

pub fn version_1_site() -> Site {
    site_with(VERSION_1)
}

fn site_with(database: &[u8]) -> Site {
    let site = Site::new();
    std::fs::create_dir(&site.plan.state_dir).unwrap();
    std::fs::write(site.file("brakegate.db"), database).unwrap();
    site
}

fn json_column(site: &Site, select: &str) -> Vec<Value> {
    let database = site.sql("");
    let mut select = database.prepare(select).unwrap();
    let texts = select.query_map([], |row| row.get::<_, String>(0)).unwrap();
    texts.map(|text| serde_json::from_str(&text.unwrap()).unwrap()).collect()
}

#[tokio::test]
async fn a_version_1_database_opens_whole() {
    let site = version_1_site();
    let column = |select| json_column(&site, select);
    let records = column("SELECT record FROM subjects ORDER BY name");
    let details = column("SELECT detail FROM events");
    let traces = column("SELECT json FROM traces");

    let running = site.start();
    let Stored { records: read, answered } = &running.stored;
    assert_eq!(Vec::from_iter(read.keys().cloned()), [brake("hoist"), brake("z")]);
    records
        .iter()
        .zip(read.values())
        .for_each(|(old, new)| assert_kept(old, &as_json(new), "record"));
    assert_eq!(read[&brake("z")].faults.latched, Fault::PressureLoss);
    assert_eq!(as_json(&read[&brake("hoist")])["wear"]["cycles"], 5);
    assert_eq!((answered.len(), answered[3].1.reply.id.as_deref()), (4, Some("last")));

    let events = running.store.history(everything()).await.unwrap();
    assert_eq!(events.len(), 28);
    let has_no_code =
        |detail: &Detail| matches!(detail, Detail::Command { code, .. } if code.is_empty());
    assert!(!events.iter().any(|(_, event)| has_no_code(&event.detail)));
    assert_eq!(answered[3].1.reply.code, if answered[3].1.reply.ok { "ok" } else { "refused" });
    details
        .iter()
        .zip(&events)
        .for_each(|(old, (_, new))| assert_kept(old, &as_json(new), "event"));
    let note = Some("Stange geprüft".into());
    assert_eq!(
        events[19].1.detail,
        Detail::Service {
            service: Service::Inspection,
            note,
            id: None,
            by: None,
            date: None,
            before: None
        }
    );
    assert_eq!(events[25].1.time.to_string(), "2026-12-21T05:40:26.558238242Z");
    assert_kept(&traces[0], &as_json(&running.store.traces(brake("z")).await.unwrap()[0]), "trace");

    running.commit(switches("z", 1)).await;
    assert_eq!(seqs(running.store.pending(Outlet::Mqtt, None, 10).await.unwrap()), [27, 28, 29]);
    assert!(running.board.gateway().problems.is_empty());
}

#[tokio::test]
async fn a_version_2_database_reads_the_same_unmigrated_migrated_and_restored() {
    let (site, restored) = (site_with(VERSION_2), Site::new());
    let records = json_column(&site, "SELECT record FROM subjects ORDER BY name");
    let details = json_column(&site, "SELECT detail FROM events");
    let assert_whole = |site: &Site| {
        let history = History::open(&site.plan.state_dir).unwrap();
        let search = |filter| {
            let mut found = Vec::new();
            let keep = |subject: &Subject, event| {
                found.push((subject.clone(), event));
                true
            };
            history.search(&filter, keep).unwrap();
            found
        };
        let (read, events) = (history.records().unwrap(), search(everything()));
        assert_eq!((read.len(), events.len()), (2, 24));
        let new = read.values().map(as_json).chain(events.iter().map(|(_, it)| as_json(it)));
        records.iter().chain(&details).zip(new).for_each(|(old, new)| assert_kept(old, &new, ""));
        assert_eq!(seqs(search(Filter { kinds: vec!["service".into()], ..everything() })), [21]);
        assert_eq!(search(Filter { name: Some(brake("z").name), ..everything() }).len(), 11);
        assert_eq!([by_hour(site, "hoist"), by_hour(site, "z")], [[6], [3]]);
    };
    assert_whole(&site);

    let file = site.root.path().join("backup.db");
    backup(&site.plan.state_dir, &file, false).unwrap();
    restore(&restored.plan.state_dir, &file).unwrap();
    assert_eq!(restored.start().stored.records[&brake("z")].faults.latched, Fault::PressureLoss);
    site.run(Save::default()).await;
    assert_eq!(site.sql("").query_row("PRAGMA user_version", [], |row| row.get(0)), Ok(3));
    assert_whole(&site);
    let history = History::open(&restored.plan.state_dir).unwrap();
    assert_eq!(history.traces(&brake("z")).unwrap().len(), 1);
    assert_eq!([by_hour(&restored, "hoist"), by_hour(&restored, "z")], [[6], [3]]);
}
