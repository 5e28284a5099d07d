//! The two sides of a comparison, on their way to a child.

use std::time::Duration;

use prost::Message;

use crate::api::answer::comparison::{self, Content, Side};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::providers::EncodedProviders;
use crate::proto::{CompareVersionsRequest, WorkflowFile};

#[derive(Message)]
pub(in crate::api) struct Pair {
    #[prost(message, repeated, tag = "1")]
    sides: Vec<SentSide>,
    #[prost(message, required, tag = "2")]
    request: CompareVersionsRequest,
    #[prost(uint64, tag = "3")]
    nanos: u64,
    #[prost(message, required, tag = "4")]
    candidates: EncodedProviders,
}

/// Has either a file, or an id and bytes.
#[derive(Message)]
struct SentSide {
    #[prost(string, tag = "1")]
    model: String,
    #[prost(int32, tag = "2")]
    version: i32,
    #[prost(message, optional, boxed, tag = "3")]
    file: Option<Box<WorkflowFile>>,
    #[prost(string, tag = "4")]
    id: String,
    #[prost(bytes = "vec", tag = "5")]
    bytes: Vec<u8>,
    #[prost(string, optional, tag = "6")]
    deadline_origin: Option<String>,
}

impl Pair {
    pub(in crate::api) fn new(
        sides: [Side; 2],
        candidates: EncodedProviders,
        request: CompareVersionsRequest,
        time: Duration,
    ) -> Self {
        let sides = sides.map(|Side { model, version, content }| match content {
            Content::Encoded { id, bytes, deadline_origin } => {
                SentSide { model, version, file: None, id, bytes, deadline_origin }
            }
            Content::File(file) => {
                SentSide { model, version, file: Some(file), ..Default::default() }
            }
        });
        let nanos = time.as_nanos().try_into().unwrap_or(u64::MAX);
        Self { sides: sides.into(), request, nanos, candidates }
    }

    /// The time within which the comparison means to stop by itself.
    pub(super) fn own_time(&self) -> Duration {
        Duration::from_nanos(self.nanos)
    }
}

/// Compares an encoded [`Pair`], and encodes the response.
pub(super) fn answer(encoded: &[u8]) -> Result<Vec<u8>> {
    let pair = Pair::decode(encoded).map_err(ApiError::internal)?;
    let time = pair.own_time();
    let sides = <[SentSide; 2]>::try_from(pair.sides);
    let sides = sides.map_err(|_| ApiError::internal("a comparison needs two sides"))?;
    let sides = sides.map(|SentSide { model, version, file, id, bytes, deadline_origin }| {
        let content = file.map_or(Content::Encoded { id, bytes, deadline_origin }, Content::File);
        Side { model, version, content }
    });
    Ok(comparison::compare(sides, pair.candidates, pair.request, time)?.encode_to_vec())
}
