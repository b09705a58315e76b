//! A message on a `command` topic: the topic in the first line, and then the payload.
//!
//! Only a payload that plainly asks for it may open a brake, and an `engage` is never refused.

use brakegate_brake::control::Action;
use brakegate_protocol::payload::{Leaf, Order, Reply, ServiceEntry, Topics};
use jiff::Timestamp;
use serde_json::Value;

use crate::Target;

pub const TARGET: Target = Target { name: "mqtt", run, seeds, words: WORDS, edit: None };

const NOW: Timestamp = Timestamp::constant(1_900_000_000, 0);

const WORDS: &str = r#"brake/, axis/, clutch/, gateway/, /value/, /state, /reply
    "id":, "action":, "hold_ms":, "expires":, "service":, "passed":, "note":, "by":, "date":
    release, hold, engage, reset, reengage, service, ENGAGE, true, false, null, [], {}, ""
    inspection, brake_test, readjustment, new_rotor, new_brake, relearn, \u0000, \ud800, \u0065
    1e308, -0.0, 18446744073709551615, 9999-12-31, -009999-01-01, T23:59:60, +25:59, [UTC]"#;

fn seeds() -> Vec<Vec<u8>> {
    [
        r#"{"id":"a1","action":"release","hold_ms":2000,"expires":"2030-01-31T08:00:00Z"}"#,
        "\u{feff}{\"id\":17,\"action\":\"reengage\"}",
        r#"{"id":"s","action":"service","service":"brake_test","passed":true,"date":"2030-01-31"}"#,
        r#"{"id":"s","action":"service","service":"new_rotor","note":"worn","by":"Kim"}"#,
        "{action:engage}",
        "'reset'",
    ]
    .map(|payload| format!("site/gw/brake/z/command\n{payload}").into())
    .into()
}

fn run(input: &[u8]) -> bool {
    let mut parts = input.splitn(2, |&byte| byte == b'\n');
    let (topic, payload) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    check_topic(&String::from_utf8_lossy(topic));

    let order = Order::parse(payload);
    check_order(payload, &order);
    match ServiceEntry::parse(payload) {
        None => order.is_ok(),
        Some(service) => {
            assert!(order.is_err(), "a service is also {order:?}");
            let entry = service.inspect_err(check_refusal);
            entry.is_ok_and(|entry| check_service(entry).is_ok())
        }
    }
}

fn check_topic(topic: &str) {
    let topics = Topics::new("site", &"gw".parse().unwrap());
    if let Some((subject, Leaf::Command)) = topics.parse(topic) {
        assert_eq!(topics.of(&subject, Leaf::Command), topic);
    }
}

fn check_order(payload: &[u8], order: &Result<Order, Reply>) {
    let json = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload);
    let json: Value = serde_json::from_slice(json).unwrap_or_default();
    let asks_for = |action: Action| {
        json["action"].as_str().is_some_and(|it| it.eq_ignore_ascii_case(&action.to_string()))
    };
    let action = order.as_ref().ok().map(|order| order.command.action);
    assert!(action == Some(Action::Engage) || !asks_for(Action::Engage), "{order:?}");
    match order {
        Err(refusal) => check_refusal(refusal),
        Ok(Order { command, .. }) if matches!(command.action, Action::Engage | Action::Reset) => {}
        Ok(Order { id, command, expires }) => {
            assert!(asks_for(command.action) && payload.len() <= Order::MAX_BYTES);
            assert!(id.is_some() || command.action == Action::Hold);
            assert_eq!(expires.is_some(), !json["expires"].is_null());
            assert_eq!(command.hold.is_some(), !json["hold_ms"].is_null());
            let hold = command.hold.map(|hold| hold.as_millis() as f64);
            assert!(hold <= json["hold_ms"].as_f64());
        }
    }
}

/// What is recorded must read back from the store.
fn check_service(entry: ServiceEntry) -> Result<(), String> {
    let entry = entry.checked(NOW)?;
    assert!(entry.id.is_some() && entry.date.is_none_or(|date| date <= NOW));
    let stored = serde_json::to_string(&entry).unwrap();
    assert_eq!(serde_json::from_str::<ServiceEntry>(&stored).unwrap(), entry);
    Ok(())
}

/// It gives a reason, and stays small whatever it quotes.
pub fn check_refusal(refusal: &Reply) {
    assert!(!refusal.ok && refusal.reason.as_ref().is_some_and(|reason| !reason.is_empty()));
    assert!(serde_json::to_string(refusal).unwrap().len() < 2000, "{refusal:?}");
}
