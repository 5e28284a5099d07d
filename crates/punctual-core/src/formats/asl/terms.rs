//! The states in the terms of the file, for the linter.

use super::definition::{Amount, Definition, State, StateType};
use super::error_names::{ALL, TIMEOUT};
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
    let (kind, timeout) = match &state.kind {
        StateType::Task(task) if task.is_activity() => (PartKind::WorkerTask, task.timeout),
        StateType::Task(task) if task.resource.contains(".waitForTaskToken") => {
            (PartKind::Callback, task.timeout)
        }
        StateType::Task(task) => (PartKind::Other, task.timeout),
        StateType::Map(_) => (PartKind::Map, None),
        _ => (PartKind::Other, None),
    };
    Part {
        name: Some(state.name.to_owned()),
        label: state.name.to_owned(),
        kind,
        has_timeout: timeout.is_some(),
        timeout: timeout.and_then(Amount::fixed),
        timeout_origin: None,
        retriers: retriers(state),
    }
}

fn retriers(state: &State) -> Vec<Retrier> {
    let takes_timeouts =
        state.retriers.iter().position(|it| it.errors.iter().any(|it| [ALL, TIMEOUT].contains(it)));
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
