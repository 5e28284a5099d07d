//! Reads workflow files into the model, and prints the model back.

mod asl;
mod bounds;
mod bpel;
mod bpmn;
mod control;
mod convert;
pub(crate) mod decode;
mod defaults;
pub(crate) mod hint;
pub(crate) mod lenient;
mod ltc;
mod options;
pub(crate) mod recognise;
mod render;
mod source;
#[doc(hidden)]
pub mod table;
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
use render::Severity;
use source::ImportNotes;
pub use source::Source;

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
}

/// One error or warning, with its place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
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

/// Reads a workflow in any supported format. `file_name` only appears in diagnostics.
///
/// ```
/// let text = "workflow shop { deadline 2s; invoke Stock; send Mail; reply }";
/// let source = punctual_core::read("shop.ltc", text.as_bytes(), &Default::default())?;
/// assert_eq!(source.model.parameters(), ["Stock"]);
/// # Ok::<(), punctual_core::ReadError>(())
/// ```
pub fn read(file_name: &str, bytes: &[u8], options: &ImportOptions) -> Result<Source, ReadError> {
    read_for(file_name, bytes, options, None)
}

/// [`read`], with warnings that go by `deadline` if that overrides the file's.
pub fn read_for(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
    deadline: Option<Time>,
) -> Result<Source, ReadError> {
    read_as(file_name, bytes, options, deadline, writer::Form::Detailed)
}

/// [`read_for`], with this form for the detailed model of a state machine.
fn read_as(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
    deadline: Option<Time>,
    detail: writer::Form,
) -> Result<Source, ReadError> {
    let decoded = decode::decode(bytes);
    let render = |severity, problems| render::render(file_name, &decoded.text, severity, problems);
    let refuse = |problems| ReadError { diagnostics: render(Severity::Error, problems) };
    if let Some(problem) = decoded.error.clone() {
        return Err(refuse(vec![problem]));
    }
    let format = detect(&decoded.text).map_err(|problem| refuse(vec![problem]))?;
    let draft = match format {
        Format::Ltc => ltc::parse(&decoded.text),
        Format::Asl => asl::import(&decoded.text, options, deadline, detail),
        Format::Bpel => bpel::import(&decoded.text, options),
        Format::Bpmn => bpmn::import(&decoded.text, options),
    };
    let mut draft = draft.map_err(refuse)?;
    options::apply(&mut draft, options);
    // A state machine's timeout is more than a deadline, and has a warning of its own.
    if format != Format::Asl {
        draft.warnings.extend(later_deadline(&draft, deadline));
    }
    let detail = draft.detail.take();
    let Draft { workflow, assumptions, errors, mut warnings, mut remarks, assumed_loops, .. } =
        draft;
    if !errors.is_empty() {
        return Err(refuse(errors));
    }
    let model = Model::new(workflow).map_err(refuse)?;
    let mut model =
        bounds::cut_off_inner_loops(model, &assumed_loops, &mut remarks).map_err(refuse)?;
    if let Some(detail) = detail {
        model = model.with_detail(detail.into_detail().map_err(refuse)?);
    }
    let mut late = match options.lenient {
        true => Vec::new(),
        false => model.plain().late_retries(deadline.or(model.deadline())),
    };
    // An importer may have found the same, at a better place.
    let known: FxHashSet<&String> = warnings.iter().map(|it| &it.message).collect();
    late.retain(|it| !known.contains(&it.message));
    warnings.extend(decoded.warning.iter().cloned().chain(model.warnings()).chain(late));
    if format == Format::Ltc {
        warnings.extend(model.replaced_sends());
    }
    let warnings = render(Severity::Warning, warnings);
    Ok(Source { format, model, assumptions, warnings, remarks })
}

fn later_deadline(draft: &Draft, given: Option<Time>) -> Option<Problem> {
    let (own, given) = draft.workflow.deadline.zip(given).filter(|(own, given)| own < given)?;
    let problem =
        Problem::new(format!("the deadline of {given} is later than the file's own, of {own}"))
            .help(format!(
                "a run can pass and still miss {own}; leave out `--deadline` to rule that out"
            ));
    Some(match draft.deadline_place {
        Some(place) => problem.at(place, "overridden"),
        None => problem,
    })
}

fn detect(text: &str) -> Result<Format, Problem> {
    let help = "a workflow is a `.ltc` file, which starts with `workflow NAME {`, WS-BPEL, or a \
                Step Functions state machine";
    if text.trim_start().is_empty() {
        return Err(Problem::new("the file is empty").help(help));
    }
    let start = after_comments(text);
    let is_ltc = start.strip_prefix("workflow").is_some_and(|rest| !rest.starts_with(':'));
    let has_key = |line: &str| {
        let key = line.split_once(':').map(|(key, _)| key.trim().trim_matches(['"', '\'']));
        matches!(key, Some("StartAt" | "States"))
    };
    Ok(match start.chars().next() {
        Some('<') if !start.starts_with("<<") => Format::Bpel,
        Some('{' | '[') => Format::Asl,
        _ if start.starts_with("---") || (!is_ltc && start.lines().any(has_key)) => Format::Asl,
        _ => Format::Ltc,
    })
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
