//! What is the same in every run of an experiment.

use rustc_hash::FxHashMap;

use crate::analysis::Options;
use crate::model::tree::statements;
use crate::model::{Activity, Time, Timer, Workflow};

/// How often a call that may fail does, unless the experiment has a rate.
const CALL_RATE: f64 = 0.1;
/// Without a rate, a fair coin decides on a way that `failure` marks, as on any other.
const MARK_RATE: f64 = 0.5;

pub(super) struct Rules<'m> {
    /// The most failures in a run.
    pub(super) failures: Option<u32>,
    pub(super) must_succeed: bool,
    pub(super) until_reply: bool,
    /// The engine's time after each step that communicates.
    pub(super) overhead: Time,
    /// The engine's time at each `step`.
    pub(super) step: Time,
    pub(super) lateness: Time,
    /// The probability that a call fails; `None` if no rate is given, and no `invoke` may fail.
    pub(super) call_rate: Option<f64>,
    /// The probability of a way that `failure` marks.
    pub(super) mark_rate: f64,
    /// By the label of their retry.
    delays: FxHashMap<&'m str, Vec<(Timer, u64)>>,
}

impl<'m> Rules<'m> {
    pub(super) fn new(workflow: &'m Workflow, options: &Options, rate: Option<f64>) -> Self {
        let (mut overhead, mut step) = (options.overhead.unwrap_or_default(), Time::ZERO);
        let (mut call_rate, mut delays) = (rate, FxHashMap::default());
        for statement in statements(&workflow.body) {
            match &statement.activity {
                Activity::Step => step = step.max(std::mem::take(&mut overhead)),
                Activity::MayFail(_) => call_rate = call_rate.or(Some(CALL_RATE)),
                Activity::Retry(retry) => drop(delays.insert(&*statement.label, retry.delays())),
                _ => {}
            }
        }
        Self {
            failures: options.failures,
            must_succeed: options.must_succeed,
            until_reply: options.until_reply,
            overhead,
            step,
            lateness: options.lateness.unwrap_or_default(),
            call_rate,
            mark_rate: rate.unwrap_or(MARK_RATE),
            delays,
        }
    }

    /// The delay of a retry after this many attempts, if it has delays.
    pub(super) fn delay(&self, label: &str, mut attempts: u64) -> Option<Timer> {
        let is_reached = |&&(_, count): &&(Timer, u64)| {
            attempts = attempts.saturating_sub(count);
            attempts == 0
        };
        self.delays.get(label)?.iter().find(is_reached).map(|it| it.0)
    }
}
