//! `punctual admissible`.

use std::cmp::Reverse;

use clap::Args;

use crate::api::duration;
use crate::cli::answer::Answer;
use crate::cli::args::{self, values};
use crate::cli::error::Result;
use crate::cli::io::client::MAX_RESPONSE_BYTES;
use crate::cli::io::infeasible::point_to_failures;
use crate::cli::io::{candidates, output};
use crate::cli::render;
use crate::proto::{self, rejection::Reason};

/// List the providers that can be part of a run that is on time
#[derive(Args)]
#[command(after_help = "Examples:
  punctual admissible smis.ltc --providers smis-providers.csv --pin DS=archive
  punctual admissible smis --server http://127.0.0.1:50051 --label region=eu

Exits with 1 if no combination of providers keeps the deadline.")]
pub(in crate::cli) struct Admissible {
    #[command(flatten)]
    args: args::ProviderChoice,
}

pub(super) async fn run(Admissible { args }: Admissible) -> Result<Answer> {
    let (analysis, candidates) = candidates::open(&args, false).await?;
    // One page takes them all.
    let request = proto::ListAdmissibleProvidersRequest {
        candidates,
        labels: args.filter.joined()?,
        pins: values::unique("--pin", args.pins)?,
        default_time: args.default_time.map(duration),
        time_limit: args.search.time_limit.map(duration),
        max_response_bytes: MAX_RESPONSE_BYTES,
        ..Default::default()
    };
    let response = analysis.list_admissible(request).await?;
    args.output.print(&response, &response.providers, render::admissible)?;
    let unused = response.rejected.iter().filter(|it| it.reason() == Reason::Unused);
    candidates::warn_of_unused(unused.map(|it| &it.service));
    if !response.feasible {
        output::remark(
            "infeasible: no combination keeps the deadline; `punctual select` shows why",
        );
        let mut open = response.rejected;
        open.retain(|it| !matches!(it.reason(), Reason::NotPinned | Reason::Unused));
        // The fastest provider of a service comes last, and so stays in the map.
        open.sort_by_key(|it| Reverse(it.response_time.map(|it| (it.seconds, it.nanos))));
        let times = open.into_iter().filter_map(|it| Some((it.service, it.response_time?)));
        point_to_failures(&analysis, times.collect(), None).await;
    }
    Ok(if response.feasible { Answer::Yes } else { Answer::No })
}
