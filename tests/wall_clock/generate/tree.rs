//! Workflows as the generator and the simulator see them, with times in whole ticks.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// A tick is one second.
pub type Tick = u32;
/// The time of a service that has no bound. No run of a test lasts this long.
pub const NEVER: Tick = 1 << 16;
/// The fault `failed`.
pub const FAILED: char = '!';
pub type Block = Vec<Rc<Statement>>;

/// It is equal only to itself, which is quick to tell.
#[derive(Debug)]
pub struct Statement {
    pub label: String,
    pub kind: Kind,
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Statement {}

impl Hash for Statement {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

impl Statement {
    pub fn blocks(&self) -> Vec<&Block> {
        match &self.kind {
            Kind::If(_, a, b) | Kind::Within(_, _, a, b) | Kind::Try(a, _, b) => vec![a, b],
            Kind::Pick(on, alarms) => {
                on.iter().map(|arm| &arm.1).chain(alarms.iter().map(|arm| &arm.2)).collect()
            }
            Kind::Flow(branches) => branches.iter().map(|branch| &branch.1).collect(),
            Kind::Repeat(_, _, body) => vec![body],
            Kind::Retry(it) => std::iter::once(&it.body).chain(&it.otherwise).collect(),
            Kind::Race(_, branches) => branches.iter().collect(),
            Kind::Copies(copies) => vec![&copies[0]],
            _ => Vec::new(),
        }
    }

    /// The slots whose answer it waits for.
    pub fn awaited(&self) -> Vec<&Slot> {
        match &self.kind {
            Kind::Receive(slot) => vec![slot],
            Kind::Pick(arms, _) => arms.iter().map(|arm| &arm.0).collect(),
            _ => Vec::new(),
        }
    }
}

/// Whether taking this way uses up a failure.
pub fn is_failure(way: &Block) -> bool {
    way.first().is_some_and(|it| matches!(it.kind, Kind::Failure))
}

/// The statements of a block and all inside them, in the order of the text.
pub fn statements(block: &Block) -> Vec<&Statement> {
    let with_inner =
        |it| std::iter::once(it).chain(Statement::blocks(it).into_iter().flat_map(statements));
    block.iter().flat_map(|it| with_inner(it)).collect()
}

/// A service whose messages are sent and awaited apart. Slots may share the service's name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub id: usize,
    pub service: String,
}

#[derive(Debug)]
pub enum Kind {
    Invoke(String),
    /// An `invoke` that may fail, as all in the block of a retry do.
    MayFail(String),
    Send(Slot),
    Receive(Slot),
    Reply,
    Bad,
    Wait(Tick, Tick),
    Set(usize, bool),
    /// On a variable, or on a condition of unknown value.
    If(Option<usize>, Block, Block),
    Pick(Vec<(Slot, Block)>, Vec<(Tick, Tick, Block)>),
    /// Each branch with the earlier ones that it comes after.
    Flow(Vec<(Vec<usize>, Block)>),
    Repeat(u32, bool, Block),
    Within(Tick, Tick, Block, Block),
    Try(Block, Option<char>, Block),
    Throw(char),
    Exit,
    Retry(Retry),
    Race(usize, Vec<Block>),
    /// The copies are alike, but each has slots of its own.
    Copies(Vec<Block>),
    Failure,
    Step,
}

#[derive(Debug)]
pub struct Retry {
    pub attempts: u32,
    pub timeout: Option<Tick>,
    pub delay: Option<Delay>,
    pub body: Block,
    pub otherwise: Option<Block>,
}

#[derive(Debug)]
pub struct Delay {
    pub first: Tick,
    pub backoff: u32,
    pub most: Option<Tick>,
    /// In percent.
    pub jitter: u32,
}

pub const VARIABLES: usize = 2;

#[derive(Clone, Default)]
pub struct Workflow {
    pub body: Block,
    pub overhead: Tick,
    /// Whether the body has a `step`.
    pub has_steps: bool,
    pub lateness: Tick,
    pub failures: Option<u32>,
    pub must_succeed: bool,
    pub until_reply: bool,
    /// Each service with its stipulated time.
    pub times: Vec<(String, Tick)>,
}

impl Workflow {
    /// Whether any of its statements is of such a kind.
    pub fn has(&self, kind: impl Fn(&Kind) -> bool) -> bool {
        statements(&self.body).iter().any(|it| kind(&it.kind))
    }
}
