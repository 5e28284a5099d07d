//! The results of `simulate`.

use super::layout::{self, Facts};
use crate::api::{NamedAnalysis, duration, options_in_force};
use crate::{Estimate, Experiment, Results, Tally};

fn estimate(Estimate { percent, low, high }: Estimate) -> String {
    format!("{percent:.2}% (95% interval {low:.2} to {high:.2})")
}

fn tally(tally: &Tally) -> String {
    let Tally { on_time, late, bad, cut_off, .. } = tally;
    let cut_off = if *cut_off > 0 { format!("; {cut_off} cut off") } else { String::new() };
    format!(
        "{on_time} on time, {}; {late} late, {bad} bad{cut_off}",
        estimate(tally.share_on_time())
    )
}

pub(in crate::cli) fn simulation(
    name: &str,
    NamedAnalysis { analysis, deadline_origin, .. }: &NamedAnalysis,
    Experiment { conformance, exceed, rounds, seed, .. }: &Experiment,
    results: &Results,
) -> String {
    let options = layout::options(Some(options_in_force(analysis)));
    let undefined = "undefined, as no round is on time without adaptation";
    let per_check = results.microseconds_each(results.checks);
    let per_round = results.microseconds_each((*rounds).into());
    let mut facts = Facts::default();
    facts
        .add("Model", format!("{name} ({options})"))
        .add(
            "Deadline",
            layout::traced(Some(duration(analysis.deadline())), deadline_origin.as_deref()),
        )
        .add(
            "Rounds",
            format!("{rounds} (conformance {conformance}, exceed {exceed}, seed {seed})"),
        )
        .add("Not adapting", tally(&results.without_adaptation))
        .add("Adapting", tally(&results.with_adaptation));
    if let Some(rate) = results.failure_rate {
        let (without, with) = (results.without_adaptation.failed, results.with_adaptation.failed);
        facts.add("Failures", format!("rate {rate}; {without} runs end by a fault when not adapting, and {with} when adapting"));
    }
    facts
        .add("Improvement", results.improvement().map_or(undefined.into(), estimate))
        .add("Backups", format!("{:.3} a round", results.per_round(results.backups)))
        .add("Checks", format!("{:.3} a round", results.per_round(results.checks)))
        .add("Checking", format!("{per_check:.1}us a check, {per_round:.1}us a round"));
    facts.0
}
