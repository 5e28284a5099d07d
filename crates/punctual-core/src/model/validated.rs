//! A workflow that has passed validation.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::events::{events, reported};
use super::tree::{let_retried_calls_fail, statements};
use super::{Activity, EventInfo, Problem, Statement, Time, Workflow, check, labels};

/// A valid workflow, in which every statement has its own label.
///
/// Cloning is cheap. Two models are equal if they differ only in the layout of their sources.
#[derive(Clone, Debug, Eq)]
pub struct Model {
    workflow: Arc<Workflow>,
    plain: Option<Arc<Model>>,
    detailed: Option<Arc<Model>>,
}

impl PartialEq for Model {
    fn eq(&self, other: &Self) -> bool {
        self.workflow == other.workflow
    }
}

impl Model {
    /// Gives each statement with an empty label its default one, and validates the result.
    #[doc(hidden)]
    pub fn new(workflow: Workflow) -> Result<Self, Vec<Problem>> {
        check::size(&workflow).map_err(|problem| vec![problem])?;
        Self::of_any_size(workflow)
    }

    /// [`Self::new`], for a more detailed model of a file that has passed the limits.
    pub(crate) fn of_any_size(mut workflow: Workflow) -> Result<Self, Vec<Problem>> {
        let_retried_calls_fail(&mut workflow.body, false);
        labels::assign_defaults(&mut workflow.body);
        let problems = check::errors(&workflow);
        if !problems.is_empty() {
            return Err(problems);
        }
        Ok(Self { workflow: Arc::new(workflow), plain: None, detailed: None })
    }

    /// A model of the same runs within the assumed bounds, which also follows those that pass one.
    pub(crate) fn with_cutoffs(self, workflow: Workflow) -> Result<Self, Vec<Problem>> {
        Ok(Self { plain: Some(Arc::new(self)), ..Self::new(workflow)? })
    }

    /// The model before [`Self::with_cutoffs`]. The `paper` semantics takes this one, since it has
    /// no `cutoff`.
    pub(crate) fn plain(&self) -> &Self {
        self.plain.as_deref().unwrap_or(self)
    }

    /// Adds a model of the same file that counts each failure and each step of the engine.
    #[doc(hidden)]
    pub fn with_detail(self, detailed: Self) -> Self {
        Self { detailed: Some(Arc::new(detailed)), ..self }
    }

    /// The model that tells failures from timeouts, and marks the engine's steps. A state machine
    /// has one of its own, since state ids and events are tied to the shape of its coarser model.
    #[doc(hidden)]
    pub fn detailed(&self) -> &Self {
        self.detailed.as_deref().unwrap_or(self)
    }

    #[doc(hidden)]
    pub fn workflow(&self) -> &Workflow {
        &self.workflow
    }

    /// Things that are allowed but probably not meant.
    pub(crate) fn warnings(&self) -> Vec<Problem> {
        check::warnings(&self.workflow)
    }

    /// The sends that replace one that is still pending. An importer's sends may be meant to.
    pub(crate) fn replaced_sends(&self) -> Vec<Problem> {
        check::replaced_sends(&self.workflow.body)
    }

    /// The retries and rounds that cannot run within a deadline, or within a timeout around them.
    pub(crate) fn late_retries(&self, deadline: Option<Time>) -> Vec<Problem> {
        check::late_retries(&self.workflow, deadline)
    }

    /// A sentence for each wait for a message that no timeout bounds.
    pub(crate) fn unbounded_callbacks(&self) -> Vec<String> {
        check::unbounded_callbacks(&self.workflow)
    }

    /// The workflow's name in its source.
    pub fn name(&self) -> &str {
        &self.workflow.name
    }

    /// The deadline that the source states.
    pub fn deadline(&self) -> Option<Time> {
        self.workflow.deadline
    }

    /// The services whose answer is awaited somewhere, in order of first mention.
    pub fn parameters(&self) -> Vec<&str> {
        let awaited: IndexSet<&str, FxBuildHasher> =
            statements(&self.workflow.body).flat_map(Statement::awaited).collect();
        self.services().into_iter().filter(|service| awaited.contains(service)).collect()
    }

    /// Every service that the model names, in order of first mention.
    pub fn services(&self) -> Vec<&str> {
        let named = statements(&self.workflow.body).flat_map(|it| match &it.activity {
            Activity::Send(service) => vec![service.as_str()],
            _ => it.awaited(),
        });
        named.collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect()
    }

    /// The events that move a run on, in source order.
    pub fn events(&self) -> Vec<EventInfo> {
        reported(&self.workflow.body).flat_map(|it| events(&self.workflow, it)).collect()
    }
}
