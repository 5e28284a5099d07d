//! Which of the files that a template refers to the command line takes.

use std::fs::File;

use serde_json::json;

use crate::harness::{Folder, Run, Server};
use crate::workflows::{QUOTE, TEMPLATE, TRIP};

fn referring_to(name: &str) -> String {
    TEMPLATE.replace("machines/trip.json", name)
}

#[test]
fn every_command_follows_references() {
    let folder = Folder::with(&[
        ("template.yaml", TEMPLATE),
        ("machines/trip.json", TRIP),
        ("next/template.yaml", TEMPLATE),
        ("next/machines/trip.json", &TRIP.replace(": 5,", ": 6,")),
    ]);
    let run = |line: &str| folder.run(&format!("{line} --workflow Trip"));
    assert!(run("convert template.yaml").text(0).contains("wait 5s"));
    assert!(run("convert next/template.yaml").text(0).contains("wait 6s"));
    assert!(run("report template.yaml --default-time 1s -o -").text(0).contains("Mail"));
    assert_eq!(run("lint template.yaml --json").json(0)["workflows"][0]["name"], "Trip");
    let compared = run("diff template.yaml next/template.yaml --json").json(0);
    assert_eq!(compared["relation"], "RELATION_TIGHTENED");

    let mut piped = folder.command("convert - --workflow Trip");
    piped.stdin(File::open(folder.path().join("next/template.yaml")).unwrap());
    assert!(Run::of(&mut piped).text(0).contains("wait 5s"), "the working directory counts");
}

#[test]
fn a_reference_leads_only_to_a_definition_inside_the_project() {
    const PRIVATE: &str = "diary: a private note";
    let folder = Folder::with(&[
        ("project/app/notes.yaml", PRIVATE),
        ("project/machines/trip.json", TRIP),
        ("elsewhere/trip.json", TRIP),
    ]);
    let validate = |reference: &str, from: &str, line: &str| {
        folder.write("project/app/t.yaml", &referring_to(reference));
        let mut command = folder.command(&format!("validate {line} --workflow Trip --json"));
        Run::of(command.current_dir(folder.path().join(from)))
    };
    let inside = |reference: &str, flags: &str| {
        validate(reference, "project/app", &format!("t.yaml {flags}"))
    };
    let (beside, far) = ("../machines/trip.json", "../../elsewhere/trip.json");
    assert_eq!(inside(beside, "").json(0)["outline"]["files"], json!([beside]));

    inside(far, "").fails_with("it lies outside the working directory");
    assert_eq!(inside(far, &format!("--with {far}")).json(0)["outline"]["files"], json!([far]));
    validate(far, "", "project/app/t.yaml").text(0);
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(far, folder.path().join("project/app/link.json")).unwrap();
        inside("link.json", "").fails_with("it lies outside the working directory");
    }
    let absolute = folder.path().join("project/machines/trip.json").display().to_string();
    inside(&absolute, "").fails_with("t.yaml:10");
    inside("../machines", "").fails_with("it is not a regular file");
    inside("gone.json", "").fails_with("gone.json");

    for run in [inside("notes.yaml", ""), inside(beside, "--with notes.yaml")] {
        assert!(!run.stderr.contains("private"), "{run:#?}");
        run.fails_with("notes.yaml");
    }
}

#[tokio::test]
async fn a_pull_stays_inside_its_folder_and_keeps_references_whole() {
    let server = Server::start().await;
    server.folder.write("a/b/t.yaml", &referring_to("../../trip.json"));
    server.folder.write("trip.json", TRIP);
    server.run("push a/b/t.yaml --workflow Trip --failures 1 --no-wait").text(0);
    let pulled = server.run("pull Trip -o out").text(0);
    let line = pulled.split_once("punctual ").unwrap().1.trim_end();
    assert_eq!(line, "validate out/a/b/t.yaml --with out/trip.json --workflow Trip --failures 1");
    assert_eq!(
        server.folder.run(&format!("{line} --json")).json(0)["outline"]["files"],
        json!(["../../trip.json"])
    );
}

#[tokio::test]
async fn a_pull_names_the_flags_that_override_the_file() {
    let server = Server::start_with("--role api").await;
    server.folder.write("w.ltc", "workflow w { deadline 3s; failures 1; must succeed; invoke A }");
    let flags = " --deadline 2s --failures unlimited --must-succeed=false --overhead 1ms";
    for (name, flags) in [("same", ""), ("other", flags)] {
        server.run(&format!("push w.ltc --name {name} --no-wait{flags}")).text(0);
        let pulled = server.run(&format!("pull {name} -o {name}")).text(0);
        assert!(pulled.ends_with(&format!("punctual validate {name}/w.ltc{flags}\n")), "{pulled}");
    }
}

#[tokio::test]
async fn options_that_do_not_fit_a_file_never_reach_a_server() {
    // A server of an earlier release would ignore them.
    let server = Server::start().await;
    server.folder.write("quote.ltc", QUOTE);
    server.folder.write("trip.json", TRIP);
    for flags in ["--workflow other", "--engine flowable", "--with trip.json"] {
        let local = server.folder.run(&format!("validate quote.ltc {flags}"));
        server.run(&format!("push quote.ltc {flags}")).fails_with(&local.stderr);
        local.text(2);
    }
    assert_eq!(server.run("models --json").json(0)["models"], json!([]));
}

#[test]
fn settings_and_terraform_states_are_never_taken_along() {
    let service = "service: shop
functions:
  a: {handler: a.b, timeout: '${file(settings.yml):timeout}'}
  b: ${file(settings.yml):absent}
  c: ${file(state.json)}
  d: ${file(d.yml)}
stepFunctions: {stateMachines: {m: {definition: {StartAt: A, States: {A: {Type: Succeed}}}}}}";
    let state = r#"{"format_version": "1.0", "values": {"root_module": {"resources":
        [{"address": "m", "mode": "managed", "type": "aws_sfn_state_machine"}]}}}"#;
    let folder = Folder::with(&[
        ("serverless.yml", service),
        ("settings.yml", "timeout: 20\nkey: private\nlog: {handler: console}"),
        ("state.json", state),
        ("d.yml", "handler: d.e"),
    ]);
    let outline = folder.run("validate serverless.yml --json").json(0);
    assert_eq!(outline["outline"]["files"], json!(["d.yml"]));
}
