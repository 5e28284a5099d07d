//! Random numbers that depend only on what they are drawn for.
//!
//! A draw is the SHA-512 hash of the seed, the round, the site and how often the run has drawn
//! there. So two runs of a round agree on every draw that both make, whatever else they do. Changing
//! the layout of the hash would change the counts that a seed gives.

use rustc_hash::FxHashMap;
use sha2::{Digest, Sha512};

use crate::model::{Time, Timer};

/// What a statement draws for. An index tells the arms of a pick apart, and the timeout of a retry
/// from its delay.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Purpose {
    Answer(usize),
    Timer(usize),
    Choice,
    Overhead,
    Failure,
}

/// The draws of one run.
pub(super) struct Draws<'m> {
    seed: u64,
    round: u32,
    occurrences: FxHashMap<(&'m str, Purpose), u64>,
}

/// Four independent numbers.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    chance: u128,
    amount: u128,
    spare: u128,
    /// Orders what is due in the same nanosecond.
    pub(super) rank: u128,
}

impl<'m> Draws<'m> {
    pub(super) fn new(seed: u64, round: u32) -> Self {
        Self { seed, round, occurrences: FxHashMap::default() }
    }

    pub(super) fn next(&mut self, label: &'m str, purpose: Purpose) -> Draw {
        let occurrence = self.occurrences.entry((label, purpose)).or_default();
        let (kind, arm) = match purpose {
            Purpose::Answer(arm) => (0, arm as u64),
            Purpose::Timer(arm) => (1, arm as u64),
            Purpose::Choice => (2, 0),
            Purpose::Overhead => (3, 0),
            Purpose::Failure => (4, 0),
        };
        let mut hash = Sha512::new();
        for number in [self.seed, self.round.into(), kind, arm, *occurrence] {
            hash.update(number.to_le_bytes());
        }
        hash.update(label);
        *occurrence += 1;
        let bytes: [u8; 64] = hash.finalize().into();
        let word = |index: usize| u128::from_le_bytes(bytes.as_chunks().0[index]);
        Draw { chance: word(0), amount: word(1), spare: word(2), rank: word(3) }
    }
}

// The ranges below are under 2^65 wide, so a remainder is uniform to within 2^-63.
impl Draw {
    #[expect(clippy::float_arithmetic, reason = "scaling by a power of two is exact")]
    pub(super) fn happens(self, probability: f64) -> bool {
        const STEPS: u128 = 1 << f64::MANTISSA_DIGITS;
        ((self.chance % STEPS) as f64) < probability * STEPS as f64
    }

    /// Uniform, with both ends.
    pub(super) fn between(self, low: u128, high: u128) -> u128 {
        low + self.amount % (high - low + 1)
    }

    pub(super) fn of_timer(self, timer: Timer, lateness: Time) -> u128 {
        self.between(timer.earliest.as_nanos().into(), timer.latest.as_nanos().into())
            + self.second().between(0, lateness.as_nanos().into())
    }

    /// The same draw with an amount that has nothing to do with the first.
    pub(super) fn second(self) -> Self {
        Self { amount: self.spare, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draw_does_not_depend_on_those_at_other_sites() {
        let (mut one, mut other) = (Draws::new(7, 3), Draws::new(7, 3));
        other.next("B", Purpose::Answer(0));
        other.next("A", Purpose::Overhead);
        let [first, second] = [(); 2].map(|()| one.next("A", Purpose::Answer(0)).amount);
        assert_eq!([first, second], [(); 2].map(|()| other.next("A", Purpose::Answer(0)).amount));
        assert_ne!(first, second);
    }
}
