//! Random processes that mix every construct.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::fixture::*;
use super::process;

/// Activities in which `§` stands where a link may start or end.
fn activities() -> impl Strategy<Value = String> {
    let link = || prop::sample::select(vec!["L", "M"]);
    let leaf = prop_oneof![
        3 => link().prop_map(call),
        3 => link().prop_map(ask),
        3 => link().prop_map(answer),
        3 => (1..5u32).prop_map(wait),
        1 => link().prop_map(throw),
        1 => prop::sample::select(vec!["<assign/>", "<reply/>", "<exit/>"]).prop_map(String::from),
    ];
    leaf.prop_recursive(4, 16, 2, |inner| {
        (0..15, inner.clone(), inner).prop_map(|(kind, a, b)| {
            let alone = |it: &str| it.replace('§', "");
            let (a, b) = (seq(&["§", &a]), seq(&["§", &b]));
            match kind {
                0 | 1 => seq(&[&a, &b]),
                2 => element("flow", &(a + &b)),
                3 | 4 => linked(&a, &b),
                5 => maybe(&(a + &element("else", &b))),
                6 => seq(&[&race("L", "PT1S", &a), &b]),
                7 => scope(&catch("x:L", &seq(&[&alone(&a), "<rethrow/>"])), &b),
                8 => scope(&catch_all(&seq(&["<compensate/>", &alone(&a)])), &b),
                9 => scope(&element("compensationHandler", &alone(&a)), &b),
                10 => scope(&element("terminationHandler", &alone(&a)), &b),
                11 => scope(&alarm(2, &alone(&a)), &b),
                12 => scope(&alarm(2, &alone(&a)).replace("<onAlarm><for>'PT2S'</for>", "<onAlarm><repeatEvery>'PT2S'</repeatEvery>"), &b),
                13 => format!("<while><condition>$c</condition>{}</while>", alone(&a)),
                _ => format!(
                    "<forEach parallel='yes'><startCounterValue>1</startCounterValue>
                     <finalCounterValue>2</finalCounterValue><scope isolated='{}'>{}</scope></forEach>",
                    if b.len() % 2 == 0 { "yes" } else { "no" },
                    alone(&a)
                ),
            }
        })
    })
}

/// A flow with a link from the last place in one branch to the last in the other.
fn linked(a: &str, b: &str) -> String {
    let name = format!("l{}", a.len() + b.len());
    let end = |branch: &str, end: &str| {
        let (before, after) = branch.rsplit_once('§').unwrap();
        format!("{before}<{end} linkName='{name}'/>{after}")
    };
    let (a, b) = (end(a, "source"), end(b, "target"));
    format!("<flow suppressJoinFailure='yes'><links><link name='{name}'/></links>{a}{b}</flow>")
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

    /// Whatever the import adds or reorders, its model is valid, and survives printing.
    #[test]
    fn every_valid_process_has_a_worst_case(activities in activities()) {
        let text = process(&activities.replace('§', ""));
        for options in [usual(), without_faults()] {
            prop_assert!(check(&text, &options, &[]).worst_case.is_some());
        }
    }

    /// No failure at all is no faster than a process that cannot fail, and more are never faster.
    #[test]
    fn a_limit_on_failures_lies_between_none_and_all(activities in activities()) {
        let text = process(&activities.replace('§', ""));
        let with = |most| check_with(&text, &usual(), &[], |it| it.failures = most).worst_case;
        let none = check_with(&text, &without_faults(), &[], |it| it.failures = Some(0)).worst_case;
        let worst = [none, with(Some(0)), with(Some(1)), with(None)];
        prop_assert!(worst.is_sorted(), "{worst:?}");
    }
}
