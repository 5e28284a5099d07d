//! Makes a model with stand-ins fit for an analysis.

use num_rational::BigRational;
use num_traits::One;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Result;
use super::file::File;
use super::survey::is_never;
use crate::formats::FOREVER;
use crate::formats::lenient::{OPEN_TIME, OTHER_ITEM_FAILED, PartKind, with_one_pass};
use crate::model::tree::{for_each_mut, statements};
use crate::model::{Activity, Condition, Model, Statement, Time, Timer, Workflow};

const ANY_TIME: Timer = Timer { earliest: Time::ZERO, latest: Time::NEVER };
/// The start of the name of a service that answers at once. No file can spell it by chance.
pub(super) const AT_ONCE: &str = "\u{fffc}";

/// The model with only what bears on time, and with no stand-in that could pass for a bound. The
/// statements that are `left_out` take no time, or one pass.
pub(super) fn timed(
    file: &File,
    left_out: &FxHashSet<&str>,
    cancelled: Option<&FxHashMap<(&str, usize), Time>>,
) -> Result<Model> {
    let cancelled = cancelled.filter(|it| !it.is_empty());
    let own = file.model.workflow();
    let needs_change = |it: &Statement| {
        it.bad
            || match &it.activity {
                Activity::Wait(timer) | Activity::Within { limit: timer, .. } => {
                    is_never(timer.latest)
                }
                Activity::Pick { alarms, .. } => alarms.iter().any(|it| is_never(it.timer.latest)),
                Activity::Repeat { count, .. } => file.is_open(*count),
                Activity::Retry(retry) => {
                    file.is_open(retry.attempts)
                        || retry.timeout.is_some_and(|it| is_never(it.latest))
                }
                _ => false,
            }
    };
    let until_reply = file.options.until_reply;
    let is_plain =
        own.assumptions.is_empty() && !own.must_succeed && own.until_reply == until_reply;
    if is_plain
        && left_out.is_empty()
        && cancelled.is_none()
        && !statements(&own.body).any(needs_change)
    {
        return Ok(file.model.clone());
    }
    let mut workflow =
        Workflow { assumptions: Vec::new(), must_succeed: false, until_reply, ..own.clone() };
    let is_open_map = |it: &&Statement| {
        left_out.contains(&*it.label)
            && matches!(it.activity, Activity::Repeat { up_to: true, count, .. } if file.is_open(count))
            && file.part(it.span).is_some_and(|part| {
                part.kind == PartKind::Map && it.label.starts_with(&format!("{}.round", part.label))
            })
    };
    let maps =
        FxHashSet::from_iter(statements(&own.body).filter(is_open_map).map(|it| it.span.start));
    for_each_mut(&mut workflow.body, &mut |statement| {
        statement.bad = false;
        if maps.contains(&statement.span.start) {
            keep_one_item(&mut statement.activity);
        }
        if left_out.contains(&*statement.label) {
            leave_out(file, statement);
        }
        unbound(file, statement);
        if let Some(cancelled) = cancelled {
            cut_branches(statement, cancelled);
        }
    });
    Model::of_any_size(workflow).map_err(|problems| {
        Vec::from_iter(problems.into_iter().map(|it| it.message)).join("; ").into()
    })
}

/// An analysis lets a branch throw at any time, even if a sibling is sure to have cancelled it.
fn cut_branches(statement: &mut Statement, cancelled: &FxHashMap<(&str, usize), Time>) {
    let Activity::Flow(branches) = &mut statement.activity else { return };
    for (index, branch) in branches.iter_mut().enumerate() {
        if let Some(&length) = cancelled.get(&(statement.label.as_str(), index)) {
            let (limit, body) = (Timer::exactly(length), std::mem::take(&mut branch.body));
            let within = Activity::Within { limit, body, otherwise: Vec::new() };
            branch.body = vec![Statement::new(within, branch.span)];
        }
    }
}

/// Takes out of a statement of a Map what only the further items of a round add.
fn keep_one_item(activity: &mut Activity) {
    match activity {
        Activity::Repeat { count, up_to: false, body }
            if matches!(body[..], [Statement { activity: Activity::Step, .. }]) =>
        {
            *count = 1;
        }
        Activity::If { condition: Condition::Unknown(text), .. } if text == OTHER_ITEM_FAILED => {
            *activity = Activity::Empty;
        }
        _ => {}
    }
}

fn leave_out(file: &File, Statement { activity, span, .. }: &mut Statement) {
    // A task that has to wait for a worker can still use up the timeout that it states.
    let timeout = file.part(*span).and_then(|it| it.timeout).filter(|&it| !is_never(it));
    if let (Some(timeout), Activity::Invoke(_) | Activity::MayFail(_)) = (timeout, &activity) {
        let body = vec![Statement::new(activity.clone(), *span)];
        let limit = Timer::exactly(timeout);
        *activity = Activity::Within { limit, body, otherwise: Vec::new() };
        return;
    }
    let shorten = |timer: &mut Timer| {
        if [OPEN_TIME, FOREVER].contains(&timer.latest) {
            timer.latest = timer.earliest;
        }
    };
    match activity {
        Activity::Invoke(service) | Activity::MayFail(service) | Activity::Receive(service) => {
            *service = AT_ONCE.to_owned();
        }
        Activity::Pick { messages, alarms } => {
            for (index, arm) in messages.iter_mut().enumerate() {
                arm.service = format!("{AT_ONCE}{index}");
            }
            alarms.iter_mut().for_each(|it| shorten(&mut it.timer));
        }
        Activity::Wait(timer) if timer.earliest == FOREVER => *activity = Activity::Exit,
        Activity::Wait(timer) => shorten(timer),
        Activity::Repeat { count, .. } => *count = with_one_pass(*count),
        Activity::Retry(retry) => retry.attempts = with_one_pass(retry.attempts),
        _ => {}
    }
}

/// Lets what is open take any time.
fn unbound(file: &File, statement: &mut Statement) {
    let lift = |timer: &mut Timer| {
        if is_never(timer.latest) {
            timer.latest = Time::NEVER;
        }
    };
    match &mut statement.activity {
        Activity::Wait(timer) if timer.latest >= FOREVER => lift(timer),
        Activity::Within { limit, .. } => lift(limit),
        Activity::Pick { alarms, .. } => alarms.iter_mut().for_each(|it| lift(&mut it.timer)),
        // Enough passes take any time, however quick each is.
        Activity::Repeat { count, body, .. } if file.is_open(*count) => {
            body.push(Statement::new(Activity::Wait(ANY_TIME), statement.span));
        }
        Activity::Retry(retry) => {
            retry.timeout.iter_mut().for_each(lift);
            if file.is_open(retry.attempts) {
                (retry.delay, retry.max_delay) = (Some(Time::NEVER), None);
                retry.jitter = BigRational::one();
            }
        }
        _ => {}
    }
}
