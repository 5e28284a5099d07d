//! Exact evaluation of a graph's expressions, and the leaves that explain a value.

use rustc_hash::FxHashSet;

use super::{Builder, Expr, Op};
use crate::model::Time;

/// Nanoseconds, or 0 and 1 for a truth value. Sums stop at [`ENDLESS`].
type Value = i128;

const ENDLESS: Value = Value::MAX;
/// A time whose guard is false. It counts as zero, and loses a tie with a true zero.
const DISABLED: Value = -1;
/// Not evaluated yet.
const UNKNOWN: Value = -2;

const MAX_DEPTH: u32 = 48;
const PAGE: usize = 16;

/// A value for each expression. Room is made a page at a time, since a check late in a long
/// workflow needs few of them.
struct Values {
    /// For each page of expressions, where its values start. At 0 all are unknown.
    starts: Vec<u32>,
    values: Vec<Value>,
}

impl Values {
    fn new(expressions: usize) -> Self {
        let mut values = Vec::with_capacity(4 * PAGE);
        values.extend([UNKNOWN; PAGE]);
        Self { starts: vec![0; expressions.div_ceil(PAGE)], values }
    }

    fn get(&self, expr: Expr) -> Value {
        self.values[self.starts[expr.index() / PAGE] as usize + expr.index() % PAGE]
    }

    fn set(&mut self, expr: Expr, value: Value) {
        let start = &mut self.starts[expr.index() / PAGE];
        if *start == 0 {
            *start = self.values.len() as u32;
            self.values.extend([UNKNOWN; PAGE]);
        }
        self.values[*start as usize + expr.index() % PAGE] = value;
    }
}

/// The values of a graph's expressions for one choice of times.
pub(crate) struct Evaluation<'a> {
    graph: &'a Builder<'a>,
    times: &'a [Option<Time>],
    elapsed: Time,
    /// The value of a parameter that is [`Time::NEVER`].
    never: Value,
    values: Values,
    /// Expressions that wait for deep operands, those last.
    deferred: Vec<Expr>,
    /// The parameters that were needed and have no time; they counted as zero.
    pub(crate) missing: Vec<u32>,
}

/// A leaf that a time is made of.
pub(crate) struct Part {
    pub(crate) origin: u32,
    /// `None` if nothing bounds it.
    pub(crate) time: Option<Time>,
    pub(crate) repeats: u64,
}

impl<'a> Evaluation<'a> {
    pub(crate) fn new(graph: &'a Builder<'a>, times: &'a [Option<Time>], elapsed: Time) -> Self {
        Self {
            graph,
            times,
            elapsed,
            never: ENDLESS,
            values: Values::new(graph.len()),
            deferred: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// Takes [`Time::NEVER`] for the number that it is, so that times near it can be told apart.
    pub(crate) fn finite(self) -> Self {
        Self { never: Time::NEVER.as_nanos().into(), ..self }
    }

    pub(crate) fn lacks_times(&self) -> bool {
        self.times.contains(&None)
    }

    pub(crate) fn holds(&mut self, condition: Expr) -> bool {
        self.evaluate(condition) > 0
    }

    /// `None` if the time is unbounded, or too long for a [`Time`].
    pub(crate) fn time(&mut self, time: Expr) -> Option<Time> {
        as_time(self.evaluate(time))
    }

    fn evaluate(&mut self, root: Expr) -> Value {
        loop {
            let (expr, height) =
                (self.deferred.last().copied().unwrap_or(root), self.deferred.len());
            match self.descend(expr, MAX_DEPTH) {
                Some(value) if height == 0 => return value,
                Some(_) => self.deferred.truncate(height - 1),
                // The deepest was deferred first, and must be taken up first.
                None => self.deferred[height..].reverse(),
            }
        }
    }

    /// Recursion is fastest, but a chain can be as deep as the model is long. Past `depth` this
    /// defers all expressions on the way there.
    fn descend(&mut self, expr: Expr, depth: u32) -> Option<Value> {
        let known = self.values.get(expr);
        if known != UNKNOWN {
            return Some(known);
        }
        let value = depth.checked_sub(1).and_then(|depth| self.apply(self.graph.op(expr), depth));
        match value {
            Some(value) => self.values.set(expr, value),
            None => self.deferred.push(expr),
        }
        value
    }

    /// All operands are evaluated, even where one decides, so that `missing` does not depend on
    /// the times.
    fn apply(&mut self, op: Op, depth: u32) -> Option<Value> {
        let mut raw = |expr| self.descend(expr, depth);
        let mut of = |expr| raw(expr).map(|value| value.max(0));
        Some(match op {
            Op::Fixed(time, _) => time.as_nanos().into(),
            Op::Parameter(index, _) => {
                let time = self.times[index as usize];
                self.missing.extend(time.is_none().then_some(index));
                match time.unwrap_or_default() {
                    Time::NEVER => self.never,
                    time => time.as_nanos().into(),
                }
            }
            Op::Elapsed => self.elapsed.as_nanos().into(),
            Op::Unbounded(_) => ENDLESS,
            Op::Sum(a, b) => of(a)?.saturating_add(of(b)?),
            Op::Scale(factor, a) => of(a)?.saturating_mul(factor.into()),
            Op::Max(a, b) => raw(a)?.max(raw(b)?),
            Op::Min(a, b) | Op::And(a, b) => of(a)?.min(of(b)?),
            Op::When(guard, time) => match (of(guard)?, raw(time)?) {
                (0, _) => DISABLED,
                (_, time) => time,
            },
            Op::Truth(truth) => truth.into(),
            Op::AtMost(a, b) => (of(a)? <= of(b)?).into(),
            Op::Less(a, b) => (of(a)? < of(b)?).into(),
            Op::Or(a, b) => of(a)?.max(of(b)?),
            Op::Not(a) => 1 - of(a)?,
        })
    }

    /// The leaves with an origin whose sum is `time`, in order: the first `limit - 1`, and the last.
    pub(crate) fn explain(&mut self, time: Expr, limit: usize) -> Vec<Part> {
        self.evaluate(time);
        let mut parts = self.leaves(time, limit + 1, false);
        if parts.len() > limit {
            parts.truncate(limit - 1);
            parts.extend(self.leaves(time, 1, true));
        }
        parts
    }

    /// The origins of all fixed leaves of `time` that no false guard hides, sorted.
    pub(crate) fn origins(&mut self, time: Expr) -> Vec<u32> {
        self.evaluate(time);
        let (mut origins, mut seen, mut stack) = (Vec::new(), FxHashSet::default(), vec![time]);
        while let Some(expr) = stack.pop() {
            match self.graph.op(expr) {
                _ if !seen.insert(expr) => {}
                Op::Fixed(_, origin) => origins.extend(origin),
                Op::When(guard, time) => stack.extend((self.values.get(guard) > 0).then_some(time)),
                op => stack.extend(op.operands()),
            }
        }
        origins.sort_unstable();
        origins.dedup();
        origins
    }

    fn leaves(&self, time: Expr, limit: usize, backwards: bool) -> Vec<Part> {
        let value = |expr| self.values.get(expr);
        let mut parts = Vec::new();
        let mut stack = Vec::with_capacity(8);
        stack.push((time, 1_u64));
        while let Some((expr, repeats)) = stack.pop().filter(|_| parts.len() < limit) {
            match self.graph.op(expr) {
                Op::Fixed(_, Some(origin))
                | Op::Parameter(_, Some(origin))
                | Op::Unbounded(Some(origin)) => {
                    parts.push(Part { origin, time: as_time(value(expr)), repeats });
                }
                Op::Sum(a, b) if backwards => stack.extend([(a, repeats), (b, repeats)]),
                Op::Sum(a, b) => stack.extend([(b, repeats), (a, repeats)]),
                Op::Scale(factor, a) => stack.push((a, repeats.saturating_mul(factor))),
                Op::Max(a, b) => stack.push((if value(a) >= value(b) { a } else { b }, repeats)),
                Op::Min(a, b) => stack.push((if value(a) <= value(b) { a } else { b }, repeats)),
                Op::When(guard, time) if value(guard) > 0 => stack.push((time, repeats)),
                _ => {}
            }
        }
        parts
    }
}

fn as_time(value: Value) -> Option<Time> {
    u64::try_from(value.max(0)).ok().map(Time::from_nanos)
}
