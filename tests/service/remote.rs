//! The command line against a server.

use serde_json::{Value, json};

use crate::harness::{Folder, Run, Server};
use crate::workflows::{ORDER_BPEL, QUOTE, fan_out, one_call, workflow};

async fn server() -> Server {
    let server = Server::start().await;
    server.folder.write("quote.ltc", QUOTE);
    server.folder.write("order.bpel", ORDER_BPEL);
    server
}

/// Drops what only a stored model has.
pub fn without_identity(mut answer: Value) -> Value {
    let fields = answer.as_object_mut().unwrap();
    fields.retain(|name, _| !["version", "analysisId", "analysis"].contains(&name.as_str()));
    answer
}

#[tokio::test]
async fn a_server_answers_as_the_file_does() {
    let server = server().await;
    assert_eq!(server.run("push quote.ltc --name quote --json").json(0)["version"], 1);
    let questions = [
        ("synth", "--smtlib", 0),
        ("states", "", 0),
        ("rltc", "--event DS --event fast.alarm", 0),
        ("check", "--stipulated DS=1.5s,FS=500ms,PS=800ms", 0),
        ("check", "--stipulated PS=800ms --event DS@1.5s --event fast.alarm@2.5s", 1),
    ];
    // The server has made only the first of these analyses; the command starts the others.
    for options in ["", "--semantics paper", "--deadline 3100ms"] {
        for (command, flags, status) in questions {
            let line = |model| format!("{command} {model} {flags} {options}");
            let (stored, file) = (line("quote@1"), line("quote.ltc"));
            assert_eq!(
                without_identity(server.run(&format!("{stored} --json")).json(status)),
                without_identity(server.folder.run(&format!("{file} --json")).json(status)),
            );
            let text = server.run(&stored).text(status).replace("quote@1", "quote");
            assert_eq!(text, server.folder.run(&file).text(status));
        }
    }
    let dry_run = server.run("validate quote.ltc --json").json(0);
    assert_eq!(dry_run, server.folder.run("validate quote.ltc --json").json(0));
}

#[tokio::test]
async fn a_graph_spans_all_pages_of_states() {
    let server = server().await;
    server.folder.write("w.ltc", &fan_out(10));
    server.run("push w.ltc").text(0);
    let graph = server.run("synth w --dot").text(0);
    assert!(graph.contains("  s1023 ["));
    assert!(graph == server.folder.run("synth w.ltc --dot").text(0));
}

#[tokio::test]
async fn what_was_pushed_need_not_be_repeated() {
    let server = server().await;
    server.run("push order.bpel --duration settle=2s").fails_with("--deadline");
    server.run("push order.bpel --duration settle=2s --deadline 5s").text(0);
    let check = "check order --stipulated bank.charge=1s --json";
    assert_eq!(server.run(check).json(0)["headroom"], "2s");
    assert_eq!(server.run(&format!("{check} --deadline 2s")).json(1)["headroom"], "-1s");
    assert_eq!(server.run(check).json(0)["headroom"], "2s");
    server.run(&format!("{check} --bad confirm")).fails_with("punctual push");
}

#[tokio::test]
async fn models_are_listed_tagged_pulled_and_deleted() {
    let server = server().await;
    for (deadline, flags) in [("1s", "--tag live"), ("2s", "--no-wait")] {
        server.folder.write("m.ltc", &one_call(deadline));
        assert!(server.run(&format!("push m.ltc {flags}")).text(0).contains("new version"));
    }
    assert!(server.run("push m.ltc").text(0).contains("m@2 (unchanged)"));
    server.run("check m --stipulated A=1.5s").text(0);
    server.run("check m@live --stipulated A=1.5s").text(1);
    assert_eq!(server.run("pull m@live").text(0), one_call("1s"));

    server.run("tag m@live old").text(0);
    server.run("tag m live").text(0);
    let versions = &server.run("versions m --json").json(0)["modelVersions"];
    assert_eq!([&versions[0]["tags"], &versions[1]["tags"]], [&json!(["live"]), &json!(["old"])]);
    server.run("tag m old --remove").text(0);
    assert!(!server.run("versions m").text(0).contains("old"));
    server.run("check m@old").fails_with("has the tag `old`");

    assert_eq!(server.run("models --json").json(0)["models"][0]["latestVersion"], 2);
    assert_eq!(server.run("delete m").text(0), "deleted m with its 2 versions\n");
    assert_eq!(server.run("models").text(0).lines().count(), 1);
    server.run("synth m").fails_with("no model named `m`");
}

#[tokio::test]
async fn a_push_whose_analysis_fails_moves_no_tag() {
    let server = server().await;
    server
        .run("push quote.ltc --semantics paper --max-states 3 --tag live")
        .fails_with("wall-clock");
    server.run("check quote@live").fails_with("has the tag `live`");
    server.run("check quote").fails_with("its analysis failed");
    server.run("synth quote --semantics wall-clock").text(0);
}

#[tokio::test]
async fn an_infeasible_push_says_no_and_moves_no_tag() {
    let server = server().await;
    let pushed = server.run("push quote.ltc --deadline 1s --tag live");
    assert!(pushed.text(0).contains("live"));
    server.folder.write("quote.ltc", &workflow("1s", "wait 2s"));
    let pushed = server.run("push quote.ltc --tag live");
    assert!(pushed.stderr.contains("infeasible") && !pushed.text(1).contains("live"));
    assert_eq!(server.run("synth quote@live --json").json(0)["analysis"]["version"], 1);
}

#[tokio::test]
async fn a_push_with_other_options_changes_no_answer_and_says_so() {
    let server = server().await;
    server.folder.write("m.ltc", &one_call("1s"));
    assert_eq!([server.run("push m.ltc").stderr, server.run("push m.ltc").stderr], ["", ""]);
    let again = server.run("push m.ltc --deadline 1h");
    assert!(again.stderr.contains("keeps the options of its first push"), "{again:?}");
    server.run("check m@1 --stipulated A=2s").text(1);
    server.run("check m@1 --stipulated A=2s --deadline 1h").text(0);
}

#[tokio::test]
async fn only_synth_restarts_a_cancelled_analysis() {
    let server = Server::start_with("--workers 1").await;
    server.upload_endless("endless").await;
    server.folder.write("m.ltc", &one_call("1s"));
    server.run("push m.ltc --no-wait").text(0);
    for model in ["m", "endless"] {
        let cancelled = server.run(&format!("cancel {model} --json")).json(0);
        assert_eq!(cancelled["analysis"]["state"], "STATE_CANCELLED");
    }
    server.run("check m --stipulated A=1s").fails_with("was cancelled");
    server.run("synth m").text(0);
    server.run("check m --stipulated A=1s").text(0);
}

#[tokio::test]
async fn a_refused_push_shows_all_that_validate_shows() {
    let server = server().await;
    server.folder.write("broken.ltc", &format!("workflow w {{\n{}}}", "wait 5\n".repeat(20)));
    let (pushed, validated) =
        (server.run("push broken.ltc"), server.folder.run("validate broken.ltc"));
    assert_eq!((pushed.status, &pushed.stderr), (Some(2), &validated.stderr));
}

#[tokio::test]
async fn the_environment_names_the_server_but_does_not_hide_files() {
    let server = server().await;
    let run = |line| Run::of(server.folder.command(line).env("PUNCTUAL_SERVER", &server.url));
    run("push quote.ltc").text(0);
    assert_eq!(run("synth quote --json").json(0)["analysis"]["version"], 1);
    assert_eq!(run("synth quote.ltc --json").json(0)["analysis"]["version"], 0);
}

#[tokio::test]
async fn an_unreachable_server_is_named() {
    // The port is this test's own, and nothing listens on it.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    let folder = Folder::with(&[]);
    let unreachable = format!("cannot reach the server at http://{address}");
    folder.run(&format!("check m --server {address}")).fails_with(&unreachable);
    folder.run(&format!("models --server ftp://{address}")).fails_with("http://HOST:PORT");
}
