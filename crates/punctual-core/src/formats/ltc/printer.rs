//! Prints a workflow so that parsing the text gives it back.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};
use rustc_hash::FxHashSet;

use super::CONDITION_WORDS;
use super::lexer::is_word;
use crate::model::limits::DECIMAL_DIGITS;
use crate::model::problem::is_unprintable;
use crate::model::{
    Activity, Block, Branch, Condition, LinearSum, Operand, Retry, Statement, Time, Timer, Value,
    Workflow, deeper, labels,
};

/// Deeper blocks are indented no further, so that the text stays linear in the model.
const DEEPEST_INDENT: usize = 32;

pub(in crate::formats) fn print(workflow: &Workflow) -> String {
    let mut declarations = settings(workflow);
    for variable in &workflow.variables {
        let initial = variable.initial.as_ref().map(|it| format!(" = {}", literal(it)));
        declarations.push(format!("var {}{}", name(&variable.name), initial.unwrap_or_default()));
    }
    for it in &workflow.assumptions {
        let (left, right) = (sum(&it.left), sum(&it.right));
        declarations.push(format!("assume {left} {} {right}", it.comparison.symbol()));
    }

    let text = format!("workflow {} {{", name(&workflow.name));
    let redundant = labels::redundant(&workflow.body);
    let mut printer = Printer { text, depth: 1, is_retried: false, redundant };
    declarations.iter().for_each(|declaration| printer.line(declaration));
    if !declarations.is_empty() && !workflow.body.is_empty() {
        printer.text.push('\n');
    }
    printer.statements(&workflow.body);
    printer.text + "\n}\n"
}

/// The declarations of which a workflow has at most one.
fn settings(workflow: &Workflow) -> Vec<String> {
    let deadline = match (workflow.deadline, workflow.until_reply) {
        (Some(deadline), true) => Some(format!("deadline {deadline} until reply")),
        (Some(deadline), false) => Some(format!("deadline {deadline}")),
        (None, until_reply) => until_reply.then(|| "until reply".into()),
    };
    let unless_zero = |word, time| (time != Time::ZERO).then(|| format!("{word} {time}"));
    let settings = [
        deadline,
        workflow.must_succeed.then(|| "must succeed".into()),
        workflow.failures.map(|most| format!("failures {most}")),
        unless_zero("overhead", workflow.overhead),
        unless_zero("lateness", workflow.lateness),
        workflow.default_time.map(|time| match time {
            Time::NEVER => "default time never".into(),
            _ => format!("default time {time}"),
        }),
    ];
    settings.into_iter().flatten().collect()
}

struct Printer<'a> {
    text: String,
    depth: usize,
    /// Whether the place is in the block of a retry, where every `invoke` may fail.
    is_retried: bool,
    redundant: FxHashSet<&'a str>,
}

impl Printer<'_> {
    fn line(&mut self, start: &str) {
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n("  ", self.depth.min(DEEPEST_INDENT)));
        self.text += start;
    }

    fn braces(&mut self, head: &str, is_empty: bool, inside: impl FnOnce(&mut Self)) {
        self.text += head;
        self.text += if is_empty { " {}" } else { " {" };
        if !is_empty {
            self.depth += 1;
            inside(self);
            self.depth -= 1;
            self.line("}");
        }
    }

    fn block(&mut self, head: &str, block: &Block) {
        self.braces(head, block.is_empty(), |printer| printer.statements(block));
    }

    fn arm(&mut self, head: &str, block: &Block) {
        self.line("");
        self.block(head, block);
    }

    fn statements(&mut self, block: &Block) {
        for statement in block {
            self.line("");
            deeper(|| self.statement(statement));
        }
    }

    fn statement(&mut self, statement: &Statement) {
        if !self.redundant.contains(statement.label.as_str()) {
            self.text += &format!("{}: ", name(&statement.label));
        }
        if statement.bad && statement.activity != Activity::Empty {
            self.text += "bad ";
        }
        match &statement.activity {
            Activity::Empty => self.text += if statement.bad { "bad" } else { "empty" },
            Activity::Invoke(service) => self.text += &format!("invoke {}", name(service)),
            Activity::MayFail(service) => {
                let words = if self.is_retried { "" } else { " may fail" };
                self.text += &format!("invoke {}{words}", name(service));
            }
            Activity::Send(service) => self.text += &format!("send {}", name(service)),
            Activity::Receive(service) => self.text += &format!("receive {}", name(service)),
            Activity::Reply => self.text += "reply",
            Activity::Wait(timer) => self.text += &format!("wait {timer}"),
            Activity::Set { variable, value } => {
                let value = value.as_ref().map_or("unknown".into(), literal);
                self.text += &format!("set {} = {value}", name(variable));
            }
            Activity::If { condition, then, otherwise } => {
                self.block(&format!("if {}", test(condition, Binding::Or)), then);
                if let Some(next) = statement.activity.else_if() {
                    self.text += " else ";
                    deeper(|| self.statement(next));
                } else {
                    self.otherwise(otherwise);
                }
            }
            Activity::Pick { messages, alarms } => self.braces("pick", false, |printer| {
                for arm in messages {
                    printer.arm(&format!("on {}", name(&arm.service)), &arm.body);
                }
                alarms.iter().for_each(|it| printer.arm(&format!("alarm {}", it.timer), &it.body));
            }),
            Activity::Flow(branches) => self.branches("flow", branches),
            Activity::Race { needed: 1, branches } => self.branches("race", branches),
            Activity::Race { needed, branches } => {
                self.branches(&format!("race {needed}"), branches)
            }
            Activity::Copies { count, body } => self.block(&format!("flow {count} times"), body),
            Activity::Retry(retry) => {
                let was_retried = std::mem::replace(&mut self.is_retried, true);
                self.block(&retry_head(retry), &retry.body);
                self.is_retried = was_retried;
                retry.otherwise.iter().for_each(|block| self.block(" else", block));
            }
            Activity::Repeat { count, up_to, body } => {
                self.block(&format!("repeat {}{count}", if *up_to { "up to " } else { "" }), body);
            }
            Activity::Within { limit, body, otherwise } => {
                self.block(&format!("within {limit}"), body);
                self.otherwise(otherwise);
            }
            Activity::Try { body, handlers } => {
                self.block("try", body);
                for handler in handlers {
                    let fault = handler.fault.as_ref().map(|it| format!(" {}", name(it)));
                    self.block(&format!(" catch{}", fault.unwrap_or_default()), &handler.body);
                }
            }
            Activity::Throw(fault) => self.text += &format!("throw {}", name(fault)),
            Activity::Exit => self.text += "exit",
            Activity::Cutoff => self.text += "cutoff",
            Activity::Failure => self.text += "failure",
            Activity::Step => self.text += "step",
        }
    }

    fn branches(&mut self, head: &str, branches: &[Branch]) {
        self.braces(head, branches.is_empty(), |printer| {
            branches.iter().for_each(|branch| printer.arm(&branch_head(branch), &branch.body));
        });
    }

    fn otherwise(&mut self, block: &Block) {
        if !block.is_empty() {
            self.block(" else", block);
        }
    }
}

fn branch_head(branch: &Branch) -> String {
    let mut words = vec!["branch".to_owned()];
    words.extend(branch.name.as_deref().map(name));
    if !branch.after.is_empty() {
        let names: Vec<String> = branch.after.iter().map(|it| name(it)).collect();
        words.push(format!("after {}", names.join(", ")));
    }
    words.join(" ")
}

fn retry_head(retry: &Retry) -> String {
    let Retry { attempts, timeout, delay, backoff, max_delay, jitter, .. } = retry;
    let mut settings = vec![format!("retry attempts {attempts}")];
    settings.extend(timeout.map(|timer| format!("timeout {timer}")));
    settings.extend(delay.map(|time| format!("delay {time}")));
    settings.extend((!backoff.is_one()).then(|| format!("backoff {}", decimal(backoff))));
    settings.extend(max_delay.map(|time| format!("max delay {time}")));
    let percent = jitter * BigInt::from(100);
    settings.extend((!jitter.is_zero()).then(|| format!("jitter {}%", decimal(&percent))));
    settings.join(", ")
}

/// A number that is not negative, with as many decimals as the parser reads.
fn decimal(number: &BigRational) -> String {
    let places = DECIMAL_DIGITS.most;
    let scaled = (number * BigInt::from(10).pow(places as u32)).ceil().to_integer();
    let digits = format!("{:0>1$}", scaled.to_string(), places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{whole}.{fraction}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A condition as the language writes it.
pub(crate) fn condition_text(condition: &Condition) -> String {
    test(condition, Binding::Or)
}

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Not,
}

/// A condition, in parentheses if it binds less tightly than its place needs.
fn test(condition: &Condition, needed: Binding) -> String {
    let join = |parts: &[Condition], word, own, inner| {
        let parts: Vec<String> = deeper(|| parts.iter().map(|part| test(part, inner)).collect());
        if own < needed { format!("({})", parts.join(word)) } else { parts.join(word) }
    };
    match condition {
        Condition::Unknown(text) => quoted(text, '"'),
        Condition::Is(it) => operand(it),
        Condition::Compare(left, comparison, right) => {
            format!("{} {} {}", operand(left), comparison.symbol(), operand(right))
        }
        Condition::Not(inner) => format!("not {}", deeper(|| test(inner, Binding::Not))),
        Condition::All(parts) => join(parts, " and ", Binding::And, Binding::Not),
        Condition::Any(parts) => join(parts, " or ", Binding::Or, Binding::And),
    }
}

fn operand(operand: &Operand) -> String {
    match operand {
        Operand::Variable(variable) => name(variable),
        Operand::Literal(value) => literal(value),
    }
}

fn literal(value: &Value) -> String {
    match value {
        Value::Bool(truth) => truth.to_string(),
        Value::Int(number) => number.to_string(),
        Value::Text(text) => quoted(text, '"'),
    }
}

fn sum(sum: &LinearSum) -> String {
    let mut terms: Vec<String> = (sum.services.iter())
        .map(|(factor, it)| if *factor == 1 { name(it) } else { format!("{factor}*{}", name(it)) })
        .collect();
    if terms.is_empty() || sum.constant != Time::ZERO {
        terms.push(sum.constant.to_string());
    }
    terms.join(" + ")
}

/// A name, in backticks unless it is a word that can mean nothing else.
fn name(name: &str) -> String {
    let is_duration = name.starts_with('P') && name.parse::<Timer>().is_ok();
    let ambiguous = CONDITION_WORDS.contains(&name) || name == "after" || is_duration;
    if is_word(name) && !ambiguous { name.to_owned() } else { quoted(name, '`') }
}

fn quoted(text: &str, quote: char) -> String {
    let mut quoted = String::from(quote);
    for c in text.chars() {
        match c {
            _ if c == quote || c == '\\' => quoted.extend(['\\', c]),
            _ if is_unprintable(c) => quoted.extend(c.escape_default()),
            _ => quoted.push(c),
        }
    }
    quoted.push(quote);
    quoted
}
