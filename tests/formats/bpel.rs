mod dialects;
mod events;
mod failures;
mod faults;
pub mod fixture;
mod generated;
mod isolation;
mod links;
mod loops;
mod size;
mod undoing;

use insta::assert_snapshot;
use punctual::{Format, to_ltc};

use crate::{SMIS, SMIS_BPEL, assert_means, messages, options, read, read_with};

const NAMESPACE: &str = "http://docs.oasis-open.org/wsbpel/2.0/process/executable";

pub fn process(activities: &str) -> String {
    format!(
        "<process name='w' xmlns='{NAMESPACE}' xmlns:p='urn:punctual:bpel:1' xmlns:x='urn:x'>\
         <sequence>\n{activities}\n</sequence></process>"
    )
}

/// An empty element for the service `link.operation`.
fn message(element: &str, service: &str) -> String {
    let (link, operation) = service.split_once('.').unwrap();
    format!("<{element} partnerLink='{link}' operation='{operation}'/>")
}

fn call(service: &str) -> String {
    message("invoke outputVariable='v'", service)
}

#[track_caller]
fn assert_lowers(activities: &str, body: &str) {
    assert_means(read(process(activities)), body);
}

#[test]
fn smis_is_the_same_process_in_both_formats() {
    let source = read(SMIS_BPEL).unwrap();
    assert_eq!(source.format, Format::Bpel);
    let renamed = to_ltc(&source.model)
        .replace("`DS.lookUp`", "DS")
        .replace("`FS.indices`", "FS")
        .replace("`PS.indices`", "PS")
        .replace("$answer.found", "indices exist");
    assert_eq!(read(renamed).unwrap().model, read(SMIS).unwrap().model);
    assert_snapshot!(source.assumptions.join("\n"));
}

#[test]
fn prefixes_comments_and_padding_do_not_matter() {
    let text = format!(
        "<b:process name=' w ' xmlns:b='{NAMESPACE}'><b:documentation><b:while/></b:documentation>
         <b:wait name=' a nap '><b:for> <!-- c -->' PT<![CDATA[1.5]]>&#83; '\n</b:for></b:wait></b:process>"
    );
    assert_means(read(text), "`a nap`: wait 1.5s");
}

#[test]
fn an_invoke_waits_only_for_an_output() {
    let parts = "<invoke partnerLink='L' operation='b'><fromParts/></invoke>";
    let activities = call("L.a") + parts + &message("invoke", "L.c");
    assert_lowers(&activities, "invoke `L.a`; invoke `L.b`; send `L.c`");
}

#[test]
fn an_invoke_without_an_output_waits_if_its_operation_shows_an_answer() {
    let invoke = |inside| format!("<invoke partnerLink='L' operation='a'>{inside}</invoke>");
    let correlated = |pattern| {
        invoke(format!("<correlations><correlation set='s' pattern='{pattern}'/></correlations>"))
    };
    let caught = |fault| invoke(format!("<catch faultName='{fault}'><empty/></catch>"));
    for (activities, expected) in [
        (correlated("request-response"), "1s"),
        (correlated("request"), "0s"),
        (caught("x:declined"), "1s"),
        (caught("selectionFailure"), "0s"),
        (message("invoke", "L.a") + &call("L.a"), "2s"),
    ] {
        assert_eq!(fixture::worst(&activities), expected, "{activities}");
    }
}

#[test]
fn labels_come_from_names() {
    let activities = "<assign/><assign name='a'/><empty name='a'/><reply name='a_2'/>
        <scope name='s'><variables/><reply/></scope>";
    assert_lowers(activities, "a: empty; a_3: empty; a_2: reply; reply");
}

#[test]
fn only_plain_constants_decide_a_condition() {
    assert_lowers(
        "<if name='c'><condition>false()</condition><reply/>
           <elseif><condition>$n != 1</condition><empty/></elseif>
           <elseif><condition>not(2.0 &lt; 1) and (true())</condition><empty/></elseif>
           <else p:bad='yes'><empty/></else></if>",
        r#"c: if false { reply } else c_elseif: if "$n != 1" {} else c_elseif_2: if true {} else { bad }"#,
    );
}

#[test]
fn the_opening_request_takes_no_time() {
    let start = |service| message("receive createInstance='yes'", service);
    assert_lowers(&(start("C.go") + &message("receive", "C.more")), "receive `C.more`");
    assert_lowers(
        "<pick name='s' createInstance='yes'>
           <onMessage partnerLink='C' operation='a'><reply/></onMessage>
           <onMessage partnerLink='C' operation='b'><empty name='e'/></onMessage></pick>",
        r#"s: if "the request is `C.a`" { reply } else { e: empty }"#,
    );
    // Only one of two start activities gets the opening request; the other one has to wait.
    assert_lowers(
        &format!("<flow>{}{}</flow>", start("C.a"), start("C.b")),
        "flow { branch { receive `C.a` } branch { receive `C.b` } }",
    );
    assert_lowers(&(start("C.a") + &start("C.b")), "receive `C.b`");
    assert_lowers(&(call("L.a") + &start("C.b")), "invoke `L.a`; receive `C.b`");
}

#[test]
fn a_callback_is_timed_from_the_invoke_on_its_link() {
    let activities = message("invoke name='ask'", "L.ask")
        + &call("M.x")
        + "<pick><onMessage partnerLink='L' operation='yes'><empty/></onMessage>
           <onMessage partnerLink='L' operation='no'><empty/></onMessage></pick>"
        + &message("invoke", "L.thanks");
    let body = "ask: send `L.yes`; send `L.no`; invoke `M.x`
        pick { on `L.yes` {} on `L.no` {} }; send `L.thanks`";
    assert_lowers(&activities, body);
}

#[test]
fn a_callback_comes_after_an_invoke_in_a_sibling_branch() {
    let asks = call("M.a") + &message("invoke", "L.ask") + &call("M.b");
    let flow = |wait: &str| {
        format!(
            "<flow><sequence>{}{wait}</sequence><sequence>{asks}</sequence></flow>",
            call("M.c")
        )
    };
    assert_lowers(
        &flow(&message("receive", "L.answer")),
        "flow {
           branch branch1 { invoke `M.c` }
           branch branch2 { invoke `M.a`; send `L.answer` }
           branch after branch1, branch2 { receive `L.answer` }
           branch after branch2 { invoke `M.b` }
         }",
    );
}

#[test]
fn only_a_wait_that_may_lack_its_own_invoke_is_held_back() {
    let (ask, answer) = (message("invoke", "L.ask"), message("receive", "L.answer"));
    for (otherwise, held_back) in [(ask.as_str(), false), ("<empty/>", true)] {
        let choice = format!("<if><condition>$c</condition>{ask}<else>{otherwise}</else></if>");
        let text = process(&format!("<flow><sequence>{choice}{answer}</sequence>{ask}</flow>"));
        assert_eq!(to_ltc(&read(text).unwrap().model).contains(" after "), held_back);
    }
}

#[test]
fn literal_timers_keep_their_range() {
    for (literal, timer) in
        [("'PT1M'", "1m"), ("\"P1M\"", "28d to 31d"), ("PT2S", "2s"), ("'-PT2S'", "0s")]
    {
        assert_lowers(&format!("<wait><for>{literal}</for></wait>"), &format!("wait {timer}"));
    }
}

#[test]
fn computed_timers_need_a_duration() {
    let text = process(
        "<wait><for>concat('PT', $n, 'S')</for></wait>
         <pick name='p'><onAlarm><for>'PT1S'</for><empty/></onAlarm>
           <onAlarm><until>'2030-01-01'</until><empty/></onAlarm></pick>",
    );
    assert_snapshot!(read(&text).unwrap_err().to_string());
    let given = read_with(&text, &options(&[], &[("wait", "5s"), ("p.alarm2", "1h")]));
    assert_means(given, "wait 0s to 5s; p: pick { alarm 1s {} alarm 0s to 1h {} }");
}

#[test]
fn any_activity_can_be_marked_bad() {
    let text = process(
        "<sequence name='s'><reply name='r'/></sequence><reply name='r'/><flow name='f'/>
         <flow p:bad='yes'/><reply p:bad='no'/>",
    );
    let marked = read_with(&text, &options(&["s", "r", "f"], &[]));
    assert_means(
        marked,
        "s: bad; r: bad reply; r_2: bad reply; bad; f: flow {}; bad; flow {}; reply",
    );
}

#[test]
fn mistakes_are_reported_in_one_go() {
    let text = process(
        "<while><condition>$c</condition><throw/></while>
<rethrow/><compensateScope target='nowhere'/>
<flow><links><link name='l'/></links><empty><target linkName='l'/><source linkName='m'/></empty></flow>
<invoke partnerLink='L' outputvariable='v'><x:retry/></invoke>
<wait><for>'P30S'</for></wait>
<wait/><wait xmlns=''/><forEach p:loopBound='many'><empty/></forEach>
<reply bad='yes' p:deadline='PT1S'/>
<reply p:bad='maybe'/>
<scope><empty/><empty/></scope>
<assign><copy><wait/></copy></assign>
<recieve/>",
    );
    let lines = read(text).unwrap_err().diagnostics.into_iter().map(|it| {
        format!("{}: {} ({})\n", it.position.unwrap().0, it.message, it.help.unwrap_or_default())
    });
    assert_snapshot!(lines.collect::<String>());
}

#[test]
fn the_first_dialect_and_doctypes_are_refused() {
    let old =
        process("").replace(NAMESPACE, "http://schemas.xmlsoap.org/ws/2002/07/business-process/");
    assert_eq!(messages(read(old)), ["BPEL4WS 1.0 is not supported"]);
    let entity = format!("<!DOCTYPE process [<!ENTITY e SYSTEM 'other.xml'>]>{}", process("&e;"));
    assert_eq!(messages(read(entity)), ["a DOCTYPE is not allowed"]);
}
