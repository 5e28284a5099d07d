//! Runs a workflow once, in virtual time.

use std::collections::VecDeque;

use super::SimulationError;
use super::calls::{Adapter, Services};
use super::draws::{Draws, Purpose};
use super::threads::{Cause, Due, Frame, MAIN, MAX_STEPS, ThreadId, Threads, Wake};
use super::variables::Variables;
use crate::model::{Activity, Statement, Time, Timer, Workflow, alarm_suffix};

const MAX_CALLS: usize = 10_000;

pub(super) struct Ending {
    /// In nanoseconds.
    pub(super) at: u128,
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
    adapter: Option<&'e mut Adapter<'a>>,
    draws: Draws<'m>,
    variables: Variables<'m>,
    threads: Threads<'m>,
    held: Held<'m>,
    overhead: Time,
    now: Time,
    calls: usize,
    is_bad: bool,
    is_cut_off: bool,
}

impl<'e, 'm, 'a> Engine<'e, 'm, 'a> {
    pub(super) fn new(
        workflow: &'m Workflow,
        services: &'e Services<'m>,
        draws: Draws<'m>,
        adapter: Option<&'e mut Adapter<'a>>,
    ) -> Self {
        Self {
            services,
            adapter,
            draws,
            variables: Variables::new(&workflow.variables),
            threads: Threads::new(&workflow.body),
            held: Held::default(),
            overhead: workflow.overhead,
            now: Time::ZERO,
            calls: 0,
            is_bad: false,
            is_cut_off: false,
        }
    }

    pub(super) fn run(mut self) -> Result<Ending, SimulationError> {
        let mut at = 0;
        while !self.threads.all[MAIN].has_ended {
            self.threads.steps += 1;
            if self.threads.steps > MAX_STEPS {
                return Err(SimulationError::TooLong { limit: MAX_STEPS, what: "steps" });
            }
            if let Some(thread) = self.threads.ready.pop() {
                self.step(thread);
            } else if let Some((thread, send)) = self.held.sends.pop_front() {
                self.dispatch(thread, send)?;
            } else if let Some((thread, choice)) = self.held.choices.pop_front() {
                self.choose(thread, choice);
            } else if let Some((thread, invoke)) = self.held.invokes.pop_front() {
                self.dispatch(thread, invoke)?;
            } else {
                let Some(((due, _), wake)) = self.threads.agenda.pop_first() else { break };
                at = at.max(due);
                // No deadline is later than the longest time.
                let Ok(now) = u64::try_from(at) else { break };
                self.now = Time::from_nanos(now);
                self.wake(wake);
            }
        }
        Ok(Ending { at, is_bad: self.is_bad, is_cut_off: self.is_cut_off })
    }

    fn step(&mut self, thread: ThreadId) {
        if self.threads.all[thread].has_ended {
            return;
        }
        let frames = &mut self.threads.all[thread].frames;
        match frames.pop() {
            None => self.threads.finish(thread),
            Some(Frame::Block([first, rest @ ..])) => {
                frames.push(Frame::Block(rest));
                self.begin(thread, first);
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
                self.report(label, "");
                self.threads.ready.push(thread);
            }
            Some(_) => self.threads.ready.push(thread),
        }
    }

    fn begin(&mut self, thread: ThreadId, statement: &'m Statement) {
        let label = statement.label.as_str();
        self.is_bad |= statement.bad;
        match &statement.activity {
            Activity::MayFail(_)
            | Activity::Race { .. }
            | Activity::Copies { .. }
            | Activity::Retry(_)
            | Activity::Failure
            | Activity::Step => unimplemented!(),
            Activity::Empty => self.threads.ready.push(thread),
            Activity::Invoke(_) => self.held.invokes.push_back((thread, statement)),
            Activity::Send(service) if self.services.is_awaited(service) => {
                self.held.sends.push_back((thread, statement));
            }
            Activity::Send(_) | Activity::Reply => self.after_overhead(thread, label),
            Activity::Receive(service) => {
                let due = self.arrival(thread, label, 0, service);
                self.schedule(due, thread, Cause::End(statement));
            }
            Activity::Wait(timer) => {
                let due = self.expiry(label, 0, *timer);
                self.schedule(due, thread, Cause::End(statement));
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
                    self.schedule(due, thread, Cause::Arm(statement, arm));
                }
            }
            Activity::Flow(branches) => self.threads.fork(thread, branches),
            &Activity::Repeat { count, up_to, ref body } => {
                self.threads.enter(thread, Frame::Loop { label, left: count, up_to, body });
            }
            Activity::Within { limit, body, .. } => {
                let timeout = self.expiry(label, 0, *limit);
                let depth = self.threads.all[thread].frames.len();
                self.schedule(timeout, thread, Cause::Timeout(statement, depth));
                self.threads.all[thread].frames.push(Frame::Within { label, timeout });
                self.threads.enter(thread, Frame::Block(body));
            }
            Activity::Try { body, handlers } => {
                self.threads.all[thread].frames.push(Frame::Try(handlers));
                self.threads.enter(thread, Frame::Block(body));
            }
            Activity::Throw(fault) => match self.threads.handler(thread, fault) {
                Some((owner, depth, handler)) => {
                    self.report(label, "");
                    self.threads.cancel(owner, depth);
                    self.threads.enter(owner, Frame::Block(handler));
                }
                None => self.threads.finish(MAIN),
            },
            Activity::Exit => self.threads.finish(MAIN),
            Activity::Cutoff => {
                self.is_cut_off = true;
                self.threads.finish(MAIN);
            }
        }
    }

    fn choose(&mut self, thread: ThreadId, open_if: Option<&'m Statement>) {
        if self.threads.all[thread].has_ended {
            return;
        }
        if let Some(statement) = open_if {
            let truth = self.draws.next(&statement.label, Purpose::Choice).happens(0.5);
            return self.branch(thread, statement, truth);
        }
        let frames = &mut self.threads.all[thread].frames;
        let Some(Frame::Loop { label, left, up_to, body }) = frames.pop() else { return };
        if self.draws.next(label, Purpose::Choice).happens(0.5) {
            frames.push(Frame::Loop { label, left: left - 1, up_to, body });
            self.report(label, ".again");
            self.threads.enter(thread, Frame::Block(body));
        } else {
            self.report(label, ".done");
            self.threads.ready.push(thread);
        }
    }

    fn branch(&mut self, thread: ThreadId, statement: &'m Statement, truth: bool) {
        let Activity::If { then, otherwise, .. } = &statement.activity else { return };
        self.report(&statement.label, if truth { ".then" } else { ".else" });
        self.threads.enter(thread, Frame::Block(if truth { then } else { otherwise }));
    }

    fn dispatch(&mut self, thread: ThreadId, call: &'m Statement) -> Result<(), SimulationError> {
        let (Activity::Invoke(service) | Activity::Send(service)) = &call.activity else {
            return Ok(());
        };
        if self.threads.all[thread].has_ended {
            return Ok(());
        }
        self.calls += 1;
        if self.calls > MAX_CALLS {
            return Err(SimulationError::TooLong { limit: MAX_CALLS, what: "calls" });
        }
        let is_backup = match &mut self.adapter {
            Some(adapter) => adapter.diverts(&call.label, self.now)?,
            None => false,
        };
        let due = self.answer(&call.label, 0, service, is_backup);
        if matches!(call.activity, Activity::Invoke(_)) {
            self.schedule(due, thread, Cause::End(call));
        } else {
            self.threads.send(thread, service, due);
            self.after_overhead(thread, &call.label);
        }
        Ok(())
    }

    fn wake(&mut self, Wake { thread, cause }: Wake<'m>) {
        match cause {
            Cause::Overhead => self.threads.ready.push(thread),
            Cause::End(Statement { label, activity, .. }) => {
                self.report(label, "");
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
                    self.report(label, &format!(".{}", message.service));
                    self.threads.consume(thread, &message.service);
                    self.threads.all[thread].frames.push(Frame::Block(&message.body));
                    self.after_overhead(thread, label);
                } else {
                    let alarm = arm - messages.len();
                    self.report(label, &alarm_suffix(alarm));
                    self.threads.enter(thread, Frame::Block(&alarms[alarm].body));
                }
            }
            Cause::Timeout(Statement { label, activity, .. }, depth) => {
                let Activity::Within { otherwise, .. } = activity else { return };
                self.report(label, ".timeout");
                self.threads.cancel(thread, depth);
                self.threads.enter(thread, Frame::Block(otherwise));
            }
        }
    }

    fn after_overhead(&mut self, thread: ThreadId, label: &'m str) {
        if self.overhead == Time::ZERO {
            return self.threads.ready.push(thread);
        }
        let draw = self.draws.next(label, Purpose::Overhead);
        let due = self.due_in(draw.between(0, self.overhead.as_nanos().into()), draw.rank);
        self.schedule(due, thread, Cause::Overhead);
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
        self.due_in(draw.of_timer(timer), draw.rank)
    }

    fn due_in(&self, nanos: u128, rank: u128) -> Due {
        (u128::from(self.now.as_nanos()) + nanos, rank)
    }

    fn schedule(&mut self, due: Due, thread: ThreadId, cause: Cause<'m>) {
        self.threads.agenda.insert(due, Wake { thread, cause });
    }

    fn report(&mut self, label: &str, outcome: &str) {
        if let Some(adapter) = &mut self.adapter {
            adapter.report([label, outcome].concat(), self.now);
        }
    }
}
