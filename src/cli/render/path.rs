//! The critical path of a check.

use indexmap::IndexMap;
use punctual_core::internal::MAX_PATH_STEPS;

use super::layout::{span, table};
use crate::Time;
use crate::proto::{CheckSatResponse, Step, step::Kind};

/// A path with more steps is summed up by activity.
const MAX_LISTED_STEPS: usize = 12;
/// How many activities get a row of their own in such a summary.
const MAX_LISTED_ACTIVITIES: usize = 8;

/// Where a run must succeed, a path that ends at a fatal timeout names its event as the bad step.
fn purpose(step: &Step, check: &CheckSatResponse) -> String {
    let ending =
        step.activity.rsplit_once('.').map(|(_, it)| it.trim_end_matches(char::is_numeric));
    let is_fatal = check.options.is_some_and(|it| it.must_succeed())
        && matches!(ending, Some("timeout" | "alarm"));
    match step.kind() {
        Kind::Bad if is_fatal => "fatal timeout".to_owned(),
        Kind::Call => format!("waiting for {}", step.service),
        Kind::Timer => "timer".to_owned(),
        Kind::Overhead => "overhead".to_owned(),
        Kind::Bad => "bad activity".to_owned(),
        Kind::Unspecified => String::new(),
    }
}

fn step_row(step: &Step, check: &CheckSatResponse) -> [String; 3] {
    let time = step.duration.map_or("unbounded".to_owned(), span);
    let time = match step.repeat_count {
        _ if step.kind() == Kind::Bad => String::new(),
        0 | 1 => time,
        count => format!("{count} x {time}"),
    };
    [step.activity.clone(), time, purpose(step, check)]
}

/// What some steps add up to. Totals order by their time, with an unbounded one above all others.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Total {
    unbounded: bool,
    nanos: u128,
    steps: u64,
}

impl Total {
    fn of(step: &Step) -> Self {
        let time = step.duration.and_then(|time| std::time::Duration::try_from(time).ok());
        let nanos = time.unwrap_or_default().as_nanos().saturating_mul(step.repeat_count.into());
        Self { unbounded: time.is_none(), nanos, steps: step.repeat_count }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            unbounded: self.unbounded || other.unbounded,
            nanos: self.nanos.saturating_add(other.nanos),
            steps: self.steps.saturating_add(other.steps),
        }
    }

    fn row(self, activity: String, purpose: String) -> [String; 4] {
        let time = match u64::try_from(self.nanos) {
            _ if self.unbounded => "unbounded".to_owned(),
            Ok(nanos) => Time::from_nanos(nanos).to_string(),
            Err(_) => "centuries".to_owned(),
        };
        let steps = if self.steps > 1 { format!("in {} steps", self.steps) } else { String::new() };
        [activity, time, steps, purpose]
    }
}

/// The delays `Charge.retry1`, `Charge.retry2` and so on count as one activity, `Charge.retry*`.
fn activity(step: &Step) -> String {
    match step.activity.trim_end_matches(|c: char| c.is_ascii_digit()) {
        stem if stem.ends_with(".retry") && stem != step.activity => format!("{stem}*"),
        _ => step.activity.clone(),
    }
}

/// A row for each of the costliest activities, one for the rest, and the bad activity if any.
fn summary(check: &CheckSatResponse) -> String {
    let steps = &check.critical_path;
    let (bad, steps): (Vec<_>, Vec<_>) = steps.iter().partition(|step| step.kind() == Kind::Bad);
    let mut totals = IndexMap::<_, Total>::new();
    for step in steps {
        let total = totals.entry((activity(step), purpose(step, check))).or_default();
        *total = total.plus(Total::of(step));
    }
    totals.sort_by(|_, a, _, b| b.cmp(a));
    // A row for the rest is no shorter than the row of a single activity.
    let listed =
        if totals.len() > MAX_LISTED_ACTIVITIES + 1 { MAX_LISTED_ACTIVITIES } else { totals.len() };
    let rest = totals.split_off(listed);
    let others = format!("{} other activities", rest.len());
    let rest = rest.into_values().reduce(Total::plus).map(|total| total.row(others, String::new()));
    let bad = bad
        .into_iter()
        .map(|it| [it.activity.clone(), String::new(), String::new(), purpose(it, check)]);
    let rows = totals.into_iter().map(|((activity, purpose), total)| total.row(activity, purpose));
    table(rows.chain(rest).chain(bad))
        + "(summed up by activity, longest first; --full lists the steps in order)\n"
}

/// A check does not say whether it has left out steps beyond its limit.
fn note_on_missing_steps(check: &CheckSatResponse) -> &'static str {
    if check.critical_path_truncated || check.critical_path.len() >= MAX_PATH_STEPS {
        "(an answer holds no more steps than these, so some may be missing)\n"
    } else {
        ""
    }
}

/// The steps in order, or a summary if they are many and `full` is not set.
pub(super) fn critical_path(check: &CheckSatResponse, full: bool) -> String {
    let steps = &check.critical_path;
    let is_listed = full || steps.len() <= MAX_LISTED_STEPS;
    let rows =
        if is_listed { table(steps.iter().map(|it| step_row(it, check))) } else { summary(check) };
    rows + note_on_missing_steps(check)
}

/// The steps that take time or are bad, in order.
pub(in crate::cli) fn delays(check: &CheckSatResponse) -> String {
    let steps = check.critical_path.iter().filter(|it| it.duration != Some(Default::default()));
    table(steps.map(|it| step_row(it, check))) + note_on_missing_steps(check)
}
