//! The ways through a workflow, with the waits on them. Variables are not followed, and a flow
//! counts as its shortest branch, so a real run takes no less time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::retry::FAILED;
use crate::model::tree::statements;
use crate::model::{
    Activity, Condition, Operand, Retry, Statement, Time, Timer, Value, Workflow, deeper,
    names_gate,
};

/// The most points that one search looks at, which keeps the cost of all of them linear.
const SEARCHED: usize = 200;
/// The point at which a run ends.
const END: Id = 0;

pub(super) const NO_LIMIT: Time = Time::from_nanos(u64::MAX);

/// Points are numbered from the end of the workflow to its start.
pub(super) type Id = usize;

/// A statement starts, a timer of it fires, or a round of it ends.
pub(super) struct Point<'a> {
    pub(super) statement: Option<&'a Statement>,
    /// The least time that a run stays here.
    pub(super) delay: Time,
    /// The shortest timeout around it, or the deadline.
    pub(super) limit: Time,
    /// Whether it lies in a race that can end without it.
    pub(super) is_raced: bool,
    next: Vec<Id>,
}

/// A way from one point to another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Way {
    /// The least time until the run is at the end.
    pub(super) delay: Time,
    pub(super) end: Id,
    /// The shortest timeout around all of it, or the deadline.
    pub(super) limit: Time,
}

#[derive(Default)]
pub(super) struct Paths<'a> {
    pub(super) points: Vec<Point<'a>>,
    /// The points at which a timeout or an alarm fires, each with the least time until then.
    pub(super) timeouts: Vec<(Id, Time)>,
    /// For each loop, the end of a round and its start. The points between them are its body.
    pub(super) loops: Vec<(Id, Id)>,
    is_raced: bool,
    /// For each fault, or for any, the handlers around the current statement, innermost last.
    handlers: FxHashMap<Option<&'a str>, Vec<Id>>,
}

impl<'a> Paths<'a> {
    pub(super) fn of(workflow: &'a Workflow, deadline: Time) -> Self {
        // A deadline for the reply is sure to hold only before the first statement with one in it.
        let replies = |it| {
            statements(std::slice::from_ref(it)).any(|it| matches!(it.activity, Activity::Reply))
        };
        let timed = workflow.body.iter().take_while(|&it| !(workflow.until_reply && replies(it)));
        let (timed, free) = workflow.body.split_at(timed.count());
        let mut paths = Self::default();
        paths.add(None, Time::ZERO, NO_LIMIT, Vec::new());
        let rest = paths.block(free, END, NO_LIMIT);
        paths.block(timed, rest, deadline);
        paths
    }

    /// The quickest way to a `goal` nearby that stays `among` these points.
    pub(super) fn shortest(
        &self,
        from: Id,
        among: Range<Id>,
        goal: impl Fn(Id) -> bool,
    ) -> Option<Way> {
        let first = Way { delay: Time::ZERO, end: from, limit: self.points[from].limit };
        let (mut open, mut seen) = (BinaryHeap::from([Reverse(first)]), FxHashSet::default());
        let mut left = SEARCHED;
        while let Some(Reverse(way)) = open.pop() {
            let point = &self.points[way.end];
            if goal(way.end) {
                return Some(way);
            } else if seen.insert(way.end) {
                left = left.checked_sub(point.next.len())?;
                let delay = way.delay.saturating_add(point.delay);
                for &end in point.next.iter().filter(|&end| among.contains(end)) {
                    let limit = way.limit.max(self.points[end].limit);
                    open.push(Reverse(Way { delay, end, limit }));
                }
            }
        }
        None
    }

    fn add(
        &mut self,
        statement: Option<&'a Statement>,
        delay: Time,
        limit: Time,
        next: Vec<Id>,
    ) -> Id {
        self.points.push(Point { statement, delay, limit, is_raced: self.is_raced, next });
        self.points.len() - 1
    }

    /// The start of a block that goes on at `after`.
    fn block(&mut self, block: &'a [Statement], after: Id, limit: Time) -> Id {
        block.iter().rfold(after, |after, it| deeper(|| self.statement(it, after, limit)))
    }

    fn timeout(&mut self, statement: &'a Statement, timer: Timer, limit: Time, next: Id) -> Id {
        let id = self.add(Some(statement), Time::ZERO, limit, vec![next]);
        // Neither a gate nor a timer on a copy behind one ends an attempt.
        if !statements(std::slice::from_ref(statement)).take(3).any(|it| names_gate(&it.label)) {
            self.timeouts.push((id, timer.earliest));
        }
        id
    }

    /// Where a run goes on after a fault at the current statement.
    fn handler(&self, fault: &'a str) -> Id {
        // A handler further in was added later.
        let keys = [Some(fault), None];
        let takers = keys.iter().filter_map(|key| self.handlers.get(key)?.last());
        takers.copied().max().unwrap_or(END)
    }

    /// The start of the first attempt.
    fn retry(&mut self, statement: &'a Statement, retry: &'a Retry, after: Id, limit: Time) -> Id {
        let given_up = match &retry.otherwise {
            Some(block) => self.block(block, after, limit),
            None => self.handler(FAILED),
        };
        // From any attempt but the last, the way on leads through a delay, and the first is the shortest.
        let delay = retry.delays().first().map_or(Time::ZERO, |it| it.0.earliest);
        let failed = self.add(None, delay, limit, Vec::new());
        self.handlers.entry(None).or_default().push(failed);
        let inner = retry.timeout.map_or(limit, |timer| limit.min(timer.latest));
        let start = self.block(&retry.body, after, inner);
        self.handlers.entry(None).or_default().pop();
        self.points[failed].next.extend((retry.attempts > 1).then_some(start));
        self.points[failed].next.push(given_up);
        let timeout = retry.timeout.map(|timer| self.timeout(statement, timer, limit, failed));
        self.add(None, Time::ZERO, limit, timeout.into_iter().chain([start]).collect())
    }

    fn statement(&mut self, statement: &'a Statement, after: Id, limit: Time) -> Id {
        let mut delay = Time::ZERO;
        let next = match &statement.activity {
            Activity::Wait(timer) => {
                delay = timer.earliest;
                vec![after]
            }
            Activity::Exit | Activity::Cutoff => vec![END],
            Activity::Throw(fault) => vec![self.handler(fault)],
            Activity::MayFail(_) => vec![after, self.handler(FAILED)],
            Activity::Retry(retry) => vec![self.retry(statement, retry, after, limit)],
            Activity::Race { needed, branches } => {
                let was_raced = self.is_raced;
                self.is_raced |= *needed < branches.len() as u64;
                let starts = branches.iter().rev().map(|it| self.block(&it.body, after, limit));
                let starts = starts.collect();
                self.is_raced = was_raced;
                starts
            }
            Activity::If {
                condition: Condition::Is(Operand::Literal(Value::Bool(truth))),
                then,
                otherwise,
            } => vec![self.block(if *truth { then } else { otherwise }, after, limit)],
            Activity::Pick { messages, alarms } => {
                let mut next = Vec::new();
                for arm in alarms.iter().rev() {
                    let start = self.block(&arm.body, after, limit);
                    next.push(self.timeout(statement, arm.timer, limit, start));
                }
                next.extend(messages.iter().rev().map(|arm| self.block(&arm.body, after, limit)));
                next
            }
            Activity::Within { limit: timer, body, otherwise } => {
                let start = self.block(otherwise, after, limit);
                let timeout = self.timeout(statement, *timer, limit, start);
                vec![timeout, self.block(body, after, limit.min(timer.latest))]
            }
            Activity::Repeat { count: 0, .. } => vec![after],
            Activity::Repeat { count, up_to, body } => {
                let again = self.add(Some(statement), Time::ZERO, limit, vec![after]);
                let start = self.block(body, again, limit);
                self.points[again].next.extend((*count > 1).then_some(start));
                self.loops.push((again, start));
                [start].into_iter().chain(up_to.then_some(after)).collect()
            }
            Activity::Try { body, handlers } => {
                let starts = handlers.iter().rev().map(|it| self.block(&it.body, after, limit));
                let starts: Vec<Id> = starts.collect();
                for (handler, start) in handlers.iter().rev().zip(starts) {
                    let id = self.add(None, Time::ZERO, limit, vec![start]);
                    self.handlers.entry(handler.fault.as_deref()).or_default().push(id);
                }
                let start = self.block(body, after, limit);
                for handler in handlers {
                    self.handlers.entry(handler.fault.as_deref()).or_default().pop();
                }
                vec![start]
            }
            other => match other.blocks() {
                blocks if blocks.is_empty() => vec![after],
                blocks => blocks.into_iter().rev().map(|it| self.block(it, after, limit)).collect(),
            },
        };
        self.add(Some(statement), delay, limit, next)
    }
}
