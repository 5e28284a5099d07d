//! A run together with what has been reported to it.
//!
//! A run takes the steps that need no event at once. When such a step is later said to have been
//! late, the run may have gone too far: out of a `within` whose timeout can still come first, or
//! through a `throw` that another branch can still beat. It is then rewound, and the same reports
//! are applied again with that exit held open.

use std::iter::once;

use super::program::{Move, NodeId};
use super::run::{Hold, MAX_GUESSES, Occasion, Refusal, Report, ReportKind, Run};
use super::state_id::StateRef;
use super::wording::{listing, suggestion};
use super::{Event, QueryError, Synthesis};
use crate::model::Time;

/// At least this many of the last reports can be rewound.
const REWINDABLE: usize = 128;
/// The most rewinds for one report. Each holds one more exit open.
const MAX_REWINDS: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct ReportedRun<'a> {
    pub(super) run: Run<'a>,
    synthesis: &'a Synthesis,
    /// The state from which the events were applied, unless that is the start.
    pub(super) from: Option<StateRef>,
    pub(super) has_events: bool,
    /// The time of the last event that had one.
    known: Time,
    /// The run before the `recent` reports, unless those are all.
    older: Option<Box<Run<'a>>>,
    recent: Vec<Report>,
}

impl Synthesis {
    /// A run that is resumed from a state, or else begins at its start.
    pub(super) fn run_from(&self, from: Option<StateRef>) -> Result<ReportedRun<'_>, QueryError> {
        let run = self.first_run(from.as_ref(), Vec::new())?;
        let (known, older, recent) = (Time::ZERO, None, Vec::new());
        Ok(ReportedRun { run, synthesis: self, from, has_events: false, known, older, recent })
    }

    fn first_run(&self, from: Option<&StateRef>, holds: Vec<Hold>) -> Result<Run<'_>, QueryError> {
        let Some(state) = from else { return Ok(Run::start_holding(&self.program, holds)?) };
        self.run_in(state).map(|run| run.resumed(holds)).ok_or_else(|| {
            let cause = "depends on a race between branches, so a check cannot start from it";
            self.naming.unknown(&self.naming.name(state), cause)
        })
    }
}

impl<'a> ReportedRun<'a> {
    /// Applies further events in order. Their times count only if the occasion has an elapsed time.
    pub(super) fn report(
        &mut self,
        events: &[Event],
        occasion: Occasion,
    ) -> Result<(), QueryError> {
        self.has_events |= !events.is_empty();
        occasion.elapsed.map_or(Ok(()), |elapsed| check_times(events, self.known, elapsed))?;
        self.recent.reserve(events.len().min(REWINDABLE));
        for (index, Event { name, at }) in events.iter().enumerate() {
            let at = at.filter(|_| occasion.elapsed.is_some());
            self.known = at.unwrap_or(self.known);
            let report = |step: Move| Report { what: ReportKind::Event(step, at), occasion };
            let cause = match self.run.program.event(name).map(|step| self.apply(report(step))) {
                Some(Ok(())) => continue,
                Some(Err(refusal)) => self.cause(&format!("event `{name}`"), refusal)?,
                None => Some(format!("the workflow has no event `{name}`")),
            };
            let cause = cause.unwrap_or_else(|| format!("event `{name}` cannot happen here"));
            let message = format!("{cause}: {}", self.expectation(name));
            return Err(QueryError::ImpossibleEvent { index, message });
        }
        Ok(())
    }

    /// Dates the calls that were dispatched at a known time, and returns their nodes.
    pub(super) fn date(
        &mut self,
        started: &[(String, Time)],
        occasion: Occasion,
    ) -> Result<Vec<NodeId>, QueryError> {
        // In the order of their times, since each moves what follows it.
        let mut started = Vec::from_iter(started);
        started.sort_by_key(|(_, at)| at);
        let date = |(label, at): &(String, Time)| {
            let subject = format!("the start of `{label}` at {at}");
            let cause = match occasion.elapsed.filter(|elapsed| elapsed < at) {
                Some(elapsed) => Some(format!("{subject} is after the elapsed time of {elapsed}")),
                None => match self.name(label, |id| ReportKind::Started(id, *at), occasion) {
                    Ok(id) => return Ok(id),
                    Err(refusal) => self.cause(&subject, refusal)?,
                },
            };
            Err(QueryError::NotStarted(cause.unwrap_or_else(|| {
                let accepted = self.run.nameable(label, false);
                format!("`{label}` is not an open call in this state: {accepted}")
            })))
        };
        started.into_iter().map(date).collect()
    }

    /// Makes the activities with these labels start at the elapsed time, and returns their nodes.
    pub(super) fn postpone(
        &mut self,
        labels: &[String],
        started: &[NodeId],
        occasion: Occasion,
    ) -> Result<Vec<NodeId>, QueryError> {
        let postpone = |label: &String| {
            let cause = match self.name(label, ReportKind::AboutToStart, occasion) {
                Ok(id) if started.contains(&id) => {
                    Some(format!("`{label}` is named both as started and as about to start"))
                }
                Ok(id) => return Ok(id),
                Err(refusal) => self.cause(&format!("the start of `{label}`"), refusal)?,
            };
            Err(QueryError::NotAboutToStart(cause.unwrap_or_else(|| {
                let accepted = self.run.nameable(label, true);
                format!("`{label}` is not about to start in this state: {accepted}")
            })))
        };
        labels.iter().map(postpone).collect()
    }

    fn name(
        &mut self,
        label: &str,
        what: impl Fn(NodeId) -> ReportKind,
        occasion: Occasion,
    ) -> Result<NodeId, Refusal> {
        let id = self.run.activity(label).ok_or(Refusal::Impossible)?;
        self.apply(Report { what: what(id), occasion }).map(|()| id)
    }

    /// Applies one report, and rewinds the run as often as that turns out to be needed.
    fn apply(&mut self, report: Report) -> Result<(), Refusal> {
        if self.recent.len() == 2 * REWINDABLE {
            let mut older = self.rewound(self.run.holds.clone())?;
            self.recent.drain(..REWINDABLE).try_for_each(|it| older.apply(it))?;
            self.run.holds.retain(|hold| !older.is_past(*hold));
            self.older = Some(Box::new(older));
        }
        self.recent.push(report);
        let mut outcome = self.run.apply(report);
        for _ in 0..MAX_REWINDS {
            let Err(Refusal::Overtaken(hold)) = outcome else { break };
            // Holding an exit can renumber the bursts after it. Their holds are found again.
            let mut holds = std::mem::take(&mut self.run.holds);
            holds.retain(|it| it.burst <= hold.burst);
            holds.push(hold);
            self.run = self.rewound(holds)?;
            outcome = self.recent.iter().try_for_each(|&it| self.run.apply(it));
        }
        outcome
    }

    /// The run before the `recent` reports.
    fn rewound(&self, holds: Vec<Hold>) -> Result<Run<'a>, Refusal> {
        let Some(older) = &self.older else {
            return self
                .synthesis
                .first_run(self.from.as_ref(), holds)
                .or(Err(Refusal::TooManySteps));
        };
        let mut run = Run::clone(older);
        run.holds = holds;
        Ok(run)
    }

    /// Why a report is refused, in a sentence about `subject`. `None` if it just does not fit the
    /// state, for which each caller has its own words.
    fn cause(&self, subject: &str, refusal: Refusal) -> Result<Option<String>, QueryError> {
        let label = |id| self.run.program.label(id);
        Ok(Some(match refusal {
            Refusal::Impossible => return Ok(None),
            Refusal::TooManySteps => return Err(QueryError::TooManySteps),
            Refusal::Ambiguous(choice) => format!(
                "{subject} does not tell how `{}` was decided, so report that first",
                label(choice)
            ),
            Refusal::TooFar(choice) => format!(
                "{subject} follows too many open choices to try them all (the limit is {MAX_GUESSES} tries), so report `{}` first",
                label(choice)
            ),
            Refusal::TooEarly(ready) => {
                format!("{subject} is too early, since that call cannot have begun before {ready}")
            }
            Refusal::Forgotten(outer) => format!(
                "{subject} means that `{}` may not have ended as the state id says, so check with the run's events instead of the id",
                label(outer)
            ),
            Refusal::Overtaken(Hold { node, .. }) => format!(
                "{subject} may change what happened at `{}`, but too much has been reported since then to go back, so report it sooner",
                label(node)
            ),
        }))
    }

    fn expectation(&self, given: &str) -> String {
        let names = Vec::from_iter(self.run.moves().map(|step| self.run.program.plain_name(step)));
        if names.is_empty() {
            return "the run has ended".to_owned();
        }
        format!("the run waits for {}{}", listing(&names, "or"), suggestion(given, &names))
    }

    /// The enumerated state from which the events were applied.
    pub(super) fn index(&self) -> usize {
        if let Some(StateRef::Index(index)) = self.from { index } else { 0 }
    }

    pub(super) fn has_no_history(&self) -> bool {
        !self.has_events && matches!(self.from, None | Some(StateRef::Index(0)))
    }
}

/// `known` is the time of the last event before these.
fn check_times(events: &[Event], known: Time, elapsed: Time) -> Result<(), QueryError> {
    let dated = || events.iter().enumerate().filter_map(|(index, it)| Some((index, it.at?)));
    let backwards = || {
        let mut pairs = once((0, known)).chain(dated()).zip(dated());
        let ((_, before), (index, at)) = pairs.find(|((_, before), (_, at))| at < before)?;
        let help = "list events in the order in which they happened";
        Some((index, at, format!("before an earlier event at {before}: {help}")))
    };
    let in_future = || {
        let (index, at) = dated().find(|&(_, at)| at > elapsed)?;
        let help = "both count from the start of the run";
        Some((index, at, format!("after the elapsed time of {elapsed}: {help}")))
    };
    let Some((index, at, fault)) = backwards().or_else(in_future) else { return Ok(()) };
    let name = &events[index].name;
    let message = format!("event `{name}` is dated {at}, {fault}");
    Err(QueryError::EventTime { index, message })
}
