//! Lowers BPMN 2.0 to the model, as `docs/reference/bpmn.md` describes.

#[expect(dead_code, reason = "nothing lowers a process yet")]
mod process;
mod read;

use super::texts::Texts;
use super::{Draft, ImportOptions};
use crate::model::Problem;
pub(super) use read::names;

pub(super) fn import(texts: &Texts, options: &ImportOptions) -> Result<Draft, Vec<Problem>> {
    read::read(texts, options, &mut Draft::default())?;
    Err(vec![Problem::new("BPMN cannot be analysed yet")])
}
