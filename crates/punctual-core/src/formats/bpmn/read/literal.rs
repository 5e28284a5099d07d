//! Tells the literals among the engines' expressions: those of FEEL (`=…`) and of JUEL (`${…}`).

/// The inside of an expression that makes up a whole text.
fn expression(text: &str) -> Option<&str> {
    let juel = || text.strip_prefix(['$', '#'])?.strip_prefix('{')?.strip_suffix('}');
    text.strip_prefix('=').or_else(juel).map(str::trim)
}

fn has_expression(text: &str) -> bool {
    text.starts_with('=') || text.contains("${") || text.contains("#{")
}

fn unquoted(text: &str) -> Option<&str> {
    let quote = text.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    text[1..].strip_suffix(quote).filter(|inside| !inside.contains([quote, '\\'])).map(str::trim)
}

/// What stands between the parentheses, if the text is one call of this function.
fn arguments<'a>(text: &'a str, function: &str) -> Option<&'a str> {
    Some(text.strip_prefix(function)?.trim_start().strip_prefix('(')?.strip_suffix(')')?.trim())
}

/// A text as it stands, or the string that an expression spells out. `None` if it is computed.
pub(super) fn string(text: &str) -> Option<&str> {
    match has_expression(text) {
        true => unquoted(expression(text)?),
        false => Some(unquoted(text).unwrap_or(text)),
    }
}

/// Like [`string`], and also FEEL's ways to write a duration or a cycle, as ISO 8601.
pub(super) fn time(text: &str) -> Option<String> {
    let duration = |text| unquoted(arguments(text, "duration").or(text.strip_prefix('@'))?);
    let code = expression(text).unwrap_or(text);
    if let Some(inside) = arguments(code, "cycle") {
        let (count, interval) = inside.split_once(',').unwrap_or(("", inside));
        let count = Some(count.trim()).filter(|it| is_digits(it)).unwrap_or_default();
        return Some(format!("R{count}/{}", duration(interval.trim())?));
    }
    duration(code).or_else(|| string(text)).map(str::to_owned)
}

/// What a text says of a number.
#[derive(PartialEq, Debug)]
pub(super) enum Number {
    Whole(u64),
    Computed,
    /// It is written as a number, but is negative, has a fraction or is too large.
    Malformed,
}

pub(super) fn number(text: &str) -> Number {
    let code = expression(text).unwrap_or(text);
    let code = unquoted(code).unwrap_or(code);
    let is_numeric = code.chars().all(|c| c.is_ascii_digit() || matches!(c, '.' | ',' | ' '))
        || code.strip_prefix('-').is_some_and(is_digits);
    match code.parse::<u32>() {
        Ok(number) => Number::Whole(number.into()),
        Err(_) if is_numeric => Number::Malformed,
        Err(_) => Number::Computed,
    }
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

/// The number of items in a list that an expression spells out, such as `=[a, "b", {c: 1}]`.
pub(super) fn length(text: &str) -> Option<u64> {
    let inside = expression(text)?.strip_prefix('[')?.strip_suffix(']')?.trim();
    let (mut commas, mut depth, mut in_string, mut escaped) = (0, 0_usize, false, false);
    let mut outermost = String::new();
    for c in inside.chars() {
        match c {
            _ if escaped => escaped = false,
            '\\' if in_string => escaped = true,
            '"' => in_string = !in_string,
            _ if in_string => {}
            '[' | '(' | '{' => depth += 1,
            ']' | ')' | '}' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 => commas += 1,
            _ if depth == 0 => outermost.push(c),
            _ => {}
        }
    }
    // `[1..5]` is a range. In a comment or an iteration, a comma does not start an item.
    let has_keyword = outermost.split_whitespace().any(|it| matches!(it, "for" | "some" | "every"));
    let is_plain = !has_keyword && !["..", "//", "/*"].iter().any(|it| outermost.contains(it));
    (is_plain && depth == 0 && !in_string).then_some(commas + u64::from(!inside.is_empty()))
}

/// The text with a `?` for each expression in it. `None` if all of it is one.
pub(super) fn masked(text: &str) -> Option<String> {
    let (mut masked, mut rest) = (String::new(), text);
    while let Some((before, inside)) = rest.split_once('{') {
        masked.extend([before.strip_suffix(['$', '#'])?, "?"]);
        rest = inside.split_once('}')?.1;
    }
    masked.push_str(rest);
    (!text.starts_with('=') && masked != "?").then_some(masked)
}
