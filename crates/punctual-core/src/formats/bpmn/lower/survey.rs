//! Facts about the elements that hold wherever they are lowered.

use crate::formats::bpmn::process::{
    Call, Definitions, Element, ElementId, Gateway, Job, Kind, ScopeId, Trigger,
};
use crate::formats::control::components;
use crate::model::deeper;

/// What a scope holds at any depth.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    /// Something at which a transaction ends.
    pub(super) waits: bool,
    pub(super) uses_thread: bool,
    /// An event that throws to a catcher.
    pub(super) throws: bool,
}

pub(super) struct Survey {
    /// By element, the number of the cycle that it lies on.
    pub(super) cycle: Vec<Option<usize>>,
    /// By element, whether a parallel join lies ahead of it in its scope.
    pub(super) meets_join: Vec<bool>,
    /// By element, whether it or anything ahead of it in its scope uses the engine's thread.
    pub(super) meets_thread: Vec<bool>,
    /// By scope, how many call activities run it.
    pub(super) callers: Vec<usize>,
    /// Whether the process itself never has more than one token.
    pub(super) has_one_token: bool,
    /// By scope, its event subprocesses, and the scope around it if it is one itself.
    pub(super) handlers: Vec<Vec<ElementId>>,
    pub(super) host: Vec<Option<ScopeId>>,
    scopes: Vec<Option<Contents>>,
}

impl Element {
    /// The scope that it runs.
    pub(super) fn inner(&self) -> Option<ScopeId> {
        match self.kind {
            Kind::Subprocess(it) | Kind::CallActivity(it) | Kind::EventSubprocess(it) => Some(it),
            _ => None,
        }
    }

    pub(super) fn call(&self) -> Option<&Call> {
        match &self.kind {
            Kind::Task(call) | Kind::Throw { call: Some(call), .. } => Some(call),
            _ => None,
        }
    }

    /// What it waits for, or throws.
    pub(super) fn triggers(&self) -> &[Trigger] {
        match &self.kind {
            Kind::Boundary { triggers, .. } if triggers.is_empty() => &[Trigger::Message],
            Kind::Start { triggers, .. }
            | Kind::Boundary { triggers, .. }
            | Kind::Catch { triggers, .. }
            | Kind::Throw { results: triggers, .. } => triggers,
            _ => &[],
        }
    }

    pub(super) fn interrupts(&self) -> bool {
        matches!(
            self.kind,
            Kind::Start { interrupts: true, .. } | Kind::Boundary { interrupts: true, .. }
        )
    }

    pub(super) fn has_job(&self) -> bool {
        self.job_before.is_some() || self.job_after.is_some() || self.own_job().is_some()
    }

    pub(super) fn is_timer(&self) -> bool {
        self.triggers().iter().any(|it| matches!(it, Trigger::Timer(_)))
    }

    /// The job that starts just before its own work.
    pub(in crate::formats::bpmn) fn own_job(&self) -> Option<&Job> {
        self.repetition.as_ref().map_or(self.job_before.as_ref(), |it| it.job_before.as_ref())
    }

    /// Whether its own call keeps the other synchronous tasks and jobs of the run waiting.
    pub(super) fn uses_thread(&self) -> bool {
        matches!(self.call(), Some(Call::Synchronous | Call::Either))
            && self.own_job().is_none_or(|it| it.is_exclusive)
    }

    pub(super) fn is_wait_state(&self) -> bool {
        matches!(self.kind, Kind::Catch { .. } | Kind::Gateway(Gateway::EventBased))
            || matches!(self.call(), Some(Call::Waits | Call::Receives | Call::Worker(_)))
    }

    pub(super) fn successors(&self) -> impl Iterator<Item = ElementId> {
        self.outgoing.iter().map(|it| it.target).chain(self.boundaries.iter().copied())
    }
}

impl Survey {
    pub(super) fn new(file: &Definitions) -> Self {
        let count = file.elements.len();
        let adds_token = |element: &Element| match element.kind {
            Kind::Gateway(Gateway::Exclusive | Gateway::EventBased) => false,
            Kind::Boundary { .. } if !element.interrupts() => true,
            Kind::EventSubprocess(_) => true,
            Kind::Start { .. } | Kind::Boundary { .. } => element.outgoing.len() > 1,
            _ => element.outgoing.len() > 1 || element.incoming == 0,
        };
        let mut survey = Self {
            has_one_token: !file.scopes[file.root]
                .elements
                .iter()
                .any(|&it| adds_token(&file.elements[it])),
            cycle: vec![None; count],
            meets_join: vec![false; count],
            meets_thread: vec![false; count],
            callers: vec![0; file.scopes.len()],
            handlers: vec![Vec::new(); file.scopes.len()],
            host: vec![None; file.scopes.len()],
            scopes: vec![None; file.scopes.len()],
        };
        for (scope, members) in file.scopes.iter().enumerate() {
            for &id in &members.elements {
                if let Kind::EventSubprocess(inner) = file.elements[id].kind {
                    survey.handlers[scope].push(id);
                    survey.host[inner] = Some(scope);
                }
            }
        }
        for element in &file.elements {
            if let Some(inner) = element.inner() {
                survey.callers[inner] += 1;
                survey.look_into(file, inner);
            }
        }
        let groups = components(count, |id| file.elements[id].successors());
        for (number, members) in groups.into_iter().enumerate() {
            let elements = || members.iter().map(|&id| &file.elements[id]);
            let next = || elements().flat_map(Element::successors);
            let is_join = |it: &Element| {
                matches!(it.kind, Kind::Gateway(Gateway::Parallel)) && it.incoming > 1
            };
            let join = elements().any(is_join) || next().any(|it| survey.meets_join[it]);
            let thread = elements().any(|it| survey.contents(it).uses_thread)
                || next().any(|it| survey.meets_thread[it]);
            let cycle = next().any(|it| it == members[0]).then_some(number);
            for &id in &members {
                (survey.cycle[id], survey.meets_join[id]) = (cycle, join);
                survey.meets_thread[id] = thread;
            }
        }
        survey
    }

    /// What an element holds, itself included, but not the jobs and events around it.
    pub(super) fn contents(&self, element: &Element) -> Contents {
        let inner = element.inner().and_then(|it| self.scopes[it]).unwrap_or_default();
        let has_jobs = (element.repetition.as_ref())
            .is_some_and(|it| it.job_before.is_some() || it.job_after.is_some());
        let may_wait = element.is_wait_state() || matches!(element.call(), Some(Call::Either));
        let is_throw = matches!(element.kind, Kind::Throw { .. });
        Contents {
            waits: inner.waits || has_jobs || may_wait,
            uses_thread: inner.uses_thread || element.uses_thread(),
            throws: inner.throws
                || element.stands_for_scope
                || (is_throw && !element.triggers().is_empty()),
        }
    }

    fn look_into(&mut self, file: &Definitions, scope: ScopeId) {
        if self.scopes[scope].is_some() {
            return;
        }
        let mut all = Contents::default();
        for element in file.scopes[scope].elements.iter().map(|&id| &file.elements[id]) {
            element.inner().into_iter().for_each(|it| deeper(|| self.look_into(file, it)));
            let own = self.contents(element);
            all.waits |= own.waits || element.has_job();
            all.uses_thread |= own.uses_thread;
            all.throws |= own.throws;
        }
        self.scopes[scope] = Some(all);
    }
}
