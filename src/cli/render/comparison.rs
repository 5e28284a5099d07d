//! How versions relate.

use std::iter::once;

use super::layout::{self, Facts, model, names, origin_heading, span, table, timestamp};
use super::plans::rejection;
use crate::proto::{self, Relation};
use punctual_core::internal::{name_word, quote};

/// In a longer witness, the services that take no time are counted instead of named.
const MAX_NAMED_TIMES: usize = 12;

pub(super) fn relation(relation: Relation) -> &'static str {
    match relation {
        Relation::Equivalent => "equivalent",
        Relation::Relaxed => "relaxed",
        Relation::Tightened => "tightened",
        Relation::Incomparable => "incomparable",
        Relation::Unknown => "unknown",
        Relation::Unspecified => "",
    }
}

fn meaning(relation: Relation) -> &'static str {
    match relation {
        Relation::Equivalent => "both versions admit the same times",
        Relation::Relaxed => "the new version admits all times that the old one does, and more",
        Relation::Tightened => {
            "the new version admits only some of the times that the old one does"
        }
        Relation::Incomparable => "each version admits times that the other does not",
        Relation::Unknown | Relation::Unspecified => "a limit ended the search",
    }
}

fn version(version: Option<&proto::ComparedVersion>) -> String {
    let Some(version) = version else { return String::new() };
    let name = model(&version.model, version.version);
    let reasons = version.inexact_reasons.iter().map(|reason| format!("\nnot exact: {reason}"));
    let origin = version.deadline_origin.iter().map(|origin| format!("\ndeadline: {origin}"));
    let lines = String::from_iter(origin.chain(reasons));
    format!("{name} ({}){lines}", layout::options(version.options))
}

/// A warning about a version that admits too little for its relation to mean much.
pub(in crate::cli) fn incident_in(version: &proto::ComparedVersion) -> Option<String> {
    let (name, label) = (model(&version.model, version.version), version.incident.as_ref()?);
    Some(format!(
        "warning: {} can reach the incident {} however fast its services are, so the relation says little; limit the failures of a run with --failures K",
        quote(&name),
        quote(label)
    ))
}

fn differing_options(response: &proto::CompareVersionsResponse) -> &'static str {
    let [old, new] = [&response.old_version, &response.new_version]
        .map(|it| it.as_ref().and_then(|it| it.options).map(layout::terms));
    if old == new {
        return "";
    }
    "the two are analysed with different options; a flag such as --failures sets one for both"
}

/// The times are written so that they can be pasted after `--stipulated`.
fn witness(witness: Option<&proto::Witness>) -> String {
    let Some(proto::Witness { stipulated, old_reason, new_reason }) = witness else {
        return String::new();
    };
    let is_short = stipulated.len() <= MAX_NAMED_TIMES;
    let named = stipulated.iter().filter(|(_, time)| is_short || **time != Default::default());
    let named = Vec::from_iter(
        named.map(|(service, time)| format!("{}={}", name_word(service), span(*time))),
    );
    let times = match (named.join(","), stipulated.len() - named.len()) {
        (times, _) if times.is_empty() => "no time for any service".to_owned(),
        (times, 0) => times,
        (times, others) => format!("{times}, and 0 for the other {others}"),
    };
    format!("{times}\nold: {old_reason}\nnew: {new_reason}")
}

fn add_providers(facts: &mut Facts, changes: &proto::ProviderChanges) {
    let summary = match (changes.lost_count, changes.gained_count) {
        _ if changes.undecided => "not judged within the time limit".to_owned(),
        (lost, gained) => format!("{lost} no longer admissible, {gained} newly admissible"),
    };
    facts.add("Providers", summary);
    if !changes.unprovided_services.is_empty() {
        let services = names(&changes.unprovided_services);
        facts.add("", format!("without a provider, and taken to answer at once: {services}"));
    }
    let rows = |all: &[proto::Rejection], when: &str| {
        table(
            all.iter()
                .map(rejection)
                .map(|[service, name, time, why]| [service, name, time, format!("{when}: {why}")]),
        )
    };
    facts.add("Lost", rows(&changes.lost, "new")).add("Gained", rows(&changes.gained, "old"));
}

pub(in crate::cli) fn comparison(response: &proto::CompareVersionsResponse) -> String {
    let found = response.relation();
    let mut facts = Facts::default();
    facts
        .add("Relation", format!("{}: {}", relation(found).to_uppercase(), meaning(found)))
        .add("Old", version(response.old_version.as_ref()))
        .add("New", version(response.new_version.as_ref()))
        .add("Note", differing_options(response))
        .add("Added", names(&response.added_services))
        .add("Removed", names(&response.removed_services))
        .add("Only old", witness(response.lost.as_ref()))
        .add("Only new", witness(response.gained.as_ref()));
    if let Some(changes) = &response.providers {
        add_providers(&mut facts, changes);
    }
    facts.0
}

pub(in crate::cli) fn history(versions: &[proto::ModelVersion]) -> String {
    let header = ["VERSION", "CREATED", "RELATION", "ANALYSIS", "TAGS", origin_heading(versions)]
        .map(String::from);
    let rows = versions.iter().map(|version| {
        [
            model(&version.model, version.version),
            timestamp(version.create_time),
            if version.version == 1 { "first" } else { relation(version.relation()) }.to_owned(),
            layout::options(version.default_options),
            version.tags.join(", "),
            version.deadline_origin().to_owned(),
        ]
    });
    table(once(header).chain(rows))
}
