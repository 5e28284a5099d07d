//! Lowers a scope with its fault handlers.

use super::faults::Frame;
use super::{Lowerer, blocks};
use crate::formats::bpel::fault::{Cause, Faults};
use crate::formats::bpel::tree::{Contents, Id, ROOT, Scope};
use crate::model::{Activity, Block, Handler};

impl<'a> Lowerer<'a, '_> {
    pub(super) fn scope(&mut self, id: Id, scope: &'a Scope, block: &mut Block) {
        let tree = self.tree;
        let handlers =
            scope.catches.iter().map(|it| it.body).chain(scope.events.iter().map(|it| it.1));
        if !self.lowered[scope.body] {
            self.left_out.extend(handlers.chain(scope.compensation).chain(scope.termination));
        }

        let (outer, inside) = (self.watched, self.inside(scope));
        if inside.any(Contents::UNDO) && inside.any(Contents::COSTLY_UNDO) {
            self.watched = [true; 3];
        }
        // After a handler of the process the run ends. After any other it goes on by another way.
        self.open_frame(&scope.catches, |it| id != ROOT || tree[it.body].holds.any(Contents::WORK));
        let mut body = self.with_events(id, scope);
        if scope.checks_replies {
            self.may_fail(id, Cause::Engine, &mut body);
        }
        self.install(id, scope, &mut body);
        self.watched = outer;
        if let Some(frame) = self.frames.pop() {
            block.append(&mut self.with_handlers(id, scope, frame, body));
        }
    }

    /// What the activity and the event handlers of a scope hold.
    pub(super) fn inside(&self, scope: &Scope) -> Contents {
        let events = scope.events.iter().map(|(_, handler)| self.tree[*handler].holds);
        events.fold(self.tree[scope.body].holds, Contents::or)
    }

    fn with_handlers(&mut self, id: Id, scope: &Scope, mut frame: Frame, mut body: Block) -> Block {
        let routers = self.routers(id, &mut frame);
        frame.arrivals.sort_keys();
        let mut handlers = Vec::new();
        for (index, (fault, caught)) in frame.arrivals {
            let handler = scope.catches[index].body;
            let body = self.handler(id, handler, caught);
            handlers.push(Handler { fault: Some(fault), body, span: self.tree[handler].span });
        }
        // A fault that skips nothing and is handled at once would only make events ambiguous.
        if !handlers.is_empty() && handlers.iter().all(|it| blocks::is_quiet(&it.body)) {
            let is_own = |fault: &str| handlers.iter().any(|it| it.fault.as_deref() == Some(fault));
            let stays =
                |router: &Handler| blocks::escaping(&router.body).iter().all(|it| is_own(it));
            let (skipped, needs_failure) = self.drop_last_checks(&mut body, |fault| {
                is_own(fault)
                    || routers.iter().any(|it| it.fault.as_deref() == Some(fault) && stays(it))
            });
            if !handlers.iter().all(|it| it.body.iter().any(|it| it.activity == Activity::Reply)) {
                self.marks.skip_replies(&body[body.len() - skipped..], needs_failure);
            }
        }
        body = self.caught_by(id, body, routers, false);
        self.caught_by(id, body, handlers, self.inside(scope).any(Contents::UNDO))
    }

    /// The body with those of the handlers that it can reach. If the scope `compensates`, any other
    /// fault meets the default handler, which does so and passes the fault on.
    fn caught_by(
        &mut self,
        id: Id,
        body: Block,
        handlers: Vec<Handler>,
        compensates: bool,
    ) -> Block {
        if handlers.is_empty() && !compensates {
            return body;
        }
        let mut thrown = blocks::escaping(&body);
        let (mut handlers, unreached): (Vec<_>, Vec<_>) = (handlers.into_iter())
            .partition(|it| it.fault.as_ref().is_some_and(|fault| thrown.swap_remove(fault)));
        for handler in unreached {
            self.bury(handler.body);
        }
        if compensates && !thrown.is_empty() {
            let mut body = self.compensate(id, None);
            let rethrow = self.throw_one(id, thrown);
            self.append(&mut body, rethrow);
            handlers.push(Handler { fault: None, body, span: self.tree[id].span });
        }
        if handlers.is_empty() {
            return body;
        }
        vec![self.added(id, "try", Activity::Try { body, handlers })]
    }

    /// A fault, compensation or termination handler of a scope, which has `caught` these faults.
    pub(super) fn handler(&mut self, scope: Id, handler: Id, caught: Faults) -> Block {
        let outer = (self.handling.replace(scope), std::mem::replace(&mut self.caught, caught));
        let block = self.block(handler);
        (self.handling, self.caught) = outer;
        block
    }
}
