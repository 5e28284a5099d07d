//! Warns of a `catch` that no fault leads to, and of a `retry` in which nothing can fail. Its author
//! expects something to fail by itself, and would get a verdict that leaves that out.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::retry::FAILED;
use crate::model::{Activity, Block, FAILING_CALL, Problem, Retry, Span, deeper};

/// The handlers of one `try` by their faults, and whether a `throw` leads to each.
type Reached<'a> = FxHashMap<Option<&'a str>, bool>;

pub(super) fn idle_handlers(body: &Block) -> Vec<Problem> {
    let mut search = Search::default();
    search.visit(body);
    let Search { thrown, idle, .. } = search;
    // The model's own warnings name a fault that is thrown nowhere.
    let idle = idle.into_iter().filter(|(fault, _)| fault.is_none_or(|it| thrown.contains(it)));
    idle.map(|(_, problem)| problem).collect()
}

#[derive(Default)]
struct Search<'a> {
    /// The `try` and `retry` statements around the place, the innermost last.
    around: Vec<Reached<'a>>,
    /// Whether one of them is a `retry`, in which every `invoke` may fail.
    is_retried: bool,
    thrown: FxHashSet<&'a str>,
    idle: Vec<(Option<&'a str>, Problem)>,
}

impl<'a> Search<'a> {
    fn visit(&mut self, block: &'a Block) {
        for statement in block {
            match &statement.activity {
                Activity::Throw(fault) => self.throw(fault),
                Activity::MayFail(_) => self.throw(FAILED),
                Activity::Invoke(_) if self.is_retried => self.throw(FAILED),
                Activity::Retry(retry) => deeper(|| self.retry(retry, statement.span)),
                Activity::Try { body, handlers } => {
                    // A handler after one that takes its faults has a warning of its own.
                    let any = handlers.iter().position(|it| it.fault.is_none());
                    let open = &handlers[..any.map_or(handlers.len(), |at| at + 1)];
                    self.around.push(open.iter().map(|it| (it.fault.as_deref(), false)).collect());
                    deeper(|| self.visit(body));
                    let mut reached = self.around.pop().unwrap_or_default();
                    for handler in handlers {
                        let fault = handler.fault.as_deref();
                        if reached.remove(&fault) == Some(false) {
                            let problem = Problem::new("no `throw` leads to this `catch`")
                                .at(handler.span, "never runs, so its time is not counted");
                            self.idle.push((fault, problem.help(FAILING_CALL)));
                        }
                        deeper(|| self.visit(&handler.body));
                    }
                }
                other => other.blocks().into_iter().for_each(|it| deeper(|| self.visit(it))),
            }
        }
    }

    fn retry(&mut self, retry: &'a Retry, span: Span) {
        self.around.push([(None, retry.timeout.is_some())].into_iter().collect());
        let was_retried = std::mem::replace(&mut self.is_retried, true);
        self.visit(&retry.body);
        self.is_retried = was_retried;
        if self.around.pop().is_some_and(|reached| !reached[&None]) {
            let problem = Problem::new("no attempt of this `retry` can fail")
                .at(span, "only the first attempt is counted")
                .help(
                    "add a `timeout`, or let an `invoke` or a `throw` end the block with a fault",
                );
            self.idle.push((None, problem));
        }
        match &retry.otherwise {
            Some(block) => self.visit(block),
            None => self.throw(FAILED),
        }
    }

    fn throw(&mut self, fault: &'a str) {
        self.thrown.insert(fault);
        for handlers in self.around.iter_mut().rev() {
            let taker = handlers.contains_key(&Some(fault)).then_some(fault);
            if let Some(reached) = handlers.get_mut(&taker) {
                *reached = true;
                return;
            }
        }
    }
}
