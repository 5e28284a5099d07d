//! `punctual budget`.

use clap::Args;

use crate::api::duration;
use crate::cli::answer::Answer;
use crate::cli::args::{self, values};
use crate::cli::error::Result;
use crate::cli::io::analysis::{IfStopped, OpenAnalysis};
use crate::cli::io::client::MAX_RESPONSE_BYTES;
use crate::cli::io::infeasible::{AT_ONCE, point_to_failures};
use crate::cli::render;
use crate::proto::{self, BudgetMode, budget::Kind};

/// Show how long each service may take
#[derive(Args)]
#[command(after_help = "Examples:
  punctual budget smis.ltc                                   split the deadline evenly
  punctual budget smis.ltc --weight DS=4                     split it by weights
  punctual budget smis.ltc --stipulated-file now.csv --split split it by current times
  punctual budget loan.asl.json --failures 2 --must-succeed  succeed in time, even if two calls fail
  punctual budget smis.ltc --stipulated FS=500ms,PS=800ms    the most for DS, given the others

Exits with 1 if no time fits a service.")]
pub(in crate::cli) struct Budget {
    #[command(flatten)]
    model: args::Model,
    #[command(flatten)]
    times: args::Stipulated,
    /// Answer for this service only, given the times of the others; may repeat
    #[arg(long = "service", value_name = "SERVICE", conflicts_with_all = ["split", "weights"])]
    services: Vec<String>,
    /// Split the deadline in proportion to the stipulated times
    #[arg(long)]
    split: bool,
    /// Split the deadline by these weights, with 1 for a service that is left out; may repeat
    #[arg(long = "weight", value_name = "SERVICE=N,...", value_parser = values::weights)]
    #[arg(conflicts_with_all = ["stipulated", "stipulated_file", "default_time"])]
    weights: Vec<values::Weights>,
    #[command(flatten)]
    search: args::TimeLimit,
    #[command(flatten)]
    output: args::Json,
}

pub(super) async fn run(args: Budget) -> Result<Answer> {
    let analysis = OpenAnalysis::open(&args.model, IfStopped::Report).await?;
    let request = proto::GetBudgetsRequest {
        analysis: None,
        mode: if args.split { BudgetMode::Split } else { BudgetMode::Unspecified }.into(),
        stipulated: args.times.read_for(&analysis).await?,
        default_time: args.times.default_time.map(duration),
        weights: values::unique("--weight", args.weights.into_iter().flat_map(|list| list.0))?,
        services: args.services,
        time_limit: args.search.time_limit.map(duration),
        max_response_bytes: MAX_RESPONSE_BYTES,
        with_timeouts: true,
    };
    let response = analysis.get_budgets(request.clone()).await?;
    args.output.print(&response, render::budgets)?;
    if !response.feasible {
        let mut times = request.stipulated;
        match response.budgets.iter().find(|it| it.kind() == Kind::Infeasible) {
            Some(budget) if response.mode() == BudgetMode::GivenOthers => {
                times.insert(budget.service.clone(), Default::default());
                point_to_failures(&analysis, times, request.default_time).await;
            }
            _ => point_to_failures(&analysis, [].into(), AT_ONCE).await,
        }
    }
    Ok(if response.feasible { Answer::Yes } else { Answer::No })
}
