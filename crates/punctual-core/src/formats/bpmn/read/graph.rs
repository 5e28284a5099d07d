//! Reads the flow nodes of one process, and joins them by their flows and boundaries.

use rustc_hash::{FxHashMap, FxHashSet};

use super::activities::has_scope;
use super::jobs::not_a_count;
use super::literal::{self, Number};
use super::tag::{Tag, Value, look_up};
use super::vocabulary::{is_activity, is_flow_node};
use super::{Reader, files};
use crate::formats::bpmn::process::{
    Element, ElementId, Flow, Gateway, Guard, Kind, Scope, ScopeId,
};
use crate::model::Problem;
use crate::model::limits::{NAME_LENGTH, NESTING, PARTS};
use crate::model::problem::quote;

/// The flow nodes and flows of a process, at any depth.
#[derive(Default)]
pub(super) struct Members<'a> {
    pub(super) process: &'a str,
    /// The index of the first node among the elements of all processes.
    first: ElementId,
    nodes: Vec<Member<'a>>,
    flows: Vec<(Tag<'a>, String)>,
    by_id: FxHashMap<&'a str, ElementId>,
    /// The link events, each with its definition.
    pub(super) links: Vec<(ElementId, Tag<'a>)>,
}

struct Member<'a> {
    tag: Tag<'a>,
    id: String,
    home: ScopeId,
    inner: Option<ScopeId>,
}

impl<'a> Members<'a> {
    pub(super) fn tag(&self, element: ElementId) -> Tag<'a> {
        self.nodes[element - self.first].tag
    }

    pub(super) fn id(&self, element: ElementId) -> &str {
        &self.nodes[element - self.first].id
    }

    pub(super) fn home(&self, element: ElementId) -> ScopeId {
        self.nodes[element - self.first].home
    }

    pub(super) fn find(&self, reference: &str) -> Option<ElementId> {
        look_up(reference, |id| self.by_id.get(id).copied())
    }

    /// The problem of a reference to nothing; `noun` says what it should name.
    pub(super) fn unknown(&self, Value { text, span }: &Value, noun: &str) -> Problem {
        let message = format!("the process {} has no {noun} {}", quote(self.process), quote(text));
        Problem::new(message).at(*span, "")
    }

    fn range(&self) -> std::ops::Range<ElementId> {
        self.first..self.first + self.nodes.len()
    }
}

impl<'a> Reader<'a> {
    /// Reads a process into its scope. It fails only past a limit.
    pub(super) fn process(
        &mut self,
        tag: Tag<'a>,
        id: &'a str,
        scope: ScopeId,
    ) -> Result<(), Problem> {
        self.check_names(tag);
        self.note_code(tag, id, false);
        let mut members = self.members(tag, id, scope)?;
        for at in members.range() {
            let element = self.element(at, &mut members);
            self.scopes[members.home(at)].elements.push(at);
            self.elements.push(element);
        }
        for (flow, id) in &members.flows {
            self.flow(*flow, id, &members);
        }
        self.links(&members);
        let flows: FxHashSet<&str> = members.flows.iter().filter_map(|it| it.0.get("id")).collect();
        for at in members.range() {
            self.attach(at, &members);
            self.check_outgoing(at, &members, &flows);
        }
        for at in members.range() {
            // A boundary event cuts a response time short, but not the listeners around it.
            let Element { kind, boundaries, .. } = &self.elements[at];
            let is_in_call = matches!(kind, Kind::Task(_)) && boundaries.is_empty();
            self.note_code(members.tag(at), members.id(at), is_in_call);
        }
        Ok(())
    }

    /// Gives each flow node and flow its id, in the order of the file, and each subprocess its scope.
    fn members(
        &mut self,
        tag: Tag<'a>,
        process: &'a str,
        scope: ScopeId,
    ) -> Result<Members<'a>, Problem> {
        let mut members = Members { process, first: self.elements.len(), ..Members::default() };
        let is_executable = files::is_executable(tag);
        self.scopes[scope].is_executable = is_executable;
        let (mut open, mut seen) = (vec![(tag.children(), scope)], FxHashMap::default());
        while let Some((children, home)) = open.last_mut() {
            let (Some(tag), home) = (children.next(), *home) else {
                open.pop();
                continue;
            };
            let is_node = is_flow_node(tag.kind());
            if !is_node && tag.kind() != "sequenceFlow" {
                continue;
            }
            if let Some(first) = tag.get("id").and_then(|id| seen.insert(id, tag)) {
                self.refuse(tag.problem("is the id of two elements").at(first.span(), "the first"));
            }
            let id = self.unique_id(
                tag.get("id").unwrap_or(tag.kind()),
                process,
                tag.get("id").is_some(),
            );
            NAME_LENGTH.check(id.chars().count(), tag.span())?;
            if !is_node {
                members.flows.push((tag, id));
                continue;
            }
            let at = members.range().end;
            PARTS.check(at + 1, tag.span())?;
            members.by_id.extend(tag.get("id").map(|id| (id, at)));
            let inner = has_scope(tag).then_some(self.scopes.len());
            if let Some(inner) = inner {
                NESTING.check(open.len(), tag.span())?;
                self.scopes.push(Scope { elements: Vec::new(), is_executable });
                open.push((tag.children(), inner));
            }
            members.nodes.push(Member { tag, id, home, inner });
        }
        Ok(members)
    }

    /// The id as it is if it is free, and otherwise with its process before it. One that the file
    /// does not give gets a number, after a sign that no id of XML can hold.
    pub(super) fn unique_id(&mut self, id: &str, process: &str, is_given: bool) -> String {
        let mut unique =
            if is_given { id.to_owned() } else { format!("{id}#{}", self.next_number()) };
        if self.ids.contains(&unique) {
            unique = format!("{process}/{id}");
        }
        while !self.ids.insert(unique.clone()) {
            unique = format!("{process}/{id}#{}", self.next_number());
        }
        unique
    }

    fn next_number(&mut self) -> usize {
        self.numbered += 1;
        self.numbered
    }

    fn element(&mut self, at: ElementId, members: &mut Members<'a>) -> Element {
        let (tag, id) = (members.tag(at), members.id(at).to_owned());
        self.check_names(tag);
        let (kind, timer_job) = match tag.kind() {
            "exclusiveGateway" => (Kind::Gateway(Gateway::Exclusive), None),
            "inclusiveGateway" => (Kind::Gateway(Gateway::Inclusive), None),
            "parallelGateway" => (Kind::Gateway(Gateway::Parallel), None),
            "complexGateway" => (Kind::Gateway(Gateway::Complex), None),
            // The run needs all the events after a parallel one.
            "eventBasedGateway" => match tag.get("eventGatewayType") {
                Some(it) if it.eq_ignore_ascii_case("parallel") => {
                    (Kind::Gateway(Gateway::Parallel), None)
                }
                _ => (Kind::Gateway(Gateway::EventBased), None),
            },
            kind if is_activity(kind) => {
                (self.activity(tag, &id, members.nodes[at - members.first].inner), None)
            }
            _ => self.event(at, members),
        };
        if let Some(bound) = tag.own_setting("loopBound") {
            match literal::number(&bound.text) {
                Number::Whole(most) => self.loop_bounds.push((id.clone(), most)),
                _ => self.refuse(not_a_count(&bound)),
            }
        }
        let name = tag.get("name").map(|it| it.split_whitespace().collect::<Vec<_>>().join(" "));
        let name = name.filter(|it| it.chars().count() <= NAME_LENGTH.most);
        let [job_before, job_after] = self.continuations(tag);
        let mut element = Element {
            name: name.unwrap_or_else(|| id.clone()),
            id,
            span: tag.span(),
            stands_for_scope: matches!(kind, Kind::Task(_)) && !tag.kind().ends_with("ask"),
            kind,
            outgoing: Vec::new(),
            incoming: 0,
            boundaries: Vec::new(),
            repetition: None,
            job_before,
            job_after,
            timer_job,
            is_bad: match tag.own_setting("bad") {
                Some(value) if matches!(&*value.text, "yes" | "no") => value.text == "yes",
                value => self.is_set(value),
            },
        };
        if is_activity(tag.kind()) {
            self.repeat(tag, &mut element);
        }
        element
    }

    /// The flow node that an attribute names. If there is none, that is reported.
    fn referred(&mut self, tag: Tag, attribute: &str, members: &Members) -> Option<ElementId> {
        let Some(reference) = tag.attribute(attribute) else {
            self.refuse(
                tag.problem(&format!("has no `{attribute}`")).help("connect it, or delete it"),
            );
            return None;
        };
        let found = members.find(&reference.text);
        if found.is_none() && !self.has_given_up() {
            let problem = members.unknown(&reference, "activity, event or gateway");
            self.refuse(problem.suggest(&reference.text, members.by_id.keys().copied()));
        }
        found
    }

    fn flow(&mut self, tag: Tag, id: &str, members: &Members) {
        self.check_names(tag);
        self.note_code(tag, id, false);
        let ends = ["sourceRef", "targetRef"].map(|name| self.referred(tag, name, members));
        let [Some(source), Some(target)] = ends else { return };
        let flaw = match (&self.elements[source].kind, &self.elements[target].kind) {
            _ if members.home(source) != members.home(target) => {
                "crosses the border of a subprocess"
            }
            (Kind::EventSubprocess(_), _) => "leaves an event subprocess",
            (_, Kind::EventSubprocess(_)) => "leads to an event subprocess",
            (Kind::Throw { ends: true, .. }, _) => "leaves an end event",
            (_, Kind::Start { .. }) => "leads to a start event",
            (_, Kind::Boundary { .. }) => "leads to a boundary event",
            (Kind::Gateway(Gateway::EventBased), Kind::Catch { .. }) => "",
            (Kind::Gateway(Gateway::EventBased), _)
                if members.tag(target).kind() != "receiveTask" =>
            {
                "leads from an event-based gateway to something that waits for no event"
            }
            _ => "",
        };
        if !flaw.is_empty() {
            let problem = Problem::new(format!("the sequence flow {} {flaw}", quote(id)));
            return self.refuse(problem.at(tag.span(), "").help("BPMN does not allow that"));
        }
        let is_default =
            members.tag(source).get("default").is_some_and(|it| Some(it) == tag.get("id"));
        let has_condition =
            tag.child("conditionExpression").is_some() || tag.setting("skipExpression").is_some();
        let guard = match self.elements[source].kind {
            Kind::Gateway(Gateway::Parallel | Gateway::EventBased) => Guard::None,
            _ if is_default => Guard::Default,
            _ if has_condition => Guard::Condition,
            _ => Guard::None,
        };
        self.connect(source, Flow { id: id.to_owned(), span: tag.span(), target, guard });
    }

    pub(super) fn connect(&mut self, source: ElementId, flow: Flow) {
        self.elements[flow.target].incoming += 1;
        self.elements[source].outgoing.push(flow);
    }

    /// Adds a boundary event to its activity.
    fn attach(&mut self, event: ElementId, members: &Members) {
        let tag = members.tag(event);
        if tag.kind() != "boundaryEvent" {
            return;
        }
        let Some(host) = self.referred(tag, "attachedToRef", members) else { return };
        if !matches!(
            self.elements[host].kind,
            Kind::Task(_) | Kind::Subprocess(_) | Kind::CallActivity(_)
        ) {
            let help = "only a task, a call activity or an ordinary subprocess can have one";
            self.refuse(tag.problem("is attached to something that has no boundary").help(help));
        } else if members.home(host) != members.home(event) {
            let help = "put it beside its activity in the file";
            self.refuse(tag.problem("is attached to an activity of another scope").help(help));
        } else {
            self.elements[host].boundaries.push(event);
        }
    }

    /// Puts the default flow last, and checks what an element says of its flows.
    fn check_outgoing(&mut self, at: ElementId, members: &Members, flows: &FxHashSet<&str>) {
        let tag = members.tag(at);
        let outgoing = &mut self.elements[at].outgoing;
        outgoing.sort_by_key(|it| it.guard == Guard::Default);
        let has_default = outgoing.last().is_some_and(|it| it.guard == Guard::Default);
        if let Some(default) = tag.attribute("default").filter(|_| !has_default) {
            let message = format!(
                "the default flow {} does not leave {}",
                quote(&default.text),
                tag.mention()
            );
            self.warn(Problem::new(message).at(default.span, "has no effect"));
        }
        for listed in tag.children().filter(|it| it.kind() == "outgoing").filter_map(Tag::content) {
            if look_up(&listed.text, |id| flows.get(id)).is_none() {
                let help = "if a path is missing from the file, its time is not counted";
                self.warn(members.unknown(&listed, "sequence flow").help(help));
            }
        }
    }
}
