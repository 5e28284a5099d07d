//! A brute-force simulator: it tries every timing, tick by tick, and every order of ties. It
//! shares no code and no method with the analysis.

mod copies;
mod orchestrator;
mod search;
mod settle;
mod steps;
mod term;

use std::collections::BTreeMap;
use std::rc::Rc;

pub use orchestrator::Limit;
pub use search::WorstCases;
use term::{DONE, NO_BOUND, Term, each_wait, sequence};

use crate::generate::{Statement, Tick, VARIABLES, Workflow};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Memory {
    variables: [bool; VARIABLES],
    /// When the answer of each pending send is due.
    due: BTreeMap<usize, Tick>,
    bad: bool,
    /// Whether the run has ended by a fault.
    failed: bool,
    /// The time of the first reply, if the deadline is for that.
    replied: Option<Tick>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct World {
    pub now: Tick,
    term: Term,
    memory: Memory,
}

/// How a step shows to an orchestrator.
#[derive(Clone, Debug, PartialEq)]
pub enum Sign {
    /// Overhead ends, perhaps before it has to.
    Internal {
        is_early: bool,
    },
    /// A step of one of several copies, for which there is no event.
    Unseen {
        is_urgent: bool,
    },
    /// Taken at once; the event is optional.
    Silent(String),
    /// Taken at once, but only the run knows which way.
    Test(String),
    /// May be put off in a history; in the future it is taken at once.
    Choice(String),
    Event(String),
}

impl Sign {
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Internal { .. } | Self::Unseen { .. } => None,
            Self::Silent(name) | Self::Test(name) | Self::Choice(name) | Self::Event(name) => {
                Some(name)
            }
        }
    }
}

pub struct Simulator<'a>(pub &'a Workflow);

impl Simulator<'_> {
    pub fn start(&self) -> World {
        let memory = Memory { variables: [true; VARIABLES], ..Memory::default() };
        self.world(0, sequence(&self.0.body), memory)
    }

    fn world(&self, now: Tick, term: Term, mut memory: Memory) -> World {
        let term = match self.settle(term, now, &memory) {
            Term::Abort(fault) => {
                memory.failed = fault.is_some();
                DONE
            }
            term => term,
        };
        World { now, term, memory }
    }

    fn bound(&self, service: &str) -> Tick {
        self.0.times.iter().find(|(name, _)| name == service).unwrap().1
    }

    /// The time by which something must happen if nothing is late.
    fn must_move_by(&self, term: &Term) -> Tick {
        term.must_move_by(Some(self.0.lateness))
    }

    /// The steps that a history can take next. It may have any number of failures. A fatal timeout
    /// that has no event is to the observer one more way to fail, and so not bad.
    ///
    /// A check at the very moment at which copies begin counts their failures at that moment as
    /// lying ahead, so no history has those.
    pub fn steps(&self, world: &World) -> Vec<(Sign, World)> {
        let steps = self.steps_of(&world.term, world.now, &world.memory).into_iter();
        let taken = steps.filter(|it| !(it.is_failure && it.is_in_new_copy)).map(|step| {
            let mut next = self.world(world.now, step.term, step.memory);
            let is_judged =
                self.0.must_succeed && step.timeout.is_some() && step.sign.name().is_some();
            next.memory.bad |= is_judged && self.is_fatal(world, &next) == Some(true);
            (step.sign, next)
        });
        taken.collect()
    }

    /// The last start of a running timeout or race in which something is late if another tick
    /// passes.
    pub fn stalled_timeout(&self, world: &World) -> Option<Tick> {
        self.last_stalled(&world.term, world.now)
    }

    fn last_stalled(&self, term: &Term, now: Tick) -> Option<Tick> {
        let parts = term.running();
        let inner = parts.iter().filter_map(|it| self.last_stalled(it, now)).max();
        let (Term::Within(_, start, _) | Term::Race(_, start, ..)) = term else { return inner };
        inner.or(parts.iter().any(|it| self.must_move_by(it) <= now).then_some(*start))
    }
}

impl World {
    /// Whether a history may let time pass here. Only overhead is never late.
    pub fn can_idle(&self) -> bool {
        self.now < self.term.must_move_by(None)
    }

    /// Lets a tick pass in a history. An answer that is awaited past its time loses its bound.
    pub fn idle(&mut self) {
        self.now += 1;
        self.release_overdue();
    }

    fn release_overdue(&mut self) {
        let Self { now, term, memory } = self;
        each_wait(term, &mut |it, start, dues| {
            for (index, due) in dues.iter_mut().enumerate() {
                if *start < *now && *due < *now {
                    *due = NO_BOUND;
                    if let Some(slot) = it.awaited().get(index) {
                        memory.due.entry(slot.id).and_modify(|due| *due = NO_BOUND);
                    }
                }
            }
        });
    }

    /// Whether some answer has lost its bound.
    pub fn has_overdue(&self) -> bool {
        let mut has_overdue = false;
        self.clone().each_due(&mut |due| has_overdue |= *due == NO_BOUND);
        has_overdue
    }

    fn each_due(&mut self, visit: &mut dyn FnMut(&mut Tick)) {
        each_wait(&mut self.term, &mut |_, _, dues| dues.iter_mut().for_each(&mut *visit));
        self.memory.due.values_mut().for_each(visit);
    }

    /// The calls, waits and picks that have begun, as far as events can tell.
    pub fn waits(&self) -> Vec<Rc<Statement>> {
        fn of(term: &Term) -> Vec<Rc<Statement>> {
            match term {
                Term::Waiting(it, ..) => vec![it.clone()],
                Term::Copies(it, _, copies) => {
                    let common = |mut a: Vec<Rc<Statement>>, b: Vec<Rc<Statement>>| {
                        a.retain(|it| b.iter().any(|other| other.label == it.label));
                        a
                    };
                    copies::hindmost(it, copies)
                        .into_iter()
                        .map(of)
                        .reduce(common)
                        .unwrap_or_default()
                }
                _ => term.running().into_iter().flat_map(of).collect(),
            }
        }
        of(&self.term)
    }

    /// Whether the wait with this label is open, and began at this time.
    pub fn has_waited_since(&self, label: &str, since: Tick) -> bool {
        let mut is_open = false;
        each_wait(&mut self.term.clone(), &mut |it, start, _| {
            is_open |= it.label == label && *start == since;
        });
        is_open && self.waits().iter().any(|it| it.label == label)
    }

    pub fn has_ended(&self) -> bool {
        self.term == DONE
    }

    pub fn has_pending_sends(&self) -> bool {
        !self.memory.due.is_empty()
    }
}
