//! A process or a subprocess: where its tokens start, and its event subprocesses.

use std::mem::{replace, take};

use super::catchers::Catcher;
use super::events::ANY_MOMENT;
use super::net::Port;
use super::{Lowered, Lowering};
use crate::formats::Engine;
use crate::formats::bounds::FOREVER;
use crate::formats::bpmn::process::{ElementId, Kind, ScopeId, Trigger};
use crate::formats::writer::Origin;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Timer};

/// A scope that is being lowered.
pub(super) struct Frame {
    pub(super) scope: ScopeId,
    /// The activity or event subprocess that runs it.
    pub(super) owner: Option<ElementId>,
    /// The fault that ends it at once, and whether anything throws that.
    pub(super) end: (String, bool),
    /// Where tokens that a run does not follow can start, each with the activity that it is beside.
    pub(super) strays: Vec<(Port, Option<ElementId>)>,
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
        self.frames.push(Frame { scope, owner, end, strays: Vec::new() });
        let was_in_tail = replace(&mut self.is_in_tail, false);
        let body = part(self)?;
        self.is_in_tail = was_in_tail;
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
        let mut body = self.layers(scope, origin, start, &layers)?;
        self.is_timed = was_timed;
        self.catchers.pop();

        let mut handlers = Vec::new();
        for (handler, (_, fault)) in interrupting.into_iter().zip(own) {
            body = self.interruptible(handler.start, body, fault)?;
            handlers.push((fault.clone(), self.handler(handler)?));
        }
        Ok(self.writer.catching(origin, body, handlers))
    }

    fn handlers(&self, scope: ScopeId) -> Vec<Handler> {
        let mut handlers = Vec::new();
        for &subprocess in &self.file.scopes[scope].elements {
            if let Kind::EventSubprocess(inner) = self.element(subprocess).kind {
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
        let mut branches = vec![(origin, Vec::new(), main)];
        let strays = self.frames.last_mut().map(|it| take(&mut it.strays)).unwrap_or_default();
        for (port, activity) in strays {
            let event = port.element();
            let path = self.tail(port)?;
            let watch = match activity.filter(|_| self.element(event).is_timer()) {
                Some(activity) => {
                    let length = self.unfollowed(|this| this.interrupted(activity))?;
                    self.after_first_firing(event, length, path)
                }
                None => self.aside(self.origin(event), path),
            };
            branches.push((self.origin(event), Vec::new(), watch));
        }
        self.parallel(origin, branches)
    }

    /// The main flow, with these handlers beside it, which do not interrupt. Each comes with a fault.
    fn layers(
        &mut self,
        scope: ScopeId,
        origin: Origin<'t>,
        start: Option<ElementId>,
        layers: &[(Handler, &str)],
    ) -> Lowered {
        let Some((&(handler, fault), inner)) = layers.split_last() else {
            return self.main_flow(scope, origin, start);
        };
        let (event, place) = (handler.start, self.origin(handler.start));
        self.writer.spend(layers.len(), place)?;
        let rest =
            |this: &mut Self| crate::model::deeper(|| this.layers(scope, origin, start, inner));
        let mut main = rest(self)?;
        // The catchers of a scope are not those of its handlers.
        let run = |this: &mut Self| {
            let own = this.catchers.pop();
            let block = this.handler(handler);
            this.catchers.extend(own);
            block
        };
        let copy = |this: &mut Self| {
            let block = this.unfollowed(run)?;
            let block = this.among_instances(event, block);
            Ok(this.open(place, "instances", block))
        };
        let side = match self.schedule(event) {
            Some((timer, Some(1))) => {
                let (length, then) = (self.unfollowed(rest)?, run(self)?);
                self.beside(event, timer, length, then)
            }
            schedule => {
                main = self.also_at_any_moment(event, main, fault);
                let mut last = copy(self)?;
                last.extend(self.end_scope(place, self.frames.len() - 1));
                main = self.writer.catching(place, main, [(fault.to_owned(), last)]);
                let mut side = copy(self)?;
                if let Some((timer, firings)) = schedule {
                    // Each instance can keep the scope running until the next one starts.
                    let later = firings
                        .map_or(FOREVER, |it| timer.latest.saturating_mul(it.saturating_sub(2)));
                    let pause = Activity::Wait(Timer { latest: later.min(FOREVER), ..ANY_MOMENT });
                    let mut chain = vec![self.writer.part(place, "later", pause)];
                    chain.extend(copy(self)?);
                    let chain = self.open(place, "overlap", chain);
                    side = self.writer.within(place, "next", timer, side, chain);
                    side = self.open(place, "cycle", side);
                    let length = self.unfollowed(rest)?;
                    side = self.after_first_firing(event, length, side);
                } else {
                    self.writer.assume(format!(
                        "Nothing starts {} once the main flow of its scope has ended.",
                        quote(&self.element(handler.subprocess).id)
                    ));
                    side = self.aside(place, side);
                }
                side
            }
        };
        self.parallel(origin, vec![(origin, Vec::new(), main), (place, Vec::new(), side)])
    }
}
