//! Retries, and the delays between their attempts in exact arithmetic.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};

use super::{Block, Time, Timer};

/// The fault of a call that fails, and of a retry that has no attempt left.
pub const FAILED: &str = "failed";
/// The most delays of one retry that are told apart. Later ones count as the longest.
pub const MAX_DELAYS: usize = 100;
/// Where a delay stops growing if nothing else stops it. No deadline is later.
pub const LONGEST: Time = Time::from_nanos(u64::MAX);

/// Runs a block until an attempt at it ends without a fault or a timeout.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Retry {
    /// The most attempts, the first included; at least 1.
    pub attempts: u64,
    /// When an attempt is cancelled.
    pub timeout: Option<Timer>,
    /// The delay after the first attempt. Without one, an attempt follows the last at once.
    pub delay: Option<Time>,
    /// The factor from each delay to the next; at least 1.
    pub backoff: BigRational,
    /// Where the delays stop growing.
    pub max_delay: Option<Time>,
    /// The share by which a delay may be shorter or longer, from 0 to 1.
    pub jitter: BigRational,
    /// One attempt.
    pub body: Block,
    /// Runs once the last attempt has failed. Without it, [`FAILED`] is thrown.
    pub otherwise: Option<Block>,
}

impl Retry {
    /// A retry with no timeout, no delay and no `else`.
    pub fn new(attempts: u64, body: Block) -> Self {
        let (backoff, jitter) = (BigRational::one(), BigRational::zero());
        let (timeout, delay, max_delay, otherwise) = (None, None, None, None);
        Self { attempts, timeout, delay, backoff, max_delay, jitter, body, otherwise }
    }

    /// The delays between the attempts in order, each with how often it comes in a row.
    pub fn delays(&self) -> Vec<(Timer, u64)> {
        let Some(first) = self.delay else { return Vec::new() };
        let retries = self.attempts.saturating_sub(1);
        let mut delays = growing_delays(first, &self.backoff, self.max_delay, retries);
        let nanos = |exact: BigRational| {
            Time::from_nanos(exact.to_integer().max(BigInt::zero()).to_u64().unwrap_or(u64::MAX))
        };
        let (shorter, longer) = (BigRational::one() - &self.jitter, &self.jitter + BigInt::one());
        for (Timer { earliest, latest }, _) in &mut delays {
            *earliest = nanos((&shorter * BigInt::from(earliest.as_nanos())).floor());
            *latest = nanos((&longer * BigInt::from(latest.as_nanos())).ceil());
        }
        delays
    }
}

/// The first `count` of the delays `first`, `first` × `rate`, … up to `cap`, each with how often it
/// comes in a row. A delay that is no whole number of nanoseconds is rounded both ways.
pub fn growing_delays(
    first: Time,
    rate: &BigRational,
    cap: Option<Time>,
    count: u64,
) -> Vec<(Timer, u64)> {
    let cap = cap.unwrap_or(LONGEST);
    let capped = |nanos: BigInt| nanos.to_u64().map_or(cap, Time::from_nanos).min(cap);

    // The next delay is `nanos / divisor`. Reducing the fraction would only cost time.
    let (mut nanos, mut divisor) = (BigInt::from(first.as_nanos()), BigInt::one());
    let mut delays = Vec::new();
    for left in (1..=count).rev() {
        let (earliest, latest) = (capped(&nanos / &divisor), capped(nanos.div_ceil(&divisor)));
        if rate.is_one() || latest == cap || latest == Time::ZERO {
            delays.push((Timer { earliest, latest }, left));
            break;
        }
        if delays.len() == MAX_DELAYS {
            delays.push((Timer { earliest, latest: capped(grown(latest, rate, left - 1)) }, left));
            break;
        }
        delays.push((Timer { earliest, latest }, 1));
        (nanos, divisor) = (nanos * rate.numer(), divisor * rate.denom());
    }
    delays
}

/// Goes through `steps`, each with how often it comes in a row, for as long as less than `limit` has
/// passed. Returns how many fit, the time that those take, and whether they are all.
pub fn steps_before(
    limit: Time,
    steps: impl IntoIterator<Item = (Time, u64)>,
) -> (u64, Time, bool) {
    let (mut taken, mut passed) = (0_u64, Time::ZERO);
    for (step, count) in steps {
        let left = limit.saturating_sub(passed).as_nanos().saturating_sub(1);
        let fitting = left.checked_div(step.as_nanos()).unwrap_or(count).min(count);
        taken = taken.saturating_add(fitting);
        passed = passed.saturating_add(step.saturating_mul(fitting));
        if fitting < count {
            return (taken, passed, false);
        }
    }
    (taken, passed, true)
}

/// At least the nanoseconds of `time` × `rate` ^ `steps`, or else more than [`LONGEST`].
fn grown(time: Time, rate: &BigRational, steps: u64) -> BigInt {
    let one = BigInt::one() << 128;
    let most = &one << 65;
    let times = |a: &BigInt, b: &BigInt| (a * b).div_ceil(&one).min(BigInt::clone(&most));
    let mut square = (rate * &one).ceil().to_integer();
    let mut power = one.clone();
    for bit in 0..u64::BITS {
        if (steps >> bit) & 1 == 1 {
            power = times(&power, &square);
        }
        square = times(&square, &square);
    }
    (power * time.as_nanos()).div_ceil(&one)
}
