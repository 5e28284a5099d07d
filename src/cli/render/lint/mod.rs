//! What `punctual lint` has found: as text, as JSON and as SARIF.

mod json;
mod sarif;
mod text;

use std::fmt::Display;

pub(in crate::cli) use json::json;
pub(in crate::cli) use sarif::sarif;
pub(in crate::cli) use text::{counted, text, total, warning};

use super::layout::printable;
use crate::{Diagnostic, Engine, ReadError};
use punctual_core::internal::lint::{Assumable, Finding, Summary};
use punctual_core::internal::option_hint;

/// The outcome for all files.
#[derive(Default)]
pub(in crate::cli) struct Findings {
    /// Each behind the name of its file.
    pub workflows: Vec<(String, Summary)>,
    pub refusals: Vec<Refusal>,
}

impl Findings {
    /// Every finding, behind the name of its file and its workflow.
    pub(in crate::cli) fn findings(&self) -> impl Iterator<Item = (&str, &Summary, &Finding)> {
        self.workflows.iter().flat_map(|(file, workflow)| {
            workflow
                .findings
                .iter()
                .map(move |it| (it.file.as_deref().unwrap_or(file), workflow, it))
        })
    }
}

/// A file, or one of its workflows, that could not be linted.
pub(in crate::cli) struct Refusal {
    /// Unless it is the whole file.
    workflow: Option<String>,
    reasons: Vec<Reason>,
    /// The text for standard error.
    pub rendered: String,
}

struct Reason {
    file: String,
    message: String,
    /// Its line and column.
    position: Option<(u32, u32)>,
}

impl Refusal {
    pub(in crate::cli) fn unreadable(file: &str, error: &dyn Display) -> Self {
        let message = format!("cannot read {file}: {error}");
        let rendered = format!("error: {}", printable(&message));
        let reasons = vec![Reason { file: file.into(), message, position: None }];
        Self { workflow: None, reasons, rendered }
    }

    pub(in crate::cli) fn invalid(file: &str, error: ReadError) -> Self {
        let rendered = error.to_string();
        let reason = |it: Diagnostic| Reason {
            file: it.file.unwrap_or_else(|| file.into()),
            message: it.message,
            position: it.position,
        };
        Self {
            workflow: None,
            reasons: error.diagnostics.into_iter().map(reason).collect(),
            rendered,
        }
    }

    /// Narrows it to one workflow of a file.
    pub(in crate::cli) fn of(self, file: &str, workflow: String) -> Self {
        let rendered = format!("{}\n{}", printable(&format!("{file} ({workflow})")), self.rendered);
        Self { workflow: Some(workflow), rendered, ..self }
    }
}

/// The remedy, with the flag that can stand in for it.
fn remedy(Finding { remedy, assumable, .. }: &Finding) -> String {
    let (what, option) = match assumable {
        None => return remedy.clone(),
        Some(Assumable::Bound(label)) => ("a bound", option_hint("--loop-bound", label, "=N")),
        Some(Assumable::Failures(most)) => {
            ("the most failures of a run", format!("--failures {most}"))
        }
        Some(Assumable::Duration(label)) => {
            ("the longest", option_hint("--duration", label, "=DURATION"))
        }
    };
    format!("{remedy}, or give {what} with `{option}`")
}

/// An engine as `--engine` spells it, and in words.
fn engine(engine: Engine) -> (&'static str, &'static str) {
    match engine {
        Engine::Camunda7 => ("camunda7", "Camunda 7"),
        Engine::Camunda8 => ("camunda8", "Camunda 8"),
        Engine::Flowable => ("flowable", "Flowable"),
        _ => ("standard", "standard BPMN"),
    }
}

fn pretty(document: &impl serde::Serialize) -> String {
    // The documents have only strings for keys, so nothing can go wrong.
    serde_json::to_string_pretty(document).unwrap_or_default() + "\n"
}
