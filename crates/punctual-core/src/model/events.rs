//! The events by which an orchestrator reports a run's progress.

use indexmap::IndexSet;

use super::problem::quote;
use super::retry::FAILED;
use super::tree::walk;
use super::{Activity, Block, Statement, Workflow, deeper};

/// The label of an `if` whose statements stand for parts that are counted, but not followed. Their
/// events are accepted at any time, and change nothing.
pub const UNFOLLOWED: &str = "(unfollowed)";

/// After the last dot of a label, this marks a statement that only leads to something that a run need not report:
///
/// - A `wait 0s` is no timer, and no event outside its block implies that a run has entered that.
/// - A `within` whose range reaches a century is no timeout. It only lets its block be interrupted:
///   at the start of its range, or at any moment if that is 0.
/// - A failure behind an `if` is reported when it happens, so it is still to come.
pub const GATE: &str = "(gate)";

/// Whether a label ends in [`GATE`], or in that and a number.
pub fn names_gate(label: &str) -> bool {
    let stem = label.trim_end_matches(|it: char| it.is_ascii_digit() || it == '_');
    stem.strip_suffix(GATE).is_some_and(|it| it.ends_with('.'))
}

/// An event that a model accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EventInfo {
    /// The name to report.
    pub name: String,
    /// What it means, such as "DS has answered".
    pub meaning: String,
}

/// What follows a pick's label in the event of its alarm with this index.
pub fn alarm_suffix(index: usize) -> String {
    if index == 0 { ".alarm".to_owned() } else { format!(".alarm{}", index + 1) }
}

/// A way in which one copy can end a flow of copies, or spoil it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum EarlyEnd<'a> {
    Fault(&'a str),
    Exit,
    Cutoff,
    Bad,
}

impl EarlyEnd<'_> {
    /// What follows the flow's label in the event.
    pub fn suffix(self) -> String {
        match self {
            Self::Fault(FAILED) => ".failed".into(),
            Self::Fault(fault) => format!(".failed.{fault}"),
            Self::Exit => ".exit".into(),
            Self::Cutoff => ".cutoff".into(),
            Self::Bad => ".bad".into(),
        }
    }

    fn meaning(self) -> String {
        match self {
            Self::Fault(fault) => format!("a copy has ended with the fault {}", quote(fault)),
            Self::Exit => "a copy has ended the run".into(),
            Self::Cutoff => "a copy has passed an assumed bound".into(),
            Self::Bad => "a copy has reached a bad activity".into(),
        }
    }
}

/// The ways other than its end in which the text lets a run leave a block.
pub fn early_ends(block: &Block) -> IndexSet<EarlyEnd<'_>> {
    let mut ends = IndexSet::new();
    for statement in block {
        let activity = &statement.activity;
        let catches = |fault| match activity {
            Activity::Try { handlers, .. } => {
                handlers.iter().any(|it| it.fault.as_deref().is_none_or(|it| it == fault))
            }
            _ => matches!(activity, Activity::Retry(_)),
        };
        for (index, inner) in activity.blocks().into_iter().enumerate() {
            let leaves =
                |end: &_| !matches!(*end, EarlyEnd::Fault(it) if index == 0 && catches(it));
            ends.extend(deeper(|| early_ends(inner)).into_iter().filter(leaves));
        }
        ends.extend(statement.bad.then_some(EarlyEnd::Bad));
        ends.extend(match activity {
            Activity::Throw(fault) => Some(EarlyEnd::Fault(fault)),
            Activity::MayFail(_) => Some(EarlyEnd::Fault(FAILED)),
            Activity::Retry(retry) if retry.otherwise.is_none() => Some(EarlyEnd::Fault(FAILED)),
            Activity::Exit => Some(EarlyEnd::Exit),
            Activity::Cutoff => Some(EarlyEnd::Cutoff),
            _ => None,
        });
    }
    ends
}

/// The statements whose events a run reports, in source order.
pub fn reported(block: &Block) -> impl Iterator<Item = &Statement> {
    walk(block, |activity| !activity.is_opaque())
}

/// What follows the label in each event of an activity that can go on in several ways. The last
/// ones only settle a tie, and [`events`] does not list them.
pub(super) fn suffixes(activity: &Activity) -> Vec<String> {
    match activity {
        Activity::If { .. } => vec![".then".into(), ".else".into()],
        Activity::Pick { messages, alarms } => (messages.iter())
            .map(|arm| format!(".{}", arm.service))
            .chain((0..alarms.len()).map(alarm_suffix))
            .collect(),
        Activity::Repeat { up_to: true, .. } => vec![".again".into(), ".done".into()],
        Activity::Within { .. } => vec![".timeout".into()],
        Activity::MayFail(_) => vec![".failed".into(), ".fault".into()],
        Activity::Retry(retry) => {
            let timers = [retry.timeout.map(|_| ".timeout"), retry.delay.map(|_| ".retry")];
            timers.into_iter().flatten().chain([".failed"]).map(String::from).collect()
        }
        Activity::Race { branches, .. } => {
            (1..=branches.len()).map(|number| format!(".branch{number}")).collect()
        }
        Activity::Copies { body, .. } if activity.is_opaque() => {
            early_ends(body).into_iter().map(EarlyEnd::suffix).collect()
        }
        _ => Vec::new(),
    }
}

/// The events that a run can wait for at this statement.
pub fn events(workflow: &Workflow, statement: &Statement) -> Vec<EventInfo> {
    let answered = |service: &str| format!("{service} has answered");
    let own = match &statement.activity {
        Activity::MayFail(service) => Some(answered(service)),
        Activity::Reply if workflow.until_reply => Some("the run has replied".into()),
        copies if copies.is_opaque() => Some("all copies have ended".into()),
        _ => None,
    };
    let meanings = match &statement.activity {
        Activity::Invoke(service) | Activity::Receive(service) => vec![answered(service)],
        Activity::Wait(timer) => vec![format!("the wait of {timer} is over")],
        Activity::If { .. } => {
            vec!["the condition is true".into(), "the condition is false".into()]
        }
        Activity::Pick { messages, alarms } => (messages.iter().map(|arm| answered(&arm.service)))
            .chain(alarms.iter().map(|arm| format!("the alarm after {} has fired", arm.timer)))
            .collect(),
        Activity::Repeat { up_to: true, .. } => {
            vec!["another round starts".into(), "the loop ends".into()]
        }
        Activity::Within { limit, .. } => vec![format!("the limit of {limit} has run out")],
        Activity::MayFail(service) => vec![format!("the call to {service} has failed")],
        Activity::Retry(retry) => {
            let timeout = retry.timeout.map(|it| format!("an attempt has timed out after {it}"));
            let delay = retry.delay.map(|_| "the delay is over, and an attempt starts".into());
            timeout.into_iter().chain(delay).collect()
        }
        Activity::Copies { body, .. } if own.is_some() => {
            early_ends(body).into_iter().map(EarlyEnd::meaning).collect()
        }
        _ => Vec::new(),
    };
    let suffixes = suffixes(&statement.activity).into_iter().chain([String::new()]);
    (own.map(|meaning| (String::new(), meaning)).into_iter().chain(suffixes.zip(meanings)))
        .map(|(suffix, meaning)| EventInfo { name: statement.label.clone() + &suffix, meaning })
        .collect()
}
