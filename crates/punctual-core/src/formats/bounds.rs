//! What a model does where a loop goes past its bound.
//!
//! After its last round, `x: repeat up to N` has ended, and `x.again` is an error. Inside another
//! loop that event would fit the next outer round instead. So there a loop whose bound is only
//! assumed is written to ask once more than its bound, with a `cutoff` after that:
//!
//! ```text
//! set started = false
//! try {
//!   repeat N + 1 {
//!     if started { BODY }
//!     set started = true
//!     try { x: repeat up to 1 { throw goes_on }; throw ends } catch goes_on {}
//!   }
//!   `x.past_bound`: cutoff
//! } catch ends {}
//! ```

use std::mem::take;

use rustc_hash::FxHashSet;

use super::source::ImportNotes;
use crate::model::labels::numbered;
use crate::model::tree::statements;
use crate::model::{
    Activity, Block, Condition, Handler, Model, Operand, Problem, Span, Statement, Time, Value,
    Variable, Workflow, deeper,
};

/// The length of a wait that stands for a part that never ends: a hundred years.
pub(crate) const FOREVER: Time = Time::from_nanos(36_500 * 86_400 * 1_000_000_000);
/// What a warning says about a loop that nothing leads out of.
pub(super) const ENDLESS_HELP: &str =
    "whatever its bound is, it counts as running for a hundred years, or until it is cancelled";

/// Gives a `cutoff` to each loop with one of the `assumed` labels that lies inside another loop.
pub(super) fn cut_off_inner_loops(
    model: Model,
    assumed: &FxHashSet<String>,
    remarks: &mut ImportNotes,
) -> Result<Model, Vec<Problem>> {
    if assumed.is_empty() {
        return Ok(model);
    }
    let mut workflow = model.workflow().clone();
    add_cutoffs(&mut workflow, assumed, remarks);
    if workflow == *model.workflow() { Ok(model) } else { model.with_cutoffs(workflow) }
}

/// [`cut_off_inner_loops`], in place.
pub(super) fn add_cutoffs(
    workflow: &mut Workflow,
    assumed: &FxHashSet<String>,
    remarks: &mut ImportNotes,
) {
    if assumed.is_empty() {
        return;
    }
    let mut taken: FxHashSet<String> =
        workflow.variables.iter().map(|it| it.name.clone()).collect();
    for statement in statements(&workflow.body) {
        taken.insert(statement.label.clone());
        if let Activity::Throw(fault) = &statement.activity {
            taken.insert(fault.clone());
        }
    }
    let variables = &mut workflow.variables;
    Cutter { assumed, taken, variables, remarks }.block(&mut workflow.body, false);
}

struct Cutter<'a> {
    assumed: &'a FxHashSet<String>,
    /// Labels, faults and variables.
    taken: FxHashSet<String>,
    variables: &'a mut Vec<Variable>,
    remarks: &'a mut ImportNotes,
}

impl Cutter<'_> {
    fn block(&mut self, block: &mut Block, in_loop: bool) {
        for mut statement in take(block) {
            let repeats = matches!(statement.activity, Activity::Repeat { count: 2.., .. });
            for inner in statement.activity.blocks_mut() {
                deeper(|| self.block(inner, in_loop || repeats));
            }
            match &mut statement.activity {
                Activity::Repeat { count, body, .. }
                    if in_loop && self.assumed.contains(&statement.label) =>
                {
                    block.extend(self.cut_off(
                        &statement.label,
                        statement.span,
                        *count,
                        take(body),
                    ));
                }
                _ => block.push(statement),
            }
        }
    }

    fn cut_off(&mut self, label: &str, span: Span, bound: u64, body: Block) -> Block {
        let stem: String = label.chars().take(400).collect();
        let mut name = |part: &str| {
            let mut names = (0..).map(|tried| numbered(&format!("{stem}.{part}"), tried));
            names.find(|name| self.taken.insert(name.clone())).unwrap_or_default()
        };
        let [started, goes_on, ends, pass] = ["started", "goes_on", "ends", "pass"].map(&mut name);
        let labelled = |label: String, activity| Statement { label, bad: false, activity, span };
        let set =
            |value| Activity::Set { variable: started.clone(), value: Some(Value::Bool(value)) };
        let throw = |fault: &String| labelled(fault.clone(), Activity::Throw(fault.clone()));
        let catching = |body, fault: &String| {
            let handler = Handler { fault: Some(fault.clone()), body: Block::new(), span };
            Activity::Try { body, handlers: vec![handler] }
        };

        let choice = Activity::Repeat { count: 1, up_to: true, body: vec![throw(&goes_on)] };
        let condition = Condition::Is(Operand::Variable(started.clone()));
        let round = vec![
            labelled(pass.clone(), Activity::If { condition, then: body, otherwise: Block::new() }),
            labelled(started.clone(), set(true)),
            labelled(
                name("test"),
                catching(vec![labelled(label.into(), choice), throw(&ends)], &goes_on),
            ),
        ];
        let rounds = Activity::Repeat { count: bound.saturating_add(1), up_to: false, body: round };
        let all =
            vec![labelled(name("passes"), rounds), labelled(name("past_bound"), Activity::Cutoff)];
        let block =
            vec![labelled(name("start"), set(false)), labelled(name("loop"), catching(all, &ends))];
        self.remarks.unlisted.insert(pass);
        self.variables.push(Variable { name: started, initial: None, span });
        block
    }
}
