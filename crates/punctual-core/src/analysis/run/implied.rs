//! Choices that a run has made without an event.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashSet;

use super::report::Refusal;
use super::{Journal, Run};
use crate::analysis::program::{Move, NodeId, NodeKind, ROOT, Way};
use crate::model::Time;

/// The most unreported choices that are tried to make one event fit.
pub(in crate::analysis) const MAX_GUESSES: usize = 4096;

impl Run<'_> {
    /// The open choices that the run must have made for `step` to fit. If several series of choices
    /// fit, they must all lead to the same state, and the shortest is returned.
    pub(super) fn implied_by(&mut self, step: Move) -> Result<Vec<Move>, Refusal> {
        let journal = self.journal.replace(Journal::default());
        let mut queue = VecDeque::from([(self.clone(), Vec::new())]);
        self.journal = journal;
        let (mut found, mut seen) = (None::<Vec<Move>>, FxHashSet::default());
        let mut guesses = 0;
        while let Some((run, made)) = queue.pop_front() {
            let fits = run.fits(step);
            let is_alone = queue.is_empty() && seen.is_empty();
            let choices = if fits { Vec::new() } else { run.choices_towards(step.node) };
            // Only after a fork can two series meet.
            if (!is_alone || choices.len() > 1)
                && !seen.insert((fits, run.fingerprint(step.node, self.burst)))
            {
                continue;
            }
            if fits && let Some(other) = found.replace(made.clone()) {
                let fork = other.iter().zip(&made).find(|(a, b)| a != b);
                return Err(Refusal::Ambiguous(fork.map_or(step.node, |(a, _)| a.node)));
            }
            for (mut next, choice) in std::iter::repeat_n(run, choices.len()).zip(choices) {
                guesses += 1;
                if guesses > MAX_GUESSES {
                    return Err(Refusal::TooFar(made.first().unwrap_or(&choice).node));
                }
                next.take(choice, Time::ZERO, None)?;
                queue.push_back((next, made.iter().copied().chain([choice]).collect()));
            }
        }
        found.ok_or(Refusal::Impossible)
    }

    /// Whether the choices that `step` implies take the run to a `cutoff`.
    pub(super) fn implies_cutoff(&mut self, step: Move) -> bool {
        let program = self.program;
        if self.bad.is_some() || !program.range(ROOT).any(|id| program.is_cutoff(id)) {
            return false;
        }
        let Ok(choices) = self.implied_by(step) else { return false };
        let mut run = self.clone();
        choices.into_iter().all(|choice| run.take(choice, Time::ZERO, None).is_ok())
            && run.bad.is_some_and(|id| program.is_cutoff(id))
    }

    /// Equal for two runs that have the same future: their state, and which of their sends are
    /// newer than `burst`. The rounds that are left in loops around `target` are ignored, since a
    /// run with more of them left can still skip the extra ones later.
    fn fingerprint(&self, target: NodeId, burst: u32) -> (Vec<u8>, Vec<bool>) {
        let mut run = self.clone();
        for outer in self.program.ancestors(target) {
            run.active.entry(outer).and_modify(|entry| entry.count = 0);
        }
        let usage = self.program.usage();
        run.sends.retain(|&(service, _), _| self.has_leaf_in(usage.live_send_ranges(service), 0));
        (run.key(), run.sends.values().map(|sent| sent.burst > burst).collect())
    }

    /// The moves to try on the way to `target`: those of the open choice around it that can lead
    /// there, or else those of an open choice before it.
    fn choices_towards(&self, target: NodeId) -> Vec<Move> {
        let program = self.program;
        let around = program.ancestors(target).skip(1).find(|&outer| self.is_choice(outer));
        if let Some(node) = around.filter(|&node| !self.in_loop(node)) {
            let way = match program.kind(node) {
                NodeKind::If { then, .. } if program.contains(*then, target) => Way::Then,
                NodeKind::If { .. } => Way::Else,
                NodeKind::Repeat { .. } => Way::Again,
                _ => return Vec::new(),
            };
            return vec![Move { node, way }];
        }
        let before = || {
            (program.ranges_in_sequence(target).into_iter())
                .flat_map(|range| self.leaves_in(range))
                .find(|&leaf| self.is_choice(leaf) && !program.run_in_parallel(leaf, target))
        };
        let ways = around.or_else(before).into_iter().flat_map(|leaf| self.moves_of(leaf));
        let is_barred = |choice: &Move| match *program.kind(choice.node) {
            NodeKind::If { then, .. } if choice.way == Way::Then => {
                program.statements(then).first().is_some_and(|&it| {
                    matches!(program.kind(it), NodeKind::Wait(_)) && program.is_gate(it)
                }) && !program.contains(then, target)
            }
            _ => choice.way == Way::Timeout,
        };
        let mut ways = Vec::from_iter(ways.filter(|choice| !is_barred(choice)));
        if around.is_none() && program.rules.weighs_ties() {
            let rivals = self.held_before(target).into_iter().filter(|it| !ways.contains(it));
            ways.extend(Vec::from_iter(rivals));
        }
        ways
    }

    /// A bad activity in `range` that an open choice there may have led to without any wait.
    pub(super) fn unreported_bad(&self, range: &Range<NodeId>) -> Option<NodeId> {
        let program = self.program;
        let goes_on = |&leaf: &NodeId| {
            !matches!(program.kind(leaf), NodeKind::Throw(_) | NodeKind::Exit | NodeKind::Cutoff)
        };
        let bad = program.usage().bad_activities(range);
        let choices = self.leaves_in(range.clone()).filter(|&leaf| self.is_choice(leaf));
        choices
            .filter(goes_on)
            .find_map(|leaf| bad.iter().copied().find(|&it| self.may_follow_at_once(leaf, it)))
    }

    /// Whether a run may get from the open choice `leaf` to `node` without a wait, going by the text.
    fn may_follow_at_once(&self, leaf: NodeId, node: NodeId) -> bool {
        let program = self.program;
        // Whether a wait at or after `start` always comes before `node`.
        let is_shielded = |start: NodeId| {
            program.ancestors(node).take_while(|&id| id > start).any(|id| {
                let outer = program.node(id).parent;
                match *program.kind(outer) {
                    NodeKind::Block(ref all) => {
                        all.iter().any(|&it| (start..id).contains(&it) && program.waits(it))
                    }
                    NodeKind::Pick { .. } => outer >= start,
                    NodeKind::Within { body, .. } => id != body,
                    _ => false,
                }
            })
        };
        let common = program.common_ancestor(leaf, node);
        let is_other_arm = common != leaf
            && matches!(program.kind(common), NodeKind::If { .. } | NodeKind::Pick { .. });
        let is_later = node > leaf && !is_other_arm && !program.run_in_parallel(leaf, node);
        let mut loops = program
            .ancestors(common)
            .filter(|&it| matches!(program.kind(it), NodeKind::Repeat { .. }));
        (is_later && !is_shielded(leaf)) || loops.next().is_some_and(|start| !is_shielded(start))
    }
}
