//! One walk over a model, which notes the earliest start of each call, timeout and loop, the limits
//! around it, and what no limit bounds.
//!
//! Variables are not followed, and calls take no time, so a real run gets anywhere no earlier.

mod loops;
mod parallel;
mod timers;
mod walk;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

pub(super) use walk::survey;

use crate::formats::lenient::OPEN_TIME;
use crate::formats::{FOREVER, NO_TIMEOUT};
use crate::model::{Span, Statement, Time};

/// The scope that has no limit, and that all others lie in.
const OUTERMOST: usize = 0;

/// Whether an importer has written this as the latest time of a timer that may never fire.
pub fn is_never(latest: Time) -> bool {
    [NO_TIMEOUT, FOREVER, OPEN_TIME, Time::NEVER].contains(&latest)
}

/// What ends a part of a run, or should have ended it.
#[derive(Clone, Copy)]
pub struct Limit {
    pub kind: LimitKind,
    pub length: Time,
    /// When it runs out, if it has started as early as it can.
    pub expiry: Time,
}

#[derive(Clone, Copy)]
pub enum LimitKind {
    /// It cancels nothing, and a run that ends just then is on time.
    Deadline,
    /// The `TimeoutSeconds` of a state machine, which is also its deadline.
    MachineTimeout,
    /// The timeout of the statement with this span.
    Timeout(Span),
    /// A branch of the flow or race with this span, which cancels the others.
    Branch(Span),
}

struct Scope {
    parent: usize,
    limit: Option<Limit>,
}

/// When a statement starts at the earliest, and in which scope.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub statement: &'a Statement,
    pub at: Time,
    pub scope: usize,
}

/// A wait for a service.
pub struct Call<'a> {
    pub start: Start<'a>,
    /// The innermost timeout on it.
    pub timeout: Option<usize>,
}

/// A `within`, the first alarm of a pick that waits for a message, or the timeout of a retry.
pub struct Timeout<'a> {
    pub start: Start<'a>,
    pub span: Span,
    /// It does not fire sooner.
    pub length: Time,
    /// Whether what it limits can take that long.
    pub can_fire: bool,
    /// The first call under it.
    pub call: Option<usize>,
    /// The innermost loop around it.
    pub repeated_by: Option<usize>,
}

/// A `repeat` or a `retry`.
pub struct Loop<'a> {
    pub start: Start<'a>,
    pub count: u64,
    /// The least time of a round after which another can follow.
    pub round: Option<Time>,
    /// The first call in it.
    pub call: Option<usize>,
    /// The timeout of a retry.
    pub timeout: Option<usize>,
}

/// A statement that no limit bounds.
pub struct Unbounded<'a> {
    pub statement: &'a Statement,
    /// The timer around it or in it that would bound it, if the file fixed its length.
    pub open_timer: Option<Span>,
    /// Whether a run without failures is sure to be able to get stuck in it.
    pub is_sure: bool,
}

#[derive(Default)]
pub struct Survey<'a> {
    scopes: Vec<Scope>,
    pub calls: Vec<Call<'a>>,
    pub timeouts: Vec<Timeout<'a>>,
    pub loops: Vec<Loop<'a>>,
    /// The states of a state machine that have a timeout or a retrier, by the start of their span.
    pub states: IndexMap<usize, Start<'a>>,
    pub unbounded: Vec<Unbounded<'a>>,
    /// The statements that only a limit of the engine's own bounds, such as that on an HTTP Task.
    pub unstated: Vec<&'a Statement>,
    /// The branches that another is sure to cancel, by the label of their flow and their index, each
    /// with the latest time of that.
    pub cancelled: FxHashMap<(&'a str, usize), Time>,
    /// No run takes longer, on an engine that takes no time.
    pub longest: Time,
}

impl Survey<'_> {
    /// The limits of a scope and of those around it, innermost first.
    pub fn limits(&self, scope: usize) -> impl Iterator<Item = Limit> {
        let outer = |&it: &usize| (it != OUTERMOST).then(|| self.scopes[it].parent);
        std::iter::successors(Some(scope), outer).filter_map(|it| self.scopes[it].limit)
    }

    /// The limit around a scope that runs out first.
    pub fn limit(&self, scope: usize) -> Option<Limit> {
        self.limits(scope).min_by_key(|it| it.expiry)
    }

    /// The innermost scope that holds both.
    pub fn around(&self, mut one: usize, mut other: usize) -> usize {
        while one != other {
            (one, other) = (one.min(other), self.scopes[one.max(other)].parent);
        }
        one
    }
}
