//! Seeded random workflows, against counting by hand and against the analysis.

use fastrand::Rng;
use punctual::{Analysis, Check, Options, Query, Time};
use punctual_core::internal::lint::{Rule, Summary};

use crate::{linted, ltc};

/// The number of the attempt that a rule's finding names.
fn attempt(summary: &Summary, rule: Rule) -> Option<u32> {
    let message = &summary.findings.iter().find(|it| it.rule == rule)?.message;
    let after = |word: &str| message.split_once(word)?.1.split(' ').next()?.parse::<u32>().ok();
    after("attempt ").or(after("retry ").map(|retry| retry + 1))
}

#[test]
fn every_way_to_write_a_retry_gets_the_same_findings() {
    let mut random = Rng::with_seed(12);
    for _ in 0..150 {
        let (attempts, timeout, delay) = (random.u32(2..6), random.u32(1..9), random.u32(1..4));
        let limit = random.u32(timeout + 1..40);
        let start = |attempt: u32| (attempt - 1) * (timeout + delay);
        let never = (1..=attempts).find(|&it| start(it) >= limit);
        let cut = (1..=attempts).find(|&it| start(it) < limit && start(it) + timeout > limit);

        let statement =
            format!("retry attempts {attempts}, timeout {timeout}s, delay {delay}s {{ invoke A }}");
        let flagged = format!(
            "repeat {attempts} {{ if not done {{ within {timeout}s {{ invoke A; set done = true }} else {{ wait {delay}s }} }} }}"
        );
        let picked = format!(
            "repeat {attempts} {{ send A; pick {{ on A {{ exit }} alarm {timeout}s {{}} }}; wait {delay}s }}"
        );
        let once = format!("within {timeout}s {{ invoke A }}");
        let nested = (1..attempts)
            .fold(once.clone(), |rest, _| format!("{once} else {{ wait {delay}s; {rest} }}"));
        let texts = [statement, flagged, picked, nested];
        let texts = texts.map(|it| ltc(&format!("var done = false; within {limit}s {{ {it} }}")));
        let machine = format!(
            "{{\"TimeoutSeconds\": {limit}, \"StartAt\": \"A\", \"States\": {{\"A\": {{\"Type\": \"Task\", \"Resource\": \"arn:f\", \
             \"TimeoutSeconds\": {timeout}, \"End\": true, \"Retry\": [{{\"ErrorEquals\": [\"States.ALL\"], \
             \"MaxAttempts\": {}, \"IntervalSeconds\": {delay}, \"BackoffRate\": 1}}]}}}}}}",
            attempts - 1
        );
        for text in texts.iter().chain([&machine]) {
            let summary = linted(text);
            let found =
                [Rule::RetryNeverRuns, Rule::AttemptCutShort].map(|it| attempt(&summary, it));
            assert_eq!(found, [never, cut], "{text}");
            assert!(summary.findings.iter().all(|it| it.rule != Rule::TimeoutNeverFires), "{text}");
        }
    }
}

/// Writes workflows with a `within` to a line, whose `else` starts on that line too.
struct Writer {
    random: Rng,
    /// Gives every timer a length of its own, which no sum of others has.
    timers: u32,
}

impl Writer {
    fn time(&mut self) -> String {
        self.timers += 1;
        format!("{}s{}ns", self.random.u32(1..9), 1_u32 << self.timers.min(28))
    }

    fn block(&mut self, depth: u32) -> String {
        Vec::from_iter((0..self.random.u32(1..3)).map(|_| self.statement(depth))).join("; ")
    }

    fn statement(&mut self, depth: u32) -> String {
        let kind = self.random.u32(0..if depth == 0 { 6 } else { 16 });
        let [a, b] = [(); 2].map(|()| if kind < 6 { String::new() } else { self.block(depth - 1) });
        match kind {
            0 | 1 => "invoke A".into(),
            2 => "invoke B may fail".into(),
            3 | 4 => format!("wait {}", self.time()),
            5 => "if \"odd\" { throw odd }".into(),
            6..=9 => format!(
                "empty\nwithin {} {{ {a} }} else {{ FIRED{}; {b} }}",
                self.time(),
                self.timers
            ),
            10 => format!("if \"x\" {{ {a} }} else {{ {b} }}"),
            11 => format!("try {{ {a} }} catch {{ {b} }}"),
            12 => format!("flow {{ branch {{ {a} }} branch {{ {b} }} }}"),
            13 => format!("race {{ branch {{ {a} }} branch {{ {b} }} }}"),
            14 => format!("repeat 2 {{ {a} }}"),
            _ => format!("retry attempts 2, delay {} {{ {a} }} else {{ {b} }}", self.time()),
        }
    }
}

/// The check of a workflow whose services may never answer.
fn checked(text: &str, failures: Option<u32>) -> Check {
    let model = punctual::read("test", text.as_bytes(), &Default::default()).unwrap().model;
    let mut options = Options::default();
    (options.deadline, options.failures, options.max_states) =
        (Some(Time::ZERO), failures, Some(0));
    let analysis = Analysis::synthesize(&model, &options).unwrap();
    let stipulated = analysis.parameters().iter().map(|it| (it.clone(), Time::NEVER)).collect();
    analysis.check(&Query { stipulated, ..Query::default() }).unwrap()
}

#[test]
fn the_survey_agrees_with_the_analysis() {
    let (mut unbounded, mut silent) = (0, 0);
    for seed in 0..400 {
        let marked = ltc(&Writer { random: Rng::with_seed(seed), timers: 0 }.block(3));
        let text = marked.replace("FIRED", "empty; send Mark");
        let summary = linted(&text);
        let has_note = summary.findings.iter().any(|it| it.rule == Rule::NoTimeout);
        let cases =
            [Some(0), None].map(|it| checked(&text, it).worst_case.filter(|&it| it < Time::NEVER));
        assert_eq!([summary.worst_case_without_failures, summary.worst_case], cases, "{text}");
        // Only a race can hide from the survey that it ends, and only an inexact analysis finds no end.
        let is_plain = !text.contains("race") && checked(&text, None).inexact.is_empty();
        assert!(!is_plain || has_note == cases[1].is_none(), "{text}");
        unbounded += u32::from(has_note);

        for finding in summary.findings.iter().filter(|it| it.rule == Rule::TimeoutNeverFires) {
            let line = marked.lines().nth(finding.region.line - 1).unwrap();
            let nanos = line.split_once('s').unwrap().1.split_once("ns").unwrap().0;
            let mark = format!("FIRED{};", nanos.parse::<u32>().unwrap().ilog2());
            let probe = marked.replace(&mark, "bad;").replace("FIRED", "send Mark");
            if !finding.message.contains("parallel") && marked.matches(&mark).count() == 1 {
                let violation = checked(&probe, None).violation;
                let is_reached =
                    matches!(violation, Some(punctual::Violation::BadReachable { .. }));
                assert!(!is_reached, "{}\n{probe}", finding.message);
                silent += 1;
            }
        }
    }
    assert!(unbounded > 50 && silent > 50, "{unbounded} unbounded, {silent} never fire");
}
