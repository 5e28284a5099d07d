//! Turns what a check has found into a verdict and its reason.

use super::paper::Verdict;
use super::program::{NodeId, NodeKind, Program, ServiceId};
use super::run::Times;
use super::wall_clock::{Finding, WhichRun};
use super::wording::{abridged, item, listing};
use super::{StepKind, Violation};
use crate::model::Time;

pub(super) const PAPER_IS_INEXACT: &str =
    "the `paper` semantics may reject times that are in fact safe";

pub(super) const NO_SUCH_ORDER: &str = "under the `paper` semantics these events cannot happen in this order, whatever the response times: use the `wall-clock` semantics";

type Judgement = (Option<Violation>, String);

pub(super) struct Explainer<'a> {
    pub(super) program: &'a Program,
    pub(super) deadline: Time,
    pub(super) which: WhichRun<'a>,
    pub(super) elapsed: Time,
    pub(super) times: Times<'a>,
    pub(super) overdue: &'a [(NodeId, ServiceId)],
}

impl Explainer<'_> {
    pub(super) fn wall_clock(&self, finding: &Finding) -> Judgement {
        let (violation, mut reason) = self.judge(finding);
        match self.program.rules.limit().filter(|_| finding.reached.is_none()) {
            None => {}
            Some(0) if violation.is_some() => reason.push_str(", even with no failures"),
            Some(0) => reason.push_str(", with no failures"),
            Some(1) => reason.push_str(", with at most 1 failure"),
            Some(most) => {
                reason.extend([", with at most ", itoa::Buffer::new().format(most), " failures"])
            }
        }
        (violation, reason)
    }

    fn judge(&self, finding: &Finding) -> Judgement {
        let deadline = self.deadline;
        if let Some(activity) = finding.reached {
            return self.bad_reached(activity);
        }
        if let Some(activity) = finding.reachable {
            return self.bad_reachable(activity);
        }
        let Some(end) = finding.worst_case else {
            let endless = (finding.critical_path.iter())
                .find(|step| step.kind == StepKind::Call && step.duration.is_none());
            let service = endless.and_then(|step| step.service.as_deref());
            let wait = (self.overdue.iter())
                .find(|&&(_, late)| service.is_none_or(|name| name == self.program.service(late)));
            return match (wait, service) {
                (Some(&wait), _) => self.unbounded(wait),
                (None, Some(service)) => self.late(format!(
                    "`{service}` may never answer, and no timer ends the wait for it"
                )),
                (None, None) => self.late(format!(
                    "the run can take centuries, far past the deadline of {deadline}"
                )),
            };
        };
        let replied = if let WhichRun::Given(run) = self.which { run.replied } else { None };
        let start = match (self.program.rules.until_reply, end > deadline) {
            _ if replied.is_some_and(|it| it.latest.is_some()) => "the run has replied by ",
            (false, false) => "the run ends by ",
            (false, true) => "the run can end at ",
            (true, false) => "the run replies or ends by ",
            (true, true) => "the run can go without a reply until ",
        };
        let reason = self.noting_overdue(ending(start, end, deadline));
        ((end > deadline).then_some(Violation::Late), reason)
    }

    pub(super) fn paper(&self, verdict: &Verdict) -> Judgement {
        let deadline = self.deadline;
        match verdict {
            Verdict::Satisfied => {
                let reason = "the rLTC holds for all response times up to the stipulated ones";
                (None, self.noting_overdue(reason.to_owned()))
            }
            Verdict::Late { witness } => {
                let times = witness.iter().map(|&(service, time)| match item(self.program.service(service)) {
                    service if time == Time::NEVER => format!("{service} = never"),
                    service => format!("{service} = {time}"),
                });
                let reason = format!("the run can miss the deadline of {deadline}");
                match abridged(times) {
                    times if times.is_empty() => self.late(reason),
                    times => self.late(format!("{reason}, for example with {times}")),
                }
            }
            &Verdict::BadReachable(activity) => self.bad_reachable(activity),
            Verdict::Contradicted => (
                Some(Violation::StateContradicted),
                "under the `paper` semantics no run gets to this state while the services keep their stipulated times".to_owned(),
            ),
            Verdict::Undecided => (
                Some(Violation::Undecided),
                "the solver gave no answer, so the deadline is not guaranteed".to_owned(),
            ),
        }
    }

    pub(super) fn bad_reached(&self, id: NodeId) -> Judgement {
        let violation = match self.program.kind(id) {
            NodeKind::Cutoff => Violation::AssumptionBroken,
            _ => Violation::BadExecuted { activity: name(self.program, id) },
        };
        (Some(violation), has_reached(self.program, id))
    }

    fn bad_reachable(&self, id: NodeId) -> Judgement {
        let violation = Violation::BadReachable { activity: name(self.program, id) };
        (Some(violation), self.noting_overdue(can_reach(self.program, id)))
    }

    fn late(&self, reason: String) -> Judgement {
        (Some(Violation::Late), self.noting_overdue(reason))
    }

    fn unbounded(&self, (id, service): (NodeId, ServiceId)) -> Judgement {
        let due = match self.which {
            WhichRun::Given(run) => run.due(id, service, self.times),
            _ => None,
        };
        let lapse = match due.filter(|&due| due < self.elapsed) {
            Some(due) => {
                format!("it should have answered by {due}, and the run is at {}", self.elapsed)
            }
            None => "it has not answered within its stipulated time".to_owned(),
        };
        let (service, activity) = (self.program.service(service), self.program.label(id));
        let reason = format!("`{service}` is overdue: {lapse}; no timer ends the wait for it");
        (Some(Violation::Overdue { service: service.into(), activity: activity.into() }), reason)
    }

    fn noting_overdue(&self, reason: String) -> String {
        if self.overdue.is_empty() {
            return reason;
        }
        let mut late: Vec<&str> =
            self.overdue.iter().map(|it| self.program.service(it.1)).collect();
        late.sort_unstable();
        late.dedup();
        match late.len() {
            1 => format!("{reason}; `{}` is overdue", late[0]),
            _ => format!("{reason}; {} are overdue", listing(&late, "and")),
        }
    }
}

/// The label of a bad activity, or the event of the fatal timeout that leads into this block.
fn name(program: &Program, id: NodeId) -> String {
    program.timeout_into(id).map_or_else(|| program.label(id).into(), |it| program.event_name(it))
}

/// The reason for a run that has got to the bad activity, fatal timeout or `cutoff` with this id.
pub(super) fn has_reached(program: &Program, id: NodeId) -> String {
    let label = name(program, id);
    if program.timeout_into(id).is_some() {
        format!("the run must succeed, but it has failed after the timeout `{label}`")
    } else if program.is_cutoff(id) {
        format!(
            "the run has passed an assumed bound at `{label}`, and the model does not say what happens after that"
        )
    } else if let Some(place) = standstill(&label) {
        format!("the run has come to {place}")
    } else {
        format!("the run has reached a bad activity, labelled `{label}`")
    }
}

/// The reason for a run that can get to a bad activity. If that lies in an `alarm` arm or in the
/// `else` of a `within`, it names the innermost such timer.
pub(super) fn can_reach(program: &Program, id: NodeId) -> String {
    if program.timeout_into(id).is_some() {
        let event = name(program, id);
        return format!("the run must succeed, but the timeout `{event}` can make it fail");
    }
    if let Some(place) = standstill(program.label(id)) {
        return format!("the run can come to {place}");
    }
    let timer = program.ancestors(id).find_map(|block| {
        let outer = program.node(block).parent;
        let follows_timer = match program.kind(outer) {
            NodeKind::Pick { alarms, .. } => alarms.iter().any(|&(_, arm)| arm == block),
            NodeKind::Within { otherwise, .. } => *otherwise == block,
            _ => false,
        };
        follows_timer.then(|| format!(", once `{}` has timed out", program.label(outer)))
    });
    let (label, timer) = (program.label(id), timer.unwrap_or_default());
    format!("the run can reach a bad activity, labelled `{label}`{timer}")
}

/// What a bad activity stands for, if its label is one of those that the import of BPMN gives.
fn standstill(label: &str) -> Option<String> {
    let (element, part) = label.rsplit_once('.')?;
    match part.split('_').next()? {
        "incident" => Some(format!("an incident at `{element}`, which waits for an operator")),
        "deadlock" => Some(format!("a deadlock at the join `{element}`, which waits for ever")),
        _ => None,
    }
}

/// The reason of nearly every check, put together without `format!`, which would double its cost.
fn ending(start: &str, end: Time, deadline: Time) -> String {
    let mut text = String::with_capacity(96);
    text.push_str(start);
    end.append_to(&mut text);
    text.push_str(", ");
    if end == deadline {
        text.push_str("exactly at");
    } else {
        end.max(deadline).saturating_sub(end.min(deadline)).append_to(&mut text);
        text.push_str(if end > deadline { " after" } else { " before" });
    }
    text.push_str(" the deadline of ");
    deadline.append_to(&mut text);
    text
}
