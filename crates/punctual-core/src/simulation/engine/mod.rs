//! Runs a workflow once, in virtual time.

mod faults;
mod reports;

use std::collections::VecDeque;

use self::reports::Progress;
use super::SimulationError;
use super::calls::{Adapter, Services};
use super::draws::{Draws, Purpose};
use super::prospects::Prospect;
use super::rules::Rules;
use super::threads::{Cause, Due, Frame, MAIN, MAX_STEPS, ThreadId, Threads, Wake};
use super::variables::Variables;
use crate::model::retry::FAILED;
use crate::model::{Activity, Statement, Time, Timer, Workflow, alarm_suffix};

const MAX_CALLS: usize = 10_000;
const MAX_COPIES: usize = 10_000;

pub(super) struct Ending {
    /// When the run did what its deadline is for, in nanoseconds.
    pub(super) at: u128,
    /// Whether a fault ended it.
    pub(super) has_failed: bool,
    pub(super) is_bad: bool,
    pub(super) is_cut_off: bool,
}

/// Threads that stand before a step which takes no time, but waits for all plainer ones.
#[derive(Default)]
struct Held<'m> {
    sends: VecDeque<(ThreadId, &'m Statement)>,
    /// An open `if`, or with `None` the next round of an `up to` loop.
    choices: VecDeque<(ThreadId, Option<&'m Statement>)>,
    invokes: VecDeque<(ThreadId, &'m Statement)>,
}

pub(super) struct Engine<'e, 'm, 'a> {
    services: &'e Services<'m>,
    rules: &'e Rules<'m>,
    adapter: Option<&'e mut Adapter<'a>>,
    draws: Draws<'m>,
    variables: Variables<'m>,
    threads: Threads<'m>,
    held: Held<'m>,
    progress: Progress<'m>,
    /// The timeouts so far, if the run must succeed.
    timeouts: Vec<Prospect<'m>>,
    now: Time,
    /// If the deadline is for that.
    first_reply: Option<Time>,
    calls: usize,
    failures: u32,
    has_failed: bool,
    is_bad: bool,
    is_cut_off: bool,
}

impl<'e, 'm, 'a> Engine<'e, 'm, 'a> {
    pub(super) fn new(
        workflow: &'m Workflow,
        services: &'e Services<'m>,
        rules: &'e Rules<'m>,
        draws: Draws<'m>,
        adapter: Option<&'e mut Adapter<'a>>,
    ) -> Self {
        Self {
            services,
            rules,
            adapter,
            draws,
            variables: Variables::new(&workflow.variables),
            threads: Threads::new(&workflow.body),
            held: Held::default(),
            progress: Progress::default(),
            timeouts: Vec::new(),
            now: Time::ZERO,
            first_reply: None,
            calls: 0,
            failures: 0,
            has_failed: false,
            is_bad: false,
            is_cut_off: false,
        }
    }

    pub(super) fn run(mut self) -> Result<Ending, SimulationError> {
        let mut at = 0;
        while !self.threads.all[MAIN].has_ended {
            self.count_step()?;
            if let Some(thread) = self.threads.ready.pop() {
                self.step(thread)?;
            } else if let Some((thread, send)) = self.held.sends.pop_front() {
                self.dispatch(thread, send)?;
            } else if let Some((thread, choice)) = self.held.choices.pop_front() {
                self.choose(thread, choice);
            } else if let Some((thread, invoke)) = self.held.invokes.pop_front() {
                self.dispatch(thread, invoke)?;
            } else {
                let Some((due, wake)) = self.threads.next_due() else { break };
                at = at.max(due);
                // No deadline is later than the longest time.
                let Ok(now) = u64::try_from(at) else { break };
                self.now = Time::from_nanos(now);
                self.wake(wake);
            }
        }
        while let Some(timeout) = self.timeouts.pop().filter(|_| self.has_failed && !self.is_bad) {
            self.is_bad = timeout.is_hopeless(&mut self.threads.steps);
            self.count_step()?;
        }
        let Self { has_failed, is_bad, is_cut_off, .. } = self;
        Ok(Ending {
            at: self.first_reply.map_or(at, |it| it.as_nanos().into()),
            has_failed,
            is_bad,
            is_cut_off,
        })
    }

    fn count_step(&mut self) -> Result<(), SimulationError> {
        self.threads.steps += 1;
        if self.threads.steps > MAX_STEPS {
            return Err(SimulationError::TooLong { limit: MAX_STEPS, what: "steps" });
        }
        Ok(())
    }

    fn step(&mut self, thread: ThreadId) -> Result<(), SimulationError> {
        if self.threads.all[thread].has_ended {
            return Ok(());
        }
        let frames = &mut self.threads.all[thread].frames;
        match frames.pop() {
            None => {
                if let Some(Statement { label, activity: Activity::Race { .. }, .. }) =
                    self.threads.origin(thread)
                {
                    let number = thread - self.threads.siblings(thread).start + 1;
                    self.report(thread, label, &format!(".branch{number}"));
                }
                self.threads.finish(thread);
            }
            Some(Frame::Block([first, rest @ ..])) => {
                frames.push(Frame::Block(rest));
                self.begin(thread, first)?;
            }
            Some(frame @ Frame::Loop { left: 1.., up_to: true, .. }) => {
                frames.push(frame);
                self.held.choices.push_back((thread, None));
            }
            Some(Frame::Loop { label, left: left @ 1.., up_to, body }) => {
                frames.push(Frame::Loop { label, left: left - 1, up_to, body });
                self.threads.enter(thread, Frame::Block(body));
            }
            Some(Frame::Within { label, timeout }) => {
                self.threads.agenda.remove(&timeout);
                self.report(thread, label, "");
                self.threads.ready.push(thread);
            }
            Some(Frame::Flow { statement, .. }) if statement.activity.is_opaque() => {
                self.report(thread, &statement.label, "");
                self.threads.ready.push(thread);
            }
            Some(_) => self.threads.ready.push(thread),
        }
        Ok(())
    }

    fn begin(&mut self, thread: ThreadId, statement: &'m Statement) -> Result<(), SimulationError> {
        let label = statement.label.as_str();
        if statement.bad {
            self.reach_bad(thread);
        }
        match &statement.activity {
            Activity::Empty | Activity::Failure => self.threads.ready.push(thread),
            Activity::Step => self.linger(thread, label, self.rules.step, Cause::Overhead),
            Activity::Invoke(_) | Activity::MayFail(_) => {
                self.held.invokes.push_back((thread, statement))
            }
            Activity::Send(service) if self.services.is_awaited(service) => {
                self.held.sends.push_back((thread, statement));
            }
            Activity::Send(_) => self.after_overhead(thread, label),
            Activity::Reply => {
                if self.rules.until_reply {
                    self.first_reply.get_or_insert(self.now);
                    self.report(thread, label, "");
                }
                self.after_overhead(thread, label);
            }
            Activity::Receive(service) => {
                let due = self.arrival(thread, label, 0, service);
                self.threads.schedule(due, thread, Cause::End(statement));
            }
            Activity::Wait(timer) => {
                let due = self.expiry(label, 0, *timer);
                self.threads.schedule(due, thread, Cause::End(statement));
            }
            Activity::Set { variable, value } => {
                self.variables.set(variable, value.as_ref());
                self.threads.ready.push(thread);
            }
            Activity::If { condition, .. } => {
                match self.variables.decide(condition, &mut self.threads.steps) {
                    Some(truth) => self.branch(thread, statement, truth),
                    None => self.held.choices.push_back((thread, Some(statement))),
                }
            }
            Activity::Pick { messages, alarms } => {
                let mut dues = Vec::new();
                for (arm, message) in messages.iter().enumerate() {
                    dues.push(self.arrival(thread, label, arm, &message.service));
                }
                for (arm, alarm) in alarms.iter().enumerate() {
                    dues.push(self.expiry(label, arm, alarm.timer));
                }
                self.threads.steps += dues.len();
                if let Some((due, arm)) = dues.into_iter().zip(0..).min() {
                    self.threads.schedule(due, thread, Cause::Arm(statement, arm));
                }
            }
            Activity::Flow(branches) => {
                self.threads.fork(thread, statement, branches, branches.len())
            }
            Activity::Race { needed, branches } => {
                self.threads.fork(thread, statement, branches, *needed as usize)
            }
            Activity::Copies { count: 1, body } => self.threads.enter(thread, Frame::Block(body)),
            Activity::Copies { count, body } => {
                let count = usize::try_from(*count).ok().filter(|&it| it <= MAX_COPIES);
                let too_many =
                    SimulationError::TooLong { limit: MAX_COPIES, what: "copies of a block" };
                self.threads.copy(thread, statement, body, count.ok_or(too_many)?);
            }
            &Activity::Repeat { count, up_to, ref body } => {
                self.threads.enter(thread, Frame::Loop { label, left: count, up_to, body });
            }
            Activity::Within { limit, body, .. } => {
                self.arm(thread, statement, *limit);
                self.threads.enter(thread, Frame::Block(body));
            }
            Activity::Try { body, handlers } => {
                self.threads.all[thread].frames.push(Frame::Try(handlers));
                self.threads.enter(thread, Frame::Block(body));
            }
            Activity::Retry(retry) => {
                self.threads.all[thread].frames.push(Frame::Retry { statement, retry, begun: 0 });
                self.attempt(thread);
            }
            Activity::Throw(fault) => self.raise(thread, fault, label, ""),
            Activity::Exit => self.threads.finish(MAIN),
            Activity::Cutoff => {
                self.is_cut_off = true;
                self.threads.finish(MAIN);
            }
        }
        Ok(())
    }

    fn choose(&mut self, thread: ThreadId, open_if: Option<&'m Statement>) {
        if self.threads.all[thread].has_ended {
            return;
        }
        if let Some(statement @ Statement { activity: Activity::If { then, otherwise, .. }, .. }) =
            open_if
        {
            let truth = self.toss(&statement.label, then, Some(otherwise));
            return self.branch(thread, statement, truth);
        }
        let frames = &mut self.threads.all[thread].frames;
        let Some(Frame::Loop { label, left, up_to, body }) = frames.pop() else { return };
        if self.toss(label, body, None) {
            self.threads.all[thread].frames.push(Frame::Loop {
                label,
                left: left - 1,
                up_to,
                body,
            });
            self.report(thread, label, ".again");
            self.threads.enter(thread, Frame::Block(body));
        } else {
            self.report(thread, label, ".done");
            self.threads.ready.push(thread);
        }
    }

    fn branch(&mut self, thread: ThreadId, statement: &'m Statement, truth: bool) {
        let Activity::If { then, otherwise, .. } = &statement.activity else { return };
        self.report(thread, &statement.label, if truth { ".then" } else { ".else" });
        self.threads.enter(thread, Frame::Block(if truth { then } else { otherwise }));
    }

    fn dispatch(&mut self, thread: ThreadId, call: &'m Statement) -> Result<(), SimulationError> {
        let (Activity::Invoke(service) | Activity::MayFail(service) | Activity::Send(service)) =
            &call.activity
        else {
            return Ok(());
        };
        if self.threads.all[thread].has_ended {
            return Ok(());
        }
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return Err(SimulationError::TooLong { limit: MAX_CALLS, what: "calls" });
        }
        let is_copy = self.threads.all[thread].copy.is_some();
        let is_backup = match &mut self.adapter {
            Some(adapter) => adapter.diverts(&call.label, is_copy, self.now)?,
            None => false,
        };
        let due = self.answer(&call.label, 0, service, is_backup);
        if matches!(call.activity, Activity::Send(_)) {
            self.threads.send(thread, service, due);
            self.after_overhead(thread, &call.label);
        } else {
            let rate =
                self.rules.call_rate.filter(|_| matches!(call.activity, Activity::MayFail(_)));
            let fails = rate
                .is_some_and(|rate| self.draws.next(&call.label, Purpose::Failure).happens(rate));
            self.threads.schedule(
                due,
                thread,
                if fails { Cause::Failure(call) } else { Cause::End(call) },
            );
        }
        Ok(())
    }

    fn wake(&mut self, Wake { thread, cause }: Wake<'m>) {
        match cause {
            Cause::Overhead => self.threads.ready.push(thread),
            Cause::Failure(Statement { label, .. }) if self.admits_failure() => {
                self.report(thread, label, ".failed");
                self.linger(thread, label, self.rules.overhead, Cause::Fault(label));
            }
            Cause::Fault(label) => self.raise(thread, FAILED, label, ".fault"),
            Cause::Delay(label) => {
                self.report(thread, label, ".retry");
                self.attempt(thread);
            }
            Cause::End(Statement { label, activity, .. })
            | Cause::Failure(Statement { label, activity, .. }) => {
                self.report(thread, label, "");
                if let Activity::Receive(service) = activity {
                    self.threads.consume(thread, service);
                }
                match activity {
                    Activity::Wait(_) => self.threads.ready.push(thread),
                    _ => self.after_overhead(thread, label),
                }
            }
            Cause::Arm(Statement { label, activity, .. }, arm) => {
                let Activity::Pick { messages, alarms } = activity else { return };
                if let Some(message) = messages.get(arm) {
                    self.report(thread, label, &format!(".{}", message.service));
                    self.threads.consume(thread, &message.service);
                    self.threads.all[thread].frames.push(Frame::Block(&message.body));
                    self.after_overhead(thread, label);
                } else {
                    let alarm = arm - messages.len();
                    self.report(thread, label, &alarm_suffix(alarm));
                    self.threads.enter(thread, Frame::Block(&alarms[alarm].body));
                    if !messages.is_empty() {
                        self.note_timeout(thread);
                    }
                }
            }
            Cause::Timeout { statement, depth, regular } => {
                self.time_out(thread, statement, depth, regular)
            }
        }
    }

    fn after_overhead(&mut self, thread: ThreadId, label: &'m str) {
        self.linger(thread, label, self.rules.overhead, Cause::Overhead);
    }

    /// Lets the engine take up to `most` before it turns to `cause`.
    fn linger(&mut self, thread: ThreadId, label: &'m str, most: Time, cause: Cause<'m>) {
        if most == Time::ZERO {
            return self.wake(Wake { thread, cause });
        }
        let draw = self.draws.next(label, Purpose::Overhead);
        let due = self.due_in(draw.between(0, most.as_nanos().into()), draw.rank);
        self.threads.schedule(due, thread, cause);
    }

    /// When the answer comes to a request that is made now.
    fn answer(&mut self, label: &'m str, arm: usize, service: &str, is_backup: bool) -> Due {
        let draw = self.draws.next(label, Purpose::Answer(arm));
        self.due_in(self.services.response_time(service, draw, is_backup), draw.rank)
    }

    /// When the message comes that a wait expects. Without a pending send it counts from now.
    fn arrival(&mut self, thread: ThreadId, label: &'m str, arm: usize, service: &'m str) -> Due {
        let sent = self.threads.pending(thread, service);
        sent.unwrap_or_else(|| self.answer(label, arm, service, false))
    }

    fn expiry(&mut self, label: &'m str, arm: usize, timer: Timer) -> Due {
        let draw = self.draws.next(label, Purpose::Timer(arm));
        self.due_in(draw.of_timer(timer, self.rules.lateness), draw.rank)
    }

    fn due_in(&self, nanos: u128, rank: u128) -> Due {
        (u128::from(self.now.as_nanos()) + nanos, rank)
    }
}
