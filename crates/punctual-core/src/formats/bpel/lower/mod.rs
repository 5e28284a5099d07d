//! Builds the model of a [`Tree`].
//!
//! Where the model cannot say what BPEL does, it allows more: every real run has one in the model
//! that ends no earlier, and that can reach whatever the real one reaches.

mod activity;
mod blocks;
mod bounds;
mod callbacks;
mod compensation;
mod events;
mod fatal;
mod faults;
mod flow;
mod loops;
mod marks;
mod probe;
mod schedule;
mod scope;
mod termination;
mod wait_order;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Import;
use super::fault::{Cause, Faults};
use super::names::Names;
use super::tree::{Id, ROOT, Tree};
use crate::formats::Draft;
use crate::formats::options::push_bad;
use crate::model::limits::PARTS;
use crate::model::{
    Activity, Block, Condition, Operand, Problem, Statement, Value, deeper, labels,
};
use faults::Need;

/// A step, and the most instances of it that a run can have at once.
type Instances = (Id, u64);

/// Puts the model of the process into the draft. It fails only if the model is past a limit.
pub(super) fn process(tree: &Tree, import: &mut Import) -> Result<(), Problem> {
    let (labels, heading) = (import.labels.clone(), import.draft.workflow.clone());
    let Notes { marks, names, hides_timeouts } = lower(tree, import, false)?;
    let draft = &mut import.draft;
    let detail = if hides_timeouts {
        let mut again = Import {
            options: import.options,
            draft: Draft { workflow: heading, ..Draft::default() },
            assumptions: Default::default(),
            labels,
            partners: import.partners.clone(),
        };
        let Notes { marks, names, .. } = lower(tree, &mut again, true)?;
        let Draft { mut workflow, assumed_loops, .. } = again.draft;
        marks.refine(&mut workflow, names);
        Draft { workflow, assumed_loops, ..Draft::default() }
    } else if marks.can_refine() {
        let mut workflow = draft.workflow.clone();
        marks.refine(&mut workflow, names);
        Draft { workflow, assumed_loops: draft.assumed_loops.clone(), ..Draft::default() }
    } else {
        return Ok(());
    };
    labels::assign_defaults(&mut draft.workflow.body);
    draft.detail = (detail.workflow != draft.workflow).then(|| Box::new(detail));
    Ok(())
}

/// What a lowering leaves for the detailed model.
struct Notes {
    marks: marks::Marks,
    names: Names,
    hides_timeouts: bool,
}

fn lower(tree: &Tree, import: &mut Import, is_detailed: bool) -> Result<Notes, Problem> {
    let mut lowerer = Lowerer {
        tree,
        import,
        lowered: vec![false; tree.steps.len()],
        left_out: Vec::new(),
        dead: Vec::new(),
        frames: Vec::new(),
        watched: [false; 3],
        may_be_cut: false,
        handling: None,
        caught: Faults::new(),
        names: Names::default(),
        uncaught: FxHashMap::default(),
        checks: FxHashMap::default(),
        marks: marks::Marks::default(),
        faults_decide_links: tree.steps.iter().any(|step| step.crossed && step.handles_faults()),
        is_detailed,
        hides_timeouts: tree.steps.iter().any(|step| !step.spoils.is_empty()),
        shares_spoilt_flag: tree.steps.iter().any(|step| step.spoils == [ROOT]),
        spoilt_flags: FxHashMap::default(),
        incomplete: FxHashMap::default(),
        timeouts: FxHashSet::default(),
        flags: FxHashMap::default(),
        reported: FxHashSet::default(),
        visits: 0,
        parts: 0,
        past_limit: None,
    };
    let mut body = lowerer.block(ROOT);
    lowerer.keep_unreached(&mut body);
    let Lowerer { past_limit, marks, names, hides_timeouts, .. } = lowerer;
    if let Some(problem) = past_limit {
        return Err(problem);
    }
    let assumptions = callbacks::send_for_waits(&mut body, &import.partners)?;
    import.assumptions.extend(assumptions);
    marks.mark_failures(&mut body);
    import.draft.workflow.body = body;
    Ok(Notes { marks, names, hides_timeouts })
}

struct Lowerer<'a, 'o> {
    tree: &'a Tree,
    import: &'a mut Import<'o>,
    /// For each step, whether the model has it yet. Further copies get numbered labels.
    lowered: Vec<bool>,
    /// Handlers that nothing may call.
    left_out: Vec<Id>,
    /// Statements that no run reaches.
    dead: Block,
    /// The scopes around the current step that have fault handlers, innermost last.
    frames: Vec<faults::Frame<'a>>,
    /// For each [`Cause`], whether such a fault can make the run later from here.
    watched: [bool; 3],
    /// Whether a `throw` or an `exit` in a parallel part may cancel the current step.
    may_be_cut: bool,
    /// The scope whose handler is being lowered.
    handling: Option<Id>,
    /// The faults that a `rethrow` may pass on.
    caught: Faults,
    /// The names of faults and variables.
    names: Names,
    /// The model's name for each fault that ends the run.
    uncaught: FxHashMap<String, String>,
    /// The labels of the choices by which something may fail.
    checks: FxHashMap<String, Cause>,
    marks: marks::Marks,
    /// Whether a link crosses a scope that handles faults, so that one failure can fail a join too.
    faults_decide_links: bool,
    /// Whether this is the second lowering, which adds what [`fatal`] describes.
    is_detailed: bool,
    /// Whether there is anything for it to add.
    hides_timeouts: bool,
    /// Whether the process is too large to tell which timeout bears on which join.
    shares_spoilt_flag: bool,
    /// For a step, the variable that says that a timeout may make it fail.
    spoilt_flags: FxHashMap<Id, String>,
    /// For a loop that a timeout can make fail, the name of that fault.
    incomplete: FxHashMap<Id, String>,
    /// The alarm handlers whose label a timeout has taken.
    timeouts: FxHashSet<Id>,
    /// For a scope, the variable that says that it can be compensated.
    flags: FxHashMap<Id, String>,
    /// The steps whose bound has been reported as disproved.
    reported: FxHashSet<Id>,
    visits: usize,
    parts: usize,
    /// Once set, nothing more is lowered.
    past_limit: Option<Problem>,
}

impl Lowerer<'_, '_> {
    fn block(&mut self, id: Id) -> Block {
        let mut block = Vec::new();
        self.step(id, &mut block);
        block
    }

    /// Appends what a step does.
    fn step(&mut self, id: Id, block: &mut Block) {
        if !self.visit(id) {
            return;
        }
        self.spoil(id, block);
        if !self.may_be_skipped(id) {
            self.enter(id, block);
            deeper(|| self.content(id, block));
            return self.leave(id, block);
        }
        let mut body = Vec::new();
        deeper(|| self.content(id, &mut body));
        self.leave(id, &mut body);
        let condition = match self.tree[id].join.as_ref().and_then(|join| join.value) {
            Some(truth) => constant(truth),
            None if blocks::is_quiet(&body) => {
                self.marks.doubt_replies(&body);
                return block.append(&mut body);
            }
            None => Condition::Unknown("the join condition holds".into()),
        };
        self.import.assume(
            "Unless the file fixes the status of a link, the activity that it leads to may run or \
             be skipped.",
        );
        let choice = Activity::If { condition, then: body, otherwise: Vec::new() };
        block.push(self.added(id, "join", choice));
    }

    /// Counts a piece of work, and tells whether the import is still within its limits.
    fn visit(&mut self, id: Id) -> bool {
        self.visits += 1;
        self.reserve(id, 0, 0)
    }

    /// Whether the limits leave room for this many more statements and visits.
    fn reserve(&mut self, id: Id, parts: usize, visits: usize) -> bool {
        // The limits apply to the coarse model, which bounds the size of the detailed one.
        if self.past_limit.is_none() && !self.is_detailed {
            // A step that leaves no statement is cheap, but copies of it must end too.
            let size = self.parts.saturating_add(parts).max(self.visits.saturating_add(visits) / 8);
            let help = "the model has a copy for each parallel item, each instance of an event \
                        handler and each place that compensates; lower the loop bounds if you can";
            self.past_limit = PARTS.check(size, self.tree[id].span).err().map(|it| it.help(help));
        }
        self.past_limit.is_none()
    }

    fn may_be_skipped(&self, id: Id) -> bool {
        let step = &self.tree[id];
        step.setting.suppresses_join_failure
            && step.join.as_ref().is_some_and(|join| join.value != Some(true))
    }

    /// What comes before the content of a step that is not skipped: its join may fail.
    fn enter(&mut self, id: Id, block: &mut Block) {
        let Some(join) = &self.tree[id].join else { return };
        match join.value {
            None => {
                let need = Need::of(join.without_faults == Some(false), self.faults_decide_links);
                self.fail(id, Cause::Join, need, block);
                self.fail_if_spoilt(id, block);
            }
            Some(false) => self.check(id, Cause::Join, Need::Nothing, block),
            Some(true) => {}
        }
    }

    fn leave(&mut self, id: Id, block: &mut Block) {
        if self.tree[id].may_fail_at_end {
            self.may_fail(id, Cause::Engine, block);
        }
    }

    /// The label for one more copy of a step.
    fn label(&mut self, id: Id) -> String {
        let label = &self.tree[id].label;
        let is_copy = std::mem::replace(&mut self.lowered[id], true);
        if is_copy && !label.is_empty() { self.import.labels.fresh(label) } else { label.clone() }
    }

    /// The statement that a step becomes, after a lone `bad` if it is marked and cannot be bad.
    fn put(&mut self, id: Id, label: String, activity: Activity, block: &mut Block) {
        self.parts += 1;
        let statement = Statement { label, bad: false, activity, span: self.tree[id].span };
        if self.tree[id].bad { push_bad(block, statement) } else { block.push(statement) }
    }

    /// A lone `bad`, if a step that has no statement of its own is marked bad.
    fn mark(&mut self, id: Id, label: String, block: &mut Block) {
        if self.tree[id].bad {
            self.put(id, label, Activity::Empty, block);
        }
    }

    /// A statement that the file does not have, labelled after a step and its `role` there.
    fn added(&mut self, id: Id, role: &str, activity: Activity) -> Statement {
        self.parts += 1;
        let label = self.import.labels.fresh(&format!("{}_{role}", self.tree[id].stem()));
        Statement { label, bad: false, activity, span: self.tree[id].span }
    }

    /// Appends statements of the importer's own, unless no run gets that far.
    fn append(&mut self, block: &mut Block, more: Block) {
        if blocks::has_stopped(block) { self.bury(more) } else { block.extend(more) }
    }

    /// Keeps statements that no run reaches, so that their labels and services stay known.
    fn bury(&mut self, then: Block) {
        if !then.is_empty() {
            let choice = Activity::If { condition: constant(false), then, otherwise: Vec::new() };
            let statement = self.added(ROOT, "unreached", choice);
            self.dead.push(statement);
        }
    }

    fn keep_unreached(&mut self, body: &mut Block) {
        let mut next = 0;
        while let Some(&handler) = self.left_out.get(next) {
            next += 1;
            if !self.lowered[handler] {
                let block = self.block(handler);
                self.bury(block);
            }
        }
        let end = body.iter().position(blocks::stops).unwrap_or(body.len());
        body.splice(end..end, std::mem::take(&mut self.dead));
    }
}

fn constant(truth: bool) -> Condition {
    Condition::Is(Operand::Literal(Value::Bool(truth)))
}
