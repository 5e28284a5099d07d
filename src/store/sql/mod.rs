//! The store in SQL that SQLite and PostgreSQL share.

mod jobs;
mod providers;
pub(super) mod revisions;
mod rows;
mod versions;

use std::time::Duration;

use async_trait::async_trait;
use uuid::Uuid;

use self::rows::SOURCES;
use super::driver::{Database, Lane, Link, sql};
use super::encoding::decode;
use super::{
    AnalysisKey, AnalysisRecord, Failure, FailureKind, Job, Lease, ModelRecord, OtherProviders,
    Outcome, ProviderFilter, ProviderRecord, ProvidersPut, QueueDepth, REVISION, Result, Sources,
    Store, StoreError, Summary, Upload, Uploaded, Version, VersionChoice, VersionId,
};
use crate::Progress;

impl Database {
    async fn read(&self) -> Result<Link> {
        self.link(Lane::Reads).await
    }
}

#[async_trait]
impl Store for Database {
    async fn upload(&self, upload: &Upload, max_queue: u64) -> Result<Uploaded> {
        let mut db = self.write(Lane::Writes).await?;
        let (version, created) = versions::put(&mut db, upload).await?;
        let analysis = jobs::enqueue(&mut db, version, &upload.key, max_queue).await?;
        db.commit(Uploaded { created, analysis: analysis.ok_or(sqlx::Error::RowNotFound)? }).await
    }

    async fn version(&self, model: &str, which: &VersionChoice) -> Result<Option<Version>> {
        versions::find(&mut self.read().await?, model, which).await
    }

    async fn sources(&self, version: VersionId) -> Result<Option<Sources>> {
        let select = sql!("{SOURCES}", version);
        self.read().await?.optional(select.large(), |row| Ok(rows::sources(row)?.0)).await
    }

    async fn models(&self, after: &str, limit: usize) -> Result<Vec<ModelRecord>> {
        versions::models(&mut self.read().await?, after, limit).await
    }

    async fn versions(&self, model: &str, from: i32, limit: usize) -> Result<Vec<Version>> {
        versions::list(&mut self.read().await?, model, from, limit).await
    }

    async fn tag(&self, version: VersionId, tag: &str) -> Result<()> {
        let mut db = self.write(Lane::Writes).await?;
        versions::tag(&mut db, version, tag).await?;
        db.commit(()).await
    }

    async fn untag(&self, version: VersionId, tag: &str) -> Result<bool> {
        let mut db = self.write(Lane::Writes).await?;
        let delete = sql!("DELETE FROM tags WHERE version_id = $1 AND tag = $2", version, tag);
        let deleted = db.run(delete).await?;
        db.commit(deleted > 0).await
    }

    async fn delete(&self, model: &str) -> Result<u64> {
        let delete = || async {
            let mut db = self.write(Lane::Writes).await?;
            let deleted = versions::delete(&mut db, model).await?;
            db.commit(deleted).await
        };
        self.making_room(delete).await
    }

    async fn deletions(&self) -> Result<u64> {
        self.read().await?.one(sql!("SELECT count FROM deletions"), |row| row.number("count")).await
    }

    async fn surviving(&self, versions: &[VersionId]) -> Result<Vec<VersionId>> {
        versions::surviving(&mut self.read().await?, versions).await
    }

    async fn start(
        &self,
        version: VersionId,
        key: &AnalysisKey,
        max_queue: u64,
    ) -> Result<Option<AnalysisRecord>> {
        let mut db = self.write(Lane::Writes).await?;
        versions::lock_model_of(&mut db, version).await?;
        let analysis = jobs::enqueue(&mut db, version, key, max_queue).await?;
        db.commit(analysis).await
    }

    async fn prioritize(&self, id: Uuid) -> Result<()> {
        let mut db = self.write(Lane::Writes).await?;
        revisions::requeue(&mut db, id).await?;
        db.commit(()).await
    }

    async fn queue(&self) -> Result<QueueDepth> {
        jobs::depth(&mut self.read().await?).await
    }

    async fn analysis(&self, id: Uuid) -> Result<Option<AnalysisRecord>> {
        rows::analysis_by_id(&mut self.read().await?, id).await
    }

    async fn find(&self, version: VersionId, key: &AnalysisKey) -> Result<Option<AnalysisRecord>> {
        rows::analysis_by_key(&mut self.read().await?, version, key).await
    }

    async fn summary(&self, id: Uuid) -> Result<Option<Summary>> {
        let select = sql!(
            "SELECT summary FROM results WHERE analysis_id = $1 AND revision = {REVISION}",
            id
        );
        self.read().await?.optional(select, |row| decode(row.get("summary")?)).await
    }

    async fn result(&self, id: Uuid) -> Result<Option<Vec<u8>>> {
        let select =
            sql!("SELECT bytes FROM results WHERE analysis_id = $1 AND revision = {REVISION}", id);
        self.read().await?.optional(select.large(), |row| row.get("bytes")).await
    }

    async fn cancel(&self, id: Uuid) -> Result<()> {
        let mut db = self.write(Lane::Writes).await?;
        revisions::requeue(&mut db, id).await?;
        jobs::end(&mut db, id, "cancelled", None).await?;
        db.commit(()).await
    }

    async fn claim(&self, term: Duration) -> Result<Option<Job>> {
        loop {
            let mut db = self.write_leases().await?;
            let claim = jobs::claim(&mut db, term, self.has_just_stalled()).await?;
            let Some(claim) = db.commit(claim).await? else { return Ok(None) };
            // Outside the transaction, so that a slow transfer holds no lock.
            let loaded = jobs::read_job(&mut self.link(Lane::Leases).await?, &claim).await;
            match loaded {
                Ok(None) => {}
                // No further attempt would fare better.
                Err(error @ StoreError::Undecodable(_)) => {
                    let failure =
                        Failure { kind: FailureKind::Internal, message: error.to_string() };
                    self.finish(claim.lease, &Outcome::Failed(failure)).await?;
                }
                loaded => return loaded,
            }
        }
    }

    async fn renew(&self, lease: Lease, term: Duration, progress: Progress) -> Result<bool> {
        let mut db = self.write_leases().await?;
        let held = jobs::renew(&mut db, lease, term, progress).await?;
        db.commit(held).await
    }

    async fn finish(&self, lease: Lease, outcome: &Outcome) -> Result<bool> {
        let mut db = self.write_leases().await?;
        let held = jobs::finish(&mut db, lease, outcome).await?;
        db.commit(held).await
    }

    async fn release(&self, lease: Lease) -> Result<()> {
        let mut db = self.write_leases().await?;
        jobs::release(&mut db, lease).await?;
        db.commit(()).await
    }

    async fn put_providers(
        &self,
        records: &[ProviderRecord],
        others: OtherProviders,
    ) -> Result<ProvidersPut> {
        let kept = (others == OtherProviders::Delete).then(|| providers::names(records));
        let mut db = self.write(Lane::Writes).await?;
        let put = providers::put(&mut db, records, kept.as_deref()).await?;
        db.commit(put).await
    }

    async fn each_provider(
        &self,
        filter: &ProviderFilter,
        after: Option<(&str, &str)>,
        limit: usize,
        take: &mut (dyn FnMut(ProviderRecord) + Send),
    ) -> Result<()> {
        providers::each(&mut self.read().await?, filter, after, limit, take).await
    }

    async fn delete_provider(&self, service: &str, name: &str) -> Result<bool> {
        let delete = || async {
            let mut db = self.write(Lane::Writes).await?;
            let deleted = providers::delete(&mut db, service, name).await?;
            db.commit(deleted).await
        };
        self.making_room(delete).await
    }

    async fn ping(&self) -> Result<()> {
        Database::ping(self).await
    }

    fn was_writable(&self) -> bool {
        self.was_writable
    }

    async fn close(&self) {
        Database::close(self).await;
    }
}
