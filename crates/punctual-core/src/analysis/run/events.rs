//! Applies what an orchestrator reports: events, and the choices that they imply.

use super::Run;
use super::redate::Lateness;
use super::report::{Refusal, Report, ReportKind};
use crate::analysis::program::{Move, NodeId, NodeKind, Way};
use crate::model::Time;

impl Run<'_> {
    pub(in crate::analysis) fn apply(&mut self, report: Report) -> Result<(), Refusal> {
        self.occasion = report.occasion;
        match report.what {
            ReportKind::Event(Move { node, .. }, _) if self.program.is_unfollowed(node) => {
                self.bad = self.bad.or(self.program.node(node).bad.then_some(node));
                Ok(())
            }
            ReportKind::Event(step, at) => self.report(step, at),
            ReportKind::Started(id, at) => self.dispatch(id, at, false),
            ReportKind::AboutToStart(id) => {
                self.dispatch(id, report.occasion.elapsed.unwrap_or_default(), true)
            }
        }
    }

    /// Applies moves without times, and tells whether all of them fit.
    pub(in crate::analysis) fn replay(&mut self, moves: &[Move]) -> bool {
        moves.iter().all(|&step| self.report(step, None).is_ok())
    }

    /// The moves made so far that need an event.
    pub(in crate::analysis) fn history(&self) -> &[Move] {
        self.journal.as_ref().map_or(&[], |journal| &journal.moves)
    }

    fn report(&mut self, step: Move, at: Option<Time>) -> Result<(), Refusal> {
        if let Some(cause) = self.program.cause_of(step.node)
            && !self.fits(step)
            && !self.may_precede_state(step)
        {
            self.report(cause, at)?;
        }
        let late = Lateness { at, about_to_start: false, before_check: self.occasion.check };
        if self.program.rules.weighs_ties() && self.occasion.elapsed.is_some() {
            let settled = self.settled_before(step, at)?;
            self.choose(settled, at)?;
        }
        let is_new = self.make_way_for(step, at)?;
        if is_new && !self.is_unreported(step) {
            // Without a time, it came after what led to it. Parallel branches tell nothing.
            let earliest = at.unwrap_or_else(|| self.last_start_inside(step.node));
            return Ok(self.take(step, earliest, at)?);
        }
        let Some(passage) = self.journal.as_mut().and_then(|it| it.passed.get_mut(&step)) else {
            return self.redate_old_step(step.node, late);
        };
        passage.unreported = passage.unreported.saturating_sub(1);
        let passage = *passage;
        if at.is_none() || at > Some(passage.first.earliest) {
            self.redate_from(step.node, passage, late)?;
        }
        self.redate_round_before(step.node, passage, late)
    }

    /// Makes the open choices that `step` implies, no later than `at`. Returns `false`, and makes
    /// none, if the run has already passed the step.
    pub(super) fn make_way_for(&mut self, step: Move, at: Option<Time>) -> Result<bool, Refusal> {
        if self.fits(step) {
            return Ok(true);
        }
        // Making choices to get to such a step a second time could use up a round of a loop that
        // has not run. They are made only if they show that the run has passed an assumed bound.
        if self.may_precede_state(step) && !self.implies_cutoff(step) {
            return Ok(false);
        }
        let skipped = |run: &Self| {
            let passed = run.journal.as_ref().and_then(|journal| journal.passed.get(&step));
            run.in_loop(step.node)
                && passed.is_some_and(|it| !run.has_moved_on(step.node, it.first.burst))
        };
        let choices = match self.implied_by(step) {
            Err(Refusal::Impossible) if skipped(self) => return Ok(false),
            choices => choices?,
        };
        self.choose(choices, at).map(|()| true)
    }

    /// Makes open choices, each at some time from when it was opened up to `at`.
    fn choose(&mut self, choices: Vec<Move>, at: Option<Time>) -> Result<(), Refusal> {
        for choice in choices {
            let opened = self.active.get(&choice.node).map(|entry| entry.since.earliest);
            self.take(choice, opened.unwrap_or_default(), at)?;
        }
        Ok(())
    }

    /// Whether the run accepts an event for this step as it is, without making any choice first.
    pub(super) fn fits(&self, step: Move) -> bool {
        self.is_unreported(step) || self.moves_of(step.node).any(|open| open == step)
    }

    pub(super) fn in_loop(&self, id: NodeId) -> bool {
        let program = self.program;
        program
            .ancestors(id)
            .skip(1)
            .any(|outer| matches!(program.kind(outer), NodeKind::Repeat { .. }))
    }

    /// Whether the run has had an event since `burst` that is not in a branch parallel to `node`.
    pub(super) fn has_moved_on(&self, node: NodeId, burst: u32) -> bool {
        let mut since = self.history().iter().rev().take((self.burst - burst) as usize);
        since.any(|later| !self.program.run_in_parallel(later.node, node))
    }

    /// Whether the run has taken this step by itself, so that an event for it only confirms and
    /// dates it. If a later round of a loop has opened a choice around the step, the event belongs
    /// to that round instead. The exception is a step from the same burst as that choice, since the
    /// event could then mean either.
    fn is_unreported(&self, step: Move) -> bool {
        let Some(passage) = self.journal.as_ref().and_then(|it| it.passed.get(&step)) else {
            return false;
        };
        let when = passage.first;
        let reopened = self.program.ancestors(step.node).any(|outer| {
            // A `within` that is held at its end has no step ahead but that end.
            let is_behind =
                outer != step.node && matches!(self.program.kind(outer), NodeKind::Within { .. });
            self.is_choice(outer)
                && !is_behind
                && (step.way == Way::Done || self.active[&outer].since.burst != when.burst)
        });
        passage.unreported > 0 && !reopened && !self.has_moved_on(step.node, when.burst)
    }

    /// Whether the step needs no event, and may be among the last that a resumed run took before
    /// its state id. An event for it then does not move the run on.
    fn may_precede_state(&self, step: Move) -> bool {
        let program = self.program;
        if !self.journal.as_ref().is_some_and(|it| it.partial) || self.has_moved_on(step.node, 0) {
            return false;
        }
        let agrees = match program.kind(step.node) {
            NodeKind::Empty | NodeKind::Send(_) | NodeKind::Set(..) => true,
            NodeKind::Reply => !program.rules.until_reply || self.replied.is_some(),
            NodeKind::Throw(_) | NodeKind::Exit | NodeKind::Arrive(_) | NodeKind::Lag(_) => true,
            NodeKind::Cutoff => self.bad.is_some(),
            NodeKind::If { condition, then, otherwise } => {
                let arm = if step.way == Way::Then { *then } else { *otherwise };
                // A condition that reads no variable and is unknown always needs an event, so this
                // one is new.
                let is_open = condition.variables().next().is_none()
                    && condition.decide(&program.values, |_| None).is_none();
                let is_silent = |&id: &NodeId| {
                    (self.bad.is_some() || !program.node(id).bad) && !program.waits(id)
                };
                let may_abort = |&id: &NodeId| program.usage().can_abort(&program.range(id));
                let mut reached = program.statements(arm).split_inclusive(may_abort);
                let fits = match self.active_inside(step.node) {
                    Some(inner) => program.contains(arm, inner),
                    None => reached.next().unwrap_or_default().iter().all(is_silent),
                };
                fits && !is_open
            }
            NodeKind::Within { .. } => step.way == Way::End,
            _ => false,
        };
        let is_ahead = |leaf| {
            // A `within` that is held at its end has its body behind it.
            let is_over = matches!(*program.kind(leaf), NodeKind::Within { body, .. } if program.contains(body, step.node));
            leaf <= step.node && !is_over && !program.run_in_parallel(leaf, step.node)
        };
        let is_bad = program.node(step.node).bad && self.bad.is_none();
        agrees && !is_bad && (self.in_loop(step.node) || !self.leaves().any(is_ahead))
    }
}
