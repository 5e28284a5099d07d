//! How a request names an analysis, and which analysis that turns out to be.

use uuid::Uuid;

use crate::Format;
use crate::api::wire::convert;
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::options::RequestedOptions;
use crate::proto::{AnalysisRef, ErrorReason};
use crate::store::{AnalysisKey, AnalysisRecord, VersionChoice, VersionId};

/// An analysis's id, or a model and one of its versions.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Name {
    Id(Uuid),
    Version(String, VersionChoice),
}

/// A stored version, and the options of an analysis of it. That analysis need not exist.
#[derive(Clone)]
pub(crate) struct Target {
    pub version_id: VersionId,
    pub key: AnalysisKey,
    pub model: String,
    pub version: i32,
    /// `None` where an id names the analysis, which then takes no other options.
    pub format: Option<Format>,
}

impl From<AnalysisRecord> for Target {
    fn from(AnalysisRecord { version_id, key, model, version, .. }: AnalysisRecord) -> Self {
        Self { version_id, key, model, version, format: None }
    }
}

impl Target {
    /// The error for a version that was deleted after it had been found.
    pub(crate) fn gone(&self) -> ApiError {
        no_model(&self.model)
    }
}

/// Splits a reference into its name and the options that override the version's own.
pub(crate) fn parse(named: Option<&AnalysisRef>) -> Result<(Name, RequestedOptions)> {
    let named = named.ok_or_else(|| ApiError::field("analysis", "is required"))?;
    if named.id.is_empty() {
        let wanted = RequestedOptions::new(named.options.as_ref())?;
        let which = convert::which(named.version, &named.tag)?;
        return Ok((Name::Version(convert::name("model", &named.model)?.into(), which), wanted));
    }
    let has_options = named.options.is_some_and(|options| options != Default::default());
    if has_options || !named.model.is_empty() || named.version != 0 || !named.tag.is_empty() {
        return Err(ApiError::field("analysis.id", "cannot be combined with other fields"));
    }
    let id = Uuid::parse_str(&named.id);
    Ok((
        Name::Id(id.map_err(|_| ApiError::field("analysis.id", "is not a UUID"))?),
        RequestedOptions::default(),
    ))
}

pub(crate) fn no_model(model: &str) -> ApiError {
    let message = format!("the server has no model named `{model}`");
    ApiError::new(ErrorReason::ModelNotFound, message).with("model", model)
}

pub(crate) fn no_analysis(id: Uuid) -> ApiError {
    let message = format!("the server has no analysis {id}; its model may have been deleted");
    ApiError::new(ErrorReason::AnalysisNotFound, message).with("analysis_id", id)
}
