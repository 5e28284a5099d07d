//! Retries, races, copies, the limit on failures, success and the engine's time, by example.

use punctual::{Analysis, Options, SynthesisError, Time, Tolerance, Tracker, Violation};

use crate::{analyse, ask, model, query, refusal, workflow, worst};

const PAY: &str = "pay: retry attempts 3, timeout 2s, delay 500ms, backoff 2 { invoke Bank }";

fn fatal_timeout(analysis: &Analysis, words: &str) -> Option<String> {
    match ask(analysis, words).violation? {
        Violation::BadReachable { activity } | Violation::BadExecuted { activity } => {
            Some(activity)
        }
        other => panic!("{other:?}"),
    }
}

fn timeouts(analysis: &Analysis, words: &str) -> Vec<(String, bool)> {
    let all = analysis.timeouts(&query(words), &[]).unwrap();
    all.into_iter().map(|it| (it.event, it.is_fatal)).collect()
}

#[test]
fn a_retry_is_followed_attempt_by_attempt() {
    let pay = workflow(&format!("{PAY}; invoke Ship"));
    for (events, expected) in [
        ("", "5.5s"),
        ("Bank@300ms", "1.3s"),
        ("Bank.failed@300ms", "4.8s"),
        ("Bank.failed@300ms pay.retry@800ms Bank.failed@1s", "4s"),
        // An overdue attempt lasts until its timeout.
        ("+1.5s", "6.5s"),
        ("pay.timeout@2s pay.retry@2.5s pay.timeout@4.5s pay.retry@5.5s Bank.failed@6s", "6s"),
    ] {
        assert_eq!(worst(&pay, &format!("Bank=1s Ship=1s {events}")), expected, "{events}");
    }
    assert!(ask(&pay, "Bank=1s Ship=1s").inexact.is_empty());
}

#[test]
fn a_limit_counts_failures_from_now_on_and_timeouts_are_free() {
    let pay = workflow(&format!("failures 1; {PAY}"));
    assert_eq!(worst(&pay, "Bank=1s"), "2.5s");
    assert_eq!(worst(&pay, "Bank=1s Bank.failed@1s"), "4.5s");
    assert_eq!(worst(&pay, "Bank=2s"), "7.5s");
    assert!(ask(&pay, "Bank=1s").reason.ends_with("with at most 1 failure"));
}

#[test]
fn parallel_branches_and_rounds_share_the_limit() {
    let try_a = "try { invoke A may fail } catch { wait 1s }";
    let rounds = workflow(&format!("failures 3; repeat 1000000 {{ {try_a} }}"));
    assert_eq!(worst(&rounds, "A=0s"), "3s");
    let both = format!("failures 1; flow {{ branch {{ {try_a} }} branch {{ {try_a} }} }}; {try_a}");
    assert_eq!(worst(&workflow(&both), "A=1s"), "3s");
}

#[test]
fn a_timeout_fires_only_if_the_failures_allowed_can_delay_its_block() {
    let body = "within 2s { retry attempts 3 { invoke A } } else { wait 5s }";
    assert_eq!(worst(&workflow(&format!("failures 1; {body}")), "A=900ms"), "1.8s");
    assert_eq!(worst(&workflow(&format!("failures 2; {body}")), "A=900ms"), "7s");
}

#[test]
fn a_failure_behind_an_open_choice_may_be_past_and_is_free() {
    let call = r#"invoke A; if "B first" { empty }; if "A failed" { failure; wait 5s }"#;
    let analysis = workflow(&format!("failures 0; {call}; {call}"));
    assert_eq!(worst(&analysis, "A=1s"), "2s");
    assert_eq!(worst(&analysis, "A=1s A@1s"), "7s");
    let state = ask(&analysis, "A=1s A@1s").state_id;
    assert_eq!(worst(&analysis, &format!("A=1s #{state} +1s")), "7s");
}

#[test]
fn firing_early_is_a_failure_only_where_it_is_marked_as_one() {
    let body = "within 1s to 4s { invoke A } else { failure; wait 5s }";
    let none = workflow(&format!("failures 0; {body}"));
    assert_eq!((worst(&none, "A=3s"), worst(&none, "A=1h")), ("3s".into(), "9s".into()));
    assert_eq!(worst(&workflow(&format!("failures 1; {body}")), "A=3s"), "8s");
}

#[test]
fn the_tolerance_is_the_largest_limit_that_passes() {
    let tolerance = |body: &str, words| workflow(body).tolerance(&query(words), &[]).unwrap();
    let many = "retry attempts 5000, delay 10ms { invoke A }";
    assert_eq!(tolerance(many, "A=90ms"), Tolerance::Failures(99));
    assert_eq!(tolerance(many, "A=90ms A.failed@5s"), Tolerance::Failures(49));
    assert_eq!(tolerance(many, "A=11s"), Tolerance::None);
    assert_eq!(tolerance(PAY, "Bank=1s"), Tolerance::Unlimited);
    assert_eq!(
        tolerance("retry attempts 3 { invoke A } else { bad }", "A=1s"),
        Tolerance::Failures(2)
    );
}

#[test]
fn a_limit_past_a_thousand_counts_as_none_and_says_so() {
    let check = ask(&workflow("failures 1001; retry attempts 2000 { invoke A }"), "A=1ms");
    assert_eq!(check.worst_case, Some(Time::from_millis(2000)));
    assert!(check.inexact[0].contains("counts as no limit"));
}

#[test]
fn a_timeout_is_fatal_if_the_run_can_only_fail_after_it() {
    for (body, is_fatal) in [
        ("t: within 1s { invoke A } else { throw late }", true),
        ("t: within 1s { invoke A } else { invoke B; throw late }", true),
        ("t: within 1s { invoke A } else { invoke B }", false),
        ("t: within 1s { invoke A } else { exit }", false),
        (r#"t: within 1s { invoke A } else { invoke B }; if "refused" { throw no }"#, false),
        (r#"t: within 1s { invoke A } else { if "x" { throw a } else { throw b } }"#, true),
        (
            "var late = false; t: within 1s { invoke A } else { set late = true }; invoke B; if late { throw no }",
            true,
        ),
        ("var strict = false; t: within 1s { invoke A } else { if strict { throw no } }", false),
        ("repeat 3 { t: within 1s { invoke A; exit } }; throw failed", true),
        ("t: retry attempts 3, timeout 1s { invoke A }", true),
        ("t: within 1s { invoke A }; within 9s { receive B; throw cancelled }", false),
        // More bad luck is no way out.
        ("t: within 1s { invoke A } else { within 9s { invoke B; throw f } }", true),
        (
            "t: within 1s { invoke A } else { try { invoke B may fail } catch { exit }; throw f }",
            true,
        ),
        (r#"t: within 1s { invoke A } else { if "x" { failure; exit }; throw f }"#, true),
        ("t: within 1s { invoke A } else { within 9s { invoke B } else { exit }; throw f }", true),
        (r#"t: within 1s { invoke A } else { repeat 3 { if "x" { throw f } }; cutoff }"#, true),
        ("t: within 1s { invoke A }; pick { on B { throw cancelled } alarm 9s {} }", false),
        (
            "t: within 1s { invoke A } else { flow { branch { invoke B; throw f } branch {} } }",
            true,
        ),
        (
            "var ok = true; flow { branch { t: within 1s { invoke A } else { set ok = false } } \
             branch { wait 2s; if not ok { throw f } } }",
            true,
        ),
        (r#"flow { branch { t: within 1s { invoke A } } branch { if "x" { throw f } } }"#, false),
        ("t: retry attempts 3, timeout 1s { invoke A } else { invoke B }", false),
        (
            "race { branch { t: within 1s { invoke A } else { throw a } } branch { invoke B } }",
            false,
        ),
    ] {
        let body = format!("{body}; invoke B");
        let (strict, lenient) = (workflow(&format!("must succeed; {body}")), workflow(&body));
        let expected = is_fatal.then(|| "t.timeout".to_owned());
        assert_eq!(fatal_timeout(&strict, "A=1s B=2s"), expected, "{body}");
        assert_eq!(fatal_timeout(&strict, "A=999ms B=2s"), None, "{body}");
        assert_eq!(timeouts(&lenient, "A=1s B=2s"), [("t.timeout".into(), is_fatal)], "{body}");
        assert_eq!(timeouts(&lenient, "A=999ms B=2s"), [], "{body}");
    }
}

#[test]
fn a_run_that_has_had_a_fatal_timeout_stays_violated() {
    let notify = "t: within 1s { invoke A } else { invoke Notify; throw late }";
    let analysis = workflow(&format!("must succeed; {notify}"));
    for events in ["t.timeout@1s", "t.timeout@1s Notify@2s"] {
        let state = ask(&analysis, &format!("Notify=1s {events}")).state_id;
        for position in [events.to_owned(), format!("#{state} +2s")] {
            let timeout = fatal_timeout(&analysis, &format!("Notify=1s {position}"));
            assert_eq!(timeout.as_deref(), Some("t.timeout"), "{position}");
        }
    }
    let pay = workflow(&format!("must succeed; {PAY}"));
    assert_eq!(fatal_timeout(&pay, "Bank=1s pay.timeout@2s"), None);
}

#[test]
fn a_race_ends_with_its_last_needed_branch() {
    let branches = "branch { invoke A may fail } branch { invoke B } branch { invoke C }";
    let quorum = |limit| workflow(&format!("failures {limit}; race 2 {{ {branches} }}; wait 1s"));
    let times = "A=1s B=2s C=3s";
    assert_eq!((worst(&quorum(0), times), worst(&quorum(1), times)), ("3s".into(), "4s".into()));
    for (events, expected) in
        [("C@500ms", "2s"), ("A.failed@500ms", "4s"), ("C@500ms A@600ms", "1.6s"), ("+1.5s", "4s")]
    {
        assert_eq!(worst(&quorum(0), &format!("{times} {events}")), expected, "{events}");
    }
    refusal(&quorum(0), &format!("{times} C@500ms A@600ms B@700ms"));
}

#[test]
fn a_race_fails_with_the_branch_that_leaves_too_few() {
    let race = "race { branch { invoke A; throw a } branch { invoke B; throw b } }";
    let analysis =
        workflow(&format!("try {{ {race} }} catch a {{ wait 5s }} catch b {{ wait 1s }}"));
    assert_eq!(worst(&analysis, "A=1s B=2s"), "6s");
    assert_eq!(worst(&analysis, "A=1s B=2s A@1s"), "3s");
    assert_eq!(worst(&analysis, "A=1s B=2s B@500ms A@1s"), "6s");
}

#[test]
fn a_branch_that_loses_a_race_does_not_reach_its_bad_activity() {
    let analysis = workflow("race { branch { invoke A } branch { wait 1s; bad } }");
    assert_eq!(
        (worst(&analysis, "A=999ms"), worst(&analysis, "A=1s")),
        ("999ms".into(), "unbounded".into())
    );
}

#[test]
fn plain_copies_are_followed_by_their_slowest_and_others_as_a_whole() {
    let plain = workflow("flow 1000000 times { invoke A; invoke B }");
    assert_eq!(worst(&plain, "A=1s B=2s A@500ms +1s"), "2.5s");

    let copy = "within 1s { invoke A may fail } else { wait 3s }";
    let opaque = workflow(&format!("try {{ all: flow 9 times {{ {copy} }} }} catch {{ wait 1s }}"));
    for (events, expected) in
        [("", "1.5s"), ("+200ms", "1.7s"), ("+1s", "5s"), ("all@1s", "1s"), ("all.failed@1s", "2s")]
    {
        assert_eq!(worst(&opaque, &format!("A=500ms {events}")), expected, "{events}");
    }
    assert!(refusal(&opaque, "A=500ms A@100ms").to_string().contains("`all` or `all.failed`"));
}

#[test]
fn copies_go_on_after_a_bad_activity() {
    let analysis = workflow(r#"all: flow 3 times { if "x" { bad }; invoke A }; invoke B"#);
    let check = ask(&analysis, "A=1s B=1s all.bad@0s all@1s");
    assert!(matches!(check.violation, Some(Violation::BadExecuted { .. })));
}

#[test]
fn an_attempt_that_ends_at_its_timeout_shows_as_its_call() {
    let check = ask(&workflow(&format!("failures 0; {PAY}; wait 1s")), "Bank=3s");
    let path = Vec::from_iter(check.critical_path.iter().map(|it| it.activity.as_str()));
    assert_eq!(path, ["pay.timeout", "pay.retry", "pay.timeout", "pay.retry", "Bank", "wait"]);
}

#[test]
fn the_deadline_can_be_for_the_reply() {
    let text = "workflow w { deadline 1s until reply; invoke A; reply; invoke Audit }";
    for (events, expected) in [
        ("", "500ms"),
        ("A@400ms +2s", "2s"),
        ("A@400ms reply@600ms +1h", "600ms"),
        ("A@400ms Audit@1h", "400ms"),
    ] {
        assert_eq!(worst(&analyse(text), &format!("A=500ms {events}")), expected, "{events}");
    }
    let later = workflow("until reply; reply; within 1s { invoke A } else { bad }");
    for events in ["", "reply@0s"] {
        assert_eq!(worst(&later, &format!("A=500ms {events}")), "0s");
        assert_eq!(worst(&later, &format!("A=1s {events}")), "unbounded");
    }
}

#[test]
fn overhead_counts_at_each_step_if_there_are_any() {
    let analysis = workflow("overhead 10ms; lateness 1ms; step; invoke A; invoke A; step; wait 1s");
    assert_eq!(worst(&analysis, "A=1s"), "3.021s");
    assert_eq!(worst(&analysis, "A=1s A@1s A_2@2s"), "3.011s");
}

#[test]
fn a_service_that_never_answers_is_bounded_only_by_a_timer() {
    let analysis = workflow("default time never; within 1s { invoke A }; invoke B");
    assert_eq!(worst(&analysis, "B=1s +500ms"), "2s");
    let check = Tracker::new(&analysis).check(&query("A@500ms")).unwrap();
    assert_eq!(check.worst_case, None);
    assert_eq!(check.reason, "`B` may never answer, and no timer ends the wait for it");
}

#[test]
fn a_stored_analysis_keeps_its_rules_and_counts() {
    let text = format!(
        "failures 1; must succeed; until reply; invoke A; {PAY}; {}; reply",
        "retry attempts 2 { invoke A }"
    );
    let analysis = workflow(&text);
    let restored = Analysis::from_bytes(&analysis.to_bytes()).unwrap();
    assert_eq!(restored.options(), analysis.options());
    for words in ["A=1s Bank=1s A@1s", "A=1s Bank=2s A@1s", "A=1s Bank=1s +500ms"] {
        assert_eq!(ask(&restored, words), ask(&analysis, words));
    }
    assert_eq!(worst(&restored, "A=1s Bank=1s +500ms"), "4.5s");
}

#[test]
fn paper_refuses_each_new_statement_and_option_by_name() {
    let mut options = Options::default();
    options.semantics = punctual::Semantics::Paper;
    for (body, name) in [
        ("invoke A may fail", "`may fail`"),
        ("retry attempts 2 { invoke A }", "`retry`"),
        ("race { branch { invoke A } }", "`race`"),
        ("flow 2 times { invoke A }", "`flow n times`"),
        ("failures 1", "limit on failures"),
        ("must succeed", "`must succeed`"),
        ("until reply", "`until reply`"),
        ("lateness 1ms", "lateness"),
        ("overhead 1ms; step", "overhead between"),
    ] {
        let model = model(&format!("workflow w {{ deadline 1s; {body} }}"));
        let error: SynthesisError = Analysis::synthesize(&model, &options).unwrap_err();
        assert!(error.to_string().contains(name), "{error}");
    }
}

#[test]
fn the_time_of_a_timeout_tells_which_attempt_it_ends() {
    let retry = "L: retry attempts 2, timeout 2s { invoke C } else { wait 100s }";
    let analysis = workflow(&format!("overhead 100ms; failures 0; {retry}"));
    assert_eq!(worst(&analysis, "C=1s C.failed@1950ms L.timeout@4s"), "1m44s");
    assert_eq!(worst(&analysis, "C=1s C.failed@1950ms L.timeout@2s"), "3.1s");
    let undated = refusal(&analysis, "C=1s C.failed L.timeout +4s");
    assert!(undated.to_string().contains("how `C.fault` was decided"), "{undated}");
}

#[test]
fn an_answer_long_after_a_race_was_won_belongs_to_the_next_round() {
    let race = "race { branch { invoke A } branch { invoke B } }";
    let analysis = workflow(&format!("overhead 10ms; repeat 2 {{ {race} }}; wait 1s"));
    assert_eq!(worst(&analysis, "A=2s B=2s A@1s B@2s"), "3.01s");
}

#[test]
fn a_held_fault_can_still_beat_one_that_a_later_event_leads_to() {
    for first in ["r: race { branch {} branch {} }", r#"r: if "x" {}"#] {
        let flow = format!("flow {{ branch {{ {first}; throw f }} branch {{ throw g }} }}");
        let analysis = workflow(&format!("try {{ {flow} }} catch f {{}} catch g {{ wait 9s }}"));
        let event = if first.contains("race") { "r.branch1@0s" } else { "r.then@0s" };
        assert_eq!(worst(&analysis, event), "9s");
    }
}

#[test]
fn an_event_after_a_race_implies_its_end_but_no_reply_of_a_rival() {
    let analysis = workflow("race { branch { exit } branch {} }; w: wait 1s");
    assert_eq!(worst(&analysis, "w@1s"), "1s");
    let analysis = workflow("until reply; race { branch { reply } branch {} }; w: wait 3s");
    refusal(&analysis, "w@3s");
    assert_eq!(worst(&analysis, "race.branch2@0s w@3s"), "3s");
}

#[test]
fn a_branch_that_can_only_fail_keeps_the_whole_flow_doomed() {
    let handler = "flow { branch { invoke D; throw f } branch { invoke B } }";
    let analysis =
        workflow(&format!("must succeed; t: within 3s {{ invoke A }} else {{ {handler} }}"));
    for events in ["t.timeout@3s", "t.timeout@3s B@3s", "t.timeout@3s B@3s D@4s"] {
        assert!(fatal_timeout(&analysis, &format!("D=1s B=1s {events}")).is_some(), "{events}");
    }
}

#[test]
fn timeouts_inside_a_block_that_is_always_cancelled_are_listed_if_they_come_first() {
    let inner =
        |limit| workflow(&format!("o: within 3s {{ i: within {limit} {{ invoke A }}; wait 5s }}"));
    let events = |limit| Vec::from_iter(timeouts(&inner(limit), "A=9s").into_iter().map(|it| it.0));
    assert_eq!(events("2s"), ["o.timeout", "i.timeout"]);
    assert_eq!(events("4s"), ["o.timeout"]);
}

#[test]
fn naming_a_call_at_the_start_shows_the_failure_that_has_led_to_it() {
    let analysis = workflow(r#"failures 0; if "x" { failure; invoke A }"#);
    assert_eq!(
        (worst(&analysis, "A=9s"), worst(&analysis, "A=9s >A +0s")),
        ("0s".into(), "9s".into())
    );
}

#[test]
fn leaving_a_loop_or_a_timeout_by_a_fault_leaves_no_choice_open() {
    for body in [
        "retry attempts 2 { invoke A } else { bad }",
        "try { repeat 2 { invoke A; throw f }; bad } catch {}",
        "try { within 5s { invoke A; throw f }; bad } catch {}",
    ] {
        assert_eq!(worst(&workflow(&format!("{body}; invoke B")), "B=1s A@1s"), "2s", "{body}");
    }
}

#[test]
fn a_reply_that_failures_hold_up_in_one_copy_is_not_called_exact() {
    let body = r#"flow 2 times { if "x" { failure; wait 1s }; reply }"#;
    let check = ask(&workflow(&format!("until reply; failures 1; {body}")), "");
    assert!(check.inexact.iter().any(|it| it.contains("every copy")), "{check:?}");
}

#[test]
fn copies_are_not_exact_if_one_without_a_failure_ends_the_run() {
    let copies = r#"failures 1; flow 2 times { if "x" { failure; invoke D } else { exit } }"#;
    assert!(!ask(&workflow(copies), "D=1s").inexact.is_empty());
}
