//! Noticing that a device has been away. It may have restarted, and may show zeros for a while.

use std::time::Duration;

use brakegate_brake::{Moment, Window};
use brakegate_protocol::modbus::Error;

/// No module restarts faster.
const SHORTEST_RESTART: Duration = Duration::from_millis(100);
/// A device that closes its connections sooner than this does so as a habit.
const LASTING_CONNECTION: u32 = 20;

#[derive(Default)]
pub(super) struct Presence {
    /// When the last request that worked was sent; `None` while the device is away.
    last_heard: Option<Moment>,
    has_missed_one: bool,
    /// Since the last request that worked.
    refusals: u32,
    has_reconnected: bool,
    answers_on_connection: u32,
    /// When it first answered after having been away.
    pub back_since: Moment,
}

impl Presence {
    /// One lost reply is no absence.
    pub fn unanswered(&mut self, error: &Error) {
        if std::mem::replace(&mut self.has_missed_one, true) || matches!(error, Error::Link(_)) {
            self.last_heard = None;
        }
    }

    /// Exceptions 1 to 3 are about the request, and not about the device's condition.
    pub fn refused(&mut self, error: &Error) {
        self.refusals =
            self.refusals.saturating_add((!matches!(error, Error::Exception(1..=3))).into());
    }

    pub fn reconnected(&mut self) {
        self.has_reconnected |=
            std::mem::take(&mut self.answers_on_connection) >= LASTING_CONNECTION;
    }

    /// Whether something short of an absence has come before the answer in `window`: a run of
    /// refusals, or a closed connection. For a `request` that is on, that restarts `startup_delay`.
    pub fn may_have_restarted(&self, window: Window) -> bool {
        let is_long =
            self.last_heard.is_some_and(|last| window.latest.since(last) >= SHORTEST_RESTART);
        self.has_reconnected || self.refusals >= 2 && is_long
    }

    /// Returns how long the device may have gone without a request.
    pub fn answered(&mut self, window: Window, stale_after: Duration) -> Duration {
        let before = self.last_heard.replace(window.earliest);
        let gap = before.map_or(Duration::MAX, |before| window.latest.since(before));
        if gap > stale_after {
            self.back_since = window.earliest;
        }
        (self.has_missed_one, self.refusals, self.has_reconnected) = (false, 0, false);
        self.answers_on_connection = self.answers_on_connection.saturating_add(1);
        gap
    }
}
