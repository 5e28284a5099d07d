//! Applies [`ImportOptions`] to a draft, in the same way for every format.

use std::mem::take;

use rustc_hash::{FxHashMap, FxHashSet};

use super::bounds::ENDLESS_HELP;
use super::hint::option_hint;
use super::lenient::{OPEN_COUNT, OPEN_TIME};
use super::{Draft, ImportOptions};
use crate::model::problem::quote;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Problem, Span, Statement, Time, Timer, deeper, labels};

/// The open loops and timers that an importer has asked about, by the file's own names.
#[derive(Default)]
pub(super) struct OpenNames {
    loops: FxHashSet<String>,
    timers: FxHashSet<String>,
    /// Whether a lenient reading has left one of them open.
    pub(super) has_stand_in: bool,
}

impl Draft {
    /// The most passes through the loop `name`, or its most items; `unit` says which. If the user
    /// gave no bound, this reports that and returns 1, so that the import can find what else is
    /// missing. Copies of a loop ask under one name, and are reported once.
    pub(super) fn loop_bound(
        &mut self,
        options: &ImportOptions,
        name: &str,
        place: Span,
        unit: &str,
    ) -> u64 {
        let own = options.loop_bounds.iter().find(|(label, _)| label == name);
        let bound = own.map(|(_, bound)| *bound).or(options.loop_bound);
        let is_first = self.asked.loops.insert(name.to_owned());
        if options.lenient && bound.is_none() {
            self.asked.has_stand_in = true;
            return OPEN_COUNT;
        } else if is_first {
            let (name, option) = (quote(name), option_hint("--loop-bound", name, "=N"));
            match bound {
                Some(bound) => {
                    self.assumptions
                        .push(format!("The number of {unit} of {name} is at most {bound}."));
                }
                None => self.errors.push(
                    Problem::new(format!("the file does not limit the number of {unit} of {name}"))
                        .at(place, "")
                        .help(format!(
                            "give the largest number with `{option}`, or one number for all loops \
                             with `--loop-bound N`"
                        )),
                ),
            }
        }
        bound.unwrap_or(1)
    }

    /// The timer of the wait, alarm or time limit `name`, whose length the file leaves open;
    /// `reason` says why, to follow the name in a sentence. If the user gave no duration, this
    /// reports that and returns zero. Copies of a timer ask under one name, and are reported once.
    pub(super) fn open_timer(
        &mut self,
        options: &ImportOptions,
        name: &str,
        place: Span,
        reason: &str,
    ) -> Timer {
        let latest = options.durations.iter().find(|(label, _)| label == name).map(|it| it.1);
        let is_first = self.asked.timers.insert(name.to_owned());
        if options.lenient && latest.is_none() {
            self.asked.has_stand_in = true;
            return Timer { earliest: Time::ZERO, latest: OPEN_TIME };
        } else if is_first {
            let (name, option) = (quote(name), option_hint("--duration", name, "=DURATION"));
            match latest {
                Some(latest) => self
                    .assumptions
                    .push(format!("The timer {name} fires at any time up to {latest}.")),
                None => self.errors.push(
                    Problem::new(format!("the timer {name} {reason}"))
                        .at(place, "")
                        .help(format!("give the longest that it can take, with `{option}`")),
                ),
            }
        }
        Timer { earliest: Time::ZERO, latest: latest.unwrap_or(Time::ZERO) }
    }
}

/// Reports the labels of an option that have two values, or that no importer has asked about.
fn check_labels<T: PartialEq>(
    (option, what, help): (&str, &str, &str),
    given: &[(String, T)],
    asked: &FxHashSet<String>,
    errors: &mut Vec<Problem>,
) {
    let mut values = FxHashMap::default();
    for (label, value) in given {
        let name = quote(label);
        match values.insert(label, value) {
            Some(other) if other != value => {
                errors.push(Problem::new(format!("{option} gives {name} two values")));
            }
            None if !asked.contains(label) => errors.push(
                Problem::new(format!("{option} names {name}, which is not {what} in this file"))
                    .help(help)
                    .suggest(label, asked.iter().map(String::as_str)),
            ),
            _ => {}
        }
    }
}

pub(super) fn apply(draft: &mut Draft, options: &ImportOptions) {
    if options.lenient {
        return hand_to_linter(draft);
    } else if *options == ImportOptions::default() {
        return;
    }
    let help =
        "the option is only for a wait, alarm or timeout that has no fixed length in the file";
    let option = ("--duration", "a computed timer", help);
    check_labels(option, &options.durations, &draft.asked.timers, &mut draft.errors);
    let help = "the option is only for a loop that has no fixed bound in the file";
    let option = ("--loop-bound", "an unbounded loop", help);
    check_labels(option, &options.loop_bounds, &draft.asked.loops, &mut draft.errors);

    if options.bad.is_empty() {
        return;
    }
    // The option may name default labels.
    labels::assign_defaults(&mut draft.workflow.body);
    let known: FxHashSet<&str> = statements(&draft.workflow.body).map(|it| &*it.label).collect();
    for label in options.bad.iter().filter(|label| !known.contains(label.as_str())) {
        let problem = Problem::new(format!(
            "--bad names {}, which is not a label in this file",
            quote(label)
        ))
        .help("give the label of a statement, or the name of an activity");
        draft.errors.push(problem.suggest(label, known.iter().copied()));
    }
    if let Some(detail) = &mut draft.detail {
        mark_bad_in_detail(&mut detail.workflow.body, &draft.workflow.body, &options.bad);
    }
    mark_bad(&mut draft.workflow.body, &options.bad.iter().map(String::as_str).collect());
}

/// A label that only the `coarse` model has stands for all that comes from its place in the file.
fn mark_bad_in_detail(detail: &mut Block, coarse: &Block, bad: &[String]) {
    let mut labels: FxHashSet<String> = bad.iter().cloned().collect();
    let shared: FxHashSet<String> =
        statements(detail).map(|it| &it.label).filter(|it| labels.contains(*it)).cloned().collect();
    let is_lost = |it: &&Statement| labels.contains(&it.label) && !shared.contains(&it.label);
    let places: FxHashSet<usize> =
        statements(coarse).filter(is_lost).map(|it| it.span.start).collect();
    labels::assign_defaults(detail);
    let is_meant =
        |it: &&Statement| places.contains(&it.span.start) && it.activity != Activity::Failure;
    labels = statements(detail).filter(is_meant).map(|it| it.label.clone()).chain(shared).collect();
    mark_bad(detail, &labels.iter().map(String::as_str).collect());
}

/// The linter gives one set of options to many files, and has a rule of its own for endless loops.
/// It follows no run, so a loop needs no cutoff.
fn hand_to_linter(draft: &mut Draft) {
    let (OpenNames { loops, timers, .. }, terms) =
        (take(&mut draft.asked), &mut draft.remarks.terms);
    terms.open_labels = loops.into_iter().chain(timers).collect();
    terms.deadline_place = draft.deadline_place;
    draft.warnings.retain(|it| it.help.as_deref() != Some(ENDLESS_HELP));
    draft.assumed_loops.clear();
    draft.detail.iter_mut().for_each(|it| it.assumed_loops.clear());
}

/// Appends a statement that a run must never reach.
pub(super) fn push_bad(block: &mut Block, mut statement: Statement) {
    if statement.activity.can_be_bad() {
        statement.bad = true;
    } else {
        push_bad(block, Statement::new(Activity::Empty, statement.span));
    }
    block.push(statement);
}

fn mark_bad(block: &mut Block, labels: &FxHashSet<&str>) {
    for mut statement in take(block) {
        for inner in statement.activity.blocks_mut() {
            deeper(|| mark_bad(inner, labels));
        }
        let guarded =
            block.last().is_some_and(|it| it.bad && it.span.start == statement.span.start);
        if labels.contains(statement.label.as_str()) && !guarded {
            push_bad(block, statement);
        } else {
            block.push(statement);
        }
    }
}
