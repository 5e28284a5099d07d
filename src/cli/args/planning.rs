//! The flags for response times and providers.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;

use super::model::Model;
use super::output::CsvOrJson;
use super::values::{self, NamedTimes};
use crate::Time;
use crate::cli::error::Result;

#[derive(Args)]
pub(in crate::cli) struct Stipulated {
    /// The longest that you expect each service to take, such as DS=1.5s,FS=never; may repeat
    #[arg(long, value_name = "SERVICE=DURATION,...", value_parser = values::stipulated)]
    pub stipulated: Vec<NamedTimes>,
    /// Read those times from CSV with the columns service and response_time; --stipulated overrides it
    #[arg(long, value_name = "FILE")]
    pub stipulated_file: Option<PathBuf>,
    /// The time of every service that has no other, or never for no bound [default: the file's]
    #[arg(long, value_name = "DURATION|never", value_parser = values::bound)]
    pub default_time: Option<Time>,
}

#[derive(Args)]
pub(in crate::cli) struct Labels {
    /// Only providers with this label; may repeat
    #[arg(long = "label", value_name = "KEY[=VALUE]", value_parser = values::label)]
    pub labels: Vec<(String, String)>,
}

impl Labels {
    pub(in crate::cli) fn joined(&self) -> Result<BTreeMap<String, String>> {
        values::unique("--label", self.labels.iter().cloned())
    }
}

#[derive(Args)]
pub(in crate::cli) struct TimeLimit {
    /// How long the search may take, up to 10m [default: 30s]
    #[arg(long, value_name = "DURATION")]
    pub time_limit: Option<Time>,
}

#[derive(Args)]
pub(in crate::cli) struct ProviderChoice {
    #[command(flatten)]
    pub model: Model,
    /// CSV with the columns service, provider, response_time and cost [default: the server's catalogue]
    #[arg(long, value_name = "FILE")]
    pub providers: Option<PathBuf>,
    /// The time of every service that has no provider, or never for no bound [default: the file's]
    #[arg(long, value_name = "DURATION|never", value_parser = values::bound)]
    pub default_time: Option<Time>,
    /// Use this provider for this service; may repeat
    #[arg(long = "pin", value_name = "SERVICE=PROVIDER", value_parser = values::pin)]
    pub pins: Vec<(String, String)>,
    #[command(flatten)]
    pub filter: Labels,
    #[command(flatten)]
    pub search: TimeLimit,
    #[command(flatten)]
    pub output: CsvOrJson,
}
