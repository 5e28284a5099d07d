//! The copies of a `flow n times`, each of which really runs, and what an orchestrator reports of
//! them.

use std::rc::Rc;

use super::steps::Step;
use super::term::{DONE, Term, sequence};
use super::{Memory, Sign};
use crate::generate::{Block, FAILED, Kind, Statement, Tick, statements};

/// One copy.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    pub term: Term,
    /// The steps that it has taken and some other copy has not, sorted.
    ahead: Vec<String>,
}

impl Instance {
    pub fn new(body: &Block) -> Self {
        Self { term: sequence(body), ahead: Vec::new() }
    }
}

/// Whether the events of the body are reported, each when the last copy has got there.
fn shows_its_body(copies: &Statement) -> bool {
    statements(copies.blocks()[0]).iter().all(|it| {
        matches!(
            it.kind,
            Kind::Invoke(_)
                | Kind::Wait(..)
                | Kind::Reply
                | Kind::Step
                | Kind::Repeat(_, false, _)
                | Kind::Flow(_)
                | Kind::Copies(_)
        )
    })
}

/// The copies that are no further than the events say. If events say nothing of them, none.
pub fn hindmost<'a>(it: &Statement, copies: &'a [Instance]) -> Vec<&'a Term> {
    let hindmost = copies.iter().filter(|copy| copy.ahead.is_empty() && shows_its_body(it));
    hindmost.map(|copy| &copy.term).collect()
}

pub fn settle(
    it: Rc<Statement>,
    start: Tick,
    copies: Vec<Instance>,
    settle: impl Fn(Term) -> Term,
) -> Term {
    let copies =
        Vec::from_iter(copies.into_iter().map(|copy| Instance { term: settle(copy.term), ..copy }));
    let abort = copies.iter().map(|copy| &copy.term).find(|it| matches!(it, Term::Abort(_)));
    let suffix = match abort {
        Some(Term::Abort(Some(FAILED))) => ".failed".into(),
        Some(Term::Abort(Some(fault))) => format!(".failed.{fault}"),
        Some(_) => ".exit".into(),
        None if copies.iter().any(|copy| copy.term != DONE) => {
            return Term::Copies(it, start, copies);
        }
        None if shows_its_body(&it) => return DONE,
        None => String::new(),
    };
    let report = Term::Report(format!("{}{suffix}", it.label));
    Term::Sequence(vec![abort.cloned().unwrap_or(DONE), report])
}

/// The step of the whole in which the copy with this index takes `step`.
pub fn step(
    it: &Rc<Statement>,
    start: Tick,
    copies: &[Instance],
    index: usize,
    before: &Memory,
    step: Step,
) -> Step {
    let mut copies = copies.to_vec();
    copies[index].term = step.term;
    let unseen = Sign::Unseen { is_urgent: matches!(step.sign, Sign::Silent(_) | Sign::Test(_)) };
    let sign = match step.sign.name() {
        None => step.sign,
        Some(name) if shows_its_body(it) => {
            if is_last(&mut copies, index, name) {
                step.sign
            } else {
                unseen
            }
        }
        Some(_) if step.memory.bad && !before.bad => Sign::Event(format!("{}.bad", it.label)),
        Some(_) => unseen,
    };
    Step { sign, term: Term::Copies(it.clone(), start, copies), ..step }
}

/// Notes that a copy has taken a step, and tells whether all have now.
fn is_last(copies: &mut [Instance], index: usize, step: &str) -> bool {
    copies[index].ahead.push(step.into());
    copies[index].ahead.sort();
    let places = copies.iter().map(|copy| copy.ahead.iter().position(|it| it == step));
    let Some(places) = places.collect::<Option<Vec<_>>>() else { return false };
    for (copy, place) in copies.iter_mut().zip(places) {
        copy.ahead.remove(place);
    }
    true
}
