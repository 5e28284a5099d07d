//! The elements of the processes that were read, with the file's own layout (BPMNDI), for the report.
//! Nothing here is an error: what the file draws badly, the page lays out itself.

use rustc_hash::{FxHashMap, FxHashSet};

use super::files::{CallableId, File, Files};
use super::tag::{Tag, look_up};
use super::vocabulary::is_flow_node;
use crate::formats::bpmn::process::{Definitions, Kind};
use crate::formats::drawing::{Bounds, Drawing, Link, Placed, Shape};

/// A coordinate or a size beyond this counts as missing, and so does a line with more points.
const FARTHEST: f64 = 100_000.0;
const MOST_POINTS: usize = 100;
/// What is drawn besides flow nodes, if the file has a place for it.
const DECORATIONS: [&str; 9] = [
    "participant",
    "lane",
    "group",
    "textAnnotation",
    "dataObject",
    "dataObjectReference",
    "dataStoreReference",
    "dataInput",
    "dataOutput",
];
const TRIGGERS: [&str; 10] = [
    "message",
    "timer",
    "error",
    "escalation",
    "signal",
    "conditional",
    "link",
    "compensate",
    "cancel",
    "terminate",
];

/// `processes` has the process of each of the first scopes of `definitions`.
pub(super) fn of(files: &Files, processes: &[CallableId], definitions: &Definitions) -> Drawing {
    let mut drawing = Drawing::default();
    let mut read = FxHashMap::<usize, Vec<(Tag, usize)>>::default();
    for callable in processes.iter().map(|&it| &files.callables[it]) {
        let shape = drawing.add(shape(callable.tag, None));
        read.entry(callable.file).or_default().push((callable.tag, shape));
    }
    let mut planes = 0;
    for (index, file) in files.files.iter().enumerate() {
        let Some(processes) = read.get(&index) else { continue };
        let mut sketch = Sketch::new(file, processes, &mut planes);
        sketch.add_shapes(processes, &mut drawing);
        sketch.add_links(&mut drawing);
    }

    let shapes = drawing.shapes.iter().zip(0..);
    let places: FxHashMap<usize, usize> =
        shapes.filter_map(|(it, index)| Some((it.place?, index))).collect();
    let shape_of = |element: usize| places.get(&definitions.elements[element].span.start).copied();
    for (index, element) in definitions.elements.iter().enumerate() {
        let Some(own) = shape_of(index) else { continue };
        let shape = &mut drawing.shapes[own];
        shape.id.clone_from(&element.id);
        if let Kind::CallActivity(scope) = element.kind {
            shape.process = Some(scope);
        }
        if shape.marks.contains(&"link") && matches!(element.kind, Kind::Throw { .. }) {
            let jump = |to| Link { kind: "jump", from: Some(own), to, ..Link::default() };
            drawing.links.extend(element.outgoing.iter().map(|it| jump(shape_of(it.target))));
        }
    }
    drawing
}

/// The part of the drawing that comes from one file.
struct Sketch<'a> {
    file: &'a File<'a>,
    /// By the id of an element: its plane, and its `BPMNShape` or `BPMNEdge`.
    layout: FxHashMap<&'a str, (usize, Tag<'a>)>,
    /// The texts that name groups.
    categories: FxHashMap<&'a str, &'a str>,
    shapes: FxHashMap<&'a str, usize>,
    added: Vec<(Tag<'a>, usize)>,
    /// Each with whether it lies in a process that was read, and the shape around it.
    links: Vec<(Tag<'a>, bool, Option<usize>)>,
}

impl<'a> Sketch<'a> {
    /// Keeps the planes that show something of these processes. An element has the first place that
    /// it is given, except on a plane of its own.
    fn new(file: &'a File<'a>, processes: &[(Tag<'a>, usize)], planes: &mut usize) -> Self {
        let nodes = processes.iter().flat_map(|(it, _)| it.descendants());
        let wanted: FxHashSet<&str> = nodes.filter_map(|it| it.get("id")).collect();
        let drawn = |tag: Tag<'a>| tag.get("bpmnElement").and_then(|it| it.rsplit(':').next());
        let mut layout = FxHashMap::default();
        for plane in file.root.children().flat_map(|it| parts(it, "BPMNPlane")) {
            let items = || plane.children().filter_map(|it| Some((drawn(it)?, it)));
            if items().any(|(id, _)| wanted.contains(id)) {
                for (id, item) in items().filter(|(id, _)| Some(*id) != drawn(plane)) {
                    layout.entry(id).or_insert((*planes, item));
                }
                *planes += 1;
            }
        }
        let values = file.root.children().flat_map(|it| parts(it, "categoryValue"));
        let categories = values.filter_map(|it| it.get("id").zip(it.get("value"))).collect();
        let (shapes, added, links) = Default::default();
        Self { file, layout, categories, shapes, added, links }
    }

    fn item(&self, tag: Tag) -> Option<(usize, Tag<'a>)> {
        self.layout.get(tag.get("id")?.rsplit(':').next()?).copied()
    }

    /// Adds all nodes of the processes that were read, and whatever else is on their planes.
    fn add_shapes(&mut self, processes: &[(Tag<'a>, usize)], drawing: &mut Drawing) {
        let read: FxHashMap<_, _> = processes.iter().map(|(it, at)| (it.node.id(), *at)).collect();
        let mut open = vec![(self.file.root, false, None)];
        while let Some((tag, mut is_read, mut parent)) = open.pop() {
            let (kind, item) = (tag.kind(), self.item(tag));
            let mut own = read.get(&tag.node.id()).copied();
            is_read |= own.is_some();
            let placed = item.and_then(|(plane, item)| {
                Some(Placed { bounds: Some(bounds(item)?), ..labelled(plane, item) })
            });
            let is_shown = match kind {
                "process" => own.is_none() && tag.children().any(|it| self.item(it).is_some()),
                _ if is_flow_node(kind) => parent.is_some() && (is_read || placed.is_some()),
                _ => DECORATIONS.contains(&kind) && placed.is_some(),
            };
            if is_shown {
                let (mut shape, marks) = (shape(tag, parent), self.marks(tag));
                let category = tag.get("categoryValueRef");
                if let Some(text) =
                    category.and_then(|it| look_up(it, |id| self.categories.get(id)))
                {
                    shape.name = collapsed(text);
                }
                own = Some(drawing.add(Shape { marks, placed, ..shape }));
            } else if kind.ends_with("Flow") || kind.to_lowercase().ends_with("association") {
                self.links.push((tag, is_read, parent));
            }
            if let Some(own) = own {
                self.shapes.extend(tag.get("id").map(|id| (id, own)));
                self.added.push((tag, own));
                parent = Some(own).filter(|_| !DECORATIONS.contains(&kind)).or(parent);
            }
            let inner = tag.children().rev().filter(|it| !it.kind().is_empty());
            open.extend(inner.map(|it| (it, is_read, parent)));
        }
        for &(tag, own) in &self.added {
            let host = self.named(tag.get("attachedToRef")).filter(|&it| {
                let (host, event) = (&drawing.shapes[it], &drawing.shapes[own]);
                host.parent == event.parent && is_flow_node(&host.kind) && host.kind != event.kind
            });
            drawing.shapes[own].host = host.filter(|_| tag.kind() == "boundaryEvent");
            drawing.shapes[own].process = self.named(tag.get("processRef"));
        }
    }

    fn named(&self, reference: Option<&str>) -> Option<usize> {
        look_up(reference?, |id| self.shapes.get(id).copied())
    }

    fn add_links(&self, drawing: &mut Drawing) {
        let defaults: FxHashSet<&str> =
            self.added.iter().filter_map(|(it, _)| it.get("default")).collect();
        for &(tag, is_read, around) in &self.links {
            let end = |name| {
                let inner = tag.child(name).and_then(Tag::content);
                self.named(tag.get(name).or(inner.as_ref().map(|it| it.text.as_str())))
            };
            let (mut from, mut to) = (end("sourceRef"), end("targetRef"));
            let source = from.map(|it| &drawing.shapes[it]);
            let kind = match tag.kind() {
                "sequenceFlow" if tag.get("id").is_some_and(|it| defaults.contains(it)) => {
                    "default"
                }
                "sequenceFlow"
                    if tag.child("conditionExpression").is_some()
                        && source.is_some_and(|it| !it.kind.ends_with("Gateway")) =>
                {
                    "conditional"
                }
                "sequenceFlow" => "flow",
                "messageFlow" => "message",
                "association"
                    if source.is_some_and(|it| {
                        it.host.is_some() && it.marks.contains(&"compensate")
                    }) && to.is_some_and(|it| is_flow_node(&drawing.shapes[it].kind)) =>
                {
                    "compensation"
                }
                "association" if tag.get("associationDirection") != Some("One") => "association",
                _ => "data",
            };
            match tag.kind() {
                "dataInputAssociation" => to = around,
                "dataOutputAssociation" => from = around,
                _ => {}
            }
            let placed = self.item(tag).and_then(|(plane, item)| {
                Some(Placed { points: points(item)?, ..labelled(plane, item) })
            });
            let is_way = tag.kind() == "sequenceFlow" || kind == "compensation";
            if placed.is_some() || is_read && is_way {
                let (text, place) = (name(tag), Some(tag.span().start));
                drawing.links.push(Link { kind, from, to, text, place, placed, ..Link::default() });
            }
        }
    }

    fn marks(&self, tag: Tag<'a>) -> Vec<&'static str> {
        let definition = |child: Tag<'a>| match child.kind() {
            "eventDefinitionRef" => {
                look_up(&child.content()?.text, |id| self.file.defined.get(id).copied())
            }
            _ => Some(child),
        };
        let triggers = tag.children().filter_map(definition).filter_map(|it| {
            let trigger = it.kind().strip_suffix("EventDefinition")?;
            TRIGGERS.into_iter().find(|&known| known == trigger)
        });
        let mut marks = Vec::from_iter(triggers.take(TRIGGERS.len()));
        let says = |tag: Option<Tag>, name, truth| {
            let words = if truth { ["true", "1"] } else { ["false", "0"] };
            tag.and_then(|it| it.get(name)).is_some_and(|it| words.contains(&it))
        };
        let (own, item) = (Some(tag), self.item(tag).map(|(_, it)| it));
        let instances = tag.child("multiInstanceLoopCharacteristics");
        let is_sequential = says(instances, "isSequential", true);
        let is_handler_start = says(tag.parent(), "triggeredByEvent", true);
        let goes_on = says(own, "cancelActivity", false)
            || is_handler_start && says(own, "isInterrupting", false);
        let flags = [
            ("parallelMultiple", marks.len() > 1 && says(own, "parallelMultiple", true)),
            ("nonInterrupting", goes_on && !marks.contains(&"compensate")),
            ("loop", tag.child("standardLoopCharacteristics").is_some()),
            ("parallel", instances.is_some() && !is_sequential),
            ("sequential", is_sequential),
            ("compensation", says(own, "isForCompensation", true)),
            ("adHoc", tag.kind() == "adHocSubProcess"),
            ("handler", says(own, "triggeredByEvent", true)),
            ("collapsed", is_flow_node(tag.kind()) && says(item, "isExpanded", false)),
            ("vertical", !is_flow_node(tag.kind()) && says(item, "isHorizontal", false)),
            ("unmarked", tag.kind() == "exclusiveGateway" && says(item, "isMarkerVisible", false)),
        ];
        marks.extend(flags.into_iter().filter(|(_, holds)| *holds).map(|(mark, _)| mark));
        marks
    }
}

fn shape(tag: Tag, parent: Option<usize>) -> Shape {
    let error = tag.children().find_map(|it| it.get("errorRef").or(it.get("escalationRef")));
    Shape {
        detail: error.unwrap_or_default().to_owned(),
        kind: tag.kind().to_owned(),
        id: tag.get("id").unwrap_or_default().to_owned(),
        name: name(tag),
        place: Some(tag.span().start),
        parent,
        ..Shape::default()
    }
}

fn name(tag: Tag) -> String {
    match tag.child("text").and_then(Tag::content) {
        Some(annotation) => annotation.text,
        None => collapsed(tag.get("name").unwrap_or_default()),
    }
}

fn collapsed(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

/// The children of this name, in whichever namespace.
fn parts<'a>(tag: Tag<'a>, name: &'static str) -> impl Iterator<Item = Tag<'a>> {
    tag.children().filter(move |it| it.local_name() == name)
}

fn labelled(plane: usize, item: Tag) -> Placed {
    Placed { plane, label: parts(item, "BPMNLabel").find_map(bounds), ..Placed::default() }
}

fn coordinate(tag: Tag, name: &str) -> Option<f64> {
    let value: f64 = tag.get(name)?.parse().ok()?;
    (value.abs() <= FARTHEST).then(|| value.round())
}

fn bounds(item: Tag) -> Option<Bounds> {
    let tag = parts(item, "Bounds").next()?;
    let [x, y, width, height] = ["x", "y", "width", "height"].map(|it| coordinate(tag, it));
    Some([x?, y?, width.filter(|&it| it > 0.0)?, height.filter(|&it| it > 0.0)?])
}

fn points(item: Tag) -> Option<Vec<[f64; 2]>> {
    let point = |tag| Some([coordinate(tag, "x")?, coordinate(tag, "y")?]);
    let points: Vec<_> =
        parts(item, "waypoint").take(MOST_POINTS + 1).map(point).collect::<Option<_>>()?;
    (2..=MOST_POINTS).contains(&points.len()).then_some(points)
}
