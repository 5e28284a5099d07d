//! How long a call takes, and whether it goes to a backup.

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::draws::Draw;
use super::{Experiment, SimulationError};
use crate::analysis::{Event, Query, Tracker};
use crate::model::{Model, Time};

/// The services that a workflow awaits.
pub(super) struct Services<'m> {
    stipulated: FxHashMap<&'m str, u128>,
    conformance: f64,
    exceed: u128,
}

impl<'m> Services<'m> {
    pub(super) fn of(experiment: &Experiment, model: &'m Model) -> Self {
        let given: FxHashMap<&str, Time> =
            experiment.stipulated.iter().map(|(name, time)| (name.as_str(), *time)).collect();
        let default = model.workflow().default_time;
        let timed = |name| Some((name, given.get(name).copied().or(default)?.as_nanos().into()));
        Self {
            stipulated: model.parameters().into_iter().filter_map(timed).collect(),
            conformance: experiment.conformance,
            exceed: experiment.exceed.as_nanos().into(),
        }
    }

    pub(super) fn is_awaited(&self, service: &str) -> bool {
        self.stipulated.contains_key(service)
    }

    pub(super) fn is_unbounded(&self, service: &str) -> bool {
        self.stipulated.get(service) == Some(&Time::NEVER.as_nanos().into())
    }

    /// In nanoseconds.
    pub(super) fn response_time(&self, service: &str, draw: Draw, is_backup: bool) -> u128 {
        let stipulated = self.stipulated.get(service).copied().unwrap_or_default();
        if is_backup {
            draw.second().between(0, stipulated / 2)
        } else if draw.happens(self.conformance) {
            draw.between(0, stipulated)
        } else {
            draw.between(stipulated + 1, stipulated + self.exceed)
        }
    }
}

/// Checks one run before each of its calls.
pub(super) struct Adapter<'a> {
    tracker: Tracker<'a>,
    /// The events since the last check.
    events: Vec<Event>,
    pub(super) checks: u64,
    pub(super) backups: u64,
    pub(super) checking: Duration,
}

impl<'a> Adapter<'a> {
    pub(super) fn new(tracker: Tracker<'a>) -> Self {
        Self { tracker, events: Vec::new(), checks: 0, backups: 0, checking: Duration::ZERO }
    }

    pub(super) fn report(&mut self, name: String, at: Time) {
        self.events.push(Event { name, at: Some(at) });
    }

    /// Whether the call with this label, which is about to start, goes to a backup. A check cannot
    /// name the call of one copy among several.
    pub(super) fn diverts(
        &mut self,
        call: &str,
        is_copy: bool,
        now: Time,
    ) -> Result<bool, SimulationError> {
        let about_to_start = Vec::from_iter((!is_copy).then(|| call.into()));
        let mut news = Query { elapsed: Some(now), about_to_start, ..Query::default() };
        news.position.events = std::mem::take(&mut self.events);
        let started = Instant::now();
        let check = self.tracker.advance(&news, &[]).and_then(|()| self.tracker.verdict());
        self.checking += started.elapsed();
        let check = check.map_err(|cause| SimulationError::Check { call: call.into(), cause })?;
        self.checks += 1;
        self.backups += u64::from(!check.is_satisfied());
        Ok(!check.is_satisfied())
    }
}
