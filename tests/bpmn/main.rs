//! BPMN processes, through the library.

#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod following;
mod oracle;
mod reading;
mod tokens;

use punctual::{Analysis, ImportOptions, Options, Query, ReadError, Source, Time};

const STANDARD: &str = "http://www.omg.org/spec/BPMN/20100524/MODEL";
/// The attributes of a file's root that declare an engine's namespace.
const CAMUNDA_7: &str = "xmlns:e='http://camunda.org/schema/1.0/bpmn'";
const CAMUNDA_8: &str = "xmlns:e='http://camunda.org/schema/zeebe/1.0'";
const FLOWABLE: &str = "xmlns:e='http://flowable.org/bpmn'";
const ACTIVITI: &str = "xmlns:e='http://activiti.org/bpmn'";

fn file(attributes: &str, content: &str) -> String {
    let own = "xmlns:p='urn:punctual:bpmn:1'";
    format!("<definitions xmlns='{STANDARD}' {own} {attributes}>\n{content}\n</definitions>")
}

/// Flows along paths such as `s a b, a c`.
fn flows(paths: &str) -> String {
    let mut xml = String::new();
    for path in paths.split(',').map(|path| Vec::from_iter(path.split_whitespace())) {
        for (from, to) in path.iter().zip(path.iter().skip(1)) {
            xml += &format!("<sequenceFlow id='{from}-{to}' sourceRef='{from}' targetRef='{to}'/>");
        }
    }
    xml
}

/// A process with the start event `s`.
fn process(id: &str, nodes: &str, paths: &str) -> String {
    format!("<process id='{id}'><startEvent id='s'/>\n{nodes}\n{}</process>", flows(paths))
}

/// A file with one process.
fn single(attributes: &str, nodes: &str, paths: &str) -> String {
    file(attributes, &process("w", nodes, paths))
}

fn extended(extensions: &str) -> String {
    format!("<extensionElements>{extensions}</extensionElements>")
}

fn options(change: impl FnOnce(&mut ImportOptions)) -> ImportOptions {
    let mut options = ImportOptions::default();
    change(&mut options);
    options
}

fn try_read(text: &str, options: &ImportOptions) -> Result<Source, ReadError> {
    punctual::read("test.bpmn", text.as_bytes(), options)
}

#[track_caller]
fn read_with(text: &str, options: &ImportOptions) -> Source {
    try_read(text, options).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
fn read(text: &str) -> Source {
    read_with(text, &ImportOptions::default())
}

/// The messages of the errors, each of which must have a place.
#[track_caller]
fn errors(text: &str) -> Vec<String> {
    let Err(error) = try_read(text, &ImportOptions::default()) else { panic!("accepted:\n{text}") };
    assert!(error.diagnostics.iter().all(|it| it.position.is_some()), "{error}");
    error.diagnostics.into_iter().map(|it| it.message).collect()
}

/// [`worst_time`] in seconds.
#[track_caller]
fn worst(source: &Source, failures: u32) -> Option<u64> {
    worst_time(source, failures).map(|time| time.as_nanos().div_ceil(1_000_000_000))
}

/// The worst case if each call takes a second, or `None` if it is unbounded.
#[track_caller]
fn worst_time(source: &Source, failures: u32) -> Option<Time> {
    let mut options = Options::default();
    options.deadline = Some("1000d".parse().unwrap());
    options.failures = Some(failures);
    let analysis = Analysis::synthesize(&source.model, &options).unwrap();
    let times = analysis.parameters().iter().map(|name| (name.clone(), Time::from_millis(1_000)));
    let check = analysis.check(&Query { stipulated: times.collect(), ..Query::default() }).unwrap();
    check.worst_case
}

#[track_caller]
fn assert_assumes(source: &Source, part: &str) {
    let all = &source.assumptions;
    assert!(all.iter().any(|it| it.contains(part)), "no {part:?} in {all:#?}");
}

#[track_caller]
fn assert_warns(source: &Source, part: &str) {
    let all = Vec::from_iter(source.warnings.iter().map(|it| &it.message));
    assert!(all.iter().any(|it| it.contains(part)), "no {part:?} in {all:#?}");
}
