//! Providers and budgets.

use std::iter::once;

use super::answers::{add_timing, checked_model, exactness};
use super::failures::add_timeouts;
use super::layout::{Facts, counted, model_under, span, table, traced};
use crate::proto::{self, BudgetMode, budget, rejection};
use punctual_core::internal::table::labels_text;

pub(in crate::cli) fn provider_cells(provider: &proto::Provider) -> [String; 5] {
    let proto::Provider { service, provider, response_time, cost, labels } = provider;
    let time = span(response_time.unwrap_or_default());
    [service.clone(), provider.clone(), time, cost.clone(), labels_text(labels)]
}

pub(in crate::cli) fn providers(providers: &[proto::Provider]) -> String {
    let header = ["SERVICE", "PROVIDER", "TIME", "COST", "LABELS"].map(String::from);
    table(once(header).chain(providers.iter().map(provider_cells)))
}

pub(in crate::cli) fn put(response: &proto::PutProvidersResponse) -> String {
    let proto::PutProvidersResponse { created_count, updated_count, deleted_count } = response;
    let stored = counted(created_count + updated_count, "provider");
    format!(
        "stored {stored}: {created_count} new, {updated_count} updated; deleted {deleted_count}\n"
    )
}

pub(super) fn rejection(rejection: &proto::Rejection) -> [String; 4] {
    use rejection::Reason;
    let why = match rejection.reason() {
        Reason::TooSlow => format!("too slow by {}", span(rejection.excess.unwrap_or_default())),
        Reason::NoCombination => "fits no combination".to_owned(),
        Reason::NotPinned => "another is pinned".to_owned(),
        Reason::Unused => "the workflow does not call this service".to_owned(),
        Reason::Unspecified => String::new(),
    };
    let time = span(rejection.response_time.unwrap_or_default());
    [rejection.service.clone(), rejection.provider.clone(), time, why]
}

fn offers(providers: &[proto::Provider]) -> String {
    table(providers.iter().map(provider_cells).map(|[service, name, time, cost, labels]| {
        [service, name, time, if cost.is_empty() { cost } else { format!("costs {cost}") }, labels]
    }))
}

pub(in crate::cli) fn admissible(response: &proto::ListAdmissibleProvidersResponse) -> String {
    let admissible =
        if response.providers.is_empty() { "none".into() } else { offers(&response.providers) };
    let mut facts = Facts::default();
    facts
        .add("Model", model_under(&response.model, response.version, response.options))
        .add(
            "Deadline",
            traced(
                response.options.and_then(|it| it.deadline),
                response.deadline_origin.as_deref(),
            ),
        )
        .add("Exact", exactness(&response.inexact_reasons))
        .add("Admissible", admissible)
        .add("Rejected", table(response.rejected.iter().map(rejection)));
    facts.0
}

pub(in crate::cli) fn selection_outcome(response: &proto::SelectProvidersResponse) -> &'static str {
    match (response.feasible, response.optimal) {
        (true, true) => "the cheapest that keeps the deadline",
        (true, false) => "the best within the time limit; a cheaper one may exist",
        (false, _) => "infeasible: no combination keeps the deadline",
    }
}

pub(in crate::cli) fn selection(response: &proto::SelectProvidersResponse, full: bool) -> String {
    let check = response.check.clone().unwrap_or_default();
    let mut facts = Facts::default();
    facts
        .add("Selection", selection_outcome(response))
        .add("Model", checked_model(&check))
        .add("Deadline", traced(check.deadline, check.deadline_origin.as_deref()))
        .add("Total cost", response.total_cost())
        .add("Choices", offers(&response.choices))
        .add("Fastest", offers(&response.fastest))
        .add("Reason", if response.feasible { "" } else { &check.reason });
    add_timing(&mut facts, &check, full);
    facts.0
}

fn budget(budget: &proto::Budget) -> [String; 3] {
    let time = span(budget.limit.unwrap_or_default());
    let limit = match budget.kind() {
        budget::Kind::AtMost => format!("at most {time}"),
        budget::Kind::Below => format!("less than {time}"),
        budget::Kind::Unlimited => "no limit".to_owned(),
        budget::Kind::Infeasible => "no time fits".to_owned(),
        budget::Kind::Unspecified => "unknown".to_owned(),
    };
    let now = budget.stipulated.map(|time| format!("(stipulated {})", span(time)));
    let least = budget.at_least.map(|time| format!("at least {}, ", span(time)));
    [budget.service.clone(), least.unwrap_or_default() + &limit, now.unwrap_or_default()]
}

fn is_below_stipulated(budget: &proto::Budget) -> bool {
    let times = [budget.limit, budget.stipulated].map(|it| it.map(|it| (it.seconds, it.nanos)));
    match (budget.kind(), times) {
        (budget::Kind::AtMost, [Some(limit), Some(stipulated)]) => limit < stipulated,
        (budget::Kind::Below, [Some(limit), Some(stipulated)]) => limit <= stipulated,
        _ => false,
    }
}

pub(in crate::cli) fn budgets(response: &proto::GetBudgetsResponse) -> String {
    let meaning = match (response.mode(), response.feasible, response.budgets.is_empty()) {
        (_, true, true) => "the workflow awaits no service, and keeps its deadline",
        (BudgetMode::Split, true, _) => {
            "the run is on time even if every service uses its whole budget"
        }
        (BudgetMode::Split, false, _) | (_, _, true) => "no response times keep the deadline",
        _ => "each budget holds only while the other services keep their stipulated times",
    };
    let mut facts = Facts::default();
    facts
        .add("Model", model_under(&response.model, response.version, response.options))
        .add(
            "Deadline",
            traced(
                response.options.and_then(|it| it.deadline),
                response.deadline_origin.as_deref(),
            ),
        )
        .add("Exact", exactness(&response.inexact_reasons))
        .add("Meaning", meaning)
        .add("Budgets", table(response.budgets.iter().map(budget)));
    add_timeouts(&mut facts, response.timeouts.as_ref(), response.options);
    let short = response.budgets.iter().filter(|it| is_below_stipulated(it)).count();
    if response.mode() == BudgetMode::Split && short > 0 {
        let services = counted(short as i32, "service");
        facts.add("Warning", format!("the budget is below the stipulated time for {services}; such a timeout would strike in normal runs"));
    }
    facts.0
}
