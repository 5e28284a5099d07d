//! The rules on state machines.

use punctual::Tolerance;
use punctual_core::internal::lint::{Assumable, Settings};

use crate::{findings, linted, linted_with, rules, time, worst};

/// A machine that starts at `A`. Its states start on line 3, and `Task` stands for a Lambda task.
fn machine(timeout: Option<u32>, states: &str) -> String {
    let timeout = timeout.map_or(String::new(), |it| format!("\nTimeoutSeconds: {it}"));
    let states =
        states.replace("{Task,", "{Type: Task, Resource: 'arn:aws:states:::lambda:invoke',");
    let states = String::from_iter(states.lines().map(|line| format!("\n  {}", line.trim())));
    format!("StartAt: A\nStates:{states}{timeout}")
}

#[test]
fn the_delays_of_a_retrier_can_use_up_the_machine_s_timeout() {
    let states =
        "A: {Task, End: true, Retry: [{ErrorEquals: [Busy], IntervalSeconds: 2, MaxAttempts: 6}]}";
    let summary = linted(&machine(Some(29), states));
    assert_eq!(
        findings(&summary),
        [
            "3 no-timeout: the task `A` has no timeout",
            "3 retry-never-runs: retry 4 of `A` cannot start within the deadline of 29s: the delays before it use that up",
            "4 deadline-exceeded: with 4 failures, timers and timeouts can take 30s, past the deadline of 29s",
        ]
    );
    assert_eq!(summary.tolerance, Some(Tolerance::Failures(3)));
}

#[test]
fn states_that_share_a_retrier_each_get_a_finding() {
    let states = "A: {Task, Next: B, Retry: &slow [{ErrorEquals: [Busy], IntervalSeconds: 9}]}
        B: {Task, End: true, Retry: *slow}";
    let summary = linted(&machine(Some(20), states));
    assert_eq!(rules(&summary).iter().filter(|it| **it == "retry-never-runs").count(), 2);
}

#[test]
fn only_a_retrier_that_takes_timeouts_follows_one() {
    let task = |error| {
        let retry = format!("Retry: [{{ErrorEquals: [{error}], MaxAttempts: 2}}]");
        linted(&machine(Some(25), &format!("A: {{Task, TimeoutSeconds: 10, End: true, {retry}}}")))
    };
    assert_eq!(
        findings(&task("States.Timeout"))[0],
        "3 attempt-cut-short: after 2 timeouts, the deadline of 25s leaves retry 2 of `A` at most 2s of its 10s"
    );
    assert_eq!(worst(&task("States.Timeout")), ["33s", "33s"]);
    assert_eq!(rules(&task("States.TaskFailed")), ["deadline-exceeded"]);
    assert_eq!(worst(&task("States.TaskFailed")), ["10s", "33s"]);
}

#[test]
fn a_task_s_timeout_must_fit_after_the_waits_before_it() {
    let states = "A: {Type: Wait, Seconds: 20, Next: B}\nB: {Task, TimeoutSeconds: 15, End: true}";
    assert_eq!(
        findings(&linted(&machine(Some(30), states)))[0],
        "4 timeout-never-fires: the timeout of 15s for `B` cannot fire before the deadline of 30s runs out, since it starts with at most 10s left"
    );
    // A later deadline does not stop the machine from timing out.
    let settings = Settings { deadline: Some(time("1m")), ..Settings::default() };
    assert_eq!(rules(&linted_with(&machine(Some(30), states), &settings)), ["timeout-never-fires"]);
}

#[test]
fn limits_that_the_file_does_not_state_are_no_findings() {
    let http = "A: {Type: Task, Resource: 'arn:aws:states:::http:invoke', End: true}";
    let summary = linted(&machine(Some(30), http));
    assert_eq!((rules(&summary), worst(&summary)), (vec![], ["1m".into(), "1m".into()]));

    let heartbeat = "A: {Task, HeartbeatSeconds: 5, TimeoutSeconds: 20, End: true, Catch: [{ErrorEquals: [States.ALL], Next: B}]}
        B: {Type: Succeed}";
    assert_eq!(findings(&linted(&machine(Some(30), heartbeat))), [""; 0]);
}

#[test]
fn the_five_minutes_of_an_express_item_do_not_count_against_the_deadline() {
    let inner =
        "{Type: Map, End: true, ItemProcessor: {StartAt: C, States: {C: {Task, End: true}}}}";
    let config = "ProcessorConfig: {Mode: DISTRIBUTED, ExecutionType: EXPRESS}";
    let item = format!("{{{config}, StartAt: B, States: {{B: {inner}}}}}");
    let map = format!(
        "A: {{Type: Map, End: true, QueryLanguage: JSONata, Items: [1], ItemProcessor: {item}}}"
    );
    let summary = linted(&machine(Some(30), &map));
    assert_eq!((rules(&summary), summary.worst_case), (vec![], Some(time("5m"))));
}

#[test]
fn the_timeout_of_an_activity_counts_against_the_deadline() {
    let task = "A: {Type: Task, Resource: 'arn:aws:states:eu-west-1:1:activity:a', TimeoutSeconds: 40, End: true}";
    let summary = linted(&machine(Some(30), task));
    assert_eq!(rules(&summary), ["timeout-never-fires", "no-timeout", "deadline-exceeded"]);
    assert!(summary.findings[2].message.contains("take 40s"));
    assert_eq!(summary.worst_case, None);
}

#[test]
fn each_way_to_have_no_timeout_is_named() {
    let catch = "Catch: [{ErrorEquals: [States.ALL], Next: Z}]";
    let states = format!(
        "A: {{Type: Task, Resource: 'arn:aws:states:::sqs:sendMessage.waitForTaskToken', HeartbeatSeconds: 5, Next: B, {catch}}}
        B: {{Type: Task, Resource: 'arn:aws:states:eu-west-1:1:activity:b', TimeoutSeconds: 5, Next: C}}
        C: {{Task, TimeoutSecondsPath: $.t, Next: D}}
        D: {{Type: Wait, SecondsPath: $.t, Next: E}}
        E: {{Task, TimeoutSeconds: 99999999, Next: Z}}
        Z: {{Type: Succeed}}"
    );
    assert_eq!(
        findings(&linted(&machine(None, &states))),
        [
            "3 no-timeout: `A` waits for a callback with no timeout",
            "4 no-timeout: the timeout of the activity `B` starts only once a worker takes it",
            "5 no-timeout: the timeout of `C` is not fixed",
            "6 no-timeout: the file does not fix the length of `D`",
            "7 no-timeout: the timeout of `E` is the longest possible, of over three years",
        ]
    );
}

const POLL: &str = "A: {Type: Wait, Seconds: 10, Next: B}
    B: {Task, TimeoutSeconds: 5, Next: C}
    C: {Type: Choice, Choices: [{Variable: $.done, BooleanEquals: false, Next: A}], Default: D}
    D: {Type: Succeed}";

#[test]
fn an_open_loop_is_a_note_and_counts_once_against_the_deadline() {
    let summary = linted(&machine(Some(15), POLL));
    assert_eq!(
        findings(&summary),
        ["3 unbounded-loop: the number of passes of the loop at `A` depends on data"]
    );
    assert_eq!(summary.findings[0].assumable, Some(Assumable::Bound("A".into())));
    assert_eq!(worst(&summary), ["unbounded", "unbounded"]);
    assert!(rules(&linted(&machine(Some(14), POLL))).contains(&"deadline-exceeded"));

    let mut settings = Settings::default();
    settings.import.loop_bound = Some(4);
    let summary = linted_with(&machine(None, POLL), &settings);
    assert_eq!((rules(&summary), summary.worst_case), (vec![], Some(time("1m"))));
}

#[test]
fn a_loop_that_takes_no_time_is_still_unbounded() {
    let states = POLL
        .replace("Type: Wait, Seconds: 10", "Type: Pass")
        .replace("Task, TimeoutSeconds: 5", "Type: Pass");
    let summary = linted(&machine(None, &states));
    assert_eq!((rules(&summary), summary.worst_case), (vec!["unbounded-loop"], None));
}

#[test]
fn a_loop_with_no_way_out_is_one_note() {
    let text = machine(Some(60), "A: {Type: Wait, Seconds: 1, Next: A}");
    let mut settings = Settings::default();
    for bound in [None, Some(3)] {
        settings.import.loop_bound = bound;
        let summary = linted_with(&text, &settings);
        assert_eq!(findings(&summary), ["3 unbounded-loop: nothing leads out of the loop at `A`"]);
        assert_eq!(summary.worst_case, None);
    }
}

#[test]
fn what_only_failures_repeat_leaves_a_worst_case_without_them() {
    let retried = "A: {Task, TimeoutSeconds: 5, End: true, Retry: [{ErrorEquals: [Busy], MaxAttempts: '${n}'}]}";
    let looped = "A: {Task, TimeoutSeconds: 5, End: true, Catch: [{ErrorEquals: [Busy], Next: A}]}";
    let delayed = retried.replace("MaxAttempts", "IntervalSeconds");
    for (states, finding) in [
        (retried, "3 unbounded-loop: the number of retries of `A` is not fixed"),
        (looped, "3 unbounded-loop: the number of passes of the loop at `A` depends on data"),
        (&delayed, "3 no-timeout: the delay before a retry of `A` is not fixed"),
    ] {
        let summary = linted(&machine(None, states));
        assert_eq!(findings(&summary), [finding]);
        assert_eq!(worst(&summary), ["5s", "unbounded"], "{states}");
    }
}

#[test]
fn a_map_is_unbounded_unless_it_has_a_number_of_items() {
    let map = |fields| {
        let item = "{StartAt: B, States: {B: {Task, TimeoutSeconds: 5, End: true}}}";
        linted(&machine(
            None,
            &format!("A: {{Type: Map, End: true, {fields}ItemProcessor: {item}}}"),
        ))
    };
    assert_eq!(
        findings(&map("")),
        ["3 unbounded-loop: the number of items of `A` depends on data"]
    );
    assert_eq!(map("").worst_case, None);
    let listed = map("QueryLanguage: JSONata, Items: [1, 2, 3], MaxConcurrency: 2, ");
    assert_eq!((rules(&listed), listed.worst_case), (vec![], Some(time("10s"))));
}

#[test]
fn a_branch_that_waits_and_fails_bounds_a_loop_beside_it() {
    let timer = "{StartAt: T, States: {T: {Type: Wait, Seconds: 60, Next: F}, F: {Type: Fail, Error: Late}}}";
    let poll = "{StartAt: P, States: {P: {Type: Pass, Next: C}, D: {Type: Succeed}, \
        C: {Type: Choice, Choices: [{Variable: $.done, BooleanEquals: false, Next: P}], Default: D}}}";
    let states = format!("A: {{Type: Parallel, End: true, Branches: [{timer}, {poll}]}}");
    let text = machine(Some(100), &states);
    let summary = linted(&text);
    assert_eq!((rules(&summary), summary.worst_case), (vec![], Some(time("1m"))));
    let late = Settings { lateness: Some(time("1s")), ..Settings::default() };
    let summary = linted_with(&text, &late);
    assert!(summary.findings.is_empty() && summary.worst_case.is_none_or(|it| it >= time("61s")));
}

#[test]
fn a_map_with_an_open_number_of_items_counts_one_against_the_deadline() {
    let open = Settings { overhead: Some(time("1s")), ..Settings::default() };
    let mut one = open.clone();
    one.import.loop_bound = Some(1);
    let exceeded = |text: &str, settings| {
        let all = findings(&linted_with(text, settings)).into_iter();
        Vec::from_iter(all.filter(|it| it.contains("deadline-exceeded")))
    };
    let passes = "I: {Type: Pass, End: true}";
    let waits_or_fails = "I: {Type: Choice, Choices: [{Next: F}], Default: W}, F: {Type: Fail}, \
        W: {Type: Wait, Seconds: 5, End: true}";
    for (fields, item) in [
        ("", passes),
        ("MaxConcurrency: 7, ", passes),
        ("Catch: [{ErrorEquals: [States.ALL], Next: B}], ", waits_or_fails),
    ] {
        let states = format!(
            "A: {{Type: Map, End: true, {fields}ItemProcessor: {{ProcessorConfig: \
            {{Mode: DISTRIBUTED, ExecutionType: STANDARD}}, StartAt: I, States: {{{item}}}}}}}
            B: {{Type: Wait, Seconds: 50, End: true}}"
        );
        let (roomy, tight) = (machine(Some(1000), &states), machine(Some(3), &states));
        assert_eq!(exceeded(&roomy, &open), [""; 0]);
        assert_eq!(exceeded(&tight, &open).len(), 1);
        assert_eq!(exceeded(&tight, &open), exceeded(&tight, &one), "{states}");
    }
}
