//! The parser's position, its smallest steps, and its recovery from errors.

use super::lexer::{Token, TokenKind, token_at, unescape};
use crate::model::limits::{MARKS, PARTS, SizeLimit};
use crate::model::problem::{MOST_SHOWN, quote};
use crate::model::{Problem, Span};

pub(super) type Parsed<T> = Result<T, Problem>;

pub(super) struct Parser<'a> {
    source: &'a str,
    /// The next token.
    pub(super) token: Token<'a>,
    /// The span of the token before it.
    pub(super) last: Span,
    /// The indentation of the line of that token.
    indent: usize,
    /// The first `{` whose `}` is indented less: the likeliest to lack its own.
    suspect: Option<Span>,
    /// The blocks around the position.
    pub(super) depth: usize,
    parts: usize,
    marks: usize,
    /// Set by an error after which nothing more is read.
    stopped: bool,
    pub(super) problems: Vec<Problem>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a str) -> Self {
        Self {
            source,
            token: token_at(source, 0),
            last: Span::default(),
            indent: 0,
            suspect: None,
            depth: 0,
            parts: 0,
            marks: 0,
            stopped: false,
            problems: Vec::new(),
        }
    }

    /// The token after the next.
    pub(super) fn second(&self) -> Token<'a> {
        token_at(self.source, self.token.span.end)
    }

    pub(super) fn advance(&mut self) -> Token<'a> {
        let token = self.token;
        self.token = self.second();
        self.last = token.span;
        self.indent = token.indent.unwrap_or(self.indent);
        token
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.token.text == text;
        if found {
            self.advance();
        }
        found
    }

    /// Takes a word that continues a statement, unless it is the label of the next one.
    pub(super) fn eat_keyword(&mut self, word: &str) -> bool {
        self.token.text == word && !self.at_label() && self.eat(word)
    }

    pub(super) fn at_label(&self) -> bool {
        self.token.is_name() && self.second().text == ":"
    }

    pub(super) fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// From the start of `first` to the end of the last token taken.
    pub(super) fn since(&self, first: Span) -> Span {
        (first.start..self.last.end).into()
    }

    /// The error for a next token that is not `what`.
    pub(super) fn expected(&self, what: &str) -> Problem {
        let Token { kind, text, span, .. } = self.token;
        if kind == TokenKind::Unclosed {
            let problem = Problem::new("this quote is not closed on its line").at(span, "");
            return problem.help(format!("end it with {}", &text[..1]));
        } else if kind == TokenKind::End {
            let message = format!("expected {what}, but the file ends");
            return Problem::new(message).at(self.last, "after this");
        }
        let problem = Problem::new(format!("expected {what}, found {}", quote(text))).at(span, "");
        let touches = span.start == self.last.end
            && self.source[..span.start].ends_with(char::is_alphanumeric);
        match text {
            "&&" => problem.help("write `and`"),
            "||" => problem.help("write `or`"),
            "!" => problem.help("write `not`"),
            "'" | "“" | "”" | "‘" | "’" => {
                problem.help("strings go in plain double quotes: \"…\"")
            }
            "-" | "." | "/" | "@" if touches => {
                problem.help("a name with such characters goes in backticks: `order-service`")
            }
            _ => problem,
        }
    }

    /// Refuses a line end where a statement needs `what`.
    pub(super) fn same_line(&self, what: &str) -> Parsed<()> {
        if self.token.indent.is_some() {
            let message = format!("expected {what}, but the line ends");
            return Err(Problem::new(message).at(self.last, "after this"));
        }
        Ok(())
    }

    /// Takes a name that is on the current line.
    pub(super) fn name(&mut self, what: &str) -> Parsed<String> {
        self.same_line(what)?;
        self.any_name(what)
    }

    pub(super) fn any_name(&mut self, what: &str) -> Parsed<String> {
        match self.token.kind {
            TokenKind::Word => Ok(self.advance().text.to_owned()),
            TokenKind::Quoted if self.token.text == "``" => {
                Err(Problem::new("a name cannot be empty").at(self.token.span, ""))
            }
            TokenKind::Quoted => self.unquoted(),
            TokenKind::Text | TokenKind::Number => {
                Err(self.expected(what).help("a name that is not a plain word goes in backticks"))
            }
            _ => Err(self.expected(what)),
        }
    }

    pub(super) fn unquoted(&mut self) -> Parsed<String> {
        let token = self.advance();
        unescape(token.text).ok_or_else(|| {
            Problem::new("unknown escape")
                .at(token.span, "")
                .help(r#"the escapes are \\, \", \`, \n, \r, \t and \u{HEX}"#)
        })
    }

    /// Stops reading for good if `count` is past a limit.
    pub(super) fn within(&mut self, limit: SizeLimit, count: usize) -> Parsed<()> {
        limit.check(count, self.token.span).inspect_err(|_| self.stopped = true)
    }

    pub(super) fn count_part(&mut self) -> Parsed<()> {
        self.parts += 1;
        self.within(PARTS, self.parts)
    }

    /// Counts the item that starts here: a `failure` or a `step` has a limit of its own.
    fn count_item(&mut self) -> Parsed<()> {
        let is_mark = matches!(self.token.text, "failure" | "step") && !self.at_label();
        if !is_mark {
            return self.count_part();
        }
        self.marks += 1;
        self.within(MARKS, self.marks)
    }

    /// Reads `{ item… }`. An item with an error is reported and skipped.
    pub(super) fn braces(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        self.expect("{")?;
        let (open, indent) = (self.last, self.indent);
        loop {
            while self.eat(";") {}
            if self.token.text == "}" {
                if self.advance().indent.is_some_and(|closing| closing < indent) {
                    self.suspect.get_or_insert(open);
                }
                return Ok(());
            } else if self.token.kind == TokenKind::End {
                self.stopped = true;
                return Err(Problem::new("a `{` is never closed")
                    .at(self.suspect.unwrap_or(open), "opened here")
                    .help("add the `}` that ends this block"));
            }
            let start = self.token.span.start;
            let result = self.count_item().and_then(|()| item(self)).and_then(|()| self.end_item());
            if let Err(problem) = result {
                self.stopped |= self.problems.len() + 1 >= MOST_SHOWN;
                if self.stopped {
                    return Err(problem);
                }
                self.problems.push(problem);
                self.skip_item(start);
            }
        }
    }

    fn end_item(&self) -> Parsed<()> {
        if self.token.ends_statement() || self.source[..self.last.end].ends_with('}') {
            return Ok(());
        }
        let mut problem = self.expected("the end of the statement");
        let help = match self.token.text {
            "timeout" | "within" => "a timeout goes around the call: `within 2s { invoke A }`",
            _ => "separate statements with a line end or `;`",
        };
        problem.help.get_or_insert_with(|| help.into());
        Err(problem)
    }

    /// Skips the rest of the item that began at `start`, with any blocks in it.
    fn skip_item(&mut self, start: usize) {
        let mut open = 0usize;
        while self.token.kind != TokenKind::End {
            let continues = self.token.span.start == start
                || matches!(self.token.text, "{" | "else" | "catch")
                || !self.token.ends_statement();
            if open == 0 && !continues {
                return;
            }
            let token = self.advance();
            // An unclosed quote has swallowed the rest of its line, braces included.
            if matches!(token.kind, TokenKind::Symbol | TokenKind::Unclosed) {
                open += token.text.matches('{').count();
                open = open.saturating_sub(token.text.matches('}').count());
            }
        }
    }
}
