//! The work of one job, in a child process, and the messages that pass to it and back.

use std::io;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use crate::isolation::{Parent, Process};
use crate::store::{AnalysisKey, Failure, FailureKind, Job, Outcome, Summary};
use crate::{Analysis, ImportOptions, Progress, read};

/// How often a child reports its progress, which is several times for each renewal of its lease.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(125);

/// Tells a child what to synthesize. The next frame holds the file's bytes.
#[derive(Serialize, Deserialize)]
struct JobRequest {
    file_name: String,
    import_options: ImportOptions,
    key: AnalysisKey,
}

#[derive(Serialize, Deserialize)]
enum Report {
    Progress(Progress),
    /// The next frame holds the encoded analysis.
    Succeeded(Summary),
    Failed(Failure),
}

/// Has `child` do a job, and passes on its progress.
pub(super) async fn delegate(
    child: &mut Process,
    job: Job,
    progress: &watch::Sender<Progress>,
) -> io::Result<Outcome> {
    let Job { file_name, source, import_options, analysis, .. } = job;
    child.send(&JobRequest { file_name, import_options, key: analysis.key }, &[&source]).await?;
    drop(source);
    loop {
        match child.receive().await? {
            Report::Progress(so_far) => {
                progress.send_replace(so_far);
            }
            Report::Succeeded(summary) => {
                return Ok(Outcome::Succeeded { summary, bytes: child.receive_bytes().await? });
            }
            Report::Failed(failure) => return Ok(Outcome::Failed(failure)),
        }
    }
}

/// The main function of a job's child: receives one job, and reports its progress and outcome.
pub(crate) fn work_for(parent: &Parent) -> io::Result<()> {
    let (request, source) = (parent.receive()?, parent.receive_bytes()?);
    let mut reported = Instant::now();
    let observer = |so_far| {
        if reported.elapsed() >= PROGRESS_INTERVAL {
            reported = Instant::now();
            // Without a parent, this process is about to end anyway.
            parent.send(&Report::Progress(so_far), &[]).ok();
        }
        ControlFlow::Continue(())
    };
    match synthesize(&request, &source, observer) {
        Ok((summary, bytes)) => parent.send(&Report::Succeeded(summary), &[&bytes]),
        Err(failure) => parent.send(&Report::Failed(failure), &[]),
    }
}

/// Reads the file and synthesizes everything that look-ups will need.
fn synthesize(
    request: &JobRequest,
    source: &[u8],
    observer: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<(Summary, Vec<u8>), Failure> {
    let mut source = read(&request.file_name, source, &request.import_options)
        .map_err(|error| Failure { kind: FailureKind::InvalidModel, message: error.to_string() })?;
    request.key.adapt(&mut source.model)?;
    let analysis = Analysis::synthesize_observed(&source.model, &request.key.options(), observer)?;
    // The encoding keeps the normal form only once it has been asked for.
    analysis.sltc_dnf();
    Ok((Summary::of(&analysis, source.assumptions), analysis.to_bytes()))
}
