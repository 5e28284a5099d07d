//! Retries, as a `repeat` around one copy of the attempt.
//!
//! A variable counts the retries, to choose each delay. Several retriers are *pooled* where that
//! loses nothing: their counts add up, and their delays come shortest first. However the real
//! errors alternate, what is left of the real delays is then no more than what is left of these.

use indexmap::{IndexMap, IndexSet};

use super::attempt::Phase;
use super::backoff::delays;
use super::ways::{AttemptGraph, Ways};
use super::{Lowering, MachineGraph};
use crate::formats::asl::definition::{Amount, State, StateType};
use crate::formats::control::Node;
use crate::formats::writer::Form;
use crate::formats::writer::{Origin, equals};
use crate::model::problem::quote;
use crate::model::retry::{LONGEST, MAX_DELAYS};
use crate::model::{Activity, Block, Problem, Time, Timer};

/// Up to this many retries, each has an event of its own even if the delay stays the same.
pub(super) const NUMBERED_RETRIES: u64 = 16;
/// The most combinations of counts for which retriers are kept apart.
const MAX_COMBINATIONS: u64 = 256;

/// Delays in order, each with how often it comes in a row.
pub(super) type Delays = Vec<(Timer, u64)>;

pub(super) fn total(delays: &Delays) -> u64 {
    delays.iter().fold(0, |total, (_, count)| total.saturating_add(*count))
}

pub(super) fn one_by_one(delays: &[(Timer, u64)]) -> impl Iterator<Item = Timer> {
    delays.iter().flat_map(|&(timer, count)| (0..count).map(move |_| timer))
}

/// What follows an error that these retriers have no retry left for, and that nothing catches. If
/// their count is only assumed, the real run may go on.
fn out_of_retries(state: &State, retriers: impl IntoIterator<Item = usize>) -> Activity {
    let is_assumed = |index: usize| state.retriers[index].retries.fixed().is_none();
    if retriers.into_iter().any(is_assumed) { Activity::Cutoff } else { Activity::Exit }
}

/// The retrier that takes the timeouts of a Task, if there is just one.
fn timed_retrier(phases: &[Phase]) -> Option<usize> {
    let [Phase { faults, timeouts, .. }] = phases else { return None };
    let outcomes = faults.iter().filter(|it| timeouts.contains(&it.0)).flat_map(|it| it.1.keys());
    let mut retriers = outcomes.filter_map(|outcome| outcome.retrier);
    retriers.next().filter(|&first| retriers.all(|other| other == first))
}

impl<'t> Lowering<'t> {
    /// The first node of a state whose attempts take these phases.
    pub(super) fn retried(
        &mut self,
        state: &'t State,
        mut phases: Vec<Phase<'t>>,
        built: &mut MachineGraph<'t>,
    ) -> Result<Node<'t>, Problem> {
        let origin = Origin::from(state);
        let mut retriers: IndexSet<usize> = (phases.iter())
            .flat_map(|phase| phase.faults.iter().map(|(_, it)| it).chain([&phase.errors]))
            .flat_map(|outcomes| outcomes.keys().filter_map(|outcome| outcome.retrier))
            .collect();
        if retriers.is_empty() {
            phases[0].code.splice(..0, self.writer.step(origin, "step"));
            return Ok(Ways::new(state, built, None).attempt(self, phases));
        }
        retriers.sort_unstable();
        self.writer.spend(retriers.len() * MAX_DELAYS, origin)?;
        let schedules: IndexMap<usize, Delays> =
            retriers.into_iter().map(|index| (index, self.schedule(state, index))).collect();
        if let (Form::Readable, [phase], Some((&index, delays))) =
            (self.writer.form, &mut phases[..], schedules.first().filter(|_| schedules.len() == 1))
            && self.as_statement(state, phase, (index, delays), built)
        {
            // A loop is cut by its ways out. Errors that leave a retried state are none of those.
            if !self.scopes.has_outer_rules() {
                return Ok(Ways::new(state, built, None).attempt(self, phases));
            }
            let mut round = AttemptGraph::default();
            let code = self.write_attempt(state, phases, built, &mut round)?;
            return Ok(Node { origin, code, edges: round.exits, takes_time: true });
        }
        let retries = schedules.values().map(total).fold(0, u64::saturating_add);
        let exhausted = out_of_retries(state, schedules.keys().copied());

        let (mut code, mut body, mut round) =
            (self.writer.step(origin, "step"), Block::new(), AttemptGraph::default());
        if self.writer.is_detailed() {
            self.count_retries(state, &schedules, timed_retrier(&phases), &mut round, &mut code);
        } else if self.keeps_apart(state, &schedules) {
            for (&index, delays) in &schedules {
                let prefix = format!("retrier{}.", index + 1);
                let waits = self.waits(origin, &prefix, one_by_one(delays));
                let used_up = vec![self.writer.plain(origin, out_of_retries(state, [index]))];
                let counter = self.counter(origin, "count", &mut code);
                round.backoffs.insert(Some(index), self.in_turn(origin, &counter, waits, used_up));
            }
        } else {
            let mut turns = vec![Block::new()];
            let pooled = self.pooled(origin, schedules.into_values().collect());
            turns.extend(self.waits(origin, "", pooled.into_iter()));
            let last = turns.pop().unwrap_or_default();
            let counter = self.counter(origin, "count", &mut code);
            body = self.in_turn(origin, &counter, turns, last);
        }
        body.extend(self.write_attempt(state, phases, built, &mut round)?);
        if let Some(counts) = &round.counts {
            code.extend(self.attempts(origin, counts, retries, body));
        } else {
            let repeat = Activity::Repeat { count: retries.saturating_add(1), up_to: false, body };
            code.push(self.writer.part(origin, "attempts", repeat));
            code.push(self.writer.part(origin, "exhausted", exhausted));
        }
        Ok(Node { origin, code, edges: round.exits, takes_time: true })
    }

    fn write_attempt(
        &mut self,
        state: &'t State,
        phases: Vec<Phase>,
        built: &mut MachineGraph<'t>,
        round: &mut AttemptGraph<'t>,
    ) -> Result<Block, Problem> {
        let first = Ways::new(state, built, Some(round)).attempt(self, phases);
        let start = round.graph.add(first);
        self.writer.depth += 1;
        let block = std::mem::take(&mut round.graph).write(start, &mut self.writer);
        self.writer.depth -= 1;
        block
    }

    fn schedule(&mut self, state: &State, index: usize) -> Delays {
        let (retrier, options) = (&state.retriers[index], self.writer.options);
        let (draft, name) =
            (&mut self.writer.draft, format!("{}.retrier{}", state.name, index + 1));
        let retries = match retrier.retries {
            Amount::Fixed(retries) => retries,
            Amount::Open(place) => draft.loop_bound(options, &name, place, "retries"),
        };
        let mut delays = delays(retrier, retries).unwrap_or_else(|| {
            let reason = "has no fixed delay between attempts in the file";
            vec![(draft.open_timer(options, &name, retrier.span, reason), retries)]
        });
        // Recordings of AWS suggest that it rounds a delay down to whole seconds.
        for (Timer { earliest, .. }, _) in delays.iter_mut().filter(|_| self.may_be_cut) {
            *earliest = Time::from_nanos(earliest.as_nanos() / 1_000_000_000 * 1_000_000_000);
        }
        if delays.last().is_some_and(|(timer, _)| timer.latest == LONGEST) {
            self.writer.assume(format!(
                "The delays of {} grow past 584 years. Each of those counts as 584 years, which \
                 is the longest time that Punctual can represent.",
                quote(&name)
            ));
        } else if delays.len() > MAX_DELAYS {
            self.coarsen(state.into());
        }
        delays
    }

    fn coarsen(&mut self, origin: Origin) {
        self.writer.assume(format!(
            "After {MAX_DELAYS} retries of {}, each further delay counts as the longest of its \
             delays. This may overstate the worst case.",
            quote(origin.name)
        ));
    }

    /// Whether each retrier keeps a count of its own. A task that can fail in any way has no need.
    pub(super) fn keeps_apart(
        &mut self,
        state: &State,
        schedules: &IndexMap<usize, Delays>,
    ) -> bool {
        if schedules.len() == 1 || (matches!(state.kind, StateType::Task(_)) && self.has_faults()) {
            return false;
        }
        let counts = schedules.values().map(|delays| total(delays).saturating_add(1));
        let is_small = counts.fold(1, u64::saturating_mul) <= MAX_COMBINATIONS;
        if !is_small {
            self.writer.assume(format!(
                "The retriers of {} have too many retries to count each apart, so any of them may \
                 use the retries of all. This may overstate the worst case.",
                quote(state.name)
            ));
        }
        is_small
    }

    /// The delays of all retriers, shortest first. The last one stands for any that remain.
    pub(super) fn pooled(&mut self, origin: Origin, schedules: Vec<Delays>) -> Vec<Timer> {
        let is_shared = schedules.len() > 1;
        let mut all: Delays = schedules.into_iter().flatten().collect();
        all.sort_by_key(|(timer, _)| timer.latest);
        if is_shared && let Some(earliest) = all.iter().map(|(timer, _)| timer.earliest).min() {
            all.iter_mut().for_each(|(timer, _)| timer.earliest = earliest);
        }
        let Some(&(longest, _)) = all.last() else {
            return vec![Timer::exactly(Default::default())];
        };
        if (1..=NUMBERED_RETRIES).contains(&total(&all)) {
            return one_by_one(&all).collect();
        }
        all.retain(|(timer, _)| *timer != longest);
        let mut timers: Vec<Timer> = one_by_one(&all).take(MAX_DELAYS + 1).collect();
        let mut last = longest;
        if let Some(next) = timers.get(MAX_DELAYS) {
            last.earliest = last.earliest.min(next.earliest);
            timers.truncate(MAX_DELAYS);
            self.coarsen(origin);
        }
        timers.push(last);
        timers
    }

    pub(super) fn waits(
        &mut self,
        origin: Origin,
        prefix: &str,
        timers: impl Iterator<Item = Timer>,
    ) -> Vec<Block> {
        let wait = |(timer, number): (Timer, u64)| {
            vec![self.writer.part(origin, &format!("{prefix}retry{number}"), Activity::Wait(timer))]
        };
        timers.zip(1..).map(wait).collect()
    }

    /// Statements that run the next of `turns` each time, and after those `rest`.
    pub(super) fn in_turn(
        &mut self,
        origin: Origin,
        counter: &str,
        turns: Vec<Block>,
        rest: Block,
    ) -> Block {
        let arm = |(turn, mut block): (usize, Block)| {
            block.insert(0, self.writer.set(origin, counter, turn + 1));
            (String::new(), equals(counter, turn), block)
        };
        let arms = turns.into_iter().enumerate().map(arm).collect();
        self.writer.cases(origin, arms, rest)
    }
}
