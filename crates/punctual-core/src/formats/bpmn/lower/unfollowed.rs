//! Tokens that a run does not follow, and timers that start a token without interrupting.
//!
//! Such a token meets no other, so its scope ends with the slowest of them all. The model therefore
//! offers it as an *alternative* to the token that goes on, which ends the scope afterwards. A
//! check must also count it once the run is known to have gone on. For that, a branch beside the
//! whole scope holds it too, and stays open until the scope has ended.

use std::mem::replace;

use super::events::ANY_MOMENT;
use super::net::Port;
use super::work::takes_time;
use super::{Lowered, Lowering};
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{ElementId, Kind, Trigger};
use crate::formats::writer::Origin;
use crate::model::tree::for_each_mut;
use crate::model::{Activity, Block, Condition, GATE, Problem, Time, Timer};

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

    /// All that follows a port.
    pub(super) fn tail(&mut self, port: Port) -> Lowered {
        let outer = self.tail_depth.replace(self.frames.len());
        let block = self.unfollowed(|this| this.tokens(&[port], &[]))?;
        self.tail_depth = outer;
        let (element, origin) = (self.element(port.element()), self.origin(port.element()));
        let repeats = matches!(element.kind, Kind::Boundary { .. }) && !element.interrupts();
        let block = if repeats { self.among_instances(port.element(), block)? } else { block };
        Ok(if takes_time(&block) { self.open(origin, "tokens", block) } else { block })
    }

    /// The alternative in which a token that starts at `port`, beside `activity`, ends the scope.
    /// With it comes that token's work on the thread.
    pub(super) fn stray(
        &mut self,
        port: Port,
        activity: Option<ElementId>,
    ) -> Result<(Block, Block), Problem> {
        let frame = self.frames.len() - 1;
        if self.is_followed || self.has_thread() {
            self.frames[frame].strays.insert((port, activity));
        }
        let block = self.tail(port)?;
        let (work, fault) = (self.work_of(&block, false), self.frames[frame].strayed.clone());
        Ok((self.ending_last(self.origin(port.element()), block, &fault), work))
    }

    /// The open block of a token that strays, as the alternative that `fault` ends.
    pub(super) fn ending_last(&mut self, origin: Origin, mut block: Block, fault: &str) -> Block {
        if takes_time(&block) {
            self.shadows.extend(block.iter().map(|it| it.label.clone()));
        }
        self.strayed.insert(fault.to_owned());
        block.push(self.writer.throw(origin, fault));
        block
    }

    /// A main flow whose alternatives end by `fault`, beside the tokens that these stand for.
    pub(super) fn with_strays(
        &mut self,
        origin: Origin<'t>,
        main: Block,
        mut sides: Vec<(Origin<'t>, Block)>,
        fault: &str,
    ) -> Lowered {
        sides.retain(|it| takes_time(&it.1));
        // Such a token can be held up by all the others, of which its alternative knows nothing.
        let mut work = Block::new();
        if self.strayed.contains(fault) {
            let others = sides.iter().map(|it| &it.1).filter(|_| sides.len() > 1);
            work = others.chain([&main]).flat_map(|it| self.work_of(it, false)).collect();
        }
        let branches = [(origin, main)].into_iter().chain(sides);
        let flow =
            self.parallel(origin, branches.map(|(origin, it)| (origin, Vec::new(), it)).collect())?;
        let handler =
            self.strayed.contains(fault).then(|| (fault.to_owned(), self.delay(origin, work)));
        Ok(self.writer.catching(origin, flow, handler))
    }

    /// The alternative for the token of a timer that a run follows too. Only the real activity
    /// tells whether that can still fire, after calls that were late.
    pub(super) fn watched(&mut self, event: ElementId) -> Lowered {
        let was_watching = replace(&mut self.is_watching, true);
        let block = self.tail(Port::Before(event))?;
        self.is_watching = was_watching;
        let fault = self.frames[self.frames.len() - 1].strayed.clone();
        Ok(self.ending_last(self.origin(event), block, &fault))
    }

    /// Throws `fault` whenever a non-interrupting event can come, or not at all.
    pub(super) fn also_when(&mut self, event: ElementId, mut body: Block, fault: &str) -> Block {
        let comes = |it: &Trigger| matches!(it, Trigger::Message | Trigger::Timer(_));
        let moments = match self.schedule(event) {
            Some((timer, Some(firings @ ..=MAX_FIRINGS))) if timer.is_exact() => (1..=firings)
                .map(|it| (GATE, timer.latest.saturating_mul(it).min(FOREVER)))
                .collect(),
            Some((timer, _)) => vec![("last", timer.earliest.min(FOREVER))],
            None if self.element(event).triggers().iter().any(comes) => vec![(GATE, Time::ZERO)],
            None => Vec::new(),
        };
        let origin = self.origin(event);
        for (part, earliest) in moments {
            let otherwise = vec![self.writer.throw(origin, fault)];
            body =
                self.writer.within(origin, part, Timer { earliest, ..ANY_MOMENT }, body, otherwise);
        }
        body
    }

    /// Whether a non-interrupting event starts one token at most, which a run can then follow.
    pub(super) fn forks_off(&mut self, event: ElementId, activity: ElementId) -> bool {
        self.survey.cycle[activity].is_none()
            && self.schedule(event).is_some_and(|it| it.1 == Some(1))
    }

    /// Throws `fault` when such a timer fires.
    pub(super) fn timer_beside(
        &mut self,
        event: ElementId,
        activity: ElementId,
        fault: &str,
    ) -> Lowered {
        let timer = self.schedule(event).map_or(ANY_MOMENT, |it| it.0);
        let length = self.unfollowed(|this| this.interrupted(activity))?;
        let then = vec![self.writer.throw(self.origin(event), fault)];
        Ok(self.beside(event, timer, length, then))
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
        let length = self.measure(origin, length);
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
        let meaning = "the timer is cancelled without having fired";
        length.push(self.reported(origin, "cancelled", Activity::Empty, meaning));
        let mut otherwise = vec![self.own(event, Activity::Empty, Some("the timer has fired"))];
        otherwise.extend(then);
        self.writer.within(origin, "timer", timer, length, otherwise)
    }

    /// Takes as long as a copy of some work, until a later event says that it is over.
    fn measure(&mut self, origin: Origin, mut copy: Block) -> Block {
        for_each_mut(&mut copy, &mut |it| it.bad = false);
        let copy = self.contained(origin, copy);
        self.shadow(origin, "running", copy)
    }
}
