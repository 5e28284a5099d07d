//! Random workflows with times in whole ticks.

mod recipe;
mod text;
mod themed;
mod tree;

use std::rc::Rc;

use fastrand::Rng;

use recipe::Shape;
pub use recipe::Theme;
pub use tree::*;

/// Which models to make.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    /// What `paper` covers, with no service awaited twice and each wait directly after its send.
    Paper,
    /// The constructs on which `wall-clock` promises to be exact.
    Exact,
    Everything,
    /// Everything, but mostly sends that are awaited later, under timers that matter.
    Messages,
    /// Short parallel branches that often end with a send, and a call that waits for them all.
    Joins,
    /// A send, and a choice behind which its answer is awaited under a timer.
    Choices,
    /// Two or three nested constructs with little inside but calls and sends.
    Nested,
    /// Small models that are dense in one statement or option.
    Of(Theme),
}

impl Family {
    fn is_wild(self) -> bool {
        !matches!(self, Self::Paper | Self::Exact)
    }
}

struct Generator<'a> {
    rng: &'a mut Rng,
    family: Family,
    count: usize,
    services: Vec<String>,
    /// How many more statements may have others inside.
    room: usize,
    flows: usize,
    /// Whether this is in the block of a retry.
    is_retried: bool,
    /// Tells apart the copies of the `flow n times` around.
    copy: usize,
    /// A shape with which the next block must begin.
    owed: Option<Shape>,
}

pub fn workflow(rng: &mut Rng, family: Family) -> Workflow {
    let room = rng.usize(1..6);
    let mut generator = Generator {
        rng,
        family,
        count: 0,
        services: Vec::new(),
        room,
        flows: 0,
        is_retried: false,
        copy: 0,
        owed: None,
    };
    let mut body = Vec::new();
    let mut slots = Vec::new();
    match family {
        Family::Messages => {
            for _ in 0..generator.rng.usize(1..3) {
                let slot = generator.known_slot(&mut slots);
                generator.push(&mut body, Kind::Send(slot));
                body.extend(generator.block(&mut slots));
            }
            body.extend(generator.block(&mut slots));
        }
        Family::Nested => {
            generator.room = generator.rng.usize(2..4);
            body = generator.block(&mut slots);
            body.extend(generator.calls(&mut slots));
        }
        Family::Of(theme) => return generator.themed(theme.recipe()),
        Family::Joins => generator.join(&mut body, &mut slots),
        Family::Choices => generator.timer_behind_choice(&mut body, &mut slots),
        _ => {
            body.extend(generator.block(&mut slots));
            body.extend(generator.block(&mut Vec::new()));
        }
    }
    let services = generator.services;
    let one_in = if matches!(family, Family::Joins | Family::Nested) { 3 } else { 6 };
    let overhead = Tick::from(family.is_wild() && rng.u32(..one_in) == 0);
    let times = services.into_iter().map(|it| (it, rng.u32(..4))).collect();
    Workflow { body, overhead, times, ..Workflow::default() }
}

impl Generator<'_> {
    fn fresh(&mut self, prefix: &str) -> String {
        self.count += 1;
        format!("{prefix}{}", self.count)
    }

    fn service(&mut self, name: String) -> String {
        if !self.services.contains(&name) {
            self.services.push(name.clone());
        }
        name
    }

    fn slot(&mut self) -> Slot {
        let name = self.fresh("S");
        Slot { id: self.count + 1000 * self.copy, service: self.service(name) }
    }

    fn push(&mut self, block: &mut Block, kind: Kind) {
        block.push(Rc::new(Statement { label: self.fresh("n"), kind }));
    }

    fn timer(&mut self) -> (Tick, Tick) {
        let wild = self.family.is_wild();
        let earliest = if wild && self.rng.u32(..8) == 0 { 0 } else { self.rng.u32(1..4) };
        (earliest, earliest + Tick::from(wild && self.rng.u32(..6) == 0))
    }

    /// `slots` are those that this path of the process may use.
    fn block(&mut self, slots: &mut Vec<Slot>) -> Block {
        if let Family::Of(theme) = self.family {
            return self.themed_block(theme.recipe(), slots);
        }
        let mut block = Vec::new();
        if self.family == Family::Nested {
            let nests = self.room > 0 && self.rng.u32(..4) > 0;
            if !nests || self.rng.u32(..3) == 0 {
                block = self.calls(slots);
            }
            if nests {
                self.room -= 1;
                self.structure(&mut block, slots);
            }
            return block;
        }
        for _ in 0..self.rng.usize(..4) {
            if self.room > 0 && self.rng.bool() {
                self.room -= 1;
                self.structure(&mut block, slots);
            } else {
                self.simple(&mut block, slots);
            }
        }
        block
    }

    fn after_timer(&mut self, slots: &mut Vec<Slot>) -> Block {
        let mut block = self.block(slots);
        if self.family == Family::Messages && self.rng.bool() {
            let kind = if self.rng.bool() { Kind::Bad } else { Kind::Wait(3, 3) };
            self.push(&mut block, kind);
        }
        block
    }

    fn simple(&mut self, block: &mut Block, slots: &mut Vec<Slot>) {
        let (paper, wild) = (self.family == Family::Paper, self.family.is_wild());
        let draw = match self.family == Family::Messages && self.rng.u32(..3) == 0 {
            true => self.rng.u32(4..9),
            false => self.rng.u32(..20),
        };
        let kind = match draw {
            0..3 => {
                let slot = match self.rng.bool() && !paper {
                    true => Slot { service: self.service("M".into()), ..self.slot() },
                    false => self.slot(),
                };
                self.push(block, Kind::Send(slot.clone()));
                Kind::Receive(slot)
            }
            3..6 if !paper => Kind::Send(self.known_slot(slots)),
            6..9 if !paper && !slots.is_empty() => Kind::Receive(self.known_slot(slots)),
            9 => Kind::Reply,
            10 | 11 => {
                let (earliest, latest) = self.timer();
                Kind::Wait(earliest, latest)
            }
            12..15 if wild || self.flows == 0 => {
                Kind::Set(self.rng.usize(..VARIABLES), self.rng.bool())
            }
            15 if wild => Kind::Throw(self.rng.char('f'..='g')),
            16 if wild && self.rng.bool() => Kind::Exit,
            17 if self.rng.u32(..3) == 0 => Kind::Bad,
            _ => {
                let name = if paper { self.fresh("A") } else { self.rng.char('A'..='C').into() };
                Kind::Invoke(self.service(name))
            }
        };
        self.push(block, kind);
    }

    fn known_slot(&mut self, slots: &mut Vec<Slot>) -> Slot {
        // In a copy, a wait that may lack a send of its own would compete with the other copies.
        if self.copy > 0 {
            return self.slot();
        }
        if slots.is_empty() || self.rng.u32(..4) == 0 {
            slots.push(self.slot());
        }
        slots[self.rng.usize(..slots.len())].clone()
    }

    fn structure(&mut self, block: &mut Block, slots: &mut Vec<Slot>) {
        let wild = self.family.is_wild();
        let draw = match self.family == Family::Messages && self.rng.u32(..3) == 0 {
            true => self.rng.u32(7..12),
            false => self.rng.u32(..if wild { 14 } else { 9 }),
        };
        let kind = match draw {
            0..3 => {
                let variable = self.rng.bool().then(|| self.rng.usize(..VARIABLES));
                Kind::If(variable, self.block(slots), self.block(slots))
            }
            3..6 => self.pick(block, slots),
            8 if self.family != Family::Paper => {
                Kind::Repeat(self.rng.u32(..4), self.rng.bool(), self.block(slots))
            }
            6..9 => self.flow(slots),
            9..12 => {
                let (earliest, latest) = self.timer();
                Kind::Within(earliest, latest, self.block(slots), self.after_timer(slots))
            }
            _ => {
                let mut body = self.block(slots);
                let mut throw = Vec::new();
                self.push(&mut throw, Kind::Throw('f'));
                self.push(&mut body, Kind::If(None, throw, Vec::new()));
                Kind::Try(body, self.rng.bool().then_some('f'), self.block(slots))
            }
        };
        self.push(block, kind);
    }

    fn pick(&mut self, block: &mut Block, slots: &mut Vec<Slot>) -> Kind {
        let mut awaited: Vec<Slot> = Vec::new();
        for _ in 0..self.rng.usize(1..3) {
            let slot =
                if self.family == Family::Paper { self.slot() } else { self.known_slot(slots) };
            if !awaited.contains(&slot) {
                if !self.family.is_wild() || self.rng.bool() {
                    self.push(block, Kind::Send(slot.clone()));
                }
                awaited.push(slot);
            }
        }
        let messages = awaited.into_iter().map(|slot| (slot, self.block(slots))).collect();
        let alarm = |generator: &mut Self, slots: &mut Vec<Slot>| {
            let (earliest, latest) = generator.timer();
            (earliest, latest, generator.after_timer(slots))
        };
        Kind::Pick(
            messages,
            (0..[0, 1, 1, 1, 2][self.rng.usize(..5)]).map(|_| alarm(self, slots)).collect(),
        )
    }

    fn invoke(&mut self, block: &mut Block) {
        let name = self.fresh("A");
        let kind = Kind::Invoke(self.service(name));
        self.push(block, kind);
    }

    /// A few calls, sends and other steps that have overhead.
    fn calls(&mut self, slots: &mut Vec<Slot>) -> Block {
        let mut block = Vec::new();
        if self.rng.u32(..4) > 0 {
            self.invoke(&mut block);
        }
        for _ in 0..[0, 1, 1, 2][self.rng.usize(..4)] {
            if self.rng.u32(..4) == 0 {
                self.simple(&mut block, slots);
            } else {
                slots.push(self.slot());
                self.push(&mut block, Kind::Send(slots[slots.len() - 1].clone()));
            }
        }
        block
    }

    fn join(&mut self, block: &mut Block, slots: &mut Vec<Slot>) {
        self.room = 0;
        let (mut branches, mut flow) = (Vec::new(), Vec::new());
        for index in 0..[2, 2, 2, 3][self.rng.usize(..4)] {
            let after = (0..index).filter(|_| self.rng.u32(..6) == 0).collect();
            let mut own = Vec::new();
            branches.push((after, self.calls(&mut own)));
            slots.append(&mut own);
        }
        let is_short = branches.len() == 2;
        self.push(&mut flow, Kind::Flow(branches));
        match self.rng.u32(..8) {
            0 | 2 if is_short => self.push(block, Kind::Repeat(2, false, flow)),
            1 => {
                let otherwise = self.block(slots);
                self.push(block, Kind::Within(3, 3, flow, otherwise));
            }
            _ => block.extend(flow),
        }
        if self.rng.u32(..4) > 0 {
            self.invoke(block);
        }
        block.extend(self.block(slots));
    }

    fn timer_behind_choice(&mut self, block: &mut Block, slots: &mut Vec<Slot>) {
        let slot = self.known_slot(slots);
        self.push(block, Kind::Send(slot.clone()));
        let (mut arm, mut late, mut wait) = (Vec::new(), Vec::new(), Vec::new());
        self.room = 0;
        self.push(&mut late, Kind::Bad);
        let (earliest, latest) = self.timer();
        let timed = if self.rng.bool() {
            Kind::Pick(vec![(slot, self.block(slots))], vec![(earliest, latest, late)])
        } else {
            self.push(&mut wait, Kind::Receive(slot));
            Kind::Within(earliest, latest, wait, late)
        };
        self.push(&mut arm, timed);
        self.push(block, Kind::If(None, arm, Vec::new()));
    }

    fn flow(&mut self, slots: &mut Vec<Slot>) -> Kind {
        let (count, ordered) = (self.rng.usize(2..4), self.family.is_wild());
        let after =
            |rng: &mut Rng, index| (0..index).filter(|_| ordered && rng.u32(..4) == 0).collect();
        Kind::Flow(self.branches(count, slots, after))
    }

    /// Deals the slots out to the branches, since no two may compete for one.
    fn branches<T>(
        &mut self,
        count: usize,
        slots: &mut Vec<Slot>,
        head: impl Fn(&mut Rng, usize) -> T,
    ) -> Vec<(T, Block)> {
        let mut hands = vec![Vec::new(); count];
        for slot in slots.drain(..) {
            hands[self.rng.usize(..count)].push(slot);
        }
        self.flows += 1;
        let mut branches = Vec::new();
        for (index, mut hand) in hands.into_iter().enumerate() {
            branches.push((head(self.rng, index), self.block(&mut hand)));
            slots.append(&mut hand);
        }
        self.flows -= 1;
        branches
    }
}
