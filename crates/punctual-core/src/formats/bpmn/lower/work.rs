//! Copies of the work that a block does on the engine's thread, for the branches that it holds up.

use indexmap::IndexSet;

use super::Lowering;
use crate::formats::writer::Origin;
use crate::model::tree::statements;
use crate::model::{
    Activity, Block, Condition, EarlyEnd, Handler, Statement, Time, deeper, early_ends,
};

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

impl Lowering<'_> {
    pub(super) fn uses_thread(&self, block: &Block) -> bool {
        !self.on_thread.is_empty()
            && block.iter().filter(|it| !self.shadows.contains(&it.label)).any(|it| {
                self.is_on_thread(it)
                    || it.activity.blocks().into_iter().any(|it| deeper(|| self.uses_thread(it)))
            })
    }

    pub(super) fn is_on_thread(&self, statement: &Statement) -> bool {
        matches!(statement.activity, Activity::Invoke(_) | Activity::MayFail(_))
            && self.on_thread.contains_key(&statement.span.start)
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
