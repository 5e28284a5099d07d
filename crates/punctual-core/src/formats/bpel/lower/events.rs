//! Lowers event handlers, which run beside their scope and hold up its end.

use super::bounds::long_run;
use super::fatal::Overdue;
use super::termination::Rivals;
use super::{Instances, Lowerer, blocks};
use crate::formats::bounds::FOREVER;
use crate::formats::bpel::fault::Cause;
use crate::formats::bpel::tree::{Contents, Delay, Id, Scope, Trigger};
use crate::model::{Activity, Block, Statement, Time, Timer};

/// A timeout that can fire at any time, and so whenever an event can.
const ANY_TIME: Timer = Timer { earliest: Time::ZERO, latest: FOREVER };

/// The event handlers of a scope, by how they are modelled.
#[derive(Default)]
struct Handlers {
    /// Alarms that end the scope at once.
    timeouts: Vec<(Id, Timer, Block)>,
    /// Other alarms that fire once.
    alarms: Vec<(Id, Timer, Block)>,
    /// Each instance of the rest.
    instances: Vec<Block>,
    /// The handlers of those instances.
    recurring: Vec<Id>,
    /// The faults of those that are timeouts.
    overdue: Vec<Overdue>,
}

impl Lowerer<'_, '_> {
    /// The activity of a scope, with the event handlers that can bear on the run.
    pub(super) fn with_events(&mut self, id: Id, scope: &Scope) -> Block {
        let tree = self.tree;
        let mut events = Vec::new();
        for (trigger, handler) in &scope.events {
            let step = &tree[*handler];
            let fails = step.holds.any(Contents::FAILS) && self.watched.contains(&true);
            if step.holds.any(Contents::EFFECT) || fails || self.is_watched(Cause::Engine) {
                // The first instance of a handler that stops at once is also the last.
                let count = if self.stops_at_once(*handler) { 1 } else { self.instances(trigger) };
                events.push((trigger, (*handler, count)));
            }
        }
        if events.is_empty() {
            return self.block(scope.body);
        }
        let parts: Vec<Instances> =
            [(scope.body, 1)].into_iter().chain(events.iter().map(|it| it.1)).collect();
        let rivals = self.rivals(&parts);
        let isolated = rivals.isolated > 1;

        let mut block = Vec::new();
        if events.iter().any(|it| matches!(it.0, Trigger::Alarm(Delay::Open { .. }))) {
            self.may_fail(id, Cause::Engine, &mut block);
        }
        let body = self.beside(scope.body, rivals);
        for &(trigger, (handler, count)) in &events {
            if let Trigger::Recurring(_, Some(schedule)) = trigger
                && !self.stops_at_once(handler)
            {
                self.check_instances(handler, count, *schedule, self.lasts(scope, &body));
            }
        }
        let mut raising = Vec::from_iter(self.raises(id, &body).then_some(scope.body));
        let mut handlers = Handlers::default();
        for (trigger, (handler, count)) in events {
            let mut copies =
                self.copies(handler, count, |this| this.instance(trigger, handler, rivals));
            raising.extend(copies.first().filter(|it| self.raises(id, it)).map(|_| handler));
            match trigger {
                Trigger::Alarm(delay) if !isolated => {
                    let alarm =
                        (handler, delay.timer(self.import), copies.pop().unwrap_or_default());
                    let ends = self.stops_at_once(handler);
                    if ends { &mut handlers.timeouts } else { &mut handlers.alarms }.push(alarm);
                }
                _ => {
                    if let Some(first) = copies.first() {
                        handlers.overdue.extend(self.overdue(handler, first));
                    }
                    let runs = |copy| self.perhaps(handler, "runs", "an instance runs", copy);
                    handlers.instances.extend(copies.into_iter().map(runs));
                    handlers.recurring.push(handler);
                }
            }
        }
        let all = if isolated {
            // The activity may have to wait for the instances too, even if it then throws.
            let row = self.in_any_order(id, [body].into_iter().chain(handlers.instances).collect());
            self.until_overdue(row, handlers.overdue)
        } else {
            self.combine(id, scope, body, handlers)
        };
        block.extend(self.terminating(id, all, &parts, &raising));
        block
    }

    /// How long its timers alone can keep the activity of a scope running, up to a timeout on it.
    fn lasts(&self, scope: &Scope, body: &Block) -> Time {
        let timeouts = scope.events.iter().filter_map(|(trigger, handler)| match trigger {
            Trigger::Alarm(Delay::Fixed(timer)) if self.stops_at_once(*handler) => {
                Some(timer.latest)
            }
            _ => None,
        });
        timeouts.fold(long_run(body).0, Time::min)
    }

    fn stops_at_once(&self, handler: Id) -> bool {
        self.tree[handler].stops
            && !self.tree[handler].holds.any(Contents::TIME.or(Contents::COMPENSATE))
    }

    fn instance(&mut self, trigger: &Trigger, handler: Id, rivals: Rivals) -> Block {
        let mut block = Vec::new();
        if matches!(trigger, Trigger::Recurring(..)) {
            self.may_fail(handler, Cause::Engine, &mut block);
        }
        block.append(&mut self.beside(handler, rivals));
        block
    }

    fn combine(&mut self, id: Id, scope: &Scope, mut body: Block, handlers: Handlers) -> Block {
        let stops = |part: Id| self.tree[part].holds.any(Contents::STOP.or(Contents::COMPENSATE));
        let may_not_end = self.may_be_cut
            || self.tree[scope.body].holds.any(Contents::UNDO)
            || stops(scope.body)
            || handlers.timeouts.iter().chain(&handlers.alarms).any(|alarm| stops(alarm.0));
        for (handler, limit, otherwise) in handlers.timeouts {
            body = vec![self.timeout(handler, limit, body, otherwise)];
        }
        let probes: Vec<Block> = handlers
            .alarms
            .iter()
            .map(|(handler, timer, _)| self.probe(*handler, &body, *timer))
            .collect();
        if !handlers.instances.is_empty() {
            self.import.assume(
                "Instances of an event handler run in parallel, and may start as late as the end \
                 of their scope's activity.",
            );
            let instances = self.together(id, "events", handlers.instances, false);
            if !blocks::escaping(&instances).is_empty() {
                // A real instance may throw before the activity has replied.
                self.marks.doubt_replies(&body);
            }
            if may_not_end {
                body = self.interrupted(id, scope, body, &instances);
            }
            if !blocks::escaping(&body).is_empty() {
                body.splice(..0, self.may_have_completed(&handlers.recurring));
            }
            if blocks::has_stopped(&body) {
                self.bury(instances);
            } else {
                body = self.until_overdue(body, handlers.overdue);
                body.extend(instances);
            }
        }
        for ((handler, limit, otherwise), probe) in handlers.alarms.into_iter().zip(probes) {
            let alarm = self.timeout(handler, limit, probe, otherwise);
            body = self.with_alarm(handler, body, alarm);
        }
        body
    }

    /// The statement whose event is that an alarm fires.
    pub(super) fn timeout(
        &mut self,
        handler: Id,
        limit: Timer,
        body: Block,
        otherwise: Block,
    ) -> Statement {
        let step = &self.tree[handler];
        let is_first = !step.bad && self.timeouts.insert(handler);
        let label =
            if is_first { step.label.clone() } else { self.import.labels.fresh(&step.label) };
        let activity = Activity::Within { limit, body, otherwise };
        Statement { label, bad: false, activity, span: step.span }
    }

    /// An activity that may never get to its end, with what the `instances` can do before that.
    fn interrupted(&mut self, id: Id, scope: &Scope, mut body: Block, instances: &Block) -> Block {
        let faults = blocks::escaping(instances);
        if !faults.is_empty() {
            let otherwise = self.throw_one(id, faults);
            let within = Activity::Within { limit: ANY_TIME, body, otherwise };
            body = vec![self.added(id, "interrupt", within)];
            let throws = Contents::STOP.or(Contents::COMPENSATE).or(Contents::FAILS);
            let mut recurring =
                scope.events.iter().filter(|it| matches!(it.0, Trigger::Recurring(..)));
            if !recurring.any(|(_, handler)| self.tree[*handler].holds.any(throws)) {
                self.marks.failures.insert(body[0].label.clone());
            }
        }
        if scope.events.iter().any(|(_, handler)| self.tree[*handler].holds.any(Contents::BAD)) {
            let mut bad = self.added(id, "event_bad", Activity::Empty);
            bad.bad = true;
            body.splice(..0, self.perhaps(id, "early", "a handler does what is bad", vec![bad]));
        }
        body
    }

    /// Runs an alarm beside the body. Once the body has ended, an alarm that has not fired is
    /// dropped, and a handler that runs is waited for.
    fn with_alarm(&mut self, handler: Id, mut body: Block, alarm: Statement) -> Block {
        let over = (!blocks::has_stopped(&body)).then(|| self.names.fresh("over"));
        if let Some(over) = &over {
            let arms = vec![Vec::new(), self.throwing(handler, over.clone())];
            body.extend(self.one_of(handler, "fired", "the alarm has fired", arms));
        }
        let flow = Activity::Flow(self.branches(handler, vec![body, vec![alarm]]));
        let flow = vec![self.added(handler, "flow", flow)];
        if over.is_some() { self.guarded(handler, flow, over, Vec::new()) } else { flow }
    }
}
