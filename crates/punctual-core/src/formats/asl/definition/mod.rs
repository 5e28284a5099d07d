//! What a state machine says about time and control, checked against the specification.

mod callee;
mod fields;
mod handlers;
mod read;

use std::borrow::Cow;

use num_rational::BigRational;

pub(super) use callee::Callee;
pub(in crate::formats) use callee::{Call, Called, Limit, Limits};
pub(in crate::formats) use fields::decimal;
pub(super) use read::read;
pub(in crate::formats) use read::timeout;

use crate::formats::data::{Id, Tree};
use crate::model::{Span, Time, deeper};

/// A number that the file states, or leaves to a path, an expression or a placeholder.
#[derive(Clone, Copy)]
pub(super) enum Amount<T> {
    Fixed(T),
    Open(Span),
}

impl<T> Amount<T> {
    pub(super) fn fixed(self) -> Option<T> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }
}

/// A whole file.
pub(super) struct Definition<'t> {
    pub(super) machine: Machine<'t>,
    pub(super) timeout: Option<Amount<Time>>,
    pub(super) timeout_place: Span,
}

/// The states of the top level, of a branch, or of the items of a Map.
#[derive(Default)]
pub(super) struct Machine<'t> {
    pub(super) start: usize,
    pub(super) states: Vec<State<'t>>,
}

pub(super) struct State<'t> {
    pub(super) name: &'t str,
    /// The place of its name.
    pub(super) span: Span,
    /// Its fields as the file has them, for the drawing.
    pub(super) written: (&'t Tree<'t>, Id),
    pub(super) kind: StateType<'t>,
    /// The state that follows, unless this one ends its machine or chooses.
    pub(super) next: Option<usize>,
    pub(super) retriers: Vec<Retrier<'t>>,
    pub(super) catchers: Vec<Catcher<'t>>,
    /// Whether it builds data in a way that can raise an error.
    pub(super) computes: bool,
}

impl<'t> State<'t> {
    /// Its branches, or the states of its items.
    pub(super) fn machines(&self) -> &[Machine<'t>] {
        match &self.kind {
            StateType::Parallel(branches) => branches,
            StateType::Map(map) => std::slice::from_ref(&map.processor),
            _ => &[],
        }
    }
}

/// The `Type` of a state, with the fields that only that type has.
pub(super) enum StateType<'t> {
    /// `Pass` or `Succeed`.
    Pass,
    Wait(Amount<Time>),
    Choice {
        /// Where the rules and the default lead.
        targets: Vec<usize>,
        has_default: bool,
    },
    /// With its error; `None` if that is computed.
    Fail(Option<&'t str>),
    Task(Task<'t>),
    Parallel(Vec<Machine<'t>>),
    Map(Box<Map<'t>>),
}

pub(super) struct Task<'t> {
    /// A template function such as `!Ref Name` reads as a placeholder with the function's words.
    pub(super) resource: Cow<'t, str>,
    pub(super) timeout: Option<Amount<Time>>,
    pub(super) heartbeat: Option<Amount<Time>>,
    pub(super) callee: Option<Callee>,
    /// Whether its template leaves the whole resource open, so that it may be an activity.
    pub(super) is_unresolved: bool,
}

impl Task<'_> {
    /// Whether a template fills in the whole resource, so that its kind does not show.
    pub(super) fn has_open_resource(&self) -> bool {
        self.resource.is_empty()
            || is_computed(&self.resource) && !self.resource.starts_with("arn:")
    }

    /// Whether it is an activity, or has an open resource that looks like one. Of the resources
    /// that a template makes, only an activity has heartbeats.
    pub(super) fn is_activity(&self) -> bool {
        self.resource.contains(":activity:")
            || self.has_open_resource()
                && self.callee.is_none()
                && (self.heartbeat.is_some() || self.resource.to_lowercase().contains("activity"))
    }

    /// The limit of what it waits for, if that is sure to come before its own timeout.
    pub(super) fn shorter_callee(&self) -> Option<&Callee> {
        let is_before = |it: &Callee, own| it.limit.timer.latest < own;
        let own = |it: &&Callee| {
            self.timeout.is_none_or(|own| own.fixed().is_some_and(|own| is_before(it, own)))
        };
        self.callee.as_ref().filter(own)
    }

    /// After how long an attempt times out, if that is fixed.
    pub(super) fn fixed_timeout(&self) -> Option<Time> {
        match self.shorter_callee().map(|it| it.limit.timer) {
            Some(timer) => timer.is_exact().then_some(timer.latest),
            None => self.timeout?.fixed(),
        }
    }

    pub(super) fn is_http(&self) -> bool {
        self.resource.contains(":http:invoke")
    }
}

pub(super) struct Map<'t> {
    pub(super) processor: Machine<'t>,
    pub(super) items: Items,
    pub(super) concurrency: Option<Amount<u64>>,
    pub(super) is_distributed: bool,
    /// Whether each item is an Express execution; `None` if the file leaves that open.
    pub(super) is_express: Option<bool>,
    pub(super) tolerates_failures: bool,
    /// Whether it goes on even if every item fails.
    pub(super) tolerates_all: bool,
    pub(super) has_batcher: bool,
    pub(super) has_reader: bool,
    pub(super) has_writer: bool,
}

/// How many items a Map has.
#[derive(Clone, Copy)]
pub(super) enum Items {
    Exactly(u64),
    AtMost(u64),
    Open,
}

pub(super) struct Retrier<'t> {
    pub(super) span: Span,
    pub(super) errors: Vec<&'t str>,
    /// `MaxAttempts`, which does not count the first attempt.
    pub(super) retries: Amount<u64>,
    pub(super) interval: Amount<Time>,
    pub(super) rate: Amount<BigRational>,
    pub(super) max_delay: Option<Amount<Time>>,
    pub(super) has_jitter: bool,
}

pub(super) struct Catcher<'t> {
    pub(super) errors: Vec<&'t str>,
    pub(super) next: usize,
    /// Whether it builds data in a way that can raise an error.
    pub(super) computes: bool,
}

impl<'t> Machine<'t> {
    /// Whether it can only end in a failure, if it ends at all.
    pub(super) fn never_succeeds(&self) -> bool {
        let goes_on = |it: &State| it.next.is_some() || matches!(it.kind, StateType::Choice { .. });
        self.states.iter().all(|state| goes_on(state) || matches!(state.kind, StateType::Fail(_)))
    }

    /// Whether it can get to its end without any error, a timeout included.
    pub(super) fn succeeds_without_errors(&self) -> bool {
        let (mut open, mut seen) = (vec![self.start], vec![false; self.states.len()]);
        while let Some(index) = open.pop() {
            let state = &self.states[index];
            match (&state.kind, state.next) {
                _ if std::mem::replace(&mut seen[index], true) => {}
                (StateType::Choice { targets, .. }, _) => open.extend(targets),
                (StateType::Fail(_), _) => {}
                _ if !state.machines().iter().all(|it| deeper(|| it.succeeds_without_errors())) => {
                }
                (_, Some(next)) => open.push(next),
                (_, None) => return true,
            }
        }
        false
    }

    /// The states at any depth, each before those inside it.
    pub(super) fn all_states(&self) -> impl Iterator<Item = &State<'t>> {
        let mut open: Vec<&State<'t>> = self.states.iter().rev().collect();
        std::iter::from_fn(move || {
            let state = open.pop()?;
            open.extend(state.machines().iter().flat_map(|machine| &machine.states).rev());
            Some(state)
        })
    }
}

/// Whether a text is, or holds, something that is only filled in later.
pub(super) fn is_computed(text: &str) -> bool {
    text.contains("${") || text.trim_start().starts_with("{%")
}
