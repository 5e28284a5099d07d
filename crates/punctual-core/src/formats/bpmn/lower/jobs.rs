//! Jobs, which the engine tries again until they become incidents.

use num_rational::BigRational;
use num_traits::{One, Zero};

use super::events::ANY_MOMENT;
use super::{Lowered, Lowering};
use crate::formats::bpmn::process::{Call, Count, ElementId, Job};
use crate::formats::writer::Origin;
use crate::model::{Activity, Block, Branch, Condition, GATE, Problem, Retry, Time, Timer};

impl<'t> Lowering<'t> {
    /// The call of a task, with the retries that repeat nothing else.
    pub(super) fn call(&mut self, id: ElementId, call: &'t Call, done: &str) -> Lowered {
        let (element, origin) = (self.element(id), self.origin(id));
        let job = match call {
            Call::Worker(job) => Some(job).filter(|_| self.has_faults()),
            _ if self.retries_alone(id)? => element.own_job(),
            _ => None,
        };
        let Some(job) = job else {
            return Ok(vec![self.own(id, Activity::Invoke(element.name.clone()), Some(done))]);
        };
        let (attempts, delay) = self.policy(origin, job);
        // The failures of a job after the task then get a number.
        if self.is_followed {
            self.writer.reserve_events(origin, &["failed"]);
        }
        let body = vec![self.own(id, Activity::MayFail(element.name.clone()), Some(""))];
        // A delay of any length up to the longest is half of that, with full jitter.
        let half = Time::from_nanos(delay.latest.as_nanos().div_ceil(2));
        let retry = Retry {
            delay: Some(if delay.is_exact() { delay.latest } else { half })
                .filter(|&it| it > Time::ZERO && attempts > 1),
            jitter: if delay.is_exact() || attempts == 1 {
                BigRational::zero()
            } else {
                BigRational::one()
            },
            otherwise: Some(self.stuck(origin, "incident")),
            ..Retry::new(attempts, body)
        };
        let label = self.label(origin, "job", &[".retry", ".failed"]);
        let retry = self.writer.labelled(origin, label, Activity::Retry(Box::new(retry)));
        self.list(&retry, "");
        Ok(vec![retry])
    }

    /// Whether the job before a task has that task's call for its whole transaction.
    pub(super) fn retries_alone(&mut self, id: ElementId) -> Result<bool, Problem> {
        let element = self.element(id);
        let is_retried = self.has_faults() && element.own_job().is_some();
        Ok(is_retried
            && matches!(element.call(), Some(Call::Synchronous))
            && self.transaction(id, true)? == [(id, 1)])
    }

    /// The most attempts of a job, and the delay between two.
    fn policy(&mut self, origin: Origin, job: &Job) -> (u64, Timer) {
        let (draft, options) = (&mut self.writer.draft, self.writer.options);
        let attempts = match job.attempts {
            Count::Fixed(attempts) => attempts,
            Count::Open => {
                draft.loop_bound(options, &origin.dot("attempts"), origin.span, "attempts")
            }
        };
        let reason = "is the delay between the attempts of a job, which the file computes";
        let delay = job.delay.unwrap_or_else(|| {
            draft.open_timer(options, &origin.dot("retry"), origin.span, reason)
        });
        (attempts.max(1), delay)
    }

    /// The attempts of a job that are rolled back, before the one that commits. Its transaction
    /// starts with the element if `is_before`, and else after it.
    pub(super) fn failed_attempts(
        &mut self,
        id: ElementId,
        job: Option<&Job>,
        is_before: bool,
    ) -> Lowered {
        self.failed_attempts_or(id, job, is_before, Vec::new())
    }

    /// [`Self::failed_attempts`], during which other events can come first, and throw these faults.
    pub(super) fn failed_attempts_or(
        &mut self,
        id: ElementId,
        job: Option<&Job>,
        is_before: bool,
        rivals: Vec<String>,
    ) -> Lowered {
        let Some(job) = job.filter(|_| self.has_faults()) else { return Ok(Block::new()) };
        let (origin, mut calls) = (self.origin(id), Block::new());
        for (task, count) in self.transaction(id, is_before)? {
            let place = self.origin(task);
            let mut body = self.writer.step(place, "attempt_step");
            let call = Activity::Invoke(self.element(task).name.clone());
            body.push(self.writer.part(place, "attempt", call));
            calls.extend(self.times(place, count, body));
        }
        if calls.is_empty() {
            return Ok(calls);
        }
        let (count, delay) = self.policy(origin, job);
        // The event of the failure ends the attempt, wherever it had got to.
        let meaning = "an attempt of the job has failed, and is rolled back";
        let failed = self.reported(origin, "failed", Activity::Wait(ANY_MOMENT), meaning);
        let branches = [calls, vec![failed]].map(|body| Branch {
            name: None,
            after: Vec::new(),
            body,
            span: origin.span,
        });
        let mut attempt = self.writer.failure(origin);
        attempt.push(
            self.writer.plain(origin, Activity::Race { needed: 1, branches: branches.into() }),
        );
        let commits = self.writer.fault(origin, "commits");
        let label = self.writer.label(origin, GATE, &[".then", ".else"]);
        let test = Condition::Unknown(format!("an attempt at {} fails", origin.name));
        let otherwise = vec![self.writer.throw(origin, &commits)];
        let mut body = self.writer.cases(origin, vec![(label, test, attempt)], otherwise);
        if delay.latest > Time::ZERO && count > 1 {
            let meaning = "the delay is over, and an attempt starts";
            body.push(self.reported(origin, "job.retry", Activity::Wait(delay), meaning));
        }
        body.extend(self.perhaps_throw(origin, rivals));
        let mut block =
            vec![self.writer.part(origin, "job", Activity::Repeat { count, up_to: false, body })];
        block.extend(self.stuck(origin, "incident"));
        Ok(self.writer.catching(origin, block, [(commits, Block::new())]))
    }
}
