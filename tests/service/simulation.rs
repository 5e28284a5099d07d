//! `punctual simulate`, on files and stored versions.

use serde_json::Value;

use crate::harness::*;
use crate::workflows::{ORDER_BPEL, workflow};

fn counts(mut result: Value) -> Value {
    let fields = result.as_object_mut().unwrap();
    fields.retain(|name, _| name != "model" && !name.starts_with("microseconds"));
    result
}

#[test]
fn the_counts_are_json_numbers_and_the_text_agrees() {
    let folder = Folder::with(&[("m.ltc", &workflow("2s", "invoke A; invoke B"))]);
    let line = "simulate m.ltc --stipulated A=1s,B=1s --conformance 0.5 --exceed 1s --rounds 1000 --seed 9";
    let result = folder.run(&format!("{line} --json")).json(0);
    let [with, without] =
        ["onTimeWithAdaptation", "onTimeWithoutAdaptation"].map(|it| result[it].as_u64().unwrap());
    assert!(with.abs_diff(750) < 55 && without.abs_diff(500) < 64, "{result}");
    assert_eq!((&result["checks"], &result["admissible"]), (&2000.into(), &true.into()));
    let text = folder.run(line).text(0);
    let gain = format!("{:.2}%", result["improvement"]["percent"].as_f64().unwrap());
    for part in [format!("{with} on time"), format!("{without} on time"), gain] {
        assert!(text.contains(&part), "{part} in {text}");
    }
}

#[test]
fn hopeless_times_are_simulated_with_a_note_and_bad_settings_are_refused() {
    let folder = Folder::with(&[("m.ltc", &workflow("1s", "invoke A"))]);
    let run = folder.run("simulate m.ltc --stipulated A=2s --conformance 0 --rounds 20 --json");
    assert!(run.stderr.contains("do not pass a check"), "{run:?}");
    let result = run.json(0);
    assert_eq!(
        (&result["onTimeWithAdaptation"], &result["improvement"]),
        (&20.into(), &Value::Null)
    );

    folder.run("simulate m.ltc").fails_with("no stipulated time for `A`");
    folder.run("simulate m.ltc --stipulated A=1s --conformance -0.1").fails_with("from 0 to 1");
    folder.run("simulate m.ltc --stipulated A=1s --rounds 99999999999").fails_with("--rounds");
}

#[test]
fn a_state_machine_fails_at_the_given_rate_and_within_the_limit() {
    let machine = "StartAt: A\nStates: {F: {Type: Fail},
        A: {Type: Task, Resource: r, End: true, Catch: [{ErrorEquals: [States.ALL], Next: F}]}}";
    let folder = Folder::with(&[("m.asl.yaml", machine)]);
    let run = |flags: &str| {
        let settings = "--deadline 1s --default-time 1s --conformance 1 --rounds 1000 --json";
        folder.run(format!("simulate m.asl.yaml {settings} {flags}").trim())
    };
    let failed = |flags| run(flags).json(0)["failedWithoutAdaptation"].as_u64().unwrap();
    assert!(failed("--failure-rate 0.2").abs_diff(200) < 51);
    assert_eq!([failed("--failure-rate 1"), failed("--failure-rate 1 --failures 0")], [1000, 0]);
    assert!(run("--failures 1").stderr.contains("give --failure-rate"));
    run("--failure-rate 2").fails_with("from 0 to 1");
    run("--stipulated A=never").fails_with("give `A` a time");
}

#[tokio::test]
async fn a_stored_version_runs_as_it_was_pushed() {
    let server = Server::start().await;
    server.folder.write("order.bpel", ORDER_BPEL);
    let import = "order.bpel --duration settle=1s";
    server.run(&format!("push {import} --deadline 2s --tag live")).text(0);
    server.push("order", &workflow("1s", "invoke Z")).await;

    let settings = "--stipulated bank.charge=1s --conformance 0.5 --rounds 200 --json";
    for (given, meant) in [("", "--deadline 2s"), ("--deadline 1.5s", "--deadline 1.5s")] {
        let stored = server.run(&format!("simulate order@live {given} {settings}")).json(0);
        assert_eq!(stored["model"], "order@1");
        let file = server.folder.run(&format!("simulate {import} {meant} {settings}")).json(0);
        assert_eq!(counts(stored), counts(file));
    }
    let paper = server.run("simulate order --semantics paper --stipulated Z=1s --rounds 5 --json");
    assert_eq!(paper.json(0)["semantics"], "SEMANTICS_PAPER");
}
