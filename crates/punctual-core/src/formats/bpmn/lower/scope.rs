//! A process or a subprocess: where its tokens start, and its event subprocesses.

use std::mem::take;

use indexmap::IndexSet;

use super::catchers::Catcher;
use super::events::ANY_MOMENT;
use super::net::Port;
use super::{Lowered, Lowering};
use crate::formats::Engine;
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{ElementId, Kind, ScopeId, Trigger};
use crate::formats::writer::Origin;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Condition, Timer};

/// A scope that is being lowered.
pub(super) struct Frame {
    pub(super) scope: ScopeId,
    /// The activity or event subprocess that runs it.
    pub(super) owner: Option<ElementId>,
    /// The fault that ends it at once, and whether anything throws that.
    pub(super) end: (String, bool),
    /// Where tokens that a run does not follow can start, each with the activity that it is beside.
    pub(super) strays: IndexSet<(Port, Option<ElementId>)>,
    /// The fault by which such a token ends the main flow.
    pub(super) strayed: String,
}

/// An event subprocess, by one of its start events.
#[derive(Clone, Copy)]
struct Handler {
    subprocess: ElementId,
    start: ElementId,
}

impl<'t> Lowering<'t> {
    pub(super) fn is_executable(&self) -> bool {
        self.frames.last().is_some_and(|it| self.file.scopes[it.scope].is_executable)
    }

    /// Throws the fault that ends the scope with this index in the frames.
    pub(super) fn end_scope(&mut self, origin: Origin, frame: usize) -> Block {
        self.frames[frame].end.1 = true;
        vec![self.writer.throw(origin, &self.frames[frame].end.0)]
    }

    /// The statements of a scope. Its run begins at `start`, or else wherever it can.
    pub(super) fn scope(
        &mut self,
        scope: ScopeId,
        origin: Origin<'t>,
        owner: Option<ElementId>,
        start: Option<ElementId>,
    ) -> Lowered {
        self.in_frame(scope, origin, owner, |this| this.handled(scope, origin, start))
    }

    pub(super) fn in_frame(
        &mut self,
        scope: ScopeId,
        origin: Origin<'t>,
        owner: Option<ElementId>,
        part: impl FnOnce(&mut Self) -> Lowered,
    ) -> Lowered {
        let end = (self.writer.fault(origin, "ended"), false);
        let strayed = self.writer.fault(origin, "strayed");
        self.frames.push(Frame { scope, owner, end, strays: IndexSet::new(), strayed });
        let body = part(self)?;
        let end = self.frames.pop().map(|it| it.end).filter(|it| it.1);
        Ok(self.writer.catching(origin, body, end.map(|it| (it.0, Block::new()))))
    }

    /// The main flow of a scope, with all of its event subprocesses.
    fn handled(&mut self, scope: ScopeId, origin: Origin<'t>, start: Option<ElementId>) -> Lowered {
        let (interrupting, mut beside): (Vec<_>, Vec<_>) =
            self.handlers(scope).into_iter().partition(|it| self.element(it.start).interrupts());
        // A timer can fire while only the handler of a message or of an earlier timer is running.
        beside.sort_by_key(|it| self.earliest_firing(it.start));

        let faults = Vec::from_iter(
            interrupting
                .iter()
                .chain(&beside)
                .map(|it| (it.start, self.writer.fault(self.origin(it.start), "fired"))),
        );
        let catchers = faults.iter().flat_map(|(id, it)| Catcher::all(self.element(*id), it));
        self.catchers.push(catchers.collect());
        let was_timed = self.is_timed;
        self.is_timed |= interrupting.iter().any(|it| self.element(it.start).is_timer());
        let (own, others) = faults.split_at(interrupting.len());
        let layers = Vec::from_iter(beside.into_iter().zip(others.iter().map(|it| &*it.1)));
        let mut body = self.layers(scope, origin, start, &layers, true)?;
        self.is_timed = was_timed;
        self.catchers.pop();

        let mut handlers = Vec::new();
        for (handler, (_, fault)) in interrupting.into_iter().zip(own) {
            body = self.interruptible(handler.start, body, fault)?;
            let (place, mut arms) = (self.origin(handler.start), Vec::new());
            // Only Camunda lets a timer strike when nothing but other handlers is running.
            let may_lapse = matches!(self.file.engine, Engine::Standard | Engine::Flowable)
                && self.element(handler.start).is_timer();
            for &(other, _) in layers.iter().filter(|_| may_lapse) {
                let rest = self.unfollowed(|this| this.handler(other))?;
                let test = Condition::Unknown(format!(
                    "only {} is running",
                    self.origin(other.subprocess).name
                ));
                arms.push((
                    String::new(),
                    self.writer.reading(test),
                    self.open(place, "rest", rest),
                ));
            }
            let own = self.handler(handler)?;
            handlers.push((fault.clone(), self.writer.cases(place, arms, own)));
        }
        Ok(self.writer.catching(origin, body, handlers))
    }

    fn handlers(&self, scope: ScopeId) -> Vec<Handler> {
        let mut handlers = Vec::new();
        for &subprocess in &self.survey.handlers[scope] {
            if let Some(inner) = self.element(subprocess).inner() {
                let is_triggered = |start: &ElementId| {
                    let triggers = self.element(*start).triggers();
                    triggers.iter().any(|it| !matches!(it, Trigger::Compensate(_)))
                };
                let starts = self.start_events(inner).into_iter().filter(is_triggered);
                handlers.extend(starts.map(|start| Handler { subprocess, start }));
            }
        }
        handlers
    }

    pub(super) fn start_events(&self, scope: ScopeId) -> Vec<ElementId> {
        let all = self.file.scopes[scope].elements.iter().copied();
        all.filter(|&it| matches!(self.element(it).kind, Kind::Start { .. })).collect()
    }

    /// The elements that get a token when the scope starts, although they are no start events.
    pub(super) fn sources(&self, scope: ScopeId) -> Vec<ElementId> {
        let elements = &self.file.scopes[scope].elements;
        if self.file.engine != Engine::Standard && !self.start_events(scope).is_empty() {
            return Vec::new();
        }
        let compensating: rustc_hash::FxHashSet<ElementId> = (elements.iter())
            .filter(|&&it| matches!(self.element(it).kind, Kind::Boundary { .. }))
            .flat_map(|&it| self.element(it).triggers())
            .filter_map(|it| if let Trigger::Compensate(handler) = it { *handler } else { None })
            .collect();
        let is_source = |id: &ElementId| {
            let element = self.element(*id);
            let waits_for_trigger = matches!(
                element.kind,
                Kind::Start { .. } | Kind::Boundary { .. } | Kind::EventSubprocess(_)
            );
            element.incoming == 0 && !waits_for_trigger && !compensating.contains(id)
        };
        elements.iter().copied().filter(is_source).collect()
    }

    fn handler(&mut self, Handler { subprocess, start }: Handler) -> Lowered {
        let inner = self.element(subprocess).inner().unwrap_or_default();
        let origin = self.origin(subprocess);
        let mut block = self.writer.step(origin, "step");
        block.extend(self.entered(subprocess));
        block.extend(self.scope(inner, origin, Some(subprocess), Some(start))?);
        block.push(self.own(subprocess, Activity::Empty, Some("the event subprocess has ended")));
        Ok(block)
    }

    /// The flow of the scope, and the tokens that stray from it.
    fn main_flow(
        &mut self,
        scope: ScopeId,
        origin: Origin<'t>,
        start: Option<ElementId>,
    ) -> Lowered {
        let ports = |all: Vec<ElementId>| Vec::from_iter(all.into_iter().map(Port::Before));
        let starts = ports(start.map_or_else(|| self.start_events(scope), |it| vec![it]));
        let main = self.tokens(&starts, &ports(self.sources(scope)))?;
        let Some(frame) = self.frames.last_mut() else { return Ok(main) };
        let (strays, fault, mut sides) =
            (take(&mut frame.strays), frame.strayed.clone(), Vec::new());
        for (port, activity) in strays {
            let event = port.element();
            let path = self.tail(port)?;
            let watch = match activity.filter(|_| self.element(event).is_timer()) {
                Some(activity) => {
                    let length = self.unfollowed(|this| this.interrupted(activity))?;
                    self.after_first_firing(event, length, path)
                }
                None => path,
            };
            sides.push((self.origin(event), watch));
        }
        self.frames.last_mut().into_iter().for_each(|it| it.strays.clear());
        self.with_strays(origin, main, sides, &fault)
    }

    /// The main flow, with these handlers beside it, which do not interrupt. Each comes with a fault.
    fn layers(
        &mut self,
        scope: ScopeId,
        origin: Origin<'t>,
        start: Option<ElementId>,
        layers: &[(Handler, &str)],
        is_outermost: bool,
    ) -> Lowered {
        let Some((&(handler, fault), inner)) = layers.split_last() else {
            return self.main_flow(scope, origin, start);
        };
        let (event, place) = (handler.start, self.origin(handler.start));
        self.writer.spend(layers.len(), place)?;
        let rest = |this: &mut Self| {
            crate::model::deeper(|| this.layers(scope, origin, start, inner, false))
        };
        let mut main = rest(self)?;
        // Engines differ in whether the catchers of a scope are those of its handlers too.
        let run = |this: &mut Self| {
            let own = this.catchers.pop().unwrap_or_default();
            let interrupting = own.iter().filter(|it| it.event.interrupts());
            this.catchers.push(interrupting.map(Catcher::doubtful).collect());
            let block = this.handler(handler);
            this.catchers.pop();
            this.catchers.push(own);
            block
        };
        let strayed = self.writer.fault(place, "strayed");
        let copy = |this: &mut Self| {
            let block = this.unfollowed(run)?;
            let block = this.among_instances(event, block)?;
            Ok(this.open(place, "instances", block))
        };
        if self.is_followed || self.schedule(event).is_none_or(|it| it.1 != Some(1)) {
            main = self.also_when(event, main, fault);
            let last = copy(self)?;
            let last = self.ending_last(place, last, &strayed);
            main = self.writer.catching(place, main, [(fault.to_owned(), last)]);
        }
        let side = match self.schedule(event) {
            Some((timer, Some(1))) => {
                let (length, then) = (self.unfollowed(rest)?, run(self)?);
                self.beside(event, timer, length, then)
            }
            schedule => {
                let mut side = copy(self)?;
                if let Some((timer, firings)) = schedule {
                    // Each instance can keep the scope running until the next one starts, and so
                    // can the handler of a later timer.
                    let spent = if is_outermost { 2 } else { 1 };
                    let later = firings.map_or(FOREVER, |it| {
                        timer.latest.saturating_mul(it.saturating_sub(spent))
                    });
                    let pause = Activity::Wait(Timer { latest: later.min(FOREVER), ..ANY_MOMENT });
                    let mut chain = vec![self.writer.part(place, "later", pause)];
                    chain.extend(copy(self)?);
                    let chain = self.open(place, "overlap", chain);
                    side = if is_outermost {
                        let next = self.writer.within(place, "next", timer, side, chain);
                        self.open(place, "cycle", next)
                    } else {
                        chain
                    };
                    let length = self.unfollowed(rest)?;
                    side = self.after_first_firing(event, length, side);
                } else {
                    self.writer.assume(format!(
                        "No other event subprocess starts {}, nor does it start itself, and nothing does \
                         once the main flow of its scope has ended.",
                        quote(&self.element(handler.subprocess).id)
                    ));
                }
                side
            }
        };
        self.with_strays(origin, main, vec![(place, side)], &strayed)
    }
}
