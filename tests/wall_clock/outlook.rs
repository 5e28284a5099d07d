//! What an analysis says of failures and timeouts besides its verdict, against separate analyses
//! and against brute force.

use std::collections::BTreeMap;

use fastrand::Rng;
use punctual::{Analysis, Check, Options, Tolerance, Violation};

use crate::generate::{Family, Kind, Theme, Tick, Workflow};
use crate::model;
use crate::properties::{compare, query, seconds, share_of};
use crate::simulate::Simulator;

/// A workflow with a deadline, before a run.
struct Case {
    workflow: Workflow,
    deadline: Tick,
}

impl Case {
    fn random(rng: &mut Rng, workflow: &Workflow) -> Self {
        Self { workflow: workflow.clone(), deadline: rng.u32(2..12) }
    }

    fn analysis(&self, choose: impl FnOnce(&mut Options)) -> Analysis {
        let mut options = Options::default();
        options.max_states = Some(0);
        choose(&mut options);
        Analysis::synthesize(&model(&self.workflow.text(self.deadline)), &options).unwrap()
    }

    fn check(&self, choose: impl FnOnce(&mut Options)) -> Check {
        let analysis = self.analysis(choose);
        analysis.check(&query(&self.workflow, &analysis, Vec::new(), 0)).unwrap()
    }

    fn with_failures(&self, most: u32) -> Check {
        self.check(|options| options.failures = Some(most))
    }

    fn context(&self) -> String {
        format!("{}\n{:?}", self.workflow.text(self.deadline), self.workflow.times)
    }
}

/// Whether the number of failures matters.
fn failures_agree(rng: &mut Rng, workflow: &Workflow) -> bool {
    let case = Case::random(rng, workflow);
    let (analysis, context) = (case.analysis(|_| {}), case.context());
    let query = query(workflow, &analysis, Vec::new(), 0);
    let worst_cases = analysis.worst_cases(&query, 3).unwrap();
    assert_eq!(worst_cases.len(), 4, "{context}");
    for (most, &worst) in (0..).zip(&worst_cases) {
        let (check, context) = (case.with_failures(most), format!("{most} failures in {context}"));
        assert_eq!(check.worst_case, worst, "{context}");
        let limited = Workflow { failures: Some(most), ..workflow.clone() };
        let simulator = Simulator(&limited);
        if let Some(truth) = simulator.worst_case(&simulator.start()) {
            let is_equal = compare(&check, truth, &context);
            assert!(is_equal || !check.inexact.is_empty(), "not exact: {truth:?}\n{context}");
        }
    }
    let tolerance = analysis.tolerance(&query, &[]).unwrap();
    let fits = |most| case.with_failures(most).is_satisfied();
    let is_right = match tolerance {
        Tolerance::None => !fits(0),
        Tolerance::Failures(most) => fits(most) && !fits(most + 1),
        Tolerance::Unlimited => fits(Options::UNLIMITED),
    };
    assert!(is_right, "{tolerance:?}\n{context}");
    worst_cases[0] != worst_cases[3]
}

#[test]
fn the_tolerance_and_the_worst_cases_are_those_of_each_limit_on_failures() {
    for theme in [Theme::FailureLimit, Theme::Marks, Theme::Mixed] {
        let share = share_of(Family::Of(theme), 50, failures_agree);
        assert!(share >= 10, "failures matter in {share}% of {theme:?}");
    }
}

/// Whether a fatal timeout can fire.
fn timeouts_agree(rng: &mut Rng, workflow: &Workflow) -> bool {
    // A check follows no run beyond a bad activity.
    if workflow.has(|it| matches!(it, Kind::Bad)) {
        return false;
    }
    let workflow = &Workflow { must_succeed: rng.bool(), ..workflow.clone() };
    let case = Case::random(rng, workflow);
    let (analysis, context) = (case.analysis(|_| {}), case.context());
    let listed = analysis.timeouts(&query(workflow, &analysis, Vec::new(), 0), &[]).unwrap();
    let listed = BTreeMap::from_iter(listed.into_iter().map(|it| (it.event, it.is_fatal)));
    let (context, has_fatal) = (format!("{listed:?}\n{context}"), listed.values().any(|&it| it));

    let strict = case.check(|options| options.must_succeed = true);
    let is_bad = matches!(strict.violation, Some(Violation::BadReachable { .. }));
    assert!(strict.worst_case.is_none() || !has_fatal, "{context}\n{}", strict.reason);
    assert!(has_fatal || !is_bad, "{context}\n{}", strict.reason);

    let simulator = Simulator(workflow);
    let Some(truth) = simulator.timeouts(&simulator.start()) else { return false };
    // Of several fatal timeouts in one run, only the last need be marked.
    let is_covered = truth.keys().all(|event| listed.contains_key(event))
        && (has_fatal || !truth.values().any(|&it| it));
    assert!(is_covered, "unsafe: the timeouts are {truth:?}, not {context}");
    // One that is always forestalled may be listed, but must not be called fatal.
    let is_true =
        listed.iter().all(|(event, is_fatal)| !is_fatal || truth.get(event) == Some(&true));
    assert!(is_true || !strict.inexact.is_empty(), "not exact: {truth:?}, not {context}");
    has_fatal
}

#[test]
fn the_timeouts_are_those_that_can_fire_and_fatal_as_must_succeed_says() {
    for theme in [Theme::MustSucceed, Theme::Lateness, Theme::Mixed] {
        let share = share_of(Family::Of(theme), 200, timeouts_agree);
        assert!(share >= 5, "{share}% of {theme:?} have a fatal timeout");
    }
}

#[test]
fn an_option_means_the_same_as_its_declaration() {
    let share = share_of(Family::Of(Theme::Mixed), 200, |rng, workflow| {
        let declared = Case::random(rng, workflow);
        let bare = Workflow {
            body: workflow.body.clone(),
            times: workflow.times.clone(),
            ..Workflow::default()
        };
        let bare = Case { workflow: bare, ..declared };
        let chosen = bare.check(|options| {
            options.failures = workflow.failures;
            (options.must_succeed, options.until_reply) =
                (workflow.must_succeed, workflow.until_reply);
            options.overhead = Some(seconds(workflow.overhead));
            options.lateness = Some(seconds(workflow.lateness));
        });
        let answer = |check: Check| (check.worst_case, check.reason, check.inexact);
        let matters = chosen.worst_case != bare.check(|_| {}).worst_case;
        assert_eq!(answer(chosen), answer(declared.check(|_| {})), "{}", declared.context());
        matters
    });
    assert!(share >= 20, "the options matter in {share}%");
}
