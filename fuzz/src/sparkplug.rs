//! What a Sparkplug host sends. Each input is read as a topic, a STATE, an NCMD and a DCMD.
//!
//! Only a fresh write that asks for it may open a brake, and an `engage` stands alone.

use std::time::Duration;

use brakegate_brake::control::Action;
use brakegate_protocol::payload::Order;
use brakegate_protocol::sparkplug::{HostState, Inbound, Topics, asks_for_rebirth, fresh_orders};
use jiff::Timestamp;
use srad_types::payload::metric::Value;
use srad_types::payload::{Message, Metric, Payload};

use crate::Target;
use crate::mqtt::check_refusal;

pub const TARGET: Target = Target { name: "sparkplug", run, seeds, words: WORDS, edit: None };

const MAX_AGE: Duration = Duration::from_secs(5);
const NOW_MS: u64 = 1_900_000_000_000;

const WORDS: &str = r#"Device Control/, Node Control/Rebirth, Release, Hold, Engage, Reset, Reengage
    Command, "online":, "timestamp":, true, false, null, 18446744073709551615, STATE, NCMD, DCMD"#;

fn seeds() -> Vec<Vec<u8>> {
    let write = |writes: &[(&str, Value)]| {
        let timestamp = Some(NOW_MS);
        let metric = |(name, value): &(&str, Value)| Metric {
            name: Some((*name).into()),
            value: Some(value.clone()),
            timestamp,
            ..Metric::new()
        };
        let metrics = writes.iter().map(metric).collect();
        Payload { timestamp, metrics, ..Payload::default() }.encode_to_vec()
    };
    let press = |name| (name, Value::BooleanValue(true));
    let command = Value::StringValue(r#"{"id":"a","action":"release","hold_ms":500}"#.into());
    vec![
        write(&[press("Device Control/Reset"), press("Device Control/Release")]),
        write(&[press("Device Control/Hold"), press("Device Control/Engage")]),
        write(&[("Device Control/Command", command)]),
        write(&[press("Node Control/Rebirth")]),
        br#"{"online":true,"timestamp":21}"#.into(),
        b"spBv1.0/site/DCMD/gw/z".into(),
    ]
}

fn run(input: &[u8]) -> bool {
    let payload = Payload::decode(input).unwrap_or_default();
    asks_for_rebirth(input)
        | check_topic(input)
        | check_state(input)
        | check_orders(input, &payload)
}

fn check_topic(input: &[u8]) -> bool {
    let (topics, topic) =
        (Topics::new("site", &"gw".parse().unwrap()), String::from_utf8_lossy(input));
    let Some(Inbound::DeviceCommand(device)) = topics.parse(&topic) else { return false };
    assert_eq!(topics.device("DCMD", &device), topic);
    true
}

fn check_state(input: &[u8]) -> bool {
    let last = HostState::parse(br#"{"online":false,"timestamp":20}"#, None);
    let Some(state) = HostState::parse(input, last) else { return false };
    // The parser skips other fields unread, and may so pass what a full reading does not.
    if let Ok(json) = serde_json::from_slice::<serde_json::Value>(input) {
        assert_eq!(json["online"], state.online);
        assert!(json["timestamp"].as_u64() >= Some(20));
    }
    true
}

fn check_orders(input: &[u8], payload: &Payload) -> bool {
    let results = fresh_orders(input, Timestamp::from_millisecond(NOW_MS as i64).unwrap(), MAX_AGE);
    results.iter().filter_map(|result| result.as_ref().err()).for_each(check_refusal);
    let actions: Vec<_> = results.iter().flatten().map(|order| order.command.action).collect();
    let is_engage_asked = input.len() <= Order::MAX_BYTES
        && payload.metrics.iter().any(|metric| asks_for(metric, Action::Engage));
    if is_engage_asked || actions.contains(&Action::Engage) {
        assert_eq!((results.len(), &actions[..]), (1, &[Action::Engage][..]));
    }
    for Order { id, command, .. } in results.iter().flatten() {
        if !matches!(command.action, Action::Engage | Action::Reset) {
            let is_fresh = |sent: u64| u128::from(sent.abs_diff(NOW_MS)) <= MAX_AGE.as_millis();
            let is_cause = |metric: &Metric| {
                let own = metric.timestamp.filter(|&sent| sent != 0);
                let oldest = own.into_iter().chain(payload.timestamp).min();
                asks_for(metric, command.action) && oldest.is_none_or(is_fresh)
            };
            assert!(payload.metrics.iter().any(is_cause), "{command:?}");
            assert!(id.is_some() || command.action == Action::Hold);
        }
    }
    !actions.is_empty()
}

fn asks_for(metric: &Metric, action: Action) -> bool {
    match &metric.value {
        Some(Value::StringValue(json))
            if metric.name.as_deref() == Some("Device Control/Command") =>
        {
            Order::parse(json.as_bytes()).is_ok_and(|order| order.command.action == action)
        }
        _ => {
            let button = metric.name.as_ref().and_then(|it| it.strip_prefix("Device Control/"));
            button.is_some_and(|it| it.eq_ignore_ascii_case(&action.to_string()))
                && metric.value == Some(Value::BooleanValue(true))
        }
    }
}
