//! Parallel copies that a run does not follow one by one.
//!
//! The slowest copy ends the flow, and that one may have all the failures. So the flow has the
//! outcomes of one copy, except that the others may have changed variables and sends too.

use std::mem::take;

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::now::Now;
use super::path::{Exit, Path};
use crate::analysis::program::{NodeId, NodeKind};
use crate::analysis::run::Moment;
use crate::model::Time;

impl BoundBuilder<'_> {
    pub(super) fn copies(&mut self, id: NodeId, path: Path) -> Vec<Path> {
        let (body, entry) = (id + 1, path.clone());
        let mut outcomes = self.block(body, path);
        let replies = |it| matches!(self.program.kind(it), NodeKind::Reply);
        let awaits_reply =
            self.goal.until_reply && !self.is_past_reply && self.program.range(body).any(replies);
        // While one copy uses up the failures, another may have to end the flow early.
        let is_sure = |it: &Path| {
            it.goes_on() && it.guard == entry.guard && it.tally.failures == entry.tally.failures
        };
        let others_can_wait = outcomes.iter().any(is_sure);
        for path in &mut outcomes {
            if !others_can_wait && path.tally.failures > entry.tally.failures {
                path.caveats.add(Caveat::CompetingEnds, id);
            }
            if awaits_reply && path.tally.failures > entry.tally.failures {
                path.caveats.add(Caveat::RepliesOfCopies, id);
            }
            let position = match path.exit {
                Exit::Next => self.program.node(id).end,
                Exit::Fault(handler) => handler,
                _ => continue,
            };
            let effects = self.effects(body, position, &entry);
            if !effects.variables.is_empty() || !effects.services.is_empty() {
                path.caveats.add(Caveat::SharedByCopies, id);
                let caveats = path.caveats.clone();
                effects.undo(path, id);
                path.caveats = caveats;
            }
            path.tally.may_be_past = false;
        }
        outcomes
    }

    /// Copies that began `since`. Each may be anywhere by now, after any failures, and after any
    /// timeout that has had the time to fire. No more is left of it than a whole copy.
    pub(super) fn resume_copies(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        since: Moment,
        path: Path,
    ) -> Vec<Path> {
        let age = now.most_since(since);
        if age == Time::ZERO {
            return self.copies(id, path);
        }
        // No piece that is worked out on these terms may serve another part, or the other way round.
        let (stored, added) = (self.stored.take(), take(&mut self.added));
        let (failures, expired) = (self.goal.failures.take(), self.expired.replace(age));
        let mut outcomes = self.copies(id, path.clone());
        (self.stored, self.added, self.goal.failures, self.expired) =
            (stored, added, failures, expired);
        for outcome in &mut outcomes {
            // The waits of a copy may be over already.
            outcome.floor = path.floor;
            outcome.sends.iter_mut().for_each(|pending| pending.age = Time::ZERO);
            outcome.caveats.add(Caveat::RunningCopies, id);
        }
        outcomes
    }

    /// Whether a timer of this length may have fired unseen, whatever the stipulated times.
    pub(super) fn may_have_fired(&self, length: Time) -> bool {
        self.expired.is_some_and(|age| length <= age)
    }
}
