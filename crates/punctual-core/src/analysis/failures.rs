//! What failures and timeouts can do to a run. These questions take time in proportion to the model.

use super::check::CheckInput;
use super::program::{MAX_FAILURES, Program};
use super::wall_clock::{self, Facts, WhichRun};
use super::{Analysis, Options, Query, QueryError, Timeout, Tolerance, Tracker, assume};
use crate::model::Time;

const NEEDS_EVENTS: &str = "a state id of this analysis does not tell a failure from a timeout: report the events from the start, or analyse the state machine with a limit on failures";

impl Analysis {
    /// The options in effect, with the model's own declarations filled in.
    pub fn options(&self) -> Options {
        let rules = &self.synthesis.program.rules;
        Options {
            semantics: self.semantics(),
            deadline: Some(self.deadline()),
            max_states: None,
            failures: rules.failures,
            must_succeed: rules.must_succeed,
            until_reply: rules.until_reply,
            overhead: Some(rules.overhead),
            lateness: Some(rules.lateness),
        }
    }

    /// The stipulated time that the model declares for services without another.
    #[doc(hidden)]
    pub fn default_time(&self) -> Option<Time> {
        self.synthesis.program.rules.default_time
    }

    /// Whether anything in the model counts as a failure.
    #[doc(hidden)]
    pub fn can_fail(&self) -> bool {
        self.in_detail().synthesis.program.rules.can_fail()
    }

    /// How many failures the run can take from now on and still pass a check, whatever limit the
    /// analysis has. `started` is as in [`Tracker::check_started`].
    ///
    /// ```
    /// use punctual_core::{Analysis, Query, Tolerance};
    ///
    /// let text = b"workflow pay { deadline 4s; retry attempts 5, delay 500ms { invoke Bank } }";
    /// let model = punctual_core::read("pay.ltc", text, &Default::default())?.model;
    /// let analysis = Analysis::synthesize(&model, &Default::default())?;
    /// let query = Query { stipulated: vec![("Bank".into(), "1s".parse()?)], ..Query::default() };
    /// assert_eq!(analysis.tolerance(&query, &[])?, Tolerance::Failures(2));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn tolerance(
        &self,
        query: &Query,
        started: &[(String, Time)],
    ) -> Result<Tolerance, QueryError> {
        let run = self.follow(query, started)?;
        if assume::test(&run.analysis.synthesis.program, &run.times).broken.is_some() {
            return Ok(Tolerance::None);
        }
        let passes = |end: &Option<Time>| end.is_some_and(|end| end <= self.deadline());
        if run.worst_cases(None)?.iter().all(passes) {
            return Ok(Tolerance::Unlimited);
        }
        self.ensure_detail(&run)?;
        for most in [4, 32, 256, MAX_FAILURES] {
            if let Some(first) = run.worst_cases(Some(most))?.iter().position(|it| !passes(it)) {
                return Ok((first as u32)
                    .checked_sub(1)
                    .map_or(Tolerance::None, Tolerance::Failures));
            }
        }
        Ok(Tolerance::Failures(MAX_FAILURES))
    }

    /// The timeouts that can fire from now on at the stipulated times, in source order. `started` is
    /// as in [`Tracker::check_started`].
    pub fn timeouts(
        &self,
        query: &Query,
        started: &[(String, Time)],
    ) -> Result<Vec<Timeout>, QueryError> {
        self.follow(query, started)?.ask(|program, which, facts| {
            let mut found = Vec::from_iter(
                (wall_clock::timeouts(program, which, facts).into_iter())
                    .filter_map(|(block, is_fatal)| Some((program.timeout_into(block)?, is_fatal))),
            );
            found.sort_by_key(|(step, _)| step.node);
            let timeout = |(step, is_fatal)| Timeout { event: program.event_name(step), is_fatal };
            found.into_iter().map(timeout).collect()
        })
    }

    /// The worst case with at most 0, 1, … `most` failures; `None` where nothing bounds it, or where
    /// the run can reach a bad activity. The list ends at 1,000 failures.
    #[doc(hidden)]
    pub fn worst_cases(&self, query: &Query, most: u32) -> Result<Vec<Option<Time>>, QueryError> {
        let run = self.follow(query, &[])?;
        self.ensure_detail(&run)?;
        run.worst_cases(Some(most.min(MAX_FAILURES)))
    }

    pub(super) fn in_detail(&self) -> &Self {
        self.detailed.as_deref().unwrap_or(self)
    }

    /// The run of a query, in the detailed model if that can follow it.
    fn follow(&self, query: &Query, started: &[(String, Time)]) -> Result<Tracker<'_>, QueryError> {
        let follow = |analysis| {
            let mut run = Tracker::new(analysis);
            run.advance(query, started).map(|()| run)
        };
        let detailed = self.detailed.as_deref().filter(|_| query.position.state.is_none());
        detailed.and_then(|it| follow(it).ok()).map_or_else(|| follow(self), Ok)
    }

    fn ensure_detail(&self, run: &Tracker<'_>) -> Result<(), QueryError> {
        let is_detailed = std::ptr::eq(run.analysis, self.in_detail());
        is_detailed.then_some(()).ok_or_else(|| QueryError::UnknownState(NEEDS_EVENTS.into()))
    }
}

impl Tracker<'_> {
    fn ask<T>(
        &self,
        question: impl FnOnce(&Program, WhichRun<'_>, Facts<'_>) -> T,
    ) -> Result<T, QueryError> {
        let (reported, input) = self.input(&self.times)?;
        let overdue = reported.run.overdue(self.elapsed, input.times);
        let program = &input.synthesis.program;
        Ok(input.with_facts(WhichRun::Given(&reported.run), &overdue, true, |which, facts| {
            question(program, which, facts)
        }))
    }

    fn worst_cases(&self, most: Option<u32>) -> Result<Vec<Option<Time>>, QueryError> {
        let mut findings =
            self.ask(|it, which, facts| wall_clock::by_failures(it, most, which, facts))?;
        let missing = findings.iter_mut().flat_map(|it| std::mem::take(&mut it.missing));
        CheckInput::require(&self.analysis.synthesis.program, missing.collect())?;
        Ok(findings.into_iter().map(|it| it.worst_case).collect())
    }
}
