//! Reads workflow files, in this process or by uploading them.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::Path;

use super::client::{Client, MAX_RESPONSE_BYTES};
use super::{other_files, output};
use crate::api::{MAX_FILE_BYTES, ParsedFile};
use crate::cli::args::{self, values};
use crate::cli::error::{Error, Result};
use crate::proto::{self, ErrorReason, UploadModelRequest, UploadModelResponse};

pub(in crate::cli) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether an argument is a file rather than the name of a stored model.
pub(in crate::cli) fn exists(path: &Path) -> bool {
    is_stdin(path) || (path.exists() && !path.is_dir())
}

pub(in crate::cli) fn not_a_file(path: &Path) -> Error {
    Error::new(format!(
        "{} is not a file; if it is a stored model, name its server with --server",
        path.display()
    ))
}

pub(in crate::cli) fn import_belongs_to_push() -> Error {
    Error::new(
        "a stored version keeps the import options of its push: to change them, give them to `punctual push`",
    )
}

pub(super) fn bytes(path: &Path) -> io::Result<Vec<u8>> {
    let file: Box<dyn Read> =
        if is_stdin(path) { Box::new(io::stdin()) } else { Box::new(std::fs::File::open(path)?) };
    let mut bytes = Vec::new();
    if file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)? > MAX_FILE_BYTES {
        let message = format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20);
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

pub(super) fn name(path: &Path) -> String {
    if is_stdin(path) { "<stdin>".into() } else { path.display().to_string() }
}

/// A file's name for messages, and its content.
pub(in crate::cli) fn load(path: &Path) -> Result<(String, Vec<u8>)> {
    let name = name(path);
    let bytes = bytes(path).map_err(|error| Error::new(format!("cannot read {name}: {error}")))?;
    Ok((name, bytes))
}

/// The options without their files, which depend on the main one.
pub(in crate::cli) fn import_options(import: &args::Import) -> Result<proto::ImportOptions> {
    let durations = values::joined("--duration", &import.duration)?;
    let mut bounds = BTreeMap::new();
    for (label, count) in &import.loop_bound {
        if bounds.insert(label.clone(), *count).is_some_and(|other| other != *count) {
            let of = label.as_ref().map_or("all loops".to_owned(), |label| format!("`{label}`"));
            return Err(Error::new(format!("--loop-bound gives {of} two values")));
        }
    }
    Ok(proto::ImportOptions {
        durations,
        bad_labels: import.bad.clone(),
        loop_bound: bounds.get(&None).copied(),
        loop_bounds: bounds.into_iter().filter_map(|(label, n)| Some((label?, n))).collect(),
        assume_no_faults: import.assume_no_faults,
        workflow: import.workflow.clone().unwrap_or_default(),
        engine: import.engine().into(),
        files: BTreeMap::new(),
    })
}

/// The request that uploads a file, with the others that it needs. The caller adds the model's name.
pub(in crate::cli) fn request(
    path: &Path,
    options: proto::AnalysisOptions,
    import: &args::Import,
) -> Result<UploadModelRequest> {
    let mut import_options = import_options(import)?;
    let (file_name, source) = load(path)?;
    import_options.files =
        other_files::load(path, &source, import.workflow.as_deref(), &import.with)?;
    Ok(UploadModelRequest {
        source,
        file_name,
        import_options: Some(import_options),
        options: Some(options),
        max_response_bytes: MAX_RESPONSE_BYTES,
        ..Default::default()
    })
}

/// Reads a file in this process, and shows its warnings.
pub(in crate::cli) fn read(request: &UploadModelRequest) -> Result<ParsedFile> {
    let parsed = ParsedFile::new(request)?;
    for warning in &parsed.source.warnings {
        output::remark(warning.rendered.trim_end());
    }
    Ok(parsed)
}

/// Whether a request has import options that a server of an earlier release would ignore.
fn has_newer_options(request: &UploadModelRequest) -> bool {
    let options = request.import_options.as_ref();
    options.is_some_and(|it| !it.workflow.is_empty() || it.engine != 0 || !it.files.is_empty())
}

/// Explains why a server has refused a file that this process can read.
pub(in crate::cli) fn refused_only_by_server(refusal: Error) -> Error {
    let help = "help: this command line can read the file, so the server is probably of an earlier release: upgrade it";
    Error { message: format!("{}\n{help}", refusal.message.trim_end()), ..refusal }
}

/// Has a server read a file, and shows its warnings.
pub(in crate::cli) async fn upload(
    client: &Client,
    request: UploadModelRequest,
) -> Result<UploadModelResponse> {
    // An earlier release refuses templates and BPMN, but would accept any other file even if these
    // options do not fit it. This also keeps the files from being sent in vain.
    if has_newer_options(&request) {
        ParsedFile::new(&request)?;
    }
    let response = client.response(client.models().upload_model(request.clone()).await);
    let response = response.map_err(|refusal| match refusal.reason {
        // The server's answer has room for the first errors only; reading the file here finds all.
        ErrorReason::InvalidModel => {
            ParsedFile::new(&request).map_or_else(Error::from, |_| refused_only_by_server(refusal))
        }
        _ => refusal,
    })?;
    for warning in response.outline.iter().flat_map(|outline| &outline.warnings) {
        output::remark(warning.rendered.trim_end());
    }
    Ok(response)
}
