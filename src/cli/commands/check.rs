//! `punctual check`.

use std::path::PathBuf;

use clap::Args;

use crate::api::duration;
use crate::cli::answer::Answer;
use crate::cli::args::{self, values};
use crate::cli::error::{Error, Result};
use crate::cli::io::analysis::{IfStopped, OpenAnalysis};
use crate::cli::io::{csv, output, overhead};
use crate::cli::render;
use crate::{Time, proto};

/// Tell whether a run is certain to keep its deadline
#[derive(Args)]
#[command(after_help = r"Examples:
  punctual check smis.ltc --stipulated DS=1.5s,FS=500ms,PS=800ms
  punctual check smis.ltc --stipulated PS=800ms --event DS@1s --event await_FS.alarm@2s
  punctual check loan.asl.json --default-time 1s --failures 2 --must-succeed --tolerance
  punctual check smis.ltc --stipulated FS=2s,PS=2s --event DS@1s --about-to-start FS --backups b.csv

The verdict holds as long as each service answers within its stipulated time, which you give with
--stipulated. Without events, the check is about a run that has not started. `punctual validate`
lists the events. If a name has a , = @ or \ in it, put a backslash before that character.

Exits with 1 if the run can miss its deadline or reach a bad activity.")]
pub(in crate::cli) struct Check {
    #[command(flatten)]
    model: args::Model,
    #[command(flatten)]
    times: args::Stipulated,
    #[command(flatten)]
    position: args::Position,
    /// A call that has not been dispatched yet, and so starts now; may repeat
    #[arg(long, value_name = "LABEL")]
    about_to_start: Vec<String>,
    /// When an open call was dispatched, if that was later than the event before it; may repeat
    #[arg(long, value_name = "LABEL@TIME", value_parser = values::started)]
    started: Vec<(String, Time)>,
    /// The time since the run started [default: the last event's time, or 0 at the start]
    #[arg(long, value_name = "DURATION")]
    elapsed: Option<Time>,
    /// Also show the most failures with which the check is satisfied
    #[arg(long)]
    tolerance: bool,
    #[command(flatten)]
    advice: Advice,
    /// List every step of a long critical path, instead of a summary by activity
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    output: args::Json,
}

#[derive(Args)]
struct Advice {
    /// Also show how long each open call may still take
    #[arg(long, help_heading = "Advice")]
    advice: bool,
    /// Also show the cheapest backups that make a late run safe, from CSV as for select
    #[arg(long, value_name = "FILE", help_heading = "Advice", group = "backup_source")]
    backups: Option<PathBuf>,
    /// Take those backups from the server's catalogue of providers
    #[arg(long, help_heading = "Advice", group = "backup_source")]
    backups_from_catalogue: bool,
    /// Only backups with this label; may repeat
    #[arg(long = "label", value_name = "KEY[=VALUE]", value_parser = values::label)]
    #[arg(help_heading = "Advice", requires = "backup_source")]
    labels: Vec<(String, String)>,
}

fn advice(args: &Advice) -> Result<Option<proto::AdviceRequest>> {
    let backups = args.backups.as_deref().map(|path| csv::providers(path, true)).transpose()?;
    let wanted = args.advice || args.backups_from_catalogue || backups.is_some();
    Ok(wanted.then_some(proto::AdviceRequest {
        backups: backups.map(|providers| proto::Candidates { providers }),
        backups_from_catalogue: args.backups_from_catalogue,
        labels: values::unique("--label", args.labels.iter().cloned())?,
        time_limit: None,
    }))
}

pub(super) async fn run(args: Check) -> Result<Answer> {
    let request = proto::CheckSatRequest {
        analysis: None,
        state_id: args.position.state.clone().unwrap_or_default(),
        events: args.position.events.clone(),
        elapsed: args.elapsed.map(duration),
        stipulated: args.times.read()?,
        default_time: args.times.default_time.map(duration),
        about_to_start: args.about_to_start,
        started: values::unique(
            "--started",
            args.started.into_iter().map(|(label, at)| (label, duration(at))),
        )?,
        advice: None,
        with_tolerance: args.tolerance,
        with_timeouts: true,
    };
    let advice = advice(&args.advice)?;
    let analysis = OpenAnalysis::open(&args.model, IfStopped::Report).await?;
    if args.advice.backups_from_catalogue && matches!(analysis, OpenAnalysis::File { .. }) {
        return Err(Error::new(
            "only a server has a catalogue: give the backups with --backups FILE",
        ));
    }
    let response = analysis.check_sat(proto::CheckSatRequest { advice, ..request.clone() }).await;
    let response = response.map_err(|it| args.position.explain(it))?;
    let uncounted = match args.output.json {
        true => None,
        false => overhead::uncounted(&analysis, &request, &response).await,
    };
    args.output.print(&response, |response| render::check(response, uncounted, args.full))?;
    render::incident_help(&response).into_iter().for_each(output::remark);
    Ok(if response.verdict() == proto::Verdict::Satisfied { Answer::Yes } else { Answer::No })
}
