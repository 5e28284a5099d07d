//! Finds how much overhead a satisfied check has room for.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::advice::Follower;
use super::file::ParsedFile;
use crate::proto::{CheckSatRequest, Verdict};
use crate::store::AnalysisKey;
use crate::{Analysis, Time};

/// The figure is only a hint, so a very large model goes without it.
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// The times with three significant digits, in order. A search among them takes 14 syntheses.
fn round_times() -> impl Iterator<Item = Time> {
    let scaled = |power| (100..1000).filter_map(move |it: u64| it.checked_mul(10u64.pow(power)));
    (0..100).chain((0..18).flat_map(scaled)).map(Time::from_nanos)
}

impl ParsedFile {
    /// The largest overhead with which a check stays satisfied, rounded down to three digits. `None`
    /// if there is no largest, or if it was not found.
    pub(crate) fn most_overhead(&self, request: &CheckSatRequest) -> Option<Time> {
        let (key, started) = (self.key().ok()?, Instant::now());
        let in_time = |_| match started.elapsed() < TIME_LIMIT {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        };
        let holds = |overhead| {
            let key = AnalysisKey { max_states: Some(0), overhead: Some(overhead), ..key };
            let analysis =
                Analysis::synthesize_observed(&self.source.model, &key.options(), in_time).ok()?;
            let request = CheckSatRequest { advice: None, ..request.clone() };
            let check = Follower::unnamed(&analysis).check(request).ok()?;
            (started.elapsed() < TIME_LIMIT).then(|| check.verdict() == Verdict::Satisfied)
        };
        let (times, mut is_known) = (Vec::from_iter(round_times()), true);
        let too_much = times[1..].partition_point(|&overhead| {
            let verdict = is_known.then(|| holds(overhead)).flatten();
            is_known = verdict.is_some();
            verdict == Some(true)
        }) + 1;
        (is_known && too_much < times.len()).then(|| times[too_much - 1])
    }
}
