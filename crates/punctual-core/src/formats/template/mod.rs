//! Reads the state machines of a deployment template.

use super::texts::Texts;
use super::writer::Form;
use super::{Draft, ImportOptions};
use crate::model::{Problem, Time};

pub(super) fn names(_: &Texts) -> Result<Vec<String>, Vec<Problem>> {
    Err(vec![Problem::new("templates cannot be read yet")])
}

pub(super) fn references(_: &Texts, _: &ImportOptions) -> Vec<String> {
    Vec::new()
}

pub(super) fn import(
    _: &Texts,
    _: &ImportOptions,
    _: Option<Time>,
    _: Form,
) -> Result<Draft, Vec<Problem>> {
    Err(vec![Problem::new("templates cannot be read yet")])
}
