//! The untimed part of a state: the variables and the remaining process.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::analysis::program::{Known, Move, NodeId, NodeKind, Program, ROOT, ServiceId, Way};
use crate::analysis::{Options, SynthesisError};
use crate::model::tree::statements;
use crate::model::{Activity, Model, Time, deeper};

/// Refuses the first construct or option that the semantics does not define.
pub(in crate::analysis) fn ensure_supported(
    model: &Model,
    options: &Options,
) -> Result<(), SynthesisError> {
    let named = [
        (options.failures.is_some(), "limit on failures"),
        (options.must_succeed, "`must succeed`"),
        (options.until_reply, "`until reply`"),
        (options.lateness > Some(Time::ZERO), "lateness of timers"),
    ];
    if let Some((_, option)) = named.into_iter().find(|(is_set, _)| *is_set) {
        return Err(SynthesisError::UnsupportedOption(option));
    }
    const RANGE: &str = "timer without one exact duration";
    for statement in statements(&model.workflow().body) {
        let construct = match &statement.activity {
            Activity::Within { .. } => "`within`",
            Activity::Try { .. } => "`try`",
            Activity::Throw(_) => "`throw`",
            Activity::Exit => "`exit`",
            Activity::Cutoff => "`cutoff`",
            Activity::MayFail(_) => "`may fail`",
            Activity::Retry(_) => "`retry`",
            Activity::Race { .. } => "`race`",
            Activity::Copies { .. } => "`flow n times`",
            Activity::Step if options.overhead > Some(Time::ZERO) => {
                return Err(SynthesisError::UnsupportedOption("overhead between states or steps"));
            }
            Activity::Flow(branches) if branches.iter().any(|it| !it.after.is_empty()) => "`after`",
            Activity::Wait(timer) if !timer.is_exact() => RANGE,
            Activity::Pick { alarms, .. } if alarms.iter().any(|it| !it.timer.is_exact()) => RANGE,
            _ => continue,
        };
        let (construct, activity) = (construct.to_owned(), statement.label.clone());
        return Err(SynthesisError::Unsupported { construct, activity });
    }
    Ok(())
}

/// Where a run is. What follows each active statement is read off the program.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Control {
    /// The statements that can take the next step, sorted. None are left once the run has ended.
    pub(super) active: Vec<NodeId>,
    /// Each running loop with the number of rounds that it has yet to start, sorted.
    pub(super) rounds: Vec<(NodeId, u64)>,
    pub(super) values: Vec<Known>,
    /// The first bad activity that the run has executed.
    pub(super) bad: Option<NodeId>,
}

impl Control {
    pub(super) fn start(program: &Program) -> Self {
        let values = program.variables.iter().map(|&(_, value)| value).collect();
        Self { values, ..Self::entering(program, ROOT) }
    }

    /// The control of a run of nothing but `node`, without variables.
    pub(super) fn entering(program: &Program, node: NodeId) -> Self {
        let mut control = Self::default();
        control.enter(program, node);
        control
    }

    /// The ways in which a run can go on from an active statement, and whether they need no event.
    pub(super) fn ways(&self, program: &Program, node: NodeId) -> (Vec<Way>, bool) {
        let silent = match program.kind(node) {
            NodeKind::If { condition, .. } => {
                match condition.decide(&program.values, |variable| self.values[variable as usize]) {
                    Some(true) => return (vec![Way::Then], true),
                    Some(false) => return (vec![Way::Else], true),
                    None => false,
                }
            }
            NodeKind::Empty | NodeKind::Send(_) | NodeKind::Reply | NodeKind::Set(..) => true,
            _ => false,
        };
        (program.ways(node), silent)
    }

    /// The control after a move, and the outermost node that the move brings to its end.
    pub(super) fn after(&self, program: &Program, step: Move) -> (Self, Option<NodeId>) {
        let Move { node, way } = step;
        let mut next = self.clone();
        next.active.retain(|&other| other != node);
        next.execute(program, node);
        let block = match (program.kind(node), way) {
            (&NodeKind::Set(variable, value), _) => {
                next.values[variable as usize] = value;
                None
            }
            (&NodeKind::If { then, .. }, Way::Then) => Some(then),
            (&NodeKind::If { otherwise, .. }, _) => Some(otherwise),
            (NodeKind::Pick { messages, .. }, Way::Message(arm)) => Some(messages[arm as usize].1),
            (NodeKind::Pick { alarms, .. }, Way::Alarm(arm)) => Some(alarms[arm as usize].1),
            (&NodeKind::Repeat { body, .. }, Way::Again) => {
                next.set_rounds(node, self.rounds_left(node) - 1);
                Some(body)
            }
            _ => None,
        };
        let ended = match block {
            Some(block) if next.enter(program, block) => None,
            _ => Some(next.leave(program, block.unwrap_or(node))),
        };
        (next, ended)
    }

    /// The services that the remaining process may still wait for, sorted.
    pub(super) fn awaited(&self, program: &Program) -> Vec<ServiceId> {
        let mut ranges: Vec<Range<NodeId>> = Vec::new();
        for &node in &self.active {
            ranges.push(program.range(node));
            for inner in program.ancestors(node).take_while(|&inner| inner != ROOT) {
                let outer = program.node(inner).parent;
                match program.kind(outer) {
                    NodeKind::Block(_) => {
                        ranges.push(program.node(inner).end..program.node(outer).end)
                    }
                    NodeKind::Repeat { .. } if self.rounds_left(outer) > 0 => {
                        ranges.push(program.range(inner));
                    }
                    _ => {}
                }
            }
        }
        ranges.sort_unstable_by_key(|range| range.start);
        let (mut services, mut next) = (Vec::new(), ROOT);
        for range in ranges {
            next = next.max(range.start);
            while next < range.end {
                match program.kind(next) {
                    NodeKind::Invoke(service) | NodeKind::Receive(service) => {
                        services.push(*service)
                    }
                    NodeKind::Pick { messages, .. } => {
                        services.extend(messages.iter().map(|it| it.0))
                    }
                    NodeKind::Repeat { count: 0, .. } => next = program.node(next).end - 1,
                    _ => {}
                }
                next += 1;
            }
        }
        services.sort_unstable();
        services.dedup();
        services
    }

    fn rounds_left(&self, node: NodeId) -> u64 {
        self.rounds.iter().find(|it| it.0 == node).map_or(0, |it| it.1)
    }

    fn set_rounds(&mut self, node: NodeId, count: u64) {
        self.rounds.retain(|it| it.0 != node);
        if count > 0 {
            self.rounds.insert(self.rounds.partition_point(|it| it.0 < node), (node, count));
        }
    }

    fn execute(&mut self, program: &Program, node: NodeId) {
        self.bad = self.bad.or(program.node(node).bad.then_some(node));
    }

    fn activate(&mut self, node: NodeId) {
        self.active.insert(self.active.partition_point(|&other| other < node), node);
    }

    /// Starts a node. Returns false if it has no step to take, and so has ended already.
    fn enter(&mut self, program: &Program, node: NodeId) -> bool {
        match *program.kind(node) {
            NodeKind::Block(ref statements) => {
                deeper(|| statements.iter().any(|&statement| self.enter(program, statement)))
            }
            NodeKind::Flow(ref branches) => {
                self.execute(program, node);
                branches.iter().filter(|branch| self.enter(program, branch.body)).count() > 0
            }
            NodeKind::Repeat { count, .. } => {
                self.execute(program, node);
                self.next_round(program, node, count)
            }
            _ => {
                self.activate(node);
                true
            }
        }
    }

    /// Goes on with a loop that has `count` rounds left. If one round has no step, none has.
    fn next_round(&mut self, program: &Program, node: NodeId, count: u64) -> bool {
        match *program.kind(node) {
            _ if count == 0 => return false,
            NodeKind::Repeat { up_to: true, .. } => {
                self.activate(node);
                self.set_rounds(node, count);
            }
            NodeKind::Repeat { body, .. } if self.enter(program, body) => {
                self.set_rounds(node, count - 1);
            }
            _ => return false,
        }
        true
    }

    /// Goes on after `node` has ended, and returns the outermost node that ends with it.
    fn leave(&mut self, program: &Program, mut node: NodeId) -> NodeId {
        while node != ROOT {
            self.set_rounds(node, 0);
            let outer = program.node(node).parent;
            let goes_on = match program.kind(outer) {
                NodeKind::Block(statements) => {
                    let later = &statements[statements.partition_point(|&it| it <= node)..];
                    later.iter().any(|&statement| self.enter(program, statement))
                }
                NodeKind::Flow(_) => self.active.iter().any(|&it| program.contains(outer, it)),
                NodeKind::Repeat { .. } => self.next_round(program, outer, self.rounds_left(outer)),
                _ => false,
            };
            if goes_on {
                break;
            }
            node = outer;
        }
        node
    }
}
