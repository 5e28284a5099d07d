//! Compares two workflows for a request, from plain data and without a store.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use prost::Message;

use super::analysis::{NamedAnalysis, decode};
use super::file::ParsedFile;
use super::offers::{Offers, rejection};
use super::verdict::is_incident;
use crate::api::wire::convert::{self, count, duration};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{FRAMING_BYTES, ResponseLimit, search_time};
use crate::api::wire::providers::{Costs, EncodedProviders};
use crate::proto::{
    self, CompareVersionsRequest, CompareVersionsResponse, ErrorReason, WorkflowFile,
};
use crate::store::AnalysisKey;
use crate::{
    Admission, Analysis, Comparison, PlanError, ProviderChanges, Query, Relation, Semantics,
    SynthesisError, Time, Violation, Witness,
};

/// When a call's work must end.
#[derive(Clone, Copy)]
pub(crate) struct EndTime(Instant);

impl EndTime {
    pub(crate) fn new(time_limit: Option<prost_types::Duration>) -> Result<Self> {
        Ok(Self(Instant::now() + search_time(time_limit)?))
    }

    pub(crate) fn left(self) -> Duration {
        self.0.saturating_duration_since(Instant::now())
    }
}

/// One side of a comparison.
#[derive(Clone)]
pub(crate) struct Side {
    /// The model's name, or the file's.
    pub model: String,
    /// 0 for a file that is not stored.
    pub version: i32,
    pub content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    /// A stored result.
    Encoded { id: String, bytes: Vec<u8>, deadline_origin: Option<String> },
    /// A workflow that is yet to be analysed.
    File(Box<WorkflowFile>),
}

impl Content {
    /// In bytes.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Encoded { bytes, .. } => bytes.len(),
            Self::File(file) => file.encoded_len(),
        }
    }
}

impl From<WorkflowFile> for Side {
    fn from(file: WorkflowFile) -> Self {
        Self { model: file.file_name.clone(), version: 0, content: Content::File(file.into()) }
    }
}

impl From<proto::UploadModelRequest> for WorkflowFile {
    fn from(upload: proto::UploadModelRequest) -> Self {
        let proto::UploadModelRequest { source, file_name, import_options, options, .. } = upload;
        Self { source, file_name, import_options, options }
    }
}

impl Side {
    /// The services that the workflow calls. This runs no solver.
    pub(crate) fn services(&self) -> Result<Vec<String>> {
        Ok(match &self.content {
            Content::Encoded { id, bytes, .. } => decode(id, bytes)?.services().to_vec(),
            Content::File(file) => {
                read(*file.clone())?.source.model.services().into_iter().map(String::from).collect()
            }
        })
    }

    /// Lets a file take its semantics, and the options that it leaves unset, from a stored side.
    pub(crate) fn inherit(&mut self, stored: AnalysisKey) -> Result<()> {
        let Content::File(file) = &mut self.content else { return Ok(()) };
        let options = file.options.get_or_insert_default();
        if options.semantics == 0 {
            options.set_semantics(convert::semantics(stored.semantics));
        }
        if stored != AnalysisKey::new(stored.semantics, stored.deadline, stored.max_states) {
            file.options = Some(read(*file.clone())?.inherit(file.options, stored)?);
        }
        Ok(())
    }

    fn analysed(self, until: EndTime) -> Result<NamedAnalysis> {
        let Self { mut model, version, content } = self;
        let parsed = match content {
            Content::Encoded { id, bytes, deadline_origin } => {
                let analysis = decode(&id, &bytes)?;
                return Ok(NamedAnalysis { model, version, id, deadline_origin, analysis });
            }
            Content::File(file) => read(*file)?,
        };
        if model.is_empty() {
            parsed.source.model.name().clone_into(&mut model);
        }
        let analysis = analyse(&parsed, until).map_err(|mut error| {
            let name = if version == 0 { model.clone() } else { format!("{model}@{version}") };
            error.message = format!("`{name}`: {}", error.message);
            error
        })?;
        let deadline_origin = parsed.deadline_origin();
        Ok(NamedAnalysis { model, version, id: String::new(), deadline_origin, analysis })
    }
}

fn read(file: WorkflowFile) -> Result<ParsedFile> {
    let WorkflowFile { source, file_name, import_options, options } = file;
    ParsedFile::new(&proto::UploadModelRequest {
        source,
        file_name,
        import_options,
        options,
        ..Default::default()
    })
}

/// Synthesizes no more than a comparison needs.
fn analyse(parsed: &ParsedFile, until: EndTime) -> Result<Analysis> {
    let key = parsed.key()?;
    let max_states = if key.semantics == Semantics::WallClock { Some(0) } else { key.max_states };
    let options = AnalysisKey { max_states, ..key }.options();
    let in_time =
        |_| if until.left().is_zero() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    match Analysis::synthesize_observed(&parsed.source.model, &options, in_time) {
        Err(SynthesisError::Cancelled) => Err(ApiError::new(
            ErrorReason::ComparisonUndecided,
            "the analysis did not end in time; raise `time_limit`",
        )),
        analysis => Ok(analysis?),
    }
}

/// What `CompareVersions` answers about two files, from a server without a catalogue.
pub(crate) fn compare_files(
    files: [WorkflowFile; 2],
    mut request: CompareVersionsRequest,
) -> Result<CompareVersionsResponse> {
    let time = search_time(request.time_limit)?;
    compare(files.map(Side::from), request.candidates.take().into(), request, time)
}

/// Compares two sides within `time`. It reads only `labels` and `max_response_bytes` of the request.
pub(crate) fn compare(
    [old, new]: [Side; 2],
    candidates: EncodedProviders,
    request: CompareVersionsRequest,
    time: Duration,
) -> Result<CompareVersionsResponse> {
    let until = EndTime(Instant::now() + time);
    let limit = ResponseLimit::new(request.max_response_bytes)?;
    let offers = Offers::new(candidates, &request.labels, [].into(), Costs::Optional)?;
    let (old, new) = (&old.analysed(until)?, &new.analysed(until)?);
    let comparison = Comparison::of(&old.analysis, &new.analysis, until.left());
    let mut response = CompareVersionsResponse {
        relation: relation(comparison.relation).into(),
        old_version: Some(version(old)),
        new_version: Some(version(new)),
        lost: comparison.lost.map(witness),
        gained: comparison.gained.map(witness),
        added_services: comparison.added,
        removed_services: comparison.removed,
        providers: None,
    };
    if !offers.providers.is_empty() {
        let changes =
            ProviderChanges::of(&old.analysis, &new.analysis, &offers.providers, until.left());
        response.providers = Some(match changes {
            Err(PlanError::TimeLimit) => {
                proto::ProviderChanges { undecided: true, ..Default::default() }
            }
            changes => provider_changes(changes?, &offers, limit.room(&response)),
        });
    }
    limit.admit(response)
}

/// As many of the changes as fit into `room` bytes, the losses first.
fn provider_changes(
    changes: ProviderChanges,
    offers: &Offers,
    room: usize,
) -> proto::ProviderChanges {
    let counted = proto::ProviderChanges {
        lost_count: count(changes.lost.len()),
        gained_count: count(changes.gained.len()),
        unprovided_services: changes.unprovided,
        ..Default::default()
    };
    let mut bytes = counted.encoded_len();
    let mut listed = |changed: &[(usize, Admission)]| {
        let all =
            changed.iter().filter_map(|(index, why)| rejection(&offers.providers[*index], why));
        Vec::from_iter(all.take_while(|it| {
            bytes += it.encoded_len() + FRAMING_BYTES;
            bytes <= room
        }))
    };
    proto::ProviderChanges {
        lost: listed(&changes.lost),
        gained: listed(&changes.gained),
        ..counted
    }
}

fn relation(relation: Relation) -> proto::Relation {
    match relation {
        Relation::Equivalent => proto::Relation::Equivalent,
        Relation::Relaxed => proto::Relation::Relaxed,
        Relation::Tightened => proto::Relation::Tightened,
        Relation::Incomparable => proto::Relation::Incomparable,
        Relation::Unknown => proto::Relation::Unknown,
    }
}

/// An incident that not even the fastest services keep a run from.
fn incident(analysis: &Analysis) -> Option<String> {
    if !analysis.can_fail() || analysis.semantics() != Semantics::WallClock {
        return None;
    }
    let stipulated = analysis.parameters().iter().map(|it| (it.clone(), Time::ZERO)).collect();
    match analysis.check(&Query { stipulated, ..Query::default() }).ok()?.violation? {
        Violation::BadReachable { activity } => is_incident(&activity).then_some(activity),
        _ => None,
    }
}

fn version(
    NamedAnalysis { model, version, id, deadline_origin, analysis }: &NamedAnalysis,
) -> proto::ComparedVersion {
    let inexact_reasons = analysis.inexact();
    proto::ComparedVersion {
        model: model.clone(),
        version: *version,
        analysis_id: id.clone(),
        options: Some(convert::options_in_force(analysis)),
        deadline_origin: deadline_origin.clone(),
        incident: incident(analysis),
        exact: inexact_reasons.is_empty(),
        inexact_reasons,
    }
}

fn witness(Witness { stipulated, old, new, .. }: Witness) -> proto::Witness {
    proto::Witness {
        stipulated: stipulated.into_iter().map(|(name, time)| (name, duration(time))).collect(),
        old_reason: old.reason,
        new_reason: new.reason,
    }
}
