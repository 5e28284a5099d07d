//! Writes a plan: each strand through [`control`](crate::formats::control), and all as one flow.

use indexmap::{IndexMap, IndexSet};

use super::net::{Edge, Net, NodeId, Op, Port, Target, Way};
use super::plan::{Inlet, Plan, Strand};
use super::work::{faults as faults_of, takes_time};
use super::{Lowered, Lowering};
use crate::formats::control::{self, Graph, To, When};
use crate::formats::writer::{Origin, equals};
use crate::model::limits::NESTING;
use crate::model::{Activity, Block, Condition, Operand, Problem, Value, deeper};

/// What the strands of one plan share.
struct Shared<'a, 't> {
    net: &'a Net<'t>,
    /// By strand, the variable that holds the number of its exit.
    variables: Vec<Option<String>>,
    last: Option<NodeId>,
}

impl Shared<'_, '_> {
    fn has_come(&self, inlet: &Inlet) -> Condition {
        match &self.variables[inlet.strand] {
            Some(variable) if !inlet.is_sure => equals(variable, inlet.exit),
            _ => Condition::Is(Operand::Literal(Value::Bool(true))),
        }
    }
}

/// Joins conditions, and leaves a lone one as it is.
fn joined(join: fn(Vec<Condition>) -> Condition, mut all: Vec<Condition>) -> Condition {
    all.pop_if(|_| true).map_or(Condition::Is(Operand::Literal(Value::Bool(false))), |last| {
        if all.is_empty() { last } else { join(all.into_iter().chain([last]).collect()) }
    })
}

impl<'t> Lowering<'t> {
    /// The statements for a token at one of `starts`, and at each of `others`.
    pub(super) fn tokens(&mut self, starts: &[Port], others: &[Port]) -> Lowered {
        let Some(port) = starts.iter().chain(others).next() else { return Ok(Block::new()) };
        self.nested(self.origin(port.element()), |this| {
            let mut shared = IndexSet::new();
            loop {
                let (mut net, first) = this.net(starts, others, &shared)?;
                let plan = this.plan_scope(&mut net, first)?;
                if !this.find_shared(&net, &plan, &mut shared) {
                    this.crowded.extend(shared);
                    return this.write_plan(&net, &plan, false);
                }
            }
        })
    }

    fn nested(&mut self, origin: Origin, part: impl FnOnce(&mut Self) -> Lowered) -> Lowered {
        self.writer.depth += 1;
        NESTING.check(self.writer.depth, origin.span)?;
        let block = deeper(|| part(self));
        self.writer.depth -= 1;
        block
    }

    fn write_plan(&mut self, net: &Net<'t>, plan: &Plan, is_region: bool) -> Lowered {
        let origin_of =
            |this: &Self, it: &Strand| this.origin(net.nodes[it.nodes[0]].port.element());
        let variable = |strand: &Strand| {
            let origin = origin_of(self, strand);
            strand.is_tested.then(|| self.writer.variable(origin, "exit"))
        };
        let variables = plan.strands.iter().map(variable).collect();
        let last = plan.strands.last().filter(|_| is_region).map(|it| it.nodes[0]);
        let shared = Shared { net, variables, last };
        let mut branches = Vec::new();
        for (index, strand) in plan.strands.iter().enumerate() {
            let origin = origin_of(self, strand);
            let after = IndexSet::<usize>::from_iter(strand.inlets.iter().map(|it| it.strand));
            let after = after.into_iter().filter_map(|it| it.checked_sub(1)).collect();
            branches.push((origin, after, self.branch(&shared, strand, index, origin)?));
        }
        // The first strand comes before all others, and a closing join after them.
        let end = branches.pop_if(|_| is_region).map(|it| it.2).unwrap_or_default();
        let (origin, _, mut block) = branches.remove(0);
        block.extend(self.parallel(origin, branches)?.into_iter().chain(end));
        Ok(block)
    }

    /// A strand, behind the test of whether a token has come.
    fn branch(
        &mut self,
        shared: &Shared<'_, 't>,
        strand: &Strand,
        index: usize,
        origin: Origin<'t>,
    ) -> Lowered {
        let variable = shared.variables[index].as_deref();
        let mut block = Block::from_iter(variable.map(|it| self.writer.set(origin, it, 0)));
        let is_last = Some(strand.nodes[0]) == shared.last;
        let body = if is_last { Block::new() } else { self.strand(shared, strand, variable)? };
        let tests = || Vec::from_iter(strand.inlets.iter().map(|it| shared.has_come(it)));
        if strand.is_sure || (is_last && !strand.can_deadlock) {
            block.extend(body);
            return Ok(block);
        }
        let mut arms = vec![match strand.needs_all {
            Some(true) => (String::new(), joined(Condition::All, tests()), body),
            Some(false) => (String::new(), joined(Condition::Any, Vec::new()), body),
            None => (String::new(), joined(Condition::Any, tests()), body),
        }];
        if strand.can_deadlock {
            let stuck = self.deadlock(shared.net.nodes[strand.nodes[0]].port.element())?;
            arms.push((String::new(), joined(Condition::Any, tests()), stuck));
        }
        block.extend(self.writer.cases(origin, arms, Block::new()));
        Ok(block)
    }

    fn strand(
        &mut self,
        shared: &Shared<'_, 't>,
        strand: &Strand,
        variable: Option<&str>,
    ) -> Lowered {
        let net = shared.net;
        let mut graph = Graph::default();
        let places: IndexMap<NodeId, To> =
            strand.nodes.iter().map(|&it| (it, graph.add(control::Node::default()))).collect();
        for (index, &id) in strand.nodes.iter().enumerate() {
            let origin = self.origin(net.nodes[id].port.element());
            let leave = |this: &mut Self, edge: usize| {
                let exit = variable.zip(strand.exits.get(&(id, edge)));
                Block::from_iter(
                    exit.map(|(variable, &exit)| this.writer.set(origin, variable, exit)),
                )
            };
            if matches!(net.nodes[id].op, Op::Fork) {
                let mut code = self.flows_taken(&net.nodes[id].edges, false);
                code.extend(leave(self, 0));
                graph.nodes[index] = control::Node::step(origin, code, Some(To::End));
                continue;
            }
            let mut node = self.node(net, id)?;
            let edges = net.nodes[id].edges.iter().enumerate();
            for ((number, edge), written) in edges.zip(&mut node.edges) {
                written.code.extend(leave(self, number));
                if let Target::Node(next) = edge.to {
                    written.to = places.get(&next).copied().unwrap_or(To::End);
                }
            }
            graph.nodes[index] = node;
        }
        // A cycle can have several ways in.
        let mut ways =
            Vec::from_iter(strand.inlets.iter().filter(|it| it.to != strand.nodes[0]).map(|it| {
                control::Edge::new(places[&it.to], When::Test(String::new(), shared.has_come(it)))
            }));
        let mut start = places[0];
        if !ways.is_empty() {
            ways.push(control::Edge::otherwise(start));
            start = graph.add(control::Node { edges: ways, ..control::Node::default() });
        }
        graph.write(start, &mut self.writer)
    }

    fn flows_taken(&mut self, edges: &[Edge<'t>], is_open: bool) -> Block {
        let flows =
            edges.iter().filter_map(|it| if let Way::Flow(it) = it.way { Some(it) } else { None });
        flows.map(|flow| self.flow_taken(flow, is_open)).collect()
    }

    fn flow_skipped(&mut self, edge: &Edge<'t>) -> Block {
        let Way::Flow(flow) = edge.way else { return Block::new() };
        let origin = Origin { name: &flow.id, span: flow.span };
        vec![self.reported(
            origin,
            "skipped",
            Activity::Empty,
            "the fork has sent no token along this flow",
        )]
    }

    /// The code of a node, with an edge for each of its own. They all lead to the end so far.
    fn node(&mut self, net: &Net<'t>, id: NodeId) -> Result<control::Node<'t>, Problem> {
        let super::net::Node { op, port, edges } = &net.nodes[id];
        let (element, origin) = (port.element(), self.origin(port.element()));
        let mut faults = IndexMap::new();
        for edge in edges {
            if let Way::Event(event) | Way::Either(event) | Way::Watch(event) = edge.way {
                faults.insert(event, self.writer.fault(self.origin(event), "fired"));
            }
        }
        let code = match op {
            Op::Run => self.run(element, &faults)?,
            &Op::Timer(activity) => self.timer_beside(element, activity, &faults[&element])?,
            Op::Region(plan) => self.nested(origin, |this| this.write_plan(net, plan, true))?,
            Op::Tail => self.tail(*port)?,
            Op::Deadlock => self.deadlock(element)?,
            Op::Pass | Op::Fork | Op::Join(_) => Block::new(),
        };
        let takes_time = takes_time(&code);
        let thrown = if faults.is_empty() { Vec::new() } else { faults_of(&code) };
        let mut node = control::Node { origin, code, edges: Vec::new(), takes_time };
        let mut delay = Block::new();
        for (index, edge) in edges.iter().enumerate() {
            let is_last = index + 1 == edges.len();
            let (when, code) = match edge.way {
                Way::Event(event) => (When::Fault(faults[&event].clone()), Block::new()),
                Way::Either(event)
                    if edge.to == Target::Skip && thrown.contains(&faults[&event]) =>
                {
                    let (way, work) = self.stray(Port::Before(event), Some(element))?;
                    // Beside the scope, its work counts only once.
                    delay.extend(work.into_iter().filter(|_| self.survey.cycle[element].is_some()));
                    (When::Fault(faults[&event].clone()), way)
                }
                Way::Either(event) => (When::Fault(faults[&event].clone()), Block::new()),
                Way::Watch(event) => (When::Fault(faults[&event].clone()), self.watched(event)?),
                Way::Leak(flow) => {
                    let (mut way, work) = self.stray(Port::Before(flow.target), None)?;
                    way.insert(0, self.flow_passed(flow));
                    delay.extend(work);
                    let test = Condition::Unknown(format!("the token on {} ends last", flow.id));
                    (When::Test(String::new(), self.writer.reading(test)), way)
                }
                Way::Plain if edge.to == Target::Skip => {
                    (When::Otherwise, self.flow_skipped(&edges[0]))
                }
                _ if is_last => {
                    (When::Otherwise, self.flows_taken(std::slice::from_ref(edge), edges.len() > 1))
                }
                _ => (
                    self.chosen(net, id, edge),
                    self.flows_taken(std::slice::from_ref(edge), edges.len() > 1),
                ),
            };
            let is_error =
                matches!(when, When::Fault(_)) && !self.element(element).boundaries.is_empty();
            node.edges.push(control::Edge { to: To::End, when, code, is_error });
        }
        if let Some(on) = node.edges.last_mut() {
            on.code.splice(0..0, self.delay(origin, delay));
        } else if matches!(op, Op::Tail | Op::Deadlock) {
            node.edges.push(control::Edge::otherwise(To::End));
        }
        Ok(node)
    }

    /// The test for an edge of a choice.
    fn chosen(&mut self, net: &Net<'t>, id: NodeId, edge: &Edge<'t>) -> When {
        let element = net.nodes[id].port.element();
        let origin = match (edge.way, edge.to) {
            (Way::Flow(flow), _) => Origin { name: &flow.id, span: flow.span },
            (_, Target::Node(next)) => self.origin(net.nodes[next].port.element()),
            _ => self.origin(element),
        };
        let test = Condition::Unknown(format!("the run takes {}", origin.name));
        // If it stands for a fork, a run that must succeed must do so both ways.
        let test = if self.follows_one_token(element) { self.writer.reading(test) } else { test };
        When::Test(self.writer.label(origin, "taken", &[".then", ".else"]), test)
    }

    /// The branches, each with the indices of those that it comes after, side by side.
    pub(super) fn parallel(
        &mut self,
        origin: Origin<'t>,
        mut branches: Vec<(Origin<'t>, Vec<usize>, Block)>,
    ) -> Lowered {
        if branches.len() < 2 {
            return Ok(branches.pop().map(|it| it.2).unwrap_or_default());
        }
        let rest = self.share_thread(&mut branches)?;
        let awaited = IndexSet::<usize>::from_iter(branches.iter().flat_map(|it| it.1.clone()));
        let name = |index: usize| format!("b{}", index + 1);
        let branch = |(index, (origin, after, body)): (usize, (Origin, Vec<usize>, Block))| {
            let after = after.into_iter().map(name).collect();
            let name = awaited.contains(&index).then(|| name(index));
            crate::model::Branch { name, after, body, span: origin.span }
        };
        let flow = Activity::Flow(branches.into_iter().enumerate().map(branch).collect());
        let flow = vec![self.writer.plain(origin, flow)];
        let delay = self.delay(origin, rest);
        Ok(self.delayed(origin, flow, delay))
    }
}
