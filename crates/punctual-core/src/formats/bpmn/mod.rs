//! Lowers BPMN 2.0 to the model, as `docs/reference/bpmn.md` describes.

mod lower;
mod process;
mod read;
mod terms;

use super::texts::Texts;
use super::{Draft, ImportOptions};
use crate::model::Problem;
pub(super) use read::names;

pub(super) fn import(texts: &Texts, options: &ImportOptions) -> Result<Draft, Vec<Problem>> {
    let mut draft = Draft::default();
    let definitions = read::read(texts, options, &mut draft)?;
    // An option with a label goes before the file's own bound, and that before a bound for all.
    let mut options = options.clone();
    options.loop_bounds.extend(definitions.loop_bounds.iter().cloned());
    let mut draft = lower::lower(&definitions, &options, draft).map_err(|it| vec![it])?;
    if options.lenient {
        terms::keep(&definitions, &mut draft);
    }
    Ok(draft)
}
