//! Numbers the statements of a model and resolves its names.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::condition::{ConditionOp, Term};
use super::{
    Branch, CompiledCondition, Known, Linear, Node, NodeId, NodeKind, Program, ROOT, Rules,
};
use crate::analysis::Options;
use crate::model::tree::statements;
use crate::model::{
    self, Activity, Block, Comparison, Condition, LinearSum, Model, Operand, Statement, Time,
    Timer, Value, deeper,
};

impl Program {
    /// `options` must be those in effect, with the model's own declarations filled in.
    pub(in crate::analysis) fn compile(model: &Model, options: &Options) -> Self {
        let workflow = model.workflow();
        let mut compiler = Compiler { rules: Rules::new(workflow, options), ..Compiler::default() };
        compiler.services.extend(model.parameters());
        let parameter_count = compiler.services.len();
        compiler.services.extend(model.services());
        compiler.variables.extend(workflow.variables.iter().map(|variable| variable.name.as_str()));
        let mut variables: Vec<_> = (workflow.variables.iter())
            .map(|variable| (variable.name.clone(), compiler.known(variable.initial.as_ref())))
            .collect();
        compiler.block(&workflow.body, ROOT);
        variables.resize(variables.len() + compiler.counters, (String::new(), None));
        let assumptions = (workflow.assumptions.iter())
            .map(|it| (compiler.linear(&it.left), it.comparison, compiler.linear(&it.right)))
            .collect();
        compiler.rules.failing.sort_unstable();
        let has_steps = statements(&workflow.body).any(|it| matches!(it.activity, Activity::Step));
        Self {
            nodes: compiler.nodes,
            services: compiler.services.into_iter().map(str::to_owned).collect(),
            parameter_count,
            variables,
            values: compiler.values.into_iter().collect(),
            overhead: if has_steps { Time::ZERO } else { compiler.rules.overhead },
            assumptions,
            rules: compiler.rules,
            derived: Default::default(),
        }
    }
}

#[derive(Default)]
pub(super) struct Compiler<'a> {
    pub(super) nodes: Vec<Node>,
    pub(super) rules: Rules,
    services: IndexSet<&'a str, FxBuildHasher>,
    pub(super) variables: IndexSet<&'a str, FxBuildHasher>,
    /// How many variables without a name follow those.
    pub(super) counters: usize,
    values: IndexSet<Value, FxBuildHasher>,
    /// The throws that no handler has taken yet.
    pub(super) loose_throws: Vec<(NodeId, &'a str)>,
}

impl<'a> Compiler<'a> {
    /// Adds a node. `build` adds those inside it, and says what it does.
    pub(super) fn node(
        &mut self,
        parent: NodeId,
        label: &str,
        build: impl FnOnce(&mut Self, NodeId) -> NodeKind,
    ) -> NodeId {
        let id = self.nodes.len() as NodeId;
        let (kind, label) = (NodeKind::Empty, label.to_owned());
        self.nodes.push(Node { kind, label, bad: false, parent, end: 0 });
        let kind = build(self, id);
        let end = self.nodes.len() as NodeId;
        let node = &mut self.nodes[id as usize];
        (node.kind, node.end) = (kind, end);
        id
    }

    /// Adds a block with the statements that `fill` adds.
    pub(super) fn filled(
        &mut self,
        parent: NodeId,
        label: &str,
        fill: impl FnOnce(&mut Self, NodeId),
    ) -> NodeId {
        self.node(parent, label, |it, id| {
            deeper(|| fill(it, id));
            let next = |&at: &NodeId| Some(it.nodes.get(at as usize)?.end);
            let starts = std::iter::successors(Some(id + 1), next);
            NodeKind::Block(starts.filter(|&at| (at as usize) < it.nodes.len()).collect())
        })
    }

    pub(super) fn block(&mut self, block: &'a Block, parent: NodeId) -> NodeId {
        self.filled(parent, "", |it, id| it.statements(block, id))
    }

    pub(super) fn statements(&mut self, statements: &'a Block, block: NodeId) {
        for statement in statements {
            match statement.activity {
                Activity::Failure => self.rules.failing.push(block),
                Activity::Step if self.rules.overhead == Time::ZERO => {}
                _ => {
                    let id = self.node(block, &statement.label, |it, id| it.kind(statement, id));
                    self.nodes[id as usize].bad = statement.bad;
                }
            }
        }
    }

    /// The timer as it may fire on an engine that is late.
    pub(super) fn timer(&self, timer: Timer) -> Timer {
        Timer { latest: timer.latest.saturating_add(self.rules.lateness), ..timer }
    }

    fn kind(&mut self, statement: &'a Statement, id: NodeId) -> NodeKind {
        let label = &statement.label;
        match &statement.activity {
            Activity::Empty | Activity::Failure => NodeKind::Empty,
            Activity::Step => NodeKind::Lag(self.rules.overhead),
            Activity::Invoke(service) => NodeKind::Invoke(self.service(service)),
            Activity::MayFail(service) => {
                let service = self.service(service);
                self.may_fail(id, label, service)
            }
            Activity::Send(service) => NodeKind::Send(self.service(service)),
            Activity::Receive(service) => NodeKind::Receive(self.service(service)),
            Activity::Reply => NodeKind::Reply,
            Activity::Wait(timer) => NodeKind::Wait(self.timer(*timer)),
            Activity::Set { variable, value } => {
                NodeKind::Set(self.variable(variable), self.known(value.as_ref()))
            }
            Activity::If { condition, then, otherwise } => {
                let mut ops = Vec::new();
                self.condition(condition, &mut ops);
                NodeKind::If {
                    condition: CompiledCondition(ops),
                    then: self.block(then, id),
                    otherwise: self.block(otherwise, id),
                }
            }
            Activity::Pick { messages, alarms } => NodeKind::Pick {
                messages: messages
                    .iter()
                    .map(|arm| (self.service(&arm.service), self.block(&arm.body, id)))
                    .collect(),
                alarms: (alarms.iter())
                    .map(|arm| (self.timer(arm.timer), self.block(&arm.body, id)))
                    .collect(),
            },
            Activity::Flow(branches) => NodeKind::Flow(self.branches(branches, id)),
            Activity::Race { needed, branches } => self.race(id, label, *needed, branches),
            copies @ Activity::Copies { body, .. } if copies.is_opaque() => {
                self.opaque_copies(id, label, body)
            }
            // The slowest copy stands for all.
            Activity::Copies { count, body } => {
                self.rules.copied.extend((*count > 1).then_some(id));
                NodeKind::Flow(vec![Branch { body: self.block(body, id), after: Vec::new() }])
            }
            Activity::Retry(retry) => self.retry(id, label, retry),
            Activity::Repeat { count, up_to, body } => {
                NodeKind::Repeat { count: *count, up_to: *up_to, body: self.block(body, id) }
            }
            Activity::Within { limit, body, otherwise } => NodeKind::Within {
                limit: self.timer(*limit),
                body: self.block(body, id),
                otherwise: self.block(otherwise, id),
            },
            Activity::Try { body, handlers } => self.guarded(body, handlers, id),
            Activity::Throw(fault) => {
                self.loose_throws.push((id, fault));
                NodeKind::Throw(None)
            }
            Activity::Exit => NodeKind::Exit,
            Activity::Cutoff => NodeKind::Cutoff,
        }
    }

    fn guarded(&mut self, body: &'a Block, handlers: &'a [model::Handler], id: NodeId) -> NodeKind {
        let before = self.loose_throws.len();
        let body = self.block(body, id);
        let thrown = self.loose_throws.split_off(before);
        let mut takers: FxHashMap<Option<&str>, NodeId> = FxHashMap::default();
        for handler in handlers {
            let block = self.block(&handler.body, id);
            takers.entry(handler.fault.as_deref()).or_insert(block);
        }
        for (throw, fault) in thrown {
            match takers.get(&Some(fault)).into_iter().chain(takers.get(&None)).min() {
                Some(&handler) => self.nodes[throw as usize].kind = NodeKind::Throw(Some(handler)),
                None => self.loose_throws.push((throw, fault)),
            }
        }
        NodeKind::Try { body }
    }

    /// Compiles the branches so that each comes after those that it waits for.
    fn branches(&mut self, branches: &'a [model::Branch], flow: NodeId) -> Vec<Branch> {
        let named: FxHashMap<&str, usize> = branches
            .iter()
            .enumerate()
            .filter_map(|(index, branch)| Some((branch.name.as_deref()?, index)))
            .collect();
        let before = |index: usize| {
            branches[index].after.iter().filter_map(|name| named.get(name.as_str()).copied())
        };
        let mut places = vec![None; branches.len()];
        let mut compiled = Vec::with_capacity(branches.len());
        // Validation rules out cycles, so the search ends.
        let mut stack: Vec<usize> = (0..branches.len()).rev().collect();
        while let Some(&index) = stack.last() {
            let height = stack.len();
            stack.extend(before(index).filter(|&earlier| places[earlier].is_none()));
            if stack.len() == height {
                stack.pop();
                if places[index].is_none() {
                    places[index] = Some(compiled.len() as u32);
                    let mut after: Vec<u32> =
                        before(index).filter_map(|earlier| places[earlier]).collect();
                    after.sort_unstable();
                    after.dedup();
                    compiled.push(Branch { body: self.block(&branches[index].body, flow), after });
                }
            }
        }
        compiled
    }

    fn condition(&mut self, condition: &'a Condition, ops: &mut Vec<ConditionOp>) {
        let op = match condition {
            Condition::Unknown(_) => ConditionOp::Unknown,
            Condition::Is(operand) => {
                let yes = Term::Literal(self.value(&Value::Bool(true)));
                ConditionOp::Compare(self.term(operand), Comparison::Equal, yes)
            }
            Condition::Compare(left, comparison, right) => {
                ConditionOp::Compare(self.term(left), *comparison, self.term(right))
            }
            Condition::Not(inner) => {
                deeper(|| self.condition(inner, ops));
                ConditionOp::Not
            }
            Condition::All(parts) | Condition::Any(parts) => {
                deeper(|| parts.iter().for_each(|part| self.condition(part, ops)));
                let count = parts.len() as u32;
                if matches!(condition, Condition::All(_)) {
                    ConditionOp::All(count)
                } else {
                    ConditionOp::Any(count)
                }
            }
        };
        ops.push(op);
    }

    fn term(&mut self, operand: &'a Operand) -> Term {
        match operand {
            Operand::Variable(name) => Term::Variable(self.variable(name)),
            Operand::Literal(value) => Term::Literal(self.value(value)),
        }
    }

    fn linear(&mut self, sum: &'a LinearSum) -> Linear {
        (
            sum.services.iter().map(|(factor, service)| (*factor, self.service(service))).collect(),
            sum.constant,
        )
    }

    fn service(&mut self, name: &'a str) -> u32 {
        self.services.insert_full(name).0 as u32
    }

    fn variable(&mut self, name: &'a str) -> u32 {
        self.variables.insert_full(name).0 as u32
    }

    pub(super) fn value(&mut self, value: &Value) -> u32 {
        self.values.insert_full(value.clone()).0 as u32
    }

    fn known(&mut self, value: Option<&Value>) -> Known {
        value.map(|value| self.value(value))
    }
}
