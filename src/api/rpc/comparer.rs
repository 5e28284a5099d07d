//! Finds the two sides of a comparison, and has a solver compare them.

use std::sync::Arc;

use prost::Message;

use crate::api::answer::comparison::{Content, EndTime, Side};
use crate::api::solver::{Pair, Solvers};
use crate::api::state::catalogue::Catalogue;
use crate::api::state::finder::Finder;
use crate::api::state::memory::{self, ANALYSIS_FACTOR, FILE_FACTOR};
use crate::api::state::target::no_model;
use crate::api::state::threads::Threads;
use crate::api::wire::convert;
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::providers::EncodedProviders;
use crate::proto::comparand::Workflow;
use crate::proto::{
    self, CompareVersionsRequest, CompareVersionsResponse, ErrorReason, Relation, WorkflowFile,
};
use crate::store::{AnalysisKey, AnalysisRecord, Store, Version, VersionChoice};

#[derive(Clone)]
pub(super) struct Comparer {
    pub store: Arc<dyn Store>,
    pub finder: Finder,
    pub catalogue: Catalogue,
    pub solvers: Arc<Solvers>,
    pub threads: Threads,
}

impl Comparer {
    /// Answers `CompareVersions`.
    pub(super) async fn compare(
        &self,
        mut request: CompareVersionsRequest,
    ) -> Result<CompareVersionsResponse> {
        let until = EndTime::new(request.time_limit)?;
        let (old, of_old) = self.side("old_version", request.old_version.take()).await?;
        let (new, of_new) = self.side("new_version", request.new_version.take()).await?;
        let mut sides = [old, new];
        if let Some(stored) = of_old.xor(of_new) {
            let file = usize::from(of_old.is_some());
            sides = self.threads.run(move || sides[file].inherit(stored).map(|()| sides)).await?;
        }
        let (given, mut services) = (request.candidates.take(), Vec::new());
        if given.is_none() {
            let called = move || Ok(([sides[0].services()?, sides[1].services()?].concat(), sides));
            (services, sides) = self.threads.run(called).await?;
        }
        let candidates = self.catalogue.candidates(given, &services, &request.labels).await?;
        // From here on, the call only holds what it sends to the child.
        let size = sides[0].content.size() + sides[1].content.size() + candidates.encoded_len();
        memory::reduce_to(2 * size + request.encoded_len());
        self.decide(sides, candidates, request, until).await
    }

    async fn decide(
        &self,
        sides: [Side; 2],
        candidates: EncodedProviders,
        request: CompareVersionsRequest,
        until: EndTime,
    ) -> Result<CompareVersionsResponse> {
        let [old_version, new_version] = sides.each_ref().map(|side| {
            let (model, version) = (side.model.clone(), side.version);
            Some(proto::ComparedVersion { model, version, ..Default::default() })
        });
        match self.solvers.compare(Pair::new(sides, candidates, request, until.left())).await {
            // The solver overran its own timeout, and was stopped.
            Err(error) if error.reason == ErrorReason::TimeLimit => {
                let relation = Relation::Unknown.into();
                Ok(CompareVersionsResponse {
                    relation,
                    old_version,
                    new_version,
                    ..Default::default()
                })
            }
            response => response,
        }
    }

    /// A comparison for the server's own use, without providers.
    pub(super) async fn relate(
        &self,
        sides: [Side; 2],
        until: EndTime,
    ) -> Result<CompareVersionsResponse> {
        let request = CompareVersionsRequest { max_response_bytes: i32::MAX, ..Default::default() };
        self.decide(sides, EncodedProviders::default(), request, until).await
    }

    /// What a request's `field` names, with its options if it is stored.
    async fn side(
        &self,
        field: &str,
        comparand: Option<proto::Comparand>,
    ) -> Result<(Side, Option<AnalysisKey>)> {
        let named = match comparand.and_then(|it| it.workflow) {
            Some(Workflow::Analysis(named)) => named,
            Some(Workflow::File(file)) => return Ok((file.into(), None)),
            None => return Err(ApiError::field(field, "needs an `analysis` or a `file`")),
        };
        let target = self.finder.target(Some(&named)).await?;
        let version =
            self.finder.version(&target.model, &VersionChoice::Number(target.version)).await?;
        if version.id != target.version_id {
            return Err(target.gone());
        }
        Ok((self.stored_side(&version, target.key).await?, Some(target.key)))
    }

    /// A version's stored result. If there is none yet, its file, so as not to wait for the queue.
    pub(super) async fn stored_side(&self, version: &Version, key: AnalysisKey) -> Result<Side> {
        let gone = || no_model(&version.model);
        let result = match self.store.find(version.id, &key).await? {
            Some(record) => self.store.result(record.id).await?.map(|bytes| (record, bytes)),
            None => None,
        };
        let content = match result {
            Some((AnalysisRecord { id, deadline_origin, .. }, bytes)) => {
                Content::Encoded { id: id.to_string(), bytes, deadline_origin }
            }
            None => {
                let sources = self.store.sources(version.id).await?.ok_or_else(gone)?;
                let mut import =
                    convert::version(version.clone()).import_options.unwrap_or_default();
                import.files.extend(sources.others);
                Content::File(Box::new(WorkflowFile {
                    source: sources.main,
                    file_name: version.file_name.clone(),
                    import_options: Some(import),
                    options: Some(convert::options(key)),
                }))
            }
        };
        let factor =
            if matches!(content, Content::File(_)) { FILE_FACTOR } else { ANALYSIS_FACTOR };
        memory::admit(content.size(), content.size().saturating_mul(factor)).await?;
        Ok(Side { model: version.model.clone(), version: version.number, content })
    }

    /// The relation of each version to the one before, newest first, for as many of `versions` as
    /// the time limit allows and at least one.
    pub(super) async fn history(
        &self,
        versions: &[Version],
        time_limit: Option<prost_types::Duration>,
    ) -> Result<Vec<Relation>> {
        let page = EndTime::new(time_limit)?;
        let mut relations = Vec::new();
        for version in versions {
            relations.push(
                match self.relation_to_previous(version, EndTime::new(time_limit)?).await {
                    Err(error) if has_no_analysis(&error) => Relation::Unknown,
                    relation => relation?,
                },
            );
            memory::reduce_to(0);
            if page.left().is_zero() {
                break;
            }
        }
        Ok(relations)
    }

    async fn relation_to_previous(&self, version: &Version, until: EndTime) -> Result<Relation> {
        if version.number == 1 {
            return Ok(Relation::Unspecified);
        }
        let before =
            self.finder.version(&version.model, &VersionChoice::Number(version.number - 1)).await?;
        let old = self.stored_side(&before, before.default_key).await?;
        let new = self.stored_side(version, version.default_key).await?;
        Ok(self.relate([old, new], until).await?.relation())
    }
}

/// Whether the cause lies in one version, so that the rest of a history is still worth showing.
fn has_no_analysis(error: &ApiError) -> bool {
    use ErrorReason::*;
    matches!(
        error.reason,
        InvalidModel
            | UnsupportedConstruct
            | StateLimit
            | SolverUndecided
            | ComparisonUndecided
            | MemoryLimit
            | Crashed
    )
}
