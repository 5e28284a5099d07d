//! Tells why no response times can keep a workflow's deadline.

use std::collections::BTreeMap;

use prost_types::Duration;

use super::analysis::OpenAnalysis;
use super::output;
use crate::cli::error::Result;
use crate::cli::render;
use crate::proto::{CheckSatRequest, CheckSatResponse, GetAnalysisResponse, Semantics, Verdict};

/// As a default time: every service answers at once.
pub(in crate::cli) const AT_ONCE: Option<Duration> = Some(Duration { seconds: 0, nanos: 0 });

/// Gives the reason on standard error if `summary` says that the model is infeasible, and returns
/// whether it is. The reason names only the longest delays; `full` adds all of them.
pub(in crate::cli) async fn warn_if_infeasible(
    analysis: &OpenAnalysis,
    summary: &GetAnalysisResponse,
    full: bool,
) -> Result<bool> {
    if summary.satisfiable != Some(false) {
        return Ok(false);
    }
    let why = &summary.infeasible_reason;
    output::remark(format_args!("infeasible: {why}"));
    let options = summary.analysis.as_ref().and_then(|it| it.options).unwrap_or_default();
    // Under `paper`, a check has no critical path.
    let has_path = options.semantics() != Semantics::Paper;
    if full && has_path {
        let at_once = summary.parameters.iter().map(|name| (name.clone(), Default::default()));
        let request = CheckSatRequest { stipulated: at_once.collect(), ..Default::default() };
        let delays = render::delays(&analysis.check_sat(request).await?);
        if !delays.is_empty() {
            output::remark("With every service answering at once, these steps remain:");
            delays.lines().for_each(|line| output::remark(format_args!("  {line}")));
        }
    } else if full || why.contains(" more") {
        let semantics = if has_path { "" } else { "--semantics wall-clock " };
        output::remark(format_args!("help: {semantics}--full lists every delay"));
    }
    point_to_failures(analysis, BTreeMap::new(), AT_ONCE).await;
    Ok(true)
}

/// Names the limit on failures under which a run keeps its deadline at these times, if it does not
/// under the analysis's own.
pub(in crate::cli) async fn point_to_failures(
    analysis: &OpenAnalysis,
    stipulated: BTreeMap<String, Duration>,
    default_time: Option<Duration>,
) {
    let request = CheckSatRequest { stipulated, default_time, ..Default::default() };
    // This only adds a hint, so an error is not worth reporting.
    let is_in_doubt = |it: CheckSatResponse| it.can_fail && it.verdict() != Verdict::Satisfied;
    if analysis.check_sat(request.clone()).await.is_ok_and(is_in_doubt)
        && let Ok(check) =
            analysis.check_sat(CheckSatRequest { with_tolerance: true, ..request }).await
        && let Some(most) = check.tolerance.and_then(|it| it.failures)
    {
        let fewer = if most == 0 { "" } else { " or fewer" };
        output::remark(format_args!(
            "help: the deadline can be kept if fewer calls fail: try --failures {most}{fewer}"
        ));
    }
}
