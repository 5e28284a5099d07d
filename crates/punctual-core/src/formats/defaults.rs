//! The assumptions of an import that an option of the analysis lifts.

use crate::model::Time;

pub(super) const FAILING_IS_IN_TIME: &str =
    "A run that ends in a failure keeps the deadline if it fails in time.";
pub(super) const TRANSITIONS_ARE_FREE: &str =
    "Transitions take no time, and no quota of Step Functions delays or ends a run.";
pub(super) const DEADLINE_IS_FOR_THE_END: &str =
    "The deadline applies to the end of the process, which may come after its reply.";

/// An import's assumptions, as they stand under these options.
pub fn assumed_under(
    mut assumptions: Vec<String>,
    overhead: Option<Time>,
    must_succeed: bool,
    until_reply: bool,
) -> Vec<String> {
    for assumption in &mut assumptions {
        *assumption = match assumption.as_str() {
            FAILING_IS_IN_TIME if must_succeed => {
                "A run that fails without a fatal timeout keeps the deadline if it fails in time."
            }
            TRANSITIONS_ARE_FREE if overhead > Some(Time::ZERO) => {
                "No quota of Step Functions delays or ends a run."
            }
            DEADLINE_IS_FOR_THE_END if until_reply => {
                "The deadline applies to the first reply of the process, whichever request it is for."
            }
            _ => continue,
        }
        .into();
    }
    assumptions
}
