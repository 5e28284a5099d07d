//! Reads workflow files into the model, and prints the model back.

mod asl;
mod bounds;
mod bpel;
mod bpmn;
mod choice;
mod control;
mod convert;
mod data;
mod decode;
mod defaults;
pub(crate) mod drawing;
mod foreign;
pub(crate) mod hint;
pub(crate) mod lenient;
mod ltc;
mod options;
mod reading;
pub(crate) mod recognise;
mod render;
mod source;
#[doc(hidden)]
pub mod table;
mod template;
pub(crate) mod texts;
mod writer;
mod xml;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::model::{Model, Problem, Span, Time, Workflow};
pub(crate) use asl::NO_TIMEOUT;
pub(crate) use bounds::FOREVER;
pub use convert::{convert, readable};
pub use defaults::assumed_under;
#[cfg(feature = "z3")]
pub(crate) use ltc::condition_text;
pub(crate) use reading::Opened;
pub use reading::{read, read_for, references, workflows};
use source::ImportNotes;
pub use source::Source;
pub use template::is_template_part;

/// The condition of the choice by which a step of a BPEL process fails.
pub(crate) const HAS_FAILED: &str = "it has failed";

/// A kind of workflow file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Punctual's own language.
    Ltc,
    /// WS-BPEL.
    Bpel,
    /// The Amazon States Language of AWS Step Functions, as JSON or YAML.
    Asl,
    /// BPMN 2.0.
    Bpmn,
}

/// What runs a BPMN process. Engines differ in what they retry, and in what runs side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Engine {
    /// One that does just what the specification says.
    Standard,
    /// Camunda 7.
    Camunda7,
    /// Camunda 8.
    Camunda8,
    /// Flowable.
    Flowable,
}

/// What a file leaves open, and the user supplies.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImportOptions {
    /// For timers that the file computes at run time: a label, and the longest that it takes.
    pub durations: Vec<(String, Time)>,
    /// Labels of activities that a run must never reach.
    pub bad: Vec<String>,
    /// For loops that the file does not bound: the most passes through the body, or items.
    pub loop_bound: Option<u64>,
    /// The same for single loops, by label. These go before `loop_bound`.
    pub loop_bounds: Vec<(String, u64)>,
    /// Whether calls never fail, which leaves only timeouts and explicit throws.
    pub assume_no_faults: bool,
    /// Which workflow to read, of a file that has several.
    #[serde(default)]
    pub workflow: Option<String>,
    /// The engine of a BPMN process, in place of the one that the file's namespaces suggest.
    #[serde(default)]
    pub engine: Option<Engine>,
    /// Other files, each under the name by which the main one refers to it. No other is opened.
    #[serde(default)]
    pub files: Vec<(String, Vec<u8>)>,
    /// Whether the file is read for the linter; see [`lenient`].
    #[serde(skip)]
    pub(crate) lenient: bool,
    /// Whether the file is read for its [`drawing`].
    #[serde(skip)]
    pub(crate) drawn: bool,
}

/// One error or warning, with its place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// The file of its place, if that is not the main one but one of [`ImportOptions::files`].
    pub file: Option<String>,
    /// Its line and column, from 1, if it has a place.
    pub position: Option<(u32, u32)>,
    /// How to fix it.
    pub help: Option<String>,
    /// All of this as plain text, with the file's name and an excerpt of the source.
    pub rendered: String,
}

/// Why a file is not a valid workflow. It displays as its rendered diagnostics.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", diagnostics.iter().map(|d| d.rendered.as_str()).collect::<Vec<_>>().join("\n"))]
#[non_exhaustive]
pub struct ReadError {
    /// The errors in source order; at least one.
    pub diagnostics: Vec<Diagnostic>,
}

/// What a format makes of a file, before validation.
#[derive(Default)]
struct Draft {
    workflow: Workflow,
    deadline_place: Option<Span>,
    /// For [`Source::deadline_origin`].
    deadline_origin: Option<String>,
    asked: options::OpenNames,
    /// The labels of the `repeat up to` loops whose count is only assumed.
    assumed_loops: FxHashSet<String>,
    assumptions: Vec<String>,
    /// What could not be lowered. The workflow is then incomplete, and is not validated.
    errors: Vec<Problem>,
    warnings: Vec<Problem>,
    remarks: ImportNotes,
    /// For [`Model::detailed`].
    detail: Option<Box<Draft>>,
}

impl Draft {
    /// The model of a `detail`. The limits on size apply to the coarse model alone.
    fn into_detail(mut self) -> Result<Model, Vec<Problem>> {
        if !self.errors.is_empty() {
            return Err(self.errors);
        }
        bounds::add_cutoffs(&mut self.workflow, &self.assumed_loops, &mut self.remarks);
        Model::of_any_size(self.workflow)
    }
}

/// The text from the first thing in it that is no comment of `.ltc`, YAML or JSON.
fn after_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        let end = match text.as_bytes() {
            [b'#', ..] | [b'/', b'/', ..] => "\n",
            [b'/', b'*', ..] => "*/",
            _ => return text,
        };
        text = text.split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// Prints a model in the `.ltc` language. Reading the text gives the same model.
pub fn to_ltc(model: &Model) -> String {
    ltc::print(model.workflow())
}
