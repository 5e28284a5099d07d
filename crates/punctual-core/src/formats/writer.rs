//! Makes the statements of the model, gives them names of their own, and keeps to the limits.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formats::{Draft, ImportOptions};
use crate::model::limits::{IMPORT_STEPS, PARTS};
use crate::model::{
    Activity, Block, Comparison, Condition, Handler, Operand, Problem, Span, Statement, Timer,
    Value, Variable, labels,
};

/// A model of a file. State machines have the first three.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Takes every shortcut that is safe while any call may fail at any time. Stores hold ids of
    /// its states, so its shape must not change.
    Coarse,
    /// Marks each failure and each step of the engine, and lets a timeout lead only where it can.
    /// It accepts the events that are listed for the coarse one.
    Detailed,
    /// The detailed one, with a `retry` statement wherever a retry is one.
    Readable,
    /// A detailed one, of a format that has no other.
    Sole,
}

/// The state or element for which a statement is written. It gives the label and the place.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin<'t> {
    pub(super) name: &'t str,
    pub(super) span: Span,
}

impl Origin<'_> {
    /// `name.part`, short enough to be a name.
    pub(super) fn dot(self, part: &str) -> String {
        let clip = |text: &str| text.chars().take(240).collect::<String>();
        format!("{}.{}", clip(self.name), clip(part))
    }
}

/// An arm of an `if`: its label, which may be empty, its condition and its block.
pub(super) type Arm = (String, Condition, Block);

#[derive(Default)]
struct Namespace {
    taken: FxHashSet<String>,
    /// For a stem that was taken, how many of its numbers have been tried.
    tried: FxHashMap<String, usize>,
}

impl Namespace {
    /// Takes the first of `stem`, `stem_2`, … that is free, also with each suffix.
    fn fresh(&mut self, stem: String, suffixes: &[&str]) -> String {
        if suffixes.is_empty() && self.taken.insert(stem.clone()) {
            return stem;
        }
        let mut name = stem.clone();
        let forms = |name: &str| {
            [""].iter().chain(suffixes).map(|suffix| format!("{name}{suffix}")).collect::<Vec<_>>()
        };
        while forms(&name).iter().any(|form| self.taken.contains(form)) {
            let tried = self.tried.entry(stem.clone()).or_default();
            *tried += 1;
            name = labels::numbered(&stem, *tried);
        }
        self.taken.extend(forms(&name));
        name
    }
}

pub(super) struct Writer<'t> {
    pub(super) draft: Draft,
    pub(super) options: &'t ImportOptions,
    pub(super) form: Form,
    assumptions: IndexSet<String>,
    labels: Namespace,
    /// Faults and variables.
    symbols: Namespace,
    /// The names of the states that have been written.
    pub(super) written: FxHashSet<&'t str>,
    /// How many branches, items and loops enclose what is being written.
    pub(super) depth: usize,
    /// A variable that is always true, once [`Self::reading`] has needed it.
    either: Option<String>,
    parts: usize,
    steps: usize,
}

impl<'t> Writer<'t> {
    /// The names of the states are kept for the states themselves.
    pub(super) fn new(
        options: &'t ImportOptions,
        form: Form,
        names: impl Iterator<Item = &'t str>,
    ) -> Self {
        Self {
            draft: Draft::default(),
            options,
            form,
            assumptions: IndexSet::new(),
            labels: Namespace { taken: names.map(str::to_owned).collect(), ..Namespace::default() },
            symbols: Namespace::default(),
            written: FxHashSet::default(),
            depth: 0,
            either: None,
            parts: 0,
            steps: 0,
        }
    }

    pub(super) fn finish(mut self, body: Block) -> Draft {
        self.draft.workflow.body = body;
        self.draft.assumptions.splice(0..0, self.assumptions);
        self.draft
    }

    pub(super) fn is_detailed(&self) -> bool {
        self.form != Form::Coarse
    }

    pub(super) fn assume(&mut self, sentence: impl Into<String>) {
        self.assumptions.insert(sentence.into());
    }

    /// Counts work that writes nothing, and refuses once that or the model is past its limit.
    pub(super) fn spend(&mut self, steps: usize, origin: Origin) -> Result<(), Problem> {
        // The limits are those of the coarse model, of which the others are a small multiple.
        if matches!(self.form, Form::Detailed | Form::Readable) {
            return Ok(());
        }
        self.steps += steps;
        IMPORT_STEPS.check(self.steps, origin.span)?;
        PARTS.check(self.parts, origin.span)
    }

    /// A label of its own, for a statement whose events end in `suffixes`.
    pub(super) fn label(&mut self, origin: Origin, part: &str, suffixes: &[&str]) -> String {
        self.labels.fresh(origin.dot(part), suffixes)
    }

    /// Keeps `state.part` for events of the state's own statement, and tells whether all were free.
    pub(super) fn reserve_events(&mut self, origin: Origin, parts: &[&str]) -> bool {
        parts.iter().all(|part| self.labels.taken.insert(format!("{}.{part}", origin.name)))
    }

    /// The name of a fault of its own.
    pub(super) fn fault(&mut self, origin: Origin, part: &str) -> String {
        self.symbols.fresh(origin.dot(part), &[])
    }

    /// Declares a variable of its own, which holds a number.
    pub(super) fn variable(&mut self, origin: Origin, part: &str) -> String {
        let name = self.symbols.fresh(origin.dot(part), &[]);
        let variable = Variable { name: name.clone(), initial: None, span: origin.span };
        self.draft.workflow.variables.push(variable);
        name
    }

    /// An open test of how the file is to be read. A lone unknown would save a timeout from being
    /// fatal if either arm can succeed. With a known variable in the test, both arms must.
    pub(super) fn reading(&mut self, unknown: Condition) -> Condition {
        let name = self.either.get_or_insert_with(|| {
            let name = self.symbols.fresh("any_reading".into(), &[]);
            let initial = Some(Value::Bool(true));
            let variable = Variable { name: name.clone(), initial, span: Span::default() };
            self.draft.workflow.variables.push(variable);
            name
        });
        Condition::All(vec![Condition::Is(Operand::Variable(name.clone())), unknown])
    }

    /// A statement with the default label.
    pub(super) fn plain(&mut self, origin: Origin, activity: Activity) -> Statement {
        self.labelled(origin, String::new(), activity)
    }

    pub(super) fn labelled(
        &mut self,
        origin: Origin,
        label: String,
        activity: Activity,
    ) -> Statement {
        self.parts += 1;
        Statement { label, bad: false, activity, span: origin.span }
    }

    /// The statement that stands for the state itself, and has its name.
    pub(super) fn state(&mut self, origin: Origin<'t>, activity: Activity) -> Statement {
        let name = origin.name.to_owned();
        let is_first = self.written.insert(origin.name);
        let label = if is_first { name } else { self.labels.fresh(name, &[]) };
        self.labelled(origin, label, activity)
    }

    /// A statement that has no event but its label, `state.part`.
    pub(super) fn part(&mut self, origin: Origin, part: &str, activity: Activity) -> Statement {
        let label = self.label(origin, part, &[]);
        self.labelled(origin, label, activity)
    }

    /// Lists the label of a statement among the events, as one that an engine can report.
    pub(super) fn report(&mut self, statement: &Statement, meaning: impl Into<String>) {
        self.draft.remarks.reports.insert(statement.label.clone(), meaning.into());
    }

    pub(super) fn set(&mut self, origin: Origin, variable: &str, value: usize) -> Statement {
        let value = Some(Value::Int(value as i64));
        self.plain(origin, Activity::Set { variable: variable.to_owned(), value })
    }

    pub(super) fn throw(&mut self, origin: Origin, fault: &str) -> Statement {
        self.plain(origin, Activity::Throw(fault.to_owned()))
    }

    /// A `failure`, in a detailed model.
    pub(super) fn failure(&self, origin: Origin) -> Block {
        Block::from_iter(self.is_detailed().then(|| Statement::new(Activity::Failure, origin.span)))
    }

    /// A `step` with the label `state.part`, in a detailed model.
    pub(super) fn step(&mut self, origin: Origin, part: &str) -> Block {
        Block::from_iter(self.is_detailed().then(|| self.part(origin, part, Activity::Step)))
    }

    /// A time limit with the event `state.part.timeout`.
    pub(super) fn within(
        &mut self,
        origin: Origin,
        part: &str,
        limit: Timer,
        body: Block,
        otherwise: Block,
    ) -> Block {
        let label = self.label(origin, part, &[".timeout"]);
        vec![self.labelled(origin, label, Activity::Within { limit, body, otherwise })]
    }

    /// The body in a `try`, if there are handlers.
    pub(super) fn catching(
        &mut self,
        origin: Origin,
        mut body: Block,
        handlers: impl IntoIterator<Item = (String, Block)>,
    ) -> Block {
        let handler = |(fault, body)| Handler { fault: Some(fault), body, span: origin.span };
        let handlers: Vec<Handler> = handlers.into_iter().map(handler).collect();
        if handlers.is_empty() {
            return body;
        }
        let steps = body.iter().take_while(|it| it.activity == Activity::Step).count();
        let mut block: Block = body.drain(..steps).collect();
        block.push(self.plain(origin, Activity::Try { body, handlers }));
        block
    }

    /// A chain of `if` and `else if`.
    pub(super) fn cases(&mut self, origin: Origin, arms: Vec<Arm>, otherwise: Block) -> Block {
        arms.into_iter().rfold(otherwise, |otherwise, (label, condition, then)| {
            vec![self.labelled(origin, label, Activity::If { condition, then, otherwise })]
        })
    }
}

pub(super) fn equals(variable: &str, value: usize) -> Condition {
    compare(variable, Comparison::Equal, value)
}

pub(super) fn compare(variable: &str, comparison: Comparison, value: usize) -> Condition {
    let value = Operand::Literal(Value::Int(value as i64));
    Condition::Compare(Operand::Variable(variable.to_owned()), comparison, value)
}
