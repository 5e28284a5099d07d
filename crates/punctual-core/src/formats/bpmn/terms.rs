//! The elements in the terms of the file, and what the lowering's statements stand for, for the linter.

use std::mem::take;

use rustc_hash::FxHashMap;

use super::process::{Call, Count, Definitions, Element, Job, Kind, Trigger};
use crate::formats::bounds::FOREVER;
use crate::formats::lenient::{OPEN_TIME, Part, PartKind, Role, is_open};
use crate::formats::{Draft, Engine};
use crate::model::retry::FAILED;
use crate::model::tree::{for_each_mut, statements};
use crate::model::{Activity, Branch, Handler, Retry, Statement, Time, Timer};

pub(super) fn keep(file: &Definitions, draft: &mut Draft) {
    let elements: FxHashMap<usize, &Element> =
        file.elements.iter().map(|it| (it.span.start, it)).collect();
    let terms = &mut draft.remarks.terms;
    terms.engine = Some(file.engine);
    terms.parts = elements.iter().map(|(&start, it)| (start, part(it, file.engine))).collect();
    for_each_mut(&mut draft.workflow.body, &mut |statement| {
        let Some(element) = elements.get(&statement.span.start) else { return };
        let role = role(statement, element);
        terms.roles.extend(role.map(|role| (statement.label.clone(), role)));
        match &mut statement.activity {
            // The linter is only about time, so a token that is stuck must take time.
            Activity::Empty if role.is_some_and(Role::is_stuck) => {
                (statement.activity, statement.bad) =
                    (Activity::Wait(Timer::exactly(FOREVER)), false);
            }
            // It follows no run, so it needs no branch that only waits for an event.
            Activity::Race { branches, .. } if branches.last().is_some_and(only_waits) => {
                branches.pop();
                statement.activity = Activity::Flow(take(branches));
            }
            Activity::Retry(retry) if retry.delay >= Some(FOREVER) => {
                let label = format!("{}.delay", statement.label);
                terms.roles.insert(label.clone(), Role::RetryDelay);
                wait_after_failure(retry, label);
            }
            _ => {}
        }
    });
}

fn part(element: &Element, engine: Engine) -> Part {
    let is_on_thread =
        engine != Engine::Camunda8 && element.own_job().is_none_or(|it| it.is_exclusive);
    let kind = match &element.kind {
        Kind::Task(Call::Either) if is_on_thread => PartKind::OpaqueOnThread,
        _ if element.stands_for_scope => PartKind::Opaque,
        Kind::Task(Call::Synchronous) | Kind::Throw { call: Some(Call::Synchronous), .. }
            if is_on_thread =>
        {
            PartKind::Synchronous
        }
        Kind::Catch { .. } => PartKind::Callback,
        _ => PartKind::Other,
    };
    Part { name: Some(element.name.clone()), label: element.id.clone(), kind, ..Part::default() }
}

/// What a statement at the place of an element stands for, if its activity does not show that.
fn role(statement: &Statement, element: &Element) -> Option<Role> {
    // Copies have a number after the word.
    let word = statement.label.strip_prefix(&element.id).and_then(|it| it.strip_prefix('.'));
    let word = word.map(|it| it.split('_').next().unwrap_or(it));
    let repeats = element.repetition.as_ref();
    Some(match (word, &statement.activity) {
        (Some("deadlock"), _) => Role::Deadlock,
        (Some("incident"), _) => match jobs(element).map(|it| it.attempts).min_by_key(least) {
            _ if throws_error(element) => Role::UncaughtError,
            Some(Count::Fixed(attempts)) => Role::Incident(Some(attempts.max(1))),
            _ => Role::Incident(None),
        },
        (Some("job"), _) => Role::Attempts,
        (Some("job.retry"), _) => Role::RetryDelay,
        (Some("endless"), _) => Role::Endless,
        (Some("later"), _) => Role::Recurring,
        (_, Activity::Within { .. }) => match element.kind {
            Kind::Start { interrupts: false, .. } | Kind::Boundary { interrupts: false, .. } => {
                Role::Beside
            }
            _ => return None,
        },
        (_, &Activity::Repeat { count, .. }) => match repeats.map(|it| it.count) {
            Some(Count::Open) if is_open(count) => Role::Instances,
            Some(Count::Fixed(own)) if own == count && word == Some("loop") => Role::Instances,
            _ => return None,
        },
        _ => return None,
    })
}

fn least(count: &Count) -> u64 {
    if let Count::Fixed(count) = count { *count } else { 0 }
}

fn jobs(element: &Element) -> impl Iterator<Item = &Job> {
    let worker = match &element.kind {
        Kind::Task(Call::Worker(job)) | Kind::Throw { call: Some(Call::Worker(job)), .. } => {
            Some(job)
        }
        _ => None,
    };
    let of_instances = element.repetition.iter().flat_map(|it| [&it.job_before, &it.job_after]);
    let own = [&element.job_before, &element.job_after, &element.timer_job];
    own.into_iter().chain(of_instances).flatten().chain(worker)
}

fn throws_error(element: &Element) -> bool {
    matches!(&element.kind, Kind::Throw { results, call: None, .. }
        if results.iter().any(|it| matches!(it, Trigger::Error(_))))
}

fn only_waits(branch: &Branch) -> bool {
    let all = || statements(&branch.body);
    all().all(|it| it.awaited().is_empty())
        && all().any(|it| matches!(it.activity, Activity::Wait(timer) if timer.latest == FOREVER))
}

/// Writes a delay that the file leaves open as a wait, which is where the linter looks for one.
fn wait_after_failure(retry: &mut Retry, label: String) {
    let span = retry.body.first().map(|it| it.span).unwrap_or_default();
    let delay = Activity::Wait(Timer { earliest: Time::ZERO, latest: OPEN_TIME });
    let delay = Statement { label, bad: false, activity: delay, span };
    let body = vec![delay, Statement::new(Activity::Throw(FAILED.into()), span)];
    let handlers = vec![Handler { fault: None, body, span }];
    let guarded = Activity::Try { body: take(&mut retry.body), handlers };
    let otherwise = retry.otherwise.take();
    *retry = Retry { otherwise, ..Retry::new(retry.attempts, vec![Statement::new(guarded, span)]) };
}
