//! The ways of the tokens in one scope, as a graph in which forks and joins are nodes of their own.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Lowering;
use super::plan::Plan;
use crate::formats::bpmn::process::{ElementId, Flow, Gateway, Guard, Kind};
use crate::model::Problem;

pub(super) type NodeId = usize;

/// A place at which a token can be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Port {
    Before(ElementId),
    /// After a catch event or receive task that an event-based gateway has waited for.
    After(ElementId),
}

impl Port {
    pub(super) fn element(self) -> ElementId {
        let (Self::Before(id) | Self::After(id)) = self;
        id
    }
}

/// What a node does with a token. All but a fork send it on along one edge at most.
pub(super) enum Op {
    /// Picks one of its edges.
    Pass,
    /// Runs its element.
    Run,
    /// Sends a token along each edge.
    Fork,
    /// Waits for so many tokens, or without a number for all that can still come.
    Join(Option<usize>),
    /// Waits for its event, a timer on the boundary of this activity, without interrupting that.
    Timer(ElementId),
    /// A fork, and all up to the one join at which its tokens meet again.
    Region(Box<Plan>),
    /// Runs all that follows its port, for a token that a run does not follow.
    Tail,
    /// A parallel join that only one token can reach.
    Deadlock,
}

pub(super) struct Node<'t> {
    pub(super) op: Op,
    pub(super) port: Port,
    pub(super) edges: Vec<Edge<'t>>,
}

pub(super) struct Edge<'t> {
    pub(super) to: Target,
    pub(super) way: Way<'t>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Node(NodeId),
    /// The token ends.
    End,
    /// No token of the net goes this way: a fork has sent none, or it is one that is not followed.
    Skip,
}

#[derive(Clone, Copy)]
pub(super) enum Way<'t> {
    Plain,
    Flow(&'t Flow),
    /// The event has fired. The node's code then throws the event's fault.
    Event(ElementId),
    /// As `Event`, but only one of the tokens goes this way, and the other one on as before.
    Either(ElementId),
    /// The event can fire, and its token has a way of its own from a fork before this node.
    Watch(ElementId),
    /// A token leaves a cycle by this flow, while another may go round again.
    Leak(&'t Flow),
}

#[derive(Default)]
pub(super) struct Net<'t> {
    pub(super) nodes: Vec<Node<'t>>,
    ports: FxHashMap<Port, NodeId>,
    unbuilt: Vec<NodeId>,
    /// The elements at which each token gets a tail of its own.
    shared: IndexSet<ElementId>,
}

impl<'t> Node<'t> {
    pub(super) fn successors(&self) -> impl DoubleEndedIterator<Item = NodeId> {
        self.edges
            .iter()
            .filter_map(|it| if let Target::Node(to) = it.to { Some(to) } else { None })
    }

    /// Whether it only decides if a fork sends a token along a flow.
    pub(super) fn is_optional(&self) -> bool {
        self.edges.iter().any(|it| it.to == Target::Skip && matches!(it.way, Way::Plain))
    }
}

impl<'t> Net<'t> {
    pub(super) fn add(&mut self, op: Op, port: Port, edges: Vec<Edge<'t>>) -> NodeId {
        self.nodes.push(Node { op, port, edges });
        self.nodes.len() - 1
    }

    /// An edge to a new node.
    fn via(&mut self, op: Op, port: Port, edges: Vec<Edge<'t>>) -> Edge<'t> {
        Edge { to: Target::Node(self.add(op, port, edges)), way: Way::Plain }
    }

    fn to(&mut self, port: Port, way: Way<'t>) -> Edge<'t> {
        if self.shared.contains(&port.element()) {
            return Edge { way, ..self.via(Op::Tail, port, Vec::new()) };
        }
        let fresh = self.nodes.len();
        let node = *self.ports.entry(port).or_insert(fresh);
        if node == fresh {
            self.add(Op::Pass, port, Vec::new());
            self.unbuilt.push(node);
        }
        Edge { to: Target::Node(node), way }
    }

    fn along(&mut self, flow: &'t Flow) -> Edge<'t> {
        self.to(Port::Before(flow.target), Way::Flow(flow))
    }
}

const END: Edge = Edge { to: Target::End, way: Way::Plain };

impl<'t> Lowering<'t> {
    /// The net for a token at one of `starts` and at each of `others`, with its first node.
    pub(super) fn net(
        &mut self,
        starts: &[Port],
        others: &[Port],
        shared: &IndexSet<ElementId>,
    ) -> Result<(Net<'t>, NodeId), Problem> {
        let mut net = Net { shared: shared.clone(), ..Net::default() };
        let port = *starts.iter().chain(others).next().unwrap_or(&Port::Before(0));
        let [starts, mut edges] = [starts, others]
            .map(|all| Vec::from_iter(all.iter().map(|&it| net.to(it, Way::Plain))));
        if !starts.is_empty() {
            edges.insert(0, net.via(Op::Pass, port, starts));
        }
        let first = net.add(if edges.len() > 1 { Op::Fork } else { Op::Pass }, port, edges);
        while let Some(node) = net.unbuilt.pop() {
            let port = net.nodes[node].port;
            self.writer.spend(1, self.origin(port.element()))?;
            let (op, edges) = match port {
                Port::Before(id) => self.entry(&mut net, id)?,
                Port::After(id) => (Op::Pass, self.ways_on(&mut net, id)),
            };
            net.nodes[node] = Node { op, port, edges };
        }
        Ok((net, first))
    }

    /// Adds the elements that several tokens can reach at once, and tells whether the net has to be
    /// built anew for that. A run follows no token on a path that another one may take too.
    pub(super) fn find_shared(
        &self,
        net: &Net,
        plan: &Plan,
        shared: &mut IndexSet<ElementId>,
    ) -> bool {
        let known = shared.len();
        shared.extend(plan.crowded.iter().map(|&it| net.nodes[it].port.element()));
        if self.is_followed {
            for node in &net.nodes {
                shared.extend(matches!(node.op, Op::Tail).then(|| node.port.element()));
                shared.extend(node.edges.iter().filter_map(|edge| match edge.way {
                    Way::Either(event) => Some(event),
                    Way::Leak(flow) => Some(flow.target),
                    _ => None,
                }));
            }
            self.spread(shared);
        }
        let is_built =
            |id| [Port::Before(id), Port::After(id)].iter().any(|it| net.ports.contains_key(it));
        shared[known..].iter().any(|&it| is_built(it))
    }

    /// Adds all that lies ahead of the elements.
    pub(super) fn spread(&self, reached: &mut IndexSet<ElementId>) {
        let mut done = 0;
        while let Some(&id) = reached.get_index(done) {
            reached.extend(self.element(id).successors());
            done += 1;
        }
    }

    /// Whether it is enough to follow any one of the tokens from here, since they never meet or
    /// delay each other. The slowest then ends the scope.
    pub(super) fn follows_one_token(&self, id: ElementId) -> bool {
        self.tail_depth.is_some() && !self.survey.meets_join[id] && !self.survey.meets_thread[id]
    }

    fn entry(&mut self, net: &mut Net<'t>, id: ElementId) -> Result<(Op, Vec<Edge<'t>>), Problem> {
        let (element, port) = (self.element(id), Port::Before(id));
        let mut beside = Vec::new();
        let mut edges = match element.kind {
            Kind::Gateway(Gateway::EventBased) if !element.outgoing.is_empty() => {
                let targets = element.outgoing.iter().map(|it| it.target);
                let targets = IndexSet::<ElementId>::from_iter(targets);
                Vec::from_iter(
                    targets.into_iter().map(|it| net.to(Port::After(it), Way::Event(it))),
                )
            }
            _ if self.never_goes_on(id) => Vec::new(),
            _ => self.ways_on(net, id),
        };
        for event in self.live_boundaries(id) {
            let path = Port::Before(event);
            if self.element(event).interrupts() {
                edges.insert(0, net.to(path, Way::Event(event)));
            } else if self.survey.cycle[event].is_some() {
                return Err(self.multiplying(event));
            } else if self.follows_one_token(event) && !self.survey.meets_join[id] {
                edges.insert(0, net.to(path, Way::Either(event)));
            } else if self.forks_off(event, id) {
                let watch = Edge { to: Target::Skip, way: Way::Watch(event) };
                edges.splice(0..0, self.is_followed.then_some(watch));
                let fired = net.to(path, Way::Event(event));
                beside.push(net.via(Op::Timer(id), path, vec![fired, END]));
            } else {
                edges.insert(0, Edge { to: Target::Skip, way: Way::Either(event) });
            }
        }
        let (op, edges) = match element.kind {
            _ if !beside.is_empty() => {
                beside.insert(0, net.via(Op::Run, port, edges));
                (Op::Fork, beside)
            }
            Kind::Gateway(kind @ (Gateway::Parallel | Gateway::Inclusive))
                if element.incoming > 1 =>
            {
                let needed =
                    (kind == Gateway::Parallel && !self.is_watching).then_some(element.incoming);
                (Op::Join(needed), vec![net.via(Op::Run, port, edges)])
            }
            _ => (Op::Run, edges),
        };
        Ok((op, edges))
    }

    /// The one edge by which a token leaves an element that has completed.
    fn ways_on(&mut self, net: &mut Net<'t>, id: ElementId) -> Vec<Edge<'t>> {
        let (element, port) = (self.element(id), Port::After(id));
        let flows = &element.outgoing[..];
        let is_choice = matches!(element.kind, Kind::Gateway(Gateway::Exclusive))
            || matches!(flows, [a, b] if (a.guard, b.guard) == (Guard::Condition, Guard::Default)
                && !matches!(element.kind, Kind::Gateway(Gateway::Parallel)));
        vec![match flows {
            [] => END,
            [flow] => net.along(flow),
            _ if is_choice || self.follows_one_token(id) => {
                let edges = flows.iter().map(|it| net.along(it)).collect();
                net.via(Op::Pass, port, edges)
            }
            _ => self.fork(net, id),
        }]
    }

    fn fork(&mut self, net: &mut Net<'t>, id: ElementId) -> Edge<'t> {
        let (element, port) = (self.element(id), Port::After(id));
        let cycle = self.survey.cycle[id];
        let is_optional = |flow: &Flow| match element.kind {
            Kind::Gateway(Gateway::Parallel) => false,
            // A drawing leaves its conditions out.
            Kind::Gateway(_) => flow.guard != Guard::None || !self.is_executable(),
            _ => flow.guard != Guard::None,
        };
        let (kept, leaks): (Vec<&Flow>, Vec<&Flow>) = (element.outgoing.iter())
            .partition(|it| cycle.is_none() || self.survey.cycle[it.target] == cycle);
        // Without a fork, no token goes on if the one flow that stays in the cycle is not taken.
        let otherwise = if kept.len() > 1 { Target::Skip } else { Target::End };
        let mut edges = Vec::from_iter(kept.into_iter().map(|flow| match net.along(flow) {
            edge if is_optional(flow) => {
                net.via(Op::Pass, port, vec![edge, Edge { to: otherwise, way: Way::Plain }])
            }
            edge => edge,
        }));
        let on = match edges.len() {
            0 | 1 => edges.pop().unwrap_or(END),
            _ => net.via(Op::Fork, port, edges),
        };
        if leaks.is_empty() {
            return on;
        }
        let leaks = leaks.into_iter().map(|it| Edge { to: Target::Skip, way: Way::Leak(it) });
        net.via(Op::Pass, port, leaks.chain([on]).collect())
    }
}
