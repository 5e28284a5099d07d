//! Selection, admissibility and budgets, through the library.

#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod examples;
#[allow(dead_code, unused_imports, reason = "shared with other tests")]
#[path = "../wall_clock/generate/mod.rs"]
mod generate;
mod properties;

use std::time::Duration;

use punctual::{Analysis, Options, Planner, Query, Semantics, Time};

fn analyse(text: &str, semantics: Semantics) -> Option<Analysis> {
    let model = punctual::read("test.ltc", text.as_bytes(), &Default::default()).unwrap().model;
    let mut options = Options::default();
    options.semantics = semantics;
    options.max_states = Some(if semantics == Semantics::Paper { 300 } else { 0 });
    Analysis::synthesize(&model, &options).ok()
}

fn planner(analysis: &Analysis) -> Planner<'_> {
    Planner::new(analysis, Duration::MAX)
}

fn admits(analysis: &Analysis, stipulated: Vec<(String, Time)>) -> bool {
    analysis.check(&Query { stipulated, ..Query::default() }).unwrap().is_satisfied()
}
