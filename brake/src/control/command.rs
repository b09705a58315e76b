//! What can be asked of the logic, and why it may say no.

use std::time::Duration;

use enumset::EnumSet;
use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, IntoStaticStr, VariantNames};

use crate::Fault;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, Display, EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Action {
    Release,
    Hold,
    Engage,
    Reset,
    /// For clutches only.
    Reengage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command {
    pub action: Action,
    /// The lease of a `Release` or `Hold`; [`Command::DEFAULT_HOLD`] if not given.
    pub hold: Option<Duration>,
}

impl Command {
    pub const DEFAULT_HOLD: Duration = Duration::from_secs(2);
}

impl From<Action> for Command {
    fn from(action: Action) -> Self {
        Self { action, hold: None }
    }
}

/// The snake_case name of a variant is its `code`, which is public interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Refusal {
    #[error(
        "it is in monitor mode, where the gateway never writes; set mode = \"control\" to switch it"
    )]
    MonitorMode,
    #[error("it has the fault {}; remove the cause, then reset", list(.0))]
    Faulted(EnumSet<Fault>),
    #[error("the cause of {} is still there", list(.0))]
    CausePresent(EnumSet<Fault>),
    #[error("the brake is not proven closed")]
    NotClosed,
    #[error("some of its signals have not been read or written yet")]
    NotReady,
    #[error("the safety chain does not permit a release")]
    NoPermit,
    #[error("the brake is already asked to open; over MQTT, `hold` extends a lease")]
    AlreadyOpen,
    #[error("no lease is running; hold never starts one")]
    NoLease,
    #[error("the request rose before the brake was ready; it must fall and rise again")]
    EarlyRequest,
    #[error("the gateway is stopping, or taking on new settings for it")]
    Retiring,
    #[error("a brake takes release, hold, engage and reset")]
    NotForBrakes,
    #[error("a clutch takes reengage and reset")]
    NotForClutches,
    #[error("no reengage output is wired; re-engage the clutch by hand, then reset")]
    NoActuator,
    #[error("the clutch has not disengaged")]
    NotDisengaged,
    #[error("the drive is not proven to be off and at standstill")]
    NotAtStandstill,
    #[error("a brake of an axis is released alone only during a test, and with a valve of its own")]
    NotInTest,
}

fn list(faults: &EnumSet<Fault>) -> String {
    faults.iter().map(<&str>::from).collect::<Vec<_>>().join(", ")
}
