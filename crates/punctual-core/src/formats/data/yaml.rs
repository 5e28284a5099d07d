//! YAML, with aliases, merge keys, CloudFormation's tags and `${…}` placeholders.

use std::borrow::Cow;

use granit_parser::{Event, Options, Parser, ScalarStyle, Tag};
use rustc_hash::FxHashMap;

use super::{Builder, Content, Tree, Value};
use crate::model::limits::DATA_NESTING;
use crate::model::{Problem, Span};

pub(super) fn parse(text: &str, content: Content) -> Result<Tree<'_>, Problem> {
    // Between `{` and `}` or `[` and `]`, an unquoted placeholder is no YAML until it is filled in.
    read(text, content).or_else(|problem| {
        if !text.contains("${") {
            return Err(problem);
        }
        let masked = rebracket(text, ['{', '}'], ['<', '>']);
        Ok(read(&masked, content)?.with_texts(|text, _| rebracket(&text, ['<', '>'], ['{', '}'])))
    })
}

/// Gives each placeholder other brackets, which keeps every position.
fn rebracket(text: &str, from: [char; 2], to: [char; 2]) -> String {
    let mut parts = text.split('$');
    let mut changed = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        changed.push('$');
        match part.strip_prefix(from[0]).and_then(|rest| rest.split_once(from[1])) {
            Some((name, rest)) if !name.contains(['\n', from[0]]) => {
                changed += &format!("{}{name}{}{rest}", to[0], to[1]);
            }
            _ => changed += part,
        }
    }
    changed
}

fn read(text: &str, content: Content) -> Result<Tree<'_>, Problem> {
    let mut options = Options::default();
    // The builder refuses deep nesting first, and says what the limit is.
    options.flow_nesting_limit = 2 * DATA_NESTING.most;
    options.block_nesting_limit = 2 * DATA_NESTING.most;
    let mut builder = Builder { content, ..Builder::default() };
    let mut anchors = FxHashMap::default();
    // For each open list or object: its anchor, its function, and the size before it.
    let mut open = Vec::new();
    for event in Parser::new_from_str_with_options(text, options) {
        let (event, span) = event.map_err(|error| {
            let at = error.marker().byte_offset().unwrap_or_default();
            Problem::new(format!("invalid YAML: {}", error.info())).at((at..at + 1).into(), "")
        })?;
        let span = span.byte_range().map(Span::from).unwrap_or_default();
        let is_object = matches!(event, Event::MappingStart { .. });
        let (value, function, span, anchor, before) = match event {
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                // To a definition, the argument of `!Sub` is a text with placeholders.
                let function = function(tag.as_deref())
                    .filter(|name| name != "Sub" || content == Content::Template);
                (scalar(value, &style, tag.as_deref()), function, span, anchor_id, builder.size)
            }
            Event::SequenceStart { anchor_id, tag, .. }
            | Event::MappingStart { anchor_id, tag, .. } => {
                open.push((anchor_id, function(tag.as_deref()), builder.size));
                builder.open(is_object, span)?;
                continue;
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let (anchor, function, before) = open.pop().unwrap_or_default();
                let (value, span) = builder.close()?;
                (value, function, span, anchor, before)
            }
            Event::Alias { anchor_id, .. } => {
                let Some(&(id, size)) = anchors.get(&anchor_id) else {
                    return Err(
                        Problem::new("this alias refers to a value that contains it").at(span, "")
                    );
                };
                builder.place(id, size, span)?;
                continue;
            }
            _ => continue,
        };
        let value = match function {
            Some(name) => builder.computed(&name, value, span),
            None => value,
        };
        if open.is_empty() && before > 0 {
            if matches!(value, Value::Null) {
                continue;
            }
            let problem = Problem::new("the file holds more than one YAML document").at(span, "");
            return Err(problem.help("give each state machine a file of its own"));
        }
        let id = builder.add(value, span)?;
        if anchor != 0 {
            anchors.insert(anchor, (id, builder.size - before));
        }
    }
    if builder.size == 0 {
        builder.add(Value::Null, Span::default())?;
    }
    Ok(builder.tree)
}

/// The name of the template function that a tag stands for.
fn function(tag: Option<&Tag>) -> Option<String> {
    tag.filter(|it| it.is_custom()).map(|it| it.suffix().to_owned())
}

fn scalar<'t>(text: Cow<'t, str>, style: &ScalarStyle, tag: Option<&Tag>) -> Value<'t> {
    match (tag, style, &*text) {
        (None, ScalarStyle::Plain { .. }, "" | "~" | "null" | "Null" | "NULL") => Value::Null,
        _ => Value::Text(text),
    }
}
