//! What the limit of a function or of another machine does to the Task that waits for it.

use super::*;

fn with_failures(source: &Source, each: &str, most: u32) -> String {
    worst(source, each, &[], |options| options.failures = Some(most))
}

fn is_fatal(source: &Source, each: &str) -> bool {
    worst(source, each, &[], |options| options.must_succeed = true) == "bad"
}

#[test]
fn only_a_call_that_waits_for_the_function_has_its_timeout() {
    let invoke = |more: &str| format!("{INVOKE}, Parameters: {{FunctionName: !Ref F, {more}}}");
    let cases = [
        (CALL.to_owned(), "10s"),
        (invoke(""), "10s"),
        (invoke("").replace("Parameters", "Arguments"), "10s"),
        (invoke("InvocationType: RequestResponse"), "10s"),
        (invoke("InvocationType: Event"), "1h"),
        (invoke("InvocationType.$: $.how"), "1h"),
        (invoke("InvocationType: '{% $how %}'"), "1h"),
        (invoke("").replace(":invoke", ":invoke.waitForTaskToken"), "1h"),
        (invoke("Qualifier: '7'"), "15m"),
        (invoke("Qualifier.$: $.version"), "15m"),
        (format!("{INVOKE}, Parameters: {{FunctionName.$: $.name}}"), "1h"),
        // The role may be in another account, which has its own function of that name.
        (invoke("") + ", Credentials: {RoleArn: r}", "1h"),
    ];
    for (task, expected) in cases {
        assert_eq!(longest(&import(&template("Timeout: 10", &task, ""), "")), expected, "{task}");
    }
}

#[test]
fn a_timeout_of_a_function_raises_the_errors_of_lambda_and_is_no_failure() {
    let retried = |errors: &str| {
        let task = format!("{CALL}, Retry: [{{ErrorEquals: [{errors}], MaxAttempts: 1}}]");
        import(&template("Timeout: 10", &task, ""), "")
    };
    for errors in ["Sandbox.Timedout", "Lambda.Unknown", "States.TaskFailed", "States.ALL"] {
        assert_eq!(with_failures(&retried(errors), "1h", 0), "21s", "{errors}");
        assert_eq!(with_failures(&retried(errors), "4s", 0), "4s", "{errors}");
    }
    for errors in ["States.Timeout", "Lambda.ServiceException"] {
        assert_eq!(with_failures(&retried(errors), "1h", 0), "10s", "{errors}");
        assert_eq!(with_failures(&retried(errors), "1h", 1), "21s", "{errors}");
    }
}

#[test]
fn a_timeout_of_a_function_is_fatal_unless_both_its_names_are_caught() {
    let caught = |errors: &str| {
        let task = format!("{CALL}, Catch: [{{ErrorEquals: [{errors}], Next: Slow}}]");
        import(&template("Timeout: 10", &task, ""), "")
    };
    for errors in ["States.Timeout", "Sandbox.Timedout", "Lambda.Unknown"] {
        assert!(is_fatal(&caught(errors), "10s") && !is_fatal(&caught(errors), "9s"), "{errors}");
    }
    for errors in ["States.TaskFailed", "Sandbox.Timedout, Lambda.Unknown"] {
        assert!(!is_fatal(&caught(errors), "1h"), "{errors}");
    }
}

#[test]
fn the_shorter_of_two_timeouts_fires_with_its_own_error() {
    let with_own = |seconds: u32| {
        let catcher = "Catch: [{ErrorEquals: [States.Timeout], Next: Slow}]";
        let task = format!("{CALL}, TimeoutSeconds: {seconds}, {catcher}");
        with_failures(&import(&template("Timeout: 10", &task, ""), ""), "1h", 0)
    };
    assert_eq!([5, 10, 20].map(with_own), ["55s", "1m", "10s"]);
}

#[test]
fn a_timeout_of_a_function_is_an_event_that_leads_to_a_retry_without_a_failure() {
    let task = format!("{CALL}, Retry: [{{ErrorEquals: [States.ALL], MaxAttempts: 2}}]");
    let source = import(&template("Timeout: 10", &task, ""), "");
    assert!(source.events().iter().any(|it| it.name == "A.function.timeout"));
    let after = |events: &[&str], most| {
        worst(&source, "4s", events, |options| options.failures = Some(most))
    };
    assert_eq!(after(&["A.function.timeout@10s"], 0), "15s");
    assert_eq!(after(&["A.function.timeout@10s"], 1), "21s");
    let rest = ["A.function.timeout@10s", "A.retry1@11s", "A@12s", "A.succeeded@12s"];
    // Until the last event, the second attempt may have ended with an error.
    assert_eq!([after(&rest[..3], 0), after(&rest, 0)], ["18s", "12s"]);
}

#[test]
fn the_timeout_of_an_activity_or_of_what_may_be_one_starts_late() {
    let more =
        "  Approval: {Type: AWS::StepFunctions::Activity}\nParameters: {Arn: {Type: String}}";
    for (resource, expected) in [
        ("!Ref Approval", "1h"),
        ("!GetAtt Approval.Arn", "1h"),
        ("!Ref Arn", "1h"),
        ("!If [C, !GetAtt F.Arn, !Ref Approval]", "1h"),
        ("!GetAtt F.Arn", "2s"),
    ] {
        let task = format!("Resource: {resource}, TimeoutSeconds: 2");
        assert_eq!(longest(&import(&template("", &task, more), "M")), expected, "{resource}");
    }
}

/// `M` starts the machine `Child` by this action, and catches its failure.
fn parent(action: &str, properties: &str, timeout: &str) -> Source {
    let task = format!(
        "Resource: 'arn:aws:states:::{action}', Parameters: {{StateMachineArn: !Ref Child}},
            Catch: [{{ErrorEquals: [States.TaskFailed], Next: Slow}}]"
    );
    let child = format!(
        "  Child:
    Type: AWS::Serverless::StateMachine
    Properties: {{Definition: {{StartAt: P, States: {{P: {{Type: Succeed}}}}, {timeout}}}, {properties}}}"
    );
    import(&template("", &task, &child), "M")
}

#[test]
fn a_task_that_waits_for_a_machine_has_the_limit_of_that_machine() {
    let (sync, sdk) = ("states:startExecution.sync:2", "aws-sdk:sfn:startSyncExecution");
    for (action, properties, timeout, expected) in [
        (sync, "", "TimeoutSeconds: 20", "1m10s"),
        ("states:startExecution.sync", "Type: EXPRESS", "", "5m50s"),
        (sync, "Type: EXPRESS", "TimeoutSeconds: 600", "5m50s"),
        (sync, "Type: EXPRESS", "TimeoutSeconds: !ImportValue T", "5m50s"),
        (sync, "Type: !If [C, EXPRESS, STANDARD]", "", "1h50s"),
        (sync, "", "TimeoutSeconds: !ImportValue T", "1h50s"),
        (sync, "", "", "1h"),
        // This call succeeds however the execution has ended.
        (sdk, "Type: EXPRESS", "", "5m"),
        ("states:startExecution", "Type: EXPRESS", "", "1h"),
        ("states:startExecution.waitForTaskToken", "Type: EXPRESS", "", "1h"),
    ] {
        let source = parent(action, properties, timeout);
        assert_eq!(with_failures(&source, "1h", 0), expected, "{action} {properties} {timeout}");
    }
    assert!(!is_fatal(&parent(sdk, "Type: EXPRESS", ""), "1h"));
}

#[test]
fn a_reported_timeout_stays_fatal_until_its_catcher_is_reported() {
    let caught = "{ErrorEquals: [Lambda.Unknown], Next: Slow}";
    let failed = format!("{caught}, {{ErrorEquals: [States.ALL], Next: Stop}}");
    for (catchers, more) in [(caught, ""), (&failed, "          Stop: {Type: Fail}")] {
        let task = format!("{CALL}, Catch: [{catchers}]");
        let source = import(&template("Timeout: 5", &task, more), "");
        let after = |events| worst(&source, "1h", events, |it| it.must_succeed = true);
        assert_eq!(after(&[]), "bad");
        assert_eq!(after(&["A.function.timeout@5s"]), "bad");
        assert_eq!(after(&["A.function.timeout@5s", "A.caught.Slow@5s"]), "55s");
    }
    let retry = "Retry: [{ErrorEquals: [States.ALL], MaxAttempts: 1}]";
    let task = format!("{CALL}, {retry}, Catch: [{caught}]");
    let source = import(&template("Timeout: 5", &task, ""), "");
    let events = [
        "A.function.timeout@5s",
        "A.retried@5s",
        "A.retry1@6s",
        "A.function.timeout@11s",
        "A.caught.Slow@11s",
    ];
    let after = |count| worst(&source, "1h", &events[..count], |it| it.must_succeed = true);
    assert_eq!([after(4), after(5)], ["bad", "1m1s"]);
}

#[test]
fn a_timeout_that_the_functions_own_forestalls_makes_no_retry_late() {
    let task = format!(
        "{CALL}, TimeoutSeconds: 60, Retry: [{{ErrorEquals: [States.ALL], MaxAttempts: 1}}]"
    );
    for (function, is_late) in [("Timeout: 5", false), ("Timeout: 90", true)] {
        let (text, deadline) = (template(function, &task, ""), "20s".parse().ok());
        let source =
            punctual_core::internal::read_for("t", text.as_bytes(), &choosing("", &[]), deadline);
        assert_eq!(warns(&source.unwrap(), "can never run within"), is_late, "{function}");
    }
}
