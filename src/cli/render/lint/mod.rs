//! What `punctual lint` has found: as text, as JSON and as SARIF.

mod json;
mod sarif;
mod text;

pub(in crate::cli) use json::json;
pub(in crate::cli) use sarif::sarif;
pub(in crate::cli) use text::{text, total, warning};

use super::layout::printable;
use crate::ReadError;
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
    /// Every finding, behind the name of its file.
    pub(in crate::cli) fn findings(&self) -> impl Iterator<Item = (&str, &Finding)> {
        let workflows = self.workflows.iter();
        workflows.flat_map(|(file, it)| it.findings.iter().map(move |it| (file.as_str(), it)))
    }
}

/// A file that could not be linted.
pub(in crate::cli) struct Refusal {
    file: String,
    /// Each with its line and column, if it has a place.
    reasons: Vec<(String, Option<(u32, u32)>)>,
    /// The text for standard error.
    pub rendered: String,
}

impl Refusal {
    pub(in crate::cli) fn unreadable(file: &str, error: &std::io::Error) -> Self {
        let message = format!("cannot read {file}: {error}");
        let rendered = format!("error: {}", printable(&message));
        Self { file: file.into(), reasons: vec![(message, None)], rendered }
    }

    pub(in crate::cli) fn invalid(file: &str, error: ReadError) -> Self {
        let rendered = error.to_string();
        let reasons = error.diagnostics.into_iter().map(|it| (it.message, it.position)).collect();
        Self { file: file.into(), reasons, rendered }
    }
}

/// The remedy, with the flag that can stand in for it.
fn remedy(Finding { remedy, assumable, .. }: &Finding) -> String {
    let (what, option) = match assumable {
        None => return remedy.clone(),
        Some(Assumable::Bound(label)) => ("a bound", option_hint("--loop-bound", label, "=N")),
        Some(Assumable::Duration(label)) => {
            ("the longest", option_hint("--duration", label, "=DURATION"))
        }
    };
    format!("{remedy}, or give {what} with `{option}`")
}

fn pretty(document: &impl serde::Serialize) -> String {
    // The documents have only strings for keys, so nothing can go wrong.
    serde_json::to_string_pretty(document).unwrap_or_default() + "\n"
}
