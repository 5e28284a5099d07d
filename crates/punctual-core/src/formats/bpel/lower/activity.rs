//! Lowers the content of a step: basic activities and choices.

use super::Lowerer;
use crate::formats::bpel::fault::{Cause, Fault, Faults};
use crate::formats::bpel::tree::{Case, Construct, Delay, Id};
use crate::model::{Activity, Alarm, Block, Condition, MessageArm, Statement, Timer};

impl Lowerer<'_, '_> {
    /// Appends what a step does between its join and its outgoing links.
    pub(super) fn content(&mut self, id: Id, block: &mut Block) {
        let tree = self.tree;
        let is_copy = self.lowered[id];
        let label = self.label(id);
        let activity = match &tree[id].kind {
            Construct::Sequence => {
                self.mark(id, label, block);
                return tree.children(id).for_each(|child| self.step(child, block));
            }
            Construct::Scope(scope) => {
                self.mark(id, label, block);
                return self.scope(id, scope, block);
            }
            Construct::Compensate(target) => {
                self.instant(id, label, block);
                let undoing = self.handling.map(|it| self.compensate(it, target.as_deref()));
                return block.extend(undoing.into_iter().flatten());
            }
            Construct::Flow => return self.flow(id, label, block),
            Construct::Loop(repeat) => return self.repeat(id, repeat, label, block),
            Construct::Invoke(service) => {
                return self.call(id, label, Activity::Invoke(service.clone()), block);
            }
            Construct::Send(service) => {
                return self.call(id, label, Activity::Send(service.clone()), block);
            }
            Construct::Choice(cases, otherwise) => {
                return self.choice(id, (label, is_copy), cases, *otherwise, block);
            }
            Construct::Empty => return self.instant(id, label, block),
            Construct::Compute => {
                self.instant(id, label, block);
                return self.may_fail(id, Cause::Engine, block);
            }
            Construct::Receive(service) => Activity::Receive(service.clone()),
            Construct::Reply => Activity::Reply,
            Construct::Wait(delay) => Activity::Wait(self.timer(id, delay, block)),
            Construct::Pick(messages, alarms) => self.pick(id, messages, alarms, block),
            Construct::Throw(fault) => self.throw(id, fault, block),
            Construct::Rethrow if self.caught.is_empty() => Activity::Exit,
            Construct::Rethrow => Activity::Throw(self.raise(&self.caught.clone(), false)),
            Construct::Exit => Activity::Exit,
        };
        let exchanges = matches!(activity, Activity::Receive(_) | Activity::Reply);
        let is_reply = activity == Activity::Reply;
        self.put(id, label, activity, block);
        let end = block.len();
        if exchanges {
            self.may_fail(id, Cause::Engine, block);
        }
        if is_reply && let Some(check) = block.get(end) {
            let second = self.import.labels.fresh(&format!("{}_later", check.label));
            self.marks.reply_checks.insert(check.label.clone(), second);
        }
    }

    /// A step that takes no time needs a statement only for its label or mark.
    fn instant(&mut self, id: Id, label: String, block: &mut Block) {
        if self.tree[id].bad || !label.is_empty() {
            self.put(id, label, Activity::Empty, block);
        }
    }

    fn throw(&mut self, id: Id, fault: &Fault, block: &mut Block) -> Activity {
        if fault.carries_data() {
            self.may_fail(id, Cause::Engine, block);
        }
        Activity::Throw(self.raise(&Faults::from([fault.clone()]), false))
    }

    /// A timer that is computed can fail before it starts.
    fn timer(&mut self, id: Id, delay: &Delay, block: &mut Block) -> Timer {
        if matches!(delay, Delay::Open { .. }) {
            self.may_fail(id, Cause::Engine, block);
        }
        delay.timer(self.import)
    }

    fn call(&mut self, id: Id, label: String, call: Activity, block: &mut Block) {
        self.put(id, label, call.clone(), block);
        let (count, pause) = self.tree[id].setting.retries;
        if self.import.options.assume_no_faults {
            return self.import.assume(
                "Calls and the engine never fail. A `throw` still counts, and so does a join or \
                 `forEach` that the file itself makes fail.",
            );
        }
        self.import.assume(
            "A call may fail at any moment up to its response time. The engine retries it only \
             as the file says, and does not hold the run for an operator.",
        );
        if count > 0 {
            let pause = self.added(id, "pause", Activity::Wait(Timer::exactly(pause)));
            let body = vec![pause, self.added(id, "again", call)];
            let retry = self.added(id, "retry", Activity::Repeat { count, up_to: true, body });
            self.marks.failures.insert(retry.label.clone());
            block.push(retry);
        }
        self.may_fail(id, Cause::Call, block);
    }

    fn choice(
        &mut self,
        id: Id,
        (label, is_copy): (String, bool),
        cases: &[Case],
        otherwise: Option<Id>,
        block: &mut Block,
    ) {
        if cases.iter().any(|case| matches!(case.condition, Condition::Unknown(_))) {
            self.may_fail(id, Cause::Engine, block);
        }
        let Some((first, rest)) = cases.split_first() else {
            self.mark(id, label, block);
            return otherwise.into_iter().for_each(|only| self.step(only, block));
        };
        let then = self.block(first.body);
        let mut arms = Vec::new();
        for Case { label, condition, body } in rest {
            let label = if is_copy { self.import.labels.fresh(label) } else { label.clone() };
            arms.push((label, condition.clone(), self.tree[*body].span, self.block(*body)));
        }
        self.parts += arms.len();
        let last = otherwise.map(|it| self.block(it)).unwrap_or_default();
        let otherwise =
            arms.into_iter().rfold(last, |otherwise, (label, condition, span, then)| {
                let activity = Activity::If { condition, then, otherwise };
                vec![Statement { label, bad: false, activity, span }]
            });
        let condition = first.condition.clone();
        self.put(id, label, Activity::If { condition, then, otherwise }, block);
    }

    fn pick(
        &mut self,
        id: Id,
        messages: &[(String, Id)],
        alarms: &[(Delay, Id)],
        block: &mut Block,
    ) -> Activity {
        let messages = messages.iter().map(|(service, arm)| {
            let mut body = Vec::new();
            self.may_fail(id, Cause::Engine, &mut body);
            self.step(*arm, &mut body);
            MessageArm { service: service.clone(), body, span: self.tree[*arm].span }
        });
        let messages = messages.collect();
        let alarms = alarms.iter().map(|(delay, arm)| {
            let timer = self.timer(id, delay, block);
            Alarm { timer, body: self.block(*arm), span: self.tree[*arm].span }
        });
        Activity::Pick { messages, alarms: alarms.collect() }
    }
}
