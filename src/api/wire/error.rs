//! Errors as clients see them.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::proto::ErrorReason as Reason;
use crate::store::{Failure, FailureKind, StoreError};
use crate::{PlanError, QueryError, ReadError, SynthesisError};

const DOMAIN: &str = "punctual";
const REASON_PREFIX: &str = "ERROR_REASON_";
const RETRY_AFTER: Duration = Duration::from_millis(500);

// A status travels in HTTP/2 headers, of which many clients take 8 KiB. The message is sent twice,
// once percent-encoded and once in base64 with the details.
const MAX_MESSAGE_BYTES: usize = 1100;
const MAX_VIOLATION_BYTES: usize = 200;
const MAX_VIOLATIONS: usize = 5;
const MAX_LIST_BYTES: usize = 480;

pub(crate) type Result<T, E = ApiError> = std::result::Result<T, E>;

/// A failed call.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub(crate) struct ApiError {
    #[serde(serialize_with = "send_reason", deserialize_with = "receive_reason")]
    pub reason: Reason,
    pub message: String,
    /// Fields of the request, each with what is wrong with it.
    violations: Vec<(String, String)>,
    metadata: Vec<(String, String)>,
}

fn send_reason<S: Serializer>(reason: &Reason, to: S) -> Result<S::Ok, S::Error> {
    i32::from(*reason).serialize(to)
}

fn receive_reason<'de, D: Deserializer<'de>>(from: D) -> Result<Reason, D::Error> {
    Ok(Reason::try_from(i32::deserialize(from)?).unwrap_or_default())
}

impl ApiError {
    pub(crate) fn new(reason: Reason, message: impl Display) -> Self {
        Self { reason, message: message.to_string(), violations: Vec::new(), metadata: Vec::new() }
    }

    /// `problem` continues a sentence that starts with the field.
    pub(crate) fn field(field: impl Display, problem: impl Display) -> Self {
        Self::new(Reason::InvalidField, format!("`{field}` {problem}")).at(field)
    }

    /// Logs a fault of the server, and keeps its details from the client.
    pub(crate) fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "internal error");
        Self::new(Reason::Internal, "internal error; the server's log has the cause")
    }

    /// Refuses a read token.
    pub(crate) fn read_only(action: &str) -> Self {
        let message = format!("this token may only read, and {action} needs a write token");
        Self::new(Reason::PermissionDenied, message)
    }

    /// Adds an entry to the metadata of the `ErrorInfo`.
    pub(crate) fn with(mut self, key: &'static str, value: impl Display) -> Self {
        self.metadata.push((key.to_owned(), value.to_string()));
        self
    }

    /// Adds as many of `names` as there is room for to the metadata, as a JSON array, and their number
    /// under `count_key`.
    pub(crate) fn with_list(
        self,
        key: &'static str,
        count_key: &'static str,
        names: &[String],
    ) -> Self {
        let mut bytes = 0;
        let quoted = names.iter().map(|name| serde_json::json!(name).to_string());
        let listed = Vec::from_iter(quoted.take_while(|name| {
            bytes += name.len() + 1;
            bytes < MAX_LIST_BYTES
        }));
        self.with(key, format_args!("[{}]", listed.join(","))).with(count_key, names.len())
    }

    /// Blames a field of the request.
    fn at(mut self, field: impl Display) -> Self {
        self.violations.push((field.to_string(), self.message.clone()));
        self
    }

    fn code(&self) -> Code {
        use Reason::*;
        match self.reason {
            InvalidField | InvalidModel | NoDeadline | UnknownState | ImpossibleEvent
            | EventTime | ElapsedRequired | UnknownService | MissingTimes | NotAboutToStart => {
                Code::InvalidArgument
            }
            InvalidPlan => Code::InvalidArgument,
            TimeLimit => Code::DeadlineExceeded,
            ProviderNotFound | ModelNotFound | VersionNotFound | AnalysisNotFound => Code::NotFound,
            AnalysisPending | StoreUnavailable | ShuttingDown => Code::Unavailable,
            AnalysisFailed | AnalysisCancelled | StatesNotEnumerated | UnsupportedConstruct
            | StateLimit | SolverUndecided | AttemptsExhausted => Code::FailedPrecondition,
            Incompatible | ComparisonUndecided => Code::FailedPrecondition,
            ConcurrentUpload => Code::Aborted,
            ResponseTooLarge | StoreFull | QueueFull | MemoryLimit => Code::ResourceExhausted,
            Unauthenticated => Code::Unauthenticated,
            PermissionDenied => Code::PermissionDenied,
            InvalidRequest => Code::InvalidArgument,
            UnknownMethod => Code::Unimplemented,
            RequestTooLarge => Code::ResourceExhausted,
            RequestTimeout => Code::DeadlineExceeded,
            Overloaded => Code::Unavailable,
            Unspecified | Internal | Crashed => Code::Internal,
        }
    }

    /// The error behind a status, if a Punctual server made it.
    pub(crate) fn from_status(status: &Status) -> Option<Self> {
        let info = status.get_details_error_info().filter(|info| info.domain == DOMAIN)?;
        let reason = Reason::from_str_name(&format!("{REASON_PREFIX}{}", info.reason));
        Some(Self::new(reason.unwrap_or(Reason::Unspecified), status.message()))
    }
}

fn shortened(text: &str, bytes: usize) -> String {
    if text.len() <= bytes {
        return text.to_owned();
    }
    format!("{}…", &text[..text.floor_char_boundary(bytes)])
}

impl From<ApiError> for Status {
    fn from(error: ApiError) -> Self {
        let code = error.code();
        let reason = error.reason.as_str_name().trim_start_matches(REASON_PREFIX);
        let message = shortened(&error.message, MAX_MESSAGE_BYTES);
        tracing::debug!(reason, message, "refused");
        let metadata = HashMap::from_iter(error.metadata);
        let mut details = ErrorDetails::with_error_info(reason, DOMAIN, metadata);
        for (field, problem) in error.violations.iter().take(MAX_VIOLATIONS) {
            details.add_bad_request_violation(
                shortened(field, MAX_VIOLATION_BYTES),
                shortened(problem, MAX_VIOLATION_BYTES),
            );
        }
        if code == Code::Unavailable || error.reason == Reason::QueueFull {
            details.set_retry_info(Some(RETRY_AFTER));
        }
        Self::with_error_details(code, message, details)
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        let (reason, message) = match error {
            StoreError::Full => {
                (Reason::StoreFull, "the server's disk is full; nothing was changed")
            }
            StoreError::Database(_) => (
                Reason::StoreUnavailable,
                "the server cannot use its database; its log has the cause",
            ),
            StoreError::QueueFull { limit } => {
                let message = format!(
                    "nothing was stored: the server's queue is full, with {limit} analyses waiting for a worker; try again later"
                );
                return Self::new(Reason::QueueFull, message);
            }
            _ => return Self::internal(error),
        };
        tracing::error!(%error, "the store failed");
        Self::new(reason, message)
    }
}

impl From<ReadError> for ApiError {
    fn from(error: ReadError) -> Self {
        let mut this =
            Self::new(Reason::InvalidModel, &error).with("error_count", error.diagnostics.len());
        this.violations.extend(error.diagnostics.into_iter().map(|diagnostic| {
            let place = diagnostic.position.map(|(line, column)| format!("{line}:{column}: "));
            let (field, file) = match diagnostic.file {
                Some(file) => ("import_options.files", file + ":"),
                None => ("source", String::new()),
            };
            (field.to_owned(), file + &place.unwrap_or_default() + &diagnostic.message)
        }));
        this
    }
}

impl From<FailureKind> for Reason {
    fn from(kind: FailureKind) -> Self {
        match kind {
            FailureKind::InvalidModel => Self::InvalidModel,
            FailureKind::Unsupported => Self::UnsupportedConstruct,
            FailureKind::StateLimit => Self::StateLimit,
            FailureKind::Solver => Self::SolverUndecided,
            FailureKind::AttemptsExhausted => Self::AttemptsExhausted,
            FailureKind::StoreFull => Self::StoreFull,
            FailureKind::TimeLimit => Self::TimeLimit,
            FailureKind::MemoryLimit => Self::MemoryLimit,
            FailureKind::Crashed => Self::Crashed,
            FailureKind::Internal => Self::Internal,
        }
    }
}

impl From<Failure> for ApiError {
    fn from(Failure { kind, message }: Failure) -> Self {
        Self::new(kind.into(), message)
    }
}

impl From<SynthesisError> for ApiError {
    fn from(error: SynthesisError) -> Self {
        if error == SynthesisError::NoDeadline {
            return Self::new(Reason::NoDeadline, error).at("options.deadline");
        }
        Failure::from(error).into()
    }
}

impl From<QueryError> for ApiError {
    #[warn(clippy::wildcard_enum_match_arm)]
    fn from(error: QueryError) -> Self {
        let (reason, field) = match &error {
            QueryError::UnknownState(_) => (Reason::UnknownState, "state_id".to_owned()),
            QueryError::ImpossibleEvent { index, .. } => {
                (Reason::ImpossibleEvent, format!("events[{index}].name"))
            }
            QueryError::EventTime { index, .. } => {
                (Reason::EventTime, format!("events[{index}].offset"))
            }
            QueryError::ElapsedRequired => (Reason::ElapsedRequired, "elapsed".to_owned()),
            QueryError::ElapsedBackwards { .. } => (Reason::EventTime, "elapsed".to_owned()),
            QueryError::UnknownService(_) => (Reason::UnknownService, "stipulated".to_owned()),
            QueryError::MissingTimes(_) => (Reason::MissingTimes, "stipulated".to_owned()),
            QueryError::NotAboutToStart(_) => {
                (Reason::NotAboutToStart, "about_to_start".to_owned())
            }
            QueryError::NotStarted(_) => (Reason::InvalidField, "started".to_owned()),
            QueryError::TooManySteps => (Reason::ImpossibleEvent, "events".to_owned()),
            _ => return Self::internal(error),
        };
        Self::new(reason, error).at(field)
    }
}

impl From<PlanError> for ApiError {
    #[warn(clippy::wildcard_enum_match_arm)]
    fn from(error: PlanError) -> Self {
        match error {
            PlanError::Invalid(_) => Self::new(Reason::InvalidPlan, error),
            PlanError::TimeLimit => {
                Self::new(Reason::TimeLimit, format_args!("{error}: raise `time_limit`"))
            }
            _ => Self::internal(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_status_fits_the_headers_of_default_clients() {
        let mut error = ApiError::new(Reason::InvalidModel, "订".repeat(100_000));
        error.violations = vec![("import_options.files".into(), error.message.clone()); 100];
        let names = vec!["订".to_owned(); 1000];
        let error = error.with_list("workflows", "workflow_count", &names);
        let error = error.with_list("missing_files", "missing_file_count", &names);
        let response = Status::from(error).into_http::<()>();
        // HTTP/2 counts 32 bytes more for each header.
        let size = response.headers().iter().map(|(k, v)| k.as_str().len() + v.len() + 32);
        assert!(size.sum::<usize>() < 8 * 1024);
    }

    #[test]
    fn causes_in_the_store_stay_with_the_server() {
        for error in
            [StoreError::Database("secret".into()), StoreError::Undecodable("secret".into())]
        {
            let status = Status::from(ApiError::from(error));
            assert!(!status.message().contains("secret"));
            assert!(!String::from_utf8_lossy(status.details()).contains("secret"));
        }
    }
}
