//! Flows and races, in which one branch can be a time limit on the others.

use super::walk::{Context, Ends, Reach, Walk};
use super::{Limit, LimitKind};
use crate::model::{Branch, Span, Statement, Time};

/// What the walk has found for a branch.
struct Walked {
    scope: usize,
    ends: Ends,
    /// Whether a fault can leave it.
    can_throw: bool,
}

impl<'a> Walk<'_, 'a> {
    /// Walks each branch in a scope of its own.
    fn branches(&mut self, branches: &'a [Branch], reach: Reach) -> Vec<Walked> {
        let handlers = self.arrivals.len();
        let walk = |branch: &'a Branch| {
            let (scope, before) = (self.open_scope(None), self.outermost_taker);
            self.outermost_taker = usize::MAX;
            let ends = self.in_context(Context { scope, ..self.context }, &branch.body, reach);
            let can_throw = self.outermost_taker <= handlers;
            self.outermost_taker = self.outermost_taker.min(before);
            Walked { scope, ends, can_throw }
        };
        branches.iter().map(walk).collect()
    }

    /// Puts a limit on the branches that others cancel within `length`, and returns their indices.
    fn cancel(&mut self, span: Span, at: Time, branches: &[Walked], length: Time) -> Vec<usize> {
        let limit =
            Limit { kind: LimitKind::Branch(span), length, expiry: at.saturating_add(length) };
        let longer =
            Vec::from_iter((0..branches.len()).filter(|&it| branches[it].ends.longest > length));
        longer.iter().for_each(|&it| self.survey.scopes[branches[it].scope].limit = Some(limit));
        longer
    }

    pub(super) fn flow(
        &mut self,
        statement: &'a Statement,
        branches: &'a [Branch],
        reach: Reach,
    ) -> Ends {
        let unbounded = self.survey.unbounded.len();
        let walked = self.branches(branches, reach);
        let all = || walked.iter().map(|it| it.ends);
        let later = |a: Reach, b: Reach| Reach { at: a.at.max(b.at), ..a.only_if(b.is_sure) };
        let normal = all().try_fold(reach, |so_far, it| Some(later(so_far, it.normal?)));
        let is_ordered = branches.iter().any(|it| !it.after.is_empty());
        let combine = if is_ordered { Time::saturating_add } else { Time::max };
        let longest = all().map(|it| it.longest).fold(Time::ZERO, combine);

        // A branch that cannot end normally is a time limit on the others.
        let stops =
            all().zip(branches).filter(|(it, own)| it.normal.is_none() && own.after.is_empty());
        let Some(length) = stops.map(|(it, _)| it.longest).min().filter(|&it| it < longest) else {
            return Ends { normal, longest };
        };
        self.survey.unbounded.truncate(unbounded);
        for index in self.cancel(statement.span, reach.at, &walked, length) {
            self.survey.cancelled.insert((&statement.label, index), length);
        }
        Ends { normal, longest: length }
    }

    pub(super) fn race(
        &mut self,
        statement: &'a Statement,
        needed: u64,
        branches: &'a [Branch],
        reach: Reach,
    ) -> Ends {
        let unbounded = self.survey.unbounded.len();
        // Whether a branch matters depends on the others.
        let walked = self.branches(branches, reach.only_if(false));
        let last_needed = |mut times: Vec<Time>| {
            times.sort_unstable();
            times.get(usize::try_from(needed).ok()?.checked_sub(1)?).copied()
        };
        let earliest = walked.iter().filter_map(|it| Some(it.ends.normal?.at));
        let normal = last_needed(earliest.collect()).map(|at| Reach { at, is_sure: false });
        let longest = walked.iter().map(|it| it.ends.longest).max().unwrap_or_default();
        let finishers = walked.iter().filter(|it| !it.can_throw);
        let length = last_needed(finishers.map(|it| it.ends.longest).collect());
        let Some(length) = length.filter(|&it| it < longest) else {
            return Ends { normal, longest };
        };
        self.survey.unbounded.truncate(unbounded);
        self.cancel(statement.span, reach.at, &walked, length);
        Ends { normal, longest: length }
    }
}
