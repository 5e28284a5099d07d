//! Makes a model after a recipe.

use super::recipe::{Leaf, Recipe, Shape};
use super::{
    Block, Delay, FAILED, Generator, Kind, NEVER, Retry, Slot, Tick, Workflow, statements,
};

impl Generator<'_> {
    /// The main shape, perhaps inside another one, with a little before and after.
    pub(super) fn themed(mut self, recipe: Recipe) -> Workflow {
        let (mut body, slots) = (Vec::new(), &mut Vec::new());
        self.room = if recipe.shapes.is_empty() { 0 } else { self.rng.usize(..3) };
        if self.rng.u32(..3) == 0 {
            self.leaf(recipe, &mut body, slots);
        }
        let main = self.any(recipe.main);
        if let Some(outer) = recipe.around {
            (self.room, self.owed) = (self.room.min(1), Some(main));
            self.shape(outer, &mut body, slots);
        } else if self.room > 0 && self.rng.bool() {
            (self.room, self.owed) = (self.room - 1, Some(main));
            let outer = self.any(recipe.shapes);
            self.shape(outer, &mut body, slots);
        } else {
            self.shape(main, &mut body, slots);
        }
        if recipe.shapes.is_empty() && self.rng.bool() {
            self.shape(main, &mut body, slots);
        }
        body.extend(self.block(slots));

        let (rng, odds) = (self.rng, recipe.odds);
        let time = |it| (it, if rng.u32(..8) < odds.never { NEVER } else { rng.u32(..4) });
        Workflow {
            times: self.services.into_iter().map(time).collect(),
            overhead: Tick::from(rng.u32(..8) < odds.overhead),
            lateness: Tick::from(rng.u32(..8) < odds.lateness),
            failures: (rng.u32(..8) < odds.failures).then(|| [0, 0, 1, 1, 1, 2, 3][rng.usize(..7)]),
            must_succeed: rng.u32(..8) < odds.must_succeed,
            until_reply: rng.u32(..8) < odds.until_reply,
            has_steps: statements(&body).iter().any(|it| matches!(it.kind, Kind::Step)),
            body,
        }
    }

    fn any<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.rng.usize(..all.len())]
    }

    pub(super) fn themed_block(&mut self, recipe: Recipe, slots: &mut Vec<Slot>) -> Block {
        let mut block = Vec::new();
        if let Some(main) = self.owed.take() {
            self.shape(main, &mut block, slots);
        }
        for _ in block.len()..self.any(&[0, 1, 1, 1, 1, 2, 2, 2]) {
            if self.room > 0 && self.rng.u32(..3) == 0 {
                self.room -= 1;
                let shape = self.any(recipe.shapes);
                self.shape(shape, &mut block, slots);
            } else {
                self.leaf(recipe, &mut block, slots);
            }
        }
        block
    }

    fn leaf(&mut self, recipe: Recipe, block: &mut Block, slots: &mut Vec<Slot>) {
        let kind = match self.any(recipe.leaves) {
            Leaf::Call if !self.is_retried => Kind::Invoke(self.called_service()),
            Leaf::Call | Leaf::FailingCall => Kind::MayFail(self.called_service()),
            Leaf::Wait => {
                let (earliest, latest) = self.timer();
                Kind::Wait(earliest, latest)
            }
            Leaf::Message => {
                let (is_known, slot) = (!slots.is_empty(), self.known_slot(slots));
                match self.rng.u32(..5) {
                    0 => {
                        self.push(block, Kind::Send(slot.clone()));
                        Kind::Receive(slot)
                    }
                    1..4 if is_known => Kind::Receive(slot),
                    _ => Kind::Send(slot),
                }
            }
            Leaf::Variable if self.rng.bool() => Kind::Set(0, self.rng.u32(..4) == 0),
            Leaf::Variable => {
                let mut ways = [Vec::new(), Vec::new()];
                let kind = if self.rng.bool() { Kind::Wait(3, 3) } else { Kind::Throw('f') };
                let way = self.any(&[0, 1, 1]);
                self.push(&mut ways[way], kind);
                let [then, otherwise] = ways;
                Kind::If(Some(0), then, otherwise)
            }
            Leaf::Throw => Kind::Throw(self.any(&['f', 'f', FAILED])),
            Leaf::Stop if self.rng.bool() => Kind::Exit,
            Leaf::Stop => Kind::Bad,
            Leaf::Reply => Kind::Reply,
            Leaf::Step => Kind::Step,
        };
        self.push(block, kind);
    }

    fn called_service(&mut self) -> String {
        let name = self.rng.char('A'..='D').into();
        self.service(name)
    }

    fn shape(&mut self, shape: Shape, block: &mut Block, slots: &mut Vec<Slot>) {
        let kind = match shape {
            Shape::Retry => Kind::Retry(self.retry(slots)),
            Shape::Race => {
                let count = self.any(&[2, 2, 3]);
                let branches = self.branches(count, slots, |_, _| ());
                let needed = if self.rng.bool() { 1 } else { self.rng.usize(1..=count) };
                Kind::Race(needed, branches.into_iter().map(|it| it.1).collect())
            }
            Shape::Copies => self.copies(),
            Shape::Try => {
                let fault = self.any(&[None, None, Some(FAILED), Some('f')]);
                Kind::Try(self.filled_block(slots), fault, self.filled_block(slots))
            }
            Shape::Within => {
                let (earliest, latest) = self.timer();
                Kind::Within(earliest, latest, self.filled_block(slots), self.block(slots))
            }
            Shape::Pick => self.pick(block, slots),
            Shape::If => Kind::If(None, self.block(slots), self.block(slots)),
            Shape::Repeat => Kind::Repeat(2, self.rng.u32(..3) == 0, self.filled_block(slots)),
            Shape::Flow => self.flow(slots),
            Shape::Marked => self.marked(slots),
        };
        self.push(block, kind);
    }

    /// A block that is seldom empty.
    fn filled_block(&mut self, slots: &mut Vec<Slot>) -> Block {
        let block = self.block(slots);
        if block.is_empty() { self.block(slots) } else { block }
    }

    fn retry(&mut self, slots: &mut Vec<Slot>) -> Retry {
        let delay = self.rng.bool().then(|| {
            let jitter = self.any(&[0, 0, 0, 0, 50, 100]);
            let first = if jitter == 50 { 2 } else { self.any(&[1, 1, 2]) };
            Delay { first, backoff: self.any(&[1, 2]), most: self.any(&[None, Some(2)]), jitter }
        });
        let was_retried = std::mem::replace(&mut self.is_retried, true);
        let body = self.filled_block(slots);
        self.is_retried = was_retried;
        Retry {
            attempts: self.any(&[1, 2, 2, 2, 3, 3]),
            timeout: self.any(&[None, None, Some(1), Some(2), Some(2), Some(3)]),
            delay,
            body,
            otherwise: self.rng.bool().then(|| self.block(slots)),
        }
    }

    /// Makes each copy with the same draws and labels.
    fn copies(&mut self) -> Kind {
        let is_small = self.room == 0 && self.owed.is_none() && self.copy == 0 && self.flows == 0;
        let (count, outer) = (if is_small { self.any(&[2, 2, 3]) } else { 2 }, self.copy);
        // Brute force cannot afford more.
        self.room = self.room.min(usize::from(outer == 0));
        let before = (self.rng.clone(), self.count, self.room, self.owed);
        let copies = Vec::from_iter((0..count).map(|index| {
            (*self.rng, self.count, self.room, self.owed) = before.clone();
            self.copy = 4 * outer + index + 1;
            self.filled_block(&mut Vec::new())
        }));
        self.copy = outer;
        Kind::Copies(copies)
    }

    fn marked(&mut self, slots: &mut Vec<Slot>) -> Kind {
        let mut failing = Vec::new();
        self.push(&mut failing, Kind::Failure);
        failing.extend(self.filled_block(slots));
        match self.rng.u32(..6) {
            0 => Kind::If(None, self.block(slots), failing),
            1 | 2 => Kind::If(None, failing, self.block(slots)),
            3 => Kind::Repeat(2, true, failing),
            _ => {
                let earliest = self.rng.u32(..3);
                Kind::Within(
                    earliest,
                    earliest + self.rng.u32(..3),
                    self.filled_block(slots),
                    failing,
                )
            }
        }
    }
}
