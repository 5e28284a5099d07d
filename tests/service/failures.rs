//! The options on failures, success and the engine's time, on files and on a server.

use punctual::proto::*;
use serde_json::{Value, json};
use tonic::Code;

use crate::advice::Stream;
use crate::harness::*;
use crate::remote::without_identity;
use crate::workflows::{ORDER_BPEL, workflow};

/// With A at 1 s and 0 to 4 failures, it ends by 1, 3, 6, 11 and 17 s.
const RETRY: &str = "retry attempts 5, delay 1s, backoff 2, max delay 5s { invoke A }";
/// The first timeout has a fallback, and the second is fatal.
const FALLBACK: &str =
    "first: within 1s { invoke A } else { last: within 2s { invoke B } else { throw gone } }";
/// Its three steps are two states and the end.
const WAITS: &str = r#"{"TimeoutSeconds": 4, "StartAt": "W1", "States": {
  "W1": {"Type": "Wait", "Seconds": 1, "Next": "W2"},
  "W2": {"Type": "Wait", "Seconds": 2, "End": true}}}"#;

/// A server that stores each file of its folder under the file's stem.
async fn server_with(files: &[(&str, &str)]) -> Server {
    let server = Server::start().await;
    for (name, text) in files {
        server.folder.write(name, text);
        let pushed = server.run(&format!("push {name}"));
        assert_ne!(pushed.status, Some(2), "{pushed:#?}");
    }
    server
}

/// Runs a command on `w.ltc` and on the stored `w`, which must agree.
#[track_caller]
fn on_both(server: &Server, command: &str, flags: &str) -> Run {
    let file = server.folder.run(&format!("{command} w.ltc {flags}"));
    let stored = server.run(&format!("{command} w {flags}"));
    assert_eq!(stored.status, file.status);
    // The warnings on a stored file came with its push.
    let remarks = file.stderr.lines().filter(|line| !line.starts_with(' '));
    assert_eq!(Vec::from_iter(stored.stderr.lines()), Vec::from_iter(remarks));
    match [&stored, &file].map(|it| serde_json::from_str::<Value>(&it.stdout)) {
        [Ok(stored), Ok(file)] => assert_eq!(without_identity(stored), without_identity(file)),
        _ => assert_eq!(stored.stdout.replace("w@1", "w"), file.stdout),
    }
    file
}

#[track_caller]
fn assert_says(text: &str, words: &str) {
    let plain = Vec::from_iter(text.split_whitespace()).join(" ");
    assert!(plain.contains(words), "expected `{words}` in\n{text}");
}

#[tokio::test]
async fn every_question_takes_a_limit_on_failures() {
    let server = server_with(&[("w.ltc", &workflow("10s", RETRY))]).await;
    let ask = |command, flags| on_both(&server, command, &format!("{flags} --failures 2"));
    server.folder.write("p.csv", "service,provider,response_time,cost\nA,ok,2s,5\nA,slow,3s,1\n");

    let check = ask("check", "--stipulated A=1s --advice --json").json(0);
    assert_eq!((&check["worstCase"], &check["options"]["failures"]), (&json!("6s"), &json!(2)));
    assert_eq!(check["advice"]["limits"]["calls"][0]["limit"], "5s");
    assert_says(&ask("check", "--stipulated A=1s").text(0), "deadline 10s, at most 2 failures)");
    let switch = ask("check", "--stipulated A=9s --backups p.csv --json").json(1);
    assert_eq!(switch["advice"]["switch"]["backups"][0]["provider"], "ok");
    assert_says(&ask("budget", "").text(0), "A at most 2.333333333s");
    assert_says(&ask("admissible", "--providers p.csv").text(0), "Rejected A slow");
    assert_says(&ask("select", "--providers p.csv").text(0), "Choices A ok");
    assert_says(&ask("synth", "").text(0), "at most 2 failures");
    assert_says(&ask("rltc", "--event A.failed").text(0), "rLTC");
    assert_says(&ask("states", "").text(0), "A.failed");
}

#[tokio::test]
async fn an_answer_that_counts_every_failure_points_to_the_limit() {
    let server = server_with(&[("w.ltc", &workflow("10s", RETRY))]).await;
    server.folder.write("p.csv", "service,provider,response_time,cost\nA,a,1s,5\nA,b,3s,1\n");
    let check = on_both(&server, "check", "--stipulated A=1s").text(1);
    assert_says(&check, "Failures any number; --failures K");
    for (command, flags, most) in [
        ("synth", "", 3),
        ("budget", "", 3),
        ("budget", "--stipulated A=9s", 3),
        ("select", "--providers p.csv", 2),
        ("admissible", "--providers p.csv", 2),
    ] {
        let run = on_both(&server, command, flags);
        assert_says(&run.stderr, &format!("try --failures {most} or fewer"));
        run.text(1);
    }
    assert_says(&server.run("push w.ltc").stderr, "try --failures 3");

    server.folder.write("late.ltc", &workflow("10s", &format!("wait 11s\n{RETRY}")));
    let late = server.folder.run("budget late.ltc");
    assert_eq!((late.status, late.stderr.contains("try --failures")), (Some(1), false));
}

#[tokio::test]
async fn the_tolerance_leaves_the_verdict_as_it_is() {
    let server = server_with(&[("w.ltc", &workflow("10s", RETRY))]).await;
    for (flags, status, failures, unlimited) in [
        ("--stipulated A=1s", 1, json!(2), false),
        ("--stipulated A=1s --failures 1", 0, json!(2), false),
        ("--stipulated A=1s --event A.failed@1s", 1, json!(1), false),
        ("--stipulated A=9s", 1, json!(0), false),
        ("--stipulated A=9s --started A@2s", 1, Value::Null, false),
        ("--stipulated A=1s --deadline 17s", 0, Value::Null, true),
    ] {
        let check = on_both(&server, "check", &format!("{flags} --tolerance --json")).json(status);
        let found = &check["tolerance"];
        assert_eq!(
            (&found["failures"], &found["unlimited"]),
            (&failures, &json!(unlimited)),
            "{flags}"
        );
    }
    let text = on_both(&server, "check", "--stipulated A=1s --tolerance").text(1);
    assert_says(&text, "Tolerance 2 failures");

    let request = check(latest("w"), &[("A", 1000)]);
    let plain = server.check(request.clone()).await;
    assert_eq!((plain.tolerance, plain.timeouts, plain.can_fail), (None, None, true));
    assert!(plain.options.unwrap().unlimited_failures);
    for (field, request) in [
        ("with_tolerance", CheckSatRequest { with_tolerance: true, ..request.clone() }),
        ("with_timeouts", CheckSatRequest { with_timeouts: true, ..request }),
    ] {
        invalid(Stream::open(&server).await.check(request).await, "INVALID_FIELD", field);
    }
}

#[tokio::test]
async fn a_fatal_timeout_is_a_warning_unless_the_run_must_succeed() {
    let server = server_with(&[("w.ltc", &workflow("10s", FALLBACK))]).await;
    let timeouts = |command, flags| {
        let answer = on_both(&server, command, &format!("{flags} --json")).json(0);
        json!([answer["timeouts"]["other"], answer["timeouts"]["fatal"]])
    };
    let (first, both) =
        (json!([["first.timeout"], []]), json!([["first.timeout"], ["last.timeout"]]));
    assert_eq!(timeouts("check", "--default-time 500ms"), json!([[], []]));
    assert_eq!(timeouts("check", "--stipulated A=never,B=1s"), first);
    assert_eq!(timeouts("check", "--default-time never"), both);
    assert_eq!(timeouts("budget", ""), both);
    assert_eq!(timeouts("budget", "--must-succeed"), first);
    // Either service may take any time, as long as the other is quick.
    assert_eq!(timeouts("budget", "--default-time 500ms"), first);

    for (command, flags) in [("check", "--default-time never"), ("budget", "")] {
        let text = on_both(&server, command, flags).text(0);
        assert_says(&text, "Can time out first.timeout Warning last.timeout can fire");
        assert_says(&text, "--must-succeed");
    }
    let strict = on_both(&server, "check", "--default-time never --must-succeed --json").json(1);
    assert_eq!(strict["violation"]["activity"], "last.timeout");
    let text = on_both(&server, "check", "--default-time never --must-succeed").text(1);
    assert_says(&text, "last.timeout fatal timeout");
    assert_says(&on_both(&server, "budget", "--must-succeed").text(0), "B less than 2s");
}

#[tokio::test]
async fn a_request_overrides_the_push_and_the_push_overrides_the_file() {
    let declared = "failures 1\nuntil reply\nlateness 1s\noverhead 100ms";
    let body = format!("{declared}\n{RETRY}\nreply\nwait 20s");
    let server = Server::start().await;
    server.folder.write("w.ltc", &workflow("1m", &body));
    server.run("push w.ltc --failures 2 --overhead 0").text(0);
    for (flags, worst) in [
        ("", "8s"),
        ("--failures 0", "1s"),
        ("--failures unlimited", "21s"),
        ("--lateness 0", "6s"),
        ("--lateness 0 --until end", "26s"),
    ] {
        let line = format!("--stipulated A=1s {flags} --json");
        assert_eq!(server.run(&format!("check w {line}")).json(0)["worstCase"], worst, "{flags}");
    }
    let file = server.folder.run("check w.ltc --stipulated A=1s --overhead 0 --json").json(0);
    assert_eq!(file["worstCase"], "4s");
    let simulated = server.run("simulate w --default-time 1s --rounds 10 --lateness 0").text(0);
    assert_says(&simulated, "deadline 1m, until reply, at most 2 failures)");

    server.folder.write("s.ltc", &workflow("10s", &format!("must succeed\n{FALLBACK}")));
    server.run("push s.ltc").text(0);
    server.run("check s --default-time never").text(1);
    server.run("check s --default-time never --must-succeed=false").text(0);
    server.folder.run("check s.ltc --default-time never --must-succeed=false").text(0);
}

#[tokio::test]
async fn options_that_come_to_the_same_share_an_analysis() {
    let declared = workflow("10s", &format!("failures 2\nmust succeed\n{RETRY}"));
    let server = server_with(&[("w.ltc", &declared), ("waits.json", WAITS)]).await;
    let id =
        |line: &str| server.run(&format!("synth {line} --json")).json(0)["analysis"]["id"].clone();
    assert_eq!(id("w"), id("w --failures 2 --must-succeed --until end --lateness 0"));
    assert_ne!(id("w"), id("w --failures 1"));
    assert_eq!(id("waits"), id("waits --failures unlimited --must-succeed=false --overhead 0"));
    assert_ne!(id("waits"), id("waits --overhead 1ms"));

    // The options of a response name its analysis again.
    let lifted = AnalysisOptions { unlimited_failures: true, ..Default::default() };
    let request = StartAnalysisRequest { analysis: with_options("w", lifted) };
    let started = ok(server.analyses().start_analysis(request).await).analysis.unwrap();
    let found = server.get(with_options("w", started.options.unwrap())).await;
    assert_eq!(found.analysis.unwrap().id, started.id);
}

#[tokio::test]
async fn a_default_time_covers_the_services_without_one() {
    let server = server_with(&[("w.ltc", &workflow("10s", "invoke A; invoke B"))]).await;
    let ask = |command, flags| on_both(&server, command, flags);
    server.folder.write("p.csv", "service,provider,response_time,cost\nA,ok,2s,5\nA,slow,9s,1\n");
    server.folder.write("times.csv", "service,response time (ms)\nA,Never\nB,1\n");
    assert_eq!(
        ask("check", "--stipulated A=1s --default-time 2s --json").json(0)["worstCase"],
        "3s"
    );
    assert_says(&ask("check", "--stipulated-file times.csv").text(1), "Worst case unbounded");
    ask("check", "--stipulated A=1s").fails_with("--default-time");
    assert_says(&ask("budget", "--default-time 2s --service A").text(0), "A at most 8s");
    assert_says(
        &ask("budget", "--stipulated A=never,B=1s --service A").text(0),
        "(stipulated never)",
    );
    ask("budget", "--default-time never --split").fails_with("cannot be `never`");
    let chosen = ask("select", "--providers p.csv --default-time 2s").text(0);
    assert_says(&chosen, "A ok 2s costs 5 B default 2s costs 0");

    server.folder.write("d.ltc", &workflow("10s", "default time 1s\ninvoke A; invoke B"));
    let run = |line: &str| server.folder.run(line).text(0);
    assert_says(&run("check d.ltc --stipulated A=2s"), "Worst case 3s");
    assert_says(&run("check d.ltc --stipulated A=2s --default-time 3s"), "Worst case 5s");
    assert_says(&run("budget d.ltc --service A"), "A at most 9s");
    assert_says(&run("budget d.ltc"), "A at most 5s");
    assert_says(&run("select d.ltc --providers p.csv"), "A slow 9s costs 1 B default 1s");

    let mut stream = Stream::open(&server).await;
    let first = CheckSatRequest { default_time: ms(2000), ..check(latest("w"), &[]) };
    assert_eq!(stream.check(first.clone()).await.unwrap().worst_case, ms(4000));
    let never = prost_types::Duration { seconds: 315_576_000_000, nanos: 0 };
    let stipulated = [("B".into(), never)].into();
    let later = CheckSatRequest { elapsed: ms(1), stipulated, ..Default::default() };
    let unbounded = stream.check(later).await.unwrap();
    assert_eq!((unbounded.verdict(), unbounded.worst_case), (Verdict::Violated, None));
    invalid(stream.check(first).await, "INVALID_FIELD", "default_time");
}

#[tokio::test]
async fn a_verdict_on_an_imported_file_says_what_the_engine_may_take() {
    let server = server_with(&[("waits.json", WAITS), ("w.ltc", &workflow("4s", "wait 3s"))]).await;
    let note = "--overhead and --lateness about 333ms for each step would use up the headroom";
    assert_says(&server.folder.run("check waits.json").text(0), note);
    assert_says(&server.run("check waits").text(0), note);
    assert_says(&server.run("check waits --deadline 3s").text(0), "there is no headroom for it");
    for (line, status) in [
        ("waits --overhead 333ms", 0),
        ("waits --overhead 334ms", 1),
        ("waits --lateness 1ms", 0),
        ("waits --deadline 2s", 1),
        ("w", 0),
    ] {
        assert!(
            !server.run(&format!("check {line}")).text(status).contains("--overhead"),
            "{line}"
        );
    }
    server.folder.write("order.bpel", ORDER_BPEL);
    let order = "check order.bpel --duration settle=2s --deadline 5s --default-time 1s";
    assert_says(&server.folder.run(order).text(0), "for each step would use up the headroom");
}

#[tokio::test]
async fn each_side_of_a_comparison_keeps_its_options() {
    let server = Server::start().await;
    server.folder.write("w.ltc", &workflow("10s", RETRY));
    server.run("push w.ltc --failures 1").text(0);
    server.folder.write("w.ltc", &workflow("10s", &format!("{RETRY}\nreply")));
    server.run("push w.ltc --failures 2 --require backward").text(1);
    server.run("push w.ltc --failures 2").text(0);
    let declaring = workflow("10s", &format!("failures 2\n{RETRY}"));
    server.folder.write("w.ltc", &declaring);
    for sides in ["w@1 w@2", "w@1 w.ltc"] {
        let apart = server.run(&format!("diff {sides}")).text(0);
        assert_says(&apart, "TIGHTENED");
        assert_says(&apart, "w@1 (wall-clock, deadline 10s, at most 1 failure)");
        assert_says(&apart, "different options");
        let alike = server.run(&format!("diff {sides} --failures 3")).text(0);
        assert!(alike.contains("EQUIVALENT") && !alike.contains("different options"), "{alike}");
    }
    assert_says(&server.run("history w").text(0), "tightened wall-clock, deadline 10s, at most 2");
}

#[tokio::test]
async fn a_gate_does_not_pass_because_the_file_drops_an_option() {
    let server = Server::start().await;
    let reply = |wait| format!("invoke A; wait {wait}; reply; wait 1s");
    let fatal = |limit| format!("within {limit} {{ invoke A }} else {{ throw late }}");
    for (name, old, new, flag, lifted) in [
        ("a", reply("1s"), reply("1.5s"), "--overhead 1s", "--overhead 0s"),
        ("b", reply("1s"), reply("1.5s"), "--lateness 1s", "--lateness 0s"),
        ("c", fatal("2s"), fatal("1s"), "--must-succeed", "--must-succeed=false"),
    ] {
        server.folder.write("old.ltc", &workflow("10s", &old));
        server.folder.write("new.ltc", &workflow("10s", &new));
        server.run(&format!("push old.ltc --name {name} {flag}")).text(0);
        let diff = server.run(&format!("diff {name} new.ltc --require backward")).text(1);
        assert!(diff.contains("TIGHTENED") && !diff.contains("different options"), "{diff}");
        assert_says(&server.run(&format!("diff new.ltc {name}")).text(0), "RELAXED");
        let push = format!("push new.ltc --name {name} --require backward");
        assert_says(&server.run(&push).text(1), "TIGHTENED");
        server.run(&format!("{push} {lifted}")).text(0);
    }
}

#[tokio::test]
async fn a_gated_upload_is_stored_with_the_options_that_it_inherits() {
    let server = Server::start().await;
    let body = format!("{RETRY}\nreply; wait 1s");
    server.folder.write("w.ltc", &workflow("10s", &body));
    server.run("push w.ltc --failures 1 --until reply --overhead 1ms --lateness 2ms").text(0);
    server.folder.write("w.ltc", &workflow("10s", &format!("{body}; wait 1s")));
    assert_says(&server.run("push w.ltc --require backward").text(0), "w@2");
    let same = server.run("diff w@1 w@2").text(0);
    assert!(same.contains("EQUIVALENT") && !same.contains("different options"), "{same}");
    // The file's own declarations go first.
    for declaration in ["overhead 5ms", "lateness 5ms"] {
        server.folder.write("w.ltc", &workflow("10s", &format!("{declaration}\n{body}")));
        assert_says(&server.run("diff w w.ltc").text(0), "TIGHTENED");
    }
}

#[tokio::test]
async fn paper_and_bad_values_are_refused_by_name() {
    let server = server_with(&[("w.ltc", &workflow("10s", "invoke A; reply"))]).await;
    for (flag, name) in [
        ("--failures 1", "failures"),
        ("--must-succeed", "must succeed"),
        ("--until reply", "until reply"),
        ("--lateness 1s", "lateness"),
    ] {
        let flags = format!("--semantics paper {flag}");
        server.folder.run(&format!("validate w.ltc {flags}")).fails_with(name);
        for line in ["validate w.ltc", "push w.ltc", "synth w"] {
            server.run(&format!("{line} {flags}")).fails_with(name);
        }
    }
    let plain = "--semantics paper --default-time 1s --failures unlimited --lateness 0";
    on_both(&server, "check", &format!("{plain} --overhead 1s")).text(0);
    on_both(&server, "check", &format!("{plain} --tolerance")).fails_with("no tolerance");
    let request = check(with_options("w", paper()), &[("A", 1)]);
    let tolerance =
        server.runtime().check_sat(CheckSatRequest { with_tolerance: true, ..request }).await;
    refused(tolerance, Code::FailedPrecondition, "UNSUPPORTED_CONSTRUCT");

    for flag in ["--failures -1", "--failures many", "--until never", "--overhead never"] {
        let name = flag.split(' ').next().unwrap();
        server.folder.run(&format!("synth w.ltc {flag}")).fails_with(name);
    }
    let none = AnalysisOptions::default();
    for (options, field) in [
        (AnalysisOptions { failures: Some(-1), ..none }, "options.failures"),
        (
            AnalysisOptions { failures: Some(1), unlimited_failures: true, ..none },
            "options.failures",
        ),
        (AnalysisOptions { overhead: ms(-1), ..none }, "options.overhead"),
        (AnalysisOptions { lateness: ms(-1), ..none }, "options.lateness"),
    ] {
        let request = check(with_options("w", options), &[]);
        invalid(server.runtime().check_sat(request).await, "INVALID_FIELD", field);
    }
}
