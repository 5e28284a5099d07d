//! Lowers the states of a machine to a graph.
//!
//! [`attempt`] says what one attempt at a state does and how it can fail, [`ways`] leads each
//! outcome to its place, and [`retry`] puts a loop around that. In the detailed model,
//! [`failures`] and [`counts`] take over from those two where an error has been raised.

mod attempt;
mod backoff;
mod counts;
mod failures;
mod items;
mod map;
mod retry;
mod statement;
mod ways;

use indexmap::{IndexMap, IndexSet};

use super::definition::{Machine, State, StateType};
use super::error_names::{DATA_ERRORS, DATA_LIMIT, NO_CHOICE, RUNTIME};
use super::errors::{Outcome, Outcomes, Scopes};
use crate::formats::control::{Graph, Node, To};
use crate::formats::writer::{Origin, Writer};
use crate::model::{Activity, Block, Problem, deeper};
use ways::{Way, Ways};

pub(crate) use attempt::NO_TIMEOUT;
pub(super) use backoff::delays;
pub(in crate::formats) use items::EXPRESS_TIMEOUT;

/// What the name of a state that takes no time means as an event.
const ENTERED: &str = "the state is entered";

/// What the lowering of a whole file keeps as it goes from state to state.
pub(super) struct Lowering<'t> {
    pub(super) writer: Writer<'t>,
    pub(super) scopes: Scopes<'t>,
    /// Whether a sibling branch or a time limit may cancel the current state. Only then does it
    /// matter how early the state can end, since that decides what can happen before.
    pub(super) may_be_cut: bool,
    /// In an item of a Map that tolerates some failures, the variable by which a timeout says that
    /// the Map fails if this item does.
    pub(super) one_too_many: Option<String>,
}

/// The graph of a machine. A state is added when a transition first leads to it.
struct MachineGraph<'t> {
    machine: &'t Machine<'t>,
    graph: Graph<'t>,
    /// The states that have been reached, in that order, each with its first node.
    reached: IndexMap<usize, To>,
}

impl<'t> MachineGraph<'t> {
    /// Where a state starts. Without a state, the machine ends.
    fn at(&mut self, state: Option<usize>) -> To {
        let Some(state) = state else { return To::End };
        *self.reached.entry(state).or_insert_with(|| self.graph.add(Node::default()))
    }
}

impl<'t> Lowering<'t> {
    pub(super) fn machine(&mut self, machine: &'t Machine<'t>) -> Result<Block, Problem> {
        let mut built = MachineGraph { machine, graph: Graph::default(), reached: IndexMap::new() };
        let start = built.at(Some(machine.start));
        let mut done = 0;
        while let Some((&index, &To::Node(node))) = built.reached.get_index(done) {
            let state = &machine.states[index];
            self.scopes.enter(state);
            built.graph.nodes[node] = deeper(|| self.state(state, &mut built))?;
            self.scopes.leave();
            self.writer.spend(1, state.into())?;
            done += 1;
        }
        built.graph.write(start, &mut self.writer)
    }

    /// A branch, or the states of an item, which its state may cancel or not.
    fn inner(&mut self, machine: &'t Machine<'t>, may_be_cut: bool) -> Result<Block, Problem> {
        let outer = self.may_be_cut;
        self.may_be_cut |= may_be_cut;
        self.writer.depth += 1;
        let block = self.machine(machine);
        self.writer.depth -= 1;
        self.may_be_cut = outer;
        block
    }

    /// The first node of a state. Its others are added to the graph.
    fn state(
        &mut self,
        state: &'t State,
        built: &mut MachineGraph<'t>,
    ) -> Result<Node<'t>, Problem> {
        let origin = Origin::from(state);
        let (mut ways, errors): (Vec<Way>, _) = match &state.kind {
            StateType::Choice { targets, has_default } => {
                let targets: IndexSet<usize> = targets.iter().copied().collect();
                let errors = self.scopes.outcomes(if *has_default { &[] } else { &[NO_CHOICE] });
                (targets.into_iter().map(Way::Chosen).collect(), errors)
            }
            StateType::Fail(Some(error)) => (Vec::new(), self.scopes.outcomes(&[error])),
            StateType::Fail(None) => (Vec::new(), self.any_error(origin)?),
            _ => {
                let phases = self.attempt(state)?;
                return self.retried(state, phases, built);
            }
        };
        let mut place = Ways::new(state, built, None);
        // A computed name is none of the engine's own errors that the wildcards may miss.
        let is_raised = |(outcome, error): &(&Outcome, &&str)| {
            **outcome != Outcome::FATAL || ![DATA_LIMIT, RUNTIME].contains(error)
        };
        let raised = Vec::from_iter(errors.iter().filter(is_raised).map(|it| it.0));
        let mut given_up = place.given_up(self, &raised);
        given_up.retain(|&way| way != Way::Fatal || raised != [&Outcome::FATAL]);
        ways.extend(given_up);
        let failed = self.data_errors(state).keys().flat_map(Way::given_up).collect();
        let entered = self.writer.state(origin, Activity::Empty);
        self.writer.report(&entered, ENTERED);
        let code = self.writer.step(origin, "step").into_iter().chain([entered]).collect();
        let edges = place.fork_or_fail(self, ways, failed);
        Ok(Node { origin, code, edges, takes_time: false })
    }

    fn has_faults(&self) -> bool {
        !self.writer.options.assume_no_faults
    }

    fn any_error(&mut self, origin: Origin) -> Result<Outcomes<'t>, Problem> {
        let errors = self.scopes.any_error();
        self.writer.spend(errors.len() + self.writer.depth, origin)?;
        Ok(self.scopes.outcomes(&errors))
    }

    /// How a call can fail, short of ending the run.
    fn call_errors(&mut self, origin: Origin) -> Result<Outcomes<'t>, Problem> {
        let mut errors = if self.has_faults() { self.any_error(origin)? } else { Outcomes::new() };
        errors.shift_remove(&Outcome::FATAL);
        Ok(errors)
    }

    /// How building the state's input or output can fail, short of ending the run.
    fn data_errors(&mut self, state: &State) -> Outcomes<'t> {
        let mut errors = self.scopes.outcomes(match state.kind {
            _ if !self.has_faults() => &[],
            _ if state.computes => &DATA_ERRORS,
            // Results that each fit the size limit can pass it together.
            StateType::Parallel(_) | StateType::Map(_) => &[DATA_LIMIT],
            _ => &[],
        });
        errors.shift_remove(&Outcome::FATAL);
        errors
    }
}
