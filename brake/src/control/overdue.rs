//! What outlasts a single demand: an end that the brake has failed to reach stays owed.

use std::time::Duration;

use enumset::{EnumSet, enum_set};

use super::BrakeSpec;
use super::feedback::Feedback;
use super::travel::Travel;
use crate::{Direction, Fault, Moment, Window};

const NOT_CLOSED: EnumSet<Fault> =
    enum_set!(Fault::EngageTimeout | Fault::ResidualPressure | Fault::UnexpectedRelease);
/// So many demands in a row that were long enough, and not followed, are no accident.
const MISSES: u8 = 3;
/// Until a brake has been timed, a demand shorter than this, or than a third of the limit, counts
/// as jogging. So does one in which its feedback has stirred.
const SHORTEST_UNTIMED: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub(super) struct Overdue {
    faults: EnumSet<Fault>,
    /// By direction: the demands that were missed since the last arrival, and their total time.
    missed: [(u8, Duration); 2],
    has_ever_arrived: bool,
    demand: Option<Unanswered>,
}

/// The present demand, until the brake has arrived.
#[derive(Debug)]
struct Unanswered {
    start: Moment,
    is_timed: bool,
    /// From then on it has been long enough.
    due: Moment,
    /// The first sample since then that still denied the end.
    denial: Option<Window>,
}

impl Overdue {
    /// Follows a travel that is under way. `usual_time` is asked once for each.
    pub fn watch(
        &mut self,
        travel: &Travel,
        feedback: &Feedback,
        spec: &BrakeSpec,
        usual_time: impl FnOnce() -> Option<Duration>,
    ) {
        let Some(start) = travel.started().filter(|_| !travel.has_arrived()) else {
            return self.demand = None;
        };
        let (direction, start) = (travel.direction(), start + spec.debounce);
        let demand = self.demand.take().filter(|it| it.start == start).unwrap_or_else(|| {
            let (usual, limit) = (usual_time(), spec.limit(direction));
            let patience = usual.map_or(SHORTEST_UNTIMED.max(limit / 3), |it| 2 * it + limit / 10);
            Unanswered { start, is_timed: usual.is_some(), due: start + patience, denial: None }
        });
        let denial = demand.denial.or(feedback.any_denial(direction, demand.due, Duration::ZERO));
        self.demand = Some(Unanswered { denial, ..demand });
    }

    /// The demand of `travel` has ended, no earlier than `end`.
    pub fn cut_short(
        &mut self,
        travel: &Travel,
        end: Moment,
        feedback: &Feedback,
        spec: &BrakeSpec,
    ) {
        let (Some(demand), Some(start)) = (self.demand.take(), travel.started()) else { return };
        let (direction, limit) = (travel.direction(), spec.limit(travel.direction()));
        let (count, total) = &mut self.missed[direction as usize];
        let was_denied = demand.denial.is_some_and(|sample| sample.earliest <= end);
        if was_denied && (demand.is_timed || feedback.last_edge().latest <= start) {
            let lasted = feedback.sampled_since().min(end).since(demand.start);
            (*count, *total) = (count.saturating_add(1), *total + lasted);
        }
        if *count >= MISSES && *total > limit {
            self.faults |= match direction {
                Direction::Release => Fault::ReleaseTimeout,
                Direction::Engage => Fault::EngageTimeout,
            };
        }
    }

    pub fn arrived(&mut self, direction: Direction) {
        self.has_ever_arrived = true;
        self.clear(direction);
    }

    pub fn clear(&mut self, direction: Direction) {
        self.missed[direction as usize] = Default::default();
        self.faults -= match direction {
            Direction::Release => Fault::ReleaseTimeout.into(),
            Direction::Engage => NOT_CLOSED,
        };
    }

    /// A brake that was blamed for not being closed stays so until it is, whatever it is asked next.
    pub fn note(&mut self, causes: EnumSet<Fault>) {
        self.faults |= causes & NOT_CLOSED;
    }

    pub fn faults(&self) -> EnumSet<Fault> {
        self.faults
    }

    pub fn has_ever_arrived(&self) -> bool {
        self.has_ever_arrived
    }
}
