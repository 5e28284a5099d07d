//! The ways on from a state, and the choice between them.
//!
//! Each way that is one of several starts with a statement that takes no time. An engine can report
//! its label to say which was taken.

use indexmap::{IndexMap, IndexSet};

use super::attempt::Phase;
use super::counts::Counts;
use super::failures::Cause;
use super::{Lowering, MachineGraph};
use crate::formats::asl::UNCAUGHT;
use crate::formats::asl::definition::{State, StateType};
use crate::formats::asl::error_names::DATA_ERRORS;
use crate::formats::asl::errors::{Outcome, Outcomes, Then};
use crate::formats::control::{Edge, Graph, Node, To, When};
use crate::formats::writer::Origin;
use crate::model::{Activity, Block, Condition};

/// What can happen next when a state, or an attempt at it, has ended.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Way {
    /// A Choice goes on with this state.
    Chosen(usize),
    Succeeded,
    /// Another attempt follows, on the count of this retrier or of all together.
    Retried(Option<usize>),
    Caught(usize),
    /// The error leaves the branch, with this outcome in the scope around it.
    Escaped(usize),
    /// The error ends the run.
    Fatal,
}

impl Way {
    /// Where an error can go if it is not retried, short of ending the run.
    pub(super) fn given_up(outcome: &Outcome) -> Vec<Self> {
        match &outcome.then {
            Then::Catch(state) => vec![Self::Caught(*state)],
            Then::Escape(outcomes) => outcomes.iter().copied().map(Self::Escaped).collect(),
        }
    }

    fn is_error(self) -> bool {
        !matches!(self, Self::Chosen(_) | Self::Succeeded)
    }
}

/// The graph of one attempt of a state that is retried.
#[derive(Default)]
pub(super) struct AttemptGraph<'t> {
    pub(super) graph: Graph<'t>,
    /// What follows an attempt that is retried, by [`Way::Retried`].
    pub(super) backoffs: IndexMap<Option<usize>, Block>,
    /// In the detailed model, what tells whether a retry is left.
    pub(super) counts: Option<Counts>,
    /// The faults by which runs leave the attempts, as edges in the machine's graph.
    pub(super) exits: Vec<Edge>,
}

/// Adds the ways of one state to the machine's graph, or to its round if it has one.
pub(super) struct Ways<'g, 't> {
    pub(super) state: &'t State<'t>,
    pub(super) built: &'g mut MachineGraph<'t>,
    pub(super) round: Option<&'g mut AttemptGraph<'t>>,
    /// Where each way starts.
    known: IndexMap<Way, To>,
    /// Whether the error at hand is a timeout with several outcomes, each of which is a reading.
    is_open_timeout: bool,
}

impl<'g, 't> Ways<'g, 't> {
    pub(super) fn new(
        state: &'t State<'t>,
        built: &'g mut MachineGraph<'t>,
        round: Option<&'g mut AttemptGraph<'t>>,
    ) -> Self {
        Self { state, built, round, known: IndexMap::new(), is_open_timeout: false }
    }

    pub(super) fn add(&mut self, node: Node<'t>) -> To {
        self.round.as_mut().map_or(&mut self.built.graph, |round| &mut round.graph).add(node)
    }

    /// The first node of an attempt.
    pub(super) fn attempt(&mut self, lowering: &mut Lowering<'t>, phases: Vec<Phase>) -> Node<'t> {
        let origin = Origin::from(self.state);
        let takes_time = !matches!(self.state.kind, StateType::Pass);
        let can_fail = phases.iter().any(|it| !it.errors.is_empty() || !it.faults.is_empty());
        let has_rules = !self.state.retriers.is_empty() || !self.state.catchers.is_empty();
        let mut next = if can_fail || has_rules {
            self.way(lowering, Way::Succeeded)
        } else {
            self.built.at(self.state.next)
        };
        let mut first = None;
        for Phase { code, faults, timeouts, errors } in phases.into_iter().rev() {
            if let Some(later) = first.take() {
                next = self.add(later);
            }
            if !errors.is_empty() {
                let mut edges = if lowering.writer.is_detailed() {
                    let handling = self.handling(lowering, &errors, Cause::Failure);
                    vec![self.failing(lowering, handling)]
                } else {
                    let ways = self.after(lowering, &errors);
                    self.tests(lowering, ways)
                };
                edges.push(Edge::otherwise(next));
                next = self.add(Node { origin, edges, ..Node::default() });
            }
            let mut edges = Vec::new();
            for (fault, outcomes) in faults {
                let fork = if lowering.writer.is_detailed() {
                    let cause =
                        if timeouts.contains(&fault) { Cause::Timeout } else { Cause::Inner };
                    self.is_open_timeout = cause == Cause::Timeout && outcomes.len() > 1;
                    let edges = self.handling(lowering, &outcomes, cause);
                    self.is_open_timeout = false;
                    edges
                } else {
                    let ways = self.after(lowering, &outcomes);
                    self.fork(lowering, ways)
                };
                edges.push(self.towards(fork, When::Fault(fault)));
            }
            edges.push(Edge::otherwise(next));
            first = Some(Node { origin, code, edges, takes_time });
        }
        first.unwrap_or_default()
    }

    /// The ways that these errors can take in the coarse model.
    ///
    /// An error that can be retried may also be given up at any attempt. That spares telling the
    /// last attempt from the others, and adds no time: the same error could have come until then.
    fn after(&self, lowering: &mut Lowering, errors: &Outcomes) -> Vec<Way> {
        let ways = errors.keys().flat_map(|outcome| {
            let retried = outcome.retrier.map(|it| self.retried(it));
            retried.into_iter().chain(Way::given_up(outcome))
        });
        let mut ways: Vec<Way> = ways.collect();
        ways.extend(self.catcher_errors(lowering, &ways));
        ways
    }

    /// The way of an error that this retrier retries.
    pub(super) fn retried(&self, retrier: usize) -> Way {
        let is_counted = |round: &&mut AttemptGraph| round.backoffs.contains_key(&Some(retrier));
        Way::Retried(self.round.as_ref().is_some_and(is_counted).then_some(retrier))
    }

    /// A catcher on one of these ways can fail as it builds data, and the state has no rule for that.
    pub(super) fn catcher_errors(&self, lowering: &mut Lowering, ways: &[Way]) -> Vec<Way> {
        let computes = |way: &Way| {
            self.state.catchers.iter().any(|it| it.computes && *way == Way::Caught(it.next))
        };
        if !(lowering.has_faults() && ways.iter().any(computes)) {
            return Vec::new();
        }
        lowering.scopes.escaping(&DATA_ERRORS).into_iter().map(Way::Escaped).collect()
    }

    /// The edges of an open choice between the ways. Without any, the run ends.
    pub(super) fn fork(&mut self, lowering: &mut Lowering<'t>, ways: Vec<Way>) -> Vec<Edge> {
        let mut ways: IndexSet<Way> = ways.into_iter().collect();
        let last = ways.pop().unwrap_or(Way::Fatal);
        let mut edges = self.tests(lowering, ways.into_iter().collect());
        edges.push(self.edge(lowering, last, When::Otherwise));
        edges
    }

    fn tests(&mut self, lowering: &mut Lowering<'t>, ways: Vec<Way>) -> Vec<Edge> {
        let edge = |way: Way| {
            let when = self.test(lowering, way);
            self.edge(lowering, way, when)
        };
        ways.into_iter().collect::<IndexSet<_>>().into_iter().map(edge).collect()
    }

    /// The open test of whether a way is taken.
    pub(super) fn test(&self, lowering: &mut Lowering, way: Way) -> When {
        let (origin, name) = (Origin::from(self.state), self.name(lowering, way));
        let label = lowering.writer.label(origin, &format!("if_{name}"), &[".then", ".else"]);
        let unknown = Condition::Unknown(origin.dot(&name));
        match way.is_error() && self.has_readings(lowering) {
            true => When::Test(label, lowering.writer.reading(unknown)),
            false => When::Test(label, unknown),
        }
    }

    /// Whether the model must allow for several readings of where an error of the state goes.
    pub(super) fn has_readings(&self, lowering: &Lowering) -> bool {
        lowering.writer.is_detailed()
            && (self.is_open_timeout
                || matches!(self.state.kind, StateType::Fail(None))
                || lowering.scopes.are_in_doubt())
    }

    /// Where errors with these outcomes can go if they are not retried. The end of the run is
    /// among the ways only if it is one of several readings.
    pub(super) fn given_up(&self, lowering: &Lowering, outcomes: &[&Outcome]) -> Vec<Way> {
        let may_end = self.has_readings(lowering)
            && outcomes.iter().any(|it| lowering.scopes.may_end_run(it));
        let ways = outcomes.iter().copied().flat_map(Way::given_up);
        may_end.then_some(Way::Fatal).into_iter().chain(ways).collect()
    }

    pub(super) fn edge(&mut self, lowering: &mut Lowering<'t>, way: Way, when: When) -> Edge {
        let Way::Chosen(state) = way else {
            return Edge { is_error: way.is_error(), ..Edge::new(self.way(lowering, way), when) };
        };
        // Inside its arm, the label tells the choice even if a loop that takes no time leads back.
        let name = self.name(lowering, way);
        let code = vec![lowering.writer.part(self.state.into(), &name, Activity::Empty)];
        lowering.writer.report(&code[0], self.meaning(way));
        Edge { code, ..Edge::new(self.built.at(Some(state)), when) }
    }

    /// What follows the state's name in the label of a way.
    fn name(&self, lowering: &mut Lowering, way: Way) -> String {
        let states = &self.built.machine.states;
        match way {
            Way::Chosen(state) => format!("to.{}", states[state].name),
            Way::Succeeded => "succeeded".into(),
            Way::Retried(None) => "retried".into(),
            Way::Retried(Some(retrier)) => format!("retrier{}", retrier + 1),
            Way::Caught(state) => format!("caught.{}", states[state].name),
            Way::Escaped(outcome) => match lowering.scopes.error_with(outcome) {
                Some(error) => format!("failed.{error}"),
                None => "failed".into(),
            },
            Way::Fatal => "aborted".into(),
        }
    }

    /// What the label of a way means as an event.
    fn meaning(&self, way: Way) -> String {
        let states = &self.built.machine.states;
        match way {
            Way::Chosen(state) => format!("the choice leads to {}", states[state].name),
            Way::Succeeded => "the state has succeeded".into(),
            Way::Retried(_) => "the attempt has failed, and a retry follows".into(),
            Way::Caught(state) => format!("a catcher leads to {}", states[state].name),
            Way::Escaped(_) => "an error leaves the branch or item".into(),
            Way::Fatal => "an error ends the execution".into(),
        }
    }

    /// The node at which a way starts.
    fn way(&mut self, lowering: &mut Lowering<'t>, way: Way) -> To {
        if let Some(&known) = self.known.get(&way) {
            return known;
        }
        let (origin, name) = (Origin::from(self.state), self.name(lowering, way));
        let writer = &mut lowering.writer;
        let (activity, mut next) = match way {
            Way::Chosen(state) | Way::Caught(state) => {
                (Activity::Empty, Some(self.built.at(Some(state))))
            }
            Way::Succeeded => (Activity::Empty, Some(self.built.at(self.state.next))),
            Way::Retried(_) => (Activity::Empty, Some(To::End)),
            Way::Escaped(outcome) => {
                let fault = lowering.scopes.fault(outcome, || writer.fault(origin, &name));
                (Activity::Throw(fault), None)
            }
            Way::Fatal => (Activity::Throw(UNCAUGHT.into()), None),
        };
        let mut code = vec![writer.part(origin, &name, activity)];
        writer.report(&code[0], self.meaning(way));
        match (&mut self.round, way, next) {
            (Some(round), Way::Retried(retrier), _) => {
                code.extend(
                    round.backoffs.get_mut(&retrier).map(std::mem::take).unwrap_or_default(),
                );
            }
            (Some(round), _, Some(to)) => {
                let fault = writer.fault(origin, &name);
                code[0].activity = Activity::Throw(fault.clone());
                round
                    .exits
                    .push(Edge { is_error: way.is_error(), ..Edge::new(to, When::Fault(fault)) });
                next = None;
            }
            _ => {}
        }
        let start = self.add(Node::step(origin, code, next));
        self.known.insert(way, start);
        start
    }
}
