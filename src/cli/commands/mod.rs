//! The commands. Each has a file with its flags and its work; the doc comments there are its help.

mod admissible;
mod budget;
mod cancel;
mod check;
mod child;
mod completions;
mod convert;
mod delete;
mod diff;
mod export;
mod history;
mod import;
mod lint;
mod migrate;
mod models;
mod providers;
mod pull;
mod push;
mod report;
mod rltc;
mod select;
mod serve;
mod simulate;
mod states;
mod synth;
mod tag;
mod validate;
mod versions;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use super::answer::Answer;
use super::error::Result;
use super::render;

/// Derives which response times keep a workflow's deadline, and checks running instances
#[derive(Parser)]
#[command(name = "punctual", version, max_term_width = 100)]
#[command(after_help = "Examples:
  punctual lint workflows/
  punctual synth smis.ltc
  punctual check smis.ltc --stipulated DS=1.5s,FS=500ms,PS=800ms
  punctual serve
  punctual push smis.ltc --name smis

Exit status: 0 yes, 1 no (violated, infeasible or incompatible), 2 error.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    Lint(lint::Lint),
    Validate(validate::Validate),
    Convert(convert::Convert),
    Synth(synth::Synth),
    States(states::States),
    Rltc(rltc::Rltc),
    Check(check::Check),
    Admissible(admissible::Admissible),
    Select(select::Select),
    Budget(budget::Budget),
    #[command(subcommand)]
    Providers(providers::Providers),
    Diff(diff::Diff),
    Report(report::Report),
    Simulate(simulate::Simulate),
    Serve(Box<serve::Serve>),
    Push(push::Push),
    Pull(pull::Pull),
    Models(models::Models),
    Versions(versions::Versions),
    History(history::History),
    Tag(tag::Tag),
    Cancel(cancel::Cancel),
    Delete(delete::Delete),
    Migrate(migrate::Migrate),
    Export(export::Export),
    Import(import::Import),
    Completions(completions::Completions),
    #[command(hide = true)]
    Child(child::Child),
}

impl Command {
    /// Reads this process's arguments. It exits if they are wrong, or ask for help.
    pub(super) fn parse() -> Self {
        let cli = Cli::command();
        let overview = render::overview(&cli);
        let matches = cli.help_template(overview).get_matches();
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    pub(super) async fn run(self) -> Result<Answer> {
        match self {
            Self::Lint(args) => return lint::run(&args),
            Self::Validate(args) => validate::run(args).await,
            Self::Convert(args) => convert::run(&args),
            Self::Synth(args) => return synth::run(args).await,
            Self::States(args) => states::run(args).await,
            Self::Rltc(args) => rltc::run(args).await,
            Self::Check(args) => return check::run(args).await,
            Self::Admissible(args) => return admissible::run(args).await,
            Self::Select(args) => return select::run(args).await,
            Self::Budget(args) => return budget::run(args).await,
            Self::Providers(args) => providers::run(args).await,
            Self::Diff(args) => return diff::run(args).await,
            Self::Report(args) => report::run(args).await,
            Self::Simulate(args) => simulate::run(args).await,
            Self::Serve(args) => serve::run(*args).await,
            Self::Push(args) => return push::run(args).await,
            Self::Pull(args) => pull::run(args).await,
            Self::Models(args) => models::run(args).await,
            Self::Versions(args) => versions::run(args).await,
            Self::History(args) => history::run(args).await,
            Self::Tag(args) => tag::run(args).await,
            Self::Cancel(args) => cancel::run(args).await,
            Self::Delete(args) => delete::run(args).await,
            Self::Migrate(args) => migrate::run(args).await,
            Self::Export(args) => export::run(args).await,
            Self::Import(args) => import::run(args).await,
            Self::Completions(args) => completions::run(&args, &Cli::command()),
            Self::Child(args) => child::run(&args),
        }
        .map(|()| Answer::Yes)
    }
}
