//! Writes a process as BPMN. Conditions and timers are Python, as SpiffWorkflow needs them.

use punctual::Engine;

use super::process::*;

pub fn xml(process: &Process) -> String {
    let namespace = match process.engine {
        Engine::Camunda7 => r#" xmlns:camunda="http://camunda.org/schema/1.0/bpmn""#,
        Engine::Camunda8 => r#" xmlns:zeebe="http://camunda.org/schema/zeebe/1.0""#,
        Engine::Flowable => r#" xmlns:flowable="http://flowable.org/bpmn""#,
        _ => "",
    };
    let mut writer = Writer { process, index: process.index(), shared: Vec::new() };
    let mut processes = String::new();
    for (id, node) in process.nodes.iter().enumerate() {
        let name = match node.kind {
            Kind::Scope(Scope::Process) => process.name(id),
            Kind::Scope(Scope::Called) => format!("called{id}"),
            _ => continue,
        };
        let body = writer.scope(id);
        processes += &format!("<process id=\"{name}\" isExecutable=\"true\">\n{body}</process>\n");
    }
    writer.shared.sort();
    writer.shared.dedup();
    format!(
        "<definitions xmlns=\"http://www.omg.org/spec/BPMN/20100524/MODEL\"{namespace} \
         targetNamespace=\"urn:test\">\n{}{processes}</definitions>\n",
        writer.shared.concat()
    )
}

struct Writer<'a> {
    process: &'a Process,
    index: Index,
    /// The messages, errors and escalations that events refer to.
    shared: Vec<String>,
}

fn element(tag: &str, attributes: &str, body: &str) -> String {
    match body {
        "" => format!("<{tag}{attributes}/>"),
        _ => format!("<{tag}{attributes}>{body}</{tag}>"),
    }
}

impl Writer<'_> {
    fn scope(&mut self, scope: Id) -> String {
        let (process, members) = (self.process, self.index.members[scope].clone());
        let mut text = String::from_iter(members.iter().map(|&id| self.node(id) + "\n"));
        for &id in &members {
            text.extend(self.index.outgoing[id].iter().map(|&flow| self.flow(flow) + "\n"));
        }
        for &id in &members {
            if let Some(handler) = self.handler_of(id) {
                let (from, to) = (process.name(id), process.name(handler));
                let attributes = format!(r#" id="a{id}" sourceRef="{from}" targetRef="{to}""#);
                text += &(element("association", &attributes, "") + "\n");
            }
        }
        text
    }

    fn handler_of(&self, boundary: Id) -> Option<Id> {
        match self.process.nodes[boundary].kind {
            Kind::Boundary { trigger: Trigger::Compensate(handler), .. } => handler,
            _ => None,
        }
    }

    fn flow(&self, id: usize) -> String {
        let Flow { from, to, guard, is_link } = self.process.flows[id];
        let (from, to) = (self.process.name(from), self.process.name(to));
        let condition = match guard {
            Guard::Condition => element("conditionExpression", "", &format!("take('f{id}')")),
            _ => String::new(),
        };
        let flow = |name: &str, from: &str, to: &str, body: &str| {
            let attributes = format!(r#" id="{name}{id}" sourceRef="{from}" targetRef="{to}""#);
            element("sequenceFlow", &attributes, body)
        };
        if !is_link {
            return flow("f", &from, &to, &condition);
        }
        let link = format!(r#"<linkEventDefinition name="link{id}"/>"#);
        [
            flow("f", &from, &format!("jump{id}"), &condition),
            element("intermediateThrowEvent", &format!(r#" id="jump{id}""#), &link),
            element("intermediateCatchEvent", &format!(r#" id="land{id}""#), &link),
            flow("landed", &format!("land{id}"), &to, ""),
        ]
        .join("\n")
    }

    fn node(&mut self, id: Id) -> String {
        let (process, node) = (self.process, self.process.nodes[id]);
        let mut attributes = format!(r#" id="{}""#, process.name(id));
        let mut set = |name: &str, value: &str| attributes += &format!(r#" {name}="{value}""#);
        let is_default = |flow: &&usize| process.flows[**flow].guard == Guard::Default;
        if let Some(flow) = self.index.outgoing[id].iter().find(is_default) {
            set("default", &format!("f{flow}"));
        }
        let (prefix, before, after) = match process.engine {
            Engine::Flowable => ("flowable", "flowable:async", "flowable:asyncLeave"),
            _ => ("camunda", "camunda:asyncBefore", "camunda:asyncAfter"),
        };
        node.job_before.iter().for_each(|_| set(before, "true"));
        node.job_after.iter().for_each(|_| set(after, "true"));
        let mut extensions = String::new();
        let job = node.job_before.or(node.job_after);
        if let Some(job) = job.filter(|it| *it != Job::default_of(process.engine)) {
            let cycle = format!("R{}/PT{}S", job.attempts, job.delay);
            extensions = element(&format!("{prefix}:failedJobRetryTimeCycle"), "", &cycle);
        }
        if matches!(node.kind, Kind::Task(..)) && self.index.incoming[id].is_empty() {
            set("isForCompensation", "true");
        }

        let (tag, body) = match node.kind {
            Kind::Gone | Kind::Scope(Scope::Process) => unreachable!("no scope lists it"),
            Kind::Task(Work::User, _) => ("userTask", String::new()),
            Kind::Task(Work::Receive, _) => {
                set("messageRef", &self.message(id));
                ("receiveTask", String::new())
            }
            Kind::Task(Work::Synchronous, _) => {
                set(&format!("{prefix}:class"), "test.Delegate");
                ("serviceTask", String::new())
            }
            Kind::Task(Work::Worker(attempts), _) => {
                extensions = format!(r#"<zeebe:taskDefinition type="t" retries="{attempts}"/>"#);
                ("serviceTask", String::new())
            }
            Kind::Scope(Scope::Called) => {
                if process.engine == Engine::Camunda8 {
                    extensions = format!(r#"<zeebe:calledElement processId="called{id}"/>"#);
                } else {
                    set("calledElement", &format!("called{id}"));
                }
                ("callActivity", String::new())
            }
            Kind::Scope(scope) => {
                if scope == Scope::Event {
                    set("triggeredByEvent", "true");
                }
                let tag = if scope == Scope::Transaction { "transaction" } else { "subProcess" };
                (tag, format!("\n{}", self.scope(id)))
            }
            Kind::Gateway(Gateway::Exclusive) => ("exclusiveGateway", String::new()),
            Kind::Gateway(Gateway::Parallel) => ("parallelGateway", String::new()),
            Kind::Gateway(Gateway::Inclusive) => ("inclusiveGateway", String::new()),
            Kind::Gateway(Gateway::EventBased) => ("eventBasedGateway", String::new()),
            Kind::Start { trigger, interrupts } => {
                if !interrupts {
                    set("isInterrupting", "false");
                }
                ("startEvent", self.trigger(id, trigger))
            }
            Kind::Boundary { host, trigger, interrupts } => {
                set("attachedToRef", &process.name(host));
                if !interrupts {
                    set("cancelActivity", "false");
                }
                ("boundaryEvent", self.trigger(id, trigger))
            }
            Kind::Catch(trigger) => ("intermediateCatchEvent", self.trigger(id, trigger)),
            Kind::Throw(trigger) => ("intermediateThrowEvent", self.trigger(id, trigger)),
            Kind::End(trigger) => ("endEvent", self.trigger(id, trigger)),
        };
        if !extensions.is_empty() {
            extensions = element("extensionElements", "", &extensions);
        }
        let repetition = node.repetition.map(repetition).unwrap_or_default();
        element(tag, &attributes, &(extensions + &repetition + &body))
    }

    fn message(&mut self, id: Id) -> String {
        self.shared.push(format!("<message id=\"m{id}\" name=\"m{id}\"/>\n"));
        format!("m{id}")
    }

    fn coded(&mut self, what: &str, code: Option<u8>) -> String {
        let reference = code.map(|code| {
            let name = format!("{what}{code}");
            self.shared
                .push(format!("<{what} id=\"{name}\" name=\"{name}\" {what}Code=\"{name}\"/>\n"));
            format!(r#" {what}Ref="{name}""#)
        });
        element(&format!("{what}EventDefinition"), &reference.unwrap_or_default(), "")
    }

    fn trigger(&mut self, id: Id, trigger: Trigger) -> String {
        match trigger {
            Trigger::None => String::new(),
            Trigger::Message(_) => {
                format!(r#"<messageEventDefinition messageRef="{}"/>"#, self.message(id))
            }
            Trigger::Timer { every, firings } => {
                let (tag, text) = match firings {
                    Some(1) => ("timeDuration", format!("PT{every}S")),
                    Some(firings) => ("timeCycle", format!("R{firings}/PT{every}S")),
                    None => ("timeCycle", format!("R/PT{every}S")),
                };
                let quote = if self.process.engine == Engine::Standard { "\"" } else { "" };
                let value = element(tag, "", &format!("{quote}{text}{quote}"));
                element("timerEventDefinition", "", &value)
            }
            Trigger::Error(code) => self.coded("error", code),
            Trigger::Escalation(code) => self.coded("escalation", code),
            Trigger::Compensate(Some(activity)) if self.handler_of(id).is_none() => {
                let name = self.process.name(activity);
                format!(r#"<compensateEventDefinition activityRef="{name}"/>"#)
            }
            Trigger::Compensate(_) => "<compensateEventDefinition/>".into(),
            Trigger::Cancel => "<cancelEventDefinition/>".into(),
            Trigger::Terminate => "<terminateEventDefinition/>".into(),
        }
    }
}

fn repetition(repetition: Repetition) -> String {
    match repetition {
        Repetition::Loop { most, tests_before } => {
            let most = most.map(|it| format!(r#" loopMaximum="{it}""#)).unwrap_or_default();
            let attributes = format!(r#" testBefore="{tests_before}"{most}"#);
            let condition = element("loopCondition", "", "mostly()");
            element("standardLoopCharacteristics", &attributes, &condition)
        }
        Repetition::Instances { count, is_parallel, may_stop } => {
            let count = count.map_or("items()".into(), |it| it.to_string());
            let mut body = element("loopCardinality", "", &count);
            if may_stop {
                body += &element("completionCondition", "", "not mostly()");
            }
            let attributes = format!(r#" isSequential="{}""#, !is_parallel);
            element("multiInstanceLoopCharacteristics", &attributes, &body)
        }
    }
}
