//! The analysis against the brute-force simulator, on seeded random models.
//!
//! `PUNCTUAL_CASES=100000 cargo test --release --test wall_clock` runs more of the same series.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use punctual::{Analysis, Check, Event, Node, Position, Query, Semantics, Time};

use crate::generate::{Family, NEVER, Theme, Tick, Workflow, workflow};
use crate::past::{Engine, Past, Record, What};
use crate::simulate::{Sign, Simulator, World};
use crate::{analyse, analyse_with};

pub fn seconds(ticks: Tick) -> Time {
    if ticks == NEVER { Time::NEVER } else { Time::from_millis(1000 * ticks) }
}

/// How many models a test tries.
fn cases(default: u64) -> u64 {
    std::env::var("PUNCTUAL_CASES").map_or(default, |it| it.parse().unwrap())
}

/// Runs `case` with a series of seeds, and fails with the shortest of its faults and panics.
pub fn for_each_seed(models: u64, mut case: impl FnMut(&mut Rng) -> Result<(), String>) {
    let mut faults = Vec::from_iter((0..cases(models)).filter_map(|seed| {
        let outcome = catch_unwind(AssertUnwindSafe(|| case(&mut Rng::with_seed(seed))));
        let fault = outcome.unwrap_or_else(|panic| {
            Err(panic.downcast::<String>().map_or("a panic".into(), |message| *message))
        });
        fault.err().map(|fault| format!("seed {seed}: {fault}"))
    }));
    let count = faults.len();
    // A wrong answer matters more than none.
    faults.sort_by_key(|it| (it.contains("refused"), it.len()));
    faults.truncate(8);
    assert!(count == 0, "{count} models fail; the shortest:\n{}", faults.join("\n"));
}

/// Runs `case` on a series of models, and returns the share of them for which it is true.
pub fn share_of(family: Family, cases: u64, case: impl Fn(&mut Rng, &Workflow) -> bool) -> u64 {
    let cases = self::cases(cases);
    let mut counted = 0;
    for_each_seed(cases, |rng| {
        let workflow = workflow(rng, family);
        counted += u64::from(case(rng, &workflow));
        Ok(())
    });
    100 * counted / cases
}

pub fn query(workflow: &Workflow, analysis: &Analysis, events: Vec<Event>, now: Tick) -> Query {
    let times = workflow.times.iter().filter(|(name, _)| analysis.parameters().contains(name));
    Query {
        position: Position { state: None, events },
        elapsed: Some(seconds(now)),
        stipulated: times.map(|(name, time)| (name.clone(), seconds(*time))).collect(),
        about_to_start: Vec::new(),
    }
}

fn check(analysis: &Analysis, query: &Query, text: &str) -> Check {
    analysis.check(query).unwrap_or_else(|error| panic!("{error}\n{text}\n{query:?}"))
}

/// Asserts that the answer is safe, and tells whether it is the true one.
pub fn compare(check: &Check, truth: Option<Tick>, context: &str) -> bool {
    let truth = truth.map(seconds);
    let safe = check.worst_case.is_none_or(|worst| truth.is_some_and(|truth| truth <= worst));
    assert!(safe, "unsafe: a run takes {truth:?}\n{context}\n{check:?}");
    check.worst_case == truth
}

/// A random past with its events, all dated. Services, timers and choices may be late.
pub fn history(rng: &mut Rng, workflow: &Workflow) -> (World, Vec<Event>) {
    let past = Past::random(rng, workflow, Engine::Prompt);
    let reports_everything = rng.bool();
    let events = past.records.into_iter().filter_map(|Record { at, what }| match what {
        What::Step(Sign::Silent(_)) if !reports_everything => None,
        What::Step(sign) => Some(Event { name: sign.name()?.into(), at: Some(seconds(at)) }),
        _ => None,
    });
    (past.world, events.collect())
}

/// Evaluates an exported constraint, in nanoseconds. It is wide enough to add up `never`.
fn holds(nodes: &[Node], parameters: &[String], query: &Query) -> bool {
    let mut values: Vec<u128> = Vec::new();
    for node in nodes {
        let of = |index: &u32| values[*index as usize];
        values.push(match node {
            Node::Constant(time) => time.as_nanos().into(),
            Node::Parameter(index) => {
                let given = query.stipulated.iter().find(|it| it.0 == parameters[*index as usize]);
                given.unwrap().1.as_nanos().into()
            }
            Node::Elapsed => query.elapsed.unwrap().as_nanos().into(),
            Node::Sum(parts) => parts.iter().map(of).sum(),
            Node::Scale(factor, part) => u128::from(*factor) * of(part),
            Node::Max(parts) | Node::Or(parts) => parts.iter().map(of).max().unwrap(),
            Node::Min(parts) | Node::And(parts) => parts.iter().map(of).min().unwrap(),
            Node::When(guard, time) => of(guard) * of(time),
            Node::Truth(truth) => u128::from(*truth),
            Node::AtMost(a, b) => u128::from(of(a) <= of(b)),
            Node::Less(a, b) => u128::from(of(a) < of(b)),
            other => panic!("unknown node {other:?}"),
        });
    }
    values.last() == Some(&1)
}

/// Whether the answer before a run is the true one. It must be if it says so.
pub fn before_a_run(rng: &mut Rng, workflow: &Workflow, must_be_exact: bool) -> bool {
    let text = workflow.text(rng.u32(..12));
    let analysis = analyse_with(&text, Semantics::WallClock, Some(0));
    let query = query(workflow, &analysis, Vec::new(), 0);
    let answer = check(&analysis, &query, &text);
    let sltc = analysis.sltc();
    assert_eq!(holds(sltc.nodes(), sltc.parameters(), &query), answer.is_satisfied(), "{text}");
    let simulator = Simulator(workflow);
    let Some(truth) = simulator.worst_case(&simulator.start()) else { return false };
    let context = format!("{text}\n{:?}", workflow.times);
    let equal = compare(&answer, truth, &context);
    assert!(equal || !answer.inexact.is_empty(), "not exact: {truth:?}\n{context}\n{answer:?}");
    assert!(answer.inexact.is_empty() || !must_be_exact, "{context}\n{answer:?}");
    if let Some(worst) = answer.worst_case {
        let steps = answer.critical_path.iter();
        let total: u64 = steps.map(|it| it.duration.unwrap().as_nanos() * it.repeats).sum();
        assert_eq!(total, worst.as_nanos(), "{context}\n{answer:?}");
    }
    equal
}

#[test]
fn the_worst_case_is_exact_on_the_core_language() {
    let share = share_of(Family::Exact, 600, |rng, workflow| before_a_run(rng, workflow, true));
    assert!(share >= 95, "{share}% compared");
}

#[test]
fn the_worst_case_is_safe_everywhere_and_exact_where_it_says_so() {
    let share = share_of(Family::Everything, 1500, |rng, it| before_a_run(rng, it, false));
    assert!(share >= 90, "{share}% exact");
}

fn during_a_run(rng: &mut Rng, workflow: &Workflow, must_be_exact: bool) -> bool {
    let text = workflow.text(10);
    let analysis = analyse_with(&text, Semantics::WallClock, Some(0));
    let simulator = Simulator(workflow);
    let (world, events) = history(rng, workflow);
    let Some(truth) = simulator.worst_case(&world) else { return false };
    let query = query(workflow, &analysis, events, world.now);
    let context = format!("{text}\n{query:?}");
    let answer = check(&analysis, &query, &text);
    // Overhead makes the moment from which an answer is overdue a range.
    if workflow.overhead > 0 && world.has_overdue() {
        return false;
    }
    let equal = compare(&answer, truth, &context);
    assert!(equal || !must_be_exact, "not exact: {truth:?}\n{context}\n{answer:?}");
    equal
}

#[test]
fn checks_during_a_run_are_exact_on_the_core_language() {
    let share = share_of(Family::Exact, 800, |rng, workflow| during_a_run(rng, workflow, true));
    assert!(share >= 95, "{share}% compared");
}

#[test]
fn most_checks_during_a_run_are_exact_on_the_whole_language() {
    let share = share_of(Family::Everything, 2000, |rng, it| during_a_run(rng, it, false));
    assert!(share >= 85, "{share}% exact");
}

/// Whether the states were enumerated.
fn states_agree(rng: &mut Rng, workflow: &Workflow) -> bool {
    let text = workflow.text(rng.u32(4..12));
    let stored = Analysis::from_bytes(&analyse(&text).to_bytes()).unwrap();
    let assembled = analyse_with(&text, Semantics::WallClock, Some(0));
    let (world, mut events) = history(rng, workflow);
    events.iter_mut().for_each(|event| event.at = None);
    let query = query(workflow, &stored, events, world.now + 1);
    let [a, b] = [&stored, &assembled].map(|analysis| {
        let rltc = analysis.rltc(&query.position).unwrap();
        let position = Position { state: Some(rltc.state.id.clone()), events: Vec::new() };
        let answer = check(analysis, &Query { position, ..query.clone() }, &text);
        let admitted = holds(rltc.constraint.nodes(), rltc.constraint.parameters(), &query);
        assert_eq!(admitted, answer.is_satisfied(), "{text}\n{query:?}");
        assert_eq!(answer.state_id, rltc.state.id);
        (answer.worst_case, answer.violation, rltc.state.description)
    });
    assert_eq!(a, b, "{text}\n{query:?}");
    stored.state_count().is_some()
}

#[test]
fn stored_and_assembled_states_give_the_same_answers_as_their_rltc() {
    for (family, cases) in [(Family::Everything, 300), (Family::Of(Theme::Mixed), 200)] {
        let share = share_of(family, cases, states_agree);
        assert!(share >= 95, "{share}% enumerated");
    }
}

#[test]
fn wall_clock_accepts_whatever_the_paper_accepts_for_all_times_within_the_bounds() {
    let share = share_of(Family::Paper, 200, |rng, workflow| {
        let text = workflow.text(rng.u32(4..16));
        let wall_clock = analyse(&text);
        let mut options = punctual::Options::default();
        (options.semantics, options.max_states) = (Semantics::Paper, Some(2000));
        let Ok(paper) = Analysis::synthesize(&crate::model(&text), &options) else { return false };
        let query = query(workflow, &paper, Vec::new(), 0);
        let accepted = valid_within_bounds(&paper.sltc().to_smtlib(), &query);
        assert_eq!(check(&paper, &query, &text).is_satisfied(), accepted, "{text}\n{query:?}");
        let answer = check(&wall_clock, &query, &text);
        assert!(answer.inexact.is_empty(), "{text}");
        assert!(answer.is_satisfied() || !accepted, "{text}\n{query:?}");
        accepted
    });
    assert!((30..95).contains(&share), "{share}% accepted");
}

/// Whether Z3 proves the script's assertions for all times from zero to the stipulated ones.
fn valid_within_bounds(script: &str, query: &Query) -> bool {
    let parsed = z3::Solver::new();
    parsed.from_string(script);
    let solver = z3::Solver::new();
    solver.assert(z3::ast::Bool::and(&parsed.get_assertions()).not());
    for (service, bound) in &query.stipulated {
        let bound = bound.as_nanos() / 1_000_000_000;
        solver.from_string(format!(
            "(declare-const {service} Real)(assert (<= 0 {service} {bound}))"
        ));
    }
    solver.check() == z3::SatResult::Unsat
}
