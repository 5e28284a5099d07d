//! Events that settle a tie between the branches of a race.

use crate::{workflow, worst};

#[test]
fn a_tie_in_a_loop_is_settled_by_either_of_its_steps() {
    let it = workflow("repeat 2 { r: race { branch { stop: exit } branch {} } }; wait 3s");
    assert_eq!(worst(&it, "stop@0s"), "0s");
    assert_eq!(worst(&it, "r.branch2@0s"), "3s");
    assert_eq!(worst(&it, "r.branch2@0s stop@0s"), "0s");
}

#[test]
fn a_later_event_implies_the_reply_of_the_only_branch_that_can_have_won() {
    let it = workflow("until reply; race { branch { exit } branch { reply } }; invoke A");
    assert_eq!(worst(&it, "A@3s"), "0s");
}
