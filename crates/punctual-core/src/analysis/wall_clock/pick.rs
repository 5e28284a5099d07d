//! Waits for messages, and their race against alarms.

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::origin::origin;
use super::path::{Path, Pending};
use crate::analysis::StepKind;
use crate::analysis::program::{NodeId, ROOT, ServiceId, first_alarm, possible_alarms};
use crate::constraint::Expr;
use crate::model::{Time, Timer};

/// An alarm that can win a pick.
pub(super) struct Firing {
    pub(super) arm: NodeId,
    /// Whether all the messages can be slow enough.
    pub(super) guard: Expr,
    /// The latest time at which it fires.
    pub(super) end: Expr,
    /// The least time that passes until then.
    pub(super) least: Time,
}

impl BoundBuilder<'_> {
    pub(super) fn receive(&mut self, id: NodeId, service: ServiceId, path: &mut Path) {
        match self.earlier_send(id, service, path) {
            Some(pending) => path.end = self.graph.max(path.end, pending.due),
            None => {
                let time = self.graph.parameter(service, origin(id, StepKind::Call));
                self.spend(path, time);
            }
        }
        path.take(self.program, id, service);
        self.add_overhead(id, path);
    }

    /// The pending send that the wait `id` is timed from. `None` if the wait can be timed from its
    /// own start, because there is no send or no time has passed since it.
    fn earlier_send(&mut self, id: NodeId, service: ServiceId, path: &mut Path) -> Option<Pending> {
        let program = self.program;
        let seen: Vec<Pending> = (path.sends.range(path.sends_of(service)).copied())
            .filter(|pending| !program.run_in_parallel(pending.lane, id))
            .collect();
        if seen.is_empty() && program.usage().is_sent(service) && program.lane(id, service) != ROOT
        {
            path.caveats.add(Caveat::SharedSend, id);
        }
        if seen.iter().any(|pending| pending.sent == Some(path.end))
            && !seen.iter().any(|pending| pending.late || pending.own_time.is_some())
        {
            return None;
        }
        seen.into_iter().reduce(|a, b| Pending {
            late: a.late || b.late,
            due: self.graph.max(a.due, b.due),
            age: a.age.min(b.age),
            own_time: a.either(&b, &mut self.graph),
            ..a
        })
    }

    pub(super) fn pick(
        &mut self,
        id: NodeId,
        messages: &[(ServiceId, NodeId)],
        alarms: &[(Timer, NodeId)],
        mut path: Path,
    ) -> Vec<Path> {
        let sends: Vec<Option<Pending>> = messages
            .iter()
            .map(|&(service, _)| self.earlier_send(id, service, &mut path))
            .collect();
        let fresh = sends.iter().all(Option::is_none);
        if !fresh && messages.len() + alarms.len() > 1 {
            path.caveats.add(Caveat::LatePick, id);
        }
        // With no earlier send all times count from the pick's start, which is added last.
        let (start, offset) = if fresh { (Expr::ZERO, path.end) } else { (path.end, Expr::ZERO) };
        let mut ends = Vec::new();
        for (&(service, arm), send) in messages.iter().zip(&sends) {
            let time = self.graph.parameter(service, origin(arm, StepKind::Call));
            ends.push(match send {
                Some(pending) => self.graph.max(start, pending.due),
                None => self.graph.sum(start, time),
            });
        }
        if let Some((index, after)) = first_alarm(alarms) {
            let time = self.graph.fixed(after, origin(alarms[index].1, StepKind::Timer));
            ends.push(self.graph.sum(start, time));
        }
        let first = self.earliest_of(ends);
        let first = self.graph.sum(offset, first);
        let mut firings = Vec::new();
        for (timer, arm) in possible_alarms(alarms).map(|index| alarms[index]) {
            let mut guard = Expr::TRUE;
            for (&(service, _), send) in messages.iter().zip(&sends) {
                if !send.is_some_and(|pending| pending.late) {
                    let age = send.map_or(Time::ZERO, |pending| pending.age);
                    let slow =
                        self.can_outlast(service, send.and_then(|it| it.own_time), timer, age);
                    guard = self.graph.and(guard, slow);
                }
            }
            let guard = if self.may_have_fired(timer.earliest) { Expr::TRUE } else { guard };
            let end = if fresh && timer.is_exact() {
                let time = self.graph.fixed(timer.latest, origin(arm, StepKind::Timer));
                self.graph.sum(path.end, time)
            } else {
                first
            };
            firings.push(Firing { arm, guard, end, least: timer.earliest });
        }
        self.arms(id, messages, first, firings, &path)
    }

    pub(super) fn earliest_of(&mut self, times: Vec<Expr>) -> Expr {
        times.into_iter().reduce(|a, b| self.graph.min(a, b)).unwrap_or(Expr::ZERO)
    }

    /// Whether an answer that was asked for `age` before a timer began can be as late as the timer.
    pub(super) fn can_outlast(
        &mut self,
        service: ServiceId,
        own_time: Option<Expr>,
        timer: Timer,
        age: Time,
    ) -> Expr {
        if timer.earliest == Time::ZERO {
            return Expr::TRUE;
        }
        let needed = self.graph.fixed(timer.earliest.saturating_add(age), None);
        let time = own_time.unwrap_or_else(|| self.graph.parameter(service, None));
        self.graph.at_most(needed, time)
    }

    /// The outcomes of all arms of a pick. `first` is the latest time at which the pick is decided,
    /// and any message can win as late as that.
    pub(super) fn arms(
        &mut self,
        id: NodeId,
        messages: &[(ServiceId, NodeId)],
        first: Expr,
        firings: Vec<Firing>,
        path: &Path,
    ) -> Vec<Path> {
        let mut outcomes = Vec::new();
        for &(service, arm) in messages {
            let mut path = self.entering(arm, path, first);
            path.take(self.program, id, service);
            self.add_overhead(arm, &mut path);
            outcomes.append(&mut self.block(arm, path));
        }
        for Firing { arm, guard, end, least } in firings {
            let mut path = self.entering(arm, path, end);
            path.guard = self.graph.and(path.guard, guard);
            path.age(least);
            self.time_out(arm, &mut path);
            outcomes.append(&mut self.block(arm, path));
        }
        outcomes
    }

    fn entering(&mut self, arm: NodeId, path: &Path, end: Expr) -> Path {
        self.work += path.size();
        let mut path = Path { end, ..path.clone() };
        path.prune(self.program, arm);
        path
    }
}
