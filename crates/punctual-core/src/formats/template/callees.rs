//! The limits of the functions and machines that a machine waits for.

use std::cell::RefCell;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::deadline::express;
use super::definition::fill;
use super::inventory::{Address, Home, Inventory};
use super::resolver::Resolver;
use crate::formats::asl::{self, Call, Called, EXPRESS_TIMEOUT, Limit, NO_TIMEOUT};
use crate::model::problem::quote;
use crate::model::{Span, Time, Timer};

const SECOND: Time = Time::from_millis(1_000);
/// Every timeout that a function can have.
const ANY_TIMEOUT: Timer = Timer { earliest: SECOND, latest: Time::from_millis(900_000) };
/// How many states a sentence names.
const LISTED: usize = 10;

pub(super) struct Callees<'r, 't> {
    resolver: &'r Resolver<'t>,
    inventory: &'r Inventory<'t>,
    /// That of the machine that makes the calls.
    home: &'r Home,
    /// The limit of each callee, as it stands in the template or in a version that does not.
    known: RefCell<FxHashMap<(Called, usize, bool), Option<Limit>>>,
    /// The states whose callee has no known limit.
    unlimited: RefCell<IndexSet<String>>,
}

impl<'r, 't> Callees<'r, 't> {
    pub(super) fn new(
        resolver: &'r Resolver<'t>,
        inventory: &'r Inventory<'t>,
        machine: usize,
    ) -> Self {
        let home = &inventory.machines[machine].home;
        Self { resolver, inventory, home, known: RefCell::default(), unlimited: RefCell::default() }
    }

    pub(super) fn limit(&self, call: &Call) -> Option<Limit> {
        let limit = call.name.and_then(|name| self.at(call, name));
        let Some(Limit { timer, origin }) = &limit else {
            self.unlimited.borrow_mut().insert(quote(call.state));
            return None;
        };
        let when = match (timer.is_exact(), timer.latest) {
            (true, latest) => format!("after {latest}"),
            (_, NO_TIMEOUT) => format!("at any time after {}, or never", timer.earliest),
            (_, latest) => format!("at any time from {} to {latest}", timer.earliest),
        };
        self.resolver
            .assume(format!("An attempt of {} is stopped {when} ({origin}).", quote(call.state)));
        self.resolver.assume(
            match call.called {
                Called::Function => {
                    "A function starts up at once. Its timeout does not include the start-up, so a \
                     cold start can make a call take longer."
                }
                Called::Machine => {
                    "A Task learns at once that the machine that it waits for has ended."
                }
            }
            .into(),
        );
        limit
    }

    /// Lists the calls that the template does not limit.
    pub(super) fn finish(self) {
        let mut states = Vec::from_iter(self.unlimited.into_inner());
        if states.len() > LISTED {
            let rest = states.split_off(LISTED).len();
            states.push(format!("{rest} more states"));
        }
        if !states.is_empty() {
            self.resolver.assume(format!(
                "The file gives no limit for what is called by {}. If that is stopped by a limit of \
                 its own, this counts as a failure.",
                states.join(", ")
            ));
        }
    }

    /// The limit of whatever a name or an ARN can stand for, if all of that is in the template.
    fn at(&self, call: &Call, name: &str) -> Option<Limit> {
        let (resolver, inventory) = (self.resolver, self.inventory);
        let alternatives = resolver.notes.borrow().alternatives.get(name).cloned();
        if let Some(names) = alternatives {
            return resolver
                .nested(Span::default(), || widest(names.iter().map(|it| self.at(call, it))));
        }
        let address = Address::new(name).filter(|it| it.home.is_some() || !call.has_credentials)?;
        let namings = inventory.named(call.called, address.name).iter().filter(|naming| {
            let home = match call.called {
                Called::Function => &inventory.functions[naming.index].home,
                Called::Machine => &inventory.machines[naming.index].home,
            };
            address.home.as_ref().map_or(!home.excludes(self.home), |it| it == home)
        });
        widest(namings.map(|naming| {
            let is_there = resolver.spend(1, Span::default()) && !naming.is_conditional;
            naming.assumptions.iter().for_each(|it| resolver.assume(it.clone()));
            let qualifiers = address.qualifier.into_iter().chain(call.qualifier);
            let is_current = qualifiers
                .filter(|&it| it != "$LATEST")
                .all(|it| call.called == Called::Function && self.is_current(naming.index, it));
            let key = (call.called, naming.index, is_current && !inventory.is_in_doubt);
            let mut known = self.known.borrow_mut();
            let limit = is_there.then(|| {
                known.entry(key).or_insert_with(|| match key {
                    (Called::Function, index, is_current) => self.function(index, is_current),
                    (Called::Machine, index, is_current) => self.machine(index, is_current),
                })
            });
            limit?.clone()
        }))
    }

    /// Whether a version or an alias is one that the template makes from the function as it stands.
    fn is_current(&self, function: usize, qualifier: &str) -> bool {
        let function = &self.inventory.functions[function];
        let is_current = function.qualifiers.contains(qualifier);
        if is_current {
            self.resolver.assume(format!(
                "The version of {} that is called has the timeout in the file. A version that was \
                 published earlier keeps the one that it had then.",
                quote(&function.label)
            ));
        }
        is_current
    }

    fn function(&self, index: usize, is_current: bool) -> Option<Limit> {
        let function = Some(&self.inventory.functions[index]).filter(|it| !it.is_durable)?;
        let range = || self.resolver.range(function.timeout, SECOND, function.default_timeout);
        let timer = is_current.then(range).flatten();
        let name = quote(&function.label);
        let what = match (timer, function.timeout) {
            (None, _) if !is_current && !self.inventory.is_in_doubt => {
                format!("the unknown timeout of another version of the function {name}")
            }
            (None, _) => format!("the unknown timeout of the function {name}"),
            (_, None) => format!("the default timeout of the function {name}"),
            (_, Some(_)) => format!("the timeout of the function {name}"),
        };
        let place =
            self.resolver.texts.place(function.timeout.map_or(function.span, |it| it.span()));
        Some(Limit { timer: timer.unwrap_or(ANY_TIMEOUT), origin: format!("{what}, {place}") })
    }

    fn machine(&self, index: usize, is_current: bool) -> Option<Limit> {
        let (resolver, machine) = (self.resolver, &self.inventory.machines[index]);
        let name = quote(&machine.label);
        let limit = |timer, what: String, span| Limit {
            timer,
            origin: format!("{what}, {}", resolver.texts.place(span)),
        };
        let open = |span| {
            let what = format!("the unknown `TimeoutSeconds` of the machine {name}");
            limit(Timer { earliest: SECOND, latest: NO_TIMEOUT }, what, span)
        };
        let filled = is_current.then(|| fill(resolver, machine).ok()).flatten();
        let own = match filled.map(|it| asl::timeout(&it.tree)) {
            None => Some(open(machine.span)),
            Some(None) => None,
            Some(Some((None, span))) => Some(open(span)),
            Some(Some((Some(time), span))) => Some(limit(
                Timer::exactly(time),
                format!("the `TimeoutSeconds` of the machine {name}"),
                span,
            )),
        };
        let express = express(resolver, machine).map(|(is_sure, span)| {
            let (latest, verb) =
                if is_sure { (EXPRESS_TIMEOUT, "is") } else { (NO_TIMEOUT, "may be") };
            let what = format!("the limit of an Express workflow, which {name} {verb}");
            limit(Timer { earliest: EXPRESS_TIMEOUT, latest }, what, span)
        });
        let earliest = own.iter().chain(&express).map(|it| it.timer.earliest).min()?;
        let first = own.into_iter().chain(express).min_by_key(|it| it.timer.latest)?;
        Some(Limit { timer: Timer { earliest, ..first.timer }, ..first })
    }
}

/// A limit that allows for each of these, if there are some and all are known.
fn widest(limits: impl Iterator<Item = Option<Limit>>) -> Option<Limit> {
    let limits: Vec<Limit> = limits.collect::<Option<_>>()?;
    let earliest = limits.iter().map(|it| it.timer.earliest).min()?;
    let last = limits.into_iter().max_by_key(|it| it.timer.latest)?;
    Some(Limit { timer: Timer { earliest, ..last.timer }, ..last })
}
