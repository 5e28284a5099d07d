//! The worst case before a run, against the token game.

use super::game::{Game, NEVER};
use super::generate::{ALL, Family};
use super::process::Process;
use super::shrink::shrink;
use super::*;

#[derive(Clone, Copy, PartialEq, Debug)]
enum Outcome {
    Equal,
    /// Both say that a run can fail to end, or reach a bad element.
    Endless,
    /// The worst case is later than every run.
    Cautious,
    /// A run ends after the worst case, or the library fails.
    Unsafe,
    /// The process has no deadlock and no two tokens on one flow of a join, and yet it is refused.
    Refused,
    RefusedUnsound,
    /// There were too many runs to play, and none of those played ends after the worst case.
    Undecided,
}

fn compare(process: &Process) -> (Outcome, String) {
    let game = Game::new(process);
    let played = game.worst(game.starts(None), budget());
    let ours = without_panic(|| Analysed::new(process).map(|it| it.worst_case(&[], 0)));
    let (ours, end) = match (ours, played.end) {
        (Err(error) | Ok(Ok(Err(error))), _) => return (Outcome::Unsafe, error),
        (Ok(Err(error)), end) if game.is_crowded.get() || end.is_none_or(|it| it == NEVER) => {
            return (Outcome::RefusedUnsound, error);
        }
        (Ok(Err(error)), _) => return (Outcome::Refused, error),
        (_, None) => return (Outcome::Undecided, String::new()),
        (Ok(Ok(Ok(ours))), Some(end)) => (ours, end),
    };
    let outcome = match ours {
        _ if ours < end => Outcome::Unsafe,
        _ if end == NEVER => Outcome::Endless,
        _ if ours == end => Outcome::Equal,
        _ if played.is_complete => Outcome::Cautious,
        _ => Outcome::Undecided,
    };
    (outcome, format!("the worst case is {}, and the last run ends at {}", show(ours), show(end)))
}

fn example(family: Family, seed: u64, outcome: Outcome) -> String {
    let process = shrink(family.process(seed), |it| compare(it).0 == outcome);
    let command = keep(&format!("{outcome:?} {} {seed}", family.name), &process);
    format!("{outcome:?}: {}\n  {command}", compare(&process).1)
}

#[test]
fn no_run_ends_after_the_worst_case_and_mostly_one_ends_at_it() {
    use Outcome::*;
    let kinds = [Equal, Endless, Cautious, Unsafe, Refused, RefusedUnsound, Undecided];
    let (mut all, mut wanted) = (Vec::new(), Vec::new());
    let count = |outcomes: &[Outcome], kind| outcomes.iter().filter(|it| **it == kind).count();
    let share =
        |it: &[Outcome]| 100 * count(it, Equal) / (count(it, Equal) + count(it, Cautious)).max(1);
    println!("{:16}{kinds:?}, and the share of equal answers", "");
    for family in ALL {
        let seeds = Vec::from_iter(seeds(100));
        let outcomes = in_parallel(&seeds, |&seed| compare(&family.process(seed)).0);
        println!(
            "{:16}{:5?} {:3}%",
            family.name,
            kinds.map(|it| count(&outcomes, it)),
            share(&outcomes)
        );
        for kind in [Unsafe, Refused, Cautious] {
            let most = setting("PUNCTUAL_EXAMPLES").unwrap_or((kind == Unsafe).into());
            let found = seeds.iter().zip(&outcomes).filter(|it| *it.1 == kind);
            wanted.extend(found.take(most as usize).map(|(&seed, _)| (family, seed, kind)));
        }
        all.extend(outcomes);
    }
    println!("{:16}{:5?} {:3}%", "all", kinds.map(|it| count(&all, it)), share(&all));
    in_parallel(&wanted, |&(family, seed, kind)| println!("{}", example(family, seed, kind)));

    assert_eq!(count(&all, Unsafe), 0, "answers that are not safe");
    assert!(share(&all) >= 90, "only {}% of the answers are exact", share(&all));
    assert!(count(&all, Refused) * 50 <= all.len(), "too many sound processes are refused");
    assert!(count(&all, Undecided) * 10 <= all.len(), "too many processes are too large to play");
}
