//! `punctual diff`.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::api::{compare_files, duration};
use crate::cli::answer::Answer;
use crate::cli::args::{self, values};
use crate::cli::error::{Error, Result};
use crate::cli::io::client::{self, Client, MAX_RESPONSE_BYTES};
use crate::cli::io::{csv, file, output};
use crate::cli::render;
use crate::proto::comparand::Workflow;
use crate::proto::{
    self, CompareVersionsRequest, CompareVersionsResponse, ErrorReason, Relation, WorkflowFile,
};

/// Tell whether a new version asks more of its services than an old one
#[derive(Args)]
#[command(after_help = "Examples:
  punctual diff smis.ltc smis-v2.ltc --providers smis-providers.csv
  punctual diff smis@live smis.ltc --server http://127.0.0.1:50051 --require backward

Each version admits some response times: those with which every run keeps the deadline. The new
version is relaxed if it admits more than the old one, and tightened if it admits fewer.

Exits with 1 if --require is not met, and with 2 if the comparison does not end in time.")]
pub(in crate::cli) struct Diff {
    /// The version before the change: a file (- for standard input), or NAME[@VERSION|@TAG]
    old: PathBuf,
    /// The version after the change, in either form
    new: PathBuf,
    #[command(flatten)]
    gate: args::Gate,
    /// Also judge these providers: CSV with the columns service, provider and response_time [default: the server's catalogue]
    #[arg(long, value_name = "FILE")]
    providers: Option<PathBuf>,
    #[command(flatten)]
    filter: args::Labels,
    /// The server that has the stored versions [default: $PUNCTUAL_SERVER, unless both are files]
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    #[command(flatten)]
    credentials: args::Credentials,
    #[command(flatten)]
    analysis: args::Analysis,
    #[command(flatten)]
    import: args::Import,
    #[command(flatten)]
    output: args::Json,
}

impl Diff {
    /// Reads a file in this process first, since a server's answer would lack some errors and warnings.
    fn file(&self, path: &Path) -> Result<WorkflowFile> {
        let upload = file::request(path, self.analysis.options(), &self.import)?;
        file::read(&upload)?;
        Ok(upload.into())
    }

    fn side(&self, path: &Path) -> Result<Workflow> {
        if file::exists(path) {
            return Ok(Workflow::File(self.file(path)?));
        }
        let name = values::version_name(&path.to_string_lossy()).map_err(Error::new)?;
        Ok(Workflow::Analysis(name.analysis(self.analysis.options())))
    }

    async fn compare(&self) -> Result<CompareVersionsResponse> {
        let (old, new) = (self.old.as_path(), self.new.as_path());
        let inputs = [old, new].into_iter().chain(self.providers.as_deref());
        if inputs.filter(|path| file::is_stdin(path)).count() > 1 {
            return Err(Error::new("only one file can come from standard input"));
        }
        let providers = self.providers.as_ref().map(|path| csv::providers(path, false));
        let request = CompareVersionsRequest {
            candidates: providers.transpose()?.map(|providers| proto::Candidates { providers }),
            labels: self.filter.joined()?,
            time_limit: self.gate.limit.time_limit.map(duration),
            max_response_bytes: MAX_RESPONSE_BYTES,
            ..Default::default()
        };
        let stored = Vec::from_iter([old, new].into_iter().filter(|path| !file::exists(path)));
        let usual = args::server_from_environment().filter(|_| !stored.is_empty());
        let Some(url) = self.server.as_ref().or(usual.as_ref()) else {
            if let Some(name) = stored.iter().find(|path| path.extension().is_none()) {
                return Err(file::not_a_file(name));
            }
            return Ok(compare_files([self.file(old)?, self.file(new)?], request)?);
        };
        if stored.len() == 2 && self.import != args::Import::default() {
            return Err(file::import_belongs_to_push());
        }
        let sides = [self.side(old)?, self.side(new)?];
        let response = Client::connect(url, &self.credentials).await?.compare(sides, request).await;
        let response = response.map_err(|refusal| match refusal.reason {
            ErrorReason::InvalidModel if stored.len() < 2 => file::refused_only_by_server(refusal),
            _ => refusal,
        })?;
        let used = response.new_version.as_ref().and_then(|it| it.options);
        client::ensure_understood(self.analysis.options(), used)?;
        Ok(response)
    }
}

pub(super) async fn run(args: Diff) -> Result<Answer> {
    let response = args.compare().await?;
    args.output.print(&response, render::comparison)?;
    for side in [&response.old_version, &response.new_version].into_iter().flatten() {
        if let Some(warning) = render::incident_in(side) {
            output::remark(warning);
        }
    }
    if args.gate.require() != proto::Compatibility::Unspecified && response.lost.is_some() {
        output::remark("incompatible: the new version rejects times that the old one admits");
        return Ok(Answer::No);
    }
    match response.relation() {
        Relation::Unknown | Relation::Unspecified => {
            Err(Error::new("the comparison did not end in time; raise --time-limit"))
        }
        _ => Ok(Answer::Yes),
    }
}
