//! A random run up to some moment, with all that truly happened in it.

use fastrand::Rng;

use crate::generate::{Kind, NEVER, Statement, Tick, Workflow, statements};
use crate::simulate::{Sign, Simulator, World};

/// What may be late besides services, timers and choices.
#[derive(Clone, Copy, PartialEq)]
pub enum Engine {
    Prompt,
    /// Calls are dispatched late, or given up and made again.
    Slow,
    /// The same, and the stipulated times change during the run.
    Changing,
}

#[derive(Debug)]
pub struct Record {
    pub at: Tick,
    pub what: What,
}

#[derive(Debug)]
pub enum What {
    Step(Sign),
    /// A send that the engine had put off.
    LateSend(String),
    /// An `invoke` or `wait` that had begun starts only now.
    Restart(String),
    Stipulate(String, Tick),
}

pub struct Past {
    pub records: Vec<Record>,
    pub world: World,
    /// With the stipulated times of the last moment.
    pub workflow: Workflow,
    /// The sends that the engine is putting off.
    pub unsent: Vec<String>,
    /// Whether some overhead took less than it may.
    pub hurried: bool,
    /// The last start of a timeout or race in which something was late.
    pub stalled: Option<Tick>,
}

impl Past {
    pub fn random(rng: &mut Rng, workflow: &Workflow, engine: Engine) -> Self {
        let (world, workflow) = (Simulator(workflow).start(), workflow.clone());
        let mut past = Self {
            records: Vec::new(),
            world,
            workflow,
            unsent: Vec::new(),
            hurried: false,
            stalled: None,
        };
        let is_send = |it: &&Statement| matches!(it.kind, Kind::Send(_));
        let body = past.workflow.body.clone();
        let sends =
            Vec::from_iter(statements(&body).into_iter().filter(is_send).map(|it| &it.label));
        let mut left = rng.u32(..if engine == Engine::Prompt { 10 } else { 12 });
        loop {
            let mut steps = Simulator(&past.workflow).steps(&past.world);
            let is_urgent = |(sign, _): &(Sign, World)| match sign {
                Sign::Silent(name) => !past.unsent.contains(name),
                sign => matches!(sign, Sign::Test(_) | Sign::Unseen { is_urgent: true }),
            };
            if steps.iter().any(is_urgent) {
                steps.retain(is_urgent);
            } else if left == 0 {
                return past;
            } else {
                left -= 1;
                if past.world.can_idle() && (steps.is_empty() || rng.u32(..3) == 0) {
                    let stalled = Simulator(&past.workflow).stalled_timeout(&past.world);
                    past.stalled = past.stalled.max(stalled);
                    past.world.idle();
                    continue;
                }
                if engine != Engine::Prompt && past.meddle(rng, engine) {
                    continue;
                }
            }
            let (sign, next) = steps.swap_remove(rng.usize(..steps.len()));
            let is_new_send = |name: &String| sends.contains(&name) && !past.unsent.contains(name);
            match sign {
                Sign::Silent(name)
                    if engine != Engine::Prompt && is_new_send(&name) && rng.u32(..4) == 0 =>
                {
                    past.unsent.push(name);
                }
                sign => past.take(sign, next),
            }
        }
    }

    /// Perhaps restarts a call or changes a stipulated time.
    fn meddle(&mut self, rng: &mut Rng, engine: Engine) -> bool {
        let what = if engine == Engine::Changing && self.world.now > 0 && rng.u32(..3) == 0 {
            let Some((service, time)) = rng.choice(&mut self.workflow.times) else { return false };
            *time = rng.u32(..if *time == NEVER { 4 } else { *time + 2 });
            What::Stipulate(service.clone(), *time)
        } else if let Some(label) = self.restartable(rng).filter(|_| rng.u32(..5) == 0) {
            self.world = Simulator(&self.workflow).restarted(&self.world, &label, false);
            What::Restart(label)
        } else {
            return false;
        };
        self.records.push(Record { at: self.world.now, what });
        true
    }

    /// Some `invoke` or `wait` that has begun.
    pub fn restartable(&self, rng: &mut Rng) -> Option<String> {
        let mut waits = self.world.waits();
        waits.retain(|it| matches!(it.kind, Kind::Invoke(_) | Kind::MayFail(_) | Kind::Wait(..)));
        rng.choice(waits).map(|it| it.label.clone())
    }

    /// Takes a step. If that would cancel a send that is being put off, the send is made instead:
    /// nobody could tell Punctual of a send that was late and never made.
    fn take(&mut self, sign: Sign, next: World) {
        let simulator = Simulator(&self.workflow);
        let send_in = |world: &World, name: &String| {
            simulator.steps(world).into_iter().find(|(sign, _)| sign.name() == Some(name))
        };
        let ends = |name: &String| sign.name() == Some(name) || send_in(&next, name).is_none();
        let what = match self.unsent.iter().position(ends) {
            Some(index) => {
                let name = self.unsent.remove(index);
                self.world = send_in(&self.world, &name).unwrap().1;
                What::LateSend(name)
            }
            None => {
                self.hurried |= sign == Sign::Internal { is_early: true };
                self.world = next;
                What::Step(sign)
            }
        };
        self.records.push(Record { at: self.world.now, what });
    }
}
