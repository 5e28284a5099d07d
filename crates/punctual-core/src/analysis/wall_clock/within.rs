//! Timeouts.

use super::builder::BoundBuilder;
use super::caveat::Caveat;
use super::origin::origin;
use super::path::{Exit, Path, latest};
use super::tally::Tally;
use crate::analysis::StepKind;
use crate::analysis::program::{NodeId, NodeKind};
use crate::constraint::Expr;
use crate::model::{Time, Timer};

/// When the timeout of a `within` fires, if it does.
pub(super) struct Expiry {
    /// When the timer began at the earliest, in the frame in which the body's length is measured.
    pub(super) start: Time,
    /// The body has ended or been cancelled by then.
    pub(super) limit: Expr,
    /// The same time, as the end of a body that is not cancelled.
    pub(super) cut: Expr,
    /// Whether it fires at `limit` and no sooner.
    pub(super) is_punctual: bool,
    /// The most that the timer has run already.
    pub(super) spent: Time,
    /// An outcome of the body whose earliest end is after this is impossible: the timeout comes
    /// first.
    pub(super) last_floor: Time,
    /// The outcomes that measure the body's length, if its own do not.
    pub(super) probe: Option<Vec<Path>>,
}

impl BoundBuilder<'_> {
    pub(super) fn within(
        &mut self,
        id: NodeId,
        limit: Timer,
        body: NodeId,
        path: Path,
    ) -> Vec<Path> {
        let (outcomes, limit) = (self.block(body, path.clone()), self.program.firing(id, limit));
        let untouched = path.touched(self.program, &self.program.range(body)).is_empty();
        let (start, probe) =
            (!untouched || path.end != Expr::ZERO).then(|| self.probe(body, &path)).unzip();
        let time = self.graph.fixed(limit.latest, origin(id, StepKind::Timer));
        // A critical path should show an attempt that ends at the last moment as its call.
        let cut = match *self.program.statements(body) {
            [call] if self.program.arms(call).next().is_some() => {
                self.graph.fixed(limit.latest, origin(call, StepKind::Call))
            }
            _ => time,
        };
        let expiry = Expiry {
            start: start.filter(|_| limit.earliest != Time::ZERO).unwrap_or_default(),
            limit: self.graph.sum(path.end, time),
            cut: self.graph.sum(path.end, cut),
            is_punctual: untouched && limit.is_exact(),
            spent: Time::ZERO,
            last_floor: path.floor.saturating_add(limit.latest),
            probe,
        };
        self.expire(id, outcomes, &expiry, path)
    }

    /// The outcomes of the body from its earliest start, when its pending sends have the most time
    /// left, and that start. The frame begins at the oldest send, since times cannot be subtracted.
    fn probe(&mut self, body: NodeId, path: &Path) -> (Time, Vec<Path>) {
        let start = path.sends.iter().map(|pending| pending.age).max().unwrap_or_default();
        let mut probe = Path { tally: path.tally, ..Path::origin(path.values.clone()) };
        probe.end = self.graph.fixed(start, None);
        for mut pending in path.sends.iter().copied() {
            if !pending.late {
                let sent = self.graph.fixed(start.saturating_sub(pending.age), None);
                let time = pending.bound(&mut self.graph);
                (pending.due, pending.sent) = (self.graph.sum(sent, time), Some(sent));
            }
            probe.sends.push_back(pending);
        }
        self.work += path.size();
        (start, self.block(body, probe))
    }

    /// Cuts the body's outcomes short, and adds those of the timeout. `path` leads to the body.
    pub(super) fn expire(
        &mut self,
        id: NodeId,
        mut outcomes: Vec<Path>,
        expiry: &Expiry,
        path: Path,
    ) -> Vec<Path> {
        let program = self.program;
        let NodeKind::Within { limit, body, otherwise } = *program.kind(id) else {
            return outcomes;
        };
        let (effects, is_gate) = (self.effects(body, otherwise, &path), program.is_gate(id));
        // Without timers or earlier sends, each outcome can come at any time up to its latest.
        let elastic = !effects.has_timer && path.touched(program, &program.range(body)).is_empty();
        let lengths = self.lengths(&outcomes, expiry.probe.as_deref());
        let is_cut = |it: &Path| !is_gate && it.floor > expiry.last_floor;
        let cut_short = self.fired_in(outcomes.iter().filter(|it| is_cut(it)));
        outcomes.retain(|outcome| !is_cut(outcome));
        for outcome in outcomes.iter_mut().filter(|it| it.exit != Exit::Bad && !is_gate) {
            outcome.end = self.graph.min(outcome.end, expiry.cut);
        }
        let as_failure = program.rules.is_failure(otherwise).then_some((limit.earliest, true));
        let as_timeout = (program.timeout_length(limit, otherwise), false);
        for (length, is_failure) in as_failure.into_iter().chain([as_timeout]) {
            let fires = self.graph.fixed(expiry.start.saturating_add(length), None);
            for &(failures, longest, measured) in &lengths {
                let guard = match self.may_have_fired(length) {
                    true => Expr::TRUE,
                    false => self.graph.at_most(fires, measured),
                };
                let mut path = path.clone();
                let fired = self.graph.sum(path.tally.fired, cut_short);
                path.tally = Tally { failures, may_be_past: false, fired, ..path.tally };
                if guard == Expr::FALSE || (is_failure && !self.fail(&mut path)) {
                    continue;
                }
                effects.undo(&mut path, id);
                path.guard = self.graph.and(path.guard, guard);
                path.end = match expiry.is_punctual {
                    _ if is_gate && limit.earliest == Time::ZERO => longest,
                    true => expiry.limit,
                    false => self.graph.min(expiry.limit, longest),
                };
                path.age(length.saturating_sub(expiry.spent));
                if !is_failure {
                    self.time_out(otherwise, &mut path);
                }
                let rest = otherwise + 1..program.node(otherwise).end;
                outcomes.append(&mut self.statements(rest, vec![path]));
            }
        }
        if !elastic {
            outcomes.iter_mut().for_each(|outcome| outcome.caveats.add(Caveat::Timeout, id));
        }
        outcomes
    }

    /// Each number of failures with which the body can last longer than with fewer, along with its
    /// latest end then, and with that end as the `probe` measures it.
    ///
    /// A body that is cancelled could have gone on without a further failure. So it has an outcome
    /// that lasts at least as long, with no more failures than it has had.
    fn lengths(&mut self, outcomes: &[Path], probe: Option<&[Path]>) -> Vec<(u32, Expr, Expr)> {
        let probe = probe.unwrap_or(outcomes);
        let mut counts = Vec::from_iter(outcomes.iter().chain(probe).map(|it| it.tally.failures));
        counts.sort_unstable();
        counts.dedup();
        let mut lengths: Vec<(u32, Expr, Expr)> = Vec::new();
        for count in counts {
            let [longest, measured] = [outcomes, probe].map(|paths| {
                latest(paths.iter().filter(|it| it.tally.failures <= count), &mut self.graph)
            });
            if lengths.last().is_none_or(|last| (last.1, last.2) != (longest, measured)) {
                lengths.push((count, longest, measured));
            }
        }
        lengths
    }
}
