//! Which engine a file is for, and how each runs and retries its tasks.

use punctual::Engine;

use super::*;

/// Two tasks of one kind in parallel.
fn pair(engine: &str, kind: &str, attributes: &str) -> String {
    let nodes = format!(
        "<parallelGateway id='f'/><{kind} id='a' {attributes}/><{kind} id='b' {attributes}/>"
    );
    single(engine, &nodes, "s f a, f b")
}

fn job(engine: &str, attributes: &str, extensions: &str) -> String {
    let task = format!("<serviceTask id='a' {attributes}>{}</serviceTask>", extended(extensions));
    single(engine, &task, "s a")
}

fn cycle(engine: &str, cycle: &str) -> String {
    let cycle = format!("<e:failedJobRetryTimeCycle>{cycle}</e:failedJobRetryTimeCycle>");
    job(engine, "e:async='true'", &cycle)
}

/// Asserts that the last attempt ends after these seconds, and that one more failure is too many.
#[track_caller]
fn assert_attempts(source: &Source, attempts: u32, seconds: u64) {
    assert_eq!([worst(source, attempts - 1), worst(source, attempts)], [Some(seconds), None]);
}

#[test]
fn the_assumption_names_the_engine_and_the_reason() {
    let zeebe = "xmlns:z='http://camunda.org/schema/zeebe/1.0'";
    let modeler = "xmlns:m='http://camunda.org/schema/modeler/1.0' m:executionPlatform";
    let (uses, declares) = ("the file uses its extensions", "the file declares its namespace");
    for (root, attributes, extensions, engine, reason) in [
        (CAMUNDA_7, "e:class='A'", "", "Camunda 7", uses),
        (FLOWABLE, "", "", "Flowable", declares),
        (ACTIVITI, "e:class='A'", "", "Flowable", uses),
        (&format!("{ACTIVITI} exporter='camunda modeler'"), "e:class='A'", "", "Camunda 7", uses),
        (&format!("{CAMUNDA_7} {zeebe}"), "", "<z:taskDefinition/>", "Camunda 8", uses),
        (&format!("{CAMUNDA_7} {zeebe}"), "e:class='A'", "", "Camunda 7", uses),
        (
            &format!("{CAMUNDA_7} {modeler}='Camunda Cloud'"),
            "",
            "",
            "Camunda 8",
            "the file's `exec",
        ),
    ] {
        let source = read(&job(root, attributes, extensions));
        assert_assumes(&source, &format!("The engine is {engine}, because {reason}"));
        assert_eq!(source.warnings, []);
    }
    assert_assumes(&read(&job("", "", "")), "because the file names no engine");

    let mixed = job(&format!("{CAMUNDA_7} {zeebe}"), "e:class='A'", "<z:taskDefinition/>");
    assert_warns(&read(&mixed), "read for Camunda 7, but also has settings for Camunda 8");
}

#[test]
fn the_option_overrides_the_file() {
    let given = |engine| options(|it| it.engine = Some(engine));
    let source = read_with(&pair("", "serviceTask", ""), &given(Engine::Flowable));
    assert_assumes(&source, "The engine is Flowable, because `--engine` says so.");
    assert_eq!(worst(&source, 0), Some(2));
    let source =
        read_with(&pair(CAMUNDA_7, "serviceTask", "e:async='true'"), &given(Engine::Standard));
    assert_eq!(worst(&source, 5), Some(1));
}

#[test]
fn only_what_leaves_the_engines_thread_runs_side_by_side() {
    for (engine, kind, attributes, seconds) in [
        ("", "serviceTask", "", 1),
        (CAMUNDA_8, "serviceTask", "", 1),
        (CAMUNDA_7, "serviceTask", "", 2),
        (CAMUNDA_7, "scriptTask", "", 2),
        (CAMUNDA_7, "serviceTask", "e:asyncBefore='true'", 2),
        (
            CAMUNDA_7,
            "serviceTask",
            "e:asyncBefore='true' e:asyncAfter='true' e:exclusive='false'",
            1,
        ),
        (CAMUNDA_7, "serviceTask", "e:exclusive='false'", 2),
        (CAMUNDA_7, "sendTask", "e:type='external'", 1),
        (CAMUNDA_7, "userTask", "", 1),
        (CAMUNDA_7, "receiveTask", "", 1),
        (CAMUNDA_7, "callActivity", "calledElement='elsewhere'", 2),
        (FLOWABLE, "serviceTask", "e:type='http'", 2),
        (FLOWABLE, "serviceTask", "e:triggerable='true'", 2),
        (FLOWABLE, "serviceTask", "e:type='external-worker'", 1),
    ] {
        let text = pair(engine, kind, attributes);
        assert_eq!(worst(&read(&text), 0), Some(seconds), "{text}");
    }
}

#[test]
fn a_job_has_the_attempts_of_its_engine() {
    assert_attempts(&read(&job(CAMUNDA_7, "e:asyncBefore='true'", "")), 3, 3);
    assert_attempts(&read(&job(FLOWABLE, "e:async='true'", "")), 3, 23);
    for engine in [CAMUNDA_7, FLOWABLE, ACTIVITI] {
        assert_attempts(&read(&cycle(engine, "R5/PT1M")), 5, 245);
        assert_attempts(&read(&cycle(engine, "${'R2/PT1M'}")), 2, 62);
        assert_attempts(&read(&cycle(engine, "R0/PT1M")), 1, 1);
    }
    assert_attempts(&read(&cycle(CAMUNDA_7, "PT1M")), 2, 62);
    // Each pause of a list counts as the longest.
    assert_attempts(&read(&cycle(CAMUNDA_7, "PT10S, PT1M,PT20S")), 4, 184);
    assert_eq!(
        errors(&cycle(FLOWABLE, "PT1M,PT2M")),
        ["`PT1M,PT2M` is not a retry cycle of Flowable"]
    );
    assert_eq!(errors(&cycle(CAMUNDA_7, "R2/10s")), ["`10s` is not an ISO 8601 duration"]);
    assert_eq!(errors(&cycle(CAMUNDA_7, "${cycle}")).len(), 2, "the count and the pause are open");

    let script = read(&cycle(FLOWABLE, "R5/PT1M").replace("serviceTask", "scriptTask"));
    assert_warns(&script, "only on a service task");
    assert_attempts(&script, 3, 23);
    let no_job = read(&job(FLOWABLE, "e:asyncBefore='true'", ""));
    assert_warns(&no_job, "Flowable starts no job");
    assert_eq!(worst(&no_job, 3), Some(1));
}

#[test]
fn a_worker_of_camunda_8_has_its_retries_and_back_off() {
    assert_attempts(&read(&job(CAMUNDA_8, "", "<e:taskDefinition type='t'/>")), 3, 3);
    let connector = "<e:taskDefinition retries='=4'/>
        <e:taskHeaders><e:header key='retryBackoff' value='PT30S'/></e:taskHeaders>";
    assert_attempts(&read(&job(CAMUNDA_8, "", connector)), 4, 94);
    let misspelt = connector.replace("Backoff", "BackOff");
    assert_warns(&read(&job(CAMUNDA_8, "", &misspelt)), "`retryBackOff` sets no back-off");
}

#[test]
fn an_external_task_has_one_attempt_unless_the_user_says_otherwise() {
    let text = job(CAMUNDA_7, "e:type='external'", "");
    assert_attempts(&read(&text), 1, 1);
    assert_assumes(&read(&text), "A worker decides on the retries of `a`");
    let given = options(|it| it.loop_bounds.push(("a.attempts".into(), 4)));
    assert_eq!(worst(&read_with(&text, &given), 3), Some(4));
}

#[test]
fn a_message_that_the_engine_sends_by_code_is_a_call() {
    let sending = |engine, inside: &str| {
        read(&single(engine, &format!("<endEvent id='e'>{inside}</endEvent>"), "s e"))
    };
    assert_eq!(worst(&sending(CAMUNDA_7, "<messageEventDefinition/>"), 0), Some(0));
    assert_eq!(worst(&sending(CAMUNDA_7, "<messageEventDefinition e:class='A'/>"), 0), Some(1));
    let by_worker = extended("<e:taskDefinition retries='2'/>") + "<messageEventDefinition/>";
    assert_attempts(&sending(CAMUNDA_8, &by_worker), 2, 2);
}

#[test]
fn listeners_are_listed_as_assumptions() {
    let listener = extended("<e:executionListener class='L'/>");
    let nodes =
        format!("<userTask id='a'>{listener}</userTask><endEvent id='e'>{listener}</endEvent>");
    let source = read(&single(CAMUNDA_7, &nodes, "s a e"));
    assert_assumes(&source, "The response time of `a` includes its listeners");
    assert_assumes(&source, "The listeners and scripts of `e` take no time");
    let timed = nodes + "<boundaryEvent id='b' attachedToRef='a'/>";
    assert_assumes(&read(&single(CAMUNDA_7, &timed, "s a e")), "scripts of `a` and `e` take no");
    let jobs = "<e:executionListeners><e:executionListener type='l'/></e:executionListeners>";
    assert_assumes(&read(&job(CAMUNDA_8, "", jobs)), "listeners of `a` never run out of retries");
}
