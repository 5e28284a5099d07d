//! The rules in BPMN.

use punctual::{Engine, Tolerance};
use punctual_core::internal::lint::{Assumable, Settings, Severity, Summary};
use serde_json::json;

use crate::command::Folder;
use crate::{findings, linted_with, rules, time, worst};

const WORKER: &str = r#"<serviceTask id="A" name="Charge card"><extensionElements><zeebe:taskDefinition type="a" retries="3"/></extensionElements></serviceTask>"#;

/// A process with an element on each line from line 2 on, a start event `S`, and `flows` as in `S>A A>B`.
fn process(id: &str, elements: &[&str], flows: &str) -> String {
    let flow = |flow: &str| {
        let (from, to) = flow.split_once('>').unwrap();
        let from = if from == "S" { format!("{id}S") } else { from.into() };
        format!(r#"<sequenceFlow id="{from}_{to}" sourceRef="{from}" targetRef="{to}"/>"#)
    };
    let (elements, flows) = (elements.join("\n"), String::from_iter(flows.split(' ').map(flow)));
    format!(
        "<process id=\"{id}\" isExecutable=\"true\"><startEvent id=\"{id}S\"/>\n{elements}\n{flows}</process>"
    )
}

fn definitions(processes: &str) -> String {
    let prefixes = [
        ("zeebe", "http://camunda.org/schema/zeebe/1.0"),
        ("camunda", "http://camunda.org/schema/1.0/bpmn"),
    ];
    let used = prefixes.iter().filter(|(prefix, _)| processes.contains(&format!("{prefix}:")));
    let used = String::from_iter(used.map(|(prefix, name)| format!(" xmlns:{prefix}=\"{name}\"")));
    format!(
        r#"<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"{used}>{processes}</definitions>"#
    )
}

fn lint_with(elements: &[&str], flows: &str, settings: &Settings) -> Summary {
    linted_with(&definitions(&process("p", elements, flows)), settings)
}

fn lint(elements: &[&str], flows: &str) -> Summary {
    lint_with(elements, flows, &Settings::default())
}

fn timer(id: &str, on: &str, length: &str) -> String {
    format!(
        r#"<boundaryEvent id="{id}" attachedToRef="{on}"><timerEventDefinition><timeDuration>{length}</timeDuration></timerEventDefinition></boundaryEvent>"#
    )
}

fn job(cycle: &str) -> String {
    format!(
        r#"<serviceTask id="A" camunda:class="a" camunda:asyncBefore="true"><extensionElements><camunda:failedJobRetryTimeCycle>{cycle}</camunda:failedJobRetryTimeCycle></extensionElements></serviceTask>"#
    )
}

#[test]
fn a_timer_bounds_a_task_and_its_incident() {
    let summary = lint(&[WORKER, &timer("T", "A", "PT1H")], "S>A");
    assert_eq!(
        (summary.engine, worst(&summary)),
        (Some(Engine::Camunda8), ["1h", "1h"].map(String::from))
    );
    assert_eq!(findings(&summary), [""; 0]);
}

#[test]
fn a_job_can_become_an_incident_unless_failures_are_too_few() {
    assert_eq!(
        findings(&lint(&[WORKER], "S>A")),
        [
            "2 no-timeout: no timer limits the task `Charge card`",
            "2 incident: after 3 failed attempts, the job that starts at `Charge card` waits for an operator"
        ]
    );
    let under = |failures| {
        let settings = Settings { failures, deadline: Some(time("1h")), ..Settings::default() };
        lint_with(&[WORKER], "S>A", &settings)
    };
    assert_eq!(rules(&under(Some(2))), ["no-timeout"]);
    let summary = under(None);
    assert_eq!(summary.tolerance, Some(Tolerance::Failures(2)));
    assert!(findings(&summary)[0].contains("with 3 failures, a job can be out of attempts"));
    assert_eq!(summary.findings[2].assumable, Some(Assumable::Failures(2)));
}

#[test]
fn no_timer_bounds_a_task_on_the_thread_and_its_copies_add_no_findings() {
    let elements = [
        r#"<serviceTask id="A" camunda:class="a"/>"#,
        r#"<serviceTask id="B" camunda:class="b"/>"#,
        r#"<parallelGateway id="F"/>"#,
        &timer("T", "A", "PT1H"),
    ];
    let found = findings(&lint(&elements, "S>F F>A F>B"));
    let expected = |line, name| {
        format!(
            "{line} no-timeout: no timer can interrupt `{name}`, which runs on the engine's thread"
        )
    };
    assert_eq!(found, [expected(2, "A"), expected(3, "B")]);
}

#[test]
fn the_delays_of_a_job_count_against_the_deadline() {
    let settings = Settings { deadline: Some(time("8m")), ..Settings::default() };
    // The second task makes the transaction more than one call.
    for flows in ["S>A", "S>A A>B"] {
        let elements = [&job("R5/PT5M"), r#"<serviceTask id="B" camunda:class="b"/>"#];
        let found = findings(&lint_with(&elements, flows, &settings)).join("\n");
        assert!(found.contains("with 2 failures, timers and timeouts can take 10m"), "{found}");
        assert!(found.contains("2 retry-never-runs: attempt 3 of `A` cannot start"), "{found}");

        let summary = lint(&[&job("${cycle}"), elements[1]], flows);
        let hints = Vec::from_iter(summary.findings.into_iter().filter_map(|it| it.assumable));
        assert!(hints.contains(&Assumable::Bound("A.attempts".into())), "{hints:?}");
        assert!(hints.contains(&Assumable::Duration("A.retry".into())), "{hints:?}");
    }
}

#[test]
fn a_deadlock_is_a_warning_at_its_join_and_has_no_worst_case() {
    let elements = [
        r#"<parallelGateway id="J"/>"#,
        r#"<exclusiveGateway id="X"/>"#,
        r#"<intermediateThrowEvent id="A"/><intermediateThrowEvent id="B"/>"#,
    ];
    let summary = lint(&elements, "S>X X>A X>B A>J B>J");
    assert_eq!((rules(&summary), summary.worst_case), (vec!["deadlock"], None));
    assert_eq!(
        (summary.findings[0].severity, summary.findings[0].region.line),
        (Severity::Warning, 2)
    );
}

#[test]
fn a_timer_inside_a_shorter_one_never_fires() {
    let inner = format!(
        r#"<subProcess id="P"><startEvent id="I"/><userTask id="A"/><sequenceFlow id="f" sourceRef="I" targetRef="A"/>{}</subProcess>"#,
        timer("Inner", "A", "PT2H")
    );
    assert_eq!(
        findings(&lint(&[&inner, &timer("Outer", "P", "PT1H")], "S>P")),
        [
            "2 timeout-never-fires: the timer `Inner` of 2h cannot fire before the limit of 1h on line 3 runs out"
        ]
    );
}

#[test]
fn a_timer_that_does_not_interrupt_is_no_limit_and_adds_no_time_to_an_open_task() {
    let reminder = timer("R", "A", "PT2H")
        .replace(" attachedToRef", r#" cancelActivity="false" attachedToRef"#);
    let (task, limit) = (r#"<userTask id="A"/><endEvent id="E"/>"#, timer("T", "A", "PT3H"));
    let settings = Settings { deadline: Some(time("1h")), ..Settings::default() };
    let open = lint_with(&[task, &reminder], "S>A R>E", &settings);
    assert_eq!(rules(&open), ["no-timeout", "timeout-never-fires"]);

    let limited = lint(&[task, &reminder, &limit], "S>A R>E");
    assert_eq!((rules(&limited), limited.worst_case), (vec![], Some(time("3h"))));
}

#[test]
fn each_hint_closes_what_its_note_is_about() {
    let elements = [
        r#"<userTask id="A"><multiInstanceLoopCharacteristics isSequential="true"/></userTask>"#,
        &timer("T", "B", "${limit}"),
        r#"<userTask id="B"/><exclusiveGateway id="X"/><endEvent id="E"/>"#,
        r#"<intermediateCatchEvent id="W"><timerEventDefinition><timeDuration>PT1M</timeDuration></timerEventDefinition></intermediateCatchEvent>"#,
    ];
    let flows = "S>A A>W W>B B>X T>X X>W X>E";
    let mut settings = Settings::default();
    let hints = lint(&elements, flows).findings.into_iter().filter_map(|it| it.assumable);
    for hint in hints {
        match hint {
            Assumable::Bound(label) => settings.import.loop_bounds.push((label, 2)),
            Assumable::Duration(label) => settings.import.durations.push((label, time("1m"))),
            Assumable::Failures(_) => panic!("no job"),
        }
    }
    assert_eq!((settings.import.loop_bounds.len(), settings.import.durations.len()), (2, 1));
    let found = findings(&lint_with(&elements, flows, &settings));
    assert_eq!(found, ["2 no-timeout: no timer limits the task `A`"]);
}

#[test]
fn a_folder_gives_each_process_and_a_called_one_can_lie_in_another_file() {
    let caller = process("main", &[r#"<callActivity id="C" calledElement="inner"/>"#], "S>C");
    let broken = process("broken", &[r#"<task id="D"/>"#], "S>Nowhere");
    let folder = Folder::with(&[
        ("a.bpmn20.xml", &definitions(&(caller + &broken))),
        ("b.xml", &definitions(&process("inner", &[r#"<task id="A"/>"#], "S>A"))),
        ("c.xml", "<definitions xmlns='https://www.omg.org/spec/DMN/20191111/MODEL/'/>"),
    ]);
    let outcome = folder.lint(&["--json"]);
    assert_eq!(outcome.files("workflows"), ["a.bpmn20.xml", "b.xml"]);
    assert_eq!((outcome.status, &outcome.json()["errors"][0]["workflow"]), (2, &json!("broken")));

    let outcome = folder.lint(&["a.bpmn20.xml", "--workflow", "main", "--with", "b.xml"]);
    let expected = "a.bpmn20.xml (main)\n  Engine      standard BPMN\n  Worst case  unbounded\n  b.xml:2:1: note";
    assert!(outcome.out.starts_with(expected), "{}{}", outcome.out, outcome.err);
}
