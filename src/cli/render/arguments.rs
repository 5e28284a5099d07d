//! The arguments with which a command reads a stored version's files as its server does.

use super::layout::span;
use crate::proto::{self, AnalysisOptions, Engine, Format, Semantics};
use punctual_core::internal::{option_hint, shell_word};

/// A flag with a value, which must not be taken for another flag.
fn flag(name: &str, value: &str) -> String {
    format!("{name}{}{}", if value.starts_with('-') { '=' } else { ' ' }, shell_word(value))
}

fn import_flags(options: &proto::ImportOptions) -> impl Iterator<Item = String> {
    let engine = options.engine().as_str_name().trim_start_matches("ENGINE_").to_lowercase();
    let single = [
        (!options.workflow.is_empty()).then(|| flag("--workflow", &options.workflow)),
        (options.engine() != Engine::Unspecified).then(|| flag("--engine", &engine)),
        options.assume_no_faults.then(|| "--assume-no-faults".to_owned()),
        options.loop_bound.map(|bound| format!("--loop-bound {bound}")),
    ];
    let labelled = |flag, label, value| option_hint(flag, label, &format!("={value}"));
    let bounds = options.loop_bounds.iter();
    let durations = options.durations.iter();
    (single.into_iter().flatten())
        .chain(bounds.map(move |(label, it)| labelled("--loop-bound", label, it.to_string())))
        .chain(durations.map(move |(label, it)| labelled("--duration", label, span(*it))))
        .chain(options.bad_labels.iter().map(|label| flag("--bad", label)))
}

/// A flag for each option, in the same order for any options. An unset deadline or limit has none.
fn analysis_flags(options: AnalysisOptions) -> [Option<String>; 8] {
    let failures = options.failures.map_or("unlimited".to_owned(), |most| most.to_string());
    [
        (options.semantics() == Semantics::Paper).then(|| flag("--semantics", "paper")),
        options.deadline.map(|it| flag("--deadline", &span(it))),
        (options.max_states > 0).then(|| format!("--max-states {}", options.max_states)),
        Some(flag("--failures", &failures)),
        Some(format!("--must-succeed{}", if options.must_succeed() { "" } else { "=false" })),
        Some(flag("--until", if options.until_reply() { "reply" } else { "end" })),
        options.overhead.map(|it| flag("--overhead", &span(it))),
        Some(flag("--lateness", &span(options.lateness.unwrap_or_default()))),
    ]
}

/// `paths` are where the files lie, the main one first, and the others in the version's order.
/// The options that the file has `declared` need no flag.
pub(super) fn arguments(
    version: &proto::ModelVersion,
    paths: &[String],
    declared: AnalysisOptions,
) -> Vec<String> {
    let Some((main, others)) = paths.split_first() else { return Vec::new() };
    let main = if main.starts_with('-') { format!("./{main}") } else { main.clone() };
    // A template finds its files by itself, unless they lie far above it.
    let is_found = |name: &str| version.format() == Format::Asl && name.matches("..").count() < 2;
    let others = others.iter().zip(&version.files).filter(|(_, file)| !is_found(&file.name));
    let import = version.import_options.iter().flat_map(import_flags);
    let pushed = analysis_flags(version.default_options.unwrap_or_default());
    let analysis = pushed.into_iter().zip(analysis_flags(declared)).filter(|(a, b)| a != b);
    let flags = others.map(|(path, _)| flag("--with", path)).chain(import);
    std::iter::once(shell_word(&main)).chain(flags).chain(analysis.filter_map(|it| it.0)).collect()
}
