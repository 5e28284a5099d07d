//! Parses a `retry` and its settings.

use num_bigint::BigInt;
use num_rational::BigRational;

use super::cursor::{Parsed, Parser};
use super::lexer::TokenKind;
use crate::model::limits::DECIMAL_DIGITS;
use crate::model::problem::quote;
use crate::model::{Problem, Retry, Span};

const SETTINGS: [&str; 6] = ["attempts", "timeout", "delay", "backoff", "max delay", "jitter"];
/// The settings that only change the delay.
const OF_DELAY: [&str; 3] = ["backoff", "max delay", "jitter"];

impl Parser<'_> {
    /// What stands between `retry` and its block.
    pub(super) fn retry_settings(&mut self) -> Parsed<Retry> {
        let keyword = self.last;
        let mut retry = Retry::new(1, Vec::new());
        let given = self.settings(&mut retry).inspect_err(|_| self.skip_settings())?;
        let place = |setting| given.iter().find(|it| it.0 == setting).map(|it| it.1);
        if place("attempts").is_none() {
            return Err(Problem::new("this retry has no number of attempts")
                .at(self.since(keyword), "")
                .help("add one that includes the first attempt, as in `retry attempts 3`"));
        }
        match given.iter().find(|it| OF_DELAY.contains(&it.0) && retry.delay.is_none()) {
            Some(&(setting, span)) => Err(Problem::new(format!("`{setting}` needs a `delay`"))
                .at(span, "")
                .help("add the delay after the first attempt, as in `delay 500ms`")),
            None => Ok(retry),
        }
    }

    /// Reads settings up to the `{`, and returns the name and the place of each.
    fn settings(&mut self, retry: &mut Retry) -> Parsed<Vec<(&'static str, Span)>> {
        let mut given: Vec<(&str, Span)> = Vec::new();
        while self.token.text != "{" {
            let first = self.token.span;
            let Some(setting) = self.next_setting() else { return Err(self.no_setting()) };
            setting.split(' ').try_for_each(|word| self.expect(word))?;
            match setting {
                "attempts" => retry.attempts = self.whole_number("the number of attempts")?,
                "timeout" => retry.timeout = Some(self.timer()?),
                "delay" => retry.delay = Some(self.time()?),
                "max delay" => retry.max_delay = Some(self.time()?),
                "backoff" => retry.backoff = self.decimal("a factor", "`backoff 1.5`")?,
                _ => retry.jitter = self.percentage()?,
            }
            let span = self.since(first);
            if let Some(&(_, earlier)) = given.iter().find(|it| it.0 == setting) {
                return Err(Problem::new(format!("`{setting}` is given twice"))
                    .at(span, "again here")
                    .at(earlier, "first here")
                    .help("remove one of the two"));
            }
            given.push((setting, span));
            self.eat(",");
        }
        Ok(given)
    }

    fn next_setting(&self) -> Option<&'static str> {
        SETTINGS.into_iter().find(|it| it.split(' ').next() == Some(self.token.text))
    }

    fn no_setting(&self) -> Problem {
        let problem = self.expected("a setting of the retry or `{`");
        if self.token.kind == TokenKind::Number && self.token.text.parse::<u64>().is_ok() {
            return problem
                .help(format!("write {}", quote(&format!("attempts {}", self.token.text))));
        }
        let help = format!("the settings are: {}", SETTINGS.join(", "));
        problem.help(help).suggest(self.token.text, SETTINGS)
    }

    /// After an error, passes the settings on further lines, which would each be another error.
    fn skip_settings(&mut self) {
        while self.token.text != "{"
            && (!self.token.ends_statement() || self.next_setting().is_some())
        {
            self.advance();
        }
    }

    fn percentage(&mut self) -> Parsed<BigRational> {
        let percent = self.decimal("a percentage", "`jitter 25%`")?;
        if !self.eat("%") {
            let problem = Problem::new("a jitter is a percentage").at(self.last, "");
            return Err(problem.help("write it like `jitter 25%`"));
        }
        Ok(percent / BigInt::from(100))
    }

    fn decimal(&mut self, what: &str, example: &str) -> Parsed<BigRational> {
        let (whole, fraction) = self.token.text.split_once('.').unwrap_or((self.token.text, ""));
        let digits = [whole, fraction].concat();
        let is_decimal = !whole.is_empty() && digits.bytes().all(|it| it.is_ascii_digit());
        if is_decimal {
            let fits = DECIMAL_DIGITS.check(digits.len(), self.token.span);
            fits.map_err(|problem| problem.help("round the number"))?;
        }
        let scaled: BigInt = (is_decimal.then(|| digits.parse().ok()).flatten())
            .ok_or_else(|| self.expected(what).help(format!("write it like {example}")))?;
        self.advance();
        Ok(BigRational::new(scaled, BigInt::from(10).pow(fraction.len() as u32)))
    }
}
