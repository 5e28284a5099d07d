//! What the store takes and returns.

use std::collections::BTreeMap;
use std::time::SystemTime;

use punctual_core::internal::{Workflow, assumed_under};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{
    Analysis, Format, ImportOptions, Model, Options, Progress, Provider, Semantics, SynthesisError,
    Time,
};

/// Identifies a version for ever: it is not used again after a deletion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct VersionId(pub(super) i64);

/// Chooses a version of a model.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum VersionChoice {
    Latest,
    Number(i32),
    Tag(String),
}

/// What tells the analyses of one version apart: the options in force, whether they come from the
/// file or from a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct AnalysisKey {
    pub semantics: Semantics,
    pub deadline: Time,
    /// `None` for the semantics' own limit, so that a release can change that limit.
    pub max_states: Option<u32>,
    /// `None` for no limit.
    pub failures: Option<u32>,
    pub must_succeed: bool,
    pub until_reply: bool,
    /// `None` for the file's own, which the stored keys of earlier releases do not record.
    pub overhead: Option<Time>,
    pub lateness: Time,
}

impl AnalysisKey {
    pub(crate) fn new(semantics: Semantics, deadline: Time, max_states: Option<u32>) -> Self {
        let max_states = max_states.filter(|&limit| limit != semantics.default_max_states());
        Self { semantics, deadline, max_states, ..Self::default() }
    }

    /// The key for options in which the file's declarations are filled in.
    pub(crate) fn of(options: &Options) -> Self {
        Self {
            failures: options.failures,
            must_succeed: options.must_succeed,
            until_reply: options.until_reply,
            overhead: options.overhead,
            lateness: options.lateness.unwrap_or_default(),
            ..Self::new(options.semantics, options.deadline.unwrap_or_default(), options.max_states)
        }
    }

    /// Takes out of a model the declarations that this key turns off, as [`Options`] cannot.
    pub(crate) fn adapt(&self, model: &mut Model) -> Result<(), Failure> {
        let (Self { must_succeed, until_reply, .. }, declared) = (*self, model.workflow());
        if (declared.must_succeed && !must_succeed) || (declared.until_reply && !until_reply) {
            let adapted = Model::new(Workflow { must_succeed, until_reply, ..declared.clone() });
            *model = adapted.map_err(|problems| Failure {
                kind: FailureKind::InvalidModel,
                message: Vec::from_iter(problems.into_iter().map(|it| it.message)).join("\n"),
            })?;
        }
        Ok(())
    }

    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.semantics = self.semantics;
        options.deadline = Some(self.deadline);
        options.max_states = self.max_states;
        options.failures = self.failures.or(Some(Options::UNLIMITED));
        options.must_succeed = self.must_succeed;
        options.until_reply = self.until_reply;
        options.overhead = self.overhead;
        options.lateness = Some(self.lateness);
        options
    }
}

/// A file's own deadline, and where it comes from. The field names are stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct DeadlineOrigin {
    deadline_ns: u64,
    phrase: String,
}

impl DeadlineOrigin {
    pub(crate) fn new(deadline: Time, phrase: String) -> Self {
        Self { deadline_ns: deadline.as_nanos(), phrase }
    }

    /// The phrase, unless `key` has another deadline.
    pub(crate) fn under(origin: Option<&Self>, key: &AnalysisKey) -> Option<String> {
        origin.filter(|it| it.deadline_ns == key.deadline.as_nanos()).map(|it| it.phrase.clone())
    }
}

/// What is known of one of a version's other files without loading it. The field names are stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OtherFile {
    pub name: String,
    pub size: usize,
    /// In hexadecimal.
    pub sha256: String,
}

/// The bytes of a version's files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sources {
    pub main: Vec<u8>,
    pub others: Vec<(String, Vec<u8>)>,
}

/// A valid file, and the analysis to make of it.
#[derive(Clone, Debug)]
pub(crate) struct Upload {
    pub model: String,
    pub file_name: String,
    pub format: Format,
    pub source: Vec<u8>,
    /// The digest of `source`, in hexadecimal.
    pub sha256: String,
    pub import_options: ImportOptions,
    /// One for each of `import_options.files`, in the same order.
    pub files: Vec<OtherFile>,
    pub deadline_origin: Option<DeadlineOrigin>,
    pub key: AnalysisKey,
    pub expected_latest: ExpectedLatest,
}

/// What a model's latest version must be for an upload to go ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExpectedLatest {
    Any,
    /// The model has no version.
    Nothing,
    Version(VersionId),
}

impl ExpectedLatest {
    pub(super) fn allows(self, latest: Option<VersionId>) -> bool {
        self == Self::Any || self == latest.map_or(Self::Nothing, Self::Version)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Uploaded {
    /// Whether the version is new.
    pub created: bool,
    pub analysis: AnalysisRecord,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ModelRecord {
    pub name: String,
    pub latest: i32,
    pub created_at: SystemTime,
    pub updated_at: SystemTime,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Version {
    pub id: VersionId,
    pub model: String,
    pub number: i32,
    /// Sorted.
    pub tags: Vec<String>,
    pub format: Format,
    pub file_name: String,
    pub size: i32,
    pub sha256: String,
    /// Without `files`.
    pub import_options: ImportOptions,
    pub files: Vec<OtherFile>,
    pub deadline_origin: Option<DeadlineOrigin>,
    /// What the upload that created the version asked for.
    pub default_key: AnalysisKey,
    pub created_at: SystemTime,
}

impl Version {
    /// The size of all its files.
    pub(crate) fn total_size(&self) -> usize {
        self.files.iter().fold(self.size as usize, |sum, file| sum.saturating_add(file.size))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AnalysisRecord {
    pub id: Uuid,
    pub version_id: VersionId,
    pub model: String,
    pub version: i32,
    pub key: AnalysisKey,
    /// Where the deadline of `key` comes from.
    pub deadline_origin: Option<String>,
    pub state: JobState,
    /// It is queued because an older revision made its result, and waits behind every job.
    pub is_outdated: bool,
    pub progress: Progress,
    pub created_at: SystemTime,
    pub ended_at: Option<SystemTime>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum JobState {
    Queued,
    Running,
    Succeeded,
    Failed(Failure),
    Cancelled,
}

impl JobState {
    pub(crate) fn has_ended(&self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// Why an analysis has no result. Clients see the message. The field names are stored.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub kind: FailureKind,
    pub message: String,
}

/// The names are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FailureKind {
    InvalidModel,
    Unsupported,
    StateLimit,
    Solver,
    AttemptsExhausted,
    StoreFull,
    TimeLimit,
    MemoryLimit,
    Crashed,
    #[serde(other)]
    Internal,
}

impl From<SynthesisError> for Failure {
    fn from(error: SynthesisError) -> Self {
        let kind = match error {
            SynthesisError::Unsupported { .. } | SynthesisError::UnsupportedOption(_) => {
                FailureKind::Unsupported
            }
            SynthesisError::TooLarge { .. } | SynthesisError::TooManySteps => {
                FailureKind::StateLimit
            }
            SynthesisError::Solver(_) => FailureKind::Solver,
            // A key always has a deadline, and a job that is stopped records no outcome.
            _ => FailureKind::Internal,
        };
        Self { kind, message: error.to_string() }
    }
}

/// What can be said of an analysis without loading it. The field names are stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub parameters: Vec<String>,
    pub states: Option<usize>,
    pub transitions: Option<usize>,
    pub inexact: Vec<String>,
    pub satisfiable: Option<bool>,
    pub infeasible_reason: Option<String>,
    pub assumptions: Vec<String>,
}

impl Summary {
    /// This may run the solver.
    pub(crate) fn of(analysis: &Analysis, assumptions: Vec<String>) -> Self {
        let satisfiable = analysis.sltc().is_satisfiable();
        let Options { overhead, must_succeed, until_reply, .. } = analysis.options();
        Self {
            parameters: analysis.parameters().to_vec(),
            states: analysis.state_count(),
            transitions: analysis.transition_count(),
            inexact: analysis.inexact(),
            satisfiable,
            infeasible_reason: (satisfiable == Some(false)).then(|| analysis.why_infeasible()),
            assumptions: assumed_under(assumptions, overhead, must_succeed, until_reply),
        }
    }
}

/// How many jobs have not ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct QueueDepth {
    /// With the analyses whose results are outdated.
    pub queued: u64,
    /// These have a lease, which may have run out.
    pub running: u64,
}

/// The right to work on a job and to write its outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lease(pub(super) Uuid);

/// All that a worker needs.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub lease: Lease,
    /// From 1.
    pub attempt: u32,
    pub analysis: AnalysisRecord,
    pub file_name: String,
    pub source: Vec<u8>,
    pub import_options: ImportOptions,
}

#[derive(Clone, Debug)]
pub(crate) enum Outcome {
    Succeeded { summary: Summary, bytes: Vec<u8> },
    Failed(Failure),
}

/// An entry of the catalogue.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct ProviderRecord {
    pub provider: Provider,
    pub labels: BTreeMap<String, String>,
}

/// Chooses providers. The default lets all pass.
#[derive(Clone, Debug, Default)]
pub(crate) struct ProviderFilter {
    /// A provider must be of one of these services.
    pub services: Option<Vec<String>>,
    /// A provider must have all of these.
    pub labels: BTreeMap<String, String>,
}

/// What becomes of a service's stored providers when others are put for that service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OtherProviders {
    Keep,
    Delete,
}

/// How many providers a put has added, and how many it has removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ProvidersPut {
    pub created: u64,
    pub deleted: u64,
}
