//! Finds the workflows among files and in folders.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use ignore::WalkBuilder;

use super::file;
use punctual_core::internal::lint::{content_is_workflow, name_is_workflow};
use punctual_core::{ImportOptions, references};

/// A file that is, or should be, a workflow. It may also be a folder that cannot be searched.
pub(in crate::cli) struct Found {
    pub name: String,
    pub path: PathBuf,
    pub bytes: io::Result<Vec<u8>>,
}

/// The workflows in the order of `paths`, those of a folder by name, and each once. A file that is
/// named counts as one whatever it holds, unless `skips_others` is set. A definition that one of the
/// templates refers to is part of that, and is left out.
pub(in crate::cli) fn find(paths: &[PathBuf], skips_others: bool) -> Vec<Found> {
    let mut found = Vec::from_iter(candidates(paths, skips_others));
    let parts: HashSet<PathBuf> = found.iter().flat_map(Found::references).collect();
    found.retain(|it| !it.path.canonicalize().is_ok_and(|path| parts.contains(&path)));
    found
}

impl Found {
    fn new(path: &Path, bytes: io::Result<Vec<u8>>) -> Self {
        Self { name: name(path), path: path.into(), bytes }
    }

    /// The canonical paths of the other files that it refers to.
    fn references(&self) -> Vec<PathBuf> {
        let names = self.bytes.iter().flat_map(|it| references(it, &ImportOptions::default()));
        let (folder, own) =
            (self.path.parent().unwrap_or(&self.path), self.path.canonicalize().ok());
        let paths = names.filter_map(|name| folder.join(name).canonicalize().ok());
        paths.filter(|path| Some(path) != own.as_ref()).collect()
    }
}

fn candidates(paths: &[PathBuf], skips_others: bool) -> impl Iterator<Item = Found> {
    let mut seen = HashSet::new();
    let mut take = move |path: &Path, is_workflow: Option<bool>| {
        let identity = || path.canonicalize().unwrap_or_else(|_| path.into());
        if is_workflow == Some(false) || seen.contains(&identity()) {
            return None;
        }
        let bytes = file::bytes(path);
        let is_other = match &bytes {
            Ok(bytes) => is_workflow.is_none() && !content_is_workflow(bytes),
            Err(error) => is_workflow.is_none() && error.kind() == io::ErrorKind::FileTooLarge,
        };
        (!is_other && seen.insert(identity())).then(|| Found::new(path, bytes))
    };
    paths.iter().flat_map(|path| files(path)).filter_map(move |entry| match entry {
        Ok((path, is_named)) if is_named && !(skips_others && path.is_file()) => {
            take(&path, Some(true))
        }
        Ok((path, _)) => take(&path, name_is_workflow(&path.to_string_lossy())),
        Err(found) => Some(found),
    })
}

/// The files under a path, each with whether it is that path itself. As in Git, the rules of a
/// `.gitignore` hold inside its repository.
fn files(path: &Path) -> Vec<Result<(PathBuf, bool), Found>> {
    if !path.is_dir() {
        return vec![Ok((path.into(), true))];
    }
    let entries = WalkBuilder::new(path).sort_by_file_name(Ord::cmp).build();
    let file = |entry: Result<ignore::DirEntry, _>| match entry {
        Ok(entry) => entry.path().is_file().then(|| Ok((entry.into_path(), false))),
        Err(ignore::Error::WithPath { path, err }) => {
            let error = err.io_error().map(|it| it.kind().into())?;
            Some(Err(Found::new(&path, Err(error))))
        }
        // What remains is a pattern in an ignore file that has no meaning, which Git passes over too.
        Err(error) => Some(Err(Found::new(path, Err(error.into_io_error()?)))),
    };
    entries.filter_map(file).collect()
}

fn name(path: &Path) -> String {
    let shorter = path.strip_prefix(".").ok().filter(|it| !it.as_os_str().is_empty());
    file::name(shorter.filter(|it| !file::is_stdin(it)).unwrap_or(path))
}
