//! For each theme, its dense family of models against brute force: before a run, and in the
//! true-world test.

use punctual::Semantics;

use crate::generate::{Family, Theme};
use crate::properties::{before_a_run, share_of};
use crate::true_world::keeps_the_promise;

/// The worst case is never too low, and it is the true one wherever it says so.
fn worst_case_holds(theme: Theme, models: u64) {
    let is_plain = matches!(theme, Theme::PlainRetries | Theme::PlainRaces);
    let share = share_of(Family::Of(theme), models, |rng, it| before_a_run(rng, it, is_plain));
    println!("{theme:?}: {share}% exact");
    assert!(share >= 85, "{share}% exact");
}

/// Two tests for each theme, with their numbers of models.
macro_rules! themes {
    ($($name:ident: $theme:ident, $before:literal, $during:literal;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn before_a_run() {
                worst_case_holds(Theme::$theme, $before);
            }

            #[test]
            fn true_world() {
                keeps_the_promise(Family::Of(Theme::$theme), Semantics::WallClock, $during);
            }
        }
    )*};
}

themes! {
    plain_retries: PlainRetries, 100, 100;
    plain_races: PlainRaces, 100, 100;
    retries: Retries, 100, 100;
    failing_calls: FailingCalls, 100, 100;
    races: Races, 100, 100;
    plain_copies: PlainCopies, 50, 50;
    copies: Copies, 100, 100;
    troubled_copies: TroubledCopies, 50, 150;
    marks: Marks, 100, 100;
    steps: Steps, 100, 100;
    failure_limit: FailureLimit, 100, 60;
    must_succeed: MustSucceed, 100, 100;
    doomed_flows: DoomedFlows, 100, 100;
    until_reply: UntilReply, 100, 100;
    lateness: Lateness, 100, 100;
    overhead: Overhead, 100, 80;
    never: Never, 100, 100;
    mixed: Mixed, 100, 100;
}
