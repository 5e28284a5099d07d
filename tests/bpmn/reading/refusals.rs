//! Mistakes that could hide time or a path, and files past a limit.

use super::*;

#[test]
fn a_broken_graph_is_refused_at_its_place() {
    let inner = "<subProcess id='p'><startEvent id='t'/><task id='a'/></subProcess>";
    let on = |host| format!("<boundaryEvent id='b' attachedToRef='{host}'/>");
    for (nodes, paths, message) in [
        ("", "s a", "the process `w` has no activity, event or gateway `a`"),
        ("<task id='a'/><sequenceFlow id='f' sourceRef='a'/>", "s a", "`f` has no `targetRef`"),
        ("<task id='a'/><userTask id='a'/>", "s a", "`a` is the id of two elements"),
        (inner, "s a", "the sequence flow `s-a` crosses the border of a subprocess"),
        ("<task id='a'/>", "a s", "the sequence flow `a-s` leads to a start event"),
        (
            "<endEvent id='e'/><task id='a'/>",
            "s e a",
            "the sequence flow `e-a` leaves an end event",
        ),
        (&on("s"), "", "`b` is attached to something that has no boundary"),
        (&(on("a") + inner), "s p", "`b` is attached to an activity of another scope"),
        (
            "<eventBasedGateway id='g'/><task id='a'/>",
            "s g a",
            "the sequence flow `g-a` leads from an event-based gateway to something that waits for no event",
        ),
        (
            "<subProcess id='p' triggeredByEvent='true'/>",
            "",
            "`p` is an event subprocess with no start event",
        ),
        (
            "<endEvent id='e'><timerEventDefinition/></endEvent>",
            "s e",
            "`e` cannot have `<timerEventDefinition>`",
        ),
    ] {
        assert_eq!(errors(&single("", nodes, paths)), [message]);
    }
}

#[test]
fn a_misspelt_or_misplaced_name_is_refused() {
    let timer = "<timerEventDefinition><timeduration>PT1H</timeduration></timerEventDefinition>";
    for (nodes, message, help) in [
        ("<servicetask id='a'/>", "`<servicetask>` is unknown inside `<process>`", "`serviceTask`"),
        ("<task xmlns='' id='a'/>", "`<task>` is not in the namespace of BPMN", STANDARD),
        ("<task id='a'><task id='b'/></task>", "`<task>` is unknown inside `<task>`", "left out"),
        (
            &format!("<intermediateCatchEvent id='t'>{timer}</intermediateCatchEvent>"),
            "`<timeduration>` is unknown inside `<timerEventDefinition>`",
            "`timeDuration`",
        ),
        (
            "<task id='a'><multiInstanceLoopCharacteristics sequential='true'/></task>",
            "the attribute `sequential` is unknown",
            "`isSequential`",
        ),
        (
            "<task id='a' bad='yes'/>",
            "the attribute `bad` needs a namespace",
            "urn:punctual:bpmn:1",
        ),
        (
            "<task id='a' p:deadline='1s'/>",
            "the attribute `deadline` is not allowed here",
            "process",
        ),
    ] {
        let error = try_read(&single("", nodes, ""), &ImportOptions::default()).err().unwrap();
        let found = &error.diagnostics[0];
        assert_eq!((found.message.as_str(), found.position.unwrap().0), (message, 3));
        assert!(found.help.as_ref().unwrap().contains(help), "{error}");
    }
    let flag = "<task id='a'/><boundaryEvent id='b' attachedToRef='a' cancelActivity='no'/>";
    assert_eq!(errors(&single("", flag, "s a")), ["`no` is neither `true` nor `false`"]);
    let second = file("", &(process("w", "", "") + "<proces id='x'/>"));
    assert_eq!(errors(&second), ["`<proces>` is unknown at the top of a file"]);
}

#[test]
fn what_an_engine_would_ignore_gets_a_warning() {
    for (attributes, inside, warning) in [
        ("e:asyncbefore='true'", "", "`asyncbefore` is unknown"),
        ("asyncBefore='true'", "", "`asyncBefore` has no effect"),
        ("xmlns:o='https://camunda.org' o:async='true'", "", "belongs to no known engine"),
        ("e:loopBound='3'", "", "in another tool's namespace"),
        ("", &extended("<e:failedJobRetryCycle/>"), "`<e:failedJobRetryCycle>` has no effect"),
        ("", "<e:failedJobRetryTimeCycle/>", "is no element of BPMN"),
        ("", "<outgoing>lost</outgoing>", "has no sequence flow `lost`"),
        ("default='lost'", "", "the default flow `lost` does not leave `a`"),
        ("completionQuantity='2'", "", "the `completionQuantity` of `a` counts as 1"),
    ] {
        let task = format!("<task id='a' {attributes}>{inside}</task>");
        assert_warns(&read(&single(CAMUNDA_7, &task, "s a")), warning);
    }
}

#[test]
fn no_entity_is_expanded() {
    let text = "<!DOCTYPE d [<!ENTITY e SYSTEM 'other.xml'>]>".to_owned()
        + &single("", "<task id='a' name='&e;'/>", "s a");
    assert_eq!(errors(&text), ["a DOCTYPE is not allowed"]);
}

#[test]
fn nesting_is_limited_in_a_process_and_across_calls() {
    let open = String::from_iter((0..20_000).map(|n| format!("<subProcess id='p{n}'>")));
    let nested = open + "<task id='a'/>" + &"</subProcess>".repeat(20_000);
    assert_eq!(errors(&single("", &nested, "")), ["more than 1000 levels of nesting"]);

    let chain = (0..3_000).map(|n| {
        process(
            &format!("p{n}"),
            &format!("<callActivity id='c' calledElement='p{}'/>", n + 1),
            "s c",
        )
    });
    assert_eq!(errors(&file("", &String::from_iter(chain))), ["more than 1000 levels of nesting"]);
}

#[test]
fn a_small_file_cannot_stand_for_a_huge_one() {
    let doubling = (0..60).map(|n| {
        let call = |id| format!("<callActivity id='{id}' calledElement='p{}'/>", n + 1);
        process(&format!("p{n}"), &(call("a") + &call("b")), "s a b")
    });
    let found = errors(&file("", &String::from_iter(doubling)));
    assert!(found[0].starts_with("more than 500000 statements"), "{found:?}");

    let definition = format!(
        "<messageEventDefinition id='d'><!--{}--></messageEventDefinition>",
        "x".repeat(100_000)
    );
    let event = format!(
        "<endEvent id='e'>{}</endEvent>",
        "<eventDefinitionRef>d</eventDefinitionRef>".repeat(400)
    );
    let found = errors(&file("", &(definition + &process("w", &event, "s e"))));
    assert_eq!(found, ["more than 33554432 bytes that a file's references stand for (32 MiB)"]);
}
