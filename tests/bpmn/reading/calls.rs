//! Files with several processes, and calls between them.

use super::*;

fn calling(id: &str, callee: &str) -> String {
    process(id, &format!("<callActivity id='c' calledElement='{callee}'/>"), "s c")
}

/// A process of two tasks in a row.
fn two_steps(id: &str) -> String {
    process(id, "<task id='a'/><task id='b'/>", "s a b")
}

fn with(files: &[&str]) -> ImportOptions {
    let named =
        files.iter().enumerate().map(|(n, text)| (format!("{n}.bpmn"), text.as_bytes().into()));
    options(|it| it.files = named.collect())
}

#[test]
fn the_default_is_the_only_process_that_is_executable_or_not_called() {
    let executable = two_steps("y").replace("id='y'", "id='y' isExecutable='true'");
    for content in [
        two_steps("x") + &executable,
        two_steps("x") + &calling("y", "x"),
        two_steps("y") + "<process id='empty' isExecutable='true'/>",
    ] {
        assert_eq!(read(&file("", &content)).model.name(), "y");
    }

    let text = file("", &(two_steps("x") + &two_steps("y") + "<process id='empty'/>"));
    let none = ImportOptions::default();
    assert_eq!(punctual::workflows("test", text.as_bytes(), &none).unwrap(), ["x", "y"]);
    let error = try_read(&text, &none).err().unwrap();
    assert_eq!(error.diagnostics[0].message, "the file has more than one process: `x` and `y`");
    let source = read_with(&text, &options(|it| it.workflow = Some("y".into())));
    assert_assumes(&source, "leaves out `x`");
}

#[test]
fn a_mistake_in_a_process_that_is_not_read_does_not_matter() {
    let text = file("", &(two_steps("x") + &process("y", "", "s nowhere")));
    assert_eq!(worst(&read_with(&text, &options(|it| it.workflow = Some("x".into()))), 0), Some(2));
}

#[test]
fn a_call_finds_its_process_in_the_given_files() {
    let other = file("targetNamespace='urn:other'", &two_steps("x"));
    let zeebe = format!(
        "<callActivity id='c'>{}</callActivity>",
        extended("<e:calledElement processId='x'/>")
    );
    for (main, seconds) in [
        (file("", &calling("w", "x")), 2),
        (file("xmlns:o='urn:other'", &calling("w", "o:x")), 2),
        (single(CAMUNDA_8, &zeebe, "s c"), 2),
        // These name something else, or leave it open.
        (file("xmlns:o='urn:third'", &calling("w", "o:x")), 1),
        (file("", &calling("w", "${x}")), 1),
        (single(CAMUNDA_8, &zeebe.replace("'x'", "'=x'"), "s c"), 1),
    ] {
        let source = read_with(&main, &with(&[&other, &other]));
        assert_eq!(worst(&source, 0), Some(seconds), "{main}");
        assert_assumes(
            &source,
            if seconds == 2 { "the version of `x`" } else { "is called by `c`" },
        );
    }
}

#[test]
fn two_versions_of_a_called_process_are_refused_unless_one_is_in_the_callers_file() {
    let versions = [two_steps("x"), process("x", "<task id='a'/>", "s a")].map(|it| file("", &it));
    let given = with(&[&versions[0], &versions[1]]);
    let error = try_read(&file("", &calling("w", "x")), &given).err().unwrap();
    assert_eq!(error.diagnostics[0].message, "`c` calls `x`, which is defined twice");
    let own = process("x", "<task id='a'/><task id='b'/><task id='d'/>", "s a b d");
    assert_eq!(worst(&read_with(&file("", &(calling("w", "x") + &own)), &given), 0), Some(3));
}

#[test]
fn an_error_in_another_file_names_that_file() {
    let other = file("", &process("x", "", "s nowhere"));
    let error = try_read(&file("", &calling("w", "x")), &with(&[&other])).err().unwrap();
    let found = &error.diagnostics[0];
    assert_eq!((found.file.as_deref(), found.position.unwrap().0), (Some("0.bpmn"), 4));
}

#[test]
fn an_id_that_is_taken_gets_the_name_of_its_process() {
    let caller = process("w", "<task id='a'/><callActivity id='c' calledElement='x'/>", "s a c");
    let source = read(&file("", &(caller + &two_steps("x"))));
    assert_eq!(source.model.parameters(), ["a", "x/a", "b"]);
}

#[test]
fn recursion_and_global_tasks_are_calls() {
    let nodes = "<task id='a'/><callActivity id='d' calledElement='y'/>";
    let text = file("", &(calling("w", "x") + &process("x", nodes, "s a d") + &calling("y", "x")));
    assert_eq!(read(&text).model.parameters(), ["a", "d"]);
    assert_assumes(&read(&text), "The recursion at `d`");

    let source = read(&file("", &(calling("w", "g") + "<globalUserTask id='g'/>")));
    assert_eq!(source.model.parameters(), ["c"]);
    assert!(!source.assumptions.iter().any(|it| it.contains("is called by")));
}
