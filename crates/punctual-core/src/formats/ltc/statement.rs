//! Parses statements.

use super::cursor::{Parsed, Parser};
use super::lexer::TokenKind;

use crate::model::limits::NESTING;
use crate::model::problem::quote;
use crate::model::{
    Activity, Alarm, Block, Branch, Handler, MessageArm, Problem, Retry, Span, Statement, deeper,
};

const DECLARATIONS: [&str; 9] =
    ["deadline", "until", "failures", "must", "overhead", "lateness", "default", "var", "assume"];
const STATEMENTS: [&str; 21] = [
    "invoke", "send", "receive", "reply", "wait", "set", "empty", "bad", "if", "pick", "flow",
    "race", "repeat", "retry", "within", "try", "throw", "exit", "cutoff", "failure", "step",
];

impl Parser<'_> {
    fn block(&mut self) -> Parsed<Block> {
        self.within(NESTING, self.depth + 1)?;
        self.depth += 1;
        let mut block = Vec::new();
        let result = self.braces(|parser| parser.statement().map(|it| block.push(it)));
        self.depth -= 1;
        block.shrink_to_fit();
        result.map(|()| block)
    }

    pub(super) fn statement(&mut self) -> Parsed<Statement> {
        let first = self.token.span;
        let mut label = String::new();
        if self.at_label() {
            label = self.any_name("a label")?;
            self.advance();
        }
        let bad = self.eat("bad");
        let mut head = None;
        let activity = if bad && self.token.ends_statement() {
            Activity::Empty
        } else {
            deeper(|| self.activity(&mut head))?
        };
        let span = (first.start..head.unwrap_or(self.last).end).into();
        if bad && !activity.can_be_bad() {
            return Err(Problem::new("this kind of statement cannot be marked `bad`")
                .at(span, "")
                .help(
                    "write `bad` as a separate statement before it, or inside one of its blocks",
                ));
        }
        Ok(Statement { label, bad, activity, span })
    }

    /// Sets `head` to the last token before the first block, where the statement's span ends.
    fn activity(&mut self, head: &mut Option<Span>) -> Parsed<Activity> {
        if !STATEMENTS.contains(&self.token.text) || self.token.text == "bad" {
            return Err(self.no_statement());
        }
        let keyword = self.advance().text;
        let mut first_block = |parser: &mut Self| {
            *head = Some(parser.last);
            parser.block()
        };
        Ok(match keyword {
            "invoke" | "send" | "receive" => self.call(keyword)?,
            "reply" => Activity::Reply,
            "wait" => Activity::Wait(self.timer()?),
            "set" => {
                let variable = self.name("a variable")?;
                self.expect("=")?;
                Activity::Set { variable, value: self.value()? }
            }
            "if" => {
                let (condition, then) = (self.condition()?, first_block(self)?);
                Activity::If { condition, then, otherwise: self.else_of_if()? }
            }
            "flow" if self.token.kind == TokenKind::Number => {
                let count = self.whole_number("the number of copies")?;
                if !self.eat("times") {
                    return Err(self
                        .expected("`times`")
                        .help("write it like `flow 10 times { … }`"));
                }
                Activity::Copies { count, body: first_block(self)? }
            }
            "pick" | "flow" => {
                *head = Some(self.last);
                if keyword == "pick" {
                    self.pick()?
                } else {
                    Activity::Flow(self.branches(keyword)?)
                }
            }
            "race" => {
                let is_counted = self.token.kind == TokenKind::Number;
                let needed =
                    if is_counted { self.whole_number("a number of branches")? } else { 1 };
                *head = Some(self.last);
                Activity::Race { needed, branches: self.branches(keyword)? }
            }
            "retry" => {
                let (settings, body) = (self.retry_settings()?, first_block(self)?);
                let otherwise = self.eat_keyword("else").then(|| self.block()).transpose()?;
                Activity::Retry(Box::new(Retry { body, otherwise, ..settings }))
            }
            "repeat" => {
                let up_to = self.eat("up");
                if up_to {
                    self.expect("to")?;
                }
                let count = self.whole_number("the number of rounds")?;
                Activity::Repeat { count, up_to, body: first_block(self)? }
            }
            "within" => {
                let (limit, body) = (self.timer()?, first_block(self)?);
                let otherwise = if self.eat_keyword("else") { self.block()? } else { Vec::new() };
                Activity::Within { limit, body, otherwise }
            }
            "try" => Activity::Try { body: first_block(self)?, handlers: self.handlers()? },
            "throw" => Activity::Throw(self.name("a fault")?),
            "exit" => Activity::Exit,
            "cutoff" => Activity::Cutoff,
            "failure" => Activity::Failure,
            "step" => Activity::Step,
            _ => Activity::Empty,
        })
    }

    /// What follows `invoke`, `send` or `receive`.
    fn call(&mut self, keyword: &str) -> Parsed<Activity> {
        let service = self.name("a service")?;
        let first = self.token.span;
        let may_fail = self.token.indent.is_none() && self.eat("may");
        if may_fail {
            self.same_line("`fail`")?;
            self.expect("fail")?;
        }
        match (keyword, may_fail) {
            ("invoke", true) => Ok(Activity::MayFail(service)),
            ("invoke", false) => Ok(Activity::Invoke(service)),
            ("send", false) => Ok(Activity::Send(service)),
            (_, false) => Ok(Activity::Receive(service)),
            (_, true) => Err(Problem::new(format!("only an `invoke` may fail, not a `{keyword}`"))
                .at(self.since(first), "")
                .help(r#"use `invoke`, or follow this with `if "it failed" { failure; throw failed }`"#)),
        }
    }

    fn no_statement(&self) -> Problem {
        let word = self.token.text;
        let problem = self.expected("a statement");
        match word {
            _ if self.token.kind != TokenKind::Word => problem,
            _ if DECLARATIONS.contains(&word) => {
                problem.help("put a declaration at the top level of the workflow, without a label")
            }
            "on" | "alarm" => problem.help(format!("{} belongs in a `pick {{ … }}`", quote(word))),
            "branch" => problem.help("`branch` belongs in a `flow { … }` or a `race { … }`"),
            "else" => problem.help("`else` follows the block of an `if`, a `within` or a `retry`"),
            "catch" => problem.help("`catch` follows the block of a `try`"),
            "while" | "for" | "loop" => {
                problem.help("a loop needs a bound: `repeat up to 3 { … }`")
            }
            _ if self.second().text == "=" => problem.help("an assignment starts with `set`"),
            _ => problem
                .help(format!("a statement starts with one of: {}", STATEMENTS.join(", ")))
                .suggest(word, STATEMENTS.into_iter().chain(DECLARATIONS).chain(["else", "catch"])),
        }
    }

    fn else_of_if(&mut self) -> Parsed<Block> {
        if !self.eat_keyword("else") {
            return Ok(Vec::new());
        } else if self.token.text != "if" && !self.at_label() {
            return self.block();
        }
        self.count_part()?;
        let next = self.statement()?;
        if !matches!(next.activity, Activity::If { .. }) {
            return Err(Problem::new("expected `if` or `{` after `else`").at(next.span, ""));
        }
        Ok(vec![next])
    }

    fn pick(&mut self) -> Parsed<Activity> {
        let (mut messages, mut alarms) = (Vec::new(), Vec::new());
        self.braces(|parser| {
            let first = parser.token.span;
            if parser.eat("on") {
                let (service, span) = (parser.name("a service")?, parser.since(first));
                messages.push(MessageArm { service, span, body: parser.block()? });
            } else if parser.eat("alarm") {
                let (timer, span) = (parser.timer()?, parser.since(first));
                alarms.push(Alarm { timer, span, body: parser.block()? });
            } else {
                let problem = (parser.expected("`on` or `alarm`"))
                    .help("the arms of a pick are `on SERVICE { … }` and `alarm 1s { … }`");
                return Err(problem.suggest(parser.token.text, ["on", "alarm"]));
            }
            Ok(())
        })?;
        Ok(Activity::Pick { messages, alarms })
    }

    /// The branches of the flow or race that starts with `keyword`.
    fn branches(&mut self, keyword: &str) -> Parsed<Vec<Branch>> {
        let mut branches = Vec::new();
        self.braces(|parser| parser.branch(keyword).map(|branch| branches.push(branch)))?;
        Ok(branches)
    }

    fn branch(&mut self, keyword: &str) -> Parsed<Branch> {
        let first = self.token.span;
        if !self.eat("branch") {
            let help = format!("each part of a {keyword} is a `branch {{ … }}`");
            return Err(self.expected("`branch`").help(help).suggest(self.token.text, ["branch"]));
        }
        let named = self.token.is_name() && self.token.text != "after";
        let name = if named { Some(self.name("the branch's name")?) } else { None };
        let mut after = Vec::new();
        let mut more = self.eat("after");
        while more {
            self.count_part()?;
            after.push(self.any_name("the name of a branch")?);
            more = self.eat(",");
        }
        Ok(Branch { name, after, span: self.since(first), body: self.block()? })
    }

    fn handlers(&mut self) -> Parsed<Vec<Handler>> {
        let mut handlers = Vec::new();
        while self.eat_keyword("catch") {
            self.count_part()?;
            let first = self.last;
            let fault = if self.token.is_name() { Some(self.name("a fault")?) } else { None };
            handlers.push(Handler { fault, span: self.since(first), body: self.block()? });
        }
        Ok(handlers)
    }
}
