//! Checks during a run, with events in the file's own ids.

use super::tokens::{ask, elements, end, sketch};
use super::*;

#[test]
fn a_boundary_event_is_reported_by_its_id() {
    let text = sketch("", "timer:t@A=PT10S message:m@A", "s A B, t T, m M");
    let times = "A=20 B=1 T=5 M=2";
    assert_eq!(end(&text, times), "15");
    assert_eq!(end(&text, &format!("{times} m@3")), "5");
    assert_eq!(end(&text, &format!("{times} t@11")), "16");
    assert!(ask(&text, &format!("{times} A@1 t@10")).is_err());
}

#[test]
fn each_firing_in_a_cycle_is_a_new_pass() {
    let text = sketch("", "timer:t@A=PT10S", "s A B, t A");
    assert_eq!(end(&text, "A=20 t@10"), "21");
    assert!(ask(&text, "A=20 t@10 t@20").is_ok_and(|it| it.violation.is_some()));
}

#[test]
fn the_events_of_a_gateway_pick_its_way() {
    let text = sketch("", "first:g message:m timer:t=PT10S", "s g m A, g t B");
    assert_eq!([end(&text, "m=20 A=1 B=5 m@2"), end(&text, "m=20 A=1 B=5 t@10")], ["3", "15"]);
}

#[test]
fn a_reminder_is_followed_beside_its_task() {
    let text = sketch("", "timer?:b@A=PT10S", "s A B, b R");
    let times = "A=12 B=1 R=20";
    assert_eq!(end(&text, &format!("{times} b@10 R@11 A@12")), "13");
    assert_eq!(end(&text, &format!("{times} A@1")), "30");
    assert_eq!(end(&text, &format!("{times} A@1 b.cancelled@1")), "2");
}

#[test]
fn an_overdue_task_can_reach_its_reminder() {
    let text = sketch("", "timer?:b@A=PT10S timer:t@A=PT15S end:e", "s A, b R, t e");
    assert_eq!([end(&text, "A=2 R=20"), end(&text, "A=2 R=20 +3")], ["2", "30"]);
}

#[test]
fn the_events_of_a_shared_path_change_nothing() {
    let text = sketch("", "message?:b@A xor:x", "s A x D, x L, b D");
    let times = "A=5 D=1 L=9";
    assert_eq!(end(&text, &format!("{times} b@1 D@2 b@3 A@5 D@5")), "14");
    assert!(read(&text).events().iter().all(|it| it.name != "D"));
}

#[test]
fn synchronous_branches_may_be_reported_in_any_order() {
    let tasks = Vec::from_iter((0..20).map(|it| format!("T{it}")));
    let words = tasks.iter().map(|it| format!("sync:{it} ")).collect::<String>() + "and:f and:j";
    let paths = tasks.iter().map(|it| format!("f {it} j, ")).collect::<String>() + "s f, j U";
    let text = sketch(CAMUNDA_7, &words, &paths);
    let events = tasks.iter().rev().map(|it| format!("{it}@20 ")).collect::<String>();
    assert_eq!([end(&text, "U=5"), end(&text, &format!("U=5 {events} j@20 +22"))], ["25", "25"]);
}

#[test]
fn a_failed_attempt_uses_up_a_retry() {
    let text = sketch(CAMUNDA_7, "job:A sync:B", "s A B");
    assert_eq!(end(&text, "!1 A.failed@1"), "5");
    assert!(end(&text, "!2 A.failed@1").contains("incident"));
    assert_eq!(end(&text, "!2 A.failed@1 A@3 B@3"), "3");
}

#[test]
fn a_bad_task_that_is_not_followed_spoils_the_run_for_good() {
    let text = single(
        "",
        &format!("<userTask id='X' p:bad='yes'/>{}", elements("message?:b@A", "A")),
        "s A, b X",
    );
    assert!(end(&text, "b@0 X@1 A@1").contains("has reached a bad activity"));
}

#[test]
fn a_timer_beside_a_scope_sees_calls_that_were_late() {
    let paths = "s P A, t L";
    let handler = "<subProcess id='h' triggeredByEvent='true'><startEvent id='i' isInterrupting='false'>\
                   <timerEventDefinition><timeDuration>PT50S</timeDuration></timerEventDefinition>\
                   </startEvent><userTask id='X'/>";
    let nodes =
        format!("{}{handler}{}</subProcess>", elements("timer:t@A=PT5S", paths), flows("i X"));
    let (text, times) = (single("", &nodes, paths), "P=10 A=3 L=100 X=500");
    assert_eq!([end(&text, times), end(&text, &format!("{times} P@0 t@5"))], ["13", "550"]);
}

#[test]
fn a_job_behind_a_reminder_keeps_its_own_events() {
    let text = sketch(CAMUNDA_7, "timer?:b@U=PT1S job:A sync:B", "s U, b A B");
    assert!(!end(&text, "!2 b@1 U@1").contains("incident"));
    assert!(end(&text, "!2 b@1 U@1 A.failed@2").contains("incident"));
}
