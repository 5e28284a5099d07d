//! What an engine reports, as `docs/reference/step-functions.md` lists it.

use super::*;

/// The worst case after events such as `A@1s`, with every service stipulated at 2 s.
#[track_caller]
fn after(text: &str, options: &ImportOptions, events: &str) -> String {
    let event = |text: &str| text.split_once('@').map(|(name, at)| (name.into(), time(at)));
    let events: Vec<_> = events.split(' ').filter_map(event).collect();
    let analysis = analyse(&import(text, options).model);
    check(&analysis, time("2s"), &events).worst_case.unwrap().to_string()
}

#[test]
fn the_end_of_a_delay_or_a_call_implies_the_way_to_it() {
    let retried = "ReserveStock@1s ChargeCard@2s ChargeCard.retry1@4s";
    for (events, expected) in [
        ("ReserveStock@1s ChargeCard@2s", "14s"),
        ("ReserveStock@1s ChargeCard@2s ChargeCard.succeeded@2s", "2s"),
        ("ReserveStock@1s ChargeCard@2s Confirmed@2s", "2s"),
        ("ReserveStock@1s ChargeCard@2s ChargeCard.caught.ReleaseStock@2s", "4s"),
        ("ReserveStock@1s ChargeCard@2s ReleaseStock@3s", "3s"),
        ("ReserveStock@1s ChargeCard.attempt.timeout@11s ChargeCard.retried@11s", "23s"),
        (retried, "14s"),
        (&format!("{retried} ChargeCard@5s ChargeCard.retry2@9s ChargeCard@10s"), "12s"),
    ] {
        assert_eq!(after(CHECKOUT, &faults(), events), expected, "{events}");
    }
}

#[test]
fn the_engine_takes_its_time_only_for_the_steps_that_are_left() {
    let analysis = analyse_with(&import(CHECKOUT, &faults()).model, |options| {
        (options.failures, options.overhead) = (Some(0), Some(time("100ms")));
    });
    for (events, expected) in [
        (&[("ReserveStock", "1s")][..], "3.3s"),
        (&[("ReserveStock", "1s"), ("ChargeCard", "3s"), ("ChargeCard.succeeded", "3s")], "3.2s"),
        // The failure lies in the past, so it does not count towards the limit.
        (&[("ReserveStock", "1s"), ("ChargeCard", "3s")], "7.3s"),
        (&[("ReserveStock", "1s"), ("ChargeCard", "3s"), ("ChargeCard.retry1", "5.1s")], "7.3s"),
    ] {
        let events = Vec::from_iter(events.iter().map(|(name, at)| (name.to_string(), time(at))));
        assert_eq!(check(&analysis, time("2s"), &events).worst_case, Some(time(expected)));
    }
}

#[test]
fn the_listed_events_are_those_of_the_execution_history() {
    let events = import(CHECKOUT, &faults()).events();
    let mut names: Vec<&str> = events.iter().map(|it| it.name.as_str()).collect();
    names.sort_unstable();
    let expected = "ChargeCard ChargeCard.attempt.timeout ChargeCard.caught.ReleaseStock \
        ChargeCard.retried ChargeCard.retry1 ChargeCard.retry2 ChargeCard.succeeded Confirmed \
        Declined Declined.aborted ReleaseStock ReleaseStock.attempt.timeout ReserveStock \
        ReserveStock.attempt.timeout";
    assert_eq!(names.join(" "), expected);
}

#[test]
fn rounds_and_branches_are_followed() {
    let text = machine(
        "A: {Type: Map, MaxConcurrency: 1, Next: B, Iterator: {StartAt: I, States: {I: {TASK, End: true}}}}
        B: {Type: Parallel, End: true, Catch: [{ErrorEquals: [States.ALL], Next: C}], Branches: [
          {StartAt: P, States: {P: {TASK, End: true}}}, {StartAt: Q, States: {Q: {TASK, End: true}}}]}
        C: {Type: Wait, Seconds: 50, End: true}",
    );
    for (events, expected) in [
        ("I@1s", "57s"),
        ("I@1s A.round.done@1s", "53s"),
        ("I@1s I@2s P@3s P.failed@3s", "53s"),
        // The results of both branches together may still be too large.
        ("I@1s I@2s P@3s P.succeeded@3s Q@4s Q.succeeded@4s", "54s"),
        ("I@1s I@2s P@3s P.succeeded@3s Q@4s Q.succeeded@4s B.succeeded@4s", "4s"),
    ] {
        assert_eq!(after(&text, &bounded(faults(), 3), events), expected, "{events}");
    }
}

#[test]
#[should_panic(expected = "event `A` cannot happen here")]
fn a_pass_beyond_the_bound_is_refused() {
    let text = machine(
        "A: {TASK, Next: B}
        B: {Type: Choice, Choices: [{Next: A}], Default: C}
        C: {Type: Succeed}",
    );
    after(&text, &bounded(faults(), 2), "A@1s B.to.A@1s A@2s B.to.A@2s A@3s");
}

#[test]
fn a_retry_may_come_before_its_delay_is_over() {
    let text = machine(
        "A: {TASK, End: true, Retry: [{ErrorEquals: [X], IntervalSeconds: 3, BackoffRate: 1.5}]}",
    );
    // The delays are 3, 4.5 and 6.75 s, and AWS may round them down.
    let events = "A@1s A.retry1@4s A@5s A.retry2@9s";
    assert_eq!(after(&text, &faults(), events), "19.75s");
    assert_eq!(after(&text, &faults(), &format!("{events} A@10s A.retry3@16s")), "18s");
}
