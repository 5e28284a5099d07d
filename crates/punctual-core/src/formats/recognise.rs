//! Tells the formats apart, and the workflows in a folder from its other files, without parsing them.

use super::after_comments;
use super::decode::decode;
use super::template;
use super::texts::Texts;

/// The importer that a file goes to. Whatever fits no other goes to the one that says best what is
/// wrong with it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Importer {
    Ltc,
    Bpel,
    Asl,
    Template,
    Bpmn,
}

pub(super) fn importer(text: &str) -> Importer {
    let start = after_comments(text);
    let is_ltc = start.strip_prefix("workflow").is_some_and(|rest| !rest.starts_with(':'));
    let has_key = |line: &str| {
        let key = line.split_once(':').map(|(key, _)| key.trim().trim_matches(['"', '\'']));
        matches!(key, Some("StartAt" | "States"))
    };
    match start.chars().next() {
        Some('<') if !start.starts_with("<<") => match root(start) {
            ("definitions", tag) if tag.contains(BPMN) => Importer::Bpmn,
            _ => Importer::Bpel,
        },
        _ if is_ltc => Importer::Ltc,
        _ if is_template(&keys(text)) => Importer::Template,
        Some('{' | '[') => Importer::Asl,
        _ if start.starts_with("---") || start.lines().any(has_key) => Importer::Asl,
        _ => Importer::Ltc,
    }
}

/// Whether a file is of a kind that can hold several workflows, each under a name of its own.
pub fn is_collection(bytes: &[u8]) -> bool {
    matches!(importer(&decode(bytes).text), Importer::Template | Importer::Bpmn)
}

/// A part of the namespace of BPMN 2.0.
const BPMN: &str = "omg.org/spec/BPMN/";

/// Whether these are the outermost keys of a file that may have state machines further in.
fn is_template(keys: &[&str]) -> bool {
    let has = |names: &[&str]| keys.iter().any(|key| names.contains(key));
    !has(&["StartAt", "States"])
        && (has(&["Resources", "AWSTemplateFormatVersion", "stepFunctions", "format_version"])
            || (has(&["definition"]) && has(&["stateMachineArn", "roleArn", "name"])))
}

/// The endings that only workflows have.
const OWN_ENDINGS: [&str; 9] = [
    ".ltc",
    ".bpel",
    ".asl",
    ".asl.json",
    ".asl.yaml",
    ".asl.yml",
    ".bpmn",
    ".bpmn2",
    ".bpmn20.xml",
];
/// The endings that they share with other files.
const SHARED_ENDINGS: [&str; 5] = [".json", ".yaml", ".yml", ".xml", ".template"];

/// Whether a file is meant to be a workflow, valid or not. `None` if its name does not tell, but
/// [`content_is_workflow`] may.
pub fn name_is_workflow(file_name: &str) -> Option<bool> {
    let name = file_name.to_ascii_lowercase();
    let has = |endings: &[&str]| endings.iter().any(|it| name.ends_with(it));
    if has(&OWN_ENDINGS) { Some(true) } else { (!has(&SHARED_ENDINGS)).then_some(false) }
}

/// Whether JSON, YAML or XML is meant to be a workflow, valid or not. So is a template that declares
/// a state machine.
pub fn content_is_workflow(bytes: &[u8]) -> bool {
    let decoded = decode(bytes);
    // What cannot be decoded may still be a workflow, and should then be refused as one.
    let text = match decoded.error {
        Some(_) => String::from_utf8_lossy(bytes).into_owned(),
        None => decoded.text,
    };
    match importer(&text) {
        Importer::Bpmn => true,
        Importer::Bpel => is_process(after_comments(&text)),
        Importer::Template => {
            mentions_machine(&text)
                && !template::names(&Texts::new("", text)).is_ok_and(|it| it.is_empty())
        }
        Importer::Asl | Importer::Ltc => is_machine(&text),
    }
}

/// Whether a text shows that it is in one of the formats, however broken it is.
pub(super) fn is_meant_as_workflow(text: &str) -> bool {
    let has_header = |line: &str| line.trim_start().starts_with("workflow ") && line.contains('{');
    match importer(text) {
        Importer::Bpmn => true,
        Importer::Bpel => root(after_comments(text)).0 == "process",
        Importer::Template => mentions_machine(text),
        Importer::Asl => keys(text).iter().any(|key| ["StartAt", "States"].contains(key)),
        Importer::Ltc => {
            after_comments(text).split_whitespace().next() == Some("workflow")
                || text.lines().any(has_header)
        }
    }
}

fn mentions_machine(template: &str) -> bool {
    let signs = ["::StateMachine", "aws_sfn_state_machine", "stepFunctions", "stateMachineArn"];
    signs.iter().any(|sign| template.contains(sign))
        || (template.contains("StartAt") && keys(template).contains(&"definition"))
}

/// Whether the top level of JSON or YAML is a state machine.
fn is_machine(text: &str) -> bool {
    if !text.contains("StartAt") && !text.contains("States") {
        return false;
    }
    let start = after_comments(text);
    let keys = if start.starts_with('{') { json_keys(start) } else { yaml_keys(text) };
    let has_states = text.contains("Type") && (text.contains("Next") || text.contains("End"));
    match ["StartAt", "States"].map(|key| keys.contains(&key)) {
        [true, true] => true,
        [false, false] => false,
        _ => has_states,
    }
}

/// Whether the root element is a `process` that mentions a namespace of BPEL.
fn is_process(text: &str) -> bool {
    let (name, tag) = root(text);
    name == "process" && (tag.contains("/wsbpel/") || tag.contains("/business-process/"))
}

/// The local name of the root element of XML, and its whole start tag.
pub(super) fn root(mut text: &str) -> (&str, &str) {
    while let [b'<', b'?' | b'!', ..] | [b']', ..] = text.as_bytes() {
        let end = if text.starts_with("<!--") { "-->" } else { ">" };
        text = text.split_once(end).map_or("", |(_, rest)| rest.trim_start());
    }
    // No attribute can hold a `<`, while any can hold a `>`.
    let tag = text.split('<').nth(1).unwrap_or_default();
    let name = tag.split(|c: char| c.is_whitespace() || matches!(c, '>' | '/')).next();
    (name.and_then(|it| it.rsplit(':').next()).unwrap_or_default(), tag)
}

/// The outermost keys of JSON or YAML. Source code with a definition in it has none.
pub(super) fn keys(text: &str) -> Vec<&str> {
    let start = after_comments(text);
    if start.starts_with('{') {
        return json_keys(start);
    }
    let first = start.lines().next().unwrap_or_default();
    let is_yaml = first.starts_with(['-', '%', '&', '!']) || first.contains(':');
    if is_yaml { yaml_keys(text) } else { Vec::new() }
}

/// The keys of the outermost object.
fn json_keys(mut text: &str) -> Vec<&str> {
    let (mut keys, mut depth) = (Vec::new(), 0_i64);
    while let Some(start) = text.find(['{', '}', '"', '/']) {
        let rest = &text[start + 1..];
        text = match text.as_bytes()[start] {
            b'"' => {
                let mut escaped = false;
                let length = rest.bytes().position(|byte| {
                    let ends = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    ends
                });
                let Some(length) = length else { break };
                let after = &rest[length + 1..];
                if depth == 1 && after_comments(after).starts_with(':') {
                    keys.push(&rest[..length]);
                }
                after
            }
            b'/' if rest.starts_with(['/', '*']) => after_comments(&text[start..]),
            other => {
                depth += i64::from(other == b'{') - i64::from(other == b'}');
                rest
            }
        };
    }
    keys
}

/// The keys that are indented no more than the first.
fn yaml_keys(text: &str) -> Vec<&str> {
    let lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
    let keys = lines.filter_map(|line| Some(line.split_once(':')?.0));
    let indent = |key: &str| key.len() - key.trim_start().len();
    let outermost = keys.clone().next().map_or(0, indent);
    let keys = keys.filter(|key| indent(key) <= outermost);
    keys.map(|key| key.trim().trim_matches(['"', '\''])).collect()
}
