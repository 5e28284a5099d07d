//! The timed token game. A call answers after any whole number of seconds up to its stipulated time,
//! a timer fires when it is due, and all that can happen at one moment does so in any order.
//!
//! Camunda 7 and Flowable have one thread. It runs a transaction from a trigger to the next wait
//! states, whose clocks start at the commit. Timers and jobs wait for the thread. So does an answer,
//! unless all that it does is to move its own token to another wait state.

use rustc_hash::FxHashMap;

use super::process::*;
use super::state::*;
pub use super::tokens::Game;

/// The end of a run that does not end, or that reaches a bad element.
pub const NEVER: u32 = u32::MAX;
/// How often a message that does not interrupt comes at most.
const MESSAGES: u8 = 2;
/// A state with more items is not explored.
const MOST_ITEMS: usize = 48;

/// What a search has found.
#[derive(Clone, Copy, Debug)]
pub struct Worst {
    /// The latest end, in seconds from now. `None` if no run was found within the loop bound.
    pub end: Option<u32>,
    /// Whether every run was played. Otherwise one may end later.
    pub is_complete: bool,
}

impl Game<'_> {
    /// The states in which a run can begin.
    pub fn starts(&self, log: Option<Vec<(Fact, u8)>>) -> Vec<State> {
        let state = State { failures: self.process.failures, log, ..State::default() };
        self.settle(vec![state.with(Item::new(What::Enter, 0, NOBODY))])
    }

    /// All that can happen next without any time passing.
    pub fn moves(&self, state: &State) -> Vec<State> {
        let log = state.log.as_ref().map(|_| Vec::new());
        let state = &State { work: 0, was_shared: false, log, ..state.clone() };
        let (is_busy, has_answer) = (state.has(What::Synchronous), state.has(What::Answered));
        let mut moves = Vec::new();
        for (place, &item) in state.items.iter().enumerate() {
            let can_move = match item.what {
                What::Synchronous | What::Paused => true,
                What::Call | What::Late => is_busy || !has_answer,
                What::Answered => !is_busy,
                What::Throwing | What::Listening => !is_busy && !has_answer,
                What::Timer | What::JobBefore | What::JobAfter => {
                    item.left <= self.process.lateness && !is_busy && !has_answer
                }
                _ => false,
            };
            if !can_move || item.after > 0 || state.items[..place].contains(&item) {
                continue;
            }
            let mut rest = state.clone();
            rest.items.remove(place);
            if item.id > 0 {
                rest.note(Fact::Retried(item.node()));
            }
            let mut next = self.settle(self.trigger_item(rest.clone(), item));
            match item.what {
                What::Call | What::Late if is_busy => {
                    let count = next.len();
                    next.retain(|it| it.work == 0 && !it.was_shared);
                    if next.len() < count || count == 0 {
                        next.push(rest.with(Item { what: What::Answered, left: 0, ..item }));
                    }
                }
                What::Timer | What::JobBefore | What::JobAfter => {
                    let failed = next.iter().filter_map(|it| self.roll_back(&rest, item, it));
                    moves.extend(failed);
                    for log in next.iter_mut().flat_map(|it| &mut it.log).filter(|_| item.id > 0) {
                        log.retain(|it| it.0 != Fact::Fired(item.node()));
                    }
                }
                _ => {}
            }
            moves.append(&mut next);
        }
        let joined = self.ready_joins(state).into_iter().map(|it| self.join(state.clone(), it));
        moves.extend(self.settle(joined.collect()));
        moves
    }

    fn trigger_item(&self, mut state: State, item: Item) -> Vec<State> {
        let (id, mut open) = (item.node(), Vec::new());
        match (item.what, self.kind(id)) {
            (What::Synchronous, _) => {
                state.items.iter_mut().for_each(|it| it.after = it.after.saturating_sub(1));
                state.note(Fact::Worked);
                open.push(state);
            }
            (What::Throwing | What::Paused | What::JobBefore | What::JobAfter, _) => {
                self.advance(state, item, &mut open);
            }
            (_, Kind::Task(work, left)) => {
                if let (Work::Worker(attempts), Some(mut failed)) = (work, state.failing()) {
                    let count = item.count + 1;
                    let what = if count < attempts { What::Call } else { What::Incident };
                    failed.note(Fact::Failed(id));
                    if count < attempts {
                        failed.note(Fact::Retried(id));
                    }
                    open.push(failed.with(Item { what, left, count, ..item }));
                }
                self.answer(state, item, &mut open);
            }
            _ => {
                let again = Item { id: 0, count: item.count + 1, ..item };
                state.items.extend(match self.trigger(id) {
                    Trigger::Timer { every, firings: None } => {
                        Some(Item { left: item.left + every, count: 0, ..again })
                    }
                    Trigger::Timer { every, firings: Some(firings) } => {
                        (again.count < firings).then_some(Item { left: item.left + every, ..again })
                    }
                    _ => (again.count < MESSAGES).then_some(again),
                });
                open.extend(self.fire(state, item.parent, id));
            }
        }
        open
    }

    /// The transaction from `before` to `after` fails at its end. Only the time that it took remains.
    fn roll_back(&self, before: &State, item: Item, after: &State) -> Option<State> {
        let node = self.process.nodes[item.node()];
        let job =
            node.job_before.or(node.job_after).unwrap_or(Job::default_of(self.process.engine));
        let failures = Some(after).filter(|it| it.work > 0)?.failing()?.failures;
        let mut state = State { failures, work: after.work, ..before.clone() };
        state.items.extend(after.items.iter().filter(|it| it.what == What::Synchronous));
        // A timer is reported when its job first runs.
        if let (What::Timer, 0, Some(log)) = (item.what, item.id, &mut state.log) {
            log.push((Fact::Fired(item.node()), 0));
        }
        state.note(Fact::Failed(item.node()));
        let what = if item.id + 1 < job.attempts { item.what } else { What::Incident };
        Some(state.with(Item { what, id: item.id + 1, left: job.delay, after: after.work, ..item }))
    }

    /// The state a second later, unless something must happen first.
    pub fn tick(&self, state: &State) -> Option<State> {
        let is_busy = state.has(What::Synchronous);
        let is_urgent = |it: &Item| match it.what {
            _ if it.left > 0 || it.after > 0 => false,
            What::Call | What::Synchronous | What::Throwing | What::Paused => true,
            What::Timer | What::JobBefore | What::JobAfter | What::Answered => !is_busy,
            _ => false,
        };
        if state.items.iter().any(is_urgent) || !self.ready_joins(state).is_empty() {
            return None;
        }
        let mut later = State { log: state.log.as_ref().map(|_| Vec::new()), ..state.clone() };
        for item in later.items.iter_mut().filter(|it| it.after == 0) {
            item.left = item.left.saturating_sub(1);
        }
        Some(later)
    }

    /// Plays every run from these states, as far as `budget` states allow.
    pub fn worst(&self, states: Vec<State>, budget: usize) -> Worst {
        let mut search =
            Search { game: self, ends: FxHashMap::default(), budget, is_complete: true };
        let end = search.latest(states);
        Worst { end, is_complete: search.is_complete || end == Some(NEVER) }
    }
}

struct Search<'a> {
    game: &'a Game<'a>,
    ends: FxHashMap<Vec<u64>, Option<u32>>,
    budget: usize,
    is_complete: bool,
}

impl Search<'_> {
    fn latest(&mut self, states: Vec<State>) -> Option<u32> {
        let mut latest = None;
        for state in states {
            if latest != Some(NEVER) {
                latest = latest.max(self.end(&state));
            }
        }
        latest
    }

    fn end(&mut self, state: &State) -> Option<u32> {
        if state.is_bad {
            return Some(NEVER);
        } else if state.items.is_empty() {
            return Some(0);
        }
        let key = state.key();
        if let Some(&end) = self.ends.get(&key) {
            return end;
        } else if self.ends.len() >= self.budget || state.items.len() > MOST_ITEMS {
            self.is_complete = false;
            return None;
        }
        // A run that comes back to this state can do so for ever.
        self.ends.insert(key.clone(), Some(NEVER));
        let later = self.game.tick(state).and_then(|it| self.end(&it));
        let mut end = later.map(|it| it.saturating_add(1));
        if end != Some(NEVER) {
            end = end.max(self.latest(self.game.moves(state)));
        }
        self.ends.insert(key, end);
        end
    }
}
