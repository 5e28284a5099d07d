//! The statements that carry the ids of the file, and the events that are listed for them.

use rustc_hash::FxHashSet;

use super::Lowering;
use crate::formats::bpmn::process::{ElementId, Flow, Kind};
use crate::formats::writer::Origin;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Condition, Operand, Statement, UNFOLLOWED, Value};

impl<'t> Lowering<'t> {
    /// The statement that has the id of an element or a flow, if a run follows it. Its event is
    /// listed with the `meaning`, or with the statement's own if that is empty.
    pub(super) fn named(
        &mut self,
        origin: Origin<'t>,
        is_bad: bool,
        activity: Activity,
        meaning: Option<&str>,
    ) -> Statement {
        *self.seen.entry(origin.name).or_default() |= self.is_followed;
        let is_bad = is_bad || self.writer.options.bad.iter().any(|it| it == origin.name);
        let mut statement = match &self.caller {
            _ if !self.is_followed && !is_bad && activity == Activity::Empty => {
                self.writer.plain(origin, activity)
            }
            _ if !self.is_followed => self.writer.part(origin, "copy", activity),
            Some(caller) => {
                let label = self.writer.label(Origin { name: caller, ..origin }, origin.name, &[]);
                self.writer.labelled(origin, label, activity)
            }
            None => self.writer.state(origin, activity),
        };
        statement.bad = is_bad && statement.activity.can_be_bad();
        meaning.into_iter().for_each(|it| self.list(&statement, it));
        statement
    }

    /// [`Self::named`], for an element.
    pub(super) fn own(
        &mut self,
        id: ElementId,
        activity: Activity,
        meaning: Option<&str>,
    ) -> Statement {
        self.named(self.origin(id), self.element(id).is_bad, activity, meaning)
    }

    /// A label `id.part` for a statement with events. A copy leaves that one to the statement that
    /// a run follows, which may be written later.
    pub(super) fn label(&mut self, origin: Origin, part: &str, suffixes: &[&str]) -> String {
        let part = if self.is_followed { part.to_owned() } else { format!("{part}_copy") };
        self.writer.label(origin, &part, suffixes)
    }

    /// A statement with such a label, and no other event.
    pub(super) fn reported(
        &mut self,
        origin: Origin,
        part: &str,
        activity: Activity,
        meaning: &str,
    ) -> Statement {
        let label = self.label(origin, part, &[]);
        let statement = self.writer.labelled(origin, label, activity);
        self.list(&statement, meaning);
        statement
    }

    /// Marks the start of a scope that no run may enter. Its own statement stands at its end.
    pub(super) fn entered(&mut self, id: ElementId) -> Option<Statement> {
        let element = self.element(id);
        (element.is_bad || self.writer.options.bad.contains(&element.id)).then(|| {
            let mut statement = self.writer.part(self.origin(id), "entered", Activity::Empty);
            statement.bad = true;
            statement
        })
    }

    /// A flow whose event comes too early or too often to be followed.
    pub(super) fn flow_passed(&mut self, flow: &'t Flow) -> Statement {
        let was_followed = std::mem::replace(&mut self.is_followed, false);
        let statement = self.flow_taken(flow, false);
        self.is_followed = was_followed;
        statement
    }

    pub(super) fn list(&mut self, statement: &Statement, meaning: &str) {
        if self.is_followed {
            self.listed.insert(statement.label.clone());
            if !meaning.is_empty() {
                self.writer.report(statement, meaning);
            }
        }
    }

    /// `is_open` says whether a check can learn anything from the event.
    pub(super) fn flow_taken(&mut self, flow: &'t Flow, is_open: bool) -> Statement {
        let target = self.element(flow.target);
        let meaning = is_open.then(|| format!("the run takes the flow to {}", target.name));
        self.named(
            Origin { name: &flow.id, span: flow.span },
            false,
            Activity::Empty,
            meaning.as_deref(),
        )
    }

    /// Lets options, stipulated times and events name the elements that a run never follows. Their
    /// calls are sends, which makes them services but no parameters.
    pub(super) fn unreached(&mut self, body: &Block) -> Block {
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
    pub(super) fn never(&mut self, origin: Origin, label: &str, block: Block) -> Block {
        let never = Condition::Is(Operand::Literal(Value::Bool(false)));
        self.writer.cases(origin, vec![(label.to_owned(), never, block)], Block::new())
    }
}
