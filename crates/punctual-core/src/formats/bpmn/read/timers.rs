//! Reads when a timer event fires.

use super::Reader;
use super::literal;
use super::notes::Note;
use super::tag::{Tag, Value};
use crate::formats::Engine;
use crate::formats::bpmn::process::Schedule;
use crate::model::problem::quote;
use crate::model::{ParseTimeError, Problem, Span, Timer};

const COMPUTED: &str = "is computed at run time";
const DATE: &str = "depends on a date, so its length is not known";
const CRON: &str = "follows a cron expression, so its length is not known";
const CALENDAR: &str = "goes by a business calendar, so its length is not known";
const BLANK: &str = "has no length in the file";

impl Reader<'_> {
    pub(super) fn schedule(&mut self, definition: Tag) -> Schedule {
        let mut given = (definition.children())
            .filter(|it| matches!(it.kind(), "timeDate" | "timeDuration" | "timeCycle"))
            .filter_map(|it| Some((it, it.content()?)));
        let Some((form, value)) = given.next() else {
            let firings = definition.child("timeCycle").is_none().then_some(1);
            return Schedule { firings, ..open(definition.span(), BLANK) };
        };
        if let Some((second, _)) = given.next() {
            let problem = Problem::new("a timer has more than one date, duration or cycle");
            self.refuse(problem.at(second.span(), "").help("keep one of them"));
        }
        let mut schedule = match form.kind() {
            "timeDate" => open(value.span, DATE),
            kind => self.duration_or_cycle(&value, kind == "timeCycle"),
        };
        schedule.may_lapse |= form.setting("endDate").is_some();
        if definition.setting("businessCalendarName").is_some()
            || definition.extension("calendar").is_some()
        {
            schedule.interval = Err(CALENDAR);
        }
        schedule
    }

    fn duration_or_cycle(&mut self, value: &Value, is_cycle: bool) -> Schedule {
        let span = value.span;
        let unknown = |reason| Schedule { firings: (!is_cycle).then_some(1), ..open(span, reason) };
        let Some(text) = literal::time(&value.text).or_else(|| literal::masked(&value.text)) else {
            return unknown(COMPUTED);
        };
        if is_cycle && is_cron(&text) {
            return unknown(CRON);
        }
        let parts: Vec<&str> = text.split('/').map(str::trim).collect();
        let count = parts[0].strip_prefix('R').filter(|_| parts.len() > 1);
        let mut schedule = unknown(COMPUTED);
        if let Some(count) = count {
            schedule.firings = self.firings(count, span);
            // An engine may take a cycle in the place of a duration as its first interval alone.
            schedule.may_lapse = !is_cycle && schedule.firings != Some(1);
        }
        let is_date = |part: &str| part.starts_with(|c: char| c.is_ascii_digit() || c == '?');
        match parts[usize::from(count.is_some())..] {
            [length] if length.contains('?') => {}
            // Without an engine, the language of expressions is unknown too.
            [_] if self.engine == Engine::Standard && is_code(&value.text) => {}
            [_] if is_cycle && count.is_none() => self.refuse(
                Problem::new(format!("{} is not a cycle", quote(&text)))
                    .at(span, "")
                    .help("write it like `R3/PT1H`, or `R/PT1H` for one without an end"),
            ),
            [length] => schedule.interval = self.length(length, span).ok_or(COMPUTED),
            [start, _] | [start, _, _] if is_date(start) => schedule.interval = Err(DATE),
            [length, end] if is_date(end) && !length.contains('?') => {
                let length = self.length(length, span);
                // Flowable stops a cycle at the date. ISO 8601 counts the intervals back from it.
                let stops = self.engine == Engine::Flowable && count.is_some();
                schedule.interval = length.filter(|_| stops).ok_or(DATE);
                schedule.may_lapse |= stops;
            }
            _ if text.contains('?') || is_code(&value.text) => {}
            _ => self.refuse(
                Problem::new(format!("{} is neither a duration nor a cycle", quote(&text)))
                    .at(span, "")
                    .help("write it like `PT30S` or `R3/PT1H`"),
            ),
        }
        schedule
    }

    /// What follows the `R` of a cycle.
    fn firings(&mut self, count: &str, span: Span) -> Option<u64> {
        if matches!(count, "" | "-1") || count.contains('?') {
            return None;
        }
        let firings = count.parse::<u32>().ok().filter(|&it| it > 0);
        if firings.is_none() {
            let problem = Problem::new(format!("a cycle cannot repeat {} times", quote(count)));
            self.refuse(problem.at(span, "").help("write it like `R3/PT1H`"));
        }
        firings.map(u64::from)
    }

    /// An ISO 8601 duration. Anything else is reported.
    pub(super) fn length(&mut self, text: &str, span: Span) -> Option<Timer> {
        let parsed = match text.starts_with(['P', '-']) {
            true => text.parse::<Timer>(),
            false => Err(ParseTimeError {
                message: format!("{} is not an ISO 8601 duration", quote(text)),
                help: "write it like `PT30S` or `P1DT2H30M`".to_owned(),
            }),
        };
        let timer = self.parsed(parsed, span)?;
        if !timer.is_exact() {
            self.notes.add(Note::Months, "");
        }
        if text.contains(['D', 'W']) || !timer.is_exact() {
            self.notes.add(Note::Days, "");
        }
        Some(timer)
    }

    pub(super) fn parsed<T>(&mut self, parsed: Result<T, ParseTimeError>, span: Span) -> Option<T> {
        let problem = |it: ParseTimeError| Problem::new(it.message).at(span, "").help(it.help);
        parsed.map_err(|error| self.refuse(problem(error))).ok()
    }
}

fn open(span: Span, reason: &'static str) -> Schedule {
    Schedule { span, interval: Err(reason), firings: Some(1), may_lapse: false }
}

fn is_cron(text: &str) -> bool {
    let starts_well = text.starts_with(|c: char| c.is_ascii_digit() || c == '*' || c == '?');
    text.starts_with('@') || (starts_well && (5..=7).contains(&text.split_whitespace().count()))
}

/// Whether a text is more likely a variable or a call than an attempt at a literal.
fn is_code(text: &str) -> bool {
    let after_letters = text.trim_start_matches(['P', 'p', 'T', 't', 'R']);
    let is_attempt = after_letters.is_empty()
        || after_letters.starts_with(|c: char| c.is_ascii_digit() || "-/ ".contains(c));
    text.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '$')
        && !is_attempt
        && literal::time(text).as_deref() == Some(text)
}
