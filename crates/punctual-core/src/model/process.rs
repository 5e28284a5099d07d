//! The tree of statements.

use super::{Assumption, Condition, Retry, Time, Timer, Value};

/// A range of bytes in the decoded source text.
///
/// All spans are equal, so that comparing two workflows ignores their layout.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Span {
    /// The first byte.
    pub start: usize,
    /// One past the last byte.
    pub end: usize,
}

impl PartialEq for Span {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl From<std::ops::Range<usize>> for Span {
    fn from(range: std::ops::Range<usize>) -> Self {
        Self { start: range.start, end: range.end }
    }
}

/// A workflow: its declarations and its process.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Workflow {
    /// The name in the source.
    pub name: String,
    /// The time within which a run must end.
    pub deadline: Option<Time>,
    /// The time after which the engine fails a run. One that must succeed has no longer than this.
    pub timeout: Option<Time>,
    /// Whether the deadline is for the first reply, in a run that has one.
    pub until_reply: bool,
    /// Whether a timeout after which a run can only fail is as bad as a bad activity.
    pub must_succeed: bool,
    /// The most failures in one run.
    pub failures: Option<u32>,
    /// A bound on the engine's own time at each `step`. In a workflow without any, it
    /// applies after each communication step.
    pub overhead: Time,
    /// How late any timer may fire.
    pub lateness: Time,
    /// The stipulated time of each service that is given no other.
    pub default_time: Option<Time>,
    /// The declared variables.
    pub variables: Vec<Variable>,
    /// Relations that the stipulated response times must meet.
    pub assumptions: Vec<Assumption>,
    /// The process.
    pub body: Block,
}

/// A declared variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its value at the start of a run; `None` is unknown.
    pub initial: Option<Value>,
    /// Where it was declared.
    pub span: Span,
}

/// Statements that run one after another.
pub type Block = Vec<Statement>;

/// An activity with its label.
pub struct Statement {
    /// The name that events use. In a validated workflow every statement has its own.
    pub label: String,
    /// Whether a run must never reach this statement.
    pub bad: bool,
    /// What the statement does.
    pub activity: Activity,
    /// Where it was written.
    pub span: Span,
}

/// What a statement does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Nothing. A lone `bad` is this, marked bad.
    Empty,
    /// Calls a service and waits for its answer.
    Invoke(String),
    /// Like `Invoke`, but the call may instead end with the fault `failed`.
    MayFail(String),
    /// Calls a service without waiting.
    Send(String),
    /// Waits for a service's message.
    Receive(String),
    /// Answers the client.
    Reply,
    /// Lets time pass.
    Wait(Timer),
    /// Gives a variable a value.
    Set {
        /// The variable.
        variable: String,
        /// Its new value; `None` is unknown.
        value: Option<Value>,
    },
    /// Runs one of two blocks.
    If {
        /// The test.
        condition: Condition,
        /// Runs if the test is true.
        then: Block,
        /// Runs if the test is false.
        otherwise: Block,
    },
    /// Runs the arm whose message or alarm comes first.
    Pick {
        /// The `on` arms, each for a different service.
        messages: Vec<MessageArm>,
        /// The `alarm` arms.
        alarms: Vec<Alarm>,
    },
    /// Runs branches in parallel, and ends when all have.
    Flow(Vec<Branch>),
    /// Runs branches in parallel until some have ended, and cancels the rest.
    Race {
        /// How many must end. A branch that ends by a fault does not count.
        needed: u64,
        /// The branches, none of which comes after another.
        branches: Vec<Branch>,
    },
    /// Runs copies of a block in parallel, and ends when all have.
    Copies {
        /// The number of copies; at least 1.
        count: u64,
        /// One copy.
        body: Block,
    },
    /// Runs a block again if it fails.
    Retry(Box<Retry>),
    /// Runs a block several times.
    Repeat {
        /// The number of rounds.
        count: u64,
        /// Whether the loop may stop before any round.
        up_to: bool,
        /// One round.
        body: Block,
    },
    /// Cancels a block that runs too long.
    Within {
        /// When the block is cancelled.
        limit: Timer,
        /// The block.
        body: Block,
        /// Runs after the cancellation.
        otherwise: Block,
    },
    /// Handles the faults of a block.
    Try {
        /// The block.
        body: Block,
        /// The first handler that matches a fault takes it.
        handlers: Vec<Handler>,
    },
    /// Raises the named fault.
    Throw(String),
    /// Ends the run.
    Exit,
    /// Ends a run that has passed an assumed bound. Until a run gets here, it counts as an exit.
    Cutoff,
    /// Marks its block as a way that counts as one failure. It stands first in a block that a run
    /// need not enter.
    Failure,
    /// Lets the engine take its overhead.
    Step,
}

/// An `on` arm of a pick.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MessageArm {
    /// The service whose message selects the arm.
    pub service: String,
    /// What runs then.
    pub body: Block,
    /// Where the arm was written.
    pub span: Span,
}

/// An `alarm` arm of a pick.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alarm {
    /// When it fires, counted from the start of the pick.
    pub timer: Timer,
    /// What runs then.
    pub body: Block,
    /// Where the arm was written.
    pub span: Span,
}

/// A branch of a flow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Branch {
    /// The name by which siblings refer to it.
    pub name: Option<String>,
    /// The siblings that must have ended before it starts.
    pub after: Vec<String>,
    /// What it runs.
    pub body: Block,
    /// Where it was written.
    pub span: Span,
}

/// A `catch` clause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handler {
    /// The fault that it takes; `None` takes any.
    pub fault: Option<String>,
    /// What runs then.
    pub body: Block,
    /// Where it was written.
    pub span: Span,
}
