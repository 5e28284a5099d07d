//! The `wall-clock` semantics: a response time is an upper bound, and the constraint says that the
//! latest possible end is within the deadline.
//!
//! A [`BoundBuilder`] takes [`Path`]s through the process, and builds their times as expressions.
//! `builder` does that for blocks; `statement`, `pick`, `flow`, `race`, `copies`, `repeat` and `within`
//! do it for one construct each, and `tally` counts failures and timeouts on the way.
//! For a run that is under way, `resume` starts in the middle of the active
//! statements. The paths that come out are summed up as a [`RunBound`], and `evaluate` puts the
//! stipulated times into that.
//!
//! Every simplification must make a bound later, never earlier, and leave a `caveat` on its path.

mod advice;
mod afresh;
mod bound;
mod builder;
mod cancel;
mod caveat;
mod copies;
mod evaluate;
mod flow;
mod now;
mod origin;
mod path;
mod pick;
mod race;
mod repeat;
mod resume;
mod statement;
mod states;
mod tally;
mod trace;
mod within;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(super) use afresh::{by_failures, timeouts};
pub(super) use evaluate::Finding;
pub use evaluate::MAX_STEPS;
pub(super) use now::Facts;
#[cfg(feature = "z3")]
pub(crate) use trace::{Trace, Traces};

use self::bound::RunBound;
use self::builder::{BoundBuilder, Inputs, Pieces, ProcessPart};
use self::states::States;
use self::tally::{Goal, Tally};
use super::SynthesisError;
use super::assume::assumed;
use super::lts::Observer;
use super::program::Program;
use super::run::Run;
use crate::constraint::{Builder, Constraint, Expr, Graph};
use crate::model::Time;

/// All that is synthesized under `wall-clock`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct WallClock {
    graph: Graph,
    pieces: Pieces,
    /// The bound of a run that has not begun.
    whole: RunBound,
    /// Absent if there are too many; a state's bound is then assembled from the pieces.
    states: Option<States>,
}

/// The tallies of each piece's outcomes, where any is not the default.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Tallies(Vec<((ProcessPart, Inputs), Vec<Tally>)>);

/// The run that a question is about.
#[derive(Clone, Copy)]
pub(super) enum WhichRun<'r> {
    /// One that is about to begin.
    Unstarted,
    /// Any that is in the enumerated state with this index.
    InState(usize),
    /// This one, with all that is known of its times.
    Given(&'r Run<'r>),
}

impl WallClock {
    pub(super) fn synthesize(
        program: &Program,
        max_states: usize,
        observer: Observer<'_>,
    ) -> Result<Self, SynthesisError> {
        let start = Run::start(program)?;
        let mut graph = Graph::default();
        let mut builder = BoundBuilder::new(program, &graph, None);
        let (outcomes, reached) = builder.outcomes(WhichRun::Unstarted, Facts::default());
        let whole = RunBound::of(&outcomes, reached, &mut builder.graph);
        let (added, mut pieces) = (builder.graph.finish(), builder.added);
        graph.extend(added);

        let mut builder = BoundBuilder::new(program, &graph, Some(&pieces));
        let states = match max_states {
            0 => None,
            _ => States::enumerate(&start, &mut builder, max_states, observer)?,
        };
        if states.is_some() {
            let (added, more) = (builder.graph.finish(), builder.added);
            graph.extend(added);
            pieces.extend(more);
        }
        Ok(Self { graph, pieces, whole, states })
    }

    /// Holds no bounds, and calls no run safe. For a program whose bounds are all built afresh.
    pub(super) fn empty() -> Self {
        let (end, bad, way_to_bad) = (Expr::ZERO, Expr::TRUE, Expr::ZERO);
        let whole = RunBound { end, bad, way_to_bad, reached: None, caveats: Default::default() };
        Self { graph: Graph::default(), pieces: Pieces::default(), whole, states: None }
    }

    /// What the serialized form leaves out, so that it is the same as in the first format.
    pub(super) fn tallies(&self) -> Tallies {
        let all = self.pieces.iter();
        let counted = all.filter(|(_, paths)| paths.iter().any(|it| it.tally != Tally::default()));
        let tallies =
            counted.map(|(key, paths)| (key.clone(), paths.iter().map(|it| it.tally).collect()));
        Tallies(tallies.collect())
    }

    pub(super) fn restore(&mut self, Tallies(tallies): Tallies) -> Option<()> {
        for (key, tallies) in tallies {
            let paths = Arc::get_mut(self.pieces.get_mut(&key)?)?;
            paths.iter_mut().zip(tallies).for_each(|(path, tally)| path.tally = tally);
        }
        Some(())
    }

    pub(super) fn states(&self) -> Option<&States> {
        self.states.as_ref()
    }

    pub(super) fn inexact(&self, program: &Program) -> Vec<String> {
        self.whole.caveats.sentences(program)
    }

    /// The bound of a run, stored or built now, and a graph that holds its expressions.
    fn bound<'a>(
        &'a self,
        program: &'a Program,
        which: WhichRun<'_>,
        facts: Facts<'_>,
    ) -> (RunBound, Builder<'a>) {
        let stored = match (which, &self.states) {
            (WhichRun::Given(run), _) => {
                let mut builder = BoundBuilder::new(program, &self.graph, Some(&self.pieces));
                let bound = RunBound::of_run(&mut builder, run, facts);
                return (bound, builder.graph);
            }
            (WhichRun::InState(index), Some(states)) => states.bound(index),
            _ => &self.whole,
        };
        (stored.clone(), Builder::on(&self.graph))
    }

    /// The sLTC or rLTC of a run whose moments have no times, and the reasons why it is not exact.
    pub(super) fn constraint(
        &self,
        program: &Program,
        which: WhichRun<'_>,
        deadline: Time,
        with_assumptions: bool,
    ) -> (Constraint, Vec<String>) {
        let (bound, mut graph) = self.bound(program, which, Facts::default());
        let mut parts = if with_assumptions { assumed(program, &mut graph) } else { Vec::new() };
        parts.push(bound.is_safe(deadline, &mut graph));
        let root = parts.into_iter().fold(Expr::TRUE, |all, part| graph.and(all, part));
        (Constraint::extract(&graph, root, program.parameters()), bound.caveats.sentences(program))
    }
}
