//! Reads tasks, subprocesses and call activities, and how they repeat.

use super::Reader;
use super::files::{Callee, has_content};
use super::literal::{self, Number};
use super::notes::Note;
use super::tag::{Tag, Value};
use super::vocabulary::{MARKERS, holds_flow};
use crate::formats::Engine;
use crate::formats::bpmn::process::{Call, Count, Element, Kind, Repetition, ScopeId};
use crate::model::Problem;

impl Reader<'_> {
    /// `inner` is the scope of a subprocess that has something in it.
    pub(super) fn activity(&mut self, tag: Tag, id: &str, inner: Option<ScopeId>) -> Kind {
        self.check_quantities(tag, id);
        let is_handler = self.is_set(tag.attribute("triggeredByEvent"));
        if is_handler && (inner.is_none() || tag.child("startEvent").is_none()) {
            let help = "it could run at any time, so draw its start event and its content";
            self.refuse(tag.problem("is an event subprocess with no start event").help(help));
        }
        match (tag.kind(), inner) {
            (_, Some(scope)) if is_handler => Kind::EventSubprocess(scope),
            (_, Some(scope)) => Kind::Subprocess(scope),
            ("callActivity", _) => self.call_activity(tag, id),
            (kind, _) if holds_flow(kind) || kind == "adHocSubProcess" => {
                self.opaque(Note::Opaque, id)
            }
            (kind, _) => Kind::Task(self.task(tag, kind, id)),
        }
    }

    /// None of the engines heeds these attributes.
    fn check_quantities(&mut self, tag: Tag, id: &str) {
        for name in ["startQuantity", "completionQuantity"] {
            let is_unusual = |it: &Value| literal::number(&it.text) != Number::Whole(1);
            if let Some(value) = tag.attribute(name).filter(is_unusual) {
                let message = format!("the `{name}` of {} counts as 1", tag.mention());
                let help = "if your engine heeds it, draw each token as a flow of its own";
                self.warn(Problem::new(message).at(value.span, "").help(help));
                self.notes.add(Note::Quantities, id);
            }
        }
    }

    fn call_activity(&mut self, tag: Tag, id: &str) -> Kind {
        match self.callees.get(&(self.file, tag.node.id())).copied().unwrap_or(Callee::Missing) {
            Callee::Process(process) => {
                self.notes.add(Note::CalledVersion, self.files.callables[process].id);
                Kind::CallActivity(self.process_scopes[&process])
            }
            Callee::GlobalTask(task) if task.kind() == "globalUserTask" => Kind::Task(Call::Waits),
            Callee::GlobalTask(_) => Kind::Task(self.unknown_call()),
            Callee::Recursive => self.opaque(Note::Recursion, id),
            Callee::Missing => self.opaque(Note::MissingProcess, id),
        }
    }

    fn opaque(&mut self, note: Note, id: &str) -> Kind {
        self.notes.add(note, id);
        Kind::Task(self.unknown_call())
    }

    fn unknown_call(&self) -> Call {
        if self.has_transactions() { Call::Either } else { Call::Waits }
    }

    fn task(&mut self, tag: Tag, kind: &str, id: &str) -> Call {
        let may_skip = self.engine == Engine::Flowable && tag.setting("skipExpression").is_some();
        match (self.engine, kind) {
            // One that is skipped does not end its transaction.
            (_, "userTask" | "receiveTask") if may_skip => Call::Either,
            (_, "receiveTask") => Call::Receives,
            (Engine::Standard, _) | (_, "userTask") | (Engine::Camunda8, "task" | "manualTask") => {
                Call::Waits
            }
            (Engine::Camunda8, _) => {
                let is_built_in =
                    tag.extension("script").or(tag.extension("calledDecision")).is_some();
                match is_built_in && tag.extension("taskDefinition").is_none() {
                    true => Call::Synchronous,
                    false => Call::Worker(self.worker_job(tag)),
                }
            }
            _ => self.implementation(tag, id),
        }
    }

    /// How Camunda 7 or Flowable runs what a task or a message event is set to do.
    pub(super) fn implementation(&mut self, tag: Tag, id: &str) -> Call {
        let kind = tag.setting("type").map(|it| it.text.to_lowercase()).unwrap_or_default();
        if matches!(kind.as_str(), "external" | "external-worker") {
            return Call::Worker(self.external_job(id));
        } else if kind == "case" || self.is_set(tag.setting("triggerable")) {
            return Call::Either;
        } else if tag.setting("class").or(tag.setting("delegateExpression")).is_some() {
            self.notes.add(Note::Delegates, "");
        }
        Call::Synchronous
    }

    /// Gives an activity the repetition that its marker asks for.
    pub(super) fn repeat(&mut self, tag: Tag, element: &mut Element) {
        let mut markers = tag.children().filter(|it| MARKERS.contains(&it.kind()));
        let Some(marker) = markers.next() else { return };
        if markers.next().is_some() {
            self.refuse(tag.problem("has more than one loop marker").help("keep one of them"));
        } else if matches!(element.kind, Kind::EventSubprocess(_)) {
            self.refuse(tag.problem("is an event subprocess, and cannot have a loop marker"));
        }
        self.check_names(marker);
        let mut repetition = Repetition {
            count: Count::Open,
            is_parallel: false,
            may_stop: true,
            job_before: None,
            job_after: None,
        };
        if marker.kind() == "standardLoopCharacteristics" {
            // The first pass may come before any test.
            if let Some(Count::Fixed(most)) =
                marker.attribute("loopMaximum").map(|it| self.count(&it))
            {
                repetition.count = Count::Fixed(most.max(1));
            }
        } else {
            repetition.count = self.instances(marker);
            repetition.is_parallel = !self.is_set(marker.attribute("isSequential"));
            repetition.may_stop = marker
                .child("completionCondition")
                .is_some_and(|it| it.content().is_some() || self.engine == Engine::Standard);
            [repetition.job_before, repetition.job_after] = match self.engine {
                // In Flowable, the setting of the activity gives each instance a job.
                Engine::Flowable => [element.job_before.take(), None],
                _ => self.continuations(marker),
            };
        }
        element.repetition = Some(repetition);
    }

    fn instances(&mut self, marker: Tag) -> Count {
        let items =
            marker.extension("loopCharacteristics").and_then(|it| it.get("inputCollection"));
        let cardinality = marker.child("loopCardinality").and_then(Tag::content);
        // Camunda 8 goes by the collection alone, and the others by a cardinality if there is one.
        match cardinality.filter(|_| items.is_none() || self.engine != Engine::Camunda8) {
            Some(cardinality) => self.count(&cardinality),
            None => items.and_then(literal::length).map_or(Count::Open, Count::Fixed),
        }
    }

    /// Notes the code that the engine runs along with an element, a flow or a process.
    pub(super) fn note_code(&mut self, tag: Tag, id: &str, is_in_call: bool) {
        let (mut has_code, mut has_jobs) = (false, false);
        for extension in tag.extensions().filter(|it| it.vendor().is_some()) {
            match extension.local_name() {
                "executionListener" | "taskListener" | "eventListener" => has_code = true,
                "executionListeners" | "taskListeners" => {
                    has_jobs |= extension.children().next().is_some();
                }
                "inputOutput" => {
                    has_code |= extension.descendants().any(|it| it.local_name() == "script");
                }
                _ => {}
            }
        }
        has_code |= ["variableMappingClass", "variableMappingDelegateExpression"]
            .iter()
            .any(|name| tag.setting(name).is_some());
        if has_code || has_jobs {
            self.notes.add(if is_in_call { Note::CodeOfTask } else { Note::CodeElsewhere }, id);
        }
        if has_jobs {
            self.notes.add(Note::JobListeners, id);
        }
    }
}

/// Whether an activity is a subprocess whose content is read.
pub(super) fn has_scope(tag: Tag) -> bool {
    holds_flow(tag.kind()) && has_content(tag)
}
