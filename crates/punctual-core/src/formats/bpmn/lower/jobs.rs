//! Jobs, which the engine tries again until they become incidents.

use indexmap::IndexSet;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::events::ANY_MOMENT;
use super::{Lowered, Lowering};
use crate::formats::bpmn::process::{Call, Count, ElementId, Job, Kind, ScopeId, Trigger};
use crate::formats::control::components;
use crate::formats::writer::Origin;
use crate::model::{Activity, Block, Branch, Condition, GATE, Problem, Retry, Time, Timer, deeper};

/// The calls of a transaction, each with how often it can be made.
type Calls = Vec<(ElementId, u64)>;

/// Whether a token of a transaction can reach the end of a scope, or anything in it can throw.
#[derive(Clone, Copy, Default)]
struct Reach {
    ends: bool,
    throws: bool,
}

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
        self.writer.reserve_events(origin, &["failed"]);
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
        let label = self.writer.label(origin, "job", &[".retry", ".failed"]);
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
        let failed = self.writer.part(origin, "failed", Activity::Wait(ANY_MOMENT));
        self.list(&failed, "an attempt of the job has failed, and is rolled back");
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
            let label = self.writer.label(origin, "job.retry", &[]);
            let pause = self.writer.labelled(origin, label, Activity::Wait(delay));
            self.list(&pause, "the delay is over, and an attempt starts");
            body.push(pause);
        }
        body.extend(self.perhaps_throw(origin, rivals));
        let mut block =
            vec![self.writer.part(origin, "job", Activity::Repeat { count, up_to: false, body })];
        block.extend(self.stuck(origin, "incident"));
        Ok(self.writer.catching(origin, block, [(commits, Block::new())]))
    }

    /// The synchronous calls from an element on, up to the next wait states and jobs. Alternatives
    /// count as if all were taken.
    fn transaction(&mut self, id: ElementId, is_before: bool) -> Result<Calls, Problem> {
        let (mut calls, mut next) = (Calls::new(), (id, is_before));
        for index in (0..self.frames.len()).rev() {
            let (scope, owner) = (self.frames[index].scope, self.frames[index].owner);
            let reach = self.walk(scope, Vec::new(), Some(next), 1, &mut calls)?;
            let Some(owner) = owner.filter(|_| reach.ends || reach.throws) else { break };
            // The next instance of the scope may start in the same transaction.
            if let Some(repetition) = &self.element(owner).repetition {
                let count = self.count(owner, repetition);
                self.enter(scope, count, &mut calls)?;
            }
            next = (owner, false);
        }
        Ok(calls)
    }

    fn enter(&mut self, scope: ScopeId, times: u64, calls: &mut Calls) -> Result<Reach, Problem> {
        let starts = self.start_events(scope).into_iter().chain(self.sources(scope)).collect();
        deeper(|| self.walk(scope, starts, None, times, calls))
    }

    /// Adds the calls of one scope: from `starts` on, and from before or after the element `first`.
    fn walk(
        &mut self,
        scope: ScopeId,
        starts: Vec<ElementId>,
        first: Option<(ElementId, bool)>,
        times: u64,
        calls: &mut Calls,
    ) -> Result<Reach, Problem> {
        let starts = starts.into_iter().map(|it| (it, Stage::Arrived));
        let first =
            first.map(|(id, is_before)| (id, if is_before { Stage::Started } else { Stage::Left }));
        let mut places = IndexSet::<(ElementId, Stage)>::from_iter(first.into_iter().chain(starts));
        let (mut reach, mut edges, mut found) = (Reach::default(), Vec::new(), Vec::new());
        while let Some(&(id, stage)) = places.get_index(edges.len()) {
            let (element, mut own, mut next) = (self.element(id), Calls::new(), Vec::new());
            self.writer.spend(1, self.origin(id))?;
            let mut inner = Reach { ends: !element.is_wait_state(), throws: false };
            match stage {
                Stage::Arrived if element.job_before.is_some() || element.own_job().is_some() => {}
                Stage::Arrived | Stage::Started => {
                    let count = match &element.repetition {
                        Some(it) if it.job_before.is_none() && it.job_after.is_none() => {
                            self.count(id, it)
                        }
                        _ => 1,
                    };
                    if matches!(element.call(), Some(Call::Synchronous | Call::Either)) {
                        own.push((id, count));
                        inner.throws = true;
                    } else if let Some(scope) = element.inner() {
                        inner = self.enter(scope, count, &mut own)?;
                    }
                    inner.throws |= matches!(element.kind, Kind::Throw { .. })
                        && !element.triggers().is_empty();
                    if element
                        .triggers()
                        .iter()
                        .any(|it| matches!(it, Trigger::Compensate(_) | Trigger::Cancel))
                        && matches!(element.kind, Kind::Throw { .. })
                    {
                        own.extend(self.compensating_calls(scope));
                    }
                    next.extend(
                        (inner.ends && element.job_after.is_none()).then_some((id, Stage::Left)),
                    );
                }
                Stage::Left => {
                    reach.ends |= element.outgoing.is_empty();
                    next.extend(element.outgoing.iter().map(|it| (it.target, Stage::Arrived)));
                    // What is thrown in a scope around the job is caught at its boundary.
                    inner.throws = edges.is_empty() && element.inner().is_some();
                }
            }
            if inner.throws {
                let catches = |it: &ElementId| self.catches_throws(*it);
                next.extend(
                    element
                        .boundaries
                        .iter()
                        .copied()
                        .filter(catches)
                        .map(|it| (it, Stage::Arrived)),
                );
                if !std::mem::replace(&mut reach.throws, true) {
                    let all = self.file.scopes[scope].elements.iter().copied();
                    next.extend(
                        all.filter(catches)
                            .filter(|&it| self.element(it).inner().is_some())
                            .map(|it| (it, Stage::Arrived)),
                    );
                }
            }
            edges.push(Vec::from_iter(next.into_iter().map(|it| places.insert_full(it).0)));
            found.push(own);
        }
        for mut members in components(edges.len(), |it| edges[it].iter().copied()).into_iter().rev()
        {
            members.sort_unstable();
            let mut times = times;
            if members.len() > 1 && members.iter().any(|&it| !found[it].is_empty()) {
                let head = self.origin(places[members[0]].0);
                let passes = self.writer.draft.loop_bound(
                    self.writer.options,
                    head.name,
                    head.span,
                    "passes",
                );
                times = times.saturating_mul(passes.saturating_add(1));
            }
            let own = members.iter().flat_map(|&it| &found[it]);
            calls.extend(own.map(|&(id, count)| (id, count.saturating_mul(times))));
        }
        Ok(reach)
    }

    /// Whether a boundary event or an event subprocess takes something that is thrown.
    fn catches_throws(&self, id: ElementId) -> bool {
        let events = match self.element(id).kind {
            Kind::EventSubprocess(inner) => self.start_events(inner),
            Kind::Boundary { .. } => vec![id],
            _ => Vec::new(),
        };
        let mut triggers = events.into_iter().flat_map(|it| self.element(it).triggers());
        triggers
            .any(|it| matches!(it, Trigger::Error(_) | Trigger::Escalation(_) | Trigger::Cancel))
    }
}

/// How far a token of a transaction has got at an element.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Stage {
    Arrived,
    /// It is past the job before the element.
    Started,
    Left,
}
