//! The flags that name a workflow, and say how to read and analyse it.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueEnum, value_parser};

use super::server::Credentials;
use super::values::{self, Failures, NamedTimes};
use crate::api::duration;
use crate::cli::error::Error;
use crate::proto::ErrorReason;
use crate::{Time, proto};
use punctual_core::internal::option_hint;

#[derive(Clone, Copy, ValueEnum)]
enum Semantics {
    /// For real workflows: a call may answer early, and parallel branches overlap
    WallClock,
    /// The published method: a call takes exactly its time, and parallel branches add up
    Paper,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Until {
    /// The first reply, or the end of a run that has none
    Reply,
    /// The end of the run
    End,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Engine {
    Standard,
    Camunda7,
    Camunda8,
    Flowable,
}

#[derive(Args)]
pub(in crate::cli) struct Analysis {
    /// How time is counted [default: wall-clock, or as pushed]
    #[arg(long, help_heading = "Analysis")]
    semantics: Option<Semantics>,
    /// The time within which a run must end, such as 3s [default: the file's, or as pushed]
    #[arg(long, value_name = "DURATION", help_heading = "Analysis")]
    deadline: Option<Time>,
    /// What must come within the deadline [default: end, or the file's, or as pushed]
    #[arg(long, help_heading = "Analysis")]
    until: Option<Until>,
    /// The most calls of a run that fail [default: unlimited, or the file's, or as pushed]
    #[arg(long, value_name = "K|unlimited", value_parser = values::failures)]
    #[arg(allow_negative_numbers = true, help_heading = "Analysis")]
    failures: Option<Failures>,
    /// Rule out timeouts after which the run can only fail; =false overrides the file or the push
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "true", hide_possible_values = true, help_heading = "Analysis")]
    must_succeed: Option<bool>,
    /// The longest that the engine takes for each step [default: 0, or the file's, or as pushed]
    #[arg(long, value_name = "DURATION", help_heading = "Analysis")]
    overhead: Option<Time>,
    /// The most by which a timer fires late [default: 0, or the file's, or as pushed]
    #[arg(long, value_name = "DURATION", help_heading = "Analysis")]
    lateness: Option<Time>,
    /// The most states to list; with more, wall-clock works without the list, and paper fails
    #[arg(long, value_name = "N", value_parser = value_parser!(i32).range(1..))]
    #[arg(help_heading = "Analysis")]
    max_states: Option<i32>,
}

impl Analysis {
    pub(in crate::cli) fn options(&self) -> proto::AnalysisOptions {
        let semantics = match self.semantics {
            None => proto::Semantics::Unspecified,
            Some(Semantics::WallClock) => proto::Semantics::WallClock,
            Some(Semantics::Paper) => proto::Semantics::Paper,
        };
        proto::AnalysisOptions {
            semantics: semantics.into(),
            deadline: self.deadline.map(duration),
            max_states: self.max_states.unwrap_or(0),
            failures: self.failures.and_then(|it| it.0),
            unlimited_failures: self.failures.is_some_and(|it| it.0.is_none()),
            must_succeed: self.must_succeed,
            until_reply: self.until.map(|it| it == Until::Reply),
            overhead: self.overhead.map(duration),
            lateness: self.lateness.map(duration),
        }
    }
}

#[derive(Args, Default, PartialEq)]
pub(in crate::cli) struct Import {
    /// The state machine or process to read, of a file that has several
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    #[arg(help_heading = "Import")]
    pub workflow: Option<String>,
    /// The engine that runs a BPMN process [default: by the file's namespaces]
    #[arg(long, help_heading = "Import")]
    engine: Option<Engine>,
    /// Another file that the workflow needs, such as one with a process that it calls; may repeat
    #[arg(long, value_name = "FILE", help_heading = "Import")]
    pub with: Vec<PathBuf>,
    /// The most passes or items of a loop that the file does not bound: N for all, LABEL=N for one; may repeat
    #[arg(long, value_name = "[LABEL=]N", value_parser = values::loop_bound)]
    #[arg(help_heading = "Import")]
    pub loop_bound: Vec<(Option<String>, u64)>,
    /// Assume that calls never fail, which leaves only timeouts and explicit throws
    #[arg(long, help_heading = "Import")]
    pub assume_no_faults: bool,
    /// The longest time of a timer whose length the file computes at run time; may repeat
    #[arg(long, value_name = "LABEL=DURATION", value_parser = values::named_times)]
    #[arg(help_heading = "Import")]
    pub duration: Vec<NamedTimes>,
    /// Mark an activity as bad: no run may ever reach it; may repeat
    #[arg(long, value_name = "LABEL", help_heading = "Import")]
    pub bad: Vec<String>,
}

impl Import {
    pub(in crate::cli) fn engine(&self) -> proto::Engine {
        match self.engine {
            None => proto::Engine::Unspecified,
            Some(Engine::Standard) => proto::Engine::Standard,
            Some(Engine::Camunda7) => proto::Engine::Camunda7,
            Some(Engine::Camunda8) => proto::Engine::Camunda8,
            Some(Engine::Flowable) => proto::Engine::Flowable,
        }
    }
}

#[derive(Args)]
pub(in crate::cli) struct Model {
    /// A workflow file (- for standard input), or NAME[@VERSION|@TAG] with --server
    pub model: PathBuf,
    /// The server that has the model [default: $PUNCTUAL_SERVER, unless MODEL is a file]
    #[arg(long, value_name = "URL")]
    pub server: Option<String>,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub import: Import,
    #[command(flatten)]
    pub credentials: Credentials,
}

#[derive(Args)]
pub(in crate::cli) struct File {
    /// A workflow in .ltc, BPMN, WS-BPEL or the Amazon States Language, or a deployment template (- for standard input)
    pub file: PathBuf,
    #[command(flatten)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub import: Import,
}

#[derive(Args)]
pub(in crate::cli) struct Position {
    /// The state to start from, as an earlier answer named it [default: the start of the run]
    #[arg(long, value_name = "ID")]
    pub state: Option<String>,
    /// What has happened, such as DS@1s, with the time counted from the start of the run; may repeat
    #[arg(long = "event", value_name = "EVENT[@TIME]", value_parser = values::event)]
    pub events: Vec<proto::Event>,
}

impl Position {
    /// Adds advice to an error that comes of `EVENT=TIME`. A name may hold `=`, so that form cannot
    /// be refused earlier.
    pub(in crate::cli) fn explain(&self, error: Error) -> Error {
        let undated = self.events.iter().filter(|event| event.offset.is_none());
        let mut parts = undated.filter_map(|event| event.name.rsplit_once('='));
        match (error.reason, parts.find(|(_, time)| time.parse::<Time>().is_ok())) {
            (ErrorReason::ElapsedRequired | ErrorReason::ImpossibleEvent, Some((name, time))) => {
                let example = option_hint("--event", name, &format!("@{time}"));
                Error::new(format!(
                    "{}\nhelp: an event's time follows an @, as in {example}",
                    error.message
                ))
            }
            _ => error,
        }
    }
}
