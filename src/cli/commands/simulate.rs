//! `punctual simulate`.

use std::time::Instant;

use clap::Args;
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::json;

use crate::api::{NamedAnalysis, duration, is_incident};
use crate::cli::error::{Error, Result};
use crate::cli::io::analysis::in_process;
use crate::cli::io::output;
use crate::cli::io::progress::QUIET_FOR;
use crate::cli::{args, render};
use crate::{Experiment, Results, Semantics, Time, Violation};

/// Count the runs that backups would save when services are late
#[derive(Args)]
#[command(after_help = "Example:
  punctual simulate smis.ltc --stipulated DS=1.5s,FS=500ms,PS=800ms --conformance 0.7 --exceed 1s

Each round runs the workflow twice, without and with adaptation. With adaptation, the run is checked
before each call. If it may be late, the call goes to a backup that needs half the time.")]
pub(in crate::cli) struct Simulate {
    #[command(flatten)]
    model: args::Model,
    #[command(flatten)]
    times: args::Stipulated,
    /// The probability that a call keeps its stipulated time
    #[arg(long, value_name = "P", default_value_t = 0.9, allow_negative_numbers = true)]
    conformance: f64,
    /// The most by which a late call exceeds its stipulated time
    #[arg(long, value_name = "DURATION", default_value = "1s")]
    exceed: Time,
    /// The probability that a call fails, if it can [default: 0.1 in .ltc, a fair coin in an import]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    failure_rate: Option<f64>,
    /// How often to run the workflow, each time without and with adaptation
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    rounds: u32,
    /// The seed of the random times; the same seed gives the same counts
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Simulate) -> Result<()> {
    let (name, reading, ready) = in_process(&args.model).await?;
    let stipulated = args.times.read_all(ready.analysis.parameters())?;
    let Simulate { conformance, exceed, rounds, seed, .. } = args;
    let experiment = Experiment { stipulated, conformance, exceed, rounds, seed };

    let (started, mut bar) = (Instant::now(), None);
    let progress = |done: u32| {
        if started.elapsed() >= QUIET_FOR {
            let new = || ProgressBar::new(rounds.into()).with_finish(ProgressFinish::AndClear);
            bar.get_or_insert_with(new).set_position(done.into());
        }
    };
    let (model, analysis) = (&reading.source.model, &ready.analysis);
    let results = match args.failure_rate {
        Some(rate) => experiment.run_with_failure_rate(model, analysis, rate, progress),
        None => experiment.run(model, analysis, progress),
    };
    drop(bar);
    let results = results.map_err(Error::new)?;

    if !results.admission.is_satisfied() {
        let reason = &results.admission.reason;
        output::remark(format_args!(
            "note: the stipulated times do not pass a check, even with no service late: {reason}"
        ));
    }
    if let Some(Violation::BadReachable { activity }) = &results.admission.violation
        && is_incident(activity)
    {
        output::remark(
            "help: --failures K counts at most K failures, which can rule out that incident",
        );
    }
    if results.with_adaptation.cut_off > 0 || results.without_adaptation.cut_off > 0 {
        output::remark(
            "note: some runs ended at an assumed bound, where a real run would go on: raise --loop-bound",
        );
    }
    let can_fail = analysis.can_fail() && analysis.options().failures != Some(0);
    if results.failure_rate.is_none() && can_fail {
        output::remark(
            "note: a fair coin has decided each failure that this file can have: give --failure-rate, such as 0.01",
        );
    }
    let write = if args.json { to_json } else { render::simulation };
    output::print(write(&name, &ready, &experiment, &results))
}

fn to_json(
    name: &str,
    named: &NamedAnalysis,
    experiment: &Experiment,
    results: &Results,
) -> String {
    let analysis = &named.analysis;
    let mut json = json!({
        "model": name,
        "semantics": match analysis.semantics() {
            Semantics::WallClock => "SEMANTICS_WALL_CLOCK",
            Semantics::Paper => "SEMANTICS_PAPER",
        },
        "deadline": duration(analysis.deadline()).to_string(),
        "conformance": experiment.conformance,
        "exceed": duration(experiment.exceed).to_string(),
        "failureRate": results.failure_rate,
        "rounds": experiment.rounds,
        // As in proto3 JSON, since many readers round a 64-bit number.
        "seed": experiment.seed.to_string(),
        "admissible": results.admission.is_satisfied(),
        "onTimeInBoth": results.both_on_time,
        "improvement": results.improvement(),
        "backups": results.backups,
        "backupsPerRound": results.per_round(results.backups),
        "checks": results.checks,
        "checksPerRound": results.per_round(results.checks),
        "microsecondsPerCheck": results.microseconds_each(results.checks),
        "microsecondsPerRound": results.microseconds_each(experiment.rounds.into()),
    });
    if let Some(origin) = &named.deadline_origin {
        json["deadlineOrigin"] = origin.as_str().into();
    }
    for (kind, tally) in
        [("With", results.with_adaptation), ("Without", results.without_adaptation)]
    {
        json[format!("onTime{kind}Adaptation")] = tally.on_time.into();
        json[format!("late{kind}Adaptation")] = tally.late.into();
        json[format!("bad{kind}Adaptation")] = tally.bad.into();
        json[format!("cutOff{kind}Adaptation")] = tally.cut_off.into();
        json[format!("failed{kind}Adaptation")] = tally.failed.into();
        json[format!("share{kind}Adaptation")] = json!(tally.share_on_time());
    }
    format!("{json:#}\n")
}
