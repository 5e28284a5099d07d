//! Cuts a part of a net into *strands*, in each of which one token moves at a time.
//!
//! The strands become the branches of a flow. Each starts when those before it have ended, and runs
//! if their variables say that a token has come its way. So no node is copied, however the choices
//! and forks cross. The conditions under which tokens come also show where a join can wait for
//! ever, and where two tokens can take one path.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::logic::{ALWAYS, Formula, Logic, NEVER};
use super::net::{Net, NodeId, Op, Target};
use crate::formats::bpmn::process::ElementId;
use crate::formats::control::components;
use crate::model::Problem;
use crate::model::problem::quote;

pub(super) struct Plan {
    /// Each after those that lead to it.
    pub(super) strands: Vec<Strand>,
    /// Whether one token leaves by the closing join, unless the run is stuck or leaves the scope.
    pub(super) is_closed: bool,
    /// The merges that two tokens can reach. A plan with any cannot be written.
    pub(super) crowded: Vec<NodeId>,
}

#[derive(Default)]
pub(super) struct Strand {
    pub(super) nodes: Vec<NodeId>,
    /// The edges by which a token can come. The first strand has none.
    pub(super) inlets: Vec<Inlet>,
    /// If it starts at a parallel join, whether that has an inlet for each of its flows.
    pub(super) needs_all: Option<bool>,
    pub(super) is_sure: bool,
    /// Whether it starts at a join at which a token can wait for ever.
    pub(super) can_deadlock: bool,
    /// Whether a later strand needs to know how this one has ended.
    pub(super) is_tested: bool,
    /// For each edge that leaves it, by node and index, the number of that exit, from 1. The edges
    /// of a fork share one.
    pub(super) exits: FxHashMap<(NodeId, usize), usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Inlet {
    pub(super) strand: usize,
    pub(super) exit: usize,
    pub(super) edge: (NodeId, usize),
    pub(super) to: NodeId,
    /// Whether a token comes this way in every run.
    pub(super) is_sure: bool,
}

/// Some nodes that form a cycle, or one that lies on none, with the edges that enter them.
struct Unit {
    nodes: Vec<NodeId>,
    edges: Vec<(NodeId, usize)>,
}

impl<'t> Lowering<'t> {
    /// The plan for the nodes from `first` on, up to the join `last`.
    pub(super) fn plan(
        &mut self,
        net: &Net<'t>,
        first: NodeId,
        last: Option<NodeId>,
    ) -> Result<Plan, Problem> {
        let mut strands = self.strands(net, first, last)?;
        let (crowded, is_closed) = self.follow_tokens(net, &mut strands, last)?;
        Ok(Plan { strands, is_closed: is_closed && crowded.is_empty(), crowded })
    }

    fn strands(
        &mut self,
        net: &Net<'t>,
        first: NodeId,
        last: Option<NodeId>,
    ) -> Result<Vec<Strand>, Problem> {
        let units = units(net, first, last);
        self.writer.spend(units.len(), self.origin(net.nodes[first].port.element()))?;
        let is_join = |node: NodeId| matches!(net.nodes[node].op, Op::Join(_));
        // An inclusive join must learn at once that a token has turned away from it.
        let cuts_choices = (units.iter().flat_map(|it| &it.nodes))
            .any(|&it| matches!(net.nodes[it].op, Op::Join(None)) && Some(it) != last);
        let (mut strands, mut strand_of) =
            (Vec::<Strand>::new(), FxHashMap::<NodeId, usize>::default());
        let mut is_cyclic = rustc_hash::FxHashSet::default();
        for Unit { mut nodes, edges } in units {
            let head = nodes[0];
            let loops = nodes.len() > 1 || net.nodes[head].successors().any(|it| it == head);
            for node in nodes.iter().filter(|_| loops).map(|&it| &net.nodes[it]) {
                match node.op {
                    Op::Fork => return Err(self.multiplying(node.port.element())),
                    Op::Join(Some(_)) => return Err(self.unmatched(node.port.element())),
                    _ => {}
                }
            }
            is_cyclic.extend(nodes.iter().copied().filter(|_| loops));
            let is_cut = |&(from, _): &(NodeId, usize)| {
                let source = &net.nodes[from];
                matches!(source.op, Op::Fork)
                    || strand_of[&from] != strand_of[&edges[0].0]
                    || (cuts_choices && (source.edges.len() > 1 || is_cyclic.contains(&from)))
            };
            let mut index = edges.first().map_or(0, |it| strand_of[&it.0]);
            if edges.is_empty() || edges.iter().any(is_cut) || (is_join(head) && !loops) {
                let inlet = |&edge: &(NodeId, usize)| {
                    let (strand, source) = (strand_of[&edge.0], &net.nodes[edge.0]);
                    let exits = &mut strands[strand].exits;
                    let key = if matches!(source.op, Op::Fork) { (edge.0, 0) } else { edge };
                    let fresh = exits.len() + 1;
                    let exit = *exits.entry(key).or_insert(fresh);
                    let Target::Node(to) = source.edges[edge.1].to else { return None };
                    Some(Inlet { strand, exit, edge, to, is_sure: false })
                };
                let inlets = Vec::from_iter(edges.iter().filter_map(inlet));
                let needs_all = match net.nodes[head].op {
                    Op::Join(needed) => needed.map(|it| it <= inlets.len()),
                    _ => None,
                };
                index = strands.len();
                // Runs come to a cycle by its first node, unless an inlet says otherwise.
                let entry = nodes.iter().position(|it| inlets.iter().any(|inlet| inlet.to == *it));
                nodes.swap(0, entry.unwrap_or_default());
                strands.push(Strand { inlets, needs_all, ..Strand::default() });
            }
            strand_of.extend(nodes.iter().map(|&it| (it, index)));
            strands[index].nodes.extend(nodes);
        }
        Ok(strands)
    }

    /// Works out when each strand runs. Returns the merges that two tokens can
    /// reach, and whether the closing join ends the region.
    fn follow_tokens(
        &mut self,
        net: &Net<'t>,
        strands: &mut [Strand],
        last: Option<NodeId>,
    ) -> Result<(Vec<NodeId>, bool), Problem> {
        let mut logic = Logic::new();
        // By strand and exit, and by edge for the optional flows of forks.
        let (mut taken, mut sent) = (Vec::<Vec<Formula>>::new(), FxHashMap::default());
        let (mut crowded, mut waiting, mut aborted) = (Vec::new(), Vec::new(), Vec::new());
        let mut has_ends = false;
        for (index, strand) in strands.iter_mut().enumerate() {
            let head = &net.nodes[strand.nodes[0]];
            let is_merge = !matches!(head.op, Op::Join(_))
                || strand.inlets.iter().any(|it| it.to != strand.nodes[0])
                || self.is_on_loop(net, strand);
            let (mut any, mut all, mut several) = (NEVER, ALWAYS, NEVER);
            for inlet in &mut strand.inlets {
                let comes = taken[inlet.strand][inlet.exit];
                inlet.is_sure = comes == ALWAYS;
                let comes = sent.get(&inlet.edge).copied().unwrap_or(comes);
                if is_merge && several == NEVER {
                    several = logic.and(any, comes);
                }
                any = logic.or(any, comes);
                all = if strand.needs_all.is_some() { logic.and(all, comes) } else { all };
            }
            let runs = match strand.needs_all {
                _ if index == 0 => ALWAYS,
                _ if several != NEVER => NEVER,
                Some(is_complete) => {
                    if is_complete {
                        all
                    } else {
                        NEVER
                    }
                }
                None => any,
            };
            if several != NEVER {
                crowded.extend(strand.inlets.iter().map(|it| it.to));
            } else if strand.needs_all.is_some() && runs != any {
                waiting.push((index, logic.but_not(any, runs)));
            }
            // The choice of an optional flow is made by the strand itself.
            strand.is_sure =
                runs == ALWAYS || (head.is_optional() && strand.inlets.iter().all(|it| it.is_sure));

            let can_end = Some(strand.nodes[0]) != last && self.can_end(net, &strand.nodes);
            has_ends |= can_end;
            let (mut exits, mut rest) = (vec![NEVER], runs);
            for exit in 1..=strand.exits.len() {
                let is_last = exit == strand.exits.len() && !can_end;
                let choice = if is_last { ALWAYS } else { logic.choice() };
                exits.push(logic.and(choice, rest));
                rest = logic.but_not(rest, choice);
            }
            aborted.extend(
                (!can_end && Some(strand.nodes[0]) != last && rest != NEVER).then_some(rest),
            );
            for &node in strand.nodes.iter().filter(|&&it| matches!(net.nodes[it].op, Op::Fork)) {
                let forks = strand.exits.get(&(node, 0)).map_or(NEVER, |&it| exits[it]);
                optional_flows(net, node, forks, &mut logic, &mut sent);
            }
            taken.push(exits);
        }
        for (index, mut waits) in waiting {
            self.writer
                .spend(aborted.len(), self.origin(net.nodes[strands[0].nodes[0]].port.element()))?;
            aborted.iter().for_each(|&it| waits = logic.but_not(waits, it));
            strands[index].can_deadlock = waits != NEVER;
        }
        if logic.is_exhausted() {
            let origin = self.origin(net.nodes[strands[0].nodes[0]].port.element());
            return Err(Problem::new(format!(
                "the choices and forks after {} cross in too many ways to tell which tokens can meet",
                quote(origin.name)
            ))
            .at(origin.span, "")
            .help("join each fork before the next, or move parts into subprocesses"));
        }
        for index in 0..strands.len() {
            let Strand { inlets, is_sure, can_deadlock, .. } = &strands[index];
            let tested = inlets.iter().filter(|it| !it.is_sure && (!is_sure || *can_deadlock));
            Vec::from_iter(tested.map(|it| it.strand))
                .into_iter()
                .for_each(|it| strands[it].is_tested = true);
        }
        let is_stuck = strands.iter().any(|it| it.can_deadlock);
        Ok((crowded, is_stuck || !has_ends))
    }

    /// Whether a strand starts at an inclusive join on a cycle, which one token passes as a merge.
    fn is_on_loop(&self, net: &Net, strand: &Strand) -> bool {
        strand.nodes.iter().any(|&it| net.nodes[it].successors().any(|it| it == strand.nodes[0]))
    }

    /// Whether a token can end at one of these nodes, while the scope goes on.
    fn can_end(&self, net: &Net, nodes: &[NodeId]) -> bool {
        nodes.iter().map(|&it| &net.nodes[it]).any(|node| match node.op {
            Op::Tail => self.tail_can_end(node.port.element()),
            _ => node.edges.iter().any(|it| it.to == Target::End),
        })
    }

    fn tail_can_end(&self, first: ElementId) -> bool {
        let mut reached = IndexSet::from_iter([first]);
        self.spread(&mut reached);
        reached.iter().any(|&it| self.element(it).outgoing.is_empty() && !self.never_goes_on(it))
    }
}

/// Notes when a token goes along each optional flow of a fork. It sends at least one.
fn optional_flows(
    net: &Net,
    fork: NodeId,
    forks: Formula,
    logic: &mut Logic,
    sent: &mut FxHashMap<(NodeId, usize), Formula>,
) {
    let (edges, mut any) = (&net.nodes[fork].edges, NEVER);
    let is_optional = |index: &usize| matches!(edges[*index].to, Target::Node(next) if net.nodes[next].is_optional());
    let optional = Vec::from_iter((0..edges.len()).filter(is_optional));
    for (count, &index) in optional.iter().enumerate() {
        let mut choice = logic.choice();
        if count + 1 == edges.len() {
            let none = logic.but_not(ALWAYS, any);
            choice = logic.or(choice, none);
        }
        any = logic.or(any, choice);
        sent.insert((fork, index), logic.and(choice, forks));
    }
}

/// The units from `first` on, each after those that lead to it. A unit comes as soon as it can,
/// and the ends of tokens first, so that few variables matter at a time.
fn units(net: &Net, first: NodeId, last: Option<NodeId>) -> Vec<Unit> {
    let edges = |node: NodeId| {
        let all = net.nodes[node].edges.iter().enumerate().filter(move |_| Some(node) != last);
        all.filter_map(
            |(index, it)| if let Target::Node(to) = it.to { Some((index, to)) } else { None },
        )
    };
    let (mut nodes, mut done) = (IndexMap::<NodeId, usize>::from_iter([(first, 0)]), 0);
    while let Some((&node, _)) = nodes.get_index(done) {
        nodes.extend(edges(node).map(|(_, to)| (to, 0)));
        done += 1;
    }
    let ids = Vec::from_iter(nodes.keys().copied());
    let groups =
        components(ids.len(), |it| edges(ids[it]).filter_map(|it| nodes.get_index_of(&it.1)));
    let (mut units, mut heights) = (Vec::new(), vec![0; groups.len()]);
    for (number, mut members) in groups.into_iter().enumerate() {
        members.sort_unstable();
        members.iter().for_each(|&it| nodes[it] = number);
        units.push(Some(Unit {
            nodes: members.iter().map(|&it| ids[it]).collect(),
            edges: Vec::new(),
        }));
    }
    let mut followers = vec![Vec::new(); units.len()];
    for number in 0..units.len() {
        for node in units[number].as_ref().map(|it| it.nodes.clone()).unwrap_or_default() {
            for (index, to) in edges(node).filter(|it| nodes[&it.1] != number) {
                units[nodes[&to]].iter_mut().for_each(|it| it.edges.push((node, index)));
                followers[number].push(nodes[&to]);
                heights[number] = heights[number].max(heights[nodes[&to]] + 1);
            }
        }
    }
    let mut left = Vec::from_iter(units.iter().flatten().map(|it| it.edges.len()));
    let (mut ordered, mut open) = (Vec::new(), vec![nodes[&first]]);
    while let Some(number) = open.pop() {
        ordered.extend(units[number].take());
        followers[number].sort_by_key(|&it| heights[it]);
        for &next in followers[number].iter().rev() {
            left[next] -= 1;
            open.extend((left[next] == 0).then_some(next));
        }
    }
    ordered.sort_by_key(|it| Some(it.nodes[0]) == last);
    ordered
}
