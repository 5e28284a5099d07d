//! BPMN processes on the command line, and as stored versions.

use std::fs;

use serde_json::json;

use crate::harness::{Folder, Run, Server};

/// A process with these elements, and a sequence flow for each pair of ids.
fn process(id: &str, elements: &str, flows: &[(&str, &str)]) -> String {
    let flow = |(from, to): &(&str, &str)| {
        format!(r#"<sequenceFlow id="{from}_{to}" sourceRef="{from}" targetRef="{to}"/>"#)
    };
    format!(
        r#"<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"
          xmlns:camunda="http://camunda.org/schema/1.0/bpmn" targetNamespace="urn:shop">
          <process id="{id}" isExecutable="true">{elements}{}</process></definitions>"#,
        String::from_iter(flows.iter().map(flow))
    )
}

/// Packs and labels at once, and then calls the process `billing`.
fn order() -> String {
    let elements = r#"<startEvent id="start"/><parallelGateway id="fork"/>
        <serviceTask id="Pack" camunda:class="shop.Pack"/>
        <serviceTask id="Label" camunda:class="shop.Label"/>
        <parallelGateway id="join"/><callActivity id="bill" calledElement="billing"/>"#;
    let flows = [
        ("start", "fork"),
        ("fork", "Pack"),
        ("fork", "Label"),
        ("Pack", "join"),
        ("Label", "join"),
        ("join", "bill"),
    ];
    process("order", elements, &flows)
}

fn billing(attributes: &str) -> String {
    let task = format!(r#"<serviceTask id="Charge" camunda:class="shop.Charge" {attributes}/>"#);
    process("billing", &format!(r#"<startEvent id="due"/>{task}"#), &[("due", "Charge")])
}

#[tokio::test]
async fn a_version_keeps_its_engine_and_the_processes_that_it_calls() {
    let mut server = Server::start().await;
    server.folder.write("shop/diagram.bpmn", &order());
    server.folder.write("shop/called/billing.bpmn", &billing(""));
    let push = "push shop/diagram.bpmn --with shop/called/billing.bpmn --deadline 1m --json";
    let pushed = server.run(push).json(0);
    assert_eq!([&pushed["model"], &pushed["outline"]["format"]], ["order", "FORMAT_BPMN"]);
    assert_eq!(pushed["outline"]["files"], json!(["called/billing.bpmn"]));
    assert_eq!(server.run(&format!("{push} --engine standard")).json(0)["version"], 2);
    fs::remove_dir_all(server.folder.path().join("shop")).unwrap();
    server.restart().await;

    let times = "--stipulated Pack=3s,Label=4s,Charge=5s --json";
    let worst = |run: Run| run.json(0)["worstCase"].clone();
    assert_eq!(worst(server.run(&format!("check order@1 {times}"))), "12s");
    assert_eq!(worst(server.run(&format!("check order@2 {times}"))), "9s");
    let during = format!("{times} --event Pack@1s --event Label@2s");
    assert_eq!(worst(server.run(&format!("check order {during}"))), "7s");
    assert_eq!(server.run("diff order@1 order@2 --json").json(0)["relation"], "RELATION_RELAXED");
    assert!(server.run("versions order").text(0).contains("BPMN"));

    let pulled = server.run("pull order -o back").text(0);
    let arguments = pulled.split_once("punctual validate ").unwrap().1;
    assert_eq!(worst(server.folder.run(&format!("check {arguments} {times}"))), "9s");
}

#[test]
fn an_incident_points_to_the_limit_on_failures() {
    let folder = Folder::with(&[("job.bpmn", &billing(r#"camunda:asyncBefore="true""#))]);
    let check =
        |flags| folder.run(&format!("check job.bpmn --deadline 1h --default-time 1s {flags}"));
    for (flags, help) in [
        ("", "--failures K"),
        ("--json --failures 3", "--failures K"),
        ("--tolerance", "satisfied with --failures 2"),
    ] {
        let run = check(flags);
        assert!(run.stderr.contains(help), "{run:#?}");
        assert!(run.text(1).contains("Charge.incident"));
    }
    let satisfied = check("--failures 2");
    assert!(!satisfied.stderr.contains("incident"), "{satisfied:#?}");
    satisfied.text(0);
    assert!(folder.run("synth job.bpmn --deadline 1h").stderr.contains("try --failures 2"));

    let diff = |flags| folder.run(&format!("diff job.bpmn job.bpmn --deadline 1h {flags}"));
    assert!(diff("").stderr.contains("`Charge.incident` however fast"));
    assert!(!diff("--failures 2").stderr.contains("incident"));
}
