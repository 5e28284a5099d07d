//! Builds calls that may fail, retries, races and copies out of simpler nodes.
//!
//! A node without a label has no event. `L: retry` becomes this, where the first two statements of
//! the round are left out if there is no delay:
//!
//! ```text
//! try {
//!   set counter = 0
//!   repeat ATTEMPTS {
//!     if counter == 0 { set counter = 1 } else { L.retry: the next delay }
//!     try { L: within TIMEOUT { BODY } else { throw again }; throw done } catch anything but done {}
//!   }
//!   ELSE, or L.failed: throw failed
//! } catch done {}
//! ```

use super::compile::Compiler;
use super::condition::{ConditionOp, Term};
use super::{Branch, CompiledCondition, NodeId, NodeKind, ServiceId, VarId};
use crate::model::retry::FAILED;
use crate::model::{self, Block, Comparison, EarlyEnd, Retry, Timer, Value, early_ends};

impl<'a> Compiler<'a> {
    fn leaf(&mut self, parent: NodeId, label: &str, kind: NodeKind) -> NodeId {
        self.node(parent, label, |_, _| kind)
    }

    fn throw(&mut self, parent: NodeId, label: &str, fault: &'a str) {
        let id = self.leaf(parent, label, NodeKind::Throw(None));
        self.loose_throws.push((id, fault));
    }

    /// Adds an empty handler to the `try`, and leads these throws to it.
    fn handler(&mut self, id: NodeId, throws: impl IntoIterator<Item = NodeId>) {
        let handler = self.filled(id, "", |_, _| {});
        for throw in throws {
            self.nodes[throw as usize].kind = NodeKind::Throw(Some(handler));
        }
    }

    pub(super) fn may_fail(&mut self, id: NodeId, label: &str, service: ServiceId) -> NodeKind {
        let fault = format!("{label}.fault");
        let arm = self.filled(id, ".failed", |it, arm| it.throw(arm, &fault, FAILED));
        self.rules.failing.push(arm);
        self.rules.is_expanded = true;
        NodeKind::Invoke(service)
    }

    pub(super) fn retry(&mut self, id: NodeId, label: &str, retry: &'a Retry) -> NodeKind {
        self.rules.is_expanded = true;
        let delays = retry.delays();
        let mut done = None;
        let body = self.filled(id, "", |it, block| {
            let counter = (!delays.is_empty()).then(|| it.counter(block));
            it.node(block, label, |it, repeat| {
                let body = it.filled(repeat, "", |it, round| {
                    if let Some(counter) = counter {
                        it.delay(round, label, counter, &delays);
                    }
                    done = it.attempt(round, label, retry);
                });
                NodeKind::Repeat { count: retry.attempts, up_to: false, body }
            });
            match &retry.otherwise {
                Some(otherwise) => it.statements(otherwise, block),
                None => it.throw(block, &format!("{label}.failed"), FAILED),
            }
        });
        self.handler(id, done);
        NodeKind::Try { body }
    }

    /// A new variable without a name, which starts at 0 here.
    fn counter(&mut self, block: NodeId) -> VarId {
        let counter = (self.variables.len() + self.counters) as VarId;
        self.counters += 1;
        let zero = self.value(&Value::Int(0));
        self.leaf(block, "", NodeKind::Set(counter, Some(zero)));
        counter
    }

    fn delay(&mut self, round: NodeId, label: &str, counter: VarId, delays: &[(Timer, u64)]) {
        let zero = Term::Literal(self.value(&Value::Int(0)));
        let is_first = ConditionOp::Compare(Term::Variable(counter), Comparison::Equal, zero);
        let timers = (1..).zip(delays);
        let timers: Vec<(u32, Timer)> =
            timers.map(|(turn, it)| (self.value(&Value::Int(turn)), self.timer(it.0))).collect();
        let start = NodeKind::Set(counter, Some(timers[0].0));
        self.node(round, "", |it, id| NodeKind::If {
            condition: CompiledCondition(vec![is_first]),
            then: it.filled(id, "", |it, block| _ = it.leaf(block, "", start)),
            otherwise: it.filled(id, "", |it, block| {
                it.leaf(block, &format!("{label}.retry"), NodeKind::Delay { counter, timers });
            }),
        });
    }

    /// Returns the throw by which an attempt that has succeeded leaves the loop.
    fn attempt(&mut self, round: NodeId, label: &str, retry: &'a Retry) -> Option<NodeId> {
        let (before, mut done) = (self.loose_throws.len(), None);
        self.node(round, "", |it, id| {
            let body = it.filled(id, "", |it, block| {
                match retry.timeout {
                    None => it.statements(&retry.body, block),
                    Some(timeout) => {
                        it.node(block, label, |it, within| NodeKind::Within {
                            limit: it.timer(timeout),
                            body: it.block(&retry.body, within),
                            otherwise: it.filled(within, "", |it, arm| it.throw(arm, "", FAILED)),
                        });
                    }
                }
                done = Some(it.leaf(block, "", NodeKind::Throw(None)));
            });
            let faults = it.loose_throws.split_off(before);
            it.handler(id, faults.into_iter().map(|(throw, _)| throw));
            NodeKind::Try { body }
        });
        done
    }

    pub(super) fn race(
        &mut self,
        id: NodeId,
        label: &str,
        needed: u64,
        branches: &'a [model::Branch],
    ) -> NodeKind {
        self.rules.is_expanded = true;
        let flow = |it: &mut Self, flow| {
            let branch = |(number, branch): (u32, &'a model::Branch)| {
                let body = it.filled(flow, "", |it, body| {
                    it.statements(&branch.body, body);
                    it.leaf(body, &format!("{label}.branch{number}"), NodeKind::Arrive(id));
                });
                Branch { body, after: Vec::new() }
            };
            NodeKind::Flow((1..).zip(branches).map(branch).collect())
        };
        self.filled(id, "", |it, block| _ = it.node(block, label, flow));
        NodeKind::Race { needed: needed as u32, flow: id + 2 }
    }

    /// Copies that a run cannot follow, with an arm for each way in which one can end them early.
    pub(super) fn opaque_copies(&mut self, id: NodeId, label: &str, copy: &'a Block) -> NodeKind {
        let body = self.block(copy, id);
        for end in early_ends(copy) {
            let suffix = end.suffix();
            let label = format!("{label}{suffix}");
            self.filled(id, &suffix, |it, arm| match end {
                EarlyEnd::Fault(fault) => it.throw(arm, &format!("{label}.fault"), fault),
                EarlyEnd::Exit => _ = it.leaf(arm, &format!("{label}.now"), NodeKind::Exit),
                EarlyEnd::Cutoff => _ = it.leaf(arm, &format!("{label}.now"), NodeKind::Cutoff),
                EarlyEnd::Bad => {
                    let bad = it.leaf(arm, &format!("{label}.now"), NodeKind::Empty);
                    it.nodes[bad as usize].bad = true;
                }
            });
        }
        NodeKind::Copies { body }
    }
}
