//! Dates the calls that a check names as started, or as about to start.

use super::journal::Passage;
use super::redate::Lateness;
use super::report::Refusal;
use super::{Moment, Run};
use crate::analysis::program::{Move, NodeId, NodeKind, ROOT, ServiceId, Way};
use crate::analysis::wording::{listing, suggestion};
use crate::model::Time;

impl Run<'_> {
    /// The activity with this label or event, or else the only active wait for this service.
    pub(in crate::analysis) fn activity(&self, name: &str) -> Option<NodeId> {
        let program = self.program;
        let only_wait = || {
            let service = program.service_named(name)?;
            let mut waits =
                self.leaves().filter(|&id| program.awaited_by(id).any(|it| it == service));
            waits.next().filter(|_| waits.next().is_none())
        };
        let labelled = program.event(name).map(|step| step.node).or_else(|| program.labelled(name));
        labelled.or_else(only_wait)
    }

    /// The end of an error message: the labels that would be accepted in place of `label`.
    pub(in crate::analysis) fn nameable(&self, label: &str, about_to_start: bool) -> String {
        let mut nodes = Vec::from_iter(self.active.keys().copied());
        nodes.retain(|&id| self.can_be_dated(id, about_to_start));
        if !about_to_start {
            nodes.extend(self.open_calls().iter().filter_map(|call| call.node));
            nodes.sort_unstable();
            nodes.dedup();
        }
        let names = Vec::from_iter(nodes.into_iter().map(|id| self.program.label(id)));
        match names.len() {
            0 => "no other activity is either".to_owned(),
            _ => format!("name {} instead{}", listing(&names, "or"), suggestion(label, &names)),
        }
    }

    fn can_be_dated(&self, id: NodeId, about_to_start: bool) -> bool {
        self.program.waits(id)
            || (about_to_start && matches!(self.program.kind(id), NodeKind::Within { .. }))
    }

    /// Makes the activity `id` start at `at`, and moves all that follows it.
    pub(super) fn dispatch(
        &mut self,
        id: NodeId,
        at: Time,
        about_to_start: bool,
    ) -> Result<(), Refusal> {
        // What is about to start does so after this check, and under its stipulated times.
        let before_check = self.occasion.check.saturating_add(about_to_start.into());
        let late = Lateness { at: Some(at), about_to_start, before_check };
        if let NodeKind::Send(service) = *self.program.kind(id) {
            return self.dispatch_send(id, service, late);
        }
        if !self.can_be_dated(id, about_to_start) {
            return Err(Refusal::Impossible);
        }
        if !self.active.contains_key(&id) {
            self.make_way_for(Move { node: id, way: self.program.ways(id)[0] }, late.at)?;
        }
        self.dispatch_wait(id, late)
    }

    fn dispatch_send(
        &mut self,
        id: NodeId,
        service: ServiceId,
        late: Lateness,
    ) -> Result<(), Refusal> {
        let step = Move { node: id, way: Way::End };
        let key = (service, self.program.lane(id, service));
        let passage = |run: &Self| {
            let passage = *run.journal.as_ref()?.passed.get(&step)?;
            let is_open =
                !late.about_to_start && run.sends.get(&key).is_some_and(|it| it.node == id);
            (is_open || !run.has_moved_on(id, passage.first.burst)).then_some(passage)
        };
        let is_from_state = !late.about_to_start
            && self.sends.get(&key).is_some_and(|sent| sent.serial == 0)
            && self.program.usage().only_send(service) == Some(id);
        if passage(self).is_none() && !is_from_state {
            self.make_way_for(step, late.at)?;
        }
        let Some(passage) = passage(self) else { return self.dispatch_old_send(id, key, late) };
        ensure_ready(passage.first, late)?;
        self.redate_from(id, passage, late)?;
        self.redate_round_before(id, passage, late)?;
        self.arm_timeouts_late(id, passage.first, late);
        Ok(())
    }

    /// A send from before the state id, of which the state knows only that it is pending.
    fn dispatch_old_send(
        &mut self,
        id: NodeId,
        key: (ServiceId, NodeId),
        late: Lateness,
    ) -> Result<(), Refusal> {
        self.redate_old_step(id, late)?;
        let is_next = |&wait: &NodeId| self.program.send_just_before(wait, key.0) == Some(id);
        let wait = self.leaves().find(is_next);
        if let Some(sent) = self.sends.get_mut(&key).filter(|sent| sent.serial == 0) {
            // Another send of the service may have followed, after any of the overhead.
            let is_own = wait.is_some() || self.program.usage().only_send(key.0) == Some(id);
            let cause = Moment { lag: if is_own { sent.lag } else { Time::ZERO }, ..*sent };
            late.shift(sent, cause);
            sent.node = if is_own { id } else { ROOT };
            if let Some(entry) = wait.and_then(|wait| self.active.get_mut(&wait)) {
                late.shift(&mut entry.since, cause);
            }
        }
        Ok(())
    }

    /// Allows for a late step that lies before the state id. It is refused if a timeout or a fault
    /// could then have come first in a block that the state has already left.
    pub(super) fn redate_old_step(&mut self, id: NodeId, late: Lateness) -> Result<(), Refusal> {
        let program = self.program;
        let Some(at) = late.at.or(self.occasion.elapsed) else { return Ok(()) };
        let lags = self.active.values().map(|entry| entry.since.lag);
        let lag = lags.fold(self.end.lag, Time::max);
        // Whether the run left `outer` before the state id. A later exit would be in its history.
        let has_left = |outer: NodeId| {
            let inside = program.range(outer);
            let is_behind = |leaf: NodeId| leaf > id || program.run_in_parallel(leaf, id);
            !self.active.get(&outer).is_some_and(|_| {
                self.is_choice(outer) || self.leaves_in(inside.clone()).any(is_behind)
            }) && !self.history().iter().any(|it| inside.contains(&it.node))
        };
        let is_overtaken = |&outer: &NodeId| match *program.kind(outer) {
            NodeKind::Within { limit, body, .. } => {
                // After a step that has been taken, only its overhead can still be under way.
                let lags = |it| {
                    matches!(
                        program.kind(it),
                        NodeKind::Send(_) | NodeKind::Reply | NodeKind::Lag(_)
                    )
                };
                let may_lag = lag != Time::ZERO
                    && self.occasion.elapsed <= Some(at.saturating_add(lag))
                    && (id..program.node(body).end).any(lags);
                program.contains(body, id)
                    && (late.about_to_start || may_lag)
                    && limit.earliest <= at.saturating_add(lag)
            }
            NodeKind::Flow(_) => {
                late.about_to_start && program.usage().can_abort(&program.range(outer))
            }
            _ => false,
        };
        match program.ancestors(id).skip(1).filter(is_overtaken).find(|&it| has_left(it)) {
            Some(outer) => Err(Refusal::Forgotten(outer)),
            None => self.redate_from(id, Passage::before_state(), late),
        }
    }

    fn dispatch_wait(&mut self, id: NodeId, late: Lateness) -> Result<(), Refusal> {
        let program = self.program;
        let since = self.active.get(&id).ok_or(Refusal::Impossible)?.since;
        // A wait and its sends are one call.
        let lanes = |service| self.lanes_seen(id, service).into_iter().map(move |it| (service, it));
        let sends =
            Vec::from_iter(program.messages_of(id).flat_map(lanes).map(|it| (it, self.sends[&it])));
        // A state id does not tell which came first, so the overhead counts from the one with the least.
        let old = sends.iter().filter(|(_, sent)| sent.serial == 0);
        let least = Moment { lag: old.fold(since.lag, |lag, it| lag.min(it.1.lag)), ..since };
        let mut begins_with_call = late.about_to_start || sends.is_empty();
        if sends.is_empty() {
            ensure_ready(since, late)?;
        }
        for &(key, sent) in &sends {
            ensure_ready(sent, late)?;
            let is_old = sent.serial == 0;
            if is_old {
                begins_with_call |= program.send_just_before(id, key.0).is_some();
            } else if !late.about_to_start || sent.burst == since.burst {
                // What began with the send has not begun before it.
                self.redate_from(sent.node, Passage::once(sent), late)?;
                self.arm_timeouts_late(sent.node, sent, late);
            }
            let cause = Moment { lag: if is_old { least.lag } else { sent.lag }, ..sent };
            self.sends.entry(key).and_modify(|sent| late.shift(sent, cause));
        }
        if late.about_to_start {
            program.messages_of(id).for_each(|service| self.forget_silence(id, service));
        }
        if begins_with_call {
            // After a send, the wait begins later than the call, by the overhead in between.
            let follows_send =
                sends.iter().any(|(_, it)| it.serial != 0 && it.burst == since.burst);
            for (_, entry) in self.active.range_mut(program.range(id)) {
                let cause = Moment { burst: entry.since.burst, ..least };
                entry.since.follows_other_branch &= follows_send;
                late.shift(&mut entry.since, cause);
            }
            // A `within` that has not begun has not made its sends either.
            let is_inside =
                |sent: &&mut Moment| sent.burst == since.burst && program.contains(id, sent.node);
            self.sends.values_mut().filter(is_inside).for_each(|sent| late.shift(sent, since));
            self.arm_timeouts_late(id, since, late);
        } else if let Some(entry) = self.active.get_mut(&id) {
            entry.since.latest = entry.since.latest.and_then(|it| Some(it.max(late.at?)));
        }
        Ok(())
    }

    /// A timeout that began together with a call may be armed only when the call is made.
    fn arm_timeouts_late(&mut self, call: NodeId, when: Moment, late: Lateness) {
        for outer in self.program.ancestors(call) {
            if let (NodeKind::Within { .. }, Some(entry)) =
                (self.program.kind(outer), self.active.get_mut(&outer))
                && entry.since.burst == when.burst
            {
                entry.since.latest = entry.since.latest.and_then(|it| Some(it.max(late.at?)));
            }
        }
    }
}

/// Refuses a time of dispatch from before the run had reached the call.
fn ensure_ready(ready: Moment, late: Lateness) -> Result<(), Refusal> {
    if late.at < Some(ready.earliest) { Err(Refusal::TooEarly(ready.earliest)) } else { Ok(()) }
}
