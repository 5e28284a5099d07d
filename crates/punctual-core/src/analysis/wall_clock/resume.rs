//! The outcomes of a run that is under way: what remains of its active statements, and then the
//! pieces for all that follows them.

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::flow::BranchProgress;
use super::now::{Facts, Now, least_left};
use super::path::Path;
use super::pick::Firing;
use super::tally::Doom;
use super::within::Expiry;
use crate::analysis::StepKind;
use crate::analysis::program::{NodeId, NodeKind, ROOT, ServiceId, first_alarm, possible_alarms};
use crate::analysis::run::{Entry, Moment, Run};
use crate::constraint::Expr;
use crate::model::{Time, Timer, deeper};

impl BoundBuilder<'_> {
    /// The outcomes of the whole run, with times from its start.
    pub(super) fn resume(&mut self, run: &Run<'_>, facts: Facts<'_>) -> Vec<Path> {
        let (now, usage) = (&Now::new(run, facts), self.program.usage());
        let values = run.values.iter().map(|(&variable, &value)| (variable, Some(value)));
        let mut path =
            Path { end: Expr::ELAPSED, floor: now.horizon, ..Path::origin(values.collect()) };
        if let Some(activity) = run.possibly_bad {
            path.caveats.add(Caveat::Unreported, activity);
            return self.statement(activity, path);
        }
        for &timeout in &run.doomed {
            path.tally.doom = Doom::By(self.mark(timeout));
        }
        if let Some(scope) = run.lost_track_at.filter(|_| !run.active.is_empty()) {
            path.caveats.add(Caveat::Cancelled, scope);
        }
        // If a wait began at an unknown time, and a later event has a time, the wait must have
        // begun before that event. The bound still lets it begin as late as the elapsed time.
        let dated =
            run.active.values().filter(|it| it.since.latest.is_some()).map(|it| it.since.burst);
        let dated = dated.max();
        let is_open = |id: &NodeId| {
            run.active[id].since.latest.is_none() && Some(run.active[id].since.burst) < dated
        };
        if let Some(id) = run.leaves().filter(|&id| self.program.waits(id)).find(is_open) {
            path.caveats.add(Caveat::UndatedStart, id);
        }
        if run.active.is_empty() {
            path.end = self.latest_time(now, run.end, ROOT);
            return vec![path];
        }
        // The active waits look their sends up in the run. The path carries those of later waits.
        for (&(service, lane), &sent) in &run.sends {
            if run.has_leaf_in(usage.live_send_ranges(service), 1) {
                path.sends.push_back(self.pending(now, service, lane, sent));
            }
        }
        for &send in facts.forgotten {
            path.put(self.pending_overdue(send));
        }
        self.resume_block(now, ROOT, path)
    }

    fn resume_block(&mut self, now: &Now<'_>, block: NodeId, path: Path) -> Vec<Path> {
        let program = self.program;
        let Some(inner) = now.run.active_inside(block) else { return vec![path] };
        let id = program.child_holding(block, inner);
        let outcomes = deeper(|| self.resume_statement(now, id, path));
        let outcomes = self.leaving(id, outcomes);
        let outcomes = self.merged(outcomes, id);
        self.statements(program.node(id).end..program.node(block).end, outcomes)
    }

    fn resume_statement(&mut self, now: &Now<'_>, id: NodeId, mut path: Path) -> Vec<Path> {
        let program = self.program;
        let entry = now.run.active.get(&id).copied();
        let inner = now.run.active_inside(id).map(|inner| program.child_holding(id, inner));
        match (program.kind(id), entry, inner) {
            (NodeKind::Flow(branches), Some(entry), _) => {
                let mut progress = Vec::with_capacity(branches.len());
                for branch in branches {
                    progress.push(match now.run.active.get(&branch.body) {
                        Some(entry) => {
                            BranchProgress::Waiting(self.latest_time(now, entry.since, id))
                        }
                        None if now.run.is_open(branch.body) => BranchProgress::Running,
                        None => BranchProgress::Ended,
                    });
                }
                // A running branch ends no earlier than the elapsed time anyway.
                path.end = match self.latest_time(now, entry.since, id) {
                    Expr::ELAPSED => Expr::ZERO,
                    later => later,
                };
                let mut resume = |it: &mut Self, body, path| it.resume_block(now, body, path);
                self.branches(id, branches, &progress, path, &mut resume)
            }
            (&NodeKind::Race { flow, .. }, ..) => self.resume_race(now, id, flow, path),
            (&NodeKind::Within { limit, body, .. }, Some(Entry { since, .. }), _) => {
                self.resume_within(now, id, (limit, body), since, path)
            }
            (NodeKind::Repeat { .. }, Some(entry), Some(body)) => {
                let outcomes = self.resume_block(now, body, path);
                self.repeat(id, entry.count, outcomes)
            }
            (_, _, Some(block)) => {
                let outcomes = self.resume_block(now, block, path);
                self.catch(id, outcomes)
            }
            (_, entry, None) => self.resume_leaf(now, id, entry, path),
        }
    }

    fn resume_race(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        flow: NodeId,
        mut path: Path,
    ) -> Vec<Path> {
        let running = self.program.branches(id).iter().filter(|it| now.run.is_open(it.body));
        let outcomes = running.map(|it| self.resume_block(now, it.body, path.clone())).collect();
        let since = now.run.active.get(&flow).map(|entry| entry.since).unwrap_or_default();
        path.end = match self.latest_time(now, since, id) {
            Expr::ELAPSED => Expr::ZERO,
            later => later,
        };
        let (_, needed) = now.run.standing(id).unwrap_or_default();
        self.race(id, needed.max(1), outcomes, &path)
    }

    fn resume_leaf(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        entry: Option<Entry>,
        mut path: Path,
    ) -> Vec<Path> {
        let Some(Entry { since, count }) = entry else { return vec![path] };
        path.end = self.latest_time(now, since, id);
        self.reach(id, &mut path);
        path.tally.may_be_past = self.goal.failures.is_some()
            && now.run.is_choice(id)
            && self.program.can_hide_failure(id);
        match self.program.kind(id) {
            kind @ &(NodeKind::Invoke(service) | NodeKind::Receive(service)) => {
                path.end = self.arrival(now, id, service, since);
                if matches!(kind, NodeKind::Receive(_)) {
                    path.take(self.program, id, service);
                }
                self.answered(id, path)
            }
            NodeKind::Copies { .. } => self.resume_copies(now, id, since, path),
            NodeKind::Wait(_) | NodeKind::Delay { .. } => {
                let timer = self.timer(id, &mut path);
                path.end = self.latest_after(now, since, timer.latest, id, StepKind::Timer);
                path.age(least_left(now, since, timer));
                vec![path]
            }
            NodeKind::Pick { messages, alarms } => {
                self.resume_pick(now, id, messages, alarms, since, path)
            }
            NodeKind::Repeat { .. } => self.repeat(id, count, vec![path]),
            _ => self.statement(id, path),
        }
    }

    fn resume_pick(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        messages: &[(ServiceId, NodeId)],
        alarms: &[(Timer, NodeId)],
        since: Moment,
        mut path: Path,
    ) -> Vec<Path> {
        let mut ends: Vec<Expr> =
            messages.iter().map(|&(service, _)| self.arrival(now, id, service, since)).collect();
        if let Some((index, after)) = first_alarm(alarms) {
            ends.push(self.latest_after(now, since, after, alarms[index].1, StepKind::Timer));
        }
        let first = self.earliest_of(ends);
        let asked: Vec<Moment> =
            messages.iter().map(|&(service, _)| now.run.asked(id, service, since)).collect();
        let fresh = asked.iter().all(|it| (it.burst, it.lag) == (since.burst, since.lag));
        let dated = since.is_exact() && asked.iter().all(|it| it.is_exact());
        if !(fresh || dated || alarms.is_empty()) {
            path.caveats.add(Caveat::LatePick, id);
        }
        let mut firings = Vec::new();
        for (timer, arm) in possible_alarms(alarms).map(|index| alarms[index]) {
            let mut guard = Expr::TRUE;
            for (&(service, _), &asked) in messages.iter().zip(&asked) {
                let slow = self.can_outlast_now(now, (id, service), asked, since, timer);
                guard = self.graph.and(guard, slow);
            }
            let end = if timer.is_exact() && (fresh || since.is_exact()) {
                self.latest_after(now, since, timer.latest, arm, StepKind::Timer)
            } else {
                first
            };
            firings.push(Firing { arm, guard, end, least: least_left(now, since, timer) });
        }
        self.arms(id, messages, first, firings, &path)
    }

    /// Whether the answer of an active wait can be as late as a timer that began `since`.
    fn can_outlast_now(
        &mut self,
        now: &Now<'_>,
        wait: (NodeId, ServiceId),
        asked: Moment,
        since: Moment,
        timer: Timer,
    ) -> Expr {
        let is_up =
            since.latest.is_some_and(|it| it.saturating_add(timer.earliest) <= now.facts.elapsed);
        if is_up || now.facts.overdue.binary_search(&wait).is_ok() {
            return Expr::TRUE;
        }
        if !now.facts.calls.is_empty() {
            return self.advised_outlasts(now, wait, since, timer);
        }
        let kept = now.facts.times.kept(wait.1, asked).map(|time| self.graph.fixed(time, None));
        match (asked.latest, since.latest) {
            (Some(asked), _) => {
                self.can_outlast(wait.1, kept, timer, since.earliest.saturating_sub(asked))
            }
            (None, None) => self.can_outlast(wait.1, kept, timer, Time::ZERO),
            (None, Some(_)) => {
                let fires = self.graph.fixed(since.earliest.saturating_add(timer.earliest), None);
                let due = self.latest_answer(now, asked, wait.1, wait.0);
                self.graph.at_most(fires, due)
            }
        }
    }

    fn resume_within(
        &mut self,
        now: &Now<'_>,
        id: NodeId,
        (limit, body): (Timer, NodeId),
        since: Moment,
        mut path: Path,
    ) -> Vec<Path> {
        if !since.is_exact() {
            path.caveats.add(Caveat::UndatedStart, id);
        }
        let mut input = Path { end: self.latest_time(now, since, id), ..path.clone() };
        input.tally.may_be_past = self.goal.failures.is_some() && now.run.is_choice(id);
        let (outcomes, limit) =
            (self.resume_block(now, body, input), self.program.firing(id, limit));
        let last =
            since.latest.map(|start| start.saturating_add(limit.latest).max(now.facts.elapsed));
        let up = self.latest_after(now, since, limit.latest, id, StepKind::Timer);
        let expiry = Expiry {
            start: since.earliest,
            limit: up,
            cut: up,
            is_punctual: since.is_exact() && limit.is_exact(),
            spent: now.most_since(since),
            last_floor: last.unwrap_or(Time::from_nanos(u64::MAX)),
            probe: None,
        };
        self.expire(id, outcomes, &expiry, path)
    }
}
