//! Versions and tags. What writes runs inside the caller's transaction.

use serde_json::json;

use super::rows::{self, cursor};
use crate::store::driver::{Dialect, Link, Lock, sql};
use crate::store::encoding::{encode_defaults, encode_format, encode_import, encode_sources};
use crate::store::{ModelRecord, Result, StoreError, Upload, Version, VersionChoice, VersionId};

/// The import options of one version can be as large as a request, so a list ends at this many.
const LISTED_OPTIONS_BYTES: usize = 4 << 20;

/// The version that holds an upload, and whether it is new.
pub(super) async fn put(db: &mut Link, upload: &Upload) -> Result<(VersionId, bool)> {
    db.lock(Lock::Model(&upload.model)).await?;
    let latest = find(db, &upload.model, &VersionChoice::Latest).await?;
    if !upload.expected_latest.allows(latest.as_ref().map(|latest| latest.id)) {
        return Err(StoreError::Superseded);
    }
    let import_options = encode_import(&upload.import_options, &upload.files)?;
    if let Some(latest) = &latest
        && latest.sha256 == upload.sha256
        && encode_import(&latest.import_options, &latest.files)? == import_options
    {
        return Ok((latest.id, false));
    }

    let now = db.dialect().now;
    let insert = sql!(
        "INSERT INTO versions (model, number, format, file_name, size, sha256, import_options,
                               default_options, created_at)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, {now}) RETURNING id",
        &upload.model,
        latest.map_or(1, |latest| latest.number + 1),
        encode_format(upload.format),
        &upload.file_name,
        upload.source.len(),
        &upload.sha256,
        import_options,
        encode_defaults(&upload.key, upload.deadline_origin.as_ref())?,
    );
    let id = db.one(insert, rows::version_id).await?;
    let bytes = encode_sources(&upload.source, &upload.import_options.files);
    db.run(sql!("INSERT INTO sources (version_id, bytes) VALUES ($1, $2)", id, &*bytes)).await?;
    Ok((id, true))
}

/// Keeps a version from being deleted during this transaction, if it still exists.
pub(super) async fn lock_model_of(db: &mut Link, version: VersionId) -> Result<()> {
    let select = sql!("SELECT model FROM versions WHERE id = $1", version);
    match db.optional(select, |row| row.get::<String>("model")).await? {
        Some(model) => db.lock(Lock::Model(&model)).await,
        None => Ok(()),
    }
}

pub(super) async fn find(
    db: &mut Link,
    model: &str,
    which: &VersionChoice,
) -> Result<Option<Version>> {
    let versions = rows::select_versions(db.dialect());
    let select = match which {
        VersionChoice::Latest => {
            sql!("{versions} WHERE model = $1 ORDER BY number DESC LIMIT 1", model)
        }
        VersionChoice::Number(number) => {
            sql!("{versions} WHERE model = $1 AND number = $2", model, *number)
        }
        VersionChoice::Tag(tag) => sql!(
            "{versions} JOIN tags t ON t.version_id = v.id WHERE t.model = $1 AND t.tag = $2",
            model,
            tag,
        ),
    };
    db.optional(select, rows::version).await
}

pub(super) async fn list(
    db: &mut Link,
    model: &str,
    from: i32,
    limit: usize,
) -> Result<Vec<Version>> {
    let versions = rows::select_versions(db.dialect());
    let select = sql!(
        "{versions} WHERE model = $1 AND number <= $2 ORDER BY number DESC LIMIT $3",
        model,
        from,
        limit,
    );
    let (mut listed, mut bytes) = (Vec::new(), 0);
    db.each(select, |row| {
        if bytes < LISTED_OPTIONS_BYTES {
            bytes += row.get::<&str>("import_options")?.len();
            listed.push(rows::version(row)?);
        }
        Ok(())
    })
    .await?;
    Ok(listed)
}

pub(super) async fn models(db: &mut Link, after: &str, limit: usize) -> Result<Vec<ModelRecord>> {
    let select = sql!(
        "SELECT model, max(number) AS latest,
                min(created_at) AS created_at, max(created_at) AS updated_at
         FROM versions WHERE model > $1 GROUP BY model ORDER BY model LIMIT $2",
        cursor(after),
        limit,
    );
    db.all(select, rows::model).await
}

pub(super) async fn surviving(db: &mut Link, versions: &[VersionId]) -> Result<Vec<VersionId>> {
    let Dialect { items, as_json, .. } = db.dialect();
    let ids = json!(Vec::from_iter(versions.iter().map(|id| [id.0])));
    let select = sql!(
        "SELECT id FROM versions
         WHERE id IN (SELECT CAST(value ->> 0 AS BIGINT) FROM {items}($1{as_json}))",
        ids.to_string(),
    );
    db.all(select, rows::version_id).await
}

pub(super) async fn tag(db: &mut Link, version: VersionId, tag: &str) -> Result<()> {
    lock_model_of(db, version).await?;
    let upsert = sql!(
        "INSERT INTO tags (model, tag, version_id) SELECT model, $1, id FROM versions WHERE id = $2
         ON CONFLICT (model, tag) DO UPDATE SET version_id = excluded.version_id",
        tag,
        version,
    );
    db.run(upsert).await.map(drop)
}

pub(super) async fn delete(db: &mut Link, model: &str) -> Result<u64> {
    db.lock(Lock::Model(model)).await?;
    // Analyses first: a worker that holds one may still need to lock its version.
    let analyses = sql!(
        "DELETE FROM analyses WHERE version_id IN (SELECT id FROM versions WHERE model = $1)",
        model,
    );
    db.run(analyses.large()).await?;
    let deleted = db.run(sql!("DELETE FROM versions WHERE model = $1", model).large()).await?;
    if deleted > 0 {
        db.run(sql!("UPDATE deletions SET count = count + 1")).await?;
    }
    Ok(deleted)
}
