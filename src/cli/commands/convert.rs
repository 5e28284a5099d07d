//! `punctual convert`.

use std::path::PathBuf;

use clap::Args;

use crate::api::duration;
use crate::cli::args;
use crate::cli::error::{Error, Result};
use crate::cli::io::{file, output};
use crate::{Time, proto};
use punctual_core::internal::convert;

/// Print a workflow in Punctual's own language, .ltc
#[derive(Args)]
#[command(after_help = "Example:\n  punctual convert order.bpel --deadline 5s > order.ltc")]
pub(in crate::cli) struct Convert {
    /// A workflow in .ltc, BPMN, WS-BPEL or the Amazon States Language, or a deployment template (- for standard input)
    file: PathBuf,
    /// The deadline to write, such as 3s [default: the file's]
    #[arg(long, value_name = "DURATION")]
    deadline: Option<Time>,
    #[command(flatten)]
    import: args::Import,
}

pub(super) fn run(args: &Convert) -> Result<()> {
    let options =
        proto::AnalysisOptions { deadline: args.deadline.map(duration), ..Default::default() };
    let request = file::request(&args.file, options, &args.import)?;
    let parsed = file::read(&request)?;
    for assumption in &parsed.source.assumptions {
        output::remark(format_args!("assumed: {assumption}"));
    }
    let text = convert(&request.file_name, &request.source, &parsed.import_options, args.deadline);
    output::print(text.map_err(|error| Error::new(error.to_string()))?)
}
