//! Exact spans of time.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::duration;

/// A span of time in whole nanoseconds.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(u64);

impl Time {
    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// As a stipulated time: nothing bounds the service. It is the longest span that there is.
    pub const NEVER: Self = Self(u64::MAX);

    /// A span of `nanos` nanoseconds.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// A span of `millis` milliseconds. Every `u32` fits.
    pub const fn from_millis(millis: u32) -> Self {
        Self(millis as u64 * 1_000_000)
    }

    /// The span in nanoseconds.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// Appends what [`fmt::Display`] writes.
    pub(crate) fn append_to(self, text: &mut String) {
        duration::spell(self.0, text);
    }

    pub(crate) const fn saturating_add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }

    pub(crate) const fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }

    pub(crate) const fn saturating_mul(self, factor: u64) -> Self {
        Self(self.0.saturating_mul(factor))
    }
}

/// Writes the exact span, as in `500ms`, `1.5s` or `1m30s`. Parsing the text gives the same span.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.append_to(&mut text);
        f.pad(&text)
    }
}

/// When a timer fires, counted from its start: at any moment from `earliest` to `latest`.
///
/// The two differ where a file fixes only a range, as a month does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Timer {
    /// The timer does not fire before this.
    pub earliest: Time,
    /// The timer has fired by this. Never less than `earliest`.
    pub latest: Time,
}

impl Timer {
    /// A timer that fires exactly `after` its start.
    pub const fn exactly(after: Time) -> Self {
        Self { earliest: after, latest: after }
    }

    /// Whether the timer fires at one known moment.
    pub fn is_exact(self) -> bool {
        self.earliest == self.latest
    }
}

impl fmt::Display for Timer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_exact() {
            self.latest.fmt(f)
        } else {
            write!(f, "{} to {}", self.earliest, self.latest)
        }
    }
}
