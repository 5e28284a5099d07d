//! Questions about lowered blocks, and ways to combine and loosen them.

use indexmap::IndexSet;

use super::Lowerer;
use crate::formats::bpel::tree::{Contents, Id, ROOT};
use crate::model::tree::{for_each_mut, statements};
use crate::model::{Activity, Block, Branch, Condition, Handler, Statement, Time, deeper};

pub(super) fn stops(statement: &Statement) -> bool {
    matches!(statement.activity, Activity::Throw(_) | Activity::Exit)
}

pub(super) fn has_stopped(block: &Block) -> bool {
    block.last().is_some_and(stops)
}

/// Whether statements have no bearing on the rest of a run, and wait for no event.
pub(super) fn is_quiet(block: &[Statement]) -> bool {
    block.iter().all(|it| !it.bad && matches!(it.activity, Activity::Empty | Activity::Reply))
}

/// The faults that a block throws and does not catch.
pub(super) fn escaping(block: &[Statement]) -> IndexSet<String> {
    fn collect<'a>(block: &'a [Statement], found: &mut IndexSet<&'a str>) {
        for statement in block {
            let mut inner = statement.activity.blocks();
            match &statement.activity {
                Activity::Throw(fault) => found.extend([fault.as_str()]),
                Activity::Try { body, handlers } => {
                    inner.remove(0);
                    if handlers.iter().all(|handler| handler.fault.is_some()) {
                        let mut thrown = IndexSet::new();
                        deeper(|| collect(body, &mut thrown));
                        for fault in handlers.iter().flat_map(|handler| &handler.fault) {
                            thrown.swap_remove(fault.as_str());
                        }
                        found.extend(thrown);
                    }
                }
                _ => {}
            }
            inner.into_iter().for_each(|block| deeper(|| collect(block, found)));
        }
    }
    let mut found = IndexSet::new();
    collect(block, &mut found);
    found.into_iter().map(str::to_owned).collect()
}

/// Lets every timer fire at any time up to its length. This is for a part that the model starts
/// later than a real run may, or makes others wait for: no alarm must be ruled out by that.
pub(super) fn loosen(block: &mut [Statement]) {
    for statement in block {
        match &mut statement.activity {
            Activity::Wait(timer) | Activity::Within { limit: timer, .. } => {
                timer.earliest = Time::ZERO;
            }
            Activity::Pick { alarms, .. } => {
                alarms.iter_mut().for_each(|alarm| alarm.timer.earliest = Time::ZERO);
            }
            _ => {}
        }
        statement.activity.blocks_mut().into_iter().for_each(|inner| deeper(|| loosen(inner)));
    }
}

/// The services whose message a statement waits for, other than the answer to its own call.
pub(super) fn callbacks(statement: &Statement) -> Vec<&str> {
    if matches!(statement.activity, Activity::Invoke(_)) { Vec::new() } else { statement.awaited() }
}

/// Makes each wait count from its own start.
fn restart_waits(block: &mut Block) {
    for mut statement in std::mem::take(block) {
        statement.activity.blocks_mut().into_iter().for_each(|it| deeper(|| restart_waits(it)));
        let send = |service: &str| Statement::new(Activity::Send(service.into()), statement.span);
        block.extend(callbacks(&statement).into_iter().map(send));
        block.push(statement);
    }
}

/// The faults and exits that [`Lowerer::defer`] has put off.
#[derive(Default)]
pub(super) struct Deferred {
    faults: IndexSet<String>,
    exits: bool,
    /// The labels of the `try` statements that put off faults.
    tries: Vec<String>,
}

impl Lowerer<'_, '_> {
    /// One of the arms, whichever the run takes; `test` describes the choice of the first.
    pub(super) fn one_of(&mut self, id: Id, role: &str, test: &str, arms: Vec<Block>) -> Block {
        let mut arms = arms.into_iter();
        let last = arms.next_back().unwrap_or_default();
        let choices: Vec<_> =
            arms.map(|arm| (self.added(id, role, Activity::Empty), arm)).collect();
        choices.into_iter().rfold(last, |otherwise, (mut choice, then)| {
            choice.activity =
                Activity::If { condition: Condition::Unknown(test.into()), then, otherwise };
            vec![choice]
        })
    }

    /// The block, or nothing.
    pub(super) fn perhaps(&mut self, id: Id, role: &str, test: &str, block: Block) -> Block {
        if !is_quiet(&block) {
            return self.one_of(id, role, test, vec![block, Vec::new()]);
        }
        self.marks.doubt_replies(&block);
        block
    }

    pub(super) fn throwing(&mut self, id: Id, fault: String) -> Block {
        vec![self.added(id, "throw", Activity::Throw(fault))]
    }

    /// Throws one of the faults.
    pub(super) fn throw_one(&mut self, id: Id, faults: IndexSet<String>) -> Block {
        let arms = faults.into_iter().map(|fault| self.throwing(id, fault)).collect();
        let block = self.one_of(id, "rethrow", "it is this fault", arms);
        self.marks
            .rethrows
            .extend(block.first().filter(|it| !stops(it)).map(|it| it.label.clone()));
        block
    }

    /// `try` with one handler, for this fault or for any.
    pub(super) fn guarded(
        &mut self,
        id: Id,
        body: Block,
        fault: Option<String>,
        then: Block,
    ) -> Block {
        let handlers = vec![Handler { fault, body: then, span: self.tree[id].span }];
        vec![self.added(id, "try", Activity::Try { body, handlers })]
    }

    pub(super) fn branches(&self, id: Id, blocks: Vec<Block>) -> Vec<Branch> {
        let span = self.tree[id].span;
        blocks
            .into_iter()
            .map(|body| Branch { name: None, after: Vec::new(), body, span })
            .collect()
    }

    /// The blocks in parallel; if `isolated` scopes in them can wait for each other, their sum.
    pub(super) fn together(
        &mut self,
        id: Id,
        role: &str,
        mut blocks: Vec<Block>,
        isolated: bool,
    ) -> Block {
        blocks.retain(|block| !block.is_empty());
        if blocks.len() < 2 {
            return blocks.pop().unwrap_or_default();
        } else if isolated {
            return self.in_any_order(id, blocks);
        }
        let flow = Activity::Flow(self.branches(id, blocks));
        vec![self.added(id, role, flow)]
    }

    /// The blocks in a row, as a bound on any order or overlap of them.
    pub(super) fn in_any_order(&mut self, id: Id, mut blocks: Vec<Block>) -> Block {
        self.import.assume(
            "Activities whose order is not known, such as isolated scopes or the compensations of \
             parallel scopes, count as running one after another. This may overstate the worst case.",
        );
        // In a real run, a wait for an earlier send can also come first and hold up the other blocks.
        let sends = self.tree[ROOT].holds.any(Contents::SEND);
        let mut deferred = Deferred::default();
        let mut row = Vec::new();
        for block in &mut blocks {
            loosen(block);
            if sends {
                restart_waits(block);
            }
            self.defer(id, block, &mut deferred);
            row.append(block);
        }
        row.extend(self.catch_up(id, deferred));
        row
    }

    /// Makes a block end normally where it would throw or exit, so that it cuts nothing short that
    /// a real run may have done by then. [`Self::catch_up`] makes up for it.
    pub(super) fn defer(&mut self, id: Id, block: &mut Block, deferred: &mut Deferred) {
        self.marks.doubt_replies(block);
        let faults = escaping(block);
        let throws = !faults.is_empty();
        deferred.faults.extend(faults);
        if statements(block).any(|it| it.activity == Activity::Exit) {
            deferred.exits = true;
            let exit = self.names.fresh("exit");
            for_each_mut(block, &mut |statement| {
                if statement.activity == Activity::Exit {
                    statement.activity = Activity::Throw(exit.clone());
                }
            });
            pass_through(block, &exit);
        }
        self.swallow(id, block);
        deferred.tries.extend(block.first().filter(|_| throws).map(|it| it.label.clone()));
    }

    /// Makes a block end normally where it would throw.
    pub(super) fn swallow(&mut self, id: Id, block: &mut Block) {
        if !escaping(block).is_empty() {
            *block = self.guarded(id, std::mem::take(block), None, Vec::new());
        }
    }

    /// A choice to throw one of the deferred faults now, to exit, or to go on.
    pub(super) fn catch_up(
        &mut self,
        id: Id,
        Deferred { faults, exits, tries }: Deferred,
    ) -> Block {
        let mut arms: Vec<Block> = faults.into_iter().map(|it| self.throwing(id, it)).collect();
        if exits {
            arms.push(vec![self.added(id, "exit", Activity::Exit)]);
        }
        arms.push(Vec::new());
        let block = self.one_of(id, "stopped", "a part has thrown or exited", arms);
        if let Some(choice) = block.first() {
            self.marks.deferrals.extend(tries.into_iter().map(|it| (it, choice.label.clone())));
        }
        block
    }
}

/// Lets the throw that stands for an exit pass the handlers that take any fault.
fn pass_through(block: &mut Block, exit: &str) {
    for_each_mut(block, &mut |statement| {
        if let Activity::Try { body, handlers } = &mut statement.activity
            && handlers.iter().any(|handler| handler.fault.is_none())
            && statements(body).any(|it| matches!(&it.activity, Activity::Throw(it) if it == exit))
        {
            let body = vec![Statement::new(Activity::Throw(exit.into()), statement.span)];
            handlers.insert(0, Handler { fault: Some(exit.into()), body, span: statement.span });
        }
    });
}
