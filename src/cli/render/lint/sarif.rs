//! A log in SARIF 2.1.0, with every property that GitHub's code scanning requires.

use std::path::{Component, Path};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{Findings, Reason, Refusal, pretty, remedy};
use punctual_core::internal::lint::{Finding, Region, Rule, Summary};
use punctual_core::internal::quote;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// What a segment of a URI's path cannot hold as it is.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Files under `root` get relative URIs, which is how a repository knows them.
pub(in crate::cli) fn sarif(all: &Findings, root: &Path) -> String {
    let results = all.findings().map(|(file, workflow, it)| result(&uri(file, root), workflow, it));
    let notifications = all.refusals.iter().flat_map(|it| notifications(it, root));
    let run = json!({
        "tool": { "driver": {
            "name": "Punctual",
            "version": env!("CARGO_PKG_VERSION"),
            "semanticVersion": env!("CARGO_PKG_VERSION"),
            "rules": Rule::ALL.map(rule),
        } },
        "invocations": [{
            "executionSuccessful": all.refusals.is_empty(),
            "toolExecutionNotifications": Vec::from_iter(notifications),
        }],
        "columnKind": "unicodeCodePoints",
        "results": Vec::from_iter(results),
    });
    pretty(&json!({ "$schema": SCHEMA, "version": "2.1.0", "runs": [run] }))
}

fn rule(rule: Rule) -> Value {
    json!({
        "id": rule.name(),
        "shortDescription": { "text": rule.summary() },
        "fullDescription": { "text": format!("{}.", rule.summary()) },
        "help": { "text": rule.explanation() },
        "defaultConfiguration": { "level": rule.severity().name() },
    })
}

fn result(uri: &str, workflow: &Summary, finding: &Finding) -> Value {
    let Region { line, column, end_column } = finding.region;
    let region = json!({ "startLine": line, "startColumn": column, "endLine": line, "endColumn": end_column });
    let place =
        json!({ "physicalLocation": { "artifactLocation": { "uri": uri }, "region": region } });
    let mut found = finding.message.clone();
    // The place alone does not show whose limits a definition of its own is held against.
    if finding.file.is_some() {
        found = format!("in {}, {found}", quote(&workflow.name));
    }
    json!({
        "ruleId": finding.rule.name(),
        "ruleIndex": finding.rule as usize,
        "level": finding.severity.name(),
        "message": message(&[&found, &remedy(finding)]),
        "locations": [place],
    })
}

fn notifications(refusal: &Refusal, root: &Path) -> Vec<Value> {
    let notification = |Reason { file, message: reason, position }: &Reason| {
        let mut place = json!({ "artifactLocation": { "uri": uri(file, root) } });
        if let Some((line, column)) = position {
            place["region"] = json!({ "startLine": line, "startColumn": column });
        }
        let locations = [json!({ "physicalLocation": place })];
        json!({ "level": "error", "message": message(&[reason]), "locations": locations })
    };
    refusal.reasons.iter().map(notification).collect()
}

/// The clauses as sentences. In SARIF, single braces would make a placeholder, and `](` a link.
fn message(clauses: &[&str]) -> Value {
    let sentence = |clause: &&str| {
        let mut rest = clause.chars();
        let first = String::from_iter(rest.next().map(|it| it.to_ascii_uppercase()));
        format!("{first}{}.", rest.as_str())
    };
    let text = Vec::from_iter(clauses.iter().map(sentence)).join(" ");
    json!({ "text": text.replace('{', "{{").replace('}', "}}").replace("](", "] (") })
}

fn uri(file: &str, root: &Path) -> String {
    let path = Path::new(file);
    let path = path.strip_prefix(root).unwrap_or(path);
    let segments = path.components().filter_map(|part| match part {
        Component::RootDir | Component::CurDir => None,
        Component::Prefix(drive) => Some(drive.as_os_str().to_string_lossy().into_owned()),
        _ => Some(utf8_percent_encode(&part.as_os_str().to_string_lossy(), ESCAPED).to_string()),
    });
    let scheme = if path.is_absolute() { "file:///" } else { "" };
    scheme.to_owned() + &Vec::from_iter(segments).join("/")
}
