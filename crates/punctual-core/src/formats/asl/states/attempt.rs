//! What one attempt at a state does, and how it can fail.

use super::{ENTERED, Lowering};
use crate::formats::asl::UNCAUGHT;
use crate::formats::asl::definition::{Amount, Machine, State, StateType, Task};
use crate::formats::asl::error_names::{DATA_LIMIT_READINGS, HEARTBEAT, HTTP_SOCKET, TIMEOUT};
use crate::formats::asl::errors::{Outcome, Outcomes};
use crate::formats::hint::option_hint;
use crate::formats::writer::Origin;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Branch, Condition, Problem, Time, Timer};

/// The timeout of a task that states none, and the longest that one can state.
pub(crate) const NO_TIMEOUT: Time = Time::from_nanos(99_999_999 * 1_000_000_000);
/// The shortest timeout that a task can state.
const LEAST_TIMEOUT: Time = Time::from_millis(1_000);
/// After this, Step Functions gives up an HTTP Task, whatever its timeout is.
const HTTP_TIMEOUT: Time = Time::from_millis(60_000);

/// A part of an attempt after which it may have failed. A Task has one. A Map has up to three:
/// entering it, reading its items, and running them.
#[derive(Default)]
pub(super) struct Phase<'t> {
    pub(super) code: Block,
    /// The faults that the code throws, each with the outcomes that it stands for.
    pub(super) faults: Vec<(String, Outcomes<'t>)>,
    /// Those of the faults that the timeout of a Task throws.
    pub(super) timeouts: Vec<String>,
    /// How the attempt may turn out to have failed once the code has run.
    pub(super) errors: Outcomes<'t>,
}

impl<'t> Lowering<'t> {
    pub(super) fn attempt(&mut self, state: &'t State) -> Result<Vec<Phase<'t>>, Problem> {
        let mut phases = self.phases(state)?;
        if let Some(last) = phases.last_mut() {
            self.share_faults(state.into(), last);
        }
        // Input that cannot be built fails the state at its start. The same errors at its end cover
        // that, unless no run gets there, or only one with further errors.
        let hides_end = |machine: &Machine| match self.writer.is_detailed() {
            true => !machine.succeeds_without_errors(),
            false => machine.never_succeeds(),
        };
        if state.computes && state.machines().iter().any(hides_end) {
            let errors = self.data_errors(state);
            phases.splice(..0, (!errors.is_empty()).then(|| Phase { errors, ..Phase::default() }));
        }
        Ok(phases)
    }

    /// Results that are too large mostly meet the same rule as an error from inside the state. They
    /// then throw the same fault, which spares the model a second choice of where to go on.
    fn share_faults(&mut self, origin: Origin, phase: &mut Phase<'t>) {
        for (fault, outcomes) in &phase.faults {
            let is_too_large = |outcome| {
                phase.errors.get(outcome).is_some_and(|it| DATA_LIMIT_READINGS.contains(it))
            };
            if !outcomes.is_empty() && outcomes.keys().all(is_too_large) {
                phase.errors.retain(|outcome, _| !outcomes.contains_key(outcome));
                let label = self.writer.label(origin, "if_too_large", &[".then", ".else"]);
                let condition = Condition::Unknown("the results are too large".into());
                let mut then = self.writer.failure(origin);
                then.push(self.writer.throw(origin, fault));
                let arm = (label, condition, then);
                phase.code.extend(self.writer.cases(origin, vec![arm], Block::new()));
            }
        }
    }

    fn phases(&mut self, state: &'t State) -> Result<Vec<Phase<'t>>, Problem> {
        let origin = Origin::from(state);
        let activity = match &state.kind {
            StateType::Task(task) => return Ok(vec![self.task(origin, task)?]),
            StateType::Map(map) => return self.map(state, map),
            StateType::Wait(Amount::Fixed(time)) => Activity::Wait(Timer::exactly(*time)),
            StateType::Wait(Amount::Open(place)) => {
                let (draft, options) = (&mut self.writer.draft, self.writer.options);
                let reason = "has no fixed length in the file";
                Activity::Wait(draft.open_timer(options, state.name, *place, reason))
            }
            StateType::Parallel(machines) if !machines.is_empty() => {
                let branch =
                    |body| Branch { name: None, after: Vec::new(), body, span: state.span };
                let branches =
                    machines.iter().map(|it| self.inner(it, machines.len() > 1).map(branch));
                Activity::Flow(branches.collect::<Result<_, _>>()?)
            }
            _ => Activity::Empty,
        };
        let code = vec![self.writer.state(origin, activity)];
        if code[0].activity == Activity::Empty {
            self.writer.report(&code[0], ENTERED);
        }
        let (faults, errors) = (self.scopes.take_thrown(), self.data_errors(state));
        Ok(vec![Phase { code, faults, errors, ..Phase::default() }])
    }

    fn task(&mut self, origin: Origin<'t>, task: &Task) -> Result<Phase<'t>, Problem> {
        let call = self.writer.state(origin, Activity::Invoke(origin.name.to_owned()));
        self.writer.report(&call, "an attempt has ended, with a result or an error");
        let mut phase =
            Phase { code: vec![call], errors: self.call_errors(origin)?, ..Phase::default() };
        let (timeout, errors) = self.time_limit(origin, task);
        let latest = timeout.map_or(NO_TIMEOUT, |timer| timer.latest);
        // The last heartbeat can come at any time, so the task can time out at any time after one
        // interval. If that only ends the run, the worst case is that it does not.
        if let Some(earliest) = task.heartbeat.map(|it| it.fixed().unwrap_or(LEAST_TIMEOUT))
            && earliest <= latest
            && !self.handled(&[HEARTBEAT]).is_empty()
        {
            // At its latest time the limit fires without a failure, which must not come too soon.
            let latest = if self.writer.is_detailed() { latest.max(NO_TIMEOUT) } else { latest };
            let (outcomes, first) = (self.handled(&[HEARTBEAT]), self.writer.failure(origin));
            let limit = ("heartbeat", Timer { earliest, latest });
            self.limit(origin, &mut phase, limit, first, (HEARTBEAT, outcomes));
        }
        if let Some(callee) = task.callee.as_ref().filter(|it| it.limit.timer.earliest <= latest) {
            self.time_out(origin, &mut phase, (callee.part, callee.limit.timer), callee.errors);
        }
        if let Some(timer) = timeout {
            self.time_out(origin, &mut phase, ("attempt", timer), errors);
        }
        Ok(phase)
    }

    /// Cuts the phase short at a limit, with one of these errors. With none, the state goes on.
    fn time_out(
        &mut self,
        origin: Origin,
        phase: &mut Phase<'t>,
        limit: (&str, Timer),
        errors: &[&'t str],
    ) {
        let Some(&error) = errors.first() else {
            let body = std::mem::take(&mut phase.code);
            phase.code = self.writer.within(origin, limit.0, limit.1, body, Block::new());
            return;
        };
        let (before, mut outcomes) = (phase.faults.len(), self.handled(errors));
        // An engine reports only this limit, which must therefore lead to the fatal reading too.
        if self.writer.is_detailed() && !outcomes.is_empty() {
            outcomes = self.scopes.outcomes(errors);
        }
        self.limit(origin, phase, limit, Block::new(), (error, outcomes));
        if self.writer.is_detailed() {
            self.limit_each_reading(origin, phase, limit, errors);
        }
        phase.timeouts.extend(phase.faults[before..].iter().map(|it| it.0.clone()));
    }

    /// A timeout counts as fatal only if every choice after it ends in failure. So where it is not
    /// known how a timeout is taken, it gets one more limit of the same length for each way.
    fn limit_each_reading(
        &mut self,
        origin: Origin,
        phase: &mut Phase<'t>,
        limit: (&str, Timer),
        errors: &[&'t str],
    ) {
        let (readings, mark) = (self.scopes.readings(errors), self.one_too_many.clone());
        if mark.is_none() && readings.len() == 1 && readings == self.scopes.outcomes(errors) {
            return;
        }
        for (outcome, error) in readings {
            let first = Block::from_iter(mark.as_ref().map(|it| self.writer.set(origin, it, 1)));
            let outcomes = [(outcome, error)].into_iter().filter(|it| it.0 != Outcome::FATAL);
            self.limit(origin, phase, limit, first, (error, outcomes.collect()));
        }
    }

    /// When an attempt times out, counted from when it is scheduled, and with which errors.
    fn time_limit(&mut self, origin: Origin, task: &Task) -> (Option<Timer>, &'t [&'t str]) {
        let (stated, name) = (task.timeout.map(|it| self.timeout(origin, it)), quote(origin.name));
        if task.is_http() && stated.is_none_or(|timer| timer.latest >= HTTP_TIMEOUT) {
            self.writer.assume(format!(
                "Step Functions gives up the HTTP Task {name} after {HTTP_TIMEOUT}."
            ));
            let earliest = stated.map_or(HTTP_TIMEOUT, |timer| timer.earliest.min(HTTP_TIMEOUT));
            // A template function such as `Fn::If` may also give a resource of another kind.
            let latest = match task.has_open_resource() {
                true => stated.map_or(NO_TIMEOUT, |timer| timer.latest),
                false => HTTP_TIMEOUT,
            };
            // AWS names the first error, but either may come.
            return (Some(Timer { earliest, latest }), &[HTTP_SOCKET, TIMEOUT]);
        }
        let Some(mut timer) = stated else { return (None, &[]) };
        if task.is_activity() {
            self.writer.assume(format!(
                "The response time of the activity {name} includes the wait for a worker. Its \
                 timeout starts only when a worker takes the task, so the state can take longer \
                 than its timeout."
            ));
            timer.latest = timer.latest.max(NO_TIMEOUT);
        } else if task.is_unresolved {
            self.writer.assume(format!(
                "The template does not tell the `Resource` of {name}, so it may be an activity. \
                 Its timeout then starts only when a worker takes the task."
            ));
            timer.latest = timer.latest.max(NO_TIMEOUT);
        } else if task.has_open_resource() && task.callee.is_none() {
            self.writer.assume(
                "A task whose `Resource` is a placeholder starts its timeout as soon as it is \
                 scheduled. It counts as an activity, which first waits for a worker, only if the \
                 placeholder has `activity` in its name or the task has heartbeats.",
            );
        }
        (Some(timer), &[TIMEOUT])
    }

    /// What these errors can lead to, short of ending the run.
    pub(super) fn handled(&mut self, errors: &[&'t str]) -> Outcomes<'t> {
        let mut outcomes = self.scopes.outcomes(errors);
        outcomes.shift_remove(&Outcome::FATAL);
        outcomes
    }

    fn timeout(&mut self, origin: Origin, amount: Amount<Time>) -> Timer {
        let options = self.writer.options;
        match amount {
            Amount::Fixed(time) => Timer::exactly(time),
            Amount::Open(place) if options.durations.iter().any(|it| it.0 == origin.name) => {
                self.writer.draft.open_timer(options, origin.name, place, "")
            }
            Amount::Open(_) => {
                self.writer.assume(format!(
                    "The timeout of {} is not a fixed number, so it may fire at any time after \
                     {LEAST_TIMEOUT}, or not at all. You can give its longest value with `{}`.",
                    quote(origin.name),
                    option_hint("--duration", origin.name, "=DURATION")
                ));
                Timer { earliest: LEAST_TIMEOUT, latest: NO_TIMEOUT }
            }
        }
    }

    /// Puts a `within` around the phase, which runs `otherwise` and then raises an error.
    fn limit(
        &mut self,
        origin: Origin,
        phase: &mut Phase<'t>,
        (part, limit): (&str, Timer),
        mut otherwise: Block,
        (error, outcomes): (&str, Outcomes<'t>),
    ) {
        // In the coarse model the call could have succeeded or failed in this way at that moment.
        let is_covered = !self.writer.is_detailed()
            && outcomes.keys().all(|outcome| phase.errors.contains_key(outcome));
        if outcomes.is_empty() {
            otherwise.push(self.writer.throw(origin, UNCAUGHT));
        } else if !is_covered {
            let fault = self.writer.fault(origin, error);
            otherwise.push(self.writer.throw(origin, &fault));
            phase.faults.push((fault, outcomes));
        }
        let body = std::mem::take(&mut phase.code);
        phase.code = self.writer.within(origin, part, limit, body, otherwise);
    }
}
