//! The `paper` semantics: the symbolic transition system and the constraints of André, Tan, Chen,
//! Liu, Sun, Liu and Dong, "Automated synthesis of local time requirement for service composition".
//!
//! As in that text, *C* is the constraint on response times under which a run gets to a state, and
//! *D* is the delay up to there. `docs/concepts/paper.md` lists where this code departs from it.

mod check;
mod control;
mod follow;
mod future;
mod region;
mod system;
mod text;
mod timing;
mod work;

use serde::{Deserialize, Serialize};

pub(super) use check::Verdict;
use control::Control;
pub(super) use control::ensure_supported;
use future::{Faults, Future, FutureId};
use region::Conjunction;
use system::Symbolic;

use super::lts::{Edges, Lts, Observer, Stop, explore};
use super::program::{Move, NodeId, Program, ServiceId};
use super::{StateKind, SynthesisError};
use crate::constraint::{Builder, Constraint, Graph, Inequality, LinearForm};
use crate::model::Time;

/// An index into [`Paper::guards`].
type GuardId = u32;

/// A synthesized transition system with the rLTC of each state.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Paper {
    deadline: Time,
    edges: Edges<Label>,
    states: Vec<Stored>,
    controls: Vec<Control>,
    inequalities: Vec<Inequality>,
    guards: Vec<Conjunction>,
    futures: Vec<Future>,
}

/// A state. Its C and D are what the transitions from the initial state to it add up to.
#[derive(Debug, Serialize, Deserialize)]
struct Stored {
    /// An index into [`Paper::controls`].
    control: u32,
    /// The first state with a transition to this one; the initial state is its own.
    parent: u32,
    future: FutureId,
}

/// What a transition does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Label {
    pub(super) step: Move,
    /// Whether it needs no event.
    pub(super) silent: bool,
    /// The outermost node that it brings to its end.
    ended: Option<NodeId>,
    /// What it adds to C.
    guard: GuardId,
}

impl Paper {
    pub(super) fn synthesize(
        program: &Program,
        deadline: Time,
        max_states: usize,
        observer: Observer<'_>,
    ) -> Result<Self, SynthesisError> {
        let mut system = Symbolic::new(program, max_states);
        let Lts { states, edges } =
            explore(&mut system, max_states, observer).map_err(|stop| match stop {
                Stop::StateLimit => SynthesisError::TooLarge { limit: max_states, what: "states" },
                Stop::Cancelled => SynthesisError::Cancelled,
                Stop::Failed(error) => error,
            })?;
        let (futures, of_state) = future::futures(&edges, |state| {
            let control = &system.controls[states[state].control as usize];
            let good = || Future::Good(system.forms[states[state].delay as usize].clone());
            control.active.is_empty().then(|| control.bad.map_or_else(good, Future::Bad))
        });
        let mut states: Vec<Stored> = (states.into_iter().zip(of_state))
            .map(|(state, future)| Stored { control: state.control, parent: 0, future })
            .collect();
        for source in (0..states.len()).rev() {
            for &(_, target) in edges.leaving(source) {
                states[target as usize].parent = source as u32;
            }
        }
        Ok(Self {
            deadline,
            edges,
            states,
            controls: system.controls.into_iter().collect(),
            inequalities: system.regions.inequalities.into_iter().collect(),
            guards: system.guards.into_iter().collect(),
            futures,
        })
    }

    pub(super) fn edges(&self) -> &Edges<Label> {
        &self.edges
    }

    pub(super) fn kind(&self, state: usize) -> StateKind {
        match self.control(state) {
            control if !control.active.is_empty() => StateKind::Running,
            Control { bad: None, .. } => StateKind::Good,
            _ => StateKind::Bad,
        }
    }

    /// The first bad activity that the run has executed.
    pub(super) fn bad_activity(&self, state: usize) -> Option<NodeId> {
        self.control(state).bad
    }

    /// The services that the remaining process may still wait for, sorted.
    pub(super) fn awaited(&self, program: &Program, state: usize) -> Vec<ServiceId> {
        self.control(state).awaited(program)
    }

    /// The moves that need an event on one path from the initial state.
    pub(super) fn history(&self, state: usize) -> Vec<Move> {
        self.path(state).into_iter().filter(|label| !label.silent).map(|label| label.step).collect()
    }

    pub(super) fn sltc(&self, program: &Program) -> Constraint {
        self.constraint(program, 0, &LinearForm::default())
    }

    pub(super) fn rltc(&self, program: &Program, state: usize) -> Constraint {
        self.constraint(program, state, &LinearForm::elapsed())
    }

    /// The assumptions hold and, if the state's C does, no run from it is bad or late.
    fn constraint(&self, program: &Program, state: usize, elapsed: &LinearForm) -> Constraint {
        let empty = Graph::default();
        let mut graph = Builder::on(&empty);
        let assumed = Inequality::build_all(&super::assume::inequalities(program), &mut graph);
        let reached = Inequality::build_all(self.path_constraint(state), &mut graph);
        let allowed_delay = Some(self.allowed_delay(program, state, elapsed));
        let faults = Faults { bad: true, allowed_delay };
        let fails = self.failure(&mut graph, state, &faults, Inequality::decided);
        let fails = graph.and(reached, fails);
        let holds = graph.not(fails);
        let root = graph.and(assumed, holds);
        Constraint::extract(&graph, root, program.parameters())
    }

    /// The longest D of a final state that is on time, given that `elapsed` replaces this state's.
    fn allowed_delay(&self, program: &Program, state: usize, elapsed: &LinearForm) -> LinearForm {
        LinearForm::constant(self.deadline).minus(elapsed).plus(&self.delay(program, state))
    }

    fn control(&self, state: usize) -> &Control {
        &self.controls[self.states[state].control as usize]
    }

    /// The transitions of a shortest path from the initial state.
    fn path(&self, mut state: usize) -> Vec<&Label> {
        let mut labels = Vec::new();
        while state != 0 {
            let parent = self.states[state].parent as usize;
            let mut leaving = self.edges.leaving(parent).iter();
            labels.extend(leaving.find(|it| it.1 as usize == state).map(|(label, _)| label));
            state = parent;
        }
        labels.reverse();
        labels
    }

    /// A state's C without the assumptions.
    fn path_constraint(&self, state: usize) -> impl Iterator<Item = &Inequality> {
        self.path(state).into_iter().flat_map(|label| self.guard(label.guard))
    }

    /// A state's D.
    fn delay(&self, program: &Program, state: usize) -> LinearForm {
        LinearForm::total(self.path(state).iter().map(|label| timing::cost(program, label.step)))
    }
}
