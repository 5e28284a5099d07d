//! `punctual report`.

use std::path::{Component, Path, PathBuf};

use clap::Args;

use crate::api::{duration, search_time};
use crate::cli::args;
use crate::cli::error::{Error, Result};
use crate::cli::io::client::Client;
use crate::cli::io::{analysis, file, output};
use crate::proto::{Semantics, UploadModelRequest};
use punctual_core::Format;
use punctual_core::internal::report::{self, MAX_STATES, Version};
use punctual_core::internal::{drawing, readable};

/// Write an HTML page on which to try out response times
#[derive(Args)]
#[command(after_help = "Examples:
  punctual report smis.ltc -o smis.html --stipulated DS=1.5s,FS=500ms,PS=800ms
  punctual report smis-v2.ltc -o change.html --against smis@live --server http://127.0.0.1:50051

The page is one file, and works offline. Exits with 0 once it is written, whatever its verdict.")]
pub(in crate::cli) struct Report {
    #[command(flatten)]
    model: args::Model,
    /// The HTML file to write (- for standard output)
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    times: args::Stipulated,
    /// An earlier version to compare with: a file, or NAME[@VERSION|@TAG]
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
    #[command(flatten)]
    limit: args::TimeLimit,
}

/// A workflow that is yet to be read.
struct Input {
    origin: String,
    upload: UploadModelRequest,
    is_stored: bool,
}

impl Report {
    async fn inputs(&self) -> Result<Vec<Input>> {
        let args::Model { model, server, credentials, analysis, import } = &self.model;
        let paths = Vec::from_iter(std::iter::once(model).chain(&self.against));
        let read = || paths.iter().copied().chain(&self.times.stipulated_file);
        if read().filter(|path| file::is_stdin(path)).count() > 1 {
            return Err(Error::new("only one file can come from standard input"));
        }
        let target = self.output.canonicalize().ok();
        let spare = |path: &Path| match target.is_some() && path.canonicalize().ok() == target {
            true => Err(Error::new(format!("the report would overwrite {}", path.display()))),
            false => Ok(()),
        };
        read().chain(&import.with).try_for_each(|it| spare(it))?;
        let usual = args::server_from_environment();
        let mut inputs = Vec::new();
        for path in paths {
            // Without --against, --server means a stored model even if a file has that name.
            let is_file = file::exists(path) && (server.is_none() || self.against.is_some());
            inputs.push(match server.as_ref().or(usual.as_ref()).filter(|_| !is_file) {
                Some(url) => {
                    let client = Client::connect(url, credentials).await?;
                    let (origin, upload) =
                        analysis::download(&client, path, analysis.options()).await?;
                    Input { origin, upload, is_stored: true }
                }
                None if is_file || path.extension().is_some() => {
                    let upload = file::request(path, analysis.options(), import)?;
                    let mut others = upload.import_options.iter().flat_map(|it| &it.files);
                    others.try_for_each(|(name, _)| spare(&path.with_file_name(name)))?;
                    Input { origin: shareable(&upload.file_name), upload, is_stored: false }
                }
                None => return Err(file::not_a_file(path)),
            });
        }
        if inputs.iter().all(|it| it.is_stored) && *import != args::Import::default() {
            return Err(file::import_belongs_to_push());
        }
        // As in `diff`, a file takes the semantics of a stored side.
        let pushed = inputs.iter().find(|it| it.is_stored).and_then(|it| it.upload.options);
        for options in inputs.iter_mut().filter_map(|it| it.upload.options.as_mut()) {
            if options.semantics() == Semantics::Unspecified {
                options.semantics = pushed.unwrap_or_default().semantics;
            }
        }
        Ok(inputs)
    }
}

/// A file's name for a page that others get. A path that leaves the working directory would tell
/// them about this machine, so only its last part is kept.
fn shareable(name: &str) -> String {
    let path = Path::new(name);
    let is_inside =
        path.components().all(|it| matches!(it, Component::Normal(_) | Component::CurDir));
    let shown = if is_inside { path.as_os_str() } else { path.file_name().unwrap_or_default() };
    shown.to_string_lossy().into_owned()
}

fn analyse(Input { origin, mut upload, .. }: Input) -> Result<Version> {
    let options = upload.options.get_or_insert_default();
    // `wall-clock` needs no list of states, and a report shows only a short one.
    if options.semantics() != Semantics::Paper {
        options.max_states = MAX_STATES as i32;
    }
    let (reading, ready) = analysis::analyse(&upload)?;
    let deadline = Some(ready.analysis.deadline());
    let (name, bytes, import) = (&upload.file_name, &upload.source, &reading.import_options);
    let (drawing, readable) = match reading.source.format {
        Format::Ltc => Ok((None, None)),
        Format::Bpel => readable(name, bytes, import, deadline).map(|it| (None, Some(it))),
        _ => drawing(name, bytes, import).map(|it| (it, None)),
    }
    .map_err(|error| Error::new(error.to_string()))?;
    Ok(Version { origin, source: reading.source, drawing, readable, analysis: ready.analysis })
}

pub(super) async fn run(args: Report) -> Result<()> {
    let time_limit = search_time(args.limit.time_limit.map(duration))?;
    let inputs = args.inputs().await?;
    let versions = inputs.into_iter().map(analyse).collect::<Result<Vec<_>>>()?;
    let awaited = versions.iter().flat_map(|it| it.analysis.parameters()).cloned();
    let stipulated = args.times.read_all(&Vec::from_iter(awaited))?;
    let (version, against) = (&versions[0], versions.get(1));
    let report = report::Report { version, against, stipulated: &stipulated, time_limit };
    let html = report.to_html().map_err(Error::new)?;
    if args.output == Path::new("-") {
        return output::print(html);
    }
    std::fs::write(&args.output, html)
        .map_err(|error| Error::new(format!("cannot write {}: {error}", args.output.display())))
}
