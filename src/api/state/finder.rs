//! Finds in the store what a request names. It caches nothing.

use std::sync::Arc;

use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::target::{Name, Target, no_analysis, no_model, parse};
use crate::api::wire::convert;
use crate::api::wire::error::{ApiError, Result};
use crate::proto::{AnalysisRef, ErrorReason};
use crate::store::{AnalysisRecord, JobState, Store, Version, VersionChoice};
use crate::worker::{HEARTBEAT, Pool};

#[derive(Clone)]
pub(crate) struct Finder {
    pub store: Arc<dyn Store>,
    pub pool: Arc<Pool>,
    pub stop: CancellationToken,
}

impl Finder {
    pub(crate) async fn version(&self, model: &str, which: &VersionChoice) -> Result<Version> {
        let model = convert::name("model", model)?;
        if let Some(version) = self.store.version(model, which).await? {
            return Ok(version);
        }
        let latest = self.store.version(model, &VersionChoice::Latest).await?;
        let message = match (latest, which) {
            (Some(Version { number: latest, .. }), VersionChoice::Number(number)) => {
                format!("the model `{model}` has no version {number}; its latest is {latest}")
            }
            (Some(_), VersionChoice::Tag(tag)) => {
                format!("no version of `{model}` has the tag `{tag}`")
            }
            _ => return Err(no_model(model)),
        };
        Err(ApiError::new(ErrorReason::VersionNotFound, message).with("model", model))
    }

    /// What a name stands for, with the options that its version was uploaded with.
    pub(crate) async fn resolve(&self, name: Name) -> Result<Target> {
        match name {
            Name::Id(id) => Ok(self.record_by_id(id).await?.into()),
            Name::Version(model, which) => {
                let Version { id, number, default_key, format, .. } =
                    self.version(&model, &which).await?;
                let format = Some(format);
                Ok(Target { version_id: id, key: default_key, model, version: number, format })
            }
        }
    }

    pub(crate) async fn target(&self, named: Option<&AnalysisRef>) -> Result<Target> {
        let (name, wanted) = parse(named)?;
        let target = self.resolve(name).await?;
        Ok(Target { key: wanted.or(target.key, target.format), ..target })
    }

    pub(crate) async fn record_by_id(&self, id: Uuid) -> Result<AnalysisRecord> {
        let record = self.store.analysis(id).await?.ok_or_else(|| no_analysis(id))?;
        Ok(self.prioritize_if_outdated(record).await)
    }

    /// Keeps an analysis that a request needs from waiting behind all that an upgrade has queued.
    async fn prioritize_if_outdated(&self, record: AnalysisRecord) -> AnalysisRecord {
        if record.is_outdated {
            match self.store.prioritize(record.id).await {
                Ok(()) => self.pool.wake(),
                Err(error) => tracing::warn!(%error, "cannot move an analysis up the queue"),
            }
        }
        record
    }

    /// The analysis that a request names, in whatever state it is.
    pub(crate) async fn record(&self, named: Option<&AnalysisRef>) -> Result<AnalysisRecord> {
        self.record_of(&self.target(named).await?).await
    }

    pub(crate) async fn record_of(&self, target: &Target) -> Result<AnalysisRecord> {
        let Target { version_id, key, model, version, .. } = target;
        let record = self.store.find(*version_id, key).await?.ok_or_else(|| {
            let message = format!(
                "`{model}@{version}` has not been analysed with these options: start that analysis first (StartAnalysis)"
            );
            let error = ApiError::new(ErrorReason::AnalysisNotFound, message);
            error.with("model", model).with("version", version)
        })?;
        Ok(self.prioritize_if_outdated(record).await)
    }

    /// Why the store has no result for an analysis that was just seen to have succeeded.
    pub(crate) async fn why_no_result(&self, id: Uuid) -> ApiError {
        let now = self.record_by_id(id).await.and_then(|record| require_success(&record));
        now.err().unwrap_or_else(|| {
            let message = format!(
                "a newer release of Punctual made the result of the analysis {id}: ask a server that has been upgraded"
            );
            ApiError::new(ErrorReason::StoreUnavailable, message).with("analysis_id", id)
        })
    }

    /// Waits until an analysis may have changed, here or in another process.
    pub(crate) async fn next_change(&self, changes: &mut watch::Receiver<()>) -> Result<()> {
        tokio::select! {
            _ = timeout(HEARTBEAT, changes.changed()) => Ok(()),
            () = self.stop.cancelled() => {
                let message = "the server is stopping; the analysis resumes after a restart";
                Err(ApiError::new(ErrorReason::ShuttingDown, message))
            }
        }
    }
}

pub(crate) fn require_success(record: &AnalysisRecord) -> Result<()> {
    let AnalysisRecord { id, model, version, .. } = record;
    let (reason, what) = match &record.state {
        JobState::Succeeded => return Ok(()),
        JobState::Queued | JobState::Running => {
            (ErrorReason::AnalysisPending, "is still being made: try again".to_owned())
        }
        JobState::Failed(failure) => {
            (ErrorReason::AnalysisFailed, format!("failed: {}", failure.message))
        }
        JobState::Cancelled => (ErrorReason::AnalysisCancelled, "was cancelled".to_owned()),
    };
    let error = ApiError::new(reason, format!("the analysis of `{model}@{version}` {what}"));
    Err(error.with("analysis_id", id).with("model", model).with("version", version))
}
