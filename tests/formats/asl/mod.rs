//! The import of Step Functions state machines. Expected worst cases are worked out by hand.

mod cycles;
mod events;
mod failures;
mod files;
mod handlers;
mod interpreter;
mod maps;
mod mistakes;
mod random;
mod sizes;
mod states;

use punctual::{Analysis, Check, Event, ImportOptions, Model, Options, Query, Source, Time};

use super::{messages, read, read_with};

const CHECKOUT: &str = include_str!("../../../examples/checkout.asl.json");

/// A machine in YAML that starts at `A`. `TASK` stands for the fields that every task needs.
fn machine(states: &str) -> String {
    let states = states.replace("TASK", "Type: Task, Resource: r");
    format!("StartAt: A\nStates:\n        {}\n", states.trim_start())
}

fn faults() -> ImportOptions {
    ImportOptions::default()
}

fn no_faults() -> ImportOptions {
    let mut options = faults();
    options.assume_no_faults = true;
    options
}

fn bounded(mut options: ImportOptions, bound: u64) -> ImportOptions {
    options.loop_bound = Some(bound);
    options
}

fn time(text: &str) -> Time {
    text.parse().unwrap()
}

fn seconds(count: u64) -> Time {
    Time::from_nanos(count * 1_000_000_000)
}

#[track_caller]
fn import(text: &str, options: &ImportOptions) -> Source {
    read_with(text, options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn analyse(model: &Model) -> Analysis {
    analyse_with(model, |_| {})
}

fn analyse_with(model: &Model, change: impl FnOnce(&mut Options)) -> Analysis {
    let mut options = Options::default();
    change(&mut options);
    options.deadline = options.deadline.or(model.deadline()).or(Some(time("1d")));
    options.max_states = Some(1);
    Analysis::synthesize(model, &options).unwrap()
}

/// Checks a run after these events, with every service stipulated at `each`.
#[track_caller]
fn check(analysis: &Analysis, each: Time, events: &[(String, Time)]) -> Check {
    let stipulated = analysis.parameters().iter().map(|it| (it.clone(), each)).collect();
    let mut query = Query { stipulated, ..Query::default() };
    let event = |(name, at): &(String, Time)| Event { name: name.clone(), at: Some(*at) };
    query.position.events = events.iter().map(event).collect();
    analysis.check(&query).unwrap_or_else(|error| panic!("{error}\n{events:?}"))
}

/// Asserts the worst case of these states, with every service stipulated at `each`.
#[track_caller]
fn assert_worst(states: &str, options: &ImportOptions, each: &str, expected: &str) {
    let model = import(&machine(states), options).model;
    let worst = check(&analyse(&model), time(each), &[]).worst_case;
    assert_eq!(worst, Some(time(expected)), "\n{}", punctual::to_ltc(&model));
}

fn assumes(states: &str, options: &ImportOptions, words: &str) -> bool {
    import(&machine(states), options).assumptions.iter().any(|it| it.contains(words))
}

fn warnings(text: &str) -> Vec<String> {
    import(text, &bounded(faults(), 3)).warnings.into_iter().map(|it| it.message).collect()
}
