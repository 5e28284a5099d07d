//! The rules on `.ltc` files.

use punctual::{Options, Tolerance};
use punctual_core::internal::lint::{Settings, Severity};

use crate::{findings, linted, linted_with, ltc, rules, time, worst};

#[track_caller]
fn assert_finds(body: &str, expected: &[&str]) {
    assert_eq!(findings(&linted(&ltc(body))), expected, "{body}");
}

#[test]
fn a_timeout_never_fires_if_an_outer_limit_comes_first() {
    assert_finds(
        "within 30s {\nwithin 40s { invoke Login } }",
        &[
            "3 timeout-never-fires: the timeout of 40s for `Login` cannot fire before the limit of 30s on line 2 runs out",
        ],
    );
    assert_finds(
        "within 30s { wait 25s; send A\npick { on A {}\nalarm 10s {} } }",
        &[
            "4 timeout-never-fires: the timeout of 10s for `A` cannot fire before the limit of 30s on line 2 runs out, since it starts with at most 5s left",
        ],
    );
    assert_finds(
        "race { branch { wait 3s }\nbranch { within 5s { invoke A } } }",
        &[
            "3 timeout-never-fires: the timeout of 5s for `A` cannot fire before the limit of 3s that a parallel branch sets on line 2 runs out",
        ],
    );
}

#[test]
fn a_timeout_that_some_run_reaches_in_time_is_fine() {
    assert_finds("within 30s { within 20s { invoke A }; within 20s { invoke B } }", &[]);
    assert_finds("within 30s { if \"slow\" { wait 25s }; within 10s { invoke A } }", &[]);
    assert_finds("within 30s { wait 0s to 25s; within 10s { invoke A } }", &[]);
    assert_finds("within 30s { repeat up to 5 { wait 5s }; within 10s { invoke A } }", &[]);
    assert_finds("within 3s { within 1s { invoke A } else { within 2s { invoke B } } }", &[]);
    assert_finds("deadline 3s; within 3s { invoke A }", &[]);
    assert_finds("within 30s { within 10s to 40s { invoke A } }", &[]);
    assert_finds("within 30s { if false { within 40s { invoke A } } }", &[]);
}

#[test]
fn a_retry_is_cut_short_or_never_runs() {
    assert_finds(
        "within 2s {\nretry attempts 3, timeout 600ms, delay 200ms, backoff 2 { invoke Fraud } }",
        &[
            "3 attempt-cut-short: after 2 timeouts, the limit of 2s on line 2 leaves attempt 3 of `Fraud` at most 200ms of its 600ms",
        ],
    );
    assert_finds(
        "within 2s {\nretry attempts 3, timeout 1500ms, delay 500ms { invoke A } }",
        &[
            "3 retry-never-runs: after a timeout, attempt 2 of `A` cannot start within the limit of 2s on line 2",
        ],
    );
    assert_finds(
        "within 5s {\nretry attempts 1000000000, delay 1s, backoff 2 { invoke A } }",
        &[
            "3 retry-never-runs: attempt 4 of `A` cannot start within the limit of 5s on line 2: the delays before it use that up",
        ],
    );
    assert_finds(
        "within 2400ms { retry attempts 3, timeout 600ms, delay 200ms, backoff 2 { invoke A } }",
        &[],
    );
    // A short delay is possible, and so is an attempt that never lasts until its timeout.
    assert_finds("within 5s { retry attempts 3, delay 4s, jitter 50% { invoke A } }", &[]);
    assert_finds("within 5s { retry attempts 3, timeout 3s { within 1s { invoke A } } }", &[]);
}

#[test]
fn an_attempt_can_have_its_timeout_inside() {
    assert_finds(
        "within 5s {\nretry attempts 3 { within 2s { invoke A } else { throw slow } } }",
        &[
            "3 attempt-cut-short: after 2 timeouts, the limit of 5s on line 2 leaves attempt 3 of `A` at most 1s of its 2s",
        ],
    );
}

#[test]
fn a_limit_inside_a_loop_starts_anew_in_each_round() {
    assert_finds("repeat 5 { within 3s { within 2s { invoke A } else { wait 500ms } } }", &[]);
    let inner = "repeat 3 { within 2s { invoke A } else { throw slow } }";
    assert_finds(&format!("repeat 2 {{ try {{ within 3s {{ {inner} }} }} catch {{}} }}"), &[]);
}

#[test]
fn the_waits_of_a_loop_can_use_up_a_limit() {
    assert_finds(
        "within 5s {\nrepeat up to 9 { invoke Poll; wait 2s } }",
        &[
            "3 retry-never-runs: round 4 of the loop that calls `Poll` cannot start within the limit of 5s on line 2: the delays before it use that up",
        ],
    );
}

#[test]
fn what_nothing_bounds_gets_a_note() {
    assert_finds(
        "invoke A\nsend B; receive B\npick { on C {} }\nsend D",
        &[
            "2 no-timeout: the call to `A` has no timeout",
            "3 no-timeout: the wait for `B` has no timeout",
            "4 no-timeout: the pick that waits for `C` has no alarm",
        ],
    );
    for (body, end) in [
        ("within 1s { invoke A }", "1s"),
        ("race { branch { invoke A } branch { wait 2s } }", "2s"),
        ("flow { branch { invoke A } branch { wait 3s; throw late } }", "3s"),
        ("flow { branch { invoke A; throw done } branch { wait 3s; throw late } }", "3s"),
        ("flow 1000000 times { within 4s { invoke A } }", "4s"),
        ("exit; invoke A", "0s"),
    ] {
        let summary = linted(&ltc(body));
        assert!(summary.findings.is_empty(), "{body}");
        assert_eq!(worst(&summary), [end, end], "{body}");
    }
    // A branch that drops out of a race ends nothing.
    let summary = linted(&ltc("race { branch { invoke A } branch { wait 2s; throw late } }"));
    assert_eq!((rules(&summary), summary.worst_case), (vec!["no-timeout"], None));
}

#[test]
fn a_fallback_with_no_timeout_counts_only_with_failures() {
    let caught = "try { within 1s { invoke A may fail } } catch { invoke B }";
    let noted = "var ok = true; try { within 1s { invoke A may fail } } catch { set ok = false }
                 if not ok { invoke B }";
    for body in [caught, noted] {
        assert_eq!(worst(&linted(&ltc(body))), ["1s", "unbounded"], "{body}");
    }
}

#[test]
fn a_deadline_that_needs_no_failure_to_be_passed_is_an_error() {
    // The call to `A` that has no timeout counts as 0, and the one that has counts in full.
    let summary = linted(&ltc("deadline 3s\ninvoke A; wait 2s; within 2s { invoke A }"));
    assert_eq!(
        findings(&summary)[0],
        "2 deadline-exceeded: timers and timeouts alone can take 4s, past the deadline of 3s"
    );
    assert_eq!(summary.findings[0].severity, Severity::Error);
    assert_eq!((summary.tolerance, summary.worst_case), (Some(Tolerance::None), None));

    let summary = linted(&ltc("deadline 4s\ninvoke A; wait 2s; within 2s { invoke A }"));
    assert_eq!(rules(&summary), ["no-timeout"]);
    assert_eq!((summary.tolerance, summary.is_bounded), (Some(Tolerance::Unlimited), false));
}

#[test]
fn a_deadline_that_failures_pass_is_a_warning_that_counts_them() {
    let body = "deadline 5s\nretry attempts 3, delay 2s { invoke A }\nretry attempts 2, delay 2s { invoke B }";
    let summary = linted(&ltc(body));
    assert_eq!(
        findings(&summary)[0],
        "2 deadline-exceeded: with 3 failures, timers and timeouts can take 6s, past the deadline of 5s"
    );
    assert_eq!(summary.findings[0].severity, Severity::Warning);
    assert!(summary.findings[0].remedy.contains("`A`"));
    assert_eq!(summary.tolerance, Some(Tolerance::Failures(2)));

    let limited = ltc(&format!("failures 2; {body}"));
    assert_eq!(rules(&linted(&limited)), ["no-timeout", "no-timeout"]);
    let lifted = Settings { failures: Some(Options::UNLIMITED), ..Settings::default() };
    assert_eq!(rules(&linted_with(&limited, &lifted))[0], "deadline-exceeded");
}

#[test]
fn declarations_about_services_and_bad_do_not_hide_the_time() {
    let body = "must succeed; default time 1ms; assume A <= 1ms
                within 2s { invoke A } else { bad wait 1s; throw late }";
    assert_eq!(worst(&linted(&ltc(body))), ["3s", "3s"]);
}

#[test]
fn a_deadline_for_the_reply_leaves_the_rest_alone() {
    let text =
        ltc("deadline 2s until reply; within 1s { invoke A }; reply; within 5s { invoke B }");
    let summary = linted(&text);
    assert_eq!((rules(&summary), summary.worst_case), (vec![], Some(time("1s"))));

    let summary = linted_with(&text, &Settings { until_reply: Some(false), ..Settings::default() });
    assert_eq!(rules(&summary), ["deadline-exceeded", "timeout-never-fires"]);
}

#[test]
fn the_engine_s_time_counts() {
    let settings = Settings { lateness: Some(time("1s")), ..Settings::default() };
    let summary = linted_with(&ltc("deadline 3s; wait 1s; wait 1s"), &settings);
    assert_eq!(
        (rules(&summary), summary.worst_case),
        (vec!["deadline-exceeded"], Some(time("4s")))
    );
}

#[test]
fn a_region_counts_code_points_on_its_own_line() {
    let summary = linted("\u{feff}workflow w {\r\n  invoke `Größe😀`; invoke B\r\n}");
    let regions = summary.findings.iter().map(|it| it.region);
    let regions = Vec::from_iter(regions.map(|it| (it.line, it.column, it.end_column)));
    assert_eq!(regions, [(2, 3, 18), (2, 20, 28)]);
}

#[test]
fn deep_and_long_workflows_are_linted() {
    let deep = format!("{}invoke A{}", "within 1s { ".repeat(900), " }".repeat(900));
    assert_eq!(linted(&ltc(&deep)).findings.len(), 899);
    let chain = "if \"x\" { invoke A } else ".repeat(5_000) + "{}";
    assert_eq!(linted(&ltc(&chain)).findings.len(), 5_000);
}
