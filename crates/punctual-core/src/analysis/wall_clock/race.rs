//! Races.
//!
//! A race that needs k of its n branches goes on for as long as n − k + 1 of them have not arrived:
//! each of those is still running, or has dropped out by a fault. So it ends at the latest when the
//! first running branch of the slowest such *group* does, and it fails if a whole group drops out.
//! The groups are built up one branch at a time, and those of one size share their expressions.

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::path::{Exit, Path, latest};
use super::tally::Tally;
use crate::analysis::program::{NodeId, ROOT};
use crate::constraint::Expr;

/// The groups of one size.
#[derive(Clone, Default)]
struct Groups {
    /// All members have dropped out, and none is yet chosen as the last to do so. Ends mean nothing.
    dropped: Vec<Path>,
    /// These end when their first running member does, or with the fault of their last member.
    timed: Vec<Path>,
}

impl BoundBuilder<'_> {
    /// The outcomes of a race that `entry` leads into, and that needs so many of its running
    /// branches. These have the given outcomes. It ends no earlier than `entry`.
    pub(super) fn race(
        &mut self,
        id: NodeId,
        needed: usize,
        branches: Vec<Vec<Path>>,
        entry: &Path,
    ) -> Vec<Path> {
        let program = self.program;
        let is_fault = |path: &Path| matches!(path.exit, Exit::Fault(_));
        let stops = |path: &&Path| matches!(path.exit, Exit::Stop | Exit::Bad);
        let stopped: Vec<Path> = branches.iter().flatten().filter(stops).cloned().collect();
        let can_end = branches.iter().filter(|it| it.iter().any(Path::goes_on)).count() >= needed;
        let is_sure = |path: &Path| {
            path.goes_on()
                && path.guard == entry.guard
                && path.tally.failures == entry.tally.failures
        };
        // The bound takes it that any branch can arrive, and that one can drop out at any moment.
        let is_exact = stopped.is_empty()
            && branches.iter().all(|it| it.iter().any(is_sure))
            && !(branches.iter().flatten().any(is_fault)
                && self.effects(id, program.node(id).end, entry).has_timer);

        let mut outcomes =
            self.groups(id, (branches.len() + 1).saturating_sub(needed), branches, entry);
        outcomes.iter_mut().for_each(|it| it.end = self.graph.max(it.end, entry.end));
        let over = latest(outcomes.iter().filter(|it| it.goes_on()), &mut self.graph);
        outcomes.retain(|it| can_end || !it.goes_on());
        for path in &mut outcomes {
            let position = if let Exit::Fault(it) = path.exit { it } else { program.node(id).end };
            (path.values, path.sends) = (entry.values.clone(), entry.sends.clone());
            self.work += path.size();
            self.effects(id, position, entry).undo(path, id);
            if path.exit == Exit::Fault(ROOT) {
                self.throw(id, None, path);
            }
        }
        for mut path in stopped {
            let earliest = self.graph.fixed(path.floor, None);
            let is_in_time = self.graph.at_most(earliest, over);
            path.guard = self.graph.and(path.guard, is_in_time);
            if path.exit == Exit::Stop {
                path.end = self.graph.min(path.end, over);
            }
            outcomes.push(path);
        }
        if !is_exact {
            outcomes.iter_mut().for_each(|path| path.caveats.add(Caveat::CompetingBranches, id));
        }
        outcomes
    }

    /// Raises a fault at the node `id`. One that nothing catches is on its way to the root for as
    /// long as it is inside a race, which may go on without its branch.
    pub(super) fn throw(&mut self, id: NodeId, handler: Option<NodeId>, path: &mut Path) {
        let handler = handler.or_else(|| self.program.race_around(id).map(|_| ROOT));
        path.exit = handler.map_or(Exit::Stop, Exit::Fault);
        path.blame(&mut self.graph);
    }

    /// The outcomes of all groups of this size.
    fn groups(
        &mut self,
        id: NodeId,
        size: usize,
        branches: Vec<Vec<Path>>,
        entry: &Path,
    ) -> Vec<Path> {
        let bare = |path: Path| {
            let exit = if matches!(path.exit, Exit::Fault(_)) { path.exit } else { Exit::Next };
            let (values, sends) = Default::default();
            Path { exit, values, sends, floor: entry.floor, ..path }
        };
        let mut by_size = vec![Groups::default(); size + 1];
        // Each member brings this in again, unless it has left it behind.
        let tally = Tally { may_be_past: false, ..entry.tally };
        by_size[0].dropped.push(bare(Path { tally, ..entry.clone() }));
        let mut left = branches.len();
        for outcomes in branches {
            let outcomes = self.merged(outcomes.into_iter().map(bare).collect(), id);
            // Smaller groups than these can no longer be filled up.
            for before in (size.saturating_sub(left)..size).rev() {
                let mut grown = std::mem::take(&mut by_size[before + 1]);
                for member in &outcomes {
                    self.grow(&by_size[before], member, entry, &mut grown);
                }
                let (dropped, timed) =
                    (self.merged(grown.dropped, id), self.merged(grown.timed, id));
                by_size[before + 1] = Groups { dropped, timed };
            }
            left -= 1;
        }
        by_size.swap_remove(size).timed
    }

    /// Adds to `grown` what becomes of the groups if a branch joins them with this outcome.
    fn grow(&mut self, groups: &Groups, member: &Path, entry: &Path, grown: &mut Groups) {
        for group in &groups.dropped {
            let Some(both) = self.beside(group, member, entry) else { continue };
            grown.dropped.extend((!member.goes_on()).then(|| both.clone()));
            grown.timed.push(Path { exit: member.exit, end: member.end, ..both });
        }
        for group in groups.timed.iter().filter(|it| it.goes_on() || !member.goes_on()) {
            let Some(mut both) = self.beside(group, member, entry) else { continue };
            if member.goes_on() {
                both.end = self.graph.min(group.end, member.end);
            }
            grown.timed.push(both);
        }
    }

    /// The group with the conditions and failures of one more member, if the limit allows those.
    fn beside(&mut self, group: &Path, member: &Path, entry: &Path) -> Option<Path> {
        let (own, other) = (group.tally, member.tally);
        let failures = (own.failures + other.failures).saturating_sub(entry.tally.failures);
        self.can_afford(failures).then_some(())?;
        let mut both = group.clone();
        both.guard = self.graph.and(group.guard, member.guard);
        both.caveats.absorb(&member.caveats);
        both.tally = Tally {
            failures,
            may_be_past: own.may_be_past || other.may_be_past,
            doom: own.doom.max(other.doom),
            fired: if other.fired == Expr::ZERO {
                own.fired
            } else {
                self.graph.sum(own.fired, other.fired)
            },
        };
        Some(both)
    }
}
