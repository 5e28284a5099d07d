//! The command line on files.

use std::process::Stdio;

use serde_json::json;

use crate::harness::{Folder, Run, commands_in};
use crate::workflows::{ORDER_BPEL, QUOTE, workflow};

fn folder() -> Folder {
    Folder::with(&[("quote.ltc", QUOTE), ("order.bpel", ORDER_BPEL)])
}

/// The rest of the line that starts with `key`.
#[track_caller]
fn value<'a>(text: &'a str, key: &str) -> &'a str {
    let found = text.lines().find_map(|line| line.strip_prefix(key));
    found.unwrap_or_else(|| panic!("no `{key}` in\n{text}")).trim()
}

#[test]
fn a_check_explains_itself() {
    let text =
        folder().run("check quote.ltc --stipulated DS=2.6s,FS=500ms --stipulated PS=0").text(1);
    assert_eq!(value(&text, "Verdict"), "VIOLATED");
    assert_eq!((value(&text, "Worst case"), value(&text, "Headroom")), ("3.1s", "-100ms"));
    assert!(value(&text, "Reason").contains("3.1s"), "{text}");
    assert!(value(&text, "Critical path").ends_with("waiting for DS"), "{text}");
}

#[test]
fn json_has_the_fixed_fields_with_their_defaults() {
    let folder = folder();
    let answer = folder.run("check quote.ltc --json --stipulated DS=0,FS=0,PS=0").json(0);
    assert_eq!(answer["verdict"], "VERDICT_SATISFIED");
    assert_eq!([&answer["worstCase"], &answer["headroom"]], ["0s", "3s"]);
    assert_eq!([&answer["exact"], &answer["criticalPathTruncated"]], [true, false]);
    assert!(answer["stateId"].is_string() && answer["reason"].is_string());
    assert!(answer["criticalPath"].is_array());

    let late = folder.run("check quote.ltc --json --stipulated DS=3s,FS=250ms,PS=0").json(1);
    assert_eq!(late["headroom"], "-0.250s");
    let unbounded = folder.run("check quote.ltc --json --stipulated DS=0,FS=1s,PS=1s").json(1);
    assert_eq!((unbounded.get("worstCase"), unbounded.get("headroom")), (None, None));

    let paper = folder.run("synth quote.ltc --json --semantics paper").json(0);
    assert_eq!([&paper["stateCount"], &paper["transitionCount"]], [14, 13]);
    assert_eq!(paper["parameters"], json!(["DS", "FS", "PS"]));
    let unlisted = folder.run("synth quote.ltc --json --max-states 2").json(0);
    assert_eq!((unlisted.get("stateCount"), &unlisted["statesEnumerated"]), (None, &json!(false)));
}

#[test]
fn an_infeasible_model_is_told_its_cause() {
    let folder = folder();
    for (body, flags, cause) in [
        (
            "wait 1s; repeat up to 32 { invoke Poll; pause: wait 5s }",
            "",
            "can take 2m41s against a deadline of 30s, because of 32 x 5s at `pause` and 1s at `wait`",
        ),
        (
            "a: wait 1s; b: wait 9s; repeat 2 { c: wait 2s }; d: wait 20s; e: wait 7s",
            "",
            "20s at `d`, 9s at `b`, 7s at `e` and 2 more delays that add up to 5s",
        ),
        ("nap: wait 1s; if \"x\" { oops: bad }", "", "labelled `oops`, after 1s at `nap`"),
        ("overhead 1s; repeat 31 { reply }", "", "because of 31 x 1s of overhead"),
        ("assume A > 31s; invoke A", "", "the `assume` declarations rule out"),
        ("flow { branch { wait 20s } branch { wait 20s } }", "--semantics paper", "add up"),
    ] {
        folder.write("slow.ltc", &workflow("30s", body));
        let answer = folder.run(format!("synth slow.ltc --json {flags}").trim()).json(1);
        assert!(answer["infeasibleReason"].as_str().unwrap().contains(cause), "{answer}");
    }
}

#[test]
fn synth_shows_both_forms_and_tells_an_infeasible_model() {
    let folder = folder();
    let text = folder.run("synth quote.ltc").text(0);
    assert!(value(&text, "sLTC").contains("3s") && value(&text, "DNF").contains("DS"), "{text}");

    folder.write("slow.ltc", &workflow("1s", "invoke A; wait 2s"));
    let run = folder.run("synth slow.ltc --smtlib");
    assert!(run.stderr.contains("infeasible"), "{run:#?}");
    assert!(run.text(1).contains("(assert"));
    assert_eq!(folder.run("synth slow.ltc --deadline 2s --json").json(0)["satisfiable"], true);
}

#[test]
fn a_state_id_from_rltc_can_be_checked() {
    let folder = folder();
    let rltc = folder.run("rltc quote.ltc --event DS --event fast.alarm --json").json(0);
    let id = rltc["state"]["id"].as_str().unwrap();
    assert!(folder.run("states quote.ltc").text(0).contains(id));
    for (elapsed, status) in [("2s", 0), ("2.5s", 1)] {
        let line =
            format!("check quote.ltc --state {id} --elapsed {elapsed} --stipulated PS=800ms");
        folder.run(&line).text(status);
    }
}

#[test]
fn graphs_have_every_transition_and_rules_under_paper() {
    let folder = folder();
    for (flag, arrows) in [("--dot", [" -> s"].as_slice()), ("--mermaid", &["-->|", "-.->|"])] {
        let graph = folder.run(&format!("synth quote.ltc --semantics paper {flag}")).text(0);
        let is_edge = |line: &&str| arrows.iter().any(|arrow| line.contains(arrow));
        let edges = Vec::from_iter(graph.lines().filter(is_edge).filter(|line| line.contains('"')));
        assert_eq!(edges.len(), 13, "{graph}");
        assert!(edges[0].contains("rSInv"), "{graph}");
    }
    folder.run("synth quote.ltc --dot --max-states 2").fails_with("too many states");
}

#[test]
fn an_option_replaces_the_assumption_that_it_lifts() {
    let folder = folder();
    folder.write("end.yaml", "StartAt: A\nStates: {A: {Type: Succeed}}\n");
    for (file, option, lifted) in [
        ("end.yaml", "--overhead 1ms", "Transitions take no time"),
        ("end.yaml", "--must-succeed", "A run that ends in a failure"),
        ("order.bpel --duration settle=2s", "--until reply", "applies to the end of the process"),
    ] {
        let assumes = |option: &str| {
            let answer = folder.run(&format!("synth {file} --deadline 5s {option} --json")).json(0);
            answer.to_string().contains(lifted)
        };
        assert!(assumes("") && !assumes(option), "{option}");
    }
}

#[test]
fn a_converted_file_gives_the_same_answer() {
    let folder = folder();
    let options = "--duration settle=2s --deadline 5s";
    folder.write("order.ltc", &folder.run(&format!("convert order.bpel {options}")).text(0));
    for model in [&format!("order.bpel {options}"), "order.ltc"] {
        let answer =
            folder.run(&format!("check {model} --stipulated bank.charge=1s --json")).json(0);
        assert_eq!([&answer["worstCase"], &answer["headroom"]], ["3s", "2s"]);
    }
    let marked = format!("check order.bpel {options} --bad confirm --stipulated bank.charge=1s");
    assert_eq!(value(&folder.run(&marked).text(1), "Worst case"), "unbounded");
}

#[test]
fn validate_lists_services_and_events_and_needs_no_deadline() {
    let text = folder().run("validate order.bpel --duration settle=2s").text(0);
    assert_eq!(value(&text, "Services"), "bank.charge");
    assert!(value(&text, "Events").starts_with("charge"), "{text}");
    assert!(value(&text, "Deadline").contains("--deadline"), "{text}");
}

#[test]
fn names_may_hold_the_separators() {
    let folder = Folder::with(&[("odd.ltc", &workflow("9s", "invoke `a@1s`; invoke `x=1s,y`"))]);
    let line = r"check odd.ltc --json --stipulated x\=1s\,y=2s --event a\@1s@3s";
    assert_eq!(folder.run(line).json(0)["worstCase"], "5s");
}

#[test]
fn mistakes_exit_with_2_and_name_their_cause() {
    let folder = folder();
    folder.write("broken.ltc", &workflow("3s", "wait 5"));
    folder.write("within.ltc", &workflow("3s", "within 1s { invoke A } else {}"));
    for (line, words) in [
        ("synth missing.ltc", "cannot read missing.ltc"),
        ("synth quote@2", "--server"),
        ("validate broken.ltc", "broken.ltc:3"),
        ("synth order.bpel --duration settle=2s", "--deadline"),
        ("synth order.bpel --deadline 3s", "--duration"),
        ("synth quote.ltc --deadline 3", "unit"),
        ("synth within.ltc --semantics paper", "wall-clock"),
        ("validate within.ltc --semantics paper", "has no `within`"),
        ("check quote.ltc --stipulated DS=1s", "FS"),
        ("check quote.ltc --stipulated DS=1s --stipulated DS=2s", "twice"),
        ("check quote.ltc --stipulated DS", "NAME=DURATION"),
        ("check quote.ltc --event DS --stipulated FS=0,PS=0", "--elapsed"),
        ("rltc quote.ltc --event nothing", "nothing"),
    ] {
        folder.run(line).fails_with(words);
    }
}

#[test]
fn a_long_constraint_is_cut_short_only_for_people() {
    let folder = Folder::with(&[("wide.ltc", &crate::workflows::fan_out(1000))]);
    let text = folder.run("synth wide.ltc --max-states 1").text(0);
    assert!(text.contains("cut short; --json"), "{text}");
    let whole = folder.run("synth wide.ltc --max-states 1 --json").json(0);
    assert_eq!(whole["sltc"]["text"].as_str().unwrap().matches(',').count(), 999);
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = folder();
    let file = std::fs::File::open(folder.path().join("quote.ltc")).unwrap();
    let piped = Run::of(folder.command("synth -").stdin(file));
    assert_eq!(piped.text(0), folder.run("synth quote.ltc").text(0));
}

#[test]
fn a_closed_pipe_changes_no_exit_status() {
    let folder = folder();
    for (line, status) in [
        ("states quote.ltc", 0),
        ("check quote.ltc --json --stipulated DS=9s,FS=0,PS=0", 1),
        ("synth missing.ltc", 2),
    ] {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        let ended = folder.command(line).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(ended.code(), Some(status), "{line}");
    }
}

#[test]
fn every_command_has_help() {
    let folder = folder();
    let help = folder.run("--help").text(0);
    let commands = commands_in(&help);
    assert!(commands.contains(&"check"), "{help}");
    for command in commands {
        let help = folder.run(&format!("{command} --help")).text(0);
        assert!(help.contains(&format!("  punctual {command}")), "no example in\n{help}");
    }
}

#[test]
fn a_deadline_does_not_hide_a_machines_own_timeout() {
    let machine =
        "TimeoutSeconds: 10\nStartAt: A\nStates: {A: {Type: Task, Resource: r, End: true}}";
    let folder = Folder::with(&[("m.yaml", machine)]);
    let said = |deadline| {
        folder.run(&format!("check m.yaml --stipulated A=5s --deadline {deadline}")).stderr
    };
    assert!(said("1m").contains("fails a run after 10s"), "{}", said("1m"));
    assert_eq!(said("10s"), "");
    let stored = folder.run("synth m.yaml --deadline 1m").text(0);
    assert!(stored.contains("own timeout fails a run after 10s"), "{stored}");
}
