//! One element: its work, its instances, and the events on its boundary.

use std::mem::{replace, take};

use indexmap::IndexMap;

use super::catchers::Catcher;
use super::{Lowered, Lowering};
use crate::formats::bpmn::process::{Call, Count, ElementId, Gateway, Kind, Repetition, Trigger};
use crate::model::{Activity, Block, deeper};

impl<'t> Lowering<'t> {
    /// The boundary events of an element that can fire.
    pub(super) fn live_boundaries(&self, id: ElementId) -> Vec<ElementId> {
        let element = self.element(id);
        let contents = self.survey.contents(element);
        let can_fire = |trigger: &Trigger| match trigger {
            Trigger::Message => true,
            // A transaction creates the timer and deletes it again before anything can see it.
            Trigger::Timer(_) => contents.waits || !self.has_thread(),
            Trigger::Compensate(_) | Trigger::Terminate { .. } => false,
            Trigger::Error(_) if self.has_faults() => true,
            _ => contents.throws,
        };
        let all = element.boundaries.iter().copied();
        all.filter(|&it| self.element(it).triggers().iter().any(can_fire)).collect()
    }

    /// All that an element does. Each of the events in `faults` leaves it by its fault.
    pub(super) fn run(&mut self, id: ElementId, faults: &IndexMap<ElementId, String>) -> Lowered {
        let (element, origin) = (self.element(id), self.origin(id));
        let mut block = self.writer.step(origin, "step");
        if element.repetition.is_some() || !self.retries_alone(id)? {
            block.extend(self.failed_attempts(id, element.job_before.as_ref(), true)?);
        }
        if matches!(element.kind, Kind::Gateway(Gateway::EventBased)) && !faults.is_empty() {
            block.push(self.own(id, Activity::Empty, None));
            block.extend(self.pick(id, faults)?);
            return Ok(block);
        }
        block.extend(self.bounded(id, faults)?);
        if !(matches!(element.kind, Kind::Boundary { .. } | Kind::Start { .. })
            && element.interrupts())
        {
            block.extend(self.failed_attempts(id, element.timer_job.as_ref(), false)?);
        }
        block.extend(self.failed_attempts(id, element.job_after.as_ref(), false)?);
        Ok(block)
    }

    /// An activity, until it ends or one of its boundary events interrupts it.
    pub(super) fn interrupted(&mut self, id: ElementId) -> Lowered {
        let mut events = self.live_boundaries(id);
        events.retain(|&it| self.element(it).interrupts());
        let faults = events.into_iter().map(|it| (it, self.writer.fault(self.origin(it), "fired")));
        let faults = faults.collect();
        self.bounded(id, &faults)
    }

    fn bounded(&mut self, id: ElementId, faults: &IndexMap<ElementId, String>) -> Lowered {
        let (interrupting, beside): (Vec<_>, Vec<_>) =
            faults.iter().partition(|it| self.element(*it.0).interrupts());
        let was_timed = self.is_timed;
        self.is_timed |= interrupting.iter().any(|it| self.element(*it.0).is_timer());
        let catchers = faults.iter().flat_map(|(&event, it)| Catcher::all(self.element(event), it));
        self.catchers.push(catchers.collect());
        let mut block = match &self.element(id).repetition {
            Some(repetition) => self.instances(id, repetition)?,
            None => self.work(id, false)?,
        };
        self.catchers.pop();
        self.is_timed = was_timed;
        for (&event, fault) in interrupting {
            block = self.interruptible(event, block, fault)?;
        }
        for (&event, fault) in beside {
            block = self.also_when(event, block, fault);
        }
        if self.element(id).repetition.is_none() {
            block.extend(self.completed(id));
        }
        Ok(block)
    }

    /// The most instances or passes of an activity.
    pub(super) fn count(&mut self, id: ElementId, repetition: &Repetition) -> u64 {
        let Count::Fixed(count) = repetition.count else {
            let origin = self.origin(id);
            let unit =
                if repetition.is_parallel || !repetition.may_stop { "instances" } else { "passes" };
            return self.writer.draft.loop_bound(
                self.writer.options,
                origin.name,
                origin.span,
                unit,
            );
        };
        count
    }

    fn instances(&mut self, id: ElementId, repetition: &'t Repetition) -> Lowered {
        let (origin, count) = (self.origin(id), self.count(id, repetition));
        let is_open = repetition.count == Count::Open;
        let instance = |this: &mut Self, is_last: bool| {
            let mut block = this.writer.step(origin, "instance");
            if !this.retries_alone(id)? {
                block.extend(this.failed_attempts(id, repetition.job_before.as_ref(), true)?);
            }
            block.extend(this.work(id, is_last)?.into_iter().chain(this.completed(id)));
            block.extend(this.failed_attempts(id, repetition.job_after.as_ref(), false)?);
            Ok(block)
        };
        if !repetition.is_parallel || count < 2 {
            let (body, up_to) = (instance(self, false)?, repetition.may_stop || is_open);
            let label = self.label(origin, "loop", &[".again", ".done"]);
            let repeat =
                self.writer.labelled(origin, label, Activity::Repeat { count, up_to, body });
            self.list(&repeat, "");
            self.writer.draft.assumed_loops.extend(is_open.then(|| repeat.label.clone()));
            return Ok(vec![repeat]);
        }
        // The slowest of plain calls stands for all. Other instances are not followed.
        let element = self.element(id);
        let is_plain = matches!(element.call(), Some(Call::Waits | Call::Synchronous))
            && !repetition.may_stop
            && !(self.has_faults()
                && (repetition.job_before.is_some() || repetition.job_after.is_some()))
            && self.handler_of(id).is_none()
            && !element.is_bad
            && !self.writer.options.bad.contains(&element.id);
        let others = take(&mut self.undoing.copied);
        let mut body = if is_plain {
            instance(self, true)?
        } else {
            self.unfollowed(|it| instance(it, true))?
        };
        // What the instances complete counts as completed once they start.
        let completed = replace(&mut self.undoing.copied, others);
        let mut block = Block::from_iter(completed.into_iter().flat_map(|it| self.completed(it)));
        let work = self.work_of(&body, false);
        let others = self.times(origin, count - 1, work);
        self.hold_up_timers(&mut body, &others, &others)?;
        let copies = if is_plain {
            self.writer.plain(origin, Activity::Copies { count, body })
        } else {
            // A choice in the block is what makes the copies end by one event.
            body.extend(self.never(origin, "", Block::new()));
            self.own(id, Activity::Copies { count, body }, Some(""))
        };
        let delay = self.open(origin, "others", others);
        block.extend(self.delayed(origin, vec![copies], delay));
        // An error counts as that of the last instance.
        if !matches!(element.call(), None | Some(Call::Receives)) {
            block.extend(self.task_errors(id));
        }
        Ok(block)
    }

    /// One instance of an element. With `is_last`, it stands for all of them.
    pub(super) fn work(&mut self, id: ElementId, is_last: bool) -> Lowered {
        let (element, origin) = (self.element(id), self.origin(id));
        let done = match element.kind {
            Kind::Throw { .. } => "the event has made its call",
            _ if is_last => "all instances have ended",
            _ => "the task has ended",
        };
        let mut block = match (&element.kind, element.call()) {
            (_, Some(Call::Receives)) => vec![self.own(id, self.message(id), Some(done))],
            (_, Some(call)) => {
                let mut block = self.call(id, call, done)?;
                block.extend(if is_last { Block::new() } else { self.task_errors(id) });
                block
            }
            (&(Kind::Subprocess(inner) | Kind::CallActivity(inner)), _) => {
                let is_shared = self.survey.callers[inner] > 1;
                let caller = match &self.caller {
                    Some(outer) if is_shared => Some(
                        crate::formats::writer::Origin { name: outer, ..origin }.dot(origin.name),
                    ),
                    None if is_shared => Some(origin.name.to_owned()),
                    same => same.clone(),
                };
                let outer = replace(&mut self.caller, caller);
                let mut block = Block::from_iter(self.entered(id));
                block.extend(deeper(|| self.scope(inner, origin, Some(id), None))?);
                self.caller = outer;
                block.push(self.own(id, Activity::Empty, Some("the subprocess has ended")));
                block
            }
            (Kind::Catch { .. }, _) => self.catch(id)?,
            (Kind::Start { .. } | Kind::Boundary { .. }, _) if self.is_awaited_outside(id) => {
                Block::new()
            }
            (Kind::Gateway(_), _) => {
                let meaning = (element.incoming > 1).then_some("a token has passed the gateway");
                vec![self.own(id, Activity::Empty, meaning)]
            }
            _ => vec![self.own(id, Activity::Empty, Some("a token has reached the event"))],
        };
        if matches!(element.kind, Kind::Throw { .. }) {
            block.extend(self.throw(id)?);
        }
        Ok(block)
    }
}
