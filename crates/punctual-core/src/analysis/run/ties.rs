//! Steps that are held until an event tells whether something else came first.

use super::report::Refusal;
use super::{MAX_GUESSES, Run};
use crate::analysis::program::{Move, NodeId, NodeKind, ROOT, Way};
use crate::model::Time;

impl Run<'_> {
    /// Whether the node is a fault, an exit, or the end of a `within` or of a race's branch, and is
    /// held.
    pub(super) fn is_held_step(&self, id: NodeId) -> bool {
        let decides = matches!(
            self.program.kind(id),
            NodeKind::If { .. } | NodeKind::Repeat { .. } | NodeKind::Reply
        );
        !decides && self.is_choice(id)
    }

    /// The held steps and open replies that may have come before `target`: one for each place that
    /// any leads to.
    pub(super) fn held_before(&self, target: NodeId) -> Vec<Move> {
        let program = self.program;
        let is_before = |&id: &NodeId| {
            let is_reply = matches!(program.kind(id), NodeKind::Reply);
            (is_reply || self.is_held_step(id)) && !program.run_in_parallel(id, target)
        };
        let leads_to = |&id: &NodeId| match *program.kind(id) {
            NodeKind::Throw(handler) => (handler.unwrap_or(ROOT), program.race_around(id)),
            NodeKind::Arrive(race) => (race, None),
            _ => (id, None),
        };
        let mut held = Vec::from_iter(self.leaves().filter(is_before));
        held.sort_by_key(leads_to);
        held.dedup_by_key(|id| leads_to(id));
        held.into_iter().map(|node| Move { node, way: Way::End }).collect()
    }

    /// An event in a loop can fit both before a held step, which it would beat, and in the round
    /// that this step leads to. Its time tells which it is. This returns the held steps to take
    /// first, if any.
    pub(super) fn settled_before(
        &self,
        step: Move,
        at: Option<Time>,
    ) -> Result<Vec<Move>, Refusal> {
        let other = |run: &Self| {
            let held = run.leaves().filter(|&id| run.is_held_step(id));
            held.map(|node| Move { node, way: Way::End }).find(|&it| it != step)
        };
        let Some(began) = self.active.get(&step.node).map(|entry| entry.since) else {
            return Ok(Vec::new());
        };
        // Steps that were held together have no other event by which to settle their tie.
        let settles_tie = step.way == Way::End
            && self.is_held_step(step.node)
            && (self.leaves().filter(|&id| self.is_held_step(id)))
                .all(|id| self.active[&id].since.burst == began.burst);
        if !self.in_loop(step.node) || other(self).is_none() || settles_tie {
            return Ok(Vec::new());
        }
        let (mut run, mut taken, mut over) = (self.clone(), Vec::new(), Some(Time::ZERO));
        while run.active.get(&step.node).is_some_and(|it| it.since.serial == began.serial) {
            let Some(held) = other(&run).filter(|_| taken.len() < MAX_GUESSES) else {
                return Ok(Vec::new());
            };
            let since = run.active[&held.node].since;
            over = over.zip(since.latest).map(|(a, b)| a.max(b));
            taken.push(held);
            run.take(held, since.earliest, since.latest)?;
        }
        if !run.fits(step) && matches!(run.implied_by(step), Err(Refusal::Impossible)) {
            return Ok(Vec::new());
        }
        // In the next round, a timeout cannot fire before its time is up once more.
        let soonest = match (self.program.kind(step.node), step.way) {
            (NodeKind::Within { limit, .. }, Way::Timeout) => {
                self.last_start_inside(step.node).saturating_add(limit.earliest)
            }
            _ => Time::ZERO,
        };
        match at {
            Some(at) if over.is_some_and(|over| over < at) => Ok(taken),
            Some(at) if at < soonest => Ok(Vec::new()),
            _ => Err(Refusal::Ambiguous(taken[0].node)),
        }
    }

    /// The earliest time by which all that is active in a node can have begun.
    pub(super) fn last_start_inside(&self, id: NodeId) -> Time {
        let inside = self.active.range(self.program.range(id));
        inside.map(|(_, entry)| entry.since.earliest).max().unwrap_or_default()
    }
}
