//! CheckSat: whether a run is still certain to be on time.

use super::paper::{Paper, Verdict};
use super::program::{NodeId, Program, ServiceId};
use super::reason::{self, Explainer};
use super::reported::ReportedRun;
use super::run::{Occasion, Times};
use super::state_id::StateRef;
use super::wall_clock::{Facts, Finding, WhichRun};
use super::wording::{listing, suggestion};
use super::{Analysis, Check, Query, QueryError, Synthesis, Violation, assume};
use crate::model::Time;

/// What a run is checked against.
#[derive(Clone, Copy)]
pub(super) struct CheckInput<'a> {
    pub(super) synthesis: &'a Synthesis,
    pub(super) elapsed: Time,
    pub(super) times: Times<'a>,
    pub(super) has_no_history: bool,
}

impl Analysis {
    /// Whether a run is still certain to be on time.
    pub fn check(&self, query: &Query) -> Result<Check, QueryError> {
        let (synthesis, Query { position, about_to_start, .. }) = (&self.synthesis, query);
        let mut times = synthesis.stipulated(&query.stipulated)?;
        synthesis.program.rules.complete(&mut times);
        let times = Times::unchanged(&times);
        let named = synthesis.state_named(position)?;
        let elapsed = default_elapsed(query).ok_or(QueryError::ElapsedRequired)?;
        // With no event and no call about to start, the stored bound of the state is the answer.
        let stored = match &named {
            _ if !position.events.is_empty() || !about_to_start.is_empty() => None,
            None if elapsed == Time::ZERO && synthesis.paper.is_none() => Some(0),
            Some(StateRef::Index(index)) => synthesis.wall_clock.states().map(|_| *index),
            _ => None,
        };
        if let Some(index) = stored {
            return CheckInput { synthesis, elapsed, times, has_no_history: index == 0 }
                .check_state(index);
        }
        let mut reported = synthesis.run_from(named)?;
        let occasion = Occasion { elapsed: Some(elapsed), ..Occasion::default() };
        reported.report(&position.events, occasion)?;
        reported.postpone(about_to_start, &[], occasion)?;
        CheckInput { synthesis, elapsed, times, has_no_history: reported.has_no_history() }
            .check_run(&reported)
    }
}

/// The elapsed time of a query, if it gives or implies one.
pub(super) fn default_elapsed(query: &Query) -> Option<Time> {
    query.elapsed.or(match query.position.events.last() {
        Some(event) => event.at,
        None => query.position.state.is_none().then_some(Time::ZERO),
    })
}

impl Synthesis {
    /// The given times by service. Refuses an unknown service, and two different times for one.
    pub(super) fn stipulated(
        &self,
        given: &[(String, Time)],
    ) -> Result<Vec<Option<Time>>, QueryError> {
        let services = &self.program.services;
        let mut times = vec![None; services.len()];
        for (name, time) in given {
            let Some(service) = self.program.service_named(name) else {
                let known = match services.len() {
                    0 => "it calls none".to_owned(),
                    _ => format!("it calls {}", listing(services, "and")),
                };
                let hint = suggestion(name, services);
                return Err(QueryError::UnknownService(format!(
                    "the workflow has no service `{name}`: {known}{hint}"
                )));
            };
            if let Some(other) = times[service as usize].replace(*time).filter(|it| it != time) {
                return Err(QueryError::UnknownService(format!(
                    "service `{name}` is stipulated twice, as {other} and as {time}: give one time"
                )));
            }
        }
        Ok(times)
    }
}

impl CheckInput<'_> {
    pub(super) fn check_run(&self, reported: &ReportedRun<'_>) -> Result<Check, QueryError> {
        let check = match &self.synthesis.paper {
            Some(paper) => self.under_paper(paper, reported)?,
            None => {
                let overdue = reported.run.overdue(self.elapsed, self.times);
                let state = self.synthesis.state_of(reported.run.key(), reported);
                self.under_wall_clock(&state, WhichRun::Given(&reported.run), &overdue)?
            }
        };
        self.with_assumptions(check)
    }

    /// The check of any run in an enumerated state of `wall-clock`.
    fn check_state(&self, index: usize) -> Result<Check, QueryError> {
        let check =
            self.under_wall_clock(&StateRef::Index(index), WhichRun::InState(index), &[])?;
        self.with_assumptions(check)
    }

    pub(super) fn with_assumptions(&self, mut check: Check) -> Result<Check, QueryError> {
        let tested = assume::test(&self.synthesis.program, self.times.present);
        if self.has_no_history {
            Self::require(&self.synthesis.program, tested.missing)?;
        }
        if let Some(broken) = tested.broken {
            check.violation = Some(Violation::AssumptionBroken);
            check.reason = format!("the stipulated times break `assume {broken}`");
        }
        Ok(check)
    }

    pub(super) fn require(
        program: &Program,
        mut missing: Vec<ServiceId>,
    ) -> Result<(), QueryError> {
        if missing.is_empty() {
            return Ok(());
        }
        missing.sort_unstable();
        missing.dedup();
        let names: Vec<&str> = missing.iter().map(|&it| program.service(it)).collect();
        Err(QueryError::MissingTimes(format!(
            "no stipulated time for {}, which the run may still wait for: give one, such as {}=1s",
            listing(&names, "and"),
            names[0]
        )))
    }

    fn evaluate(
        &self,
        which: WhichRun<'_>,
        overdue: &[(NodeId, ServiceId)],
    ) -> Result<Finding, QueryError> {
        let Synthesis { program, wall_clock, .. } = self.synthesis;
        let mut finding =
            self.with_facts(which, overdue, program.rules.failures.is_some(), |which, facts| {
                wall_clock.evaluate(program, which, facts)
            });
        Self::require(program, std::mem::take(&mut finding.missing))?;
        Ok(finding)
    }

    /// Asks a question about the run, with all that the check knows of it.
    pub(super) fn with_facts<T>(
        &self,
        which: WhichRun<'_>,
        overdue: &[(NodeId, ServiceId)],
        counts_failures: bool,
        question: impl FnOnce(WhichRun<'_>, Facts<'_>) -> T,
    ) -> T {
        // Before anything has happened, the answer is that of the sLTC itself.
        let unbegun =
            self.has_no_history && self.elapsed == Time::ZERO && self.times.replaced.is_empty();
        // A call that is named shows which way the choices before it went, perhaps by a failure.
        let may_have_failed = self.synthesis.program.rules.can_fail()
            && matches!(which, WhichRun::Given(run) if !run.history().is_empty());
        let which = if unbegun && !(may_have_failed && counts_failures) {
            WhichRun::Unstarted
        } else {
            which
        };
        let forgotten = &match which {
            WhichRun::Given(run) => run.forgotten_sends(self.times),
            _ => Vec::new(),
        };
        let (elapsed, times) = (self.elapsed, self.times);
        question(which, Facts { elapsed, times, overdue, calls: &[], forgotten })
    }

    fn explainer<'e>(
        &'e self,
        which: WhichRun<'e>,
        overdue: &'e [(NodeId, ServiceId)],
    ) -> Explainer<'e> {
        let Self { synthesis: Synthesis { program, deadline, .. }, elapsed, times, .. } = *self;
        Explainer { program, deadline: *deadline, which, elapsed, times, overdue }
    }

    fn under_wall_clock(
        &self,
        state: &StateRef,
        which: WhichRun<'_>,
        overdue: &[(NodeId, ServiceId)],
    ) -> Result<Check, QueryError> {
        let finding = self.evaluate(which, overdue)?;
        let (violation, reason) = self.explainer(which, overdue).wall_clock(&finding);
        Ok(Check {
            state_id: self.synthesis.naming.name(state),
            elapsed: self.elapsed,
            violation,
            reason,
            inexact: finding.inexact,
            worst_case: finding.worst_case,
            critical_path: finding.critical_path,
        })
    }

    fn under_paper(&self, paper: &Paper, reported: &ReportedRun<'_>) -> Result<Check, QueryError> {
        let (run, from) = (&reported.run, reported.index());
        let overdue = run.overdue(self.elapsed, self.times);
        let explainer = self.explainer(WhichRun::Given(run), &overdue);
        let (state, (violation, reason)) = match paper.follow(from, run.history()) {
            Err(last) => (last, (Some(Violation::StateContradicted), reason::NO_SUCH_ORDER.into())),
            Ok(state) => {
                let verdict = match paper.bad_activity(state) {
                    Some(activity) => explainer.bad_reached(activity),
                    None => explainer.paper(&self.paper_verdict(paper, state, &overdue)?),
                };
                (state, verdict)
            }
        };
        let mut check = Check {
            state_id: self.synthesis.naming.name(&StateRef::Index(state)),
            elapsed: self.elapsed,
            violation,
            reason,
            inexact: vec![reason::PAPER_IS_INEXACT.to_owned()],
            worst_case: None,
            critical_path: Vec::new(),
        };
        let trusted = || {
            !self.synthesis.paper_needs_wall_clock()
                && overdue.is_empty()
                && self.bears_out_assumptions(paper, state)
        };
        if check.is_satisfied() && !trusted() {
            let finding = self.evaluate(WhichRun::Given(run), &overdue)?;
            let (violation, reason) = explainer.wall_clock(&finding);
            if violation.is_some() {
                check.violation = violation;
                check.reason =
                    format!("the rLTC holds, but the `wall-clock` semantics finds that {reason}");
            }
        }
        Ok(check)
    }

    /// Whether `paper` may take the assumptions as premises. Each must have been tested, and the
    /// run must have got here with no late service: through an `assume`, a late time would imply
    /// too much about the others.
    fn bears_out_assumptions(&self, paper: &Paper, state: usize) -> bool {
        let program = &self.synthesis.program;
        let times = (0..program.parameter_count as ServiceId).zip(self.times.present);
        let bounds: Vec<_> =
            times.filter_map(|(service, time)| Some((service, (*time)?))).collect();
        assume::test(program, self.times.present).missing.is_empty()
            && (state == 0
                || paper.check(program, state, self.elapsed, &bounds, |_| false)
                    == Verdict::Satisfied)
    }

    fn paper_verdict(
        &self,
        paper: &Paper,
        state: usize,
        overdue: &[(NodeId, ServiceId)],
    ) -> Result<Verdict, QueryError> {
        let program = &self.synthesis.program;
        let awaited = paper.awaited(program, state);
        let time = |service: ServiceId| self.times.present[service as usize];
        Self::require(
            &self.synthesis.program,
            awaited.iter().copied().filter(|&it| time(it).is_none()).collect(),
        )?;
        let bounds: Vec<(ServiceId, Time)> = (paper.bounded(program, state).into_iter())
            .filter(|&service| overdue.iter().all(|&(_, late)| late != service))
            .filter_map(|service| Some((service, time(service)?)))
            .collect();
        Ok(paper.check(program, state, self.elapsed, &bounds, |_| false))
    }
}
