//! The notes on what nothing in the file bounds.

use indexmap::IndexMap;

use super::file::File;
use super::survey::{Survey, Unbounded};
use super::{Assumable, Finding, Rule};
use crate::formats::lenient::{OPEN_TIME, Part, PartKind};
use crate::formats::{FOREVER, Format};
use crate::model::problem::quote;
use crate::model::{Activity, Span, Statement};

/// One for each place and message, however many copies of it the model has.
pub(super) fn findings(file: &File, survey: &Survey) -> Vec<Finding> {
    let mut found = IndexMap::new();
    for finding in survey.unbounded.iter().filter_map(|it| note(file, it)) {
        // That nothing leads out of a loop comes later, and says more than that it has no bound.
        let is_map = finding.message.contains(ITEMS);
        found.insert((finding.rule, finding.span.start, is_map), finding);
    }
    found.into_values().collect()
}

const ITEMS: &str = "the number of items of";

fn note(file: &File, &Unbounded { statement, open_timer, .. }: &Unbounded) -> Option<Finding> {
    let (span, part) = (statement.span, file.part(statement.span));
    if let Some(span) = open_timer {
        return Some(computed_timer(span, file.part(span)?));
    }
    Some(match &statement.activity {
        Activity::Wait(timer) if timer.latest == OPEN_TIME && part.is_some() => {
            computed_timer(span, part?)
        }
        Activity::Wait(timer) if timer.latest == FOREVER && file.format != Format::Ltc => {
            let subject = part.and_then(|it| it.name.as_deref()).map(quote);
            let message = format!("nothing leads out of {}", the_loop(file, &subject));
            let remedy = "give the loop a way out, unless it is meant to run until it is cancelled";
            Finding { subject, ..Finding::new(Rule::UnboundedLoop, span, message, remedy) }
        }
        Activity::Wait(timer) => {
            let message = format!("a wait of {} counts as one that never ends", timer.latest);
            Finding::new(Rule::NoTimeout, span, message, "shorten it, or put a `within` around it")
        }
        // A loop that is no part only repeats for the passes of one that is.
        Activity::Repeat { .. } | Activity::Retry(_) => open_loop(file, statement, part?),
        _ => call(file, statement, part)?,
    })
}

fn the_loop(file: &File, subject: &Option<String>) -> String {
    match subject {
        Some(subject) if file.format == Format::Asl => format!("the loop at {subject}"),
        Some(subject) => format!("the loop {subject}"),
        None => "this loop".into(),
    }
}

fn computed_timer(span: Span, part: &Part) -> Finding {
    let subject = part.name.as_deref().map(quote);
    let name = subject.as_deref().unwrap_or("this timer");
    let (span, label, message) = match part.retriers.iter().find(|it| it.has_open_delay) {
        Some(it) => {
            (it.span, &it.label, format!("the delay before a retry of {name} is not fixed"))
        }
        None => (span, &part.label, format!("the file does not fix the length of {name}")),
    };
    let assumable = Some(Assumable::Duration(label.clone()));
    let finding = Finding::new(Rule::NoTimeout, span, message, "state a fixed duration");
    Finding { subject, assumable, ..finding }
}

fn open_loop(file: &File, statement: &Statement, part: &Part) -> Finding {
    let subject = part.name.as_deref().map(quote);
    let name = subject.as_deref().unwrap_or("this handler");
    let is = |role: &str| statement.label.rsplit('.').next().is_some_and(|it| it.starts_with(role));
    let retrier = part
        .retriers
        .iter()
        .find(|it| it.has_open_count)
        .filter(|_| is("attempts") || is("repeat"));
    let (mut span, mut label) = (statement.span, &part.label);
    let passes = format!("the number of passes of {} depends on data", the_loop(file, &subject));
    let (message, remedy) = match (part.kind, retrier) {
        (PartKind::Map, None) if !is("loop") => (
            format!("{ITEMS} {name} depends on data"),
            "make sure that the list stays short enough",
        ),
        (_, Some(retrier)) => {
            (span, label) = (retrier.span, &retrier.label);
            (
                format!("the number of retries of {name} is not fixed"),
                "state `MaxAttempts` as a number",
            )
        }
        (PartKind::Atomic, _) => (
            "the file does not say how often the engine tries this atomic scope".into(),
            "state the most attempts in a `punctual:loopBound` attribute",
        ),
        (PartKind::Handler, _) => (
            format!("nothing bounds the number of instances of {name}, and their times add up"),
            "state the most instances in a `punctual:loopBound` attribute",
        ),
        _ if file.format == Format::Asl => {
            (passes, "make sure that a counter or a time limit ends the loop")
        }
        _ => (passes, "state the most passes in a `punctual:loopBound` attribute"),
    };
    let assumable = Some(Assumable::Bound(label.clone()));
    Finding { subject, assumable, ..Finding::new(Rule::UnboundedLoop, span, message, remedy) }
}

fn call(file: &File, statement: &Statement, part: Option<&Part>) -> Option<Finding> {
    let (name, mut assumable) = (file.name(statement)?, None);
    let is_call = matches!(statement.activity, Activity::Invoke(_) | Activity::MayFail(_));
    let no_timeout = match is_call {
        true => format!("the call to {name} has no timeout"),
        false => format!("the wait for {name} has no timeout"),
    };
    let set_it = "set `TimeoutSeconds` on the task";
    let (message, remedy) = match (file.format, part) {
        (Format::Asl, Some(part)) => match (part.kind, part.has_timeout, part.timeout) {
            (PartKind::Map, ..) => (
                format!("no timeout bounds how long {name} reads its items or writes its results"),
                "only `TimeoutSeconds` of the whole state machine can limit that",
            ),
            (PartKind::WorkerTask, true, _) => (
                format!("the timeout of the activity {name} starts only once a worker takes it"),
                "only `TimeoutSeconds` of the whole state machine can limit the wait for a worker",
            ),
            (_, true, None) => {
                assumable = Some(Assumable::Duration(part.label.clone()));
                (
                    format!("the timeout of {name} is not fixed"),
                    "state `TimeoutSeconds` as a number",
                )
            }
            (_, true, Some(_)) => (
                format!("the timeout of {name} is the longest possible, of over three years"),
                "lower `TimeoutSeconds`",
            ),
            (PartKind::Callback | PartKind::WorkerTask, ..) => {
                (format!("{name} waits for a callback with no timeout"), set_it)
            }
            _ => (format!("the task {name} has no timeout"), set_it),
        },
        _ if matches!(statement.activity, Activity::Pick { .. }) => {
            (format!("the pick that waits for {name} has no alarm"), "give it one")
        }
        (Format::Bpel, _) if is_call => (
            no_timeout,
            "put it in a `scope` with an `onAlarm` handler that only throws, and has no `repeatEvery`",
        ),
        (Format::Bpel, _) => (no_timeout, "wait in a `pick` that has an `onAlarm`"),
        _ if is_call => (no_timeout, "put it in a `within`, or in a `retry` with a `timeout`"),
        _ => (no_timeout, "put it in a `within`, or wait in a `pick` that has an `alarm`"),
    };
    let finding = Finding::new(Rule::NoTimeout, statement.span, message, remedy);
    Some(Finding { subject: Some(name), assumable, ..finding })
}
