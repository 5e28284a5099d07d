//! Where variables and sends are used: what a part touches, what is still needed, and what races.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Known, NodeId, NodeKind, Program, ROOT, ServiceId, VarId};
use crate::model::deeper;

/// Facts about a [`Program`] that follow from its text.
///
/// A *position* `p` is the point of a run just before node `p`, or just after a node that ends at `p`.
#[derive(Debug)]
pub(in crate::analysis) struct Usage {
    services: Vec<Uses>,
    variables: Vec<Uses>,
    /// Each `if` with a variable that an unordered branch writes.
    races: FxHashSet<(NodeId, VarId)>,
    /// Each `set` whose variable an unordered branch gives another value.
    conflicts: FxHashSet<NodeId>,
    contested: FxHashSet<VarId>,
    bad: Vec<NodeId>,
    /// Each `throw`, `exit` and `cutoff`, and the end of each branch of a race.
    aborts: Vec<NodeId>,
    /// Per service: the statements that send to it.
    sends: Vec<Vec<NodeId>>,
    /// Per variable: whether the text gives it a value at the start and at each `set`.
    always_set: Vec<bool>,
    /// For the body of a branch, the bodies of the branches that come `after` it.
    followers: FxHashMap<NodeId, Vec<NodeId>>,
    /// The flows in which some branch comes after another.
    ordered_flows: FxHashSet<NodeId>,
}

/// The uses of one variable, or of one service's pending send. All lists are sorted.
#[derive(Clone, Debug, Default)]
struct Uses {
    reads: Vec<NodeId>,
    writes: Vec<NodeId>,
    /// Disjoint ranges that hold every position from which a read may see the current value.
    live: Vec<Range<NodeId>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum SendOrVariable {
    Service(ServiceId),
    Variable(VarId),
}

impl Usage {
    pub(in crate::analysis) fn of(program: &Program) -> Self {
        let mut usage = Self {
            services: vec![Uses::default(); program.services.len()],
            variables: vec![Uses::default(); program.variables.len()],
            races: FxHashSet::default(),
            conflicts: FxHashSet::default(),
            contested: FxHashSet::default(),
            bad: program.range(ROOT).filter(|&id| program.node(id).bad).collect(),
            aborts: Vec::new(),
            sends: vec![Vec::new(); program.services.len()],
            always_set: program.variables.iter().map(|(_, value)| value.is_some()).collect(),
            followers: FxHashMap::default(),
            ordered_flows: FxHashSet::default(),
        };
        let mut written = vec![Vec::new(); program.variables.len()];
        for id in program.range(ROOT) {
            match program.kind(id) {
                &NodeKind::Set(variable, value) => {
                    usage.variables[variable as usize].writes.push(id);
                    written[variable as usize].push(value);
                    usage.always_set[variable as usize] &= value.is_some();
                }
                &NodeKind::Send(service) => usage.sends[service as usize].push(id),
                NodeKind::Throw(_) | NodeKind::Exit | NodeKind::Cutoff | NodeKind::Arrive(_) => {
                    usage.aborts.push(id)
                }
                NodeKind::Flow(branches) => {
                    for branch in branches {
                        for &before in &branch.after {
                            let before = branches[before as usize].body;
                            usage.followers.entry(before).or_default().push(branch.body);
                            usage.ordered_flows.insert(id);
                        }
                    }
                }
                _ => {}
            }
        }
        for (variable, (uses, values)) in (0..).zip(usage.variables.iter().zip(&written)) {
            let conflicts = conflicting(program, &uses.writes, values);
            usage.contested.extend(conflicts.first().map(|_| variable));
            usage.conflicts.extend(conflicts);
        }
        let (last_write, loops, copies) = Default::default();
        Walk { program, usage: &mut usage, last_write, loops, copies }.block(ROOT);
        for uses in usage.services.iter_mut().chain(&mut usage.variables) {
            uses.live.sort_unstable_by_key(|range| range.start);
            uses.live.dedup_by(|next, kept| {
                let overlaps = next.start <= kept.end;
                if overlaps {
                    kept.end = kept.end.max(next.end);
                }
                overlaps
            });
        }
        usage
    }

    /// Whether a node in `range` sends to the service or waits for its message.
    pub(in crate::analysis) fn touches(&self, service: ServiceId, range: &Range<NodeId>) -> bool {
        !self.touching(service, range).is_empty()
    }

    /// The nodes in `range` that send to the service or wait for its message.
    pub(in crate::analysis) fn touching(
        &self,
        service: ServiceId,
        range: &Range<NodeId>,
    ) -> &[NodeId] {
        inside(&self.services[service as usize].writes, range)
    }

    /// Whether a condition in `range` depends on the variable's value.
    pub(in crate::analysis) fn reads(&self, variable: VarId, range: &Range<NodeId>) -> bool {
        !inside(&self.variables[variable as usize].reads, range).is_empty()
    }

    /// The nodes in `range` that set the variable.
    pub(in crate::analysis) fn writers(&self, variable: VarId, range: &Range<NodeId>) -> &[NodeId] {
        inside(&self.variables[variable as usize].writes, range)
    }

    pub(in crate::analysis) fn send_is_live(&self, service: ServiceId, position: NodeId) -> bool {
        self.services[service as usize].is_live(position)
    }

    pub(in crate::analysis) fn variable_is_live(&self, variable: VarId, position: NodeId) -> bool {
        self.variables[variable as usize].is_live(position)
    }

    pub(in crate::analysis) fn races(&self, condition: NodeId, variable: VarId) -> bool {
        self.races.contains(&(condition, variable))
    }

    /// Whether any variable's value can depend on the order of parallel branches.
    pub(in crate::analysis) fn has_races(&self) -> bool {
        !self.races.is_empty() || !self.conflicts.is_empty()
    }

    /// Whether this `set` may be overwritten with another value, or overwrite one, in either
    /// order. It then leaves its variable unknown.
    pub(in crate::analysis) fn conflicts(&self, set: NodeId) -> bool {
        self.conflicts.contains(&set)
    }

    /// Whether some `set` of the variable [conflicts](Self::conflicts).
    pub(in crate::analysis) fn is_contested(&self, variable: VarId) -> bool {
        self.contested.contains(&variable)
    }

    pub(in crate::analysis) fn bad_activities(&self, range: &Range<NodeId>) -> &[NodeId] {
        inside(&self.bad, range)
    }

    pub(in crate::analysis) fn is_sent(&self, service: ServiceId) -> bool {
        !self.sends[service as usize].is_empty()
    }

    /// The statement that sends to the service, if there is just one.
    pub(in crate::analysis) fn only_send(&self, service: ServiceId) -> Option<NodeId> {
        let sends = &self.sends[service as usize];
        sends.first().copied().filter(|_| sends.len() == 1)
    }

    /// Whether a node in `range` throws a fault, or ends a race or the run.
    pub(in crate::analysis) fn can_abort(&self, range: &Range<NodeId>) -> bool {
        !inside(&self.aborts, range).is_empty()
    }

    /// Whether a run always knows the variable's value, even where the analysis does not.
    pub(in crate::analysis) fn is_always_set(&self, variable: VarId) -> bool {
        self.always_set[variable as usize]
    }

    /// The bodies of the branches that wait for the one with this body.
    pub(in crate::analysis) fn followers(&self, branch: NodeId) -> &[NodeId] {
        self.followers.get(&branch).map_or(&[], Vec::as_slice)
    }

    pub(in crate::analysis) fn is_ordered(&self, flow: NodeId) -> bool {
        self.ordered_flows.contains(&flow)
    }

    /// The ranges of positions at which a pending send of the service may still be awaited.
    pub(in crate::analysis) fn live_send_ranges(&self, service: ServiceId) -> &[Range<NodeId>] {
        &self.services[service as usize].live
    }

    /// The ranges of positions at which the variable's value may still be read.
    pub(in crate::analysis) fn live_variable_ranges(&self, variable: VarId) -> &[Range<NodeId>] {
        &self.variables[variable as usize].live
    }

    fn uses(&mut self, what: SendOrVariable) -> &mut Uses {
        match what {
            SendOrVariable::Service(service) => &mut self.services[service as usize],
            SendOrVariable::Variable(variable) => &mut self.variables[variable as usize],
        }
    }
}

impl Uses {
    fn is_live(&self, position: NodeId) -> bool {
        let next = self.live.partition_point(|range| range.end <= position);
        self.live.get(next).is_some_and(|range| range.contains(&position))
    }
}

/// Those of a variable's `writes` that run in parallel with a write of another value.
fn conflicting(program: &Program, writes: &[NodeId], values: &[Known]) -> Vec<NodeId> {
    // For each write, the index of the next one with another value.
    let mut next_change = vec![writes.len(); writes.len()];
    for index in (1..writes.len()).rev() {
        let same = values[index - 1] == values[index];
        next_change[index - 1] = if same { next_change[index] } else { index };
    }
    let differs_in = |own: usize, range: Range<NodeId>| {
        let mut index = writes.partition_point(|&write| write < range.start);
        while writes.get(index).is_some_and(|write| range.contains(write)) {
            if values[index] == values[own] {
                index = next_change[index];
            } else if program.run_in_parallel(writes[own], writes[index]) {
                return true;
            } else {
                index += 1;
            }
        }
        false
    };
    (0..writes.len())
        .filter(|&own| program.sibling_ranges(writes[own]).any(|range| differs_in(own, range)))
        .map(|own| writes[own])
        .collect()
}

fn inside<'a>(nodes: &'a [NodeId], range: &Range<NodeId>) -> &'a [NodeId] {
    &nodes
        [nodes.partition_point(|&id| id < range.start)..nodes.partition_point(|&id| id < range.end)]
}

/// Finds, for each read, the positions whose value it may see.
struct Walk<'a> {
    program: &'a Program,
    usage: &'a mut Usage,
    /// The latest write that every run to the current node has made.
    last_write: FxHashMap<SendOrVariable, NodeId>,
    loops: Vec<NodeId>,
    /// The flows of copies around the current node, outermost first.
    copies: Vec<NodeId>,
}

impl Walk<'_> {
    fn block(&mut self, block: NodeId) {
        let program = self.program;
        let mut shadowed = Vec::new();
        for &id in program.statements(block) {
            if let Some(what) = self.statement(id) {
                shadowed.push((what, self.last_write.insert(what, id)));
            }
            let is_loop = matches!(program.kind(id), NodeKind::Repeat { .. });
            self.loops.extend(is_loop.then_some(id));
            let is_copied = matches!(program.kind(id), NodeKind::Copies { .. });
            self.copies.extend(is_copied.then_some(id));
            program.children(id).for_each(|inner| deeper(|| self.block(inner)));
            self.copies.truncate(self.copies.len() - usize::from(is_copied));
            self.loops.truncate(self.loops.len() - usize::from(is_loop));
        }
        for (what, before) in shadowed.into_iter().rev() {
            match before {
                Some(id) => self.last_write.insert(what, id),
                None => self.last_write.remove(&what),
            };
        }
    }

    /// Records the statement's own uses, and returns what it overwrites on every run.
    fn statement(&mut self, id: NodeId) -> Option<SendOrVariable> {
        match self.program.kind(id) {
            NodeKind::Set(variable, _) => return Some(SendOrVariable::Variable(*variable)),
            NodeKind::Send(service) => {
                self.usage.services[*service as usize].writes.push(id);
                return Some(SendOrVariable::Service(*service));
            }
            NodeKind::Receive(service) => {
                self.wait(*service, id);
                return Some(SendOrVariable::Service(*service));
            }
            NodeKind::Pick { messages, .. } => {
                messages.iter().for_each(|&(service, _)| self.wait(service, id))
            }
            NodeKind::Delay { counter, .. } => self.read(SendOrVariable::Variable(*counter), id),
            NodeKind::If { condition, .. } => {
                for variable in condition.variables() {
                    let racing = (self.program.sibling_ranges(id))
                        .flat_map(|range| self.usage.writers(variable, &range))
                        .any(|&write| self.program.run_in_parallel(id, write));
                    let is_shared = |&copies: &NodeId| {
                        !self.program.is_counter(variable)
                            && !self.usage.writers(variable, &self.program.range(copies)).is_empty()
                    };
                    if racing || self.copies.first().is_some_and(is_shared) {
                        self.usage.races.insert((id, variable));
                    } else {
                        self.read(SendOrVariable::Variable(variable), id);
                    }
                }
            }
            _ => {}
        }
        None
    }

    fn wait(&mut self, service: ServiceId, id: NodeId) {
        self.usage.services[service as usize].writes.push(id);
        self.read(SendOrVariable::Service(service), id);
    }

    fn read(&mut self, what: SendOrVariable, id: NodeId) {
        let start = self.last_write.get(&what).map_or(ROOT, |write| write + 1);
        // A loop that does not repeat the write carries the value round from anywhere in its body.
        let carrier = self.loops.iter().find(|&&repeat| repeat >= start);
        let last = carrier.map_or(id, |&repeat| self.program.node(repeat).end);
        let uses = self.usage.uses(what);
        uses.reads.push(id);
        uses.live.push(start..last + 1);
    }
}
