//! Parallel branches.
//!
//! The branches are worked out one after another, each from the time at which it may start. That
//! order cannot show in the variables, since every racing read and conflicting write is unknown
//! anyway. A *joint* is a path through all the branches so far, and ends when the last of them
//! does.

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::path::{Exit, Path, Pending, merge};
use super::tally::{Doom, Tally};
use crate::analysis::program::{Branch, NodeId};
use crate::constraint::Expr;

/// How far a branch has got.
#[derive(Clone, Copy)]
pub(super) enum BranchProgress {
    /// It starts at this time, or when the branches that it waits for have ended.
    Waiting(Expr),
    Running,
    Ended,
}

/// A flow that is being worked out.
struct Flow<'f> {
    id: NodeId,
    branches: &'f [Branch],
    progress: &'f [BranchProgress],
    /// The path that leads to the flow.
    entry: Path,
    /// The outcomes that end the flow early.
    aborted: Vec<Path>,
    /// The outcomes with which branches end normally after a timeout that may doom the run.
    doomed: Vec<Path>,
}

impl BoundBuilder<'_> {
    pub(super) fn flow(&mut self, id: NodeId, branches: &[Branch], path: Path) -> Vec<Path> {
        let progress = vec![BranchProgress::Waiting(path.end); branches.len()];
        self.branches(id, branches, &progress, path, &mut |_, _, path| vec![path])
    }

    /// The outcomes of a flow that ends no earlier than `path`. `resume` gives the outcomes of a
    /// running branch.
    pub(super) fn branches(
        &mut self,
        id: NodeId,
        branches: &[Branch],
        progress: &[BranchProgress],
        path: Path,
        resume: &mut dyn FnMut(&mut Self, NodeId, Path) -> Vec<Path>,
    ) -> Vec<Path> {
        let doomed = Vec::from_iter(path.tally.culprit().map(|_| path.clone()));
        let mut flow =
            Flow { id, branches, progress, entry: path.clone(), aborted: Vec::new(), doomed };
        let mut joints = vec![path];
        if !branches.is_empty() {
            // Each branch brings these in again, unless it has left them behind.
            joints[0].tally.may_be_past = false;
            if self.goal.must_succeed {
                joints[0].tally.doom = Doom::No;
            }
        }
        for (index, branch) in branches.iter().enumerate() {
            let mut next = Vec::new();
            for mut joint in joints {
                let Some(start) = self.start_of(&flow, index, &mut joint) else {
                    next.push(joint);
                    continue;
                };
                let mut input = self.split(&mut joint, branch.body, start, &flow.entry);
                if !branch.after.is_empty() {
                    input.tally = either(input.tally, joint.tally);
                }
                let own = Vec::from(input.sends.clone());
                let outcomes = match progress[index] {
                    BranchProgress::Running => resume(self, branch.body, input),
                    _ => self.block(branch.body, input),
                };
                next.append(&mut self.rejoin(&mut flow, index, joint, &own, outcomes));
            }
            joints = self.merged(next, id);
        }
        if branches.len() > 1 && (self.goal.must_succeed || self.goal.lists_timeouts) {
            self.share_timeouts(&mut flow, &joints);
        }
        joints.retain(Path::goes_on);
        joints.iter_mut().for_each(|joint| joint.marks = Vec::new());
        joints.append(&mut flow.aborted);
        joints
    }

    /// Lets the outcomes that end the flow early know of the timeouts in the branches that they cancel.
    fn share_timeouts(&mut self, flow: &mut Flow<'_>, joints: &[Path]) {
        let fired = self.fired_in(joints);
        flow.aborted
            .iter_mut()
            .for_each(|it| it.tally.fired = self.graph.sum(it.tally.fired, fired));
        let bare = |it: Path| Path {
            guard: it.guard,
            tally: Tally { doom: it.tally.doom, ..Tally::default() },
            ..Path::origin(Vec::new())
        };
        let doomed = merge(flow.doomed.drain(..).map(bare).collect(), &mut self.graph);
        let Some(doomed) = doomed.first() else { return };
        let fails = |it: &&Path| {
            it.exit != Exit::Bad && matches!(it.tally.doom, Doom::No | Doom::Unchanged)
        };
        for mut path in Vec::from_iter(flow.aborted.iter().filter(fails).cloned()) {
            (path.guard, path.tally.doom) =
                (self.graph.and(path.guard, doomed.guard), doomed.tally.doom);
            path.caveats.add(Caveat::Doom, flow.id);
            path.blame(&mut self.graph);
            flow.aborted.push(path);
        }
    }

    /// When a branch starts at the latest; `None` if it has ended or never starts.
    fn start_of(&mut self, flow: &Flow<'_>, index: usize, joint: &mut Path) -> Option<Expr> {
        let branch = &flow.branches[index];
        let mut start = match flow.progress[index] {
            BranchProgress::Waiting(start) => start,
            BranchProgress::Running => return Some(flow.entry.end),
            BranchProgress::Ended => return None,
        };
        for &before in &branch.after {
            if !matches!(flow.progress[before as usize], BranchProgress::Ended) {
                start = self.graph.max(start, joint.mark(before)?);
            }
        }
        if !branch.after.is_empty() {
            let usage = self.program.usage();
            let followers = |marked: u32| usage.followers(flow.branches[marked as usize].body);
            joint.marks.retain(|&(marked, _)| followers(marked).last() > Some(&branch.body));
        }
        Some(start)
    }

    /// The path into a branch. It takes the pending sends that the branch may use with it.
    fn split(&mut self, joint: &mut Path, body: NodeId, start: Expr, entry: &Path) -> Path {
        let program = self.program;
        let services = joint.touched(program, &program.range(body));
        self.work += joint.values.len();
        Path {
            sends: services.into_iter().flat_map(|it| joint.take(program, body, it)).collect(),
            guard: joint.guard,
            end: start,
            floor: entry.floor,
            caveats: joint.caveats.clone(),
            tally: Tally {
                failures: joint.tally.failures,
                fired: joint.tally.fired,
                ..entry.tally
            },
            ..Path::origin(joint.values.clone())
        }
    }

    /// Extends a joint by each outcome of one more branch, which took the pending sends `own` with
    /// it. Outcomes that end the flow early go to `flow.aborted` instead.
    fn rejoin(
        &mut self,
        flow: &mut Flow<'_>,
        index: usize,
        mut joint: Path,
        own: &[Pending],
        outcomes: Vec<Path>,
    ) -> Vec<Path> {
        let (body, usage) = (flow.branches[index].body, self.program.usage());
        let range = self.program.range(body);
        let (normal, aborted): (Vec<Path>, Vec<Path>) =
            outcomes.into_iter().partition(Path::goes_on);
        flow.doomed.extend(normal.iter().filter(|it| it.tally.culprit().is_some()).cloned());
        let mut joints = Vec::new();
        let may_be_stuck = (normal.iter())
            .all(|path| path.guard != joint.guard || path.tally.failures > joint.tally.failures);
        if may_be_stuck {
            let mut stuck = Path { exit: Exit::Stuck, ..joint.clone() };
            own.iter().for_each(|&pending| stuck.put(pending));
            joints.push(stuck);
        }
        for mut path in aborted {
            if may_be_stuck && path.exit != Exit::Bad && flow.branches.len() > 1 {
                path.caveats.add(Caveat::CompetingEnds, flow.id);
            }
            let path = self.cancel_siblings(flow, body, path);
            flow.aborted.push(path);
        }
        joint.values.retain(|&(variable, _)| usage.writers(variable, &range).is_empty());
        self.work += joint.size() * normal.len().saturating_sub(1);
        for (mut joint, path) in std::iter::repeat_n(joint, normal.len()).zip(normal) {
            path.values.iter().for_each(|&(variable, value)| joint.set(variable, value));
            for mut pending in path.sends {
                // A sibling may wait for it too, and the time in this branch has not passed there.
                if let Some(before) = own.iter().find(|before| before.key() == pending.key()) {
                    pending.age = pending.age.min(before.age);
                }
                joint.put(pending);
            }
            if !usage.followers(body).is_empty() {
                joint.marks.push((index as u32, path.end));
            }
            joint.end = self.graph.max(joint.end, path.end);
            joint.tally = either(path.tally, joint.tally);
            joint.floor = joint.floor.max(path.floor);
            (joint.guard, joint.caveats) = (path.guard, path.caveats);
            joints.push(joint);
        }
        joints
    }

    /// The outcome of the flow when the branch `body` ends early.
    fn cancel_siblings(&mut self, flow: &Flow<'_>, body: NodeId, ended: Path) -> Path {
        let Exit::Fault(handler) = ended.exit else { return ended };
        let effects = self.effects(flow.id, handler, &flow.entry);
        self.work += flow.entry.size();
        let (values, sends) = (flow.entry.values.clone(), flow.entry.sends.clone());
        let mut path = Path { values, sends, ..ended.clone() };
        effects.undo_beside(&mut path, &ended, &self.program.range(body), flow.id);
        path
    }
}

/// The tally `own`, which is also doomed or in the past if `other` is.
fn either(own: Tally, other: Tally) -> Tally {
    Tally {
        may_be_past: own.may_be_past || other.may_be_past,
        doom: own.doom.max(other.doom),
        ..own
    }
}
