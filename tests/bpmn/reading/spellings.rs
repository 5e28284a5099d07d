//! Different XML for one process.

use super::*;

const EXAMPLE: &str = include_str!("../../../examples/confirmation.bpmn");

#[test]
fn prefixes_and_encodings_do_not_matter() {
    let model = read(EXAMPLE).model;
    let unprefixed = EXAMPLE.replace("xmlns:bpmn=", "xmlns=").replace("bpmn:", "");
    let renamed = EXAMPLE.replace("xmlns:camunda", "xmlns:zeebe").replace("camunda:", "zeebe:");
    let wide = EXAMPLE.replace("UTF-8", "UTF-16").replace('\n', "\r\n");
    let wide = Vec::from_iter(wide.encode_utf16().flat_map(u16::to_le_bytes));
    for bytes in [unprefixed.into_bytes(), renamed.into_bytes(), wide] {
        assert!(punctual::read("test", &bytes, &ImportOptions::default()).unwrap().model == model);
    }
}

#[test]
fn a_service_has_the_name_of_its_element() {
    let nodes = "<task id='a' name=' Check&#10;stock '/><task id='b' name='Check stock'/><task id='c' name=''/>";
    assert_eq!(read(&single("", nodes, "s a b c")).model.parameters(), ["Check stock", "c"]);
}

#[test]
fn flows_need_no_ids() {
    let flows =
        "<sequenceFlow sourceRef='s' targetRef='a'/><sequenceFlow sourceRef='a' targetRef='b'/>";
    let text = single("", &format!("<task id='a'/><task id='b'/>{flows}"), "");
    assert_eq!(worst(&read(&text), 0), Some(2));
}

#[test]
fn an_event_may_refer_to_its_definition() {
    let timer =
        "<timerEventDefinition id='d'><timeDuration>PT9S</timeDuration></timerEventDefinition>";
    let event = "<intermediateCatchEvent id='t'><eventDefinitionRef>tns:d</eventDefinitionRef></intermediateCatchEvent>";
    assert_eq!(worst(&read(&file("", &(process("w", event, "s t") + timer))), 0), Some(9));
    assert_eq!(errors(&single("", event, "s t")), ["there is no event definition `tns:d`"]);
}

#[test]
fn a_link_goes_by_the_name_of_its_definition_or_else_of_its_event() {
    let linked = |names: [[&str; 2]; 2]| {
        let ends = ["Throw", "Catch"].into_iter().zip(names).map(|(kind, [event, link])| {
            format!(
                "<intermediate{kind}Event id='{kind}' name='{event}'>
                 <linkEventDefinition name='{link}'/></intermediate{kind}Event>"
            )
        });
        single(
            "",
            &(String::from_iter(ends) + "<task id='a'/><task id='b'/>"),
            "s a Throw, Catch b",
        )
    };
    for names in [[["x", "l"], ["y", "l"]], [["l", ""], ["l", ""]], [["x", ""], ["y", ""]]] {
        assert_eq!(worst(&read(&linked(names)), 0), Some(2));
    }
    let unmatched = linked([["x", "l"], ["x", "m"]]);
    assert_eq!(errors(&unmatched), ["`Throw` throws the link `l`, which nothing catches"]);
}

#[test]
fn an_association_gives_the_compensation_handler_in_either_direction() {
    let nodes = "<task id='a'/><task id='u' isForCompensation='true'/><textAnnotation id='n'/>
        <boundaryEvent id='b' attachedToRef='a'><compensateEventDefinition/></boundaryEvent>
        <endEvent id='e'><compensateEventDefinition activityRef='a'/></endEvent>
        <association sourceRef='b' targetRef='n'/>";
    for ends in ["sourceRef='b' targetRef='u'", "sourceRef='tns:u' targetRef='tns:b'"] {
        let text = single("", &format!("{nodes}<association {ends}/>"), "s a e");
        assert_eq!(worst(&read(&text), 0), Some(2));
    }
    assert_warns(&read(&single("", nodes, "s a e")), "`b` has no compensation handler");
}

#[test]
fn errors_match_by_their_code() {
    let nodes = format!(
        "<subProcess id='p'><startEvent id='t'/>
           <endEvent id='e'><errorEventDefinition errorRef='thrown'/></endEvent>{}</subProcess>
         <boundaryEvent id='b' attachedToRef='p'><errorEventDefinition errorRef='caught'/></boundaryEvent>
         <task id='a'/>",
        flows("t e")
    );
    let with_codes = |thrown: &str, caught: &str| {
        let errors = format!(
            "<error id='thrown' errorCode='{thrown}'/><error id='caught' errorCode='{caught}'/>"
        );
        worst(&read(&file("", &(errors + &process("w", &nodes, "s p, b a")))), 0)
    };
    assert_eq!(
        [with_codes("1", "1"), with_codes("1", "2"), with_codes("=c", "2")],
        [Some(1), Some(0), Some(1)]
    );
    assert_warns(&read(&single("", &nodes, "s p, b a")), "there is no error `caught`");
}

fn repeated(engine: &str, attributes: &str, inside: &str) -> String {
    let marker = "multiInstanceLoopCharacteristics";
    let task = format!(
        "<userTask id='a' {attributes}><{marker} isSequential='true'>{inside}</{marker}></userTask>"
    );
    single(engine, &task, "s a")
}

#[test]
fn a_literal_count_is_the_bound() {
    let cardinality = |text| format!("<loopCardinality>{text}</loopCardinality>");
    let items = |text| extended(&format!("<e:loopCharacteristics inputCollection='{text}'/>"));
    for (engine, inside, count) in [
        ("", cardinality(" 3 "), 3),
        (CAMUNDA_7, cardinality("${4}"), 4),
        (FLOWABLE, cardinality("#{'5'}"), 5),
        (CAMUNDA_8, items("=[1,2,3]"), 3),
        (CAMUNDA_8, items(r#"= ["a,\"]", {b: [1, 2], c: f(3, 4)}]"#), 2),
        (CAMUNDA_8, cardinality("9") + &items("=[]"), 0),
    ] {
        assert_eq!(worst(&read(&repeated(engine, "", &inside)), 0), Some(count), "{inside}");
    }
    for inside in [
        cardinality("${4 + n}"),
        items("=orders"),
        items("=[1..9]"),
        items("=[a, b][c]"),
        String::new(),
    ] {
        let found = errors(&repeated(CAMUNDA_8, "", &inside));
        assert!(found[0].starts_with("the file does not limit"), "{found:?}");
    }
    assert_eq!(errors(&repeated("", "", &cardinality("-1"))), ["`-1` is not a count"]);
    let marked =
        single("", "<task id='a'><standardLoopCharacteristics loopMaximum='6'/></task>", "s a");
    assert_eq!(worst(&read(&marked), 0), Some(6));
}

#[test]
fn a_bound_with_a_label_overrides_the_attribute_and_that_the_bound_for_all() {
    let cyclic = single(
        "",
        "<task id='a' p:loopBound='3'/><exclusiveGateway id='x'/><endEvent id='e'/>",
        "s a x a, x e",
    );
    for text in [repeated("", "p:loopBound='3'", ""), cyclic] {
        let mut given = options(|it| it.loop_bound = Some(9));
        assert_eq!([worst(&read(&text), 0), worst(&read_with(&text, &given), 0)], [Some(3); 2]);
        given.loop_bounds.push(("a".into(), 5));
        assert_eq!(worst(&read_with(&text, &given), 0), Some(5));
    }
}

#[test]
fn attributes_state_the_deadline_and_what_is_bad() {
    let text = single("", "<task id='a' p:bad='yes'/>", "s a")
        .replace("id='w'", "id='w' p:deadline='PT1M'");
    let source = read(&text);
    assert_eq!(
        (source.model.deadline(), worst(&source, 0)),
        (Some(Time::from_millis(60_000)), None)
    );
    assert_eq!(worst(&read(&text.replace("yes", "false")), 0), Some(1));
}
