//! The states in the terms of the file, for the linter.

use super::definition::{Definition, State, StateType, Task};
use super::error_names::{ALL, TASK_FAILED, TIMEOUT};
use super::states::delays;
use crate::formats::Draft;
use crate::formats::lenient::{Part, PartKind, Retrier};
use crate::model::{Time, Timer};

const SECOND: u64 = 1_000_000_000;

pub(super) fn keep(definition: &Definition, draft: &mut Draft) {
    draft.deadline_place = definition.timeout.map(|_| definition.timeout_place);
    let states = definition.machine.all_states();
    draft.remarks.terms.parts = states.map(|state| (state.span.start, part(state))).collect();
}

fn part(state: &State) -> Part {
    let task = if let StateType::Task(task) = &state.kind { Some(task) } else { None };
    let callee = task.and_then(Task::shorter_callee);
    let kind = match task {
        Some(task) if task.is_activity() || (task.is_unresolved && task.timeout.is_some()) => {
            PartKind::WorkerTask
        }
        Some(task) if task.resource.contains(".waitForTaskToken") => PartKind::Callback,
        _ if matches!(state.kind, StateType::Map(_)) => PartKind::Map,
        _ => PartKind::Other,
    };
    Part {
        name: Some(state.name.to_owned()),
        label: state.name.to_owned(),
        kind,
        has_timeout: task.is_some_and(|it| it.timeout.is_some() || it.callee.is_some()),
        timeout: task.and_then(Task::fixed_timeout),
        timeout_origin: callee.map(|it| it.limit.origin.clone()),
        retriers: retriers(state, callee.map_or(&[TIMEOUT], |it| it.errors)),
    }
}

/// A timeout of the state raises one of `timeouts`.
fn retriers(state: &State, timeouts: &[&str]) -> Vec<Retrier> {
    let taker = |&error: &&str| {
        let takes =
            |&it: &&str| it == error || it == ALL || (it == TASK_FAILED && error != TIMEOUT);
        state.retriers.iter().position(|it| it.errors.iter().any(takes))
    };
    let mut takers = timeouts.iter().map(taker);
    let takes_timeouts = takers.next().filter(|&first| takers.all(|it| it == first)).flatten();
    // Recordings of AWS suggest that it rounds a delay down to whole seconds.
    let least = |(timer, count): (Timer, u64)| {
        (Time::from_nanos(timer.earliest.as_nanos() / SECOND * SECOND), count)
    };
    let retrier = |(index, retrier): (usize, &super::definition::Retrier)| {
        let retries = retrier.retries.fixed();
        let known = delays(retrier, retries.unwrap_or(2));
        Retrier {
            span: retrier.span,
            label: format!("{}.retrier{}", state.name, index + 1),
            has_open_count: retries.is_none(),
            has_open_delay: known.is_none(),
            delays: match (retries, known) {
                (None, _) => Vec::new(),
                (Some(retries), None) => vec![(Time::ZERO, retries)],
                (Some(_), Some(known)) => known.into_iter().map(least).collect(),
            },
            takes_timeouts: takes_timeouts == Some(index),
        }
    };
    state.retriers.iter().enumerate().map(retrier).collect()
}
