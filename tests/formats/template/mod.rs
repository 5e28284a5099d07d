//! State machines in deployment templates. Expected times are worked out by hand.

mod cloudformation;
mod deadlines;
mod limits;
mod serverless;
mod tasks;
mod terraform;

use punctual::{Analysis, Event, ImportOptions, Options, Query, ReadError, Source, Time};

use super::{messages, read_with};

/// Reads one machine of a template that has these other files.
fn open(text: &str, machine: &str, files: &[(&str, &str)]) -> Result<Source, ReadError> {
    read_with(text, &choosing(machine, files))
}

fn choosing(machine: &str, files: &[(&str, &str)]) -> ImportOptions {
    let mut options = ImportOptions::default();
    options.workflow = Some(machine.to_owned()).filter(|it| !it.is_empty());
    options.files = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
    options
}

#[track_caller]
fn import(text: &str, machine: &str) -> Source {
    open(text, machine, &[]).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A SAM template with the function `F`, which has these properties, and the machine `M`, whose one
/// state `A` is a Task with these fields. `more` follows the resources.
fn template(function: &str, task: &str, more: &str) -> String {
    format!(
        "Transform: AWS::Serverless-2016-10-31
Resources:
  F: {{Type: AWS::Serverless::Function, Properties: {{{function}}}}}
  M:
    Type: AWS::Serverless::StateMachine
    Properties:
      Definition:
        StartAt: A
        States:
          A: {{Type: Task, End: true, {task}}}
          Slow: {{Type: Wait, Seconds: 50, End: true}}
{more}"
    )
}

const CALL: &str = "Resource: !GetAtt F.Arn";
const INVOKE: &str = "Resource: 'arn:aws:states:::lambda:invoke'";

/// The worst case after these events with every service stipulated at `each`, or "bad".
#[track_caller]
fn worst(
    source: &Source,
    each: &str,
    events: &[&str],
    change: impl FnOnce(&mut Options),
) -> String {
    let time = |text: &str| text.parse::<Time>().unwrap();
    let mut options = Options::default();
    (options.deadline, options.max_states) = (Some(time("30d")), Some(1));
    change(&mut options);
    let analysis = Analysis::synthesize(&source.model, &options).unwrap();
    let stipulated = analysis.parameters().iter().map(|it| (it.clone(), time(each))).collect();
    let mut query = Query { stipulated, ..Query::default() };
    let events = events.iter().map(|it| it.split_once('@').unwrap());
    query.position.events =
        events.map(|(name, at)| Event { name: name.into(), at: Some(time(at)) }).collect();
    analysis.check(&query).unwrap().worst_case.map_or("bad".into(), |it| it.to_string())
}

/// How long a run can take if each service may take an hour.
#[track_caller]
fn longest(source: &Source) -> String {
    worst(source, "1h", &[], |_| {})
}

/// The deadline and its origin, or "none".
fn deadline(source: &Source) -> String {
    let both = source.model.deadline().zip(source.deadline_origin.as_ref());
    both.map_or("none".into(), |(time, origin)| format!("{time}: {origin}"))
}

fn assumes(source: &Source, words: &str) -> bool {
    source.assumptions.iter().any(|it| it.contains(words))
}

fn warns(source: &Source, words: &str) -> bool {
    source.warnings.iter().any(|it| it.message.contains(words))
}

#[test]
fn the_output_of_describe_state_machine_gives_name_type_and_definition() {
    let text = r#"{"stateMachineArn": "arn:aws:states:eu-west-1:1:stateMachine:nap", "name": "nap",
      "definition": "{\n\"StartAt\": \"W\", \"States\": {\"W\": {\"Type\": \"Wait\", \"Seconds\": 7, \"End\": true}}}",
      "type": "EXPRESS"}"#;
    let source = import(text, "");
    assert_eq!((source.model.name(), &*longest(&source)), ("nap", "7s"));
    assert_eq!(deadline(&source), "5m: the limit of an Express workflow, test:3");
    assert_eq!(deadline(&import(&text.replace("EXPRESS", "STANDARD"), "")), "none");
}

#[test]
fn only_the_parts_of_templates_count_as_such() {
    let is_part = |text: &str| punctual_core::internal::is_template_part(text.as_bytes());
    for part in [
        "openapi: 3.0.1",
        "a: {handler: a.b}",
        "a: {definition: {StartAt: A}}",
        "Resources: {A: {Type: T}}",
    ] {
        assert!(is_part(part), "{part}");
    }
    for other in [
        "password: x",
        "extensions: [{name: a}]",
        "a: {definition: b}",
        "{\"db\": {\"key\": 1}}",
        "[default]\nkey = 1",
        "",
    ] {
        assert!(!is_part(other), "{other}");
    }
}
