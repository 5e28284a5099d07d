//! The moves of a run, and the events that name them.

use std::iter::once;

use serde::{Deserialize, Serialize};

use super::{NodeId, NodeKind, Program, ROOT};
use crate::formats::FOREVER;
use crate::model::{Time, Timer, UNFOLLOWED, names_gate};

/// A step of a node that an event can name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::analysis) struct Move {
    pub(in crate::analysis) node: NodeId,
    pub(in crate::analysis) way: Way,
}

/// How a run goes on from a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in crate::analysis) enum Way {
    /// The only one: the node ends.
    End,
    Then,
    Else,
    /// The message arm with this index.
    Message(u32),
    /// The alarm with this index.
    Alarm(u32),
    Again,
    Done,
    Timeout,
    /// The call has failed, or a copy has ended its flow early; an index of [`Program::arms`].
    Arm(u32),
}

impl Program {
    /// The move that an event names.
    pub(in crate::analysis) fn event(&self, name: &str) -> Option<Move> {
        let events = self.derived.events.get_or_init(|| {
            // Where two events have one name, the outer statement has it.
            (self.range(ROOT).rev().filter(|&node| !self.label(node).is_empty()))
                .flat_map(|node| self.ways(node).into_iter().map(move |way| Move { node, way }))
                .map(|step| (self.event_name(step), step))
                .collect()
        });
        events.get(name).copied()
    }

    /// All the ways in which a run could go on from a node, whether or not any run does.
    pub(in crate::analysis) fn ways(&self, id: NodeId) -> Vec<Way> {
        match self.kind(id) {
            NodeKind::Block(_)
            | NodeKind::Flow(_)
            | NodeKind::Race { .. }
            | NodeKind::Try { .. }
            | NodeKind::Repeat { up_to: false, .. } => Vec::new(),
            NodeKind::If { .. } => vec![Way::Then, Way::Else],
            NodeKind::Pick { messages, alarms } => (0..messages.len() as u32)
                .map(Way::Message)
                .chain((0..alarms.len() as u32).map(Way::Alarm))
                .collect(),
            NodeKind::Repeat { .. } => vec![Way::Again, Way::Done],
            NodeKind::Within { .. } => vec![Way::Timeout, Way::End],
            _ => once(Way::End).chain((0..self.arms(id).count() as u32).map(Way::Arm)).collect(),
        }
    }

    /// The name by which an orchestrator reports a move.
    pub(in crate::analysis) fn event_name(&self, Move { node, way }: Move) -> String {
        let label = self.label(node);
        let outcome = match (way, self.kind(node)) {
            (Way::Message(arm), NodeKind::Pick { messages, .. }) => {
                self.service(messages[arm as usize].0)
            }
            (Way::End | Way::Message(_), _) => return label.to_owned(),
            (Way::Arm(index), _) => {
                let arm = self.arms(node).nth(index as usize);
                return [label, arm.map_or("", |arm| self.label(arm))].concat();
            }
            (Way::Then, _) => "then",
            (Way::Else, _) => "else",
            (Way::Alarm(0), _) => "alarm",
            (Way::Alarm(index), _) => return format!("{label}.alarm{}", index + 1),
            (Way::Again, _) => "again",
            (Way::Done, _) => "done",
            (Way::Timeout, _) => "timeout",
        };
        [label, ".", outcome].concat()
    }

    /// The blocks into which [`Way::Arm`] leads from a call or from copies.
    pub(in crate::analysis) fn arms(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.children(id).filter(|&block| !self.label(block).is_empty())
    }

    /// The move by which a timeout leads into this block, if one does. An alarm is a timeout only
    /// if it ends a wait for a message, and a gate only lets its block be interrupted.
    pub(in crate::analysis) fn timeout_into(&self, block: NodeId) -> Option<Move> {
        let is_timed = match self.kind(self.node(block).parent) {
            NodeKind::Within { .. } => !self.is_gate(self.node(block).parent),
            NodeKind::Pick { messages, .. } => !messages.is_empty(),
            _ => false,
        };
        self.move_into(block).filter(|it| is_timed && !matches!(it.way, Way::Message(_)))
    }

    /// The move by which a timer or a message leads into this block, if one does.
    fn move_into(&self, block: NodeId) -> Option<Move> {
        let node = self.node(block).parent;
        let way = match self.kind(node) {
            NodeKind::Within { otherwise, .. } if *otherwise == block => Way::Timeout,
            NodeKind::Pick { messages, alarms } => {
                match alarms.binary_search_by_key(&block, |&(_, arm)| arm) {
                    Ok(index) => Way::Alarm(index as u32),
                    Err(_) => Way::Message(messages.iter().position(|it| it.1 == block)? as u32),
                }
            }
            _ => return None,
        };
        Some(Move { node, way })
    }

    /// Whether a statement is a gate. A user's name alone never makes one that could hide time.
    pub(in crate::analysis) fn is_gate(&self, id: NodeId) -> bool {
        let fits = match self.kind(id) {
            NodeKind::Wait(timer) => timer.latest == self.rules.lateness,
            NodeKind::Within { limit, .. } => limit.latest >= FOREVER,
            kind => matches!(kind, NodeKind::If { .. }),
        };
        fits && names_gate(self.label(id))
    }

    /// Whether a failure from here on may have happened already, unreported.
    pub(in crate::analysis) fn can_hide_failure(&self, id: NodeId) -> bool {
        match self.kind(id) {
            NodeKind::If { .. } => !self.is_gate(id),
            _ => !self.waits(id),
        }
    }

    /// When a `within` with this limit fires, if it does. A gate has only its first moment, unless
    /// that is its start.
    pub(in crate::analysis) fn firing(&self, id: NodeId, limit: Timer) -> Timer {
        match limit.earliest > Time::ZERO && self.is_gate(id) {
            true => Timer { latest: limit.earliest.saturating_add(self.rules.lateness), ..limit },
            false => limit,
        }
    }

    pub(in crate::analysis) fn is_unfollowed(&self, id: NodeId) -> bool {
        let outer = self.node(self.node(id).parent).parent;
        self.label(outer) == UNFOLLOWED && matches!(self.kind(outer), NodeKind::If { .. })
    }

    /// The plainest name of a move: that of the `empty` that stands for it, if there is one.
    pub(in crate::analysis) fn plain_name(&self, step: Move) -> String {
        let firsts = self.children(step.node).filter_map(|it| self.statements(it).first().copied());
        let mut named = firsts.filter(|&it| self.cause_of(it) == Some(step) && !self.node(it).bad);
        named.next().map_or_else(|| self.event_name(step), |it| self.label(it).to_owned())
    }

    /// The timer or message that an `empty` stands for, by coming first in the block that it leads to.
    pub(in crate::analysis) fn cause_of(&self, id: NodeId) -> Option<Move> {
        let block = self.node(id).parent;
        let is_first = matches!(self.kind(id), NodeKind::Empty) && block + 1 == id;
        self.move_into(block).filter(|_| is_first)
    }
}
