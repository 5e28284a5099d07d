//! Writes command-line options into messages, so that they can be pasted into a shell.

use crate::model::limits::LABEL_LENGTH;
use crate::model::problem::printable;

/// A text as one word of a shell command: as it is if that is safe, and otherwise in quotes.
/// Unprintable characters are shown as escapes, since a message must never hold them.
pub fn shell_word(text: &str) -> String {
    let text = printable(text);
    // Quoting only fails on NUL, which is unprintable.
    shlex::try_quote(&text).map(Into::into).unwrap_or_default()
}

/// A name as it stands in an option's value, such as `'Create and lock'`.
pub fn name_word(name: &str) -> String {
    let mut escaped = String::new();
    // A longer name is refused, so no option is of use for it.
    for c in name.chars().take(LABEL_LENGTH.most) {
        // The command line splits values at these characters, unless a backslash protects them.
        escaped.extend(matches!(c, ',' | '=' | '@' | '\\').then_some('\\'));
        escaped.push(c);
    }
    shell_word(&escaped)
}

/// An option whose value starts with a name, as in `--loop-bound 'Create and lock'=N`. `rest`
/// follows the name as it is.
pub fn option_hint(flag: &str, name: &str, rest: &str) -> String {
    // As a word of its own, a value with a leading dash would be taken for another option.
    let separator = if name.starts_with('-') { '=' } else { ' ' };
    format!("{flag}{separator}{}{rest}", name_word(name))
}

/// An option whose value is taken as it is, as in `--workflow 'Order, express'`.
pub fn whole_option_hint(flag: &str, value: &str) -> String {
    let separator = if value.starts_with('-') { '=' } else { ' ' };
    let value: String = value.chars().take(LABEL_LENGTH.most).collect();
    format!("{flag}{separator}{}", shell_word(&value))
}
