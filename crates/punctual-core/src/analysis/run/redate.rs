//! Moves starts to a later time, when a step that the run took at once turns out to have been late.

use super::journal::{InstantExit, Passage};
use super::report::Refusal;
use super::{Hold, Moment, Run};
use crate::analysis::program::{NodeId, NodeKind};
use crate::model::Time;

/// When a late step was taken.
#[derive(Clone, Copy)]
pub(super) struct Lateness {
    pub(super) at: Option<Time>,
    /// Whether the step is only about to be taken, so that anything else may still come first.
    pub(super) about_to_start: bool,
    /// See [`Moment::before_check`].
    pub(super) before_check: u32,
}

impl Lateness {
    /// Moves a point that `cause` has led to.
    pub(super) fn shift(self, moment: &mut Moment, cause: Moment) {
        moment.postpone(cause, self.at);
        if let Some(at) = self.at {
            moment.not_before(at, self.before_check);
        }
    }
}

impl Run<'_> {
    /// Moves the times of everything that the step of `node` has led to, even past the end of its
    /// flow.
    pub(super) fn redate_from(
        &mut self,
        node: NodeId,
        step: Passage,
        late: Lateness,
    ) -> Result<(), Refusal> {
        if let Some(hold) = self.overtaken_exit(node, step.first, late) {
            return Err(Refusal::Overtaken(hold));
        }
        // In a `within` that is held at its end, `earliest` is its start, and must not move.
        let is_held =
            |id| matches!(self.program.kind(id), NodeKind::Within { .. }) && self.is_choice(id);
        let redated = |id: NodeId, mut moment: Moment| {
            if self.follows(id, moment, node, step.first) {
                // A step in a loop may have been taken several times, and the report may mean any
                // of them. So all that follows the first may be later, but only what follows the
                // last must be.
                if moment.serial < step.last_serial {
                    let latest_by_last_round = moment.clock_start();
                    moment.postpone(step.first, late.at);
                    moment.latest_by_last_round = latest_by_last_round;
                } else if is_held(id) {
                    moment.postpone(step.first, late.at);
                } else {
                    late.shift(&mut moment, step.first);
                }
            }
            moment
        };
        let starts = self.active.iter().map(|(&id, entry)| redated(id, entry.since));
        let sends = self.sends.values().chain(&self.replied).map(|&sent| redated(sent.node, sent));
        let moments = Vec::from_iter(starts.chain(sends).chain([redated(node, self.end)]));
        let starts = self.active.values_mut().map(|entry| &mut entry.since);
        let places =
            starts.chain(self.sends.values_mut()).chain(&mut self.replied).chain([&mut self.end]);
        places.zip(moments).for_each(|(place, moment)| *place = moment);
        Ok(())
    }

    /// In a flow in a loop, another branch's event can end a round while a step is still put off.
    /// The run has then taken that step again in the next round, and a report may mean either.
    pub(super) fn redate_round_before(
        &mut self,
        node: NodeId,
        step: Passage,
        late: Lateness,
    ) -> Result<(), Refusal> {
        let is_resumed = self.journal.as_ref().is_some_and(|it| it.partial);
        let first = match step.earlier {
            Some(earlier) if !self.has_moved_on(node, earlier.burst) => earlier,
            None if is_resumed && self.in_loop(node) && !self.has_moved_on(node, 0) => {
                Passage::before_state().first
            }
            _ => return Ok(()),
        };
        self.redate_from(node, Passage { first, last_serial: u64::MAX, ..step }, late)
    }

    /// Whether what `id` did at `moment` had to wait for the step of `node` at `step`.
    fn follows(&self, id: NodeId, moment: Moment, node: NodeId, step: Moment) -> bool {
        let is_later_round = || {
            let flow = self.program.common_ancestor(id, node);
            let start = self.journal.as_ref().and_then(|it| it.flow_starts.get(&flow));
            start.is_some_and(|&start| step.serial < start && start <= moment.serial)
        };
        moment.serial >= step.serial
            && (!self.program.run_in_parallel(id, node) || is_later_round())
    }

    /// The first exit that the run took after a late step, and that a timeout or a parallel branch
    /// may have beaten because of that lateness.
    fn overtaken_exit(&self, node: NodeId, step: Moment, late: Lateness) -> Option<Hold> {
        let at = late.at.or(self.occasion.elapsed)?;
        let exits = &self.journal.as_ref()?.exits;
        let is_overtaken = |exit: &&InstantExit| {
            let lag = exit.at.lag.saturating_sub(step.lag);
            let is_around = !matches!(self.program.kind(exit.node), NodeKind::Within { .. })
                || self.program.contains(exit.node, node);
            let expires = (late.about_to_start || lag != Time::ZERO)
                && exit.timeout.is_some_and(|timeout| timeout <= at.saturating_add(lag));
            let ties = exit.cancels_branches && late.at.is_some();
            let is_moved = late.about_to_start || late.at.is_none() || exit.at.earliest < at;
            is_around
                && is_moved
                && (expires || ties)
                && self.follows(exit.node, exit.at, node, step)
        };
        let later = &exits[exits.partition_point(|exit| exit.at.serial <= step.serial)..];
        later.iter().find(is_overtaken).map(|exit| Hold { burst: exit.at.burst, node: exit.node })
    }
}
