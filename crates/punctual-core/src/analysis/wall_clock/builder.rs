//! Works out the outcomes of blocks, and keeps them as pieces that any state can reuse.
//!
//! A part that no pending send reaches into takes the same time whenever it starts. Its outcomes
//! are worked out once, from time 0, and shifted to where they are needed.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cancel::Effects;
use super::caveat::Caveat;
use super::origin::origin;
use super::path::{Exit, MAY_BE_PAST, Path, merge, widen};
use super::tally::Goal;
use crate::analysis::StepKind;
use crate::analysis::program::{Known, NodeId, Program, ROOT, ServiceId, VarId};
use crate::constraint::{Builder, Expr, Graph};
use crate::model::{Time, deeper};

/// The most outcomes that are told apart at one point, and how many more for each failure allowed.
const MAX_OUTCOMES: usize = 256;
const OUTCOMES_PER_FAILURE: usize = 8;
/// The most outcomes that pile up before they are merged.
const MAX_UNMERGED: usize = 100_000;
/// Among the inputs of a piece, this says that it goes on past a reply under `until reply`.
const PAST_REPLY: (VarId, Known) = (VarId::MAX, None);
/// The work of taking one path one step. Each variable and pending send that it carries adds 1.
const STEP_COST: usize = 16;
/// The work allowed for one bound is this many steps, and [`STEPS_PER_NODE`] for each node and each
/// failure allowed, up to [`FAILURES_PAID_FOR`]. Past it variables and sends count as unknown, and
/// failures as free, which makes the rest linear.
const STEPS: usize = 500_000;
const STEPS_PER_NODE: usize = 16;
const FAILURES_PAID_FOR: usize = 15;

/// A part of the process whose outcomes can be kept as a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum ProcessPart {
    /// The statements of one block that fill this range of ids.
    Statements(NodeId, NodeId),
    /// This many rounds of a loop.
    Rounds(NodeId, u64),
}

/// The known values of the variables that a part reads.
pub(super) type Inputs = Vec<(VarId, Known)>;

/// The outcomes of each part, timed from its own start, for given values of the variables it reads.
pub(super) type Pieces = FxHashMap<(ProcessPart, Inputs), Arc<[Path]>>;

/// Builds bounds on top of a stored graph and its pieces, which it leaves untouched.
pub(super) struct BoundBuilder<'a> {
    pub(super) program: &'a Program,
    pub(super) graph: Builder<'a>,
    pub(super) goal: Goal,
    /// Under `until reply`: whether paths go on after a reply, as they must to find bad activities.
    pub(super) is_past_reply: bool,
    /// In copies that are under way: how long they have been running.
    pub(super) expired: Option<Time>,
    pub(super) stored: Option<&'a Pieces>,
    pub(super) added: Pieces,
    /// By the part and the position after it.
    effects: FxHashMap<(NodeId, NodeId), Rc<Effects>>,
    /// The services with a send that has an `own_time`, and that a cancellation may drop from its
    /// path.
    pub(super) cancelled_calls: FxHashSet<ServiceId>,
    /// All the work done so far.
    pub(super) work: usize,
    work_limit: usize,
}

/// The paths through some statements of a block, for each of the inputs that reach them.
struct Segment {
    range: Range<NodeId>,
    frames: Vec<(Inputs, Vec<Path>)>,
}

impl<'a> BoundBuilder<'a> {
    pub(super) fn new(program: &'a Program, graph: &'a Graph, stored: Option<&'a Pieces>) -> Self {
        let mut builder = Self {
            program,
            graph: Builder::on(graph),
            goal: Goal::of(program),
            is_past_reply: false,
            expired: None,
            stored,
            added: Pieces::default(),
            effects: FxHashMap::default(),
            cancelled_calls: FxHashSet::default(),
            work: 0,
            work_limit: 0,
        };
        builder.renew_allowance();
        builder
    }

    /// The work allowed for one bound.
    pub(super) fn allowance(&self) -> usize {
        let counts = 1 + self.most_failures().min(FAILURES_PAID_FOR);
        STEP_COST * (STEPS + STEPS_PER_NODE * counts * self.program.nodes.len())
    }

    fn most_failures(&self) -> usize {
        self.goal.failures.unwrap_or(0) as usize
    }

    pub(super) fn renew_allowance(&mut self) {
        self.work_limit = self.work + self.allowance();
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.work > self.work_limit
    }

    pub(super) fn block(&mut self, block: NodeId, mut path: Path) -> Vec<Path> {
        if self.program.rules.is_failure(block) && !self.fail(&mut path) {
            return Vec::new();
        }
        self.statements(block + 1..self.program.node(block).end, vec![path])
    }

    /// Takes the paths through the statements of one block that fill `range`.
    pub(super) fn statements(&mut self, range: Range<NodeId>, mut paths: Vec<Path>) -> Vec<Path> {
        let mut at = range.start;
        while at < range.end && paths.iter().any(Path::goes_on) {
            if self.is_exhausted() {
                paths.iter_mut().for_each(|path| self.forget_sends(path, &(at..range.end), at));
            }
            let stop = (paths.iter().filter(|path| path.goes_on()))
                .filter_map(|path| self.first_touching(path, at..range.end))
                .min()
                .unwrap_or(range.end);
            if stop == at {
                paths = self.step(at, paths);
                at = self.program.node(at).end;
            } else {
                paths = self
                    .each(paths, at, |it, path| it.apply(ProcessPart::Statements(at, stop), path));
                at = stop;
            }
        }
        paths
    }

    /// The first statement in `range` that may consume or replace a pending send of the path.
    fn first_touching(&mut self, path: &Path, range: Range<NodeId>) -> Option<NodeId> {
        let program = self.program;
        if !path.touched(program, &program.range(range.start)).is_empty() {
            return Some(range.start);
        }
        self.work += path.sends.len();
        let node = (path.sends.iter())
            .filter_map(|pending| program.usage().touching(pending.service, &range).first())
            .min()?;
        Some(program.child_holding(program.node(range.start).parent, *node))
    }

    /// Drops the pending sends that a node in `range` may use, so that the piece for `range` fits.
    /// A wait for one then counts from its own start, which is safe. An overdue one makes the path
    /// unbounded.
    pub(super) fn forget_sends(&mut self, path: &mut Path, range: &Range<NodeId>, at: NodeId) {
        let touched = if path.goes_on() { path.touched(self.program, range) } else { Vec::new() };
        for service in touched {
            let indices = path.sends_of(service);
            if let Some(late) = path.sends.drain(indices).find(|pending| pending.late) {
                path.end = self.graph.max(path.end, late.due);
            }
            path.caveats.add(Caveat::TooComplex, at);
        }
    }

    /// Takes each path that goes on through `part`, and merges the outcomes.
    pub(super) fn each(
        &mut self,
        paths: Vec<Path>,
        at: NodeId,
        mut part: impl FnMut(&mut Self, Path) -> Vec<Path>,
    ) -> Vec<Path> {
        let mut outcomes = Vec::new();
        for path in paths {
            match path.exit {
                Exit::Next => outcomes.append(&mut deeper(|| part(self, path))),
                _ => outcomes.push(path),
            }
            if outcomes.len() > MAX_UNMERGED {
                outcomes = self.merged(outcomes, at);
            }
        }
        self.merged(outcomes, at)
    }

    /// Joins the paths with the same outcome. If too many are left, it makes unknown whatever they
    /// differ in, and joins those too.
    pub(super) fn merged(&mut self, paths: Vec<Path>, at: NodeId) -> Vec<Path> {
        self.work += STEP_COST * paths.len();
        if paths.len() > 1 {
            self.work += paths.iter().map(Path::size).sum::<usize>();
        }
        let mut paths = merge(paths, &mut self.graph);
        if paths.len() <= self.max_outcomes() {
            return paths;
        }
        for same in paths.chunk_by_mut(|a, b| a.exit == b.exit).filter(|same| same.len() > 1) {
            let fewest = same.iter().map(|path| path.tally.failures).min();
            if let Some(fewest) = fewest.filter(|_| self.is_exhausted()) {
                same.iter_mut().for_each(|path| path.tally.failures = fewest);
            }
            widen(same.iter_mut().collect(), at);
        }
        merge(paths, &mut self.graph)
    }

    fn max_outcomes(&self) -> usize {
        if self.is_exhausted() {
            1
        } else {
            MAX_OUTCOMES + OUTCOMES_PER_FAILURE * self.most_failures()
        }
    }

    fn step(&mut self, id: NodeId, paths: Vec<Path>) -> Vec<Path> {
        self.each(paths, id, |builder, path| builder.statement(id, path))
    }

    /// The path's outcomes at the end of a part that none of its pending sends reaches into.
    pub(super) fn apply(&mut self, part: ProcessPart, mut path: Path) -> Vec<Path> {
        let inputs = self.inputs(part, &mut path);
        let piece = self.piece(part, inputs);
        self.continued(path, &piece, self.range_of(part).end)
    }

    /// The path followed by each outcome of a piece that ends at `position`.
    pub(super) fn continued(&mut self, path: Path, piece: &[Path], position: NodeId) -> Vec<Path> {
        self.work += path.size() * piece.len();
        let mut outcomes = Vec::with_capacity(piece.len());
        for (path, next) in std::iter::repeat_n(path, piece.len()).zip(piece) {
            if self.can_afford(path.tally.failures + next.tally.failures) {
                let mut path = path.then(next, &mut self.graph);
                path.prune(self.program, position);
                outcomes.push(path);
            }
        }
        outcomes
    }

    fn range_of(&self, part: ProcessPart) -> Range<NodeId> {
        match part {
            ProcessPart::Statements(start, stop) => start..stop,
            ProcessPart::Rounds(id, _) => self.program.range(id),
        }
    }

    /// The values on the path that the part reads, and that so select its piece. Once the work
    /// allowed is used up there are none, and one piece serves all paths.
    pub(super) fn inputs(&self, part: ProcessPart, path: &mut Path) -> Inputs {
        let (range, usage) = (self.range_of(part), self.program.usage());
        let read = |&(variable, value): &(VarId, Known)| {
            value.is_some()
                && usage.reads(variable, &range)
                && usage.variable_is_live(variable, range.start)
        };
        let mut inputs: Inputs = path.values.iter().copied().filter(read).collect();
        if self.is_exhausted() && !inputs.is_empty() {
            path.caveats.add(Caveat::TooComplex, range.start);
            inputs.clear();
        }
        inputs.extend(path.tally.may_be_past.then_some(MAY_BE_PAST));
        inputs
    }

    fn key(&self, part: ProcessPart, mut inputs: Inputs) -> (ProcessPart, Inputs) {
        inputs.extend(self.is_past_reply.then_some(PAST_REPLY));
        (part, inputs)
    }

    fn known(&self, key: &(ProcessPart, Inputs)) -> Option<Arc<[Path]>> {
        self.stored.and_then(|stored| stored.get(key)).or_else(|| self.added.get(key)).cloned()
    }

    /// The outcomes of a part, worked out now unless they are known already.
    pub(super) fn piece(&mut self, part: ProcessPart, inputs: Inputs) -> Arc<[Path]> {
        let key = self.key(part, inputs.clone());
        if let Some(piece) = self.known(&key) {
            return piece;
        }
        let piece: Arc<[Path]> = deeper(|| match part {
            ProcessPart::Statements(start, stop) => self.sequence(start..stop, inputs),
            ProcessPart::Rounds(id, count) => self.rounds(id, count, inputs),
        })
        .into();
        self.added.insert(key, piece.clone());
        piece
    }

    /// Cuts the statements into segments wherever no send is pending, and joins the segments from
    /// the last to the first. That leaves a piece for the rest of the block at every cut, so all
    /// the states of a long sequence take linear space together.
    fn sequence(&mut self, range: Range<NodeId>, inputs: Inputs) -> Vec<Path> {
        let mut segments = Vec::new();
        let (mut start, mut wanted) = (range.start, vec![inputs]);
        while !wanted.is_empty() {
            let mut segment = self.segment(start..range.end, wanted);
            start = segment.range.end;
            wanted = self.inputs_after(&mut segment, range.end);
            segments.push(segment);
        }
        let mut first = Vec::new();
        let is_last = self.program.node(range.start).parent == ROOT
            && range.end == self.program.node(ROOT).end;
        while let Some(Segment { range: own, frames }) = segments.pop() {
            for (inputs, mut paths) in frames {
                if own.end < range.end {
                    let rest = ProcessPart::Statements(own.end, range.end);
                    paths = self.each(paths, own.start, |builder, path| builder.apply(rest, path));
                }
                if is_last {
                    // Every end is as good as an `exit` here, so one expression serves for all.
                    paths.iter_mut().filter(|it| it.goes_on()).for_each(|path| {
                        self.succeed(path);
                        path.prune(self.program, range.end);
                    });
                    paths = self.merged(paths, own.start);
                }
                if segments.is_empty() {
                    first = paths;
                } else {
                    let key = self.key(ProcessPart::Statements(own.start, range.end), inputs);
                    self.added.insert(key, paths.into());
                }
            }
        }
        first
    }

    /// Takes the paths for each of the `wanted` inputs from the start of `range` up to the first
    /// point at which no send is pending.
    fn segment(&mut self, range: Range<NodeId>, wanted: Vec<Inputs>) -> Segment {
        let mut frames: Vec<_> =
            wanted.into_iter().map(|inputs| (inputs.clone(), vec![Path::origin(inputs)])).collect();
        let mut at = range.start;
        loop {
            for (_, paths) in &mut frames {
                *paths = self.step(at, std::mem::take(paths));
            }
            let statement = at;
            at = self.program.node(at).end;
            let paths = frames.iter_mut().flat_map(|(_, paths)| paths).filter(|it| it.goes_on());
            let mut pending = false;
            for path in paths {
                if self.is_exhausted() {
                    self.forget_sends(path, &(at..range.end), statement);
                }
                pending |= !path.sends.is_empty() && !self.is_exhausted();
            }
            if at == range.end || !pending {
                return Segment { range: range.start..at, frames };
            }
        }
    }

    /// The inputs with which the paths of a segment reach the rest, where that has no piece yet.
    fn inputs_after(&mut self, segment: &mut Segment, stop: NodeId) -> Vec<Inputs> {
        if segment.range.end == stop {
            return Vec::new();
        }
        let rest = ProcessPart::Statements(segment.range.end, stop);
        let paths = segment.frames.iter_mut().flat_map(|(_, paths)| paths);
        let mut paths: Vec<&mut Path> = paths.filter(|path| path.goes_on()).collect();
        let mut wanted: Vec<Inputs> = paths.iter_mut().map(|it| self.inputs(rest, it)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        if wanted.len() > self.max_outcomes() {
            widen(paths, segment.range.start);
            return self.inputs_after(segment, stop);
        }
        wanted.retain(|inputs| self.known(&self.key(rest, inputs.clone())).is_none());
        wanted
    }

    /// What cancelling `part` can leave unknown, for a run that enters it by `path` and goes on at
    /// `position` afterwards.
    pub(super) fn effects(&mut self, part: NodeId, position: NodeId, path: &Path) -> Rc<Effects> {
        let program = self.program;
        let effects = (self.effects.entry((part, position)))
            .or_insert_with(|| Rc::new(Effects::of(program, program.range(part), position)));
        self.work += effects.variables.len() + effects.services.len();
        let open = path.sends.iter().filter(|it| it.own_time.is_some()).map(|it| it.service);
        self.cancelled_calls.extend(open.filter(|it| effects.services.contains_key(it)));
        effects.clone()
    }

    /// The path after the engine's own time for one communication step.
    pub(super) fn add_overhead(&mut self, id: NodeId, path: &mut Path) {
        if self.program.overhead != Time::ZERO {
            let overhead = self.graph.fixed(self.program.overhead, origin(id, StepKind::Overhead));
            self.spend(path, overhead);
        }
    }

    pub(super) fn spend(&mut self, path: &mut Path, time: Expr) {
        path.end = self.graph.sum(path.end, time);
    }
}
