//! The command: which files it takes, what it prints, and its exit status.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const FINE: &str = "workflow fine { within 1s { invoke A } }";
const NOTE: &str = "workflow note { invoke A }";
const WARNING: &str = "workflow warning { within 1s { within 2s { invoke A } } }";
const ERROR: &str = "workflow error { deadline 1s; wait 2s }";
const MACHINE: &str =
    r#"{"StartAt": "A", "States": {"A": {"Type": "Wait", "SecondsPath": "$.s", "End": true}}}"#;

pub(crate) struct Folder(TempDir);

pub(crate) struct Outcome {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Folder {
    pub(crate) fn with(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        Self(folder)
    }

    pub(crate) fn lint(&self, args: &[&str]) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_punctual"));
        let output = command.current_dir(self.0.path()).arg("lint").args(args).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Outcome { status: output.status.code().unwrap(), out, err }
    }
}

impl Outcome {
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    pub(crate) fn files(&self, list: &str) -> Vec<String> {
        let all = self.json()[list].as_array().unwrap().clone();
        all.iter().map(|it| it["file"].as_str().unwrap().to_owned()).collect()
    }
}

#[test]
fn a_folder_gives_its_workflows_by_name_and_nothing_else() {
    let process = r#"<?xml version="1.0"?><!-- a > b --><b:process name="p"
        xmlns:b="http://docs.oasis-open.org/wsbpel/2.0/process/executable"><b:empty/></b:process>"#;
    let folder = Folder::with(&[
        (".git/HEAD", ""),
        (".gitignore", "build/\n"),
        ("build/copy.ltc", FINE),
        (".cache/copy.ltc", FINE),
        ("z.LTC", FINE),
        ("a/machine.json", &format!("// \"quoted\" {{\n{MACHINE}")),
        ("a/machine.yml", "---\n# It waits.\nStartAt: A\nStates:\n  A: {Type: Succeed}\n"),
        ("a/process.xml", process),
        ("README.md", NOTE),
        ("pom.xml", "<project><process/></project>"),
        ("broken.json", "{\"name\": "),
        ("usa.json", r#"{"States": {"CA": "California"}}"#),
        ("template.json", &format!(r#"{{"Resources": {{"Definition": {MACHINE}}}}}"#)),
        ("template.yaml", "Resources:\n  StartAt: A\n  States:\n    A: {Type: Pass, End: true}\n"),
    ]);
    let outcome = folder.lint(&["--json"]);
    assert_eq!(
        outcome.files("workflows"),
        ["a/machine.json", "a/machine.yml", "a/process.xml", "z.LTC"]
    );
    assert_eq!((outcome.status, outcome.err.as_str()), (0, ""));

    // What is named comes in the order given, once, and even if it is ignored.
    let outcome = folder.lint(&["--json", "z.LTC", "build/copy.ltc", "./z.LTC", "."]);
    assert_eq!(outcome.files("workflows")[..3], ["z.LTC", "build/copy.ltc", "a/machine.json"]);
    assert_eq!(outcome.files("workflows").len(), 5);
}

#[test]
fn a_broken_file_does_not_stop_the_others() {
    let cut_off = &MACHINE[..MACHINE.len() - 2];
    let folder =
        Folder::with(&[("a.ltc", "workflow a { invoke }"), ("b.json", cut_off), ("c.ltc", ERROR)]);
    let outcome = folder.lint(&["--json", "missing.ltc", "."]);
    assert_eq!(outcome.files("errors"), ["missing.ltc", "a.ltc", "b.json"]);
    assert_eq!(outcome.json()["errors"][1]["line"], 1);
    assert_eq!((outcome.status, outcome.files("workflows")), (2, vec!["c.ltc".to_owned()]));
    assert!(outcome.err.contains("cannot read missing.ltc") && outcome.err.contains("a.ltc:1:"));
    assert!(outcome.err.ends_with("error: 3 files could not be linted\n"));
}

#[test]
fn a_named_file_must_be_a_workflow_unless_a_hook_passes_it() {
    let folder = Folder::with(&[("package.json", "{}"), ("m.json", MACHINE), ("a.asl.json", "{}")]);
    assert_eq!(folder.lint(&["package.json"]).status, 2);

    let hooks = include_str!("../../.pre-commit-hooks.yaml");
    let entries =
        Vec::from_iter(hooks.lines().filter_map(|it| it.split_once("entry: punctual lint ")));
    assert_eq!(entries.len(), 2);
    for (_, flag) in entries {
        let outcome = folder.lint(&[flag, "--json", "package.json", "m.json"]);
        assert_eq!((outcome.status, outcome.files("workflows")), (0, vec!["m.json".to_owned()]));
        assert_eq!(folder.lint(&[flag, "package.json"]).out, "No workflows found.\n");
        assert_eq!(folder.lint(&[flag, "a.asl.json"]).status, 2);
        assert_eq!(folder.lint(&[flag, "missing.txt"]).status, 2);
    }
}

#[test]
fn the_exit_status_follows_the_gravest_finding_that_is_not_allowed() {
    let folder =
        Folder::with(&[("note.ltc", NOTE), ("warning.ltc", WARNING), ("error.ltc", ERROR)]);
    for (args, status) in [
        ("note.ltc --deny warnings", 0),
        ("warning.ltc", 0),
        ("warning.ltc --deny warnings", 1),
        ("warning.ltc --deny warnings --allow no-timeout,timeout-never-fires", 0),
        ("error.ltc", 1),
        ("error.ltc --sarif", 1),
        ("error.ltc --allow deadline-exceeded", 0),
        ("error.ltc --deadline 2s --must-succeed", 0),
        ("note.ltc --default-time 1s --bad A", 0),
        ("note.ltc --default-time soon", 2),
        ("note.ltc --allow no-such-rule", 2),
        ("note.ltc --semantics paper", 2),
    ] {
        assert_eq!(folder.lint(&Vec::from_iter(args.split(' '))).status, status, "{args}");
    }
}

#[test]
fn a_label_must_fit_one_of_the_files() {
    let folder = Folder::with(&[("a.ltc", FINE), ("m.json", MACHINE)]);
    let outcome = folder.lint(&["--json", "--duration", "A=1500ms"]);
    assert_eq!(
        (outcome.status, &outcome.json()["workflows"][1]["worstCase"]),
        (0, &json!("1.500s"))
    );

    let outcome = folder.lint(&["--duration", "B=1s"]);
    assert_eq!(outcome.status, 2);
    assert_eq!(outcome.err, "error: --duration names `B`, which no workflow leaves open\n");
}

#[test]
fn the_text_groups_what_json_keeps_apart() {
    let calls = String::from_iter((1..=20).map(|n| format!("invoke S{n} may fail\n")));
    let folder = Folder::with(&[("w.ltc", &format!("workflow w {{\ndeadline 1s\n{calls}}}"))]);
    assert_eq!(
        folder.lint(&[]).out,
        "w.ltc (w)
  Deadline    1s
  Worst case  unbounded
  Tolerance   any number of failures, counting only the times that the file states
  w.ltc:3:1: note[no-timeout]: the call to `S1` has no timeout (also `S2`, `S3`, `S4` and 16 more)
    help: put it in a `within`, or in a `retry` with a `timeout`

Found 20 notes in 1 workflow.
"
    );
    let workflow = &folder.lint(&["--json"]).json()["workflows"][0];
    assert_eq!((workflow.get("worstCase"), &workflow["deadline"]), (None, &json!("1s")));
    assert_eq!(workflow["findings"][19]["line"], 22);
}

#[test]
fn sarif_has_what_code_scanning_needs_and_keeps_names_as_text() {
    let hostile = "workflow w {\n  invoke `[a](b) {0}`\n}";
    let folder = Folder::with(&[("my flows/a#1.ltc", hostile), ("z.ltc", "workflow")]);
    let root = folder.0.path().canonicalize().unwrap();
    let log = folder.lint(&["--sarif", root.to_str().unwrap()]).json();
    let run = &log["runs"][0];
    assert_eq!(log["version"], "2.1.0");
    for rule in run["tool"]["driver"]["rules"].as_array().unwrap() {
        let texts = ["shortDescription", "fullDescription", "help"].map(|it| &rule[it]["text"]);
        assert!(
            texts.iter().all(|it| it.as_str().is_some_and(|it| (1..=1024).contains(&it.len())))
        );
    }
    let result = &run["results"][0];
    let index = result["ruleIndex"].as_u64().unwrap() as usize;
    assert_eq!(
        [&result["ruleId"], &run["tool"]["driver"]["rules"][index]["id"]],
        ["no-timeout"; 2]
    );
    let text = result["message"]["text"].as_str().unwrap();
    assert!(text.starts_with("The call to `[a] (b) {{0}}` has no timeout. Put it"), "{text}");
    assert_eq!(
        result["locations"][0]["physicalLocation"],
        json!({
            "artifactLocation": { "uri": "my%20flows/a%231.ltc" },
            "region": { "startLine": 2, "startColumn": 3, "endLine": 2, "endColumn": 22 },
        })
    );
    let invocation = &run["invocations"][0];
    let place = &invocation["toolExecutionNotifications"][0]["locations"][0]["physicalLocation"];
    assert_eq!(invocation["executionSuccessful"], false);
    assert_eq!(place["artifactLocation"]["uri"], "z.ltc");
}

#[test]
fn the_manual_has_a_section_for_each_rule() {
    let manual = include_str!("../../docs/reference/lint.md");
    for rule in punctual_core::internal::lint::Rule::ALL {
        assert!(manual.contains(&format!("\n### `{}`\n", rule.name())), "{}", rule.name());
    }
}
