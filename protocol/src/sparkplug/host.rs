//! Reads what a host application sends: STATE, NCMD and DCMD.

use std::time::Duration;

use brakegate_brake::control::Action;
use jiff::Timestamp;
use serde::Deserialize;
use srad_types::payload::metric::Value;
use srad_types::payload::{Message, Metric, Payload};

use super::metrics::{COMMAND, CONTROL, REBIRTH};
use crate::payload::{Order, Rejection, Reply};

#[derive(Clone, Copy, Deserialize)]
pub struct HostState {
    pub online: bool,
    timestamp: u64,
}

impl HostState {
    /// `None` if the payload is no STATE, or is older than `last`, like the late will of the
    /// host's previous connection.
    pub fn parse(payload: &[u8], last: Option<Self>) -> Option<Self> {
        // serde would also take the values alone, in an array.
        payload.trim_ascii_start().first().filter(|&&first| first == b'{')?;
        let state: Self = serde_json::from_slice(payload).ok()?;
        last.is_none_or(|last| state.timestamp >= last.timestamp).then_some(state)
    }
}

pub fn asks_for_rebirth(ncmd: &[u8]) -> bool {
    let is_rebirth = |metric: &Metric| {
        metric.name.as_deref() == Some(REBIRTH) && metric.value == Some(Value::BooleanValue(true))
    };
    decode(ncmd).is_ok_and(|payload| payload.metrics.iter().any(is_rebirth))
}

/// The orders in a DCMD, or their refusals. If one of them is an engage, it is the only one.
pub fn orders(dcmd: &[u8]) -> Vec<Result<Order, Reply>> {
    read_orders(dcmd, |order, _| Ok(order))
}

/// Like [`orders`], but what could open a brake or keep it open is refused if its own timestamp
/// is further than `max_age` from `now`. With the host's clock ahead, no age can be told.
pub fn fresh_orders(dcmd: &[u8], now: Timestamp, max_age: Duration) -> Vec<Result<Order, Reply>> {
    read_orders(dcmd, |order, sent| {
        let may_open = !matches!(order.command.action, Action::Engage | Action::Reset);
        let distance = |sent: u64| i128::from(sent).abs_diff(now.as_millisecond().into());
        let Some(sent) = sent.filter(|&sent| may_open && distance(sent) > max_age.as_millis())
        else {
            return Ok(order);
        };
        let date = i64::try_from(sent).ok().and_then(|ms| Timestamp::from_millisecond(ms).ok());
        let sent = date.map_or_else(|| format!("{sent} ms"), |date| format!("{date:.3}"));
        Err(Reply::of(order.id, Err(Rejection::TooOld { sent, now, max_age })))
    })
}

/// `judge` gets each order with the older of its metric's and its payload's timestamp.
fn read_orders(
    dcmd: &[u8],
    judge: impl Fn(Order, Option<u64>) -> Result<Order, Reply>,
) -> Vec<Result<Order, Reply>> {
    let payload = match decode(dcmd) {
        Ok(payload) => payload,
        Err(reason) => return vec![Err(Reply::invalid(None, reason))],
    };
    let read = |metric: &Metric| {
        // Some encoders write 0 for a timestamp that was not set.
        let own = metric.timestamp.filter(|&sent| sent != 0);
        let sent = own.into_iter().chain(payload.timestamp).min();
        Some(order(metric, payload.timestamp).transpose()?.and_then(|order| judge(order, sent)))
    };
    let mut orders: Vec<_> = payload.metrics.iter().filter_map(read).collect();
    let is_engage = |order: &Order| order.command.action == Action::Engage;
    if let Some(at) = orders.iter().position(|order| order.as_ref().is_ok_and(is_engage)) {
        return vec![orders.swap_remove(at)];
    }
    orders
}

/// The limit comes first: a few bytes can stand for a metric that takes hundreds.
fn decode(bytes: &[u8]) -> Result<Payload, String> {
    Order::check_size(bytes)?;
    Payload::decode(bytes).map_err(|_| "this is not a Sparkplug B payload".into())
}

fn order(metric: &Metric, sent: Option<u64>) -> Result<Option<Order>, Reply> {
    let refuse = |reason: &str| Err(Reply::invalid(None, reason));
    let name = metric.name.as_deref().unwrap_or_default();
    let button = name.strip_prefix(CONTROL).and_then(|button| button.parse::<Action>().ok());
    match (button, &metric.value) {
        (None, Some(Value::StringValue(json))) if name == COMMAND => {
            Order::parse(json.as_bytes()).map(Some)
        }
        (None, _) => refuse(
            "only the buttons under Device Control, which take true, and Device Control/Command, \
             which takes text, can be written",
        ),
        // A button springs back.
        (Some(_), Some(Value::BooleanValue(false))) => Ok(None),
        (Some(Action::Release | Action::Reengage), _) if sent.is_none() => refuse(
            "the payload needs a timestamp, so that a repeated message is not acted on twice",
        ),
        (Some(action @ Action::Engage), _) | (Some(action), Some(Value::BooleanValue(true))) => {
            let id = sent.map(|sent| format!("{action}@{sent}"));
            Ok(Some(Order { id, command: action.into(), expires: None }))
        }
        (Some(_), _) => refuse("a button under Device Control takes the Boolean true"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dcmd(timestamp: Option<u64>, writes: &[(&str, Value)]) -> Vec<Result<Order, Reply>> {
        let metric = |(name, value): &(&str, Value)| Metric {
            name: Some(format!("Device Control/{name}")),
            value: Some(value.clone()),
            ..Metric::new()
        };
        let metrics = writes.iter().map(metric).collect();
        orders(&Payload { timestamp, metrics, ..Payload::default() }.encode_to_vec())
    }

    const TRUE: Value = Value::BooleanValue(true);

    #[test]
    fn a_release_takes_its_id_from_the_timestamp_and_needs_one() {
        let order = dcmd(Some(17), &[("Release", TRUE)]).remove(0).unwrap();
        assert_eq!(
            (order.command.action, order.id.as_deref()),
            (Action::Release, Some("release@17"))
        );
        assert!(dcmd(None, &[("Release", TRUE)])[0].is_err());
    }

    #[test]
    fn only_what_could_open_a_brake_is_judged_by_its_age() {
        let now = Timestamp::from_second(1_800_000_000).unwrap();
        let press = |button: &str, sent_s_ago: i64, pressed_s_ago: i64| {
            let stamp = |ago: i64| Some((now.as_second() - ago) as u64 * 1000);
            let metric = Metric {
                name: Some(format!("Device Control/{button}")),
                value: Some(TRUE),
                timestamp: stamp(pressed_s_ago),
                ..Metric::new()
            };
            let payload = Payload {
                timestamp: stamp(sent_s_ago),
                metrics: vec![metric],
                ..Payload::default()
            };
            fresh_orders(&payload.encode_to_vec(), now, Duration::from_secs(5)).remove(0)
        };
        for button in ["Release", "Hold", "Reengage"] {
            assert!(press(button, 5, 5).is_ok() && press(button, -5, -5).is_ok());
            for (sent, pressed) in [(6, 6), (0, 6), (6, 0), (-6, -6)] {
                assert!(press(button, sent, pressed).is_err(), "{button} {sent} {pressed}");
            }
        }
        assert!(press("Engage", 3600, 3600).is_ok() && press("Reset", 3600, 3600).is_ok());
        let reason = press("Release", 3600, 3600).unwrap_err().reason.unwrap();
        assert!(reason.contains("2027-01-15T07:00:00.000Z"), "{reason}");
        assert!(reason.contains("2027-01-15T08:00:00.000Z"), "{reason}");
    }

    #[test]
    fn only_true_releases() {
        assert_eq!(dcmd(Some(1), &[("Release", Value::BooleanValue(false))]), []);
        assert!(dcmd(Some(1), &[("Release", Value::IntValue(1))])[0].is_err());
    }

    #[test]
    fn an_engage_drops_the_rest_of_its_message() {
        let orders = dcmd(None, &[("Reset", TRUE), ("Engage", Value::IntValue(1)), ("Hold", TRUE)]);
        let engage = Order { id: None, command: Action::Engage.into(), expires: None };
        assert_eq!(orders, [Ok(engage)]);
    }

    #[test]
    fn only_an_object_is_a_state() {
        assert!(HostState::parse(b"[false,20]", None).is_none());
        assert!(HostState::parse(b"\r\n {\"online\":false,\"timestamp\":20}", None).is_some());
    }

    #[test]
    fn an_older_state_is_ignored() {
        let last = HostState::parse(br#"{"online":true,"timestamp":20}"#, None);
        assert!(HostState::parse(br#"{"online":false,"timestamp":19}"#, last).is_none());
        assert!(!HostState::parse(br#"{"online":false,"timestamp":20}"#, last).unwrap().online);
    }
}
