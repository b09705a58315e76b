//! The one door for commands from outside: rate, expiry and repetition are settled here.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use brakegate_brake::control::Action;
use brakegate_brake::wear::Service;
use brakegate_protocol::payload::{Order, Rejection, Reply, ServiceEntry, Source, Subject};
use jiff::Timestamp;

use crate::board::Board;
use crate::scan::{ScanHandle, SubmittedCommand};
use crate::store::{Answer, REMEMBERED_IDS};

/// Commands a second that one brake takes in the long run, and at once.
const RATE: f64 = 50.0;
const BURST: f64 = 200.0;

#[derive(Clone)]
pub struct Commander {
    scan: ScanHandle,
    board: Arc<Board>,
    allowances: Arc<Mutex<HashMap<Subject, Allowance>>>,
    memory: Arc<tokio::sync::Mutex<Memory>>,
}

#[derive(Default)]
struct Memory {
    answers: Answers,
    /// Holds and engages, which a client may send so often that they would push every other id out.
    frequent_answers: Answers,
}

/// What an id was used for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Action(Action),
    Service(Service),
}

impl From<Action> for Purpose {
    fn from(action: Action) -> Self {
        Self::Action(action)
    }
}

impl Commander {
    /// `answered` are the replies of earlier runs, oldest first.
    pub fn new(scan: ScanHandle, board: Arc<Board>, answered: Vec<(Subject, Answer)>) -> Self {
        let mut memory = Memory::default();
        for (subject, Answer { action, service, reply }) in answered {
            let purpose = service.map(Purpose::Service).or(action.map(Purpose::Action));
            memory.remember(subject, purpose, &reply);
        }
        Self { scan, board, allowances: Arc::default(), memory: Arc::new(memory.into()) }
    }

    /// Answers within microseconds. Await each reply before the next order, to keep their order.
    pub async fn submit(&self, subject: Subject, order: Order, source: Source) -> Reply {
        let Order { id, command, expires } = order;
        if self.board.row(&subject).is_none() {
            return Reply::of(id, Err(Rejection::UnknownSubject(subject)));
        }
        let is_within_rate = self.is_within_rate(&subject);
        let submitted =
            SubmittedCommand { command, source, id: id.clone(), is_recorded: is_within_rate };
        // Late, repeated or one of a flood: an engage is carried out all the same, and waits for none.
        if command.action == Action::Engage {
            let reply = Reply::of(id, self.scan.command(subject.clone(), submitted).await);
            if reply.id.is_some() {
                self.memory.lock().await.remember(subject, Some(Action::Engage.into()), &reply);
            }
            return reply;
        }
        // Held until the reply is remembered, or two outlets could both pass one id.
        let mut memory = self.memory.lock().await;
        if let Some(reply) = memory.recall(&subject, id.as_deref(), command.action.into()) {
            return reply;
        }
        if !is_within_rate {
            return Reply::of(id, Err(Rejection::TooFast { subject, rate: RATE as u32 }));
        }
        let now = Timestamp::now();
        if let Some(expires) = expires.filter(|&expires| expires < now) {
            return Reply::of(id, Err(Rejection::Expired { expires, now }));
        }
        let reply = Reply::of(id, self.scan.command(subject.clone(), submitted).await);
        memory.remember(subject, Some(command.action.into()), &reply);
        reply
    }

    /// Records a service, unless its id has been answered before.
    pub async fn record(&self, subject: Subject, entry: ServiceEntry) -> Reply {
        let (id, purpose) = (entry.id.clone(), Purpose::Service(entry.service));
        if self.board.row(&subject).is_none() {
            return Reply::of(id, Err(Rejection::UnknownSubject(subject)));
        }
        let mut memory = self.memory.lock().await;
        if let Some(reply) = memory.recall(&subject, id.as_deref(), purpose) {
            return reply;
        }
        if !self.is_within_rate(&subject) {
            return Reply::of(id, Err(Rejection::TooFast { subject, rate: RATE as u32 }));
        }
        let result = match entry.checked(Timestamp::now()) {
            Ok(entry) => {
                self.scan.service(subject.clone(), entry).await.map_err(Rejection::Refused)
            }
            Err(why) => return Reply::of(id, Err(Rejection::Invalid(why))),
        };
        let reply = Reply::of(id, result);
        memory.remember(subject, Some(purpose), &reply);
        reply
    }

    fn is_within_rate(&self, subject: &Subject) -> bool {
        let mut allowances = self.allowances.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        allowances.entry(subject.clone()).or_insert_with(|| Allowance::new(now)).take(now)
    }
}

impl Memory {
    /// The reply to a command whose id is not new.
    fn recall(&self, subject: &Subject, id: Option<&str>, purpose: Purpose) -> Option<Reply> {
        let known = self.find(&(subject.clone(), Arc::from(id?)))?;
        let id = id.map(String::from);
        let earlier = match known.purpose.filter(|&earlier| earlier != purpose) {
            None => return Some(known.repeated(id)),
            Some(Purpose::Action(action)) => action.to_string(),
            Some(Purpose::Service(service)) => format!("a service ({service})"),
        };
        Some(Reply::of(id, Err(Rejection::IdReused(earlier))))
    }

    /// An id keeps its first answer.
    fn remember(&mut self, subject: Subject, purpose: Option<Purpose>, reply: &Reply) {
        let Some(id) = reply.id.as_deref() else { return };
        let key = (subject, Arc::from(id));
        if self.find(&key).is_none() {
            let answers = match purpose {
                Some(Purpose::Action(Action::Hold | Action::Engage)) => &mut self.frequent_answers,
                _ => &mut self.answers,
            };
            answers.add(key, Outcome::of(purpose, reply));
        }
    }

    fn find(&self, key: &Key) -> Option<&Outcome> {
        self.answers.outcomes.get(key).or_else(|| self.frequent_answers.outcomes.get(key))
    }
}

type Key = (Subject, Arc<str>);

/// An [`Answer`], in little memory.
struct Outcome {
    purpose: Option<Purpose>,
    /// `None` for a command that was accepted, as most are.
    refusal: Option<Box<Reply>>,
}

impl Outcome {
    fn of(purpose: Option<Purpose>, reply: &Reply) -> Self {
        Self { purpose, refusal: (!reply.ok).then(|| reply.clone().into()) }
    }

    fn repeated(&self, id: Option<String>) -> Reply {
        let reply = self.refusal.as_deref().cloned().unwrap_or_else(|| Reply::of(id, Ok(())));
        Reply { repeat: true, ..reply }
    }
}

/// The latest by id; the oldest makes room.
#[derive(Default)]
struct Answers {
    outcomes: HashMap<Key, Outcome>,
    order: VecDeque<Key>,
}

impl Answers {
    fn add(&mut self, key: Key, outcome: Outcome) {
        if self.order.len() == REMEMBERED_IDS
            && let Some(oldest) = self.order.pop_front()
        {
            self.outcomes.remove(&oldest);
        }
        self.outcomes.insert(key.clone(), outcome);
        self.order.push_back(key);
    }
}

/// A token bucket.
struct Allowance {
    tokens: f64,
    filled: Instant,
}

impl Allowance {
    fn new(now: Instant) -> Self {
        Self { tokens: BURST, filled: now }
    }

    fn take(&mut self, now: Instant) -> bool {
        let elapsed = now.saturating_duration_since(std::mem::replace(&mut self.filled, now));
        self.tokens = (self.tokens + elapsed.as_secs_f64() * RATE).min(BURST);
        let is_allowed = self.tokens >= 1.0;
        if is_allowed {
            self.tokens -= 1.0;
        }
        is_allowed
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use brakegate_protocol::payload::Kind;

    use super::*;

    #[test]
    fn a_burst_is_allowed_and_then_the_rate() {
        let start = Instant::now();
        let mut allowance = Allowance::new(start);
        let mut taken = |at| (0..1000).filter(|_| allowance.take(at)).count();
        assert_eq!(taken(start), 200);
        assert_eq!(taken(start + Duration::from_secs(1)), 50);
    }

    #[tokio::test]
    async fn an_id_that_comes_through_two_outlets_at_once_is_acted_on_once() {
        let text = "gateway.id = 'gw'\nbus.b.url = 'tcp://192.0.2.1'\ndevice.io.bus = 'b'
            clutch.c.signals.overload = 'io:discrete:0'";
        let plan = Arc::new(brakegate_config::load_text("test", text).unwrap().plan);
        let board = Arc::new(Board::before_first_scan(plan));
        let subject = board.rows().next().unwrap().subject;
        let (scan, mut requests) = ScanHandle::channel();
        let commander = Commander::new(scan, board, Vec::new());
        let order = Order { id: Some("a".into()), command: Action::Reset.into(), expires: None };
        let submit = |source| commander.submit(subject.clone(), order.clone(), source);
        let both = async { tokio::join!(submit(Source::Mqtt), submit(Source::Sparkplug)) };
        let mut acted_on = 0;
        let scan = async {
            while requests.recv().await.is_some() {
                acted_on += 1;
            }
        };
        tokio::select! {
            (first, second) = both => assert_eq!(Reply { repeat: true, ..first }, second),
            () = scan => {}
        }
        assert_eq!(acted_on, 1);
    }

    fn brake() -> Subject {
        Subject { kind: Kind::Brake, name: "z".parse().unwrap() }
    }

    #[test]
    fn the_oldest_id_makes_room_but_not_for_holds_or_engages() {
        let mut memory = Memory::default();
        for action in [Action::Release, Action::Hold, Action::Engage] {
            for number in 0..=REMEMBERED_IDS {
                let refusal = Reply::new(Some(format!("{action} {number}")), Err("no".into()));
                memory.remember(brake(), Some(action.into()), &refusal);
            }
        }
        let recall = |id| memory.recall(&brake(), Some(id), Action::Release.into());
        assert_eq!(recall("release 0"), None);
        assert_eq!(recall("release 1").unwrap().reason.as_deref(), Some("no"));
    }

    #[test]
    fn an_id_that_was_stored_without_its_action_is_a_repeat() {
        let stored: Answer = serde_json::from_str(r#"{"id":"a","ok":true,"reason":null}"#).unwrap();
        let mut memory = Memory::default();
        memory.remember(brake(), stored.action.map(Purpose::from), &stored.reply);
        assert!(memory.recall(&brake(), Some("a"), Action::Release.into()).unwrap().repeat);
    }
}
