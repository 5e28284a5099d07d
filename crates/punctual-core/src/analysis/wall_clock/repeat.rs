//! Bounded loops, without unrolling them.

use super::builder::{BoundBuilder, Inputs, ProcessPart};
use super::path::Path;
use crate::analysis::program::{NodeId, NodeKind};

/// The most rounds that are unrolled because a pending send reaches from one into the next.
const MAX_UNROLLED: u64 = 10_000;

impl BoundBuilder<'_> {
    /// Takes the paths through `count` more rounds of a loop.
    pub(super) fn repeat(&mut self, id: NodeId, count: u64, mut paths: Vec<Path>) -> Vec<Path> {
        let range = self.program.range(id);
        let mut finished = Vec::new();
        for left in (1..=count).rev() {
            let mut unrolled = Vec::new();
            for mut path in paths {
                if left > MAX_UNROLLED || self.is_exhausted() {
                    self.forget_sends(&mut path, &range, id);
                }
                if !path.goes_on() {
                    finished.push(path);
                } else if path.touched(self.program, &range).is_empty() {
                    finished.append(&mut self.apply(ProcessPart::Rounds(id, left), path));
                } else {
                    unrolled.append(&mut self.round(id, path));
                }
            }
            paths = self.merged(unrolled, id);
            if paths.is_empty() {
                break;
            }
        }
        finished.append(&mut paths);
        self.merged(finished, id)
    }

    /// The outcomes of one round, and with `up to` also that of leaving it out.
    fn round(&mut self, id: NodeId, path: Path) -> Vec<Path> {
        let mut outcomes = self.skipped(id, &path);
        outcomes.append(&mut self.block(id + 1, path));
        outcomes
    }

    /// The outcome of running no further round, if the loop allows that.
    fn skipped(&self, id: NodeId, path: &Path) -> Vec<Path> {
        Vec::from_iter(self.is_optional(id).then(|| path.clone()))
    }

    fn is_optional(&self, id: NodeId) -> bool {
        matches!(self.program.kind(id), NodeKind::Repeat { up_to: true, .. })
    }

    /// The piece for `count` rounds: a multiple of one round if all are alike, and otherwise two
    /// halves, which takes a number of pieces that is logarithmic in the count.
    pub(super) fn rounds(&mut self, id: NodeId, count: u64, inputs: Inputs) -> Vec<Path> {
        let start = Path::origin(inputs.clone());
        let one = self.block(id + 1, start.clone());
        let mut outcomes = self.skipped(id, &start);
        let (mut normal, early): (Vec<Path>, Vec<Path>) = one.into_iter().partition(Path::goes_on);
        let alike = match &mut normal[..] {
            [] => true,
            [only] => {
                only.sends.is_empty()
                    && only.tally.failures == 0
                    && self.inputs(ProcessPart::Rounds(id, 1), only) == inputs
            }
            _ => false,
        };
        if count > 1 && !alike {
            let half = self.apply(ProcessPart::Rounds(id, count / 2), start);
            return self.repeat(id, count - count / 2, half);
        }
        outcomes.extend_from_slice(&early);
        for round in normal {
            if count > 1 {
                let before_last = self.multiple(&round, 1, count - 1);
                outcomes.append(&mut self.continued(before_last, &early, id));
            }
            outcomes.push(self.multiple(
                &round,
                if self.is_optional(id) { 1 } else { count },
                count,
            ));
        }
        self.merged(outcomes, id)
    }

    /// A round that is taken from `least` to `most` times.
    fn multiple(&mut self, round: &Path, least: u64, most: u64) -> Path {
        let end = self.graph.scale(most, round.end);
        Path { end, floor: round.floor.saturating_mul(least), ..round.clone() }
    }
}
