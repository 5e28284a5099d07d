//! Texts that are put together from several places of a template.
//!
//! What only a deployment knows is a *symbol*: a placeholder such as `${Stage}`, which reads as an
//! open value in a definition. Equal symbols stand for equal values, so names can still be compared.

use std::borrow::Cow;
use std::fmt::{self, Write};

use crate::model::Span;

pub(super) const REGION: &str = "${AWS.Region}";
pub(super) const ACCOUNT: &str = "${AWS.AccountId}";

/// The symbol of this name. It has no colon, and needs no quotes or escapes in JSON or YAML.
pub(super) fn symbol(name: &str) -> String {
    let mut symbol = String::from("${");
    for c in name.replace("::", ".").chars() {
        match c {
            _ if c.is_alphanumeric() || "._-@".contains(c) => symbol.push(c),
            _ => drop(write!(symbol, "%{:02X}", u32::from(c))),
        }
    }
    symbol + "}"
}

/// The symbol for the name that a resource gets.
pub(super) fn name_of(resource: &str) -> String {
    symbol(&format!("@{resource}"))
}

/// The ARN of something in the template's own region and account.
pub(super) fn own_arn(service: &str, kind: &str, name: &str) -> String {
    format!("arn:${{AWS.Partition}}:{service}:{REGION}:{ACCOUNT}:{kind}:{name}")
}

#[derive(Clone)]
pub(super) struct Piece<'t> {
    pub(super) text: Cow<'t, str>,
    /// The string or the file that it was cut from.
    pub(super) span: Span,
    /// Whether it holds symbols, which no substitution may take for placeholders.
    pub(super) is_symbolic: bool,
}

#[derive(Clone, Default)]
pub(super) struct Pieces<'t>(pub(super) Vec<Piece<'t>>);

impl fmt::Display for Pieces<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|piece| formatter.write_str(&piece.text))
    }
}

/// The first placeholder that starts with `opening`: the text before it, its name, and the rest.
pub(super) fn next_placeholder<'a>(text: &'a str, opening: &str) -> Option<[&'a str; 3]> {
    let first = text.find(opening)?;
    let end = first + text[first..].find('}')?;
    let start = text[..end].rfind(opening)?;
    Some([&text[..start], &text[start + opening.len()..end], &text[end + 1..]])
}
