//! Measures what runtime adaptation gains, by running a workflow in virtual time.
//!
//! The interpreter reads the model and shares no code with the analysis, which it meets only
//! through events and checks, as an orchestrator does.

mod calls;
mod draws;
mod engine;
mod prospects;
mod rules;
mod statistics;
mod threads;
mod variables;

use std::time::Duration;

use thiserror::Error;

pub use self::statistics::Estimate;

use self::calls::{Adapter, Services};
use self::draws::Draws;
use self::engine::{Ending, Engine};
use self::rules::Rules;
use crate::analysis::wording::listing;
use crate::analysis::{Analysis, Check, Options, Query, QueryError, Semantics, Tracker};
use crate::model::{Model, Time};

const MAX_ROUNDS: u32 = 10_000_000;

/// Rounds of a workflow, each run without and with adaptation on the same draws. With it, a failed
/// check before a call sends that call to a backup, which answers within half the stipulated time.
///
/// ```
/// use punctual_core::{Analysis, Experiment, Time};
///
/// let text = b"workflow pair { deadline 2s; invoke A; invoke B }";
/// let model = punctual_core::read("pair.ltc", text, &Default::default())?.model;
/// let analysis = Analysis::synthesize(&model, &Default::default())?;
///
/// let second = Time::from_millis(1000);
/// let stipulated = vec![("A".into(), second), ("B".into(), second)];
/// let experiment = Experiment { stipulated, conformance: 0.5, exceed: second, rounds: 500, seed: 1 };
/// let results = experiment.run(&model, &analysis, |_| {})?;
/// assert!(results.with_adaptation.on_time > results.without_adaptation.on_time);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Experiment {
    /// The time of each service that the workflow awaits, unless its default time is to count.
    pub stipulated: Vec<(String, Time)>,
    /// The probability that a call keeps its stipulated time.
    pub conformance: f64,
    /// The most by which any other call exceeds it.
    pub exceed: Time,
    /// From 1 to 10,000,000.
    pub rounds: u32,
    /// The same seed gives the same counts, in every release and on every machine.
    pub seed: u64,
}

/// What an [`Experiment`] has counted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// The check of the stipulated times before a run.
    pub admission: Check,
    /// The probability with which calls failed. `None` if none was given, and no `invoke` may fail.
    pub failure_rate: Option<f64>,
    /// The runs that make no check.
    pub without_adaptation: Tally,
    /// The runs that check before each call.
    pub with_adaptation: Tally,
    /// The rounds in which both runs were on time.
    pub both_on_time: u32,
    /// The checks of all rounds.
    pub checks: u64,
    /// The calls of all rounds that went to a backup.
    pub backups: u64,
    /// The real time that the checks took. They take no virtual time.
    pub checking: Duration,
}

/// How runs have ended. Each is one of `on_time`, `late` and `bad`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Kept the deadline, with no bad activity.
    pub on_time: u32,
    /// Missed the deadline, with no bad activity.
    pub late: u32,
    /// Reached a bad activity, or had to succeed and met a fatal timeout.
    pub bad: u32,
    /// How many of all these ended at a `cutoff`, where a real run would have gone on.
    pub cut_off: u32,
    /// How many of all these ended by a fault that nothing caught.
    pub failed: u32,
}

/// Why an experiment has no result.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum SimulationError {
    /// A setting is missing or out of range.
    #[error("{0}")]
    Invalid(String),
    /// One run outgrew its limit.
    #[error(
        "a run takes more than {limit} {what}, the limit of a simulation: lower the counts of its loops and flows"
    )]
    TooLong {
        /// The limit that stopped the run.
        limit: usize,
        /// What the limit counts.
        what: &'static str,
    },
    /// A check had no answer.
    #[error("the check before `{call}` has no answer: {cause}")]
    Check {
        /// The label of the call.
        call: String,
        /// Why.
        cause: QueryError,
    },
}

impl Experiment {
    /// Runs `model`, and checks it against its `analysis`. `progress` hears of each finished round.
    ///
    /// The runs follow the options of the analysis. An `invoke` that may fail does so one time in
    /// ten, and a fair coin decides on each failure that an import has added.
    pub fn run(
        &self,
        model: &Model,
        analysis: &Analysis,
        progress: impl FnMut(u32),
    ) -> Result<Results, SimulationError> {
        self.run_rounds(analysis.options().choose(model), analysis, None, progress)
    }

    /// Like [`Experiment::run`], but every failure that can happen does with the probability `rate`.
    pub fn run_with_failure_rate(
        &self,
        model: &Model,
        analysis: &Analysis,
        rate: f64,
        progress: impl FnMut(u32),
    ) -> Result<Results, SimulationError> {
        if !(0.0..=1.0).contains(&rate) {
            let problem = format!("the failure rate is a probability from 0 to 1, not {rate}");
            return Err(SimulationError::Invalid(problem));
        }
        let (options, detailed) = (analysis.options(), model.detailed());
        if std::ptr::eq(options.choose(model), detailed) {
            return self.run_rounds(detailed, analysis, Some(rate), progress);
        }
        // Only the detailed model tells failures from other choices, and it has events of its own.
        let max_states = (options.semantics == Semantics::WallClock).then_some(0);
        let analysis = Analysis::synthesize(detailed, &Options { max_states, ..options })
            .map_err(|error| SimulationError::Invalid(error.to_string()))?;
        self.run_rounds(detailed, &analysis, Some(rate), progress)
    }

    fn run_rounds(
        &self,
        model: &Model,
        analysis: &Analysis,
        failure_rate: Option<f64>,
        mut progress: impl FnMut(u32),
    ) -> Result<Results, SimulationError> {
        let rules = Rules::new(model.workflow(), &analysis.options(), failure_rate);
        let services = Services::of(self, model);
        self.validate(model, &services)?;
        let mut start = Tracker::new(analysis);
        let admission = start
            .check(&Query { stipulated: self.stipulated.clone(), ..Query::default() })
            .map_err(|error| SimulationError::Invalid(error.to_string()))?;
        let mut results = Results {
            admission,
            failure_rate: rules.call_rate,
            without_adaptation: Tally::default(),
            with_adaptation: Tally::default(),
            both_on_time: 0,
            checks: 0,
            backups: 0,
            checking: Duration::ZERO,
        };
        for round in 0..self.rounds {
            let run = |adapter: Option<&mut Adapter<'_>>| {
                Engine::new(
                    model.workflow(),
                    &services,
                    &rules,
                    Draws::new(self.seed, round),
                    adapter,
                )
                .run()
            };
            // This run comes first, since it meets a limit without the cost of any check.
            let without = results.without_adaptation.add(run(None)?, analysis.deadline());
            let mut adapter = Adapter::new(start.clone());
            let with = results.with_adaptation.add(run(Some(&mut adapter))?, analysis.deadline());
            results.both_on_time += u32::from(with && without);
            results.checks += adapter.checks;
            results.backups += adapter.backups;
            results.checking += adapter.checking;
            progress(round + 1);
        }
        Ok(results)
    }

    fn validate(&self, model: &Model, services: &Services<'_>) -> Result<(), SimulationError> {
        let mut missing = model.parameters();
        let unbounded =
            Vec::from_iter(missing.iter().copied().filter(|it| services.is_unbounded(it)));
        missing.retain(|service| !services.is_awaited(service));
        let problem = if !(0.0..=1.0).contains(&self.conformance) {
            format!("the conformance is a probability from 0 to 1, not {}", self.conformance)
        } else if self.exceed == Time::ZERO && self.conformance < 1.0 {
            "`exceed` is 0s, so no call can be late: raise it, or set `conformance` to 1".into()
        } else if !(1..=MAX_ROUNDS).contains(&self.rounds) {
            format!("the rounds must be from 1 to {MAX_ROUNDS}, not {}", self.rounds)
        } else if let Some(first) = missing.first() {
            let names = listing(&missing, "and");
            format!("no stipulated time for {names}: give one, such as {first}=1s")
        } else if let Some(first) = unbounded.first() {
            let names = listing(&unbounded, "and");
            format!(
                "a simulation cannot draw a response time from `never`: give {names} a time, such as {first}=1s"
            )
        } else {
            return Ok(());
        };
        Err(SimulationError::Invalid(problem))
    }
}

impl Tally {
    /// The number of runs.
    pub fn runs(&self) -> u32 {
        self.on_time + self.late + self.bad
    }

    /// Counts a run, and tells whether it was on time.
    fn add(&mut self, ending: Ending, deadline: Time) -> bool {
        let is_late = ending.at > u128::from(deadline.as_nanos());
        match (ending.is_bad, is_late) {
            (true, _) => self.bad += 1,
            (false, true) => self.late += 1,
            (false, false) => self.on_time += 1,
        }
        self.cut_off += u32::from(ending.is_cut_off);
        self.failed += u32::from(ending.has_failed);
        !ending.is_bad && !is_late
    }
}
