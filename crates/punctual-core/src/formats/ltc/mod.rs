//! Punctual's own language, as `docs/reference/language.md` describes it.

mod cursor;
mod expression;
mod handlers;
mod lexer;
mod printer;
mod retry;
#[cfg(test)]
mod round_trip;
mod statement;
mod workflow;

#[cfg(feature = "z3")]
pub(crate) use printer::condition_text;
pub(super) use printer::print;
pub(super) use workflow::parse;

use crate::model::Comparison;

const COMPARISONS: [Comparison; 6] = [
    Comparison::Equal,
    Comparison::NotEqual,
    Comparison::Less,
    Comparison::AtMost,
    Comparison::Greater,
    Comparison::AtLeast,
];

/// The words that are no variable in a condition, unless they are in backticks.
const CONDITION_WORDS: [&str; 6] = ["and", "or", "not", "true", "false", "unknown"];
