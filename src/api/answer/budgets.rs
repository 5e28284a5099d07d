//! Answers how long each service may take.

use std::collections::{BTreeMap, HashSet};

use super::analysis::NamedAnalysis;
use super::failures::listed;
use crate::api::wire::convert::{default_time, duration, options_in_force, spread, stipulated};
use crate::api::wire::error::{ApiError, Result};
use crate::api::wire::limits::{ResponseLimit, search_time};
use crate::proto::budget::Kind;
use crate::proto::{self, BudgetMode, GetBudgetsRequest};
use crate::{Limit, PlanError, Planner, Query, Time, Timeout};
use punctual_core::internal::listing;

/// The most budgets whose timeouts are worked out one at a time.
const MAX_SEPARATE_BUDGETS: usize = 32;

/// By service, its limit; `None` if no time fits.
type ServiceLimits = Vec<(String, Option<Limit>)>;

fn mode(request: &GetBudgetsRequest) -> Result<BudgetMode> {
    let mode = match request.mode.try_into() {
        Ok(BudgetMode::Unspecified)
            if request.stipulated.is_empty() && request.services.is_empty() =>
        {
            BudgetMode::Split
        }
        Ok(BudgetMode::Unspecified) => BudgetMode::GivenOthers,
        Ok(mode) => mode,
        Err(_) => return Err(ApiError::field("mode", "is unknown to this server")),
    };
    let is_split = mode == BudgetMode::Split;
    if !request.weights.is_empty() && (!is_split || !request.stipulated.is_empty()) {
        return Err(ApiError::field("weights", "apply only to a split without `stipulated` times"));
    }
    if is_split && !request.services.is_empty() {
        return Err(ApiError::field("services", "cannot be chosen in a split"));
    }
    Ok(mode)
}

impl NamedAnalysis {
    pub(crate) fn get_budgets(
        &self,
        mut request: GetBudgetsRequest,
    ) -> Result<proto::GetBudgetsResponse> {
        let limit = ResponseLimit::new(request.max_response_bytes)?;
        let services = self.analysis.services();
        spread(default_time(request.default_time)?, services, &mut request.stipulated);
        let mode = mode(&request)?;
        // The file's default only completes the times of a request that needs them.
        if mode == BudgetMode::GivenOthers || !request.stipulated.is_empty() {
            spread(self.analysis.default_time(), services, &mut request.stipulated);
        }
        let times = stipulated(request.stipulated.clone())?;
        let planner = Planner::new(&self.analysis, search_time(request.time_limit)?);
        let limits = match mode {
            BudgetMode::Split => self.split(&planner, &request, &times)?,
            _ => self.given_others(&planner, &request, &times)?,
        };
        // A workflow that awaits nothing has no limits, and may still be late.
        let feasible = limits.iter().all(|(_, limit)| limit.is_some())
            && (!limits.is_empty() || self.is_on_time_without_services());
        let timeouts = request.with_timeouts.then(|| self.timeouts_within(&limits, &times, mode));
        let budgets = limits.into_iter().map(|(service, limit)| {
            let (kind, limit) = match limit {
                Some(Limit::AtMost(time)) => (Kind::AtMost, Some(duration(time))),
                Some(Limit::Below(time)) => (Kind::Below, Some(duration(time))),
                Some(Limit::Unlimited) => (Kind::Unlimited, None),
                None => (Kind::Infeasible, None),
            };
            let stipulated = request.stipulated.get(&service).copied();
            let at_least = match (mode, kind) {
                (BudgetMode::Split, _) | (_, Kind::Infeasible) => None,
                _ => planner
                    .least_time(&service, &times)?
                    .filter(|&it| it != Time::ZERO)
                    .map(duration),
            };
            Ok(proto::Budget { service, kind: kind.into(), limit, stipulated, at_least })
        });
        let inexact_reasons = self.analysis.inexact();
        limit.admit(proto::GetBudgetsResponse {
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            mode: mode.into(),
            feasible,
            budgets: budgets.collect::<Result<_>>()?,
            exact: inexact_reasons.is_empty(),
            inexact_reasons,
            options: Some(options_in_force(&self.analysis)),
            deadline_origin: self.deadline_origin.clone(),
            timeouts: timeouts.flatten().map(listed),
        })
    }

    /// The timeouts that can fire if the services use their limits: all together in a split, and
    /// otherwise one at a time, while the others keep their `times`.
    fn timeouts_within(
        &self,
        limits: &ServiceLimits,
        times: &[(String, Time)],
        mode: BudgetMode,
    ) -> Option<Vec<Timeout>> {
        let longest = limits.iter().filter_map(|(service, limit)| {
            let time = match (*limit)? {
                Limit::AtMost(time) => time,
                Limit::Below(time) => Time::from_nanos(time.as_nanos().saturating_sub(1)),
                Limit::Unlimited => Time::NEVER,
            };
            Some((service.clone(), time))
        });
        let longest = Vec::from_iter(longest);
        let with = |used: &[(String, Time)]| {
            let stipulated = BTreeMap::from_iter(times.iter().chain(used).cloned());
            let query = Query { stipulated: stipulated.into_iter().collect(), ..Query::default() };
            self.timeouts(&query, &[])
        };
        if longest.is_empty() && !limits.is_empty() {
            return None;
        }
        if mode == BudgetMode::Split || longest.len() <= 1 {
            return with(&longest);
        }
        // No single budget lets more fire than all do together, with no time lowered.
        let given = BTreeMap::from_iter(times.iter().cloned());
        let raised = longest.iter().filter(|(service, time)| given.get(service) < Some(time));
        let mut all = with(&Vec::from_iter(raised.cloned()))?;
        if !all.is_empty() && longest.len() <= MAX_SEPARATE_BUDGETS {
            let each = longest.chunks(1).map(with).collect::<Option<Vec<_>>>()?.concat();
            let fatal =
                HashSet::<_>::from_iter(each.iter().filter(|it| it.is_fatal).map(|it| &it.event));
            let events = HashSet::<_>::from_iter(each.iter().map(|it| &it.event));
            all.retain(|it| events.contains(&it.event));
            all.iter_mut().for_each(|it| it.is_fatal = fatal.contains(&it.event));
        }
        Some(all)
    }

    /// The awaited services that a request stipulates no time for.
    fn without_time(&self, request: &GetBudgetsRequest) -> Vec<&String> {
        let parameters = self.analysis.parameters().iter();
        parameters.filter(|&service| !request.stipulated.contains_key(service)).collect()
    }

    fn split(
        &self,
        planner: &Planner,
        request: &GetBudgetsRequest,
        times: &[(String, Time)],
    ) -> Result<ServiceLimits> {
        let parameters = self.analysis.parameters();
        let open = self.without_time(request);
        if !times.is_empty() && !open.is_empty() {
            let cause = format!("there is no stipulated time for {}", listing(&open, "and"));
            return Err(PlanError::Invalid(cause).into());
        }
        let is_unbounded = |it: &&(String, Time)| it.1 == Time::NEVER && parameters.contains(&it.0);
        if let Some((service, _)) = times.iter().find(is_unbounded) {
            let cause = format!(
                "a split is in proportion to the stipulated times, so that of `{service}` cannot be `never`"
            );
            return Err(PlanError::Invalid(cause).into());
        }
        let mut weights = request.weights.clone();
        if !weights.is_empty() {
            for service in parameters {
                weights.entry(service.clone()).or_insert(1);
            }
        }
        weights.extend(times.iter().map(|(service, time)| (service.clone(), time.as_nanos())));
        Ok(match planner.split(&Vec::from_iter(weights))? {
            Some(limits) => limits.into_iter().map(|(name, limit)| (name, Some(limit))).collect(),
            None => parameters.iter().map(|name| (name.clone(), None)).collect(),
        })
    }

    fn given_others(
        &self,
        planner: &Planner,
        request: &GetBudgetsRequest,
        times: &[(String, Time)],
    ) -> Result<ServiceLimits> {
        let open = self.without_time(request);
        let services = match (request.services.as_slice(), open.as_slice()) {
            ([], &[only]) => std::slice::from_ref(only),
            ([], _) => self.analysis.parameters(),
            (asked, _) => asked,
        };
        let limit = |service: &String| {
            let others = Vec::from_iter(times.iter().filter(|(name, _)| name != service).cloned());
            Ok((service.clone(), planner.budget(service, &others)?))
        };
        services.iter().map(limit).collect()
    }
}
