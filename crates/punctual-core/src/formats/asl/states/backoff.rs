//! The delays of a retrier.

use num_rational::BigRational;
use num_traits::One;

use crate::formats::asl::definition::{Amount, Retrier};
use crate::model::retry::growing_delays;
use crate::model::{Time, Timer};

/// The delays before the first `retries` retries, in order, each with how often it comes in a row.
/// `None` if the file leaves their length open.
pub(in crate::formats::asl) fn delays(
    retrier: &Retrier,
    retries: u64,
) -> Option<Vec<(Timer, u64)>> {
    let cap = retrier.max_delay.and_then(Amount::fixed);
    let mut delays = match (retrier.interval, &retrier.rate) {
        (Amount::Fixed(first), Amount::Fixed(rate)) => growing_delays(first, rate, cap, retries),
        (Amount::Fixed(first), _) if retries <= 1 => {
            growing_delays(first, &BigRational::one(), cap, retries)
        }
        _ => return Some(vec![(Timer { earliest: Time::ZERO, latest: cap? }, retries)]),
    };
    if retrier.has_jitter || matches!(retrier.max_delay, Some(Amount::Open(_))) {
        delays.iter_mut().for_each(|(timer, _)| timer.earliest = Time::ZERO);
    }
    Some(delays)
}
