//! The findings about what can hold up a BPMN process, in the words of BPMN.

use indexmap::IndexMap;

use super::file::File;
use super::survey::{Survey, Unbounded};
use super::{Assumable, Finding, Rule};
use crate::formats::lenient::{OPEN_TIME, Part, PartKind, Role};
use crate::model::problem::quote;
use crate::model::tree::statements;
use crate::model::{Activity, Span, Statement};

const ADD_TIMER: &str = "attach an interrupting timer to it, or to a subprocess around it";

/// One for each element and cause, however many copies of it the model has.
pub(super) fn findings(file: &File, survey: &Survey) -> Vec<Finding> {
    // A timer around a deadlock ends the wait, but the process still does not do what it shows.
    let all = statements(&file.model.workflow().body);
    let joins = all.filter(|it| file.role(it) == Some(Role::Deadlock));
    let joins = joins.filter_map(|it| Some(Element::at(file, it.span)?.deadlock()));
    let mut found = IndexMap::new();
    for finding in joins.chain(survey.unbounded.iter().filter_map(|it| note(file, it))) {
        let is_loop =
            finding.rule == Rule::UnboundedLoop && !finding.message.starts_with(NUMBER_OF_RUNS);
        // That nothing leads out of a cycle comes later, and says more than that it has no bound.
        let cause = if is_loop { String::new() } else { finding.message.clone() };
        found.insert((finding.span.start, cause), finding);
    }
    found.into_values().collect()
}

const NUMBER_OF_RUNS: &str = "the file does not fix how often";

fn note(file: &File, &Unbounded { statement, open_timer, .. }: &Unbounded) -> Option<Finding> {
    if let Some(span) = open_timer {
        return Some(Element::at(file, span)?.computed_timer());
    }
    let element = Element::at(file, statement.span)?;
    let name = &element.name;
    Some(match (file.role(statement), &statement.activity) {
        (Some(Role::Deadlock), _) => return None,
        (Some(Role::Incident(attempts)), _) => element.incident(attempts, file.options.failures)?,
        (Some(Role::UncaughtError), _) => element.finding(
            Rule::Incident,
            format!("nothing in the process catches the error of {name}, so the run waits for an operator"),
            "catch the error, unless a process that calls this one does",
        ),
        (Some(Role::RetryDelay), _) => Finding {
            assumable: Some(Assumable::Duration(element.label("retry"))),
            ..element.finding(
                Rule::NoTimeout,
                format!("the file does not fix the delay between the attempts of {name}"),
                "state a fixed delay",
            )
        },
        (Some(Role::Endless), _) => element.finding(
            Rule::UnboundedLoop,
            format!("nothing leads out of the cycle at {name}"),
            "give the cycle a way out, unless it is meant to run until it is cancelled",
        ),
        (Some(Role::Recurring), _) => element.finding(
            Rule::UnboundedLoop,
            format!("the timer {name} repeats without end, and each instance that it starts may last until the next"),
            "limit the repetitions, as in `R3/PT1H`",
        ),
        (role, Activity::Repeat { .. } | Activity::Retry(_)) => element.open_count(file, role)?,
        (_, Activity::Wait(timer)) if timer.latest == OPEN_TIME => element.computed_timer(),
        (_, Activity::Wait(_)) => element.finding(
            Rule::NoTimeout,
            format!("the timer {name} may never fire"),
            "give it a `timeDuration`",
        ),
        _ => element.call(statement),
    })
}

struct Element<'a> {
    span: Span,
    part: &'a Part,
    /// In quotes.
    name: String,
}

impl<'a> Element<'a> {
    fn at(file: &File<'a>, span: Span) -> Option<Self> {
        let part = file.part(span)?;
        Some(Self { span, part, name: quote(part.name.as_deref()?) })
    }

    fn label(&self, word: &str) -> String {
        format!("{}.{word}", self.part.label)
    }

    fn finding(&self, rule: Rule, message: String, remedy: &str) -> Finding {
        Finding {
            subject: Some(self.name.clone()),
            ..Finding::new(rule, self.span, message, remedy)
        }
    }

    fn deadlock(&self) -> Finding {
        let message = format!(
            "the parallel join {} can wait for ever: a token can arrive by some of its flows and \
             never by the others",
            self.name
        );
        let remedy = "join alternatives with an exclusive gateway, and optional branches with an \
                      inclusive one; let a branch that gives up lead to the join, or terminate";
        self.finding(Rule::Deadlock, message, remedy)
    }

    /// Nothing if the limit on failures rules it out.
    fn incident(&self, attempts: Option<u64>, failures: Option<u32>) -> Option<Finding> {
        let spare = attempts.unwrap_or(1) - 1;
        if failures.is_some_and(|most| u64::from(most) <= spare) {
            return None;
        }
        let after = match attempts {
            Some(1) => "after 1 failed attempt".into(),
            Some(attempts) => format!("after {attempts} failed attempts"),
            None => "once it is out of attempts".to_owned(),
        };
        let message =
            format!("{after}, the job that starts at {} waits for an operator", self.name);
        let finding = self.finding(Rule::Incident, message, "put an interrupting timer around it");
        Some(Finding { assumable: Some(Assumable::Failures(spare)), ..finding })
    }

    fn computed_timer(&self) -> Finding {
        let message = format!("the file does not fix the length of the timer {}", self.name);
        let finding = self.finding(Rule::NoTimeout, message, "state a fixed `timeDuration`");
        Finding { assumable: Some(Assumable::Duration(self.part.label.clone())), ..finding }
    }

    /// Nothing for a loop that only repeats for the passes of another.
    fn open_count(&self, file: &File, role: Option<Role>) -> Option<Finding> {
        let (name, own) = (&self.name, self.part.label.clone());
        let (is_open, completions) =
            (|it| file.terms.open_labels.contains(it), self.label("completions"));
        let state_it = "state the most in a `punctual:loopBound` attribute on that element";
        let (label, message, remedy) = match role {
            Some(Role::Attempts) => (
                self.label("attempts"),
                format!("{NUMBER_OF_RUNS} the job that starts at {name} is tried"),
                "state a fixed number",
            ),
            Some(Role::Instances) => (own, format!("{NUMBER_OF_RUNS} {name} runs"), state_it),
            _ if is_open(&own) => (
                own,
                format!("the number of passes of the cycle at {name} depends on data"),
                state_it,
            ),
            _ if is_open(&completions) => (
                completions.clone(),
                format!("{NUMBER_OF_RUNS} {name} is compensated"),
                "take it out of its cycle",
            ),
            _ => return None,
        };
        let finding = self.finding(Rule::UnboundedLoop, message, remedy);
        Some(Finding { assumable: Some(Assumable::Bound(label)), ..finding })
    }

    fn call(&self, statement: &Statement) -> Finding {
        let name = &self.name;
        let (message, remedy) = match self.part.kind {
            _ if matches!(statement.activity, Activity::Pick { .. }) => (
                format!("the event-based gateway {name} has no timer"),
                "add a timer event after it",
            ),
            PartKind::Synchronous => (
                format!("no timer can interrupt {name}, which runs on the engine's thread"),
                "make sure that its code has a time limit, or make it an external task with a timer",
            ),
            PartKind::Opaque => (
                format!("nothing limits {name}, and the files do not show what it does"),
                "attach an interrupting timer to it; if it calls a process, add that file with `--with`",
            ),
            PartKind::OpaqueOnThread => (
                format!(
                    "{name} calls a process that may run on the engine's thread, where no timer can interrupt it"
                ),
                "add the file of that process with `--with`",
            ),
            PartKind::Callback => (
                format!("no timer limits the wait for {name}"),
                "wait after an event-based gateway that also leads to a timer",
            ),
            _ => (format!("no timer limits the task {name}"), ADD_TIMER),
        };
        self.finding(Rule::NoTimeout, message, remedy)
    }
}
