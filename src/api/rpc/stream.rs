//! `CheckSatStream`: the checks of one run.

use std::pin::Pin;
use std::sync::Arc;

use prost::Message;
use tokio::task::yield_now;
use tokio_stream::Stream;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use super::checker::{Checker, defer_catalogue, guarded, is_quick};
use crate::api::answer::advice::Follower;
use crate::api::solver::{NextCheck, SwitchAfter};
use crate::api::state::cache::{AnalysisCache, CachedAnalysis};
use crate::api::state::memory::{self, CHECK_FACTOR};
use crate::api::wire::error::{ApiError, Result};
use crate::proto::{
    AdviceRequest, CheckSatRequest, CheckSatResponse, CheckSatStreamRequest,
    CheckSatStreamResponse, ErrorReason, Switch,
};

/// The most that a stream under `paper` remembers of its requests.
const MAX_HISTORY_BYTES: usize = 1 << 20;

pub(super) type Answers =
    Pin<Box<dyn Stream<Item = Result<CheckSatStreamResponse, Status>> + Send>>;

pub(super) fn follow_run(
    cache: Arc<AnalysisCache>,
    checker: Arc<Checker>,
    stop: CancellationToken,
    mut requests: Streaming<CheckSatStreamRequest>,
) -> Answers {
    Box::pin(async_stream::try_stream! {
        let Some(first) = next_check(&mut requests, &stop).await? else { return };
        let (named, cached) = (first.analysis.clone(), cache.get(first.analysis.as_ref()).await?);
        let mut run = match cached.analysis().is_paper() {
            true => Run::Replayed { earlier: Vec::new(), bytes: 0 },
            false => Run::Followed(Box::new(Follower::new(&cached.named))),
        };
        let mut kept = memory::current().map(|share| share.hold());
        let mut next = Some(first);
        while let Some(request) = next {
            if request.analysis.is_some() && request.analysis != named {
                Err(ApiError::field("check.analysis", "differs from that of the stream's first check"))?;
            }
            if cached.analysis().is_paper() || !is_quick(&cached, &request) {
                // A stream is suspended while its client does not read. Send the earlier answers
                // first, or it could be suspended with a thread or child that others wait for.
                yield_now().await;
            }
            let check = run.answer(&checker, &cached, request).await?;
            kept.as_mut().map_or(Ok(()), |kept| kept.keep(run.size(&cached)))?;
            checker.count(&check);
            yield CheckSatStreamResponse { check: Some(check) };
            next = next_check(&mut requests, &stop).await?;
        }
    })
}

async fn next_check(
    requests: &mut Streaming<CheckSatStreamRequest>,
    stop: &CancellationToken,
) -> Result<Option<CheckSatRequest>, Status> {
    tokio::select! {
        biased;
        message = requests.message() => Ok(message?.map(|it| it.check.unwrap_or_default())),
        () = stop.cancelled() => {
            let message = "the server is stopping: open a new stream, and repeat the run's checks";
            Err(ApiError::new(ErrorReason::ShuttingDown, message).into())
        }
    }
}

/// What a stream knows of its run.
enum Run<'a> {
    /// Under `wall-clock` this process follows the run.
    Followed(Box<Follower<'a>>),
    /// Under `paper` any child may be asked, so each request takes the earlier ones along.
    Replayed { earlier: Vec<CheckSatRequest>, bytes: usize },
}

impl Run<'_> {
    /// An estimate of its memory, in bytes.
    fn size(&self, cached: &CachedAnalysis) -> usize {
        match self {
            Self::Followed(_) => 32 * cached.analysis().services().len(),
            Self::Replayed { earlier, bytes } => 1024 * earlier.len() + 32 * bytes,
        }
    }

    async fn answer(
        &mut self,
        checker: &Checker,
        cached: &Arc<CachedAnalysis>,
        mut request: CheckSatRequest,
    ) -> Result<CheckSatResponse> {
        if request.with_tolerance || request.with_timeouts {
            let field = if request.with_tolerance { "with_tolerance" } else { "with_timeouts" };
            return Err(ApiError::field(field, "is not for a stream: ask with `CheckSat`"));
        }
        let advice = defer_catalogue(&mut request)?;
        let mut response = self.check(checker, cached, request).await?;
        if let Some(advice) = advice {
            let search = |advice| self.switch(checker, cached, advice);
            Box::pin(checker.add_switch(cached, &mut response, advice, search)).await?;
        }
        Ok(response)
    }

    async fn switch(
        &self,
        checker: &Checker,
        cached: &Arc<CachedAnalysis>,
        advice: AdviceRequest,
    ) -> Result<Switch> {
        match self {
            Self::Followed(follower) => {
                memory::admit_analysis(cached.bytes.len(), CHECK_FACTOR).await?;
                checker.threads.run_in_place(|| guarded(|| follower.switch(advice))).await
            }
            Self::Replayed { earlier, .. } => {
                checker.solvers.solve(SwitchAfter { checks: earlier.clone(), advice }, cached).await
            }
        }
    }

    async fn check(
        &mut self,
        checker: &Checker,
        cached: &Arc<CachedAnalysis>,
        mut request: CheckSatRequest,
    ) -> Result<CheckSatResponse> {
        match self {
            Self::Followed(follower) if is_quick(cached, &request) => {
                guarded(|| follower.check(request))
            }
            Self::Followed(follower) => {
                memory::admit_analysis(cached.bytes.len(), CHECK_FACTOR).await?;
                Box::pin(checker.threads.run_in_place(|| guarded(|| follower.check(request)))).await
            }
            Self::Replayed { earlier, bytes } => {
                request.analysis = None;
                let next = NextCheck { earlier: earlier.clone(), last: request.clone() };
                let check = Box::pin(checker.solvers.solve(next, cached)).await?;
                // A check that only gave the time is outdated by this one.
                let only_time = |it: &CheckSatRequest| {
                    *it == CheckSatRequest { elapsed: it.elapsed, ..Default::default() }
                };
                if earlier.len() > 1
                    && let Some(outdated) = earlier.pop_if(|it| only_time(it))
                {
                    *bytes -= outdated.encoded_len();
                }
                (request.advice, request.elapsed) = (None, check.elapsed);
                *bytes += request.encoded_len();
                earlier.push(request);
                if *bytes > MAX_HISTORY_BYTES {
                    let message = "the checks of this stream add up to over 1 MiB, the limit under the `paper` semantics";
                    return Err(ApiError::new(ErrorReason::RequestTooLarge, message));
                }
                Ok(check)
            }
        }
    }
}
