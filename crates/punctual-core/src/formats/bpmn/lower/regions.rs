//! Makes one node of each fork whose tokens all meet again at one join, inner forks first.
//!
//! What remains is a graph for a single token, or else the whole scope is one [`Plan`].

use std::collections::BTreeMap;
use std::mem::{replace, take};

use rustc_hash::FxHashSet;

use super::Lowering;
use super::net::{Net, NodeId, Op, Target};
use super::plan::Plan;
use crate::model::Problem;

/// Why a fork has no region.
enum Open {
    /// A token can end before any join. That also holds for each fork around it.
    Ends,
    /// Another token can come in from the side, or a fork comes round again.
    Shared,
}

/// The nodes of a net in reverse postorder, so that only the edges that close cycles lead back.
struct Order {
    nodes: Vec<NodeId>,
    ranks: Vec<usize>,
    /// By node, how many edges lead to it, and how many of those lead forward.
    ways_in: Vec<(usize, usize)>,
}

impl Order {
    fn of(net: &Net, first: NodeId) -> Self {
        let (mut nodes, mut is_seen) = (Vec::new(), vec![false; net.nodes.len()]);
        let mut open = vec![(first, net.nodes[first].successors())];
        while let Some((node, rest)) = open.last_mut() {
            match rest.next_back() {
                Some(next) if replace(&mut is_seen[next], true) => {}
                Some(next) => open.push((next, net.nodes[next].successors())),
                None => {
                    nodes.push(*node);
                    open.pop();
                }
            }
        }
        nodes.reverse();
        let (mut ranks, mut ways_in) = (vec![0; net.nodes.len()], vec![(0, 0); net.nodes.len()]);
        nodes.iter().enumerate().for_each(|(rank, &node)| ranks[node] = rank);
        for &node in &nodes {
            for next in net.nodes[node].successors() {
                ways_in[next].0 += 1;
                ways_in[next].1 += usize::from(ranks[node] < ranks[next]);
            }
        }
        Self { nodes, ranks, ways_in }
    }
}

impl<'t> Lowering<'t> {
    pub(super) fn plan_scope(&mut self, net: &mut Net<'t>, first: NodeId) -> Result<Plan, Problem> {
        let order = Order::of(net, first);
        let mut endless = FxHashSet::default();
        for &fork in order.nodes.iter().rev() {
            if !matches!(net.nodes[fork].op, Op::Fork) {
                continue;
            }
            match self.closing_join(net, &order, fork, &endless)? {
                Ok(join) => self.contract(net, fork, join)?,
                Err(Open::Ends) => drop(endless.insert(fork)),
                Err(Open::Shared) => {}
            }
        }
        self.settle_lone_joins(net, first);
        self.plan(net, first, None)
    }

    /// The join at which all tokens of a fork, and no others, meet. In a cycle, a token that leaves
    /// the cycle on the way is given a tail.
    fn closing_join(
        &mut self,
        net: &mut Net<'t>,
        order: &Order,
        fork: NodeId,
        endless: &FxHashSet<NodeId>,
    ) -> Result<Result<NodeId, Open>, Problem> {
        let cycle_of = |net: &Net, node: NodeId| self.survey.cycle[net.nodes[node].port.element()];
        let cycle = cycle_of(net, fork);
        // By rank, the nodes that an edge from the region leads to, with the number of such edges.
        let mut ahead = BTreeMap::<usize, usize>::new();
        let (mut inside, mut leaving) = (FxHashSet::default(), Vec::new());
        let (mut node, mut missing) = (fork, 0);
        let join = 'grow: loop {
            for (index, edge) in net.nodes[node].edges.iter().enumerate() {
                match edge.to {
                    Target::Skip => {}
                    Target::End => break 'grow Err(Open::Ends),
                    Target::Node(next) if matches!(net.nodes[next].op, Op::Tail) => {}
                    Target::Node(next) if cycle.is_some() && cycle_of(net, next) != cycle => {
                        leaving.push((node, index, net.nodes[next].port));
                    }
                    Target::Node(next) if inside.contains(&next) => missing -= 1,
                    Target::Node(next) if order.ranks[next] <= order.ranks[node] => {
                        break 'grow Err(Open::Shared);
                    }
                    Target::Node(next) => *ahead.entry(order.ranks[next]).or_default() += 1,
                }
            }
            let Some((rank, arrived)) = ahead.pop_first() else { break Err(Open::Ends) };
            node = order.nodes[rank];
            let (all, forward) = order.ways_in[node];
            missing += all - arrived;
            if arrived < forward {
                break Err(Open::Shared);
            } else if endless.contains(&node) {
                break Err(Open::Ends);
            } else if matches!(net.nodes[node].op, Op::Join(_)) && ahead.is_empty() && missing == 0
            {
                break Ok(node);
            }
            inside.insert(node);
        };
        self.writer.spend(inside.len(), self.origin(net.nodes[fork].port.element()))?;
        for (node, index, port) in leaving.into_iter().filter(|_| join.is_ok()) {
            net.nodes[node].edges[index].to = Target::Node(net.add(Op::Tail, port, Vec::new()));
        }
        Ok(join)
    }

    fn contract(&mut self, net: &mut Net<'t>, fork: NodeId, join: NodeId) -> Result<(), Problem> {
        // Edges that lead to the fork must lead to the region instead.
        let (port, edges) = (net.nodes[fork].port, take(&mut net.nodes[fork].edges));
        let inner = net.add(Op::Fork, port, edges);
        let plan = self.plan(net, inner, Some(join))?;
        let (op, from) = match plan.is_closed {
            true => (Op::Region(Box::new(plan)), join),
            false => (Op::Fork, inner),
        };
        net.nodes[fork].edges = take(&mut net.nodes[from].edges);
        net.nodes[fork].op = op;
        Ok(())
    }

    /// Decides the joins that no fork leads to, since these only ever get one token.
    fn settle_lone_joins(&self, net: &mut Net, first: NodeId) {
        let order = Order::of(net, first);
        let is_fork = |it: &NodeId| matches!(net.nodes[*it].op, Op::Fork);
        let mut open = Vec::from_iter(order.nodes.iter().copied().filter(is_fork));
        let mut is_forked = vec![false; net.nodes.len()];
        while let Some(node) = open.pop() {
            open.extend(
                net.nodes[node].successors().filter(|&it| !replace(&mut is_forked[it], true)),
            );
        }
        for node in order.nodes.into_iter().filter(|&it| !is_forked[it]) {
            let node = &mut net.nodes[node];
            match node.op {
                Op::Join(None) => node.op = Op::Pass,
                Op::Join(Some(_)) => (node.op, node.edges) = (Op::Deadlock, Vec::new()),
                _ => {}
            }
        }
    }
}
