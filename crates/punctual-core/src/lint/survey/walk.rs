//! The walk itself: sequences, choices and faults.

use std::mem::replace;

use rustc_hash::FxHashMap;

use super::{Call, Limit, LimitKind, OUTERMOST, Scope, Start, Survey, Unbounded};
use crate::formats::lenient::{OPEN_TIME, PartKind};
use crate::formats::{FOREVER, Format};
use crate::lint::file::File;
use crate::model::retry::FAILED;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Condition, Handler, Operand, Statement, Time, Value, deeper};

pub(in crate::lint) fn survey<'a>(file: &File<'a>) -> Survey<'a> {
    let workflow = file.model.workflow();
    // A state machine's own timeout ends a run whatever the deadline is.
    let own = workflow.deadline.filter(|_| file.format == Format::Asl);
    let deadline = file.options.deadline.into_iter().chain(own).min();
    let kind = if deadline == own { LimitKind::MachineTimeout } else { LimitKind::Deadline };
    let limit = deadline.map(|length| Limit { kind, length, expiry: length });
    let scopes = [None, limit].map(|limit| Scope { parent: OUTERMOST, limit }).into();
    let survey = Survey { scopes, ..Survey::default() };
    let (handlers, arrivals, context) = Default::default();
    let mut walk = Walk { file, survey, handlers, arrivals, context, outermost_taker: 0 };

    // A deadline for the reply is sure to hold only before the first statement with one in it.
    let replies = |it| statements(it).any(|it| it.activity == Activity::Reply);
    let timed = workflow.body.chunks(1).take_while(|it| !(file.options.until_reply && replies(it)));
    let (timed, free) = workflow.body.split_at(timed.count());
    walk.context.scope = OUTERMOST + 1;
    let ends = walk.block(timed, Reach { at: Time::ZERO, is_sure: true });
    walk.context.scope = OUTERMOST;
    let rest = ends.normal.map_or(Time::ZERO, |reach| walk.block(free, reach).longest);
    Survey { longest: ends.longest.saturating_add(rest), ..walk.survey }
}

/// How a run can get to a point.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// It is not there earlier.
    pub(super) at: Time,
    /// Whether it can without a failure, whatever its variables are.
    pub(super) is_sure: bool,
}

impl Reach {
    pub(super) fn after(self, time: Time) -> Self {
        Self { at: self.at.saturating_add(time), ..self }
    }

    pub(super) fn only_if(self, is_sure: bool) -> Self {
        Self { is_sure: self.is_sure && is_sure, ..self }
    }

    pub(super) fn either(one: Option<Self>, other: Option<Self>) -> Option<Self> {
        let both = |a: Self, b: Self| Self { at: a.at.min(b.at), is_sure: a.is_sure || b.is_sure };
        one.into_iter().chain(other).reduce(both)
    }
}

/// How a part of a run ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Ends {
    /// How a run gets to what follows, if it can.
    pub(super) normal: Option<Reach>,
    /// A run has left the part by then, counted from its start.
    pub(super) longest: Time,
}

impl Ends {
    pub(super) fn or(self, other: Self) -> Self {
        let longest = self.longest.max(other.longest);
        Self { normal: Reach::either(self.normal, other.normal), longest }
    }

    pub(super) fn after(self, time: Time) -> Self {
        Self { longest: self.longest.saturating_add(time), ..self }
    }
}

/// What lies around the current statement.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub(super) scope: usize,
    pub(super) timeout: Option<usize>,
    pub(super) repeated_by: Option<usize>,
    /// Whether a variable decides if a run gets here.
    pub(super) is_guessed: bool,
}

pub(super) struct Walk<'f, 'a> {
    pub(super) file: &'f File<'a>,
    pub(super) survey: Survey<'a>,
    /// For each fault, or for any, the handlers around the current statement, innermost last.
    handlers: FxHashMap<Option<&'a str>, Vec<usize>>,
    /// For each of those handlers, how a run can get there.
    pub(super) arrivals: Vec<Option<Reach>>,
    pub(super) context: Context,
    /// The outermost handler that a fault has led to, counted from 1; 0 is none at all.
    pub(super) outermost_taker: usize,
}

impl<'a> Walk<'_, 'a> {
    pub(super) fn block(&mut self, block: &'a [Statement], reach: Reach) -> Ends {
        let mut ends = Ends { normal: Some(reach), longest: Time::ZERO };
        for statement in block {
            let Some(reach) = ends.normal else { break };
            ends = deeper(|| self.statement(statement, reach)).after(ends.longest);
        }
        ends
    }

    pub(super) fn in_context(
        &mut self,
        context: Context,
        block: &'a [Statement],
        reach: Reach,
    ) -> Ends {
        let outer = replace(&mut self.context, context);
        let ends = self.block(block, reach);
        self.context = outer;
        ends
    }

    fn statement(&mut self, statement: &'a Statement, reach: Reach) -> Ends {
        let start = Start { statement, at: reach.at, scope: self.context.scope };
        self.note_state(start);
        let taking = |reach, longest| Ends { normal: Some(reach), longest };
        match &statement.activity {
            Activity::Empty
            | Activity::Send(_)
            | Activity::Reply
            | Activity::Set { .. }
            | Activity::Step => taking(reach, Time::ZERO),
            Activity::Failure => taking(reach.only_if(false), Time::ZERO),
            Activity::Exit | Activity::Cutoff => Ends::default(),
            Activity::Throw(fault) => {
                self.throw(fault, reach);
                Ends::default()
            }
            Activity::Invoke(_) | Activity::Receive(_) | Activity::MayFail(_) => {
                if matches!(statement.activity, Activity::MayFail(_)) {
                    self.throw(FAILED, reach.only_if(false));
                }
                self.survey.calls.push(Call { start, timeout: self.context.timeout });
                taking(reach, self.unbounded(statement, reach))
            }
            Activity::Wait(timer) if [FOREVER, OPEN_TIME].contains(&timer.latest) => {
                taking(reach.after(timer.earliest), self.unbounded(statement, reach))
            }
            Activity::Wait(timer) => taking(reach.after(timer.earliest), timer.latest),
            Activity::If { condition, then, otherwise } => {
                self.choice(statement, condition, [then, otherwise], reach)
            }
            Activity::Pick { messages, alarms } => self.pick(start, messages, alarms, reach),
            Activity::Flow(branches) => self.flow(statement, branches, reach),
            Activity::Race { needed, branches } => self.race(statement, *needed, branches, reach),
            Activity::Copies { body, .. } => self.block(body, reach),
            Activity::Repeat { count: 0, .. } => taking(reach, Time::ZERO),
            Activity::Repeat { count, up_to, body } => {
                self.repeat(start, *count, *up_to, body, reach)
            }
            Activity::Retry(retry) => self.retry(start, retry, reach),
            Activity::Within { limit, body, otherwise } => {
                // To fire before its latest time is then a failure, such as a missed heartbeat.
                let fails = otherwise.first().is_some_and(|it| it.activity == Activity::Failure);
                let length = if fails { limit.latest } else { limit.earliest };
                let (ends, fired) = self.limited(start, *limit, length, body, reach);
                let rest = fired.map(|reach| self.block(otherwise, reach).after(ends.longest));
                ends.or(rest.unwrap_or_default())
            }
            Activity::Try { body, handlers } => self.guarded(body, handlers, reach),
        }
    }

    /// Keeps the statement that stands for a state, if the state has a timeout or a retrier.
    fn note_state(&mut self, start: Start<'a>) {
        let Statement { activity, label, span, .. } = start.statement;
        let is_work =
            matches!(activity, Activity::Invoke(_) | Activity::MayFail(_) | Activity::Flow(_));
        if self.file.format == Format::Asl
            && let Some(part) = self.file.part(*span)
            && (part.timeout.is_some() || !part.retriers.is_empty())
            && (is_work || *label == part.label)
        {
            self.survey.states.entry(span.start).or_insert(start);
        }
    }

    /// Notes a statement that can take any time, until a limit around it turns up.
    pub(super) fn unbounded(&mut self, statement: &'a Statement, reach: Reach) -> Time {
        let is_sure = reach.is_sure && !self.context.is_guessed;
        self.survey.unbounded.push(Unbounded { statement, open_timer: None, is_sure });
        Time::NEVER
    }

    pub(super) fn open_scope(&mut self, limit: Option<Limit>) -> usize {
        self.survey.scopes.push(Scope { parent: self.context.scope, limit });
        self.survey.scopes.len() - 1
    }

    /// The first call since there were `before`.
    pub(super) fn first_call(&self, before: usize) -> Option<usize> {
        (before < self.survey.calls.len()).then_some(before)
    }

    pub(super) fn throw(&mut self, fault: &'a str, reach: Reach) {
        let takers = [Some(fault), None].map(|key| self.handlers.get(&key)?.last().copied());
        let taker = takers.into_iter().flatten().max();
        self.outermost_taker = self.outermost_taker.min(taker.map_or(0, |it| it + 1));
        if let Some(arrival) = taker.map(|it| &mut self.arrivals[it]) {
            *arrival = Reach::either(*arrival, Some(reach.only_if(!self.context.is_guessed)));
        }
    }

    /// Walks what `inner` does under handlers for these faults, and tells how each is reached.
    pub(super) fn catching<T>(
        &mut self,
        faults: &[Option<&'a str>],
        inner: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<Option<Reach>>) {
        let outer = self.arrivals.len();
        // The first handler that matches takes a fault, so it counts as the innermost.
        for &fault in faults.iter().rev() {
            self.handlers.entry(fault).or_default().push(self.arrivals.len());
            self.arrivals.push(None);
        }
        let result = inner(self);
        for &fault in faults {
            self.handlers.entry(fault).or_default().pop();
        }
        (result, self.arrivals.drain(outer..).rev().collect())
    }

    fn guarded(&mut self, body: &'a Block, handlers: &'a [Handler], reach: Reach) -> Ends {
        let faults = Vec::from_iter(handlers.iter().map(|it| it.fault.as_deref()));
        let (ends, arrivals) = self.catching(&faults, |walk| walk.block(body, reach));
        let handled = handlers.iter().zip(arrivals).filter_map(|(handler, arrival)| {
            Some(self.block(&handler.body, arrival?).after(ends.longest))
        });
        handled.fold(ends, Ends::or)
    }

    fn choice(
        &mut self,
        statement: &Statement,
        condition: &Condition,
        arms: [&'a Block; 2],
        reach: Reach,
    ) -> Ends {
        let mut context = self.context;
        if let Condition::Is(Operand::Literal(Value::Bool(truth))) = condition {
            return self.block(arms[usize::from(!truth)], reach);
        } else if self.file.part(statement.span).is_some_and(|it| it.kind == PartKind::Handler) {
            // It may really start earlier, so the limits around it say nothing about its timeouts.
            context.scope = OUTERMOST;
        }
        let is_guessed = !matches!(condition, Condition::Unknown(_));
        context.is_guessed |= is_guessed;
        let arms = arms.map(|arm| self.in_context(context, arm, reach));
        let is_sure = !is_guessed || arms.iter().all(|it| it.normal.is_some_and(|it| it.is_sure));
        let ends = arms[0].or(arms[1]);
        Ends { normal: ends.normal.map(|it| it.only_if(is_sure)), ..ends }
    }
}
