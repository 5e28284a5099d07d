//! The options of an analysis that its statements do not show.

use serde::{Deserialize, Serialize};

use super::{NodeId, Program};
use crate::analysis::Options;
use crate::model::{Time, Workflow};

/// The highest limit on failures that is followed. A higher one counts as no limit.
pub const MAX_FAILURES: u32 = 1_000;

/// What a run must achieve, and what it has to put up with.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::analysis) struct Rules {
    pub(in crate::analysis) failures: Option<u32>,
    pub(in crate::analysis) must_succeed: bool,
    pub(in crate::analysis) until_reply: bool,
    /// The engine's time, whether it follows each communication step or stands at each `step`.
    pub(in crate::analysis) overhead: Time,
    /// Every timer of the program includes this already.
    pub(in crate::analysis) lateness: Time,
    pub(in crate::analysis) default_time: Option<Time>,
    /// Whether the model has a call that may fail, a retry or a race.
    pub(in crate::analysis) is_expanded: bool,
    /// The flows in which the slowest of several copies stands for all; sorted.
    pub(super) copied: Vec<NodeId>,
    /// The blocks that count as one failure when a run enters them; sorted.
    pub(super) failing: Vec<NodeId>,
}

impl Rules {
    /// `options` must be those in effect, with the workflow's own declarations filled in.
    pub(super) fn new(workflow: &Workflow, options: &Options) -> Self {
        Self {
            failures: options.failures,
            must_succeed: options.must_succeed,
            until_reply: options.until_reply,
            overhead: options.overhead.unwrap_or_default(),
            lateness: options.lateness.unwrap_or_default(),
            default_time: workflow.default_time,
            is_expanded: false,
            copied: Vec::new(),
            failing: Vec::new(),
        }
    }

    /// The rules of a program that was stored without any.
    pub(in crate::analysis) fn of_first_format(program: &Program) -> Self {
        Self { overhead: program.overhead, ..Self::default() }
    }

    /// The limit on failures that answers assume.
    pub(in crate::analysis) fn limit(&self) -> Option<u32> {
        self.failures.filter(|&most| most <= MAX_FAILURES)
    }

    /// Whether a run tries every order of its held steps, and refuses an event that fits several.
    /// Other runs take the first order that fits, which leaves them the most rounds.
    pub(in crate::analysis) fn weighs_ties(&self) -> bool {
        self.is_expanded || self.failures.is_some() || self.must_succeed || self.until_reply
    }

    pub(in crate::analysis) fn can_fail(&self) -> bool {
        !self.failing.is_empty()
    }

    pub(in crate::analysis) fn is_failure(&self, block: NodeId) -> bool {
        self.failing.binary_search(&block).is_ok()
    }

    /// Gives the default time, if there is one, to each service that has no other.
    pub(in crate::analysis) fn complete(&self, times: &mut [Option<Time>]) {
        if self.default_time.is_some() {
            times.iter_mut().for_each(|time| *time = time.or(self.default_time));
        }
    }
}
