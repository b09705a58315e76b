//! Finds out why a socket that accepts connections has never given an answer. A slow device, a deaf
//! one and a converter that gets the wrong frames are all as silent as a dead one.
//!
//! Each trial is one read on a connection of its own, which no framing takes for a write.

use std::time::Duration;

use super::{Client, is_answer};
use crate::modbus::{BadFrame, Block, Clue, Error, Link, LinkError, Medium, Reply, Request, Table};

/// The trials are made after so many failures, and again at each further power of this.
const FAILURES: u32 = 4;
const LONG_TIMEOUT: Duration = Duration::from_millis(2500);
const LONG_DELAY: Duration = Duration::from_secs(2);
const CONVERTERS_TIMEOUT: Duration = Duration::from_millis(500);
const ANY_READ: Request = Request::Read(Block { table: Table::Holding, start: 0, count: 1 });

impl Client {
    /// Takes in how a call has ended.
    pub(super) fn is_due_for_trials(&mut self, unit: u8, result: &Result<Reply, Error>) -> bool {
        if is_answer(result) || matches!(result, Err(Error::BadFrame(BadFrame::Mismatch))) {
            self.fruitless = None;
        }
        let has_left = matches!(
            result,
            Err(Error::Timeout | Error::BadFrame(_) | Error::Link(LinkError::Closed))
        );
        let Some(count) = self.fruitless.as_mut().filter(|_| has_left) else { return false };
        *count = count.saturating_add(1);
        *count >= FAILURES
            && *count == FAILURES.pow(count.ilog(FAILURES))
            && matches!(self.link().endpoint.medium(), Medium::Socket { .. })
            && matches!(self.clue(unit), None | Some(Clue::Bytes(_)))
    }

    pub(super) async fn make_trials(&mut self, unit: u8, failed: Request) {
        self.transport.close();
        let link = self.link().clone();
        // A write that waits is an "off", which must not wait for the slow trials.
        let (read, is_patient) = if failed.is_write() { (ANY_READ, false) } else { (failed, true) };
        let stand_in = self.transport.stand_in.clone();
        let trial = async |link| {
            let mut client = Self::new(link).with_stand_in(stand_in.clone());
            let exchange = client.exchange(unit, read, None).await;
            is_answer(&exchange.result).then_some(exchange)
        };
        let timeout = if is_patient { link.timeout.max(CONVERTERS_TIMEOUT) } else { link.timeout };
        for endpoint in link.endpoint.other_framings() {
            if trial(Link { endpoint: endpoint.clone(), timeout, ..link.clone() }).await.is_some() {
                return self.clues.note_finding(unit, Clue::OtherFraming(endpoint));
            }
        }
        if !is_patient {
            return;
        }
        if let Some(exchange) =
            trial(Link { timeout: link.timeout.max(LONG_TIMEOUT), ..link.clone() }).await
        {
            match (exchange.result, exchange.received - exchange.sent) {
                (Err(Error::Exception(code @ (10 | 11))), _) => {
                    self.clues.note_finding(unit, Clue::LateException(code))
                }
                (_, took) if took > link.timeout => {
                    self.clues.note_finding(unit, Clue::Slow(Some(took)))
                }
                _ => {}
            }
        } else if link.connect_delay < LONG_DELAY
            && trial(Link { connect_delay: LONG_DELAY, ..link }).await.is_some()
        {
            self.clues.note_finding(unit, Clue::DeafAtFirst);
        }
    }
}
