//! Reading for the linter, which takes a file as it is. An open loop or timer gets a stand-in where
//! it would be an error, and the importer keeps the file's own [`Terms`].

use rustc_hash::{FxHashMap, FxHashSet};

use super::Engine;
use super::bounds::FOREVER;
use crate::model::{Span, Time};

/// Stands in for a count that the file leaves open.
pub(crate) const OPEN_COUNT: u64 = 1 << 56;
/// Stands in for the length of a timer that the file leaves open.
pub(crate) const OPEN_TIME: Time = FOREVER.saturating_mul(2);
/// The condition under which an item of a Map fails beside the slowest one of its round.
pub(crate) const OTHER_ITEM_FAILED: &str = "a faster item has failed";

/// Whether a count comes of [`OPEN_COUNT`], which an importer may have divided into rounds.
pub(crate) fn is_open(count: u64) -> bool {
    count >= OPEN_COUNT >> 14
}

/// An open count, had the importer been given a bound of 1.
pub(crate) fn with_one_pass(count: u64) -> u64 {
    Some(count % OPEN_COUNT).filter(|&added| !is_open(added)).unwrap_or(0) + 1
}

/// What a file says of itself that the model has lost.
#[derive(Clone, Debug, Default)]
pub(crate) struct Terms {
    /// States and activities, by the start of the span that their statements have.
    pub(crate) parts: FxHashMap<usize, Part>,
    pub(crate) deadline_place: Option<Span>,
    /// Why a template may set a shorter deadline than it shows, each with its place.
    pub(crate) doubts: Vec<(Span, String)>,
    /// The labels that import options can give a bound or a duration.
    pub(crate) open_labels: FxHashSet<String>,
    /// The engine of a BPMN process.
    pub(crate) engine: Option<Engine>,
    /// What some statements of a BPMN process stand for, by their labels.
    pub(crate) roles: FxHashMap<String, Role>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The wait of a join for a token that cannot come.
    Deadlock,
    /// The wait of a job for an operator, with the number of its attempts if that is fixed.
    Incident(Option<u64>),
    /// The same wait after an error that nothing catches.
    UncaughtError,
    /// The loop over the attempts of a job.
    Attempts,
    /// The delay between two of them.
    RetryDelay,
    /// The loop over the instances of an activity.
    Instances,
    /// A cycle that nothing leads out of.
    Endless,
    /// A timer that does not interrupt. What it limits is only a copy of the work beside it.
    Beside,
    /// The later firings of a timer that starts an event subprocess.
    Recurring,
}

impl Role {
    pub(crate) fn is_stuck(self) -> bool {
        matches!(self, Self::Deadlock | Self::Incident(_) | Self::UncaughtError)
    }
}

/// A state or an activity.
#[derive(Clone, Debug, Default)]
pub(crate) struct Part {
    pub(crate) name: Option<String>,
    /// What import options call its loop or timer.
    pub(crate) label: String,
    pub(crate) kind: PartKind,
    /// Whether it is a task that states a timeout, of whatever length.
    pub(crate) has_timeout: bool,
    /// That length, if it is fixed.
    pub(crate) timeout: Option<Time>,
    /// Where it comes from, if the task does not state it itself.
    pub(crate) timeout_origin: Option<String>,
    pub(crate) retriers: Vec<Retrier>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PartKind {
    #[default]
    Other,
    /// A task that waits for its token to come back, or an event that waits for a message.
    Callback,
    /// A task whose timeout starts only when a worker takes it.
    WorkerTask,
    Map,
    /// A scope that the engine runs again if it fails.
    Atomic,
    /// An event handler, whose instances the model starts later than a real run may.
    Handler,
    /// A task that runs on the thread of a BPMN engine.
    Synchronous,
    /// A BPMN activity whose inner process the files do not hold.
    Opaque,
    /// The same, where that process may run on the thread.
    OpaqueOnThread,
}

/// A rule by which a state is tried again.
#[derive(Clone, Debug)]
pub(crate) struct Retrier {
    pub(crate) span: Span,
    /// What import options call its count and its delay.
    pub(crate) label: String,
    pub(crate) has_open_count: bool,
    pub(crate) has_open_delay: bool,
    /// The least delay before each retry, with how often it comes in a row. It is empty if the
    /// count is open.
    pub(crate) delays: Vec<(Time, u64)>,
    /// Whether the task's own timeout is sure to lead to it.
    pub(crate) takes_timeouts: bool,
}
