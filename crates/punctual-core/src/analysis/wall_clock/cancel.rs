//! What is no longer known once a part has been cancelled at an unknown point.

use std::collections::BTreeMap;
use std::ops::Range;

use super::caveat::Caveat;
use super::path::Path;
use crate::analysis::program::{NodeId, NodeKind, Program, ServiceId, VarId};

/// The variables and sends that a part can change and that still matter after it, each with the
/// first and the last node that changes it.
#[derive(Default)]
pub(super) struct Effects {
    pub(super) variables: BTreeMap<VarId, (NodeId, NodeId)>,
    pub(super) services: BTreeMap<ServiceId, (NodeId, NodeId)>,
    /// Whether the part holds a wait, an alarm or a timeout.
    pub(super) has_timer: bool,
}

impl Effects {
    pub(super) fn of(program: &Program, range: Range<NodeId>, position: NodeId) -> Self {
        let usage = program.usage();
        let mut effects = Self::default();
        for id in range {
            effects.has_timer |= match program.kind(id) {
                NodeKind::Pick { alarms, .. } => !alarms.is_empty(),
                kind => matches!(
                    kind,
                    NodeKind::Wait(_) | NodeKind::Delay { .. } | NodeKind::Within { .. }
                ),
            };
            if let NodeKind::Set(variable, _) = *program.kind(id)
                && !program.is_counter(variable)
                && usage.variable_is_live(variable, position)
            {
                effects.variables.entry(variable).or_insert((id, id)).1 = id;
            }
            for service in program.messages_of(id) {
                if usage.is_sent(service) && usage.send_is_live(service, position) {
                    effects.services.entry(service).or_insert((id, id)).1 = id;
                }
            }
        }
        effects
    }

    /// Turns the path that leads into the part into the path after its cancellation: the variables
    /// that the part may set become unknown, and the sends that it may use are dropped unless they
    /// are overdue.
    pub(super) fn undo(&self, path: &mut Path, at: NodeId) {
        self.undo_beside(path, &Path::origin(Vec::new()), &(at..at), at);
    }

    /// Like [`Self::undo`], for a flow in which the branch with the nodes `own` was not cancelled,
    /// but ended as the path `finished`. What only that branch changes is taken from there.
    pub(super) fn undo_beside(
        &self,
        path: &mut Path,
        finished: &Path,
        own: &Range<NodeId>,
        at: NodeId,
    ) {
        let is_own = |(first, last): &(NodeId, NodeId)| own.contains(first) && own.contains(last);
        for (&variable, writers) in &self.variables {
            if !is_own(writers) {
                path.set(variable, None);
            } else if finished.values.iter().any(|&(listed, _)| listed == variable) {
                path.set(variable, finished.value(variable));
            }
        }
        path.sends.retain(|pending| match self.services.get(&pending.service) {
            Some(users) => pending.late && !is_own(users),
            None => true,
        });
        (finished.sends.iter())
            .filter(|pending| self.services.get(&pending.service).is_some_and(is_own))
            .for_each(|&pending| path.put(pending));
        if !self.variables.values().chain(self.services.values()).all(is_own) {
            path.caveats.add(Caveat::Cancelled, at);
        }
    }
}
