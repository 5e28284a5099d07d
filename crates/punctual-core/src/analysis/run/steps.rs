//! Makes a move, and then every step that needs no event.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::journal::InstantExit;
use super::{Entry, Hold, Moment, Run};
use crate::analysis::program::{Move, NodeId, NodeKind, ROOT, ServiceId, VarId, Way};
use crate::model::{Time, Timer};

/// The most steps in a row that need no event, beyond a few per statement. Only loops that keep
/// changing a variable without ever waiting get that far.
const MAX_SILENT_STEPS: usize = 1_000_000;

#[derive(Clone, Copy, Debug)]
pub(in crate::analysis) struct TooManySteps;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Task {
    Enter(NodeId),
    Leave(NodeId),
}

/// The steps that follow one event.
pub(super) struct Burst<'r, 'a> {
    pub(super) run: &'r mut Run<'a>,
    /// Branches that have begun and not yet taken a step.
    waiting: Vec<(Task, Moment)>,
    /// How the current round of each loop began, if it did so in this burst.
    rounds: FxHashMap<NodeId, RoundStart>,
}

struct RoundStart {
    values: BTreeMap<VarId, u32>,
    sends: Vec<(ServiceId, NodeId)>,
    at: Moment,
}

impl<'a> Run<'a> {
    pub(super) fn begin(&mut self, at: Moment) -> Result<(), TooManySteps> {
        self.burst().finish(Some(Task::Enter(ROOT)), at)
    }

    /// Makes one of [`Run::moves`], at a time from `earliest` to `latest`.
    pub(in crate::analysis) fn take(
        &mut self,
        step: Move,
        earliest: Time,
        latest: Option<Time>,
    ) -> Result<(), TooManySteps> {
        self.burst += 1;
        // A choice may have been made as soon as it was open, unless its time says otherwise.
        let opened = self.active.get(&step.node).map(|entry| entry.since);
        let opened = opened.filter(|it| earliest <= it.earliest && self.is_choice(step.node));
        let mut at = Moment {
            earliest,
            latest,
            latest_by_last_round: None,
            lag: Time::ZERO,
            burst: self.burst,
            serial: self.serial,
            node: step.node,
            before_check: opened.map_or(self.occasion.check, |it| it.before_check),
            follows_other_branch: false,
        };
        if let Some(journal) = &mut self.journal {
            journal.moves.push(step);
        }
        let mut burst = self.burst();
        let task = burst.make(step, &mut at);
        burst.finish(task, at)
    }

    fn burst(&mut self) -> Burst<'_, 'a> {
        Burst { run: self, waiting: Vec::new(), rounds: FxHashMap::default() }
    }
}

impl Burst<'_, '_> {
    fn finish(mut self, task: Option<Task>, at: Moment) -> Result<(), TooManySteps> {
        let mut next = task.map(|task| (task, at));
        for _ in 0..MAX_SILENT_STEPS + 4 * self.run.program.nodes.len() {
            let Some((task, mut at)) = next.or_else(|| self.waiting.pop()) else {
                return Ok(());
            };
            self.run.serial += 1;
            at.serial = self.run.serial;
            let (Task::Enter(node) | Task::Leave(node)) = task;
            at.node = node;
            let task = match task {
                Task::Enter(id) => self.enter(id, &mut at),
                Task::Leave(id) => self.leave(id, &mut at),
            };
            next = task.map(|task| (task, at));
        }
        Err(TooManySteps)
    }

    fn make(&mut self, Move { node, way }: Move, at: &mut Moment) -> Option<Task> {
        let program = self.run.program;
        if way == Way::Again {
            return self.begin_round(node, *at);
        }
        let arm = if let Way::Arm(at) = way { program.arms(node).nth(at as usize) } else { None };
        let block = match (program.kind(node), way) {
            (NodeKind::Throw(_) | NodeKind::Exit | NodeKind::Cutoff | NodeKind::Arrive(_), _) => {
                return self.abort(node, true, at);
            }
            (NodeKind::Within { limit, otherwise, .. }, Way::Timeout) => {
                self.silence(program.range(node), *at, Some((node, *limit)), *otherwise);
                self.cancel(node, node..node, false, Some(*otherwise));
                Some(*otherwise)
            }
            (NodeKind::If { then, .. }, Way::Then) => Some(*then),
            (NodeKind::If { otherwise, .. }, _) => Some(*otherwise),
            (NodeKind::Pick { alarms, .. }, Way::Alarm(index)) => {
                let (timer, block) = alarms[index as usize];
                self.run.note_silence(node, *at, Some((node, timer)), block);
                Some(block)
            }
            (NodeKind::Pick { messages, .. }, Way::Message(index)) => {
                let (service, block) = messages[index as usize];
                self.run.note_silence(node, *at, None, block);
                self.drop_sends(node, service);
                at.delay(program.overhead);
                Some(block)
            }
            (NodeKind::Receive(service), _) => {
                self.drop_sends(node, *service);
                at.delay(program.overhead);
                None
            }
            (NodeKind::Invoke(_), _) => {
                at.delay(program.overhead);
                arm
            }
            (NodeKind::Copies { .. }, _) => {
                // The copies go on after a bad activity.
                if let Some(bad) = arm.map(|arm| arm + 1).filter(|&it| program.node(it).bad) {
                    self.run.bad.get_or_insert(bad);
                    return None;
                }
                self.cancel(node, node..node, true, Some(arm.unwrap_or(program.node(node).end)));
                arm
            }
            (NodeKind::Reply, _) => {
                self.reply(node, *at);
                at.delay(program.overhead);
                None
            }
            _ => {
                let next = program.timer(node, |it| self.run.values.get(&it).copied());
                if let Some((_, Some((counter, Some(value))))) = next {
                    self.run.values.insert(counter, value);
                }
                None
            }
        };
        let is_fatal = |&block: &NodeId| {
            program.timeout_into(block).is_some()
                && !program.rules.is_failure(block)
                && program.may_be_doomed(block)
        };
        if let Some(block) = block.filter(|it| program.rules.must_succeed && is_fatal(it)) {
            self.run.doomed.retain(|&other| program.run_in_parallel(other, block));
            self.run.doomed.push(block);
        }
        self.run.active.remove(&node);
        Some(block.map_or(Task::Leave(node), Task::Enter))
    }

    /// Records the first reply. One that only a later event implies was made at once, like any step
    /// that needs no event.
    fn reply(&mut self, id: NodeId, at: Moment) {
        let opened = self.run.active.get(&id).and_then(|entry| entry.since.latest);
        let latest = match at.latest {
            Some(latest) if !at.is_exact() => Some(latest.min(opened.unwrap_or(latest))),
            latest => latest.or(self.run.occasion.elapsed),
        };
        self.run.replied.get_or_insert(Moment { latest, ..at });
    }

    fn enter(&mut self, id: NodeId, at: &mut Moment) -> Option<Task> {
        let program = self.run.program;
        let usage = program.usage();
        if program.node(id).bad || program.is_cutoff(id) {
            self.run.bad.get_or_insert(id);
        }
        if !self.run.doomed.is_empty() && !program.may_be_doomed(id) {
            self.run.doomed.retain(|&block| program.run_in_parallel(block, id));
        }
        match program.kind(id) {
            NodeKind::Block(statements) => {
                return Some(statements.first().map_or(Task::Leave(id), |&it| Task::Enter(it)));
            }
            NodeKind::Invoke(_)
            | NodeKind::Receive(_)
            | NodeKind::Wait(_)
            | NodeKind::Delay { .. }
            | NodeKind::Copies { .. }
            | NodeKind::Pick { .. } => {
                return self.stay(id, *at, 0);
            }
            // The deadline is for this step, so it does not count as taken until an event says so.
            NodeKind::Reply if program.rules.until_reply && self.run.replied.is_none() => {
                return self.stay(id, *at, 0);
            }
            NodeKind::If { condition, then, otherwise } => {
                let known = |variable| {
                    self.run.values.get(&variable).copied().filter(|_| !usage.races(id, variable))
                };
                let Some(truth) = condition.decide(&program.values, known) else {
                    return self.stay(id, *at, 0);
                };
                self.note(id, if truth { Way::Then } else { Way::Else }, *at);
                return Some(Task::Enter(if truth { *then } else { *otherwise }));
            }
            NodeKind::Flow(branches) if !branches.is_empty() => {
                self.stay(id, *at, u64::from(at.burst) + 1);
                if self.run.in_loop(id)
                    && let Some(journal) = &mut self.run.journal
                {
                    journal.flow_starts.insert(id, at.serial);
                }
                for branch in branches.iter().rev() {
                    self.stay(branch.body, *at, branch.after.len() as u64);
                    if branch.after.is_empty() {
                        self.waiting.push((Task::Enter(branch.body), *at));
                    }
                }
                return None;
            }
            NodeKind::Repeat { count, .. } => {
                self.stay(id, *at, *count);
                return self.between_rounds(id, *at);
            }
            NodeKind::Within { .. } | NodeKind::Race { .. } => {
                self.stay(id, *at, 0);
                return Some(Task::Enter(id + 1));
            }
            NodeKind::Try { body } => return Some(Task::Enter(*body)),
            NodeKind::Throw(_) | NodeKind::Exit | NodeKind::Cutoff | NodeKind::Arrive(_) => {
                return self.abort(id, false, at);
            }
            &NodeKind::Set(variable, value) => match value.filter(|_| !usage.conflicts(id)) {
                Some(value) => drop(self.run.values.insert(variable, value)),
                None => drop(self.run.values.remove(&variable)),
            },
            &NodeKind::Send(service) => {
                self.drop_sends(id, service);
                if usage.send_is_live(service, id + 1) {
                    self.run.sends.insert((service, program.lane(id, service)), *at);
                }
            }
            NodeKind::Empty | NodeKind::Reply | NodeKind::Flow(_) | NodeKind::Lag(_) => {}
        }
        self.note(id, Way::End, *at);
        match program.kind(id) {
            NodeKind::Send(_) | NodeKind::Reply => at.delay(program.overhead),
            NodeKind::Lag(time) => at.delay(*time),
            _ => {}
        }
        Some(Task::Leave(id))
    }

    fn leave(&mut self, id: NodeId, at: &mut Moment) -> Option<Task> {
        let program = self.run.program;
        let (parent, end) = (program.node(id).parent, program.node(id).end);
        match program.kind(parent) {
            _ if id == ROOT => {
                self.run.end = *at;
                None
            }
            NodeKind::Block(_) if end < program.node(parent).end => Some(Task::Enter(end)),
            NodeKind::Flow(_) => self.end_branch(parent, id, at),
            NodeKind::Repeat { .. } => {
                self.skip_idle_rounds(parent, at);
                self.between_rounds(parent, *at)
            }
            NodeKind::Within { body, .. } if *body == id => {
                if self.may_expire_now(parent, *at) || self.is_held(parent, *at) {
                    let earliest = self.run.active.get(&parent)?.since.earliest;
                    return self.stay(parent, Moment { earliest, ..*at }, 0);
                }
                let timeout = self.timeout_of(parent);
                self.note_exit(InstantExit {
                    node: parent,
                    at: *at,
                    timeout,
                    cancels_branches: false,
                });
                self.run.active.remove(&parent);
                Some(Task::Leave(parent))
            }
            _ => Some(Task::Leave(parent)),
        }
    }

    /// Marks a node active. A branch that holds an active node needs no mark of its own.
    pub(super) fn stay(&mut self, id: NodeId, since: Moment, count: u64) -> Option<Task> {
        let program = self.run.program;
        if !matches!(program.kind(id), NodeKind::Block(_))
            && let Some(branch) = program.branches_around(id).next()
        {
            self.run.active.remove(&branch);
        }
        self.run.active.insert(id, Entry { since, count });
        None
    }

    fn note(&mut self, node: NodeId, way: Way, at: Moment) {
        if let Some(journal) = &mut self.run.journal {
            journal.pass(Move { node, way }, at);
        }
    }

    pub(super) fn note_exit(&mut self, exit: InstantExit) {
        if let Some(journal) = &mut self.run.journal
            && journal.pass(Move { node: exit.node, way: Way::End }, exit.at)
            && (exit.timeout.is_some() || exit.cancels_branches)
        {
            journal.exits.push(exit);
        }
    }

    pub(super) fn is_held(&self, node: NodeId, at: Moment) -> bool {
        self.run.holds.contains(&Hold { burst: at.burst, node })
    }

    /// The earliest time at which `id` is up, if it is a running `within`.
    pub(super) fn timeout_of(&self, id: NodeId) -> Option<Time> {
        let NodeKind::Within { limit, .. } = self.run.program.kind(id) else { return None };
        Some(self.run.active.get(&id)?.since.earliest.saturating_add(limit.earliest))
    }

    /// Notes that the waits in `range` end without their answers.
    pub(super) fn silence(
        &mut self,
        range: Range<NodeId>,
        at: Moment,
        timer: Option<(NodeId, Timer)>,
        position: NodeId,
    ) {
        if !self.run.sends.is_empty() {
            for id in Vec::from_iter(self.run.leaves_in(range)) {
                self.run.note_silence(id, at, timer, position);
            }
        }
    }

    fn drop_sends(&mut self, id: NodeId, service: ServiceId) {
        self.run.forget_silence(id, service);
        for lane in self.run.lanes_seen(id, service) {
            self.run.sends.remove(&(service, lane));
        }
    }

    fn end_branch(&mut self, flow: NodeId, branch: NodeId, at: &mut Moment) -> Option<Task> {
        let active = &mut self.run.active;
        active.remove(&branch);
        let mut began = false;
        for &follower in self.run.program.usage().followers(branch).iter().rev() {
            if let Some(entry) = active.get_mut(&follower) {
                *entry = Entry {
                    since: at.joined(entry.since, flow),
                    count: entry.count.saturating_sub(1),
                };
                if entry.count == 0 {
                    self.waiting.push((Task::Enter(follower), entry.since));
                    began = true;
                }
            }
        }
        let entry = active.get_mut(&flow)?;
        entry.since = at.joined(entry.since, flow);
        if began {
            entry.count = u64::from(at.burst) + 1;
        }
        *at = entry.since;
        self.run.active_inside(flow).is_none().then(|| {
            self.run.active.remove(&flow);
            Task::Leave(flow)
        })
    }

    fn between_rounds(&mut self, id: NodeId, at: Moment) -> Option<Task> {
        let left = self.run.active.get(&id).map_or(0, |entry| entry.count);
        if left == 0 {
            self.run.active.remove(&id);
            self.note(id, Way::Done, at);
            Some(Task::Leave(id))
        } else if matches!(self.run.program.kind(id), NodeKind::Repeat { up_to: true, .. }) {
            self.stay(id, at, left)
        } else {
            let sends = self.run.sends.keys().copied().collect();
            self.rounds.insert(id, RoundStart { values: self.run.values.clone(), sends, at });
            self.begin_round(id, at)
        }
    }

    fn begin_round(&mut self, id: NodeId, at: Moment) -> Option<Task> {
        let entry = self.run.active.get_mut(&id)?;
        *entry = Entry { since: at, count: entry.count.saturating_sub(1) };
        Some(Task::Enter(id + 1))
    }

    /// If a round neither waited nor changed anything, all further rounds would do the same. They
    /// are skipped, and only their overhead is added.
    fn skip_idle_rounds(&mut self, id: NodeId, at: &mut Moment) {
        let run = &mut *self.run;
        if let Some(start) = self.rounds.remove(&id)
            && start.values == run.values
            && start.sends.iter().eq(run.sends.keys())
            && let Some(entry) = run.active.get_mut(&id)
        {
            let each = at.lag.saturating_sub(start.at.lag);
            let skipped = each.saturating_mul(std::mem::take(&mut entry.count));
            at.delay(skipped);
            let renewed = run.sends.values_mut().filter(|sent| sent.serial > start.at.serial);
            renewed.for_each(|sent| sent.delay(skipped));
        }
    }

    /// Whether `id` is a `within` that may be up before this step of its body: it began in this
    /// burst with no time to spare, or the overhead since the last event reaches its limit.
    pub(super) fn may_expire_now(&self, id: NodeId, at: Moment) -> bool {
        match (self.run.program.kind(id), self.run.active.get(&id)) {
            (NodeKind::Within { limit, .. }, Some(Entry { since, .. })) => {
                let up = since.earliest.saturating_add(limit.earliest);
                if since.burst == at.burst {
                    limit.earliest <= at.lag.saturating_sub(since.lag)
                } else {
                    at.lag != Time::ZERO && at.latest.is_none_or(|latest| up <= latest)
                }
            }
            _ => false,
        }
    }
}
