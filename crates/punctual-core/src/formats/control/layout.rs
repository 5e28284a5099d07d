//! Writes an acyclic graph as statements, in linear size and little depth.
//!
//! A node with one way in is written where that way leads. This cuts the graph into trees, each
//! with a root where paths rejoin. The trees are written one after another, and a jump to a later
//! one is a `throw`, caught by a `try` that ends just before it.

use std::mem::take;

use super::{Edge, Graph, Node, To, When};
use crate::formats::writer::{Origin, Writer, equals};
use crate::model::{Activity, Block, deeper};

/// The most `try` blocks around one tree of the outermost graph; each level further in gets half.
/// Past that, a variable says which tree comes next.
const MAX_TRIES: usize = 400;
/// Up to this depth arms are nested as one would write them, even if that is not the flattest way.
const READABLE_DEPTH: usize = 12;

struct Layout<'w, 't> {
    writer: &'w mut Writer<'t>,
    nodes: Vec<Node<'t>>,
    /// For each root, its place in the order of the trees.
    places: Vec<Option<usize>>,
    /// For each node, how many its part of the tree holds.
    sizes: Vec<usize>,
    /// By place; the end of the graph comes last.
    trees: Vec<Tree<'t>>,
    /// The place of the tree that is being written.
    current: usize,
    /// The variable that holds the place of the next tree, if there is one.
    selector: Option<String>,
}

struct Tree<'t> {
    origin: Origin<'t>,
    /// The fault that leads to it, with the first tree that throws it. Under a selector, the fault
    /// that leaves it.
    fault: Option<(String, usize)>,
}

pub(super) fn write<'t>(graph: Graph<'t>, start: usize, writer: &mut Writer<'t>) -> Block {
    let nodes = graph.nodes;
    let (order, ways_in) = topological(&nodes, start);
    let roots: Vec<usize> = order.iter().copied().filter(|&node| ways_in[node] != 1).collect();
    let mut places = vec![None; nodes.len()];
    roots.iter().enumerate().for_each(|(place, &root)| places[root] = Some(place));
    let mut sizes = vec![0; nodes.len()];
    for &node in order.iter().rev() {
        let below = nodes[node].successors().filter(|&next| places[next].is_none());
        sizes[node] = 1 + below.map(|next| sizes[next]).sum::<usize>();
    }
    let trees = (roots.iter().chain([&start]))
        .map(|&root| Tree { origin: nodes[root].origin, fault: None })
        .collect();
    let layout = Layout { writer, nodes, places, sizes, trees, current: 0, selector: None };
    if layout.tries_needed(&order) > 4 + (MAX_TRIES >> layout.writer.depth.min(16)) {
        layout.selected(&roots)
    } else {
        layout.nested(&roots)
    }
}

/// The nodes that `start` leads to, each before its successors, and how many edges enter each.
fn topological(nodes: &[Node], start: usize) -> (Vec<usize>, Vec<usize>) {
    let mut ways_in = vec![0; nodes.len()];
    let mut open = vec![start];
    while let Some(node) = open.pop() {
        for next in nodes[node].successors() {
            ways_in[next] += 1;
            open.extend((ways_in[next] == 1).then_some(next));
        }
    }
    let (mut order, mut left, mut open) = (Vec::new(), ways_in.clone(), vec![start]);
    while let Some(node) = open.pop() {
        order.push(node);
        for next in nodes[node].successors().rev() {
            left[next] -= 1;
            open.extend((left[next] == 0).then_some(next));
        }
    }
    (order, ways_in)
}

/// Takes the last of `runs`, back to the one that holds the tree at `place`. Each run of trees
/// comes with the place of its first.
fn back_to<T>(runs: &mut Vec<(usize, T)>, place: usize) -> (usize, Vec<T>) {
    let index = runs.partition_point(|&(first, _)| first <= place) - 1;
    (runs[index].0, runs.drain(index..).map(|(_, run)| run).collect())
}

/// A jump that follows an `empty` takes its place and its label, which keeps large models smaller.
fn append_jump(block: &mut Block, mut jump: Block) {
    if let Some(first) = jump.first_mut()
        && let Some(mut empty) = block.pop_if(|last| last.activity == Activity::Empty && !last.bad)
    {
        (first.label, first.span) = (take(&mut empty.label), empty.span);
    }
    block.append(&mut jump);
}

impl Layout<'_, '_> {
    /// The place of the tree that starts there, if one does.
    fn place(&self, to: To) -> Option<usize> {
        match to {
            To::Node(node) => self.places[node],
            To::End => Some(self.trees.len() - 1),
        }
    }

    /// How deep [`Self::nested`] may nest its `try` blocks.
    fn tries_needed(&self, order: &[usize]) -> usize {
        let mut first_jumps = vec![usize::MAX; self.trees.len()];
        let mut owners = vec![0; self.nodes.len()];
        for &node in order {
            let owner = self.places[node].unwrap_or(owners[node]);
            self.nodes[node].successors().for_each(|next| owners[next] = owner);
            for place in self.nodes[node].edges.iter().filter_map(|edge| self.place(edge.to)) {
                first_jumps[place] = first_jumps[place].min(owner);
            }
        }
        let mut runs: Vec<(usize, usize)> = Vec::new();
        for (place, first_jump) in first_jumps.into_iter().enumerate() {
            if first_jump < place {
                let (first, depths) = back_to(&mut runs, first_jump);
                runs.push((first, 1 + depths.into_iter().max().unwrap_or_default()));
            }
            runs.push((place, 0));
        }
        runs.into_iter().map(|(_, depth)| depth).max().unwrap_or_default()
    }

    fn nested(mut self, roots: &[usize]) -> Block {
        let mut runs = Vec::new();
        for (place, &root) in roots.iter().enumerate() {
            self.current = place;
            runs.push((place, self.tree(root, true, 0)));
            let Tree { origin, fault } = &mut self.trees[place + 1];
            if let Some((fault, first_jump)) = fault.take() {
                let (first, blocks) = back_to(&mut runs, first_jump);
                let body = blocks.into_iter().flatten().collect();
                runs.push((first, self.writer.catching(*origin, body, [(fault, Block::new())])));
            }
        }
        runs.into_iter().flat_map(|(_, block)| block).collect()
    }

    fn selected(mut self, roots: &[usize]) -> Block {
        let selector = self.writer.variable(self.trees[0].origin, "next");
        let mut block = vec![self.writer.set(self.trees[0].origin, &selector, 0)];
        self.selector = Some(selector.clone());
        for (place, &root) in roots.iter().enumerate() {
            self.current = place;
            let body = self.tree(root, true, 0);
            let Tree { origin, fault } = &mut self.trees[place];
            let handler = fault.take().map(|(fault, _)| (fault, Block::new()));
            let body = self.writer.catching(*origin, body, handler);
            let arm = (String::new(), equals(&selector, place), body);
            block.extend(self.writer.cases(*origin, vec![arm], Block::new()));
        }
        block
    }

    /// Whether a run gets to the tree at `place` by reaching the end of the current one.
    fn follows(&self, place: usize) -> bool {
        self.selector.is_some() || place == self.current + 1
    }

    /// The statements that go on at `to`. `is_last` says that the current tree ends with them;
    /// otherwise no run may get past them.
    fn go(&mut self, from: Origin, to: To, is_last: bool, depth: usize) -> Block {
        let place = match (self.place(to), to) {
            (None, To::Node(node)) => return deeper(|| self.tree(node, is_last, depth)),
            (place, _) => place.unwrap_or_default(),
        };
        if is_last && self.selector.is_none() && self.follows(place) {
            return Block::new();
        }
        if to == To::End && self.writer.depth == 0 {
            return vec![self.writer.plain(from, Activity::Exit)];
        }
        let mut block = Block::new();
        let (owner, part) = match &self.selector {
            Some(selector) => {
                block.push(self.writer.set(from, selector, place));
                (self.current, "left")
            }
            None => (place, if to == To::End { "end" } else { "reached" }),
        };
        if !(is_last && self.follows(place)) {
            let Tree { origin, fault } = &mut self.trees[owner];
            let (fault, _) =
                fault.get_or_insert_with(|| (self.writer.fault(*origin, part), self.current));
            block.push(self.writer.throw(from, fault));
        }
        block
    }

    /// The part of a tree from `node` down. The largest way on from a node is written after it and
    /// the others inside it, which keeps the depth logarithmic.
    fn tree(&mut self, mut node: usize, is_last: bool, depth: usize) -> Block {
        let mut block = Block::new();
        loop {
            let Node { origin, code, edges, .. } = take(&mut self.nodes[node]);
            let size = |edge: &Edge| match edge.to {
                To::Node(next) if self.places[next].is_none() => self.sizes[next],
                _ => 0,
            };
            let Some(largest) = edges.iter().max_by_key(|edge| size(edge)).map(|it| it.to) else {
                block.extend(code);
                return block;
            };
            // A long way on is not indented just because an error can lead elsewhere.
            let is_short = edges.iter().all(|edge| size(edge) <= 3);
            let could_end = |edge: &Edge| {
                (is_short || !edge.is_error)
                    && self.place(edge.to).is_none_or(|place| self.follows(place))
            };
            let nests = is_last
                && (is_short || depth + 2 * self.writer.depth < READABLE_DEPTH)
                && edges.iter().any(|edge| edge.to != largest && could_end(edge));
            let (mut handlers, mut arms, mut otherwise) = (Vec::new(), Vec::new(), Block::new());
            for Edge { to, when, code: mut way, .. } in edges {
                if nests || to != largest {
                    way.extend(self.go(origin, to, nests, depth + 1));
                }
                match when {
                    When::Fault(fault) => handlers.push((fault, way)),
                    When::Test(label, condition) => arms.push((label, condition, way)),
                    When::Otherwise => otherwise = way,
                }
            }
            let mut body = code;
            body.extend(self.writer.cases(origin, arms, otherwise));
            block.extend(self.writer.catching(origin, body, handlers));
            match largest {
                _ if nests => return block,
                To::Node(next) if self.places[next].is_none() => node = next,
                _ => {
                    append_jump(&mut block, self.go(origin, largest, is_last, depth));
                    return block;
                }
            }
        }
    }
}
