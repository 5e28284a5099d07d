//! Whether a timeout was fatal: no answer and no choice after it could have let the run succeed.
//!
//! This follows every way on from the timeout, without times. Where two ways meet, a variable on
//! which they differ becomes unknown, so a timeout that is in doubt does not count as fatal.

use std::collections::BTreeMap;

use super::threads::{Frame, MAX_STEPS};
use super::variables::Variables;
use crate::model::retry::FAILED;
use crate::model::{Activity, Block, Retry, Statement, deeper};

/// A run just after a timeout.
pub(super) struct Prospect<'m> {
    /// What the timeout lies in, the innermost first. A flow has the index of the branch with it.
    pub(super) frames: Vec<(Frame<'m>, usize)>,
    pub(super) variables: Variables<'m>,
}

impl Prospect<'_> {
    /// The work adds to `steps`, and stops once that is past its limit.
    pub(super) fn is_hopeless(&self, steps: &mut usize) -> bool {
        // The timeout of an attempt goes to its retry as a fault does.
        let is_attempt = matches!(self.frames.first(), Some((Frame::Retry { .. }, _)));
        let start = Ways::only(
            if is_attempt { End::Fault(FAILED) } else { End::Normal },
            self.variables.clone(),
        );
        let mut search = Search { steps };
        let ends =
            self.frames.iter().fold(start, |ways, (frame, own)| search.leave(frame, *own, ways));
        ends.0.keys().all(|end| matches!(end, End::Fault(_)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum End<'m> {
    Normal,
    Exit,
    Fault(&'m str),
}

/// How a part can end, each with what is then known.
#[derive(Default)]
struct Ways<'m>(BTreeMap<End<'m>, Variables<'m>>);

impl<'m> Ways<'m> {
    fn only(end: End<'m>, known: Variables<'m>) -> Self {
        Self([(end, known)].into())
    }

    fn or(mut self, other: Self) -> Self {
        for (end, known) in other.0 {
            self.0.entry(end).and_modify(|own| _ = own.keep_common(&known)).or_insert(known);
        }
        self
    }

    /// Lets the ways whose end is `taken` go on with `next`.
    fn then(
        mut self,
        taken: impl Fn(End<'m>) -> bool,
        next: impl FnOnce(Variables<'m>) -> Self,
    ) -> Self {
        let known = self.0.extract_if(.., |&end, _| taken(end)).map(|it| it.1);
        let common = known.reduce(|mut common, known| {
            common.keep_common(&known);
            common
        });
        self.or(common.map(next).unwrap_or_default())
    }
}

fn is_normal(end: End<'_>) -> bool {
    end == End::Normal
}

fn is_fault(end: End<'_>) -> bool {
    matches!(end, End::Fault(_))
}

struct Search<'s> {
    steps: &'s mut usize,
}

impl<'m> Search<'_> {
    /// The ways out of a frame, given those out of what it has begun.
    fn leave(&mut self, frame: &Frame<'m>, branch: usize, mut ways: Ways<'m>) -> Ways<'m> {
        match *frame {
            Frame::Block(rest) => ways.then(is_normal, |known| self.block(rest, known)),
            Frame::Loop { left, up_to, body, .. } => {
                ways.then(is_normal, |known| self.rounds(left, up_to, body, known))
            }
            Frame::Within { .. } => ways,
            Frame::Try(handlers) => {
                let mut handled = Ways::default();
                for (end, known) in ways.0 {
                    *self.steps += handlers.len();
                    let handler = handlers.iter().find(|it| {
                        matches!(end, End::Fault(fault) if it.fault.as_ref().is_none_or(|it| it == fault))
                    });
                    handled = handled.or(match handler {
                        Some(handler) => self.block(&handler.body, known),
                        None => Ways::only(end, known),
                    });
                }
                handled
            }
            Frame::Retry { retry, begun, .. } => {
                ways.then(is_fault, |known| self.attempts(retry, begun, known))
            }
            Frame::Flow { statement, spare, ref branches, .. } => {
                let mut others = statement.activity.blocks();
                // Copies share one block.
                if others.len() == branches.len() {
                    others.remove(branch);
                }
                for known in ways.0.values_mut() {
                    others.iter().for_each(|block| known.forget_changes(block, self.steps));
                }
                let dropped = ways.0.iter().filter(|it| spare > 0 && is_fault(*it.0));
                let dropped =
                    Vec::from_iter(dropped.map(|it| Ways::only(End::Normal, it.1.clone())));
                dropped.into_iter().fold(ways, Ways::or)
            }
        }
    }

    fn block(&mut self, block: &'m [Statement], known: Variables<'m>) -> Ways<'m> {
        // A block may have cost a copy of the variables.
        *self.steps += block.len() + known.len() / 32;
        let mut ways = Ways::only(End::Normal, known);
        for statement in block {
            if *self.steps <= MAX_STEPS {
                ways = ways.then(is_normal, |known| deeper(|| self.statement(statement, known)));
            }
        }
        ways
    }

    fn any_of(&mut self, blocks: Vec<&'m Block>, known: &Variables<'m>) -> Ways<'m> {
        blocks.into_iter().fold(Ways::default(), |ways, it| ways.or(self.block(it, known.clone())))
    }

    fn statement(&mut self, statement: &'m Statement, mut known: Variables<'m>) -> Ways<'m> {
        let activity = &statement.activity;
        match activity {
            Activity::Throw(fault) => Ways::only(End::Fault(fault), known),
            Activity::Exit | Activity::Cutoff => Ways::only(End::Exit, known),
            Activity::MayFail(_) => {
                Ways::only(End::Fault(FAILED), known.clone()).or(Ways::only(End::Normal, known))
            }
            Activity::Set { variable, value } => {
                known.set(variable, value.as_ref());
                Ways::only(End::Normal, known)
            }
            Activity::If { condition, then, otherwise } => {
                match known.decide(condition, self.steps) {
                    Some(truth) => self.block(if truth { then } else { otherwise }, known),
                    None => self.any_of(activity.blocks(), &known),
                }
            }
            Activity::Pick { .. } => self.any_of(activity.blocks(), &known),
            Activity::Within { body, otherwise, .. } => {
                let in_time = self.block(body, known.clone());
                known.forget_changes(body, self.steps);
                in_time.or(self.block(otherwise, known))
            }
            Activity::Try { body, handlers } => {
                let ways = self.block(body, known);
                self.leave(&Frame::Try(handlers), 0, ways)
            }
            Activity::Repeat { count, up_to, body } => self.rounds(*count, *up_to, body, known),
            Activity::Retry(retry) => self.attempts(retry, 0, known),
            Activity::Race { needed, .. } => self.parallel(activity.blocks(), Some(*needed), known),
            Activity::Flow(_) | Activity::Copies { .. } => {
                self.parallel(activity.blocks(), None, known)
            }
            _ => Ways::only(End::Normal, known),
        }
    }

    /// Branches of which `needed` must end, or all.
    fn parallel(
        &mut self,
        branches: Vec<&'m Block>,
        needed: Option<u64>,
        mut known: Variables<'m>,
    ) -> Ways<'m> {
        branches.iter().for_each(|block| known.forget_changes(block, self.steps));
        let mut missing = needed.unwrap_or(branches.len() as u64);
        let mut ways = Ways::default();
        for block in branches {
            for end in self.block(block, known.clone()).0.into_keys() {
                missing = missing.saturating_sub(is_normal(end).into());
                ways.0.insert(end, known.clone());
            }
        }
        ways.0.remove(&End::Normal);
        ways.0.extend((missing == 0).then_some((End::Normal, known)));
        ways
    }

    fn rounds(
        &mut self,
        count: u64,
        up_to: bool,
        body: &'m Block,
        mut known: Variables<'m>,
    ) -> Ways<'m> {
        let mut ways = Ways::default();
        ways.0.extend((up_to || count == 0).then(|| (End::Normal, known.clone())));
        for _ in 0..count {
            ways = ways.or(self.block(body, known.clone()));
            // Once a round starts with nothing new, no later one ends in a new way.
            if !ways.0.get(&End::Normal).is_some_and(|next| known.keep_common(next)) {
                break;
            }
        }
        ways
    }

    /// The rest of a retry after this many attempts have failed.
    fn attempts(&mut self, retry: &'m Retry, failed: u64, mut known: Variables<'m>) -> Ways<'m> {
        let mut ways = Ways::default();
        if failed < retry.attempts {
            known.forget_changes(&retry.body, self.steps);
            ways = self.block(&retry.body, known.clone()).then(is_fault, |_| Ways::default());
        }
        ways.or(match &retry.otherwise {
            Some(block) => self.block(block, known),
            None => Ways::only(End::Fault(FAILED), known),
        })
    }
}
