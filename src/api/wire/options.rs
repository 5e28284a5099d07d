//! The options of a request, and the analysis that they come to.

use super::convert::{count, duration, optional_count, time};
use super::error::{ApiError, Result};
use crate::store::AnalysisKey;
use crate::{Format, Model, Options, Semantics, Time, proto};

/// The options of a request, any of which may be unset.
#[derive(Clone, Copy, Default)]
pub(crate) struct RequestedOptions {
    semantics: Option<Semantics>,
    pub deadline: Option<Time>,
    max_states: Option<u32>,
    /// [`Options::UNLIMITED`] lifts a limit.
    failures: Option<u32>,
    must_succeed: Option<bool>,
    until_reply: Option<bool>,
    overhead: Option<Time>,
    lateness: Option<Time>,
}

impl RequestedOptions {
    pub(crate) fn new(options: Option<&proto::AnalysisOptions>) -> Result<Self> {
        let Some(options) = options else { return Ok(Self::default()) };
        let semantics = match options.semantics.try_into() {
            Ok(proto::Semantics::Unspecified) => None,
            Ok(proto::Semantics::WallClock) => Some(Semantics::WallClock),
            Ok(proto::Semantics::Paper) => Some(Semantics::Paper),
            Err(_) => {
                return Err(ApiError::field("options.semantics", "is unknown to this server"));
            }
        };
        let refuse = |problem| ApiError::field("options.failures", problem);
        let failures = match (options.failures, options.unlimited_failures) {
            (Some(_), true) => return Err(refuse("cannot be combined with `unlimited_failures`")),
            (Some(most), false) => Some(most.try_into().map_err(|_| refuse("is negative"))?),
            (None, is_unlimited) => is_unlimited.then_some(Options::UNLIMITED),
        };
        let read = |field, given: Option<_>| given.map(|it| time(field, &it)).transpose();
        Ok(Self {
            semantics,
            deadline: read("options.deadline", options.deadline)?,
            max_states: optional_count("options.max_states", options.max_states)?,
            failures,
            must_succeed: options.must_succeed,
            until_reply: options.until_reply,
            overhead: read("options.overhead", options.overhead)?,
            lateness: read("options.lateness", options.lateness)?,
        })
    }

    /// Takes what is unset from `default`, the key of a version in this `format`. A limit on states
    /// does not carry over to other semantics.
    pub(crate) fn or(self, default: AnalysisKey, format: Option<Format>) -> AnalysisKey {
        let semantics = self.semantics.unwrap_or(default.semantics);
        let limit = default.max_states.filter(|_| semantics == default.semantics);
        let deadline = self.deadline.unwrap_or(default.deadline);
        // Only `.ltc` can declare an overhead, so in any other format the file's own is zero.
        let declares_none = format.is_some_and(|it| it != Format::Ltc);
        let changes = |&it: &Time| it != Time::ZERO || !declares_none || default.overhead.is_some();
        AnalysisKey {
            failures: self.failures.or(default.failures).filter(|&it| it != Options::UNLIMITED),
            must_succeed: self.must_succeed.unwrap_or(default.must_succeed),
            until_reply: self.until_reply.unwrap_or(default.until_reply),
            overhead: self.overhead.filter(changes).or(default.overhead),
            lateness: self.lateness.unwrap_or(default.lateness),
            ..AnalysisKey::new(semantics, deadline, self.max_states.or(limit))
        }
    }

    /// Takes what is unset from the file. If neither has a deadline, that of the key is zero.
    pub(crate) fn over(self, model: &Model, format: Format) -> AnalysisKey {
        let declared = AnalysisKey::of(&Options::default().over(model));
        self.or(AnalysisKey { overhead: None, ..declared }, Some(format))
    }
}

/// Fills in what a `stored` version assumes about failures, success and the engine's time, wherever
/// neither the `options` of a file nor its `model` say anything.
pub(crate) fn inherit(options: &mut proto::AnalysisOptions, model: &Model, stored: AnalysisKey) {
    let declared = model.workflow();
    if !options.unlimited_failures && declared.failures.is_none() {
        options.failures = options.failures.or(stored.failures.map(count));
    }
    options.must_succeed = options.must_succeed.or(stored.must_succeed.then_some(true));
    options.until_reply = options.until_reply.or(stored.until_reply.then_some(true));
    if declared.overhead == Time::ZERO {
        options.overhead = options.overhead.or(stored.overhead.map(duration));
    }
    if declared.lateness == Time::ZERO {
        options.lateness = options.lateness.or(Some(duration(stored.lateness)));
    }
}
