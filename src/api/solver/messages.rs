//! What the server and a solver's child say to each other.

use serde::{Deserialize, Serialize};

use crate::api::answer::analysis::NamedAnalysis;
use crate::api::wire::error::ApiError;

/// Tells a child what the next frame holds.
#[derive(Serialize, Deserialize)]
pub(super) enum Header {
    /// A request in protobuf, of the type with this name, about a stored analysis.
    Request { type_name: String, analysis: AnalysisNames },
    /// Two versions to compare, which bring their own content.
    Comparison,
}

#[derive(Serialize, Deserialize)]
pub(super) struct AnalysisNames {
    pub model: String,
    pub version: i32,
    pub id: String,
    pub deadline_origin: Option<String>,
}

impl AnalysisNames {
    pub(super) fn of(
        NamedAnalysis { model, version, id, deadline_origin, .. }: &NamedAnalysis,
    ) -> Self {
        Self {
            model: model.clone(),
            version: *version,
            id: id.clone(),
            deadline_origin: deadline_origin.clone(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    /// The child does not have the analysis, and waits for a frame with its bytes.
    NeedsAnalysis,
    /// It has decoded the analysis, and starts on the request.
    Loaded,
    /// Unless there is an error, the next frame holds the response.
    Done {
        error: Option<ApiError>,
        /// The child has kept so much memory that the next request should go to a new one.
        needs_replacing: bool,
    },
}
