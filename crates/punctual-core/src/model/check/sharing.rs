//! The joint effect of several branches of a flow on one service's pending send.

use rustc_hash::{FxHashMap, FxHashSet};

use super::effect::{Effect, Pending, rivals, unsent};
use super::order::{BranchOrder, BranchSet};
use crate::model::{Problem, Span};

/// The branches of one flow that touch one service, taken by rising rank.
pub(super) struct Sharing<'a> {
    service: &'a str,
    order: &'a BranchOrder,
    problems: &'a mut Vec<Problem>,
    total: Effect,
    /// The ends of the branches so far; `None` stands for the start of the flow.
    ends: FxHashMap<Option<usize>, End>,
}

struct End {
    /// What may be pending here, seen from the start of the flow.
    pending: Pending,
    /// The ends whose send may still be pending here.
    passes_on: Vec<Option<usize>>,
    /// The last branch that waits for what is pending here.
    taker: Option<(usize, Span)>,
}

impl<'a> Sharing<'a> {
    pub(super) fn new(
        service: &'a str,
        order: &'a BranchOrder,
        problems: &'a mut Vec<Problem>,
    ) -> Self {
        let start = End { pending: Pending::UNTOUCHED, passes_on: Vec::new(), taker: None };
        let ends = [(None, start)].into_iter().collect();
        Self { service, order, problems, total: Effect::default(), ends }
    }

    pub(super) fn effect_of(mut self, users: Vec<(usize, Effect)>) -> Effect {
        let mut seen = BranchSet::new(self.order);
        let [mut sends, mut open, mut dry] = [(); 3].map(|()| BranchSet::new(self.order));
        // The branches that no other of these follows.
        let mut last = FxHashSet::default();
        for (branch, own) in users {
            let mut sources: Vec<_> = seen.nearest_before(branch).into_iter().map(Some).collect();
            for source in &sources {
                last.remove(source);
            }
            if sources.is_empty() {
                sources.push(None);
            }
            let start = Effect::leaving(self.joined(sources.iter().copied()));
            let effect = start.then(own, self.service, self.problems);
            if let Some(wait) = own.open_wait {
                self.take(sources.clone(), branch, wait);
            }

            let send = sends.beside(branch);
            let dry_pair = effect.dry_wait.zip(send).or(dry.beside(branch).zip(own.send));
            self.problems.extend(dry_pair.map(|places| unsent(self.service, places)));
            let open_pair = effect.open_wait.zip(send).or(open.beside(branch).zip(own.send));
            self.total = self.total.or(Effect { unsent: effect.unsent.or(open_pair), ..effect });

            sends.add(branch, own.send);
            open.add(branch, effect.open_wait);
            dry.add(branch, effect.dry_wait);
            seen.add(branch, Some(()));
            last.insert(Some(branch));
            let passes_on = if own.end.inherited { sources } else { Vec::new() };
            self.ends.insert(Some(branch), End { pending: effect.end, passes_on, taker: None });
        }
        // One branch may take the earlier send while another makes a new one.
        self.total.resends.first.take_if(|_| self.total.open_wait.is_some());
        Effect { end: self.joined(last.into_iter()), ..self.total }
    }

    fn joined(&self, ends: impl Iterator<Item = Option<usize>>) -> Pending {
        ends.map(|end| self.ends[&end].pending).fold(Pending::UNTOUCHED, Pending::and)
    }

    /// Records that `branch` waits for what is pending at `sources`, and looks for a rival.
    fn take(&mut self, mut sources: Vec<Option<usize>>, branch: usize, wait: Span) {
        while let Some(end) = sources.pop().and_then(|source| self.ends.get_mut(&source)) {
            match end.taker.replace((branch, wait)) {
                None => sources.extend(&end.passes_on),
                Some((other, _)) if other == branch || self.order.precedes(other, branch) => {}
                Some((_, rival)) if end.pending.sent => {
                    self.problems.push(rivals(self.service, (wait, rival)));
                }
                Some((_, rival)) if end.pending.inherited => {
                    self.total.rivals.get_or_insert((wait, rival));
                }
                Some(_) => {}
            }
        }
    }
}
