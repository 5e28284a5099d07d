//! The outcomes of one statement.

use super::builder::{BoundBuilder, ProcessPart};
use super::caveat::Caveat;
use super::origin::origin;
use super::path::{Exit, Path, Pending};
use crate::analysis::StepKind;
use crate::analysis::program::{CompiledCondition, NodeId, NodeKind, ROOT, ServiceId, VarId};
use crate::constraint::Expr;
use crate::model::{Time, Timer};

impl BoundBuilder<'_> {
    /// The outcomes of a statement that starts at the end of `path`, not yet merged.
    pub(super) fn statement(&mut self, id: NodeId, mut path: Path) -> Vec<Path> {
        let program = self.program;
        let (node, usage) = (program.node(id), program.usage());
        self.reach(id, &mut path);
        path.tally.may_be_past = path.tally.may_be_past && program.can_hide_failure(id);
        match node.kind {
            _ if node.bad => {
                let mark = self.mark(id);
                self.spend(&mut path, mark);
                path.exit = Exit::Bad;
            }
            NodeKind::Invoke(service) => {
                let time = self.graph.parameter(service, origin(id, StepKind::Call));
                self.spend(&mut path, time);
                return self.answered(id, path);
            }
            NodeKind::Send(service) => self.send(id, service, &mut path),
            NodeKind::Receive(service) => self.receive(id, service, &mut path),
            NodeKind::Reply if self.goal.until_reply && !self.is_past_reply => {
                self.succeed(&mut path);
            }
            NodeKind::Reply => self.add_overhead(id, &mut path),
            NodeKind::Lag(time) => {
                let time = self.graph.fixed(time, origin(id, StepKind::Overhead));
                self.spend(&mut path, time);
            }
            NodeKind::Wait(_) if program.is_gate(id) => path.caveats.add(Caveat::Unfollowed, id),
            NodeKind::Wait(_) | NodeKind::Delay { .. } => {
                let timer = self.timer(id, &mut path);
                let time = self.graph.fixed(timer.latest, origin(id, StepKind::Timer));
                self.spend(&mut path, time);
                path.age(timer.earliest);
            }
            NodeKind::Set(variable, value) if usage.variable_is_live(variable, node.end) => {
                path.set(variable, value.filter(|_| !usage.conflicts(id)));
            }
            NodeKind::Set(..) | NodeKind::Empty | NodeKind::Arrive(_) => {}
            NodeKind::Throw(handler) => self.throw(id, handler, &mut path),
            NodeKind::Exit => self.succeed(&mut path),
            // A run that timeouts alone drive past an assumed bound has not succeeded either.
            NodeKind::Cutoff => {
                path.exit = Exit::Stop;
                path.blame(&mut self.graph);
            }
            _ => return self.structure(id, path),
        }
        if !path.goes_on() {
            path.prune(program, node.end);
        }
        vec![path]
    }

    /// The outcomes of an `invoke` or `receive` whose wait is over at the end of `path`.
    pub(super) fn answered(&mut self, id: NodeId, mut path: Path) -> Vec<Path> {
        self.add_overhead(id, &mut path);
        let failed = self.program.arms(id).next().map(|arm| self.block(arm, path.clone()));
        std::iter::once(path).chain(failed.into_iter().flatten()).collect()
    }

    /// The timer of a wait or delay. The path moves on to the next delay.
    pub(super) fn timer(&self, id: NodeId, path: &mut Path) -> Timer {
        let timer = self.program.timer(id, |counter| path.value(counter));
        let (timer, next) = timer.unwrap_or((Timer::exactly(Time::ZERO), None));
        next.into_iter().for_each(|(counter, value)| path.set(counter, value));
        timer
    }

    /// The outcomes of a statement that holds blocks.
    fn structure(&mut self, id: NodeId, path: Path) -> Vec<Path> {
        let program = self.program;
        let range = program.range(id);
        // As a piece, the statement gets the time before it added once, instead of to each way
        // through it.
        if path.end != Expr::ZERO && path.touched(program, &range).is_empty() {
            return self.apply(ProcessPart::Statements(id, range.end), path);
        }
        let outcomes = match program.kind(id) {
            NodeKind::If { condition, then, otherwise } => {
                self.choose(id, condition, [*then, *otherwise], path)
            }
            NodeKind::Pick { messages, alarms } => self.pick(id, messages, alarms, path),
            NodeKind::Flow(branches) => self.flow(id, branches, path),
            NodeKind::Race { needed, .. } => {
                let branches = program.branches(id).iter();
                let outcomes = branches.map(|it| self.block(it.body, path.clone())).collect();
                self.race(id, *needed as usize, outcomes, &path)
            }
            NodeKind::Copies { .. } => self.copies(id, path),
            NodeKind::Repeat { count, .. } => self.repeat(id, *count, vec![path]),
            NodeKind::Within { limit, body, .. } => self.within(id, *limit, *body, path),
            NodeKind::Try { body } => {
                let outcomes = self.block(*body, path);
                self.catch(id, outcomes)
            }
            _ => vec![path],
        };
        self.leaving(id, outcomes)
    }

    /// Drops from a statement's outcomes what is of no use after it.
    pub(super) fn leaving(&mut self, id: NodeId, mut outcomes: Vec<Path>) -> Vec<Path> {
        for path in &mut outcomes {
            self.work += path.size();
            path.prune(self.program, self.program.node(id).end);
        }
        outcomes
    }

    fn send(&mut self, id: NodeId, service: ServiceId, path: &mut Path) {
        let program = self.program;
        path.take(program, id, service);
        if program.usage().send_is_live(service, id + 1) {
            let time = self.graph.parameter(service, origin(id, StepKind::Call));
            path.put(Pending {
                service,
                lane: program.lane(id, service),
                late: false,
                due: self.graph.sum(path.end, time),
                sent: Some(path.end),
                age: Time::ZERO,
                own_time: None,
            });
        }
        self.add_overhead(id, path);
    }

    fn choose(
        &mut self,
        id: NodeId,
        condition: &CompiledCondition,
        arms: [NodeId; 2],
        mut path: Path,
    ) -> Vec<Path> {
        let races = |variable| self.program.usage().races(id, variable);
        let known = |variable| path.value(variable).filter(|_| !races(variable));
        if let Some(truth) = condition.decide(&self.program.values, known) {
            return self.block(arms[usize::from(!truth)], path);
        }
        if condition.variables().any(|it| races(it) || self.program.usage().is_contested(it)) {
            path.caveats.add(Caveat::Race, id);
        }
        // If the model gives a variable a value everywhere, only a cancellation can have made it
        // unknown.
        let (program, usage) = (self.program, self.program.usage());
        let is_lost = |&it: &VarId| {
            path.value(it).is_none()
                && usage.is_always_set(it)
                && !usage.is_contested(it)
                && !races(it)
        };
        let canceller = |it| program.canceller(usage.writers(it, &program.range(ROOT)));
        if let Some(canceller) = condition.variables().filter(is_lost).find_map(canceller) {
            path.caveats.add(Caveat::Cancelled, canceller);
        }
        let mut outcomes = self.block(arms[0], path.clone());
        outcomes.append(&mut self.block(arms[1], path));
        outcomes
    }

    /// Takes the faults that the `try` handles through their handlers.
    pub(super) fn catch(&mut self, id: NodeId, body: Vec<Path>) -> Vec<Path> {
        let mut outcomes = Vec::new();
        for mut path in body {
            match path.exit {
                Exit::Fault(handler) if self.program.node(handler).parent == id => {
                    path.exit = Exit::Next;
                    outcomes.append(&mut self.block(handler, path));
                }
                _ => outcomes.push(path),
            }
        }
        outcomes
    }
}
