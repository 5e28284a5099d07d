//! Reading and printing workflow files, through the library's public interface.
#![cfg(test)]

mod asl;
mod bpel;
mod choice;
mod converted;
mod cutoff;
mod diagnostics;
mod durations;
mod encodings;
mod failures;
mod foreign;
mod language;
mod limits;
mod mistakes;
mod sends;
mod template;

use punctual::{ImportOptions, ReadError, Source};

const SMIS: &str = include_str!("../../examples/smis.ltc");
const SMIS_BPEL: &str = include_str!("../../examples/smis.bpel");
const IDLE_CATCH: &str = "no `throw` leads to this `catch`";

/// Reads a file, and checks that its model survives printing.
fn read_with(bytes: impl AsRef<[u8]>, options: &ImportOptions) -> Result<Source, ReadError> {
    let source = punctual::read("test", bytes.as_ref(), options)?;
    let printed = punctual::to_ltc(&source.model);
    let again = punctual::read("printed", printed.as_bytes(), &ImportOptions::default()).unwrap();
    assert!(again.model == source.model, "printing changed the model:\n{printed}");
    let blamed = again.warnings.iter().any(|it| it.message == IDLE_CATCH);
    let imported = source.format != punctual::Format::Ltc;
    assert!(!(imported && blamed), "the import made a `catch` that never runs:\n{printed}");
    Ok(source)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Source, ReadError> {
    read_with(bytes, &ImportOptions::default())
}

fn workflow(body: &str) -> String {
    format!("workflow w {{\n{body}\n}}\n")
}

fn messages(result: Result<Source, ReadError>) -> Vec<String> {
    result.err().into_iter().flat_map(|error| error.diagnostics).map(|it| it.message).collect()
}

/// Asserts that a file has the same model as the workflow with this body.
#[track_caller]
fn assert_means(result: Result<Source, ReadError>, body: &str) {
    let printed = |result: Result<Source, ReadError>| {
        punctual::to_ltc(&result.unwrap_or_else(|error| panic!("{error}")).model)
    };
    assert_eq!(printed(result), printed(read(workflow(body))));
}

fn options(bad: &[&str], durations: &[(&str, &str)]) -> ImportOptions {
    let mut options = ImportOptions::default();
    options.bad = bad.iter().map(|&label| label.into()).collect();
    options.durations =
        durations.iter().map(|&(label, time)| (label.into(), time.parse().unwrap())).collect();
    options
}
