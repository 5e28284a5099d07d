//! What steers a synthesis.

use serde::{Deserialize, Serialize};

use crate::model::{Model, Time};

/// What a response time means, and so which constraint is derived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Semantics {
    /// A response time is an upper bound, and parallel branches cost the longest of them.
    #[default]
    WallClock,
    /// The published method: a response time is exact, and parallel branches cost their sum.
    Paper,
}

impl Semantics {
    /// The value of [`Options::max_states`] where it is not set.
    pub const fn default_max_states(self) -> u32 {
        match self {
            Self::WallClock => 50_000,
            Self::Paper => 200_000,
        }
    }
}

/// The options of a synthesis.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The semantics.
    pub semantics: Semantics,
    /// Overrides the model's deadline.
    pub deadline: Option<Time>,
    /// The most states to enumerate. Past it `paper` fails, and `wall-clock` assembles each state's
    /// constraint on demand instead.
    pub max_states: Option<u32>,
    /// The most calls of a run that fail, in place of the model's limit. In a check it counts from
    /// now on. [`Options::UNLIMITED`] lifts the model's limit.
    pub failures: Option<u32>,
    /// Whether a timeout after which the run can only fail is as bad as a bad activity. It also is
    /// if the model says so.
    pub must_succeed: bool,
    /// Whether the deadline is for the first reply. It also is if the model says so.
    pub until_reply: bool,
    /// Overrides the model's bound on the engine's own time for each step.
    pub overhead: Option<Time>,
    /// Overrides the model's bound on how late a timer may fire.
    pub lateness: Option<Time>,
}

impl Options {
    /// As [`Options::failures`]: any number of calls may fail.
    pub const UNLIMITED: u32 = u32::MAX;

    /// These options, with what they leave unset as the model declares it.
    #[doc(hidden)]
    pub fn over(&self, model: &Model) -> Self {
        let declared = model.workflow();
        Self {
            deadline: self.deadline.or(declared.deadline),
            failures: self.failures.or(declared.failures).filter(|&it| it != Self::UNLIMITED),
            must_succeed: self.must_succeed || declared.must_succeed,
            until_reply: self.until_reply || declared.until_reply,
            overhead: self.overhead.or(Some(declared.overhead)),
            lateness: self.lateness.or(Some(declared.lateness)),
            ..*self
        }
    }

    /// The model that an analysis with these options works on.
    #[doc(hidden)]
    pub fn choose<'m>(&self, model: &'m Model) -> &'m Model {
        let Self { failures, must_succeed, until_reply, overhead, .. } = self.over(model);
        let needs_detail =
            failures.is_some() || must_succeed || until_reply || overhead > Some(Time::ZERO);
        if needs_detail { model.detailed() } else { model }
    }
}

/// How far a synthesis has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// The states found so far.
    pub states: u32,
    /// The transitions found so far.
    pub transitions: u32,
}

impl Progress {
    #[doc(hidden)]
    pub fn new(states: u32, transitions: u32) -> Self {
        Self { states, transitions }
    }
}
