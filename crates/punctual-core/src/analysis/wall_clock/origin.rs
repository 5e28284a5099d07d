//! Ties the leaves of an expression to activities, so that a worst case can be shown as a path.

use crate::analysis::program::{Move, NodeId, NodeKind, Program, Way};
use crate::analysis::{Step, StepKind};
use crate::constraint::{Origin, Part};

/// An origin is one number: a node id times the length of this list, plus the index of a kind in
/// it.
const KINDS: [StepKind; 4] = [StepKind::Call, StepKind::Timer, StepKind::Overhead, StepKind::Bad];

/// The origin of time spent at a statement, or on the way into an arm of a pick.
pub(super) fn origin(node: NodeId, kind: StepKind) -> Origin {
    let index = KINDS.iter().position(|&listed| listed == kind)?;
    Some(node * KINDS.len() as u32 + index as u32)
}

pub(super) fn node_of(origin: u32) -> NodeId {
    origin / KINDS.len() as u32
}

pub(super) fn step(program: &Program, part: &Part) -> Step {
    let (id, kind) = (node_of(part.origin), KINDS[part.origin as usize % KINDS.len()]);
    let parent = program.node(id).parent;
    let (node, way, service) = match (program.kind(id), program.kind(parent)) {
        (NodeKind::Block(_), NodeKind::Pick { messages, alarms }) => {
            match messages.iter().position(|&(_, arm)| arm == id) {
                Some(index) => (parent, Way::Message(index as u32), Some(messages[index].0)),
                None => {
                    let index = alarms.iter().take_while(|&&(_, arm)| arm != id).count();
                    (parent, Way::Alarm(index as u32), None)
                }
            }
        }
        (NodeKind::Block(_), NodeKind::Within { .. }) => (parent, Way::Timeout, None),
        (NodeKind::Block(_), _) => (parent, Way::End, None),
        (NodeKind::Within { .. }, _) if kind == StepKind::Timer => (id, Way::Timeout, None),
        (
            &(NodeKind::Invoke(service) | NodeKind::Send(service) | NodeKind::Receive(service)),
            _,
        ) => (id, Way::End, Some(service)),
        _ => (id, Way::End, None),
    };
    Step {
        activity: program.event_name(Move { node, way }),
        kind,
        service: service
            .filter(|_| kind == StepKind::Call)
            .map(|it| program.service(it).to_owned()),
        duration: part.time.filter(|_| kind != StepKind::Bad),
        repeats: part.repeats,
    }
}
