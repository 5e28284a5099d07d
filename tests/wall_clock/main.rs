//! The `wall-clock` semantics and CheckSat, through the library.

#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod advice;
mod check;
mod events;
mod experiments;
mod failures;
mod generate;
mod late;
mod outlook;
mod past;
mod properties;
mod scale;
mod simulate;
mod synthesis;
mod telling;
mod themes;
mod ties;
mod true_world;

use punctual::{
    Analysis, Check, Event, ImportOptions, Model, Options, Query, QueryError, Semantics, Time,
};

fn model(text: &str) -> Model {
    let source = punctual::read("test.ltc", text.as_bytes(), &ImportOptions::default());
    source.unwrap_or_else(|error| panic!("{error}\n{text}")).model
}

fn analyse_with(text: &str, semantics: Semantics, max_states: Option<u32>) -> Analysis {
    let mut options = Options::default();
    (options.semantics, options.max_states) = (semantics, max_states);
    Analysis::synthesize(&model(text), &options).unwrap()
}

fn analyse(text: &str) -> Analysis {
    analyse_with(text, Semantics::WallClock, None)
}

/// A workflow with a deadline of 10 s.
fn workflow(body: &str) -> Analysis {
    analyse(&format!("workflow w {{ deadline 10s; {body} }}"))
}

/// A query from words: `A=1s` stipulates, `e` or `e@1s` is an event, `+1s` the elapsed time,
/// `>label` is about to start, and `#id` the state.
fn query(words: &str) -> Query {
    let mut query = Query::default();
    for word in words.split_whitespace() {
        if let Some((service, time)) = word.split_once('=') {
            query.stipulated.push((service.into(), time.parse().unwrap()));
        } else if let Some(time) = word.strip_prefix('+') {
            query.elapsed = Some(time.parse().unwrap());
        } else if let Some(label) = word.strip_prefix('>') {
            query.about_to_start.push(label.into());
        } else if let Some(id) = word.strip_prefix('#') {
            query.position.state = Some(id.into());
        } else {
            let (name, at) = word.split_once('@').map_or((word, None), |it| (it.0, Some(it.1)));
            let at = at.map(|at| at.parse().unwrap());
            query.position.events.push(Event { name: name.into(), at });
        }
    }
    query
}

fn ask(analysis: &Analysis, words: &str) -> Check {
    analysis.check(&query(words)).unwrap_or_else(|error| panic!("{words}: {error}"))
}

fn refusal(analysis: &Analysis, words: &str) -> QueryError {
    analysis.check(&query(words)).unwrap_err()
}

/// The worst case in words, or `unbounded`.
fn worst(analysis: &Analysis, words: &str) -> String {
    ask(analysis, words).worst_case.as_ref().map_or("unbounded".into(), Time::to_string)
}
