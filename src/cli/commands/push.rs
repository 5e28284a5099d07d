//! `punctual push`.

use std::path::Path;

use clap::Args;

use crate::api::{ParsedFile, duration, tag_name};
use crate::cli::answer::Answer;
use crate::cli::args::values::VersionName;
use crate::cli::error::{Error, Result};
use crate::cli::io::analysis::OpenAnalysis;
use crate::cli::io::client::{self, Client, MAX_RESPONSE_BYTES, by_id};
use crate::cli::io::infeasible::warn_if_infeasible;
use crate::cli::io::{file, output};
use crate::cli::{args, render};
use crate::proto::comparand::Workflow;
use crate::proto::{self, CompareVersionsRequest, WorkflowFile};
use punctual_core::internal::is_collection;

/// Upload a file as a model's next version, and wait for its analysis
#[derive(Args)]
#[command(after_help = "Examples:
  punctual push smis.ltc --name smis --tag live
  punctual push order.bpel --name order --deadline 5s
  punctual push template.yaml --workflow Trip

Later commands use the analysis options of the push that made the version, unless they name
others. Exits with 1, and moves no tag, if no response times can keep the deadline.")]
pub(in crate::cli) struct Push {
    #[command(flatten)]
    file: args::File,
    /// The model's name [default: the workflow's, in a template or BPMN; otherwise the file's, without its last extension]
    #[arg(long)]
    name: Option<String>,
    /// Put this tag on the version once its analysis has succeeded; may repeat
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// Return as soon as the version is stored
    #[arg(long, conflicts_with = "tags")]
    no_wait: bool,
    #[command(flatten)]
    gate: args::Gate,
    #[command(flatten)]
    remote: args::Remote,
    /// If no response times can keep the deadline, list every delay that stands in the way
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    output: args::Json,
}

/// The workflows of one file must not become versions of one model, and most templates have the same
/// file name.
fn default_name(path: &Path, upload: &proto::UploadModelRequest) -> Result<String> {
    if is_collection(&upload.source) {
        return Ok(ParsedFile::new(upload)?.source.model.name().to_owned());
    }
    let stem = path.file_stem().filter(|_| !file::is_stdin(path));
    let name = stem.map(|stem| stem.to_string_lossy().into_owned());
    name.ok_or_else(|| Error::new("name the model with --name"))
}

pub(super) async fn run(args: Push) -> Result<Answer> {
    let args::File { file: path, analysis, import } = &args.file;
    for tag in &args.tags {
        tag_name(tag)?;
    }
    let upload = file::request(path, analysis.options(), import)?;
    let request = proto::UploadModelRequest {
        model: args.name.map_or_else(|| default_name(path, &upload), Ok)?,
        require: args.gate.require().into(),
        time_limit: args.gate.limit.time_limit.map(duration),
        ..upload
    };
    let client = Client::to(&args.remote).await?;
    let mut response = match file::upload(&client, request.clone()).await {
        Err(refusal) if refusal.reason == proto::ErrorReason::Incompatible => {
            return refused(&client, request, &refusal, &args.output).await;
        }
        response => response?,
    };

    let used = response.analysis.as_ref().and_then(|it| it.options);
    client::ensure_understood(analysis.options(), used)?;
    if !response.created {
        remark_on_defaults(&client, &response).await?;
    }
    let mut infeasible = false;
    if !args.no_wait {
        let named = by_id(&response.analysis.unwrap_or_default().id);
        response.analysis = Some(client::succeeded(client.wait(named.clone()).await?)?);
        let request = proto::GetAnalysisRequest {
            summary_only: true,
            max_response_bytes: MAX_RESPONSE_BYTES,
            ..Default::default()
        };
        let analysis = OpenAnalysis::Server { client: client.clone(), named: named.into() };
        let summary = analysis.get_analysis(request).await?;
        infeasible = warn_if_infeasible(&analysis, &summary, args.full).await?;
    }
    let tags = if infeasible { &[] } else { args.tags.as_slice() };
    for tag in tags {
        let (model, version, tag) = (response.model.clone(), response.version, tag.clone());
        let request = proto::TagVersionRequest { model, version, tag, remove: false };
        client.response(client.models().tag_version(request).await)?;
    }
    let gated = args.gate.require() != proto::Compatibility::Unspecified;
    args.output.print(&response, |response| render::upload(response, tags, gated))?;
    Ok(if infeasible { Answer::No } else { Answer::Yes })
}

/// A version keeps the options of the push that made it, which a later push may not expect.
async fn remark_on_defaults(client: &Client, pushed: &proto::UploadModelResponse) -> Result<()> {
    let (model, version) = (&pushed.model, pushed.version);
    let name = VersionName { model: model.clone(), version, tag: String::new() };
    let stored = client.get_version(name, true).await?.model_version.unwrap_or_default();
    if stored.default_options != pushed.analysis.as_ref().and_then(|it| it.options) {
        output::remark(format_args!(
            "note: `{model}@{version}` already existed, and keeps the options of its first push ({}); to use other options, give them with each command",
            render::options(stored.default_options)
        ));
    }
    Ok(())
}

/// Reports an upload that the gate refused. The refusal has no room for details, so a comparison
/// is asked for.
async fn refused(
    client: &Client,
    upload: proto::UploadModelRequest,
    refusal: &Error,
    output: &args::Json,
) -> Result<Answer> {
    let latest = proto::AnalysisRef { model: upload.model.clone(), ..Default::default() };
    let request = CompareVersionsRequest {
        time_limit: upload.time_limit,
        max_response_bytes: MAX_RESPONSE_BYTES,
        ..Default::default()
    };
    let mut file = WorkflowFile::from(upload);
    // A comparison would default to the stored version's semantics, which the upload did not.
    let options = file.options.get_or_insert_default();
    if options.semantics() == proto::Semantics::Unspecified {
        options.set_semantics(proto::Semantics::WallClock);
    }
    let details = client.compare([Workflow::Analysis(latest), Workflow::File(file)], request).await;
    if let Some(details) = details.ok().filter(|it| it.lost.is_some()) {
        output.print(&details, render::comparison)?;
    }
    output::remark(format_args!("incompatible: {}", refusal.message));
    Ok(Answer::No)
}
