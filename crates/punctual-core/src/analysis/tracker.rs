//! Follows one run from check to check.

use super::check::{CheckInput, default_elapsed};
use super::program::NodeId;
use super::reported::ReportedRun;
use super::run::{Occasion, OpenCall, Replaced, Times};
use super::{Analysis, Check, Query, QueryError};
use crate::model::Time;

/// One run under an [`Analysis`]. It remembers the events, the stipulated times, and when each call
/// was said to be about to start, so that a check takes only what is new.
///
/// ```
/// use punctual_core::{Analysis, Event, Query, Time, Tracker};
///
/// let text = b"workflow quote { deadline 3s; invoke Price; invoke Tax }";
/// let model = punctual_core::read("quote.ltc", text, &Default::default())?.model;
/// let analysis = Analysis::synthesize(&model, &Default::default())?;
/// let mut run = Tracker::new(&analysis);
///
/// let second = Time::from_millis(1000);
/// let stipulated = vec![("Price".into(), second), ("Tax".into(), second)];
/// assert!(run.check(&Query { stipulated, ..Query::default() })?.is_satisfied());
///
/// let mut news = Query { about_to_start: vec!["Tax".into()], ..Query::default() };
/// news.position.events.push(Event { name: "Price".into(), at: Some("2.5s".parse()?) });
/// assert!(!run.check(&news)?.is_satisfied());
/// let limits = run.limits().ok_or("nothing keeps the deadline")?;
/// assert_eq!(limits.calls[0].limit, Some(Time::from_millis(500)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tracker<'a> {
    pub(crate) analysis: &'a Analysis,
    /// `None` before the first check.
    pub(super) reported: Option<ReportedRun<'a>>,
    /// By service.
    pub(super) times: Vec<Option<Time>>,
    /// The earlier times, which calls that are still open may keep.
    pub(super) replaced: Vec<Replaced>,
    pub(super) elapsed: Time,
    checks: u32,
    /// What the last check named as about to start. `None` while no check has named any call.
    pub(super) about_to_start: Option<Vec<NodeId>>,
}

impl<'a> Tracker<'a> {
    /// A run of which nothing is known yet.
    pub fn new(analysis: &'a Analysis) -> Self {
        let (times, replaced) = (vec![None; analysis.services().len()], Vec::new());
        Self {
            analysis,
            reported: None,
            times,
            replaced,
            elapsed: Time::ZERO,
            checks: 0,
            about_to_start: None,
        }
    }

    /// Checks the run after what is new: the events since the last check, and the stipulated times
    /// that have changed. Only the first query may name a state. An error changes nothing.
    ///
    /// A call that is open keeps the larger of its time at dispatch and the present one. To give it
    /// a lower time, name it as about to start, together with that time or later.
    pub fn check(&mut self, news: &Query) -> Result<Check, QueryError> {
        self.check_started(news, &[])
    }

    /// Like [`Tracker::check`], with the times at which open calls were dispatched, by label.
    /// Without an elapsed time, the latest of these and of the last event counts as that.
    ///
    /// ```
    /// use punctual_core::{Analysis, Query, Time, Tracker};
    ///
    /// let text = b"workflow quote { deadline 2s; invoke Price }";
    /// let model = punctual_core::read("quote.ltc", text, &Default::default())?.model;
    /// let analysis = Analysis::synthesize(&model, &Default::default())?;
    ///
    /// let query = Query { stipulated: vec![("Price".into(), "1.5s".parse()?)], ..Query::default() };
    /// let check = Tracker::new(&analysis).check_started(&query, &[("Price".into(), "1s".parse()?)])?;
    /// assert_eq!(check.worst_case, Some(Time::from_millis(2500)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check_started(
        &mut self,
        news: &Query,
        started: &[(String, Time)],
    ) -> Result<Check, QueryError> {
        let mut next = self.clone();
        next.advance(news, started)?;
        let check = next.verdict()?;
        *self = next;
        Ok(check)
    }

    /// Takes in what is new without a check. After an error the tracker is of no use.
    #[doc(hidden)]
    pub fn advance(&mut self, news: &Query, started: &[(String, Time)]) -> Result<(), QueryError> {
        let synthesis = &self.analysis.synthesis;
        let changed = synthesis.stipulated(&news.stipulated)?;
        let (reported, implied) = match &mut self.reported {
            None => {
                let named = synthesis.state_named(&news.position)?;
                (self.reported.insert(synthesis.run_from(named)?), default_elapsed(news))
            }
            Some(_) if news.position.state.is_some() => {
                let cause = "only the first check of a run may name a state: send the events since the last check";
                return Err(QueryError::UnknownState(cause.into()));
            }
            Some(reported) => {
                let last = news.position.events.last().and_then(|event| event.at);
                (reported, last.map(|at| at.max(self.elapsed)))
            }
        };
        let implied = implied.map(|at| started.iter().fold(at, |at, (_, start)| at.max(*start)));
        let elapsed = news.elapsed.or(implied).ok_or(QueryError::ElapsedRequired)?;
        if elapsed < self.elapsed {
            return Err(QueryError::ElapsedBackwards { elapsed, before: self.elapsed });
        }
        let check = self.checks;
        let occasion = Occasion { check, elapsed: Some(elapsed), last_elapsed: self.elapsed };
        (self.elapsed, self.checks) = (elapsed, check.saturating_add(1));
        reported.report(&news.position.events, occasion)?;
        let dated = reported.date(started, occasion)?;
        let was_unbegun = reported.has_no_history()
            && elapsed == Time::ZERO
            && self.about_to_start.is_none()
            && dated.is_empty();
        let about_to_start = reported.postpone(&news.about_to_start, &dated, occasion)?;
        let has_named =
            self.about_to_start.is_some() || !about_to_start.is_empty() || !dated.is_empty();
        self.about_to_start = has_named.then_some(about_to_start);
        for ((service, time), new) in (0..).zip(&mut self.times).zip(changed) {
            let old = new.and_then(|new| time.replace(new).filter(|&old| old != new));
            if let Some(time) = old.filter(|_| !was_unbegun) {
                Replaced { service, time, check, elapsed }.add_to(&mut self.replaced);
            }
        }
        synthesis.program.rules.complete(&mut self.times);
        Ok(())
    }

    #[doc(hidden)]
    pub fn verdict(&self) -> Result<Check, QueryError> {
        self.verdict_with(&self.times)
    }

    /// The run, and what it is checked against if the services, by index, have these times.
    pub(super) fn input<'t>(
        &'t self,
        present: &'t [Option<Time>],
    ) -> Result<(&'t ReportedRun<'a>, CheckInput<'t>), QueryError> {
        let reported = self.reported.as_ref().ok_or(QueryError::ElapsedRequired)?;
        let (synthesis, elapsed) = (&self.analysis.synthesis, self.elapsed);
        let times = Times { present, replaced: &self.replaced };
        let has_no_history = reported.has_no_history();
        Ok((reported, CheckInput { synthesis, elapsed, times, has_no_history }))
    }

    /// The verdict if the services, by index, had these times.
    pub(crate) fn verdict_with(&self, present: &[Option<Time>]) -> Result<Check, QueryError> {
        let (reported, input @ CheckInput { times, .. }) = self.input(present)?;
        if self.replaced.is_empty() {
            return input.check_run(reported);
        }
        let ask =
            |present| CheckInput { times: Times { present, ..times }, ..input }.check_run(reported);
        let (covering, mut raised) = (self.covering(present, false), None);
        let mut check = ask(&covering)?;
        // An answer that is not exact may have lost track of a pending send.
        let all = self.covering(present, true);
        if !check.inexact.is_empty() && all != covering {
            check = ask(raised.insert(all))?;
        }
        let used = raised.as_ref().unwrap_or(&covering);
        if let Some(service) = used.iter().zip(present).position(|(used, present)| used != present)
        {
            let service = &self.analysis.services()[service];
            check.inexact.push(format!(
                "the stipulated time of `{service}` was lowered while a call to it may have been in flight, so the old time counts for its later calls too"
            ));
        }
        input.with_assumptions(check)
    }

    /// The stipulated times, by service, each raised to any earlier time that an open call keeps,
    /// where the analysis cannot give that call a time of its own. That holds for calls of which
    /// the run has no record, and for all calls under `paper`. With `sends`, pending sends are
    /// covered too.
    pub(crate) fn covering(&self, present: &[Option<Time>], sends: bool) -> Vec<Option<Time>> {
        let mut covering = present.to_vec();
        if let Some(ReportedRun { run, .. }) =
            self.reported.as_ref().filter(|_| !self.replaced.is_empty())
        {
            let is_covered =
                |call: &OpenCall| self.analysis.is_paper() || (sends && run.is_awaited_later(call));
            let open = run.open_calls().into_iter().filter(is_covered);
            let times = Times { present, replaced: &self.replaced };
            for (service, asked) in open.map(|it| (it.service, it.asked)).chain(run.unseen_calls())
            {
                let time = &mut covering[service as usize];
                *time = times.kept(service, asked).max(*time);
            }
        }
        covering
    }
}
