//! Mistakes that show in the file, though the state machine is valid.

use rustc_hash::FxHashMap;

use super::definition::{Amount, Definition, Retrier, State, StateType};
use super::states::delays;
use crate::model::problem::quote;
use crate::model::retry::steps_before;
use crate::model::{Problem, Time, callback_note, late_retry_message};

pub(super) fn warnings(
    definition: &Definition,
    deadline: Option<Time>,
    with_retries: bool,
) -> Vec<Problem> {
    let mut found = Vec::new();
    // The machine's own timeout ends an execution whatever the deadline is.
    let limit = definition.timeout.and_then(Amount::fixed).into_iter().chain(deadline).min();
    if let (Some(Amount::Open(place)), None) = (definition.timeout, deadline) {
        let problem = Problem::new(
            "the machine's `TimeoutSeconds` is not a fixed number, so it cannot be the deadline",
        )
        .at(place, "");
        found.push(problem.help("give the deadline with `--deadline`"));
    }
    if let (Some(Amount::Fixed(timeout)), Some(deadline)) = (definition.timeout, deadline)
        && timeout < deadline
    {
        let problem = Problem::new(format!(
            "the machine's own `TimeoutSeconds` fails a run after {timeout}, before the deadline \
             of {deadline}"
        ));
        found.push(problem.at(definition.timeout_place, "").help(format!(
            "a run can keep this deadline and still time out; use a deadline of {timeout} to rule \
             that out, or raise `TimeoutSeconds`"
        )));
    }
    let mut seen = FxHashMap::default();
    for state in definition.machine.all_states() {
        if let Some(first) = seen.insert(state.name, state.span) {
            let problem = Problem::new(format!("two states are called {}", quote(state.name)))
                .at(state.span, "again here")
                .at(first, "first here");
            let help = "rename one of them; tasks with the same name count as one service";
            found.push(problem.help(help));
        }
        if let Some(limit) = limit.filter(|_| with_retries) {
            found.extend(state.retriers.iter().find_map(|it| late_retry(state, it, limit)));
        }
    }
    found
}

pub(super) fn unbounded_callback(state: &State) -> Option<String> {
    let StateType::Task(task) = &state.kind else { return None };
    let is_callback = task.resource.contains(".waitForTaskToken") || task.is_activity();
    let heartbeats = " `HeartbeatSeconds` does not limit the wait, since heartbeats can go on \
                      without an answer.";
    let more = task.heartbeat.map_or("", |_| heartbeats);
    (is_callback && task.timeout.is_none()).then(|| callback_note(state.name) + more)
}

/// A retry that cannot start before the execution has timed out.
fn late_retry(state: &State, retrier: &Retrier, limit: Time) -> Option<Problem> {
    let delays = delays(retrier, retrier.retries.fixed().filter(|&retries| retries > 0)?)?;
    let name = quote(state.name);
    let problem =
        |message: String, help| Some(Problem::new(message).at(retrier.span, "").help(help));
    if let StateType::Task(task) = &state.kind
        && let Some(Amount::Fixed(timeout)) = task.timeout
        && task.shorter_callee().is_none()
        && timeout.saturating_add(delays.first()?.0.earliest) >= limit
    {
        let message = late_retry_message(state.name, timeout, limit);
        return problem(message, "shorten the task's `TimeoutSeconds`, or raise the total limit");
    }
    let delays = delays.into_iter().map(|(timer, count)| (timer.earliest, count));
    let (in_time, _, is_all) = steps_before(limit, delays);
    if is_all || limit == Time::ZERO {
        return None;
    }
    let message = format!(
        "retry {} of {name} can never run within the total limit of {limit}: the delays before it \
         use that up",
        in_time + 1
    );
    problem(message, "lower `MaxAttempts` or the delays, or raise the total limit")
}
