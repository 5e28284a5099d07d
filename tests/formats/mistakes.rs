//! Mistakes that users of workflow engines make, in the model language and in BPEL. Those of state
//! machines are in `asl/mistakes.rs`.

use std::io::Write;
use std::process::{Command, Stdio};

use punctual::Time;
use serde_json::json;

use crate::bpel::fixture::*;
use crate::bpel::process;
use crate::{IDLE_CATCH, messages, read, read_with, workflow};

/// The status of the command line for a file, and all that it prints.
fn punctual(arguments: &str, file: &str) -> (Option<i32>, String) {
    let mut child = Command::new(env!("CARGO_BIN_EXE_punctual"))
        .args(arguments.split(' '))
        .env_remove("PUNCTUAL_SERVER")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(file.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code(), text.split_whitespace().collect::<Vec<_>>().join(" "))
}

fn warnings(file: &str) -> Vec<String> {
    read_with(file, &usual()).unwrap().warnings.into_iter().map(|it| it.message).collect()
}

fn limited(limit: &str, activities: &str) -> String {
    process(activities).replace("name='w'", &format!("name='w' p:deadline='{limit}'"))
}

/// Two attempts of 300 s with a pause of 1 s, in each format, and the name of their service.
fn two_attempts() -> [(String, &'static str); 3] {
    let attempt = |late: &str| seq(&[&ask("A"), &race("A", "PT300S", late)]);
    let machine =
        "StartAt: A\nStates: {A: {Type: Task, Resource: r, TimeoutSeconds: 300, End: true,
        Retry: [{ErrorEquals: [States.Timeout], MaxAttempts: 1}]}}";
    [
        (workflow("within 300s { invoke A } else { wait 1s; within 300s { invoke A } }"), "A"),
        (process(&attempt(&seq(&[&wait(1), &attempt("<empty/>")]))), "A.answer"),
        (machine.to_owned(), "A"),
    ]
}

fn late_retry(service: &str, limit: &str) -> String {
    format!(
        "after an attempt that takes its full 5m, the retry of `{service}` can never run within \
         the total limit of {limit}"
    )
}

#[test]
fn two_attempts_miss_the_limit_by_their_pause_and_no_pause_follows_them() {
    for (file, service) in two_attempts() {
        let arguments = format!("check - --deadline 600s --stipulated {service}=300s");
        let (status, said) = punctual(&arguments, &file);
        assert_eq!(status, Some(1), "{said}");
        let (verdict, path) = said.split_once("Critical path").unwrap();
        assert!(verdict.contains("can end at 10m1s, 1s after the deadline"), "{said}");
        let times: Vec<_> = path.split(' ').filter(|it| it.parse::<Time>().is_ok()).collect();
        assert_eq!(times, ["5m", "1s", "5m"], "{said}");
    }
}

#[test]
fn polls_that_outlast_the_limit_are_named_as_the_cause() {
    let poll = seq(&[&wait(5), &call("A")]);
    let machine = "StartAt: W\nStates: {W: {Type: Wait, Seconds: 5, Next: A},
        A: {Type: Task, Resource: r, Next: C},
        C: {Type: Choice, Choices: [{Next: D}], Default: W}, D: {Type: Succeed}}";
    for file in [
        &workflow("repeat up to 32 { wait 5s; invoke A }"),
        &process(&format!("<while><condition>$c</condition>{poll}</while>")),
        machine,
    ] {
        let (status, said) = punctual("synth - --deadline 30s --loop-bound 32", file);
        assert_eq!(status, Some(1), "{said}");
        assert!(
            said.contains("can take 2m40s against a deadline of 30s, because of 32 x 5s at"),
            "{said}"
        );
        assert!(said.contains("round 6 of"), "{said}");
    }
}

#[test]
fn the_deadline_of_the_command_line_decides_whether_a_retry_can_run() {
    for (file, service) in two_attempts() {
        let said = |deadline: &str| {
            let (status, said) =
                punctual(&format!("validate - --json --deadline {deadline}"), &file);
            assert_eq!(status, Some(0), "{said}");
            said
        };
        for limit in ["5m", "5m1s"] {
            let message = format!("\"message\": \"{}\"", late_retry(service, limit));
            assert_eq!(said(limit).matches(&message).count(), 1, "{}", said(limit));
        }
        assert!(!said("302s").contains("can never run"), "{file}");
    }
}

#[test]
fn a_retry_is_found_in_a_loop_and_under_any_limit() {
    let attempt = "within 5m { invoke A; throw done } else { wait 1s }";
    let attempts = format!("try {{ repeat 3 {{ {attempt} }} }} catch done {{}}");
    let expected = [late_retry("A", "5m")];
    assert_eq!(warnings(&workflow(&format!("deadline 5m; {attempts}"))), expected);
    assert_eq!(warnings(&workflow(&format!("within 5m {{ {attempts} }}"))), expected);
    for harmless in [
        format!("deadline 1h; {attempts}"),
        format!("deadline 5m; {}", attempts.replace("wait 1s", "exit")),
        format!("deadline 5m; {}", attempts.replace("repeat 3", "repeat 1")),
        // The outer limit starts anew with each attempt.
        "repeat 3 { within 5m { within 5m { invoke A } } }".to_owned(),
        "deadline 5m; within 5m { invoke A } else { invoke B }".to_owned(),
    ] {
        assert_eq!(warnings(&workflow(&harmless)), [""; 0], "{harmless}");
    }

    let attempt = scope(&(catch_all("<empty/>") + &alarm(300, &throw("late"))), &call("A"));
    let attempts = format!("<repeatUntil>{attempt}<condition>$c</condition></repeatUntil>");
    assert_eq!(warnings(&limited("PT5M", &attempts)), [late_retry("A.op", "5m")]);
    assert_eq!(warnings(&limited("PT6M", &attempts)), [""; 0]);
}

#[test]
fn the_engines_pauses_can_use_up_the_limit() {
    let policy = "<failureHandling xmlns='http://ode.apache.org/activityRecovery'>
        <retryFor>2</retryFor><retryDelay>30</retryDelay></failureHandling>";
    let retried = call("A").replace("/>", &format!(">{policy}</invoke>"));
    let expected = "round 2 of `A_retry` can never run within the total limit of 1m: the delays \
                    before it use that up";
    assert_eq!(warnings(&limited("PT60S", &retried)), [expected]);
    assert_eq!(warnings(&limited("PT61S", &retried)), [""; 0]);
}

#[test]
fn validate_notes_a_callback_that_no_timeout_bounds() {
    let note = "waits for a callback with no timeout, so only its stipulated time bounds it";
    for (file, is_open) in [
        (workflow("send A; receive A"), true),
        (workflow("pick { on A {} on B {} }"), true),
        (workflow("within 1s { invoke B } else { receive A }"), true),
        (workflow("invoke A; within 1s { receive B }; pick { on C {} alarm 1s {} }"), false),
        (process(&(ask("A") + &answer("A"))), true),
        (process(&scope(&alarm(5, &call("B")), &answer("A"))), true),
        (process(&scope(&alarm(5, &throw("late")), &answer("A"))), false),
        (process(&race("A", "PT5S", "<empty/>")), false),
    ] {
        let (status, said) = punctual("validate -", &file);
        assert_eq!((status, said.matches(note).count()), (Some(0), is_open.into()), "{file}");
    }
}

#[test]
fn a_timer_and_a_message_that_are_due_together_both_count() {
    for arms in ["on A { wait 5s } alarm 1s {}", "on A {} alarm 1s { wait 5s }"] {
        assert_eq!(worst_of(&workflow(&format!("send A; pick {{ {arms} }}")), &usual(), &[]), "6s");
    }
    let machine = |after: &str, caught: &str| {
        format!(
            "StartAt: A\nStates: {{A: {{Type: Task, Resource: r, TimeoutSeconds: 1, Next: {after},
             Catch: [{{ErrorEquals: [States.Timeout], Next: {caught}}}]}},
             Long: {{Type: Wait, Seconds: 5, End: true}}, Short: {{Type: Succeed}}}}"
        )
    };
    for file in [machine("Long", "Short"), machine("Short", "Long")] {
        assert_eq!(worst_of(&file, &without_faults(), &[]), "6s");
    }
}

#[test]
fn durations_mean_the_same_in_both_formats() {
    let files = |text: &str| {
        [workflow(&format!("wait {text}")), process(&format!("<wait><for>'{text}'</for></wait>"))]
    };
    for (text, expected) in
        [("PT1M", "1m"), ("P1M", "31d"), ("P0Y0DT100S", "1m40s"), ("PT0.01S", "10ms")]
    {
        assert_eq!(files(text).map(|file| worst_of(&file, &usual(), &[])), [expected; 2]);
    }
    for file in files("P30S") {
        assert!(messages(read(file))[0].contains("is not an ISO 8601"));
    }
}

#[test]
fn requests_that_are_sent_together_cost_their_slowest_answer() {
    let offers = [seq(&[&ask("B"), &answer("B")]), seq(&[&ask("C"), &answer("C")])];
    let start = "<receive partnerLink='client' operation='apply' createInstance='yes'/>";
    let text = [start, &call("A"), &element("flow", &offers.concat()), &call("D")].concat();
    assert_eq!(worst(&text), "3s");
}

#[test]
fn two_requests_on_one_partner_link_are_no_replaced_send() {
    assert_eq!(warnings(&process(&seq(&[&ask("A"), &ask("A"), &answer("A")]))), [""; 0]);
}

#[test]
fn a_hint_can_be_pasted_into_a_shell() {
    let help = |name: &str, state: serde_json::Value| {
        let machine = json!({"StartAt": name, "States": {name: state}}).to_string();
        let help = read(&machine).unwrap_err().diagnostics.remove(0).help.unwrap();
        (machine, help)
    };
    let wait = json!({"Type": "Wait", "SecondsPath": "$.s", "End": true});
    let map = json!({"Type": "Map", "End": true,
        "ItemProcessor": {"StartAt": "Item", "States": {"Item": {"Type": "Succeed"}}}});
    assert!(help("Lock", map.clone()).1.contains("`--loop-bound Lock=N`"));
    assert!(help("Create and lock", map.clone()).1.contains("`--loop-bound 'Create and lock'=N`"));

    let long = "long ".repeat(90);
    let odd = ["a b", "it's \"x\"", "$HOME `pwd`!", "a=b,c@d", r"a\,b\", "-x y", "~*;#é", &long];
    for name in odd {
        for (state, placeholder, value) in [(&wait, "=DURATION`", "=1s"), (&map, "=N`", "=2")] {
            let (machine, help) = help(name, state.clone());
            let option = help.split_once('`').unwrap().1.split_once(placeholder).unwrap().0;
            let line = format!(r#"printf %s "$1" | "$0" validate - {option}{value}"#);
            let mut shell = Command::new("sh");
            shell.args(["-c", &line, env!("CARGO_BIN_EXE_punctual"), &machine]);
            let output = shell.env_remove("PUNCTUAL_SERVER").output().unwrap();
            assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
        }
    }
}

#[test]
fn a_catch_that_no_throw_leads_to_is_a_warning() {
    for idle in [
        "try { invoke A } catch { invoke B }",
        "try { invoke A } catch f { invoke B }; throw f",
        "try { try { throw f } catch f {} } catch { invoke B }",
        "try { throw f } catch f { throw g } catch { invoke B }",
    ] {
        assert_eq!(warnings(&workflow(idle)), [IDLE_CATCH], "{idle}");
    }
    for reached in [
        r#"try { invoke A; if "A failed" { throw failed } } catch { invoke B }"#,
        "try { try { throw f } catch { throw g } } catch g {}",
        "try { try { flow { branch { throw f } branch { throw g } } } catch f {} } catch {}",
    ] {
        assert_eq!(warnings(&workflow(reached)), [""; 0], "{reached}");
    }
    assert_eq!(warnings(&workflow("try { invoke A } catch f {}")), ["nothing throws `f`"]);

    let file = workflow("deadline 3s; try { invoke A } catch { invoke B }");
    let (_, said) = punctual("check - --stipulated A=1s,B=1h", &file);
    assert!(said.contains("`invoke A may fail`"), "{said}");
}

#[test]
fn a_deadline_later_than_the_files_own_is_a_warning() {
    for file in [crate::SMIS, crate::SMIS_BPEL] {
        let said = |deadline| punctual(&format!("validate - --deadline {deadline}"), file).1;
        assert!(said("10s").contains("the deadline of 10s is later than the file's own, of 3s"));
        assert!(!said("3s").contains("later than") && !said("2s").contains("later than"));
    }
}

#[test]
fn a_timeout_after_a_call_points_to_within() {
    let error = read(workflow("invoke A timeout 2s")).unwrap_err();
    assert!(error.to_string().contains("`within 2s { invoke A }`"), "{error}");
}
