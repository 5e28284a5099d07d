//! A process as a plain graph. Times are whole seconds.

use punctual::Engine;

/// Indexes [`Process::nodes`]. Node 0 is the process itself.
pub type Id = usize;

#[derive(Clone)]
pub struct Process {
    pub engine: Engine,
    pub nodes: Vec<Node>,
    pub flows: Vec<Flow>,
    /// For every cycle, and every repetition whose count is open.
    pub loop_bound: u8,
    /// The most failures of a run, if there is a limit.
    pub failures: Option<u8>,
    /// The most that the engine takes before each node, and that a timer is late.
    pub overhead: u8,
    pub lateness: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Node {
    pub kind: Kind,
    /// The process or subprocess that it lies in.
    pub scope: Id,
    pub repetition: Option<Repetition>,
    pub job_before: Option<Job>,
    pub job_after: Option<Job>,
    pub is_bad: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// What shrinking has taken out.
    Gone,
    /// With its stipulated time.
    Task(Work, u8),
    Scope(Scope),
    Gateway(Gateway),
    Start {
        trigger: Trigger,
        interrupts: bool,
    },
    Boundary {
        host: Id,
        trigger: Trigger,
        interrupts: bool,
    },
    Catch(Trigger),
    Throw(Trigger),
    End(Trigger),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    User,
    Receive,
    /// On the engine's thread.
    Synchronous,
    /// A job of Camunda 8, with its attempts.
    Worker(u8),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    Process,
    Subprocess,
    Called,
    Event,
    Transaction,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Gateway {
    Exclusive,
    Parallel,
    Inclusive,
    EventBased,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Trigger {
    None,
    /// With its stipulated time, which counts only where a token waits for it.
    Message(u8),
    /// Without a number of firings, it has no end.
    Timer {
        every: u8,
        firings: Option<u8>,
    },
    Error(Option<u8>),
    Escalation(Option<u8>),
    /// On a boundary, with its handler. On a throw, with the one activity to compensate, if any.
    Compensate(Option<Id>),
    Cancel,
    Terminate,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Repetition {
    Loop { most: Option<u8>, tests_before: bool },
    Instances { count: Option<u8>, is_parallel: bool, may_stop: bool },
}

#[derive(Clone, Copy, PartialEq)]
pub struct Job {
    pub attempts: u8,
    pub delay: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Flow {
    pub from: Id,
    pub to: Id,
    pub guard: Guard,
    /// Whether it is drawn as a pair of link events.
    pub is_link: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Guard {
    None,
    Condition,
    Default,
}

impl Job {
    /// What the engine does unless the file says otherwise.
    pub fn default_of(engine: Engine) -> Self {
        Self { attempts: 3, delay: if engine == Engine::Flowable { 10 } else { 0 } }
    }
}

impl Process {
    pub fn new(engine: Engine) -> Self {
        let mut process = Self {
            engine,
            nodes: Vec::new(),
            flows: Vec::new(),
            loop_bound: 2,
            failures: Some(0),
            overhead: 0,
            lateness: 0,
        };
        process.add(0, Kind::Scope(Scope::Process));
        process
    }

    pub fn add(&mut self, scope: Id, kind: Kind) -> Id {
        let (repetition, job_before, job_after) = (None, None, None);
        self.nodes.push(Node { kind, scope, repetition, job_before, job_after, is_bad: false });
        self.nodes.len() - 1
    }

    pub fn connect(&mut self, from: Id, to: Id, guard: Guard) {
        self.flows.push(Flow { from, to, guard, is_link: false });
    }

    pub fn has_one_thread(&self) -> bool {
        matches!(self.engine, Engine::Camunda7 | Engine::Flowable)
    }

    /// The id of a node in the file, which is also the name of its service.
    pub fn name(&self, node: Id) -> String {
        let prefix = match self.nodes[node].kind {
            Kind::Task(..) => "T",
            Kind::Scope(_) | Kind::Gone => "P",
            Kind::Gateway(_) => "g",
            Kind::Start { .. } => "s",
            Kind::Boundary { .. } => "b",
            Kind::Catch(_) => "c",
            Kind::Throw(_) => "t",
            Kind::End(_) => "e",
        };
        format!("{prefix}{node}")
    }

    /// The name and the stipulated time of each service.
    pub fn services(&self) -> impl Iterator<Item = (String, u8)> {
        self.nodes.iter().enumerate().filter_map(|(id, node)| match node.kind {
            Kind::Task(_, time) | Kind::Catch(Trigger::Message(time)) => {
                Some((self.name(id), time))
            }
            _ => None,
        })
    }

    pub fn index(&self) -> Index {
        let empty = vec![Vec::new(); self.nodes.len()];
        let mut index = Index {
            incoming: empty.clone(),
            outgoing: empty.clone(),
            members: empty.clone(),
            boundaries: empty,
        };
        for (id, flow) in self.flows.iter().enumerate() {
            index.outgoing[flow.from].push(id);
            index.incoming[flow.to].push(id);
        }
        for (id, node) in self.nodes.iter().enumerate().skip(1) {
            if let Kind::Boundary { host, .. } = node.kind {
                index.boundaries[host].push(id);
            }
            if node.kind != Kind::Gone {
                index.members[node.scope].push(id);
            }
        }
        index
    }
}

/// What belongs to each node.
pub struct Index {
    pub incoming: Vec<Vec<usize>>,
    pub outgoing: Vec<Vec<usize>>,
    pub members: Vec<Vec<Id>>,
    pub boundaries: Vec<Vec<Id>>,
}

impl Index {
    /// Where a token at `node` can go next: along a flow, or to a boundary event.
    pub fn successors(&self, process: &Process, node: Id) -> Vec<Id> {
        let targets = self.outgoing[node].iter().map(|&flow| process.flows[flow].to);
        targets.chain(self.boundaries[node].iter().copied()).collect()
    }
}

/// Which nodes a walk from `starts` gets to, these included.
pub fn reached(size: usize, starts: &[Id], next: impl Fn(Id) -> Vec<Id>) -> Vec<bool> {
    let (mut seen, mut open) = (vec![false; size], starts.to_vec());
    while let Some(node) = open.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            open.extend(next(node));
        }
    }
    seen
}
