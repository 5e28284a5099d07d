//! The numbers of retries, races and copies make sense, and each `failure` marks a way that a run
//! can avoid.

use num_rational::BigRational;
use num_traits::One;

use crate::model::tree::statements;
use crate::model::{Activity, Block, Branch, Condition, Problem, Retry, Span, Statement};

pub(super) fn check(body: &Block, problems: &mut Vec<Problem>) {
    failures(body, false, problems);
    for Statement { activity, span, .. } in statements(body) {
        let mut refuse = |message: &str, help: &str| {
            problems.push(Problem::new(message).at(*span, "").help(help));
        };
        match activity {
            Activity::Retry(settings) => retry(settings, refuse),
            Activity::Race { needed, branches } => race(*needed, branches, *span, problems),
            Activity::Copies { count: 0, .. } => {
                refuse("a flow needs at least 1 copy", "raise the number, or remove the statement");
            }
            Activity::If { then, otherwise, .. } if is_marked(then) && is_marked(otherwise) => {
                refuse(
                    "both arms of this `if` start with `failure`",
                    "a run must be able to avoid the failure: keep it in one arm only",
                );
            }
            _ => {}
        }
        for (index, block) in activity.blocks().into_iter().enumerate() {
            let is_avoidable = match activity {
                Activity::If { condition: Condition::Unknown(_), .. } => true,
                Activity::Repeat { up_to, .. } => *up_to,
                Activity::Within { .. } => index == 1,
                _ => false,
            };
            failures(block, is_avoidable, problems);
        }
    }
}

fn retry(retry: &Retry, mut refuse: impl FnMut(&str, &str)) {
    if retry.attempts == 0 {
        refuse(
            "a retry needs at least 1 attempt",
            "`attempts` includes the first one, so `attempts 3` allows two retries",
        );
    }
    if retry.backoff < BigRational::one() {
        refuse(
            "the backoff is below 1",
            "each delay is the one before times the backoff: 1 keeps it, and 2 doubles it",
        );
    }
    if retry.jitter > BigRational::one() {
        refuse(
            "the jitter is above 100%",
            "with `jitter 100%`, a delay already takes from no time at all to twice its length",
        );
    }
}

fn race(needed: u64, branches: &[Branch], span: Span, problems: &mut Vec<Problem>) {
    let here = |message: &str| Problem::new(message).at(span, "");
    let count = branches.len();
    if count == 0 {
        let problem = here("a race without branches would wait for ever");
        problems.push(problem.help("add `branch { … }`"));
    } else if needed == 0 {
        let problem = here("a race must wait for at least 1 branch");
        problems.push(problem.help("leave the number out to wait for the first branch"));
    } else if needed > count as u64 {
        let problem = here(&format!("this race waits for {needed} branches, but has only {count}"));
        problems.push(problem.help("lower the number, or add branches"));
    }
    for branch in branches.iter().filter(|branch| !branch.after.is_empty()) {
        let problem = Problem::new("a branch of a race cannot have `after`").at(branch.span, "");
        problems.push(problem.help("all branches start together; delay one with a `wait`"));
    }
}

fn is_marked(block: &Block) -> bool {
    block.first().is_some_and(|first| matches!(first.activity, Activity::Failure))
}

/// A limit on failures rules out the ways that they mark. If a run had no other way to go, it would
/// drop out of the worst case, and pass for safe.
fn failures(block: &Block, is_avoidable: bool, problems: &mut Vec<Problem>) {
    let others = block.iter().skip(is_avoidable.into());
    problems.extend(others.filter(|it| matches!(it.activity, Activity::Failure)).map(|it| {
        Problem::new("`failure` cannot stand here").at(it.span, "").help(
            "it must come first in an arm of `if \"text\"`, in the block of `repeat up to`, or in \
             the `else` of a `within`; to make a run fail, write `throw failed`",
        )
    }));
}
