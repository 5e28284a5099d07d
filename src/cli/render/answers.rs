//! What a workflow is, what it needs, and whether a run is on time.

use super::advice::add_advice;
use super::failures::{Uncounted, add_failures, add_timeouts, add_uncounted};
use super::layout::{self, Facts, counted, model, names, span, table, traced};
use super::path::critical_path;
use crate::proto::{self, StateKind};

/// A screenful. Anything longer is for a program to read.
const MAX_ENTRY_BYTES: usize = 4000;

/// Cuts a long text short, and names the `flags` that print all of it.
fn abridged(text: &str, flags: &str) -> String {
    if text.len() <= MAX_ENTRY_BYTES {
        return text.to_owned();
    }
    let start = &text[..text.floor_char_boundary(MAX_ENTRY_BYTES)];
    format!("{start} …\n(cut short; {flags} prints all of it)")
}

fn list(all: &[String]) -> String {
    if all.is_empty() { "none".to_owned() } else { names(all) }
}

pub(super) fn exactness(reasons: &[String]) -> String {
    if reasons.is_empty() {
        return "yes".to_owned();
    }
    format!("no: {}", reasons.join("\n"))
}

fn add_constraint(facts: &mut Facts, key: &str, constraint: Option<&proto::Constraint>) {
    let Some(constraint) = constraint else { return };
    facts.add(key, abridged(constraint.text(), "--json or --smtlib"));
    if constraint.dnf != constraint.text {
        facts.add("DNF", constraint.dnf.as_deref().unwrap_or("no small one was found"));
    }
}

pub(in crate::cli) fn outline(response: &proto::UploadModelResponse) -> String {
    let Some(outline) = &response.outline else { return String::new() };
    let deadline = match outline.deadline_origin.as_deref() {
        None => outline.deadline.map_or("none: an analysis needs --deadline".to_owned(), span),
        origin => traced(outline.deadline, origin),
    };
    let events = outline.events.iter().map(|event| [event.name.clone(), event.meaning.clone()]);
    let mut facts = Facts::default();
    facts
        .add("Workflow", format!("{} ({})", outline.workflow, layout::format(outline.format())))
        .add("Other files", names(&outline.files))
        .add("Deadline", deadline)
        .add("Services", list(&outline.services))
        .add("Parameters", list(&outline.parameters))
        .add("Events", table(events))
        .add("Assumed", outline.assumptions.join("\n"))
        .add("Notes", outline.notes.join("\n"));
    facts.0
}

pub(super) fn deadline_of(analysis: &proto::Analysis) -> String {
    traced(analysis.options.and_then(|it| it.deadline), analysis.deadline_origin.as_deref())
}

pub(in crate::cli) fn synthesis(response: &proto::GetAnalysisResponse) -> String {
    let analysis = response.analysis.clone().unwrap_or_default();
    let size = match response.state_count.zip(response.transition_count) {
        Some((states, moves)) => format!("{states}, with {}", counted(moves, "transition")),
        None => "too many to list; each state's constraint is assembled on demand".to_owned(),
    };
    let name = model(&analysis.model, analysis.version);
    let mut facts = Facts::default();
    facts
        .add("Model", format!("{name} ({})", layout::options(analysis.options)))
        .add("Deadline", deadline_of(&analysis))
        .add("Parameters", abridged(&list(&response.parameters), "--json"))
        .add("States", size)
        .add("Exact", exactness(&response.inexact_reasons))
        .add("Assumed", response.assumptions.join("\n"));
    add_constraint(&mut facts, "sLTC", response.sltc.as_ref());
    facts.0
}

fn heading(state: &proto::State) -> String {
    let end = match state.kind() {
        StateKind::Good => " (good end)",
        StateKind::Bad => " (bad end)",
        _ => "",
    };
    format!("{}{end}\n{}", state.id, state.description)
}

fn transitions(state: &proto::State) -> String {
    table(state.transitions.iter().map(|transition| {
        let proto::Transition { event, silent, rules, target_state_id: target } = transition;
        [
            if *silent { format!("({event})") } else { event.clone() },
            if target.is_empty() { String::new() } else { format!("-> {target}") },
            if rules.is_empty() { String::new() } else { format!("[{}]", rules.join(", ")) },
        ]
    }))
}

pub(in crate::cli) fn states(response: &proto::ListStatesResponse) -> String {
    let mut facts = Facts::default();
    facts.add("Model", model(&response.model, response.version));
    for state in &response.states {
        facts.0.push('\n');
        facts.add("State", heading(state)).add("Next", transitions(state));
    }
    facts.0
}

pub(in crate::cli) fn rltc(response: &proto::GetRltcResponse) -> String {
    let mut facts = Facts::default();
    facts.add("Model", model(&response.model, response.version));
    if let Some(state) = &response.state {
        facts.add("State", heading(state)).add("Next", transitions(state));
    }
    facts.add("Exact", exactness(&response.inexact_reasons));
    add_constraint(&mut facts, "rLTC", response.rltc.as_ref());
    facts.0
}

pub(super) fn checked_model(response: &proto::CheckSatResponse) -> String {
    let options = proto::AnalysisOptions {
        semantics: response.semantics,
        deadline: response.deadline,
        ..response.options.unwrap_or_default()
    };
    format!("{} ({})", model(&response.model, response.version), layout::options(Some(options)))
}

pub(super) fn add_timing(facts: &mut Facts, response: &proto::CheckSatResponse, full: bool) {
    let unbounded = if response.semantics() == proto::Semantics::Paper { "" } else { "unbounded" };
    facts.add("Exact", exactness(&response.inexact_reasons));
    add_failures(facts, response);
    facts
        .add("Worst case", response.worst_case.map_or(unbounded.to_owned(), span))
        .add("Headroom", response.headroom.map(span).unwrap_or_default())
        .add("Critical path", critical_path(response, full));
}

pub(in crate::cli) fn check(
    response: &proto::CheckSatResponse,
    uncounted: Option<Uncounted>,
    full: bool,
) -> String {
    let satisfied = response.verdict() == proto::Verdict::Satisfied;
    let elapsed = span(response.elapsed.unwrap_or_default());
    let mut facts = Facts::default();
    facts
        .add("Verdict", if satisfied { "SATISFIED" } else { "VIOLATED" })
        .add("Reason", &response.reason)
        .add("Model", checked_model(response))
        .add("Deadline", traced(response.deadline, response.deadline_origin.as_deref()))
        .add("State", format!("{}, {elapsed} elapsed", response.state_id));
    add_timing(&mut facts, response, full);
    response.advice.iter().for_each(|advice| add_advice(&mut facts, advice));
    add_timeouts(&mut facts, response.timeouts.as_ref(), response.options);
    uncounted.into_iter().for_each(|it| add_uncounted(&mut facts, it));
    facts.0
}

pub(in crate::cli) fn script(constraint: Option<&proto::Constraint>) -> String {
    format!("{}\n", constraint.map_or("", proto::Constraint::smtlib).trim_end())
}
