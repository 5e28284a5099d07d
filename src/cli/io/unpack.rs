//! Writes the files of a stored version into a folder, where their references to each other hold.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::other_files::steps;
use crate::cli::error::{Error, Result};
use punctual_core::internal::quote;

/// Stands in for a name that the version does not have.
const UNNAMED: &str = "workflow";

/// The path of the main file, and then those of the `others`. Each only goes down, whatever names a
/// server sends: the main file lies as deep as the others go up from it.
fn paths<'a>(main: &str, others: impl Iterator<Item = &'a String>) -> Result<Vec<PathBuf>> {
    let refuse = |name| Error::new(format!("{} is no name for a file", quote(name)));
    let others = others.map(|name| steps(name).ok_or_else(|| refuse(name)));
    let others = others.collect::<Result<Vec<_>>>()?;
    let depth = others.iter().map(|(up, _)| *up).max().unwrap_or(0);

    let is_plain = |part: &&str| {
        steps(part).is_some() && !part.contains(|c: char| c.is_control() || "<>:".contains(c))
    };
    let known = main.rsplit(['/', '\\']).take_while(is_plain);
    let mut parts = Vec::from_iter(known.chain(std::iter::repeat(UNNAMED)).take(depth + 1));
    parts.reverse();
    let others =
        others.iter().map(|(up, down)| PathBuf::from_iter(&parts[..depth - up]).join(down));
    Ok(std::iter::once(PathBuf::from_iter(&parts)).chain(others).collect())
}

/// Fills a new or empty `folder`. Returns the path of the main file, and then those of the `others`.
pub(in crate::cli) fn unpack(
    folder: &Path,
    (name, source): (&str, &Vec<u8>),
    others: &BTreeMap<String, Vec<u8>>,
) -> Result<Vec<PathBuf>> {
    let paths = Vec::from_iter(paths(name, others.keys())?.iter().map(|it| folder.join(it)));
    let mut contents = BTreeMap::new();
    for (path, bytes) in paths.iter().zip(std::iter::once(source).chain(others.values())) {
        if contents.insert(path, bytes).is_some_and(|other| other != bytes) {
            let path = quote(&path.to_string_lossy());
            return Err(Error::new(format!("two files of the version would both be {path}")));
        }
    }
    let write = || {
        fs::create_dir_all(folder)?;
        // So nothing is overwritten, and there is no link that could lead out of the folder.
        if fs::read_dir(folder)?.next().is_some() {
            return Err(io::Error::other("it is not empty"));
        }
        contents.iter().try_for_each(|(path, bytes)| {
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            File::create_new(path)?.write_all(bytes)
        })
    };
    write()
        .map_err(|error| Error::new(format!("cannot write to {}: {error}", folder.display())))?;
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn placed(main: &str, others: &[&str]) -> Result<Vec<String>> {
        let others = Vec::from_iter(others.iter().map(|it| it.to_string()));
        Ok(paths(main, others.iter())?.iter().map(|it| it.display().to_string()).collect())
    }

    #[test]
    fn every_path_stays_inside_the_folder() {
        assert_eq!(placed("/p/app/t.yaml", &["./m/a"]).unwrap(), ["t.yaml", "m/a"]);
        assert_eq!(
            placed("p/app/t.yaml", &["../m/a", "b"]).unwrap(),
            ["app/t.yaml", "m/a", "app/b"]
        );
        assert_eq!(placed("../t", &["x/../../../a"]).unwrap(), ["workflow/workflow/t", "a"]);
        for main in ["", "..", "a/..", "<stdin>", "/"] {
            assert_eq!(placed(main, &[]).unwrap(), ["workflow"], "{main}");
        }
        assert!(placed("t", &["/a"]).is_err() && placed("t", &[".."]).is_err());
    }
}
