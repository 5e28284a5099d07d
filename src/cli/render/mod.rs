//! Responses as text for people. A file's and a server's go through the same functions.

mod advice;
mod answers;
mod arguments;
mod catalog;
mod comparison;
mod failures;
mod graph;
mod layout;
pub(super) mod lint;
mod overview;
mod path;
mod plans;
mod simulation;

pub(super) use answers::{check, outline, rltc, script, states, synthesis};
pub(super) use catalog::{archived, cancellation, deletion, models, pulled, upload, versions};
pub(super) use comparison::{comparison, history, incident_in};
pub(super) use failures::{Uncounted, incident_help};
pub(super) use graph::{dot, mermaid};
pub(super) use layout::options;
pub(super) use overview::overview;
pub(super) use path::delays;
pub(super) use plans::{
    admissible, budgets, provider_cells, providers, put, selection, selection_outcome,
};
pub(super) use simulation::simulation;
