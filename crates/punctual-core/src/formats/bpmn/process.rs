//! The processes of a file, with what bears on their time. The dialects differ only in the reader.

use crate::formats::Engine;
use crate::model::{Span, Time, Timer};

/// Indexes [`Definitions::elements`].
pub(super) type ElementId = usize;
/// Indexes [`Definitions::scopes`].
pub(super) type ScopeId = usize;

/// The process to analyse, and all that it calls. Every index and every flow in it is valid.
pub(super) struct Definitions {
    /// The id of the process.
    pub(super) name: String,
    pub(super) span: Span,
    pub(super) engine: Engine,
    /// From an extension attribute, with its place.
    pub(super) deadline: Option<(Time, Span)>,
    /// From extension attributes: the id of an element, and its bound.
    pub(super) loop_bounds: Vec<(String, u64)>,
    pub(super) root: ScopeId,
    pub(super) scopes: Vec<Scope>,
    pub(super) elements: Vec<Element>,
}

/// A process or a subprocess.
#[derive(Default)]
pub(super) struct Scope {
    /// All that lie directly in it, in the order of the file.
    pub(super) elements: Vec<ElementId>,
    /// Whether its `isExecutable`, or that of the process around it, is true.
    pub(super) is_executable: bool,
}

/// An activity, an event or a gateway.
pub(super) struct Element {
    /// No other element or flow of the definitions has the same. One from another file that would
    /// clash is `process/id`.
    pub(super) id: String,
    /// Its name with white space collapsed, or else its id.
    pub(super) name: String,
    pub(super) span: Span,
    pub(super) kind: Kind,
    /// Whether it is a task only because the files do not show what goes on inside it.
    pub(super) stands_for_scope: bool,
    /// In the order of the file, but with the default flow last. The reader turns a pair of link
    /// events into two events without a trigger, joined by a flow.
    pub(super) outgoing: Vec<Flow>,
    /// How many flows lead to it.
    pub(super) incoming: usize,
    /// The boundary events that are attached to it.
    pub(super) boundaries: Vec<ElementId>,
    pub(super) repetition: Option<Repetition>,
    /// A job that starts a new transaction before it (`asyncBefore`, `async`) or after it. On a
    /// multi-instance activity these are around all instances. Only Camunda 7 and Flowable have them.
    pub(super) job_before: Option<Job>,
    pub(super) job_after: Option<Job>,
    /// The job by which a timer event fires, in the same two engines.
    pub(super) timer_job: Option<Job>,
    /// From an extension attribute.
    pub(super) is_bad: bool,
}

pub(super) struct Flow {
    pub(super) id: String,
    pub(super) span: Span,
    pub(super) target: ElementId,
    pub(super) guard: Guard,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guard {
    None,
    Condition,
    Default,
}

pub(super) enum Kind {
    /// Any task. Also a call activity whose process the files do not hold, or which lies on a
    /// cycle of calls; an ad-hoc subprocess; and a subprocess with nothing in it.
    Task(Call),
    /// A subprocess or a transaction.
    Subprocess(ScopeId),
    /// A call activity, with the process that it calls.
    CallActivity(ScopeId),
    /// Its start events say what triggers it.
    EventSubprocess(ScopeId),
    /// An activity with `isForCompensation` is an ordinary element that no flow leads to.
    Gateway(Gateway),
    /// In these three, any one of the triggers fires the event. A plain event has none.
    Start {
        triggers: Vec<Trigger>,
        interrupts: bool,
    },
    Boundary {
        triggers: Vec<Trigger>,
        interrupts: bool,
    },
    /// With `needs_all` (`parallelMultiple`), it waits for each of its triggers.
    Catch {
        triggers: Vec<Trigger>,
        needs_all: bool,
    },
    /// An intermediate throw event or, with `ends`, an end event. It makes `call` first, if the
    /// engine has something to run for it, such as a delegate that sends its message.
    Throw {
        results: Vec<Trigger>,
        call: Option<Call>,
        ends: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Gateway {
    Exclusive,
    Inclusive,
    Parallel,
    /// The reader has checked that each of its flows leads to a catch event or a receive task.
    EventBased,
    Complex,
}

/// How the engine has a task done.
#[derive(Clone)]
pub(super) enum Call {
    /// By somebody else, side by side with everything, and never tried again by the engine: a user
    /// task, or any task when no engine is known.
    Waits,
    /// A receive task.
    Receives,
    /// On the engine's thread, in the current transaction.
    Synchronous,
    /// A call activity to a process that is not at hand, in Camunda 7 or Flowable. It may run on the
    /// engine's thread, or wait.
    Either,
    /// By a worker that fetches it: a job of Camunda 8, or an external task.
    Worker(Job),
}

/// What the engine tries again if it fails, until it becomes an incident.
#[derive(Clone)]
pub(super) struct Job {
    /// The first one included.
    pub(super) attempts: Count,
    /// The pause before each further attempt; a range if they differ. `None` if the file computes it.
    pub(super) delay: Option<Timer>,
    /// Whether it waits for the other jobs of its run. Those of a worker do not.
    pub(super) is_exclusive: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Count {
    Fixed(u64),
    /// The file computes it, or does not say. `--loop-bound` must.
    Open,
}

/// A loop marker, or several instances.
pub(super) struct Repetition {
    pub(super) count: Count,
    pub(super) is_parallel: bool,
    /// Whether it can end before its count: a loop marker, or a completion condition.
    pub(super) may_stop: bool,
    /// The jobs around each instance.
    pub(super) job_before: Option<Job>,
    pub(super) job_after: Option<Job>,
}

/// What an event waits for, or throws.
#[derive(Clone)]
pub(super) enum Trigger {
    /// A message, a signal or a condition. So is whatever else comes from outside.
    Message,
    Timer(Schedule),
    Error(Code),
    Escalation(Code),
    /// On a boundary, its handler; on a throw, the one activity to compensate, if it names one.
    Compensate(Option<ElementId>),
    Cancel,
    /// With `all`, it ends the whole run and not only its own scope (Flowable's `terminateAll`).
    Terminate {
        all: bool,
    },
}

/// Names an error or an escalation.
#[derive(Clone, PartialEq)]
pub(super) enum Code {
    /// A catcher without one takes any.
    Absent,
    /// Its code, or else the id of its definition.
    Fixed(String),
    /// An expression, or anything else that may or may not match.
    Computed,
}

#[derive(Clone)]
pub(super) struct Schedule {
    pub(super) span: Span,
    /// The time until it fires, and between two firings. If the file leaves that open, the reason,
    /// worded to follow "the timer `id`" in a sentence.
    pub(super) interval: Result<Timer, &'static str>,
    /// How often it fires at most; `None` is without end.
    pub(super) firings: Option<u64>,
    /// Whether it may never fire, as a cycle with an end date.
    pub(super) may_lapse: bool,
}
