//! Where errors lead in the detailed model.
//!
//! A failure is marked where it arises. From there on its error travels like a timeout's, through
//! free choices and faults, so that it counts once however far it goes.

use indexmap::IndexMap;

use super::Lowering;
use super::ways::{Way, Ways};
use crate::formats::asl::errors::{Outcome, Outcomes, Then};
use crate::formats::control::{Edge, Node, To, When};
use crate::formats::writer::Origin;
use crate::model::{Block, Condition};

/// What has raised an error.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The state's call, or the building of its data.
    Failure,
    /// The timeout of its attempt.
    Timeout,
    /// A missed heartbeat, or something in a branch or an item.
    Inner,
}

impl<'t> Ways<'_, 't> {
    /// The test by which the state fails, and goes on by `edges`.
    pub(super) fn failing(&mut self, lowering: &mut Lowering<'t>, edges: Vec<Edge>) -> Edge {
        let origin = Origin::from(self.state);
        let label = lowering.writer.label(origin, "if_error", &[".then", ".else"]);
        let when = When::Test(label, Condition::Unknown(origin.dot("error")));
        Edge { code: lowering.writer.failure(origin), ..self.towards(edges, when) }
    }

    /// The edges of a choice between ways that are `free` and ways that take a failure.
    pub(super) fn fork_or_fail(
        &mut self,
        lowering: &mut Lowering<'t>,
        free: Vec<Way>,
        failed: Vec<Way>,
    ) -> Vec<Edge> {
        if failed.is_empty() || !lowering.writer.is_detailed() {
            return self.fork(lowering, [free, failed].concat());
        }
        let (mut edges, failed) = (self.fork(lowering, free), self.fork(lowering, failed));
        edges.insert(0, self.failing(lowering, failed));
        edges
    }

    /// The edges by which errors with these outcomes are retried or given up.
    pub(super) fn handling(
        &mut self,
        lowering: &mut Lowering<'t>,
        outcomes: &Outcomes,
        cause: Cause,
    ) -> Vec<Edge> {
        let (mut retried, mut others) = (IndexMap::<Way, Vec<_>>::new(), Vec::new());
        for outcome in outcomes.keys() {
            // A loop is named after the state that is reached first, so both models keep one order.
            if let Then::Catch(state) = outcome.then {
                self.built.at(Some(state));
            }
            match outcome.retrier {
                Some(retrier) => retried.entry(self.retried(retrier)).or_default().push(outcome),
                None => others.push(outcome),
            }
        }
        let last = if others.is_empty() { retried.pop() } else { None };
        let mut edges = Vec::new();
        for (way, outcomes) in retried {
            let (when, next) =
                (self.test(lowering, way), self.retry(lowering, way, &outcomes, cause));
            edges.push(self.towards(next, when));
        }
        edges.extend(match last {
            Some((way, outcomes)) => self.retry(lowering, way, &outcomes, cause),
            None => self.give_up(lowering, &others),
        });
        edges
    }

    /// The edges for errors that are retried by one `way`, for as long as its count allows.
    fn retry(
        &mut self,
        lowering: &mut Lowering<'t>,
        way: Way,
        outcomes: &[&Outcome],
        cause: Cause,
    ) -> Vec<Edge> {
        let origin = Origin::from(self.state);
        let Some(counts) = self.round.as_ref().and_then(|round| round.counts.as_ref()) else {
            return self.give_up(lowering, outcomes);
        };
        let (mut used_up, mut doubts, mut code) = (None, Vec::new(), Block::new());
        for (&retrier, allowance) in &counts.allowances {
            let own = outcomes.iter().copied().filter(|it| it.retrier == Some(retrier));
            let own: Vec<&Outcome> = own.collect();
            // Only a failure may pass an assumed count, so that the last timeout is seen as fatal.
            let may_pass = allowance.is_assumed && cause == Cause::Failure;
            if !own.is_empty() && !may_pass {
                used_up = Some(allowance.used_up.clone());
            }
            if own.iter().any(|outcome| !Way::given_up(outcome).is_empty()) {
                doubts.extend(allowance.perhaps.clone().map(|perhaps| (perhaps, own)));
            }
        }
        if let Some(timeouts) = counts.timeouts.as_ref().filter(|_| cause == Cause::Timeout) {
            used_up = used_up.map(|all| Condition::Any(vec![timeouts.used_up.clone(), all]));
            code.push(lowering.writer.set(origin, &timeouts.flag, 1));
        }

        let mut edges = Vec::new();
        if let Some(used_up) = used_up {
            let next = self.give_up(lowering, outcomes);
            edges.push(self.towards(next, When::Test(String::new(), used_up)));
        }
        for (perhaps, outcomes) in doubts {
            let label = lowering.writer.label(origin, "if_used_up", &[".then", ".else"]);
            let next = self.give_up(lowering, &outcomes);
            edges.push(self.towards(next, When::Test(label, perhaps)));
        }
        edges.push(Edge { code, ..self.edge(lowering, way, When::Otherwise) });
        edges
    }

    fn give_up(&mut self, lowering: &mut Lowering<'t>, outcomes: &[&Outcome]) -> Vec<Edge> {
        let ways = self.given_up(lowering, outcomes);
        let failed = self.catcher_errors(lowering, &ways);
        self.fork_or_fail(lowering, ways, failed)
    }

    /// An edge that only an error takes, to a node from which these `edges` lead on.
    pub(super) fn towards(&mut self, edges: Vec<Edge>, when: When) -> Edge {
        let to: To = self.add(Node { origin: self.state.into(), edges, ..Node::default() });
        Edge { is_error: true, ..Edge::new(to, when) }
    }
}
