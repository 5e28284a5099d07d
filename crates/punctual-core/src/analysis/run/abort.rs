//! The steps that cancel what else is under way: faults, exits, and the end of a race.

use std::ops::Range;

use super::Moment;
use super::journal::InstantExit;
use super::steps::{Burst, Task};
use crate::analysis::program::{NodeId, NodeKind, ROOT, VarId};
use crate::model::Time;

impl Burst<'_, '_> {
    /// Raises a fault, exits, or ends a branch of a race. If a parallel branch or a timeout may come
    /// first, because it began in the same burst, is held too, or overhead gives it time, the step becomes an open
    /// choice instead. `settled` means that an event has made that choice.
    pub(super) fn abort(&mut self, id: NodeId, settled: bool, at: &mut Moment) -> Option<Task> {
        let program = self.run.program;
        let (scope, handler) = match *program.kind(id) {
            NodeKind::Throw(Some(handler)) => (program.node(handler).parent, Some(handler)),
            NodeKind::Arrive(race) => (race, None),
            _ => (ROOT, None),
        };
        let left = || program.ancestors(id).take_while(|&outer| outer != scope);
        if !settled {
            if left().any(|outer| self.ties(outer, id, *at)) || self.is_held(id, *at) {
                return self.stay(id, *at, 0);
            }
            let timeout = left().filter_map(|outer| self.timeout_of(outer)).min();
            let cancels_branches = left().any(|outer| program.branches(outer).len() > 1);
            self.note_exit(InstantExit { node: id, at: *at, timeout, cancels_branches });
        }
        if self.is_unnumbered() {
            // The loops and timeouts around the step would look like open choices.
            let is_frame = |&it: &NodeId| {
                matches!(program.kind(it), NodeKind::Repeat { .. } | NodeKind::Within { .. })
            };
            let inside = |it: &NodeId| !matches!(program.kind(*it), NodeKind::Flow(_));
            left()
                .take_while(inside)
                .filter(is_frame)
                .for_each(|it| _ = self.run.active.remove(&it));
        }
        let own = program.range(program.branches_around(id).next().unwrap_or(ROOT));
        let is_fault = matches!(program.kind(id), NodeKind::Throw(_));
        if matches!(program.kind(id), NodeKind::Arrive(_)) {
            return self.arrive(id, scope, settled, at);
        }
        if let Some(race) = left().filter(|_| is_fault).find(|&it| self.can_spare(it, id)) {
            let branch = self.branch_in(race, id);
            self.silence(program.range(branch), *at, None, program.node(race).end);
            self.cancel(branch, own, settled, Some(program.node(race).end));
            self.run.active.get_mut(&race)?.count += 1;
            return Some(Task::Leave(branch));
        }
        if let Some(handler) = handler {
            self.silence(program.range(scope), *at, None, handler);
        }
        self.cancel(scope, own, settled, handler);
        if handler.is_none() {
            let fatal = std::mem::take(&mut self.run.doomed).pop().filter(|_| is_fault);
            (self.run.end, self.run.bad) = (*at, self.run.bad.or(fatal));
        }
        handler.map(Task::Enter)
    }

    /// Whether something in the flow or `within` may happen before the step `id` at this moment.
    fn ties(&self, outer: NodeId, id: NodeId, at: Moment) -> bool {
        let program = self.run.program;
        match (program.kind(outer), self.run.active.get(&outer)) {
            (NodeKind::Flow(branches), Some(entry)) => {
                let began = entry.count == u64::from(at.burst) + 1;
                let is_rival = |it| self.run.is_held_step(it) && !program.contains(it, id);
                let has_rival = || {
                    self.is_unnumbered() && self.run.leaves_in(program.range(outer)).any(is_rival)
                };
                branches.len() > 1 && (began || at.lag != Time::ZERO || has_rival())
            }
            _ => self.may_expire_now(outer, at),
        }
    }

    /// Whether the steps play no part in numbering states that may have been stored. Those that do
    /// must stay as they are, or an old state id would name another state.
    fn is_unnumbered(&self) -> bool {
        self.run.journal.is_some() || self.run.program.rules.is_expanded
    }

    /// The branch of the race that holds `id`.
    fn branch_in(&self, race: NodeId, id: NodeId) -> NodeId {
        let program = self.run.program;
        program.child_holding(program.node(program.branches(race)[0].body).parent, id)
    }

    /// How many branches of a race are running beside the one that holds `id`, and how many
    /// branches must yet end.
    fn standing_beside(&self, race: NodeId, id: NodeId) -> Option<(usize, usize)> {
        let (running, needed) = self.run.standing(race)?;
        // A branch that is in the middle of a step shows as ended.
        let is_open = self.run.is_open(self.branch_in(race, id));
        Some(if is_open { (running - 1, needed) } else { (running, needed + 1) })
    }

    /// Whether `outer` is a race that can go on without the branch that holds `id`.
    fn can_spare(&self, outer: NodeId, id: NodeId) -> bool {
        self.standing_beside(outer, id).is_some_and(|(others, needed)| others >= needed)
    }

    fn arrive(&mut self, id: NodeId, race: NodeId, settled: bool, at: &mut Moment) -> Option<Task> {
        let program = self.run.program;
        let NodeKind::Race { flow, .. } = *program.kind(race) else { return None };
        let (others, needed) = self.standing_beside(race, id)?;
        if needed > 1 {
            self.run.active.remove(&id);
            return Some(Task::Leave(id));
        }
        if others + 1 < program.branches(race).len() {
            *at = at.joined(self.run.active.get(&flow)?.since, flow);
        }
        // A later event that settles a tie does not tell which branch has won.
        let certain = if settled { id..id } else { program.range(self.branch_in(race, id)) };
        self.silence(program.range(race), *at, None, program.node(race).end);
        self.cancel(race, certain, settled, Some(program.node(race).end));
        Some(Task::Leave(race))
    }

    /// Ends everything in `scope`; the run goes on at `next`, if at all.
    ///
    /// The other branches may have got further than the run knows, by an unreported choice or a
    /// tie, or less far, because of overhead. In those cases it forgets the variables and sends
    /// that nodes outside `certain` can change.
    pub(super) fn cancel(
        &mut self,
        scope: NodeId,
        certain: Range<NodeId>,
        tied: bool,
        next: Option<NodeId>,
    ) {
        let run = &mut *self.run;
        let (range, usage) = (run.program.range(scope), run.program.usage());
        run.possibly_bad = run.possibly_bad.or_else(|| run.unreported_bad(&range));
        let lags = run.program.rules.overhead != Time::ZERO;
        let is_unseen =
            |leaf| run.is_choice(leaf) || matches!(run.program.kind(leaf), NodeKind::Copies { .. });
        if tied || lags || run.leaves_in(range.clone()).any(is_unseen) {
            let doubtful = |nodes: &[NodeId]| nodes.iter().any(|node| !certain.contains(node));
            if let Some(next) = next.filter(|_| run.journal.is_some()) {
                let is_lost = |&variable: &VarId| {
                    usage.variable_is_live(variable, next)
                        && doubtful(usage.writers(variable, &range))
                };
                let is_awaited_later = |id| {
                    let mut services = run.program.messages_of(id);
                    services.any(|it| usage.is_sent(it) && usage.send_is_live(it, next))
                };
                let mut others = range.clone().filter(|id| !certain.contains(id));
                if run.values.keys().any(is_lost) || others.any(is_awaited_later) {
                    run.lost_track_at = Some(scope);
                }
            }
            run.values.retain(|&variable, _| !doubtful(usage.writers(variable, &range)));
            run.sends.retain(|&(service, _), _| !doubtful(usage.touching(service, &range)));
        }
        let ended: Vec<NodeId> = run.active.range(range).map(|(&id, _)| id).collect();
        for id in ended {
            run.active.remove(&id);
        }
    }
}
