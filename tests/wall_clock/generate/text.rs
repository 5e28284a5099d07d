//! The text of a workflow.

use std::fmt::Write;

use super::{Block, Delay, FAILED, Kind, Retry, Tick, VARIABLES, Workflow};

impl Workflow {
    pub fn text(&self, deadline: Tick) -> String {
        let until = if self.until_reply { " until reply" } else { "" };
        let mut lines = vec![format!("deadline {deadline}s{until}")];
        lines.push(format!("overhead {}s", self.overhead));
        lines.extend((self.lateness > 0).then(|| format!("lateness {}s", self.lateness)));
        lines.extend(self.failures.map(|most| format!("failures {most}")));
        lines.extend(self.must_succeed.then(|| "must succeed".into()));
        lines.extend((0..VARIABLES).map(|it| format!("var v{it} = true")));
        format!("workflow w {{\n{}\n{}", lines.join("\n"), &braces(&self.body, false)[1..])
    }
}

fn fault_name(fault: char) -> String {
    if fault == FAILED { "failed".into() } else { fault.into() }
}

fn timer(earliest: Tick, latest: Tick) -> String {
    if earliest == latest { format!("{latest}s") } else { format!("{earliest}s to {latest}s") }
}

fn braces(block: &Block, is_retried: bool) -> String {
    let statements = block.iter().map(|it| format!("{}: {}", it.label, text(&it.kind, is_retried)));
    format!("{{ {} }}", statements.collect::<Vec<_>>().join("; "))
}

fn settings(retry: &Retry) -> String {
    let mut settings = vec![format!("attempts {}", retry.attempts)];
    settings.extend(retry.timeout.map(|it| format!("timeout {it}s")));
    if let Some(Delay { first, backoff, most, jitter }) = retry.delay {
        settings.push(format!("delay {first}s"));
        settings.extend((backoff > 1).then(|| format!("backoff {backoff}")));
        settings.extend(most.map(|it| format!("max delay {it}s")));
        settings.extend((jitter > 0).then(|| format!("jitter {jitter}%")));
    }
    settings.join(", ")
}

fn text(kind: &Kind, is_retried: bool) -> String {
    let attempt = |block| braces(block, true);
    let braces = |block| braces(block, is_retried);
    match kind {
        Kind::Invoke(service) => format!("invoke {service}"),
        Kind::MayFail(service) if is_retried => format!("invoke {service}"),
        Kind::MayFail(service) => format!("invoke {service} may fail"),
        Kind::Send(slot) => format!("send {}", slot.service),
        Kind::Receive(slot) => format!("receive {}", slot.service),
        Kind::Reply => "reply".into(),
        Kind::Bad => "bad".into(),
        &Kind::Wait(earliest, latest) => format!("wait {}", timer(earliest, latest)),
        Kind::Set(variable, value) => format!("set v{variable} = {value}"),
        Kind::If(variable, then, otherwise) => {
            let test = variable.map_or("\"?\"".into(), |it| format!("v{it}"));
            format!("if {test} {} else {}", braces(then), braces(otherwise))
        }
        Kind::Pick(messages, alarms) => {
            let mut arms = String::new();
            for (slot, body) in messages {
                write!(arms, " on {} {}", slot.service, braces(body)).unwrap();
            }
            for (earliest, latest, body) in alarms {
                write!(arms, " alarm {} {}", timer(*earliest, *latest), braces(body)).unwrap();
            }
            format!("pick {{{arms} }}")
        }
        Kind::Flow(branches) => {
            let mut arms = String::new();
            for (index, (after, body)) in branches.iter().enumerate() {
                let names: Vec<String> = after.iter().map(|it| format!("b{it}")).collect();
                let after = if names.is_empty() { "" } else { " after " };
                write!(arms, " branch b{index}{after}{} {}", names.join(", "), braces(body))
                    .unwrap();
            }
            format!("flow {{{arms} }}")
        }
        Kind::Repeat(count, up_to, body) => {
            format!("repeat {}{count} {}", if *up_to { "up to " } else { "" }, braces(body))
        }
        Kind::Within(earliest, latest, body, otherwise) => {
            format!(
                "within {} {} else {}",
                timer(*earliest, *latest),
                braces(body),
                braces(otherwise)
            )
        }
        Kind::Try(body, fault, handler) => {
            let fault = fault.map(fault_name).unwrap_or_default();
            format!("try {} catch {fault} {}", braces(body), braces(handler))
        }
        &Kind::Throw(fault) => format!("throw {}", fault_name(fault)),
        Kind::Exit => "exit".into(),
        Kind::Retry(it) => {
            let otherwise = it.otherwise.as_ref().map(|it| format!(" else {}", braces(it)));
            format!("retry {} {}{}", settings(it), attempt(&it.body), otherwise.unwrap_or_default())
        }
        Kind::Race(needed, branches) => {
            let arms =
                String::from_iter(branches.iter().map(|it| format!(" branch {}", braces(it))));
            format!("race {needed} {{{arms} }}")
        }
        Kind::Copies(copies) => format!("flow {} times {}", copies.len(), braces(&copies[0])),
        Kind::Failure => "failure".into(),
        Kind::Step => "step".into(),
    }
}
