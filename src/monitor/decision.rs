//! What a check means for the call that is about to start.

use std::time::Duration;

use tonic::Status;

use crate::proto::switch::Outcome;
use crate::proto::{self, CallLimit, CallLimits, CheckSatResponse, Provider, Verdict};

/// The answer before a call. The time that it took to arrive is already counted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// Whether the run keeps its deadline as long as the services keep their stipulated times.
    pub is_safe: bool,
    /// For the call, with the providers as they are.
    pub timeout: Timeout,
    /// The cheapest of the offered backups that make a violated run safe again, if there are any.
    pub switch: Option<Switch>,
    /// The answer as it came, with its reason. Its times count from the moment of asking.
    pub answer: CheckSatResponse,
}

/// Backups with which a run is safe.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Switch {
    /// At most one for a service. They may be for later calls than this one.
    pub backups: Vec<Provider>,
    /// For the call, after the switch.
    pub timeout: Timeout,
}

/// How long a call may take. The order is from strict to lax.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timeout {
    /// No time is short enough for a guarantee.
    TooLate,
    /// At most this long.
    Within(Duration),
    /// Any time, because a timer of the workflow or another answer takes over.
    Unlimited,
}

impl Decision {
    /// `stipulated` is the service's time, and `delay` what has passed since the check's `elapsed`.
    pub(super) fn of(
        answer: CheckSatResponse,
        label: &str,
        service: &str,
        stipulated: Option<prost_types::Duration>,
        delay: Duration,
    ) -> Result<Self, Status> {
        let Some(stipulated) = stipulated.or(answer.default_time) else {
            return Err(Status::invalid_argument(format!("`{service}` has no stipulated time")));
        };
        let call = Call { label, service, delay };
        let advice = answer.advice.clone().unwrap_or_default();
        let has_room = |end: Option<prost_types::Duration>| {
            let ends = end.zip(answer.deadline);
            ends.is_none_or(|(end, deadline)| to_std(end).saturating_add(delay) <= to_std(deadline))
        };
        let timeout = call.timeout(advice.limits.as_ref())?;
        let is_safe = answer.verdict() == Verdict::Satisfied
            && has_room(answer.worst_case)
            && timeout >= Timeout::Within(to_std(stipulated));

        let mut switch = None;
        if let Some(found) = advice.switch.filter(|it| it.outcome() == Outcome::Found) {
            let proto::Switch { backups, limits, worst_case, .. } = found;
            let timeout = call.timeout(limits.as_ref())?;
            let own = backups.iter().find(|backup| backup.service == service);
            let needed = own.and_then(|backup| backup.response_time).unwrap_or(stipulated);
            let still_fits = has_room(worst_case) && timeout >= Timeout::Within(to_std(needed));
            switch = still_fits.then_some(Switch { backups, timeout });
        }
        Ok(Self { is_safe, timeout, switch, answer })
    }
}

struct Call<'c> {
    label: &'c str,
    service: &'c str,
    delay: Duration,
}

impl Call<'_> {
    /// A limit is listed under the wait for the answer, if that has begun. Where it is not clear
    /// which of a service's calls is meant, the strictest limit counts.
    fn timeout(&self, limits: Option<&CallLimits>) -> Result<Timeout, Status> {
        let Some(limits) = limits else { return Ok(Timeout::TooLate) };
        let of_service = || limits.calls.iter().filter(|call| call.service == self.service);
        let left = |call: &CallLimit| match call.limit {
            None if call.unlimited => Timeout::Unlimited,
            limit => (limit.and_then(|limit| to_std(limit).checked_sub(self.delay)))
                .map_or(Timeout::TooLate, Timeout::Within),
        };
        let named = of_service().filter(|call| call.activity == self.label).map(left).min();
        named.or_else(|| of_service().map(left).min()).ok_or_else(|| {
            let Self { label, service, .. } = self;
            Status::invalid_argument(format!(
                "`{label}` starts no call to `{service}` that the run awaits"
            ))
        })
    }
}

fn to_std(duration: prost_types::Duration) -> Duration {
    duration.try_into().unwrap_or_default()
}
