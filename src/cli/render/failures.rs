//! What an answer says about failures, timeouts and the engine's time.

use super::layout::{Facts, counted, names};
use crate::Time;
use crate::api::is_incident;
use crate::proto::{self, Verdict, violation};
use punctual_core::internal::MAX_FAILURES;

/// How many timeouts a line names.
const MAX_NAMED_TIMEOUTS: usize = 5;

/// Marks a verdict that counts no time for the engine.
#[derive(Clone, Copy)]
pub(in crate::cli) struct Uncounted {
    /// The overhead that would use up the headroom, if that is known.
    pub room: Option<Time>,
}

/// A limit on failures stands among the options, so this speaks up only where there is none.
pub(super) fn add_failures(facts: &mut Facts, check: &proto::CheckSatResponse) {
    if check.can_fail && check.options.is_some_and(|it| it.failures.is_none()) {
        let is_settled = check.verdict() == Verdict::Satisfied || check.tolerance.is_some();
        let help = if is_settled { "" } else { "; --failures K counts at most K" };
        facts.add("Failures", format!("any number{help}"));
    }
    facts.add("Tolerance", check.tolerance.map(tolerance).unwrap_or_default());
}

/// What to do about a verdict that an incident violates.
pub(in crate::cli) fn incident_help(check: &proto::CheckSatResponse) -> Option<String> {
    let violation = check.violation.as_ref()?;
    let is_ahead = violation.kind() == violation::Kind::BadReachable && check.can_fail;
    let remedy = match check.tolerance.map(|it| it.failures) {
        Some(Some(most)) => format!("the check is satisfied with --failures {most}"),
        Some(None) => "--failures K counts at most K failures".to_owned(),
        None => "--failures K counts at most K failures, and --tolerance finds the largest K that is safe".to_owned(),
    };
    (is_ahead && is_incident(&violation.activity))
        .then(|| format!("help: a job becomes an incident only if all its attempts fail: {remedy}"))
}

fn tolerance(tolerance: proto::Tolerance) -> String {
    match tolerance.failures {
        _ if tolerance.unlimited => "any number of failures".to_owned(),
        None => "none: the check is violated even if nothing fails".to_owned(),
        Some(0) => "0 failures: the check is satisfied only if nothing fails".to_owned(),
        Some(most) if most.unsigned_abs() >= MAX_FAILURES => format!("at least {most} failures"),
        Some(most) => counted(most, "failure"),
    }
}

fn events(listed: &[String], count: i32) -> String {
    let named = &listed[..listed.len().min(MAX_NAMED_TIMEOUTS)];
    match usize::try_from(count).unwrap_or(0).saturating_sub(named.len()) {
        0 => names(named),
        more => format!("{} and {more} more", names(named)),
    }
}

pub(super) fn add_timeouts(
    facts: &mut Facts,
    timeouts: Option<&proto::Timeouts>,
    options: Option<proto::AnalysisOptions>,
) {
    let Some(proto::Timeouts { fatal, other, fatal_count, other_count }) = timeouts else { return };
    facts.add("Can time out", events(other, *other_count));
    // Under `must succeed`, the verdict itself is about these.
    if !fatal.is_empty() && !options.is_some_and(|it| it.must_succeed()) {
        let fatal = events(fatal, *fatal_count);
        facts.add(
            "Warning",
            format!("{fatal} can fire, and the run then fails; --must-succeed rules that out"),
        );
    }
}

pub(super) fn add_uncounted(facts: &mut Facts, Uncounted { room }: Uncounted) {
    let room = match room {
        None => String::new(),
        Some(Time::ZERO) => "there is no headroom for it".to_owned(),
        Some(room) => format!("about {room} for each step would use up the headroom"),
    };
    let note = "the engine's own time is not counted: give it with --overhead and --lateness";
    facts.add("Note", format!("{note}\n{room}"));
}
