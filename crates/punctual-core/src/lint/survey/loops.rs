//! Loops and retries. One round is walked, since none starts earlier than the first.

use super::walk::{Ends, Reach, Walk};
use super::{Loop, Start, is_never};
use crate::model::retry::FAILED;
use crate::model::{Block, Retry};

impl<'a> Walk<'_, 'a> {
    /// Adds a loop, and walks a round of it by `round`. That also tells how the next can start.
    fn looping(
        &mut self,
        start: Start<'a>,
        count: u64,
        round: impl FnOnce(&mut Self) -> (Ends, Option<Reach>),
    ) -> (Ends, Option<Reach>) {
        let (index, calls) = (self.survey.loops.len(), self.survey.calls.len());
        self.survey.loops.push(Loop { start, count, round: None, call: None, timeout: None });
        let outer = self.context.repeated_by.replace(index);
        let (mut ends, again) = round(self);
        self.context.repeated_by = outer;
        self.survey.loops[index].call = self.first_call(calls);
        if let Some(again) = again {
            self.survey.loops[index].round = Some(again.at.saturating_sub(start.at));
            ends.longest = match self.file.is_open(count) {
                true => self.unbounded(start.statement, again),
                false => ends.longest.saturating_mul(count),
            };
        }
        (ends, again)
    }

    pub(super) fn repeat(
        &mut self,
        start: Start<'a>,
        count: u64,
        up_to: bool,
        body: &'a Block,
        reach: Reach,
    ) -> Ends {
        let (ends, again) = self.looping(start, count, |walk| {
            let ends = walk.block(body, reach);
            (ends, ends.normal)
        });
        let rounds = if self.file.is_open(count) { 1 } else { count };
        let all = |it: Reach| it.after(it.at.saturating_sub(reach.at).saturating_mul(rounds - 1));
        Ends { normal: if up_to { Some(reach) } else { again.map(all) }, ..ends }
    }

    pub(super) fn retry(&mut self, start: Start<'a>, retry: &'a Retry, reach: Reach) -> Ends {
        let (index, timeouts) = (self.survey.loops.len(), self.survey.timeouts.len());
        let (mut ends, failed) = self.looping(start, retry.attempts, |walk| {
            let ((ends, fired), arrivals) = walk.catching(&[None], |walk| match retry.timeout {
                Some(timer) => walk.limited(start, timer, timer.earliest, &retry.body, reach),
                None => (walk.block(&retry.body, reach), None),
            });
            (ends, arrivals.into_iter().fold(fired, Reach::either))
        });
        let is_timed = retry.timeout.is_some_and(|it| !is_never(it.latest));
        self.survey.loops[index].timeout = is_timed.then_some(timeouts);
        let Some(failed) = failed else { return ends };

        let mut given_up = failed;
        if !self.file.is_open(retry.attempts) {
            let attempt = failed.at.saturating_sub(reach.at);
            given_up = failed.after(attempt.saturating_mul(retry.attempts.saturating_sub(1)));
            for (delay, count) in retry.delays() {
                given_up = given_up.after(delay.earliest.saturating_mul(count));
                ends = ends.after(delay.latest.saturating_mul(count));
            }
        }
        let Some(otherwise) = &retry.otherwise else {
            self.throw(FAILED, given_up);
            return ends;
        };
        ends.or(self.block(otherwise, given_up).after(ends.longest))
    }
}
