//! The items of a Map that fail on their own, while the others go on.

use rustc_hash::FxHashSet;

use super::Lowering;
use super::attempt::NO_TIMEOUT;
use crate::formats::asl::definition::{Map, State, StateType};
use crate::formats::asl::error_names::TOO_MANY_FAILURES;
use crate::formats::lenient::OTHER_ITEM_FAILED;
use crate::formats::writer::{Origin, equals};
use crate::model::problem::quote;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Condition, Problem, Statement, Time, Timer, deeper};

/// After this, Step Functions fails an Express execution.
pub(in crate::formats) const EXPRESS_TIMEOUT: Time = Time::from_millis(300_000);

#[derive(Default)]
pub(super) struct Item {
    pub(super) body: Block,
    /// The variable that it sets to 1 where it fails on its own.
    pub(super) failed: Option<String>,
    /// The fault that it throws where it is one failed item too many.
    pub(super) too_many: Option<String>,
    /// One copy stands for the slowest item of a round. This lets another one have failed.
    pub(super) others: Block,
}

impl<'t> Lowering<'t> {
    pub(super) fn item(&mut self, origin: Origin, map: &'t Map) -> Result<Item, Problem> {
        if !map.is_distributed && !map.tolerates_failures {
            return Ok(Item { body: self.inner(&map.processor, false)?, ..Item::default() });
        }
        let (mut setup, outer) = (Block::new(), self.one_too_many.clone());
        let mark = (self.writer.is_detailed() && can_time_out_too_often(map))
            .then(|| self.counter(origin, "one_too_many", &mut setup));
        self.one_too_many = mark.clone().or(outer.clone());
        self.scopes.enter_item();
        let mut body = self.inner(&map.processor, map.is_express != Some(false))?;
        let mut thrown = self.scopes.take_thrown().pop().map(|(fault, _)| fault);
        self.scopes.leave();
        let other = thrown.as_ref().and_then(|fault| self.other_item(origin, map, &body, fault));
        let takes_time =
            |it: &Statement| matches!(it.activity, Activity::Invoke(_) | Activity::Wait(_));
        if map.is_express != Some(false) && statements(&body).any(takes_time) {
            let fault = thrown.get_or_insert_with(|| self.writer.fault(origin, "item_failed"));
            body = self.express(origin, map, body, fault);
        }
        self.one_too_many = outer;
        let Some(fault) = thrown else { return Ok(Item { body, ..Item::default() }) };
        self.writer.assume(format!(
            "When an item of {} fails, the other items may still run, and the Map may fail after \
             the last of them.",
            quote(origin.name)
        ));
        let failed = self.writer.variable(origin, "failures");
        let mut handler = vec![self.writer.set(origin, &failed, 1)];
        let too_many = mark.map(|mark| {
            let fault = self.writer.fault(origin, "too_many");
            let arm = (String::new(), equals(&mark, 1), vec![self.writer.throw(origin, &fault)]);
            handler.extend(self.writer.cases(origin, vec![arm], Block::new()));
            fault
        });
        let others = other.map(|mut then| {
            then.push(self.writer.set(origin, &failed, 1));
            let label = self.writer.label(origin, "if_item_failed", &[".then", ".else"]);
            let condition = Condition::Unknown(OTHER_ITEM_FAILED.into());
            self.writer.cases(origin, vec![(label, condition, then)], Block::new())
        });
        setup.extend(self.writer.catching(origin, body, [(fault, handler)]));
        Ok(Item { body: setup, failed: Some(failed), too_many, others: others.unwrap_or_default() })
    }

    /// What it costs that an item other than the slowest throws `fault`, if that needs counting.
    /// Where a lone Task can fail, it can also do so at the end of its slowest run.
    fn other_item(
        &mut self,
        origin: Origin,
        map: &Map,
        body: &Block,
        fault: &str,
    ) -> Option<Block> {
        let is_lone = matches!(map.processor.states[..], [State { kind: StateType::Task(_), .. }]);
        // The coarse model lets a distributed Map fail with any error anyway, unless nothing fails.
        let matters = self.writer.is_detailed()
            || !((map.is_distributed && self.has_faults())
                || self.handled(&[TOO_MANY_FAILURES]).is_empty());
        if is_lone || !matters {
            return None;
        }
        let mut thrown = FxHashSet::default();
        ends_without_failures(body, &mut thrown);
        match thrown.contains(fault) {
            true => Some(Block::new()),
            false => self.has_faults().then(|| self.writer.failure(origin)),
        }
    }

    /// An item that is, or may be, an Express execution. When its time is up, it throws `fault`.
    fn express(&mut self, origin: Origin, map: &Map, mut body: Block, fault: &str) -> Block {
        let (latest, verb) = match map.is_express {
            Some(_) => (EXPRESS_TIMEOUT, "is"),
            None => (NO_TIMEOUT, "may be"),
        };
        self.writer.assume(format!(
            "Each item of {} {verb} an Express execution, which fails after {EXPRESS_TIMEOUT}.",
            quote(origin.name)
        ));
        let limit = Timer { earliest: EXPRESS_TIMEOUT, latest };
        let marked = self.one_too_many.clone().map(|it| vec![self.writer.set(origin, &it, 1)]);
        for mut otherwise in [Block::new()].into_iter().chain(marked) {
            otherwise.push(self.writer.throw(origin, fault));
            body = self.writer.within(origin, "item", limit, body, otherwise);
        }
        body
    }
}

/// Whether the Map survives some timeouts of its items, but not any number of them.
fn can_time_out_too_often(map: &Map) -> bool {
    let has_timeout = |state: &State| {
        let StateType::Task(task) = &state.kind else { return false };
        let is_stopped = task.callee.as_ref().is_some_and(|it| !it.errors.is_empty());
        task.timeout.is_some() || task.is_http() || is_stopped
    };
    map.tolerates_failures
        && !map.tolerates_all
        && (map.is_express != Some(false) || map.processor.all_states().any(has_timeout))
}

/// Whether the text lets a run get through a block without a failure. The faults by which such a
/// run can leave it are added to `thrown`.
fn ends_without_failures<'b>(block: &'b Block, thrown: &mut FxHashSet<&'b str>) -> bool {
    let ends = |block, thrown: &mut _| deeper(|| ends_without_failures(block, thrown));
    block.iter().all(|statement| match &statement.activity {
        Activity::Failure | Activity::Exit | Activity::Cutoff => false,
        Activity::Throw(fault) => {
            thrown.insert(fault);
            false
        }
        Activity::If { then: first, otherwise, .. }
        | Activity::Within { body: first, otherwise, .. } => {
            ends(first, thrown) | ends(otherwise, thrown)
        }
        Activity::Try { body, handlers } => {
            handlers.iter().fold(ends(body, thrown), |so_far, handler| {
                let is_reached = handler.fault.as_deref().is_some_and(|it| thrown.remove(it));
                so_far | (is_reached && ends(&handler.body, thrown))
            })
        }
        other => {
            for inner in other.blocks() {
                ends(inner, thrown);
            }
            true
        }
    })
}
