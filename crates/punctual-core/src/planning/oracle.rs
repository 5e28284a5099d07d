//! Tells whether stipulated times are admissible, under either semantics.

use std::time::{Duration, Instant};

use super::PlanError;
use crate::analysis::Analysis;
use crate::constraint::{Constraint, Inequality, values_at};
use crate::model::Time;

/// A bound on a response time, counted in half steps: `2n` is "at most n ns", and `2n - 1` is
/// "below n ns". Searching over both kinds tells a strict limit from an inclusive one.
pub(super) type Level = u128;

/// The level of the longest time.
pub(super) const TOP: Level = 2 * u64::MAX as Level;

/// A strict bound is evaluated at one part in this many of a nanosecond below itself.
const UNIT: i128 = 1 << 32;

pub(super) fn level(time: Time) -> Level {
    2 * Level::from(time.as_nanos())
}

/// The time that a level names, and whether it is strict.
pub(super) fn bound(level: Level) -> (Time, bool) {
    (Time::from_nanos(level.div_ceil(2) as u64), level % 2 == 1)
}

fn value(level: Level) -> i128 {
    level.div_ceil(2) as i128 * UNIT - (level % 2) as i128
}

/// Admissibility has two parts. The times must *fit*, which lower times always do if higher ones
/// do, and they must meet the assumptions.
pub(super) struct Oracle<'a> {
    parameters: usize,
    paper: PaperTest<'a>,
    pub(super) wall_clock: Option<Constraint>,
    pub(super) assumptions: Vec<Inequality>,
    pub(super) clock: Clock,
    /// Whether the services share a limit on failures.
    pub(super) shares_failures: bool,
}

/// Whether levels fit as far as `paper` is concerned; `None` if the solver gave no answer.
pub(super) type PaperTest<'a> = Box<dyn Fn(&[Level]) -> Option<bool> + Send + Sync + 'a>;

/// When the time for a search is up; `None` if that is too far off to represent.
#[derive(Clone, Copy)]
pub(super) struct Clock(Option<Instant>);

impl Clock {
    pub(super) fn check(self) -> Result<(), PlanError> {
        match self.0 {
            Some(end) if Instant::now() >= end => Err(PlanError::TimeLimit),
            _ => Ok(()),
        }
    }

    /// A clock with three quarters of the time that this one has left.
    pub(super) fn three_quarters(self) -> Self {
        Self(self.0.map(|end| end - end.saturating_duration_since(Instant::now()) / 4))
    }
}

impl<'a> Oracle<'a> {
    /// For a run that has not begun.
    pub(super) fn new(analysis: &'a Analysis, time_limit: Duration) -> Self {
        let paper = |levels: &[Level]| analysis.paper_admits(|it| bound(levels[it as usize]));
        let (wall_clock, assumptions) = (analysis.wall_clock_condition(), analysis.assumptions());
        let shares_failures = analysis.can_fail() && analysis.options().failures > Some(0);
        let (parameters, paper) = (analysis.parameters().len(), Box::new(paper));
        Self { shares_failures, ..Self::of(parameters, wall_clock, paper, assumptions, time_limit) }
    }

    pub(super) fn of(
        parameters: usize,
        wall_clock: Option<Constraint>,
        paper: PaperTest<'a>,
        assumptions: Vec<Inequality>,
        time_limit: Duration,
    ) -> Self {
        let clock = Clock(Instant::now().checked_add(time_limit));
        Self { parameters, paper, wall_clock, assumptions, clock, shares_failures: false }
    }

    /// Whether the levels, one for each parameter, fit. It fails once the time is up.
    pub(super) fn fits(&self, levels: &[Level]) -> Result<bool, PlanError> {
        self.clock.check()?;
        self.fits_untimed(levels)
    }

    pub(super) fn fits_untimed(&self, levels: &[Level]) -> Result<bool, PlanError> {
        let holds = |constraint: &Constraint| {
            values_at(constraint.nodes(), UNIT, |it| value(levels[it as usize])).last() == Some(&1)
        };
        if !self.wall_clock.as_ref().is_none_or(holds) {
            return Ok(false);
        }
        (self.paper)(levels).ok_or(PlanError::TimeLimit)
    }

    /// An assumption that no levels in the parameters' ranges meet.
    pub(super) fn broken_in(&self, range: impl Fn(usize) -> [Level; 2]) -> Option<&Inequality> {
        self.assumptions.iter().find(|assumption| !can_hold(assumption, &range))
    }

    pub(super) fn broken_at(&self, levels: &[Level]) -> Option<&Inequality> {
        self.broken_in(|service| [levels[service]; 2])
    }

    /// For each parameter, whether an assumption names it. A faster provider may then be worse.
    pub(super) fn assumed(&self) -> Vec<bool> {
        let mut assumed = vec![false; self.parameters];
        for (service, _) in self.assumptions.iter().flat_map(Inequality::variables) {
            assumed[service as usize] = true;
        }
        assumed
    }
}

/// Whether some levels in the parameters' ranges meet an assumption.
pub(super) fn can_hold(assumption: &Inequality, range: impl Fn(usize) -> [Level; 2]) -> bool {
    // A strict level stands for the whole nanosecond below it as well.
    let values: [fn(Level) -> i128; 2] = [value, |level| value(level - level % 2)];
    values.iter().all(|value| assumption.can_hold(UNIT, |it| range(it as usize).map(value)))
}

/// The largest number up to `high` that is `good`, given that `low` is, and that all below a good
/// one are. An answer near `low` or at `high` is found in few steps.
pub(super) fn largest(
    mut low: u128,
    mut high: u128,
    mut good: impl FnMut(u128) -> Result<bool, PlanError>,
) -> Result<u128, PlanError> {
    if low == high || !good(low + 1)? {
        return Ok(low);
    }
    if good(high)? {
        return Ok(high);
    }
    while high - low > 1 {
        let middle = low.midpoint(high);
        *(if good(middle)? { &mut low } else { &mut high }) = middle;
    }
    Ok(low)
}
