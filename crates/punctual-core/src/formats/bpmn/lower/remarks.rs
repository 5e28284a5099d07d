//! What cannot be bounded, and what is assumed.

use super::{Lowered, Lowering};
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{Element, ElementId, Guard};
use crate::formats::defaults::FAILING_IS_IN_TIME;
use crate::formats::writer::Origin;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Problem, Timer};

impl Lowering<'_> {
    pub(super) fn deadlock(&mut self, join: ElementId) -> Lowered {
        let origin = self.origin(join);
        if self.tail_depth == Some(self.frames.len()) {
            return Err(self.unmatched(join));
        } else if self.deadlocks.insert(join) && !self.writer.options.lenient {
            let name = quote(origin.name);
            let problem = Problem::new(format!("the parallel join {name} can wait for ever"))
                .at(origin.span, "a token can arrive by some of its flows and never by the others")
                .help(
                    "join alternatives with an exclusive gateway, and optional branches with an \
                     inclusive one; let a branch that gives up lead to the join, or terminate",
                );
            self.writer.draft.warnings.push(problem);
        }
        Ok(self.stuck(origin, "deadlock"))
    }

    /// A place at which a token waits for ever, unless a timer around it cancels that.
    pub(super) fn stuck(&mut self, origin: Origin, part: &str) -> Block {
        let activity =
            if self.is_timed { Activity::Wait(Timer::exactly(FOREVER)) } else { Activity::Empty };
        let mut statement = self.writer.part(origin, part, activity);
        statement.bad = !self.is_timed;
        vec![statement]
    }

    pub(super) fn multiplying(&self, id: ElementId) -> Problem {
        let origin = self.origin(id);
        Problem::new(format!("tokens can multiply without bound at {}", quote(origin.name)))
            .at(origin.span, "more than one of the tokens that start here can come back")
            .help(
                "join the branches before the cycle goes round, lead the extra one to an end \
                 event, or choose between them with an exclusive gateway",
            )
    }

    pub(super) fn unmatched(&self, join: ElementId) -> Problem {
        let origin = self.origin(join);
        Problem::new(format!(
            "cannot tell which tokens meet at the parallel join {}",
            quote(origin.name)
        ))
        .at(origin.span, "several tokens can arrive by one flow, or a cycle leads to only some")
        .help(
            "join parallel branches before they share a path, and merge the way back of a cycle \
             with an exclusive gateway",
        )
    }

    pub(super) fn state_assumptions(&mut self) {
        self.writer.assume(FAILING_IS_IN_TIME);
        self.writer.assume(if self.has_faults() {
            "A task may fail at any moment up to its response time, with any error that an event \
             around it catches."
        } else {
            "No task fails. Only timers and the events that the process throws interrupt it."
        });
        let elements = || self.file.elements.iter();
        let is_task = |it: &&Element| it.call().is_some() && self.seen.get(&*it.id) == Some(&false);
        let mut unfollowed = elements().filter(is_task);
        if let Some(first) = unfollowed.next() {
            let others = match unfollowed.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            self.writer.assume(format!(
                "Several tokens can be at {}{others} at once, or in no fixed order. A check ignores \
                 such a task's events, and counts all of its path until its scope has ended.",
                quote(&first.id)
            ));
        }
        if elements().any(|it| it.outgoing.iter().any(|it| it.guard == Guard::Condition)) {
            self.writer.assume("Wherever flows have conditions, at least one flow is taken.");
        }
        if elements().any(|it| it.own_job().is_some_and(|it| !it.is_exclusive)) {
            self.writer.assume(
                "A job that is not exclusive runs side by side with the others. Its response time \
                 includes any repetition after a conflict with them, unless that uses up a retry.",
            );
        }
        if self.has_thread() && !self.on_thread.is_empty() {
            self.writer.assume(
                "The response time of a user task, an external task or a message lasts until the \
                 transaction that completes it can succeed. That includes the caller's retries \
                 after a rollback.",
            );
        }
    }
}
