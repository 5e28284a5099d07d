//! Deployment templates. What follows a line `~~~` is the file `other.yml`.

use punctual_core::{ImportOptions, references, workflows};

use crate::workflow;

const SEPARATOR: &[u8] = b"\n~~~\n";
const OTHER: &str = "other.yml";

pub fn check(bytes: &[u8]) {
    let end = bytes.windows(SEPARATOR.len()).position(|it| it == SEPARATOR);
    let main = &bytes[..end.unwrap_or(bytes.len())];
    let mut options = ImportOptions::default();
    options.loop_bound = Some(2);
    options.files.extend(end.map(|end| (OTHER.into(), bytes[end + SEPARATOR.len()..].to_vec())));
    for name in workflows("input", main, &options).unwrap_or_default().into_iter().take(4) {
        options.workflow = Some(name);
        let Some(source) = workflow::read_with(main, &options) else { continue };
        workflow::analyse(&source.model);
        if source.deadline_origin.is_some() {
            assert!(source.model.deadline().is_some(), "only a deadline has an origin");
        }
        // A server gets only the files that are referred to.
        if end.is_some() && !references(main, &options).iter().any(|it| it.contains(OTHER)) {
            let mut alone = options.clone();
            alone.files.clear();
            let again = workflow::read_with(main, &alone).map(|it| it.model);
            assert!(again == Some(source.model), "a file matters that nothing refers to");
        }
    }
}
