//! Limits on failures, runs that must succeed, and deadlines on the reply.

use punctual::Options;
use punctual_core::internal::convert;

use super::fixture::*;
use super::process;

fn with(activities: &str, change: impl FnOnce(&mut Options)) -> String {
    let worst = check_with(&process(activities), &usual(), &[], change).worst_case;
    worst.map_or("bad".into(), |it| it.to_string())
}

/// Asserts the worst cases with at most 0, 1, … failures.
#[track_caller]
fn assert_by_failures(activities: &str, expected: &[&str]) {
    let with = |most| with(activities, |options| options.failures = Some(most as u32));
    assert_eq!(Vec::from_iter((0..expected.len()).map(with)), expected);
}

fn is_fatal(activities: &str) -> bool {
    with(activities, |options| options.must_succeed = true) == "bad"
}

fn until_reply(activities: &str) -> String {
    with(activities, |options| options.until_reply = true)
}

const RETRIED: &str = "<invoke name='A' partnerLink='A' operation='op' outputVariable='v'>
    <failureHandling xmlns='http://ode.apache.org/activityRecovery'>
    <retryFor>2</retryFor><retryDelay>5</retryDelay></failureHandling></invoke>";

#[test]
fn each_failure_of_a_call_or_the_engine_counts_once() {
    let handled = |activity: &str| scope(&catch_all(&wait(10)), activity);
    assert_by_failures(&seq(&[&handled(&call("A")), &handled("<assign/>")]), &["1s", "11s", "21s"]);
    let rethrown = scope(&catch_all(&seq(&[&wait(5), "<rethrow/>"])), &call("A"));
    assert_by_failures(&handled(&rethrown), &["1s", "16s"]);
    assert_by_failures(&handled(RETRIED), &["1s", "11s", "17s", "23s", "23s"]);
    assert_by_failures(&handled(&throw("Oops")), &["10s"]);
}

#[test]
fn a_retry_of_the_engine_is_converted_to_a_statement() {
    let file = process(&scope(&catch_all(&wait(10)), RETRIED));
    let text = convert("test", file.as_bytes(), &usual(), None).unwrap();
    assert!(text.contains("retry attempts 3, delay 5s {"), "{text}");
    for (most, expected) in [(0, "1s"), (1, "11s"), (2, "17s"), (3, "23s"), (4, "23s")] {
        let check = check_with(&text, &usual(), &[], |options| options.failures = Some(most));
        assert_eq!(check.worst_case.unwrap().to_string(), expected);
    }
}

#[test]
fn a_join_that_fails_after_a_handled_failure_is_no_second_one() {
    let source = call("A").replace("/>", "><sources><source linkName='l'/></sources></invoke>");
    let target = "<empty><targets><target linkName='l'/></targets></empty>";
    let flow = format!(
        "<flow><links><link name='l'/></links>{}{target}</flow>",
        scope(&catch_all(&wait(5)), &source)
    );
    let activities = scope(&catch_all(&wait(10)), &flow);
    assert_eq!(with(&activities, |options| options.failures = Some(1)), worst(&activities));
}

#[test]
fn no_limit_rules_out_the_fault_that_ends_an_endless_loop() {
    let endless = format!("<while><condition>true()</condition>{}</while>", call("A"));
    assert_by_failures(&scope(&catch_all(&wait(10)), &endless), &["13s"]);
}

#[test]
fn a_timeout_is_fatal_if_nothing_catches_its_fault() {
    let late = seq(&[&call("Notify"), &throw("Late")]);
    let timeouts = [
        race("A", "PT1S", &late),
        scope(&alarm(1, &throw("Late")), &call("A")),
        scope(&alarm(1, &late), &call("A")),
        element("flow", &(isolated(&race("A", "PT1S", &late)) + &isolated(&call("B")))),
        scope("", &seq(&[&undone_by(&call("U"), &call("B")), &race("A", "PT1S", &late)])),
    ];
    for timeout in &timeouts {
        assert!(is_fatal(timeout), "{timeout}");
        assert!(!is_fatal(&scope(&catch("x:Late", "<empty/>"), timeout)), "{timeout}");
    }
    assert!(!is_fatal(&race("A", "PT2S", &late)));
    assert!(!is_fatal(&race("A", "PT1S", "<exit/>")));
    // The default handler passes on the fault that it has taken, and no other.
    let declined =
        seq(&[&undone_by("<empty/>", &maybe(&throw("No"))), &race("A", "PT1S", &throw("Late"))]);
    let compensating = scope(&element("compensationHandler", "<empty/>"), &declined);
    assert!(is_fatal(&scope(&catch("x:No", "<empty/>"), &compensating)));
}

#[test]
fn a_failure_in_an_event_handler_is_no_timeout() {
    let stops = seq(&[&call("A"), &maybe("<exit/>")]);
    let rethrown = catch_all(&seq(&[&wait(1), "<rethrow/>"]));
    assert!(!is_fatal(&scope(&rethrown, &scope(&on_event(&call("B")), &stops))));
}

#[test]
fn only_a_reply_that_is_certain_ends_the_wait_for_it() {
    let then_slow = |first: &str| until_reply(&seq(&[first, &wait(10)]));
    let replying = seq(&[&call("A"), "<reply/>"]);
    assert_eq!(then_slow(&replying), "1s");
    assert_eq!(then_slow(&scope(&catch_all("<reply/>"), &replying)), "1s");
    assert_eq!(then_slow(&scope(&catch_all("<empty/>"), &replying)), "11s");
    // Either of two isolated scopes may come first.
    let flow = element("flow", &(isolated(&replying) + &isolated(&wait(5))));
    assert_eq!(until_reply(&flow), "6s");
    let skipped = "<flow suppressJoinFailure='yes'><links><link name='l'/></links>
        <empty><sources><source linkName='l'><transitionCondition>$c</transitionCondition></source></sources></empty>
        <reply><targets><target linkName='l'/></targets></reply></flow>";
    assert_eq!(then_slow(skipped), "10s");
}

#[test]
fn a_reply_that_fails_is_not_sent() {
    let by_failures = |activities: &str| {
        [0, 1].map(|most| with(activities, |it| (it.until_reply, it.failures) = (true, Some(most))))
    };
    let again = catch_all(&seq(&[&wait(10), "<reply/>"]));
    assert_eq!(by_failures(&seq(&[&scope(&again, "<reply/>"), &wait(5)])), ["0s", "10s"]);
    let ignored = |activity: &str| seq(&[&scope(&catch_all("<empty/>"), activity), &wait(10)]);
    assert_eq!(by_failures(&ignored("<reply/>")), ["0s", "10s"]);
    assert_eq!(by_failures(&ignored(&seq(&[&call("A"), "<reply/>"]))), ["1s", "11s"]);

    let file = process(&seq(&[&scope(&again, "<reply name='R'/>"), &wait(5)]));
    for (event, expected) in [("R_fault.then@0s", "10s"), ("R_fault.else@0s", "0s")] {
        let check = check_with(&file, &usual(), &[event], |it| it.until_reply = true);
        assert_eq!(check.worst_case.unwrap().to_string(), expected, "{event}");
    }
}

#[test]
fn an_alarm_that_repeats_or_is_isolated_is_a_timeout_too() {
    let repeating = |start: &str, activity: &str| {
        let every = "<repeatEvery>'PT5S'</repeatEvery>";
        element(
            "eventHandlers",
            &element("onAlarm", &format!("{start}{every}{}", scope("", activity))),
        )
    };
    let late = seq(&[&call("Notify"), &throw("Late")]);
    let either = format!("<if><condition>$c</condition>{late}<else>{}</else></if>", throw("Late"));
    for handlers in [
        repeating("", &throw("Late")),
        repeating("<for>'PT6S'</for>", &late),
        repeating("", &either),
        alarm(5, &isolated(&late)),
    ] {
        let lasting = |seconds| scope(&handlers, &seq(&[&isolated(&call("A")), &wait(seconds)]));
        assert!(is_fatal(&lasting(9)), "{handlers}");
        assert!(!is_fatal(&lasting(1)), "{handlers}");
        assert!(!is_fatal(&scope(&catch("x:Late", "<empty/>"), &lasting(9))), "{handlers}");
    }
    assert!(!is_fatal(&scope(&repeating("", &maybe(&late)), &wait(9))));
}

#[test]
fn a_timeout_that_makes_a_join_fail_is_fatal() {
    let source =
        |link: &str| format!("<empty><sources><source linkName='{link}'/></sources></empty>");
    let pick = |limit: &str, link: &str, late: &str| {
        race("A", limit, late).replacen("<empty/>", &source(link), 1)
    };
    let joined = |links: &[&str], activities: &str| {
        let each =
            |form: &str| String::from_iter(links.iter().map(|it| format!("<{form}='{it}'/>")));
        let (links, targets) = (each("link name"), each("target linkName"));
        format!(
            "<flow><links>{links}</links><empty><targets>{targets}</targets></empty>{activities}</flow>"
        )
    };
    let skipping = joined(&["l"], &pick("PT1S", "l", "<empty/>"));
    assert!(is_fatal(&skipping));
    assert!(!is_fatal(&skipping.replace("<flow>", "<flow suppressJoinFailure='yes'>")));
    assert!(!is_fatal(&joined(&["l", "m"], &pick("PT1S", "l", &source("m")))));
    let both = pick("PT1S", "l", "<empty/>") + &pick("PT1S", "m", "<empty/>");
    assert!(is_fatal(&joined(&["l", "m"], &both)));
    let cut_short = scope(&alarm(1, &throw("Late")), &seq(&[&call("A"), &source("l")]));
    assert!(is_fatal(&joined(&["l"], &scope(&catch_all("<empty/>"), &cut_short))));

    let handled = scope(&catch_all(&wait(10)), &skipping);
    assert!(!is_fatal(&handled));
    assert_by_failures(&handled, &["11s"]);
}

#[test]
fn a_timeout_that_makes_a_completion_condition_fail_is_fatal() {
    let items = |limit: &str, late: &str| {
        format!(
            "<forEach counterName='i' parallel='yes'><startCounterValue>1</startCounterValue>
             <finalCounterValue>2</finalCounterValue><completionCondition>
             <branches successfulBranchesOnly='yes'>2</branches></completionCondition>{}</forEach>",
            scope(&catch_all("<empty/>"), &race("A", limit, late))
        )
    };
    assert!(is_fatal(&items("PT1S", &throw("Late"))));
    assert!(!is_fatal(&items("PT2S", &throw("Late"))));
    assert!(!is_fatal(&items("PT1S", "<empty/>")));
    assert!(!is_fatal(&scope(&catch_all("<empty/>"), &items("PT1S", &throw("Late")))));
}
