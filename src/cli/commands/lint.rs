//! `punctual lint`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::Options;
use crate::api::{import_options, time};
use crate::cli::answer::Answer;
use crate::cli::args;
use crate::cli::error::{Error, Result};
use crate::cli::io::workflows::{self, Found};
use crate::cli::io::{file, output};
use crate::cli::render::lint::{self as render, Findings, Refusal};
use crate::proto::Semantics;
use punctual_core::internal::lint::{Linted, Rule, Settings, Severity, lint};
use punctual_core::internal::{quote, suggestion};

/// Find timeouts, retries and deadlines that do not fit together
#[derive(Args)]
#[command(after_help = "Examples:
  punctual lint
  punctual lint order.asl.json --deadline 29s
  punctual lint workflows/ --deny warnings --allow no-timeout

Exit status: 0 if all is well, 1 for a finding that is an error, 2 for a file that cannot be read.")]
// They are accepted, so that one set of flags serves every command, but mean nothing here.
#[command(mut_arg("semantics", |it| it.hide(true)), mut_arg("max_states", |it| it.hide(true)))]
#[command(mut_arg("must_succeed", |it| it.hide(true)), mut_arg("bad", |it| it.hide(true)))]
pub(in crate::cli) struct Lint {
    /// Workflow files (- for standard input), and folders to search for them
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Do not report this rule; may repeat
    #[arg(long, value_name = "RULE", value_delimiter = ',', value_parser = rule())]
    allow: Vec<Rule>,
    /// Exit with 1 for these findings too
    #[arg(long, value_name = "WHAT")]
    deny: Option<Denied>,
    /// Skip a named file that is no workflow, as in a folder
    #[arg(long)]
    skip_other_files: bool,
    #[command(flatten)]
    output: args::Json,
    /// Print the findings as SARIF 2.1.0, for code scanning
    #[arg(long, conflicts_with = "json")]
    sarif: bool,
    #[command(flatten)]
    analysis: args::Analysis,
    #[command(flatten)]
    import: args::Import,
    // Accepted and ignored, like the hidden flags above.
    #[arg(long = "default-time", value_name = "DURATION|never", hide = true)]
    #[arg(value_parser = args::values::bound)]
    _default_time: Option<crate::Time>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Denied {
    Warnings,
}

fn rule() -> impl TypedValueParser<Value = Rule> {
    let names = Rule::ALL.map(|rule| PossibleValue::new(rule.name()));
    PossibleValuesParser::new(names)
        .try_map(|name| Rule::ALL.into_iter().find(|it| it.name() == name).ok_or("no such rule"))
}

pub(super) fn run(args: &Lint) -> Result<Answer> {
    let settings = settings(args)?;
    let is_text = !args.sarif && !args.output.json;
    let (mut all, mut open_labels) = (Findings::default(), BTreeSet::new());
    for Found { name, bytes } in workflows::find(&args.paths, args.skip_other_files) {
        let bytes = bytes.map_err(|error| Refusal::unreadable(&name, &error));
        let linted = bytes.and_then(|bytes| {
            lint(&name, &bytes, &settings).map_err(|error| Refusal::invalid(&name, error))
        });
        match linted {
            Ok(Linted { workflows, warnings, open_labels: labels }) => {
                open_labels.extend(labels);
                warnings.iter().for_each(|it| output::remark(render::warning(&name, it)));
                for mut workflow in workflows {
                    workflow.findings.retain(|it| !args.allow.contains(&it.rule));
                    if is_text {
                        output::print(render::text(&name, &workflow))?;
                    }
                    all.workflows.push((name.clone(), workflow));
                }
            }
            Err(refusal) => {
                output::remark(format_args!("{}\n", refusal.rendered.trim_end()));
                all.refusals.push(refusal);
            }
        }
    }
    output::print(match (args.sarif, args.output.json) {
        (true, _) => render::sarif(&all, &std::env::current_dir().unwrap_or_default()),
        (_, true) => render::json(&all),
        _ => render::total(&all),
    })?;

    match all.refusals.len() {
        0 => check_labels(&settings, &Vec::from_iter(open_labels))?,
        1 => return Err(Error::new("1 file could not be linted")),
        count => return Err(Error::new(format!("{count} files could not be linted"))),
    }
    let least = if args.deny.is_some() { Severity::Warning } else { Severity::Error };
    Ok(if all.findings().any(|(_, it)| it.severity <= least) { Answer::No } else { Answer::Yes })
}

fn settings(args: &Lint) -> Result<Settings> {
    let options = args.analysis.options();
    if options.semantics() == Semantics::Paper {
        return Err(Error::new(
            "lint only knows the `wall-clock` semantics: leave out --semantics",
        ));
    }
    let read = |flag, given: Option<_>| given.map(|it| time(flag, &it)).transpose();
    let limit = options.failures.map(i32::unsigned_abs);
    Ok(Settings {
        import: import_options(Some(&file::import_options(&args.import)?))?,
        deadline: read("--deadline", options.deadline)?,
        failures: limit.or(options.unlimited_failures.then_some(Options::UNLIMITED)),
        until_reply: options.until_reply,
        overhead: read("--overhead", options.overhead)?,
        lateness: read("--lateness", options.lateness)?,
    })
}

/// Refuses a label that no workflow has had a use for.
fn check_labels(Settings { import, .. }: &Settings, known: &[String]) -> Result<()> {
    let bounds = import.loop_bounds.iter().map(|(label, _)| ("--loop-bound", label));
    let mut given = bounds.chain(import.durations.iter().map(|(label, _)| ("--duration", label)));
    let Some((flag, label)) = given.find(|(_, label)| !known.contains(label)) else {
        return Ok(());
    };
    let (name, hint) = (quote(label), suggestion(label, known));
    Err(Error::new(format!("{flag} names {name}, which no workflow leaves open{hint}")))
}
