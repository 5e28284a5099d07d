//! What happens between two steps: parts begin and end, and faults find their handlers.

use std::rc::Rc;

use super::copies::{self, Instance};
use super::term::{DONE, Term, attempt, round, sequence};
use super::{Memory, Simulator};
use crate::generate::{Delay, FAILED, Kind, Slot, Statement, Tick};

impl Simulator<'_> {
    /// Starts what is ready to start, and takes away what has ended.
    pub(super) fn settle(&self, term: Term, now: Tick, memory: &Memory) -> Term {
        let settle = |term| self.settle(term, now, memory);
        let due = |slot: &Slot| {
            memory.due.get(&slot.id).copied().unwrap_or(now + self.bound(&slot.service))
        };
        match term {
            Term::Sequence(mut terms) => {
                while let Some(first) = terms.pop() {
                    match settle(first) {
                        abort @ Term::Abort(_) => return abort,
                        first if first == DONE => {}
                        first => {
                            terms.push(first);
                            break;
                        }
                    }
                }
                Term::Sequence(terms)
            }
            Term::New(it) => match &it.kind {
                Kind::Invoke(service) | Kind::MayFail(service) => {
                    Term::Waiting(it.clone(), now, vec![now + self.bound(service)])
                }
                Kind::Receive(slot) => Term::Waiting(it.clone(), now, vec![due(slot)]),
                Kind::Wait(..) => Term::Waiting(it, now, Vec::new()),
                Kind::Pick(arms, _) => {
                    Term::Waiting(it.clone(), now, arms.iter().map(|arm| due(&arm.0)).collect())
                }
                Kind::Flow(branches) => settle(Term::Flow(
                    branches.iter().map(|(after, body)| (after.clone(), sequence(body))).collect(),
                )),
                Kind::Repeat(count, ..) => settle(Term::Rounds(it.clone(), *count)),
                Kind::Within(_, _, body, _) => {
                    Term::Within(it.clone(), now, settle(sequence(body)).into())
                }
                Kind::Try(body, ..) => settle(Term::Try(it.clone(), sequence(body).into())),
                Kind::Retry(_) => settle(attempt(&it, 1, now)),
                Kind::Race(needed, branches) => {
                    let branches = branches.iter().map(|it| Some(sequence(it))).collect();
                    settle(Term::Race(it.clone(), now, *needed, branches))
                }
                Kind::Copies(copies) => settle(Term::Copies(
                    it.clone(),
                    now,
                    copies.iter().map(Instance::new).collect(),
                )),
                Kind::Failure => DONE,
                Kind::Step if self.0.overhead == 0 => DONE,
                Kind::Step => Term::Overhead(now + self.0.overhead),
                _ => Term::New(it),
            },
            Term::Flow(mut branches) => {
                for index in 0..branches.len() {
                    let ended = |before: &usize| branches[*before] == (Vec::new(), DONE);
                    if branches[index].0.iter().all(ended) {
                        branches[index] = (Vec::new(), settle(branches[index].1.clone()));
                    }
                    if let abort @ Term::Abort(_) = &branches[index].1 {
                        return abort.clone();
                    }
                }
                if branches.iter().all(|it| it.1 == DONE) { DONE } else { Term::Flow(branches) }
            }
            Term::Rounds(_, 0) => DONE,
            Term::Rounds(it, left) => match &it.kind {
                Kind::Repeat(_, false, _) => settle(round(&it, left)),
                _ => Term::Rounds(it, left),
            },
            Term::Within(it, start, body) => match settle(*body) {
                abort @ Term::Abort(_) => abort,
                body => Term::Within(it, start, body.into()),
            },
            Term::Try(it, body) => match (settle(*body), &it.kind) {
                (Term::Abort(Some(fault)), Kind::Try(_, taken, handler))
                    if taken.is_none_or(|it| it == fault) =>
                {
                    settle(sequence(handler))
                }
                (body, _) if body == DONE || matches!(body, Term::Abort(_)) => body,
                (body, _) => Term::Try(it, body.into()),
            },
            Term::Attempt(it, number, body) => match settle(*body) {
                Term::Abort(Some(_)) => settle(after_failed_attempt(&it, number, now)),
                body if body == DONE || body == Term::Abort(None) => body,
                body => Term::Attempt(it, number, body.into()),
            },
            Term::Race(_, _, 0, _) => DONE,
            Term::Race(it, start, needed, mut branches) => {
                for index in 0..branches.len() {
                    match branches[index].take().map(settle) {
                        Some(Term::Abort(fault)) => {
                            if fault.is_none() || branches.iter().flatten().count() < needed {
                                return Term::Abort(fault);
                            }
                        }
                        branch => branches[index] = branch,
                    }
                }
                Term::Race(it, start, needed, branches)
            }
            Term::Copies(it, start, copies) => copies::settle(it, start, copies, settle),
            other => other,
        }
    }
}

fn after_failed_attempt(it: &Rc<Statement>, number: u32, now: Tick) -> Term {
    let Kind::Retry(retry) = &it.kind else { unreachable!() };
    if number == retry.attempts {
        return retry.otherwise.as_ref().map_or(Term::Abort(Some(FAILED)), sequence);
    }
    let Some(Delay { first, backoff, most, jitter }) = retry.delay else {
        return attempt(it, number + 1, now);
    };
    let delay = (first * backoff.pow(number - 1)).min(most.unwrap_or(Tick::MAX));
    assert_eq!(delay * jitter % 100, 0, "jitter must come to whole ticks");
    let spread = delay * jitter / 100;
    Term::Delay(it.clone(), number + 1, now + delay - spread, now + delay + spread)
}
