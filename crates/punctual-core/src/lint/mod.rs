//! Finds mistakes in a workflow's own timeouts and retries, as `docs/reference/lint.md` describes.
//!
//! [`survey`] walks the model once, and notes the limits around each call and what nothing bounds.
//! [`limits`] and [`unbounded`] turn that into findings. [`worst`] asks an analysis for the worst
//! cases and the tolerance, unless the survey has made them plain. [`rewrite`] makes its models.

mod file;
mod finding;
mod limits;
mod rewrite;
mod survey;
mod unbounded;
mod worst;

pub use crate::formats::recognise::{content_is_workflow, name_is_workflow};
pub use finding::{Assumable, Finding, Region, Rule, Severity};

use crate::analysis::{Options, Tolerance};
use crate::formats::{Diagnostic, Format, ImportOptions, Opened, ReadError};
use crate::model::problem::printable;
use crate::model::tree::statements;
use crate::model::{Activity, Time};
use file::File;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// What the user adds to every file. What is unset is as the file declares.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "they are those of `Options`")]
pub struct Settings {
    /// A label that a file does not have is ignored, and so is `bad`.
    pub import: ImportOptions,
    pub deadline: Option<Time>,
    pub failures: Option<u32>,
    pub until_reply: Option<bool>,
    pub overhead: Option<Time>,
    pub lateness: Option<Time>,
}

/// What the linter makes of a file.
#[derive(Clone, Debug)]
pub struct Linted {
    /// The workflows in it.
    pub workflows: Vec<Summary>,
    /// What reading it has found that no rule covers.
    pub warnings: Vec<Diagnostic>,
    /// The labels in it to which import options can give a bound or a duration.
    pub open_labels: Vec<String>,
}

/// One workflow, with every call bounded only by the limits that its file states.
#[derive(Clone, Debug)]
pub struct Summary {
    /// Its name in the file.
    pub name: String,
    /// The format of the file.
    pub format: Format,
    /// The deadline in effect.
    pub deadline: Option<Time>,
    /// Whether the deadline and the worst cases are for the first reply.
    pub until_reply: bool,
    /// Whether anything in it can fail, as far as that bears on time.
    pub can_fail: bool,
    /// The limit on failures in effect.
    pub failures: Option<u32>,
    /// The latest end if nothing fails; `None` is unbounded.
    pub worst_case_without_failures: Option<Time>,
    /// The latest end with all failures, or as many as the limit allows.
    pub worst_case: Option<Time>,
    /// With how many failures the file's own timers and timeouts keep the deadline, if there is one.
    pub tolerance: Option<Tolerance>,
    /// Whether that counts all the time of a run, since the file leaves none open.
    pub is_bounded: bool,
    /// In the order of the file.
    pub findings: Vec<Finding>,
}

/// Reads a file and applies all rules. `file_name` only appears in diagnostics.
pub fn lint(file_name: &str, bytes: &[u8], settings: &Settings) -> Result<Linted, ReadError> {
    let Settings { deadline, failures, until_reply, overhead, lateness, .. } = *settings;
    let import = ImportOptions { lenient: true, bad: Vec::new(), ..settings.import.clone() };
    let opened = Opened::new(file_name, bytes, &import.files)?;
    let mut source = opened.read(&import, deadline)?;
    let warnings = std::mem::take(&mut source.warnings);
    let given = Options { deadline, failures, overhead, lateness, ..Options::default() };
    let mut options = given.over(&source.model);
    options.until_reply = until_reply.unwrap_or(options.until_reply);
    let file = File::new(&source, &opened.texts, &options);

    let survey = survey::survey(&file);
    let mut findings = limits::findings(&file, &survey);
    findings.extend(unbounded::findings(&file, &survey));
    let figures = worst::figures(&file, &survey).map_err(|error| refusal(file_name, error))?;
    findings.extend(figures.finding);
    let summary = Summary {
        name: source.model.name().to_owned(),
        format: source.format,
        deadline: options.deadline,
        until_reply: options.until_reply,
        can_fail: statements(&file.model.workflow().body)
            .any(|it| matches!(it.activity, Activity::MayFail(_) | Activity::Failure)),
        failures: options.failures,
        worst_case_without_failures: figures.without_failures,
        worst_case: figures.with_failures,
        tolerance: figures.tolerance,
        is_bounded: figures.is_bounded,
        findings: file.placed(findings),
    };
    let open_labels = source.terms().open_labels.iter().cloned().collect();
    Ok(Linted { workflows: vec![summary], warnings, open_labels })
}

fn refusal(file_name: &str, error: impl std::fmt::Display) -> ReadError {
    let message = error.to_string();
    let rendered = format!("  × {}: {message}\n", printable(file_name));
    ReadError {
        diagnostics: vec![Diagnostic { message, file: None, position: None, help: None, rendered }],
    }
}
