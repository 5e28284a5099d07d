//! Reads where an engine starts a job, and how it retries one.

use roxmltree::Attribute;

use super::Reader;
use super::dialect;
use super::literal::{self, Number};
use super::notes::Note;
use super::tag::{Tag, Value, Vendor};
use super::vocabulary::{RETRY_CYCLE, is_misspelt};
use crate::formats::Engine;
use crate::formats::bpmn::process::{Count, Job};
use crate::model::problem::quote;
use crate::model::{Problem, Time, Timer};

/// How often each of the engines tries a job, unless the file says otherwise.
const DEFAULT_ATTEMPTS: Count = Count::Fixed(3);
const AT_ONCE: Option<Timer> = Some(Timer::exactly(Time::ZERO));
const FLOWABLE_DELAY: Option<Timer> = Some(Timer::exactly(Time::from_millis(10_000)));
const BACK_OFF: &str = "retryBackoff";

/// The attempts of a job, and the pause before each further one.
type Retries = (Count, Option<Timer>);

impl Reader<'_> {
    /// Whether the engine runs a process in transactions, which jobs start.
    pub(super) fn has_transactions(&self) -> bool {
        matches!(self.engine, Engine::Camunda7 | Engine::Flowable)
    }

    /// The jobs before and after a flow node, or each instance if `tag` is a multi-instance marker.
    pub(super) fn continuations(&mut self, tag: Tag) -> [Option<Job>; 2] {
        if !self.has_transactions() {
            return [None, None];
        }
        let is_heeded = self.heeds_async_before(tag);
        let mut is_set = |names: &[&str]| names.iter().any(|it| self.is_set(tag.setting(it)));
        let before = is_set(&["async"]) || (is_heeded && is_set(&["asyncBefore"]));
        let after = is_set(&["asyncAfter", "asyncLeave", "completeAsync"]);
        if !before && !after {
            return [None, None];
        }
        let job = self.job(tag, tag.setting("exclusive"));
        let mut leaving = job.clone();
        if self.engine == Engine::Flowable {
            leaving.is_exclusive = self.flag(tag.setting("asyncLeaveExclusive")) != Some(false);
        }
        [before.then_some(job), after.then_some(leaving)]
    }

    /// Flowable reads `asyncBefore` only in the namespace of Camunda.
    fn heeds_async_before(&mut self, tag: Tag) -> bool {
        let is_ignored = |it: &Attribute| {
            let vendor = Vendor::of(it.namespace());
            it.name() == "asyncBefore"
                && matches!(vendor, Some(Vendor::Flowable | Vendor::Activiti))
        };
        let ignored =
            tag.node.attributes().find(is_ignored).filter(|_| self.engine == Engine::Flowable);
        if let Some(attribute) = ignored {
            let problem = Problem::new("Flowable starts no job for this `asyncBefore`");
            self.warn(problem.at(tag.span_of(attribute), "").help("its own attribute is `async`"));
        }
        ignored.is_none()
    }

    /// The job that fires a timer.
    pub(super) fn timer_job(&mut self, event: Tag, definition: Tag) -> Option<Job> {
        let exclusive = definition.setting("exclusive").filter(|_| self.engine == Engine::Camunda7);
        self.has_transactions().then(|| self.job(event, exclusive))
    }

    fn job(&mut self, tag: Tag, exclusive: Option<Value>) -> Job {
        let cycle = tag.extension(RETRY_CYCLE).and_then(Tag::content);
        let stated = cycle.and_then(|cycle| {
            if self.engine == Engine::Flowable && tag.kind() != "serviceTask" {
                let problem = Problem::new("Flowable heeds a retry cycle only on a service task");
                self.warn(problem.at(cycle.span, "has no effect"));
                return None;
            }
            self.retry_cycle(&cycle)
        });
        let (attempts, delay) = stated.unwrap_or_else(|| {
            self.notes.add(Note::DefaultRetries, "");
            (
                DEFAULT_ATTEMPTS,
                if self.engine == Engine::Flowable { FLOWABLE_DELAY } else { AT_ONCE },
            )
        });
        Job { attempts, delay, is_exclusive: self.flag(exclusive) != Some(false) }
    }

    /// `Rn/…` gives n attempts in all. Camunda 7 also takes a list of pauses, with one retry for each.
    fn retry_cycle(&mut self, cycle: &Value) -> Option<Retries> {
        let Some(text) = literal::string(&cycle.text) else {
            return Some((Count::Open, None));
        };
        if let Some((count, pause)) = text.strip_prefix('R').and_then(|it| it.split_once('/')) {
            let attempts = match count.parse::<u32>() {
                // The first attempt is made before the engine looks at the cycle.
                Ok(count) => Count::Fixed(count.max(1).into()),
                Err(_) if count.is_empty() => Count::Open,
                Err(_) => return self.malformed_cycle(cycle),
            };
            if pause.contains(',') {
                return self.malformed_cycle(cycle);
            }
            let has_date = pause.contains('/');
            return Some((
                attempts,
                if has_date { None } else { Some(self.length(pause, cycle.span)?) },
            ));
        }
        let pauses = text.split(',').map(|pause| self.length(pause.trim(), cycle.span));
        let pauses: Vec<Timer> = pauses.collect::<Option<_>>()?;
        if self.engine == Engine::Flowable {
            return self.malformed_cycle(cycle);
        }
        let earliest = pauses.iter().map(|it| it.earliest).min()?;
        let latest = pauses.iter().map(|it| it.latest).max()?;
        Some((Count::Fixed(pauses.len() as u64 + 1), Some(Timer { earliest, latest })))
    }

    fn malformed_cycle(&mut self, cycle: &Value) -> Option<Retries> {
        let (text, engine) = (quote(&cycle.text), dialect::name(self.engine));
        let problem = Problem::new(format!("{text} is not a retry cycle of {engine}"));
        let help = "write it like `R5/PT1M`, for five attempts that are a minute apart";
        self.refuse(problem.at(cycle.span, "").help(help));
        None
    }

    /// A job of Camunda 8. Its connectors take their back-off from a header.
    pub(super) fn worker_job(&mut self, tag: Tag) -> Job {
        self.notes.add(Note::WorkerAttempts, "");
        let retries = tag.extension("taskDefinition").and_then(|it| it.attribute("retries"));
        let attempts = match retries.map(|it| self.count(&it)) {
            Some(Count::Fixed(0)) => Count::Fixed(1),
            stated => stated.unwrap_or(DEFAULT_ATTEMPTS),
        };
        let mut header = None;
        for candidate in tag.extension("taskHeaders").into_iter().flat_map(Tag::children) {
            match candidate.attribute("key") {
                Some(key) if key.text == BACK_OFF => header = Some(candidate),
                Some(key) if is_misspelt(&key.text, &[BACK_OFF]) => self.warn(
                    Problem::new(format!("the header {} sets no back-off", quote(&key.text)))
                        .at(key.span, "")
                        .suggest(&key.text, [BACK_OFF]),
                ),
                _ => {}
            }
        }
        let delay = match header.and_then(|it| it.attribute("value")) {
            Some(value) => literal::time(&value.text).and_then(|it| self.length(&it, value.span)),
            None => AT_ONCE,
        };
        Job { attempts, delay, is_exclusive: false }
    }

    /// An external task, whose worker decides how often it is tried.
    pub(super) fn external_job(&mut self, id: &str) -> Job {
        let is_counted = self.counted_attempts.contains(id);
        self.notes.add(if is_counted { Note::ExternalPauses } else { Note::ExternalAttempts }, id);
        let attempts = if is_counted { Count::Open } else { Count::Fixed(1) };
        Job { attempts, delay: AT_ONCE, is_exclusive: false }
    }

    /// A number that may be computed. A malformed one is reported.
    pub(super) fn count(&mut self, value: &Value) -> Count {
        match literal::number(&value.text) {
            Number::Whole(count) => return Count::Fixed(count),
            Number::Computed => {}
            Number::Malformed => self.refuse(not_a_count(value)),
        }
        Count::Open
    }
}

pub(super) fn not_a_count(value: &Value) -> Problem {
    let help = format!("write a whole number from 0 to {}", u32::MAX);
    Problem::new(format!("{} is not a count", quote(&value.text))).at(value.span, "").help(help)
}
