//! A file's own diagram, with what the model says of each shape. A statement belongs to the shape
//! or the flow that has its place in the file.

use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::logic::{Services, StepPlace};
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
    #[serde(skip_serializing_if = "Option::is_none")]
    timer: Option<String>,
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
        let AnnotatedShape { shape, service: awaited, timer, is_timed, flaw } =
            &mut self.shapes[index];
        let is_own = statement.label == shape.id;
        let part = statement.label.rsplit('.').next().filter(|_| !is_own).unwrap_or_default();
        let is_timer = shape.kind == "Wait" || shape.marks.contains(&"timer");
        let mut role = STUCK.into_iter().find(|it| part.starts_with(it));
        if role.is_some() || statement.bad {
            *flaw = flaw.filter(|&it| it == "bad").or(role).or(Some("bad"));
        }
        match &statement.activity {
            Activity::Invoke(name) | Activity::MayFail(name) | Activity::Receive(name) => {
                // The reader and the writer of a Map are services of their own.
                if shape.kind != "Map" {
                    (*awaited, *is_timed) = (service(name), true);
                }
            }
            _ if role.is_some() => {}
            Activity::Wait(_) if part == "endless" => role = Some("endless loop"),
            Activity::Wait(_) if !is_timer || part.starts_with("retr") => {
                role = Some("retry delay")
            }
            Activity::Wait(limit) | Activity::Within { limit, .. } if is_timer => {
                *timer = timer.take().or(length(*limit));
                *is_timed |= limit.latest > Time::ZERO;
            }
            Activity::Within { limit, .. } => {
                role = Some("timeout");
                let note = timeout_note(part, *limit).filter(|it| !shape.notes.contains(it));
                shape.notes.splice(..0, note);
            }
            _ => {}
        }
        self.owners.insert(statement.label.clone(), Owner { shape: index, role });
    }

    fn fits(&self) -> bool {
        self.shapes.len() <= MAX_SHAPES && self.links.len() <= MAX_LINKS
    }

    /// Where a step is shown, and what the file calls it.
    pub(super) fn place(&self, step: &Step) -> Option<StepPlace> {
        let &Owner { shape: index, role } =
            stems(&step.activity).find_map(|it| self.owners.get(it))?;
        let shape = &self.shapes[index].shape;
        let own = if shape.name.is_empty() { &shape.id } else { &shape.name };
        Some(StepPlace {
            part: self.fits().then_some(index),
            name: Some(clipped(step.service.as_ref().unwrap_or(own), MAX_CHARS)),
            role: role.filter(|_| step.kind != StepKind::Overhead),
        })
    }

    pub(super) fn into_json(mut self) -> Value {
        if !self.fits() {
            return json!({ "shapes": [], "links": [] });
        }
        // Without a name, a service goes by its id, and must be found by that.
        for AnnotatedShape { shape, service, .. } in &mut self.shapes {
            if shape.name.is_empty() && service.is_some() {
                shape.name.clone_from(&shape.id);
            }
        }
        let texts = self.shapes.iter_mut().flat_map(|AnnotatedShape { shape, .. }| {
            [&mut shape.id, &mut shape.name, &mut shape.detail].into_iter().chain(&mut shape.notes)
        });
        for text in texts.chain(self.links.iter_mut().map(|it| &mut it.text)) {
            *text = clipped(text, MAX_CHARS);
        }
        json!({ "shapes": self.shapes, "links": self.links })
    }
}

/// The longest that a timer takes, unless it only stands for something that may never come.
fn length(timer: Timer) -> Option<String> {
    (timer.latest < FOREVER).then(|| timer.latest.to_string())
}

/// The line for a time limit whose label ends in `part`.
fn timeout_note(part: &str, limit: Timer) -> Option<String> {
    // A limit that can start late, as that of an activity, has its stated length as the earliest.
    let is_open = limit.latest >= NO_TIMEOUT;
    let time = if is_open { limit.earliest } else { limit.latest };
    match part.split('_').next().unwrap_or_default() {
        _ if time == Time::ZERO => None,
        "heartbeat" => Some(format!("heartbeat {}", limit.earliest)),
        "attempt" if is_open => Some(format!("timeout {time} or later")),
        "attempt" => Some(format!("timeout {time}")),
        other => Some(format!("{other} timeout {time}")),
    }
}
