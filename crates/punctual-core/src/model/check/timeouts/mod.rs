//! Timeouts that are missing, and retries that the limits around them leave no time for.

mod paths;
mod sequels;

use rustc_hash::FxHashSet;

use crate::model::problem::quote;
use crate::model::retry::steps_before;
use crate::model::tree::statements;
use crate::model::{Activity, Problem, Statement, Time, Workflow};
use paths::{Id, NO_LIMIT, Paths, Point};
pub(crate) use sequels::{Sequel, sequels};

/// How many statements of an attempt are searched for its call.
const ATTEMPT_LENGTH: usize = 20;
/// A `within` of a century only lets a block be interrupted.
const NO_TIMEOUT: Time = Time::from_nanos(36_500 * 86_400 * 1_000_000_000);

/// What is said of a retry after an attempt that uses up the limit.
pub(crate) fn late_retry_message(service: &str, attempt: Time, limit: Time) -> String {
    format!(
        "after an attempt that takes its full {attempt}, the retry of {} can never run within \
         the total limit of {limit}",
        quote(service)
    )
}

/// What is said of a wait that nothing cuts short.
pub(crate) fn callback_note(label: &str) -> String {
    format!(
        "{} waits for a callback with no timeout, so only its stipulated time bounds it.",
        quote(label)
    )
}

/// The retries and rounds that cannot run within `deadline`, or within a `within` around them.
pub(in crate::model) fn late_retries(workflow: &Workflow, deadline: Option<Time>) -> Vec<Problem> {
    let paths = Paths::of(workflow, deadline.unwrap_or(NO_LIMIT));
    let retries = paths.timeouts.iter().filter_map(|&timeout| late_retry(&paths, timeout));
    let rounds = paths.loops.iter().filter_map(|&ends| late_round(&paths, ends));
    let rounds = rounds.chain(paths.points.iter().filter_map(late_attempt));
    let mut said = FxHashSet::default();
    retries.chain(rounds).filter(|problem| said.insert(problem.message.clone())).collect()
}

/// A note for each wait for a message that has no alarm, and no timeout or race around it.
pub(in crate::model) fn unbounded_callbacks(workflow: &Workflow) -> Vec<String> {
    let paths = Paths::of(workflow, NO_LIMIT);
    let open = paths.points.iter().rev().filter(|it| it.limit >= NO_TIMEOUT && !it.is_raced);
    let waits = open.filter_map(|point| point.statement).filter(|it| match &it.activity {
        Activity::Pick { alarms, .. } => alarms.is_empty(),
        other => matches!(other, Activity::Receive(_)),
    });
    waits.map(|statement| callback_note(&statement.label)).collect()
}

fn called(statement: &Statement) -> Option<&str> {
    match &statement.activity {
        Activity::Invoke(service) | Activity::MayFail(service) | Activity::Send(service) => {
            Some(service)
        }
        _ => None,
    }
}

/// The next call of a service after it has timed out at the point `timeout`.
fn late_retry(paths: &Paths, (timeout, full): (Id, Time)) -> Option<Problem> {
    let attempt = paths.points[timeout].statement.filter(|_| full > Time::ZERO)?;
    // A shorter limit around all of the attempt ends it first.
    if let Activity::Within { body, .. } = &attempt.activity
        && let [Statement { activity: Activity::Within { limit, otherwise, .. }, .. }] = &body[..]
        && limit.latest < full
        && otherwise.iter().all(|it| matches!(it.activity, Activity::Throw(_)))
    {
        return None;
    }
    let services = statements(std::slice::from_ref(attempt))
        .take(ATTEMPT_LENGTH)
        .map(Statement::awaited)
        .find(|services| !services.is_empty())?;
    let retried = |id: Id| called(paths.points[id].statement?).filter(|it| services.contains(it));
    let way = paths.shortest(timeout, 0..paths.points.len(), |id| retried(id).is_some())?;
    let limit = way.limit;
    let message = late_retry_message(retried(way.end)?, full, limit);
    let help = "shorten the attempt's timeout, or raise the total limit";
    (limit < NO_LIMIT && full.saturating_add(way.delay) >= limit)
        .then(|| Problem::new(message).at(attempt.span, "").help(help))
}

/// The first round of a loop whose calls come too late even if no service takes time.
fn late_round(paths: &Paths, (again, start): (Id, Id)) -> Option<Problem> {
    let point = &paths.points[again];
    let (statement, limit) = (point.statement?, point.limit);
    let Activity::Repeat { count, .. } = statement.activity else { return None };
    let least = |goal: &dyn Fn(Id) -> bool| paths.shortest(start, again..start + 1, goal);
    let lead = least(&|id| paths.points[id].statement.and_then(called).is_some())?.delay;
    let round = least(&|id| id == again)?.delay;
    let in_time = limit.saturating_sub(lead).as_nanos().checked_sub(1);
    let in_time = in_time.map_or(Some(0), |left| Some(left.checked_div(round.as_nanos())? + 1))?;
    (limit < NO_LIMIT && in_time < count).then(|| too_late("round", in_time + 1, statement, limit))
}

/// The first attempt of a retry that comes too late even if no attempt takes time.
fn late_attempt(&Point { statement, limit, .. }: &Point) -> Option<Problem> {
    let statement = statement.filter(|_| Time::ZERO < limit && limit < NO_LIMIT)?;
    let Activity::Retry(retry) = &statement.activity else { return None };
    let delays = retry.delays().into_iter().map(|(timer, count)| (timer.earliest, count));
    let (retries, _, is_all) = steps_before(limit, delays);
    (!is_all).then(|| too_late("attempt", retries + 2, statement, limit))
}

fn too_late(unit: &str, number: u64, statement: &Statement, limit: Time) -> Problem {
    let message = format!(
        "{unit} {number} of {} can never run within the total limit of {limit}: the delays before \
         it use that up",
        quote(&statement.label)
    );
    let help = format!("lower the number of {unit}s or the delays, or raise the total limit");
    Problem::new(message).at(statement.span, "").help(help)
}
