//! The queue. What writes runs inside the caller's transaction.
//!
//! Whoever changes a job locks its analysis first. All times are the database's, so the clocks of
//! replicas do not matter.
//!
//! Why this is not a queue crate is explained in `docs/reference/storage.md`.

use std::time::Duration;

use uuid::Uuid;

use super::revisions;
use super::rows::{self, SOURCES};
use crate::Progress;
use crate::store::driver::{Dialect, Link, Lock, Row, sql};
use crate::store::encoding::{encode, encode_key};
use crate::store::{
    AnalysisKey, AnalysisRecord, Failure, FailureKind, Job, Lease, MAX_ATTEMPTS, Outcome,
    QueueDepth, REVISION, Result, StoreError, VersionId,
};

/// A term in milliseconds, capped so that adding it to the present time cannot overflow.
fn millis(term: Duration) -> u32 {
    term.as_millis().try_into().unwrap_or(u32::MAX)
}

pub(super) async fn depth(db: &mut Link) -> Result<QueueDepth> {
    let count = sql!("SELECT count(*) - count(lease) AS queued, count(lease) AS running FROM jobs");
    let read = |row: &Row| {
        Ok(QueueDepth { queued: row.number("queued")?, running: row.number("running")? })
    };
    let jobs = db.one(count, read).await?;
    Ok(QueueDepth { queued: jobs.queued + revisions::count_outdated(db).await?, ..jobs })
}

/// The caller holds the lock of the version's model.
pub(super) async fn enqueue(
    db: &mut Link,
    version: VersionId,
    key: &AnalysisKey,
    max_queue: u64,
) -> Result<Option<AnalysisRecord>> {
    let now = db.dialect().now;
    let upsert = sql!(
        "INSERT INTO analyses (id, version_id, options, state, created_at)
         SELECT $1, id, $2, 'queued', {now} FROM versions WHERE id = $3
         ON CONFLICT (version_id, options) DO UPDATE
         SET state = 'queued', states = 0, transitions = 0, failure = NULL, ended_at = NULL
         WHERE analyses.state IN ('failed', 'cancelled')
         RETURNING id",
        Uuid::now_v7(),
        encode_key(key)?,
        version,
    );
    let queued = db.optional(upsert, rows::analysis_id).await?;
    let analysis = rows::analysis_by_key(db, version, key).await?;
    if let Some(id) = queued {
        // Last, since all uploads take turns from here to their commit.
        db.lock(Lock::Queue).await?;
        // An upgrade must not shut out uploads, so jobs that replace a result do not count.
        let waiting =
            sql!("SELECT count(*) AS count FROM jobs WHERE lease IS NULL AND succeeded_at IS NULL");
        if db.one(waiting, |row| row.number::<u64>("count")).await? >= max_queue {
            return Err(StoreError::QueueFull { limit: max_queue });
        }
        db.run(sql!("INSERT INTO jobs (analysis_id) VALUES ($1)", id)).await?;
    } else if let Some(outdated) = analysis.as_ref().filter(|it| it.is_outdated) {
        revisions::requeue(db, outdated.id).await?;
    }
    Ok(analysis)
}

/// A job that is leased, without its file.
pub(super) struct Claim {
    pub lease: Lease,
    attempt: u32,
    id: Uuid,
}

/// With `spare_leases`, a job whose lease has run out is left to its holder.
pub(super) async fn claim(
    db: &mut Link,
    term: Duration,
    spare_leases: bool,
) -> Result<Option<Claim>> {
    let Dialect { now, skip_locked, .. } = db.dialect();
    let is_free =
        if spare_leases { "lease IS NULL".into() } else { format!("available_at <= {now}") };
    loop {
        let lease = Lease(Uuid::new_v4());
        let take = sql!(
            "WITH next AS MATERIALIZED (
                 SELECT position FROM jobs JOIN analyses ON id = analysis_id
                 WHERE {is_free} ORDER BY position LIMIT 1 {skip_locked})
             UPDATE jobs SET lease = $1, available_at = {now} + $2, attempts = attempts + 1
             WHERE position = (SELECT position FROM next)
             RETURNING analysis_id AS id, attempts",
            lease.0,
            millis(term),
        );
        let read = |row: &Row| Ok((rows::analysis_id(row)?, row.number("attempts")?));
        let Some((id, attempt)) = db.optional(take, read).await? else {
            if revisions::requeue_next(db).await? {
                continue;
            }
            return Ok(None);
        };
        if attempt <= MAX_ATTEMPTS {
            set_state(db, id, "running", Progress::default()).await?;
            return Ok(Some(Claim { lease, attempt, id }));
        }
        let message = format!(
            "the analysis was started {MAX_ATTEMPTS} times, and each time its worker died or lost its lease"
        );
        let failure = Failure { kind: FailureKind::AttemptsExhausted, message };
        end(db, id, "failed", Some(&failure)).await?;
    }
}

/// What the worker needs, or `None` if the model has been deleted since the claim.
pub(super) async fn read_job(db: &mut Link, claim: &Claim) -> Result<Option<Job>> {
    let Some(analysis) = rows::analysis_by_id(db, claim.id).await? else { return Ok(None) };
    let select = sql!("{SOURCES}", analysis.version_id);
    let read = |row: &Row| {
        let (sources, mut import_options) = rows::sources(row)?;
        import_options.files = sources.others;
        Ok(Job {
            lease: claim.lease,
            attempt: claim.attempt,
            analysis: analysis.clone(),
            file_name: row.get("file_name")?,
            source: sources.main,
            import_options,
        })
    };
    db.optional(select.large(), read).await
}

pub(super) async fn renew(
    db: &mut Link,
    lease: Lease,
    term: Duration,
    progress: Progress,
) -> Result<bool> {
    let Some(id) = leased(db, lease).await? else { return Ok(false) };
    let (now, term) = (db.dialect().now, millis(term));
    db.run(sql!("UPDATE jobs SET available_at = {now} + $1 WHERE analysis_id = $2", term, id))
        .await?;
    set_state(db, id, "running", progress).await?;
    Ok(true)
}

pub(super) async fn release(db: &mut Link, lease: Lease) -> Result<()> {
    let Some(id) = leased(db, lease).await? else { return Ok(()) };
    let free = sql!(
        "UPDATE jobs SET lease = NULL, available_at = 0, attempts = attempts - 1
         WHERE analysis_id = $1",
        id,
    );
    db.run(free).await?;
    set_state(db, id, "queued", Progress::default()).await
}

pub(super) async fn finish(db: &mut Link, lease: Lease, outcome: &Outcome) -> Result<bool> {
    let Some(id) = leased(db, lease).await? else { return Ok(false) };
    match outcome {
        Outcome::Succeeded { summary, bytes } => {
            let insert = sql!(
                "INSERT INTO results (analysis_id, summary, bytes, revision)
                 VALUES ($1, $2, $3, {REVISION})",
                id,
                encode(summary)?,
                bytes,
            );
            db.run(insert).await?;
            if let (Some(states), Some(transitions)) = (summary.states, summary.transitions) {
                let all = Progress::new(states as u32, transitions as u32);
                set_state(db, id, "running", all).await?;
            }
            end(db, id, "succeeded", None).await?;
        }
        Outcome::Failed(failure) => end(db, id, "failed", Some(failure)).await?,
    }
    Ok(true)
}

/// Ends an analysis, unless it has ended. One that succeeds again keeps the time of its first success.
pub(super) async fn end(
    db: &mut Link,
    id: Uuid,
    state: &str,
    failure: Option<&Failure>,
) -> Result<()> {
    let now = db.dialect().now;
    let update = sql!(
        "UPDATE analyses SET state = $1, failure = $2, ended_at = coalesce(
             (SELECT succeeded_at FROM jobs WHERE analysis_id = $3 AND $1 = 'succeeded'), {now})
         WHERE id = $3 AND ended_at IS NULL",
        state,
        failure.map(encode).transpose()?,
        id,
    );
    // If it had ended, this has not locked it, and a job for it would belong to a later restart.
    if db.run(update).await? > 0 {
        db.run(sql!("DELETE FROM jobs WHERE analysis_id = $1", id)).await?;
    }
    Ok(())
}

/// Locks the analysis that a lease is for, unless the lease is lost.
async fn leased(db: &mut Link, lease: Lease) -> Result<Option<Uuid>> {
    const LEASED: &str = "SELECT analysis_id AS id FROM jobs WHERE lease = $1";
    let for_update = db.dialect().for_update;
    db.run(sql!("SELECT id FROM analyses WHERE id = ({LEASED}) {for_update}", lease.0)).await?;
    // The lease may have been lost during the wait for the lock.
    db.optional(sql!("{LEASED}", lease.0), rows::analysis_id).await
}

async fn set_state(db: &mut Link, id: Uuid, state: &str, progress: Progress) -> Result<()> {
    let update = sql!(
        "UPDATE analyses SET state = $1, states = $2, transitions = $3 WHERE id = $4",
        state,
        progress.states,
        progress.transitions,
        id,
    );
    db.run(update).await.map(drop)
}
