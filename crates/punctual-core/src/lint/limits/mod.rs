//! The rules on timeouts and attempts that an outer limit leaves no time for.
//!
//! Each way to write a retry becomes a [`Series`], so that all get the same findings.

mod series;

use std::mem::take;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::file::File;
use super::survey::{Limit, LimitKind, Loop, Start, Survey, Timeout};
use super::{Finding, Rule};
use crate::formats::Format;
use crate::formats::lenient::Role;
use crate::model::problem::quote;
use crate::model::{Activity, Sequel, Span, Statement, Time, sequels};
use series::Series;

pub(super) fn findings(file: &File, survey: &Survey) -> Vec<Finding> {
    let mut rules = Rules { file, survey, found: IndexMap::new() };
    // The model of a state machine also has timeouts and loops that the file does not state.
    if file.format == Format::Asl {
        // With an alias in YAML, several states can have one retrier.
        let findings = survey.states.values().flat_map(|&start| {
            rules.state(start);
            take(&mut rules.found).into_values().map(|(_, finding)| finding)
        });
        return findings.collect();
    }
    let timeouts = rules.roomiest(&survey.timeouts, |it| (it.span, it.start));
    let loops = rules.roomiest(&survey.loops, |it| (it.start.statement.span, it.start));
    // The model of a process repeats calls that the process itself makes once.
    let is_process = file.format == Format::Bpmn;
    if !is_process {
        rules.spelled_out(&timeouts);
    }
    loops.iter().for_each(|&it| rules.rounds(&survey.loops[it]));
    for timeout in timeouts.into_iter().map(|it| &survey.timeouts[it]) {
        let Timeout { start, span, length, call, .. } = *timeout;
        let Some(limit) = survey.limit(start.scope) else { continue };
        // A later attempt that is cut short has been reported as that.
        if !rules.found.contains_key(&(Rule::AttemptCutShort, span.start)) {
            let timer = file.part(span).filter(|_| is_process).and_then(|it| it.name.as_deref());
            let subject = timer.map(quote).or_else(|| rules.name(call));
            rules.timeout(&Series::new(span, subject, start.at, limit), length);
        }
    }
    rules.found.into_values().map(|(_, finding)| finding).collect()
}

struct Rules<'r, 'a> {
    file: &'r File<'a>,
    survey: &'r Survey<'a>,
    /// For each rule and place, the finding about the earliest attempt, behind the number before it.
    found: IndexMap<(Rule, usize), (u64, Finding)>,
}

impl Rules<'_, '_> {
    /// The indices of the items that have a limit around them. Where the model has copies of one
    /// place in the file, only the copy with the most time left counts, and none if one has no limit.
    fn roomiest<T>(&self, items: &[T], place: impl Fn(&T) -> (Span, Start)) -> Vec<usize> {
        let mut best: IndexMap<usize, (usize, Time)> = IndexMap::new();
        for (index, (span, start)) in items.iter().map(place).enumerate() {
            let limit = self.survey.limit(start.scope);
            let room = limit.map_or(Time::NEVER, |it| it.expiry.saturating_sub(start.at));
            let known = best.entry(span.start).or_insert((index, room));
            if room > known.1 {
                *known = (index, room);
            }
        }
        // What starts after its limit has run out is late for some earlier reason.
        let limited = best.into_values().filter(|it| ![Time::ZERO, Time::NEVER].contains(&it.1));
        limited.map(|(index, _)| index).collect()
    }

    fn name(&self, call: Option<usize>) -> Option<String> {
        self.file.name(self.survey.calls[call?].start.statement)
    }

    /// The timeout and the retriers of a state.
    fn state(&mut self, Start { statement, at, scope }: Start) {
        let span = statement.span;
        let is_outer =
            |it: &Limit| !matches!(it.kind, LimitKind::Timeout(own) if own.start == span.start);
        let limit = self.survey.limits(scope).filter(is_outer).min_by_key(|it| it.expiry);
        let (Some(part), Some(limit)) = (self.file.part(span), limit.filter(|it| at < it.expiry))
        else {
            return;
        };
        let mut series = Series::new(span, self.file.name(statement), at, limit);
        series.timeout_origin = part.timeout_origin.clone();
        if let Some(timeout) = part.timeout {
            self.timeout(&series, timeout);
        }
        for retrier in part.retriers.iter().filter(|it| !it.delays.is_empty()) {
            (series.span, series.unit, series.timeout_origin) = (retrier.span, ("retry", 0), None);
            self.delayed(&series, Time::ZERO, &retrier.delays);
            if let Some(timeout) = part.timeout.filter(|_| retrier.takes_timeouts) {
                series.timeout_origin = part.timeout_origin.clone();
                self.timed_out(&series, timeout, &retrier.delays);
            }
        }
    }

    /// A `retry`, or a loop that makes calls.
    fn rounds(&mut self, &Loop { start, count, round, call, timeout }: &Loop) {
        let (Some(round), Some(limit)) = (round, self.survey.limit(start.scope)) else { return };
        let (span, subject) = (start.statement.span, self.name(call));
        let mut series = Series::new(span, subject, start.at, limit);
        let mut delays = vec![(Time::ZERO, count.saturating_sub(1))];
        match (&start.statement.activity, call.map(|it| self.survey.calls[it].start)) {
            _ if self.file.is_open(count) => return,
            (Activity::Retry(retry), _) if retry.delay.is_some() => {
                delays = retry.delays().iter().map(|&(it, count)| (it.earliest, count)).collect();
            }
            (Activity::Retry(_), _) => {}
            _ if self.file.format == Format::Bpmn => match self.file.role(start.statement) {
                Some(Role::Attempts) => series.subject = self.file.name(start.statement),
                Some(Role::Instances) if count > 1 => {
                    (series.unit, series.subject) =
                        (("instance", 1), self.file.name(start.statement));
                }
                _ => return,
            },
            // The engine's own retries of a call are a loop that has the place of the call.
            (_, Some(call)) if call.statement.span.start == span.start => {
                (series.unit, series.at) = (("retry", 1), call.at);
            }
            (_, Some(_)) if count > 1 => series.unit = ("round", 1),
            _ => return,
        }
        let timeout = timeout.map(|it| &self.survey.timeouts[it]).filter(|it| it.can_fire);
        if timeout.is_none_or(|it| round < it.length) {
            self.delayed(&series, round, &delays);
        }
        if let Some(timeout) = timeout {
            self.timed_out(&series, timeout.length, &delays);
        }
    }

    /// Attempts that are written out, or that a hand-written loop repeats: after one of the
    /// `timeouts`, the workflow waits for the same service again.
    fn spelled_out(&mut self, timeouts: &[usize]) {
        let Survey { calls, loops, .. } = self.survey;
        let label = |it: &Statement| it.label.clone();
        let awaited = |&index: &usize| {
            let Timeout { start, length, can_fire, call, .. } = self.survey.timeouts[index];
            let is_plain = !matches!(start.statement.activity, Activity::Retry(_));
            let service = *calls[call?].start.statement.awaited().first()?;
            (is_plain && can_fire && length > Time::ZERO)
                .then(|| (label(start.statement), (index, service)))
        };
        let awaited: FxHashMap<String, (usize, &str)> =
            timeouts.iter().filter_map(awaited).collect();
        if awaited.is_empty() {
            return;
        }
        let mut sequels = sequels(self.file.model.workflow(), |it| Some(awaited.get(&it.label)?.1));
        sequels.sort_by_key(|it| awaited[&it.timeout.label].0);
        let calls: FxHashMap<&str, _> =
            calls.iter().map(|it| (&*it.start.statement.label, it)).collect();

        // For an attempt that follows timeouts: their number, its start, and the scope of them all.
        let mut later: FxHashMap<usize, (u64, Time, usize)> = FxHashMap::default();
        for Sequel { timeout, wait, delay, limit: all_the_way } in sequels {
            let (index, Some(next)) = (awaited[&timeout.label].0, calls.get(&*wait.label)) else {
                continue;
            };
            let Timeout { start, span, length, call, repeated_by, .. } =
                self.survey.timeouts[index];
            let subject = self.name(call);
            if next.timeout == Some(index) {
                let Some(repeat) = repeated_by.map(|it| &loops[it]) else { continue };
                let limit = self.survey.limit(repeat.start.scope);
                let is_counted = !self.file.is_open(repeat.count) && repeat.timeout.is_none();
                // The way back may lead round an outer loop, in which the limit starts anew.
                let holds = |it: &Limit| {
                    !matches!(it.kind, LimitKind::Timeout(_)) || all_the_way <= it.length
                };
                let Some(limit) = limit.filter(|it| is_counted && holds(it)) else { continue };
                let span = repeat.start.statement.span;
                let series = Series::new(span, subject, start.at, limit);
                self.timed_out(&series, length, &[(delay, repeat.count - 1)]);
                continue;
            }
            let (before, at, scope) = later.remove(&index).unwrap_or((0, start.at, start.scope));
            let at = at.saturating_add(length).saturating_add(delay).max(next.start.at);
            let own = next.timeout.filter(|&it| it > index);
            let scope = self.survey.around(scope, next.start.scope);
            let is_ahead = wait.span.start > span.start;
            let Some(limit) = self.survey.limit(scope).filter(|_| is_ahead) else { continue };
            let mut series = Series::new(wait.span, subject, at, limit);
            if at >= limit.expiry {
                self.too_late(&series, before + 1);
            } else if let Some(own) = own {
                // The timer may start before the call does.
                let timeout = &self.survey.timeouts[own];
                let at = at.saturating_sub(next.start.at.saturating_sub(timeout.start.at));
                later.insert(own, (before + 1, at, scope));
                series.span = timeout.span;
                self.cut_short(&series, before + 1, at, timeout.length);
            }
        }
    }
}
