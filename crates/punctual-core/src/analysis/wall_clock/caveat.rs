//! The reasons for which a bound may be larger than any run.

use serde::{Deserialize, Serialize};

use crate::analysis::program::{MAX_FAILURES, NodeId, Program};

/// Why an answer is not exact. [`Caveats::sentences`] explains each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Caveat {
    Race,
    LatePick,
    Timeout,
    Cancelled,
    CompetingEnds,
    SharedSend,
    UndatedStart,
    Unreported,
    TooComplex,
    CompetingBranches,
    SharedByCopies,
    RunningCopies,
    UndatedReply,
    ManyFailures,
    Doom,
    RepliesOfCopies,
    Unfollowed,
}

/// Each caveat that applies, with the first node that it applies to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Caveats(Vec<(Caveat, NodeId)>);

impl Caveats {
    pub(super) fn add(&mut self, caveat: Caveat, node: NodeId) {
        if !self.has(caveat) {
            self.0.push((caveat, node));
        }
    }

    pub(super) fn has(&self, caveat: Caveat) -> bool {
        self.0.iter().any(|&(known, _)| known == caveat)
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        other.0.iter().for_each(|&(caveat, node)| self.add(caveat, node));
    }

    pub(super) fn sentences(&self, program: &Program) -> Vec<String> {
        let sentence = |&(caveat, node): &(Caveat, NodeId)| {
            let mut labels = program.ancestors(node).map(|it| program.label(it));
            let at = labels
                .find(|it| !it.is_empty() && !it.starts_with('.'))
                .unwrap_or(program.label(node));
            match caveat {
                Caveat::Race => format!(
                    "the condition of `{at}` reads a variable that can depend on the order of parallel branches, so both of its outcomes count"
                ),
                Caveat::LatePick => format!(
                    "time can pass between the pick `{at}` and its sends, so the pick counts both as starting early and as starting late"
                ),
                Caveat::Timeout => format!(
                    "the block of `{at}` contains a timer or uses a send from before it, so it counts as able to end at any moment up to its timeout"
                ),
                Caveat::Cancelled => format!(
                    "a timeout or a fault can interrupt `{at}` before or after it changes a variable or a pending send, so what it changes counts as unknown"
                ),
                Caveat::CompetingEnds => format!(
                    "one branch of `{at}` can end the flow early, but the faults and bad activities of the others still count, even if no run gets that far"
                ),
                Caveat::SharedSend => format!(
                    "parallel branches use the same service as `{at}`, so its wait is timed from its own start instead of from a send"
                ),
                Caveat::UndatedStart => format!(
                    "it is not known exactly when `{at}` began, so it counts both as having begun early and as having begun late"
                ),
                Caveat::Unreported => format!(
                    "a choice that can lead to `{at}` was cancelled before an event told which way it went, so the run may have got there"
                ),
                Caveat::TooComplex => format!(
                    "too many combinations of variable values and pending sends are possible at `{at}`, so some of them count as unknown"
                ),
                Caveat::CompetingBranches => format!(
                    "a branch of the race `{at}` can fail or end the run, and each way in which it can counts, even if another branch always decides the race before"
                ),
                Caveat::SharedByCopies => format!(
                    "the copies of `{at}` change a variable or a pending send in no fixed order, so what they change counts as unknown"
                ),
                Caveat::RunningCopies => format!(
                    "it is not known how far the copies of `{at}` have got, or what they have met with, so a whole copy counts from now, with any failures and any timeout that could have fired"
                ),
                Caveat::UndatedReply => {
                    "it is not known when the run replied, so the elapsed time counts".to_owned()
                }
                Caveat::Doom => format!(
                    "a timeout before or beside `{at}` counts as fatal if the run fails after it, although another way at `{at}` might have saved the run"
                ),
                Caveat::RepliesOfCopies => format!(
                    "the slowest copy of `{at}` counts for the reply, although the failures may not be enough to hold up every copy"
                ),
                Caveat::Unfollowed => format!(
                    "the work at `{}` can come in several orders or by several tokens, so it counts in full and as late as it can",
                    at.rsplit_once('.').map_or(at, |it| it.0)
                ),
                Caveat::ManyFailures => {
                    format!("a limit of more than {MAX_FAILURES} failures counts as no limit")
                }
            }
        };
        self.0.iter().map(sentence).collect()
    }
}
