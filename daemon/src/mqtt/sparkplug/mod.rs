//! The Sparkplug edge node: when to be born, and what to say next.

mod bd_seq;
mod primary_host;

use std::sync::Arc;
use std::time::Duration;

use brakegate_brake::control::Action;
use brakegate_config::plan::{Mqtt, Outlet, Sparkplug};
use brakegate_protocol::payload::{Name, Problem, Source, Status, Subject};
use brakegate_protocol::sparkplug::{self, Details, Inbound, Node, Publication, Topics};
use jiff::Timestamp;
use tokio::time::Instant;

use self::bd_seq::BdSeqFile;
use self::primary_host::PrimaryHost;
use super::client::Message;
use super::commands::Commands;
use super::connection::{Connection, Delivery, Retained};
use super::failure::BrokerError;
use super::session::{Farewell, Identity, Next, Opening, Pending, Session};
use super::updates::PendingUpdates;
use crate::board::{Board, OutletState, Row};
use crate::gateway::Context;

/// How long stored events wait for devices that are not born yet, as just after a start.
const DEVICE_TIMEOUT: Duration = Duration::from_secs(3);
/// How many events go out before the broker must confirm them.
const EVENT_WINDOW: usize = 32;

pub struct Edge {
    board: Arc<Board>,
    topics: Topics,
    node: Node,
    client_id: String,
    commands: Commands,
    max_command_age: Duration,
    bd_seq_file: BdSeqFile,
    primary_host: Option<PrimaryHost>,
    phase: NodePhase,
    /// Whether the present connection has had an NBIRTH.
    was_born: bool,
}

#[derive(Clone, Copy)]
enum NodePhase {
    AwaitingHost,
    BirthDue,
    Born {
        at: Instant,
        /// The events up to this one were stored before the birth.
        history: u64,
    },
    HostGone,
}

impl Edge {
    pub async fn new(settings: &Mqtt, sparkplug: &Sparkplug, context: &Context) -> Self {
        let plan = context.board.plan();
        let topics = Topics::new(&sparkplug.group, &plan.id);
        let (mut node, bd_seq_file) = (Node::new(topics.clone()), BdSeqFile::new(&plan.state_dir));
        if let Some(last) = bd_seq_file.read().await {
            node.resume(last);
        }
        let primary_host = sparkplug.primary_host.as_deref();
        Self {
            board: Arc::clone(&context.board),
            node,
            topics,
            // No gateway id has a full stop, so this is no other gateway's default.
            client_id: format!("{}.sparkplug", settings.client_id),
            commands: Commands::new(&context.commander, Source::Sparkplug, settings.commands),
            max_command_age: sparkplug.max_command_age,
            bd_seq_file,
            primary_host: primary_host.map(|id| PrimaryHost::new(id, settings.brokers.len())),
            phase: NodePhase::BirthDue,
            was_born: false,
        }
    }

    fn enter(&mut self, phase: NodePhase) {
        self.phase = phase;
        let state = match phase {
            NodePhase::AwaitingHost | NodePhase::HostGone => OutletState::WaitingForHost,
            NodePhase::BirthDue | NodePhase::Born { .. } => OutletState::Connected,
        };
        self.board.set_outlet(Self::OUTLET, state);
    }

    async fn prepare_birth(&mut self) {
        self.bd_seq_file.write_and_sync(self.node.bd_seq()).await;
        self.enter(NodePhase::BirthDue);
    }

    async fn hear_host(&mut self, payload: &[u8]) {
        match (self.phase, self.primary_host.as_mut().and_then(|host| host.hear(payload))) {
            (NodePhase::AwaitingHost, Some(true)) => self.prepare_birth().await,
            (NodePhase::BirthDue | NodePhase::Born { .. }, Some(false)) => {
                self.enter(NodePhase::HostGone);
            }
            _ => {}
        }
    }

    async fn obey(&mut self, device: &Name, delivery: &Delivery) {
        let Some(Row { subject, .. }) = self.board.find(device) else { return };
        let is_online = matches!(self.phase, NodePhase::BirthDue | NodePhase::Born { .. });
        for order in
            sparkplug::fresh_orders(&delivery.payload, Timestamp::now(), self.max_command_age)
        {
            // A host that has not been told the state can only ask to engage.
            if is_online || order.as_ref().is_ok_and(|it| it.command.action == Action::Engage) {
                self.commands.take(subject.clone(), order, delivery).await;
            }
        }
    }

    /// A device lives while its state is known or its I/O answers, so that the host sees a fault
    /// that makes the state unknown. Its last data says why it dies.
    fn status(
        &mut self,
        subject: &Subject,
        status: Option<Status>,
        now: Timestamp,
    ) -> Vec<Publication> {
        let is_in_reach =
            || self.board.row(subject).is_some_and(|row| self.board.is_in_reach(&row));
        let living = status.filter(|status| !status.any_state().is_unknown() || is_in_reach());
        if let Some(status) = living.filter(|_| !self.node.is_alive(subject)) {
            let birth = |row| self.node.device_birth(subject, &status, &details(&row), now);
            return self.board.row(subject).map(birth).into_iter().collect();
        }
        let data = status.and_then(|status| self.node.status(subject, &status, now));
        let death = if living.is_none() { self.node.device_death(subject, now) } else { None };
        data.into_iter().chain(death).collect()
    }

    fn send_present(
        &mut self,
        connection: &mut Connection,
        updates: &mut PendingUpdates,
    ) -> Result<(), BrokerError> {
        let now = Timestamp::now();
        if std::mem::take(&mut updates.devices) {
            updates.repeat_statuses(|status| status.any_state().is_unknown());
        }
        // In this order, all births come before any data.
        while connection.has_room() {
            if let Some((subject, status)) = updates.statuses.take() {
                publish(connection, self.status(&subject, status, now))?;
            } else if std::mem::take(&mut updates.problems) {
                publish(connection, self.node.problems(&problems(&self.board), now))?;
            } else if let Some((subject, ())) = updates.wear.take() {
                let data = |row| self.node.details(&subject, &details(&row), now);
                publish(connection, self.board.row(&subject).and_then(data))?;
            } else if connection.is_nearly_written()
                && let Some((subject, reply)) = self.commands.replies.pop_front()
            {
                publish(connection, self.node.reply(&subject, &reply, now))?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn send_events(
        &mut self,
        connection: &mut Connection,
        pending: &mut Pending,
        history: u64,
    ) -> Result<(), BrokerError> {
        let mut last = None;
        for _ in 0..EVENT_WINDOW {
            if connection.has_room()
                && let Some((subject, event)) = pending.outbox.take()
            {
                let sent =
                    self.node.event(&subject, &event, event.seq <= history, Timestamp::now());
                publish(connection, sent)?;
                last = Some(event.seq);
            }
        }
        if last.is_some() { connection.probe(last) } else { Ok(()) }
    }
}

impl Session for Edge {
    const OUTLET: Outlet = Outlet::Sparkplug;

    fn identity(&self) -> Identity {
        Identity {
            client_id: self.client_id.clone(),
            will: message(self.node.will(Timestamp::now())),
            // A DCMD always names a device.
            probe_topic: self.topics.node("DCMD"),
            // It stays where the primary host is.
            prefers_first: self.primary_host.is_none(),
        }
    }

    async fn open(
        &mut self,
        connection: &mut Connection,
        opening: Opening,
    ) -> Result<(), BrokerError> {
        self.node.connected();
        self.was_born = false;
        if opening.may_listen {
            connection.subscribe(&self.topics.node("NCMD"), true)?;
            connection.subscribe(&self.topics.device("DCMD", "+"), true)?;
        }
        if let Some(host) = &mut self.primary_host {
            self.bd_seq_file.write(self.node.bd_seq()).await;
            host.arrive(opening.broker);
            connection.subscribe(host.topic(), true)?;
            self.enter(NodePhase::AwaitingHost);
        } else {
            self.prepare_birth().await;
        }
        // Its answer marks the end of the retained messages.
        connection.probe(None)
    }

    fn send(
        &mut self,
        connection: &mut Connection,
        pending: &mut Pending,
    ) -> Result<Next, BrokerError> {
        let (at, history) = match self.phase {
            NodePhase::AwaitingHost => {
                let host = self.primary_host.as_mut().filter(|_| connection.is_past_replay());
                return Ok(host.map_or(Next::Wait, |host| host.wait(Instant::now())));
            }
            NodePhase::HostGone => return Ok(Next::MoveOn),
            NodePhase::BirthDue if !connection.has_room() => return Ok(Next::Wait),
            NodePhase::BirthDue => {
                pending.updates = PendingUpdates::new(&self.board);
                let birth = self.node.birth(&problems(&self.board), Timestamp::now());
                connection.publish(message(birth))?;
                self.was_born = true;
                (Instant::now(), pending.outbox.committed())
            }
            NodePhase::Born { at, history } => (at, history),
        };
        self.phase = NodePhase::Born { at, history };
        self.send_present(connection, &mut pending.updates)?;
        if self.node.living() < pending.updates.known().len() && at.elapsed() < DEVICE_TIMEOUT {
            return Ok(Next::WakeAt(at + DEVICE_TIMEOUT));
        }
        if connection.is_answered() {
            self.send_events(connection, pending, history)?;
        }
        Ok(Next::Wait)
    }

    async fn receive(&mut self, delivery: Delivery, _: &mut Pending) {
        match self.topics.parse(&delivery.topic) {
            Some(Inbound::HostState) => self.hear_host(&delivery.payload).await,
            Some(Inbound::DeviceCommand(device)) => self.obey(&device, &delivery).await,
            Some(Inbound::NodeCommand)
                if matches!(self.phase, NodePhase::Born { .. })
                    && delivery.retained != Retained::Replayed
                    && sparkplug::asks_for_rebirth(&delivery.payload) =>
            {
                self.phase = NodePhase::BirthDue;
            }
            _ => {}
        }
    }

    /// A node that was not born has no death to tell, and withdraws its will.
    fn farewell(&mut self, pending: &Pending) -> Farewell {
        if !self.was_born {
            return Farewell::default();
        }
        let (now, subjects) = (Timestamp::now(), pending.updates.known().keys());
        let deaths = subjects.filter_map(|subject| self.node.device_death(subject, now));
        Farewell {
            published: deaths.map(message).collect(),
            delivered: vec![message(self.node.death(now))],
            keeps_will: true,
        }
    }
}

fn details(row: &Row) -> Details<'_> {
    let wear = row.entry.wear.as_deref();
    Details { kind: row.subject.kind, label: row.label(), model: row.model(), wear }
}

fn problems(board: &Board) -> Vec<Problem> {
    board.gateway().problems.keys().copied().collect()
}

fn message(Publication { topic, payload }: Publication) -> Message {
    Message { topic, payload, retain: false }
}

fn publish(
    connection: &mut Connection,
    publications: impl IntoIterator<Item = Publication>,
) -> Result<(), BrokerError> {
    publications.into_iter().try_for_each(|sent| connection.publish(message(sent)))
}
