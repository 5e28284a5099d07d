//! Decides where each fault goes.
//!
//! BPEL matches faults by name and data, and the model by name alone. So every handler gets a name
//! of its own, and a `throw` in the model names its handler. If several may take a fault, it names
//! a route instead: a small handler that chooses among them.

use indexmap::IndexMap;

use super::{Lowerer, blocks};
use crate::formats::bpel::fault::{Catch, Cause, Fault, Faults};
use crate::formats::bpel::tree::Id;
use crate::model::{Activity, Block, Condition, Handler, Statement};

/// How far back a choice to fail is looked for, which keeps the cost linear.
const LOOK_BACK: usize = 64;

/// What a run needs for a step to fail.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Need {
    /// The file alone can make it fail, so that cannot be assumed away.
    Nothing,
    /// A failure, but perhaps one that has already been counted.
    AnyFailure,
    OwnFailure,
}

impl Need {
    pub(super) fn of(is_certain: bool, may_follow: bool) -> Self {
        match (is_certain, may_follow) {
            (true, _) => Self::Nothing,
            (_, true) => Self::AnyFailure,
            _ => Self::OwnFailure,
        }
    }
}

/// A scope with fault handlers, while its activity is lowered.
pub(super) struct Frame<'a> {
    catches: &'a [Catch],
    /// For each handler that a fault can reach, its name in the model and those faults.
    pub(super) arrivals: IndexMap<usize, (String, Faults)>,
    /// Where each set of faults goes, or `None` if no handler here can take it. The flag in the key
    /// is set for faults that no `throw` raised.
    routes: IndexMap<(Faults, bool), Option<Route>>,
    /// [`Lowerer::watched`] outside this scope, which applies to faults that no handler here takes.
    watched_beyond: [bool; 3],
}

struct Route {
    name: String,
    /// The names of the handlers that may take the fault.
    takers: Vec<String>,
    /// What may get past all of them.
    rest: Faults,
}

impl Route {
    fn is_choice(&self) -> bool {
        self.takers.len() > 1 || !self.rest.is_empty()
    }
}

impl<'a> Lowerer<'a, '_> {
    /// Lets handlers take the faults of what is lowered next. Those for which `counts` holds can
    /// make the run later.
    pub(super) fn open_frame(&mut self, catches: &'a [Catch], counts: impl Fn(&Catch) -> bool) {
        let (arrivals, routes) = (IndexMap::new(), IndexMap::new());
        self.frames.push(Frame { catches, arrivals, routes, watched_beyond: self.watched });
        for cause in Cause::ALL {
            let may_take = |catch: &Catch| catch.takes(&Fault::From(cause)) != Some(false);
            self.watched[cause as usize] |= catches.iter().any(|it| counts(it) && may_take(it));
        }
    }

    /// The handlers that pass a fault on to one of several takers, once a frame is closed.
    pub(super) fn routers(&mut self, id: Id, frame: &mut Frame) -> Vec<Handler> {
        let mut routers = Vec::new();
        for ((_, implicit), route) in std::mem::take(&mut frame.routes) {
            let Some(Route { name, mut takers, rest }) = route.filter(Route::is_choice) else {
                continue;
            };
            if !rest.is_empty() {
                takers.push(self.raise(&rest, implicit));
            }
            self.import.assume(
                "Where the file does not show which handler takes a fault, every handler that \
                 could match counts.",
            );
            let arms = takers.into_iter().map(|taker| self.throwing(id, taker)).collect();
            let body = self.one_of(id, "catch", "this handler takes the fault", arms);
            routers.push(Handler { fault: Some(name), body, span: self.tree[id].span });
        }
        routers
    }

    /// The name to throw for one of these faults. If they are `implicit`, those that cannot make
    /// the run later are left out.
    pub(super) fn raise(&mut self, faults: &Faults, implicit: bool) -> String {
        let key = (faults.clone(), implicit);
        for level in (0..self.frames.len()).rev() {
            if !self.frames[level].routes.contains_key(&key) {
                let route = self.route(level, faults, implicit);
                self.frames[level].routes.insert(key.clone(), route);
            }
            if let Some(route) = &self.frames[level].routes[&key] {
                return route.name.clone();
            }
        }
        let stem = stem(faults);
        self.uncaught.entry(stem.to_owned()).or_insert_with(|| self.names.fresh(stem)).clone()
    }

    fn route(&mut self, level: usize, faults: &Faults, implicit: bool) -> Option<Route> {
        let frame = &mut self.frames[level];
        let (mut takers, mut rest) = (Vec::new(), faults.clone());
        for (index, catch) in frame.catches.iter().enumerate() {
            let taken = rest.iter().filter(|fault| catch.takes(fault) != Some(false));
            let taken: Faults = taken.map(|fault| catch.narrowed(fault)).collect();
            if !taken.is_empty() {
                let stem = catch.name.as_ref().map_or("any", |name| &name.local);
                let arrival = frame.arrivals.entry(index);
                let (name, arrived) =
                    arrival.or_insert_with(|| (self.names.fresh(stem), Faults::new()));
                arrived.extend(taken);
                takers.push(name.clone());
                rest.retain(|fault| catch.takes(fault) != Some(true));
            }
        }
        rest.retain(|fault| match fault {
            Fault::From(cause) if implicit => frame.watched_beyond[*cause as usize],
            _ => true,
        });
        let mut route = Route { name: takers.first()?.clone(), takers, rest };
        if route.is_choice() {
            route.name = self.names.fresh(stem(faults));
        }
        Some(route)
    }

    pub(super) fn is_watched(&self, cause: Cause) -> bool {
        self.watched[cause as usize] && !self.import.options.assume_no_faults
    }

    pub(super) fn may_fail(&mut self, id: Id, cause: Cause, block: &mut Block) {
        self.fail(id, cause, Need::OwnFailure, block);
    }

    /// Lets a step fail here, if that can make the run later. One choice serves all that can fail
    /// at one instant.
    pub(super) fn fail(&mut self, id: Id, cause: Cause, need: Need, block: &mut Block) {
        let is_certain = need == Need::Nothing;
        let exits = cause == Cause::Engine && self.tree[id].setting.exits_on_standard_fault;
        let counts = if is_certain { self.watched[cause as usize] } else { self.is_watched(cause) };
        if exits || !counts {
            return;
        }
        let mut recent = block.iter().rev().take(LOOK_BACK);
        let last = recent.find(|&it| !blocks::is_quiet(std::slice::from_ref(it)));
        let serves = |it: &&Statement| {
            self.checks.get(&it.label).is_some_and(|&other| other == cause || other == Cause::Call)
        };
        if let Some(check) = last.filter(serves) {
            if need != Need::OwnFailure {
                self.marks.failures.remove(&check.label);
            }
        } else {
            if cause != Cause::Call && self.is_watched(cause) {
                self.import.assume(
                    "An assignment, a condition, a join or an exchange of messages may fail.",
                );
            }
            self.check(id, cause, need, block);
        }
    }

    /// The choice by which a step fails.
    pub(super) fn check(&mut self, id: Id, cause: Cause, need: Need, block: &mut Block) {
        if blocks::has_stopped(block) {
            return;
        }
        let fault = self.raise(&Faults::from([Fault::From(cause)]), true);
        let (then, otherwise) = (self.throwing(id, fault), Vec::new());
        let condition = Condition::Unknown(crate::formats::HAS_FAILED.into());
        let check = self.added(id, "fault", Activity::If { condition, then, otherwise });
        self.checks.insert(check.label.clone(), cause);
        self.marks.failures.extend((need == Need::OwnFailure).then(|| check.label.clone()));
        block.push(check);
    }

    /// Drops the choices to fail at the very end of a block, where `is_moot` holds for their fault.
    /// Returns how many statements at the end they could have skipped, and whether that needs a
    /// failure.
    pub(super) fn drop_last_checks(
        &self,
        block: &mut Block,
        is_moot: impl Fn(&str) -> bool,
    ) -> (usize, bool) {
        let (mut kept, mut skipped, mut needs_failure) = (Vec::new(), 0, true);
        while let Some(last) = block.pop() {
            let alone = std::slice::from_ref(&last);
            let is_check = self.checks.contains_key(&last.label);
            if is_check && blocks::escaping(alone).iter().all(|fault| is_moot(fault)) {
                skipped =
                    kept.len() + usize::from(self.marks.reply_checks.contains_key(&last.label));
                needs_failure &= self.marks.failures.contains(&last.label);
            } else {
                let is_quiet = blocks::is_quiet(alone);
                kept.push(last);
                if !is_quiet {
                    break;
                }
            }
        }
        block.extend(kept.into_iter().rev());
        (skipped, needs_failure)
    }
}

fn stem(faults: &Faults) -> &str {
    faults.first().filter(|_| faults.len() == 1).map_or("fault", Fault::name)
}
