//! Lowers the Amazon States Language to the model, as `docs/reference/step-functions.md` describes.
//!
//! [`data`] reads JSON or YAML, and [`definition`] reads the state machine in it. [`states`]
//! lowers that to a graph, with [`errors`] to say where each error goes, and [`control`](super::control) turns the
//! graph into statements. No state is copied, so each has one label: its name.
//!
//! The same code makes each [`Form`] of the model.

mod definition;
mod drawing;
mod error_names;
mod errors;
mod states;
mod terms;
mod warnings;

use std::mem::take;

use rustc_hash::FxHashMap;

use super::data::{self, Content, Tree};
use super::defaults::{FAILING_IS_IN_TIME, TRANSITIONS_ARE_FREE};
use super::writer::{Form, Origin, Writer};
use super::{Draft, ImportOptions};
use crate::model::{
    Activity, Block, Condition, Operand, Problem, Span, Statement, Time, Value, deeper,
};
use definition::{Amount, Definition, Machine, StateType};
pub(super) use definition::{Call, Called, Limit, Limits, decimal, timeout};
use errors::Scopes;
pub(super) use states::EXPRESS_TIMEOUT;
use states::Lowering;
pub(crate) use states::NO_TIMEOUT;

/// The fault that ends a run. Every other one has a dot in its name.
const UNCAUGHT: &str = "failure";
/// The origin of what belongs to no state.
const EXECUTION: Origin = Origin { name: "execution", span: Span { start: 0, end: 0 } };

pub(super) fn import(
    text: &str,
    options: &ImportOptions,
    deadline: Option<Time>,
    detail: Form,
) -> Result<Draft, Vec<Problem>> {
    let tree = data::parse(text, Content::Definition).map_err(|problem| vec![problem])?;
    import_tree(&tree, None, options, deadline, detail)
}

/// Asks for the limit of each function and machine that a definition waits for.
pub(super) fn ask_limits(tree: &Tree, limits: Limits) {
    drop(definition::read(tree, Some(limits)));
}

/// [`import`] of a definition that has been parsed. Only one in a template has `limits`.
pub(super) fn import_tree(
    tree: &Tree,
    limits: Option<Limits>,
    options: &ImportOptions,
    deadline: Option<Time>,
    detail: Form,
) -> Result<Draft, Vec<Problem>> {
    let (definition, remarks) = definition::read(tree, limits)?;
    let mut draft = lower(&definition, options, Form::Coarse)?;
    if draft.errors.is_empty() {
        draft.detail = Some(Box::new(lower(&definition, options, detail)?));
    }
    let warnings = warnings::warnings(&definition, deadline, !options.lenient);
    draft.warnings.extend(remarks.into_iter().chain(warnings));
    if options.lenient {
        terms::keep(&definition, &mut draft);
    }
    draft.remarks.drawing = options.drawn.then(|| drawing::of(&definition.machine));
    draft.remarks.callbacks =
        definition.machine.all_states().filter_map(warnings::unbounded_callback).collect();
    Ok(draft)
}

fn lower(
    definition: &Definition,
    options: &ImportOptions,
    form: Form,
) -> Result<Draft, Vec<Problem>> {
    let machine = &definition.machine;
    let mut writer = Writer::new(options, form, machine.all_states().map(|state| state.name));
    writer.assume(if options.assume_no_faults {
        "No call and no expression fails. Only timeouts, Fail states and a Choice without a match \
         raise errors."
    } else {
        "A call may fail with any error, at any moment up to its response time."
    });
    writer.assume(FAILING_IS_IN_TIME);
    writer.assume(TRANSITIONS_ARE_FREE);
    if let Some(Amount::Fixed(timeout)) = definition.timeout {
        writer.assume(format!(
            "The machine's own timeout fails a run after {timeout}. Only a deadline of at most \
             {timeout} rules that out."
        ));
    }

    let mut lowering =
        Lowering { writer, scopes: Scopes::default(), may_be_cut: false, one_too_many: None };
    let mut body = lowering.machine(machine).map_err(|problem| vec![problem])?;
    let mut writer = lowering.writer;
    if writer.is_detailed() {
        let states = machine.all_states().map(|state| (state.span.start, state.into())).collect();
        step_before_ends(&mut body, &states, &mut writer);
        if !body.last().is_some_and(|it| {
            matches!(it.activity, Activity::Throw(_) | Activity::Exit | Activity::Cutoff)
        }) {
            body.extend(writer.step(EXECUTION, "end"));
        }
    }
    let body = unreached(machine, &mut writer).into_iter().chain(body).collect();
    let mut draft = writer.finish(body);
    draft.workflow.name = "state_machine".into();
    draft.workflow.deadline = definition.timeout.and_then(Amount::fixed);
    draft.workflow.timeout = draft.workflow.deadline.filter(|_| form == Form::Detailed);
    Ok(draft)
}

/// Puts a `step` before each statement that ends the run early. `states` has each by the start of
/// its span.
fn step_before_ends(block: &mut Block, states: &FxHashMap<usize, Origin>, writer: &mut Writer) {
    for mut statement in take(block) {
        for inner in statement.activity.blocks_mut() {
            deeper(|| step_before_ends(inner, states, writer));
        }
        let (span, exits) = (statement.span, statement.activity == Activity::Exit);
        // An `exit` may have the label of the state before it, whose event comes before the step.
        if exits && !statement.label.is_empty() {
            let label = take(&mut statement.label);
            block.push(Statement { label, bad: false, activity: Activity::Empty, span });
        }
        if exits || matches!(&statement.activity, Activity::Throw(fault) if fault == UNCAUGHT) {
            block.extend(writer.step(*states.get(&span.start).unwrap_or(&EXECUTION), "end"));
        }
        block.push(statement);
    }
}

/// Lets options and stipulated times name the states that no run reaches, such as handlers when no
/// call fails. Their calls are sends, which makes them services but no parameters.
fn unreached<'t>(machine: &Machine<'t>, writer: &mut Writer<'t>) -> Block {
    let (options, mut block) = (writer.options, Block::new());
    for state in machine.all_states() {
        let (origin, name) = (Origin::from(state), state.name);
        if writer.written.contains(name) {
            continue;
        }
        if options.durations.iter().any(|(label, _)| label == name) {
            writer.draft.open_timer(options, name, state.span, "");
        }
        if options.loop_bounds.iter().any(|(label, _)| label == name) {
            writer.draft.loop_bound(options, name, state.span, "passes");
        }
        let mut activity = Activity::Empty;
        match &state.kind {
            StateType::Task(_) => activity = Activity::Send(name.to_owned()),
            StateType::Map(map) => {
                let calls = [(map.has_reader, "ItemReader"), (map.has_writer, "ResultWriter")];
                for (_, part) in calls.into_iter().filter(|(is_made, _)| *is_made) {
                    block.push(writer.plain(origin, Activity::Send(origin.dot(part))));
                }
            }
            _ => {}
        }
        block.push(writer.state(origin, activity));
    }
    if block.is_empty() {
        return block;
    }
    let never = Condition::Is(Operand::Literal(Value::Bool(false)));
    writer.cases(Origin::default(), vec![(String::new(), never, block)], Block::new())
}

impl<'t> From<&definition::State<'t>> for Origin<'t> {
    fn from(state: &definition::State<'t>) -> Self {
        Self { name: state.name, span: state.span }
    }
}
