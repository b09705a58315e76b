use brakegate_brake::Warning;

use super::*;

#[tokio::test]
async fn every_filter_selects_what_a_plain_search_does() {
    let mut random = fastrand::Rng::with_seed(1);
    let time = |second| Timestamp::from_second(second).unwrap();
    let worn = Detail::Warning { code: Warning::Worn, active: true };
    let decoy = command(Action::Reset, r#""code":"slip""#);
    let details = [FAULT, SERVICE, worn, decoy, switches("z", 1).events.remove(0).2];
    let names = ["x", "y", "z"];
    let saved: Vec<_> = (0..3000)
        .map(|_| {
            let detail = details[random.usize(..details.len())].clone();
            (brake(names[random.usize(..3)]), time(random.i64(0..100)), detail)
        })
        .collect();
    let site = Site::new();
    let running = site.start();
    running.commit(Save { events: saved.clone(), ..Save::default() }).await;

    for _ in 0..60 {
        let kinds = ["fault", "command", "switch"].into_iter().filter(|_| random.u8(..4) == 0);
        let filter = Filter {
            kinds: kinds.map(String::from).collect(),
            name: random.bool().then(|| brake(names[random.usize(..3)]).name),
            code: (random.u8(..4) == 0).then(|| "slip".into()),
            since: random.bool().then(|| time(random.i64(0..50))),
            until: random.bool().then(|| time(random.i64(50..100))),
            limit: [1, 7, 400, 1500, usize::MAX][random.usize(..5)],
        };
        let matching = saved.iter().zip(1..).filter(|((subject, time, detail), _)| {
            filter.name.as_ref().is_none_or(|name| *name == subject.name)
                && (filter.kinds.is_empty() || filter.kinds.iter().any(|k| k == detail.kind()))
                && (filter.code.is_none() || *detail == FAULT)
                && filter.since.is_none_or(|since| *time >= since)
                && filter.until.is_none_or(|until| *time < until)
        });
        let mut expected: Vec<_> = matching
            .map(|((subject, time, detail), seq)| {
                (subject.clone(), Event { seq, time: *time, detail: detail.clone() })
            })
            .collect();
        expected.drain(..expected.len().saturating_sub(filter.limit));
        assert!(running.store.history(filter.clone()).await.unwrap() == expected, "{filter:?}");
    }
}

#[tokio::test]
async fn a_reader_that_stalls_does_not_hold_up_commits() {
    let site = Site::new();
    let running = site.start();
    running.commit(switches("z", 2)).await;
    let mut seen = Vec::new();
    let visit = |_: &Subject, event: Event| {
        let next = *running.store.committed().borrow() + 1;
        running.store.save(events("new", [FAULT]));
        wait_until(|| *running.store.committed().borrow() == next);
        seen.push(event.seq);
        true
    };
    History::open(&site.plan.state_dir).unwrap().search(&everything(), visit).unwrap();
    assert_eq!(seen, [1, 2]);
}

#[tokio::test]
async fn retention_takes_blocks_off_the_list_but_for_their_services() {
    let mut site = Site::new();
    (site.plan.storage.max_events, site.plan.mqtt) = (1000, None);
    let running = site.start();
    running.commit(events("z", [SERVICE, FAULT])).await;
    for _ in 0..7 {
        running.commit(switches("z", 500)).await;
    }
    let of_kind = |kind: &str| Filter { kinds: vec![kind.into()], ..everything() };
    assert_eq!(running.seqs(of_kind("service")).await, [1]);
    assert_eq!(running.seqs(of_kind("switch")).await, running.seqs(everything()).await[1..]);
    let select = "SELECT group_concat(block || ' ' || kind, ', ') FROM blocks";
    let listed: String = site.sql("").query_row(select, [], |row| row.get(0)).unwrap();
    assert_eq!(listed, "0 service, 2 switch, 3 switch");
}
