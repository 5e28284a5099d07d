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
mod names;
mod net;
mod plan;
mod regions;
mod remarks;
mod scope;
mod strands;
mod survey;
mod thread;
mod transaction;
mod unfollowed;
mod work;

use rustc_hash::{FxHashMap, FxHashSet};

use super::process::{Definitions, Element, ElementId};
use crate::formats::writer::{Form, Origin, Writer};
use crate::formats::{Draft, Engine, ImportOptions};
use crate::model::{Activity, Block, Problem, Value, deeper};
use catchers::Catcher;
use compensation::Undoing;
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
    /// If that is the tail of a token or lies inside one, the number of frames around that tail.
    tail_depth: Option<usize>,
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
    undoing: Undoing,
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
        tail_depth: None,
        is_watching: false,
        is_timed: false,
        caller: None,
        seen: FxHashMap::default(),
        listed: FxHashSet::default(),
        shadows: FxHashSet::default(),
        on_thread: uses_thread.map(|(id, it)| (it.span.start, id)).collect(),
        deadlocks: FxHashSet::default(),
        undoing: Undoing::default(),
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

    let Lowering { writer, listed, undoing, .. } = lowering;
    drop_blanks(&mut body);
    // The blocks have grown in no order. A copy lies in memory as the many later walks read it.
    let mut draft = writer.finish(body.clone());
    draft.assumptions.splice(0..0, of_reader);
    for (id, index) in undoing.completions {
        // A run does not report what a token completes that it does not follow.
        draft.workflow.variables[index].initial =
            Some(Value::Int(undoing.copied.contains(&id).into()));
    }
    draft.remarks.listed = Some(listed);
    draft.workflow.name.clone_from(&file.name);
    (draft.workflow.deadline, draft.deadline_place) = file.deadline.unzip();
    Ok(draft)
}

/// Removes the statements that do nothing, and that nothing can name.
fn drop_blanks(block: &mut Block) {
    block.retain(|it| it.activity != Activity::Empty || it.bad || !it.label.is_empty());
    for inner in block.iter_mut().flat_map(|it| it.activity.blocks_mut()) {
        deeper(|| drop_blanks(inner));
    }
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
}
