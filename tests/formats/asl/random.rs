//! Random state graphs against the [`Interpreter`], and random runs against the checks.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use punctual_core::internal::{convert, statements};
use serde_json::{Value, json};

use super::interpreter::{ERRORS, Interpreter, choices, first_match, retry};
use super::*;

#[derive(Clone, Copy, PartialEq)]
enum Cycles {
    None,
    /// All through the first state of their machine, which makes one loop.
    ThroughStart,
    Any,
}

/// A machine in which each state can go on with the next, and the last can succeed.
fn generate(rng: &mut Rng, prefix: &str, depth: u32, cycles: Cycles) -> Value {
    let count = rng.usize(1..=5);
    let name = |index: usize| format!("{prefix}{index}");
    let target = |rng: &mut Rng, from: usize| match cycles {
        Cycles::ThroughStart if rng.u8(..3) == 0 => name(0),
        Cycles::Any if rng.u8(..3) == 0 => name(rng.usize(..=from)),
        _ => name(rng.usize(from + 1..=count + 1)),
    };
    let mut states = json!({
        name(count): {"Type": "Succeed"},
        name(count + 1): {"Type": "Fail", "Error": ERRORS[rng.usize(..3)]},
    });
    for index in 0..count {
        let inner = |rng: &mut Rng, part| generate(rng, &(name(index) + part), depth - 1, cycles);
        let mut state = match rng.u8(..if depth == 0 { 7 } else { 9 }) {
            0 => json!({"Type": "Wait", "Seconds": rng.u8(..40)}),
            1 | 2 => {
                let rules = json!([{"Next": target(rng, index)}, {"Next": name(index + 1)}]);
                let default = rng.bool().then(|| target(rng, index));
                states[name(index)] =
                    json!({"Type": "Choice", "Choices": rules, "Default": default});
                continue;
            }
            7 => json!({"Type": "Parallel", "Branches": [inner(rng, "a"), inner(rng, "b")]}),
            8 => {
                json!({"Type": "Map", "MaxConcurrency": rng.u8(1..3), "ItemProcessor": inner(rng, "i")})
            }
            _ => json!({
                "Type": "Task",
                "Resource": "r",
                "TimeoutSeconds": rng.bool().then(|| rng.u8(5..12)),
                "HeartbeatSeconds": (rng.u8(..4) == 0).then(|| rng.u8(1..5)),
            }),
        };
        state["Next"] = name(index + 1).into();
        if state["Type"] != "Wait" {
            state["Retry"] = rules(rng, |rng| {
                json!({
                    "MaxAttempts": rng.bool().then(|| rng.u8(..3)),
                    "IntervalSeconds": rng.bool().then(|| rng.u8(1..9)),
                    "BackoffRate": rng.bool().then(|| rng.u8(1..4)),
                    "MaxDelaySeconds": rng.bool().then(|| rng.u8(1..20)),
                })
            });
            state["Catch"] = rules(rng, |rng| json!({"Next": target(rng, index)}));
        }
        states[name(index)] = state;
    }
    json!({"StartAt": name(0), "States": states})
}

fn rules(rng: &mut Rng, fields: impl Fn(&mut Rng) -> Value) -> Value {
    let names =
        ["X", "Y", "States.Timeout", "States.HeartbeatTimeout", "States.TaskFailed", "States.ALL"];
    let count = rng.usize(..3);
    let rule = |_| {
        let mut rule = fields(rng);
        rule["ErrorEquals"] = (0..rng.u8(1..3)).map(|_| names[rng.usize(..names.len())]).collect();
        rule
    };
    (0..count).map(rule).collect()
}

/// Calls `assert` with the import's worst case and the interpreter, for random machines.
fn compare(cycles: Cycles, depth: u32, assert: impl Fn(u64, Interpreter, &Value)) {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let machine = generate(rng, "S", depth, cycles);
        let (bound, each, has_faults) = (rng.u64(1..=3), rng.u64(1..14), rng.bool());
        let options = bounded(if has_faults { faults() } else { no_faults() }, bound);
        let model = import(&machine.to_string(), &options).model;
        let worst = check(&analyse(&model), seconds(each), &[]).worst_case.unwrap().as_nanos();
        let interpreter =
            Interpreter { each, has_faults, visits: bound, items: bound, ..Interpreter::default() };
        assert(worst / 1_000_000_000, interpreter, &machine);
    }
}

#[test]
fn without_cycles_the_worst_case_is_the_interpreters() {
    compare(Cycles::None, 2, |worst, interpreter, machine| {
        assert_eq!(worst, interpreter.worst(machine), "{machine}");
    });
}

#[test]
fn no_run_within_the_bound_is_dropped() {
    compare(Cycles::Any, 1, |worst, interpreter, machine| {
        assert!(worst >= interpreter.worst(machine), "{machine}");
    });
}

#[test]
fn a_single_loop_gets_at_most_one_pass_more() {
    compare(Cycles::ThroughStart, 1, |worst, mut interpreter, machine| {
        assert!(worst >= interpreter.worst(machine), "{machine}");
        // The model's longest run may be one that the bound cuts off, which takes a pass to end.
        interpreter.visits += 2;
        assert!(worst <= interpreter.worst(machine), "{machine}");
    });
}

#[test]
fn both_models_have_the_same_events_and_without_a_limit_the_same_worst_case() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let machine = generate(rng, "S", 1, Cycles::Any);
        let options = bounded(if rng.bool() { faults() } else { no_faults() }, rng.u64(1..=3));
        let (source, each) = (import(&machine.to_string(), &options), rng.u64(1..14));
        let labels =
            statements(&source.model.detailed().workflow().body).map(|it| it.label.clone());
        let events = source.model.detailed().events().into_iter().map(|it| it.name);
        let known: HashSet<String> = labels.chain(events).collect();
        let lost = source.events().into_iter().find(|it| !known.contains(&it.name));
        assert_eq!(lost, None, "{machine}");
        let model = source.model;
        let worst = |model| check(&analyse(model), seconds(each), &[]).worst_case;
        assert_eq!(worst(model.detailed()), worst(&model), "{options:?}, {each} s\n{machine}");
    }
}

/// A random machine, and what to assume of its runs.
fn scenario(seed: u64, cycles: Cycles) -> (Value, Interpreter, ImportOptions) {
    let rng = &mut Rng::with_seed(seed);
    let machine = generate(rng, "S", 1, cycles);
    let bound = rng.u64(1..=3);
    let interpreter = Interpreter {
        each: rng.u64(1..14),
        has_faults: rng.u8(..5) > 0,
        visits: bound,
        items: bound,
        failures: Some(rng.u32(..6)).filter(|&most| most < 5),
        overhead: rng.u64(..3),
        lateness: rng.u64(..3),
    };
    let options = bounded(if interpreter.has_faults { faults() } else { no_faults() }, bound);
    (machine, interpreter, options)
}

/// The worst case of a model under the interpreter's assumptions.
fn worst_like(interpreter: &Interpreter, model: &Model, must_succeed: bool) -> Option<Time> {
    let analysis = analyse_with(model, |options| {
        options.failures = interpreter.failures;
        options.must_succeed = must_succeed;
        options.overhead = Some(seconds(interpreter.overhead));
        options.lateness = Some(seconds(interpreter.lateness));
    });
    check(&analysis, seconds(interpreter.each), &[]).worst_case
}

#[test]
fn a_converted_machine_has_the_same_worst_case() {
    let mut retries = 0;
    for seed in 0..200 {
        let (machine, interpreter, options) = scenario(seed, Cycles::Any);
        let text = convert("test", machine.to_string().as_bytes(), &options, None).unwrap();
        retries += text.matches("retry attempts").count();
        let [original, converted] = [import(&machine.to_string(), &options), read(&text).unwrap()];
        let worst = |source: &Source| worst_like(&interpreter, &source.model, seed % 4 == 0);
        assert_eq!(worst(&converted), worst(&original), "{interpreter:?}\n{machine}");
    }
    assert!(retries > 30, "{retries}");
}

#[test]
fn limits_and_the_engines_time_give_no_less_than_the_interpreter() {
    let (mut equal, cases) = (0, 300);
    for seed in 0..cases + 100 {
        let cycles = if seed < cases { Cycles::None } else { Cycles::Any };
        let (machine, interpreter, options) = scenario(seed, cycles);
        let model = import(&machine.to_string(), &options).model;
        let worst = worst_like(&interpreter, &model, false).unwrap();
        let real = seconds(interpreter.worst(&machine));
        assert!(worst >= real, "{worst} < {real}: {interpreter:?}\n{machine}");
        if cycles == Cycles::None {
            // Only pooled retriers and items that run at once can overstate it, and only by failures.
            let is_exact = matches!(interpreter.failures, None | Some(0));
            assert!(worst == real || !is_exact, "{worst} > {real}: {interpreter:?}\n{machine}");
            equal += u64::from(worst == real);
        }
    }
    println!("equal for {equal} of {cases} machines without cycles");
    assert!(equal * 100 >= cases * 90, "{equal}");
}

#[test]
fn a_run_that_must_succeed_is_violated_by_each_fatal_timeout() {
    let (mut fatal, mut equal, cases) = (0, 0, 300);
    for seed in 0..cases {
        let (machine, interpreter, options) = scenario(seed, Cycles::None);
        let model = import(&machine.to_string(), &options).model;
        let is_bad = worst_like(&interpreter, &model, true).is_none();
        let is_fatal = interpreter.has_fatal_timeout(&machine);
        assert!(is_bad || !is_fatal, "{interpreter:?}\n{machine}");
        fatal += u64::from(is_fatal);
        equal += u64::from(is_bad == is_fatal);
    }
    println!("equal for {equal} of {cases} machines, of which {fatal} have a fatal timeout");
    assert!(fatal >= 30 && equal * 100 >= cases * 98, "{fatal}, {equal}");
}

/// The events of a random run of a machine without branches, unless it visits a state too often.
/// `failed` gets the index of each event that ends a call that has failed.
fn sample(
    rng: &mut Rng,
    machine: &Value,
    (each, bound): (u64, u64),
    failed: &mut Vec<usize>,
) -> Option<Vec<(String, Time)>> {
    let (mut events, mut now, mut visits) = (Vec::new(), 0, HashMap::new());
    let mut name = machine["StartAt"].as_str()?;
    let mut counts = [0; 2];
    loop {
        let state = &machine["States"][name];
        if counts == [0; 2] && *visits.entry(name).and_modify(|it| *it += 1).or_insert(1) > bound {
            return None;
        }
        let mut report = |part: &str, time: u64| {
            now += time;
            events.push((format!("{name}{part}"), seconds(now)));
            events.len() - 1
        };
        let mut next = state["Next"].as_str();
        match state["Type"].as_str()? {
            "Wait" => _ = report("", state["Seconds"].as_u64()?),
            "Choice" => {
                next = rng.choice(choices(state));
                report(&format!(".to.{}", next?), 0);
            }
            "Task" => {
                let time = rng.u64(..=each);
                let error = match state["TimeoutSeconds"].as_u64().filter(|&limit| limit < time) {
                    Some(limit) => {
                        report(".attempt.timeout", limit);
                        Some("States.Timeout")
                    }
                    None => {
                        let index = report("", time);
                        let error = rng.bool().then(|| ERRORS[rng.usize(..3)]);
                        failed.extend(error.map(|_| index));
                        error
                    }
                };
                if let Some((index, delay)) = error.and_then(|it| retry(state, it, &counts)) {
                    counts[index] += 1;
                    rng.bool().then(|| report(".retried", 0));
                    report(&format!(".retry{}", counts[0] + counts[1]), delay);
                    continue;
                }
                if let Some(error) = error {
                    next = first_match(&state["Catch"], error)
                        .and_then(|index| state["Catch"][index]["Next"].as_str());
                    next.inspect(|next| _ = report(&format!(".caught.{next}"), 0));
                } else if state["Retry"] != json!([]) || state["Catch"] != json!([]) {
                    report(".succeeded", 0);
                }
            }
            _ => {}
        }
        let Some(next) = next else { return Some(events) };
        (name, counts) = (next, [0; 2]);
    }
}

#[test]
fn every_run_can_be_reported_and_ends_by_each_worst_case_on_its_way() {
    let mut checked = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let machine = generate(rng, "S", 0, Cycles::Any);
        let model = import(&machine.to_string(), &bounded(faults(), 3)).model;
        let limited = |most| analyse_with(&model, |options| options.failures = Some(most));
        let (unlimited, limited) = (analyse(&model), [0, 1, 2].map(limited));
        for _ in 0..4 {
            let mut failed = Vec::new();
            let Some(events) = sample(rng, &machine, (9, 3), &mut failed) else { continue };
            let end = events.last().map(|(_, at)| *at);
            for known in 0..=events.len() {
                let to_come = failed.iter().filter(|&&index| index >= known).count();
                for analysis in limited.get(to_come).into_iter().chain([&unlimited]) {
                    let worst = check(analysis, seconds(9), &events[..known]).worst_case;
                    assert!(worst >= end, "{machine}\n{events:?}, after {known}");
                    checked += 1;
                }
            }
        }
    }
    assert!(checked > 6_000, "{checked}");
}
