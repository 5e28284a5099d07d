//! Chooses one of the workflows in a file.

use super::ImportOptions;
use crate::model::Problem;
use crate::model::problem::{closest, quote};

/// How many names a message lists.
const LISTED: usize = 20;

/// The index of the workflow that the options name. Without a name it is the only one, or else the
/// `default`. `noun` is what the format calls a workflow.
pub(super) fn choose(
    names: &[&str],
    default: Option<usize>,
    options: &ImportOptions,
    noun: &str,
) -> Result<usize, Problem> {
    let Some(first) = names.first() else {
        return Err(Problem::new(format!("the file has no {noun}")));
    };
    let Some(wanted) = &options.workflow else {
        return default.or((names.len() == 1).then_some(0)).ok_or_else(|| {
            let hint = super::hint::whole_option_hint("--workflow", first);
            Problem::new(format!("the file has more than one {noun}: {}", listed(names, LISTED)))
                .help(format!("choose one, as in `{hint}`"))
        });
    };
    names.iter().position(|name| name == wanted).ok_or_else(|| {
        let help = match closest(wanted, names.iter().copied()) {
            Some(meant) => format!("did you mean {}?", quote(meant)),
            None => format!("it has {}", listed(names, LISTED)),
        };
        Problem::new(format!("the file has no {noun} named {}", quote(wanted))).help(help)
    })
}

/// The first `most` of some names, for a sentence.
pub(super) fn listed(names: &[&str], most: usize) -> String {
    let mut words = Vec::from_iter(names.iter().take(most).map(|name| quote(name)));
    words.extend((names.len() > most).then(|| format!("{} more", names.len() - most)));
    match words.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
        _ => words.concat(),
    }
}
