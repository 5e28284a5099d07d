//! Which attempts of a series fit into a limit, and the words for those that do not.

use super::Rules;
use crate::formats::Format;
use crate::lint::survey::{Limit, LimitKind};
use crate::lint::{Finding, Rule};
use crate::model::retry::steps_before;
use crate::model::{Span, Time};

const SHORTEN_ATTEMPTS: &str = "allow fewer attempts, shorten their timeout or their delays";

/// Attempts at one thing, or the rounds of a loop.
pub(super) struct Series {
    pub(super) span: Span,
    pub(super) subject: Option<String>,
    /// What the file calls one of them, and its number for the first.
    pub(super) unit: (&'static str, u64),
    /// When the first starts at the earliest.
    pub(super) at: Time,
    pub(super) limit: Limit,
    /// Where the timeout of each comes from, if that is another place.
    pub(super) timeout_origin: Option<String>,
}

impl Series {
    /// Attempts that are numbered from 1.
    pub(super) fn new(span: Span, subject: Option<String>, at: Time, limit: Limit) -> Self {
        Self { span, subject, unit: ("attempt", 1), at, limit, timeout_origin: None }
    }

    /// The words for the one that follows `before` others.
    fn name(&self, before: u64) -> String {
        let (unit, number) = (self.unit.0, self.unit.1.saturating_add(before));
        match &self.subject {
            Some(subject) if unit == "round" => {
                format!("round {number} of the loop that calls {subject}")
            }
            Some(subject) => format!("{unit} {number} of {subject}"),
            None => format!("{unit} {number}"),
        }
    }

    /// If each takes `each`: how many start before the limit runs out, when the last of those does,
    /// and whether that is all of them.
    fn in_time(&self, each: Time, delays: &[(Time, u64)]) -> (u64, Time, bool) {
        let left = self.limit.expiry.saturating_sub(self.at);
        if left == Time::ZERO {
            return (0, self.at, false);
        }
        let steps = delays.iter().map(|&(delay, count)| (each.saturating_add(delay), count));
        let (later, passed, is_all) = steps_before(left, steps);
        (later.saturating_add(1), self.at.saturating_add(passed), is_all)
    }
}

impl Rules<'_, '_> {
    /// The words for a limit, and those for raising it.
    fn words(&self, Limit { kind, length, .. }: Limit) -> (String, &'static str) {
        let line = |span| self.file.line(span);
        match kind {
            LimitKind::Deadline | LimitKind::MachineTimeout => {
                (format!("the deadline of {length}"), self.file.raising(length))
            }
            // No other limit of a state machine holds further states.
            LimitKind::Timeout(_) if self.file.format == Format::Asl => {
                (format!("the {length} of an Express execution"), "")
            }
            LimitKind::Timeout(span) => {
                (format!("the limit of {length} on line {}", line(span)), "raise that limit")
            }
            LimitKind::Branch(span) => (
                format!("the limit of {length} that a parallel branch sets on line {}", line(span)),
                "raise that limit",
            ),
        }
    }

    /// Reports a finding whose remedy is `shorten`, or else to raise the limit.
    fn add(&mut self, series: &Series, before: u64, rule: Rule, message: String, shorten: &str) {
        let mut remedy = match self.words(series.limit).1 {
            "" => shorten.to_owned(),
            raise => format!("{shorten}, or {raise}"),
        };
        remedy.extend(
            series.timeout_origin.iter().map(|it| format!("; that timeout comes from {it}")),
        );
        let finding = Finding::new(rule, series.span, message, remedy);
        let finding = (before, Finding { subject: series.subject.clone(), ..finding });
        let key = (rule, series.span.start);
        if self.found.get(&key).is_none_or(|(known, _)| before < *known) {
            self.found.insert(key, finding);
        }
    }

    /// Reports a timeout of this length on the first attempt, if the limit comes before it.
    pub(super) fn timeout(&mut self, series: &Series, length: Time) {
        let Series { ref subject, at, limit, .. } = *series;
        let left = limit.expiry.saturating_sub(at);
        // A timeout that just uses up what is left fits, unless it only repeats the outer one.
        let repeats = length == limit.length && !matches!(limit.kind, LimitKind::Deadline);
        if left == Time::ZERO || (length <= left && !repeats) {
            return;
        }
        let (noun, timeout) = match subject {
            Some(name) if self.file.format == Format::Bpmn => {
                ("timer", format!("{name} of {length}"))
            }
            Some(name) => ("timeout", format!("of {length} for {name}")),
            None => ("timeout", format!("of {length}")),
        };
        let mut message =
            format!("the {noun} {timeout} cannot fire before {} runs out", self.words(limit).0);
        if left < limit.length {
            message += &format!(", since it starts with at most {left} left");
        }
        let shorten = format!("make the {noun} shorter than {left}");
        self.add(series, 0, Rule::TimeoutNeverFires, message, &shorten);
    }

    /// Applies the rules to a series in which each attempt takes at least `each`.
    pub(super) fn delayed(&mut self, series: &Series, each: Time, delays: &[(Time, u64)]) {
        let (started, _, is_all) = series.in_time(each, delays);
        if !is_all {
            let (name, limit) = (series.name(started), self.words(series.limit).0);
            let message =
                format!("{name} cannot start within {limit}: the delays before it use that up");
            let fewer = if series.unit.0 == "retry" { "attempt" } else { series.unit.0 };
            let shorten = format!("allow fewer {fewer}s or shorten the delays");
            self.add(series, started, Rule::RetryNeverRuns, message, &shorten);
        }
    }

    /// Applies the rules to a series in which each attempt runs into its `timeout`.
    pub(super) fn timed_out(&mut self, series: &Series, timeout: Time, delays: &[(Time, u64)]) {
        let (started, last, is_all) = series.in_time(timeout, delays);
        if started > 1 {
            self.cut_short(series, started - 1, last, timeout);
        }
        if started > 0 && !is_all {
            self.too_late(series, started);
        }
    }

    /// Reports the attempt that follows `before` timeouts, if it starts too late to have its own.
    pub(super) fn cut_short(&mut self, series: &Series, before: u64, at: Time, timeout: Time) {
        let left = series.limit.expiry.saturating_sub(at);
        if left < timeout {
            let (name, limit) = (series.name(before), self.words(series.limit).0);
            let message = format!(
                "{}, {limit} leaves {name} at most {left} of its {timeout}",
                after_timeouts(before)
            );
            self.add(series, before, Rule::AttemptCutShort, message, SHORTEN_ATTEMPTS);
        }
    }

    pub(super) fn too_late(&mut self, series: &Series, before: u64) {
        let (name, limit) = (series.name(before), self.words(series.limit).0);
        let message = format!("{}, {name} cannot start within {limit}", after_timeouts(before));
        self.add(series, before, Rule::RetryNeverRuns, message, SHORTEN_ATTEMPTS);
    }
}

fn after_timeouts(count: u64) -> String {
    if count == 1 { "after a timeout".into() } else { format!("after {count} timeouts") }
}
