//! The rules that a workflow must meet, whatever format it came from.

mod effect;
mod messages;
mod names;
mod order;
mod shapes;
mod sharing;
mod timeouts;
mod variables;
mod warnings;

pub(super) use messages::replaced_sends;
pub(crate) use timeouts::{Sequel, callback_note, late_retry_message, sequels};
pub(super) use timeouts::{late_retries, unbounded_callbacks};
pub(crate) use warnings::FAILING_CALL;
pub(super) use warnings::warnings;

use super::limits::{
    LABEL_LENGTH, MARKS, NAME_LENGTH, NESTING, ORDERED_BRANCHES, PARTS, RACE_BRANCHES,
};
use super::problem::{MOST_SHOWN, is_unprintable, quote};
use super::{Activity, Problem, Span, Statement, Workflow};

/// Every mistake in a workflow whose statements all have labels.
pub(super) fn errors(workflow: &Workflow) -> Vec<Problem> {
    let mut problems = Vec::new();
    names::check(workflow, &mut problems);
    shapes::check(&workflow.body, &mut problems);
    variables::check(workflow, &mut problems);
    messages::check(&workflow.body, &mut problems);
    problems
}

/// Refuses a workflow that is past a limit or has an unusable name, before any costlier check.
pub(super) fn size(workflow: &Workflow) -> Result<(), Problem> {
    name(&workflow.name, Span::default())?;
    workflow.variables.iter().try_for_each(|variable| name(&variable.name, variable.span))?;
    let (mut parts, mut marks) = (0, 0);
    let mut open = vec![(&workflow.body, 0)];
    while let Some((block, depth)) = open.pop() {
        for statement in block {
            let (activity, span) = (&statement.activity, statement.span);
            let names = names_in(activity);
            *(if is_mark(statement) { &mut marks } else { &mut parts }) += 1;
            PARTS.check(parts, span)?;
            MARKS.check(marks, span)?;
            LABEL_LENGTH.check(statement.label.chars().count(), span)?;
            printable(&statement.label, span)?;
            names.into_iter().try_for_each(|it| name(it, span))?;
            if let Activity::Flow(branches) = activity
                && branches.iter().any(|branch| !branch.after.is_empty())
            {
                ORDERED_BRANCHES.check(branches.len(), span)?;
            } else if let Activity::Race { branches, .. } = activity {
                let fits = RACE_BRANCHES.check(branches.len(), span);
                fits.map_err(|problem| {
                    problem.help("to wait for the first of more, put races inside a race")
                })?;
            }
            for (index, inner) in activity.blocks().into_iter().enumerate() {
                let depth = depth + usize::from(index == 0 || !continues_chain(activity));
                NESTING.check(depth, span)?;
                open.push((inner, depth));
            }
        }
    }
    Ok(())
}

fn is_mark(statement: &Statement) -> bool {
    matches!(statement.activity, Activity::Failure | Activity::Step)
}

/// Whether this is an `if` with an `else if`, but for the marks that an importer has put there.
fn continues_chain(activity: &Activity) -> bool {
    let Activity::If { otherwise, .. } = activity else { return false };
    let mut rest = otherwise.iter().filter(|it| !is_mark(it));
    rest.next().is_some_and(|it| matches!(it.activity, Activity::If { .. }))
        && rest.next().is_none()
}

fn names_in(activity: &Activity) -> Vec<&String> {
    match activity {
        Activity::Invoke(name)
        | Activity::MayFail(name)
        | Activity::Send(name)
        | Activity::Receive(name)
        | Activity::Throw(name)
        | Activity::Set { variable: name, .. } => vec![name],
        Activity::Pick { messages, .. } => messages.iter().map(|arm| &arm.service).collect(),
        Activity::Flow(branches) | Activity::Race { branches, .. } => {
            branches.iter().flat_map(|branch| &branch.name).collect()
        }
        Activity::Try { handlers, .. } => handlers.iter().flat_map(|it| &it.fault).collect(),
        _ => Vec::new(),
    }
}

fn name(name: &str, span: Span) -> Result<(), Problem> {
    NAME_LENGTH.check(name.chars().count(), span)?;
    printable(name, span)
}

/// Names appear in terminals, logs and diagrams, so they hold nothing that could disturb those.
fn printable(name: &str, span: Span) -> Result<(), Problem> {
    if name.contains(is_unprintable) {
        let message = format!("the name {} contains a control character", quote(name));
        return Err(Problem::new(message).at(span, ""));
    }
    Ok(())
}

/// Reports a name that is not among `known`, with a suggestion if the problem will be shown.
fn report_unknown<'a>(
    problems: &mut Vec<Problem>,
    problem: Problem,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) {
    problems.push(if problems.len() < MOST_SHOWN { problem.suggest(name, known) } else { problem });
}

fn repeated(message: String, again: Span, first: Span) -> Problem {
    Problem::new(message).at(again, "again here").at(first, "first here")
}
