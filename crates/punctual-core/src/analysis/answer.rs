//! What an analysis answers.

use crate::constraint::Constraint;
use crate::model::Time;

/// The result of a check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    /// The state that the run is in.
    pub state_id: String,
    /// The elapsed time that the check used.
    pub elapsed: Time,
    /// Why the deadline is not guaranteed; `None` if it is.
    pub violation: Option<Violation>,
    /// The verdict's reason in a sentence.
    pub reason: String,
    /// Why the answer may be more cautious than it need be; empty if it is exact.
    pub inexact: Vec<String>,
    /// The latest possible end, from the start of the run. `None` if nothing bounds it, and under
    /// [`Semantics::Paper`](super::Semantics::Paper).
    pub worst_case: Option<Time>,
    /// The steps from now on that lead to the worst case, or to the fault. At most 10,000.
    pub critical_path: Vec<Step>,
}

impl Check {
    /// Whether the run keeps its deadline as long as the services keep their stipulated times.
    pub fn is_satisfied(&self) -> bool {
        self.violation.is_none()
    }
}

/// How many failures a run can take from now on, and still be on time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tolerance {
    /// It can miss its deadline even if nothing fails.
    None,
    /// This many, and no more. The search ends at 1,000.
    Failures(u32),
    /// Any number.
    Unlimited,
}

/// A timeout that can fire.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeout {
    /// The event that reports it.
    pub event: String,
    /// Whether it can fire at a point after which the run can only fail.
    pub is_fatal: bool,
}

/// Why a check does not pass.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Violation {
    /// The run can end after its deadline.
    Late,
    /// The run can reach a bad activity.
    BadReachable {
        /// The activity's label.
        activity: String,
    },
    /// The run has reached a bad activity.
    BadExecuted {
        /// The activity's label.
        activity: String,
    },
    /// An answer is past its stipulated time, and no timer saves the run.
    Overdue {
        /// The service that is late.
        service: String,
        /// The label of the activity that waits for it.
        activity: String,
    },
    /// The stipulated times break an `assume`, or the run has passed an assumed bound.
    AssumptionBroken,
    /// Under `paper`: no times within the stipulated bounds lead to this state.
    StateContradicted,
    /// Under `paper`: the solver gave no answer, so nothing is guaranteed.
    Undecided,
}

/// One step of a critical path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The event that ends the step, or the activity's label if it has none.
    pub activity: String,
    /// What the time is spent on.
    pub kind: StepKind,
    /// The service that is awaited, if any.
    pub service: Option<String>,
    /// The time that one occurrence takes, or still takes; `None` if nothing bounds it.
    pub duration: Option<Time>,
    /// How often the step occurs in a row of loop rounds; 1 outside loops.
    pub repeats: u64,
}

/// What a step of a critical path spends its time on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// Waiting for a service.
    Call,
    /// A wait, an alarm or a timeout.
    Timer,
    /// The engine's own time.
    Overhead,
    /// A bad activity, which ends the path.
    Bad,
}

/// A state of the labelled transition system.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// Names the state in later requests. Enumerated states are `s0-…`, `s1-…` and so on; the part
    /// after the dash ties the id to its model.
    pub id: String,
    /// Whether the run has ended, and how.
    pub kind: StateKind,
    /// What the run waits for and knows; under `paper` also its constraint C and delay D.
    pub description: String,
    /// The moves that can happen next. If the states are not enumerated, they carry no target.
    pub transitions: Vec<Transition>,
}

/// Whether a run has ended, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum StateKind {
    /// The run goes on.
    Running,
    /// The run has ended without a bad activity.
    Good,
    /// The run has ended after a bad activity.
    Bad,
}

/// A move from one state to another.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    /// The event, or the activity's label for a step that needs none.
    pub event: String,
    /// Whether the step is taken without an event. Only `paper` has such transitions.
    pub silent: bool,
    /// Under `paper`, the rules that derive the transition, innermost first.
    pub rules: Vec<String>,
    /// The id of the next state, if the states are enumerated.
    pub target: Option<String>,
}

/// A state with its refined local time constraint.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rltc {
    /// The state.
    pub state: State,
    /// What the response times and the elapsed time must meet from here on.
    pub constraint: Constraint,
    /// Why the constraint may be stronger than it need be; empty if it is exact.
    pub inexact: Vec<String>,
}
