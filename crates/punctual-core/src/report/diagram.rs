//! The model's tree, as the page draws it: lanes hold statements, and statements hold lanes.

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::text::clipped;
use crate::analysis::wording::item;
use crate::formats::condition_text;
use crate::model::tree::statements;
use crate::model::{self, Activity, Model, Statement, alarm_suffix};

/// The most statements and lanes, and the most lanes inside one another.
const MAX_PARTS: usize = 3_000;
const MAX_DEPTH: usize = 40;
const MAX_CHARS: usize = 120;

#[derive(Default, Serialize)]
struct DiagramPart {
    kind: &'static str,
    text: String,
    label: String,
    bad: bool,
    inner: Vec<usize>,
}

/// The first part is the lane of the whole process.
#[derive(Default)]
pub(super) struct Diagram {
    parts: Vec<DiagramPart>,
    /// The part for each label and event.
    named: FxHashMap<String, usize>,
    left_out: usize,
}

/// One way through a statement.
struct Lane<'a> {
    caption: String,
    /// The event on which a run takes it, if that can take time.
    event: Option<String>,
    body: &'a [Statement],
}

impl Diagram {
    pub(super) fn of(model: &Model) -> Self {
        let mut diagram = Self::default();
        diagram
            .lane(&Lane { caption: String::new(), event: None, body: &model.workflow().body }, 0);
        diagram
    }

    /// The part that shows a label or an event, unless it is left out.
    pub(super) fn part(&self, name: &str) -> Option<usize> {
        self.named.get(name).copied()
    }

    pub(super) fn into_json(self) -> Value {
        json!({ "parts": self.parts, "leftOut": self.left_out })
    }

    fn add(&mut self, kind: &'static str, text: &str, name: Option<&String>) -> usize {
        self.named.extend(name.map(|name| (name.clone(), self.parts.len())));
        self.parts.push(DiagramPart {
            kind,
            text: clipped(text, MAX_CHARS),
            ..DiagramPart::default()
        });
        self.parts.len() - 1
    }

    fn gap(&mut self, count: usize) -> usize {
        self.left_out += count;
        self.add("gap", &format!("{count} left out"), None)
    }

    fn lane(&mut self, lane: &Lane<'_>, depth: usize) -> usize {
        let id = self.add("lane", &lane.caption, lane.event.as_ref());
        for (index, statement) in lane.body.iter().enumerate() {
            if self.parts.len() >= MAX_PARTS || depth >= MAX_DEPTH {
                let gap = self.gap(statements(&lane.body[index..]).count());
                self.parts[id].inner.push(gap);
                break;
            }
            let inner = self.statement(statement, depth);
            self.parts[id].inner.push(inner);
        }
        id
    }

    fn statement(&mut self, statement: &Statement, depth: usize) -> usize {
        let (kind, text) = heading(&statement.activity);
        let id = self.add(kind, &text, Some(&statement.label));
        self.parts[id].label = clipped(&statement.label, MAX_CHARS);
        self.parts[id].bad = statement.bad;
        let lanes = lanes(statement);
        for (index, lane) in lanes.iter().enumerate() {
            if self.parts.len() >= MAX_PARTS {
                let rest = self.add("lane", "…", None);
                let gap =
                    self.gap(lanes[index..].iter().flat_map(|it| statements(it.body)).count());
                self.parts[rest].inner.push(gap);
                self.parts[id].inner.push(rest);
                break;
            }
            let inner = self.lane(lane, depth + 1);
            self.parts[id].inner.push(inner);
        }
        id
    }
}

fn heading(activity: &Activity) -> (&'static str, String) {
    match activity {
        Activity::MayFail(_)
        | Activity::Race { .. }
        | Activity::Copies { .. }
        | Activity::Retry(_)
        | Activity::Failure
        | Activity::Step => unimplemented!(),
        Activity::Empty => ("empty", String::new()),
        Activity::Invoke(service) => ("invoke", service.clone()),
        Activity::Send(service) => ("send", service.clone()),
        Activity::Receive(service) => ("receive", service.clone()),
        Activity::Reply => ("reply", String::new()),
        Activity::Wait(timer) => ("wait", timer.to_string()),
        Activity::Set { variable, value } => {
            let value = match value {
                Some(model::Value::Bool(truth)) => truth.to_string(),
                Some(model::Value::Int(number)) => number.to_string(),
                Some(model::Value::Text(text)) => format!("{text:?}"),
                None => "unknown".to_owned(),
            };
            ("set", format!("{variable} = {value}"))
        }
        Activity::If { condition, .. } => ("if", condition_text(condition)),
        Activity::Pick { .. } => ("pick", String::new()),
        Activity::Flow(_) => ("flow", String::new()),
        Activity::Repeat { count, up_to, .. } => {
            ("repeat", format!("{}{count}×", if *up_to { "up to " } else { "" }))
        }
        Activity::Within { limit, .. } => ("within", limit.to_string()),
        Activity::Try { .. } => ("try", String::new()),
        Activity::Throw(fault) => ("throw", fault.clone()),
        Activity::Exit => ("exit", String::new()),
        Activity::Cutoff => ("cutoff", String::new()),
    }
}

fn lanes(statement: &Statement) -> Vec<Lane<'_>> {
    let lane = |caption: &str, body| Lane { caption: caption.to_owned(), event: None, body };
    let on = |caption: &str, suffix: &str, body| Lane {
        event: Some(format!("{}{suffix}", statement.label)),
        ..lane(caption, body)
    };
    match &statement.activity {
        Activity::If { then, otherwise, .. } => {
            let (mut lanes, mut last, mut rest) = (vec![lane("then", then)], statement, otherwise);
            while let Some(next) = last.activity.else_if()
                && let Activity::If { condition, then, otherwise } = &next.activity
            {
                lanes.push(lane(&format!("else if {}", condition_text(condition)), then));
                (last, rest) = (next, otherwise);
            }
            lanes.push(lane("else", rest));
            lanes
        }
        Activity::Pick { messages, alarms } => {
            let messages = (messages.iter())
                .map(|it| on(&format!("on {}", it.service), &format!(".{}", it.service), &it.body));
            let alarms = (alarms.iter().enumerate())
                .map(|(n, it)| on(&format!("alarm {}", it.timer), &alarm_suffix(n), &it.body));
            messages.chain(alarms).collect()
        }
        Activity::Flow(branches) => Vec::from_iter(branches.iter().map(|branch| {
            let after = Vec::from_iter(branch.after.iter().map(|it| item(it))).join(", ");
            let after = Some(after).filter(|it| !it.is_empty());
            let words =
                branch.name.clone().into_iter().chain(after.map(|it| format!("after {it}")));
            lane(&Vec::from_iter(words).join(" "), &branch.body)
        })),
        Activity::Repeat { body, .. } => vec![lane("", body)],
        Activity::Within { body, otherwise, .. } => {
            vec![lane("", body), on("timeout", ".timeout", otherwise)]
        }
        Activity::Try { body, handlers } => {
            let handlers = handlers.iter().map(|it| {
                lane(&format!("catch {}", it.fault.as_deref().unwrap_or("any")), &it.body)
            });
            std::iter::once(lane("", body)).chain(handlers).collect()
        }
        _ => Vec::new(),
    }
}
