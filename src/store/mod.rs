//! Keeps models, analyses, providers and the queue of jobs in a database.

pub(crate) mod archive;
mod driver;
mod encoding;
mod location;
mod records;
mod sql;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use uuid::Uuid;

pub(crate) use driver::Migrated;
pub(crate) use location::shown;
pub(crate) use records::{
    AnalysisKey, AnalysisRecord, DeadlineOrigin, ExpectedLatest, Failure, FailureKind, Job,
    JobState, Lease, ModelRecord, OtherFile, OtherProviders, Outcome, ProviderFilter,
    ProviderRecord, ProvidersPut, QueueDepth, Sources, Summary, Upload, Uploaded, Version,
    VersionChoice, VersionId,
};

#[cfg(test)]
pub(crate) use tests::suite;

use self::driver::{Database, Lane, Purpose};
use self::sql::revisions;
use crate::Progress;

/// The revision of the code that makes results. Raise it in each release that can make another
/// result, summary or encoding from the same file and options: servers then make the stored ones
/// again. `tests/compat` fails if that code has changed since a release and this has not.
pub(crate) const REVISION: u32 = 2;

/// A job that has been claimed this often without an outcome fails: it may be what kills the server.
const MAX_ATTEMPTS: u32 = 5;

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// Why the store could not do something.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error(
        "it must be given as sqlite://PATH, where PATH is a file, or as postgres://USER@HOST/NAME"
    )]
    UnsupportedUrl,
    #[error(
        "a newer release of Punctual wrote it (schema {found}; this release knows {known}): upgrade Punctual"
    )]
    TooNew { found: i64, known: i64 },
    #[error(
        "a newer release of Punctual wrote it (results of revision {found}; this release makes {REVISION}): upgrade Punctual"
    )]
    LaterRevision { found: u32 },
    #[error("it has schema {found}, and this release needs {known}: run `punctual migrate` first")]
    TooOld { found: i64, known: i64 },
    #[error("it has no tables of Punctual")]
    NoStore,
    #[error("it holds the tables of another program")]
    Foreign,
    #[error("the disk is full, or takes no more writes")]
    Full,
    #[error("the queue is full: {limit} analyses are waiting")]
    QueueFull { limit: u64 },
    #[error("the model's latest version is not the one that the upload expects")]
    Superseded,
    #[error("a stored value cannot be read: {0}")]
    Undecodable(String),
    #[error("{0}")]
    Database(Box<dyn std::error::Error + Send + Sync>),
}

/// Opens the database at `url`, creating and migrating it as needed.
pub(crate) async fn open(url: &str) -> Result<Arc<dyn Store>> {
    let (database, _, outdated) = open_for(url, Purpose::Serve).await?;
    if outdated > 0 {
        tracing::info!(outdated, "analyses with results of an older release are queued again");
    }
    Ok(Arc::new(database))
}

/// Creates or migrates the database at `url`, and tells how many analyses are queued for an
/// outdated result.
pub(crate) async fn migrate(url: &str) -> Result<(Migrated, u64)> {
    let (database, migrated, outdated) = open_for(url, Purpose::Serve).await?;
    database.close().await;
    Ok((migrated, outdated))
}

/// Opens a database that has no results of a later revision, and counts those of older ones.
async fn open_for(url: &str, purpose: Purpose) -> Result<(Database, Migrated, u64)> {
    let (database, migrated) = Database::open(url, purpose).await?;
    let mut db = database.link(Lane::Reads).await?;
    revisions::refuse_later(&mut db).await?;
    let outdated = revisions::count_outdated(&mut db).await?;
    Ok((database, migrated, outdated))
}

/// A database. Each method is atomic, and what it wrote is durable once it returns. A write that
/// is dropped or fails with [`StoreError::Database`] may have happened all the same.
#[async_trait]
pub(crate) trait Store: Send + Sync {
    /// Adds a version with `upload.key` as its default, unless the latest has the same content, and
    /// does what [`Store::start`] does. Fails with [`StoreError::Superseded`] unless `upload.expected_latest`
    /// holds.
    async fn upload(&self, upload: &Upload, max_queue: u64) -> Result<Uploaded>;

    async fn version(&self, model: &str, which: &VersionChoice) -> Result<Option<Version>>;

    /// The uploaded bytes.
    async fn sources(&self, version: VersionId) -> Result<Option<Sources>>;

    /// The models whose names come after `after`, in byte order.
    async fn models(&self, after: &str, limit: usize) -> Result<Vec<ModelRecord>>;

    /// The versions up to the number `from`, newest first. Large import options end the list early.
    async fn versions(&self, model: &str, from: i32, limit: usize) -> Result<Vec<Version>>;

    /// Puts a tag on a version, taking it from any other version of the same model.
    async fn tag(&self, version: VersionId, tag: &str) -> Result<()>;

    /// Takes a tag off a version, and tells whether it was there.
    async fn untag(&self, version: VersionId, tag: &str) -> Result<bool>;

    /// Deletes a model with all that belongs to it, and tells how many versions it had.
    async fn delete(&self, model: &str) -> Result<u64>;

    /// A counter that rises with each deletion of a model, in the same transaction.
    async fn deletions(&self) -> Result<u64>;

    /// Those of `versions` that have not been deleted, each once and in no particular order.
    async fn surviving(&self, versions: &[VersionId]) -> Result<Vec<VersionId>>;

    /// Queues an analysis unless it is queued, running or has succeeded. `None` if the version is
    /// gone. Fails with [`StoreError::QueueFull`] rather than have more than `max_queue` jobs wait.
    async fn start(
        &self,
        version: VersionId,
        key: &AnalysisKey,
        max_queue: u64,
    ) -> Result<Option<AnalysisRecord>>;

    /// Moves an analysis with an outdated result ahead of those that nobody has asked for.
    async fn prioritize(&self, id: Uuid) -> Result<()>;

    async fn queue(&self) -> Result<QueueDepth>;

    async fn analysis(&self, id: Uuid) -> Result<Option<AnalysisRecord>>;

    async fn find(&self, version: VersionId, key: &AnalysisKey) -> Result<Option<AnalysisRecord>>;

    /// The summary of an analysis that has succeeded under this [`REVISION`].
    async fn summary(&self, id: Uuid) -> Result<Option<Summary>>;

    /// The encoded result of an analysis that has succeeded under this [`REVISION`].
    async fn result(&self, id: Uuid) -> Result<Option<Vec<u8>>>;

    /// Cancels an analysis that has not ended, which voids its lease.
    async fn cancel(&self, id: Uuid) -> Result<()>;

    /// Leases the oldest job that is queued or whose lease has run out, or else one that replaces
    /// an outdated result. A job that has used up [`MAX_ATTEMPTS`] fails instead. No lease is
    /// taken over just after the database has stalled, since its holder could not renew it.
    async fn claim(&self, term: Duration) -> Result<Option<Job>>;

    /// Extends a lease and records progress. False if the lease is lost.
    async fn renew(&self, lease: Lease, term: Duration, progress: Progress) -> Result<bool>;

    /// Ends a job. False, with nothing written, if the lease is lost.
    async fn finish(&self, lease: Lease, outcome: &Outcome) -> Result<bool>;

    /// Puts a job back in the queue without counting the attempt.
    async fn release(&self, lease: Lease) -> Result<()>;

    /// Adds providers, no two alike in service and name, each in place of any that has both.
    async fn put_providers(
        &self,
        records: &[ProviderRecord],
        others: OtherProviders,
    ) -> Result<ProvidersPut>;

    /// Hands over the providers that come after the service and name `after`, in byte order of those
    /// two.
    async fn each_provider(
        &self,
        filter: &ProviderFilter,
        after: Option<(&str, &str)>,
        limit: usize,
        take: &mut (dyn FnMut(ProviderRecord) + Send),
    ) -> Result<()>;

    /// The same as a list.
    #[cfg(test)]
    async fn providers(
        &self,
        filter: &ProviderFilter,
        after: Option<(&str, &str)>,
        limit: usize,
    ) -> Result<Vec<ProviderRecord>> {
        let mut all = Vec::new();
        self.each_provider(filter, after, limit, &mut |record| all.push(record)).await?;
        Ok(all)
    }

    /// Deletes a provider, and tells whether it was there.
    async fn delete_provider(&self, service: &str, name: &str) -> Result<bool>;

    /// Fails unless the database answers and takes writes.
    async fn ping(&self) -> Result<()>;

    /// Whether a ping succeeded when the store was opened.
    fn was_writable(&self) -> bool;

    /// Closes the connections.
    async fn close(&self);
}
