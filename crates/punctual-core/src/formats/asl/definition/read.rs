//! Reads machines and their states.

use num_rational::BigRational;
use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::fields::{Field, Object, Reader};
use super::{Amount, Definition, Items, Limits, Machine, Map, State, StateType, Task, is_computed};
use crate::formats::asl::error_names::UNNAMED;
use crate::formats::data::{Tree, Value};
use crate::model::limits::{NAME_LENGTH, NESTING};
use crate::model::problem::{MOST_SHOWN, quote};
use crate::model::{Problem, Span, Time, deeper};

const MACHINE_FIELDS: &str = "StartAt States QueryLanguage";
const STATE_FIELDS: &str = "Type QueryLanguage InputPath OutputPath Output Assign";
const CALL_FIELDS: &str = "Next End Retry Catch Parameters Arguments ResultPath ResultSelector";
const TASK_FIELDS: &str =
    "Resource Credentials TimeoutSeconds TimeoutSecondsPath HeartbeatSeconds HeartbeatSecondsPath";
const MAP_FIELDS: &str = "ItemProcessor Iterator Items ItemsPath ItemSelector ItemReader \
    ItemBatcher ResultWriter Label MaxConcurrency MaxConcurrencyPath ToleratedFailureCount \
    ToleratedFailureCountPath ToleratedFailurePercentage ToleratedFailurePercentagePath";
/// Each type of state, with its fields beyond [`STATE_FIELDS`].
const TYPES: [(&str, [&str; 2]); 8] = [
    ("Task", [CALL_FIELDS, TASK_FIELDS]),
    ("Parallel", [CALL_FIELDS, "Branches"]),
    ("Map", [CALL_FIELDS, MAP_FIELDS]),
    ("Pass", ["Next End", "Result ResultPath Parameters"]),
    ("Wait", ["Next End", "Seconds SecondsPath Timestamp TimestampPath"]),
    ("Choice", ["Choices", "Default"]),
    ("Fail", ["Error ErrorPath", "Cause CausePath"]),
    ("Succeed", ["", ""]),
];
/// The fields whose evaluation can raise an error that a catcher may take.
const COMPUTING: [&str; 8] = [
    "Parameters",
    "Arguments",
    "ResultPath",
    "ResultSelector",
    "ItemSelector",
    "Items",
    "Output",
    "Assign",
];

/// The states of one machine: the index of each, and whether anything leads to it.
pub(super) type Names<'t> = FxHashMap<&'t str, (usize, bool)>;

/// The definition with its warnings, or else all its errors.
pub(in crate::formats::asl) fn read<'t>(
    tree: &'t Tree<'t>,
    limits: Option<Limits<'t>>,
) -> Result<(Definition<'t>, Vec<Problem>), Vec<Problem>> {
    let mut reader = Reader::new(tree, limits);
    let root = Field { name: "", key: tree.span(tree.root), value: tree.root };
    let is_machine = |it: &Object| it.get("StartAt").or(it.get("States")).is_some();
    let Some(object) = reader.object(root).filter(is_machine) else {
        let message = "this is not a state machine: it has no `StartAt` and no `States`";
        let help = "if the definition is further in, save it as a file of its own";
        return Err(vec![Problem::new(message).at(root.key, "").help(help)]);
    };
    let timeout = reader.limit(object, "TimeoutSeconds");
    let machine = reader.machine(object, "a state machine", "TimeoutSeconds Version");
    if !reader.errors.is_empty() {
        return Err(reader.errors);
    }
    let timeout_place = object.get("TimeoutSeconds").map_or(root.key, |it| tree.span(it.value));
    Ok((Definition { machine, timeout, timeout_place }, reader.warnings))
}

/// The `TimeoutSeconds` of a machine that has one: its length if that is fixed, and its place.
pub(in crate::formats) fn timeout(tree: &Tree) -> Option<(Option<Time>, Span)> {
    let mut reader = Reader::new(tree, None);
    let object = reader.object(Field { name: "", key: Span::default(), value: tree.root })?;
    let place = tree.span(object.get("TimeoutSeconds")?.value);
    Some((reader.limit(object, "TimeoutSeconds")?.fixed(), place))
}

impl<'t> Reader<'t> {
    fn machine(&mut self, object: Object<'t>, owner: &str, more_fields: &str) -> Machine<'t> {
        self.check_fields(object, owner, &[MACHINE_FIELDS, more_fields]);
        let start = self.required(object, "StartAt", owner);
        let states = self.required(object, "States", owner).and_then(|it| self.object(it));
        let Some(states) = states else { return Machine::default() };
        if let Err(problem) = NESTING.check(self.depth, object.span) {
            self.errors.push(problem);
            return Machine::default();
        }
        let mut names: Names =
            states.fields().enumerate().map(|(index, it)| (it.name, (index, false))).collect();
        let start = start.and_then(|field| self.target(field, &mut names)).unwrap_or_default();
        self.depth += 1;
        let read = states.fields().filter_map(|field| deeper(|| self.state(field, &mut names)));
        let states: Vec<State> = read.collect();
        self.depth -= 1;
        for state in states.iter().filter(|state| !names[state.name].1) {
            let message = format!("nothing leads to the state {}", quote(state.name));
            self.warnings.push(Problem::new(message).at(state.span, "never runs"));
        }
        Machine { start, states }
    }

    /// The state that a field names.
    pub(super) fn target(&mut self, field: Field<'t>, names: &mut Names) -> Option<usize> {
        let name = self.text(field)?;
        if let Some((index, is_target)) = names.get_mut(name) {
            *is_target = true;
            return Some(*index);
        }
        let message = format!("`{}` names {}, which is not a state here", field.name, quote(name));
        let problem = Problem::new(message)
            .at(self.tree.span(field.value), "")
            .help("a transition can only lead to a state in the same `States` object");
        let is_shown = self.errors.len() < MOST_SHOWN;
        self.errors.push(problem.suggest(name, names.keys().copied().take_while(|_| is_shown)));
        None
    }

    fn state(&mut self, field: Field<'t>, names: &mut Names) -> Option<State<'t>> {
        self.errors.extend(NAME_LENGTH.check(field.name.chars().count(), field.key).err());
        if field.name.is_empty() {
            self.refuse(field.key, "a state must have a name".into());
        }
        let object = self.object(field)?;
        let kind = self.required(object, "Type", "a state")?;
        let Some(&(kind, [shared, own])) =
            TYPES.iter().find(|(name, _)| Some(*name) == self.tree.text(kind.value))
        else {
            return self.mismatch(kind, "Task, Parallel, Map, Pass, Wait, Choice, Fail or Succeed");
        };
        let owner = format!("a {kind} state");
        self.check_fields(object, &owner, &[STATE_FIELDS, shared, own]);
        let is_query = |field: Field| {
            field.name != "Comment"
                && self.tree.text(field.value).is_some_and(|it| it.contains("{%"))
        };
        let mut state = State {
            name: field.name,
            span: field.key,
            written: (self.tree, field.value),
            kind: StateType::Pass,
            next: None,
            retriers: Vec::new(),
            catchers: Vec::new(),
            computes: COMPUTING.iter().any(|name| object.get(name).is_some())
                || object.fields().any(is_query),
        };
        if shared.starts_with("Next") {
            state.next = self.next(object, &owner, names);
        } else if let Some(next) = object.get("Next") {
            self.refuse(next.key, format!("{owner} must not have `Next`"));
        }
        if shared == CALL_FIELDS {
            state.retriers = self.retriers(object);
            state.catchers = self.catchers(object, names);
        }
        state.kind = match kind {
            "Task" => StateType::Task(self.task(field.name, object)),
            "Parallel" => {
                let field = self.required(object, "Branches", &owner);
                let branches = self.objects(field).into_iter();
                StateType::Parallel(branches.map(|it| self.machine(it, "a branch", "")).collect())
            }
            "Map" => StateType::Map(Box::new(self.map(object)?)),
            "Wait" => self.wait(object)?,
            "Choice" => self.choice(object, names, &mut state.computes),
            "Fail" => {
                // A cause that cannot be worked out raises another error than the stated one.
                state.computes |= object.get("CausePath").is_some();
                StateType::Fail(match object.get("Error").or(object.get("ErrorPath")) {
                    None => Some(UNNAMED),
                    Some(_) => object.text("Error").filter(|error| !is_computed(error)),
                })
            }
            _ => StateType::Pass,
        };
        Some(state)
    }

    fn task(&mut self, name: &str, state: Object<'t>) -> Task<'t> {
        let mut task = Task {
            resource: (self.required(state, "Resource", "a Task state"))
                .map(|field| match self.tree.text(field.value) {
                    Some(text) => text.into(),
                    None => format!("${{{}}}", self.tree.words(field.value)).into(),
                })
                .unwrap_or_default(),
            timeout: self.limit(state, "TimeoutSeconds"),
            heartbeat: self.limit(state, "HeartbeatSeconds"),
            callee: None,
            is_unresolved: false,
        };
        task.callee = self.callee(name, state, &task);
        task.is_unresolved =
            self.limits.is_some() && task.callee.is_none() && task.has_open_resource();
        task
    }

    fn next(&mut self, state: Object<'t>, owner: &str, names: &mut Names) -> Option<usize> {
        let ends = match state.get("End").map(|field| (field, self.tree.text(field.value))) {
            None | Some((_, Some("false" | "False" | "FALSE"))) => false,
            Some((_, Some("true" | "True" | "TRUE"))) => true,
            Some((field, _)) => return self.mismatch(field, "true or false"),
        };
        let next = state.get("Next");
        if next.is_some() == ends {
            let both = if ends { ", not both" } else { "" };
            self.refuse(state.span, format!("{owner} must have `Next` or `End: true`{both}"));
        }
        self.target(next?, names)
    }

    fn wait(&mut self, state: Object<'t>) -> Option<StateType<'t>> {
        let mut lengths = Vec::from_iter(self.seconds(state, "Seconds"));
        let moments = ["Timestamp", "TimestampPath"].into_iter().filter_map(|it| state.get(it));
        lengths.extend(moments.map(|field| Amount::Open(self.tree.span(field.value))));
        if lengths.len() != 1 {
            let fields = "`Seconds`, `SecondsPath`, `Timestamp` and `TimestampPath`";
            self.refuse(state.span, format!("a Wait state must have exactly one of {fields}"));
        }
        lengths.pop().map(StateType::Wait)
    }

    fn choice(
        &mut self,
        state: Object<'t>,
        names: &mut Names,
        computes: &mut bool,
    ) -> StateType<'t> {
        let field = self.filled(state, "Choices", "a Choice state");
        let mut targets = Vec::new();
        for rule in self.objects(field) {
            *computes |= ["Condition", "Output", "Assign"].iter().any(|it| rule.get(it).is_some());
            let next = self.required(rule, "Next", "a rule in `Choices`");
            targets.extend(next.and_then(|field| self.target(field, names)));
        }
        let default = state.get("Default");
        targets.extend(default.and_then(|field| self.target(field, names)));
        StateType::Choice { targets, has_default: default.is_some() }
    }

    fn map(&mut self, state: Object<'t>) -> Option<Map<'t>> {
        let field = match (state.get("ItemProcessor"), state.get("Iterator")) {
            (Some(_), Some(old)) => {
                return self.mismatch(old, "left out if there is an `ItemProcessor`");
            }
            (None, Some(old)) => old,
            _ => self.required(state, "ItemProcessor", "a Map state")?,
        };
        let processor = self.object(field)?;
        let mut part = |object: Object<'t>, name| self.object(object.get(name)?);
        let (reader, writer) = (part(state, "ItemReader"), part(state, "ResultWriter"));
        let reading = reader.and_then(|reader| part(reader, "ReaderConfig"));
        let config = part(processor, "ProcessorConfig");
        let [mode, execution] = ["Mode", "ExecutionType"].map(|name| config?.get(name));
        let is_distributed = match mode.map(|field| (field, self.tree.text(field.value))) {
            None | Some((_, Some("INLINE"))) => false,
            Some((_, Some("DISTRIBUTED"))) => true,
            Some((field, _)) => self.mismatch(field, "INLINE or DISTRIBUTED").unwrap_or_default(),
        };
        let is_express =
            match execution.filter(|_| is_distributed).map(|it| self.tree.text(it.value)) {
                None | Some(Some("STANDARD")) => Some(false),
                Some(Some("EXPRESS")) => Some(true),
                Some(_) => None,
            };
        let listed = state.get("Items").map(|field| self.tree.value(field.value));
        let is_only_source = reader.is_none() && state.get("ItemsPath").is_none();
        let items = match (listed, reading.and_then(|config| self.count(config, "MaxItems"))) {
            (_, Some(Amount::Fixed(most @ 1..))) => Items::AtMost(most),
            (Some(Value::List(items)), _) if is_only_source => Items::Exactly(items.len() as u64),
            _ => Items::Open,
        };
        let hundred = BigRational::from_integer(100.into());
        let tolerances = ["ToleratedFailureCount", "ToleratedFailurePercentage"].map(|name| {
            let share = |it: BigRational| Some((!it.is_zero(), it >= hundred));
            self.amount(state, name, "a number of at least 0", share)
        });
        let is_some = |it: &Amount<(bool, bool)>| it.fixed().is_none_or(|(is_some, _)| is_some);
        Some(Map {
            processor: self.machine(processor, "an item processor", "ProcessorConfig"),
            items,
            concurrency: self.count(state, "MaxConcurrency"),
            is_distributed,
            is_express,
            tolerates_failures: tolerances.iter().flatten().any(is_some),
            tolerates_all: matches!(tolerances, [None, Some(Amount::Fixed((_, true)))]),
            has_batcher: state.get("ItemBatcher").is_some(),
            has_reader: reader.is_some(),
            has_writer: writer.is_some_and(|writer| writer.get("Resource").is_some()),
        })
    }
}
