//! What the `punctual` package needs beyond the public interface. It may change in any release, as
//! may every method that is hidden from the documentation.

pub use crate::analysis::wording::{abridged, item, listing, suggestion};
pub use crate::analysis::{MAX_FAILURES, MAX_PATH_STEPS};
pub use crate::formats::drawing::drawing;
pub use crate::formats::hint::{name_word, option_hint, shell_word};
pub use crate::formats::recognise::is_collection;
pub use crate::formats::{assumed_under, convert, is_template_part, read_for, readable, table};
pub use crate::model::Workflow;
pub use crate::model::problem::quote;
pub use crate::model::tree::statements;

pub mod lint {
    pub use crate::lint::*;
}

#[cfg(feature = "z3")]
pub mod report {
    pub use crate::report::*;
}
