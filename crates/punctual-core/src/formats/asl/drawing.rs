//! The states and transitions of a machine, for the report.

use indexmap::IndexMap;

use super::definition::{Amount, Machine, Map, Retrier, State, StateType, Task};
use super::error_names::{ALL, UNNAMED};
use super::states::delays;
use crate::formats::data::{Id, Tree, Value};
use crate::formats::drawing::{Drawing, Link, Shape};
use crate::model::deeper;

/// How much of a Choice rule is spelled out: tests side by side, and inside one another.
const MOST_TESTS: usize = 4;
const MOST_LEVELS: usize = 3;
const MOST_RETRIERS: usize = 4;
const MOST_ERRORS: usize = 20;
const COMPARISONS: [(&str, &str); 6] = [
    ("GreaterThanEquals", "≥"),
    ("LessThanEquals", "≤"),
    ("GreaterThan", ">"),
    ("LessThan", "<"),
    ("Equals", "="),
    ("Matches", "matches"),
];

pub(super) fn of(machine: &Machine) -> Drawing {
    let mut drawing = Drawing::default();
    let root = drawing.add(Shape { kind: "machine".into(), ..Shape::default() });
    fill(&mut drawing, root, std::slice::from_ref(machine));
    drawing
}

/// Puts machines side by side into a shape, between one start and one end.
fn fill(drawing: &mut Drawing, parent: usize, machines: &[Machine]) {
    let terminal =
        |kind: &str| Shape { kind: kind.into(), parent: Some(parent), ..Shape::default() };
    let start = drawing.add(terminal("Start"));
    let mut last = Vec::new();
    for machine in machines {
        let first = drawing.shapes.len();
        drawing.shapes.extend(machine.states.iter().map(|state| shape(state, parent)));
        drawing.links.push(link("flow", start, first + machine.start, String::new()));
        for (own, state) in (first..).zip(&machine.states) {
            match (&state.kind, state.next) {
                (StateType::Choice { targets, .. }, _) => {
                    let rules = targets.iter().copied().zip(rules(state));
                    let rules = by_target(rules, " or ");
                    drawing.links.extend(rules.map(|(to, it)| link("flow", own, first + to, it)));
                }
                (StateType::Fail(_), _) => {}
                (_, Some(next)) => drawing.links.push(link("flow", own, first + next, "".into())),
                (_, None) => last.push(own),
            }
            let catchers = state.catchers.iter().map(|it| (it.next, it.errors.join(", ")));
            for (to, errors) in by_target(catchers, ", ") {
                let catches = errors.split(", ").take(MOST_ERRORS).map(str::to_owned).collect();
                let link = link("catch", own, first + to, format!("Catch {errors}"));
                drawing.links.push(Link { catches, ..link });
            }
            if !state.machines().is_empty() {
                deeper(|| fill(drawing, own, state.machines()));
            }
        }
    }
    if !last.is_empty() {
        let end = drawing.add(terminal("End"));
        drawing.links.extend(last.into_iter().map(|it| link("flow", it, end, String::new())));
    }
}

fn link(kind: &'static str, from: usize, to: usize, text: String) -> Link {
    Link { kind, from: Some(from), to: Some(to), text, ..Link::default() }
}

/// Joins the texts of the rules that lead to one state.
fn by_target(
    rules: impl Iterator<Item = (usize, String)>,
    between: &str,
) -> impl Iterator<Item = (usize, String)> {
    let mut texts = IndexMap::<usize, Vec<String>>::new();
    rules.for_each(|(target, text)| texts.entry(target).or_default().push(text));
    texts.into_iter().map(move |(target, texts)| (target, texts.join(between)))
}

fn shape(state: &State, parent: usize) -> Shape {
    let (tree, fields) = state.written;
    let kind = field(tree, fields, "Type").and_then(|it| tree.text(it)).unwrap_or_default();
    let detail = match &state.kind {
        StateType::Task(task) => action(task).to_owned(),
        StateType::Map(map) => concurrency(map),
        StateType::Fail(Some(error)) if *error != UNNAMED => (*error).to_owned(),
        _ => String::new(),
    };
    let mut notes = Vec::from_iter(state.retriers.iter().take(MOST_RETRIERS).map(retries));
    let rest = state.retriers.len() - notes.len();
    notes.extend((rest > 0).then(|| format!("and {rest} more")));
    Shape {
        kind: kind.to_owned(),
        id: state.name.to_owned(),
        name: state.name.to_owned(),
        detail,
        place: Some(state.span.start),
        parent: Some(parent),
        notes,
        ..Shape::default()
    }
}

/// What a task calls, as in `sqs:sendMessage`. It never names an account or a resource.
fn action<'t>(task: &'t Task) -> &'t str {
    match task.resource.split_once(":states:::") {
        Some((_, action)) => action.trim_start_matches("aws-sdk:"),
        None if task.is_activity() => "activity",
        None if task.resource.contains(":lambda:") => "Lambda",
        None => "",
    }
}

fn concurrency(map: &Map) -> String {
    let at_once = match map.concurrency.and_then(Amount::fixed) {
        None | Some(0) => None,
        Some(1) => Some("one item at a time".to_owned()),
        Some(count) => Some(format!("{count} items at a time")),
    };
    let mode = map.is_distributed.then(|| "distributed".to_owned());
    Vec::from_iter(mode.into_iter().chain(at_once)).join(", ")
}

fn retries(retrier: &Retrier) -> String {
    let count = retrier.retries.fixed();
    let mut text = match count {
        Some(0) => "no retry".to_owned(),
        Some(1) => "1 retry".to_owned(),
        Some(count) => format!("{count} retries"),
        None => "retries".to_owned(),
    };
    let delays = count.filter(|&it| it > 0).and_then(|it| delays(retrier, it)).unwrap_or_default();
    match &delays[..] {
        [] => {}
        [(only, _)] => text += &format!(" after {}", only.latest),
        [(first, _), .., (last, _)] => text += &format!(" after {}–{}", first.latest, last.latest),
    }
    match &retrier.errors[..] {
        [ALL] | [] => text,
        [only] => format!("{text} on {only}"),
        several => format!("{text} on {} errors", several.len()),
    }
}

/// The condition of each rule of a Choice, and last the word for its default.
fn rules(state: &State) -> Vec<String> {
    let (tree, fields) = state.written;
    let rules = field(tree, fields, "Choices").map_or(&[][..], |it| items(tree, it));
    rules.iter().map(|&it| condition(tree, it, 0)).chain(["Default".to_owned()]).collect()
}

fn condition(tree: &Tree, rule: Id, level: usize) -> String {
    let text = |name| tree.text(field(tree, rule, name)?);
    if let Some(query) = text("Condition") {
        return query.trim().trim_start_matches("{%").trim_end_matches("%}").trim().to_owned();
    }
    let Value::Object(fields) = tree.value(rule) else { return "…".into() };
    let variable = text("Variable").unwrap_or("…");
    let test = |&(key, value): &(Id, Id)| {
        let (key, operand) = (tree.text(key)?, tree.text(value).unwrap_or("…"));
        if let Some(property) = key.strip_prefix("Is") {
            let not = if operand.eq_ignore_ascii_case("false") { "not " } else { "" };
            return Some(format!("{variable} is {not}{}", property.to_lowercase()));
        }
        match key {
            "And" | "Or" | "Not" if level >= MOST_LEVELS => Some("…".into()),
            "Not" => Some(format!("not ({})", condition(tree, value, level + 1))),
            "And" | "Or" => {
                let all = items(tree, value);
                let shown = all.iter().take(MOST_TESTS).map(|&it| condition(tree, it, level + 1));
                let shown = shown.chain((all.len() > MOST_TESTS).then(|| "…".into()));
                let joined = Vec::from_iter(shown).join(&format!(" {} ", key.to_lowercase()));
                let is_nested = level > 0 && all.len() > 1;
                Some(if is_nested { format!("({joined})") } else { joined })
            }
            _ => {
                let name = key.trim_end_matches("Path");
                let (_, sign) = COMPARISONS.iter().find(|(end, _)| name.ends_with(end))?;
                let quote = if key.starts_with("String") && name == key { "\"" } else { "" };
                Some(format!("{variable} {sign} {quote}{operand}{quote}"))
            }
        }
    };
    fields.iter().find_map(test).unwrap_or_else(|| "…".into())
}

fn field(tree: &Tree, object: Id, name: &str) -> Option<Id> {
    let Value::Object(fields) = tree.value(object) else { return None };
    fields.iter().find(|&&(key, _)| tree.text(key) == Some(name)).map(|&(_, value)| value)
}

fn items<'t>(tree: &'t Tree, list: Id) -> &'t [Id] {
    if let Value::List(items) = tree.value(list) { items } else { &[] }
}
