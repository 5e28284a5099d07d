//! Lowers loops.

use super::Lowerer;
use super::blocks::{self, Deferred};
use super::faults::Need;
use crate::formats::bpel::fault::Cause;
use crate::formats::bpel::tree::{Contents, Count, Id, Loop, LoopStyle, Step};
use crate::formats::lenient;
use crate::model::tree::statements;
use crate::model::{Activity, Block};

impl Lowerer<'_, '_> {
    pub(super) fn repeat(&mut self, id: Id, repeat: &Loop, label: String, block: &mut Block) {
        let count = repeat.count.most(self.import);
        let is_open = matches!(repeat.count, Count::Open { .. });
        let fails = repeat.fails || repeat.needs > count;
        if is_open || repeat.completes_early {
            self.fail(id, Cause::Engine, Need::of(fails, false), block);
        }
        if repeat.fails && repeat.completes_early {
            self.expect_incomplete(id);
        }
        if repeat.style == LoopStyle::Parallel && count > 0 {
            self.parallel(id, repeat, count, label, block);
        } else {
            let (mut body, mut deferred) = (self.block(repeat.body), Deferred::default());
            match repeat.style {
                LoopStyle::Tested if is_open => self.may_fail(id, Cause::Engine, &mut body),
                LoopStyle::Retried => self.defer(id, &mut body, &mut deferred),
                _ => {}
            }
            let never_ends = repeat.is_endless && !self.has_way_out(id, &body);
            if repeat.is_endless && !self.tree[id].holds.any(Contents::STOP) {
                // The bound says that a fault ends the loop, so no limit may rule that out.
                statements(&body).for_each(|it| _ = self.marks.failures.remove(&it.label));
            }
            if is_open {
                self.import.draft.assumed_loops.insert(label.clone());
            }
            let up_to = is_open || repeat.completes_early;
            self.put(id, label, Activity::Repeat { count, up_to, body }, block);
            if never_ends {
                block.extend(self.endless(id));
            }
            block.extend(self.catch_up(id, deferred));
        }
        if repeat.completes_early {
            // An item that has handled a failure may not count as completed.
            let may_follow = repeat.style != LoopStyle::Retried
                && self.tree.steps[id..self.tree[id].end].iter().any(Step::handles_faults);
            self.fail(id, Cause::Engine, Need::of(fails, may_follow), block);
        }
    }

    /// `count` copies of a step. If they would pass the limit, that is known after the first.
    pub(super) fn copies(
        &mut self,
        id: Id,
        count: u64,
        mut copy: impl FnMut(&mut Self) -> Block,
    ) -> Vec<Block> {
        if self.import.options.lenient && lenient::is_open(count) {
            // Any number of copies take as long as two, unless they may have to wait for each other.
            let mut copies = self.copies(id, 2, copy);
            let holds = self.tree[id].holds;
            if holds.any(Contents::ISOLATED) && holds.any(Contents::TIME) {
                let others = Activity::Repeat { count, up_to: true, body: Block::new() };
                let others = self.added(id, "others", others);
                copies.iter_mut().take(1).for_each(|first| first.insert(0, others.clone()));
            }
            return copies;
        }
        let mut copies = Vec::new();
        for left in (0..count).rev() {
            let before = (self.parts, self.visits);
            copies.push(copy(self));
            self.parts += 1;
            let left = usize::try_from(left).unwrap_or(usize::MAX);
            let [parts, visits] = [self.parts - before.0, self.visits - before.1];
            if !self.reserve(id, parts.saturating_mul(left), visits.saturating_mul(left)) {
                break;
            }
        }
        copies
    }

    fn parallel(&mut self, id: Id, repeat: &Loop, count: u64, label: String, block: &mut Block) {
        let holds = self.tree[repeat.body].holds;
        let parts = [(repeat.body, count)];
        let rivals = self.rivals(&parts);
        let is_timed = holds.any(Contents::TIME.or(Contents::COMPENSATE));
        let complete = (repeat.completes_early && is_timed).then(|| self.names.fresh("complete"));
        let mut raising = Vec::new();
        // Items that take no time all do at once what one of them can.
        let copies = self.copies(id, if is_timed { count } else { 1 }, |this| {
            let mut item = this.beside(repeat.body, rivals);
            if raising.is_empty() && this.raises(id, &item) {
                raising.push(repeat.body);
            }
            if let Some(fault) = complete.as_ref().filter(|_| !blocks::has_stopped(&item)) {
                let throw = this.throwing(id, fault.clone());
                item.extend(this.perhaps(id, "complete", "enough items are done", throw));
            }
            match repeat.count {
                Count::Exactly(_) => item,
                Count::Open { .. } => this.perhaps(id, "item", "there is such an item", item),
            }
        });
        let mut all = Vec::new();
        if holds.any(Contents::ISOLATED) && copies.len() > 1 {
            self.mark(id, label, &mut all);
            all.extend(self.in_any_order(id, copies));
        } else {
            let flow = Activity::Flow(self.branches(id, copies));
            self.put(id, label, flow, &mut all);
        }
        if let Some(fault) = complete.filter(|fault| blocks::escaping(&all).contains(fault)) {
            let ending = if count > 1 { self.terminate(id, &parts) } else { Vec::new() };
            all = self.guarded(id, all, Some(fault), ending);
        }
        block.extend(self.terminating(id, all, &parts, &raising));
    }
}
