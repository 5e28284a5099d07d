//! The arguments with which a command reads a stored version's files as its server does.

use super::layout::span;
use crate::proto::{self, Engine, Format, Semantics};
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

fn analysis_flags(version: &proto::ModelVersion) -> impl Iterator<Item = String> {
    let options = version.default_options.unwrap_or_default();
    // A default needs a flag too where the file may declare something else.
    let may_declare = version.format() == Format::Ltc;
    let length = |name, time: Option<_>| {
        time.filter(|it| may_declare || *it != Default::default()).map(|it| flag(name, &span(it)))
    };
    let unless_default = |is_set: bool, set: &str, unset: &str| match is_set {
        true => Some(set.to_owned()),
        false => may_declare.then(|| unset.to_owned()),
    };
    let failures = format!("--failures {}", options.failures());
    let deadline = options.deadline.filter(|_| version.deadline_origin.is_none());
    let flags = [
        (options.semantics() == Semantics::Paper).then(|| "--semantics paper".to_owned()),
        deadline.map(|it| flag("--deadline", &span(it))),
        (options.max_states > 0).then(|| format!("--max-states {}", options.max_states)),
        unless_default(options.failures.is_some(), &failures, "--failures unlimited"),
        unless_default(options.must_succeed(), "--must-succeed", "--must-succeed=false"),
        unless_default(options.until_reply(), "--until reply", "--until end"),
        length("--overhead", options.overhead),
        length("--lateness", options.lateness),
    ];
    flags.into_iter().flatten()
}

/// `paths` are where the files lie, the main one first, and the others in the version's order.
pub(super) fn arguments(version: &proto::ModelVersion, paths: &[String]) -> Vec<String> {
    let Some((main, others)) = paths.split_first() else { return Vec::new() };
    let main = if main.starts_with('-') { format!("./{main}") } else { main.clone() };
    // A template finds its files by itself, unless they lie far above it.
    let is_found = |name: &str| version.format() == Format::Asl && name.matches("..").count() < 2;
    let others = others.iter().zip(&version.files).filter(|(_, file)| !is_found(&file.name));
    let import = version.import_options.iter().flat_map(import_flags);
    let flags = others.map(|(path, _)| flag("--with", path)).chain(import);
    std::iter::once(shell_word(&main)).chain(flags).chain(analysis_flags(version)).collect()
}
