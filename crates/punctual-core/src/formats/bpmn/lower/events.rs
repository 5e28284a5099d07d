//! Events: what they wait for, what they interrupt, and what they throw.

use indexmap::IndexMap;

use super::{Lowered, Lowering};
use crate::formats::Engine;
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{ElementId, Kind, Schedule, Trigger};
use crate::formats::writer::Origin;
use crate::model::{Activity, Alarm, Block, Condition, GATE, MessageArm, Time, Timer};

/// The limit of a `within` for what may come at any moment, or never.
pub(super) const ANY_MOMENT: Timer = Timer { earliest: Time::ZERO, latest: FOREVER };
/// The fault that ends a run. Every other one has a dot in its name.
const UNCAUGHT: &str = "failure";
const FIRED: &str = "the event has fired";

impl<'t> Lowering<'t> {
    fn interval(&mut self, event: ElementId, schedule: &Schedule) -> Timer {
        let (name, options) = (&self.element(event).id, self.writer.options);
        (schedule.interval).unwrap_or_else(|reason| {
            self.writer.draft.open_timer(options, name, schedule.span, reason)
        })
    }

    /// When a timer fires first. One that may lapse has no latest time.
    fn first_firing(&mut self, event: ElementId, schedule: &Schedule) -> Timer {
        let timer = self.interval(event, schedule);
        Timer {
            latest: if schedule.may_lapse { FOREVER.max(timer.latest) } else { timer.latest },
            ..timer
        }
    }

    /// The interval of an event that only a timer fires, and how often that does.
    pub(super) fn schedule(&mut self, event: ElementId) -> Option<(Timer, Option<u64>)> {
        let [Trigger::Timer(schedule)] = self.element(event).triggers() else { return None };
        // One that may not fire at all is no branch of its own, which would have to.
        let firings =
            schedule.firings.map(|it| if schedule.may_lapse { it.max(2) } else { it.max(1) });
        Some((self.interval(event, schedule), firings))
    }

    pub(super) fn earliest_firing(&mut self, event: ElementId) -> Option<Time> {
        self.schedule(event).map(|(timer, _)| timer.earliest)
    }

    /// Whether an event's id is written where the event is waited for, and not on its path.
    pub(super) fn is_awaited_outside(&self, id: ElementId) -> bool {
        let element = self.element(id);
        let is_handler = self
            .frames
            .last()
            .and_then(|it| it.owner)
            .is_some_and(|it| matches!(self.element(it).kind, Kind::EventSubprocess(_)));
        let comes = |it: &Trigger| matches!(it, Trigger::Message | Trigger::Timer(_));
        (is_handler || matches!(element.kind, Kind::Boundary { .. }))
            && element.triggers().iter().any(comes)
            && (element.interrupts() || self.is_followed)
    }

    /// Lets the timers and messages of an event cancel the body, and throw `fault`.
    pub(super) fn interruptible(
        &mut self,
        event: ElementId,
        mut body: Block,
        fault: &str,
    ) -> Lowered {
        let origin = self.origin(event);
        for trigger in self.element(event).triggers() {
            let (part, limit) = match trigger {
                Trigger::Timer(schedule) => ("timer", self.first_firing(event, schedule)),
                Trigger::Message => (GATE, ANY_MOMENT),
                _ => continue,
            };
            let mut otherwise = vec![self.own(event, Activity::Empty, Some(FIRED))];
            let mut fired = vec![self.writer.throw(origin, fault)];
            // Work on the thread goes on past the timer, and so does all while the timer's job fails.
            let work = if limit == ANY_MOMENT { Block::new() } else { self.work_of(&body, false) };
            if !work.is_empty() {
                self.writer.assume(
                    "A synchronous task under a timer keeps its response time. If a check finds one \
                     overdue, it still counts on the timer, which cannot interrupt that task.",
                );
            }
            let mut stall = self.delay(origin, work);
            stall.extend(self.failed_attempts(
                event,
                self.element(event).timer_job.as_ref(),
                false,
            )?);
            if !stall.is_empty() {
                fired = self.or_any_end_of(origin, &body, fired);
            }
            otherwise.extend(stall.into_iter().chain(fired));
            body = self.writer.within(origin, part, limit, body, otherwise);
        }
        Ok(body)
    }

    /// An intermediate catch event.
    pub(super) fn catch(&mut self, id: ElementId) -> Lowered {
        let (element, mut block) = (self.element(id), Block::new());
        let mut waits = Vec::new();
        for trigger in element.triggers() {
            if let Trigger::Timer(schedule) = trigger {
                waits.push(self.first_firing(id, schedule));
            }
        }
        let is_alone = element.triggers().len() == 1;
        let last = if waits.is_empty() || waits.len() < element.triggers().len() {
            // If any one trigger is enough, the message bounds the wait without the timers.
            waits.retain(|_| matches!(element.kind, Kind::Catch { needs_all: true, .. }));
            self.message(id)
        } else {
            let timer = waits.pop().unwrap_or(ANY_MOMENT);
            Activity::Wait(if is_alone { timer } else { Timer { earliest: Time::ZERO, ..timer } })
        };
        // Several triggers count one after another, so that one event can end them all.
        let mut others = Block::new();
        for timer in waits {
            let wait = Activity::Wait(Timer { earliest: Time::ZERO, ..timer });
            others.push(self.writer.part(self.origin(id), "timer", wait));
        }
        block.extend(self.open(self.origin(id), "timers", others));
        block.push(self.own(id, last, Some(FIRED)));
        Ok(block)
    }

    /// The wait for the message of an element. Only one that a run follows is noted as a callback.
    pub(super) fn message(&self, id: ElementId) -> Activity {
        let service = self.element(id).name.clone();
        if self.is_followed { Activity::Receive(service) } else { Activity::Invoke(service) }
    }

    /// An event-based gateway. Each of its events throws its own fault.
    pub(super) fn pick(&mut self, id: ElementId, faults: &IndexMap<ElementId, String>) -> Lowered {
        let (mut messages, mut alarms) =
            (IndexMap::<&str, Vec<(ElementId, Block)>>::new(), Vec::new());
        for (&event, fault) in faults {
            let (element, origin) = (self.element(event), self.origin(event));
            let plain = [Trigger::Message];
            let triggers = if element.triggers().is_empty() { &plain } else { element.triggers() };
            let is_message = |it: &Trigger| !matches!(it, Trigger::Timer(_));
            let timers = triggers.iter().filter(|it| !is_message(it));
            for trigger in triggers.iter().find(|it| is_message(it)).into_iter().chain(timers) {
                let mut body = vec![self.own(event, Activity::Empty, Some(FIRED))];
                let flows = self.element(id).outgoing.iter().filter(|it| it.target == event);
                body.extend(flows.map(|it| self.flow_passed(it)));
                if matches!(element.kind, Kind::Catch { needs_all: true, .. }) {
                    let others = self.unfollowed(|this| this.catch(event))?;
                    body.extend(self.open(origin, "others", others));
                }
                let (job, rivals) =
                    (element.timer_job.as_ref(), faults.values().filter(|it| *it != fault));
                let rivals =
                    rivals.take(if job.is_some() { usize::MAX } else { 0 }).cloned().collect();
                body.extend(self.failed_attempts_or(event, job, false, rivals)?);
                body.extend(self.failed_attempts(event, element.job_after.as_ref(), false)?);
                body.push(self.writer.throw(origin, fault));
                match trigger {
                    Trigger::Timer(schedule) => {
                        let timer = self.first_firing(event, schedule);
                        alarms.push(Alarm { timer, body, span: origin.span });
                    }
                    _ => messages.entry(&element.name).or_default().push((event, body)),
                }
            }
        }
        let origin = self.origin(id);
        if messages.len() > 1 {
            self.writer.assume(
                "Each event after an event-based gateway would come within its response time, so \
                 the shortest of those bounds the wait. Give `never` for one that may not come.",
            );
        }
        let mut arms = Vec::new();
        for (service, mut ways) in messages {
            // Events of one name share a service, and so an arm.
            let (event, last) = ways.pop().unwrap_or_default();
            let test = |id| Condition::Unknown(format!("{} has fired", self.element(id).id));
            let ways = ways.into_iter().map(|(id, body)| (String::new(), test(id), body)).collect();
            let body = self.writer.cases(origin, ways, last);
            arms.push(MessageArm { service: service.into(), body, span: self.origin(event).span });
        }
        Ok(vec![self.writer.part(origin, "wait", Activity::Pick { messages: arms, alarms })])
    }

    /// Whether a token that gets to an element never leaves it, but cancels a scope.
    pub(super) fn never_goes_on(&self, id: ElementId) -> bool {
        let Kind::Throw { results, .. } = &self.element(id).kind else { return false };
        results.iter().any(|result| match result {
            Trigger::Terminate { .. } => true,
            Trigger::Error(_) if self.makes_errors_incidents() || self.is_alone() => true,
            _ => {
                let (catchers, is_sure) = self.catchers_of(result);
                is_sure && catchers.iter().all(|it| it.event.interrupts())
            }
        })
    }

    /// Whether the run ends when the current token does.
    fn is_alone(&self) -> bool {
        self.frames.len() == 1 && self.survey.has_one_token
    }

    fn makes_errors_incidents(&self) -> bool {
        matches!(self.file.engine, Engine::Camunda8 | Engine::Flowable)
    }

    /// What follows an error that nothing catches.
    fn uncaught(&mut self, origin: Origin) -> Block {
        let mut fails = self.writer.step(origin, "end");
        fails.push(self.writer.throw(origin, UNCAUGHT));
        if self.makes_errors_incidents() {
            return self.stuck(origin, "incident").into_iter().chain(fails).collect();
        } else if self.is_alone() {
            return fails;
        }
        // Camunda 7 only ends the token, and the specification leaves that open.
        let test = self.writer.reading(Condition::Unknown("the error ends the run".into()));
        self.writer.cases(origin, vec![(String::new(), test, fails)], Block::new())
    }

    /// What a throw event or an end event does after its call.
    pub(super) fn throw(&mut self, id: ElementId) -> Lowered {
        let (origin, mut block) = (self.origin(id), Block::new());
        let mut results = Vec::from_iter(self.element(id).triggers());
        results.sort_by_key(|it| match it {
            Trigger::Error(_) | Trigger::Terminate { .. } | Trigger::Cancel => 2,
            Trigger::Escalation(_) => 1,
            _ => 0,
        });
        for result in results {
            match *result {
                Trigger::Message | Trigger::Timer(_) => continue,
                Trigger::Compensate(activity) => block.extend(self.compensate(id, activity)?),
                Trigger::Terminate { all } => {
                    block.extend(
                        self.end_scope(origin, if all { 0 } else { self.frames.len() - 1 }),
                    );
                }
                Trigger::Cancel => block.extend(self.compensate(id, None)?),
                _ => {}
            }
            let (catchers, is_sure) = self.catchers_of(result);
            let mut arms = Vec::new();
            for catcher in &catchers {
                let test = Condition::Unknown(format!("{} catches it", catcher.event.id));
                let throw = vec![self.writer.throw(origin, &catcher.fault)];
                arms.push((String::new(), self.writer.reading(test), throw));
            }
            let otherwise = match result {
                _ if is_sure && catchers.iter().all(|it| it.event.interrupts()) => {
                    arms.pop().map(|it| it.2).unwrap_or_default()
                }
                Trigger::Error(_) => self.uncaught(origin),
                _ => Block::new(),
            };
            block.extend(self.writer.cases(origin, arms, otherwise));
        }
        Ok(block)
    }

    /// The errors with which a task that has just ended may have done so.
    pub(super) fn task_errors(&mut self, id: ElementId) -> Block {
        let (element, origin) = (self.element(id), self.origin(id));
        let mut arms = Vec::new();
        for catcher in self.catchers_of_task(id) {
            // A process that is not at hand may throw by design, which is no failure.
            let mut way =
                if element.stands_for_scope { Block::new() } else { self.writer.failure(origin) };
            way.push(self.writer.throw(origin, &catcher.fault));
            let test = Condition::Unknown(format!("{} leads to {}", element.id, catcher.event.id));
            arms.push((self.writer.label(origin, "raised", &[".then", ".else"]), test, way));
        }
        self.writer.cases(origin, arms, Block::new())
    }
}
