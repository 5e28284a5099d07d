//! The JSON document. Durations are written as in the JSON of every other command.

use serde::Serialize;

use super::{Findings, Reason, Refusal, engine, pretty, remedy};
use crate::api::duration;
use crate::{Time, Tolerance};
use punctual_core::internal::lint::{self, Summary};

#[derive(Serialize)]
struct Document<'a> {
    workflows: Vec<Workflow<'a>>,
    errors: Vec<Error<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Workflow<'a> {
    file: &'a str,
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    engine: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deadline: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    deadline_origin: Option<&'a str>,
    until_reply: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    failures: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    worst_case_without_failures: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    worst_case: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tolerance: Option<Tolerated>,
    findings: Vec<Finding<'a>>,
}

#[derive(Serialize)]
struct Tolerated {
    #[serde(skip_serializing_if = "Option::is_none")]
    failures: Option<u32>,
    unlimited: bool,
}

#[derive(Serialize)]
struct Finding<'a> {
    rule: &'a str,
    severity: &'a str,
    message: &'a str,
    remedy: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: usize,
    column: usize,
}

#[derive(Serialize)]
struct Error<'a> {
    file: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    workflow: Option<&'a str>,
    message: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<u32>,
}

pub(in crate::cli) fn json(all: &Findings) -> String {
    let workflows = all.workflows.iter().map(|(file, it)| workflow(file, it)).collect();
    pretty(&Document { workflows, errors: all.refusals.iter().flat_map(errors).collect() })
}

fn workflow<'a>(file: &'a str, summary: &'a Summary) -> Workflow<'a> {
    let seconds = |time: Option<Time>| time.map(|it| duration(it).to_string());
    let tolerated = |tolerance| Tolerated {
        failures: if let Tolerance::Failures(most) = tolerance { Some(most) } else { None },
        unlimited: tolerance == Tolerance::Unlimited,
    };
    Workflow {
        file,
        name: &summary.name,
        engine: summary.engine.map(|it| engine(it).0),
        deadline: seconds(summary.deadline),
        deadline_origin: summary.deadline_origin.as_deref(),
        until_reply: summary.until_reply,
        failures: summary.failures,
        worst_case_without_failures: seconds(summary.worst_case_without_failures),
        worst_case: seconds(summary.worst_case),
        tolerance: summary.tolerance.map(tolerated),
        findings: summary.findings.iter().map(finding).collect(),
    }
}

fn finding(found: &lint::Finding) -> Finding<'_> {
    let lint::Finding { rule, severity, message, region, .. } = found;
    let (rule, severity, remedy) = (rule.name(), severity.name(), remedy(found));
    let file = found.file.as_deref();
    Finding { rule, severity, message, remedy, file, line: region.line, column: region.column }
}

fn errors(Refusal { workflow, reasons, .. }: &Refusal) -> impl Iterator<Item = Error<'_>> {
    reasons.iter().map(|Reason { file, message, position }| {
        let (line, column) = position.unzip();
        Error { file, workflow: workflow.as_deref(), message, line, column }
    })
}
