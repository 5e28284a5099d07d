//! What retries, copies and a limit on failures cost.

#![allow(clippy::float_arithmetic, reason = "ratios of measurements")]

mod support;

use std::hint::black_box;

use peak_alloc::PeakAlloc;
use punctual::{Analysis, Event, Model, Options, Query, Time};
use support::{Result, agree, fastest, heading, model, workflow};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const CHECKS: u32 = 500;

fn retried(n: usize) -> String {
    format!("r{n}: retry attempts 4, timeout 2s, delay 100ms, backoff 2 {{ invoke A{n} }}\n")
}

fn in_a_row(count: usize) -> String {
    workflow(&String::from_iter((0..count).map(retried)))
}

fn in_parallel(count: usize) -> String {
    let branches = String::from_iter((0..count).map(|n| format!("branch {{ {} }}\n", retried(n))));
    workflow(&format!("flow {{ {branches} }}"))
}

fn copies(count: usize) -> String {
    workflow(&format!("flow {count} times {{ {} }}; invoke Merge", retried(0)))
}

fn analyse(model: &Model, failures: Option<u32>) -> Result<Analysis> {
    let mut options = Options::default();
    options.failures = failures;
    Ok(Analysis::synthesize(model, &options)?)
}

/// The most megabytes of heap that a synthesis holds at once.
fn heap(model: &Model) -> Result<f64> {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    analyse(model, Some(10))?;
    Ok((HEAP.peak_usage() - before) as f64 / 1e6)
}

fn synthesis() -> Result {
    heading(&["With 10 failures", "Against", "Time", "Ratio", "Heap", "Ratio"]);
    let shapes = [
        ("retried calls in a row", in_a_row as fn(usize) -> String, [100, 1_000]),
        ("retried calls in parallel", in_parallel, [100, 1_000]),
        ("copies of a retried call", copies, [1, 1_000_000]),
    ];
    for (name, shape, [few, many]) in shapes {
        let (small, large) = (model(&shape(few))?, model(&shape(many))?);
        let synthesize = |model| analyse(model, Some(10)).map(drop);
        let [short, long] = fastest(9, [&mut || synthesize(&small), &mut || synthesize(&large)])?;
        let (time, [less, more]) = (long.div_duration_f64(short), [heap(&small)?, heap(&large)?]);
        let memory = more / less;
        println!("| {many} {name} | {few} | {long:.1?} | {time:.1} | {more:.2} MB | {memory:.1} |");
    }
    Ok(())
}

fn checks() -> Result {
    heading(&["Retried calls", "Check", "No limit", "3 failures", "Ratio"]);
    for count in [5, 100] {
        let model = model(&in_a_row(count))?;
        let (unlimited, limited) = (analyse(&model, None)?, analyse(&model, Some(3))?);
        let stipulated = (0..count).map(|n| (format!("A{n}"), Time::from_millis(1_000))).collect();
        let start = Query { stipulated, ..Query::default() };
        // Three failures of one call cost its three delays and three more attempts.
        let expected = Time::from_millis(1_000 * count as u32 + 3_700);
        agree("the worst case", limited.check(&start)?.worst_case, Some(expected))?;
        let mut failed = start.clone();
        let at = Some(Time::from_millis(500));
        failed.position.events.push(Event { name: "A0.failed".into(), at });
        for (name, query) in [("at the start", &start), ("after a failure", &failed)] {
            let run = |analysis: &Analysis| {
                (0..CHECKS).try_for_each(|_| {
                    analysis.check(query).map(|it| drop(black_box(it))).map_err(Into::into)
                })
            };
            let [all, three] = fastest(15, [&mut || run(&unlimited), &mut || run(&limited)])?;
            let ratio = three.div_duration_f64(all);
            println!(
                "| {count} | {name} | {:.1?} | {:.1?} | {ratio:.1} |",
                all / CHECKS,
                three / CHECKS
            );
        }
    }
    Ok(())
}

fn main() -> Result {
    synthesis()?;
    checks()
}
