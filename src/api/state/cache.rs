//! Keeps decoded analyses in memory, so that a check seldom reads the store.

use std::sync::Arc;
use std::time::{Duration, Instant};

use metrics::{counter, gauge};
use moka::future::Cache;
use moka::policy::EvictionPolicy;
use rustc_hash::FxBuildHasher;
use tracing::Instrument;

use super::finder::{Finder, require_success};
use super::names::Names;
use super::target::{self, Name, Target};
use super::threads::Threads;
use crate::Analysis;
use crate::api::answer::analysis::{NamedAnalysis, decode};
use crate::api::wire::error::{ApiError, Result};
use crate::proto::AnalysisRef;
use crate::store::{AnalysisKey, AnalysisRecord, VersionId};

/// How long a look-up waits for an analysis that is being made. Most take far less, so those who
/// ask for the latest version do not notice an upload.
const PENDING_GRACE: Duration = Duration::from_secs(1);

/// What the cache charges for an entry besides its stored bytes.
const ENTRY_BYTES: usize = 1024;

pub(crate) struct CachedAnalysis {
    pub named: NamedAnalysis,
    /// The encoded analysis, for the solver's child processes.
    pub bytes: Vec<u8>,
}

impl CachedAnalysis {
    pub(crate) fn analysis(&self) -> &Analysis {
        &self.named.analysis
    }
}

/// Two caches: from a name to a version, and from a version and options to the analysis.
pub(crate) struct AnalysisCache {
    pub names: Names,
    /// An entry cannot go stale: it holds a result of this code's revision, which never changes,
    /// and a version's id is never used again.
    analyses: Cache<(VersionId, AnalysisKey), Arc<CachedAnalysis>, FxBuildHasher>,
    finder: Finder,
    threads: Threads,
}

impl AnalysisCache {
    pub(crate) fn new(cache_bytes: u64, finder: Finder, threads: Threads) -> Self {
        // An entry larger than the cache pushes out all others, rather than be read for every request.
        let weigh = move |_: &_, cached: &Arc<CachedAnalysis>| {
            let bytes = cache_bytes.min((cached.bytes.len() + ENTRY_BYTES) as u64);
            u32::try_from(bytes).unwrap_or(u32::MAX)
        };
        let cache = Cache::builder().max_capacity(cache_bytes).weigher(weigh);
        let analyses =
            cache.eviction_policy(EvictionPolicy::lru()).build_with_hasher(FxBuildHasher);
        Self { names: Names::new(), analyses, finder, threads }
    }

    /// The finished analysis that a request names.
    pub(crate) async fn get(
        self: &Arc<Self>,
        named: Option<&AnalysisRef>,
    ) -> Result<Arc<CachedAnalysis>> {
        let (name, wanted) = target::parse(named)?;
        let target = self.names.resolve(name, |name| self.finder.resolve(name)).await?;
        let key = wanted.or(target.key, target.format);
        match self.analyses.get(&(target.version_id, key)).await {
            Some(cached) => Ok(cached),
            None => Box::pin(self.on_miss(Target { key, ..Target::clone(&target) })).await,
        }
    }

    /// Finds the analysis in the store, and waits a moment if it is still being made.
    async fn on_miss(self: &Arc<Self>, target: Target) -> Result<Arc<CachedAnalysis>> {
        let (era, mut changes) = (self.names.era(), self.finder.pool.changes());
        let mut record = self.finder.record_of(&target).await?;
        let asked = Instant::now();
        while !record.state.has_ended() && asked.elapsed() < PENDING_GRACE {
            self.finder.next_change(&mut changes).await?;
            record = self.finder.record_by_id(record.id).await?;
        }
        // A run goes on under the id in its first answer, and that should need no database.
        self.names.pin(Name::Id(record.id), Arc::new(target), era).await;
        self.get_by_record(&record).await
    }

    /// The same for a record that the caller has found. Callers at the same time share one read.
    pub(crate) async fn get_by_record(
        self: &Arc<Self>,
        record: &AnalysisRecord,
    ) -> Result<Arc<CachedAnalysis>> {
        require_success(record)?;
        let (this, record) = (self.clone(), record.clone());
        // In a task of its own, or callers that give up early would never get a large result cached.
        let load = async move {
            this.analyses
                .try_get_with((record.version_id, record.key), this.read_result(record))
                .await
        };
        let cached = tokio::spawn(load.in_current_span()).await.map_err(ApiError::internal)?;
        cached.map_err(Arc::unwrap_or_clone)
    }

    async fn read_result(&self, record: AnalysisRecord) -> Result<Arc<CachedAnalysis>> {
        let AnalysisRecord { id, model, version, deadline_origin, .. } = record;
        let Some(bytes) = self.finder.store.result(id).await? else {
            return Err(self.finder.why_no_result(id).await);
        };
        counter!("punctual_cache_loads_total").increment(1);
        let id = id.to_string();
        let load = move || {
            let analysis = decode(&id, &bytes)?;
            let named = NamedAnalysis { model, version, id, deadline_origin, analysis };
            Ok(Arc::new(CachedAnalysis { named, bytes }))
        };
        self.threads.run(load).await
    }

    pub(crate) async fn update_gauges(&self) {
        self.analyses.run_pending_tasks().await;
        gauge!("punctual_cache_bytes").set(self.analyses.weighted_size() as f64);
        gauge!("punctual_cache_analyses").set(self.analyses.entry_count() as f64);
    }
}
