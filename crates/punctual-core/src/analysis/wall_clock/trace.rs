//! Hands out the worst case before a run as expressions, for evaluation outside this program.

use std::collections::BTreeMap;

use super::bound::RunBound;
use super::builder::BoundBuilder;
use super::origin::{node_of, step};
use super::{Facts, WhichRun};
use crate::analysis::program::{MAX_FAILURES, Program};
use crate::analysis::reason::{can_reach, has_reached};
use crate::analysis::{Analysis, Step, StepKind, Synthesis};
use crate::constraint::{Builder, Expr, Graph, Op, Part};

/// The bound of a run that has not begun, as a list of operations.
pub(crate) struct Trace {
    /// All that the three roots need. Operands come first.
    pub(crate) ops: BTreeMap<Expr, Op>,
    /// What each origin of a leaf stands for, without a duration. A bad activity comes with the
    /// reason that a check gives if a run can reach it, and with whether it is a fatal timeout.
    pub(crate) steps: BTreeMap<u32, (Step, Option<(String, bool)>)>,
    pub(crate) end: Expr,
    pub(crate) bad: Expr,
    pub(crate) way_to_bad: Expr,
    /// The reason that a check gives, if every run reaches a bad activity as it starts.
    pub(crate) reached: Option<String>,
}

/// The bounds of a run that has not begun, for several limits on failures.
pub(crate) struct Traces {
    /// The bound without a limit. Its `ops` and `steps` serve the others too.
    pub(crate) unlimited: Trace,
    /// `end`, `bad` and `way_to_bad` with at most 0, 1, … failures.
    pub(crate) limited: Vec<[Expr; 3]>,
}

impl Analysis {
    /// The worst case on the wall clock, whatever the semantics; `None` past `max_ops` operations.
    pub(crate) fn trace(&self, max_ops: usize) -> Option<Trace> {
        let Synthesis { program, wall_clock, .. } = &self.synthesis;
        trace(program, &Builder::on(&wall_clock.graph), &wall_clock.whole, &[], max_ops)
    }

    /// The limit that [`Analysis::trace`] assumes. A very large one counts as none.
    pub(crate) fn limit_on_failures(&self) -> Option<u32> {
        self.synthesis.program.rules.limit()
    }

    /// The worst case with at most 0, 1, … `most` failures, and without a limit.
    pub(crate) fn traces_by_failures(&self, most: u32, max_ops: usize) -> Option<Traces> {
        let (program, graph) = (&self.in_detail().synthesis.program, Graph::default());
        let mut builder = BoundBuilder::new(program, &graph, None);
        let [limited, unlimited] = [Some(most.min(MAX_FAILURES)), None]
            .map(|most| builder.by_failures(most, WhichRun::Unstarted, Facts::default()));
        let limited = Vec::from_iter(limited.iter().map(|it| [it.end, it.bad, it.way_to_bad]));
        let roots = limited.as_flattened();
        let unlimited = trace(program, &builder.graph, unlimited.first()?, roots, max_ops)?;
        Some(Traces { unlimited, limited })
    }
}

/// The trace of a bound, with what `more` roots need.
fn trace(
    program: &Program,
    graph: &Builder<'_>,
    whole: &RunBound,
    more: &[Expr],
    max_ops: usize,
) -> Option<Trace> {
    let (mut ops, mut steps) = (BTreeMap::new(), BTreeMap::new());
    let mut stack = [&[whole.end, whole.bad, whole.way_to_bad], more].concat();
    while let Some(expr) = stack.pop() {
        let op = graph.op(expr);
        if ops.insert(expr, op).is_none() {
            stack.extend(op.operands());
        }
        if let Op::Fixed(_, Some(origin)) | Op::Parameter(_, Some(origin)) = op {
            let part = Part { origin, time: None, repeats: 1 };
            steps.entry(origin).or_insert_with(|| {
                let step = step(program, &part);
                let is_bad = step.kind == StepKind::Bad;
                let is_timeout = || program.timeout_into(node_of(origin)).is_some();
                (step, is_bad.then(|| (can_reach(program, node_of(origin)), is_timeout())))
            });
        }
        (ops.len() <= max_ops).then_some(())?;
    }
    let reached = whole.reached.map(|id| has_reached(program, id));
    let (end, bad, way_to_bad) = (whole.end, whole.bad, whole.way_to_bad);
    Some(Trace { ops, steps, end, bad, way_to_bad, reached })
}
