//! The one thread on which Camunda 7 and Flowable run the synchronous tasks and jobs of a run.
//!
//! A branch can be held up by all the work on that thread that runs beside it, and by no more. So
//! each branch is followed by a copy of that work, one call after another. That bounds its end in
//! whatever order the engine takes them.

use std::mem::take;

use indexmap::IndexSet;

use super::{Lowered, Lowering};
use crate::formats::bpmn::process::ElementId;
use crate::formats::writer::{Origin, equals};
use crate::model::problem::quote;
use crate::model::tree::{for_each_mut, statements};
use crate::model::{
    Activity, Block, Condition, EarlyEnd, Handler, Problem, Statement, Time, deeper, early_ends,
};

/// With more pairs of a branch and a busy one than this, all the work follows the flow once.
const MAX_PAIRS: usize = 1_024;
/// The fault at which a copy of some work stops.
const STOP: &str = "work.ends";

pub(super) fn takes_time(block: &Block) -> bool {
    statements(block).any(|it| {
        !it.awaited().is_empty() || matches!(it.activity, Activity::Wait(_) | Activity::Pick { .. })
    })
}

/// The faults that can leave a block.
pub(super) fn faults(block: &Block) -> Vec<String> {
    let fault = |end| if let EarlyEnd::Fault(it) = end { Some(it.to_owned()) } else { None };
    early_ends(block).into_iter().filter_map(fault).collect()
}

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

    fn uses_thread(&self, block: &Block) -> bool {
        !self.on_thread.is_empty()
            && block.iter().filter(|it| !self.shadows.contains(&it.label)).any(|it| {
                self.is_on_thread(it)
                    || it.activity.blocks().into_iter().any(|it| deeper(|| self.uses_thread(it)))
            })
    }

    fn is_on_thread(&self, statement: &Statement) -> bool {
        matches!(statement.activity, Activity::Invoke(_) | Activity::MayFail(_))
            && self.on_thread.contains_key(&statement.span.start)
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

    /// The calls that a block makes on the thread, one after another. With `only_first`, those
    /// before its first wait state or job.
    pub(super) fn work_of(&mut self, block: &Block, only_first: bool) -> Block {
        if !self.uses_thread(block) {
            return Block::new();
        }
        let work = self.copy_work(block, only_first);
        if takes_time(&work) { self.contained(Origin::default(), work) } else { Block::new() }
    }

    /// A block that no fault leaves.
    pub(super) fn contained(&mut self, origin: Origin, body: Block) -> Block {
        if faults(&body).is_empty() {
            return body;
        }
        let handlers = vec![Handler { fault: None, body: Block::new(), span: origin.span }];
        vec![self.writer.plain(origin, Activity::Try { body, handlers })]
    }

    /// The work of several blocks in a row. A fault of one comes only after all, if at all.
    fn in_a_row(&mut self, origin: Origin, blocks: Vec<&Block>, only_first: bool) -> Block {
        let (mut body, mut thrown) = (Block::new(), IndexSet::new());
        for block in blocks {
            let work = self.copy_work(block, only_first);
            thrown.extend(faults(&work));
            body.extend(self.contained(origin, work));
        }
        body.extend(self.perhaps_throw(origin, thrown));
        body
    }

    fn copy_work(&mut self, block: &Block, only_first: bool) -> Block {
        let mut work = Block::new();
        for statement in block.iter() {
            if self.shadows.contains(&statement.label) {
                continue;
            }
            let origin = Origin { name: "", span: statement.span };
            let task = self
                .on_thread
                .get(&statement.span.start)
                .copied()
                .filter(|_| self.is_on_thread(statement));
            let has_job = task.is_some_and(|it| self.element(it).own_job().is_some());
            let mut copy = |block: &Block| deeper(|| self.copy_work(block, only_first));
            let unknown = || Condition::Unknown("the other branch goes this way".into());
            let activity = match (&statement.activity, task) {
                (Activity::Invoke(service) | Activity::MayFail(service), Some(task))
                    if !(only_first && has_job) =>
                {
                    work.push(self.writer.part(
                        self.origin(task),
                        "ahead",
                        Activity::Invoke(service.clone()),
                    ));
                    continue;
                }
                (Activity::Wait(timer), _) if timer.latest == Time::ZERO => continue,
                (
                    Activity::Invoke(_)
                    | Activity::MayFail(_)
                    | Activity::Receive(_)
                    | Activity::Wait(_)
                    | Activity::Pick { .. },
                    _,
                ) if only_first => Activity::Throw(STOP.into()),
                (Activity::Cutoff | Activity::Exit, _) => Activity::Throw(STOP.into()),
                (Activity::Throw(_) | Activity::Failure | Activity::Step, _) => {
                    statement.activity.clone()
                }
                (Activity::If { then, otherwise, .. }, _) => Activity::If {
                    condition: unknown(),
                    then: copy(then),
                    otherwise: copy(otherwise),
                },
                (&Activity::Repeat { count, up_to, ref body }, _) => {
                    Activity::Repeat { count, up_to, body: copy(body) }
                }
                (Activity::Try { body, handlers }, _) => {
                    let handler = |it: &Handler| Handler {
                        fault: it.fault.clone(),
                        body: copy(&it.body),
                        span: it.span,
                    };
                    let handlers = handlers.iter().map(handler).collect();
                    Activity::Try { body: deeper(|| self.copy_work(body, only_first)), handlers }
                }
                (Activity::Retry(retry), _) => {
                    work.extend(copy(&retry.body));
                    let again = copy(&retry.body);
                    let body = self.writer.failure(origin).into_iter().chain(again).collect();
                    Activity::Repeat { count: retry.attempts - 1, up_to: true, body }
                }
                (pick @ Activity::Pick { .. }, _) => {
                    let mut arms = Vec::from_iter(
                        pick.blocks().into_iter().map(|it| (String::new(), unknown(), copy(it))),
                    );
                    let last = arms.pop().map(|it| it.2).unwrap_or_default();
                    work.extend(self.writer.cases(origin, arms, last));
                    continue;
                }
                (Activity::Within { body, .. }, _) if only_first => {
                    work.extend(copy(body));
                    continue;
                }
                (other, _) => {
                    // The work of further copies follows them already.
                    work.extend(deeper(|| self.in_a_row(origin, other.blocks(), only_first)));
                    continue;
                }
            };
            let is_empty =
                !activity.blocks().is_empty() && activity.blocks().iter().all(|it| it.is_empty());
            let ends = matches!(activity, Activity::Throw(_));
            work.extend((!is_empty).then(|| self.writer.plain(origin, activity)));
            if ends {
                break;
            }
        }
        work
    }
}
