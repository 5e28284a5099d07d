//! Notices a satisfied verdict on an imported file that counts no time for the engine.

use super::analysis::OpenAnalysis;
use super::client::Client;
use crate::api::ParsedFile;
use crate::cli::args::values::VersionName;
use crate::cli::render::Uncounted;
use crate::proto::{self, CheckSatRequest, CheckSatResponse, Semantics, Verdict};
use crate::{Format, Time};

/// A larger stored version is not fetched just for the figure.
const MAX_FETCHED_BYTES: i32 = 1 << 20;

/// `None` unless `response` is such a verdict.
pub(in crate::cli) async fn uncounted(
    analysis: &OpenAnalysis,
    request: &CheckSatRequest,
    response: &CheckSatResponse,
) -> Option<Uncounted> {
    let options = response.options?;
    let counts_none = [options.overhead, options.lateness].map(Option::unwrap_or_default)
        == [Default::default(); 2];
    let is_paper = options.semantics() == Semantics::Paper;
    if response.verdict() != Verdict::Satisfied || !counts_none || is_paper {
        return None;
    }
    let room = match analysis {
        OpenAnalysis::File { parsed, .. } if parsed.source.format == Format::Ltc => return None,
        OpenAnalysis::File { parsed, .. } => parsed.most_overhead(request),
        OpenAnalysis::Server { client, .. } => {
            let (model, version) = (response.model.clone(), response.version);
            let name = VersionName { model, version, tag: String::new() };
            let stored = client.get_version(name.clone(), true).await.ok()?.model_version?;
            if stored.format() == proto::Format::Ltc {
                return None;
            }
            let sizes = stored.files.iter().map(|file| file.size_bytes);
            match sizes.fold(stored.size_bytes, i32::saturating_add) {
                ..=MAX_FETCHED_BYTES => most_for_stored(client, name, options, request).await,
                _ => None,
            }
        }
    };
    Some(Uncounted { room })
}

async fn most_for_stored(
    client: &Client,
    name: VersionName,
    options: proto::AnalysisOptions,
    request: &CheckSatRequest,
) -> Option<Time> {
    let (_, upload) = super::analysis::download_version(client, name, options).await.ok()?;
    ParsedFile::new(&upload).ok()?.most_overhead(request)
}
