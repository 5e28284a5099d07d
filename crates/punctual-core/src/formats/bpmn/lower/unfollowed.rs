//! Tokens that a run does not follow, and timers that start a token without interrupting.
//!
//! Such a token meets no other, so its scope ends with the slowest of them all. The model therefore
//! offers it as an *alternative* to the token that goes on, which ends the scope afterwards. A
//! check must also count it once the run is known to have gone on. For that, a branch beside the
//! whole scope holds it too, and stays open until the scope has ended.

use std::mem::replace;

use super::events::ANY_MOMENT;
use super::net::Port;
use super::thread::takes_time;
use super::{Lowered, Lowering};
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{ElementId, Kind, Trigger};
use crate::formats::writer::Origin;
use crate::model::tree::{for_each_mut, statements};
use crate::model::{Activity, Block, Branch, Condition, GATE, Statement, Time, Timer};

/// The most firings of a timer that are told apart.
const MAX_FIRINGS: u64 = 12;

impl<'t> Lowering<'t> {
    pub(super) fn unfollowed(&mut self, part: impl FnOnce(&mut Self) -> Lowered) -> Lowered {
        let was_followed = replace(&mut self.is_followed, false);
        let block = part(self);
        self.is_followed = was_followed;
        block
    }

    /// The block behind a choice that needs no report: any later event says that it is over.
    pub(super) fn open(&mut self, origin: Origin, part: &str, mut block: Block) -> Block {
        if block.is_empty() {
            return block;
        }
        // No later event can then be taken to have come by way of the block.
        let gate = Activity::Wait(Timer::exactly(Time::ZERO));
        block.insert(0, self.writer.part(origin, GATE, gate));
        let test = self.writer.reading(Condition::Unknown(format!("{} is not over", origin.name)));
        let label = self.writer.label(origin, part, &[".then", ".else"]);
        self.writer.cases(origin, vec![(label, test, block)], Block::new())
    }

    /// [`Self::open`], for what the model counts elsewhere too.
    pub(super) fn shadow(&mut self, origin: Origin, part: &str, block: Block) -> Block {
        let block = self.open(origin, part, block);
        self.shadows.extend(block.iter().map(|it| it.label.clone()));
        block
    }

    /// A token that does not hold up the thread of the others.
    pub(super) fn aside(&mut self, origin: Origin, block: Block) -> Block {
        if takes_time(&block) { self.shadow(origin, "aside", block) } else { Block::new() }
    }

    /// All that follows a port.
    pub(super) fn tail(&mut self, port: Port) -> Lowered {
        let was_in_tail = replace(&mut self.is_in_tail, true);
        let block = self.unfollowed(|this| this.tokens(&[port], &[]))?;
        self.is_in_tail = was_in_tail;
        let (element, origin) = (self.element(port.element()), self.origin(port.element()));
        let repeats = matches!(element.kind, Kind::Boundary { .. }) && !element.interrupts();
        let block = if repeats { self.among_instances(port.element(), block) } else { block };
        Ok(if takes_time(&block) { self.open(origin, "tokens", block) } else { block })
    }

    /// The alternative in which a token that starts at `port`, beside `activity`, ends the scope.
    pub(super) fn stray(&mut self, port: Port, activity: Option<ElementId>) -> Lowered {
        let (frame, is_followed) = (self.frames.len() - 1, self.is_followed);
        self.frames[frame].strays.extend(is_followed.then_some((port, activity)));
        let mut block = self.tail(port)?;
        block.extend(self.end_scope(self.origin(port.element()), frame));
        Ok(block)
    }

    /// Throws `fault` at any moment at which a non-interrupting event can come, or not at all.
    pub(super) fn also_at_any_moment(
        &mut self,
        event: ElementId,
        body: Block,
        fault: &str,
    ) -> Block {
        let comes = |it: &Trigger| matches!(it, Trigger::Message | Trigger::Timer(_));
        if !self.element(event).triggers().iter().any(comes) {
            return body;
        }
        let (part, earliest) =
            self.earliest_firing(event).map_or((GATE, Time::ZERO), |it| ("last", it));
        let origin = self.origin(event);
        let otherwise = vec![self.writer.throw(origin, fault)];
        self.writer.within(origin, part, Timer { earliest, ..ANY_MOMENT }, body, otherwise)
    }

    /// How often a non-interrupting event fires, if it is a timer whose token is a branch of its
    /// own. One on a cycle, or without end, only strays.
    pub(super) fn forks_off(&mut self, event: ElementId, activity: ElementId) -> Option<u64> {
        self.schedule(event)?.1.filter(|_| self.survey.cycle[activity].is_none())
    }

    /// Throws `fault` when a non-interrupting timer on an activity fires, or fires last.
    pub(super) fn timer_beside(
        &mut self,
        event: ElementId,
        activity: ElementId,
        fault: &str,
    ) -> Lowered {
        let (origin, length) =
            (self.origin(event), |this: &mut Self| this.unfollowed(|it| it.interrupted(activity)));
        let (timer, firings) = self.schedule(event).unwrap_or((ANY_MOMENT, None));
        if firings == Some(1) {
            let (length, then) = (length(self)?, vec![self.writer.throw(origin, fault)]);
            return Ok(self.beside(event, timer, length, then));
        }
        // The last of the firings that can come decides. Too many count as one long range.
        let after = |count| timer.latest.saturating_mul(count).min(FOREVER.max(timer.latest));
        let timers = match firings.unwrap_or(u64::MAX) {
            count @ ..=MAX_FIRINGS if timer.is_exact() && self.is_followed => {
                Vec::from_iter((1..=count).map(|it| Timer::exactly(after(it))))
            }
            count => vec![Timer { latest: after(count), ..timer }],
        };
        let mut branches = Vec::new();
        for timer in timers {
            let length = length(self)?;
            let length = self.measure(origin, length);
            let test = self.writer.reading(Condition::Unknown("this firing is the last".into()));
            let last = vec![(String::new(), test, vec![self.writer.throw(origin, fault)])];
            let last = self.writer.cases(origin, last, Block::new());
            let body = self.writer.within(origin, "timer", timer, length, last);
            branches.push(Branch { name: None, after: Vec::new(), body, span: origin.span });
        }
        Ok(vec![self.writer.plain(origin, Activity::Flow(branches))])
    }

    /// Runs `then` if something that takes as long as `length` can outlast the event's timer.
    pub(super) fn after_first_firing(
        &mut self,
        event: ElementId,
        length: Block,
        then: Block,
    ) -> Block {
        let timer = Timer::exactly(self.earliest_firing(event).unwrap_or_default());
        let origin = self.origin(event);
        let length = self.quietly(origin, length);
        let length = self.shadow(origin, "running", length);
        self.writer.within(origin, "first", timer, length, then)
    }

    /// As [`Self::after_first_firing`], with events that say whether the timer has fired.
    pub(super) fn beside(
        &mut self,
        event: ElementId,
        timer: Timer,
        length: Block,
        then: Block,
    ) -> Block {
        let origin = self.origin(event);
        let mut length = self.measure(origin, length);
        let cancelled = self.writer.part(origin, "cancelled", Activity::Empty);
        self.list(&cancelled, "the timer is cancelled without having fired");
        length.push(cancelled);
        let mut otherwise = vec![self.own(event, Activity::Empty, Some("the timer has fired"))];
        otherwise.extend(then);
        self.writer.within(origin, "timer", timer, length, otherwise)
    }

    /// A copy of some work that only takes its time.
    fn quietly(&mut self, origin: Origin, mut copy: Block) -> Block {
        for_each_mut(&mut copy, &mut |it| it.bad = false);
        self.contained(origin, copy)
    }

    /// Takes as long as a copy of some work, until a later event says that it is over.
    ///
    /// A check counts all of it from now. That is too little for a call that is overdue, and goes
    /// on until a timeout. So a copy that has a timeout starts with the work itself. As no event
    /// reaches it, it is then overdue no later than that is.
    fn measure(&mut self, origin: Origin, copy: Block) -> Block {
        let is_cut = |it: &Statement| match &it.activity {
            Activity::Within { limit, .. } => limit.latest < FOREVER,
            Activity::Pick { alarms, .. } => !alarms.is_empty(),
            _ => false,
        };
        let has_timeout = statements(&copy).any(is_cut);
        let copy = self.quietly(origin, copy);
        if !has_timeout || !self.is_followed {
            return self.shadow(origin, "running", copy);
        }
        let endless = Activity::Wait(ANY_MOMENT);
        let endless = vec![self.writer.plain(origin, endless)];
        let branches = [copy, self.open(origin, "running", endless)].map(|body| Branch {
            name: None,
            after: Vec::new(),
            body,
            span: origin.span,
        });
        let race = Activity::Race { needed: 1, branches: branches.into() };
        let race = self.writer.part(origin, "length", race);
        self.shadows.insert(race.label.clone());
        vec![race]
    }
}
