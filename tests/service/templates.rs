//! A template and the files that it refers to, as a stored version.

use std::fs;

use punctual::proto::*;
use serde_json::Value;
use tonic::Code;
use tonic_types::StatusExt;

use crate::harness::*;
use crate::workflows::{TEMPLATE, TRIP};

const PUSH: &str = "push app/template.yaml --workflow Trip";
const TIMES: &str = "--stipulated Book=10s,Mail=2s";

async fn server_with(flags: &str) -> Server {
    let server = Server::start_with(flags).await;
    server.folder.write("app/template.yaml", TEMPLATE);
    server.folder.write("app/machines/trip.json", TRIP);
    server
}

#[tokio::test]
async fn a_version_needs_none_of_the_files_that_it_was_pushed_from() {
    let mut server = server_with("").await;
    let during = format!("{TIMES} --event Book@8s --json");
    let local = server.folder.run(&format!("check app/template.yaml --workflow Trip {during}"));
    let local = local.json(0);
    assert_eq!(local["worstCase"], "15s");
    assert_eq!(server.run(&format!("{PUSH} --json")).json(0)["model"], "Trip");
    fs::remove_dir_all(server.folder.path().join("app")).unwrap();

    let agrees = |run: Run| {
        let answer = run.json(0);
        for field in ["worstCase", "stateId", "deadline", "deadlineOrigin"] {
            assert_eq!(answer[field], local[field], "{field}");
        }
    };
    agrees(server.run(&format!("check Trip {during}")));
    server.folder.run("export backup").text(0);
    server.folder.run("import backup --database sqlite://copy.db").text(0);
    for flags in ["", "--database sqlite://copy.db"] {
        server.restart_with(flags).await;
        agrees(server.run(&format!("check Trip {during}")));
    }
    // These read the stored files again: in a worker, and in the command line's own process.
    let other = server.run(&format!("check Trip --failures 0 {during}")).json(0);
    assert_eq!(other["worstCase"], "15s");
    server.run(&format!("simulate Trip {TIMES} --rounds 2")).text(0);

    let main = server.run("pull Trip");
    assert!(main.stderr.contains("-o FOLDER"), "{main:#?}");
    assert_eq!(main.text(0), TEMPLATE);
    let pulled = server.run("pull Trip -o back").text(0);
    assert!(pulled.ends_with("punctual validate back/template.yaml --workflow Trip\n"), "{pulled}");
    agrees(server.folder.run(&format!("check back/template.yaml --workflow Trip {during}")));
    assert_eq!(
        server.run("push back/template.yaml --workflow Trip --json").json(0)["created"],
        false
    );
    server.run("pull Trip -o back").fails_with("back: it is not empty");
}

#[tokio::test]
async fn every_answer_with_the_deadline_tells_where_it_comes_from() {
    let server = server_with("").await;
    server.folder.write("p.csv", "service,provider,response_time,cost\nBook,b,1s,1\nMail,m,1s,1\n");
    let file = "app/template.yaml --workflow Trip";
    let outline = &server.folder.run(&format!("validate {file} --json")).json(0)["outline"];
    let origin = outline["deadlineOrigin"].as_str().unwrap();
    assert!(origin.contains("Express") && origin.contains("template.yaml:"), "{origin}");
    let tells = |run: &dyn Fn(&str) -> Run, line: &str, field: &str| {
        assert!(run(line).text(0).contains(origin), "{line}");
        let json = run(&format!("{line} --json")).json(0);
        assert_eq!(
            json.pointer(&format!("{field}/deadlineOrigin")),
            Some(&origin.into()),
            "{line}"
        );
    };
    let (local, remote) = (|line: &str| server.folder.run(line), |line: &str| server.run(line));
    tells(&local, &format!("validate {file}"), "/outline");
    tells(&remote, PUSH, "/analysis");
    tells(&remote, "versions Trip", "/modelVersions/0");
    tells(&remote, "history Trip", "/modelVersions/0");
    for side in ["/oldVersion", "/newVersion"] {
        tells(&remote, &format!("diff Trip {file}"), side);
    }
    for (command, flags, field) in [
        ("check", "--default-time 1s", ""),
        ("synth", "", "/analysis"),
        ("budget", "", ""),
        ("admissible", "--providers p.csv", ""),
        ("select", "--providers p.csv", "/check"),
        ("simulate", "--default-time 1s --rounds 2", ""),
    ] {
        tells(&local, &format!("{command} {file} {flags}"), field);
        tells(&remote, &format!("{command} Trip {flags}"), field);
    }

    // It belongs to the file's own deadline, whichever one the version was pushed with.
    server.run(&format!("{PUSH} --name tight --deadline 1m")).text(0);
    let origin_of = |run: Run| run.json(0)["deadlineOrigin"].clone();
    let check = format!("{TIMES} --json --deadline");
    assert_eq!(origin_of(local(&format!("check {file} {check} 1m"))), Value::Null);
    assert_eq!(origin_of(remote(&format!("check tight {check} 1m"))), Value::Null);
    assert_eq!(origin_of(remote(&format!("check tight {check} 5m"))), origin);
}

#[tokio::test]
async fn a_change_in_another_file_is_a_new_version_and_meets_the_gate() {
    // Without a worker, each comparison has to read the stored files.
    let server = server_with("--role api").await;
    let push = |flags| server.run(&format!("{PUSH} --no-wait --json {flags}"));
    assert_eq!(push("").json(0)["version"], 1);
    server.folder.write("app/machines/trip.json", &TRIP.replace(": 5,", ": 6,"));
    assert_eq!(push("--require backward").json(1)["relation"], "RELATION_TIGHTENED");
    assert_eq!(push("").json(0)["version"], 2);
    assert_eq!(server.run("diff Trip@2 Trip@1 --json").json(0)["relation"], "RELATION_RELAXED");
    server.run("diff Trip@2 Trip@1 --workflow Trip").fails_with("import options of its push");

    let listed = &server.run("versions Trip --json").json(0)["modelVersions"];
    let [new, old] = [0, 1].map(|index| &listed[index]["files"][0]);
    assert_eq!(
        (&new["name"], &new["sizeBytes"]),
        (&"machines/trip.json".into(), &TRIP.len().into())
    );
    assert_ne!(new["sha256"], old["sha256"]);
    assert_eq!(listed[0]["importOptions"]["files"], serde_json::json!({}));

    let other = server.run("push app/template.yaml --workflow Nap --deadline 9s --no-wait --json");
    let other = other.json(0);
    assert_eq!(
        (&other["model"], &other["outline"]["files"]),
        (&"Nap".into(), &Value::Array(vec![]))
    );
}

fn request(workflow: &str, files: &[(&str, &str)]) -> UploadModelRequest {
    let files = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
    let import = ImportOptions { workflow: workflow.into(), files, ..Default::default() };
    UploadModelRequest { import_options: Some(import), ..upload("m", TEMPLATE) }
}

#[tokio::test]
async fn a_server_opens_no_file_and_tells_what_an_upload_lacks() {
    let server = server_with("").await;
    // The definition lies just where the template's name and the server's own folder suggest.
    server.folder.write("machines/trip.json", TRIP);
    let refusal = async |request| {
        let request = UploadModelRequest { file_name: "app/template.yaml".into(), ..request };
        refused(server.models().upload_model(request).await, Code::InvalidArgument, "INVALID_MODEL")
    };
    let several = refusal(request("", &[])).await;
    assert!(several.message().contains("`Trip` and `Nap`"), "{several}");
    let metadata = several.get_details_error_info().unwrap().metadata;
    assert_eq!((&*metadata["workflows"], &*metadata["workflow_count"]), (r#"["Trip","Nap"]"#, "2"));

    let missing = refusal(request("Trip", &[])).await;
    assert!(missing.message().contains("machines/trip.json"), "{missing}");
    let metadata = missing.get_details_error_info().unwrap().metadata;
    assert_eq!(metadata["missing_files"], r#"["machines/trip.json"]"#);

    let broken = TRIP.replace(r#""Next": "Mail""#, r#""Next": "Nowhere""#);
    let broken = refusal(request("Trip", &[("./machines/trip.json", &broken)])).await;
    assert!(!broken.get_details_error_info().unwrap().metadata.contains_key("missing_files"));
    let violation = &broken.get_details_bad_request().unwrap().field_violations[0];
    assert_eq!(violation.field, "import_options.files");
    assert!(violation.description.contains("machines/trip.json:3:"), "{violation:?}");
}

#[tokio::test]
async fn other_files_have_limits_and_plain_names() {
    let server = Server::start_with("--max-request-mib 1").await;
    let send = async |request| server.models().upload_model(request).await;
    for name in ["", "/trip.json", "machines/", "a/..", "a\nb", &"n".repeat(4097)] {
        invalid(
            send(request("Nap", &[(name, TRIP)])).await,
            "INVALID_FIELD",
            "import_options.files",
        );
    }
    let names = Vec::from_iter((0..=1000).map(|index| index.to_string()));
    let many = Vec::from_iter(names.iter().map(|name| (name.as_str(), "")));
    let half = " ".repeat(1 << 19);
    for files in [&many[..], &[("a", &half), ("b", &half)]] {
        refused(send(request("Nap", files)).await, Code::ResourceExhausted, "REQUEST_TOO_LARGE");
    }
    let import_options = Some(ImportOptions { engine: 99, ..Default::default() });
    let unknown = UploadModelRequest { import_options, ..upload("m", TEMPLATE) };
    invalid(send(unknown).await, "INVALID_FIELD", "import_options.engine");
}
