//! Lowers a process to the model.
//!
//! [`scope`] lowers a process or subprocess. Its tokens move in a [`net`], which [`regions`] and
//! [`plan`] divide into parts with one token each, and [`strands`] writes. [`activity`] and
//! [`events`] write single elements.
//!
//! An element is written once for the token that a run follows, under its own id. Where several
//! tokens can be on one path, an event could not say which has moved. [`unfollowed`] writes such a
//! path again, behind a choice that stays open, so that a check always counts all of it.

mod activity;
mod catchers;
mod compensation;
mod events;
mod jobs;
mod logic;
mod net;
mod plan;
mod regions;
mod scope;
mod strands;
mod survey;
mod thread;
mod transaction;
mod unfollowed;

use rustc_hash::{FxHashMap, FxHashSet};

use super::process::{Definitions, Element, ElementId, Flow, Guard, Kind};
use crate::formats::bounds::FOREVER;
use crate::formats::defaults::FAILING_IS_IN_TIME;
use crate::formats::writer::{Form, Origin, Writer};
use crate::formats::{Draft, Engine, ImportOptions};
use crate::model::problem::quote;
use crate::model::tree::statements;
use crate::model::{
    Activity, Block, Condition, Operand, Problem, Statement, Timer, UNFOLLOWED, Value, labels,
};
use catchers::Catcher;
use scope::Frame;
use survey::Survey;

type Lowered = Result<Block, Problem>;

/// What the lowering keeps as it goes from element to element.
struct Lowering<'t> {
    file: &'t Definitions,
    survey: Survey,
    writer: Writer<'t>,
    /// The scopes around the current element, and the catchers around it, the outermost first.
    frames: Vec<Frame>,
    catchers: Vec<Vec<Catcher<'t>>>,
    /// Whether a run reports the events of what is being written.
    is_followed: bool,
    /// Whether that is a part of its scope, and not all of it.
    is_in_tail: bool,
    /// Whether it is only one token of several that a run follows, so that no join needs the others.
    is_watching: bool,
    /// Whether an interrupting timer lies around it.
    is_timed: bool,
    /// The call activity that tells it from other runs of the same process.
    caller: Option<String>,
    /// The ids that have been written, each with whether a run follows it anywhere.
    seen: FxHashMap<&'t str, bool>,
    /// The labels whose events are listed.
    listed: FxHashSet<String>,
    /// The labels of the choices behind which work is only counted again.
    shadows: FxHashSet<String>,
    /// The calls that use the engine's thread, by the start of their span.
    on_thread: FxHashMap<usize, ElementId>,
    deadlocks: FxHashSet<ElementId>,
    /// For each activity that can be compensated, the variable that says whether it has completed,
    /// and those of them that have been written for a token that a run does not follow.
    completions: FxHashMap<ElementId, usize>,
    copied: FxHashSet<ElementId>,
    /// The activities whose compensation is being written.
    compensating: Vec<ElementId>,
    /// The same for the search of a transaction.
    walked: Vec<ElementId>,
    /// The events that throw those compensations, each with the number of frames around it.
    compensations: Vec<(ElementId, usize)>,
    /// The elements that several tokens can pass.
    crowded: FxHashSet<ElementId>,
    /// The faults by which a token that strays ends its scope.
    strayed: FxHashSet<String>,
    /// The elements with a job, by the start of their span.
    with_job: FxHashSet<usize>,
}

/// Adds the process to a draft that has what the reader has found.
pub(super) fn lower(
    file: &Definitions,
    options: &ImportOptions,
    mut draft: Draft,
) -> Result<Draft, Problem> {
    let flows = file.elements.iter().flat_map(|it| &it.outgoing).map(|it| &*it.id);
    let ids = file.elements.iter().map(|it| &*it.id).chain(flows);
    let mut writer = Writer::new(options, Form::Sole, ids);
    let of_reader = std::mem::take(&mut draft.assumptions);
    // At depth 0, the end of a graph would be that of the run.
    (writer.draft, writer.depth) = (draft, 1);
    let uses_thread = file
        .elements
        .iter()
        .enumerate()
        .filter(|(_, it)| it.uses_thread() && file.engine != Engine::Camunda8);
    let mut lowering = Lowering {
        file,
        survey: Survey::new(file),
        writer,
        frames: Vec::new(),
        catchers: Vec::new(),
        is_followed: true,
        is_in_tail: false,
        is_watching: false,
        is_timed: false,
        caller: None,
        seen: FxHashMap::default(),
        listed: FxHashSet::default(),
        shadows: FxHashSet::default(),
        on_thread: uses_thread.map(|(id, it)| (it.span.start, id)).collect(),
        deadlocks: FxHashSet::default(),
        completions: FxHashMap::default(),
        copied: FxHashSet::default(),
        compensating: Vec::new(),
        walked: Vec::new(),
        compensations: Vec::new(),
        crowded: FxHashSet::default(),
        strayed: FxHashSet::default(),
        with_job: file.elements.iter().filter(|it| it.has_job()).map(|it| it.span.start).collect(),
    };
    let origin = Origin { name: &file.name, span: file.span };
    let mut body = lowering.scope(file.root, origin, None, None)?;
    body.extend(lowering.writer.step(origin, "end"));
    let unreached = lowering.unreached(&body);
    body.splice(0..0, unreached);
    lowering.state_assumptions();

    let Lowering { writer, listed, completions, copied, .. } = lowering;
    labels::assign_defaults(&mut body);
    let mut draft = writer.finish(body);
    draft.assumptions.splice(0..0, of_reader);
    for (id, index) in completions {
        // A run does not report what a token completes that it does not follow.
        draft.workflow.variables[index].initial = Some(Value::Int(copied.contains(&id).into()));
    }
    let labels = statements(&draft.workflow.body).map(|it| &it.label);
    draft.remarks.unlisted.extend(labels.filter(|it| !listed.contains(*it)).cloned());
    draft.workflow.name.clone_from(&file.name);
    (draft.workflow.deadline, draft.deadline_place) = file.deadline.unzip();
    Ok(draft)
}

impl<'t> Lowering<'t> {
    fn element(&self, id: ElementId) -> &'t Element {
        &self.file.elements[id]
    }

    fn origin(&self, id: ElementId) -> Origin<'t> {
        Origin { name: &self.element(id).id, span: self.element(id).span }
    }

    fn has_faults(&self) -> bool {
        !self.writer.options.assume_no_faults
    }

    /// Whether the engine runs synchronous tasks itself, in transactions.
    fn has_thread(&self) -> bool {
        matches!(self.file.engine, Engine::Camunda7 | Engine::Flowable)
    }

    /// The statement that has the id of an element or a flow, if a run follows it. Its event is
    /// listed with the `meaning`, or with the statement's own if that is empty.
    fn named(
        &mut self,
        origin: Origin<'t>,
        activity: Activity,
        meaning: Option<&str>,
    ) -> Statement {
        *self.seen.entry(origin.name).or_default() |= self.is_followed;
        let mut statement = match &self.caller {
            _ if !self.is_followed => self.writer.part(origin, "copy", activity),
            Some(caller) => {
                let label = self.writer.label(Origin { name: caller, ..origin }, origin.name, &[]);
                self.writer.labelled(origin, label, activity)
            }
            None => self.writer.state(origin, activity),
        };
        let is_bad = self.writer.options.bad.iter().any(|it| it == origin.name);
        statement.bad = is_bad && statement.activity.can_be_bad();
        meaning.into_iter().for_each(|it| self.list(&statement, it));
        statement
    }

    /// [`Self::named`], for an element.
    fn own(&mut self, id: ElementId, activity: Activity, meaning: Option<&str>) -> Statement {
        let mut statement = self.named(self.origin(id), activity, meaning);
        statement.bad |= self.element(id).is_bad && statement.activity.can_be_bad();
        statement
    }

    /// Marks the start of a scope that no run may enter. Its own statement stands at its end.
    fn entered(&mut self, id: ElementId) -> Option<Statement> {
        let element = self.element(id);
        (element.is_bad || self.writer.options.bad.contains(&element.id)).then(|| {
            let mut statement = self.writer.part(self.origin(id), "entered", Activity::Empty);
            statement.bad = true;
            statement
        })
    }

    /// A flow whose event comes too early or too often to be followed.
    fn flow_passed(&mut self, flow: &'t Flow) -> Statement {
        let was_followed = std::mem::replace(&mut self.is_followed, false);
        let statement = self.flow_taken(flow, false);
        self.is_followed = was_followed;
        statement
    }

    fn list(&mut self, statement: &Statement, meaning: &str) {
        if self.is_followed {
            self.listed.insert(statement.label.clone());
            if !meaning.is_empty() {
                self.writer.report(statement, meaning);
            }
        }
    }

    /// `is_open` says whether a check can learn anything from the event.
    fn flow_taken(&mut self, flow: &'t Flow, is_open: bool) -> Statement {
        let target = self.element(flow.target);
        let meaning = is_open.then(|| format!("the run takes the flow to {}", target.name));
        self.named(Origin { name: &flow.id, span: flow.span }, Activity::Empty, meaning.as_deref())
    }

    /// A place at which a token waits for ever, unless a timer around it cancels that.
    fn stuck(&mut self, origin: Origin, part: &str) -> Block {
        let activity =
            if self.is_timed { Activity::Wait(Timer::exactly(FOREVER)) } else { Activity::Empty };
        let mut statement = self.writer.part(origin, part, activity);
        statement.bad = !self.is_timed;
        vec![statement]
    }

    fn multiplying(&self, id: ElementId) -> Problem {
        let origin = self.origin(id);
        Problem::new(format!("tokens can multiply without bound at {}", quote(origin.name)))
            .at(origin.span, "more than one of the tokens that start here can come back")
            .help(
                "join the branches before the cycle goes round, lead the extra one to an end \
                 event, or choose between them with an exclusive gateway",
            )
    }

    fn unmatched(&self, join: ElementId) -> Problem {
        let origin = self.origin(join);
        Problem::new(format!(
            "cannot tell which tokens meet at the parallel join {}",
            quote(origin.name)
        ))
        .at(origin.span, "several tokens can arrive by one flow, or a cycle leads to only some")
        .help(
            "join parallel branches before they share a path, and merge the way back of a cycle \
             with an exclusive gateway",
        )
    }

    /// Lets options, stipulated times and events name the elements that a run never follows. Their
    /// calls are sends, which makes them services but no parameters.
    fn unreached(&mut self, body: &Block) -> Block {
        let awaited: FxHashSet<&str> = statements(body).flat_map(Statement::awaited).collect();
        let (options, mut blocks) = (self.writer.options, [Block::new(), Block::new()]);
        for (id, element) in self.file.elements.iter().enumerate() {
            let origin = self.origin(id);
            if options.durations.iter().any(|(label, _)| label == origin.name) {
                self.writer.draft.open_timer(options, origin.name, origin.span, "");
            }
            let is_service = element.call().is_some()
                || (matches!(element.kind, Kind::Catch { .. }) && !element.is_timer());
            let activity = if is_service && !awaited.contains(&*element.name) {
                Activity::Send(element.name.clone())
            } else {
                Activity::Empty
            };
            let flows = (element.outgoing.iter())
                .map(|it| (Origin { name: &it.id, span: it.span }, Activity::Empty));
            for (origin, activity) in [(origin, activity)].into_iter().chain(flows) {
                if !self.writer.written.contains(origin.name) {
                    let is_copied = self.seen.get(origin.name) == Some(&false);
                    let mut statement = self.writer.state(origin, activity);
                    statement.bad = element.is_bad && origin.name == element.id;
                    blocks[usize::from(is_copied)].push(statement);
                }
            }
        }
        let mut all = Block::new();
        for (label, block) in ["", UNFOLLOWED].into_iter().zip(blocks).filter(|it| !it.1.is_empty())
        {
            all.extend(self.never(Origin::default(), label, block));
        }
        all
    }

    /// An `if false`.
    fn never(&mut self, origin: Origin, label: &str, block: Block) -> Block {
        let never = Condition::Is(Operand::Literal(Value::Bool(false)));
        self.writer.cases(origin, vec![(label.to_owned(), never, block)], Block::new())
    }

    fn state_assumptions(&mut self) {
        self.writer.assume(FAILING_IS_IN_TIME);
        self.writer.assume(if self.has_faults() {
            "A task may fail at any moment up to its response time, with any error that an event \
             around it catches."
        } else {
            "No task fails. Only timers and the events that the process throws interrupt it."
        });
        let elements = || self.file.elements.iter();
        let is_task = |it: &&Element| it.call().is_some() && self.seen.get(&*it.id) == Some(&false);
        let mut unfollowed = elements().filter(is_task);
        if let Some(first) = unfollowed.next() {
            let others = match unfollowed.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            self.writer.assume(format!(
                "Several tokens can be at {}{others} at once, or in no fixed order. A check ignores \
                 such a task's events, and counts all of its path until its scope has ended.",
                quote(&first.id)
            ));
        }
        if elements().any(|it| it.outgoing.iter().any(|it| it.guard == Guard::Condition)) {
            self.writer.assume("Wherever flows have conditions, at least one flow is taken.");
        }
        if elements().any(|it| it.own_job().is_some_and(|it| !it.is_exclusive)) {
            self.writer.assume(
                "A job that is not exclusive runs side by side with the others. Its response time \
                 includes any repetition after a conflict with them, unless that uses up a retry.",
            );
        }
        if self.has_thread() && !self.on_thread.is_empty() {
            self.writer.assume(
                "The response time of a user task, an external task or a message lasts until the \
                 transaction that completes it can succeed. That includes the caller's retries \
                 after a rollback.",
            );
        }
    }
}
