//! Reads scopes and their handlers.

use roxmltree::Node;

use super::expression::Expression;
use super::vocabulary::{is_activity, is_standard, kind, says_yes};
use super::{Reader, child};
use crate::formats::bpel::fault::{Catch, Data, QName, STANDARD};
use crate::formats::bpel::tree::{
    Construct, Contents, Delay, Id, Loop, LoopStyle, ROOT, Schedule, Scope, Trigger,
};
use crate::formats::xml;
use crate::model::Time;

/// The qualified name that an attribute holds.
pub(super) fn name(element: Node, attribute: &str) -> Option<QName> {
    let written = xml::attribute(element, attribute)?;
    let (prefix, local) = written.split_once(':').map_or((None, written), |it| (Some(it.0), it.1));
    let namespace = element.lookup_namespace_uri(prefix);
    Some(QName {
        namespace: namespace.map(|it| if is_standard(it) { STANDARD } else { it }.to_owned()),
        local: local.to_owned(),
        prefixed: prefix.is_some(),
    })
}

/// The type of the variable that an element declares.
pub(super) fn declared_type(element: Node) -> Data {
    let first = |attributes: [&str; 2]| attributes.into_iter().find_map(|it| name(element, it));
    (first(["messageType", "faultMessageType"]).map(Data::Message))
        .or_else(|| first(["element", "faultElement"]).map(Data::Element))
        .unwrap_or(Data::Unknown)
}

impl Reader<'_, '_> {
    pub(super) fn scope(&mut self, element: Node) -> Construct {
        // Setting up a scope can fail, and the fault goes to the one around it.
        let declared = child(element, "variables").into_iter().flat_map(|it| it.children());
        let initialises = declared.into_iter().any(|variable| child(variable, "from").is_some());
        let is_atomic = self.is_yes(element, "atomic");
        if self.current == ROOT || !(initialises || is_atomic) {
            return self.plain_scope(element);
        }
        if initialises {
            self.step(xml::span(element), |_, _| Construct::Compute);
        }
        if is_atomic {
            self.moved_inside(|reader| reader.atomic_scope(element));
        } else {
            self.named_scope(element);
        }
        Construct::Sequence
    }

    /// Apache ODE runs an atomic scope again when it fails.
    fn atomic_scope(&mut self, element: Node) -> Construct {
        if self.here().label.is_empty() {
            self.here().label = self.import.labels.fresh("atomic");
        }
        let body = self.repeated(|reader| reader.named_scope(element));
        if !self.tree[body].holds.any(Contents::TIME) {
            return Construct::Sequence;
        }
        let label = self.here().label.clone();
        let count = self.open_count(element, label, "attempts", 1);
        self.import.assume("The engine tries an atomic scope again without a pause.");
        Construct::Loop(Loop::new(count, LoopStyle::Retried, body))
    }

    fn named_scope(&mut self, element: Node) -> Id {
        self.step(xml::span(element), |reader, _| {
            reader.here().name = xml::attribute(element, "name").map(Into::into);
            reader.plain_scope(element)
        })
    }

    fn plain_scope(&mut self, element: Node) -> Construct {
        let children = self.children(element);
        if self.current == ROOT
            && !children.iter().any(|&it| is_activity(it) || kind(it).is_empty())
        {
            self.refuse(element, "has no activity", "a process holds one, usually a `<sequence>`");
        }
        let body = self.holder(element, &children);
        self.handlers(element, &children, body)
    }

    /// The scope around `body` that has the handlers among these `children` of an element.
    pub(super) fn handlers(&mut self, element: Node, children: &[Node], body: Id) -> Construct {
        let isolated =
            ["isolated", "variableAccessSerializable"].map(|it| self.is_yes(element, it));
        // Apache ODE isolates its atomic scopes too.
        let isolated =
            isolated.contains(&true) || self.current != ROOT && says_yes(element, "atomic");
        let mut scope = Scope { body, isolated, ..Scope::default() };
        for &child in children {
            let is_list = matches!(kind(child), "faultHandlers" | "eventHandlers");
            for handler in if is_list { self.children(child) } else { vec![child] } {
                self.repeated(|reader| reader.handler(handler, &mut scope));
            }
        }
        scope.catches.sort_by_key(Catch::rank);
        self.check_replies(element, &mut scope);
        let has_handlers = self.tree[body].end < self.tree.steps.len();
        let undoes = self.tree[body].holds.any(Contents::UNDO);
        if has_handlers || undoes || scope.isolated || scope.checks_replies {
            Construct::Scope(Box::new(scope))
        } else {
            Construct::Sequence
        }
    }

    /// Marks where a scope looks for requests without a reply, if it owns a partner link or a message
    /// exchange: after its activity and event handlers, and after a fault or compensation handler.
    fn check_replies(&mut self, element: Node, scope: &mut Scope) {
        let declares = |list| child(element, list).is_some_and(|it| it.has_children());
        let is_in = |name| element.parent().filter(|parent| kind(*parent) == name);
        // The process, a message's handler and a parallel item each have a default exchange.
        let owns = self.current == ROOT
            || is_in("onEvent").is_some()
            || is_in("forEach").is_some_and(|it| says_yes(it, "parallel"))
            || declares("partnerLinks")
            || declares("messageExchanges");
        if self.dialect.is_legacy || !owns {
            return;
        }
        let mut running = scope.events.iter().map(|it| it.1).chain([scope.body]);
        scope.checks_replies = is_in("onEvent").is_some()
            || running.any(|part| self.tree[part].holds.any(Contents::REQUEST));
        let catches = scope.catches.iter().map(|catch| (catch.body, scope.checks_replies));
        for (handler, is_open) in catches.chain(scope.compensation.map(|it| (it, false))) {
            let step = &mut self.tree.steps[handler];
            step.may_fail_at_end = is_open || step.holds.any(Contents::REQUEST);
        }
    }

    fn handler(&mut self, element: Node, scope: &mut Scope) {
        match kind(element) {
            "catch" | "catchAll" => {
                let (name, data) = match kind(element) {
                    "catch" => (name(element, "faultName"), self.caught_data(element)),
                    _ => (None, Data::Nothing),
                };
                let (legacy, body) = (self.dialect.is_legacy, self.body(element));
                scope.catches.push(Catch { name, data, legacy, body });
            }
            "compensationHandler" | "terminationHandler" => {
                // If such a handler fails, what it has completed is compensated, as in a scope.
                let handler = self.step(xml::span(element), |reader, _| {
                    let body = reader.body(element);
                    Construct::Scope(Box::new(Scope { body, ..Scope::default() }))
                });
                let slot = match kind(element) {
                    "compensationHandler" => &mut scope.compensation,
                    _ => &mut scope.termination,
                };
                if slot.replace(handler).is_some() {
                    self.refuse(element, "appears twice in one scope", "the schema allows one");
                }
            }
            "onEvent" | "onMessage" | "onAlarm" => scope.events.push(self.event_handler(element)),
            _ => {}
        }
    }

    fn caught_data(&self, catch: Node) -> Data {
        match declared_type(catch) {
            Data::Unknown if xml::attribute(catch, "faultVariable").is_none() => Data::Nothing,
            data => data,
        }
    }

    fn event_handler(&mut self, element: Node) -> (Trigger, Id) {
        let is_alarm = kind(element) == "onAlarm";
        let stem = format!("{}_{}", self.here().stem(), if is_alarm { "alarm" } else { "event" });
        let label = self.import.labels.fresh(&stem);
        let repeats = self.expressions(element, &["repeatEvery"]);
        let (trigger, first_timer) = if is_alarm && repeats.is_empty() {
            match self.delay(element, label.clone()) {
                Delay::Fixed(timer) => (Trigger::Alarm(Delay::Fixed(timer)), Some(timer)),
                open => (Trigger::Alarm(open), None),
            }
        } else {
            let starts = self.expressions(element, &["for", "until"]);
            let mut length =
                |it: &Expression| (it.role != "until").then(|| self.literal_timer(it))?;
            let first = starts.first().map(&mut length);
            let every = repeats.first().and_then(length).filter(|it| it.latest > Time::ZERO);
            let first = first.unwrap_or(every);
            let schedule = (first.zip(every))
                .map(|(first, every)| Schedule { first: first.latest, every: every.latest });
            let count = self.open_count(element, label.clone(), "instances", 0);
            (Trigger::Recurring(count, schedule), first)
        };
        let body = self.body(element);
        let step = &mut self.tree.steps[body];
        step.label = label;
        step.first_alarm = is_alarm.then(|| first_timer.map_or(Time::ZERO, |it| it.earliest));
        if kind(element) == "onEvent" && !self.dialect.is_legacy {
            step.holds |= Contents::REQUEST;
            step.may_fail_at_end = true;
        }
        (trigger, body)
    }
}
