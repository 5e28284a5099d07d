//! What remains of a process.

use std::rc::Rc;

use super::copies::Instance;
use crate::generate::{Block, Kind, Statement, Tick};

/// When an overdue answer is due, and by when a run must move if nothing makes it.
pub const NO_BOUND: Tick = Tick::MAX;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// The last one runs first; empty when done.
    Sequence(Vec<Term>),
    New(Rc<Statement>),
    /// A call, wait or pick with its start, and when the answer of each of its services is due.
    Waiting(Rc<Statement>, Tick, Vec<Tick>),
    /// Overhead that is over by this time.
    Overhead(Tick),
    Flow(Vec<(Vec<usize>, Term)>),
    Rounds(Rc<Statement>, u32),
    /// A `within`, or the timeout of an attempt, with its start.
    Within(Rc<Statement>, Tick, Box<Term>),
    Try(Rc<Statement>, Box<Term>),
    /// The attempt with this number, from 1.
    Attempt(Rc<Statement>, u32, Box<Term>),
    /// The delay before the attempt with this number, and its earliest and latest end.
    Delay(Rc<Statement>, u32, Tick, Tick),
    /// A race with its start, how many more branches it needs, and those that are still in it.
    Race(Rc<Statement>, Tick, usize, Vec<Option<Term>>),
    /// Copies with their start.
    Copies(Rc<Statement>, Tick, Vec<Instance>),
    /// An event that takes no time.
    Report(String),
    /// A fault, or with `None` an exit, on its way out.
    Abort(Option<char>),
}

pub const DONE: Term = Term::Sequence(Vec::new());

pub fn sequence(block: &Block) -> Term {
    Term::Sequence(block.iter().rev().cloned().map(Term::New).collect())
}

pub fn round(it: &Rc<Statement>, left: u32) -> Term {
    let Kind::Repeat(_, _, body) = &it.kind else { unreachable!() };
    Term::Sequence(vec![Term::Rounds(it.clone(), left - 1), sequence(body)])
}

pub fn attempt(it: &Rc<Statement>, number: u32, now: Tick) -> Term {
    let Kind::Retry(retry) = &it.kind else { unreachable!() };
    let body = match retry.timeout {
        Some(_) => Term::Within(it.clone(), now, sequence(&retry.body).into()),
        None => sequence(&retry.body),
    };
    Term::Attempt(it.clone(), number, body.into())
}

/// The earliest and latest timeout of a `within` or a retry.
pub fn timeout(it: &Statement) -> (Tick, Tick) {
    match &it.kind {
        &Kind::Within(earliest, latest, ..) => (earliest, latest),
        Kind::Retry(retry) => retry.timeout.zip(retry.timeout).unwrap(),
        _ => unreachable!(),
    }
}

impl Term {
    /// Its parts that have begun.
    pub fn running(&self) -> Vec<&Self> {
        match self {
            Self::Sequence(terms) => Vec::from_iter(terms.last()),
            Self::Flow(all) => all.iter().filter(|it| it.0.is_empty()).map(|it| &it.1).collect(),
            Self::Within(_, _, body) | Self::Try(_, body) | Self::Attempt(_, _, body) => vec![body],
            Self::Race(.., branches) => branches.iter().flatten().collect(),
            Self::Copies(.., copies) => copies.iter().map(|it| &it.term).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether several of its parts run side by side.
    pub fn is_parallel(&self) -> bool {
        let parts = self.running();
        parts.len() > 1 || parts.into_iter().any(Self::is_parallel)
    }

    pub fn running_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Sequence(terms) => Vec::from_iter(terms.last_mut()),
            Self::Flow(all) => {
                all.iter_mut().filter(|it| it.0.is_empty()).map(|it| &mut it.1).collect()
            }
            Self::Within(_, _, body) | Self::Try(_, body) | Self::Attempt(_, _, body) => vec![body],
            Self::Race(.., branches) => branches.iter_mut().flatten().collect(),
            Self::Copies(.., copies) => copies.iter_mut().map(|it| &mut it.term).collect(),
            _ => Vec::new(),
        }
    }

    /// The time by which something must happen, if timers fire at most `lateness` late and all else
    /// is on time. With `None`, only what is never late counts.
    pub fn must_move_by(&self, lateness: Option<Tick>) -> Tick {
        let unless_late = |limit: Tick| lateness.map_or(NO_BOUND, |_| limit);
        let timer = |latest: Tick| lateness.map_or(NO_BOUND, |late| latest + late);
        let own = match self {
            Self::New(_) | Self::Rounds(..) | Self::Abort(_) => unless_late(0),
            Self::Overhead(limit) => *limit,
            Self::Waiting(it, start, due) => {
                let latest = match &it.kind {
                    Kind::Wait(_, latest) => Some(*latest),
                    Kind::Pick(_, alarms) => alarms.iter().map(|alarm| alarm.1).min(),
                    _ => None,
                };
                let answers = due.iter().copied().map(unless_late);
                answers.chain(latest.map(|it| timer(start + it))).min().unwrap()
            }
            Self::Within(_, _, body) if **body == DONE => 0,
            Self::Within(it, start, _) => timer(start + timeout(it).1),
            Self::Delay(.., latest) => timer(*latest),
            Self::Race(.., branches) if branches.contains(&Some(DONE)) => 0,
            Self::Report(_) => 0,
            _ => NO_BOUND,
        };
        self.running().into_iter().map(|it| it.must_move_by(lateness)).fold(own, Tick::min)
    }
}

/// Visits what has begun to wait, with its start and when each of its answers is due.
pub fn each_wait(
    term: &mut Term,
    visit: &mut impl FnMut(&Rc<Statement>, &mut Tick, &mut Vec<Tick>),
) {
    match term {
        Term::Waiting(it, start, dues) => visit(it, start, dues),
        _ => term.running_mut().into_iter().for_each(|it| each_wait(it, visit)),
    }
}
