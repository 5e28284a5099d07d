//! Calls that may be in flight although the run has no record of them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::steps::Task;
use super::{Moment, Run};
use crate::analysis::program::{NodeId, NodeKind, ROOT, ServiceId};

impl Run<'_> {
    /// When the oldest open choice may have been made, if there is one.
    pub(in crate::analysis) fn oldest_choice(&self) -> Option<Moment> {
        let open = self.active.iter().filter(|(id, _)| self.is_choice(**id));
        open.map(|(_, entry)| Moment { latest: None, ..entry.since }).reduce(|a, b| Moment {
            earliest: a.earliest.min(b.earliest),
            before_check: a.before_check.min(b.before_check),
            ..a
        })
    }

    /// The services that may have a call in flight of which the run has no record, each with when
    /// it may have been dispatched. Such a call lies behind an open choice or in a flow of copies,
    /// or was lost in a cancellation.
    pub(in crate::analysis) fn unseen_calls(&self) -> Vec<(ServiceId, Moment)> {
        let (program, usage) = (self.program, self.program.usage());
        let mut calls = Vec::new();
        if let Some(made) = self.oldest_choice() {
            calls.extend(self.calls_behind_choices().into_iter().map(|service| (service, made)));
        }
        for (&id, entry) in &self.active {
            calls.extend(
                self.calls_of_copies(id)
                    .map(|service| (service, Moment { latest: None, ..entry.since })),
            );
        }
        // A cancellation can lose track of sends, and a state id does not tell whether one has.
        if self.lost_track_at.is_some() || self.journal.as_ref().is_some_and(|it| it.partial) {
            let may_be_lost = |&service: &ServiceId| {
                usage.is_sent(service)
                    && program.canceller(usage.touching(service, &program.range(ROOT))).is_some()
                    && self.sends.range((service, ROOT)..(service + 1, ROOT)).next().is_none()
                    && self.has_leaf_in(usage.live_send_ranges(service), 0)
            };
            let services = (0..program.parameter_count as ServiceId).filter(may_be_lost);
            calls.extend(services.map(|service| (service, Moment::default())));
        }
        calls
    }

    /// The services that `id` calls, if it is a flow of copies. Some copy may be at any of them.
    fn calls_of_copies(&self, id: NodeId) -> impl Iterator<Item = ServiceId> {
        let program = self.program;
        let inside = if program.has_copies(id) { program.range(id) } else { id..id };
        inside.flat_map(|it| program.awaited_by(it).chain(program.messages_of(it)))
    }

    /// The services that the run calls before its next waits, whichever way its open choices go.
    fn calls_behind_choices(&self) -> Vec<ServiceId> {
        let program = self.program;
        let mut tasks = Vec::new();
        for id in self.leaves().filter(|&id| self.is_choice(id)) {
            let is_over = matches!(program.kind(id), NodeKind::Within { .. });
            tasks.push(if is_over { Task::Leave(id) } else { Task::Enter(id) });
        }
        let (mut services, mut seen) = (Vec::new(), FxHashSet::default());
        // For each flow, how many branches have yet to end.
        let mut open = FxHashMap::<NodeId, usize>::default();
        while let Some(task) = tasks.pop() {
            if !seen.insert(task) {
                continue;
            }
            match task {
                Task::Enter(id) => {
                    services.extend(program.awaited_by(id).chain(program.messages_of(id)));
                    services.extend(self.calls_of_copies(id));
                    match program.kind(id) {
                        _ if program.waits(id) => {}
                        NodeKind::Block(all) => {
                            tasks.push(all.first().map_or(Task::Leave(id), |&it| Task::Enter(it)))
                        }
                        &NodeKind::If { then, otherwise, .. } => {
                            tasks.extend([then, otherwise].map(Task::Enter))
                        }
                        NodeKind::Flow(branches) if !branches.is_empty() => {
                            let first = branches.iter().filter(|it| it.after.is_empty());
                            tasks.extend(first.map(|it| Task::Enter(it.body)));
                        }
                        &NodeKind::Repeat { body, .. } => {
                            tasks.extend([Task::Enter(body), Task::Leave(id)])
                        }
                        NodeKind::Within { .. } | NodeKind::Try { .. } | NodeKind::Race { .. } => {
                            tasks.push(Task::Enter(id + 1))
                        }
                        &NodeKind::Arrive(race) => tasks.push(Task::Leave(race)),
                        NodeKind::Throw(handler) => tasks.extend(handler.map(Task::Enter)),
                        NodeKind::Exit | NodeKind::Cutoff => {}
                        _ => tasks.push(Task::Leave(id)),
                    }
                }
                Task::Leave(id) => {
                    let (parent, end) = (program.node(id).parent, program.node(id).end);
                    match program.kind(parent) {
                        _ if id == ROOT => {}
                        NodeKind::Block(_) if end < program.node(parent).end => {
                            tasks.push(Task::Enter(end))
                        }
                        NodeKind::Repeat { .. } => tasks.push(Task::Enter(parent)),
                        NodeKind::Flow(branches) => {
                            tasks.extend(
                                program.usage().followers(id).iter().map(|&it| Task::Enter(it)),
                            );
                            let is_new = !self.active.contains_key(&parent);
                            let running =
                                branches.iter().filter(|it| is_new || self.is_open(it.body));
                            let left = open.entry(parent).or_insert_with(|| running.count());
                            *left = left.saturating_sub(1);
                            tasks.extend((*left == 0).then_some(Task::Leave(parent)));
                        }
                        _ => tasks.push(Task::Leave(parent)),
                    }
                }
            }
        }
        services
    }
}
