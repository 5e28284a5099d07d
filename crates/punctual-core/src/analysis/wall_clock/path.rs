//! One outcome of a part of the process, with the latest time at which it can come about.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::caveat::{Caveat, Caveats};
use super::tally::{Doom, Tally};
use crate::analysis::program::{Known, NodeId, Program, ServiceId, VarId};
use crate::constraint::{Builder, Expr};
use crate::model::Time;

/// An *outcome*: all the runs that end a part in the same way, with the same live variables and
/// pending sends, and after as many failures. The outcome of one part is the path that leads into the next.
///
/// Its times count from the start of a *frame*: the run, or the piece that is being worked out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Path {
    pub(super) exit: Exit,
    /// Sorted. A variable that is not listed is as it was before the frame, or unknown.
    pub(super) values: Vec<(VarId, Known)>,
    /// Sorted by service and lane. Answers are mostly awaited in the order of their sends.
    pub(super) sends: VecDeque<Pending>,
    /// Holds whenever such a run is possible. The times mean nothing otherwise.
    pub(super) guard: Expr,
    /// The latest end.
    pub(super) end: Expr,
    /// The earliest end: no such run ends before it.
    pub(super) floor: Time,
    /// Inside a flow: the latest ends of the branches that others wait for, sorted by index.
    pub(super) marks: Vec<(u32, Expr)>,
    pub(super) caveats: Caveats,
    /// Stored apart; see [`WallClock::tallies`](super::WallClock::tallies).
    #[serde(skip)]
    pub(super) tally: Tally,
}

/// Among the inputs of a piece, this stands for [`Tally::may_be_past`].
pub(super) const MAY_BE_PAST: (VarId, Known) = (VarId::MAX - 1, None);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Exit {
    /// The run goes on with what follows.
    Next,
    /// A fault is on its way to this handler, or out of a race to the root.
    Fault(NodeId),
    /// The run ends, by `exit` or an uncaught fault.
    Stop,
    /// The run has reached a bad activity; the end time leads up to it.
    Bad,
    /// Inside a flow: some branch never ends normally, and only the others' faults still count.
    Stuck,
}

/// A send whose answer may still be awaited. Forgetting one is safe unless it is `late`: a wait
/// without a send counts from its own start, which is never earlier.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Pending {
    pub(super) service: ServiceId,
    pub(super) lane: NodeId,
    /// Whether the answer is overdue, so that nothing bounds it.
    pub(super) late: bool,
    /// The latest time of the answer.
    pub(super) due: Expr,
    /// What the path's `end` was at the send. While the two are equal, no time has passed since.
    pub(super) sent: Option<Expr>,
    /// At least this much time has passed since the send.
    pub(super) age: Time,
    /// How long this one answer may take, in place of the service's time: an advised limit, or the
    /// time that was stipulated when the call was made. Such a send must not simply be forgotten.
    #[serde(skip)]
    pub(super) own_time: Option<Expr>,
}

impl Pending {
    /// The longest that the answer takes, counted from the point at which `age` was zero.
    pub(super) fn bound(&self, graph: &mut Builder<'_>) -> Expr {
        self.own_time.unwrap_or_else(|| graph.parameter(self.service, None))
    }

    /// The `own_time` to use where two sends are merged into one: the longer of their times, or
    /// `None` if neither has its own.
    pub(super) fn either(&self, other: &Self, graph: &mut Builder<'_>) -> Option<Expr> {
        self.own_time.or(other.own_time)?;
        let (a, b) = (self.bound(graph), other.bound(graph));
        Some(graph.max(a, b))
    }

    pub(super) fn key(&self) -> (ServiceId, NodeId) {
        (self.service, self.lane)
    }
}

impl Path {
    /// The start of a frame.
    pub(super) fn origin(mut values: Vec<(VarId, Known)>) -> Self {
        let may_be_past = values.pop_if(|last| *last == MAY_BE_PAST).is_some();
        Self {
            exit: Exit::Next,
            values,
            sends: VecDeque::new(),
            guard: Expr::TRUE,
            end: Expr::ZERO,
            floor: Time::ZERO,
            marks: Vec::new(),
            caveats: Caveats::default(),
            tally: Tally { may_be_past, ..Tally::default() },
        }
    }

    pub(super) fn goes_on(&self) -> bool {
        self.exit == Exit::Next
    }

    pub(super) fn size(&self) -> usize {
        self.values.len() + self.sends.len()
    }

    pub(super) fn value(&self, variable: VarId) -> Known {
        let index = self.values.binary_search_by_key(&variable, |&(variable, _)| variable).ok()?;
        self.values[index].1
    }

    pub(super) fn set(&mut self, variable: VarId, value: Known) {
        match self.values.binary_search_by_key(&variable, |&(variable, _)| variable) {
            Ok(index) => self.values[index].1 = value,
            Err(index) => self.values.insert(index, (variable, value)),
        }
    }

    pub(super) fn put(&mut self, pending: Pending) {
        match self.sends.binary_search_by_key(&pending.key(), Pending::key) {
            Ok(index) => self.sends[index] = pending,
            Err(index) => self.sends.insert(index, pending),
        }
    }

    /// Where the pending sends of a service stand in `sends`.
    pub(super) fn sends_of(&self, service: ServiceId) -> Range<usize> {
        self.sends.partition_point(|pending| pending.service < service)
            ..self.sends.partition_point(|pending| pending.service <= service)
    }

    /// Takes out the pending sends of a service that are not made in parallel with node `id`.
    pub(super) fn take(
        &mut self,
        program: &Program,
        id: NodeId,
        service: ServiceId,
    ) -> Vec<Pending> {
        let is_seen = |&index: &usize| !program.run_in_parallel(self.sends[index].lane, id);
        let seen: Vec<usize> = self.sends_of(service).filter(is_seen).collect();
        let mut taken: Vec<Pending> =
            seen.into_iter().rev().filter_map(|index| self.sends.remove(index)).collect();
        taken.reverse();
        taken
    }

    /// The services with a pending send that a node in `range` may consume or replace.
    pub(super) fn touched(&self, program: &Program, range: &Range<NodeId>) -> Vec<ServiceId> {
        let mut services: Vec<ServiceId> = if range.len() < self.sends.len() {
            (range.clone().flat_map(|id| program.messages_of(id)))
                .filter(|&service| !self.sends_of(service).is_empty())
                .collect()
        } else {
            (self.sends.iter().map(|pending| pending.service))
                .filter(|&service| program.usage().touches(service, range))
                .collect()
        };
        services.sort_unstable();
        services.dedup();
        services
    }

    /// Records that at least this much time passes, in the earliest end and in the age of each
    /// send.
    pub(super) fn age(&mut self, by: Time) {
        if by != Time::ZERO {
            self.floor = self.floor.saturating_add(by);
            self.sends.iter_mut().for_each(|pending| pending.age = pending.age.saturating_add(by));
        }
    }

    /// Drops what nothing can read any more, once the path has reached `position`.
    pub(super) fn prune(&mut self, program: &Program, position: NodeId) {
        let position = match self.exit {
            Exit::Next | Exit::Stuck => position,
            Exit::Fault(handler) => handler,
            Exit::Stop | Exit::Bad => {
                (self.values, self.sends, self.tally.may_be_past) = Default::default();
                if self.exit == Exit::Bad {
                    self.tally.doom = Doom::No;
                }
                return;
            }
        };
        let usage = program.usage();
        self.values.retain(|&(variable, _)| usage.variable_is_live(variable, position));
        self.sends.retain(|pending| usage.send_is_live(pending.service, position));
    }

    /// This path, followed by one whose frame starts at its end.
    pub(super) fn then(mut self, next: &Self, graph: &mut Builder<'_>) -> Self {
        let start = self.end;
        self.exit = next.exit;
        self.guard = graph.and(self.guard, next.guard);
        self.end = graph.sum(start, next.end);
        self.age(next.floor);
        next.values.iter().for_each(|&(variable, value)| self.set(variable, value));
        for pending in &next.sends {
            let sent = (pending.sent == Some(next.end)).then_some(self.end);
            self.put(Pending { due: graph.sum(start, pending.due), sent, ..*pending });
        }
        self.caveats.absorb(&next.caveats);
        self.tally = self.tally.then(next.tally, graph);
        self.blame(graph);
        self
    }

    /// An order in which two paths are equal exactly if they have the same outcome.
    fn order(&self, other: &Self) -> std::cmp::Ordering {
        let send = |pending: &Pending| (pending.key(), pending.late);
        ((self.exit, &self.values).cmp(&(other.exit, &other.values)))
            .then_with(|| self.tally.key().cmp(&other.tally.key()))
            .then_with(|| self.sends.iter().map(send).cmp(other.sends.iter().map(send)))
    }
}

/// Joins paths with the same outcome.
pub(super) fn merge(mut paths: Vec<Path>, graph: &mut Builder<'_>) -> Vec<Path> {
    if paths.len() < 2 {
        return paths;
    }
    paths.sort_by(Path::order);
    paths.chunk_by(|a, b| a.order(b).is_eq()).map(|same| join(same, graph)).collect()
}

/// One path for several with the same outcome. It is possible if any of them is, and each of its
/// times is the latest of theirs.
fn join(same: &[Path], graph: &mut Builder<'_>) -> Path {
    let mut joined = same[0].clone();
    if same.len() == 1 {
        return joined;
    }
    joined.guard = same.iter().fold(Expr::FALSE, |any, path| graph.or(any, path.guard));
    let guard = joined.guard;
    let mut latest = |time_of: &dyn Fn(&Path) -> Option<Expr>| {
        same.iter().fold(Expr::ZERO, |latest, path| {
            let condition = if path.guard == guard { Expr::TRUE } else { path.guard };
            let time = graph.when(condition, time_of(path).unwrap_or(Expr::ZERO));
            graph.max(latest, time)
        })
    };
    joined.end = latest(&|path| Some(path.end));
    if joined.tally.culprit().is_some() {
        joined.tally.doom = Doom::By(latest(&|path| path.tally.culprit()));
    }
    if same.iter().any(|path| path.tally.fired != Expr::ZERO) {
        joined.tally.fired = latest(&|path| Some(path.tally.fired));
    }
    for (index, pending) in joined.sends.iter_mut().enumerate() {
        pending.due = latest(&|path| Some(path.sends[index].due));
        let fresh = same.iter().all(|path| path.sends[index].sent == Some(path.end));
        pending.sent = fresh.then_some(joined.end);
        pending.age = same.iter().fold(pending.age, |age, path| age.min(path.sends[index].age));
    }
    let mut marked: Vec<u32> = same.iter().flat_map(|path| &path.marks).map(|it| it.0).collect();
    marked.sort_unstable();
    marked.dedup();
    joined.marks = marked.into_iter().map(|it| (it, latest(&|path| path.mark(it)))).collect();
    for path in same {
        for (pending, other) in joined.sends.iter_mut().zip(&path.sends) {
            pending.own_time = pending.either(other, graph);
        }
        joined.floor = joined.floor.min(path.floor);
        joined.caveats.absorb(&path.caveats);
    }
    joined
}

impl Path {
    /// The latest end of a branch that others wait for, if it has ended on this path.
    pub(super) fn mark(&self, branch: u32) -> Option<Expr> {
        let index = self.marks.binary_search_by_key(&branch, |&(branch, _)| branch).ok()?;
        Some(self.marks[index].1)
    }
}

/// Makes unknown each variable, and forgets each send, in which the paths differ.
pub(super) fn widen(mut paths: Vec<&mut Path>, at: NodeId) {
    let mut values: Vec<(VarId, Known)> = paths.iter().flat_map(|it| &it.values).copied().collect();
    values.sort_unstable();
    let values: Vec<(VarId, Known)> = (values.chunk_by(|a, b| a.0 == b.0))
        .map(|all| {
            let agreed = all.len() == paths.len() && all.first() == all.last();
            (all[0].0, all[0].1.filter(|_| agreed))
        })
        .collect();
    let mut sends: Vec<_> = paths.iter().flat_map(|it| &it.sends).map(Pending::key).collect();
    sends.sort_unstable();
    let count = paths.len();
    let everywhere =
        |key| sends.get(sends.partition_point(|&it| it < key) + count - 1) == Some(&key);
    let may_be_past = paths.iter().any(|it| it.tally.may_be_past);
    for path in &mut paths {
        path.tally.may_be_past = may_be_past;
        path.values.clone_from(&values);
        path.sends.retain(|pending| pending.late || everywhere(pending.key()));
        path.caveats.add(Caveat::TooComplex, at);
    }
}

/// The latest end of any of the paths that are possible.
pub(super) fn latest<'p>(
    paths: impl IntoIterator<Item = &'p Path>,
    graph: &mut Builder<'_>,
) -> Expr {
    paths.into_iter().fold(Expr::ZERO, |latest, path| {
        let time = graph.when(path.guard, path.end);
        graph.max(latest, time)
    })
}
