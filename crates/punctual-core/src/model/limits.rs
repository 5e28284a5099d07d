//! How large a workflow may be. The table in `docs/reference/language.md` repeats these figures.

use super::{Problem, Span};

/// A bound on something that can be counted.
#[derive(Clone, Copy)]
pub struct SizeLimit {
    /// The most that is allowed.
    pub most: usize,
    counted: &'static str,
}

/// The size of a file.
pub const FILE_BYTES: SizeLimit = SizeLimit { most: 32 << 20, counted: "bytes in a file (32 MiB)" };
/// Statements, branches, arms, declarations and the terms of conditions, all together.
pub const PARTS: SizeLimit =
    SizeLimit { most: 500_000, counted: "statements, branches and other parts in a workflow" };
/// The statements `failure` and `step`, which importers add to the other parts.
pub const MARKS: SizeLimit =
    SizeLimit { most: 2_000_000, counted: "`failure` and `step` statements in a workflow" };
/// Blocks inside one another. An `else if` adds no level.
pub const NESTING: SizeLimit = SizeLimit { most: 1_000, counted: "levels of nesting" };
/// Parentheses and negations inside one another.
pub const CONDITION_NESTING: SizeLimit = SizeLimit { most: 250, counted: "levels in a condition" };
/// The branches of a flow that uses `after`. Their order takes a bit for each pair.
pub const ORDERED_BRANCHES: SizeLimit =
    SizeLimit { most: 20_000, counted: "branches in a flow that uses `after`" };
/// The branches of a race. Its bound has a term for each branch and each number of them that have ended.
pub const RACE_BRANCHES: SizeLimit = SizeLimit { most: 100, counted: "branches in a race" };
/// The digits of a backoff or a jitter, whose powers are worked out exactly.
pub const DECIMAL_DIGITS: SizeLimit = SizeLimit { most: 30, counted: "digits in a number" };
/// The length of a name.
pub const NAME_LENGTH: SizeLimit = SizeLimit { most: 500, counted: "characters in a name" };
/// The length of a label. A default label is a name with a little added.
pub const LABEL_LENGTH: SizeLimit = SizeLimit { most: 600, counted: "characters in a label" };
/// Elements, texts and comments in an XML file.
pub const XML_NODES: SizeLimit = SizeLimit { most: 4_000_000, counted: "XML nodes in a file" };
/// The attributes of one XML element. The parser compares each pair.
pub const XML_ATTRIBUTES: SizeLimit =
    SizeLimit { most: 1_000, counted: "attributes on an XML element" };
/// The parser copies every prefix in scope to each element that declares one.
pub const XML_BINDINGS: SizeLimit =
    SizeLimit { most: 50_000_000, counted: "namespace prefixes times namespace declarations" };
/// What an event of BPMN refers to is read once for each reference.
pub const XML_REFERRED: SizeLimit =
    SizeLimit { most: 32 << 20, counted: "bytes that a file's references stand for (32 MiB)" };
/// Keys and values in a JSON or YAML file. An alias counts as all that it stands for.
pub const DATA_VALUES: SizeLimit = SizeLimit {
    most: 10_000_000,
    counted: "keys and values in a file, with its aliases written out",
};
/// Lists and objects inside one another. A branch of a state machine is four levels further in.
pub const DATA_NESTING: SizeLimit =
    SizeLimit { most: 5_000, counted: "levels of lists and objects" };
/// States are gone over once for each loop around them, and once for each error named around them.
pub const IMPORT_STEPS: SizeLimit =
    SizeLimit { most: 20_000_000, counted: "steps to untangle loops and error handlers" };
/// What the functions, variables and substitutions of a template make, for one machine.
pub const TEMPLATE_TEXT: SizeLimit =
    SizeLimit { most: 64 << 20, counted: "bytes of text from a template's substitutions (64 MiB)" };
/// A value counts each time that a function or a variable leads to it.
pub const TEMPLATE_STEPS: SizeLimit =
    SizeLimit { most: 5_000_000, counted: "values visited to resolve a template" };
/// Functions and variables that need one another. Those that do so in a circle end here.
pub const TEMPLATE_NESTING: SizeLimit =
    SizeLimit { most: 100, counted: "levels of functions and variables in a template" };

impl SizeLimit {
    /// Refuses a count past the limit.
    pub fn check(self, count: usize, span: Span) -> Result<(), Problem> {
        if count <= self.most { Ok(()) } else { Err(self.exceeded().at(span, "past the limit")) }
    }

    /// The refusal, without a place.
    pub fn exceeded(self) -> Problem {
        Problem::new(format!("more than {} {}", self.most, self.counted))
    }
}
