//! JSON as templates have it: with comments, trailing commas and unquoted `${…}` placeholders.

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use super::{Builder, Content, Tree, Value};
use crate::model::{Problem, Span};

/// What the grammar allows next. A key or a value in a list may also be the closing bracket.
#[derive(Clone, Copy, PartialEq)]
enum Expected {
    Key,
    Colon,
    Value,
    Comma,
}

pub(super) fn parse(text: &str, content: Content) -> Result<Tree<'_>, Problem> {
    let mut builder = Builder { content, ..Builder::default() };
    let mut expected = Expected::Value;
    let mut position = 0;
    loop {
        let (token, span) = next_token(text, position)?;
        position = span.end;
        let in_object = builder.open.last().map(|open| open.is_object);
        expected = match (expected, token, in_object) {
            (_, Some(Token::CommentLine(_) | Token::CommentBlock(_)), _) => expected,
            (Expected::Comma, None, None) => return Ok(builder.tree),
            (Expected::Comma, Some(Token::Comma), Some(true)) => Expected::Key,
            (Expected::Comma, Some(Token::Comma), Some(false))
            | (Expected::Colon, Some(Token::Colon), _) => Expected::Value,
            (Expected::Comma | Expected::Key, Some(Token::CloseBrace), Some(true))
            | (Expected::Comma | Expected::Value, Some(Token::CloseBracket), Some(false)) => {
                let (value, span) = builder.close()?;
                builder.add(value, span)?;
                Expected::Comma
            }
            (Expected::Key, Some(Token::String(key)), _) => {
                builder.add(Value::Text(key), span)?;
                Expected::Colon
            }
            (Expected::Value, Some(token @ (Token::OpenBrace | Token::OpenBracket)), _) => {
                builder.open(token == Token::OpenBrace, span)?;
                if token == Token::OpenBrace { Expected::Key } else { Expected::Value }
            }
            (Expected::Value, token, _) => {
                let value = match token {
                    Some(Token::String(text)) => Value::Text(text),
                    Some(Token::Number(_) | Token::Boolean(_)) => {
                        Value::Text(text[span.start..span.end].into())
                    }
                    Some(Token::Null) => Value::Null,
                    _ => return Err(unexpected(expected, span, &builder)),
                };
                builder.add(value, span)?;
                Expected::Comma
            }
            _ => return Err(unexpected(expected, span, &builder)),
        };
    }
}

fn unexpected(expected: Expected, span: Span, builder: &Builder<'_>) -> Problem {
    let open = builder.open.last();
    if let Some(open) = open.filter(|_| span.start == span.end) {
        return Problem::new("invalid JSON: the file ends too early")
            .at(open.span, "this is never closed");
    }
    let what = match (expected, open.map(|open| open.is_object)) {
        (Expected::Key, _) => "a key in double quotes",
        (Expected::Colon, _) => "`:`",
        (Expected::Value, _) => "a value",
        (Expected::Comma, Some(true)) => "`,` or `}`",
        (Expected::Comma, Some(false)) => "`,` or `]`",
        (Expected::Comma, None) => "the end of the file",
    };
    Problem::new(format!("invalid JSON: expected {what}")).at(span, "")
}

/// The first token from `position` on. A placeholder reads as if it were in quotes.
fn next_token(text: &str, position: usize) -> Result<(Option<Token<'_>>, Span), Problem> {
    let rest = text[position..].trim_start();
    let start = text.len() - rest.len();
    let span = |from: usize, to: usize| Span::from(start + from..start + to);
    if rest.starts_with("${") {
        let mut depth = 0_usize;
        let end = rest.bytes().skip(1).position(|byte| {
            depth = depth + usize::from(byte == b'{') - usize::from(byte == b'}');
            depth == 0
        });
        return match end {
            Some(end) => Ok((Some(Token::String(rest[..end + 2].into())), span(0, end + 2))),
            None => Err(Problem::new("this placeholder is never closed").at(span(0, 2), "")),
        };
    }
    let mut scanner = Scanner::new(rest, &ScannerOptions::default());
    match scanner.scan() {
        Ok(token) => Ok((token, span(scanner.token_start(), scanner.token_end()))),
        Err(error) => {
            let message = format!("invalid JSON: {}", error.kind().to_string().to_lowercase());
            Err(Problem::new(message).at(span(error.range().start, error.range().end), ""))
        }
    }
}
