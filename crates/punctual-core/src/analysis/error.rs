//! The ways in which synthesis and checks fail.

use crate::model::Time;

use thiserror::Error;

use super::run::TooManySteps;

const ENDLESS_STEPS: &str = "the run takes over a million steps without waiting for anything: lower the count of the loop that only changes variables";
const NEEDS_Z3: &str = "the `paper` semantics needs Z3, which this build lacks: turn on the feature `z3` of punctual-core, or use the `wall-clock` semantics";

/// Why a workflow could not be analysed.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum SynthesisError {
    /// Neither the model nor the request has a deadline.
    #[error(
        "the workflow has no deadline: add one to the model, such as `deadline 3s`, or give one in the options"
    )]
    NoDeadline,
    /// The `paper` semantics does not define a construct.
    #[error(
        "the `paper` semantics has no {construct} (at `{activity}`): use the `wall-clock` semantics"
    )]
    Unsupported {
        /// The construct's name.
        construct: String,
        /// The label of its first use.
        activity: String,
    },
    /// The `paper` semantics does not define the option with this name.
    #[error("the `paper` semantics has no {0}: use the `wall-clock` semantics")]
    UnsupportedOption(&'static str),
    /// The `paper` transition system outgrew its limit.
    #[error(
        "the `paper` semantics needs more than {limit} {what} for this workflow: use the `wall-clock` semantics, which has no such limit"
    )]
    TooLarge {
        /// The limit that stopped the run.
        limit: usize,
        /// What the limit counts.
        what: &'static str,
    },
    /// A loop goes round too often without waiting for anything.
    #[error("{ENDLESS_STEPS}")]
    TooManySteps,
    /// The solver gave no answer.
    #[error("the solver gave no answer: {0}")]
    Solver(String),
    /// The `paper` semantics was asked of a build without Z3.
    #[error("{NEEDS_Z3}")]
    NeedsZ3,
    /// The progress callback asked to stop.
    #[error("the analysis was cancelled")]
    Cancelled,
}

/// Why a question about a run has no answer. Each text names the cause and what would be accepted.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum QueryError {
    /// The state id is not one of this analysis.
    #[error("{0}")]
    UnknownState(String),
    /// An event is unknown, cannot happen here, or fits in several ways.
    #[error("{message}")]
    ImpossibleEvent {
        /// The event's place in the request, from 0.
        index: usize,
        /// The cause, and the events that can happen.
        message: String,
    },
    /// An event's time goes backwards or passes the elapsed time.
    #[error("{message}")]
    EventTime {
        /// The event's place in the request, from 0.
        index: usize,
        /// The cause.
        message: String,
    },
    /// The elapsed time is needed and absent.
    #[error("the elapsed time is required: give it, or give the last event a time")]
    ElapsedRequired,
    /// The elapsed time is below that of the run's last check.
    #[error("the elapsed time is {elapsed}, but it was {before} at the last check")]
    ElapsedBackwards {
        /// The time that was given.
        elapsed: Time,
        /// The time of the last check.
        before: Time,
    },
    /// A stipulated time names no service of the model, or names one twice.
    #[error("{0}")]
    UnknownService(String),
    /// Services that the run still awaits have no stipulated time.
    #[error("{0}")]
    MissingTimes(String),
    /// A label is not about to start in this state.
    #[error("{0}")]
    NotAboutToStart(String),
    /// A call is said to have started that is not open, or cannot have started at that time.
    #[error("{0}")]
    NotStarted(String),
    /// A loop goes round too often without waiting for anything.
    #[error("{ENDLESS_STEPS}")]
    TooManySteps,
}

impl From<TooManySteps> for SynthesisError {
    fn from(_: TooManySteps) -> Self {
        Self::TooManySteps
    }
}

impl From<TooManySteps> for QueryError {
    fn from(_: TooManySteps) -> Self {
        Self::TooManySteps
    }
}

/// Why stored bytes are not an analysis.
#[derive(Clone, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// A newer release wrote them.
    #[error(
        "the analysis is stored in format {0}, which this release does not know: upgrade Punctual"
    )]
    UnknownFormat(u8),
    /// They were cut short or changed.
    #[error("the stored analysis is damaged")]
    Damaged,
    /// They hold an analysis under the `paper` semantics, and this build has no Z3.
    #[error("{NEEDS_Z3}")]
    NeedsZ3,
}
