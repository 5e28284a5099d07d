//! Answers how many failures a run can take, and which timeouts can fire.

use super::analysis::NamedAnalysis;
use crate::api::wire::convert::count;
use crate::api::wire::error::{ApiError, Result};
use crate::proto::{self, ErrorReason};
use crate::{Query, Time, Timeout, Tolerance};

/// The most timeouts of each kind that a response names.
const MAX_TIMEOUTS: usize = 100;

impl NamedAnalysis {
    pub(super) fn tolerance(
        &self,
        query: &Query,
        started: &[(String, Time)],
    ) -> Result<proto::Tolerance> {
        if self.analysis.is_paper() {
            let message = "the `paper` semantics has no failures, and so no tolerance: use the `wall-clock` semantics";
            return Err(ApiError::new(ErrorReason::UnsupportedConstruct, message));
        }
        Ok(match self.analysis.tolerance(query, started)? {
            Tolerance::None => proto::Tolerance::default(),
            Tolerance::Failures(most) => {
                proto::Tolerance { failures: Some(count(most)), unlimited: false }
            }
            Tolerance::Unlimited => proto::Tolerance { failures: None, unlimited: true },
        })
    }

    /// The timeouts that can fire, if that can be told. They only add to an answer, and so never
    /// keep it from being given.
    pub(super) fn timeouts(
        &self,
        query: &Query,
        started: &[(String, Time)],
    ) -> Option<Vec<Timeout>> {
        if self.analysis.is_paper() { None } else { self.analysis.timeouts(query, started).ok() }
    }
}

pub(super) fn listed(timeouts: Vec<Timeout>) -> proto::Timeouts {
    let (fatal, other): (Vec<_>, Vec<_>) = timeouts.into_iter().partition(|it| it.is_fatal);
    let events =
        |all: Vec<Timeout>| all.into_iter().take(MAX_TIMEOUTS).map(|it| it.event).collect();
    proto::Timeouts {
        fatal_count: count(fatal.len()),
        other_count: count(other.len()),
        fatal: events(fatal),
        other: events(other),
    }
}
