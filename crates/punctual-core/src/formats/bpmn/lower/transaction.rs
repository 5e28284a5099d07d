//! The synchronous calls that a job makes in one transaction, and repeats if that is rolled back.

use indexmap::IndexSet;

use super::Lowering;
use crate::formats::bpmn::process::{Call, Count, ElementId, Kind, ScopeId, Trigger};
use crate::formats::control::components;
use crate::model::{Problem, deeper};

/// The calls of a transaction, each with how often it can be made.
type Calls = Vec<(ElementId, u64)>;

/// Whether a token of a transaction can reach the end of a scope, or anything in it can throw.
#[derive(Clone, Copy, Default)]
struct Reach {
    ends: bool,
    throws: bool,
}

impl<'t> Lowering<'t> {
    /// The synchronous calls from an element on, up to the next wait states and jobs. Alternatives
    /// count as if all were taken.
    pub(super) fn transaction(&mut self, id: ElementId, is_before: bool) -> Result<Calls, Problem> {
        let mut calls = self.calls_from((id, is_before))?;
        // The job of a compensation handler can go on with the others, and past the throw event.
        if let Some(&(throw, depth)) = self.undoing.compensations.last() {
            let inner = self.frames.split_off(depth);
            calls.extend(self.calls_from((throw, true))?);
            self.frames.extend(inner);
        }
        Ok(calls)
    }

    fn calls_from(&mut self, mut next: (ElementId, bool)) -> Result<Calls, Problem> {
        let mut calls = Calls::new();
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
                        Some(it) if it.job_before.is_none() => self.count(id, it),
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
                        let outermost =
                            std::iter::successors(Some(scope), |&it| self.survey.host[it]).last();
                        self.compensating_calls(outermost.unwrap_or(scope), &mut own)?;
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
            // An activity without passes or items is no wait state, and has no jobs of its own.
            let may_be_empty = (element.repetition.as_ref())
                .is_some_and(|it| it.may_stop || matches!(it.count, Count::Open | Count::Fixed(0)));
            let is_begun = stage == Stage::Started
                || (stage == Stage::Arrived && element.job_before.is_none());
            if may_be_empty && is_begun && element.job_after.is_none() && next.is_empty() {
                next.push((id, Stage::Left));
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
                    let handlers = self.survey.handlers[scope].iter().copied();
                    next.extend(handlers.filter(catches).map(|it| (it, Stage::Arrived)));
                }
            }
            edges.push(Vec::from_iter(next.into_iter().map(|it| places.insert_full(it).0)));
            found.push(own);
        }
        // By place, how many tokens come there, and the most that come by one way.
        let mut tokens = vec![(0_u64, 1); edges.len()];
        for mut members in components(edges.len(), |it| edges[it].iter().copied()).into_iter().rev()
        {
            members.sort_unstable();
            let count = |&it: &usize| match (tokens[it], places[it].0) {
                ((all, most), id) if self.crowded.contains(&id) => all.max(most),
                ((_, most), _) => most,
            };
            let count = members.iter().map(count).max().unwrap_or(1);
            for &next in members.iter().flat_map(|&it| &edges[it]) {
                tokens[next] = (tokens[next].0.saturating_add(count), tokens[next].1.max(count));
            }
            let mut times = times.saturating_mul(count);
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

    /// Adds the calls of every handler that compensating a scope can run.
    fn compensating_calls(&mut self, scope: ScopeId, calls: &mut Calls) -> Result<(), Problem> {
        for &id in &self.file.scopes[scope].elements {
            self.writer.spend(1, self.origin(id))?;
            // A handler may throw a compensation itself.
            if self.undoing.walked.contains(&id) {
                continue;
            }
            self.undoing.walked.push(id);
            let mut own = Calls::new();
            match (self.handler_of(id), self.element(id).inner()) {
                (Some((_, handler)), _) => {
                    _ = self.walk(scope, vec![handler], None, 1, &mut own)?
                }
                (None, Some(inner)) if self.compensation_start(id).is_some() => {
                    _ = self.enter(inner, 1, &mut own)?
                }
                (None, Some(inner)) => deeper(|| self.compensating_calls(inner, &mut own))?,
                (None, None) => {}
            }
            self.undoing.walked.pop();
            let times = if own.is_empty() { 0 } else { self.completions_of(id) };
            calls.extend(own.into_iter().map(|(id, count)| (id, count.saturating_mul(times))));
        }
        Ok(())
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
