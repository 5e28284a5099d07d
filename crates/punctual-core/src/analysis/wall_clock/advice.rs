//! The constraint of a run in terms of how long each of its open calls may still take.
//!
//! Each call gets a variable of its own, numbered after the services. It counts from the elapsed
//! time, or from the call's dispatch if overhead puts that later.

use super::WallClock;
use super::bound::RunBound;
use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::now::{Facts, Now};
use crate::analysis::program::{NodeId, Program, ServiceId};
use crate::analysis::run::{CallKey, Moment, OpenCall, Run};
use crate::constraint::{Builder, Constraint, Expr};
use crate::model::{Time, Timer};

impl WallClock {
    /// The condition under which the run stays on time from `facts.elapsed` on, leaving out the
    /// `assume` declarations. A call that was dispatched at a known time gets its time from
    /// `facts`; the times of the others stay variables.
    pub(in crate::analysis) fn advice_constraint(
        &self,
        run: &Run<'_>,
        facts: Facts<'_>,
        deadline: Time,
    ) -> Constraint {
        let now = &Now::new(run, facts);
        let mut builder = BoundBuilder::new(run.program, &self.graph, Some(&self.pieces));
        let bound = RunBound::of_run(&mut builder, run, facts);
        let mut root = bound.is_safe(deadline, &mut builder.graph);
        // Where a path has dropped a pending send, the wait for it counts with the stipulated time.
        // The limit of that call must then stay within that time.
        let forgets_any = bound.caveats.has(Caveat::TooComplex);
        for call in facts.calls.iter().filter(|it| matches!(it.key, CallKey::Send(..))) {
            if forgets_any || builder.cancelled_calls.contains(&call.service) {
                let remaining = builder.remaining_from_horizon(now, call.key, call.asked);
                let stipulated = builder.graph.parameter(call.service, None);
                let keeps = builder.graph.at_most(remaining, stipulated);
                root = builder.graph.and(root, keeps);
            }
        }
        let graph = builder.graph;
        Constraint::extract_at(&graph, root, facts.elapsed)
    }
}

/// The variable of an open call. Nothing bounds a call that is not among `calls`.
fn variable(graph: &mut Builder<'_>, program: &Program, calls: &[OpenCall], key: CallKey) -> Expr {
    match calls.binary_search_by_key(&key, |call| call.key) {
        Ok(index) => graph.parameter((program.services.len() + index) as u32, None),
        Err(_) => graph.unbounded(None),
    }
}

impl BoundBuilder<'_> {
    /// The variable for how long a call may still take, and the time at which its answer is then
    /// due.
    pub(super) fn remaining(&mut self, now: &Now<'_>, key: CallKey, asked: Moment) -> (Expr, Expr) {
        let remaining = variable(&mut self.graph, self.program, now.facts.calls, key);
        let start = self.latest_time(now, asked, 0);
        (remaining, self.graph.sum(start, remaining))
    }

    /// How long the answer to a send may take, counted from [`Now::horizon`] or from the send if
    /// that is later. No later timer starts before then.
    pub(super) fn remaining_from_horizon(
        &mut self,
        now: &Now<'_>,
        key: CallKey,
        sent: Moment,
    ) -> Expr {
        let remaining = variable(&mut self.graph, self.program, now.facts.calls, key);
        let behind = now.facts.elapsed.saturating_sub(now.horizon.max(sent.earliest));
        let behind = self.graph.fixed(behind, None);
        self.graph.sum(behind, remaining)
    }

    /// When the answer that the active wait `id` expects is due.
    pub(super) fn advised_due(&mut self, now: &Now<'_>, id: NodeId, service: ServiceId) -> Expr {
        now.run.calls_at(id, service).into_iter().fold(Expr::ZERO, |latest, call| {
            let due = self.remaining(now, call.key, call.asked).1;
            self.graph.max(latest, due)
        })
    }

    /// Whether the answer that an active wait expects can be as late as a timer that began `since`.
    pub(super) fn advised_outlasts(
        &mut self,
        now: &Now<'_>,
        (id, service): (NodeId, ServiceId),
        since: Moment,
        timer: Timer,
    ) -> Expr {
        now.run.calls_at(id, service).into_iter().fold(Expr::FALSE, |any, call| {
            let (remaining, due) = self.remaining(now, call.key, call.asked);
            // A call that is yet to be dispatched goes before its timer starts, whatever the overhead.
            let (needed, has) = if call.asked.earliest >= now.facts.elapsed {
                (timer.earliest, remaining)
            } else {
                (since.earliest.saturating_add(timer.earliest), due)
            };
            let needed = self.graph.fixed(needed, None);
            let outlasts = self.graph.at_most(needed, has);
            self.graph.or(any, outlasts)
        })
    }
}
