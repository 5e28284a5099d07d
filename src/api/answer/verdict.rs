//! Translates the request of a check for the core, and the core's verdict into a response.

use super::analysis::{NamedAnalysis, position};
use crate::api::wire::convert::{self, difference, duration, time};
use crate::api::wire::error::Result;
use crate::api::wire::limits::fitting;
use crate::proto::{step, violation};
use crate::{Analysis, Check, Query, Step, StepKind, Violation, proto};

impl NamedAnalysis {
    pub(crate) fn verdict(&self, check: Check) -> proto::CheckSatResponse {
        proto::CheckSatResponse {
            model: self.model.clone(),
            version: self.version,
            analysis_id: self.id.clone(),
            deadline_origin: self.deadline_origin.clone(),
            ..verdict(&self.analysis, check)
        }
    }
}

/// The response to a check, without the names of its analysis.
pub(crate) fn verdict(analysis: &Analysis, check: Check) -> proto::CheckSatResponse {
    let deadline = analysis.deadline();
    let verdict =
        if check.is_satisfied() { proto::Verdict::Satisfied } else { proto::Verdict::Violated };
    let steps = check.critical_path.len();
    let critical_path = fitting(check.critical_path.into_iter().map(step));
    proto::CheckSatResponse {
        semantics: convert::semantics(analysis.semantics()).into(),
        verdict: verdict.into(),
        reason: check.reason,
        violation: check.violation.map(violation),
        state_id: check.state_id,
        exact: check.inexact.is_empty(),
        inexact_reasons: check.inexact,
        elapsed: Some(duration(check.elapsed)),
        deadline: Some(duration(deadline)),
        worst_case: check.worst_case.map(duration),
        headroom: check.worst_case.map(|worst_case| difference(deadline, worst_case)),
        critical_path_truncated: critical_path.len() < steps,
        critical_path,
        options: Some(convert::options_in_force(analysis)),
        can_fail: analysis.can_fail(),
        default_time: analysis.default_time().map(duration),
        ..Default::default()
    }
}

/// Whether a label is that of the place where a job of a BPMN process is out of retries.
pub(crate) fn is_incident(label: &str) -> bool {
    label.ends_with(".incident")
}

pub(crate) fn query(analysis: &Analysis, mut request: proto::CheckSatRequest) -> Result<Query> {
    let default = convert::default_time(request.default_time)?;
    convert::spread(default, analysis.services(), &mut request.stipulated);
    Ok(Query {
        position: position(request.state_id, request.events)?,
        elapsed: request.elapsed.map(|elapsed| time("elapsed", &elapsed)).transpose()?,
        stipulated: convert::stipulated(request.stipulated)?,
        about_to_start: request.about_to_start,
    })
}

#[warn(clippy::wildcard_enum_match_arm)]
fn violation(violation: Violation) -> proto::Violation {
    use violation::Kind;
    let (kind, activity, service) = match violation {
        Violation::Late => (Kind::Late, None, None),
        Violation::BadReachable { activity } => (Kind::BadReachable, Some(activity), None),
        Violation::BadExecuted { activity } => (Kind::BadExecuted, Some(activity), None),
        Violation::Overdue { service, activity } => (Kind::Overdue, Some(activity), Some(service)),
        Violation::AssumptionBroken => (Kind::AssumptionBroken, None, None),
        Violation::StateContradicted => (Kind::StateContradicted, None, None),
        Violation::Undecided => (Kind::Undecided, None, None),
        _ => (Kind::Unspecified, None, None),
    };
    proto::Violation {
        kind: kind.into(),
        activity: activity.unwrap_or_default(),
        service: service.unwrap_or_default(),
    }
}

#[warn(clippy::wildcard_enum_match_arm)]
fn step(step: Step) -> proto::Step {
    let kind = match step.kind {
        StepKind::Call => step::Kind::Call,
        StepKind::Timer => step::Kind::Timer,
        StepKind::Overhead => step::Kind::Overhead,
        StepKind::Bad => step::Kind::Bad,
        _ => step::Kind::Unspecified,
    };
    proto::Step {
        activity: step.activity,
        kind: kind.into(),
        service: step.service.unwrap_or_default(),
        duration: step.duration.map(duration),
        repeat_count: step.repeats,
    }
}
