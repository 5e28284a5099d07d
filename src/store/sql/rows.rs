//! Reads records from rows.

use uuid::Uuid;

use crate::store::driver::{Dialect, Link, Row, sql};
use crate::store::encoding::{
    decode, decode_defaults, decode_format, decode_import, decode_key, decode_sources, encode_key,
    moment, undecodable,
};
use crate::store::{
    AnalysisKey, AnalysisRecord, DeadlineOrigin, JobState, ModelRecord, ProviderRecord, REVISION,
    Result, Sources, Version, VersionId,
};
use crate::{ImportOptions, Progress, Provider, Time};

/// Starts a query for the rows that [`analysis`] reads, from the table `a`.
const ANALYSES: &str = "SELECT a.*, v.model, v.number, v.default_options, r.revision
    FROM analyses a JOIN versions v ON v.id = a.version_id
    LEFT JOIN results r ON r.analysis_id = a.id";

/// Starts a query for the rows that [`version`] reads, from the table `v`.
pub(super) fn select_versions(Dialect { json_array, .. }: &Dialect) -> String {
    format!(
        "SELECT v.*, (SELECT CAST({json_array}(tag) AS TEXT) FROM tags WHERE version_id = v.id) AS tags
         FROM versions v"
    )
}

/// Cuts a page's cursor at its first NUL, which PostgreSQL would refuse. No stored name has one, so
/// the same names come after the shorter text.
pub(super) fn cursor(text: &str) -> &str {
    text.split('\0').next().unwrap_or_default()
}

pub(super) fn model(row: &Row) -> Result<ModelRecord> {
    Ok(ModelRecord {
        name: row.get("model")?,
        latest: row.number("latest")?,
        created_at: moment(row.get("created_at")?),
        updated_at: moment(row.get("updated_at")?),
    })
}

pub(super) fn version_id(row: &Row) -> Result<VersionId> {
    row.get("id").map(VersionId)
}

pub(super) fn version(row: &Row) -> Result<Version> {
    let tags = row.get::<Option<&str>>("tags")?.unwrap_or("[]");
    let mut tags: Vec<String> = serde_json::from_str(tags).map_err(undecodable)?;
    tags.sort();
    let (import_options, files) = decode_import(row.get("import_options")?)?;
    let (default_key, deadline_origin) = decode_defaults(row.get("default_options")?)?;
    Ok(Version {
        id: version_id(row)?,
        model: row.get("model")?,
        number: row.number("number")?,
        tags,
        format: decode_format(row.get("format")?)?,
        file_name: row.get("file_name")?,
        size: row.number("size")?,
        sha256: row.get("sha256")?,
        import_options,
        files,
        deadline_origin,
        default_key,
        created_at: moment(row.get("created_at")?),
    })
}

/// Selects the row that [`sources`] reads, for the version `$1`.
pub(super) const SOURCES: &str = "SELECT file_name, import_options, bytes
    FROM versions JOIN sources ON version_id = id WHERE id = $1";

/// A version's files, and its import options without them.
pub(super) fn sources(row: &Row) -> Result<(Sources, ImportOptions)> {
    let (options, files) = decode_import(row.get("import_options")?)?;
    Ok((decode_sources(row.get("bytes")?, files)?, options))
}

pub(super) fn provider(row: &Row) -> Result<ProviderRecord> {
    let text = |column| row.get::<&str>(column);
    let provider = Provider {
        service: row.get("service")?,
        name: row.get("name")?,
        response_time: Time::from_nanos(text("response_time_ns")?.parse().map_err(undecodable)?),
        cost: text("cost")?.parse().map_err(undecodable)?,
    };
    Ok(ProviderRecord { provider, labels: decode(text("labels")?)? })
}

pub(super) fn analysis_id(row: &Row) -> Result<Uuid> {
    Uuid::parse_str(row.get("id")?).map_err(undecodable)
}

fn analysis(row: &Row) -> Result<AnalysisRecord> {
    let state = match row.get("state")? {
        "queued" => JobState::Queued,
        "running" => JobState::Running,
        "succeeded" => JobState::Succeeded,
        "failed" => JobState::Failed(decode(row.get("failure")?)?),
        "cancelled" => JobState::Cancelled,
        other => return Err(undecodable(format!("unknown state `{other}`"))),
    };
    let key = decode_key(row.get("options")?)?;
    let (_, origin) = decode_defaults(row.get("default_options")?)?;
    let record = AnalysisRecord {
        id: analysis_id(row)?,
        version_id: VersionId(row.get("version_id")?),
        model: row.get("model")?,
        version: row.number("number")?,
        key,
        deadline_origin: DeadlineOrigin::under(origin.as_ref(), &key),
        state,
        is_outdated: row.get::<Option<i64>>("revision")?.is_some_and(|it| it < REVISION.into()),
        progress: Progress::new(row.number("states")?, row.number("transitions")?),
        created_at: moment(row.get("created_at")?),
        ended_at: row.get::<Option<i64>>("ended_at")?.map(moment),
    };
    if !record.is_outdated {
        return Ok(record);
    }
    let (state, progress) = (JobState::Queued, Progress::default());
    Ok(AnalysisRecord { state, progress, ended_at: None, ..record })
}

pub(super) async fn analysis_by_id(db: &mut Link, id: Uuid) -> Result<Option<AnalysisRecord>> {
    db.optional(sql!("{ANALYSES} WHERE a.id = $1", id), analysis).await
}

pub(super) async fn analysis_by_key(
    db: &mut Link,
    version: VersionId,
    key: &AnalysisKey,
) -> Result<Option<AnalysisRecord>> {
    let options = encode_key(key)?;
    let select = sql!("{ANALYSES} WHERE a.version_id = $1 AND a.options = $2", version, options);
    db.optional(select, analysis).await
}
