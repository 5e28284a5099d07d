//! `punctual pull`.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::api::ParsedFile;
use crate::cli::error::Result;
use crate::cli::io::client::Client;
use crate::cli::io::output;
use crate::cli::io::unpack::unpack;
use crate::cli::{args, render};
use crate::proto::{GetModelVersionResponse, ImportOptions, UploadModelRequest};

/// Print the file of a stored version, byte for byte
#[derive(Args)]
#[command(after_help = "Examples:
  punctual pull smis@1 > smis.ltc
  punctual pull Trip@live -o trip

A version can have several files, such as a template and its state machine. -o writes them all.")]
pub(in crate::cli) struct Pull {
    #[command(flatten)]
    args: args::StoredVersion,
    /// Write all of the version's files into this new or empty folder
    #[arg(short = 'o', long = "output", value_name = "FOLDER", conflicts_with = "json")]
    folder: Option<PathBuf>,
}

fn write_all(response: GetModelVersionResponse, folder: &Path) -> Result<()> {
    let GetModelVersionResponse { model_version, source, files } = response;
    let version = model_version.unwrap_or_default();
    let paths = unpack(folder, (&version.file_name, &source), &files)?;
    let import_options = version.import_options.clone().map(|it| ImportOptions { files, ..it });
    let read =
        ParsedFile::new(&UploadModelRequest { source, import_options, ..Default::default() });
    // A version that this release refuses is still worth having back.
    let declared = read.map(|it| it.declared()).unwrap_or_default();
    output::print(render::pulled(&version, &paths, declared))
}

pub(super) async fn run(Pull { args, folder }: Pull) -> Result<()> {
    let client = Client::to(&args.remote).await?;
    let response = client.get_version(args.version, false).await?;
    if let Some(folder) = folder {
        return write_all(response, &folder);
    } else if args.output.json {
        return output::print_json(&response);
    } else if !response.files.is_empty() {
        output::remark(
            "note: this is only the version's main file; -o FOLDER writes all its files",
        );
    }
    output::print(&response.source)
}
