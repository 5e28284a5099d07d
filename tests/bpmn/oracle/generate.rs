//! Seeded random processes, in families that are each dense in a few constructs.

use fastrand::Rng;
use punctual::Engine;

use super::loops::Loops;
use super::process::*;

/// A part of a process that has one way in.
#[derive(Clone, Copy, PartialEq)]
enum Block {
    Task,
    Wait,
    Choice,
    EarlyEnd,
    Fork,
    /// A fork whose second branch has an end of its own.
    OpenFork,
    InclusiveFork,
    EventChoice,
    Cycle,
    Subprocess,
    Transaction,
    Escalate,
    Compensate,
    /// Random graphs: of choices, of choices with ways back, of forks, of any splits with inclusive
    /// joins, and of any splits and joins, which is seldom sound.
    ChoiceGraph,
    CyclicGraph,
    ForkGraph,
    InclusiveGraph,
    AnyGraph,
}

/// What can be added to an activity or a scope.
#[derive(Clone, Copy, PartialEq)]
enum Extra {
    Timeout,
    Message,
    Error,
    Escalation,
    /// These two do not interrupt.
    Reminder,
    Notice,
    /// The events above also start event subprocesses.
    Handlers,
    Repetition,
    Undo,
    Job,
    Terminate,
    Link,
    /// Activities split the flow themselves.
    ImplicitSplit,
    Bad,
    /// Ends and handlers that take no care of the joins around them.
    Careless,
    /// A second for each step of the engine, and for each timer.
    Overhead,
    Lateness,
}

#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    engines: &'static [Engine],
    /// About how many blocks a process has.
    size: i32,
    /// With their weights.
    blocks: &'static [(Block, u32)],
    /// With their chances in a hundred.
    extras: &'static [(Extra, u32)],
}

#[rustfmt::skip]
mod families {
    use punctual::Engine::{Camunda7, Camunda8, Flowable, Standard};

    use super::{Block::*, Extra::*, Family};

    const fn family(name: &'static str, size: i32, blocks: &'static [(super::Block, u32)], extras: &'static [(super::Extra, u32)]) -> Family {
        Family { name, engines: &[Standard], size, blocks, extras }
    }

    /// About as real files are.
    const MIXED: Family = family("mixed", 10,
        &[(Task, 40), (Wait, 5), (Choice, 12), (EarlyEnd, 8), (Fork, 4), (InclusiveFork, 1), (EventChoice, 2), (Cycle, 6),
          (Subprocess, 7), (Compensate, 1), (ChoiceGraph, 1), (CyclicGraph, 1)],
        &[(Timeout, 4), (Message, 1), (Error, 6), (Escalation, 2), (Reminder, 2), (Notice, 1), (Handlers, 100), (Repetition, 3),
          (Undo, 3), (Terminate, 10), (Link, 1), (ImplicitSplit, 5), (Bad, 1)]);
    const GATEWAYS: Family = family("gateways", 8,
        &[(Task, 6), (Wait, 1), (Choice, 2), (EarlyEnd, 1), (Fork, 2), (OpenFork, 1), (InclusiveFork, 2), (EventChoice, 2)],
        &[(Link, 4), (ImplicitSplit, 30), (Bad, 2)]);
    const GRAPHS: Family = family("graphs", 5,
        &[(Task, 2), (ChoiceGraph, 2), (ForkGraph, 2), (InclusiveGraph, 3)], &[(Timeout, 4), (ImplicitSplit, 20)]);
    const CYCLES: Family = family("cycles", 7,
        &[(Task, 7), (Wait, 1), (Cycle, 5), (CyclicGraph, 2), (Fork, 2), (Choice, 1), (EarlyEnd, 1), (EventChoice, 1), (InclusiveFork, 1)],
        &[(Timeout, 6), (Error, 6), (Link, 3)]);
    const ERRORS: Family = family("errors and ends", 8,
        &[(Task, 6), (Subprocess, 4), (EarlyEnd, 4), (Fork, 2), (OpenFork, 1), (Escalate, 2)],
        &[(Error, 25), (Escalation, 45), (Handlers, 50), (Terminate, 35), (Bad, 1)]);
    const INTERRUPTS: Family = family("interruptions", 6,
        &[(Task, 8), (Wait, 2), (Subprocess, 4), (Fork, 2), (Choice, 1), (EventChoice, 1)],
        &[(Timeout, 35), (Message, 15), (Handlers, 50), (Bad, 3)]);
    const REMINDERS: Family = family("reminders", 5,
        &[(Task, 10), (Wait, 1), (Subprocess, 3), (Fork, 1), (Choice, 1), (Cycle, 1), (EarlyEnd, 1)],
        &[(Reminder, 35), (Notice, 10), (Timeout, 10), (Handlers, 50), (Terminate, 30)]);
    const REPETITIONS: Family = family("repetitions", 5,
        &[(Task, 8), (Subprocess, 5), (Choice, 1), (Fork, 1), (EarlyEnd, 1)],
        &[(Repetition, 50), (Timeout, 12), (Error, 8), (Terminate, 30)]);
    const COMPENSATION: Family = family("compensation", 8,
        &[(Task, 9), (Compensate, 4), (Transaction, 2), (Subprocess, 2), (Choice, 1), (EarlyEnd, 2), (Fork, 1), (Cycle, 1)],
        &[(Undo, 60), (Error, 8), (Timeout, 4), (Handlers, 50), (Repetition, 5)]);
    const UNSOUND: Family = family("unsound", 5,
        &[(Task, 5), (AnyGraph, 5), (Fork, 1), (OpenFork, 1), (EarlyEnd, 1), (Subprocess, 2), (Cycle, 1)],
        &[(Careless, 50), (Timeout, 12), (Reminder, 5), (Terminate, 20), (ImplicitSplit, 20)]);
    const ONE_THREAD: Family = Family { engines: &[Camunda7, Camunda7, Flowable], ..family("one thread", 7,
        &[(Task, 14), (Wait, 2), (Fork, 4), (Choice, 2), (Subprocess, 3), (EarlyEnd, 1), (Cycle, 1), (InclusiveFork, 1)],
        &[(Job, 30), (Timeout, 10), (Error, 5), (Reminder, 3), (Message, 2), (Repetition, 6), (Handlers, 30), (Terminate, 20)]) };
    const TRANSACTIONS: Family = Family { engines: &[Camunda7, Camunda7, Flowable], ..family("retried jobs", 7,
        &[(Task, 12), (Wait, 2), (Choice, 3), (Subprocess, 3), (EarlyEnd, 1), (Cycle, 1), (EventChoice, 1)],
        &[(Job, 40), (Timeout, 12), (Error, 6), (Repetition, 6)]) };
    const SLOW_ENGINE: Family = family("slow engine", 4,
        &[(Task, 8), (Wait, 2), (Subprocess, 3), (Fork, 1), (Choice, 2), (EarlyEnd, 1), (EventChoice, 1), (Cycle, 1), (InclusiveFork, 1)],
        &[(Overhead, 65), (Lateness, 65), (Timeout, 25), (Error, 5), (Reminder, 5), (Handlers, 30), (Repetition, 5), (Terminate, 20)]);
    const WORKERS: Family = Family { engines: &[Camunda8], name: "workers", size: 7, ..MIXED };

    pub const ALL: [Family; 14] = [
        MIXED, GATEWAYS, GRAPHS, CYCLES, ERRORS, INTERRUPTS, REMINDERS, REPETITIONS, COMPENSATION, UNSOUND, ONE_THREAD,
        TRANSACTIONS, WORKERS, SLOW_ENGINE,
    ];

    /// What SpiffWorkflow can run.
    pub const PORTABLE: [Family; 3] = [
        family("gateways", 8,
            &[(Task, 8), (Wait, 1), (Choice, 2), (EarlyEnd, 1), (Fork, 2), (OpenFork, 1), (EventChoice, 1), (InclusiveFork, 1), (Cycle, 1)], &[]),
        family("graphs", 4, &[(Task, 2), (ChoiceGraph, 2), (ForkGraph, 2), (CyclicGraph, 1)], &[]),
        family("events", 6,
            &[(Task, 8), (Wait, 1), (Subprocess, 4), (Fork, 1), (Choice, 1), (EarlyEnd, 2), (Escalate, 1)],
            &[(Timeout, 20), (Message, 6), (Error, 12), (Escalation, 20), (Reminder, 10), (Repetition, 12), (Terminate, 30)]),
    ];
}
pub use families::{ALL, PORTABLE};

/// Flows that have yet to be given a target.
type Tails = Vec<(Id, Guard)>;

/// Where a block lies.
#[derive(Clone, Copy, Default)]
struct Place {
    scope: Id,
    depth: u8,
    /// Whether a parallel join waits for its token.
    is_awaited: bool,
    is_in_cycle: bool,
}

impl Place {
    fn inner(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    /// For a token that no join waits for.
    fn aside(self) -> Self {
        Self { is_awaited: false, ..self.inner() }
    }
}

struct Generator {
    family: Family,
    rng: Rng,
    process: Process,
    blocks_left: i32,
}

impl Family {
    pub fn process(self, seed: u64) -> Process {
        let mut rng = Rng::with_seed(
            self.name.bytes().fold(seed, |it, byte| it.rotate_left(5) ^ u64::from(byte)),
        );
        loop {
            let process = Process::new(*rng.choice(self.engines).unwrap());
            let blocks_left = rng.i32(self.size / 2..=self.size);
            let mut generator = Generator { family: self, rng: rng.fork(), process, blocks_left };
            generator.scope(Place::default(), Trigger::None, true);
            generator.process.overhead = generator.wants(Extra::Overhead).into();
            generator.process.lateness = generator.wants(Extra::Lateness).into();
            let mut process = generator.process;
            process.loop_bound = *rng.choice(&[1, 2, 2, 2, 3]).unwrap();
            process.failures = *rng.choice(&[Some(0), Some(1), Some(1), Some(2), None]).unwrap();
            if process.flows.len() < 100 && Loops::of(&process, &process.index()).can_be_counted() {
                return process;
            }
        }
    }
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(0..100) < percent
    }

    fn rate(&self, extra: Extra) -> u32 {
        self.family.extras.iter().find(|it| it.0 == extra).map_or(0, |it| it.1)
    }

    fn wants(&mut self, extra: Extra) -> bool {
        self.chance(self.rate(extra))
    }

    fn kind(&self, node: Id) -> Kind {
        self.process.nodes[node].kind
    }

    fn connect(&mut self, tails: Tails, to: Id) {
        for (from, guard) in tails {
            self.process.connect(from, to, guard);
            let may_jump = self.kind(from) != Kind::Gateway(Gateway::EventBased);
            self.process.flows.last_mut().unwrap().is_link = may_jump && self.wants(Extra::Link);
        }
    }

    /// Adds a node that takes each token as it comes, with or without a gateway to merge them.
    fn append(&mut self, place: Place, mut tails: Tails, kind: Kind) -> Id {
        let would_join = matches!(kind, Kind::Gateway(Gateway::Parallel | Gateway::Inclusive));
        if tails.len() > 1 && (would_join || self.chance(50)) {
            tails = vec![(self.gateway(place, tails, Gateway::Exclusive), Guard::None)];
        }
        let node = self.process.add(place.scope, kind);
        self.connect(tails, node);
        node
    }

    fn gateway(&mut self, place: Place, tails: Tails, gateway: Gateway) -> Id {
        let node = self.process.add(place.scope, Kind::Gateway(gateway));
        self.connect(tails, node);
        node
    }

    /// One flow for these, of which one token takes one.
    fn merged(&mut self, place: Place, tails: Tails) -> Tails {
        match tails.len() {
            1 => tails,
            _ => vec![(self.gateway(place, tails, Gateway::Exclusive), Guard::None)],
        }
    }

    fn split(&mut self, place: Place, tails: Tails, gateway: Gateway, count: usize) -> Vec<Tails> {
        let is_implicit = gateway != Gateway::Exclusive && self.wants(Extra::ImplicitSplit);
        let kind = if is_implicit { self.task() } else { Kind::Gateway(gateway) };
        let node = self.append(place, tails, kind);
        let last = match gateway {
            Gateway::Parallel => Guard::None,
            Gateway::Inclusive if self.chance(self.rate(Extra::ImplicitSplit)) => Guard::None,
            _ if is_implicit || self.chance(50) => Guard::Default,
            _ => Guard::Condition,
        };
        let other = if gateway == Gateway::Parallel { Guard::None } else { Guard::Condition };
        let mut branches = vec![vec![(node, other)]; count - 1];
        branches.insert(self.rng.usize(0..count), vec![(node, last)]);
        branches
    }

    fn task(&mut self) -> Kind {
        let engine = self.process.engine;
        let work = match engine {
            _ if self.chance(8) => Work::Receive,
            Engine::Camunda7 | Engine::Flowable if self.chance(65) => Work::Synchronous,
            Engine::Camunda8 if self.chance(65) => {
                Work::Worker(self.rng.u8(1..=3).max(self.rng.u8(1..=3)))
            }
            _ => Work::User,
        };
        Kind::Task(work, self.rng.u8(1..=4))
    }

    fn timer(&mut self, most: u8) -> Trigger {
        Trigger::Timer { every: self.rng.u8(1..=most), firings: Some(1) }
    }

    /// Fills a process or subprocess.
    fn scope(&mut self, place: Place, trigger: Trigger, interrupts: bool) {
        let start = self.process.add(place.scope, Kind::Start { trigger, interrupts });
        let mut tails = self.sequence(place, vec![(start, Guard::None)], 1);
        while place.depth == 0 && self.blocks_left > 0 {
            tails = self.block(place, tails);
        }
        self.end(place, tails, 20);
        if trigger == Trigger::None && self.wants(Extra::Handlers) {
            for (trigger, interrupts) in self.events(true) {
                let scope = self.process.add(place.scope, Kind::Scope(Scope::Event));
                self.scope(
                    Place { scope, depth: place.depth + 2, ..Place::default() },
                    trigger,
                    interrupts,
                );
            }
        }
    }

    /// Ends a path, with the given chance in another way than by a plain end.
    fn end(&mut self, place: Place, tails: Tails, percent: u32) {
        let trigger = if self.chance(percent) { self.result(place) } else { None };
        self.append(place, tails, Kind::End(trigger.unwrap_or(Trigger::None)));
    }

    fn result(&mut self, place: Place) -> Option<Trigger> {
        let (code, is_inner) = (Some(self.rng.u8(0..2)), place.scope != 0);
        if self.kind(place.scope) == Kind::Scope(Scope::Transaction) {
            Some(Trigger::Cancel)
        } else if self.wants(Extra::Terminate) {
            Some(Trigger::Terminate)
        } else if self.rate(Extra::Error) > 0 && self.chance(if is_inner { 60 } else { 20 }) {
            Some(Trigger::Error(code))
        } else if is_inner && !place.is_awaited && self.wants(Extra::Escalation) {
            Some(Trigger::Escalation(code))
        } else {
            (!place.is_awaited && self.wants(Extra::Undo)).then_some(Trigger::Compensate(None))
        }
    }

    /// Ends a path that has left the main one, if that is sound. Otherwise its tails come back.
    fn end_early(&mut self, place: Place, tails: Tails) -> Tails {
        let result = self.result(place);
        if result.is_none() && place.is_awaited && !self.wants(Extra::Careless) {
            return tails;
        }
        self.append(place, tails, Kind::End(result.unwrap_or(Trigger::None)));
        Vec::new()
    }

    fn sequence(&mut self, place: Place, mut tails: Tails, least: u8) -> Tails {
        let most = if self.blocks_left > 0 { 2 } else { 1 };
        for _ in 0..self.rng.u8(least..=most).max(u8::from(self.chance(60))) {
            tails = self.block(place, tails);
        }
        tails
    }

    fn block(&mut self, place: Place, tails: Tails) -> Tails {
        self.blocks_left -= 1;
        let mut pick = self.rng.u32(0..self.family.blocks.iter().map(|it| it.1).sum());
        let picked = self.family.blocks.iter().find(|it| {
            let is_it = pick < it.1;
            pick = pick.saturating_sub(it.1);
            is_it
        });
        let block =
            if self.blocks_left < 0 || place.depth > 3 { Block::Task } else { picked.unwrap().0 };
        let (inner, count) = (place.inner(), if self.chance(25) { 3 } else { 2 });
        let kind = match block {
            Block::Task => {
                let kind = self.task();
                return self.activity(place, tails, kind);
            }
            Block::Subprocess => {
                let scope = if self.chance(35) { Scope::Called } else { Scope::Subprocess };
                return self.activity(place, tails, Kind::Scope(scope));
            }
            Block::Transaction => {
                return self.activity(place, tails, Kind::Scope(Scope::Transaction));
            }
            Block::Choice => {
                let branches = self.split(place, tails, Gateway::Exclusive, count);
                return branches.into_iter().flat_map(|it| self.sequence(inner, it, 0)).collect();
            }
            Block::EarlyEnd => {
                let mut branches = self.split(place, tails, Gateway::Exclusive, 2);
                let side = self.sequence(inner, branches.remove(0), 0);
                return [branches.remove(0), self.end_early(place, side)].concat();
            }
            Block::OpenFork if !place.is_in_cycle || self.wants(Extra::Careless) => {
                let mut branches = self.split(place, tails, Gateway::Parallel, 2);
                let side = self.sequence(place.aside(), branches.remove(0), 1);
                self.end(place.aside(), side, 50);
                return branches.remove(0);
            }
            Block::Fork | Block::OpenFork => {
                return self.fork(place, tails, Gateway::Parallel, count);
            }
            Block::InclusiveFork => return self.fork(place, tails, Gateway::Inclusive, count),
            Block::EventChoice => return self.event_choice(place, tails, count),
            Block::Cycle => return self.cycle(place, tails),
            Block::ChoiceGraph
            | Block::CyclicGraph
            | Block::ForkGraph
            | Block::InclusiveGraph
            | Block::AnyGraph => {
                return self.graph(place, tails, block);
            }
            Block::Wait if self.chance(60) => Kind::Catch(self.timer(4)),
            Block::Wait => Kind::Catch(Trigger::Message(self.rng.u8(1..=4))),
            Block::Escalate => Kind::Throw(Trigger::Escalation(Some(self.rng.u8(0..2)))),
            Block::Compensate => {
                let hosts = self.process.nodes.iter().filter_map(|it| match it.kind {
                    Kind::Boundary { host, trigger: Trigger::Compensate(_), .. }
                        if it.scope == place.scope =>
                    {
                        Some(host)
                    }
                    _ => None,
                });
                let host = self.rng.choice(Vec::from_iter(hosts));
                Kind::Throw(Trigger::Compensate(host.filter(|_| self.chance(30))))
            }
        };
        vec![(self.append(place, tails, kind), Guard::None)]
    }

    fn fork(&mut self, place: Place, tails: Tails, gateway: Gateway, count: usize) -> Tails {
        let is_awaited = place.is_awaited || place.is_in_cycle || gateway == Gateway::Parallel;
        let mut ends = Vec::new();
        for branch in self.split(place, tails, gateway, count) {
            let tails = self.sequence(Place { is_awaited, ..place.inner() }, branch, 0);
            ends.extend(if gateway == Gateway::Parallel {
                self.merged(place, tails)
            } else {
                tails
            });
        }
        vec![(self.gateway(place, ends, gateway), Guard::None)]
    }

    fn event_choice(&mut self, place: Place, tails: Tails, count: usize) -> Tails {
        let gateway = self.append(place, tails, Kind::Gateway(Gateway::EventBased));
        let mut ends = Vec::new();
        for arm in 0..count {
            let is_timer = arm > 0 && self.chance(70);
            let trigger =
                if is_timer { self.timer(4) } else { Trigger::Message(self.rng.u8(1..=4)) };
            let event = self.append(place, vec![(gateway, Guard::None)], Kind::Catch(trigger));
            ends.extend(self.sequence(place.inner(), vec![(event, Guard::None)], 0));
        }
        ends
    }

    /// Work, a test, and more work on the way back. Either part may be empty.
    fn cycle(&mut self, place: Place, tails: Tails) -> Tails {
        let inner = Place { is_in_cycle: true, ..place.inner() };
        let kind = if self.chance(30) { self.task() } else { Kind::Gateway(Gateway::Exclusive) };
        let head = self.append(place, tails, kind);
        let shape = self.rng.u8(0..4);
        let mut tails = vec![(head, Guard::None)];
        if shape > 0 {
            tails = self.sequence(inner, tails, 1);
        }
        let mut branches = self.split(place, tails, Gateway::Exclusive, 2);
        let mut back = branches.remove(0);
        if shape < 2 {
            back = self.sequence(inner, back, 1);
        }
        self.connect(back, head);
        branches.remove(0)
    }

    /// Stations in a row, each of which leads to some later ones. The last is the way out.
    fn graph(&mut self, place: Place, tails: Tails, block: Block) -> Tails {
        use Gateway::{Exclusive, Inclusive, Parallel};
        let (splits, joins): (&[Gateway], &[Gateway]) = match block {
            Block::ForkGraph => (&[Parallel], &[Parallel]),
            Block::InclusiveGraph => (&[Exclusive, Parallel, Inclusive], &[Inclusive]),
            Block::AnyGraph => {
                (&[Exclusive, Parallel, Parallel, Inclusive], &[Exclusive, Parallel, Inclusive])
            }
            _ => (&[Exclusive], &[Exclusive]),
        };
        let size = self.rng.usize(4..=6);
        self.blocks_left -= 3;
        let mut next = vec![Vec::new(); size];
        for station in 1..size {
            next[self.rng.usize(station.saturating_sub(3)..station)].push(station);
        }
        for (station, next) in next.iter_mut().enumerate().take(size - 1) {
            let target = self.rng.usize(station + 1..size);
            if next.is_empty() || !next.contains(&target) && self.chance(50) {
                next.push(target);
            }
        }
        let is_cyclic = block == Block::CyclicGraph;
        for _ in 0..if is_cyclic { self.rng.u8(1..=2) } else { 0 } {
            let station = self.rng.usize(1..size - 1);
            next[station].push(self.rng.usize(0..=station));
        }

        let is_awaited = place.is_awaited || splits != [Exclusive];
        let inner =
            Place { is_awaited, is_in_cycle: place.is_in_cycle || is_cyclic, depth: 4, ..place };
        let (mut arriving, mut heads) = (vec![Vec::new(); size], Vec::new());
        arriving[0] = self.merged(place, tails);
        for station in 0..size {
            let (mut tails, join) = (arriving[station].clone(), *self.rng.choice(joins).unwrap());
            if is_cyclic || tails.len() > 1 && join != Exclusive {
                heads.push(self.gateway(place, tails, join));
                tails = vec![(heads[heads.len() - 1], Guard::None)];
            }
            if self.chance(80) {
                let kind = self.task();
                tails = self.activity(inner, tails, kind);
            }
            let split = *self.rng.choice(splits).unwrap();
            let branches = match next[station].len() {
                0 => return tails,
                1 => vec![self.merged(place, tails)],
                count => self.split(place, tails, split, count),
            };
            for (&target, branch) in next[station].iter().zip(branches) {
                match target <= station {
                    true => self.connect(branch, heads[target]),
                    false => arriving[target].extend(branch),
                }
            }
        }
        unreachable!("the last station leads nowhere")
    }

    /// Some events for a boundary or for event subprocesses, and whether each interrupts.
    fn events(&mut self, is_scope: bool) -> Vec<(Trigger, bool)> {
        let (longest, times) = if is_scope { (7, 2) } else { (4, 1) };
        let mut events = Vec::new();
        if self.wants(Extra::Timeout) {
            events.push((self.timer(longest), true));
        }
        if self.wants(Extra::Message) {
            events.push((Trigger::Message(0), true));
        }
        if self.wants(Extra::Reminder) {
            let may_repeat = self.rate(Extra::Handlers) > 0;
            let firings = *self.rng.choice(&[Some(1), Some(1), Some(2), Some(3), None]).unwrap();
            let firings = if may_repeat { firings } else { Some(1) };
            events
                .push((Trigger::Timer { every: self.rng.u8(times..=longest - 1), firings }, false));
        }
        if self.wants(Extra::Notice) {
            events.push((Trigger::Message(0), false));
        }
        let mut codes = [None, Some(0), Some(1)];
        self.rng.shuffle(&mut codes);
        if self.chance(self.rate(Extra::Error) * u32::from(times)) {
            let count = if self.chance(25) { 2 } else { 1 };
            events.extend(codes[..count].iter().map(|&code| (Trigger::Error(code), true)));
        }
        if is_scope && self.wants(Extra::Escalation) {
            events.push((Trigger::Escalation(codes[2]), self.rng.bool()));
        }
        events
    }

    fn activity(&mut self, place: Place, tails: Tails, kind: Kind) -> Tails {
        let host = self.append(place, tails, kind);
        let is_scope = matches!(kind, Kind::Scope(_));
        if is_scope {
            self.scope(
                Place { scope: host, depth: place.depth + 1, ..Place::default() },
                Trigger::None,
                true,
            );
        }
        self.process.nodes[host].is_bad = !is_scope && self.wants(Extra::Bad);
        if kind != Kind::Scope(Scope::Transaction) && self.wants(Extra::Repetition) {
            self.process.nodes[host].repetition = Some(self.repetition());
        }
        if self.wants(Extra::Job) {
            let own = Job { attempts: self.rng.u8(2..=4), delay: self.rng.u8(1..=3) };
            // Flowable heeds a retry cycle only on a service task.
            let is_heeded = self.process.engine == Engine::Camunda7
                || matches!(kind, Kind::Task(Work::Synchronous, _));
            let job = if is_heeded && self.chance(50) {
                own
            } else {
                Job::default_of(self.process.engine)
            };
            let is_after = self.process.engine == Engine::Camunda7 && self.chance(25);
            let node = &mut self.process.nodes[host];
            *if is_after { &mut node.job_after } else { &mut node.job_before } = Some(job);
        }
        if !is_scope && self.wants(Extra::Undo) {
            let handler = self.process.add(place.scope, Kind::Task(Work::User, self.rng.u8(1..=3)));
            let trigger = Trigger::Compensate(Some(handler));
            self.process.add(place.scope, Kind::Boundary { host, trigger, interrupts: true });
        }

        let mut events = if self.blocks_left > -4 { self.events(is_scope) } else { Vec::new() };
        if kind == Kind::Scope(Scope::Transaction) {
            events.push((Trigger::Cancel, true));
        }
        let mut ends = vec![(host, Guard::None)];
        for (trigger, interrupts) in events {
            let event = self.process.add(place.scope, Kind::Boundary { host, trigger, interrupts });
            let (mut inner, retries) = (place.inner(), interrupts && self.chance(12));
            inner.is_awaited &= interrupts;
            inner.is_in_cycle |= retries;
            let tails = self.sequence(inner, vec![(event, Guard::None)], u8::from(!interrupts));
            if retries {
                self.connect(tails, host);
            } else if !interrupts && !self.wants(Extra::Careless) {
                self.end(inner, tails, 25);
            } else if self.chance(50) {
                ends.extend(self.end_early(place, tails));
            } else {
                ends.extend(tails);
            }
        }
        ends
    }

    fn repetition(&mut self) -> Repetition {
        let count = *self.rng.choice(&[None, Some(2), Some(2), Some(3)]).unwrap();
        match self.chance(25) {
            true => Repetition::Loop { most: count, tests_before: self.rng.bool() },
            false => Repetition::Instances {
                count,
                is_parallel: self.rng.bool(),
                may_stop: self.chance(20),
            },
        }
    }
}
