//! A file's own diagram, with what the model says of each shape. A statement belongs to the shape
//! or the flow that has its place in the file.

use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::logic::Services;
use super::text::{clipped, stems};
use crate::formats::drawing::{Drawing, Link, Shape};
use crate::formats::{FOREVER, NO_TIMEOUT};
use crate::model::tree::statements;
use crate::model::{Activity, Model, Statement, Time, Timer, alarm_suffix};
use crate::{Step, StepKind};

/// A larger diagram is left out.
const MAX_SHAPES: usize = 3_000;
const MAX_LINKS: usize = 6_000;
const MAX_CHARS: usize = 200;
/// The labels that end in these are the ways in which a BPMN process gets stuck.
const STUCK: [&str; 2] = ["deadlock", "incident"];

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct AnnotatedShape {
    #[serde(flatten)]
    shape: Shape,
    /// The service that it waits for.
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<usize>,
    /// How long it waits, if it is a timer.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "spelled")]
    timer: Option<Time>,
    /// Whether a critical path has a step for it whenever it passes it.
    is_timed: bool,
    /// "bad", or one of [`STUCK`].
    #[serde(skip_serializing_if = "Option::is_none")]
    flaw: Option<&'static str>,
}

/// What an event or a label belongs to.
#[derive(Clone, Copy)]
struct Owner {
    shape: usize,
    /// What a timer or a bad activity with this name is to the shape.
    role: Option<&'static str>,
}

/// Where the page shows a step.
#[derive(Default)]
pub(super) struct StepPlace {
    /// A part of the model's tree, or a shape of the file's own diagram.
    pub(super) part: Option<usize>,
    /// The file's name for that shape.
    pub(super) name: Option<String>,
    /// What the step is to the shape, such as its timeout, unless it is the shape's own time.
    pub(super) role: Option<&'static str>,
}

pub(super) struct AnnotatedDrawing {
    shapes: Vec<AnnotatedShape>,
    links: Vec<Link>,
    owners: FxHashMap<String, Owner>,
}

impl AnnotatedDrawing {
    pub(super) fn of(drawing: &Drawing, model: &Model, services: Option<&Services>) -> Self {
        let annotated = |shape: &Shape| AnnotatedShape {
            shape: shape.clone(),
            service: None,
            timer: None,
            is_timed: false,
            flaw: None,
        };
        let shapes = drawing.shapes.iter().map(annotated).collect();
        let mut this = Self { shapes, links: drawing.links.clone(), owners: FxHashMap::default() };
        // What happens on a flow is shown at its target.
        let flows = drawing.links.iter().filter_map(|it| it.place.zip(it.to));
        let own = drawing.shapes.iter().zip(0..).filter_map(|(it, index)| Some((it.place?, index)));
        let places: FxHashMap<usize, usize> = flows.chain(own).collect();
        let service = |name: &str| services?.get_index_of(name);
        // A critical path has the labels of either model.
        let both = [model.workflow(), model.detailed().workflow()];
        for statement in both.into_iter().flat_map(|it| statements(&it.body)) {
            let Some(&shape) = places.get(&statement.span.start) else { continue };
            this.annotate(shape, statement, &service);
            let Activity::Pick { messages, alarms } = &statement.activity else { continue };
            let messages = (messages.iter())
                .map(|it| (it.span, format!(".{}", it.service), service(&it.service), None));
            let alarms = (alarms.iter().enumerate())
                .map(|(number, it)| (it.span, alarm_suffix(number), None, length(it.timer)));
            for (span, suffix, service, timer) in messages.chain(alarms) {
                let Some(&shape) = places.get(&span.start) else { continue };
                this.owners.insert(statement.label.clone() + &suffix, Owner { shape, role: None });
                let event = &mut this.shapes[shape];
                (event.service, event.timer, event.is_timed) = (service, timer, true);
            }
        }
        this
    }

    fn annotate(
        &mut self,
        index: usize,
        statement: &Statement,
        service: &impl Fn(&str) -> Option<usize>,
    ) {
        let is_machine = self.shapes[0].shape.kind == "machine";
        let AnnotatedShape { shape, service: awaited, timer, is_timed, flaw } =
            &mut self.shapes[index];
        let part = helper_name(&statement.label, &shape.id);
        let is_timer = shape.kind == "Wait" || shape.marks.contains(&"timer");
        let mut role = STUCK.into_iter().find(|&it| it == part);
        if (role.is_some() || statement.bad) && shape.place == Some(statement.span.start) {
            *flaw = flaw.filter(|&it| it == "bad").or(role).or(Some("bad"));
        }
        match &statement.activity {
            _ if role.is_some() => {}
            // The reader and the writer of a Map are services of their own.
            Activity::Invoke(name) | Activity::MayFail(name) | Activity::Receive(name)
                if shape.kind != "Map" =>
            {
                (*awaited, *is_timed) = (service(name), true);
            }
            Activity::Retry(_) => role = Some("retry delay"),
            Activity::Wait(_) if part == "retry" => role = Some("retry delay"),
            Activity::Wait(_) if part == "endless" => role = Some("endless loop"),
            Activity::Wait(_) if part == "failed" => role = Some("failed attempt"),
            Activity::Wait(limit) if limit.latest == Time::ZERO && !part.is_empty() => {
                role = Some("helper");
            }
            Activity::Wait(limit) | Activity::Within { limit, .. } if is_timer => {
                // A cycle also has timers for its later firings.
                *timer = timer.iter().copied().chain(length(*limit)).min();
                *is_timed = true;
            }
            Activity::Within { limit, .. } if is_machine => {
                role = Some("timeout");
                let note = timeout_note(part, *limit, shape.detail == "activity")
                    .filter(|it| !shape.notes.contains(it));
                shape.notes.splice(..0, note);
            }
            _ => {}
        }
        self.owners.insert(statement.label.clone(), Owner { shape: index, role });
    }

    fn fits(&self) -> bool {
        self.shapes.len() <= MAX_SHAPES && self.links.len() <= MAX_LINKS
    }

    /// What an event or a label belongs to, and the file's name for that.
    fn owner(&self, label: &str) -> Option<(Owner, &String)> {
        let &owner = stems(label).find_map(|it| self.owners.get(it))?;
        let shape = &self.shapes[owner.shape].shape;
        Some((owner, if shape.name.is_empty() { &shape.id } else { &shape.name }))
    }

    /// A sentence with the file's names in place of the labels that it has in backticks.
    pub(super) fn reworded(&self, sentence: &str) -> String {
        let pieces = sentence.split('`').enumerate().map(|(place, piece)| {
            let owner = self.owner(piece).filter(|_| place % 2 == 1);
            owner.map_or(piece, |(_, name)| name.as_str())
        });
        Vec::from_iter(pieces).join("`")
    }

    /// Where a step is shown, and what the file calls it.
    pub(super) fn place(&self, step: &Step) -> Option<StepPlace> {
        let (Owner { shape: index, role }, own) = self.owner(&step.activity)?;
        let role = role.filter(|_| matches!(step.kind, StepKind::Timer | StepKind::Bad));
        Some(StepPlace {
            part: self.fits().then_some(index),
            name: Some(clipped(step.service.as_ref().unwrap_or(own), MAX_CHARS)),
            role,
        })
    }

    pub(super) fn into_json(mut self) -> Value {
        if !self.fits() {
            return json!({ "shapes": [], "links": [] });
        }
        // Without a name, a service goes by its id, and must be found by that.
        for AnnotatedShape { shape, service, .. } in &mut self.shapes {
            if shape.name.is_empty() && (service.is_some() || shape.kind == "callActivity") {
                shape.name.clone_from(&shape.id);
            }
        }
        let texts = self.shapes.iter_mut().flat_map(|AnnotatedShape { shape, .. }| {
            [&mut shape.id, &mut shape.name, &mut shape.detail].into_iter().chain(&mut shape.notes)
        });
        let captions =
            self.links.iter_mut().flat_map(|it| it.catches.iter_mut().chain([&mut it.text]));
        for text in texts.chain(captions) {
            *text = clipped(text, MAX_CHARS);
        }
        json!({ "shapes": self.shapes, "links": self.links })
    }
}

/// The longest that a timer takes, unless it only stands for something that may never come.
fn length(timer: Timer) -> Option<Time> {
    Some(timer.latest).filter(|&it| it < FOREVER)
}

fn spelled<S: Serializer>(time: &Option<Time>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|it| it.to_string()).serialize(serializer)
}

/// What the import calls one of its statements for the shape `id`: `retry` for `id.retry2`. It is
/// empty for the shape's own statement, whose label has the caller in front if a process is called.
fn helper_name<'a>(label: &'a str, id: &str) -> &'a str {
    let is_number = |it: char| it.is_ascii_digit() || it == '_';
    let stem = label.trim_end_matches(is_number);
    let before = stem.strip_suffix(id.trim_end_matches(is_number));
    let is_own = label == id || before.is_some_and(|it| it.is_empty() || it.ends_with('.'));
    let is_helper = label.strip_prefix(id).is_some_and(|it| it.starts_with('.'));
    if is_own && !is_helper { "" } else { stem.rsplit('.').next().unwrap_or_default() }
}

/// The line for a time limit whose label ends in `part`.
fn timeout_note(part: &str, limit: Timer, is_activity: bool) -> Option<String> {
    // A limit that can start late, as that of an activity, has its stated length as the earliest.
    let is_open = limit.latest >= NO_TIMEOUT;
    let time = if is_open { limit.earliest } else { limit.latest };
    match part {
        _ if time == Time::ZERO => None,
        "heartbeat" => Some(format!("heartbeat {}", limit.earliest)),
        "attempt" if is_open && is_activity => {
            Some(format!("timeout {time} after a worker starts"))
        }
        "attempt" if is_open => Some("timeout set at run time".to_owned()),
        "attempt" => Some(format!("timeout {time}")),
        other => Some(format!("{other} timeout {time}")),
    }
}
