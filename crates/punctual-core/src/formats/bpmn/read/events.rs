//! Reads events: what each waits for, or throws.

use super::graph::Members;
use super::notes::Note;
use super::tag::{Tag, look_up};
use super::vocabulary::is_activity;
use super::{Reader, literal};
use crate::formats::bpmn::process::{Call, Code, ElementId, Job, Kind, Trigger};
use crate::formats::{Engine, xml};
use crate::model::Problem;
use crate::model::problem::{MOST_SHOWN, quote};

/// Where an event stands.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    ProcessStart,
    SubprocessStart,
    HandlerStart,
    Boundary,
    Catch,
    Throw,
    End,
}

impl Role {
    fn throws(self) -> bool {
        matches!(self, Self::Throw | Self::End)
    }

    /// Whether such an event may have a definition of this kind.
    fn allows(self, kind: &str) -> bool {
        let handles = matches!(self, Self::HandlerStart | Self::Boundary);
        match kind {
            _ if self == Self::SubprocessStart => false,
            "message" | "signal" => true,
            "timer" | "conditional" => !self.throws(),

            "error" | "escalation" | "compensate" => handles || self.throws(),
            "cancel" => matches!(self, Self::Boundary | Self::End),
            "terminate" => self == Self::End,
            "link" => matches!(self, Self::Catch | Self::Throw),
            _ => false,
        }
    }
}

impl<'a> Reader<'a> {
    /// An event, and the job that fires its timer.
    pub(super) fn event(
        &mut self,
        at: ElementId,
        members: &mut Members<'a>,
    ) -> (Kind, Option<Job>) {
        let (tag, id) = (members.tag(at), members.id(at).to_owned());
        let role = self.role(tag);
        let (mut triggers, mut timer_job, mut call) = (Vec::new(), None, None);
        let definitions = self.definitions(tag);
        for &definition in &definitions {
            self.check_names(definition);
            let kind = definition.kind().trim_end_matches("EventDefinition");
            triggers.push(match kind {
                // Whatever starts a run does so before its time counts.
                _ if role == Role::ProcessStart => Trigger::Message,
                _ if !role.allows(kind) => {
                    let what = format!("cannot have {}", xml::tag(definition.node));
                    let help = "BPMN does not allow that kind of event in this place";
                    self.refuse(tag.problem(&what).help(help));
                    continue;
                }
                "link" if definitions.len() > 1 => {
                    self.refuse(tag.problem("is a link, and cannot be another event as well"));
                    continue;
                }
                "link" => {
                    members.links.push((at, definition));
                    continue;
                }
                "timer" => {
                    timer_job = timer_job.or_else(|| self.timer_job(tag, definition));
                    Trigger::Timer(self.schedule(definition))
                }
                "error" => Trigger::Error(self.code(definition, "error", role)),
                "escalation" => Trigger::Escalation(self.code(definition, "escalation", role)),
                "compensate" if role == Role::Boundary => {
                    Trigger::Compensate(self.compensation_handler(at, members))
                }
                "compensate" if role.throws() => {
                    Trigger::Compensate(self.compensated(definition, members))
                }
                "compensate" => Trigger::Compensate(None),
                "cancel" => Trigger::Cancel,
                "terminate" => self.terminate(definition, &id),
                _ => {
                    if role.throws() {
                        call = call.or_else(|| self.sender(tag, definition, &id));
                    }
                    Trigger::Message
                }
            });
        }
        // What an event waits for may be left unsaid, or be in an engine's own terms.
        if definitions.is_empty()
            && matches!(role, Role::HandlerStart | Role::Boundary | Role::Catch)
        {
            triggers.push(Trigger::Message);
        }
        let kind = match role {
            Role::Throw | Role::End => {
                let sends = self.engine == Engine::Flowable && tag.extension("eventType").is_some();
                let call = call.or(sends.then_some(Call::Synchronous));
                Kind::Throw { results: triggers, call, ends: role == Role::End }
            }
            // A link waits for nothing.
            Role::Catch if triggers.is_empty() => {
                Kind::Throw { results: triggers, call: None, ends: false }
            }
            Role::Catch => {
                Kind::Catch { triggers, needs_all: self.is_set(tag.attribute("parallelMultiple")) }
            }
            Role::Boundary => {
                let interrupts = self.interrupts(tag, "cancelActivity", &mut triggers);
                Kind::Boundary { triggers, interrupts }
            }
            _ => {
                let interrupts = self.interrupts(tag, "isInterrupting", &mut triggers);
                Kind::Start { triggers, interrupts }
            }
        };
        (kind, timer_job)
    }

    fn role(&self, event: Tag) -> Role {
        match (event.kind(), event.parent()) {
            ("boundaryEvent", _) => Role::Boundary,
            ("intermediateCatchEvent", _) => Role::Catch,
            ("intermediateThrowEvent", _) => Role::Throw,
            ("endEvent", _) => Role::End,
            (_, Some(scope)) if scope.kind() != "process" => {
                match scope.get("triggeredByEvent").and_then(literal::boolean) {
                    Some(true) => Role::HandlerStart,
                    _ => Role::SubprocessStart,
                }
            }
            _ => Role::ProcessStart,
        }
    }

    /// Those inside an event, and those that it refers to.
    fn definitions(&mut self, event: Tag<'a>) -> Vec<Tag<'a>> {
        let (defined, mut found) = (&self.files.files[self.file].defined, Vec::new());
        for child in event.children() {
            if child.kind().ends_with("EventDefinition") {
                found.push(child);
            } else if child.kind() == "eventDefinitionRef" {
                let name = xml::text(child.node);
                match look_up(&name, |id| defined.get(id)) {
                    Some(it) if it.kind().ends_with("EventDefinition") => {
                        found.extend(self.may_follow(it.size(), child.span()).then_some(it));
                    }
                    _ if self.has_given_up() => {}
                    _ => self.refuse(
                        Problem::new(format!("there is no event definition {}", quote(&name)))
                            .at(child.span(), "")
                            .suggest(&name, defined.keys().copied()),
                    ),
                }
            }
        }
        found
    }

    fn interrupts(&mut self, event: Tag, attribute: &str, triggers: &mut Vec<Trigger>) -> bool {
        if triggers.len() > 1 && self.is_set(event.attribute("parallelMultiple")) {
            // It fires with the last of its triggers, which may be at any time or never.
            *triggers = vec![Trigger::Message];
        }
        let always = |it: &Trigger| matches!(it, Trigger::Error(_) | Trigger::Cancel);
        let is_said = self.flag(event.attribute(attribute)) != Some(false);
        if !is_said && triggers.iter().any(always) && !triggers.iter().all(always) {
            let problem =
                event.problem("interrupts by some of its triggers, and not by the others");
            self.refuse(problem.help("make two events of it"));
        }
        is_said || triggers.iter().any(always)
    }

    /// `kind` is `error` or `escalation`.
    fn code(&mut self, definition: Tag, kind: &str, role: Role) -> Code {
        let Some(reference) = definition.get(&format!("{kind}Ref")) else { return Code::Absent };
        let all = &self.files.files[self.file].defined;
        let defined = look_up(reference, |id| all.get(id));
        if !self.may_follow(defined.map_or(0, |it| it.size()), definition.span()) {
            return Code::Computed;
        }
        // Camunda 7 and Flowable take a reference to nothing as the code itself.
        let code = defined.map_or(Some(reference), |it| it.get(&format!("{kind}Code")));
        if defined.is_none() && self.draft.warnings.len() <= MOST_SHOWN {
            let known = all.iter().filter(|it| it.1.kind() == kind).map(|it| *it.0);
            let message =
                format!("there is no {kind} {}, so that counts as the code", quote(reference));
            let problem = Problem::new(message).at(definition.span(), "");
            self.warn(
                problem.help(format!("define the {kind} in the file")).suggest(reference, known),
            );
        }
        match code {
            Some(code) => literal::string(code).map_or(Code::Computed, |it| Code::Fixed(it.into())),
            None if self.engine != Engine::Standard && !role.throws() => Code::Absent,
            None => Code::Fixed(defined.and_then(|it| it.get("id")).unwrap_or(reference).into()),
        }
    }

    /// The activity that an association joins to a boundary event.
    fn compensation_handler(&mut self, event: ElementId, members: &Members) -> Option<ElementId> {
        let tag = members.tag(event);
        let associated =
            self.files.files[self.file].associated.get(tag.get("id").unwrap_or_default());
        let size = associated.into_iter().flatten().map(|name| name.len()).sum();
        if !self.may_follow(size, tag.span()) {
            return None;
        }
        let mut handlers: Vec<ElementId> = (associated.into_iter().flatten())
            .filter_map(|name| members.find(name))
            .filter(|&it| is_activity(members.tag(it).kind()))
            .collect();
        handlers.dedup();
        match handlers[..] {
            [handler] if members.home(handler) == members.home(event) => return Some(handler),
            [_] => self.refuse(tag.problem("has its compensation handler in another scope")),
            [] => self.warn(
                tag.problem("has no compensation handler, so undoing its activity takes no time")
                    .help("join it to an activity with an association"),
            ),
            _ => self.refuse(tag.problem("has more than one compensation handler")),
        }
        None
    }

    fn compensated(&mut self, definition: Tag, members: &Members) -> Option<ElementId> {
        let reference = definition.attribute("activityRef")?;
        let found = members.find(&reference.text).filter(|&it| is_activity(members.tag(it).kind()));
        if found.is_none() {
            self.refuse(members.unknown(&reference, "activity"));
        }
        found
    }

    fn terminate(&mut self, definition: Tag, id: &str) -> Trigger {
        let is_flowable = self.engine == Engine::Flowable;
        if is_flowable && self.is_set(definition.setting("terminateMultiInstance")) {
            self.notes.add(Note::TerminatesInstances, id);
        }
        Trigger::Terminate { all: is_flowable && self.is_set(definition.setting("terminateAll")) }
    }

    /// What the engine runs to send a message or a signal.
    fn sender(&mut self, event: Tag, definition: Tag, id: &str) -> Option<Call> {
        if definition.kind() == "signalEventDefinition" {
            if self.has_transactions() && !self.is_set(definition.setting("async")) {
                self.notes.add(Note::Broadcast, id);
            }
            return None;
        }
        let has_code = |tag: &Tag| {
            let names = ["class", "delegateExpression", "expression", "type"];
            names.iter().any(|it| tag.setting(it).is_some()) || tag.extension("connector").is_some()
        };
        let has_worker = event.extension("taskDefinition").is_some();
        let with_code = [definition, event].into_iter().find(has_code);
        match self.engine {
            _ if !has_worker && with_code.is_none() => None,
            Engine::Standard => Some(Call::Waits),
            Engine::Camunda8 => Some(Call::Worker(self.worker_job(event))),
            _ => Some(self.implementation(with_code.unwrap_or(event), id)),
        }
    }
}
