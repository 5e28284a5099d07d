//! Why a command fails.

use std::fmt::Display;

use crate::api::ApiError;
use crate::proto::ErrorReason;
use punctual_core::internal::option_hint;

/// Fields of requests as messages name them, each with the flag that sets it.
const FLAGS: [(&str, &str); 3] = [
    ("`time_limit`", "--time-limit"),
    ("`options.max_states`", "--max-states"),
    ("`options.deadline`", "--deadline"),
];

pub(super) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug)]
pub(super) struct Error {
    /// `Unspecified` for an error that the command line itself has found.
    pub reason: ErrorReason,
    pub message: String,
}

impl Error {
    pub(super) fn new(message: impl Display) -> Self {
        Self { reason: ErrorReason::Unspecified, message: message.to_string() }
    }

    /// The text for standard error.
    pub(super) fn report(&self) -> String {
        match self.reason {
            // Diagnostics bring their own heading.
            ErrorReason::InvalidModel => self.message.trim_end().to_owned(),
            _ => format!("error: {}", self.with_flags()),
        }
    }

    /// The library and the server know of no flags, so their advice is put in terms of flags here.
    fn with_flags(&self) -> String {
        use ErrorReason::*;
        let message = &self.message;
        let example =
            message.strip_suffix("=1s").and_then(|it| it.rsplit_once("give one, such as "));
        if let Some((problem, service)) = example {
            let example = option_hint("--stipulated", service, "=1s");
            return format!(
                "{problem}give one, such as {example}\nhelp: --default-time 1s gives a time to every service that has none"
            );
        }
        match self.reason {
            NoDeadline => format!("{message}\nhelp: give it with --deadline, as in --deadline 3s"),
            ElapsedRequired => format!(
                "{message}\nhelp: give the time since the run started, as in --elapsed 2s, or an event's time, as in --event EVENT@2s"
            ),
            InvalidField | TimeLimit | ComparisonUndecided | StatesNotEnumerated
            | AnalysisFailed => {
                FLAGS.iter().fold(message.clone(), |text, (field, flag)| text.replace(field, flag))
            }
            _ => message.clone(),
        }
    }
}

impl From<ApiError> for Error {
    fn from(error: ApiError) -> Self {
        Self { reason: error.reason, message: error.message }
    }
}
