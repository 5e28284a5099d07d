//! Checks during a run. A random run, whose calls may be late, stops at some moment. The library is
//! told of it in the file's own ids, and no continuation may end after its worst case.

use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::game::{Game, NEVER};
use super::generate::ALL;
use super::process::*;
use super::shrink::shrink;
use super::state::{Fact, Item, State, What};
use super::*;

/// A run up to some moment.
#[derive(Clone, Default)]
struct Past {
    state: State,
    now: u32,
    facts: Vec<(Fact, u32)>,
    /// What the present transaction does after that many more synchronous tasks.
    coming: Vec<(Fact, u8)>,
    /// The moments at which one token has moved while another was about to throw.
    ties: Vec<u32>,
}

impl Past {
    fn go(&mut self, game: &Game<'_>, state: State) {
        let log = Vec::from_iter(state.log.iter().flatten().map(|it| it.0));
        let is_thrown = |it: &Fact| matches!(*it, Fact::Passed(id) if cancels(game, id));
        let waits = |it: &Item| it.what == What::Throwing && cancels(game, it.node());
        let sources = Vec::from_iter(log.iter().filter_map(|it| match *it {
            Fact::Took(flow) => Some(game.process.flows[flow].from),
            _ => None,
        }));
        let forks = (1..sources.len()).any(|it| sources[it - 1] == sources[it]);
        let before = self.state.items.iter().filter(|it| waits(it)).count();
        if before > usize::from(log.first().is_some_and(is_thrown))
            || forks && (state.items.iter().any(waits) || log.iter().any(is_thrown))
        {
            self.ties.push(self.now);
        }
        for &(fact, after) in state.log.iter().flatten() {
            match fact {
                Fact::Worked => self.coming.iter_mut().for_each(|it| it.1 -= 1),
                _ => self.coming.push((fact, after)),
            }
            let now = self.now;
            self.facts.extend(self.coming.extract_if(.., |it| it.1 == 0).map(|it| (it.0, now)));
        }
        self.state = state;
    }
}

/// Whether a node throws something that can cancel other tokens.
fn cancels(game: &Game<'_>, id: Id) -> bool {
    matches!(game.kind(id), Kind::Throw(_) | Kind::End(_))
        && !matches!(game.trigger(id), Trigger::None | Trigger::Compensate(_))
}

/// The moments of a random run at which no call in flight is overdue.
fn play(game: &Game<'_>, rng: &mut Rng) -> Vec<Past> {
    let mut past = Past::default();
    let Some(start) = rng.choice(game.starts(Some(Vec::new()))) else { return Vec::new() };
    past.go(game, start);
    let (may_be_late, mut moments) = (rng.bool(), Vec::new());
    for _ in 0..80 {
        if past.state.items.is_empty() || past.state.is_bad {
            break;
        }
        for item in &mut past.state.items {
            if may_be_late && item.what == What::Call && item.left == 0 && rng.u8(0..3) == 0 {
                item.what = What::Late;
            }
        }
        let mut moves = game.moves(&past.state);
        // A token gets to a plain end with the event before it.
        let ends =
            |it: &&Item| it.what == What::Throwing && game.trigger(it.node()) == Trigger::None;
        let ending = |state: &State| state.items.iter().filter(ends).count();
        if let Some(end) = past.state.items.iter().find(ends) {
            moves.retain(|it| {
                it.log.iter().flatten().next() == Some(&(Fact::Passed(end.node()), 0))
            });
        }
        match (game.tick(&past.state), rng.choice(moves)) {
            (Some(later), next) if next.is_none() || rng.u8(0..3) > 0 => {
                (past.state, past.now) = (later, past.now + 1);
            }
            (_, Some(next)) => past.go(game, next),
            _ => break,
        }
        // Flowable never commits a transaction that throws an error for nobody.
        let is_uncaught = |it: &Item| it.what == What::Incident && cancels(game, it.node());
        if game.process.has_one_thread() && past.state.items.iter().any(is_uncaught) {
            break;
        }
        if !past.state.has(What::Late) && ending(&past.state) == 0 {
            moments.push(past.clone());
        }
    }
    moments
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Telling {
    /// Every event that the library lists.
    All,
    /// The same, without their times.
    Undated,
    /// Only answers, failures, timers and messages.
    Necessary,
}

fn events(
    process: &Process,
    past: &Past,
    listed: &FxHashSet<String>,
    telling: Telling,
) -> Vec<Event> {
    let is_parallel = |id: Id| {
        matches!(
            process.nodes[id].repetition,
            Some(Repetition::Instances { is_parallel: true, .. })
        )
    };
    let is_scope = |id: Id| matches!(process.nodes[id].kind, Kind::Scope(_));
    let name = |fact| match fact {
        // Parallel instances are reported once, when all have ended or one has failed.
        Fact::Answered(id) if is_parallel(id) => None,
        Fact::Finished(id) => is_parallel(id).then(|| process.name(id)),
        Fact::Answered(id) if is_scope(id) && telling == Telling::Necessary => None,
        Fact::Answered(id) | Fact::Raised(id) | Fact::Fired(id) => Some(process.name(id)),
        Fact::Failed(id) => Some(format!("{}.failed", process.name(id))),
        Fact::Retried(id) => Some(format!("{}.job.retry", process.name(id))),
        _ if telling == Telling::Necessary => None,
        Fact::Passed(id) => Some(process.name(id)),
        Fact::Took(flow) => Some(format!("f{flow}")),
        Fact::Skipped(flow) => Some(format!("f{flow}.skipped")),
        Fact::Worked => None,
    };
    let event = |&(fact, at): &(Fact, u32)| {
        let at = (telling != Telling::Undated).then_some(seconds(at));
        name(fact).filter(|it| listed.contains(it)).map(|name| Event { name, at })
    };
    past.facts.iter().filter_map(event).collect()
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Outcome {
    Equal,
    Cautious,
    Unsafe,
    /// A true and complete report gets an error.
    Rejected,
    /// It gets one for a reason that the manual gives.
    Excused,
    /// A report of the necessary events gets one.
    Unclear,
}

/// The manual names two kinds of true report that a check refuses: a step at the very moment at which
/// a parallel token throws, and what follows a throw by a token that is not followed.
fn is_excused(
    game: &Game<'_>,
    analysed: &Analysed,
    past: &Past,
    listed: &FxHashSet<String>,
    telling: Telling,
) -> bool {
    let is_refused = |&last: &usize| {
        let shorter = Past { facts: past.facts[..=last].to_vec(), ..Past::default() };
        analysed.worst_case(&events(game.process, &shorter, listed, telling), past.now).is_err()
    };
    let Some(refused) = (0..past.facts.len()).find(is_refused) else { return false };
    let is_unfollowed = |id: Id| !listed.contains(&game.process.name(id));
    past.ties.contains(&past.facts[refused].1)
        || past.facts[..refused].iter().any(|it| match it.0 {
            Fact::Raised(task) => is_unfollowed(task),
            Fact::Passed(id) => cancels(game, id) && is_unfollowed(id),
            _ => false,
        })
}

/// Checks some moments of a few runs. Each outcome comes with what led to it.
fn check(process: &Process, runs: u64) -> Vec<(Outcome, String)> {
    let Ok(Ok(analysed)) = without_panic(|| Analysed::new(process)) else { return Vec::new() };
    let listed = FxHashSet::from_iter(analysed.source.events().into_iter().map(|it| it.name));
    let (game, mut outcomes) = (Game::new(process), Vec::new());
    for mut rng in (0..runs).map(Rng::with_seed) {
        let moments = play(&game, &mut rng);
        let Some(past) = rng.choice(&moments) else { continue };
        // In a check, the limit on failures counts from now on.
        let is_failure = |it: &&(Fact, u8)| matches!(it.0, Fact::Failed(_) | Fact::Raised(_));
        let ahead = past.coming.iter().filter(is_failure).count() as u8;
        let failures = process.failures.map(|it| it - ahead);
        let present = State { failures, log: None, ..past.state.clone() };
        let Some(end) = game.worst(vec![present], budget() / 8).end else { continue };
        let end = end.saturating_add(past.now);
        for telling in [Telling::All, Telling::Undated, Telling::Necessary] {
            let events = events(process, past, &listed, telling);
            let (outcome, what) = match without_panic(|| analysed.worst_case(&events, past.now)) {
                Err(error) => (Outcome::Unsafe, error),
                Ok(Err(error)) if telling == Telling::Necessary => (Outcome::Unclear, error),
                Ok(Err(error)) if is_excused(&game, &analysed, past, &listed, telling) => {
                    (Outcome::Excused, error)
                }
                Ok(Err(error)) => (Outcome::Rejected, error),
                Ok(Ok(ours)) if ours < end => {
                    let ends = format!(
                        "the worst case is {}, but a run ends at {}",
                        show(ours),
                        show(end)
                    );
                    (Outcome::Unsafe, ends)
                }
                Ok(Ok(ours)) if ours == end => (Outcome::Equal, String::new()),
                Ok(Ok(ours)) => {
                    (Outcome::Cautious, if ours == NEVER { "never" } else { "" }.into())
                }
            };
            let flag = |it: &Event| match it.at {
                Some(at) => format!(" --event {}@{at}", it.name),
                None => format!(" --event {}", it.name),
            };
            let flags = String::from_iter(events.iter().map(flag));
            outcomes.push((outcome, format!("{flags} --elapsed {}s\n  {what}", past.now)));
        }
    }
    outcomes
}

fn example(name: &str, process: Process, outcome: Outcome) -> String {
    let find = |it: &Process| {
        let found = check(it, 12).into_iter().filter(|it| it.0 == outcome);
        found.map(|it| it.1).min_by_key(String::len)
    };
    let process = shrink(process, |it| find(it).is_some());
    let command = keep(&format!("running {outcome:?} {name}"), &process);
    format!("{outcome:?}: {command}{}", find(&process).unwrap())
}

#[test]
fn true_events_are_accepted_and_no_continuation_ends_after_the_worst_case() {
    use Outcome::*;
    let kinds = [Equal, Cautious, Unsafe, Rejected, Excused, Unclear];
    let (mut all, mut wanted) = (Vec::new(), Vec::new());
    let count = |outcomes: &[Outcome], kind| outcomes.iter().filter(|it| **it == kind).count();
    println!("{:16}{kinds:?}", "");
    for family in ALL {
        let seeds = Vec::from_iter(seeds(20));
        let outcomes = in_parallel(&seeds, |&seed| {
            Vec::from_iter(check(&family.process(seed), 4).into_iter().map(|it| it.0))
        });
        println!("{:16}{:5?}", family.name, kinds.map(|it| count(&outcomes.concat(), it)));
        for kind in [Unsafe, Rejected] {
            let most = setting("PUNCTUAL_EXAMPLES").unwrap_or(1);
            let found = seeds.iter().zip(&outcomes).filter(|it| it.1.contains(&kind));
            wanted.extend(found.take(most as usize).map(|(&seed, _)| (family, seed, kind)));
        }
        all.extend(outcomes.concat());
    }
    println!("{:16}{:5?}", "all", kinds.map(|it| count(&all, it)));
    in_parallel(&wanted, |&(family, seed, kind)| {
        println!("{}", example(&format!("{} {seed}", family.name), family.process(seed), kind));
    });

    assert_eq!(count(&all, Unsafe), 0, "checks that are not safe");
    assert_eq!(count(&all, Rejected), 0, "true reports that are refused");
    assert!(count(&all, Excused) * 50 <= all.len(), "the documented limits are met too often");
    assert!(count(&all, Unclear) * 3 * 10 <= all.len(), "the necessary events seldom suffice");
    assert!(count(&all, Equal) * 2 > all.len(), "most checks are too cautious to show a fault");
}
