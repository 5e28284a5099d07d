//! Evaluates the bound of a run at the stipulated times.

use super::bound::RunBound;
use super::origin::{node_of, step};
use super::{Facts, WallClock, WhichRun};
use crate::analysis::Step;
use crate::analysis::program::{NodeId, Program, ServiceId};
use crate::constraint::Evaluation;
use crate::model::Time;

/// The most steps of a critical path that are listed.
pub const MAX_STEPS: usize = 10_000;

/// What can happen to a run at the stipulated times.
pub(in crate::analysis) struct Finding {
    /// The bad activity that the run has reached.
    pub(in crate::analysis) reached: Option<NodeId>,
    /// A bad activity that it can reach.
    pub(in crate::analysis) reachable: Option<NodeId>,
    /// The latest end, if anything bounds it.
    pub(in crate::analysis) worst_case: Option<Time>,
    pub(in crate::analysis) critical_path: Vec<Step>,
    pub(in crate::analysis) inexact: Vec<String>,
    /// The services that matter and have no time. The rest means nothing unless this is empty.
    pub(in crate::analysis) missing: Vec<ServiceId>,
}

impl WallClock {
    pub(in crate::analysis) fn evaluate(
        &self,
        program: &Program,
        which: WhichRun<'_>,
        facts: Facts<'_>,
    ) -> Finding {
        let (bound, graph) = self.bound(program, which, facts);
        let mut evaluation = Evaluation::new(&graph, facts.times.present, facts.elapsed);
        evaluate(program, &bound, &mut evaluation, MAX_STEPS)
    }
}

/// What a bound comes to, with at most so many steps of its critical path.
pub(super) fn evaluate(
    program: &Program,
    bound: &RunBound,
    evaluation: &mut Evaluation<'_>,
    max_steps: usize,
) -> Finding {
    let can_go_bad = evaluation.holds(bound.bad);
    let end = evaluation.time(bound.end);
    if evaluation.lacks_times() {
        // The value is not needed: this adds the services on that way to `missing`.
        evaluation.time(bound.way_to_bad);
    }
    let parts = match (bound.reached, can_go_bad) {
        (Some(_), _) => Vec::new(),
        (None, true) => evaluation.explain(bound.way_to_bad, max_steps),
        (None, false) => evaluation.explain(bound.end, max_steps),
    };
    let (certain, missing) = (bound.reached.is_some(), std::mem::take(&mut evaluation.missing));
    Finding {
        reached: bound.reached,
        reachable: parts.last().filter(|_| can_go_bad).map(|part| node_of(part.origin)),
        worst_case: end.filter(|_| !can_go_bad && !certain),
        critical_path: parts.iter().map(|part| step(program, part)).collect(),
        inexact: if certain { Vec::new() } else { bound.caveats.sentences(program) },
        missing: if certain { Vec::new() } else { missing },
    }
}
