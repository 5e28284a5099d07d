//! Talks to a server.

use std::time::Duration;

use tokio::time::timeout;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{self, Endpoint};
use tonic::{Response, Status};

use super::credentials::Bearer;
use super::progress::{Bar, QUIET_FOR};
use crate::api::ApiError;
use crate::cli::args::values::VersionName;
use crate::cli::args::{Credentials, Remote};
use crate::cli::error::{Error, Result};
use crate::proto::analysis::State;
use crate::proto::analysis_service_client::AnalysisServiceClient;
use crate::proto::comparand::Workflow;
use crate::proto::model_service_client::ModelServiceClient;
use crate::proto::registry_service_client::RegistryServiceClient;
use crate::proto::runtime_service_client::RuntimeServiceClient;
use crate::proto::{self, AnalysisRef, ErrorReason};

/// The command line takes a response of any size.
pub(in crate::cli) const MAX_RESPONSE_BYTES: i32 = i32::MAX;
pub(in crate::cli) const PAGE_SIZE: i32 = 1000;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a silent server is pinged, and how long it then has to answer.
const KEEP_ALIVE: Duration = Duration::from_secs(20);

type Channel = InterceptedService<transport::Channel, Bearer>;

#[derive(Clone)]
pub(in crate::cli) struct Client {
    url: String,
    channel: Channel,
}

fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(cause) = error.source() {
        error = cause;
    }
    error.to_string()
}

/// Completes a URL with its scheme, and sets up the transport for it.
fn endpoint(url: &str, credentials: &Credentials) -> Result<(String, Endpoint)> {
    if url.contains('@') {
        return Err(Error::new("the server's URL takes no user or password: use --token-file"));
    }
    let scheme = if credentials.expect_tls() { "https" } else { "http" };
    let url = if url.contains("://") { url.to_owned() } else { format!("{scheme}://{url}") };
    let malformed =
        || Error::new(format!("the server `{url}` is not http://HOST:PORT or https://HOST:PORT"));
    let endpoint = Endpoint::from_shared(url.clone()).map_err(|_| malformed())?;
    let endpoint = match endpoint.uri().scheme_str() {
        Some("https") => endpoint
            .tls_config(credentials.tls()?.timeout(CONNECT_TIMEOUT))
            .map_err(|error| Error::new(format!("cannot set up TLS: {}", root_cause(&error))))?,
        // Whoever names a certificate does not expect the token to travel in the clear.
        Some("http") if credentials.expect_tls() => {
            return Err(Error::new(format!(
                "{url} has no TLS, but --ca, --cert, --key or --server-name is set: use https://"
            )));
        }
        Some("http") => endpoint,
        _ => return Err(malformed()),
    };
    Ok((url, endpoint))
}

pub(in crate::cli) fn by_id(id: &str) -> Option<AnalysisRef> {
    Some(AnalysisRef { id: id.to_owned(), ..Default::default() })
}

impl Client {
    pub(in crate::cli) async fn to(remote: &Remote) -> Result<Self> {
        Self::connect(&remote.server, &remote.credentials).await
    }

    pub(in crate::cli) async fn connect(url: &str, credentials: &Credentials) -> Result<Self> {
        let (url, endpoint) = endpoint(url, credentials)?;
        let bearer = credentials.bearer()?;
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEP_ALIVE)
            .keep_alive_timeout(KEEP_ALIVE);
        let channel = endpoint.connect().await.map_err(|error| {
            let cause = root_cause(&error);
            let help = if cause.contains("CaUsedAsEndEntity") {
                "The server shows an authority's certificate as its own. It needs one with `basicConstraints=CA:FALSE`."
            } else if cause.contains("certificate") {
                "Name its authority with --ca, or the name in its certificate with --server-name."
            } else if cause.contains("corrupt message") {
                "If it has no TLS, its address starts with http://."
            } else {
                "Start one with `punctual serve`, or name another with --server."
            };
            // rustls has sentences for some flaws, and prints the others as Rust values.
            let cause = match cause.strip_prefix("invalid peer certificate: ") {
                Some(flaw) if flaw.starts_with(char::is_uppercase) => "its certificate is not trusted",
                _ => &cause,
            };
            Error::new(format!("cannot reach the server at {url}: {cause}\n{help}"))
        })?;
        Ok(Self { url, channel: InterceptedService::new(channel, bearer) })
    }

    pub(in crate::cli) fn models(&self) -> ModelServiceClient<Channel> {
        ModelServiceClient::new(self.channel.clone()).max_decoding_message_size(usize::MAX)
    }

    pub(in crate::cli) fn analyses(&self) -> AnalysisServiceClient<Channel> {
        AnalysisServiceClient::new(self.channel.clone()).max_decoding_message_size(usize::MAX)
    }

    pub(in crate::cli) fn runtime(&self) -> RuntimeServiceClient<Channel> {
        RuntimeServiceClient::new(self.channel.clone()).max_decoding_message_size(usize::MAX)
    }

    pub(in crate::cli) fn registry(&self) -> RegistryServiceClient<Channel> {
        RegistryServiceClient::new(self.channel.clone()).max_decoding_message_size(usize::MAX)
    }

    /// The response of a call, or its failure in words for the user.
    pub(in crate::cli) fn response<M>(&self, result: Result<Response<M>, Status>) -> Result<M> {
        result.map(Response::into_inner).map_err(|status| self.error(&status))
    }

    fn error(&self, status: &Status) -> Error {
        if let Some(mut error) = ApiError::from_status(status) {
            if error.reason == ErrorReason::Unauthenticated {
                error.message += "\nGive a token with --token-file or PUNCTUAL_TOKEN.";
            }
            return error.into();
        }
        let cause = match std::error::Error::source(status) {
            Some(cause) => root_cause(cause),
            None => format!("{:?} {}", status.code(), status.message()),
        };
        let help = if self.url.starts_with("https:") {
            "If it requires a client certificate, name one that it trusts with --cert and --key."
        } else {
            "If it has TLS, its address starts with https://."
        };
        Error::new(format!("no answer from a Punctual server at {}: {cause}\n{help}", self.url))
    }

    pub(in crate::cli) async fn get_version(
        &self,
        name: VersionName,
        omit_source: bool,
    ) -> Result<proto::GetModelVersionResponse> {
        let VersionName { model, version, tag } = name;
        let max_response_bytes = MAX_RESPONSE_BYTES;
        let request =
            proto::GetModelVersionRequest { model, version, tag, omit_source, max_response_bytes };
        self.response(self.models().get_model_version(request).await)
    }

    /// All pages of `ListModelVersions` as one.
    pub(in crate::cli) async fn all_versions(
        &self,
        model: &str,
        mut request: proto::ListModelVersionsRequest,
    ) -> Result<proto::ListModelVersionsResponse> {
        (request.model, request.page_size) = (model.to_owned(), PAGE_SIZE);
        let mut all = proto::ListModelVersionsResponse::default();
        loop {
            let page = self.response(self.models().list_model_versions(request.clone()).await)?;
            all.model_versions.extend(page.model_versions);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return Ok(all);
            }
        }
    }

    pub(in crate::cli) async fn compare(
        &self,
        sides: [Workflow; 2],
        request: proto::CompareVersionsRequest,
    ) -> Result<proto::CompareVersionsResponse> {
        let [old_version, new_version] =
            sides.map(|it| Some(proto::Comparand { workflow: Some(it) }));
        let request = proto::CompareVersionsRequest { old_version, new_version, ..request };
        self.response(self.analyses().compare_versions(request).await)
    }

    pub(in crate::cli) async fn start(
        &self,
        analysis: Option<AnalysisRef>,
    ) -> Result<proto::Analysis> {
        let started =
            self.analyses().start_analysis(proto::StartAnalysisRequest { analysis }).await;
        match self.response(started) {
            Err(Error { reason: reason @ ErrorReason::PermissionDenied, .. }) => {
                let message = "the server has no analysis with these options, and you need \
                               a write token to start one";
                Err(ApiError::new(reason, message).into())
            }
            started => Ok(started?.analysis.unwrap_or_default()),
        }
    }

    /// Watches an analysis until it has ended.
    pub(in crate::cli) async fn wait(
        &self,
        analysis: Option<AnalysisRef>,
    ) -> Result<proto::Analysis> {
        let watch = self.analyses().watch_analysis(proto::WatchAnalysisRequest { analysis }).await;
        let mut updates = self.response(watch)?;
        let (mut now, mut bar) = (proto::Analysis::default(), None);
        loop {
            if let Ok(update) = timeout(QUIET_FOR, updates.message()).await {
                let Some(update) = update.map_err(|status| self.error(&status))? else {
                    return Ok(now);
                };
                now = update.analysis.unwrap_or_default();
            }
            let Some(options) = now.options else { continue };
            let bar = bar.get_or_insert_with(|| Bar::new(options));
            match now.state() {
                State::Queued => bar.show_queued(),
                _ => bar.show(now.explored_states as u32, now.explored_transitions as u32),
            }
        }
    }
}

/// Turns an analysis that ended without a result into an error.
pub(in crate::cli) fn succeeded(analysis: proto::Analysis) -> Result<proto::Analysis> {
    let what = match (analysis.state(), &analysis.failure) {
        (State::Succeeded, _) => return Ok(analysis),
        (_, Some(failure)) => format!("failed: {}", failure.message),
        (State::Cancelled, _) => "was cancelled; `punctual synth` starts it again".to_owned(),
        _ => "has not ended".to_owned(),
    };
    let proto::Analysis { model, version, .. } = analysis;
    let message = format!("`{model}@{version}` is stored, but its analysis {what}");
    Err(Error { reason: ErrorReason::AnalysisFailed, message })
}

/// Refuses the answer of a server that has ignored some of the `wanted` options, as one of an earlier
/// release does. A server that knows them sets `must_succeed` among the options that it has `used`.
pub(in crate::cli) fn ensure_understood(
    wanted: proto::AnalysisOptions,
    used: Option<proto::AnalysisOptions>,
) -> Result<()> {
    let newer = proto::AnalysisOptions { semantics: 0, deadline: None, max_states: 0, ..wanted };
    if newer != Default::default() && used.is_some_and(|it| it.must_succeed.is_none()) {
        return Err(Error::new(
            "the server is of an earlier release, which ignores --failures, --must-succeed, --until, --overhead and --lateness: upgrade it",
        ));
    }
    Ok(())
}
