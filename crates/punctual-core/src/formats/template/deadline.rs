//! The deadline of a machine: the least of its own timeout, the Express limit, and the timeouts of
//! the APIs that wait for it.

use super::gateway::gateways;
use super::inventory::{Inventory, Machine};
use super::resolver::Resolver;
use crate::formats::Draft;
use crate::formats::asl::{self, EXPRESS_TIMEOUT};
use crate::formats::data::Tree;
use crate::model::problem::quote;
use crate::model::{Problem, Span, Time};

/// A time within which a run must end.
struct Bound {
    /// Unless only a deployment knows it.
    time: Option<Time>,
    what: String,
    span: Span,
    cause: Cause,
}

#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Timeout,
    Express,
    /// The run goes on, but its caller gets an error.
    Gateway,
}

/// Whether a machine is sure to be an Express workflow, and where that stands, unless it is none.
pub(super) fn express<'t>(resolver: &Resolver<'t>, machine: &Machine<'t>) -> Option<(bool, Span)> {
    let kind = machine.kind?;
    let text = |it: Option<_>| it.map_or("STANDARD".into(), |it| resolver.text(it));
    let kinds = Vec::from_iter(resolver.choices(kind).into_iter().map(text));
    let is_valid = |it: &str| it.contains("${") || ["STANDARD", "EXPRESS"].contains(&it.trim());
    if let Some(other) = kinds.iter().find(|it| !is_valid(it)) {
        let message = format!("{} is no type of state machine, so it may be either", quote(other));
        resolver.warn(Problem::new(message).at(kind.span(), "").help("write STANDARD or EXPRESS"));
    }
    let all_are = |name| kinds.iter().all(|it| it.trim() == name);
    (!all_are("STANDARD")).then(|| (all_are("EXPRESS"), kind.span()))
}

pub(super) struct Bounds {
    all: Vec<Bound>,
    /// The parts of APIs that cannot be read, each with its API.
    unseen: Vec<(String, Span)>,
    /// Whether the least known bound will do while another is unknown, as it does for the linter.
    is_lenient: bool,
}

impl Bounds {
    pub(super) fn new<'t>(
        resolver: &Resolver<'t>,
        inventory: &Inventory<'t>,
        index: usize,
        definition: &Tree,
        is_lenient: bool,
    ) -> Self {
        let mut bounds = Vec::from_iter(asl::timeout(definition).map(|(time, span)| Bound {
            time,
            what: "the machine's `TimeoutSeconds`".into(),
            span,
            cause: Cause::Timeout,
        }));
        // Nothing can wait for a Standard workflow.
        let Some((is_sure, span)) = express(resolver, &inventory.machines[index]) else {
            return Self { all: bounds, unseen: Vec::new(), is_lenient };
        };
        let doubt = if is_sure { "" } else { ", which the machine may be" };
        let what = format!("the limit of an Express workflow{doubt}");
        bounds.push(Bound { time: Some(EXPRESS_TIMEOUT), what, span, cause: Cause::Express });
        let names = Vec::from_iter(inventory.names_of(index));
        let (gateways, unseen) = gateways(resolver, inventory);
        for gateway in gateways {
            gateway.assumptions.iter().for_each(|it| resolver.assume(it.clone()));
            let doubt = match gateway.waits_for(index, &names, inventory) {
                Some(false) => continue,
                Some(true) => "",
                None => ", which may wait for the machine",
            };
            let default = if gateway.is_default { "default " } else { "" };
            let what = format!("the {default}timeout of the API {}{doubt}", quote(&gateway.label));
            bounds.push(Bound {
                time: gateway.timeout,
                what,
                span: gateway.span,
                cause: Cause::Gateway,
            });
        }
        Self { all: bounds, unseen, is_lenient }
    }

    /// The least bound. If one is unknown, no other can be relied on to be that.
    fn least(&self) -> Option<(Time, &Bound)> {
        let counted = self.all.iter().filter(|it| it.time.is_some() || !self.is_lenient);
        let bound = counted.min_by_key(|it| it.time)?;
        Some((bound.time?, bound))
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.least().map(|(time, _)| time)
    }

    /// Why the real deadline may be shorter than any that the template shows.
    fn doubts(&self) -> impl Iterator<Item = (String, Span)> {
        let unknown = self.all.iter().filter(|it| it.time.is_none()).map(|it| {
            let comma = if it.what.contains(", which") { "," } else { "" };
            (format!("{}{comma} is not a fixed number", it.what), it.span)
        });
        let unseen = self
            .unseen
            .iter()
            .map(|(api, span)| (format!("a part of the API {} cannot be read", quote(api)), *span));
        unknown.chain(unseen)
    }

    /// Gives the draft its deadline, and remarks on the others. `given` overrides them all.
    pub(super) fn apply(&self, resolver: &Resolver, draft: &mut Draft, given: Option<Time>) {
        let origin =
            |bound: &Bound| format!("{}, {}", bound.what, resolver.texts.place(bound.span));
        draft.workflow.deadline = self.deadline();
        draft.deadline_place = self.least().map(|(_, it)| it.span).or(draft.deadline_place);
        let first_doubt = self.doubts().next().map_or(String::new(), |(cause, span)| {
            format!("; it may be shorter, since {cause}, {}", resolver.texts.place(span))
        });
        draft.deadline_origin = self.least().map(|(_, it)| origin(it) + &first_doubt);
        for (cause, span) in self.doubts() {
            let place = resolver.texts.place(span);
            resolver.assume(format!(
                "No shorter limit than the deadline applies, although {cause} ({place})."
            ));
            let message = format!("{cause}, so the deadline is unknown");
            // The importer of definitions has warned of the machine's own timeout.
            let is_own = self.all.iter().any(|it| it.cause == Cause::Timeout && it.span == span);
            match given {
                None if self.is_lenient => draft.remarks.terms.doubts.push((span, message)),
                None if !is_own => {
                    let help = "give it with `--deadline`; by default an API waits for 29s, or an \
                                HTTP API for 30s";
                    draft.warnings.push(Problem::new(message).at(span, "").help(help));
                }
                _ => {}
            }
        }
        if let Some(detail) = &mut draft.detail {
            let failing = self.all.iter().filter(|it| it.cause != Cause::Gateway);
            detail.workflow.timeout = failing.filter_map(|it| it.time).min();
            detail.workflow.deadline = self.deadline();
        }
        // The importer of definitions has remarked on the machine's own timeout.
        for bound in self.all.iter().filter(|it| it.cause != Cause::Timeout) {
            let Some(time) = bound.time else { continue };
            resolver.assume(match bound.cause {
                Cause::Gateway => format!("A caller waits for at most {time} ({}).", origin(bound)),
                _ => format!("A run fails after {time} ({}).", origin(bound)),
            });
        }
        let known =
            self.all.iter().filter_map(|it| Some((it.time?, it))).min_by_key(|(time, _)| *time);
        if let (Some((time, bound)), Some(given)) = (known, given)
            && time < given
            && bound.cause != Cause::Timeout
        {
            let problem = Problem::new(format!(
                "the deadline of {given} is later than {}, of {time}",
                bound.what
            ));
            let help = format!(
                "a run can pass and still miss {time}; leave out `--deadline` to rule that out"
            );
            draft.warnings.push(problem.at(bound.span, "overridden").help(help));
        }
    }
}
