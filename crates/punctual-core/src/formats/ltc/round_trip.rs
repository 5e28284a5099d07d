//! Printing a random model and reading the text gives the same model.

use std::cell::Cell;

use num_rational::BigRational;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use proptest::{option, prop_oneof};
use rustc_hash::FxHashSet;

use super::COMPARISONS;
use crate::formats::{ImportOptions, read, to_ltc};
use crate::model::tree::{for_each_mut, statements};
use crate::model::*;

/// Keywords, names that look like default labels, events or durations, and awkward characters.
#[rustfmt::skip]
const NAMES: [&str; 45] = [
    "A", "A_2", "A_3", "B", "reply", "reply_2", "if", "if_2", "if.then", "pick_A", "pick_A.A",
    "send_A", "bad", "else", "catch", "after", "to", "on", "not", "true", "unknown", "var",
    "deadline", "PT1S", "P1M", "P2P", "1st", "a b", "a`b", "a\\b", "\"", "#", "// {", "注文", "é", "🙂",
    "may", "fail", "retry", "retry.retry", "race", "step", "failure", "until", "A.failed",
];
const FLAG: &str = "not";
const NUMBER: &str = "PT1S";
const TEXT: &str = "a `text`";

fn name() -> impl Strategy<Value = String> {
    select(&NAMES[..]).prop_map(str::to_owned)
}

fn time() -> impl Strategy<Value = Time> {
    prop_oneof![Just(0), any::<u64>(), (0..9_000u64).prop_map(|it| it * 250_000_000)]
        .prop_map(Time::from_nanos)
}

fn timer() -> impl Strategy<Value = Timer> {
    let range = (time(), time()).prop_map(|(a, b)| Timer { earliest: a.min(b), latest: a.max(b) });
    prop_oneof![time().prop_map(Timer::exactly), range]
}

fn text() -> impl Strategy<Value = String> {
    vec(any::<char>(), 0..5).prop_map(String::from_iter)
}

/// A variable, and a value of its type.
fn typed() -> impl Strategy<Value = (String, Value)> {
    prop_oneof![
        any::<bool>().prop_map(|it| (FLAG.into(), Value::Bool(it))),
        prop_oneof![Just(i64::MIN), any::<i64>()].prop_map(|it| (NUMBER.into(), Value::Int(it))),
        text().prop_map(|it| (TEXT.into(), Value::Text(it))),
    ]
}

fn condition() -> impl Strategy<Value = Condition> {
    let compare = (typed(), select(&COMPARISONS[..]), any::<bool>()).prop_map(
        |((variable, value), comparison, swap)| {
            let comparison = if variable == FLAG { Comparison::NotEqual } else { comparison };
            let (a, b) = (Operand::Variable(variable), Operand::Literal(value));
            let (left, right) = if swap { (b, a) } else { (a, b) };
            Condition::Compare(left, comparison, right)
        },
    );
    let flag = Just(Condition::Is(Operand::Variable(FLAG.into())));
    prop_oneof![text().prop_map(Condition::Unknown), flag, compare].prop_recursive(3, 8, 3, |it| {
        prop_oneof![
            it.clone().prop_map(|inner| Condition::Not(Box::new(inner))),
            vec(it.clone(), 2..4).prop_map(Condition::All),
            vec(it, 2..4).prop_map(Condition::Any),
        ]
    })
}

fn block_of(activity: impl Strategy<Value = Activity>) -> impl Strategy<Value = Block> {
    let statement = (option::weighted(0.4, name()), any::<bool>(), activity).prop_map(
        |(label, bad, activity)| Statement {
            label: label.unwrap_or_default(),
            bad: bad && activity.can_be_bad(),
            activity,
            span: Span::default(),
        },
    );
    vec(statement, 0..4)
}

fn activity() -> impl Strategy<Value = Activity> {
    let simple = prop_oneof![
        select(vec![
            Activity::Empty,
            Activity::Reply,
            Activity::Exit,
            Activity::Cutoff,
            Activity::Step
        ]),
        name().prop_map(Activity::MayFail),
        select(&NAMES[..3]).prop_map(|it| Activity::Invoke(it.into())),
        name().prop_map(Activity::Invoke),
        name().prop_map(Activity::Send),
        name().prop_map(Activity::Receive),
        name().prop_map(Activity::Throw),
        timer().prop_map(Activity::Wait),
        (typed(), any::<bool>()).prop_map(|((variable, value), known)| Activity::Set {
            variable,
            value: known.then_some(value)
        }),
    ];
    let condition = condition().boxed();
    simple.prop_recursive(4, 40, 3, move |inner| {
        // Unboxed, the generator would outgrow the stack of a test.
        let block = || block_of(inner.clone()).boxed();
        let span = Span::default();
        let on =
            (name(), block()).prop_map(move |(service, body)| MessageArm { service, body, span });
        let alarm = (timer(), block()).prop_map(move |(timer, body)| Alarm { timer, body, span });
        let handler = (option::of(name()), block()).prop_map(move |(fault, body)| Handler {
            fault,
            body,
            span,
        });
        prop_oneof![
            (condition.clone(), block(), block()).prop_map(|(condition, then, otherwise)| {
                Activity::If { condition, then, otherwise }
            }),
            (vec(on, 1..3), vec(alarm, 0..3))
                .prop_map(|(messages, alarms)| Activity::Pick { messages, alarms }),
            vec((option::of(name()), any::<bool>(), block()), 0..4).prop_map(flow),
            (any::<u64>(), any::<bool>(), block())
                .prop_map(|(count, up_to, body)| Activity::Repeat { count, up_to, body }),
            (timer(), block(), block()).prop_map(|(limit, body, otherwise)| Activity::Within {
                limit,
                body,
                otherwise
            }),
            (block(), vec(handler, 0..3))
                .prop_map(|(body, handlers)| Activity::Try { body, handlers }),
            prop_oneof![
                (retry().boxed(), block(), option::of(block())).prop_map(
                    |(settings, body, otherwise)| {
                        Activity::Retry(Box::new(Retry { body, otherwise, ..settings }))
                    }
                ),
                (1..3u64, vec(block(), 2..4)).prop_map(move |(needed, blocks)| {
                    let branch = |body| Branch { name: None, after: Vec::new(), body, span };
                    Activity::Race { needed, branches: blocks.into_iter().map(branch).collect() }
                }),
                (1..u64::MAX, block()).prop_map(|(count, body)| Activity::Copies { count, body }),
                block().prop_map(move |mut body| {
                    body.insert(0, Statement::new(Activity::Failure, span));
                    Activity::Repeat { count: 2, up_to: true, body }
                }),
            ],
        ]
    })
}

/// The settings of a retry.
fn retry() -> impl Strategy<Value = Retry> {
    let millionths = |range: std::ops::RangeInclusive<u64>| {
        prop_oneof![Just(*range.start()), range]
            .prop_map(|it| BigRational::new(it.into(), 1_000_000.into()))
    };
    let delays =
        (time(), millionths(1_000_000..=u64::MAX), option::of(time()), millionths(0..=1_000_000));
    (1..u64::MAX, option::of(timer()), option::of(delays)).prop_map(
        |(attempts, timeout, delays)| {
            let plain = Retry { timeout, ..Retry::new(attempts, Vec::new()) };
            let Some((delay, backoff, max_delay, jitter)) = delays else { return plain };
            Retry { delay: Some(delay), backoff, max_delay, jitter, ..plain }
        },
    )
}

/// A workflow that has only the declarations on failures and times.
fn rules() -> impl Strategy<Value = Workflow> {
    let default_time = option::of(prop_oneof![Just(Time::NEVER), time()]);
    (any::<(bool, bool, Option<u32>)>(), time(), default_time).prop_map(
        |((until_reply, must_succeed, failures), lateness, default_time)| Workflow {
            until_reply,
            must_succeed,
            failures,
            lateness,
            default_time,
            ..Workflow::default()
        },
    )
}

fn flow(parts: Vec<(Option<String>, bool, Block)>) -> Activity {
    let mut branches: Vec<Branch> = Vec::new();
    for (name, waits, body) in parts {
        let after = branches.iter().filter(|_| waits).filter_map(|it| it.name.clone()).collect();
        branches.push(Branch { name, after, body, span: Span::default() });
    }
    Activity::Flow(branches)
}

fn workflow() -> impl Strategy<Value = Workflow> {
    (name(), option::of(time()), time(), typed(), 0..3u64, block_of(activity()), rules()).prop_map(
        |(name, deadline, overhead, (known, value), factor, mut body, rules)| {
            let mut labels = FxHashSet::default();
            for_each_mut(&mut body, &mut |statement| {
                if !labels.insert(statement.label.clone()) {
                    statement.label.clear();
                }
            });
            let span = Span::default();
            let variables = [FLAG, NUMBER, TEXT].map(|name| Variable {
                name: name.into(),
                initial: (name == known).then(|| value.clone()),
                span,
            });
            let awaited = statements(&body).flat_map(Statement::awaited).take(3);
            let assumptions = awaited.map(|service| Assumption {
                left: LinearSum { services: vec![(factor, service.into())], constant: overhead },
                comparison: Comparison::AtMost,
                right: LinearSum { services: Vec::new(), constant: deadline.unwrap_or_default() },
                span,
            });
            let assumptions = assumptions.collect();
            Workflow {
                name,
                deadline,
                overhead,
                variables: variables.into(),
                assumptions,
                body,
                ..rules
            }
        },
    )
}

#[test]
fn reading_a_printed_model_gives_the_same_model() {
    let config = Config {
        cases: 600,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let valid = Cell::new(0);
    let result = TestRunner::new(config).run(&workflow(), |workflow| {
        if let Ok(model) = Model::new(workflow) {
            valid.set(valid.get() + 1);
            let text = to_ltc(&model);
            let again = read("printed", text.as_bytes(), &ImportOptions::default());
            prop_assert_eq!(again.map(|source| source.model), Ok(model), "{}", text);
        }
        Ok(())
    });
    result.unwrap();
    assert!(valid.get() > 400, "only {} models were valid", valid.get());
}
