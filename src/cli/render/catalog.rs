//! What a server stores.

use std::iter::once;
use std::path::PathBuf;

use super::answers::deadline_of;
use super::arguments::arguments;
use super::comparison::relation;
use super::layout::{self, Facts, counted, model, names, origin_heading, table, timestamp};
use crate::proto::{self, analysis::State};
use crate::store::archive::Counts;

fn add_analysis(facts: &mut Facts, analysis: Option<&proto::Analysis>) {
    let Some(analysis) = analysis else { return };
    let state = match analysis.state() {
        State::Queued => "queued",
        State::Running => "running",
        State::Succeeded => "succeeded",
        State::Failed => "failed",
        State::Cancelled => "cancelled",
        State::Unspecified => "in an unknown state",
    };
    facts.add("Analysis", format!("{state} ({})", layout::options(analysis.options)));
    facts.add("Deadline", deadline_of(analysis)).add("Id", &analysis.id);
}

pub(in crate::cli) fn upload(
    response: &proto::UploadModelResponse,
    tags: &[String],
    gated: bool,
) -> String {
    let news = if response.created { "new version" } else { "unchanged" };
    let mut facts = Facts::default();
    facts.add("Model", format!("{} ({news})", model(&response.model, response.version)));
    if response.relation() != proto::Relation::Unspecified {
        // Versions are gapless, and only the latest one can be unchanged.
        let latest = model(&response.model, response.version - i32::from(response.created));
        facts.add("Compared with", format!("{latest}, the latest stored version"));
    } else if gated {
        facts.add("Compared with", "nothing, since no version had this name");
    }
    facts.add("Relation", relation(response.relation()));
    facts.add("Tagged", tags.join(", "));
    add_analysis(&mut facts, response.analysis.as_ref());
    if let Some(outline) = &response.outline {
        facts
            .add("Other files", names(&outline.files))
            .add("Assumed", outline.assumptions.join("\n"));
    }
    facts.0
}

/// A version whose files were written to `paths`, the main one first.
pub(in crate::cli) fn pulled(
    version: &proto::ModelVersion,
    paths: &[PathBuf],
    declared: proto::AnalysisOptions,
) -> String {
    let paths = Vec::from_iter(paths.iter().map(|it| it.to_string_lossy().into_owned()));
    let arguments = arguments(version, &paths, declared).join(" ");
    let mut facts = Facts::default();
    facts
        .add("Model", model(&version.model, version.version))
        .add("Files", table(paths.iter().map(|path| [path.clone()])))
        .add("Read it with", format!("punctual validate {arguments}"));
    facts.0
}

pub(in crate::cli) fn cancellation(response: &proto::CancelAnalysisResponse) -> String {
    let mut facts = Facts::default();
    if let Some(analysis) = &response.analysis {
        facts.add("Model", model(&analysis.model, analysis.version));
    }
    add_analysis(&mut facts, response.analysis.as_ref());
    facts.0
}

pub(in crate::cli) fn deletion(name: &str, response: &proto::DeleteModelResponse) -> String {
    format!("deleted {name} with its {}\n", counted(response.deleted_version_count, "version"))
}

pub(in crate::cli) fn models(response: &proto::ListModelsResponse) -> String {
    let rows = response.models.iter().map(|model| {
        [model.name.clone(), model.latest_version.to_string(), timestamp(model.update_time)]
    });
    table(once(["NAME", "LATEST", "UPDATED"].map(String::from)).chain(rows))
}

pub(in crate::cli) fn versions(versions: &[proto::ModelVersion]) -> String {
    let header =
        ["VERSION", "CREATED", "FORMAT", "SHA-256", "ANALYSIS", "TAGS", origin_heading(versions)]
            .map(String::from);
    let rows = versions.iter().map(|version| {
        [
            model(&version.model, version.version),
            timestamp(version.create_time),
            layout::format(version.format()).to_owned(),
            version.sha256.chars().take(12).collect(),
            layout::options(version.default_options),
            version.tags.join(", "),
            version.deadline_origin().to_owned(),
        ]
    });
    table(once(header).chain(rows))
}

pub(in crate::cli) fn archived(counts: &Counts) -> String {
    let count = |table| format!("{table}: {}", counts.get(table).unwrap_or(&0));
    ["versions", "tags", "analyses", "jobs", "providers"].map(count).join(", ")
}
