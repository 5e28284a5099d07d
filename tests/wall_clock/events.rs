//! How events and state ids move a run.

use punctual::{QueryError, Semantics};

use crate::{analyse_with, ask, refusal, workflow, worst};

#[test]
fn an_event_implies_the_choices_that_only_it_fits() {
    let it = workflow(
        "c: if \"x\" { invoke A } else { reply }; l: repeat up to 2 { invoke B }; invoke C; invoke D",
    );
    let state = |events: &str| ask(&it, &format!("B=1s C=1s D=1s {events} +9s")).state_id;
    assert_eq!(state("A"), state("c.then A"));
    assert_eq!(state("B"), state("c.else l.again B"));
    assert_eq!(state("C"), state("c.else l.done C"));
    assert_ne!(state("B"), state("B B"));
}

#[test]
fn an_event_that_fits_two_ways_asks_for_the_choice() {
    let it = workflow("c: if \"x\" { reply } else { bad }; invoke A");
    assert_eq!(
        refusal(&it, "A@1s").to_string(),
        "event `A` does not tell how `c` was decided, so report that first: the run waits for `c.then` or `c.else`"
    );
}

#[test]
fn a_step_without_an_event_is_accepted_if_it_agrees() {
    let it = workflow("var ok = true; c: if ok { r: reply } else { bad }; invoke A");
    assert_eq!(worst(&it, "A=1s c.then@0s r@0s"), "1s");
    assert_eq!(worst(&it, "A=1s #s0 c.then r +0s"), "1s");
    for words in ["A=1s c.else@0s", "A=1s #s0 c.else@0s"] {
        assert!(matches!(refusal(&it, words), QueryError::ImpossibleEvent { index: 0, .. }));
    }
}

#[test]
fn an_impossible_event_lists_the_possible_ones() {
    let it = workflow("send S; p: pick { on S {} alarm 2s {} alarm 1s {} }; invoke A");
    for (words, expected) in [
        ("A@1s", "event `A` cannot happen here: the run waits for `p.S` or `p.alarm2`"),
        ("p.alarm@2s", "event `p.alarm` cannot happen here"),
        ("p.s@1s", "the workflow has no event `p.s`"),
        ("p.S@1s A@1s A@1s", "the run has ended"),
    ] {
        let message = refusal(&it, words).to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_fault_that_ties_with_a_sibling_waits_for_an_event() {
    let it = workflow(
        "invoke X; try { flow { branch { t: throw f } branch { invoke A; bad } } } catch { invoke H }",
    );
    assert_eq!(worst(&it, "A=1s H=1s X@1s"), "unbounded");
    assert_eq!(worst(&it, "H=1s X@1s t@1s"), "2s");
    assert_eq!(worst(&it, "X@1s H@3s"), "3s");
}

#[test]
fn parallel_branches_do_not_take_each_others_answers() {
    let it = workflow(
        "flow { branch { send S; a: receive S } branch { invoke X; send S; b: receive S } }",
    );
    assert_eq!(worst(&it, "S=2s X@1s a@2s"), "3s");
    assert_eq!(worst(&it, "S=2s X@1s b@1s +2500ms"), "unbounded");
}

#[test]
fn choices_that_come_to_the_same_need_no_event() {
    let it = workflow("invoke A; if \"x\" { send Log } else {}; invoke B; invoke C");
    assert_eq!(worst(&it, "C=1s A@1s B@2s"), "3s");
    let resent = workflow("send S; invoke A; if \"x\" { send S }; invoke B; receive S");
    assert!(refusal(&resent, "S=9s A@1s B@2s").to_string().contains("does not tell"));
}

#[test]
fn an_event_in_a_loop_implies_its_round_only_if_earlier_ones_change_nothing() {
    let idle = workflow("repeat 1000000 { if \"x\" { invoke A } }");
    assert_eq!(worst(&idle, "A=1ms A@1ms"), "16m40s");
    let it = workflow(
        "var slow = false; repeat 2 { if \"x\" { set slow = true } else { invoke A; if slow { invoke B }; exit } }",
    );
    assert!(refusal(&it, "B=10s A@1s").to_string().contains("does not tell"));
}

#[test]
fn a_silent_step_from_before_a_state_id_skips_no_round() {
    let it = workflow("repeat 2 { log: send Log; if \"x\" { invoke B } }");
    assert_eq!(worst(&it, "B=2s #s0 log@0s"), "4s");
    assert_eq!(worst(&it, "B=2s #s0 >log +0s"), "4s");
    let decided = workflow("var v = true; invoke A; c: if v { send S }; invoke B");
    assert_eq!(worst(&decided, "B=1s #s1 c.then@1s"), "2s");
}

#[test]
fn a_silent_step_cannot_be_reported_after_what_follows_it() {
    let it = workflow("s: send S; within 2s { invoke A; invoke B } else { bad }");
    assert!(matches!(refusal(&it, "B=1s A@1.5s s@1.5s"), QueryError::ImpossibleEvent { .. }));
    assert!(matches!(refusal(&it, "B=1s A@1.5s >s"), QueryError::NotAboutToStart(_)));
}

#[test]
fn a_choice_that_is_cancelled_while_open_may_have_led_to_a_bad_activity() {
    let it = workflow("t: within 1s { c: if \"x\" { bad reply }; invoke A }");
    let check = ask(&it, "t.timeout@1s");
    assert!(!check.is_satisfied() && !check.inexact.is_empty());
    assert!(!ask(&it, &format!("#{} +1s", check.state_id)).is_satisfied());
    assert_eq!(worst(&it, "c.else@0s t.timeout@1s"), "1s");
    let shielded = workflow("t: within 1s { if \"x\" { invoke A; bad } }");
    assert_eq!(worst(&shielded, "t.timeout@1s"), "1s");
}

#[test]
fn a_state_id_belongs_to_its_model_and_semantics() {
    let text = "workflow w { deadline 9s; invoke A; invoke B }";
    let longer = text.replace("invoke B", "invoke B; invoke B");
    for max_states in [None, Some(0)] {
        let own = analyse_with(text, Semantics::WallClock, max_states);
        let words = format!("B=1s #{} +1s", ask(&own, "B=1s A@1s").state_id);
        assert_eq!(worst(&own, &words), "2s");
        for other in [
            analyse_with(&longer, Semantics::WallClock, max_states),
            analyse_with(text, Semantics::Paper, None),
        ] {
            let message = refusal(&other, &words).to_string();
            assert!(message.contains("another model, version or semantics"), "{message}");
        }
        for id in ["s3", "s", "s1-", "x-0", "xAAAA-00000000", "1", "é-é"] {
            assert!(matches!(refusal(&own, &format!("#{id} +1s")), QueryError::UnknownState(_)));
        }
    }
}

#[test]
fn a_late_send_in_a_loop_has_the_overhead_of_all_rounds_ahead() {
    let it = workflow("overhead 1s; repeat 3 { s: send S }; receive S");
    for words in ["S=0 >s +7s", "S=0 s@7s"] {
        assert_eq!(worst(&it, words), "11s", "{words}");
    }
}

#[test]
fn a_step_may_be_reported_while_a_timeout_around_it_may_still_come() {
    let flow = "flow { branch { inner: within 9s { invoke A } } branch { invoke B } }";
    let it = workflow(&format!("overhead 1s; within 3s {{ {flow} }}"));
    assert!(ask(&it, "A=2s B=2s A@1.9s B@2.1s inner@2.5s").is_satisfied());
}

#[test]
fn a_name_that_looks_like_a_mark_hides_no_time() {
    let body = "`a.(gate)`: wait 2s; `b.(gate)`: within 1s { invoke A } else { wait 5s }
                `(unfollowed)`: flow { branch { invoke B } }";
    let analysis = workflow(body);
    assert_eq!(worst(&analysis, "A=3s B=1s"), "9s");
    assert_eq!(worst(&analysis, "A=3s B=1s a.(gate)@2s A@2s B@2s"), "2s");
}
