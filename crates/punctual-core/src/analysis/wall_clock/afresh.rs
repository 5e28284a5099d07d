//! Bounds for another goal than that of the analysis. They cannot use its pieces, so each takes
//! time in proportion to the model.

use super::bound::RunBound;
use super::builder::BoundBuilder;
use super::evaluate::{Finding, evaluate};
use super::origin::node_of;
use super::{Facts, Goal, WhichRun};
use crate::analysis::program::{Move, NodeId, NodeKind, Program, Way};
use crate::constraint::{Evaluation, Graph};

impl BoundBuilder<'_> {
    /// The bounds with at most 0, 1, … `most` failures, or else the one without a limit.
    pub(super) fn by_failures(
        &mut self,
        most: Option<u32>,
        which: WhichRun<'_>,
        facts: Facts<'_>,
    ) -> Vec<RunBound> {
        self.goal.failures = most;
        self.added.clear();
        self.renew_allowance();
        let (mut outcomes, reached) = self.outcomes(which, facts);
        outcomes.sort_by_key(|path| path.tally.failures);
        let bound = |failures| {
            let allowed = outcomes.partition_point(|path| path.tally.failures <= failures);
            RunBound::of(&outcomes[..allowed], reached, &mut self.graph)
        };
        (0..=most.unwrap_or(0)).map(bound).collect()
    }
}

/// What a check finds with at most 0, 1, … `most` failures, or else without a limit. The findings
/// have no critical path.
pub(in crate::analysis) fn by_failures(
    program: &Program,
    most: Option<u32>,
    which: WhichRun<'_>,
    facts: Facts<'_>,
) -> Vec<Finding> {
    let graph = Graph::default();
    let mut builder = BoundBuilder::new(program, &graph, None);
    let bounds = builder.by_failures(most, which, facts);
    let mut evaluation = Evaluation::new(&builder.graph, facts.times.present, facts.elapsed);
    bounds.iter().map(|bound| evaluate(program, bound, &mut evaluation, 1)).collect()
}

/// The blocks into which a timeout can lead the run, sorted, each with whether that can be fatal.
pub(in crate::analysis) fn timeouts(
    program: &Program,
    which: WhichRun<'_>,
    facts: Facts<'_>,
) -> Vec<(NodeId, bool)> {
    let graph = Graph::default();
    let mut builder = BoundBuilder::new(program, &graph, None);
    builder.goal =
        Goal { must_succeed: true, until_reply: false, lists_timeouts: true, ..builder.goal };
    let (outcomes, reached) = builder.outcomes(which, facts);
    let fatal = RunBound::of(&outcomes, reached, &mut builder.graph).way_to_bad;
    let fired = builder.fired_in(&outcomes);
    let mut evaluation = Evaluation::new(&builder.graph, facts.times.present, facts.elapsed);
    let [fired, fatal] = [fired, fatal].map(|it| evaluation.origins(it));
    let found = fired.iter().map(|origin| (node_of(*origin), fatal.binary_search(origin).is_ok()));
    found.filter(|&(block, _)| !is_forestalled(program, block)).collect()
}

/// Whether a `within` around it is always up before the timeout that leads into this block.
fn is_forestalled(program: &Program, block: NodeId) -> bool {
    let Some(Move { node, way }) = program.timeout_into(block) else { return true };
    let length = match (program.kind(node), way) {
        (NodeKind::Pick { alarms, .. }, Way::Alarm(index)) => alarms[index as usize].0.earliest,
        (NodeKind::Within { limit, .. }, _) => program.timeout_length(*limit, block),
        _ => return false,
    };
    program.ancestors(node).any(|outer| {
        matches!(*program.kind(outer), NodeKind::Within { limit, body, .. }
            if program.contains(body, node) && limit.latest < length)
    })
}
