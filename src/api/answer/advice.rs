//! Answers checks: a single one or those of a whole run, with advice if they ask for it.

use std::time::Duration;

use super::analysis::NamedAnalysis;
use super::failures::listed;
use super::offers::Offers;
use super::verdict::{query, verdict};
use crate::api::wire::convert::{self, duration};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::switch_time;
use crate::api::wire::providers::Costs;
use crate::proto::switch::Outcome;
use crate::{Analysis, Check, Limits, PlanError, Tracker, proto};

impl NamedAnalysis {
    pub(crate) fn check_sat(
        &self,
        mut request: proto::CheckSatRequest,
    ) -> Result<proto::CheckSatResponse> {
        let proto::CheckSatRequest { with_tolerance, with_timeouts, .. } = request;
        if !with_tolerance && !with_timeouts {
            return self.check(request);
        }
        let advice = request.advice.take();
        let mut response = self.check(proto::CheckSatRequest { advice, ..request.clone() })?;
        let started = convert::started(std::mem::take(&mut request.started))?;
        let query = query(&self.analysis, request)?;
        if with_tolerance {
            response.tolerance = Some(self.tolerance(&query, &started)?);
        }
        if with_timeouts {
            response.timeouts = self.timeouts(&query, &started).map(listed);
        }
        Ok(response)
    }

    fn check(&self, request: proto::CheckSatRequest) -> Result<proto::CheckSatResponse> {
        if request.advice.is_some() || !request.started.is_empty() {
            return Follower::new(self).check(request);
        }
        Ok(self.verdict(self.analysis.check(&query(&self.analysis, request)?)?))
    }
}

/// Answers the checks of one run, each of which brings only what is new. Drop it after an error.
pub(crate) struct Follower<'a> {
    /// `None` if the answers name no model, version or id.
    named: Option<&'a NamedAnalysis>,
    analysis: &'a Analysis,
    tracker: Tracker<'a>,
    has_begun: bool,
}

impl<'a> Follower<'a> {
    pub(crate) fn new(named: &'a NamedAnalysis) -> Self {
        Self { named: Some(named), ..Self::unnamed(&named.analysis) }
    }

    pub(crate) fn unnamed(analysis: &'a Analysis) -> Self {
        Self { named: None, analysis, tracker: Tracker::new(analysis), has_begun: false }
    }

    /// Takes in a request that has been answered before.
    pub(crate) fn skip(&mut self, mut request: proto::CheckSatRequest) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) && request.default_time.is_some() {
            return Err(ApiError::field("default_time", "is only for the first check of a stream"));
        }
        let started = convert::started(std::mem::take(&mut request.started))?;
        Ok(self.tracker.advance(&query(self.analysis, request)?, &started)?)
    }

    pub(crate) fn check(
        &mut self,
        mut request: proto::CheckSatRequest,
    ) -> Result<proto::CheckSatResponse> {
        let wanted = request.advice.take();
        self.skip(request)?;
        let check = self.tracker.verdict()?;
        let advice = wanted.map(|wanted| self.advise(wanted, &check)).transpose()?;
        let answer = match self.named {
            Some(named) => named.verdict(check),
            None => verdict(self.analysis, check),
        };
        Ok(proto::CheckSatResponse { advice, ..answer })
    }

    fn advise(&self, request: proto::AdviceRequest, check: &Check) -> Result<proto::Advice> {
        let time_limit = switch_time(&request)?;
        let switch = if request.backups.is_some() || request.backups_from_catalogue {
            let backups = backups(request)?;
            Some(match check.is_satisfied() {
                true => switch_with(Outcome::NotNeeded),
                false => self.search(&backups, time_limit)?,
            })
        } else {
            None
        };
        Ok(proto::Advice { limits: self.tracker.limits().map(limits), switch })
    }

    /// The switch to backups alone, for a run whose last check was violated.
    pub(crate) fn switch(&self, request: proto::AdviceRequest) -> Result<proto::Switch> {
        let time_limit = switch_time(&request)?;
        self.search(&backups(request)?, time_limit)
    }

    fn search(&self, offers: &Offers, time_limit: Duration) -> Result<proto::Switch> {
        Ok(match self.tracker.switch(&offers.providers, time_limit) {
            Ok(Some(found)) => proto::Switch {
                backups: offers.at(&found.backups),
                total_cost: found.total_cost.to_string(),
                optimal: found.optimal,
                worst_case: found.check.worst_case.map(duration),
                limits: found.limits.map(limits),
                ..switch_with(Outcome::Found)
            },
            Ok(None) => switch_with(Outcome::Impossible),
            Err(PlanError::TimeLimit) => switch_with(Outcome::Undecided),
            Err(error) => return Err(error.into()),
        })
    }
}

fn backups(request: proto::AdviceRequest) -> Result<Offers> {
    Offers::of("advice.backups.providers", request.backups, &request.labels, Costs::Required)
}

/// A switch that has nothing but its outcome.
pub(crate) fn switch_with(outcome: Outcome) -> proto::Switch {
    proto::Switch { outcome: outcome.into(), ..Default::default() }
}

fn limits(Limits { calls, maximal, .. }: Limits) -> proto::CallLimits {
    let calls = calls.into_iter().map(|call| proto::CallLimit {
        activity: call.activity,
        service: call.service,
        limit: call.limit.map(duration),
        unlimited: call.limit.is_none(),
    });
    proto::CallLimits { calls: calls.collect(), maximal }
}
