//! Compensation. Engines differ in its order, so the handlers of all activities that have
//! completed count, one after another.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Lowered, Lowering};
use crate::formats::bpmn::process::{ElementId, Kind, ScopeId, Trigger};
use crate::formats::control::components;
use crate::formats::writer::equals;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Problem, deeper};

/// What the lowering keeps for compensation.
#[derive(Default)]
pub(super) struct Undoing {
    /// For each activity with a handler, the variable that says whether it has completed.
    pub(super) completions: FxHashMap<ElementId, usize>,
    /// Those that have been written for a token that a run does not follow.
    pub(super) copied: FxHashSet<ElementId>,
    /// The activities whose compensation is being written, and searched for a transaction.
    compensating: Vec<ElementId>,
    pub(super) walked: Vec<ElementId>,
    /// The events that throw those compensations, each with the number of frames around it.
    pub(super) compensations: Vec<(ElementId, usize)>,
}

impl<'t> Lowering<'t> {
    /// The handlers that a throw event runs: that of `activity`, or of all in its scope.
    pub(super) fn compensate(&mut self, throw: ElementId, activity: Option<ElementId>) -> Lowered {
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
        self.undoing.compensations.push((throw, self.frames.len()));
        let block = self.unfollowed(|this| this.undo(&activities, is_known))?;
        self.undoing.compensations.pop();
        Ok(self.open(self.origin(throw), "compensation", block))
    }

    /// Notes that an activity has completed, if it has a handler.
    pub(super) fn completed(&mut self, id: ElementId) -> Block {
        if self.handler_of(id).is_none() {
            return Block::new();
        } else if !self.is_followed {
            self.undoing.copied.insert(id);
            return Block::new();
        }
        let variable = self.completion(id);
        vec![self.writer.set(self.origin(id), &variable, 1)]
    }

    fn completion(&mut self, id: ElementId) -> String {
        let (origin, fresh) = (self.origin(id), self.writer.draft.workflow.variables.len());
        match *self.undoing.completions.entry(id).or_insert(fresh) {
            index if index == fresh => self.writer.variable(origin, "completed"),
            index => self.writer.draft.workflow.variables[index].name.clone(),
        }
    }

    /// The boundary event that compensates an activity, and the activity that it runs.
    pub(super) fn handler_of(&self, id: ElementId) -> Option<(ElementId, ElementId)> {
        self.element(id).boundaries.iter().find_map(|&event| {
            self.element(event).triggers().iter().find_map(|it| match *it {
                Trigger::Compensate(handler) => Some((event, handler?)),
                _ => None,
            })
        })
    }

    /// The start event of an event subprocess that compensates its scope.
    pub(super) fn compensation_start(&self, id: ElementId) -> Option<ElementId> {
        let Kind::EventSubprocess(inner) = self.element(id).kind else { return None };
        let compensates = |it: &Trigger| matches!(it, Trigger::Compensate(_));
        let mut starts = self.start_events(inner).into_iter();
        starts.find(|&it| self.element(it).triggers().iter().any(compensates))
    }

    /// How often an activity can complete in one run of its scope.
    pub(super) fn completions_of(&mut self, id: ElementId) -> u64 {
        let (element, origin) = (self.element(id), self.origin(id));
        let count = element.repetition.as_ref().map_or(1, |it| self.count(id, it));
        let starts = match element.kind {
            Kind::EventSubprocess(inner) if self.compensation_start(id).is_none() => {
                self.start_events(inner)
            }
            _ => Vec::new(),
        };
        let recurs = starts.into_iter().any(|it| {
            !self.element(it).interrupts() && self.schedule(it).is_none_or(|it| it.1 != Some(1))
        });
        let is_cyclic = self.survey.cycle[id].is_some();
        if !(is_cyclic || recurs || self.crowded.contains(&id)) {
            return count;
        }
        let (draft, name) = (&mut self.writer.draft, origin.dot("completions"));
        let passes = draft.loop_bound(self.writer.options, &name, origin.span, "passes");
        if self.writer.options.loop_bounds.iter().any(|it| it.0 == name) {
            return count.saturating_mul(passes);
        }
        // The bound for all loops holds for each of those around it, with a partial pass on top.
        let passes = passes.saturating_add(is_cyclic.into());
        count.saturating_mul(passes.saturating_pow(self.loops_around(id).max(1)))
    }

    /// How many loops lie around an element in its scope. Each is a cycle without the element at
    /// which runs enter the one around it.
    fn loops_around(&self, id: ElementId) -> u32 {
        let mut members = IndexSet::<ElementId>::from_iter([id]);
        self.spread(&mut members);
        let mut depth = 0;
        while let Some(own) = members.get_index_of(&id) {
            let next = |it: usize| {
                self.element(members[it]).successors().filter_map(|it| members.get_index_of(&it))
            };
            let group = components(members.len(), next).into_iter().find(|it| it.contains(&own));
            let group =
                IndexSet::<ElementId>::from_iter(group.into_iter().flatten().map(|it| members[it]));
            let mut ways_in = FxHashMap::<ElementId, usize>::default();
            let targets = group.iter().flat_map(|&it| &self.element(it).outgoing);
            targets.for_each(|it| *ways_in.entry(it.target).or_default() += 1);
            if group.len() == 1 && !ways_in.contains_key(&id) || depth == u64::BITS {
                break;
            }
            let is_entry = |it: &ElementId| {
                ways_in.get(it).is_some_and(|&own| own < self.element(*it).incoming)
            };
            let head = group.iter().copied().filter(is_entry).min().unwrap_or(id);
            (members, depth) = (group.into_iter().filter(|&it| it != head).collect(), depth + 1);
        }
        depth
    }

    fn undo(&mut self, activities: &[ElementId], is_known: bool) -> Lowered {
        let mut block = Block::new();
        for &id in activities {
            let (element, origin) = (self.element(id), self.origin(id));
            self.writer.spend(1, origin)?;
            // A handler that throws a compensation itself must not get to its own activity again.
            if self.undoing.compensating.contains(&id) {
                continue;
            }
            self.undoing.compensating.push(id);
            let mut body = match (self.handler_of(id), &element.kind) {
                (Some((_, handler)), _) if !self.live_boundaries(handler).is_empty() => {
                    let handler = self.origin(handler);
                    let message = format!(
                        "the compensation handler {} has a boundary event",
                        quote(handler.name)
                    );
                    let help =
                        "make the handler a subprocess, and put the task with its event inside";
                    return Err(Problem::new(message).at(handler.span, "").help(help));
                }
                (Some((event, handler)), _) => {
                    let mut block = vec![self.own(event, Activity::Empty, None)];
                    block.extend(deeper(|| self.run(handler, &IndexMap::new()))?);
                    block
                }
                (None, &Kind::EventSubprocess(inner)) if self.compensation_start(id).is_none() => {
                    deeper(|| self.undo_scope(id, inner, is_known))?
                }
                (None, &(Kind::Subprocess(inner) | Kind::CallActivity(inner))) => {
                    deeper(|| self.undo_scope(id, inner, is_known))?
                }
                _ => Block::new(),
            };
            self.undoing.compensating.pop();
            if body.is_empty() {
                continue;
            }
            let count = self.completions_of(id);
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
        let handler = (self.survey.handlers[scope].iter())
            .find_map(|&id| Some((id, self.element(id).inner()?, self.compensation_start(id)?)));
        let Some((id, inner, start)) = handler else {
            return self.undo(&Vec::from_iter(elements.iter().rev().copied()), is_known);
        };
        self.in_frame(scope, self.origin(owner), Some(owner), |this| {
            this.scope(inner, this.origin(id), Some(id), Some(start))
        })
    }
}
