//! Turns the moments of a run into expressions that count from its start.

use super::builder::BoundBuilder;
use super::origin::origin;
use super::path::Pending;
use crate::analysis::StepKind;
use crate::analysis::program::{NodeId, NodeKind, ROOT, ServiceId};
use crate::analysis::run::{CallKey, Moment, OpenCall, OverdueSend, Run, Times};
use crate::constraint::Expr;
use crate::model::{Time, Timer};

/// What a check knows beside the run itself. A run whose moments have no times needs only the
/// default, and its bound then holds for any elapsed time and any stipulated times.
#[derive(Clone, Copy, Default)]
pub(in crate::analysis) struct Facts<'r> {
    pub(in crate::analysis) elapsed: Time,
    pub(in crate::analysis) times: Times<'r>,
    /// The waits that are overdue, each with its service; sorted.
    pub(in crate::analysis) overdue: &'r [(NodeId, ServiceId)],
    /// For advice: all open calls, which then have variables in place of their stipulated times.
    pub(in crate::analysis) calls: &'r [OpenCall],
    /// The overdue sends that are not among the run's pending ones.
    pub(in crate::analysis) forgotten: &'r [OverdueSend],
}

/// A run at the moment of a check.
pub(super) struct Now<'r> {
    pub(super) run: &'r Run<'r>,
    pub(super) facts: Facts<'r>,
    /// The earliest start of anything that the run does not show as begun. That is the elapsed
    /// time, unless an open choice may have been made before it without an event.
    pub(super) horizon: Time,
}

impl<'r> Now<'r> {
    pub(super) fn new(run: &'r Run<'r>, facts: Facts<'r>) -> Self {
        let horizon =
            run.oldest_choice().map_or(facts.elapsed, |it| it.earliest.min(facts.elapsed));
        Self { run, facts, horizon }
    }

    /// The most time that can have passed since a moment.
    pub(super) fn most_since(&self, moment: Moment) -> Time {
        moment.latest.map_or(Time::NEVER, |_| self.facts.elapsed.saturating_sub(moment.earliest))
    }
}

impl BoundBuilder<'_> {
    /// A pending send of the run, as a path carries it to the waits that have not begun.
    pub(super) fn pending(
        &mut self,
        now: &Now<'_>,
        service: ServiceId,
        lane: NodeId,
        sent: Moment,
    ) -> Pending {
        if !now.facts.calls.is_empty() {
            let key = CallKey::Send(lane, service);
            let (due, own_time) =
                (self.remaining(now, key, sent).1, self.remaining_from_horizon(now, key, sent));
            let (age, own_time) = (Time::ZERO, Some(own_time));
            return Pending { service, lane, late: false, due, sent: None, age, own_time };
        }
        let program = self.program;
        let waits = |&&(id, late): &&(NodeId, ServiceId)| {
            late == service
                && !matches!(program.kind(id), NodeKind::Invoke(_))
                && !program.run_in_parallel(lane, id)
        };
        let overdue = now.facts.overdue.iter().find(waits);
        let due = match overdue {
            Some(&(id, _)) => {
                self.graph.unbounded(origin(self.arm_of(id, service), StepKind::Call))
            }
            None => {
                let users = program.usage().touching(service, &program.range(lane));
                // The run does not record which send it was; the explanation names the nearest.
                let here = now.run.active.last_key_value().map_or(ROOT, |(&id, _)| id);
                let (before, after) = users.split_at(users.partition_point(|&id| id < here));
                let mut sends = before.iter().rev().chain(after.iter().rev());
                let send = sends.find(|&&id| matches!(program.kind(id), NodeKind::Send(_)));
                self.latest_answer(now, sent, service, send.copied().unwrap_or(ROOT))
            }
        };
        let kept = now.facts.times.kept(service, sent);
        let fresh = overdue.is_none()
            && kept.is_none()
            && sent.latest.unwrap_or(now.facts.elapsed) == now.facts.elapsed;
        Pending {
            service,
            lane,
            late: overdue.is_some(),
            due,
            sent: (fresh && sent.lag == Time::ZERO).then_some(Expr::ELAPSED),
            age: sent.latest.map_or(Time::ZERO, |sent| now.horizon.saturating_sub(sent)),
            own_time: kept.map(|time| self.graph.fixed(time, None)),
        }
    }

    /// An overdue send that a cancellation has taken out of the run's pending ones.
    pub(super) fn pending_overdue(
        &mut self,
        OverdueSend { service, lane, wait, .. }: OverdueSend,
    ) -> Pending {
        let due = self.graph.unbounded(origin(self.arm_of(wait, service), StepKind::Call));
        Pending { service, lane, late: true, due, sent: None, age: Time::ZERO, own_time: None }
    }

    /// The arm of a pick that waits for the service, or else the statement itself.
    fn arm_of(&self, id: NodeId, service: ServiceId) -> NodeId {
        match self.program.kind(id) {
            NodeKind::Pick { messages, .. } => {
                messages.iter().find(|arm| arm.0 == service).map_or(id, |&(_, arm)| arm)
            }
            _ => id,
        }
    }

    /// The latest time of a moment, or the elapsed time if that is later. What lies after the
    /// elapsed time is overhead, and shows on a critical path at the node `id`.
    pub(super) fn latest_time(&mut self, now: &Now<'_>, moment: Moment, id: NodeId) -> Expr {
        let left =
            moment.latest.map_or(moment.lag, |latest| latest.saturating_sub(now.facts.elapsed));
        let origin = origin(id, StepKind::Overhead).filter(|_| left != Time::ZERO);
        let left = self.graph.fixed(left, origin);
        self.graph.sum(Expr::ELAPSED, left)
    }

    /// The latest time at which `span` has passed since a moment, or the elapsed time if later.
    pub(super) fn latest_after(
        &mut self,
        now: &Now<'_>,
        since: Moment,
        span: Time,
        id: NodeId,
        kind: StepKind,
    ) -> Expr {
        let (start, left) = match since.latest {
            Some(start) if start < now.facts.elapsed => {
                (Expr::ELAPSED, span.saturating_sub(now.facts.elapsed.saturating_sub(start)))
            }
            _ => (self.latest_time(now, since, id), span),
        };
        let left = self.graph.fixed(left, origin(id, kind));
        self.graph.sum(start, left)
    }

    /// The latest time of an answer that was asked for at a moment and is not overdue.
    pub(super) fn latest_answer(
        &mut self,
        now: &Now<'_>,
        asked: Moment,
        service: ServiceId,
        id: NodeId,
    ) -> Expr {
        let times = now.facts.times;
        match asked.latest.map_or(times.kept(service, asked), |_| times.of_call(service, asked)) {
            Some(Time::NEVER) => self.graph.unbounded(origin(id, StepKind::Call)),
            Some(time) => self.latest_after(now, asked, time, id, StepKind::Call),
            None => {
                let start = self.latest_time(now, asked, id);
                let time = self.graph.parameter(service, origin(id, StepKind::Call));
                self.graph.sum(start, time)
            }
        }
    }

    /// The latest time at which the active wait `id` has the service's answer.
    pub(super) fn arrival(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        service: ServiceId,
        since: Moment,
    ) -> Expr {
        let arm = self.arm_of(id, service);
        if now.facts.overdue.binary_search(&(id, service)).is_ok() {
            return self.graph.unbounded(origin(arm, StepKind::Call));
        }
        let answered = match now.facts.calls {
            [] => self.latest_answer(now, now.run.asked(id, service, since), service, arm),
            _ => self.advised_due(now, id, service),
        };
        match self.latest_time(now, since, id) {
            Expr::ELAPSED => answered,
            start => self.graph.max(answered, start),
        }
    }
}

/// The least time from now until a timer that began `since` fires.
pub(super) fn least_left(now: &Now<'_>, since: Moment, timer: Timer) -> Time {
    timer.earliest.saturating_sub(now.most_since(since))
}
