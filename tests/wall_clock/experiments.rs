//! Simulated rounds, against probabilities that can be worked out and against the analysis.

use punctual::{
    Analysis, Experiment, Options, Results, Semantics, SimulationError, SynthesisError, Time,
};

use crate::generate::{Family, Kind, NEVER, Theme, Tick, Workflow};
use crate::properties::{query as at_start, seconds, share_of};
use crate::{analyse, analyse_with, model, query};

const ROUNDS: u32 = 2000;

fn experiment(times: &str, conformance: f64) -> Experiment {
    let (stipulated, exceed) = (query(times).stipulated, seconds(1));
    Experiment { stipulated, conformance, exceed, rounds: ROUNDS, seed: 1 }
}

fn try_under(
    semantics: Semantics,
    body: &str,
    experiment: &Experiment,
) -> Result<Results, SimulationError> {
    let text = format!("workflow w {{ {body} }}");
    experiment.run(&model(&text), &analyse_with(&text, semantics, None), |_| {})
}

fn run(body: &str, times: &str, conformance: f64) -> Results {
    try_under(Semantics::WallClock, body, &experiment(times, conformance)).unwrap()
}

/// Asserts that `count` is within four standard errors of this share of the rounds.
#[track_caller]
fn assert_share(count: impl Into<u64>, (part, whole): (u64, u64), context: &str) {
    let (count, rounds) = (count.into(), u64::from(ROUNDS));
    let distance = (count * whole).abs_diff(rounds * part);
    let is_near = distance.pow(2) <= 16 * rounds * part * (whole - part);
    assert!(is_near, "{count} of {rounds} is not {part}/{whole}: {context}");
}

#[test]
fn two_calls_are_on_time_in_one_half_and_with_adaptation_in_three_quarters() {
    for semantics in [Semantics::WallClock, Semantics::Paper] {
        let body = "deadline 2s; invoke A; invoke B";
        let results = try_under(semantics, body, &experiment("A=1s B=1s", 0.5)).unwrap();
        // A is uniform up to 2 s. A late A leaves a backup 3/4 of a chance, and a timely A leaves B 3/4.
        assert_share(results.without_adaptation.on_time, (1, 2), "without");
        assert_share(results.with_adaptation.on_time, (3, 4), "with");
        assert_share(results.backups, (1, 2), "backups");
        assert_eq!(results.checks, 2 * u64::from(ROUNDS));
        let gain = results.improvement().unwrap();
        assert!(gain.low > 35.0 && gain.low < gain.percent && gain.high < 65.0, "{gain:?}");
    }
}

#[test]
fn each_construct_follows_its_rule() {
    let cases = [
        ((1, 2), "invoke A"),
        ((1, 4), "flow { branch { invoke A } branch { invoke A } }"),
        ((1, 4), "send A; send B; receive A; receive B"),
        ((1, 4), "flow { branch { send A; receive A } branch { send A; receive A } }"),
        ((1, 2), "send A; wait 1s; receive A"),
        ((1, 4), "send A; wait 500ms; send A; receive A"),
        ((1, 4), "wait 500ms; receive A"),
        ((1, 2), "flow { branch a { send A; wait 1s } branch b after a { receive A } }"),
        ((1, 2), "within 1s { flow { branch { send A; wait 5s } branch {} } }; receive A"),
        ((3, 4), "send A; send B; pick { on A {} on B {} }"),
        ((1, 4), "send A; pick { on A {} alarm 500ms { bad } }"),
        ((1, 2), "wait 1s; wait 0 to 1ns"),
        ((1, 4), "wait 0 to 4s"),
        ((1, 3), "overhead 3s; reply"),
        ((1, 2), "within 1s { wait 1s } else { bad }"),
        ((1, 4), "within 500ms { invoke A } else { wait 1s }"),
        ((1, 1), "within 500ms { flow { branch { wait 1s; bad } branch { invoke A } } }"),
        ((1, 1), "within 100ms { within 200ms { wait 1s } else { bad } }; wait 500ms"),
        ((1, 2), "within 500ms { within 100ms { wait 1s }; wait 1s }; wait 0 to 1s"),
        ((1, 2), r#"if "?" { bad }"#),
        ((1, 4), "var v; if v { bad }; if not v { bad }"),
        (
            (1, 1),
            r#"var n = 1; set n = 3; if n < 2 and "?" { bad }; if n == 3 or "?" {} else { bad }"#,
        ),
        ((0, 1), "repeat 3 { wait 400ms }"),
        ((7, 8), "repeat up to 5 { wait 400ms }"),
        ((1, 1), "try { try { throw f; bad } catch g { bad } } catch f {} catch { bad }"),
        ((1, 2), "try { flow { branch { invoke A; throw f } branch { wait 5s } } } catch {}"),
        ((1, 2), "invoke A; throw f; bad"),
        ((1, 2), "flow { branch { invoke A; exit } branch { wait 5s; bad } }"),
        ((0, 1), "repeat 3 { wait 200000d }"),
    ];
    for (share, body) in cases {
        let text = format!("deadline 1s; {body}");
        let services = model(&format!("workflow w {{ {text} }}"));
        let times: String = services.parameters().iter().map(|it| format!("{it}=1s ")).collect();
        assert_share(run(&text, &times, 0.5).without_adaptation.on_time, share, body);
    }
}

/// Rounds in which every service keeps its 1 s, against a deadline of 1 s.
fn failing(body: &str, rate: Option<f64>) -> Results {
    let text = format!("workflow w {{ deadline 1s; default time 1s; {body} }}");
    let (experiment, model, analysis) = (experiment("", 1.0), model(&text), analyse(&text));
    let results = match rate {
        Some(rate) => experiment.run_with_failure_rate(&model, &analysis, rate, |_| {}),
        None => experiment.run(&model, &analysis, |_| {}),
    };
    results.unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[test]
fn retries_races_and_copies_follow_their_rules() {
    // `F` fails one time in four, and takes no time.
    let fail = r#"if "?" { failure; throw failed }"#;
    let cases = [
        ((3, 4), "try { invoke A may fail } catch failed { bad }"),
        ((15, 16), "retry attempts 2 { F } else { bad }"),
        ((15, 16), "try { retry attempts 2 { F } } catch failed { bad }"),
        ((1, 1), "retry attempts 2, delay 1s { F }"),
        ((63, 64), "retry attempts 9, delay 200ms, backoff 2 { F }"),
        ((1, 1), "retry attempts 4, delay 200ms, backoff 2, max delay 400ms { F }"),
        ((7, 8), "retry attempts 2, delay 1s, jitter 50% { F }"),
        ((3, 4), "retry attempts 2, timeout 500ms { send A; receive A } else { bad }"),
        (
            (1, 1),
            "retry attempts 2, timeout 500ms { retry attempts 9, delay 1h { throw f } } else {}",
        ),
        ((3, 4), "race { branch { wait 0 to 2s } branch { wait 0 to 2s } }"),
        (
            (1, 4),
            "race 2 { branch { wait 0 to 2s } branch { wait 0 to 2s } branch { wait 5s; bad } }",
        ),
        ((3, 4), "race { branch { F } branch { wait 2s } }"),
        ((15, 16), "try { race { branch { F } branch { F } } } catch { bad }"),
        ((9, 16), "try { race 2 { branch { F } branch { F } branch { throw f } } } catch { bad }"),
        ((1, 8), "flow 3 times { wait 0 to 2s }"),
        ((1, 16), "flow 2 times { flow 2 times { repeat 2 { wait 0 to 1s } } }"),
        ((9, 16), "try { flow 2 times { F } } catch { bad }"),
        ((1, 4), r#"flow 2 times { if "?" { bad }; invoke A }"#),
        ((15, 16), "repeat up to 9 { failure; wait 600ms }"),
        ((3, 4), r#"if "?" {} else { failure; bad }"#),
        ((3, 4), "within 0 to 500ms { wait 499999999ns } else { failure; bad }"),
        ((1, 1), "failures 1; retry attempts 2 { F } else { bad }"),
        (
            (1, 1),
            "failures 1; race { branch { invoke A may fail } branch { invoke B may fail } branch { wait 2s } }",
        ),
        ((1, 1), "failures 0; within 0 to 2s { wait 1s } else { failure; bad }"),
        ((0, 1), "failures 0; within 0 to 2s { wait 3s } else { failure }"),
        ((1, 4), "lateness 2s; wait 500ms"),
        ((1, 2), "lateness 2s; retry attempts 1, timeout 0 { wait 9s } else {}"),
        ((1, 3), "overhead 3s; reply; step; reply"),
        ((1, 1), "until reply; invoke A; reply; wait 9s; reply"),
        ((0, 1), "until reply; reply; bad"),
        ((1, 2), r#"until reply; if "?" { reply }; wait 9s"#),
    ];
    for (share, body) in cases {
        let body = body.replace("{ F }", &format!("{{ {fail} }}"));
        assert_share(failing(&body, Some(0.25)).without_adaptation.on_time, share, &body);
    }
}

#[test]
fn without_a_rate_a_call_fails_one_time_in_ten_and_a_mark_changes_no_count() {
    let results = failing("invoke A may fail", None);
    assert_share(results.without_adaptation.failed, (1, 10), "may fail");
    assert_eq!((results.failure_rate, results.both_on_time), (Some(0.1), ROUNDS));

    let marked = r#"if "a" { failure; bad }; if "b" {} else { failure; bad }; repeat up to 3 { failure; invoke A }"#;
    let (marked, plain) = (failing(marked, None), failing(&marked.replace("failure;", ""), None));
    assert_eq!((marked.with_adaptation, marked.failure_rate), (plain.with_adaptation, None));
}

#[test]
fn only_a_fatal_timeout_makes_a_run_bad_that_must_succeed() {
    // `T` times out in half of the rounds, and a call fails in half of them.
    let cases = [
        ((1, 2), "T { throw f }"),
        ((1, 2), r#"T { invoke A may fail; if "?" { reply }; throw f }"#),
        ((1, 2), "var ok = true; T { set ok = false }; repeat 9 { reply }; if not ok { throw f }"),
        ((1, 2), "flow { branch { T { throw f } } branch { wait 1s } }"),
        ((3, 4), "flow 2 times { T { throw f } }"),
        ((1, 2), "pick { on A {} alarm 500ms { throw f } }"),
        ((1, 4), "retry attempts 2, timeout 1ms { wait 0 to 2ms }"),
        ((0, 1), "T { invoke A may fail }"),
        ((0, 1), r#"T { if "?" { throw f } }"#),
        ((0, 1), "T { exit }; throw f"),
        ((0, 1), "try { T { throw f } } catch f { invoke A may fail }"),
        ((0, 1), "race { branch { T { throw f } } branch { wait 1s; invoke A may fail } }"),
        ((0, 1), "pick { alarm 1ms { throw f } }"),
        (
            (0, 1),
            r#"var n = 0; retry attempts 2, timeout 1ms { if n == 0 { set n = 1; wait 1s }; if "?" { throw f } }"#,
        ),
        (
            (1, 4),
            "var ok = false; repeat 2 { if not ok { within 1ms { wait 0 to 2ms; set ok = true } } }
             if not ok { throw f }",
        ),
    ];
    for (share, body) in cases {
        let body = body.replace("T {", "within 1ms { wait 0 to 2ms } else {");
        let tally = failing(&format!("must succeed; {body}"), Some(0.5)).without_adaptation;
        assert_share(tally.bad, share, &body);
        assert!(tally.failed > 0 && tally.failed >= tally.bad, "{body}");
    }
    assert_eq!(failing("within 1ms { wait 2ms } else { throw f }", None).both_on_time, ROUNDS);
}

#[test]
fn endings_are_told_apart() {
    let body =
        r#"deadline 1s; if "a" { bad; wait 2s } else if "b" { wait 2s } else { cutoff; bad }"#;
    let tally = run(body, "", 1.0).without_adaptation;
    assert_share(tally.bad, (1, 2), "bad");
    assert_share(tally.late, (1, 4), "late");
    assert_eq!((tally.cut_off, tally.runs()), (tally.on_time, ROUNDS));
}

#[test]
fn only_calls_that_are_awaited_are_checked() {
    let results = run("deadline 9s; send Log; send A; receive A; receive B", "A=1s B=1s", 1.0);
    assert_eq!(results.checks, u64::from(ROUNDS));
}

#[test]
fn both_runs_share_their_draws_after_their_paths_have_parted() {
    // Every call of A goes to its backup and beats the alarm, so only the plain run calls B and
    // tosses the first coin. The second coin alone decides the round.
    let body = r#"deadline 1m; send A; pick { on A {} alarm 600ms { invoke B; if "x" {} } }; if "y" { bad }"#;
    let results = run(body, "A=1s B=1s", 0.0);
    assert_eq!((results.checks, results.backups), (ROUNDS.into(), ROUNDS.into()));
    assert_eq!(results.with_adaptation, results.without_adaptation);
    assert_eq!(results.both_on_time, results.with_adaptation.on_time);
    assert_share(results.both_on_time, (1, 2), body);
}

#[test]
fn a_seed_fixes_the_counts() {
    let counts = |seed| {
        let experiment = Experiment { seed, rounds: 1000, ..experiment("A=1s B=1s", 0.5) };
        let body = "deadline 2s; invoke A; invoke B";
        let results = try_under(Semantics::WallClock, body, &experiment).unwrap();
        (results.without_adaptation.on_time, results.with_adaptation.on_time, results.backups)
    };
    // These follow from the layout of the hash alone, and no release may change them.
    assert_eq!([counts(1), counts(2)], [(513, 784, 489), (493, 741, 510)]);
}

#[test]
fn absurd_input_is_refused() {
    let refusal = |body: &str, experiment: Experiment| {
        let body = format!("deadline 1s; {body}");
        try_under(Semantics::WallClock, &body, &experiment).unwrap_err().to_string()
    };
    let usual = || experiment("A=1s", 0.5);
    for (words, body, experiment) in [
        ("probability", "invoke A", experiment("A=1s", 1.5)),
        ("probability", "invoke A", experiment("A=1s", f64::NAN)),
        ("`exceed` is 0s", "invoke A", Experiment { exceed: Time::ZERO, ..usual() }),
        ("rounds", "invoke A", Experiment { rounds: 0, ..usual() }),
        ("rounds", "invoke A", Experiment { rounds: u32::MAX, ..usual() }),
        ("no stipulated time for `B`", "invoke A; invoke B", usual()),
        ("no service `Z`", "invoke A", experiment("A=1s Z=1s", 0.5)),
        ("10000 calls", "repeat 1000000000000 { invoke A }", usual()),
        ("steps", "invoke A; repeat 1000000000000 {}", usual()),
        ("steps", "invoke A; retry attempts 1000000000000 { throw f }", usual()),
        ("10000 copies", "flow 1000000 times { invoke A }", usual()),
        ("give `B` a time", "default time never; invoke A; invoke B", usual()),
    ] {
        let message = refusal(body, experiment);
        assert!(message.contains(words), "{body}: {message}");
    }
}

/// Twelve rounds; `None` if `paper` needs more states than a quick test can afford.
fn simulate(
    workflow: &Workflow,
    deadline: Tick,
    semantics: Semantics,
    conformance: f64,
) -> Option<Results> {
    let (text, mut options) = (workflow.text(deadline), Options::default());
    (options.semantics, options.max_states) = (semantics, Some(1000));
    let analysis = match Analysis::synthesize(&model(&text), &options) {
        Err(SynthesisError::TooLarge { .. }) => return None,
        analysis => analysis.unwrap(),
    };
    let stipulated = at_start(workflow, &analysis, Vec::new(), 0).stipulated;
    let experiment = Experiment { stipulated, rounds: 12, ..experiment("", conformance) };
    let results = experiment.run(&model(&text), &analysis, |_| {});
    Some(results.unwrap_or_else(|error| panic!("{error}\n{text}\n{:?}", workflow.times)))
}

#[test]
fn admissible_times_that_are_kept_are_never_late_and_need_no_backup() {
    for (family, semantics, cases) in [
        (Family::Exact, Semantics::WallClock, 300),
        (Family::Everything, Semantics::WallClock, 600),
        (Family::Paper, Semantics::Paper, 60),
    ] {
        let checked = share_of(family, cases, |_, workflow| {
            let loose = analyse(&workflow.text(1000));
            let start = loose.check(&at_start(workflow, &loose, Vec::new(), 0)).unwrap();
            let Some(worst) = start.worst_case else { return false };
            // The tightest deadline that admits the times, which is later under `paper`.
            let least = (worst.as_nanos() / seconds(1).as_nanos()) as Tick;
            let tightest = (least..least + 8)
                .map_while(|deadline| {
                    Some((deadline, simulate(workflow, deadline, semantics, 1.0)?))
                })
                .find(|(_, results)| results.admission.is_satisfied());
            let Some((deadline, results)) = tightest else { return false };
            let context =
                format!("{semantics:?} {:?}\n{}", workflow.times, workflow.text(deadline));
            // Under overhead a check cannot tell which round of a loop is about to send, nor
            // whether a `within` is armed yet. A fault that ties with a branch leaves sends in doubt.
            let has = |word| context.contains(word);
            let is_cautious = (workflow.overhead > 0 && (has("within") || has("repeat")))
                || (has("flow") && has("catch") && !start.inexact.is_empty());
            assert_eq!(results.both_on_time, 12, "{context}");
            assert!(results.backups == 0 || is_cautious, "{context}");
            results.checks > 0
        });
        assert!(checked > 40, "only {checked}% of the models were checked");
    }
}

#[test]
fn the_analysis_follows_every_run_in_which_services_are_late() {
    for (family, semantics, cases) in
        [(Family::Everything, Semantics::WallClock, 600), (Family::Paper, Semantics::Paper, 60)]
    {
        let adapted = share_of(family, cases, |rng, workflow| {
            simulate(workflow, rng.u32(..8), semantics, 0.5).is_some_and(|it| it.backups > 0)
        });
        assert!(adapted > 30, "only {adapted}% of the models used a backup");
    }
}

#[test]
fn the_analysis_follows_runs_with_failures_and_bounds_them() {
    use Theme::*;
    for theme in [
        Retries,
        Races,
        PlainCopies,
        Copies,
        Marks,
        Steps,
        FailureLimit,
        MustSucceed,
        UntilReply,
        Lateness,
        Overhead,
        Mixed,
    ] {
        let checked = share_of(Family::Of(theme), 40, |rng, workflow| {
            if workflow.times.iter().any(|&(_, time)| time == NEVER) {
                return false;
            }
            let analysed = |text: &str| analyse_with(text, Semantics::WallClock, Some(0));
            let loose = analysed(&workflow.text(1000));
            let start = at_start(workflow, &loose, Vec::new(), 0);
            let simulate = |deadline, conformance| {
                let (text, stipulated) = (workflow.text(deadline), start.stipulated.clone());
                let context = format!("{:?}\n{text}", workflow.times);
                let experiment =
                    Experiment { stipulated, rounds: 12, ..experiment("", conformance) };
                let results =
                    experiment.run_with_failure_rate(&model(&text), &analysed(&text), 0.4, |_| {});
                (results.unwrap_or_else(|error| panic!("{error}\n{context}")), context)
            };
            // Every event must be accepted, also if services are late.
            simulate(rng.u32(..8), 0.5);

            let Some(worst) = loose.check(&start).unwrap().worst_case else { return false };
            let (results, context) =
                simulate(worst.as_nanos().div_ceil(seconds(1).as_nanos()) as Tick, 1.0);
            // A check allows for more failures, and for a copy that has hardly begun.
            let is_cautious =
                workflow.failures > Some(0) || workflow.has(|it| matches!(it, Kind::Copies(_)));
            assert_eq!(results.both_on_time, 12, "{context}");
            assert!(results.backups == 0 || is_cautious, "{context}");
            true
        });
        assert!(checked > 30, "only {checked}% of the models of {theme:?} were checked");
    }
}
