//! Limits on failures, runs that must succeed, and the engine's time.

use punctual_core::internal::{convert, statements};

use super::*;

/// The worst case with every service stipulated at `each`, or "bad".
#[track_caller]
fn worst(states: &str, bound: u64, each: &str, change: impl FnOnce(&mut Options)) -> String {
    let model = import(&machine(states), &bounded(faults(), bound)).model;
    let worst = check(&analyse_with(&model, change), time(each), &[]).worst_case;
    worst.map_or("bad".into(), |it| it.to_string())
}

/// Asserts the worst cases with at most 0, 1, … failures.
#[track_caller]
fn assert_by_failures(states: &str, each: &str, expected: &[&str]) {
    let with = |most| worst(states, 4, each, |options| options.failures = Some(most as u32));
    assert_eq!(Vec::from_iter((0..expected.len()).map(with)), expected);
}

#[track_caller]
fn is_fatal(states: &str, each: &str) -> bool {
    worst(states, 4, each, |options| options.must_succeed = true) == "bad"
}

const SLOW: &str = "\n        Slow: {Type: Wait, Seconds: 50, End: true}";

#[test]
fn a_failure_counts_once_however_far_it_travels() {
    let states = "A: {Type: Parallel, End: true,
          Retry: [{ErrorEquals: [X], IntervalSeconds: 10, BackoffRate: 1, MaxAttempts: 2}],
          Branches: [{StartAt: M, States: {M: {Type: Map, End: true, Catch: [{ErrorEquals: [Y], Next: D}],
            Iterator: {StartAt: I, States: {I: {TASK, End: true}}}}, D: {Type: Succeed}}}]}";
    assert_by_failures(states, "1s", &["1s", "12s", "23s", "23s"]);
}

#[test]
fn an_error_is_caught_only_once_its_retries_are_used_up() {
    let states = |retries: u64| {
        format!(
            "A: {{TASK, End: true, Catch: [{{ErrorEquals: [X], Next: Slow}}],
              Retry: [{{ErrorEquals: [X], MaxAttempts: {retries}, BackoffRate: 1}}]}}{SLOW}"
        )
    };
    assert_by_failures(&states(2), "1s", &["1s", "3s", "5s", "55s"]);
    for (most, expected) in [(20, "41s"), (21, "1m31s")] {
        assert_eq!(worst(&states(20), 1, "1s", |it| it.failures = Some(most)), expected);
    }
}

#[test]
fn the_costliest_delays_of_several_retriers_count() {
    let states = "A: {TASK, End: true, Retry: [
          {ErrorEquals: [X]}, {ErrorEquals: [Y], IntervalSeconds: 30, MaxAttempts: 1}]}";
    assert_by_failures(states, "1s", &["1s", "32s", "34s", "37s", "42s", "42s"]);
}

#[test]
fn timeouts_are_free_but_use_only_their_own_retrier() {
    let states = "A: {TASK, End: true, TimeoutSeconds: 5, Retry: [
          {ErrorEquals: [X], IntervalSeconds: 20}, {ErrorEquals: [States.Timeout], MaxAttempts: 1}]}";
    assert_by_failures(states, "4s", &["4s", "28s"]);
    assert_by_failures(states, "9s", &["11s", "36s"]);
    assert!(is_fatal(states, "5s") && !is_fatal(states, "4s"));
}

#[test]
fn a_missed_heartbeat_and_an_error_in_data_are_failures() {
    let heartbeat = "A: {TASK, End: true, HeartbeatSeconds: 2, TimeoutSeconds: 5,
          Catch: [{ErrorEquals: [States.HeartbeatTimeout], Next: Slow}]}";
    assert_by_failures(&format!("{heartbeat}{SLOW}"), "9s", &["5s", "55s"]);
    // The branch gets to its end only after a failure, but the input can fail before it starts.
    let input = "A: {Type: Parallel, End: true, Parameters: {},
          Catch: [{ErrorEquals: [States.IntrinsicFailure], Next: Slow}],
          Branches: [{StartAt: W, States: {W: {Type: Parallel, Next: F, Catch: [{ErrorEquals: [States.DataLimitExceeded], Next: D}],
            Branches: []}, F: {Type: Fail, Error: X}, D: {Type: Succeed}}}]}";
    assert_by_failures(&format!("{input}{SLOW}"), "1s", &["0s", "50s"]);
}

#[test]
fn items_that_run_at_once_share_the_failures() {
    let states = "A: {Type: Map, End: true, MaxConcurrency: 2, Iterator: {StartAt: I, States: {
          I: {TASK, End: true, Retry: [{ErrorEquals: [X], IntervalSeconds: 10, MaxAttempts: 1}]}}}}";
    assert_by_failures(states, "1s", &["2s", "13s", "24s", "24s"]);
}

#[test]
fn a_map_can_fail_by_a_fast_item_after_a_slow_one() {
    let states = "A: {Type: Map, End: true, Catch: [{ErrorEquals: [States.ALL], Next: Slow}],
          ItemProcessor: {ProcessorConfig: {Mode: DISTRIBUTED}, StartAt: C, States: {
            C: {Type: Choice, Choices: [{Next: F}], Default: I}, F: {Type: Fail}, I: {TASK, End: true}}}}";
    assert_by_failures(&format!("{states}{SLOW}"), "5s", &["55s"]);
    // The coarse model must know of it too, wherever the Map cannot fail with just any error.
    let mut no_faults = bounded(faults(), 4);
    no_faults.assume_no_faults = true;
    let inline = (states.replace("ProcessorConfig: {Mode: DISTRIBUTED}, ", ""))
        .replace("[States.ALL]", "[States.ExceedToleratedFailureThreshold]")
        .replace("Type: Map,", "Type: Map, ToleratedFailureCount: 1,");
    for (states, options) in [(states, no_faults), (&inline, bounded(faults(), 4))] {
        let model = import(&machine(&format!("{states}{SLOW}")), &options).model;
        let worst = check(&analyse_with(&model, |_| {}), time("5s"), &[]).worst_case;
        assert_eq!(worst, Some(time("55s")), "{states}");
    }
    let without = states.replace("F: {Type: Fail}", "F: {Type: Succeed}");
    assert_by_failures(&format!("{without}{SLOW}"), "5s", &["5s", "55s"]);
}

#[test]
fn the_last_timeout_is_fatal_however_the_retries_are_counted() {
    for retries in ["1", "1000", "'${Open}'"] {
        let states = format!(
            "A: {{TASK, End: true, TimeoutSeconds: 5, Catch: [{{ErrorEquals: [X], Next: Slow}}],
              Retry: [{{ErrorEquals: [States.ALL], BackoffRate: 1, MaxAttempts: {retries}}}]}}{SLOW}"
        );
        assert!(is_fatal(&states, "5s") && !is_fatal(&states, "4s"), "{retries}");
        assert!(!is_fatal(&states.replace("[X]", "[States.Timeout]"), "5s"), "{retries}");
    }
}

#[test]
fn a_timeout_is_fatal_if_any_reading_of_it_is() {
    let http = |caught: &str| {
        format!(
            "A: {{Type: Task, Resource: 'arn:aws:states:::http:invoke', End: true,
              Catch: [{{ErrorEquals: [{caught}], Next: Slow}}]}}{SLOW}"
        )
    };
    assert!(is_fatal(&http("States.Timeout"), "2m"));
    assert!(!is_fatal(&http("States.ALL"), "2m"));

    let parallel = |caught: &str| {
        format!(
            "A: {{Type: Parallel, End: true, Catch: [{{ErrorEquals: [{caught}], Next: Slow}}],
              Branches: [{{StartAt: I, States: {{I: {{TASK, TimeoutSeconds: 5, End: true}}}}}}]}}{SLOW}"
        )
    };
    assert!(is_fatal(&parallel("States.BranchFailed"), "9s"));
    assert!(!is_fatal(&parallel("States.ALL"), "9s"));
}

#[test]
fn every_reading_counts_for_an_error_that_follows_a_timeout() {
    let parallel = |after: &str, rules: &str| {
        format!(
            "A: {{Type: Parallel, End: true, {rules}, Branches: [{{StartAt: I, States: {{
              I: {{TASK, TimeoutSeconds: 5, End: true, Catch: [{{ErrorEquals: [States.Timeout], Next: N}}]}},
              {after}}}}}]}}
        Bad: {{Type: Fail}}{SLOW}"
        )
    };
    let catch = |name: &str| format!("Catch: [{{ErrorEquals: [{name}], Next: Slow}}]");
    let then_all = |next: &str| {
        format!(
            "Catch: [{{ErrorEquals: [States.BranchFailed], Next: {next}}}, {{ErrorEquals: [States.ALL], Next: Slow}}]"
        )
    };
    for after in [
        "N: {Type: Fail, Error: X}",
        "N: {Type: Fail, ErrorPath: $.e}",
        "N: {TASK, Next: F}, F: {Type: Fail, Error: X}",
        "N: {Type: Choice, Choices: [{Next: F}]}, F: {Type: Fail, Error: X}",
        "N: {Type: Parallel, End: true, Retry: [{ErrorEquals: [X]}],
           Branches: [{StartAt: F, States: {F: {Type: Fail, Error: X}}}]}",
    ] {
        for rules in [catch("States.BranchFailed"), catch("'${Name}'"), then_all("Bad")] {
            let states = parallel(after, &rules);
            assert!(is_fatal(&states, "9s") && !is_fatal(&states, "4s"), "{states}");
        }
        for rules in [catch("States.ALL"), then_all("Slow")] {
            assert!(!is_fatal(&parallel(after, &rules), "9s"), "{after} {rules}");
        }
    }
    assert!(is_fatal(&parallel("N: {Type: Fail, ErrorPath: $.e}", &catch("X")), "9s"));
    assert!(!is_fatal(&parallel("N: {Type: Fail, Error: X}", &catch("X, '${Name}'")), "9s"));
    let way_out =
        "N: {Type: Choice, Choices: [{Next: F}], Default: D}, F: {Type: Fail}, D: {Type: Succeed}";
    assert!(!is_fatal(&parallel(way_out, &catch("States.BranchFailed")), "9s"));
    // Here it is the rule that perhaps matches which leads to a failure.
    let direct = parallel("N: {Type: Succeed}", &then_all("Bad"));
    assert!(is_fatal(&direct.replace("[States.Timeout]", "[Y]"), "9s"));
}

#[test]
fn each_step_of_the_engine_is_named_after_its_state() {
    let steps = |states: &str| {
        let model = import(&machine(states), &faults()).model;
        let analysis = analyse_with(&model, |it| it.overhead = Some(time("1s")));
        let path = check(&analysis, time("1s"), &[]).critical_path.into_iter();
        Vec::from_iter(
            path.filter(|it| it.kind == punctual::StepKind::Overhead).map(|it| it.activity),
        )
    };
    let retried = "A: {TASK, Next: B, Retry: [{ErrorEquals: [X], MaxAttempts: 1}]}
        B: {Type: Succeed}";
    assert_eq!(steps(retried), ["A.step", "A.retry_step", "B.step", "execution.end"]);
    assert_eq!(steps("A: {Type: Fail}"), ["A.step", "A.end"]);
}

#[test]
fn items_can_time_out_more_often_than_a_map_tolerates() {
    let map = |percentage: u8, more: &str| {
        format!(
            "A: {{Type: Map, End: true, ToleratedFailurePercentage: {percentage}, ItemProcessor: {{
              ProcessorConfig: {{Mode: DISTRIBUTED}}, StartAt: I,
              States: {{I: {{TASK, TimeoutSeconds: 5, End: true, {more}}}, D: {{Type: Succeed}}}}}}}}"
        )
    };
    assert!(is_fatal(&map(0, ""), "9s") && is_fatal(&map(50, ""), "9s"));
    assert!(!is_fatal(&map(50, ""), "4s") && !is_fatal(&map(100, ""), "9s"));
    assert!(!is_fatal(&map(50, "Catch: [{ErrorEquals: [States.ALL], Next: D}]"), "9s"));
}

#[test]
fn the_engine_takes_its_time_before_each_state_retry_child_and_end() {
    let with = |states, bound| worst(states, bound, "0", |it| it.overhead = Some(time("10ms")));
    assert_eq!(with("A: {Type: Fail}", 1), "20ms");
    let retried = "A: {TASK, Next: B, Retry: [{ErrorEquals: [X], MaxAttempts: 2}]}
        B: {Type: Succeed}";
    assert_eq!(with(retried, 1), "3.05s");
    let map = "A: {Type: Map, End: true, ItemProcessor: {ProcessorConfig: {Mode: DISTRIBUTED},
          StartAt: I, States: {I: {Type: Pass, End: true}}}}";
    assert_eq!(with(map, 100), "1.03s");
    assert_eq!(with(&map.replace("DISTRIBUTED", "INLINE"), 40), "30ms");
}

#[test]
fn a_bad_mark_holds_in_both_models() {
    let text =
        machine("A: {TASK, Next: B, Retry: [{ErrorEquals: [X]}]}\n        B: {Type: Succeed}");
    for label in ["B", "A.retry2", "A.exhausted"] {
        let model = import(&text, &crate::options(&[label], &[])).model;
        let analysis = analyse_with(&model, |it| it.failures = Some(9));
        assert_eq!(check(&analysis, time("1s"), &[]).worst_case, None, "{label}");
    }
}

#[test]
fn a_thousand_retried_tasks_take_linear_space() {
    let model = |count: usize| {
        let task = |index: usize| {
            format!("S{index}: {{TASK, Next: S{}, Retry: [{{ErrorEquals: [X]}}]}}", index + 1)
        };
        let lines = ["A: {Type: Pass, Next: S0}".into()].into_iter().chain((0..count).map(task));
        let lines = Vec::from_iter(lines.chain([format!("S{count}: {{Type: Succeed}}")]));
        import(&machine(&lines.join("\n        ")), &faults()).model
    };
    let size = |model: &Model| statements(&model.detailed().workflow().body).count();
    let large = model(1_000);
    assert!(size(&large) <= 10 * size(&model(100)));
    // Three tasks use all their retries, and one more fails once.
    let check = check(&analyse_with(&large, |it| it.failures = Some(10)), time("1s"), &[]);
    assert_eq!(check.worst_case, Some(seconds(1_000 + 10 + 3 * 7 + 1)));
}

#[test]
fn a_retry_is_converted_to_a_statement_only_where_it_is_one() {
    let converted = |fields: &str| {
        let text = machine(&format!("A: {{TASK, End: true, {fields}}}"));
        convert("test", text.as_bytes(), &faults(), None).unwrap()
    };
    let all = "Retry: [{ErrorEquals: [States.ALL], IntervalSeconds: 2, MaxDelaySeconds: 5}]";
    let jitter = all.replace("MaxDelaySeconds: 5", "JitterStrategy: FULL");
    let plain = "retry attempts 4, delay 2s, backoff 2, max delay 5s {";
    assert!(converted(all).contains(plain));
    assert!(converted(&format!("TimeoutSeconds: 5, {all}")).contains(plain));
    assert!(converted(&jitter).contains("retry attempts 4, delay 1s, backoff 2, jitter 100% {"));
    for fields in [
        "TimeoutSeconds: 5, Retry: [{ErrorEquals: [X]}]",
        "Retry: [{ErrorEquals: [X]}, {ErrorEquals: [Y]}]",
        &format!("HeartbeatSeconds: 5, {all}"),
    ] {
        assert!(!converted(fields).contains("retry attempts"), "{fields}");
    }
}

#[test]
fn a_run_that_must_succeed_must_beat_the_timeout_of_its_machine() {
    let text =
        "{TimeoutSeconds: 30, StartAt: A, States: {A: {Type: Task, Resource: r, End: true}}}";
    let model = import(&format!("---\n{text}"), &faults()).model;
    for (must_succeed, passes) in [(false, true), (true, false)] {
        let analysis = analyse_with(&model, |options| {
            (options.deadline, options.must_succeed) = (Some(time("60s")), must_succeed);
        });
        assert_eq!(check(&analysis, time("40s"), &[]).is_satisfied(), passes);
    }
}

#[test]
fn a_timeout_that_can_send_a_run_round_its_loop_for_ever_is_fatal() {
    let states =
        "A: {TASK, End: true, TimeoutSeconds: 5, Catch: [{ErrorEquals: [States.Timeout], Next: W}]}
        W: {Type: Wait, Seconds: 1, Next: A}";
    assert!(is_fatal(states, "5s") && !is_fatal(states, "4s"));
}
