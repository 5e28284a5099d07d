//! A file that has been read, and what can be told about it without an analysis.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lenient::Terms;
use super::{Diagnostic, Format};
use crate::model::problem::MOST_SHOWN;
use crate::model::{Activity, EventInfo, Model, Statement, events, reported};

/// A file that has been read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Source {
    /// Its format, detected from the content.
    pub format: Format,
    /// The workflow.
    pub model: Model,
    /// Where the model's deadline comes from, if the workflow does not state it itself, as in "the
    /// limit of an Express workflow, template.yaml:15".
    pub deadline_origin: Option<String>,
    /// What the import assumed, a sentence each.
    pub assumptions: Vec<String>,
    /// Things that are allowed but probably not meant.
    pub warnings: Vec<Diagnostic>,
    pub(super) remarks: ImportNotes,
}

/// What an importer knows beyond the model, for [`Source::events`] and [`Source::notes`].
#[derive(Clone, Debug, Default)]
pub(super) struct ImportNotes {
    /// Notes on the calls that wait for a callback with no timeout.
    pub(super) callbacks: Vec<String>,
    /// The labels that an engine can report, each with its meaning. They stand in for the events
    /// of the importer's own tests.
    pub(super) reports: FxHashMap<String, String>,
    /// The labels of tests that a run always decides by itself.
    pub(super) unlisted: FxHashSet<String>,
    /// If there are any, the only labels whose events are listed.
    pub(super) listed: Option<FxHashSet<String>>,
    /// Kept only by a lenient reading.
    pub(super) terms: Terms,
    /// Kept only if the options ask for it.
    pub(super) drawing: Option<super::drawing::Drawing>,
}

impl Source {
    pub(crate) fn terms(&self) -> &Terms {
        &self.remarks.terms
    }

    /// The events to report, in the file's own terms. The model may accept more.
    pub fn events(&self) -> Vec<EventInfo> {
        let ImportNotes { reports, unlisted, .. } = &self.remarks;
        let listed = |statement: &Statement| match reports.get_key_value(&statement.label) {
            Some((name, meaning)) => {
                vec![EventInfo { name: name.clone(), meaning: meaning.clone() }]
            }
            None if self.format == Format::Asl
                && matches!(statement.activity, Activity::If { .. }) =>
            {
                Vec::new()
            }
            None if unlisted.contains(&statement.label) => Vec::new(),
            None => events(self.model.workflow(), statement),
        };
        let is_named = |it: &&Statement| {
            self.remarks.listed.as_ref().is_none_or(|all| all.contains(&it.label))
        };
        reported(&self.model.workflow().body).filter(is_named).flat_map(listed).collect()
    }

    /// A sentence for each wait for a callback that no timeout bounds. Past a hundred, a last one
    /// counts the rest.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.model.unbounded_callbacks();
        notes.extend_from_slice(&self.remarks.callbacks);
        if notes.len() > MOST_SHOWN {
            let rest = notes.split_off(MOST_SHOWN).len();
            notes.push(format!("{rest} more callbacks have no timeout."));
        }
        notes
    }
}
