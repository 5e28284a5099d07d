//! It must be clear which send each wait is timed from.
//!
//! Each part is summed up, from the inside out, by its [`Effect`] on every service that it touches.
//! Conditions are not evaluated, so every arm counts.

use rustc_hash::FxHashMap;

use super::effect::{Effect, Pending, replaced};
use super::order::BranchOrder;
use super::sharing::Sharing;
use crate::model::{Activity, Block, Branch, Problem, Retry, Statement, deeper};

pub(super) fn check(body: &Block, problems: &mut Vec<Problem>) {
    let start = Effect::leaving(Pending { nothing: true, ..Pending::default() });
    for (service, effect) in (Checker { problems }).block(body).effects {
        start.then(effect, service, problems);
    }
}

/// A warning for each service with a send that is sure to replace one that no wait has tried to
/// take, and that a wait follows. A send after a timeout is meant to replace the last.
pub(in crate::model) fn replaced_sends(body: &Block) -> Vec<Problem> {
    let effects = Checker { problems: &mut Vec::new() }.block(body).effects.into_iter();
    effects.filter_map(|(service, it)| Some(replaced(service, it.resends.awaited?))).collect()
}

#[derive(Clone, Default)]
struct PartEffects<'a> {
    effects: FxHashMap<&'a str, Effect>,
    /// Whether every run of the part throws or exits.
    stops: bool,
}

impl<'a> PartEffects<'a> {
    fn of(service: &'a str, effect: Effect) -> Self {
        Self { effects: [(service, effect)].into_iter().collect(), stops: false }
    }

    fn stopping() -> Self {
        Self { stops: true, ..Self::default() }
    }

    fn interrupted(&self) -> Self {
        let effects = self.effects.iter().map(|(&service, it)| (service, it.interrupted()));
        Self { effects: effects.collect(), stops: false }
    }

    fn one_of(arms: Vec<Self>) -> Self {
        let has_arms = !arms.is_empty();
        let ending = arms.iter().filter(|arm| !arm.stops).count();
        let mut merged: FxHashMap<&str, (Effect, usize)> = FxHashMap::default();
        for arm in arms {
            for (service, effect) in arm.effects {
                let (sum, touching) = merged.entry(service).or_default();
                let end = if arm.stops { Pending::default() } else { effect.end };
                *sum = sum.or(Effect { end, ..effect });
                *touching += usize::from(!arm.stops);
            }
        }
        let effects = merged.into_iter().map(|(service, (mut effect, touching))| {
            effect.end.inherited |= touching < ending;
            (service, effect)
        });
        Self { effects: effects.collect(), stops: ending == 0 && has_arms }
    }
}

struct Checker<'p> {
    problems: &'p mut Vec<Problem>,
}

impl Checker<'_> {
    fn block<'a>(&mut self, block: &'a Block) -> PartEffects<'a> {
        block.iter().fold(PartEffects::default(), |before, statement| {
            let next = deeper(|| self.statement(statement));
            self.sequence(before, next)
        })
    }

    fn sequence<'a>(
        &mut self,
        mut first: PartEffects<'a>,
        next: PartEffects<'a>,
    ) -> PartEffects<'a> {
        if first.stops {
            return first;
        } else if first.effects.is_empty() {
            return next;
        }
        for (service, effect) in next.effects {
            let before =
                first.effects.entry(service).or_insert(Effect::leaving(Pending::UNTOUCHED));
            *before = before.then(effect, service, self.problems);
        }
        PartEffects { stops: next.stops, ..first }
    }

    fn after<'a>(&mut self, first: PartEffects<'a>, block: &'a Block) -> PartEffects<'a> {
        let next = self.block(block);
        self.sequence(first, next)
    }

    fn statement<'a>(&mut self, statement: &'a Statement) -> PartEffects<'a> {
        match &statement.activity {
            Activity::Send(service) => PartEffects::of(service, Effect::send(statement.span)),
            Activity::Receive(service) => PartEffects::of(service, Effect::wait(statement.span)),
            Activity::Throw(_) | Activity::Exit | Activity::Cutoff => PartEffects::stopping(),
            Activity::If { .. } => {
                // A whole `else if` chain is one choice, which keeps the cost linear.
                let mut arms = Vec::new();
                for link in std::iter::successors(Some(statement), |it| it.activity.else_if()) {
                    let own = if link.activity.else_if().is_some() { 1 } else { 2 };
                    arms.extend(link.activity.blocks()[..own].iter().map(|it| self.block(it)));
                }
                PartEffects::one_of(arms)
            }
            Activity::Pick { messages, alarms } => {
                let mut arms = Vec::new();
                for arm in messages {
                    arms.push(
                        self.after(
                            PartEffects::of(&arm.service, Effect::wait(arm.span)),
                            &arm.body,
                        ),
                    );
                }
                arms.extend(alarms.iter().map(|arm| self.block(&arm.body)));
                let mut all = PartEffects::one_of(arms);
                // The pick has waited for each service, whichever arm runs.
                for arm in messages {
                    all.effects.entry(&arm.service).and_modify(|it| it.resends.first = None);
                }
                all
            }
            Activity::Repeat { count, up_to, body } => {
                // A second round meets everything that any later one can.
                let once = self.block(body);
                let all = match count {
                    0 => PartEffects::default(),
                    1 => once,
                    _ => self.sequence(once.clone(), once),
                };
                if *up_to { PartEffects::one_of(vec![all, PartEffects::default()]) } else { all }
            }
            Activity::Within { body, otherwise, .. } => {
                let body = self.block(body);
                let late = self.after(body.interrupted(), otherwise);
                PartEffects::one_of(vec![body, late])
            }
            Activity::Try { body, handlers } => {
                let body = self.block(body);
                let handlers =
                    PartEffects::one_of(handlers.iter().map(|it| self.block(&it.body)).collect());
                let handled = self.sequence(body.interrupted(), handlers);
                PartEffects::one_of(vec![body, handled])
            }
            Activity::Retry(retry) => self.retry(retry),
            Activity::Flow(branches) => self.flow(branches),
            Activity::Race { needed, branches } => {
                let parts = Vec::from_iter(branches.iter().map(|it| self.block(&it.body)));
                let all = self.parallel(&parts, &BranchOrder::parallel(parts.len()));
                if *needed < parts.len() as u64 { all.interrupted() } else { all }
            }
            Activity::Copies { count: ..2, body } => self.block(body),
            Activity::Copies { body, .. } => {
                // Two copies meet everything that more can.
                let copy = self.block(body);
                self.parallel(&[copy.clone(), copy], &BranchOrder::parallel(2))
            }
            _ => PartEffects::default(),
        }
    }

    fn retry<'a>(&mut self, retry: &'a Retry) -> PartEffects<'a> {
        let attempt = self.block(&retry.body);
        let failed = attempt.interrupted();
        let otherwise =
            retry.otherwise.as_ref().map_or(PartEffects::stopping(), |it| self.block(it));
        let given_up = self.sequence(failed.clone(), otherwise);
        let last = PartEffects::one_of(vec![attempt, given_up]);
        // One attempt that is cut short at any point leaves what any number of them can.
        if retry.attempts > 1 { self.sequence(failed, last) } else { last }
    }

    fn flow<'a>(&mut self, branches: &'a [Branch]) -> PartEffects<'a> {
        let parts: Vec<PartEffects> =
            branches.iter().map(|branch| self.block(&branch.body)).collect();
        let order = BranchOrder::of(branches, self.problems);
        order.map(|order| self.parallel(&parts, &order)).unwrap_or_default()
    }

    fn parallel<'a>(&mut self, parts: &[PartEffects<'a>], order: &BranchOrder) -> PartEffects<'a> {
        let mut users: FxHashMap<&str, Vec<(usize, Effect)>> = FxHashMap::default();
        for (rank, &branch) in order.sorted.iter().enumerate() {
            for (&service, &effect) in &parts[branch].effects {
                users.entry(service).or_default().push((rank, effect));
            }
        }
        let effects = users.into_iter().map(|(service, users)| match users[..] {
            [(_, only)] => (service, only),
            _ => (service, Sharing::new(service, order, self.problems).effect_of(users)),
        });
        PartEffects { effects: effects.collect(), stops: parts.iter().any(|part| part.stops) }
    }
}
