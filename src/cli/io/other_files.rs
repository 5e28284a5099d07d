//! Loads the files that a workflow needs besides its own: those that it refers to, and those that
//! the user names with `--with`.
//!
//! Whoever wrote a template need not be the one who runs the command. So a reference is followed
//! only to a definition inside the project, and nothing of any other file is shown or sent.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use super::{file, output};
use crate::ImportOptions;
use crate::api::ensure_files_fit;
use crate::cli::error::{Error, Result};
use punctual_core::internal::lint::content_is_workflow;
use punctual_core::internal::{is_collection, is_template_part, quote};
use punctual_core::references;

/// A relative name, as the number of folders that it goes up and the path down from there.
pub(super) fn steps(name: &str) -> Option<(usize, PathBuf)> {
    let (mut up, mut down) = (0, PathBuf::new());
    for part in Path::new(name).components() {
        match part {
            Component::Normal(part) => down.push(part),
            Component::ParentDir => up += usize::from(!down.pop()),
            Component::CurDir => {}
            Component::RootDir | Component::Prefix(_) => return None,
        }
    }
    down.file_name().is_some().then_some((up, down))
}

/// The name by which a file in `folder` refers to `path`. Both are canonical.
fn name_from(folder: &Path, path: &Path) -> String {
    let shared = folder.iter().zip(path).take_while(|(a, b)| a == b).count();
    let up = folder.iter().skip(shared).map(|_| "..".into());
    Vec::from_iter(up.chain(path.iter().skip(shared).map(|it| it.to_string_lossy()))).join("/")
}

/// The content of a regular file that is a definition, or else why it is not taken. A whole
/// template or Terraform state is taken only if the user has named it.
fn definition(path: &Path, is_named: bool) -> Result<Vec<u8>, String> {
    if !path.is_file() {
        return Err("it is not a regular file".into());
    }
    let bytes = file::bytes(path).map_err(|error| error.to_string())?;
    ((content_is_workflow(&bytes) && (is_named || !is_collection(&bytes)))
        || is_template_part(&bytes))
    .then_some(bytes)
    .ok_or("it is neither BPMN nor a definition that a template can use".into())
}

/// Where references may lead. All paths are canonical, so a link counts as what it points to.
struct Project {
    /// The main file's folder.
    folder: PathBuf,
    /// The files that the user has named.
    named: BTreeSet<PathBuf>,
}

impl Project {
    fn find(&self, name: &str) -> Result<PathBuf, String> {
        let (up, down) = steps(name).ok_or("it is not a relative path")?;
        let start = self.folder.ancestors().take(up + 1).last().unwrap_or(&self.folder);
        let path = start.join(down).canonicalize().map_err(|error| error.to_string())?;
        // Many projects keep their templates in a folder beside that of their state machines.
        let is_inside = path.starts_with(self.folder.parent().unwrap_or(&self.folder))
            || Path::new(".").canonicalize().is_ok_and(|it| path.starts_with(it));
        if is_inside || self.named.contains(&path) {
            return Ok(path);
        }
        Err("it lies outside the working directory and the folder above the template's; to allow it, name it with --with".into())
    }
}

/// The other files for the `workflow` in the file `main`, or for all its workflows, each under its
/// name as seen from that file's folder. A reference that is not followed gets a note here, and an
/// error at its place from the reader.
pub(in crate::cli) fn load(
    main: &Path,
    source: &[u8],
    workflow: Option<&str>,
    with: &[PathBuf],
) -> Result<BTreeMap<String, Vec<u8>>> {
    let mut options = ImportOptions::default();
    options.workflow = workflow.map(String::from);
    let mut wanted = references(source, &options);
    if wanted.is_empty() && with.is_empty() {
        return Ok(BTreeMap::new());
    }
    let unreadable =
        |path: &Path, cause: String| Error::new(format!("cannot use {}: {cause}", path.display()));
    let canonical =
        |path: &Path| path.canonicalize().map_err(|it| unreadable(path, it.to_string()));
    let folder = main.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let named = with.iter().map(|path| canonical(path)).collect::<Result<_>>()?;
    let project = Project { folder: canonical(folder)?, named };

    let mut tried = BTreeSet::new();
    let add = |files: &mut Vec<(String, Vec<u8>)>, name, bytes| {
        files.push((name, bytes));
        ensure_files_fit(source, files.iter().map(|(_, bytes)| bytes))
    };
    // A file that is loaded may refer to further ones.
    while !wanted.is_empty() {
        for name in wanted.into_iter().filter(|name| tried.insert(name.clone())) {
            match project.find(&name).and_then(|path| definition(&path, false)) {
                Ok(bytes) => add(&mut options.files, name, bytes)?,
                Err(cause) => output::remark(format_args!(
                    "note: {} refers to {}, which is not read: {cause}",
                    file::name(main),
                    quote(&name)
                )),
            }
        }
        wanted = references(source, &options);
        wanted.retain(|name| !tried.contains(name));
    }
    // A file may turn out not to hold the part that it was loaded for.
    let needed = BTreeSet::from_iter(references(source, &options));
    options.files.retain(|(name, _)| needed.contains(name));
    let loaded = options.files.iter().filter_map(|(name, _)| project.find(name).ok());
    let mut taken = BTreeSet::from_iter(loaded.chain(main.canonicalize()));
    for given in with {
        let path = canonical(given)?;
        if taken.insert(path.clone()) {
            let bytes = definition(&path, true).map_err(|cause| unreadable(given, cause))?;
            add(&mut options.files, name_from(&project.folder, &path), bytes)?;
        }
    }
    Ok(options.files.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_goes_up_and_then_down() {
        assert_eq!(steps("./a/b.json"), Some((0, "a/b.json".into())));
        assert_eq!(steps("a/../../../b/./c"), Some((2, "b/c".into())));
        for name in ["", ".", "..", "a/..", "/a"] {
            assert_eq!(steps(name), None, "{name}");
        }
        assert_eq!(name_from(Path::new("/p/a"), Path::new("/p/a/x/y")), "x/y");
        assert_eq!(name_from(Path::new("/p/a/b"), Path::new("/p/c/y")), "../../c/y");
    }
}
