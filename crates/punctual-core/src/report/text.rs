//! Times, sentences and formulas as the page gets them: printable, and of a bounded length.

use crate::constraint::Constraint;
use crate::model::Time;
use crate::model::problem::printable;

const MAX_REMARKS: usize = 100;
const MAX_SENTENCE_CHARS: usize = 1_000;

/// As a string, since a JSON number would pass through a float.
pub(super) fn nanos(time: Time) -> String {
    time.as_nanos().to_string()
}

/// Text for display, without the characters that would reorder its neighbours.
pub(super) fn clipped(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

/// A name, and then each part of it that ends before a dot, longest first. What has no statement of
/// its own, such as the event `L.failed`, belongs to the statement `L`.
pub(super) fn stems(name: &str) -> impl Iterator<Item = &str> {
    std::iter::once(name).chain(name.rmatch_indices('.').map(|(end, _)| &name[..end]))
}

pub(super) fn sentence(text: &str) -> String {
    clipped(text, MAX_SENTENCE_CHARS)
}

pub(super) fn remarks(all: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut all = all.into_iter();
    let mut shown = Vec::from_iter(all.by_ref().take(MAX_REMARKS).map(|it| sentence(&it)));
    shown.extend(Some(all.count()).filter(|&n| n > 0).map(|n| format!("{n} more are left out.")));
    shown
}

/// A part of a formula would mislead, so a long one is left out whole.
pub(super) fn formula(constraint: &Constraint, max_chars: usize) -> Option<String> {
    let text = (constraint.nodes().len() <= max_chars).then(|| constraint.to_string())?;
    (text.chars().count() <= max_chars).then(|| printable(&text))
}
