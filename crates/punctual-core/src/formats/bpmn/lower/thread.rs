//! The one thread on which Camunda 7 and Flowable run the synchronous tasks and jobs of a run.
//!
//! A branch can be held up by all the work on that thread that runs beside it, and by no more. So
//! each branch is followed by a copy of that work, one call after another. That bounds its end in
//! whatever order the engine takes them.

use std::mem::take;

use super::work::{faults, takes_time};
use super::{Lowered, Lowering};
use crate::formats::bpmn::process::ElementId;
use crate::formats::writer::{Origin, equals};
use crate::model::problem::quote;
use crate::model::tree::{for_each_mut, statements};
use crate::model::{Activity, Block, Condition, Problem, Statement, Time, deeper};

/// With more pairs of a branch and a busy one than this, all the work follows the flow once.
const MAX_PAIRS: usize = 1_024;
impl<'t> Lowering<'t> {
    /// Lets the branches of a flow hold each other up. Returns the work that must follow the flow.
    pub(super) fn share_thread(
        &mut self,
        branches: &mut [(Origin<'t>, Vec<usize>, Block)],
    ) -> Lowered {
        let busy =
            Vec::from_iter((0..branches.len()).filter(|&it| self.uses_thread(&branches[it].2)));
        if busy.is_empty() {
            return Ok(Block::new());
        }
        self.writer.assume(
            "Synchronous tasks and exclusive jobs share one thread, so those in parallel branches \
             count one after another.",
        );
        if busy.len() > 64 || busy.len() * branches.len() > MAX_PAIRS {
            let work = busy.iter().flat_map(|&it| self.work_of(&branches[it].2, false)).collect();
            // Any timer may then fire, since its block may be held up for long.
            for (.., block) in branches {
                for_each_mut(block, &mut |statement| {
                    if let Activity::Within { limit, .. } = &mut statement.activity {
                        limit.earliest = Time::ZERO;
                    }
                });
            }
            return Ok(work);
        }
        // For each branch, the busy ones that come before or after it, a bit each.
        let bit = |index: usize| busy.binary_search(&index).map_or(0, |it| 1_u64 << it);
        let mut before = Vec::from_iter((0..branches.len()).map(bit));
        let mut after = before.clone();
        for (index, (_, earlier, _)) in branches.iter().enumerate() {
            earlier.iter().for_each(|&it| before[index] |= before[it]);
        }
        for (index, (_, earlier, _)) in branches.iter().enumerate().rev() {
            earlier.iter().for_each(|&it| after[it] |= after[index]);
        }
        let mut delays = Vec::new();
        for (index, (origin, _, block)) in branches.iter().enumerate() {
            // A branch that only waits for others needs the thread just to get there.
            let is_timer = |it: &Statement| match &it.activity {
                Activity::Wait(timer) => timer.latest > Time::ZERO,
                Activity::Pick { alarms, .. } => !alarms.is_empty(),
                other => matches!(other, Activity::Within { .. }),
            };
            let has_job = statements(block).any(|it| self.with_job.contains(&it.span.start));
            let only_waits = bit(index) == 0 && !has_job && !statements(block).any(is_timer);
            let is_idle = !takes_time(block) && faults(block).is_empty();
            let others = busy
                .iter()
                .filter(|&&it| !is_idle && (before[index] | after[index]) & bit(it) == 0);
            let others = Vec::from_iter(others.map(|&it| &branches[it].2));
            let mut work_of = |only_first| -> Block {
                others.iter().flat_map(|it| self.work_of(it, only_first)).collect()
            };
            delays.push((work_of(only_waits), work_of(true)));
            self.writer.spend(1, *origin)?;
        }
        for ((origin, _, block), (work, first)) in branches.iter_mut().zip(delays) {
            if !work.is_empty() {
                self.hold_up_timers(block, &work, &first)?;
                let delay = self.delay(*origin, work);
                *block = self.delayed(*origin, take(block), delay);
            }
        }
        Ok(Block::new())
    }

    /// A block that is held up can outlast a timer that it would otherwise keep. So after the block
    /// of each timer comes the work that can hold it up: `all`, or the `first` if it only waits.
    /// That way ends the run, since the delay after the whole branch counts for what follows.
    pub(super) fn hold_up_timers(
        &mut self,
        block: &mut Block,
        all: &Block,
        first: &Block,
    ) -> Result<(), Problem> {
        for statement in
            block.iter_mut().filter(|it| !self.shadows.contains(&it.label)).collect::<Vec<_>>()
        {
            for inner in statement.activity.blocks_mut() {
                deeper(|| self.hold_up_timers(inner, all, first))?;
            }
            let origin = Origin { name: &statement.label, span: statement.span };
            if let Activity::Within { limit, body, .. } = &mut statement.activity
                && limit.earliest > Time::ZERO
            {
                let is_held = |it: &Statement| {
                    self.is_on_thread(it)
                        || self.with_job.contains(&it.span.start)
                        || matches!(it.activity, Activity::Wait(it) if it.latest > Time::ZERO)
                };
                let work = if statements(body).any(is_held) { all } else { first };
                let mut work = self.work_of(work, false);
                work.extend((!work.is_empty()).then(|| self.writer.plain(origin, Activity::Exit)));
                let delay = self.delay(origin, work);
                // An event that says that the block has ended must come after the delay.
                let last = body.pop_if(|it| it.activity == Activity::Empty);
                *body = self.delayed(origin, take(body), delay);
                body.extend(last);
                self.writer.spend(1, origin)?;
            }
        }
        Ok(())
    }

    /// One instance of what a non-interrupting event starts, and the others that hold it up.
    pub(super) fn among_instances(&mut self, event: ElementId, mut block: Block) -> Lowered {
        let (origin, work) = (self.origin(event), self.work_of(&block, false));
        Ok(match self.schedule(event).and_then(|it| it.1) {
            _ if work.is_empty() => block,
            Some(firings) => {
                let others = self.times(origin, firings - 1, work);
                self.hold_up_timers(&mut block, &others, &others)?;
                let others = self.open(origin, "others", others);
                self.delayed(origin, block, others)
            }
            None => {
                self.writer.assume(format!(
                    "The synchronous tasks that {} starts do not queue behind those that it has \
                     started before.",
                    quote(origin.name)
                ));
                block
            }
        })
    }

    /// The block so many times in a row.
    pub(super) fn times(&mut self, origin: Origin, count: u64, body: Block) -> Block {
        match count {
            _ if count == 0 || body.is_empty() => Block::new(),
            1 => body,
            _ => vec![self.writer.plain(origin, Activity::Repeat { count, up_to: false, body })],
        }
    }

    /// Some work of others, which a run does not report.
    pub(super) fn delay(&mut self, origin: Origin, work: Block) -> Block {
        self.shadow(origin, "queued", work)
    }

    /// The block, and then the delay, also if a fault ends the block.
    pub(super) fn delayed(&mut self, origin: Origin, mut block: Block, delay: Block) -> Block {
        let mut faults = if delay.is_empty() { Vec::new() } else { faults(&block) };
        faults.retain(|it| !self.strayed.contains(it));
        if faults.is_empty() {
            block.extend(delay);
            return block;
        }
        let variable = self.writer.variable(origin, "fault");
        let (mut handlers, mut arms) = (Vec::new(), Vec::new());
        for (number, fault) in (1..).zip(faults) {
            arms.push((
                String::new(),
                equals(&variable, number),
                vec![self.writer.throw(origin, &fault)],
            ));
            handlers.push((fault, vec![self.writer.set(origin, &variable, number)]));
        }
        let mut all = vec![self.writer.set(origin, &variable, 0)];
        all.extend(self.writer.catching(origin, block, handlers).into_iter().chain(delay));
        all.extend(self.writer.cases(origin, arms, Block::new()));
        all
    }

    /// Runs `way`, or else ends as `block` can: normally, or by one of its faults.
    pub(super) fn or_any_end_of(&mut self, origin: Origin, block: &Block, way: Block) -> Block {
        let rest = self.perhaps_throw(origin, faults(block));
        let test = self.writer.reading(Condition::Unknown(format!("{} takes effect", origin.name)));
        self.writer.cases(origin, vec![(String::new(), test, way)], rest)
    }

    pub(super) fn perhaps_throw(
        &mut self,
        origin: Origin,
        faults: impl IntoIterator<Item = String>,
    ) -> Block {
        let arm = |fault: String| {
            (
                String::new(),
                Condition::Unknown(fault.clone()),
                vec![self.writer.throw(origin, &fault)],
            )
        };
        let arms = faults.into_iter().map(arm).collect();
        self.writer.cases(origin, arms, Block::new())
    }
}
