//! The model's tree, as the page draws it: lanes hold statements, and statements hold lanes.

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::helpers::drop_helpers;
use super::text::{clipped, stems};
use crate::analysis::wording::item;
use crate::formats::condition_text;
use crate::model::tree::statements;
use crate::model::{self, Activity, Model, Retry, Statement, Workflow, alarm_suffix};

/// The most statements and lanes, and the most lanes inside one another.
const MAX_PARTS: usize = 3_000;
const MAX_DEPTH: usize = 40;
const MAX_CHARS: usize = 120;

#[derive(Default, Serialize)]
struct DiagramPart {
    kind: &'static str,
    text: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    detail: String,
    label: String,
    bad: bool,
    inner: Vec<usize>,
    /// Where a statement or a delay starts in the file.
    #[serde(skip)]
    place: Option<usize>,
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
    /// The retry whose delay is all that it holds, and its place in the file.
    delay: Option<(&'a Retry, usize)>,
}

impl<'a> Lane<'a> {
    fn plain(body: &'a [Statement]) -> Self {
        Self { caption: String::new(), event: None, body, delay: None }
    }
}

impl Diagram {
    pub(super) fn of(model: &Model, readable: Option<&Workflow>) -> Self {
        let analysed = &model.detailed().workflow().body;
        let mut tidied = readable.map(|it| it.body.clone());
        tidied.iter_mut().for_each(drop_helpers);
        let drawn = tidied.as_ref().unwrap_or(analysed);
        let mut diagram = Self::default();
        diagram.lane(&Lane::plain(drawn), 0);
        if drawn != analysed {
            diagram.rename(analysed);
        }
        diagram
    }

    /// Names the parts by the labels of another form of the same file, which critical paths use.
    ///
    /// A statement is at the part that has its place in the file and its kind. Among several it is
    /// at the one with its label, since numbered labels alone can mean different statements.
    fn rename(&mut self, analysed: &[Statement]) {
        let key = |part: &DiagramPart| {
            (part.place, if part.kind == "delay" { "wait" } else { part.kind })
        };
        let mut lone = FxHashMap::default();
        for (id, part) in self.parts.iter().enumerate() {
            lone.entry(key(part)).and_modify(|it| *it = None).or_insert(Some(id));
        }
        let mut markers = Vec::new();
        for statement in statements(analysed) {
            let namesake = self.named.remove(&statement.label);
            markers.retain(|it: &&Statement| it.span.start == statement.span.start);
            if is_marker(statement) {
                markers.push(statement);
                continue;
            }
            let own = (Some(statement.span.start), heading(&statement.activity).0);
            let namesake = namesake.filter(|&id| key(&self.parts[id]) == own);
            if let Some(id) = namesake.or_else(|| *lone.get(&own)?) {
                let labels = markers.drain(..).chain([statement]).map(|it| (it.label.clone(), id));
                self.named.extend(labels);
            }
        }
    }

    /// The part that shows a label or an event, unless it is left out.
    pub(super) fn part(&self, name: &str) -> Option<usize> {
        stems(name).find_map(|it| self.named.get(it).copied())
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
        if let Some((retry, place)) = lane.delay
            && let Some(delays) = delays(retry)
        {
            let delay = self.add("delay", &delays, lane.event.as_ref());
            self.parts[delay].place = Some(place);
            self.parts[id].inner.push(delay);
        }
        // The overhead at a marker is shown at the statement after it, or else at the lane.
        let mut markers = Vec::new();
        for (index, statement) in lane.body.iter().enumerate() {
            if is_marker(statement) {
                markers.push(statement.label.clone());
            } else if self.parts.len() >= MAX_PARTS || depth >= MAX_DEPTH {
                let gap = self.gap(drawn(&lane.body[index..]));
                self.parts[id].inner.push(gap);
                break;
            } else {
                let inner = self.statement(statement, depth);
                self.parts[id].inner.push(inner);
                self.named.extend(markers.drain(..).map(|label| (label, inner)));
            }
        }
        self.named.extend(markers.into_iter().map(|label| (label, id)));
        id
    }

    fn statement(&mut self, statement: &Statement, depth: usize) -> usize {
        let (kind, text) = heading(&statement.activity);
        let id = self.add(kind, &text, Some(&statement.label));
        self.parts[id].label = clipped(&statement.label, MAX_CHARS);
        self.parts[id].bad = statement.bad;
        self.parts[id].place = Some(statement.span.start);
        self.parts[id].detail = match &statement.activity {
            Activity::MayFail(_) => "may fail".to_owned(),
            Activity::Retry(retry) => {
                retry.timeout.map(|it| format!("timeout {it}")).unwrap_or_default()
            }
            _ => String::new(),
        };
        let lanes = lanes(statement);
        // The page knows a retry's few lanes by their places.
        let can_cut = !matches!(statement.activity, Activity::Retry(_));
        for (index, lane) in lanes.iter().enumerate() {
            if can_cut && self.parts.len() >= MAX_PARTS {
                let rest = self.add("lane", "…", None);
                let gap = self.gap(lanes[index..].iter().map(|it| drawn(it.body)).sum());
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

/// Whether a statement only tells the analysis something, and so is not drawn.
fn is_marker(statement: &Statement) -> bool {
    matches!(statement.activity, Activity::Failure | Activity::Step)
}

fn drawn(block: &[Statement]) -> usize {
    statements(block).filter(|it| !is_marker(it)).count()
}

/// The longest that the delays of a retry can be, in order; `None` if it has none.
fn delays(retry: &Retry) -> Option<String> {
    let all = Vec::from_iter(retry.delays().iter().map(|(timer, _)| timer.latest.to_string()));
    match all.as_slice() {
        [] => None,
        [first, second, _, .., last] => Some(format!("{first}, {second} … {last}")),
        few => Some(few.join(", ")),
    }
}

fn heading(activity: &Activity) -> (&'static str, String) {
    match activity {
        Activity::Empty | Activity::Failure | Activity::Step => ("empty", String::new()),
        Activity::Invoke(service) | Activity::MayFail(service) => ("invoke", service.clone()),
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
        Activity::Race { needed: 1, branches } => ("race", format!("first of {}", branches.len())),
        Activity::Race { needed, branches } => {
            ("race", format!("first {needed} of {}", branches.len()))
        }
        Activity::Copies { count, .. } => ("copies", format!("{count}×")),
        Activity::Retry(retry) if retry.attempts == 1 => ("retry", "1 attempt".to_owned()),
        Activity::Retry(retry) => ("retry", format!("{} attempts", retry.attempts)),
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
    let lane = |caption: &str, body| Lane { caption: caption.to_owned(), ..Lane::plain(body) };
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
        Activity::Flow(branches) | Activity::Race { branches, .. } => {
            Vec::from_iter(branches.iter().map(|branch| {
                let after = Vec::from_iter(branch.after.iter().map(|it| item(it))).join(", ");
                let after = Some(after).filter(|it| !it.is_empty());
                let words =
                    branch.name.clone().into_iter().chain(after.map(|it| format!("after {it}")));
                lane(&Vec::from_iter(words).join(" "), &branch.body)
            }))
        }
        Activity::Repeat { body, .. } | Activity::Copies { body, .. } => vec![lane("", body)],
        Activity::Retry(retry) => {
            let again =
                Lane { delay: Some((retry, statement.span.start)), ..on("", ".retry", &[]) };
            let otherwise = retry.otherwise.as_ref().map(|body| lane("all failed", body));
            [lane("", &retry.body), again].into_iter().chain(otherwise).collect()
        }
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
