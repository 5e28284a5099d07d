//! Has child processes answer the requests that need the solver or a search.
//!
//! Children stay alive between requests and keep the analyses that they have been sent. Checks have
//! children of their own, so that no search holds one up.

mod child;
mod children;
mod messages;
mod pair;
mod requests;

use std::sync::Arc;
use std::time::Duration;

use prost::Message;

pub(crate) use child::answer_for;
pub(super) use pair::Pair;
pub(super) use requests::{NextCheck, SolverRequest, SwitchAfter, WithCandidates};

use self::children::{Children, Task};
use self::messages::{AnalysisNames, Header};
use super::state::cache::CachedAnalysis;
use super::state::memory;
use super::state::threads::Threads;
use super::wire::error::{ApiError, Result};
use crate::isolation::{ChildLimits, Duty};
use crate::proto::CompareVersionsResponse;

/// A longer message is encoded and decoded off the async threads.
const INLINE_BYTES: usize = 256 * 1024;

/// The memory for decoding an answer and encoding it again, as a multiple of its size.
const DECODED_FACTOR: usize = 16;

pub(super) struct Solvers {
    limits: ChildLimits,
    checks: Arc<Children>,
    searches: Arc<Children>,
    threads: Threads,
}

impl Solvers {
    pub(super) fn new(size: u16, limits: ChildLimits, threads: Threads) -> Self {
        let children = |duty| Arc::new(Children::new(duty, size));
        Self { limits, checks: children(Duty::Checks), searches: children(Duty::Searches), threads }
    }

    /// Has a child answer a request about an analysis.
    pub(super) async fn solve<R: SolverRequest>(
        &self,
        request: R,
        cached: &Arc<CachedAnalysis>,
    ) -> Result<R::Answer> {
        let (duty, limits) = (request.duty(), self.limits_beyond(request.own_time()?));
        let request = self.encode(request).await?;
        // A search for providers may last minutes, and needs nothing here but its encoded request.
        if duty == Duty::Searches {
            memory::reduce_to(request.len());
        }
        let analysis = AnalysisNames::of(&cached.named);
        let header = Header::Request { type_name: R::NAME.into(), analysis };
        let children = if duty == Duty::Checks { &self.checks } else { &self.searches };
        let task = Task { header, request, analysis: Some(cached.clone()), limits };
        self.decode(children.clone().ask(task).await?).await
    }

    /// Has a child compare two versions.
    pub(super) async fn compare(&self, pair: Pair) -> Result<CompareVersionsResponse> {
        let limits = self.limits_beyond(pair.own_time());
        let request = self.encode(pair).await?;
        let task = Task { header: Header::Comparison, request, analysis: None, limits };
        self.decode(self.searches.clone().ask(task).await?).await
    }

    /// A child gets the solver's time on top of the time that its request allows.
    fn limits_beyond(&self, own_time: Duration) -> ChildLimits {
        ChildLimits { time: self.limits.time.saturating_add(own_time), ..self.limits }
    }

    async fn encode(&self, request: impl Message + 'static) -> Result<Vec<u8>> {
        match request.encoded_len() {
            ..=INLINE_BYTES => Ok(request.encode_to_vec()),
            _ => self.threads.run(move || Ok(request.encode_to_vec())).await,
        }
    }

    async fn decode<A: Message + Default + 'static>(&self, bytes: Vec<u8>) -> Result<A> {
        let size = bytes.len();
        memory::admit(size, size.saturating_mul(DECODED_FACTOR)).await?;
        let decode = move || A::decode(&bytes[..]).map_err(ApiError::internal);
        if size <= INLINE_BYTES { decode() } else { self.threads.run(decode).await }
    }
}
