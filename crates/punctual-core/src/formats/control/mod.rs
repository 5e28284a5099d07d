//! Turns a graph of jumps into nested statements, without copying any of its nodes.
//!
//! [`loops`] makes each cycle one node that holds a `repeat`. [`layout`] writes the acyclic rest.

mod layout;
mod loops;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::writer::{Origin, Writer};
use crate::model::{Block, Condition, Problem};

/// Where a run goes on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum To {
    Node(usize),
    /// With what follows the graph.
    End,
}

pub(super) struct Edge {
    pub(super) to: To,
    pub(super) when: When,
    /// What runs on the way.
    pub(super) code: Block,
    /// Whether only an error leads this way.
    pub(super) is_error: bool,
}

pub(super) enum When {
    /// The node's code has thrown this fault.
    Fault(String),
    /// This test holds. It has a label, which may be empty.
    Test(String, Condition),
    /// No other edge is taken.
    Otherwise,
}

impl Edge {
    pub(super) fn new(to: To, when: When) -> Self {
        Self { to, when, code: Block::new(), is_error: false }
    }

    pub(super) fn otherwise(to: To) -> Self {
        Self::new(to, When::Otherwise)
    }
}

/// Some statements, and the ways on from them: faults or tests, but not both, and last
/// [`When::Otherwise`], unless the code never gets to its end.
#[derive(Default)]
pub(super) struct Node<'t> {
    pub(super) origin: Origin<'t>,
    pub(super) code: Block,
    pub(super) edges: Vec<Edge>,
    pub(super) takes_time: bool,
}

impl<'t> Node<'t> {
    /// A node that takes no time, and goes on at `next` if it goes on at all.
    pub(super) fn step(origin: Origin<'t>, code: Block, next: Option<To>) -> Self {
        Self { origin, code, edges: Vec::from_iter(next.map(Edge::otherwise)), takes_time: false }
    }

    fn successors(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.edges.iter().filter_map(|edge| match edge.to {
            To::Node(index) => Some(index),
            To::End => None,
        })
    }
}

#[derive(Default)]
pub(super) struct Graph<'t> {
    pub(super) nodes: Vec<Node<'t>>,
}

impl<'t> Graph<'t> {
    pub(super) fn add(&mut self, node: Node<'t>) -> To {
        self.nodes.push(node);
        To::Node(self.nodes.len() - 1)
    }

    /// The statements for the runs from `start`. All nodes must be reachable from it.
    pub(super) fn write(mut self, start: To, writer: &mut Writer<'t>) -> Result<Block, Problem> {
        let To::Node(start) = start else { return Ok(Block::new()) };
        loops::collapse(&mut self, start, writer)?;
        Ok(layout::write(self, start, writer))
    }
}

/// The strongly connected components of a graph, each after those that it leads to.
pub(super) fn components<I: Iterator<Item = usize>>(
    count: usize,
    successors: impl Fn(usize) -> I,
) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::new();
    let ids = Vec::from_iter((0..count).map(|_| graph.add_node(())));
    for (node, &id) in ids.iter().enumerate() {
        graph.extend_with_edges(successors(node).map(|it| (id, ids[it])));
    }
    let indices = |members: Vec<NodeIndex>| members.into_iter().map(NodeIndex::index).collect();
    kosaraju_scc(&graph).into_iter().map(indices).collect()
}
