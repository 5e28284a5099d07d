//! Which runs keep to a loop bound, by the rules in docs/reference/step-functions.md#loops: at most
//! N whole passes, and then a partial one. Each token counts its own passes.

use super::process::*;

/// For each loop around a token, from the outside in, two bits say how often it has gone round.
pub type Passes = u8;

pub struct Loops {
    loops: Vec<Loop>,
    bound: u8,
}

struct Loop {
    depth: u8,
    has: Vec<bool>,
    /// The nodes at which runs enter.
    heads: Vec<Id>,
    ways_back: Vec<(Id, Id)>,
    /// The steps that a partial pass may take.
    partial: Vec<(Id, Id)>,
}

impl Loops {
    pub fn of(process: &Process, index: &Index) -> Self {
        let nodes = 0..process.nodes.len();
        let next = Vec::from_iter(nodes.map(|node| index.successors(process, node)));
        let mut loops = Self { loops: Vec::new(), bound: process.loop_bound };
        loops.find(process, &next, &vec![true; next.len()], 0);
        loops
    }

    fn find(&mut self, process: &Process, next: &[Vec<Id>], within: &[bool], depth: u8) {
        let size = next.len();
        let keep = |nodes: &[Id], kept: &[bool]| -> Vec<Id> {
            nodes.iter().copied().filter(|&it| kept[it]).collect()
        };
        let steps = || (0..size).flat_map(|from| next[from].iter().map(move |&to| (from, to)));
        let after = |node: Id, kept: &[bool]| {
            reached(size, &keep(&next[node], kept), |it| keep(&next[it], kept))
        };
        // Only a step to a node that is no younger can close a cycle.
        let mut taken = vec![false; size];
        for (_, node) in steps().filter(|&(from, to)| to <= from && within[to]) {
            let ahead = after(node, within);
            if taken[node] || !ahead[node] {
                continue;
            }
            let has = Vec::from_iter((0..size).map(|it| ahead[it] && after(it, within)[node]));
            taken.iter_mut().zip(&has).for_each(|(taken, has)| *taken |= has);
            let mut heads =
                Vec::from_iter(steps().filter(|it| !has[it.0] && has[it.1]).map(|it| it.1));
            heads.sort_unstable();
            heads.dedup();
            let inner = Vec::from_iter(steps().filter(|it| has[it.0] && has[it.1]));
            let &[head] = &heads[..] else {
                // With several entries, no node is passed more often than the bound.
                let ways_back = inner.into_iter().filter(|(from, to)| to <= from).collect();
                self.loops.push(Loop { depth, has, heads, ways_back, partial: Vec::new() });
                continue;
            };
            let mut body = has.clone();
            body[head] = false;

            let kind = |node: Id| process.nodes[node].kind;
            let forks = |&(from, to): &(Id, Id)| {
                kind(from) == Kind::Gateway(Gateway::Parallel)
                    || matches!(kind(to), Kind::Boundary { interrupts: false, .. })
            };
            let (forked, mut exits): (Vec<_>, Vec<_>) =
                steps().filter(|it| has[it.0] && !has[it.1]).partition(forks);
            let is_caught = |step: &(Id, Id)| matches!(kind(step.1), Kind::Boundary { .. });
            if !exits.iter().all(is_caught) {
                exits.retain(|it| !is_caught(it));
            }
            // A pass is whole once it could go round without any further work.
            let is_work = |it| matches!(kind(it), Kind::Task(..) | Kind::Scope(_) | Kind::Catch(_));
            let idle = Vec::from_iter((0..size).map(|it| has[it] && (it == head || !is_work(it))));
            let is_whole = |it: Id| after(it, &idle)[head];
            exits.retain(|&(from, _)| !is_whole(from));
            let unfinished =
                Vec::from_iter((0..size).map(|it| body[it] && (is_work(it) || !is_whole(it))));
            let leads_out = |node: Id| {
                let ahead = after(node, &unfinished);
                (node == head || unfinished[node])
                    && exits.iter().any(|&(from, _)| from == node || ahead[from])
            };
            let mut partial = Vec::from_iter(inner.iter().copied().filter(|it| leads_out(it.1)));
            partial.extend(exits.iter().chain(&forked));
            let ways_back = inner.into_iter().filter(|it| it.1 == head).collect();
            self.loops.push(Loop { depth, has, heads, ways_back, partial });
            self.find(process, next, &body, depth + 1);
        }
    }

    /// Whether [`Passes`] has room for all of them.
    pub fn can_be_counted(&self) -> bool {
        self.loops.iter().all(|it| it.depth < 4)
    }

    pub fn heads(&self) -> impl Iterator<Item = Id> {
        self.loops.iter().flat_map(|it| it.heads.iter().copied())
    }

    /// The passes of a token after a step, unless the step breaks the bound.
    pub fn step(&self, from: Id, to: Id, mut passes: Passes) -> Option<Passes> {
        for it in self.loops.iter().filter(|it| it.has[from]) {
            let shift = 2 * it.depth;
            let goes_round = it.ways_back.contains(&(from, to));
            let count = (passes >> shift & 3) + u8::from(goes_round);
            if count > self.bound || count == self.bound && !it.partial.contains(&(from, to)) {
                return None;
            }
            passes = passes & !(3 << shift) | if it.has[to] { count << shift } else { 0 };
        }
        Some(passes)
    }
}
