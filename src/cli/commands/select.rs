//! `punctual select`.

use clap::Args;

use crate::api::duration;
use crate::cli::answer::Answer;
use crate::cli::args::{self, values};
use crate::cli::error::Result;
use crate::cli::io::client::MAX_RESPONSE_BYTES;
use crate::cli::io::infeasible::point_to_failures;
use crate::cli::io::{candidates, output};
use crate::cli::render;
use crate::proto;

/// Choose the cheapest providers that keep the deadline together
#[derive(Args)]
#[command(after_help = "Examples:
  punctual select smis.ltc --providers smis-providers.csv
  punctual select smis --server http://127.0.0.1:50051 --csv > chosen.csv

Exits with 1 if no combination of providers keeps the deadline.")]
pub(in crate::cli) struct Select {
    #[command(flatten)]
    args: args::ProviderChoice,
    /// List every step of a long critical path, instead of a summary by activity
    #[arg(long)]
    full: bool,
}

pub(super) async fn run(Select { args, full }: Select) -> Result<Answer> {
    let (analysis, candidates) = candidates::open(&args, true).await?;
    let request = proto::SelectProvidersRequest {
        analysis: None,
        candidates,
        labels: args.filter.joined()?,
        pins: values::unique("--pin", args.pins)?,
        default_time: args.default_time.map(duration),
        time_limit: args.search.time_limit.map(duration),
        max_response_bytes: MAX_RESPONSE_BYTES,
    };
    let response = analysis.select(request).await?;
    args.output
        .print(&response, &response.choices, |response| render::selection(response, full))?;
    candidates::warn_of_unused(&response.unused_services);
    if args.output.csv && !response.optimal {
        output::remark(render::selection_outcome(&response));
    }
    if !response.feasible {
        let fastest = response.fastest.into_iter();
        let times = fastest.filter_map(|it| Some((it.service, it.response_time?)));
        point_to_failures(&analysis, times.collect(), None).await;
    }
    Ok(if response.feasible { Answer::Yes } else { Answer::No })
}
