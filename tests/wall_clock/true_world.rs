//! The promise itself: no verdict, limit or switch may call a run safe that can miss its deadline.
//!
//! A random run with late services, timers and dispatches stops at any moment. Punctual is told of
//! it in several ways, each of which leaves out what it may. The simulator, which knows what truly
//! happened, then plays every continuation: as it is, with the advised limits used to the full, and
//! after the advised switch.
//!
//! `PUNCTUAL_CASES=10000 cargo test --release --test wall_clock true_world -- --nocapture` runs
//! that many models in each test, and prints what was compared.

use std::time::Duration;

use fastrand::Rng;
use punctual::{
    Analysis, CallLimit, Check, Limits, Options, Provider, QueryError, Semantics, Tolerance,
    Tracker,
};

use crate::generate::{Family, Kind, NEVER, Theme, Tick, Workflow, workflow};
use crate::past::{Engine, Past, What};
use crate::properties::{for_each_seed, seconds};
use crate::simulate::{Limit, Simulator, World, WorstCases};
use crate::telling::{Message, Telling, tell};

const PASTS_PER_MODEL: usize = 3;
const TELLINGS_PER_PAST: usize = 3;

#[derive(Debug, Default)]
pub struct Tally {
    tellings: u64,
    refused: u64,
    /// The answers that were compared with every continuation.
    verdicts: u64,
    satisfied: u64,
    limits: u64,
    switches: u64,
    tolerances: u64,
}

/// One telling of one past.
struct Trial<'a> {
    analysis: &'a Analysis,
    past: &'a Past,
    /// An `invoke` or `wait` that starts only now, and whether a timeout starts with it.
    restart: Option<(&'a str, bool)>,
    /// The model's `assume`: the first service takes at most this much longer than the second.
    assumed: Option<(&'a str, &'a str, Tick)>,
    telling: &'a Telling,
    worst_cases: &'a WorstCases,
}

pub fn in_ticks(call: &CallLimit) -> Limit<'_> {
    let ticks = call.limit.map(|it| (it.as_nanos() / 1_000_000_000) as Tick);
    (&call.activity, &call.service, ticks)
}

impl Trial<'_> {
    fn judge(&self, rng: &mut Rng, tally: &mut Tally) -> Result<(), String> {
        let (mut run, mut answer) = (Tracker::new(self.analysis), None);
        for Message { query, started } in &self.telling.messages {
            answer = match run.check_started(query, started) {
                Ok(check) => Some(check),
                Err(error) => return excuse(&error, self.past, self.telling, tally),
            };
        }
        let (check, workflow) = (answer.unwrap(), &self.past.workflow);
        if let [Message { query, started }] = &self.telling.messages[..]
            && started.is_empty()
        {
            let single = self.analysis.check(query).map_err(|error| error.to_string())?;
            if (single.worst_case, &single.violation) != (check.worst_case, &check.violation) {
                return Err(format!("a single check gives {single:?}, and a stream {check:?}"));
            }
        }
        if let [message] = &self.telling.messages[..]
            && workflow.has(|it| matches!(it, Kind::MayFail(_) | Kind::Failure))
        {
            tally.tolerances += u64::from(self.tolerance_holds(message)?);
        }
        let is_compared = self.verdict_holds(workflow, &check)?;
        tally.verdicts += u64::from(is_compared);
        tally.satisfied += u64::from(is_compared && check.is_satisfied());
        tally.limits += self.limits_hold(rng, workflow, run.limits())?;

        let backup = |(service, time): &(String, Tick)| Provider {
            service: service.clone(),
            name: "backup".into(),
            response_time: seconds(rng.u32(..if *time == NEVER { 4 } else { *time.max(&1) })),
            cost: rng.u32(1..5).to_string().parse().unwrap(),
        };
        let backups = Vec::from_iter(workflow.times.iter().map(backup));
        let Ok(Some(switch)) = run.switch(&backups, Duration::from_secs(600)) else {
            return Ok(());
        };
        let mut switched = workflow.clone();
        for &index in &switch.backups {
            switched.times[index].1 =
                (backups[index].response_time.as_nanos() / 1_000_000_000) as Tick;
        }
        if !switch.backups.is_empty() {
            let context = |fault| format!("after a switch to {:?}, {fault}", switched.times);
            tally.switches +=
                u64::from(self.verdict_holds(&switched, &switch.check).map_err(context)?);
            tally.limits += self.limits_hold(rng, &switched, switch.limits).map_err(context)?;
        }
        Ok(())
    }

    /// The true world, in which all that is dispatched from now on has the times of `workflow`.
    fn world(&self, workflow: &Workflow) -> World {
        let (simulator, world) = (Simulator(workflow), &self.past.world);
        let is_empty = |Message { query, started }: &Message| {
            query.position.events.is_empty()
                && query.position.state.as_ref().is_none_or(|id| id.starts_with("s0-"))
                && query.about_to_start.is_empty()
                && started.is_empty()
        };
        match self.restart {
            Some((label, with_timeout)) => simulator.restarted(world, label, with_timeout),
            // A check at time 0 that tells of nothing is made before the run.
            None if world.now == 0 && self.telling.messages.iter().all(is_empty) => {
                simulator.start()
            }
            None => world.clone(),
        }
    }

    /// The latest end of any continuation, or inside that `None` if one has no end or is bad.
    /// An overdue answer breaks the premise of the promise, so it counts only if it can be noticed.
    /// Events do not date the calls of single copies. Nor can anyone notice what was late inside a
    /// timeout or a race behind a choice that has no event.
    fn truth(&self, workflow: &Workflow, world: &World) -> Option<Option<Tick>> {
        let is_blurred = holds_faults(workflow)
            || (workflow.overhead > 0 && (self.past.hurried || has_late_send(self.past)))
            || workflow.has(|it| matches!(it, Kind::Copies(_)));
        let is_noticed = self.telling.is_dated && !self.telling.hides_choices && !is_blurred;
        let is_hidden = self.telling.hidden_choice.is_some_and(|at| self.past.stalled >= Some(at));
        let is_promised = !is_hidden && (is_noticed || !world.has_overdue());
        is_promised.then(|| self.worst_cases.of(workflow, world))?
    }

    fn is_on_time(&self, end: Option<Tick>) -> bool {
        end.is_some_and(|end| seconds(end) <= self.analysis.deadline())
    }

    fn assumption_holds(&self, workflow: &Workflow) -> bool {
        let time = |service| workflow.times.iter().find(|it| it.0 == service).unwrap().1;
        self.assumed.is_none_or(|(a, b, slack)| time(a) <= time(b) + slack)
    }

    /// Whether there was a truth to compare the verdict with.
    fn verdict_holds(&self, workflow: &Workflow, check: &Check) -> Result<bool, String> {
        if check.is_satisfied() && !self.assumption_holds(workflow) {
            return Err("the check is satisfied against the `assume`".into());
        }
        let Some(end) = self.truth(workflow, &self.world(workflow)) else { return Ok(false) };
        let is_covered =
            check.worst_case.is_none_or(|worst| end.is_some_and(|end| seconds(end) <= worst));
        if !is_covered || (check.is_satisfied() && !self.is_on_time(end)) {
            return Err(format!("a run ends at {end:?}, but the check says: {}", check.reason));
        }
        Ok(true)
    }

    /// Whether some tolerance was promised, and there was a truth to compare it with.
    fn tolerance_holds(&self, Message { query, started }: &Message) -> Result<bool, String> {
        let tolerance = self.analysis.tolerance(query, started).map_err(|it| it.to_string())?;
        let failures = match tolerance {
            Tolerance::None => return Ok(false),
            Tolerance::Failures(most) => Some(most),
            Tolerance::Unlimited => None,
        };
        let workflow = Workflow { failures, ..self.past.workflow.clone() };
        match self.truth(&workflow, &self.world(&workflow)) {
            Some(end) if !self.is_on_time(end) => {
                Err(format!("a run ends at {end:?}, but the tolerance is {tolerance:?}"))
            }
            truth => Ok(truth.is_some()),
        }
    }

    /// The number of limits that were compared.
    fn limits_hold(
        &self,
        rng: &mut Rng,
        workflow: &Workflow,
        limits: Option<Limits>,
    ) -> Result<u64, String> {
        let Some(Limits { calls, .. }) = limits else { return Ok(0) };
        if !self.assumption_holds(workflow) {
            return Err("there are limits against the `assume`".into());
        }
        let (limits, idles) = (Vec::from_iter(calls.iter().map(in_ticks)), rng.u32(..3));
        let (world, may_confuse) = (self.world(workflow), self.telling.hides_choices);
        let world =
            Simulator(workflow).limited(&world, &limits, may_confuse, || rng.u32(..2) < idles);
        match world.and_then(|world| self.truth(workflow, &world)) {
            Some(end) if !self.is_on_time(end) => {
                Err(format!("a run ends at {end:?} under the limits {limits:?}"))
            }
            Some(_) => Ok(limits.len() as u64),
            None => Ok(0),
        }
    }
}

/// Whether overhead can keep open a fault for which the past has no event, and so no time.
fn holds_faults(workflow: &Workflow) -> bool {
    workflow.overhead > 0
        && workflow.has(|it| matches!(it, Kind::MayFail(_) | Kind::Retry(_) | Kind::Copies(_)))
}

fn has_late_send(past: &Past) -> bool {
    !past.unsent.is_empty() || past.records.iter().any(|it| matches!(it.what, What::LateSend(_)))
}

/// A true story may be refused only if it leaves a choice in doubt, or if a send was made so late
/// that what the run had been taken to do at once after it did not happen. After a state id,
/// overhead can make it impossible to tell whether that is so. It can also leave in doubt whether an
/// event came before a fault or the end of a race took effect, or in the round after it.
fn excuse(
    error: &QueryError,
    past: &Past,
    telling: &Telling,
    tally: &mut Tally,
) -> Result<(), String> {
    tally.refused += 1;
    let has_race = past.workflow.has(|it| matches!(it, Kind::Race(..)));
    let holds_steps = holds_faults(&past.workflow) || (past.workflow.overhead > 0 && has_race);
    let is_in_doubt =
        (telling.hides_choices || holds_steps) && error.to_string().contains("report");
    let is_settled =
        past.workflow.overhead > 0 && error.to_string().contains("as the state id says");
    if is_in_doubt || is_settled || has_late_send(past) {
        Ok(())
    } else {
        Err(format!("refused: {error}"))
    }
}

/// Tries the pasts of one model, and returns the first fault.
fn try_model(
    rng: &mut Rng,
    family: Family,
    semantics: Semantics,
    tally: &mut Tally,
) -> Result<(), String> {
    let mut workflow = workflow(rng, family);
    workflow.overhead |= Tick::from(rng.u32(..8) == 0);
    let awaited = crate::model(&workflow.text(1));
    let mut pair = || rng.choice(awaited.parameters());
    let assumed = pair().zip(pair()).filter(|_| semantics == Semantics::Paper || rng.u32(..8) == 0);
    let worst_cases = WorstCases::default();
    for _ in 0..PASTS_PER_MODEL {
        let engine = [Engine::Prompt, Engine::Slow, Engine::Slow, Engine::Changing][rng.usize(..4)];
        let mut past = Past::random(rng, &workflow, engine);
        // The models of a theme are so short that most pasts would be whole runs.
        while matches!(family, Family::Of(_)) && past.world.has_ended() && rng.u32(..4) > 0 {
            past = Past::random(rng, &workflow, engine);
        }
        let mut text = workflow.text(past.world.now + rng.u32(1..10));
        // Under `paper` an `assume` is a premise about the actual times, so it must be true of
        // every continuation, even if the second service answers at once.
        let assumed = assumed.map(|(a, b)| {
            let time = past.workflow.times.iter().find(|it| it.0 == a).unwrap().1;
            (a, b, if semantics == Semantics::Paper { time } else { 1 })
        });
        if let Some((a, b, slack)) = assumed {
            text = text.replacen('\n', &format!("\nassume {a} <= {b} + {slack}s\n"), 1);
        }
        let mut options = Options::default();
        let is_enumerated = semantics == Semantics::Paper || rng.u32(..4) == 0;
        (options.semantics, options.max_states) = (semantics, Some(300 * u32::from(is_enumerated)));
        let Ok(analysis) = Analysis::synthesize(&crate::model(&text), &options) else {
            assert_eq!(semantics, Semantics::Paper, "{text}");
            return Ok(());
        };
        for _ in 0..TELLINGS_PER_PAST {
            let label = past.restartable(rng).filter(|_| rng.u32(..3) == 0);
            let restart = label.as_deref().map(|label| (label, rng.bool()));
            tally.tellings += 1;
            let (outcome, telling) = match tell(rng, &analysis, &workflow, &past, label.as_deref())
            {
                Err((error, telling)) => (excuse(&error, &past, &telling, tally), telling),
                Ok(telling) => {
                    let trial = Trial {
                        analysis: &analysis,
                        past: &past,
                        restart,
                        assumed,
                        telling: &telling,
                        worst_cases: &worst_cases,
                    };
                    (trial.judge(rng, tally), telling)
                }
            };
            outcome.map_err(|fault| {
                let records = Vec::from_iter(
                    past.records.iter().map(|it| format!("{:?}@{}", it.what, it.at)),
                );
                let text = text.replace('\n', "; ");
                format!(
                    "{fault}\n  model: {text}\n  told: {telling}\n  past: {}",
                    records.join(" ")
                )
            })?;
        }
    }
    Ok(())
}

pub fn keeps_the_promise(family: Family, semantics: Semantics, models: u64) -> Tally {
    let mut tally = Tally::default();
    for_each_seed(models, |rng| try_model(rng, family, semantics, &mut tally));
    println!("{family:?}: {tally:?}");
    assert!(tally.refused < tally.tellings / 10, "{tally:?}");
    assert!(tally.satisfied > tally.tellings / 10, "{tally:?}");
    // The calls of copies that run unseen get no limits.
    let one_in = if family == Family::Of(Theme::TroubledCopies) { 50 } else { 20 };
    assert!(tally.limits > tally.tellings / one_in, "{tally:?}");
    tally
}

#[test]
fn on_the_whole_language() {
    let tally = keeps_the_promise(Family::Everything, Semantics::WallClock, 500);
    assert!(tally.switches > tally.tellings / 100, "{tally:?}");
}

#[test]
fn on_sends_that_are_awaited_later_under_timers() {
    let tally = keeps_the_promise(Family::Messages, Semantics::WallClock, 1000);
    assert!(tally.switches > tally.tellings / 100, "{tally:?}");
}

#[test]
fn on_sends_before_the_end_of_a_flow() {
    keeps_the_promise(Family::Joins, Semantics::WallClock, 500);
}

#[test]
fn on_timers_behind_a_choice() {
    keeps_the_promise(Family::Choices, Semantics::WallClock, 300);
}

#[test]
fn on_nested_constructs() {
    keeps_the_promise(Family::Nested, Semantics::WallClock, 250);
}

#[test]
fn under_paper() {
    keeps_the_promise(Family::Paper, Semantics::Paper, 40);
}
