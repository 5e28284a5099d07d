//! Compensation. Engines differ in its order, so the handlers of all activities that have
//! completed count, one after another.

use super::{Lowered, Lowering};
use crate::formats::bpmn::process::{Call, ElementId, Kind, ScopeId, Trigger};
use crate::formats::writer::{Origin, equals};
use crate::model::{Activity, Block, deeper};

impl<'t> Lowering<'t> {
    /// The handlers that a throw event runs: that of `activity`, or of all in its scope.
    pub(super) fn compensate(&mut self, origin: Origin, activity: Option<ElementId>) -> Lowered {
        // A throw in an event subprocess is for the scope around that too.
        let is_handler = |owner: Option<ElementId>| {
            owner.is_some_and(|it| matches!(self.element(it).kind, Kind::EventSubprocess(_)))
        };
        let depth = 1 + self.frames.iter().rev().take_while(|it| is_handler(it.owner)).count();
        let scopes = self.frames.iter().rev().take(depth).map(|it| &self.file.scopes[it.scope]);
        let mut activities =
            Vec::from_iter(scopes.flat_map(|it| it.elements.iter().rev().copied()));
        activities.retain(|&it| activity.is_none_or(|only| only == it));
        // A token that a run does not follow may come after any that it does.
        let is_known = self.is_followed;
        let block = self.unfollowed(|this| this.undo(&activities, is_known))?;
        Ok(self.open(origin, "compensation", block))
    }

    /// Notes that an activity has completed, if it has a handler.
    pub(super) fn completed(&mut self, id: ElementId) -> Block {
        if self.handler_of(id).is_none() {
            return Block::new();
        } else if !self.is_followed {
            self.copied.insert(id);
            return Block::new();
        }
        let variable = self.completion(id);
        vec![self.writer.set(self.origin(id), &variable, 1)]
    }

    fn completion(&mut self, id: ElementId) -> String {
        let (origin, fresh) = (self.origin(id), self.writer.draft.workflow.variables.len());
        match *self.completions.entry(id).or_insert(fresh) {
            index if index == fresh => self.writer.variable(origin, "completed"),
            index => self.writer.draft.workflow.variables[index].name.clone(),
        }
    }

    /// The activity that compensates this one.
    pub(super) fn handler_of(&self, id: ElementId) -> Option<ElementId> {
        let mut triggers =
            self.element(id).boundaries.iter().flat_map(|&it| self.element(it).triggers());
        triggers.find_map(|it| if let Trigger::Compensate(handler) = it { *handler } else { None })
    }

    fn undo(&mut self, activities: &[ElementId], is_known: bool) -> Lowered {
        let mut block = Block::new();
        for &id in activities {
            let (element, origin) = (self.element(id), self.origin(id));
            self.writer.spend(1, origin)?;
            // A handler that throws a compensation itself must not get to its own activity again.
            if self.compensating.contains(&id) {
                continue;
            }
            self.compensating.push(id);
            let mut body = match (self.handler_of(id), &element.kind) {
                (Some(handler), _) => {
                    let mut step = self.writer.step(self.origin(handler), "step");
                    step.extend(deeper(|| self.interrupted(handler))?);
                    step
                }
                (None, &(Kind::Subprocess(inner) | Kind::CallActivity(inner))) => {
                    deeper(|| self.undo_scope(id, inner, is_known))?
                }
                _ => Block::new(),
            };
            self.compensating.pop();
            if body.is_empty() {
                continue;
            }
            let mut count = element.repetition.as_ref().map_or(1, |it| self.count(id, it));
            if self.survey.cycle[id].is_some() {
                let (draft, name) = (&mut self.writer.draft, origin.dot("completions"));
                let passes = draft.loop_bound(self.writer.options, &name, origin.span, "passes");
                // The last pass of a cycle may be a partial one.
                count = count.saturating_mul(passes.saturating_add(1));
            }
            body = vec![self.writer.plain(origin, Activity::Repeat { count, up_to: true, body })];
            if is_known && self.handler_of(id).is_some() {
                let arm = (String::new(), equals(&self.completion(id), 1), body);
                body = self.writer.cases(origin, vec![arm], Block::new());
            }
            block.extend(body);
        }
        Ok(block)
    }

    /// Compensates a subprocess by its event subprocess for that, or else by its activities.
    fn undo_scope(&mut self, owner: ElementId, scope: ScopeId, is_known: bool) -> Lowered {
        let elements = &self.file.scopes[scope].elements;
        let compensates = |it: &Trigger| matches!(it, Trigger::Compensate(_));
        let handler = elements.iter().find_map(|&id| {
            let Kind::EventSubprocess(inner) = self.element(id).kind else { return None };
            let mut starts = self.start_events(inner).into_iter();
            Some((
                id,
                inner,
                starts.find(|&it| self.element(it).triggers().iter().any(compensates))?,
            ))
        });
        let Some((id, inner, start)) = handler else {
            return self.undo(&Vec::from_iter(elements.iter().rev().copied()), is_known);
        };
        self.in_frame(scope, self.origin(owner), Some(owner), |this| {
            this.scope(inner, this.origin(id), Some(id), Some(start))
        })
    }

    /// The synchronous handlers anywhere in a scope, for the transaction that compensates it.
    pub(super) fn compensating_calls(&self, scope: ScopeId) -> Vec<(ElementId, u64)> {
        let (mut calls, mut open) = (Vec::new(), vec![scope]);
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(scope) = open.pop() {
            for &id in &self.file.scopes[scope].elements {
                open.extend(self.element(id).inner().filter(|&it| seen.insert(it)));
                let is_synchronous = |it: &ElementId| {
                    matches!(self.element(*it).call(), Some(Call::Synchronous | Call::Either))
                };
                calls.extend(self.handler_of(id).filter(is_synchronous).map(|it| (it, 1)));
            }
        }
        calls
    }
}
