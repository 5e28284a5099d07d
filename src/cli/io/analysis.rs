//! The analysis that a command asks about, in this process or on a server.

use std::ops::ControlFlow;
use std::path::Path;

use super::client::{self, Client, PAGE_SIZE, by_id};
use super::file;
use super::progress::Bar;
use crate::api::{NamedAnalysis, ParsedFile};
use crate::cli::args::{self, values};
use crate::cli::error::{Error, Result};
use crate::proto::analysis::State;
use crate::proto::{self, AnalysisOptions, ErrorReason, UploadModelRequest};

/// An analysis that is ready for questions. That of a file and that of a server take the same
/// requests, and give the same responses.
pub(in crate::cli) enum OpenAnalysis {
    File {
        parsed: Box<ParsedFile>,
        analysis: Box<NamedAnalysis>,
    },
    Server {
        client: Client,
        /// The analysis by its id, so that an upload between two calls cannot mix versions. While
        /// the server's database is down, it is the name that the user gave.
        named: Box<Option<proto::AnalysisRef>>,
    },
}

/// What to do about a stored analysis that failed or was cancelled.
#[derive(PartialEq)]
pub(in crate::cli) enum IfStopped {
    Report,
    Restart,
}

/// The server that has the model; `None` for a file.
fn server_of(args: &args::Model) -> Result<Option<String>> {
    let is_file = file::exists(&args.model);
    match args.server.clone().or(args::server_from_environment().filter(|_| !is_file)) {
        None if !is_file && args.model.extension().is_none() => Err(file::not_a_file(&args.model)),
        Some(_) if args.import != args::Import::default() => Err(file::import_belongs_to_push()),
        url => Ok(url),
    }
}

fn in_file(args: &args::Model) -> Result<(ParsedFile, NamedAnalysis)> {
    analyse(&file::request(&args.model, args.analysis.options(), &args.import)?)
}

pub(in crate::cli) fn analyse(request: &UploadModelRequest) -> Result<(ParsedFile, NamedAnalysis)> {
    let parsed = file::read(request)?;
    let mut bar = Bar::new(request.options.unwrap_or_default());
    let named = parsed.analyse(|progress| {
        bar.show(progress.states, progress.transitions);
        ControlFlow::Continue(())
    })?;
    Ok((parsed, named))
}

/// Analyses a file, or a stored version with the options of its push, in this process. The string
/// names it in the output: the workflow's name, or `NAME@VERSION`.
pub(in crate::cli) async fn in_process(
    args: &args::Model,
) -> Result<(String, ParsedFile, NamedAnalysis)> {
    let Some(url) = server_of(args)? else {
        let (parsed, named) = in_file(args)?;
        return Ok((parsed.source.model.name().to_owned(), parsed, named));
    };
    let client = Client::connect(&url, &args.credentials).await?;
    let (name, upload) = download(&client, &args.model, args.analysis.options()).await?;
    let (parsed, named) = analyse(&upload)?;
    Ok((name, parsed, named))
}

/// Fetches a stored version, and returns its `NAME@VERSION` and a request to read its file. Options
/// that `wanted` leaves open are those of the version's push.
pub(in crate::cli) async fn download(
    client: &Client,
    name: &Path,
    wanted: AnalysisOptions,
) -> Result<(String, UploadModelRequest)> {
    let name = values::version_name(&name.to_string_lossy()).map_err(Error::new)?;
    download_version(client, name, wanted).await
}

pub(super) async fn download_version(
    client: &Client,
    name: values::VersionName,
    wanted: AnalysisOptions,
) -> Result<(String, UploadModelRequest)> {
    let response = client.get_version(name, false).await?;
    let version = response.model_version.unwrap_or_default();
    let pushed = version.default_options.unwrap_or_default();
    let semantics = if wanted.semantics == 0 { pushed.semantics } else { wanted.semantics };
    let keeps_limit = wanted.max_states == 0 && semantics == pushed.semantics;
    let counted =
        if wanted.failures.is_some() || wanted.unlimited_failures { wanted } else { pushed };
    let import = version.import_options.unwrap_or_default();
    let upload = UploadModelRequest {
        source: response.source,
        file_name: version.file_name,
        import_options: Some(proto::ImportOptions { files: response.files, ..import }),
        options: Some(AnalysisOptions {
            semantics,
            deadline: wanted.deadline.or(pushed.deadline),
            max_states: if keeps_limit { pushed.max_states } else { wanted.max_states },
            failures: counted.failures,
            unlimited_failures: counted.unlimited_failures,
            must_succeed: wanted.must_succeed.or(pushed.must_succeed),
            until_reply: wanted.until_reply.or(pushed.until_reply),
            overhead: wanted.overhead.or(pushed.overhead),
            lateness: wanted.lateness.or(pushed.lateness),
        }),
        ..Default::default()
    };
    Ok((format!("{}@{}", version.model, version.version), upload))
}

impl OpenAnalysis {
    /// Analyses a file, or waits for a server's analysis, which it starts if there is none.
    pub(in crate::cli) async fn open(args: &args::Model, if_stopped: IfStopped) -> Result<Self> {
        match server_of(args)? {
            Some(url) => Self::on_server(&url, args, if_stopped).await,
            None => {
                let (parsed, analysis) = in_file(args)?;
                Ok(Self::File { parsed: parsed.into(), analysis: analysis.into() })
            }
        }
    }

    async fn on_server(url: &str, args: &args::Model, if_stopped: IfStopped) -> Result<Self> {
        let name = values::version_name(&args.model.to_string_lossy()).map_err(Error::new)?;
        let named = Some(name.analysis(args.analysis.options()));
        let client = Client::connect(url, &args.credentials).await?;

        let request = proto::GetAnalysisRequest {
            analysis: named.clone(),
            summary_only: true,
            max_response_bytes: client::MAX_RESPONSE_BYTES,
            ..Default::default()
        };
        let mut analysis = match client.response(client.analyses().get_analysis(request).await) {
            Err(error) if error.reason == ErrorReason::AnalysisNotFound => {
                client.start(named).await?
            }
            // The server may still have the analysis in memory.
            Err(error) if error.reason == ErrorReason::StoreUnavailable => {
                return Ok(Self::Server { client, named: named.into() });
            }
            found => found?.analysis.unwrap_or_default(),
        };
        client::ensure_understood(args.analysis.options(), analysis.options)?;
        let stopped = matches!(analysis.state(), State::Failed | State::Cancelled);
        if stopped && if_stopped == IfStopped::Restart {
            match client.start(by_id(&analysis.id)).await {
                // A read token cannot restart it, so the failure is reported instead.
                Err(error) if error.reason == ErrorReason::PermissionDenied => {}
                started => analysis = started?,
            }
        }
        if matches!(analysis.state(), State::Queued | State::Running) {
            analysis = client.wait(by_id(&analysis.id)).await?;
        }
        Ok(Self::Server { client, named: by_id(&client::succeeded(analysis)?.id).into() })
    }

    pub(in crate::cli) async fn get_analysis(
        &self,
        mut request: proto::GetAnalysisRequest,
    ) -> Result<proto::GetAnalysisResponse> {
        match self {
            Self::File { parsed, analysis } => Ok(parsed.describe(analysis, &request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.analyses().get_analysis(request).await)
            }
        }
    }

    pub(in crate::cli) async fn get_rltc(
        &self,
        mut request: proto::GetRltcRequest,
    ) -> Result<proto::GetRltcResponse> {
        match self {
            Self::File { analysis, .. } => Ok(analysis.get_rltc(request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.runtime().get_rltc(request).await)
            }
        }
    }

    pub(in crate::cli) async fn check_sat(
        &self,
        mut request: proto::CheckSatRequest,
    ) -> Result<proto::CheckSatResponse> {
        match self {
            Self::File { analysis, .. } => Ok(analysis.check_sat(request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.runtime().check_sat(request).await)
            }
        }
    }

    pub(in crate::cli) async fn list_admissible(
        &self,
        mut request: proto::ListAdmissibleProvidersRequest,
    ) -> Result<proto::ListAdmissibleProvidersResponse> {
        match self {
            Self::File { analysis, .. } => Ok(analysis.list_admissible(request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.registry().list_admissible_providers(request).await)
            }
        }
    }

    pub(in crate::cli) async fn select(
        &self,
        mut request: proto::SelectProvidersRequest,
    ) -> Result<proto::SelectProvidersResponse> {
        match self {
            Self::File { analysis, .. } => Ok(analysis.select(request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.registry().select_providers(request).await)
            }
        }
    }

    pub(in crate::cli) async fn get_budgets(
        &self,
        mut request: proto::GetBudgetsRequest,
    ) -> Result<proto::GetBudgetsResponse> {
        match self {
            Self::File { analysis, .. } => Ok(analysis.get_budgets(request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.registry().get_budgets(request).await)
            }
        }
    }

    /// All pages of `ListStates` as one.
    pub(in crate::cli) async fn list_states(&self) -> Result<proto::ListStatesResponse> {
        let mut all = self.page_of_states(String::new()).await?;
        while !all.next_page_token.is_empty() {
            let page = self.page_of_states(all.next_page_token).await?;
            all.states.extend(page.states);
            all.next_page_token = page.next_page_token;
        }
        Ok(all)
    }

    async fn page_of_states(&self, page_token: String) -> Result<proto::ListStatesResponse> {
        let mut request =
            proto::ListStatesRequest { analysis: None, page_size: PAGE_SIZE, page_token };
        match self {
            Self::File { analysis, .. } => Ok(analysis.list_states(&request)?),
            Self::Server { client, named } => {
                request.analysis.clone_from(named);
                client.response(client.analyses().list_states(request).await)
            }
        }
    }
}
