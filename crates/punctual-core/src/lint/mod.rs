//! Finds mistakes in a workflow's own timeouts and retries, as `docs/reference/lint.md` describes.
//!
//! [`survey`] walks the model once, and notes the limits around each call and what nothing bounds.
//! [`limits`] and [`unbounded`] turn that into findings; for BPMN, [`process`] stands in for the
//! second. [`worst`] asks an analysis for the worst
//! cases and the tolerance, unless the survey has made them plain. [`rewrite`] makes its models.

mod file;
mod finding;
mod limits;
mod process;
mod rewrite;
mod survey;
mod unbounded;
mod worst;

use rustc_hash::FxHashSet;

pub use crate::formats::recognise::{content_is_workflow, name_is_workflow};
pub use finding::{Assumable, Finding, Region, Rule, Severity};

use crate::analysis::{Options, Tolerance};
use crate::formats::{Diagnostic, Engine, Format, ImportOptions, Opened, ReadError, Source};
use crate::model::problem::printable;
use crate::model::tree::statements;
use crate::model::{Activity, Time};
use file::File;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// What the user adds to every file. What is unset is as the file declares.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "they are those of `Options`")]
pub struct Settings {
    /// A label that a file does not have is ignored, and so is `bad`. Without a choice of `workflow`,
    /// all are linted.
    pub import: ImportOptions,
    pub deadline: Option<Time>,
    pub failures: Option<u32>,
    pub until_reply: Option<bool>,
    pub overhead: Option<Time>,
    pub lateness: Option<Time>,
}

/// What the linter makes of a file.
#[derive(Clone, Debug, Default)]
pub struct Linted {
    /// The workflows in it, or the one that the settings choose.
    pub workflows: Vec<Summary>,
    /// Why others of them could not be linted, each behind its name.
    pub refused: Vec<(String, ReadError)>,
    /// The names of those that the settings do not choose.
    pub passed_over: Vec<String>,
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
    /// Whether the file gives it that name. A state machine on its own has none.
    pub is_named: bool,
    /// What is taken to run it, if it is a BPMN process.
    pub engine: Option<Engine>,
    /// The deadline in effect.
    pub deadline: Option<Time>,
    /// Where that comes from, if neither the workflow nor the settings state it.
    pub deadline_origin: Option<String>,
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

/// The workflows of a file times its bytes. The file is read anew for each.
const MOST_READ: usize = 1 << 30;

/// Reads a file and applies all rules to each workflow in it. It is an error if the file as a whole
/// cannot be read, or its only workflow. `file_name` only appears in diagnostics.
pub fn lint(file_name: &str, bytes: &[u8], settings: &Settings) -> Result<Linted, ReadError> {
    let mut import = ImportOptions { lenient: true, bad: Vec::new(), ..settings.import.clone() };
    let opened = Opened::new(file_name, bytes, &import.files)?;
    let wanted = import.workflow.take();
    let is_wanted = |name: &str| wanted.as_ref().is_none_or(|it| it == name);
    let mut linted = Linted::default();
    // The importer says best why a file has no workflow.
    let Some(names) = opened.names()?.filter(|it| !it.is_empty()) else {
        let source = opened.read(&import, settings.deadline)?;
        let is_named = source.format != Format::Asl;
        match source.model.name() {
            name if is_wanted(name) => linted.add(&opened, source, is_named, settings)?,
            name => linted.passed_over.push(name.to_owned()),
        }
        return Ok(linted);
    };
    let is_only = names.len() == 1;
    let (names, others): (Vec<_>, _) = names.into_iter().partition(|it| is_wanted(it));
    linted.passed_over = others;
    if names.len().saturating_mul(bytes.len()) > MOST_READ {
        let count = names.len();
        let message = format!("{count} workflows are too many for a file of this size: choose one");
        return Err(refusal(file_name, message));
    }
    for name in names {
        import.workflow = Some(name.clone());
        let source = opened.read(&import, settings.deadline);
        match source.and_then(|source| linted.add(&opened, source, true, settings)) {
            Ok(()) => {}
            Err(error) if is_only => return Err(error),
            Err(error) => linted.refused.push((name, error)),
        }
    }
    // Workflows may share a definition, or call one another.
    let mut seen = FxHashSet::default();
    linted.warnings.retain(|it| seen.insert(it.rendered.clone()));
    Ok(linted)
}

impl Linted {
    fn add(
        &mut self,
        opened: &Opened,
        mut source: Source,
        is_named: bool,
        settings: &Settings,
    ) -> Result<(), ReadError> {
        let Settings { deadline, failures, until_reply, overhead, lateness, .. } = *settings;
        self.warnings.append(&mut source.warnings);
        self.open_labels.extend(source.terms().open_labels.iter().cloned());
        let given = Options { deadline, failures, overhead, lateness, ..Options::default() };
        let mut options = given.over(&source.model);
        options.until_reply = until_reply.unwrap_or(options.until_reply);
        let file = File::new(&source, &opened.texts, &options);

        let survey = survey::survey(&file);
        let mut findings = limits::findings(&file, &survey);
        findings.extend(match file.format {
            Format::Bpmn => process::findings(&file, &survey),
            _ => unbounded::findings(&file, &survey),
        });
        findings.extend(file.terms.doubts.iter().map(|(span, message)| {
            let remedy = "write it out in the template, or give the deadline with `--deadline`";
            Finding::new(Rule::UnknownDeadline, *span, message.clone(), remedy)
        }));
        let figures = worst::figures(&file, &survey);
        let figures = figures.map_err(|error| refusal(opened.texts.name(), error))?;
        findings.extend(figures.finding);
        self.workflows.push(Summary {
            name: source.model.name().to_owned(),
            is_named,
            engine: source.terms().engine,
            deadline: options.deadline,
            deadline_origin: source.deadline_origin.clone().filter(|_| deadline.is_none()),
            until_reply: options.until_reply,
            can_fail: statements(&file.model.workflow().body)
                .any(|it| matches!(it.activity, Activity::MayFail(_) | Activity::Failure)),
            failures: options.failures,
            worst_case_without_failures: figures.without_failures,
            worst_case: figures.with_failures,
            tolerance: figures.tolerance,
            is_bounded: figures.is_bounded,
            findings: file.placed(findings),
        });
        Ok(())
    }
}

fn refusal(file_name: &str, error: impl std::fmt::Display) -> ReadError {
    let message = error.to_string();
    let rendered = format!("  × {}: {message}\n", printable(file_name));
    ReadError {
        diagnostics: vec![Diagnostic { message, file: None, position: None, help: None, rendered }],
    }
}
