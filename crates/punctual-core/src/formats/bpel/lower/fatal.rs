//! Shows the timeouts that can fail a run where the coarse model hides them.
//!
//! The detailed model gets further ways that lead from a timeout straight to a fault. It keeps all
//! other ways, so it takes the same events, and no worst case gets smaller.

use indexmap::IndexSet;

use super::{Lowerer, blocks, constant};
use crate::formats::bounds::FOREVER;
use crate::formats::bpel::fault::{Cause, Data, Fault, Faults, QName, STANDARD};
use crate::formats::bpel::tree::{Id, ROOT};
use crate::model::{
    Activity, Block, Condition, Operand, Statement, Time, Timer, Value, Variable, deeper,
};

/// An alarm handler whose instances can only throw, and one of their faults.
pub(super) type Overdue = (Id, String);

impl Lowerer<'_, '_> {
    /// What an instance of an event handler throws, if it is an alarm's and has no other end.
    pub(super) fn overdue(&mut self, handler: Id, instance: &Block) -> Vec<Overdue> {
        let mut faults = IndexSet::new();
        if self.tree[handler].first_alarm.is_none() || self.may_succeed(instance, &mut faults) {
            return Vec::new();
        }
        self.hides_timeouts = true;
        faults.into_iter().filter(|_| self.is_detailed).map(|it| (handler, it)).collect()
    }

    /// Lets each of the faults cut a block short, from the time at which its alarm is first due.
    pub(super) fn until_overdue(&mut self, mut body: Block, alarms: Vec<Overdue>) -> Block {
        for (handler, fault) in alarms {
            let earliest = self.tree[handler].first_alarm.unwrap_or(Time::ZERO);
            let limit = Timer { earliest, latest: FOREVER.max(earliest) };
            let otherwise = vec![self.added(handler, "overdue", Activity::Throw(fault))];
            body = vec![self.timeout(handler, limit, body, otherwise)];
        }
        body
    }

    /// Whether a block can reach its end or exit without a failure. Adds what it can throw.
    fn may_succeed(&self, block: &Block, faults: &mut IndexSet<String>) -> bool {
        let mut exits = false;
        self.goes_on(block, faults, &mut exits) || exits
    }

    fn goes_on(&self, block: &Block, faults: &mut IndexSet<String>, exits: &mut bool) -> bool {
        block.iter().all(|it| deeper(|| self.passes(it, faults, exits)))
    }

    fn passes(&self, step: &Statement, faults: &mut IndexSet<String>, exits: &mut bool) -> bool {
        let mut inner = step.activity.blocks();
        match &step.activity {
            Activity::Throw(fault) => {
                faults.insert(fault.clone());
                return false;
            }
            Activity::Exit => {
                *exits = true;
                return false;
            }
            Activity::If { .. } if self.marks.failures.contains(&step.label) => return true,
            Activity::If { condition, .. } if *condition == constant(true) => inner.truncate(1),
            Activity::If { condition, .. } if *condition == constant(false) => _ = inner.remove(0),
            Activity::Try { body, handlers } => {
                let mut thrown = IndexSet::new();
                let mut goes_on = self.goes_on(body, &mut thrown, exits);
                // A fault that is only put off still counts.
                if self.marks.deferrals.contains_key(&step.label) {
                    faults.extend(thrown);
                    return goes_on;
                }
                for handler in handlers {
                    let is_reached = match &handler.fault {
                        Some(fault) => thrown.shift_remove(fault),
                        None => !std::mem::take(&mut thrown).is_empty(),
                    };
                    goes_on |= is_reached && self.goes_on(&handler.body, faults, exits);
                }
                faults.extend(thrown);
                return goes_on;
            }
            _ => {}
        }
        let passing = inner.iter().filter(|it| self.goes_on(it, faults, exits)).count();
        match step.activity {
            Activity::Flow(_) => passing == inner.len(),
            Activity::Repeat { count, up_to, .. } => passing > 0 || up_to || count == 0,
            _ => passing > 0 || inner.is_empty(),
        }
    }

    /// What follows from a timeout for the joins and loops that it can make fail.
    pub(super) fn spoil(&mut self, timeout: Id, block: &mut Block) {
        let tree = self.tree;
        let spoils = &tree[timeout].spoils;
        if !self.is_detailed || spoils.is_empty() {
            return;
        }
        self.spoil_joins(
            spoils.iter().copied().filter(|&it| it == ROOT || tree[it].join.is_some()),
            block,
        );
        for id in tree.ancestors(timeout).filter(|it| spoils.contains(it) || *spoils == [ROOT]) {
            if let Some(fault) = self.incomplete.get(&id).cloned() {
                block.extend(self.may_time_out(id, "incomplete", fault));
            }
        }
    }

    pub(super) fn spoil_joins(&mut self, steps: impl Iterator<Item = Id>, block: &mut Block) {
        if !self.is_detailed {
            return;
        }
        for id in steps {
            let (variable, value) = (self.spoilt_flag(id), Some(Value::Bool(true)));
            block.push(Statement::new(Activity::Set { variable, value }, self.tree[id].span));
        }
    }

    fn spoilt_flag(&mut self, id: Id) -> String {
        let id = if self.shares_spoilt_flag { ROOT } else { id };
        let declare = || {
            let (name, initial) = (self.names.fresh("timed_out"), Some(Value::Bool(false)));
            let variable = Variable { name: name.clone(), initial, span: self.tree[id].span };
            self.import.draft.workflow.variables.push(variable);
            name
        };
        self.spoilt_flags.entry(id).or_insert_with(declare).clone()
    }

    /// Lets a join fail after a timeout that bears on it.
    pub(super) fn fail_if_spoilt(&mut self, id: Id, block: &mut Block) {
        if self.is_detailed && self.tree[id].spoilt && !blocks::has_stopped(block) {
            let fault = self.raise(&Faults::from([Fault::From(Cause::Join)]), false);
            let then = self.may_time_out(id, "join_fails", fault);
            let condition = Condition::Is(Operand::Variable(self.spoilt_flag(id)));
            let choice = Activity::If { condition, then, otherwise: Block::new() };
            block.push(self.added(id, "late", choice));
        }
    }

    /// Settles where the fault of a loop's completion condition goes, for the timeouts in its items.
    pub(super) fn expect_incomplete(&mut self, id: Id) {
        let step = &self.tree[id];
        if self.is_detailed && step.spoilt && !step.setting.exits_on_standard_fault {
            let (namespace, local) = (Some(STANDARD.into()), "completionConditionFailure".into());
            let fault = Fault::Named(QName { namespace, local, prefixed: true }, Data::Nothing);
            let fault = self.raise(&Faults::from([fault]), false);
            self.incomplete.insert(id, fault);
        }
    }

    /// A choice to throw. It counts as a timeout of its own, which is then fatal if the fault is,
    /// although the run has another way.
    fn may_time_out(&mut self, id: Id, role: &str, fault: String) -> Block {
        let limit = Timer::exactly(Time::ZERO);
        let timeout = Activity::Within { limit, body: Block::new(), otherwise: Block::new() };
        let way = vec![
            self.added(id, role, timeout),
            self.added(id, "late_throw", Activity::Throw(fault)),
        ];
        self.perhaps(id, "late_fault", "the timeout makes it fail", way)
    }
}
