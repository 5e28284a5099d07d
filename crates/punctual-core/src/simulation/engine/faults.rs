//! Failures, faults and timeouts, and the retries that follow them.

use super::Engine;
use crate::model::retry::FAILED;
use crate::model::{Activity, Block, EarlyEnd, Statement, Timer, deeper, names_gate};
use crate::simulation::draws::Purpose;
use crate::simulation::prospects::Prospect;
use crate::simulation::threads::{Catcher, Cause, Due, Frame, MAIN, ThreadId};

fn is_marked(block: &Block) -> bool {
    block.first().is_some_and(|first| matches!(first.activity, Activity::Failure))
}

impl<'m> Engine<'_, 'm, '_> {
    /// Counts a failure, unless the run has had as many as it may.
    pub(super) fn admits_failure(&mut self) -> bool {
        let is_allowed = self.rules.failures.is_none_or(|most| self.failures < most);
        self.failures += u32::from(is_allowed);
        is_allowed
    }

    /// Whether an open choice takes the `first` way, and not the `second`.
    #[expect(clippy::float_arithmetic, reason = "a probability, on which no verdict rests")]
    pub(super) fn toss(&mut self, label: &'m str, first: &Block, second: Option<&Block>) -> bool {
        let (draw, rate) = (self.draws.next(label, Purpose::Choice), self.rules.mark_rate);
        if is_marked(first) {
            draw.happens(rate) && self.admits_failure()
        } else if second.is_some_and(is_marked) {
            draw.happens(1.0 - rate) || !self.admits_failure()
        } else {
            // Behind a gate lies work that is always counted.
            let is_gate =
                |it: &Statement| matches!(it.activity, Activity::Wait(_)) && names_gate(&it.label);
            match first.first().is_some_and(is_gate) {
                // Work that ends the run only tells a check whether a timer can fire.
                true => first.last().is_some_and(|it| it.activity != Activity::Exit),
                false => draw.happens(0.5),
            }
        }
    }

    /// Raises a fault. The event `label` with `outcome` says that nothing has come before it.
    pub(super) fn raise(&mut self, thread: ThreadId, fault: &str, label: &'m str, outcome: &str) {
        let Some((catcher, left_copies)) = self.threads.catcher(thread, fault) else {
            self.has_failed = true;
            return self.threads.finish(MAIN);
        };
        self.report(thread, label, outcome);
        if let Some((parent, copies)) = left_copies {
            self.report(parent, &copies.label, &EarlyEnd::Fault(fault).suffix());
        }
        match catcher {
            Catcher::Handler { owner, depth, body } => {
                self.threads.cancel(owner, depth);
                self.threads.enter(owner, Frame::Block(body));
            }
            Catcher::Retry { owner, depth } => {
                self.threads.cancel(owner, depth + 1);
                self.attempt_failed(owner);
            }
            Catcher::Race { branch } => self.threads.drop_out(branch),
        }
    }

    /// Starts the next attempt of the retry that is the thread's last frame.
    pub(super) fn attempt(&mut self, thread: ThreadId) {
        let Some(&mut Frame::Retry { statement, retry, ref mut begun }) =
            self.threads.all[thread].frames.last_mut()
        else {
            return;
        };
        *begun += 1;
        if let Some(timeout) = retry.timeout {
            self.arm(thread, statement, timeout);
        }
        self.threads.enter(thread, Frame::Block(&retry.body));
    }

    fn attempt_failed(&mut self, thread: ThreadId) {
        let frames = &mut self.threads.all[thread].frames;
        let Some(&Frame::Retry { statement, retry, begun }) = frames.last() else { return };
        let label = statement.label.as_str();
        if begun == retry.attempts {
            frames.pop();
            match &retry.otherwise {
                Some(block) => self.threads.enter(thread, Frame::Block(block)),
                None => deeper(|| self.raise(thread, FAILED, label, ".failed")),
            }
        } else if let Some(delay) = self.rules.delay(label, begun) {
            let due = self.expiry(label, 1, delay);
            self.threads.schedule(due, thread, Cause::Delay(label));
        } else {
            self.attempt(thread);
        }
    }

    /// Starts the timer of a `within`, or of an attempt.
    pub(super) fn arm(&mut self, thread: ThreadId, statement: &'m Statement, timer: Timer) {
        let label = statement.label.as_str();
        let depth = self.threads.all[thread].frames.len();
        let (timeout, regular) = match &statement.activity {
            Activity::Within { otherwise, .. } if is_marked(otherwise) && !timer.is_exact() => {
                let regular = self.expiry(label, 0, Timer::exactly(timer.latest));
                let draw = self.draws.next(label, Purpose::Failure);
                let (earliest, latest) = (timer.earliest.as_nanos(), timer.latest.as_nanos() - 1);
                let early = self.due_in(draw.between(earliest.into(), latest.into()), draw.rank);
                if draw.happens(self.rules.mark_rate) {
                    (early, Some(regular))
                } else {
                    (regular, None)
                }
            }
            _ => (self.expiry(label, 0, timer), None),
        };
        self.threads.schedule(timeout, thread, Cause::Timeout { statement, depth, regular });
        self.threads.all[thread].frames.push(Frame::Within { label, timeout });
    }

    /// The timer of the frame at `depth` fires: as a failure, if it is not due until `regular`.
    pub(super) fn time_out(
        &mut self,
        thread: ThreadId,
        statement: &'m Statement,
        depth: usize,
        regular: Option<Due>,
    ) {
        let label = statement.label.as_str();
        if let Some(timeout) = regular.filter(|_| !self.admits_failure()) {
            self.threads.all[thread].frames[depth] = Frame::Within { label, timeout };
            let cause = Cause::Timeout { statement, depth, regular: None };
            return self.threads.schedule(timeout, thread, cause);
        }
        self.report(thread, label, ".timeout");
        self.threads.cancel(thread, depth);
        if let Activity::Within { otherwise, .. } = &statement.activity {
            self.threads.enter(thread, Frame::Block(otherwise));
            if regular.is_none() {
                self.note_timeout(thread);
            }
        } else {
            self.note_timeout(thread);
            self.attempt_failed(thread);
        }
    }

    /// Keeps what it takes to tell whether the thread's timeout was fatal, should the run fail.
    pub(super) fn note_timeout(&mut self, thread: ThreadId) {
        if self.rules.must_succeed {
            let frames = self.threads.frames_around(thread);
            self.threads.steps += frames.len() + self.variables.len();
            self.timeouts.push(Prospect { frames, variables: self.variables.clone() });
        }
    }
}
