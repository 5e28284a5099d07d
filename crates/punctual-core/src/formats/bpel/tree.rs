//! A BPEL process as a tree of steps, in the same form for every dialect.

use std::ops::{BitOrAssign, Index};

use rustc_hash::FxHashMap;

use super::Import;
use super::fault::{Catch, Fault};
use super::xpath::{self, Truth};
use crate::model::problem::quote;
use crate::model::{Condition, Span, Time, Timer};

/// The number of a step. Those inside a step follow it directly.
pub(super) type Id = usize;

/// The process itself, which is a scope.
pub(super) const ROOT: Id = 0;

#[derive(Default)]
pub(super) struct Tree {
    pub(super) steps: Vec<Step>,
    pub(super) links: Vec<Link>,
    /// The steps that links lead to, each after those that it waits for.
    pub(super) joins: Vec<Id>,
}

/// An activity, or an element that holds one.
#[derive(Default)]
pub(super) struct Step {
    pub(super) kind: Construct,
    /// The name in the file.
    pub(super) name: Option<String>,
    /// Its label in the model, if it needs one.
    pub(super) label: String,
    pub(super) span: Span,
    pub(super) bad: bool,
    pub(super) parent: Id,
    /// One past the last step inside it.
    pub(super) end: Id,
    pub(super) holds: Contents,
    /// What its compensation handlers hold that can affect activities running in parallel with them.
    pub(super) undoing: Contents,
    /// Whether every run of it throws or exits.
    pub(super) stops: bool,
    pub(super) setting: Setting,
    /// Set if links lead to it.
    pub(super) join: Option<Join>,
    /// Whether it can fail as it ends: on a transition condition, or for a missing reply.
    pub(super) may_fail_at_end: bool,
    /// Whether a link passes through its boundary.
    pub(super) crossed: bool,
    /// The source and target of each link that leads from one of its children into another.
    pub(super) edges: Vec<(Id, Id)>,
    /// For the `onAlarm` handler of a scope, the earliest time at which it can start.
    pub(super) first_alarm: Option<Time>,
    /// For a timeout, the steps that it can make fail. [`ROOT`] stands for all that are `spoilt`.
    pub(super) spoils: Vec<Id>,
    /// Whether a timeout can make its join or its completion condition fail.
    pub(super) spoilt: bool,
}

/// What a step inherits from those around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Setting {
    pub(super) suppresses_join_failure: bool,
    pub(super) exits_on_standard_fault: bool,
    /// Whether the step can run more than once.
    pub(super) repeats: bool,
    /// How often the engine retries a call that fails, and after what pause.
    pub(super) retries: (u64, Time),
}

/// What a step does.
#[derive(Default)]
pub(super) enum Construct {
    /// Its children, one after another.
    #[default]
    Sequence,
    /// Its children, in parallel.
    Flow,
    Empty,
    /// An assignment or a validation.
    Compute,
    Reply,
    Invoke(String),
    Send(String),
    Receive(String),
    Wait(Delay),
    Throw(Fault),
    Rethrow,
    Exit,
    /// Compensates the scope of this name, or all.
    Compensate(Option<String>),
    Choice(Vec<Case>, Option<Id>),
    Pick(Vec<(String, Id)>, Vec<(Delay, Id)>),
    Loop(Loop),
    Scope(Box<Scope>),
}

/// One test of an `if … else if` chain.
pub(super) struct Case {
    /// Empty for the first, which takes the label of the step.
    pub(super) label: String,
    pub(super) condition: Condition,
    pub(super) body: Id,
}

pub(super) struct Loop {
    pub(super) count: Count,
    pub(super) style: LoopStyle,
    /// Whether it may end before all rounds have.
    pub(super) completes_early: bool,
    /// Whether its condition is a constant that never ends it.
    pub(super) is_endless: bool,
    /// How many items its completion condition needs. With fewer, it fails.
    pub(super) needs: u64,
    /// Whether the file alone can make it fail, whatever its count is.
    pub(super) fails: bool,
    pub(super) body: Id,
}

impl Loop {
    pub(super) fn new(count: Count, style: LoopStyle, body: Id) -> Self {
        Self {
            count,
            style,
            completes_early: false,
            is_endless: false,
            needs: 0,
            fails: false,
            body,
        }
    }
}

/// How a loop runs its rounds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LoopStyle {
    /// `while` and `repeatUntil`, which test a condition between rounds.
    Tested,
    /// A serial `forEach`.
    Counted,
    /// A parallel `forEach`.
    Parallel,
    /// A round that fails is tried again, as in an atomic scope of Apache ODE.
    Retried,
}

#[derive(Default)]
pub(super) struct Scope {
    pub(super) body: Id,
    /// The fault handlers, in the order in which they are tried.
    pub(super) catches: Vec<Catch>,
    /// The event handlers, in the order of the file.
    pub(super) events: Vec<(Trigger, Id)>,
    pub(super) compensation: Option<Id>,
    pub(super) termination: Option<Id>,
    pub(super) isolated: bool,
    /// Whether its end faults if a request is still unanswered.
    pub(super) checks_replies: bool,
}

/// What starts an event handler.
pub(super) enum Trigger {
    Alarm(Delay),
    /// A message, or a repeating alarm with its times if the file states them.
    Recurring(Count, Option<Schedule>),
}

/// The latest times at which a repeating alarm fires.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub(super) first: Time,
    /// More than zero.
    pub(super) every: Time,
}

/// The length of a wait or an alarm.
pub(super) enum Delay {
    Fixed(Timer),
    /// The user must supply it.
    Open {
        label: String,
        place: Span,
        reason: &'static str,
    },
}

impl Delay {
    pub(super) fn timer(&self, import: &mut Import) -> Timer {
        match self {
            Self::Fixed(timer) => *timer,
            Self::Open { label, place, reason } => {
                import.draft.open_timer(import.options, label, *place, reason)
            }
        }
    }
}

/// The number of passes or items of a loop, or of instances of an event handler.
pub(super) enum Count {
    Exactly(u64),
    /// It needs a bound: `stated` by the file's attribute, or given by the user. `unit` names what
    /// is counted, and the count is never taken to be below `least`.
    Open {
        label: String,
        place: Span,
        unit: &'static str,
        stated: Option<u64>,
        least: u64,
    },
}

impl Count {
    pub(super) fn most(&self, import: &mut Import) -> u64 {
        match self {
            Self::Exactly(count) => *count,
            Self::Open { label, place, unit, stated, least } => (*least).max(match stated {
                Some(most) => {
                    let label = quote(label);
                    import.assume(&format!("The number of {unit} of {label} is at most {most}."));
                    *most
                }
                None => import.draft.loop_bound(import.options, label, *place, unit),
            }),
        }
    }
}

pub(super) struct Link {
    pub(super) name: String,
    pub(super) span: Span,
    /// Each source, with the value of its transition condition. There must be one.
    pub(super) sources: Vec<(Id, Truth)>,
    pub(super) targets: Vec<Id>,
}

/// The links that lead to a step, and the condition on them under which it runs.
#[derive(Default)]
pub(super) struct Join {
    pub(super) links: Vec<usize>,
    /// The default is that any link is true.
    pub(super) condition: Option<String>,
    pub(super) value: Truth,
    /// Its value in the runs in which nothing else fails but by a `throw`.
    pub(super) without_faults: Truth,
}

impl Join {
    /// The value of the condition, given the status of each link.
    pub(super) fn holds(&self, links: &[Link], status: impl Fn(usize) -> Truth) -> Truth {
        let named: FxHashMap<&str, Truth> =
            self.links.iter().map(|&link| (&*links[link].name, status(link))).collect();
        match &self.condition {
            Some(text) => xpath::truth(text, &|name| *named.get(name)?),
            None => named.into_values().fold(Some(false), xpath::any),
        }
    }
}

/// A set of flags for what occurs anywhere in a step. That includes its own handlers, and the
/// compensation handlers that it can call.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Contents(u16);

impl Contents {
    /// A call, a wait or anything else that takes time.
    pub(super) const TIME: Self = Self(1);
    pub(super) const SEND: Self = Self(1 << 1);
    pub(super) const BAD: Self = Self(1 << 2);
    pub(super) const COMPENSATE: Self = Self(1 << 3);
    /// A `throw`, `rethrow` or `exit`.
    pub(super) const STOP: Self = Self(1 << 4);
    /// A message from outside, which may need a reply.
    pub(super) const REQUEST: Self = Self(1 << 5);
    pub(super) const ISOLATED: Self = Self(1 << 6);
    /// A compensation handler.
    pub(super) const UNDO: Self = Self(1 << 7);
    /// A compensation or termination handler with an [`effect`](Self::EFFECT).
    pub(super) const COSTLY_UNDO: Self = Self(1 << 8);
    /// A handler that may still run once its scope is terminated.
    pub(super) const LINGERING: Self = Self(1 << 9);
    /// A join or a `forEach` that may fail even where calls and the engine never do.
    pub(super) const FAILS: Self = Self(1 << 10);

    /// What can make a run later or bad.
    pub(super) const WORK: Self = Self::TIME.or(Self::SEND).or(Self::BAD).or(Self::COMPENSATE);
    /// What bears on the rest of a run.
    pub(super) const EFFECT: Self = Self::WORK.or(Self::STOP);

    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(super) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }
}

impl BitOrAssign for Contents {
    fn bitor_assign(&mut self, other: Self) {
        *self = self.or(other);
    }
}

impl Step {
    pub(super) fn handles_faults(&self) -> bool {
        matches!(&self.kind, Construct::Scope(scope) if !scope.catches.is_empty())
    }

    /// What the labels of the statements that are added for it start with.
    pub(super) fn stem(&self) -> &str {
        match (&self.kind, &self.name) {
            _ if !self.label.is_empty() => &self.label,
            (_, Some(name)) | (Construct::Send(name), _) => name,
            (Construct::Compute, _) => "assign",
            (Construct::Compensate(_), _) => "compensate",
            _ => "scope",
        }
    }
}

impl Index<Id> for Tree {
    type Output = Step;

    fn index(&self, id: Id) -> &Step {
        &self.steps[id]
    }
}

impl Tree {
    pub(super) fn children(&self, id: Id) -> impl Iterator<Item = Id> {
        let inside = move |child: Id| (child < self[id].end).then_some(child);
        std::iter::successors(inside(id + 1), move |&child| inside(self[child].end))
    }

    /// A step and those around it, innermost first.
    pub(super) fn ancestors(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |&id| (id != ROOT).then(|| self[id].parent))
    }

    pub(super) fn contains(&self, outer: Id, inner: Id) -> bool {
        (outer..self[outer].end).contains(&inner)
    }

    /// Completes a step whose children are complete.
    pub(super) fn close(&mut self, id: Id, kind: Construct) {
        self.steps[id].end = self.steps.len();
        let mut holds = self.own_holds(&kind).or(self[id].holds);
        if self[id].bad {
            holds |= Contents::BAD;
        }
        if self[id].join.is_some() && !self[id].setting.suppresses_join_failure {
            holds |= Contents::FAILS;
        }
        self.children(id).for_each(|child| holds |= self[child].holds);
        let stops = |inner: Id| self[inner].stops && self[inner].join.is_none();
        let stops = match &kind {
            Construct::Throw(_) | Construct::Rethrow | Construct::Exit => true,
            Construct::Sequence => self.children(id).any(stops),
            Construct::Scope(scope) => scope.catches.is_empty() && stops(scope.body),
            _ => false,
        };
        let step = &mut self.steps[id];
        (step.kind, step.holds, step.stops) = (kind, holds, stops);
    }

    fn own_holds(&self, kind: &Construct) -> Contents {
        match kind {
            Construct::Invoke(_) | Construct::Wait(_) => Contents::TIME,
            Construct::Receive(_) | Construct::Pick(..) => Contents::TIME.or(Contents::REQUEST),
            Construct::Send(_) => Contents::SEND,
            Construct::Throw(_) | Construct::Rethrow | Construct::Exit => Contents::STOP,
            Construct::Compensate(_) => Contents::COMPENSATE,
            Construct::Loop(repeat) if repeat.fails || repeat.needs > 0 => Contents::FAILS,
            Construct::Scope(scope) => {
                let costly = |handler: Id| self[handler].holds.any(Contents::EFFECT);
                let catches = || scope.catches.iter().filter(|catch| costly(catch.body));
                let undoing = || scope.compensation.into_iter().chain(scope.termination);
                [
                    (scope.isolated, Contents::ISOLATED),
                    (scope.compensation.is_some(), Contents::UNDO),
                    (undoing().any(costly), Contents::COSTLY_UNDO),
                    (catches().any(Catch::takes_termination), Contents::COSTLY_UNDO),
                    (undoing().next().is_some() || catches().next().is_some(), Contents::LINGERING),
                ]
                .into_iter()
                .filter(|(applies, _)| *applies)
                .fold(Contents::default(), |sum, (_, holds)| sum.or(holds))
            }
            _ => Contents::default(),
        }
    }
}
