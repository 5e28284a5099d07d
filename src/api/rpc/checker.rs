//! Decides where a check is worked out: on the caller's thread, on another, or in a solver's child.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use metrics::{Counter, counter};

use crate::api::answer::advice::switch_with;
use crate::api::solver::{SolverRequest, Solvers, SwitchAfter};
use crate::api::state::cache::{AnalysisCache, CachedAnalysis};
use crate::api::state::catalogue::Catalogue;
use crate::api::state::memory::{self, ANALYSIS_FACTOR, CHECK_FACTOR};
use crate::api::state::threads::Threads;
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::providers::validate_labels;
use crate::isolation::Duty;
use crate::proto::switch::Outcome;
use crate::proto::{
    AdviceRequest, CheckSatRequest, CheckSatResponse, ErrorReason, Switch, Verdict,
};

/// The largest analysis, and the most entries of a request, for a check on an async thread.
const INLINE_STORED_BYTES: usize = 32 * 1024;
const INLINE_REQUEST_ITEMS: usize = 128;

pub(super) struct Checker {
    pub solvers: Arc<Solvers>,
    /// Checks have threads of their own, so that none waits behind large uploads.
    pub threads: Threads,
    catalogue: Catalogue,
    satisfied: Counter,
    violated: Counter,
}

impl Checker {
    pub(super) fn new(solvers: Arc<Solvers>, catalogue: Catalogue) -> Self {
        let counter = |verdict| counter!("punctual_checks_total", "verdict" => verdict);
        let (satisfied, violated) = (counter("satisfied"), counter("violated"));
        Self { solvers, threads: Threads::per_core(4), catalogue, satisfied, violated }
    }

    /// Answers `CheckSat`. All but the quickest way is boxed, to keep this future small.
    pub(super) async fn check(
        &self,
        cache: &Arc<AnalysisCache>,
        mut request: CheckSatRequest,
    ) -> Result<CheckSatResponse> {
        let cached = cache.get(request.analysis.as_ref()).await?;
        let response = if is_quick(&cached, &request) && !cached.analysis().is_paper() {
            guarded(|| cached.named.check_sat(request))?
        } else {
            Box::pin(async move {
                if request.with_timeouts {
                    memory::admit_analysis(cached.bytes.len(), ANALYSIS_FACTOR).await?;
                }
                let Some(advice) = defer_catalogue(&mut request)? else {
                    return self.answer_elsewhere(request, &cached).await;
                };
                let checks = vec![request.clone()];
                let mut response = self.answer_elsewhere(request, &cached).await?;
                let search =
                    |advice| self.answer_elsewhere(SwitchAfter { checks, advice }, &cached);
                self.add_switch(&cached, &mut response, advice, search).await?;
                Ok(response)
            })
            .await?
        };
        self.count(&response);
        Ok(response)
    }

    /// Answers in a child under `paper`, which needs the solver, and for a search, which needs
    /// limits on its time and memory. Otherwise it answers on another thread.
    async fn answer_elsewhere<R: SolverRequest>(
        &self,
        request: R,
        cached: &Arc<CachedAnalysis>,
    ) -> Result<R::Answer> {
        if cached.analysis().is_paper() || request.duty() == Duty::Searches {
            return self.solvers.solve(request, cached).await;
        }
        memory::admit_analysis(cached.bytes.len(), CHECK_FACTOR).await?;
        let cached = cached.clone();
        self.threads.run(move || request.answer(&cached.named)).await
    }

    /// Completes a response with the switch to the catalogue's backups, which `search` finds.
    ///
    /// Only a violated check needs backups. So a run that is on time reads no database, and if the
    /// database is down, the verdict still stands.
    pub(super) async fn add_switch<F: Future<Output = Result<Switch>>>(
        &self,
        cached: &CachedAnalysis,
        response: &mut CheckSatResponse,
        advice: AdviceRequest,
        search: impl FnOnce(AdviceRequest) -> F,
    ) -> Result<()> {
        let switch = if response.verdict() == Verdict::Satisfied {
            switch_with(Outcome::NotNeeded)
        } else {
            match self.catalogue.backups(cached.analysis().parameters(), &advice.labels).await {
                Err(error) if error.reason == ErrorReason::StoreUnavailable => {
                    switch_with(Outcome::Undecided)
                }
                backups => search(AdviceRequest { backups: Some(backups?), ..advice }).await?,
            }
        };
        response.advice.get_or_insert_default().switch = Some(switch);
        Ok(())
    }

    /// Counts an answer in the metrics.
    pub(super) fn count(&self, check: &CheckSatResponse) {
        let is_satisfied = check.verdict() == Verdict::Satisfied;
        (if is_satisfied { &self.satisfied } else { &self.violated }).increment(1);
    }
}

/// Whether a check is so short that handing it to another thread would cost more than it does.
/// A small analysis may still have a huge loop, but then its states are not enumerated.
pub(super) fn is_quick(cached: &CachedAnalysis, request: &CheckSatRequest) -> bool {
    let CheckSatRequest { events, stipulated, about_to_start, started, .. } = request;
    let items = events.len() + stipulated.len() + about_to_start.len() + started.len();
    cached.bytes.len() <= INLINE_STORED_BYTES
        && cached.analysis().state_count().is_some()
        && items <= INLINE_REQUEST_ITEMS
        && request.advice.is_none()
        && !request.with_tolerance
        && !request.with_timeouts
}

/// Keeps a panic on an async thread from ending the whole connection.
pub(super) fn guarded<T>(check: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(check)).map_err(|_| ApiError::internal("a check crashed"))?
}

/// If a request takes its backups from the catalogue, leaves it asking for the limits alone, and
/// returns the advice for [`Checker::add_switch`].
pub(super) fn defer_catalogue(request: &mut CheckSatRequest) -> Result<Option<AdviceRequest>> {
    let Some(advice) = request.advice.as_mut().filter(|it| it.backups_from_catalogue) else {
        return Ok(None);
    };
    if advice.backups.is_some() {
        let problem = "cannot be combined with `backups_from_catalogue`";
        return Err(ApiError::field("advice.backups", problem));
    }
    validate_labels("labels", &advice.labels)?;
    advice.backups_from_catalogue = false;
    Ok(Some(advice.clone()))
}
