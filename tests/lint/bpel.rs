//! The rules on WS-BPEL.

use punctual_core::internal::lint::Assumable;

use crate::{findings, linted, rules, time, worst};

const CALL: &str = r#"<invoke partnerLink="Bank" operation="pay" outputVariable="paid"/>"#;

/// A process whose activity starts on line 2.
fn process(activity: &str) -> String {
    let namespaces = r#"xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable" xmlns:punctual="urn:punctual:bpel:1""#;
    format!("<process name=\"p\" {namespaces}>\n{}\n</process>", activity.replace("CALL", CALL))
}

/// A scope with an alarm on its first line. Its activity starts on the next.
fn alarmed(length: &str, handler: &str, activity: &str) -> String {
    let alarm = format!("<onAlarm><for>{length}</for><scope>{handler}</scope></onAlarm>");
    format!("<scope><eventHandlers>{alarm}</eventHandlers>\n{activity}</scope>")
}

fn within(seconds: u32, activity: &str) -> String {
    alarmed(&format!("'PT{seconds}S'"), "<exit/>", activity)
}

#[test]
fn an_alarm_that_ends_its_scope_is_a_limit() {
    let summary = linted(&process(&within(30, &within(40, "CALL"))));
    assert_eq!(
        findings(&summary),
        [
            "3 timeout-never-fires: the timeout of 40s for `Bank.pay` cannot fire before the limit of 30s on line 2 runs out"
        ]
    );
    assert_eq!(worst(&summary), ["30s", "30s"]);
}

#[test]
fn an_alarm_that_runs_beside_its_scope_is_none() {
    let remind = r#"<invoke partnerLink="Mail" operation="remind"/>"#;
    let summary = linted(&process(&alarmed("'PT30S'", remind, &within(40, "CALL"))));
    assert_eq!((rules(&summary), summary.worst_case), (vec![], Some(time("40s"))));

    let summary = linted(&process(&alarmed("'PT30S'", remind, "CALL")));
    assert_eq!(findings(&summary), ["3 no-timeout: the call to `Bank.pay` has no timeout"]);
}

#[test]
fn a_loop_around_a_pick_is_a_retry() {
    let pick = r#"<pick><onMessage partnerLink="Bank" operation="offer"><exit/></onMessage><onAlarm><for>'PT4S'</for><empty/></onAlarm></pick>"#;
    let retry =
        format!(r#"<while punctual:loopBound="3"><condition>$go</condition>{pick}</while>"#);
    assert_eq!(
        findings(&linted(&process(&within(10, &retry)))),
        [
            "3 attempt-cut-short: after 2 timeouts, the limit of 10s on line 2 leaves attempt 3 of `Bank.offer` at most 2s of its 4s"
        ]
    );
}

#[test]
fn the_engine_s_retries_count() {
    let policy = r#"<f:failureHandling xmlns:f="http://ode.apache.org/activityRecovery"><f:retryFor>3</f:retryFor><f:retryDelay>4</f:retryDelay></f:failureHandling>"#;
    let call = CALL.replace("/>", &format!(">{policy}</invoke>"));
    assert_eq!(
        findings(&linted(&process(&within(10, &call)))),
        [
            "3 retry-never-runs: retry 3 of `Bank.pay` cannot start within the limit of 10s on line 2: the delays before it use that up"
        ]
    );
    assert_eq!(rules(&linted(&process(&call))), ["no-timeout"]);
}

#[test]
fn open_loops_and_timers_have_the_file_s_names_or_none() {
    let activity = format!(
        r#"<sequence><while name="poll"><condition>$go</condition><empty/></while>
        <while><condition>$go</condition><empty/></while>
        <wait name="pause"><for>$t</for></wait>
        {}</sequence>"#,
        alarmed("$t", "<exit/>", "CALL")
    );
    let summary = linted(&process(&activity));
    assert_eq!(
        findings(&summary),
        [
            "2 unbounded-loop: the number of passes of the loop `poll` depends on data",
            "3 unbounded-loop: the number of passes of this loop depends on data",
            "4 no-timeout: the file does not fix the length of `pause`",
            "5 no-timeout: the file does not fix the length of this timer",
        ]
    );
    assert_eq!(summary.findings[1].assumable, Some(Assumable::Bound("while".into())));

    let bounded = linted(&process(&within(10, &activity)));
    assert_eq!((rules(&bounded), bounded.worst_case), (vec![], Some(time("10s"))));
}

#[test]
fn parallel_items_need_no_bound_unless_they_wait_for_each_other() {
    let items = |isolated| {
        let counters =
            "<startCounterValue>1</startCounterValue><finalCounterValue>$n</finalCounterValue>";
        let item =
            format!(r#"<scope isolated="{isolated}"><wait><for>'PT5S'</for></wait></scope>"#);
        linted(&process(&format!(
            r#"<forEach name="all" parallel="yes" counterName="i">{counters}{item}</forEach>"#
        )))
    };
    assert_eq!((rules(&items("no")), items("no").worst_case), (vec![], Some(time("5s"))));
    assert_eq!((rules(&items("yes")), items("yes").worst_case), (vec!["unbounded-loop"], None));
}

#[test]
fn an_atomic_scope_is_not_called_a_loop() {
    let scope = r#"<scope atomic="yes">CALL</scope>"#;
    assert_eq!(
        findings(&linted(&process(scope)))[0],
        "2 unbounded-loop: the file does not say how often the engine tries this atomic scope"
    );
}

#[test]
fn an_event_handler_can_start_before_the_waits_of_its_scope() {
    let handler = format!(
        r#"<onEvent partnerLink="Client" operation="ask"><scope>{}</scope></onEvent>"#,
        within(8, "CALL")
    );
    let scope = format!(
        "<scope><eventHandlers>{handler}</eventHandlers><wait><for>'PT5S'</for></wait></scope>"
    );
    assert_eq!(findings(&linted(&process(&within(10, &scope)))), [""; 0]);
}
