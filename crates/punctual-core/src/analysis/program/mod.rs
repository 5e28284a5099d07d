//! The model with its names resolved and its statements numbered, as both semantics read it.

mod compile;
mod condition;
mod doom;
mod expand;
mod moves;
mod parallel;
mod rules;
mod usage;

use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(super) use condition::CompiledCondition;
use doom::Doomed;
pub(super) use moves::{Move, Way};
pub(super) use parallel::branch_of;
pub use rules::MAX_FAILURES;
pub(super) use rules::Rules;
pub(super) use usage::Usage;

use crate::model::{Comparison, Time, Timer, Value};

/// A statement or block. Ids follow the source order, so the nodes inside one are `id..end`.
pub(super) type NodeId = u32;
/// An index into [`Program::services`]; for an awaited service also its parameter index.
pub(super) type ServiceId = u32;
/// An index into [`Program::variables`].
pub(super) type VarId = u32;
/// An index into [`Program::values`], or `None` for unknown.
pub(super) type Known = Option<u32>;

/// The block that is the whole process.
pub(super) const ROOT: NodeId = 0;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Program {
    pub(super) nodes: Vec<Node>,
    /// The awaited services, then the others.
    pub(super) services: Vec<String>,
    pub(super) parameter_count: usize,
    /// Each variable's name and initial value. The counter of a retry has no name.
    pub(super) variables: Vec<(String, Known)>,
    /// Every literal, once.
    pub(super) values: Vec<Value>,
    /// The engine's time after each communication step.
    pub(super) overhead: Time,
    pub(super) assumptions: Vec<(Linear, Comparison, Linear)>,
    /// Stored apart, since state ids hash the rest.
    #[serde(skip)]
    pub(super) rules: Rules,
    #[serde(skip)]
    derived: Derived,
}

/// What follows from the rest of a [`Program`], worked out when it is first needed.
#[derive(Debug, Default)]
struct Derived {
    usage: OnceLock<Usage>,
    doomed: OnceLock<Doomed>,
    events: OnceLock<FxHashMap<String, Move>>,
    services: OnceLock<FxHashMap<String, ServiceId>>,
}

/// Multiples of response times, plus a constant.
pub(super) type Linear = (Vec<(u64, ServiceId)>, Time);

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Node {
    pub(super) kind: NodeKind,
    /// Empty for a block, except that an arm has the end of its event here.
    pub(super) label: String,
    pub(super) bad: bool,
    /// The root is its own parent.
    pub(super) parent: NodeId,
    /// One past the last node inside this one.
    pub(super) end: NodeId,
}

/// What a node does. A `Block` lists statements; every other `NodeId` here is a block.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum NodeKind {
    Block(Vec<NodeId>),
    Empty,
    /// A call that may fail has an arm for that; see [`Program::arms`].
    Invoke(ServiceId),
    Send(ServiceId),
    Receive(ServiceId),
    Reply,
    Wait(Timer),
    Set(VarId, Known),
    If {
        condition: CompiledCondition,
        then: NodeId,
        otherwise: NodeId,
    },
    Pick {
        messages: Vec<(ServiceId, NodeId)>,
        alarms: Vec<(Timer, NodeId)>,
    },
    /// A branch comes later in the list than those that it waits for.
    Flow(Vec<Branch>),
    Repeat {
        count: u64,
        up_to: bool,
        body: NodeId,
    },
    Within {
        limit: Timer,
        body: NodeId,
        otherwise: NodeId,
    },
    Try {
        body: NodeId,
    },
    /// The handler that takes the fault; with none, the run ends.
    Throw(Option<NodeId>),
    Exit,
    /// Marks an assumed bound. A worst case takes it for an `exit`; a run that gets here has broken
    /// the assumption.
    Cutoff,
    /// The engine takes up to this long.
    Lag(Time),
    /// The wait before an attempt of a retry. The counter's value selects the timer, and moves on
    /// to the next one if there is one.
    Delay {
        counter: VarId,
        timers: Vec<(u32, Timer)>,
    },
    /// Holds a block with nothing but this flow, each of whose branches ends with an `Arrive`.
    Race {
        needed: u32,
        flow: NodeId,
    },
    /// A branch of this race has ended.
    Arrive(NodeId),
    /// Parallel copies of the body. A run does not enter it, but waits here for one event.
    Copies {
        body: NodeId,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Branch {
    pub(super) body: NodeId,
    /// Indices of the branches that must have ended first.
    pub(super) after: Vec<u32>,
}

impl Program {
    pub(super) fn is_cutoff(&self, id: NodeId) -> bool {
        matches!(self.kind(id), NodeKind::Cutoff)
    }

    pub(super) fn usage(&self) -> &Usage {
        self.derived.usage.get_or_init(|| Usage::of(self))
    }

    /// Whether, for some values of its variables, a run that enters the node can only fail.
    pub(super) fn may_be_doomed(&self, id: NodeId) -> bool {
        self.doomed().nodes[id as usize]
    }

    /// A choice at which a run may count as doomed without being so.
    pub(super) fn doubtful_doom(&self) -> Option<NodeId> {
        self.doomed().doubtful
    }

    fn doomed(&self) -> &Doomed {
        self.derived.doomed.get_or_init(|| Doomed::of(self))
    }

    /// The timer of a wait. That of a retry's delay depends on the counter, whose `value` this asks
    /// for; it comes with the counter and its next value.
    pub(super) fn timer(
        &self,
        id: NodeId,
        value: impl FnOnce(VarId) -> Known,
    ) -> Option<(Timer, Option<(VarId, Known)>)> {
        let (counter, timers) = match self.kind(id) {
            NodeKind::Wait(timer) => return Some((*timer, None)),
            NodeKind::Delay { counter, timers } => (*counter, timers),
            _ => return None,
        };
        let (value, last) = (value(counter), timers.last()?);
        Some(match timers.iter().position(|&(turn, _)| Some(turn) == value) {
            Some(at) => (timers[at].1, Some((counter, Some(timers.get(at + 1).unwrap_or(last).0)))),
            None => (Timer { earliest: Time::ZERO, ..last.1 }, None),
        })
    }

    /// How soon a `within` can time out. If firing early counts as a failure, only firing at the end
    /// of its range is a timeout.
    pub(super) fn timeout_length(&self, limit: Timer, otherwise: NodeId) -> Time {
        match self.rules.is_failure(otherwise) {
            true => limit.latest.saturating_sub(self.rules.lateness),
            false => limit.earliest,
        }
    }

    pub(super) fn is_counter(&self, variable: VarId) -> bool {
        self.variables[variable as usize].0.is_empty()
    }

    /// Whether the node runs several copies of its body.
    pub(super) fn has_copies(&self, id: NodeId) -> bool {
        matches!(self.kind(id), NodeKind::Copies { .. })
            || self.rules.copied.binary_search(&id).is_ok()
    }

    /// The innermost race that holds the node.
    pub(super) fn race_around(&self, id: NodeId) -> Option<NodeId> {
        self.ancestors(id).skip(1).find(|&outer| matches!(self.kind(outer), NodeKind::Race { .. }))
    }

    /// The branches of a flow, or of the flow of a race.
    pub(super) fn branches(&self, id: NodeId) -> &[Branch] {
        match self.kind(id) {
            NodeKind::Flow(branches) => branches,
            NodeKind::Race { flow, .. } => self.branches(*flow),
            _ => &[],
        }
    }

    pub(super) fn service_named(&self, name: &str) -> Option<ServiceId> {
        let services =
            self.derived.services.get_or_init(|| self.services.iter().cloned().zip(0..).collect());
        services.get(name).copied()
    }

    /// A variable with its value, as the model language writes them.
    pub(super) fn binding(&self, variable: VarId, value: Known) -> String {
        let (name, _) = &self.variables[variable as usize];
        match value.map(|index| &self.values[index as usize]) {
            Some(Value::Bool(value)) => format!("{name} = {value}"),
            Some(Value::Int(value)) => format!("{name} = {value}"),
            Some(Value::Text(value)) => format!("{name} = {value:?}"),
            None => format!("{name} = unknown"),
        }
    }

    pub(super) fn labelled(&self, label: &str) -> Option<NodeId> {
        self.range(ROOT).find(|&id| !label.is_empty() && self.label(id) == label)
    }

    /// The services whose answer the node itself waits for.
    pub(super) fn awaited_by(&self, id: NodeId) -> impl Iterator<Item = ServiceId> {
        let (single, arms) = match self.kind(id) {
            NodeKind::Invoke(service) | NodeKind::Receive(service) => (Some(*service), &[][..]),
            NodeKind::Pick { messages, .. } => (None, &messages[..]),
            _ => (None, &[][..]),
        };
        single.into_iter().chain(arms.iter().map(|&(service, _)| service))
    }

    /// Whether the node itself waits for an answer or a timer.
    pub(super) fn waits(&self, id: NodeId) -> bool {
        matches!(
            self.kind(id),
            NodeKind::Invoke(_)
                | NodeKind::Receive(_)
                | NodeKind::Wait(_)
                | NodeKind::Pick { .. }
                | NodeKind::Delay { .. }
                | NodeKind::Copies { .. }
        )
    }

    /// The services whose pending send the node itself replaces or consumes.
    pub(super) fn messages_of(&self, id: NodeId) -> impl Iterator<Item = ServiceId> {
        let (sent, waits) = match self.kind(id) {
            NodeKind::Send(service) => (Some(*service), false),
            kind => (None, !matches!(kind, NodeKind::Invoke(_))),
        };
        sent.into_iter().chain(self.awaited_by(id).filter(move |_| waits))
    }

    /// The send of the service that every run makes before the wait `id`, with no wait in between.
    pub(super) fn send_just_before(&self, id: NodeId, service: ServiceId) -> Option<NodeId> {
        self.messages_of(id).find(|&it| it == service && self.waits(id))?;
        let is_silent = |it: &NodeId| {
            matches!(
                self.kind(*it),
                NodeKind::Send(_)
                    | NodeKind::Reply
                    | NodeKind::Set(..)
                    | NodeKind::Empty
                    | NodeKind::Lag(_)
            )
        };
        let before = (self.node(id).parent + 1..id).rev();
        let siblings = before.take_while(|&it| self.node(it).parent == self.node(id).parent);
        siblings.take_while(is_silent).find(|&it| self.messages_of(it).any(|it| it == service))
    }

    /// A statement that can cancel one of these nodes.
    pub(super) fn canceller(&self, nodes: &[NodeId]) -> Option<NodeId> {
        let cancels = |&id: &NodeId| {
            matches!(
                self.kind(id),
                NodeKind::Within { .. }
                    | NodeKind::Try { .. }
                    | NodeKind::Race { .. }
                    | NodeKind::Copies { .. }
            )
        };
        nodes.iter().find_map(|&id| self.ancestors(id).find(cancels))
    }

    /// Whether one run may wait for some service more than once.
    pub(super) fn awaits_twice(&self) -> bool {
        let mut last = vec![None; self.services.len()];
        self.range(ROOT).any(|id| {
            self.awaited_by(id).any(|service| {
                let again = last[service as usize].replace(id).is_some_and(|before| {
                    let common = self.common_ancestor(before, id);
                    common == before
                        || !matches!(self.kind(common), NodeKind::If { .. } | NodeKind::Pick { .. })
                });
                let loops = |outer| matches!(self.kind(outer), NodeKind::Repeat { count: 2.., .. });
                again || self.ancestors(id).any(loops)
            })
        })
    }

    /// The innermost node that holds both.
    pub(super) fn common_ancestor(&self, a: NodeId, b: NodeId) -> NodeId {
        self.ancestors(a).find(|&outer| self.contains(outer, b)).unwrap_or(ROOT)
    }

    /// The node directly inside `outer` that holds `inner`.
    pub(super) fn child_holding(&self, outer: NodeId, inner: NodeId) -> NodeId {
        self.ancestors(inner).find(|&id| self.node(id).parent == outer).unwrap_or(inner)
    }

    pub(super) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub(super) fn kind(&self, id: NodeId) -> &NodeKind {
        &self.node(id).kind
    }

    pub(super) fn label(&self, id: NodeId) -> &str {
        &self.node(id).label
    }

    pub(super) fn service(&self, id: ServiceId) -> &str {
        &self.services[id as usize]
    }

    pub(super) fn parameters(&self) -> &[String] {
        &self.services[..self.parameter_count]
    }

    /// `id` and every node inside it.
    pub(super) fn range(&self, id: NodeId) -> std::ops::Range<NodeId> {
        id..self.node(id).end
    }

    pub(super) fn contains(&self, outer: NodeId, inner: NodeId) -> bool {
        self.range(outer).contains(&inner)
    }

    /// `id`, its parent, and so on up to the root.
    pub(super) fn ancestors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(id), |&id| (id != ROOT).then(|| self.node(id).parent))
    }

    /// The nodes directly inside `id`.
    pub(super) fn children(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let inside = move |at: NodeId| (at < self.node(id).end).then_some(at);
        std::iter::successors(inside(id + 1), move |&at| inside(self.node(at).end))
    }

    /// The statements of a block.
    pub(super) fn statements(&self, block: NodeId) -> &[NodeId] {
        match self.kind(block) {
            NodeKind::Block(statements) => statements,
            _ => &[],
        }
    }
}

/// The index and time of a pick's alarm that is certain to have fired first.
pub(super) fn first_alarm(alarms: &[(Timer, NodeId)]) -> Option<(usize, Time)> {
    alarms.iter().map(|(timer, _)| timer.latest).enumerate().min_by_key(|&(_, latest)| latest)
}

/// The indices of the alarms of a pick that can be the first to fire.
pub(super) fn possible_alarms(alarms: &[(Timer, NodeId)]) -> impl Iterator<Item = usize> {
    let first = first_alarm(alarms).map(|(_, latest)| latest);
    (0..alarms.len()).filter(move |&index| Some(alarms[index].0.earliest) <= first)
}
