//! Parses a whole file: the workflow and its declarations.

use rustc_hash::FxHashMap;

use super::cursor::{Parsed, Parser};
use super::handlers::idle_handlers;
use super::lexer::TokenKind;
use crate::formats::Draft;
use crate::model::{Problem, Span, Time, Variable, Workflow};

const DEADLINE: &str = "the deadline";

pub(in crate::formats) fn parse(text: &str) -> Result<Draft, Vec<Problem>> {
    let mut parser = Parser::new(text);
    match parser.workflow() {
        Ok(draft) if parser.problems.is_empty() => {
            Ok(Draft { warnings: idle_handlers(&draft.workflow.body), ..draft })
        }
        result => Err(parser.problems.into_iter().chain(result.err()).collect()),
    }
}

impl Parser<'_> {
    fn workflow(&mut self) -> Parsed<Draft> {
        if !self.eat("workflow") {
            let problem = self.expected("`workflow`").help("a model is `workflow NAME { … }`");
            return Err(problem.suggest(self.token.text, ["workflow"]));
        }
        let name = self.name("the workflow's name")?;
        let mut workflow = Workflow { name, ..Workflow::default() };
        let mut places = FxHashMap::default();
        self.braces(|parser| {
            let first = parser.token.span;
            if let Some(what) = parser.setting(&mut workflow)? {
                once(what, &mut places, parser.since(first))?;
            } else if parser.eat_keyword("var") {
                let name = parser.name("a variable")?;
                let initial = if parser.eat("=") { parser.value()? } else { None };
                workflow.variables.push(Variable { name, initial, span: parser.since(first) });
            } else if parser.eat_keyword("assume") {
                workflow.assumptions.push(parser.assumption(first)?);
            } else {
                workflow.body.push(parser.statement()?);
            }
            Ok(())
        })?;
        while self.eat(";") {}
        if self.token.kind != TokenKind::End {
            let problem = self.expected("the end of the file");
            let problem = problem.at(self.last, "the workflow ends here");
            return Err(problem.help("a file holds one workflow; look for an extra `}`"));
        }
        Ok(Draft { workflow, deadline_place: places.remove(DEADLINE), ..Draft::default() })
    }

    /// Reads a declaration of which a workflow has at most one, and returns what messages call it.
    fn setting(&mut self, workflow: &mut Workflow) -> Parsed<Option<&'static str>> {
        Ok(Some(if self.eat_keyword("deadline") {
            workflow.deadline = Some(self.time()?);
            workflow.until_reply |= self.token.indent.is_none() && self.phrase("until", "reply")?;
            DEADLINE
        } else if self.phrase("until", "reply")? {
            workflow.until_reply = true;
            "`until reply`"
        } else if self.phrase("must", "succeed")? {
            workflow.must_succeed = true;
            "`must succeed`"
        } else if self.eat_keyword("failures") {
            workflow.failures = Some(self.failures()?);
            "the limit on failures"
        } else if self.eat_keyword("overhead") {
            workflow.overhead = self.time()?;
            "the overhead"
        } else if self.eat_keyword("lateness") {
            workflow.lateness = self.time()?;
            "the lateness"
        } else if self.phrase("default", "time")? {
            workflow.default_time =
                Some(if self.eat("never") { Time::NEVER } else { self.time()? });
            "the default time"
        } else {
            return Ok(None);
        }))
    }

    /// Takes two words if the first is next.
    fn phrase(&mut self, first: &str, second: &str) -> Parsed<bool> {
        if !self.eat_keyword(first) {
            return Ok(false);
        }
        self.same_line(&format!("`{second}`"))?;
        self.expect(second).map(|()| true)
    }

    fn failures(&mut self) -> Parsed<u32> {
        let what = "the most failures of a run";
        self.same_line(what)?;
        u32::try_from(self.whole_number(what)?).map_err(|_| {
            Problem::new("this limit on failures is too large")
                .at(self.last, "")
                .help("leave the declaration out to allow any number of failures")
        })
    }
}

fn once<'a>(what: &'a str, places: &mut FxHashMap<&'a str, Span>, span: Span) -> Parsed<()> {
    places.insert(what, span).map_or(Ok(()), |first| {
        let problem = Problem::new(format!("{what} is declared twice"));
        Err(problem.at(span, "again here").at(first, "first here"))
    })
}
