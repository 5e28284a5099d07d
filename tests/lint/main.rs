//! `punctual lint`: its rules in each format, and the command.
#![cfg(test)]

mod bpel;
mod command;
mod language;
mod machines;
mod processes;
mod properties;
mod templates;

use punctual::Time;
use punctual_core::internal::lint::{Settings, Summary, lint};

fn time(text: &str) -> Time {
    text.parse().unwrap()
}

fn linted_with(text: &str, settings: &Settings) -> Summary {
    let linted = lint("test", text.as_bytes(), settings);
    linted.unwrap_or_else(|error| panic!("{text}\n{error}")).workflows.remove(0)
}

fn linted(text: &str) -> Summary {
    linted_with(text, &Settings::default())
}

/// A workflow whose body starts on line 2.
fn ltc(body: &str) -> String {
    format!("workflow w {{\n{body}\n}}")
}

/// Each finding as `LINE rule: message`.
fn findings(summary: &Summary) -> Vec<String> {
    let all = summary.findings.iter();
    all.map(|it| format!("{} {}: {}", it.region.line, it.rule.name(), it.message)).collect()
}

fn rules(summary: &Summary) -> Vec<&str> {
    summary.findings.iter().map(|it| it.rule.name()).collect()
}

/// The worst case with no failures, and with all.
fn worst(summary: &Summary) -> [String; 2] {
    let cases = [summary.worst_case_without_failures, summary.worst_case];
    cases.map(|it| it.map_or("unbounded".into(), |it| it.to_string()))
}
