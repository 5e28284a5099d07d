//! Workflows as process terms. Every input format is lowered to these types.

mod check;
mod condition;
mod duration;
mod events;
pub(crate) mod labels;
pub(crate) mod limits;
pub(crate) mod problem;
mod process;
pub(crate) mod retry;
mod time;
pub(crate) mod tree;
mod validated;

pub(crate) use check::{FAILING_CALL, Sequel, callback_note, late_retry_message, sequels};
pub use condition::{Assumption, Comparison, Condition, LinearSum, Operand, Value};
pub use duration::ParseTimeError;
pub use events::EventInfo;
pub(crate) use events::{
    EarlyEnd, GATE, UNFOLLOWED, alarm_suffix, early_ends, events, names_gate, reported,
};
pub use problem::Problem;
pub use process::{
    Activity, Alarm, Block, Branch, Handler, MessageArm, Span, Statement, Variable, Workflow,
};
pub use retry::Retry;
pub use time::{Time, Timer};
pub use validated::Model;

/// Runs one level of a recursion over a model, on a new stack segment if little is left.
pub(crate) fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 * 1024, 2 * 1024 * 1024, level)
}
