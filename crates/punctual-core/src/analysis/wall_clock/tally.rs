//! What the runs of an outcome have met with: failures and timeouts.

use serde::{Deserialize, Serialize};

use super::builder::BoundBuilder;
use super::origin::origin;
use super::path::{Exit, Path};
use crate::analysis::StepKind;
use crate::analysis::program::{NodeId, Program};
use crate::constraint::{Builder, Expr};
use crate::model::Time;

/// What a bound allows for. Pieces hold only for the goal with which they were worked out.
#[derive(Clone, Copy, Default)]
pub(in crate::analysis) struct Goal {
    /// The most failures. Without a limit they are not counted.
    pub(in crate::analysis) failures: Option<u32>,
    pub(in crate::analysis) must_succeed: bool,
    pub(in crate::analysis) until_reply: bool,
    /// Whether to keep [`Tally::fired`].
    pub(in crate::analysis) lists_timeouts: bool,
}

impl Goal {
    pub(in crate::analysis) fn of(Program { rules, .. }: &Program) -> Self {
        Self {
            failures: rules.limit().filter(|_| rules.can_fail()),
            must_succeed: rules.must_succeed,
            until_reply: rules.until_reply,
            lists_timeouts: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::analysis) struct Tally {
    /// The failures since the start of the frame.
    pub(super) failures: u32,
    /// Whether only unreported choices lie between the check and here. A failure here may then have
    /// happened before the check, so it does not count.
    pub(super) may_be_past: bool,
    pub(super) doom: Doom,
    /// A time of zero, whose leaves are the timeouts that have fired.
    pub(super) fired: Expr,
}

/// Whether the run has had a timeout, and no chance to succeed since. Kept under `must succeed`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Doom {
    /// The run has ended without failing.
    Succeeded,
    No,
    /// As at the start of the frame.
    Unchanged,
    /// Yes. The expression is a time of zero, whose leaves are such timeouts.
    By(Expr),
}

impl Default for Tally {
    fn default() -> Self {
        Self { failures: 0, may_be_past: false, doom: Doom::Unchanged, fired: Expr::ZERO }
    }
}

impl Tally {
    /// What tells outcomes apart.
    pub(super) fn key(&self) -> (u32, bool, Doom) {
        let doom = if self.culprit().is_some() { Doom::By(Expr::ZERO) } else { self.doom };
        (self.failures, self.may_be_past, doom)
    }

    pub(super) fn culprit(&self) -> Option<Expr> {
        if let Doom::By(timeout) = self.doom { Some(timeout) } else { None }
    }

    /// This tally, followed by that of a frame that starts here.
    pub(super) fn then(self, next: Self, graph: &mut Builder<'_>) -> Self {
        Self {
            failures: self.failures + next.failures,
            may_be_past: next.may_be_past,
            doom: if next.doom == Doom::Unchanged { self.doom } else { next.doom },
            fired: graph.sum(self.fired, next.fired),
        }
    }
}

impl Path {
    /// If the run has ended, and has been doomed since a timeout, that timeout was fatal.
    pub(super) fn blame(&mut self, graph: &mut Builder<'_>) {
        if let (Exit::Stop, Some(timeout)) = (self.exit, self.tally.culprit()) {
            (self.exit, self.end) = (Exit::Bad, graph.sum(self.end, timeout));
        }
    }
}

impl BoundBuilder<'_> {
    pub(super) fn can_afford(&self, failures: u32) -> bool {
        self.goal.failures.is_none_or(|most| failures <= most)
    }

    /// Counts a failure on the path, and tells whether the limit allows it.
    pub(super) fn fail(&self, path: &mut Path) -> bool {
        path.tally.failures += u32::from(self.goal.failures.is_some() && !path.tally.may_be_past);
        self.can_afford(path.tally.failures)
    }

    /// Notes that the path has reached a node, at which it may have a chance to succeed.
    pub(super) fn reach(&self, id: NodeId, path: &mut Path) {
        if self.goal.must_succeed && !self.program.may_be_doomed(id) {
            path.tally.doom = Doom::No;
        }
    }

    /// Ends the run at the end of the path, without a failure.
    pub(super) fn succeed(&self, path: &mut Path) {
        path.exit = Exit::Stop;
        if self.goal.must_succeed {
            path.tally.doom = Doom::Succeeded;
        }
    }

    /// Notes that a timer has led the path into this block.
    pub(super) fn time_out(&mut self, block: NodeId, path: &mut Path) {
        let is_watched = self.goal.must_succeed || self.goal.lists_timeouts;
        if !is_watched || self.program.timeout_into(block).is_none() {
            return;
        }
        let mark = self.mark(block);
        if self.goal.lists_timeouts {
            path.tally.fired = self.graph.sum(path.tally.fired, mark);
        }
        if self.program.may_be_doomed(block) {
            path.tally.doom = Doom::By(mark);
        }
    }

    /// The timeouts that fire on any of the paths that are possible.
    pub(super) fn fired_in<'p>(&mut self, paths: impl IntoIterator<Item = &'p Path>) -> Expr {
        paths.into_iter().fold(Expr::ZERO, |all, path| {
            let own = self.graph.when(path.guard, path.tally.fired);
            self.graph.max(all, own)
        })
    }

    /// A time of zero that names a bad activity, or the block into which a timeout leads.
    pub(super) fn mark(&mut self, id: NodeId) -> Expr {
        self.graph.fixed(Time::ZERO, origin(id, StepKind::Bad))
    }
}
