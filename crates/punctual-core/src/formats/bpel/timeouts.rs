//! Finds the timeouts that can make a join or a completion condition fail.

use super::tree::{Construct, Contents, Id, ROOT, Tree};
use super::xpath::{Truth, all};

/// The most work for telling timeouts apart. Past it, any timeout counts for any open join.
const MOST_WORK: usize = 1_000_000;

const THROWS: Contents = Contents::STOP.or(Contents::COMPENSATE).or(Contents::FAILS);

/// Sets [`spoils`](super::tree::Step::spoils) and [`spoilt`](super::tree::Step::spoilt).
pub(super) fn resolve(tree: &mut Tree) {
    let timeouts: Vec<Id> = (1..tree.steps.len()).filter(|&id| is_timeout(tree, id)).collect();
    let Some(joins) = spoilt_joins(tree, &timeouts) else {
        for id in ROOT..tree.steps.len() {
            tree.steps[id].spoilt = is_open_join(tree, id) || counts_successes(tree, id);
        }
        return timeouts.into_iter().for_each(|id| tree.steps[id].spoils = vec![ROOT]);
    };
    let mut pairs = joins.clone();
    let throwing = timeouts.iter().filter(|&&id| tree[id].holds.any(THROWS)).map(|&id| (id, id));
    for (timeout, place) in throwing.chain(joins) {
        let loops = tree.ancestors(place).skip(1).filter(|&id| counts_successes(tree, id));
        pairs.extend(loops.map(|id| (timeout, id)));
    }
    pairs.sort_unstable();
    pairs.dedup();
    for (timeout, id) in pairs {
        tree.steps[timeout].spoils.push(id);
        tree.steps[id].spoilt = true;
    }
}

/// Whether a step is what an alarm starts.
fn is_timeout(tree: &Tree, id: Id) -> bool {
    match &tree[tree[id].parent].kind {
        Construct::Pick(messages, alarms) => {
            !messages.is_empty() && alarms.iter().any(|it| it.1 == id)
        }
        _ => tree[id].first_alarm.is_some(),
    }
}

fn is_open_join(tree: &Tree, id: Id) -> bool {
    !tree[id].setting.suppresses_join_failure
        && tree[id].join.as_ref().is_some_and(|join| join.value.is_none())
}

fn counts_successes(tree: &Tree, id: Id) -> bool {
    matches!(&tree[id].kind, Construct::Loop(it) if it.fails && it.completes_early)
}

/// Each timeout with the joins that fail once it has fired, alone or along with all others.
fn spoilt_joins(tree: &Tree, timeouts: &[Id]) -> Option<Vec<(Id, Id)>> {
    let open: Vec<Id> = tree.joins.iter().copied().filter(|&id| is_open_join(tree, id)).collect();
    if open.is_empty() || timeouts.is_empty() {
        return Some(Vec::new());
    } else if timeouts.len().saturating_mul(tree.steps.len() + tree.links.len()) > MOST_WORK {
        return None;
    }
    let (before, together) = (Outcome::after(tree, &[]), Outcome::after(tree, timeouts));
    let alone: Vec<Outcome> = timeouts.iter().map(|&it| Outcome::after(tree, &[it])).collect();
    let mut pairs = Vec::new();
    for id in open.into_iter().filter(|&id| before.joins[id] != Some(false)) {
        let links = || tree[id].join.iter().flat_map(|join| &join.links);
        let bears = |it: &Outcome| links().any(|&link| it.links[link] != before.links[link]);
        let (fails_together, any_bears) =
            (together.joins[id] == Some(false), alone.iter().any(bears));
        for (&timeout, outcome) in timeouts.iter().zip(&alone) {
            if outcome.joins[id] == Some(false)
                || (fails_together && (bears(outcome) || !any_bears))
            {
                pairs.push((timeout, id));
            }
        }
    }
    Some(pairs)
}

/// What is known of a run in which certain timeouts fire, and no call fails.
struct Outcome {
    /// For each step, whether it is one of those timeouts, or a pick that has taken one.
    fired: Vec<bool>,
    /// For each step, whether a fault that follows from them can leave it or reach its handlers.
    faulted: Vec<bool>,
    /// For each step, the value of its join.
    joins: Vec<Truth>,
    links: Vec<Truth>,
}

impl Outcome {
    fn after(tree: &Tree, timeouts: &[Id]) -> Self {
        let flags = vec![false; tree.steps.len()];
        let (joins, links) = (vec![None; tree.steps.len()], vec![None; tree.links.len()]);
        let mut this = Self { fired: flags.clone(), faulted: flags, joins, links };
        for &id in timeouts {
            (this.fired[id], this.fired[tree[id].parent]) = (true, true);
            if tree[id].holds.any(THROWS) {
                this.throw(tree, id);
            }
        }
        for &id in &tree.joins {
            let Some(join) = &tree[id].join else { continue };
            for &link in &join.links {
                let Some(&(source, transition)) = tree.links[link].sources.first() else {
                    continue;
                };
                let path = tree.ancestors(source).take_while(|&it| !tree.contains(it, id));
                this.links[link] = path.map(|it| this.completes(tree, it)).fold(transition, all);
            }
            this.joins[id] = join.holds(&tree.links, |link| this.links[link]);
            if this.joins[id] == Some(false) && !tree[id].setting.suppresses_join_failure {
                this.throw(tree, id);
            }
        }
        this
    }

    /// Follows a fault from a step up to the scope that is sure to end it.
    fn throw(&mut self, tree: &Tree, from: Id) {
        for id in tree.ancestors(from).skip(1) {
            self.faulted[id] = true;
            if let Construct::Scope(scope) = &tree[id].kind
                && scope.catches.iter().any(|it| it.takes_all())
                && !scope.catches.iter().any(|it| tree[it.body].holds.any(THROWS))
            {
                return;
            }
        }
    }

    /// Whether a step runs to its end once its parent has started.
    fn completes(&self, tree: &Tree, id: Id) -> Truth {
        let (step, parent) = (&tree[id], tree[id].parent);
        let is_entered = match &tree[parent].kind {
            Construct::Sequence | Construct::Flow => Some(true),
            Construct::Pick(..) if self.fired[parent] => {
                Some(self.fired[id] && is_timeout(tree, id))
            }
            Construct::Scope(scope) if scope.body == id => {
                Some(scope.catches.is_empty() || !self.faulted[parent])
            }
            Construct::Scope(scope) => {
                let is_only_catch = matches!(&scope.catches[..], [only] if only.body == id);
                (is_only_catch && self.faulted[parent]).then_some(true)
            }
            _ => None,
        };
        let may_skip = step.join.is_some() && step.setting.suppresses_join_failure;
        all(is_entered, if may_skip { self.joins[id] } else { Some(true) })
    }
}
