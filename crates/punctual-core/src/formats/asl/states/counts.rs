//! How the detailed model counts retries: it gives an error up only once they are used up.
//!
//! A retrier with a count of its own is exact. Those of a Task are pooled, because its events do
//! not say which of them took an error. `S.retry3` then stands for the third shortest of all their
//! delays, which leaves the longest ones for later. To count the costliest under a limit on
//! failures, a retry may also skip ahead to any delay that its retrier could have got to by then.

use indexmap::IndexMap;

use super::Lowering;
use super::retry::{Delays, NUMBERED_RETRIES, one_by_one, total};
use super::ways::AttemptGraph;
use crate::formats::asl::UNCAUGHT;
use crate::formats::asl::definition::State;
use crate::formats::writer::{Origin, compare, equals};
use crate::model::retry::MAX_DELAYS;
use crate::model::{Activity, Block, Comparison, Condition, Timer};

/// When an error that a retrier takes is given up.
#[derive(Clone)]
pub(super) struct Allowance {
    /// No retry is left.
    pub(super) used_up: Condition,
    /// Where the counts do not tell: the retrier's own retries may be used up.
    pub(super) perhaps: Option<Condition>,
    /// Whether the count is only assumed, so that a real run may retry all the same.
    pub(super) is_assumed: bool,
}

/// The retries of one state.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) allowances: IndexMap<usize, Allowance>,
    pub(super) timeouts: Option<Timeouts>,
    /// Where the retries are too many to number, the variable that is 1 once all have been made.
    spent: Option<String>,
}

/// Timeouts are free, so they must not use the retries that a pool has for other errors.
pub(super) struct Timeouts {
    retrier: usize,
    /// Is 1 from a timeout until the delay after it.
    pub(super) flag: String,
    /// They have used up their retrier.
    pub(super) used_up: Condition,
}

impl Lowering<'_> {
    /// Gives the round its delays and counts. `timed` is the one retrier that takes timeouts.
    pub(super) fn count_retries(
        &mut self,
        state: &State,
        schedules: &IndexMap<usize, Delays>,
        timed: Option<usize>,
        round: &mut AttemptGraph,
        setup: &mut Block,
    ) {
        let origin = Origin::from(state);
        let is_assumed = |index: &usize| state.retriers[*index].retries.fixed().is_none();
        let perhaps = |index: &usize| {
            Condition::Unknown(origin.dot(&format!("retrier{} is used up", index + 1)))
        };
        let mut counts = Counts::default();
        if self.keeps_apart(state, schedules) {
            for (index, delays) in schedules {
                let counter = self.counter(origin, "count", setup);
                let prefix = format!("retrier{}.", index + 1);
                let waits = self.waits(origin, &prefix, one_by_one(delays));
                let (used_up, is_assumed) = (equals(&counter, waits.len()), is_assumed(index));
                let allowance =
                    Allowance { used_up, perhaps: is_assumed.then(|| perhaps(index)), is_assumed };
                let delay = self.count_through(origin, &counter, waits);
                round.backoffs.insert(Some(*index), self.backoff(origin, &allowance, delay));
                counts.allowances.insert(*index, allowance);
            }
            round.counts = Some(counts);
            return;
        }

        let counter = self.counter(origin, "count", setup);
        let (used_up, numbered, delay) =
            self.pool(origin, schedules, (&counter, timed), &mut counts, setup);
        let all =
            Allowance { used_up, perhaps: None, is_assumed: schedules.keys().any(is_assumed) };
        round.backoffs.insert(None, self.backoff(origin, &all, delay));
        for (index, delays) in schedules {
            let own = numbered.min(usize::try_from(total(delays)).unwrap_or(usize::MAX));
            let enough = compare(&counter, Comparison::AtLeast, own);
            let perhaps = match is_assumed(index) {
                true => Some(perhaps(index)),
                false => {
                    (schedules.len() > 1).then(|| Condition::All(vec![enough, perhaps(index)]))
                }
            };
            counts.allowances.insert(*index, Allowance { perhaps, ..all.clone() });
        }
        round.counts = Some(counts);
    }

    /// For retriers that share the `counter`: when none has a retry left, how far it counts, and
    /// the statements that wait for the next attempt.
    fn pool(
        &mut self,
        origin: Origin,
        schedules: &IndexMap<usize, Delays>,
        (counter, timed): (&str, Option<usize>),
        counts: &mut Counts,
        setup: &mut Block,
    ) -> (Condition, usize, Block) {
        let retries = schedules.values().map(total).fold(0, u64::saturating_add);
        let mut timers = self.pooled(origin, schedules.values().cloned().collect());
        timers.truncate(usize::try_from(retries).unwrap_or(usize::MAX));
        let (numbered, is_shared) = (timers.len(), schedules.len() > 1);
        let mut used_up = equals(counter, numbered);
        if retries > numbered as u64 {
            let spent = counts.spent.insert(self.counter(origin, "spent", setup));
            used_up = equals(spent, 1);
        }

        let mut after = Block::new();
        if let Some(retrier) = timed.filter(|_| is_shared)
            && let own @ ..=MAX_DELAYS =
                one_by_one(&schedules[&retrier]).take(MAX_DELAYS + 1).count()
        {
            let flag = self.counter(origin, "timed_out", setup);
            let timeouts = self.counter(origin, "timeouts", setup);
            let mut then = self.count_through(origin, &timeouts, vec![Block::new(); own]);
            then.push(self.writer.set(origin, &flag, 0));
            after = self.writer.cases(origin, vec![(String::new(), equals(&flag, 1), then)], after);
            counts.timeouts = Some(Timeouts { retrier, flag, used_up: equals(&timeouts, own) });
        }

        let mut delay;
        if is_shared && (1..=NUMBERED_RETRIES).contains(&retries) {
            let last = self.counter(origin, "delay", setup);
            delay = self.count_through(origin, counter, vec![Block::new(); numbered]);
            let mut errors = counter.to_owned();
            if let Some(Timeouts { flag, .. }) = &counts.timeouts {
                errors = self.counter(origin, "errors", setup);
                let then = self.count_through(origin, &errors, vec![Block::new(); numbered]);
                let arm = (String::new(), equals(flag, 0), then);
                delay.extend(self.writer.cases(origin, vec![arm], Block::new()));
            }
            delay.extend(self.skipping(
                origin,
                schedules,
                timers,
                [counter, &errors, &last],
                counts,
            ));
            used_up = Condition::Any(vec![used_up, equals(&last, numbered)]);
        } else {
            for delays in schedules.values().filter(|_| is_shared) {
                lengthen(&mut timers, delays);
            }
            let waits = self.waits(origin, "", timers.into_iter());
            delay = self.count_through(origin, counter, waits);
        }
        delay.extend(after);
        (used_up, numbered, delay)
    }

    /// A choice of one of the `timers` that comes after the `last` one taken. `errors` counts the
    /// retries that did not follow a timeout.
    fn skipping(
        &mut self,
        origin: Origin,
        schedules: &IndexMap<usize, Delays>,
        timers: Vec<Timer>,
        [counter, errors, last]: [&str; 3],
        counts: &Counts,
    ) -> Block {
        let mut owners = Vec::new();
        for (&retrier, delays) in schedules {
            let own = one_by_one(delays).zip(1..);
            owners.extend(own.map(|(timer, turn)| (timer.latest, turn, retrier)));
        }
        owners.sort_unstable();
        let waits = self.waits(origin, "", timers.into_iter());
        let mut arms = Vec::new();
        for ((mut wait, (_, turn, retrier)), place) in waits.into_iter().zip(owners).zip(1..) {
            let mut skips = match counts.timeouts.as_ref().filter(|it| it.retrier != retrier) {
                Some(it) => vec![equals(&it.flag, 0), compare(errors, Comparison::AtLeast, turn)],
                None => vec![compare(counter, Comparison::AtLeast, turn)],
            };
            skips.push(Condition::Unknown(wait[0].label.clone()));
            let is_due = Condition::Any(vec![equals(counter, place), Condition::All(skips)]);
            let is_left = compare(last, Comparison::Less, place);
            wait.insert(0, self.writer.set(origin, last, place));
            let label = self.writer.label(origin, &format!("if_retry{place}"), &[".then", ".else"]);
            arms.push((label, Condition::All(vec![is_left, is_due]), wait));
        }
        // So a retry that skips nothing takes the delay of its own number, if that is still left.
        arms.reverse();
        self.writer.cases(origin, arms, Block::new())
    }

    /// The loop around an attempt, which no run leaves at its end.
    pub(super) fn attempts(
        &mut self,
        origin: Origin,
        counts: &Counts,
        retries: u64,
        mut body: Block,
    ) -> Block {
        let mut count = retries.saturating_add(1);
        if let Some(spent) = &counts.spent {
            let early = Activity::Repeat { count: retries, up_to: false, body };
            body = vec![self.writer.plain(origin, early), self.writer.set(origin, spent, 1)];
            count = 2;
        }
        let repeat = Activity::Repeat { count, up_to: false, body };
        vec![self.writer.part(origin, "attempts", repeat), self.writer.throw(origin, UNCAUGHT)]
    }

    /// What comes between an attempt that is retried and the next.
    fn backoff(&mut self, origin: Origin, allowance: &Allowance, delay: Block) -> Block {
        let mut block = Block::new();
        if allowance.is_assumed {
            let cutoff = vec![self.writer.part(origin, "exhausted", Activity::Cutoff)];
            let arm = (String::new(), allowance.used_up.clone(), cutoff);
            block = self.writer.cases(origin, vec![arm], block);
        }
        block.extend(self.writer.step(origin, "retry_step").into_iter().chain(delay));
        block
    }

    /// A variable that `setup` sets to 0.
    pub(super) fn counter(&mut self, origin: Origin, part: &str, setup: &mut Block) -> String {
        let counter = self.writer.variable(origin, part);
        setup.push(self.writer.set(origin, &counter, 0));
        counter
    }

    /// Statements that add 1 to the counter and run the next of `turns`. They stay at the last.
    fn count_through(&mut self, origin: Origin, counter: &str, mut turns: Vec<Block>) -> Block {
        let Some(mut last) = turns.pop() else { return Block::new() };
        last.insert(0, self.writer.set(origin, counter, turns.len() + 1));
        self.in_turn(origin, counter, turns, last)
    }
}

/// Makes each of the pooled timers as long as this retrier's delay can be by that turn.
fn lengthen(timers: &mut [Timer], delays: &Delays) {
    let Some(&(longest, _)) = delays.last() else { return };
    let own = one_by_one(delays).chain(std::iter::repeat(longest));
    timers.iter_mut().zip(own).for_each(|(timer, own)| timer.latest = timer.latest.max(own.latest));
}
