//! Lowers BPMN 2.0 to the model, as `docs/reference/bpmn.md` describes.

#[expect(dead_code, reason = "nothing reads or lowers a process yet")]
mod process;

use super::texts::Texts;
use super::{Draft, ImportOptions};
use crate::model::Problem;

pub(super) fn names(_: &Texts) -> Result<Vec<String>, Vec<Problem>> {
    Err(vec![Problem::new("BPMN cannot be read yet")])
}

pub(super) fn import(_: &Texts, _: &ImportOptions) -> Result<Draft, Vec<Problem>> {
    Err(vec![Problem::new("BPMN cannot be read yet")])
}
