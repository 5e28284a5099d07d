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
use crate::cli::io::{file, other_files, output};
use crate::cli::render::lint::{self as render, Findings, Refusal};
use crate::proto::Semantics;
use punctual_core::internal::lint::{Linted, Rule, Settings, Severity, lint};
use punctual_core::internal::{listing, quote, suggestion};

/// Find timeouts, retries and deadlines that do not fit together
#[derive(Args)]
#[command(after_help = "Examples:
  punctual lint
  punctual lint order.asl.json --deadline 29s
  punctual lint template.yaml --workflow Order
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
    let (mut passed_over, mut unlinted) = (BTreeSet::new(), Unlinted::default());
    for found in workflows::find(&args.paths, args.skip_other_files) {
        let (name, known) = (found.name.clone(), all.refusals.len());
        match lint_file(found, args, &settings) {
            Ok(linted) => {
                open_labels.extend(linted.open_labels);
                passed_over.extend(linted.passed_over);
                linted.warnings.iter().for_each(|it| output::remark(render::warning(&name, it)));
                for mut workflow in linted.workflows {
                    workflow.findings.retain(|it| !args.allow.contains(&it.rule));
                    if is_text {
                        output::print(render::text(&name, &workflow))?;
                    }
                    all.workflows.push((name.clone(), workflow));
                }
                unlinted.workflows += linted.refused.len();
                let refusal =
                    |(workflow, error)| Refusal::invalid(&name, error).of(&name, workflow);
                all.refusals.extend(linted.refused.into_iter().map(refusal));
            }
            Err(refusal) => {
                unlinted.files += 1;
                all.refusals.push(refusal);
            }
        }
        for refusal in &all.refusals[known..] {
            output::remark(format_args!("{}\n", refusal.rendered.trim_end()));
        }
    }
    if all.workflows.is_empty() && all.refusals.is_empty() {
        check_choice(&settings, &Vec::from_iter(passed_over))?;
    }
    output::print(match (args.sarif, args.output.json) {
        (true, _) => render::sarif(&all, &std::env::current_dir().unwrap_or_default()),
        (_, true) => render::json(&all),
        _ => render::total(&all),
    })?;

    unlinted.check()?;
    check_labels(&settings, &Vec::from_iter(open_labels))?;
    let least = if args.deny.is_some() { Severity::Warning } else { Severity::Error };
    Ok(if all.findings().any(|(.., it)| it.severity <= least) { Answer::No } else { Answer::Yes })
}

fn lint_file(found: Found, args: &Lint, settings: &Settings) -> Result<Linted, Refusal> {
    let Found { name, path, bytes } = found;
    let bytes = bytes.map_err(|error| Refusal::unreadable(&name, &error))?;
    let others =
        other_files::load(&path, &bytes, args.import.workflow.as_deref(), &args.import.with);
    let mut settings = settings.clone();
    settings.import.files =
        others.map_err(|error| Refusal::unreadable(&name, &error.message))?.into_iter().collect();
    lint(&name, &bytes, &settings).map_err(|error| Refusal::invalid(&name, error))
}

/// How much could not be linted: whole files, and single workflows of other files.
#[derive(Default)]
struct Unlinted {
    files: usize,
    workflows: usize,
}

impl Unlinted {
    fn check(&self) -> Result<()> {
        let counts = [(self.files, "file"), (self.workflows, "workflow")].into_iter();
        let counts = counts.filter(|it| it.0 > 0).map(|(count, noun)| render::counted(count, noun));
        match Vec::from_iter(counts).join(" and ").as_str() {
            "" => Ok(()),
            counts => Err(Error::new(format!("{counts} could not be linted"))),
        }
    }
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

/// Refuses a choice that has left no workflow. `known` are those that there are.
fn check_choice(Settings { import, .. }: &Settings, known: &[String]) -> Result<()> {
    let Some(wanted) = &import.workflow else { return Ok(()) };
    let hint = match suggestion(wanted, known) {
        hint if hint.is_empty() && !known.is_empty() => {
            format!("; found {}", listing(known, "and"))
        }
        hint => hint,
    };
    Err(Error::new(format!("--workflow names {}, which no file has{hint}", quote(wanted))))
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
