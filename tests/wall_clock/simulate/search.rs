//! Questions that are answered by playing every continuation. Each gives up, with `None`, on a
//! model with too many states.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::term::DONE;
use super::{Simulator, World};
use crate::generate::{NEVER, Tick, Workflow};

const MOST_STATES: usize = 20_000;

/// The worst cases of one model that are known already.
#[derive(Default)]
pub struct WorstCases(RefCell<FxHashMap<Question, Option<Option<Tick>>>>);

/// A world, the times of the services, and the limit on failures.
type Question = (World, Vec<Tick>, Option<u32>);

impl WorstCases {
    pub fn of(&self, workflow: &Workflow, from: &World) -> Option<Option<Tick>> {
        let times = workflow.times.iter().map(|it| it.1).collect();
        let mut known = self.0.borrow_mut();
        let entry = known.entry((from.clone(), times, workflow.failures));
        *entry.or_insert_with(|| Simulator(workflow).worst_case(from))
    }
}

/// What a continuation comes to.
enum Sight<'a> {
    Bad,
    /// Nothing makes the run move on from here.
    Stuck(&'a World),
    End(&'a World),
    /// The event of a timeout, and the worlds before and after it.
    Timeout(&'a str, &'a World, &'a World),
}

impl Simulator<'_> {
    /// Plays the continuations in which the services keep their times and no more calls fail than
    /// the limit allows, until `stops` says so. It tells whether it was stopped.
    fn play(&self, from: &World, mut stops: impl FnMut(Sight<'_>) -> Option<bool>) -> Option<bool> {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![(from.clone(), self.0.failures)]);
        while let Some((world, failures)) = stack.pop() {
            let world = Rc::new(world);
            if (world.memory.bad && stops(Sight::Bad)?)
                || (world.term == DONE && stops(Sight::End(&world))?)
            {
                return Some(true);
            }
            if world.term == DONE || !seen.insert((world.clone(), failures)) {
                continue;
            }
            (seen.len() <= MOST_STATES).then_some(())?;
            match self.must_move_by(&world.term) {
                NEVER.. if stops(Sight::Stuck(&world))? => return Some(true),
                limit if world.now < limit && limit < NEVER => {
                    stack.push((World { now: world.now + 1, ..World::clone(&world) }, failures));
                }
                _ => {}
            }
            for step in self.steps_of(&world.term, world.now, &world.memory) {
                if step.is_failure && failures == Some(0) {
                    continue;
                }
                let next = self.world(world.now, step.term, step.memory);
                if let Some(event) = &step.timeout
                    && stops(Sight::Timeout(event, &world, &next))?
                {
                    return Some(true);
                }
                stack.push((next, failures.map(|left| left - u32::from(step.is_failure))));
            }
        }
        Some(false)
    }

    /// The latest end or first reply from here on, or inside that `None` if it is unbounded or the
    /// run can be bad.
    pub fn worst_case(&self, from: &World) -> Option<Option<Tick>> {
        let mut worst = from.memory.replied.unwrap_or(0);
        let is_unbounded = self.play(from, |sight| match sight {
            Sight::Bad => Some(true),
            Sight::Stuck(world) => Some(world.memory.replied.is_none()),
            Sight::End(world) => {
                worst = worst.max(world.memory.replied.unwrap_or(world.now));
                Some(false)
            }
            Sight::Timeout(_, before, after) => {
                Some(self.0.must_succeed && self.is_fatal(before, after)?)
            }
        })?;
        Some((!is_unbounded).then_some(worst))
    }

    /// The events of the timeouts that can fire from here on, and whether each can be fatal.
    pub fn timeouts(&self, from: &World) -> Option<BTreeMap<String, bool>> {
        let mut timeouts = BTreeMap::<String, bool>::new();
        self.play(from, |sight| {
            if let Sight::Timeout(event, before, after) = sight {
                let is_fatal = timeouts.entry(event.into()).or_default();
                *is_fatal = *is_fatal || self.is_fatal(before, after)?;
            }
            Some(false)
        })?;
        Some(timeouts)
    }

    /// Whether the run can only fail after the timeout that leads from `before` to `after`. If it
    /// had come to that already, a parallel branch may have chosen to fail. The run then fails for
    /// another reason, and this gives no answer.
    pub(super) fn is_fatal(&self, before: &World, after: &World) -> Option<bool> {
        if self.can_succeed(after)? {
            return Some(false);
        }
        let was_doomed = before.term.is_parallel()
            && !self.can_succeed(before)?
            && self.can_succeed(&self.start())?;
        (!was_doomed).then_some(true)
    }

    /// Whether the run can end otherwise than by a fault, whatever fails and however long anything
    /// takes.
    fn can_succeed(&self, from: &World) -> Option<bool> {
        /// Longer than any timer.
        const PAUSE: Tick = 20;
        let (mut seen, mut stack) = (FxHashSet::default(), vec![from.clone()]);
        while let Some(world) = stack.pop() {
            if world.term == DONE && !world.memory.failed {
                return Some(true);
            }
            if seen.insert(world.clone()) {
                (seen.len() <= MOST_STATES).then_some(())?;
                let now = world.now + PAUSE;
                let steps = self.steps_of(&world.term, now, &world.memory).into_iter();
                stack.extend(steps.map(|step| self.world(now, step.term, step.memory)));
            }
        }
        Some(false)
    }
}
