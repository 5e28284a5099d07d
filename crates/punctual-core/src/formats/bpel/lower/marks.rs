//! What a limit on failures, success and the time of the reply need to know.
//!
//! The lowering only takes notes, and they are applied once it is done, so that they cannot change
//! the shape of the model. A `failure` leaves states as they are. The other changes do not, so they
//! go into a detailed model, which few files need.

use std::mem::take;

use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks;
use crate::formats::bpel::names::Names;
use crate::model::tree::{for_each_mut, statements};
use crate::model::{
    Activity, Block, Comparison, Condition, Handler, Operand, Span, Statement, Value, Variable,
    Workflow, deeper, labels,
};

#[derive(Default)]
pub(super) struct Marks {
    /// The choices, retries and interruptions that are a failure of a call or of the engine.
    pub(super) failures: FxHashSet<String>,
    /// The places of the replies that a real run may skip, or send later than the model does.
    replies: FxHashSet<usize>,
    /// The places of the replies that only a failure skips.
    skipped_replies: FxHashSet<usize>,
    /// The choices by which the reply just before them fails, each with a label for a second one.
    pub(super) reply_checks: FxHashMap<String, String>,
    /// The choices of which fault to pass on, where a `catch` has taken any.
    pub(super) rethrows: FxHashSet<String>,
    /// For a `try` that puts off faults, the choice that makes up for it.
    pub(super) deferrals: FxHashMap<String, String>,
}

impl Marks {
    pub(super) fn doubt_replies(&mut self, block: &[Statement]) {
        let replies = statements(block).filter(|it| it.activity == Activity::Reply);
        self.replies.extend(replies.map(|it| it.span.start));
    }

    /// Notes that a fault, which the model leaves out, can skip the replies of a block.
    pub(super) fn skip_replies(&mut self, block: &[Statement], needs_failure: bool) {
        let mut replies = statements(block).filter(|it| it.activity == Activity::Reply);
        match (replies.next(), replies.next()) {
            (Some(only), None) if needs_failure => _ = self.skipped_replies.insert(only.span.start),
            _ => self.doubt_replies(block),
        }
    }

    pub(super) fn mark_failures(&self, body: &mut Block) {
        for_each_mut(body, &mut |statement| {
            if let Activity::If { then: way, .. }
            | Activity::Repeat { body: way, .. }
            | Activity::Within { otherwise: way, .. } = &mut statement.activity
                && self.failures.contains(&statement.label)
            {
                way.insert(0, Statement::new(Activity::Failure, statement.span));
            }
        });
    }

    pub(super) fn can_refine(&self) -> bool {
        !(self.replies.is_empty()
            && self.skipped_replies.is_empty()
            && self.reply_checks.is_empty()
            && self.rethrows.is_empty()
            && self.deferrals.is_empty())
    }

    /// Turns a model into the detailed one.
    pub(super) fn refine(self, workflow: &mut Workflow, names: Names) {
        // Default labels are events too, so both models must have the same.
        labels::assign_defaults(&mut workflow.body);
        let (variables, flags) = (&mut workflow.variables, FxHashMap::default());
        Refiner { marks: self, names, variables, flags }.block(&mut workflow.body);
    }
}

/// Keeps the model from sending a reply for certain, and from letting a timeout end in success,
/// where a real run does not.
struct Refiner<'w> {
    marks: Marks,
    names: Names,
    variables: &'w mut Vec<Variable>,
    /// For a choice that makes up for faults, the tests of whether one has been put off.
    flags: FxHashMap<String, Vec<Condition>>,
}

impl Refiner<'_> {
    /// Tells whether the block holds a timeout.
    fn block(&mut self, block: &mut Block) -> bool {
        let mut has_timeout = false;
        for mut statement in take(block) {
            let inner = statement.activity.blocks_mut().into_iter();
            let timeouts: Vec<bool> = inner.map(|it| deeper(|| self.block(it))).collect();
            has_timeout |= timeouts.contains(&true);
            let (label, span) = (&statement.label, statement.span);
            match &mut statement.activity {
                Activity::Within { .. } => has_timeout = true,
                Activity::Pick { alarms, .. } => has_timeout |= !alarms.is_empty(),
                Activity::Reply if self.marks.replies.contains(&span.start) => {
                    let condition = Condition::Unknown("the reply is sent now".into());
                    statement = when(condition, statement);
                }
                Activity::Reply if self.marks.skipped_replies.contains(&span.start) => {
                    let condition = Condition::Unknown("the reply is sent now".into());
                    let (then, otherwise) =
                        (vec![statement], vec![Statement::new(Activity::Failure, span)]);
                    statement = Statement::new(Activity::If { condition, then, otherwise }, span);
                }
                Activity::If { condition, then, .. }
                    if self.marks.reply_checks.contains_key(label) =>
                {
                    // The fault may come instead of the reply, as well as after it.
                    if let Some(reply) = block.pop_if(|it| it.activity == Activity::Reply) {
                        let then = then
                            .iter()
                            .map(|it| Statement::new(it.activity.clone(), span))
                            .collect();
                        let activity = Activity::If {
                            condition: condition.clone(),
                            then,
                            otherwise: Block::new(),
                        };
                        let label = self.marks.reply_checks[label].clone();
                        block.extend([statement, reply]);
                        statement = Statement { label, bad: false, activity, span };
                    }
                }
                Activity::Try { body, handlers } if timeouts[0] => {
                    let Some(any) = handlers.last_mut().filter(|it| it.fault.is_none()) else {
                        block.push(statement);
                        continue;
                    };
                    if let Some(choice) = self.marks.deferrals.get(label).cloned() {
                        let flag = self.variable(span, block);
                        any.body.push(set(&flag, 1, span));
                        self.flags.entry(choice).or_default().push(equals(&flag, 1));
                    } else if let Some(choice) = any.body.last_mut()
                        && self.marks.rethrows.contains(&choice.label)
                    {
                        self.pass_on_the_same(body, choice, block);
                    }
                }
                Activity::If { .. } => {
                    if let Some(flags) = self.flags.remove(label) {
                        rule_out_going_on(&mut statement, Condition::Any(flags));
                    }
                }
                _ => {}
            }
            block.push(statement);
        }
        has_timeout
    }

    /// A variable that `setup` sets to 0.
    fn variable(&mut self, span: Span, setup: &mut Block) -> String {
        let name = self.names.fresh("thrown");
        self.variables.push(Variable { name: name.clone(), initial: None, span });
        setup.push(set(&name, 0, span));
        name
    }

    /// Makes `choice`, a chain of throws, pick the fault that has left `body`.
    fn pass_on_the_same(&mut self, body: &mut Block, choice: &mut Statement, setup: &mut Block) {
        let (span, mut handlers, mut next) = (choice.span, Vec::new(), Some(choice));
        let variable = self.variable(span, setup);
        while let Some(Activity::If { condition, then, otherwise }) =
            next.map(|it| &mut it.activity)
        {
            let (number, fault) = (handlers.len() as i64 + 1, blocks::escaping(then).pop());
            *condition = equals(&variable, number);
            let throw = fault.clone().map(|it| Statement::new(Activity::Throw(it), span));
            let body = [set(&variable, number, span)].into_iter().chain(throw).collect();
            handlers.push(Handler { fault, body, span });
            next = otherwise.first_mut();
        }
        *body = vec![Statement::new(Activity::Try { body: take(body), handlers }, span)];
    }
}

/// Where the condition holds, takes the first arm of a chain in place of its empty `else`.
fn rule_out_going_on(choice: &mut Statement, condition: Condition) {
    let Activity::If { then, .. } = &choice.activity else { return };
    let Some(first) = then.last().map(|it| Statement::new(it.activity.clone(), it.span)) else {
        return;
    };
    let mut next = Some(choice);
    while let Some(Activity::If { otherwise, .. }) = next.map(|it| &mut it.activity) {
        if otherwise.is_empty() {
            return otherwise.push(when(condition, first));
        }
        next = otherwise.first_mut();
    }
}

fn when(condition: Condition, then: Statement) -> Statement {
    let span = then.span;
    Statement::new(Activity::If { condition, then: vec![then], otherwise: Block::new() }, span)
}

fn set(variable: &str, value: i64, span: Span) -> Statement {
    Statement::new(
        Activity::Set { variable: variable.into(), value: Some(Value::Int(value)) },
        span,
    )
}

fn equals(variable: &str, value: i64) -> Condition {
    let (left, right) = (Operand::Variable(variable.into()), Operand::Literal(Value::Int(value)));
    Condition::Compare(left, Comparison::Equal, right)
}
