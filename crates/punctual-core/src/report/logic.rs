//! The expressions that a page evaluates.

use std::time::Instant;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

use super::diagram::Diagram;
use super::drawing::{AnnotatedDrawing, StepPlace};
use super::text::{nanos, sentence};
use crate::analysis::{Trace, Traces};
use crate::constraint::{Builder, Expr, Graph, Op, Region};
use crate::model::problem::printable;
use crate::{Analysis, Constraint, Model, Node, Options, Step, StepKind, Time};

/// The most operations in one list, and the most bytes of a condition or a trace.
const MAX_TERMS: usize = 40_000;
const MAX_BYTES: usize = 2 << 20;
/// The largest limit on failures that a page offers: the first of these for which all fits.
const MOST_FAILURES: [u32; 4] = [20, 10, 3, 1];

/// The parameters of both versions. A page knows a service by its place here.
pub(super) type Services<'a> = IndexSet<&'a str>;

/// One operation. Its operands come earlier in the same list.
#[derive(Default, Serialize)]
struct Term {
    op: &'static str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    of: Vec<usize>,
    /// Nanoseconds, a factor, or 0 or 1 for a truth value.
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    service: Option<usize>,
    /// The step of a critical path that a leaf stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<usize>,
}

impl Term {
    fn new(op: &'static str) -> Self {
        Self { op, ..Self::default() }
    }

    fn with(op: &'static str, value: impl ToString) -> Self {
        Self { value: Some(value.to_string()), ..Self::new(op) }
    }

    fn service(place: usize) -> Self {
        Self { service: Some(place), ..Self::new("service") }
    }
}

/// Appends a constraint before a run, and gives the place of its root.
fn append(terms: &mut Vec<Term>, constraint: &Constraint, services: &Services) -> Option<usize> {
    let start = terms.len();
    (start + constraint.nodes().len() <= MAX_TERMS).then_some(())?;
    for node in constraint.nodes() {
        let term = match *node {
            Node::Constant(time) => Term::with("time", nanos(time)),
            Node::Elapsed => Term::with("time", nanos(Time::ZERO)),
            Node::Parameter(index) => {
                Term::service(services.get_index_of(&*constraint.parameters()[index as usize])?)
            }
            Node::Truth(truth) => Term::with("truth", u8::from(truth)),
            Node::Scale(factor, _) => Term::with("scale", factor),
            Node::Sum(_) => Term::new("sum"),
            Node::Max(_) => Term::new("max"),
            Node::Min(_) => Term::new("min"),
            Node::When(..) => Term::new("when"),
            Node::AtMost(..) => Term::new("atMost"),
            Node::Less(..) => Term::new("less"),
            Node::And(_) => Term::new("and"),
            Node::Or(_) => Term::new("or"),
        };
        terms.push(Term { of: node.operands().map(|it| start + it as usize).collect(), ..term });
    }
    terms.len().checked_sub(1)
}

fn if_small(value: Value) -> Option<Value> {
    (value.to_string().len() <= MAX_BYTES).then_some(value)
}

/// When a check before a run is satisfied; `None` if that is too large for a page.
pub(super) fn admission(analysis: &Analysis, services: &Services, until: Instant) -> Option<Value> {
    let conditions = analysis.admission();
    let (at, up_to) = (conditions.wall_clock.as_ref(), conditions.paper.as_ref());
    let region = Region { assumed: &conditions.assumed, at, up_to };
    let (mut terms, mut all) = (Vec::new(), Vec::new());
    for constraint in [Some(region.assumed), at, up_to].into_iter().flatten() {
        all.push(append(&mut terms, constraint, services)?);
    }
    let pitfalls = region.pitfalls(analysis.parameters(), until);
    let avoided = append(&mut terms, &pitfalls.avoided, services);
    all.extend(avoided);
    terms.push(Term { of: all, ..Term::new("and") });

    let complete = pitfalls.are_all && avoided.is_some();
    if_small(json!({ "terms": terms, "complete": complete }))
}

/// Each `assume` on its own; `None` if they are too large for a page.
pub(super) fn assumed(analysis: &Analysis, services: &Services) -> Option<Vec<Value>> {
    let empty = Graph::default();
    let (mut assumptions, mut bytes) = (Vec::new(), 0);
    for inequality in analysis.assumptions() {
        let (mut graph, mut terms) = (Builder::on(&empty), Vec::new());
        let root = inequality.build(&mut graph);
        let constraint = Constraint::extract(&graph, root, analysis.parameters());
        append(&mut terms, &constraint, services)?;
        let assumption = json!({ "text": sentence(&constraint.to_string()), "terms": terms });
        bytes += assumption.to_string().len();
        assumptions.push((bytes <= MAX_BYTES).then_some(assumption)?);
    }
    Some(assumptions)
}

/// How the page shows the workflow.
pub(super) enum Picture {
    Tree(Diagram),
    Own(AnnotatedDrawing),
}

impl Picture {
    fn place(&self, step: &Step) -> StepPlace {
        match self {
            Self::Tree(it) => StepPlace { part: it.part(&step.activity), ..StepPlace::default() },
            Self::Own(it) => it.place(step).unwrap_or_default(),
        }
    }
}

/// Writes worst cases with their steps. Each is `None` if it is too large for a page.
pub(super) struct Tracer<'a> {
    pub(super) services: &'a Services<'a>,
    /// Where the steps are shown, if they are.
    pub(super) picture: Option<&'a Picture>,
}

impl Tracer<'_> {
    /// Under the analysis's own limit on failures.
    pub(super) fn own(&self, analysis: &Analysis) -> Option<Value> {
        let trace = analysis.trace(MAX_TERMS)?;
        self.written(analysis, &trace, &[(analysis.limit_on_failures(), roots(&trace))])
    }

    /// Under the limits from 0 up to as many as fit, and under none.
    pub(super) fn by_failures(&self, analysis: &Analysis) -> Option<Value> {
        MOST_FAILURES.into_iter().find_map(|most| {
            let Traces { unlimited, limited } = analysis.traces_by_failures(most, MAX_TERMS)?;
            let limited = (0..).map(Some).zip(limited);
            let all = Vec::from_iter(limited.chain([(None, roots(&unlimited))]));
            self.written(analysis, &unlimited, &all)
        })
    }

    /// Those of the same analysis if the run had to succeed, which tell where a fatal timeout can
    /// fire. There are none if it has to anyway, or if no timeout is fatal.
    pub(super) fn fatal(&self, model: &Model, analysis: &Analysis) -> Vec<Value> {
        let mut options = analysis.options();
        if analysis.is_paper() || std::mem::replace(&mut options.must_succeed, true) {
            return Vec::new();
        }
        options.failures.get_or_insert(Options::UNLIMITED);
        options.max_states = Some(0);
        let can_go_bad = |it: &Analysis| it.trace(MAX_TERMS).is_none_or(|it| it.bad != Expr::FALSE);
        let strict = Analysis::synthesize(model, &options).ok();
        let Some(strict) = strict.filter(|it| it.can_fail() || can_go_bad(it)) else {
            return Vec::new();
        };
        let by_failures = strict.can_fail().then(|| self.by_failures(&strict)).flatten();
        self.own(&strict).into_iter().chain(by_failures).collect()
    }

    fn written(
        &self,
        analysis: &Analysis,
        trace: &Trace,
        roots: &[(Option<u32>, [Expr; 3])],
    ) -> Option<Value> {
        let places: FxHashMap<Expr, usize> = trace.ops.keys().copied().zip(0..).collect();
        let origins: FxHashMap<u32, usize> = trace.steps.keys().copied().zip(0..).collect();
        let service =
            |index: u32| self.services.get_index_of(&*analysis.parameters()[index as usize]);
        let terms = trace.ops.values().map(|&op| {
            let leaf =
                |origin: Option<u32>, term| Term { step: origin.map(|it| origins[&it]), ..term };
            let term = match op {
                Op::Fixed(time, origin) => leaf(origin, Term::with("time", nanos(time))),
                Op::Parameter(index, origin) => leaf(origin, Term::service(service(index)?)),
                Op::Elapsed => Term::with("time", nanos(Time::ZERO)),
                Op::Unbounded(_) => return None,
                Op::Truth(truth) => Term::with("truth", u8::from(truth)),
                Op::Scale(factor, _) => Term::with("scale", factor),
                Op::Sum(..) => Term::new("sum"),
                Op::Max(..) => Term::new("max"),
                Op::Min(..) => Term::new("min"),
                Op::When(..) => Term::new("when"),
                Op::AtMost(..) => Term::new("atMost"),
                Op::Less(..) => Term::new("less"),
                Op::And(..) => Term::new("and"),
                Op::Or(..) => Term::new("or"),
                Op::Not(_) => Term::new("not"),
            };
            Some(Term { of: op.operands().map(|it| places[&it]).collect(), ..term })
        });
        let steps = trace.steps.values().map(|(step, bad)| {
            let kind = match step.kind {
                StepKind::Call => "call",
                StepKind::Timer => "timer",
                StepKind::Overhead => "overhead",
                StepKind::Bad if bad.as_ref().is_some_and(|(_, is_timeout)| *is_timeout) => "fatal",
                StepKind::Bad => "bad",
            };
            let StepPlace { part, name, role } =
                self.picture.map(|it| it.place(step)).unwrap_or_default();
            // A fatal timeout keeps the name of its event, since a state can have several.
            let reason = bad.as_ref().map(|(reason, is_timeout)| match self.picture {
                Some(Picture::Own(drawing)) if !is_timeout => sentence(&drawing.reworded(reason)),
                _ => sentence(reason),
            });
            json!({
                "activity": printable(&step.activity),
                "kind": kind,
                "service": step.service.as_deref().map(printable),
                "part": part,
                "name": name,
                "role": role,
                "reason": reason,
            })
        });
        let roots = roots.iter().map(|(failures, roots)| {
            let [end, bad, way_to_bad] = roots.map(|it| places[&it]);
            json!({ "failures": failures, "end": end, "bad": bad, "wayToBad": way_to_bad })
        });
        if_small(json!({
            "terms": terms.collect::<Option<Vec<_>>>()?,
            "steps": Vec::from_iter(steps),
            "roots": Vec::from_iter(roots),
            "reached": trace.reached.as_deref().map(sentence),
        }))
    }
}

fn roots(trace: &Trace) -> [Expr; 3] {
    [trace.end, trace.bad, trace.way_to_bad]
}
