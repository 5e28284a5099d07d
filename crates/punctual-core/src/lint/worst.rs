//! The worst cases, the tolerance and `deadline-exceeded`, from analyses of the model.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::file::File;
use super::rewrite::{AT_ONCE, timed};
use super::survey::Survey;
use super::{Finding, Result, Rule, Severity};
use crate::analysis::{Analysis, Check, MAX_FAILURES, Options, Query, Tolerance};
use crate::formats::lenient::Role;
use crate::model::tree::statements;
use crate::model::{Model, Statement, Time};

#[derive(Default)]
pub(super) struct Figures {
    pub(super) without_failures: Option<Time>,
    pub(super) with_failures: Option<Time>,
    pub(super) tolerance: Option<Tolerance>,
    /// Whether the tolerance leaves nothing out.
    pub(super) is_bounded: bool,
    pub(super) finding: Option<Finding>,
}

pub(super) fn figures(file: &File, survey: &Survey) -> Result<Figures> {
    let Options { deadline, failures, until_reply, overhead, lateness, .. } = *file.options;
    let failures = failures.filter(|&it| it <= MAX_FAILURES);
    let mut figures =
        Figures { tolerance: deadline.map(|_| Tolerance::Unlimited), ..Figures::default() };
    let is_instant = [overhead, lateness].into_iter().flatten().all(|it| it == Time::ZERO);
    if is_instant && survey.longest == Time::ZERO {
        let zero = Some(Time::ZERO);
        return Ok(Figures {
            without_failures: zero,
            with_failures: zero,
            is_bounded: true,
            ..figures
        });
    }
    let mut whole = None;
    if until_reply || !survey.unbounded.iter().any(|it| it.is_sure) {
        // The engine's time puts a cancellation off by more than the survey knows.
        let cancelled = Some(&survey.cancelled).filter(|_| is_instant);
        let analysed =
            whole.insert(Analysed::new(file, &timed(file, &FxHashSet::default(), cancelled)?)?);
        [figures.without_failures, figures.with_failures] = analysed.worst_cases(failures)?;
    }
    let Some(deadline) = deadline else { return Ok(figures) };

    // Only the time that the file states counts against the deadline. An incident misses any.
    let left_out = survey.unbounded.iter().map(|it| &it.statement).chain(&survey.unstated);
    let left_out = left_out.filter(|it| !matches!(file.role(it), Some(Role::Incident(_))));
    let left_out = FxHashSet::from_iter(left_out.map(|it| &*it.label));
    let is_all = left_out.is_empty() && (is_instant || survey.cancelled.is_empty());
    let whole = whole.filter(|it| is_all || it.check.is_satisfied());
    figures.is_bounded = whole.is_some();
    let analysed = match whole {
        Some(whole) => whole,
        None => Analysed::new(file, &timed(file, &left_out, Some(&survey.cancelled))?)?,
    };
    let is_late = |end: Option<Time>| end.is_none_or(|it| it > deadline);
    let late_without_failures = figures.is_bounded && is_late(figures.without_failures);
    let tolerance = match analysed.check.is_satisfied() {
        true => Tolerance::Unlimited,
        false if late_without_failures || !analysed.analysis.can_fail() => Tolerance::None,
        false => analysed.analysis.tolerance(&analysed.query, &[])?,
    };
    figures.tolerance = Some(tolerance);
    let needed = match tolerance {
        Tolerance::None => 0,
        Tolerance::Failures(most) if failures.is_none_or(|limit| most < limit) => most + 1,
        _ => return Ok(figures),
    };
    let end = match late_without_failures {
        true => figures.without_failures,
        false => analysed.worst_cases(Some(needed).filter(|&it| it <= MAX_FAILURES))?[1],
    };
    figures.finding = Some(exceeded(file, &analysed, deadline, needed, end));
    Ok(figures)
}

/// An analysis with no limit on failures, in which a call takes as long as its timeouts let it.
struct Analysed {
    analysis: Analysis,
    query: Query,
    check: Check,
}

impl Analysed {
    fn new(file: &File, model: &Model) -> Result<Self> {
        let options = Options {
            deadline: Some(file.options.deadline.unwrap_or_default()),
            failures: Some(Options::UNLIMITED),
            must_succeed: false,
            max_states: Some(0),
            semantics: Default::default(),
            ..*file.options
        };
        let analysis = Analysis::synthesize(model, &options)?;
        let time = |it: &str| if it.starts_with(AT_ONCE) { Time::ZERO } else { Time::NEVER };
        let stipulated = analysis.parameters().iter().map(|it| (it.clone(), time(it))).collect();
        let query = Query { stipulated, ..Query::default() };
        let check = analysis.check(&query)?;
        Ok(Self { analysis, query, check })
    }

    /// The worst case with no failures, and with at most this many.
    fn worst_cases(&self, failures: Option<u32>) -> Result<[Option<Time>; 2]> {
        let all = self.check.worst_case;
        let mut cases = [all; 2];
        if self.analysis.can_fail() {
            let each = self.analysis.worst_cases(&self.query, failures.unwrap_or(0))?;
            let [none, most] = [each.first(), each.last()].map(|it| it.copied().flatten());
            cases = [none, failures.map_or(all, |_| most)];
        }
        Ok(cases.map(|it| it.filter(|&it| it < Time::NEVER)))
    }
}

/// The finding for a run that can go on until `end`, once there have been `failures`.
fn exceeded(
    file: &File,
    analysed: &Analysed,
    deadline: Time,
    failures: u32,
    end: Option<Time>,
) -> Finding {
    let is_incident = |it: &Statement| matches!(file.role(it), Some(Role::Incident(_)));
    let after = match failures {
        0 => String::new(),
        1 => "with 1 failure, ".to_owned(),
        2..=MAX_FAILURES => format!("with {failures} failures, "),
        _ => format!("with more than {MAX_FAILURES} failures, "),
    };
    // With all failures, the critical path may end in an incident that fewer cannot reach.
    let slowest = slowest(file, &analysed.check, |it| end.is_none() || !is_incident(it));
    let (message, remedy) = if end.is_none()
        && statements(&file.model.workflow().body).any(is_incident)
    {
        (
            format!(
                "{after}a job can be out of attempts, and the run then misses the deadline of {deadline}"
            ),
            "give the jobs more attempts, or put an interrupting timer around them".to_owned(),
        )
    } else {
        let alone = if failures == 0 { " alone" } else { "" };
        let time = end.map_or("centuries".to_owned(), |it| it.to_string());
        let start = match slowest.map(|it| (it, subject(file, it))) {
            Some((_, Some(name))) => format!(", starting with those of {name}"),
            Some((statement, None)) => format!(", starting on line {}", file.line(statement.span)),
            None => String::new(),
        };
        (
            format!(
                "{after}timers and timeouts{alone} can take {time}, past the deadline of {deadline}"
            ),
            format!("shorten the timeouts and delays{start}, or {}", file.raising(deadline)),
        )
    };
    let own = file.terms.deadline_place.filter(|_| file.model.deadline() == Some(deadline));
    let span = own.or(slowest.map(|it| it.span)).unwrap_or_default();
    let severity = if failures == 0 { Severity::Error } else { Severity::Warning };
    Finding { severity, ..Finding::new(Rule::DeadlineExceeded, span, message, remedy) }
}

/// The name of a state, or of the first service that a statement waits for.
fn subject(file: &File, statement: &Statement) -> Option<String> {
    statements(std::slice::from_ref(statement)).find_map(|it| file.name(it))
}

/// A statement at the place in the file where the critical path spends the most time.
fn slowest<'a>(
    file: &File<'a>,
    check: &Check,
    counts: impl Fn(&Statement) -> bool,
) -> Option<&'a Statement> {
    let all = statements(&file.model.workflow().body);
    let labelled: FxHashMap<&str, &Statement> = all.map(|it| (&*it.label, it)).collect();
    let mut spent: IndexMap<usize, (&Statement, Time)> = IndexMap::new();
    for step in &check.critical_path {
        let names = [Some(&*step.activity), step.activity.rsplit_once('.').map(|it| it.0)];
        let Some(&statement) =
            names.iter().flatten().find_map(|it| labelled.get(it)).filter(|it| counts(it))
        else {
            continue;
        };
        let (_, total) = spent.entry(statement.span.start).or_insert((statement, Time::ZERO));
        let time = step.duration.unwrap_or(Time::NEVER).saturating_mul(step.repeats);
        *total = total.saturating_add(time);
    }
    spent.into_values().rev().max_by_key(|(_, total)| *total).map(|(statement, _)| statement)
}
