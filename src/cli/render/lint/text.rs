//! A few lines for each workflow.

use indexmap::IndexMap;

use super::{Findings, engine, remedy};
use crate::cli::render::layout::printable;
use crate::{Diagnostic, Time, Tolerance};
use punctual_core::internal::MAX_FAILURES;
use punctual_core::internal::lint::{Finding, Severity, Summary};

/// How many of the places that share a finding are named, besides the first.
const NAMED: usize = 3;

pub(in crate::cli) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(in crate::cli) fn text(file: &str, workflow: &Summary) -> String {
    let mut lines = vec![match workflow.is_named {
        true => format!("{file} ({})", workflow.name),
        false => file.to_owned(),
    }];
    lines.extend(workflow.engine.map(|it| format!("  Engine      {}", engine(it).1)));
    let until = if workflow.until_reply { " until the reply" } else { "" };
    let origin = workflow.deadline_origin.as_ref().map_or(String::new(), |it| format!(" ({it})"));
    lines.extend(workflow.deadline.map(|it| format!("  Deadline    {it}{until}{origin}")));
    lines.push(format!("  Worst case  {}", worst_cases(workflow)));
    let tolerated = workflow.tolerance.filter(|_| workflow.can_fail);
    lines.extend(tolerated.map(|it| format!("  Tolerance   {}", tolerance(it, workflow))));

    // Findings that differ only in their subject take one line.
    let mut groups: IndexMap<_, Vec<&Finding>> = IndexMap::new();
    for finding in &workflow.findings {
        let subject = finding.subject.as_deref();
        let rest = subject.map_or(finding.message.clone(), |it| finding.message.replace(it, ""));
        groups.entry((finding.severity, rest)).or_default().push(finding);
    }
    groups.sort_by_cached_key(|(severity, _), _| *severity);
    for (first, others) in groups.values().filter_map(|it| it.split_first()) {
        let Finding { rule, severity, message, region, .. } = first;
        let file = first.file.as_deref().unwrap_or(file);
        let (place, kind) = (format!("{file}:{}:{}", region.line, region.column), severity.name());
        let more = likewise(first, others);
        lines.push(format!("  {place}: {kind}[{}]: {message}{more}", rule.name()));
        lines.push(format!("    help: {}", remedy(first)));
    }
    lines.iter().map(|line| printable(line) + "\n").collect::<String>() + "\n"
}

fn worst_cases(workflow: &Summary) -> String {
    let show = |time: Option<Time>| time.map_or("unbounded".to_owned(), |it| it.to_string());
    let (without, with) = (workflow.worst_case_without_failures, workflow.worst_case);
    match workflow.failures {
        _ if !workflow.can_fail => show(with),
        Some(0) => format!("{} with no failures", show(without)),
        _ if without.is_none() => show(None),
        Some(most) if without == with => {
            format!("{} with at most {}", show(with), counted(most as usize, "failure"))
        }
        None if without == with => format!("{} with or without failures", show(with)),
        Some(most) => {
            format!("{} with no failures, {} with at most {most}", show(without), show(with))
        }
        None => format!("{} with no failures, {} with all", show(without), show(with)),
    }
}

fn tolerance(tolerance: Tolerance, workflow: &Summary) -> String {
    let failures = match tolerance {
        Tolerance::None => return "none".into(),
        Tolerance::Failures(most @ MAX_FAILURES..) => format!("at least {most} failures"),
        Tolerance::Failures(most) => counted(most as usize, "failure"),
        Tolerance::Unlimited => "any number of failures".into(),
    };
    match workflow.is_bounded {
        true => failures,
        false => format!("{failures}, counting only the times that the file states"),
    }
}

/// The other places of a finding, by their names where those tell them apart.
fn likewise(first: &Finding, others: &[&Finding]) -> String {
    let mut named = Vec::from_iter(&first.subject);
    let shown = if others.len() > NAMED + 1 { NAMED } else { others.len() };
    let mut places = Vec::new();
    for other in &others[..shown] {
        places.push(match &other.subject {
            Some(subject) if !named.contains(&subject) => subject.clone(),
            Some(subject) => format!("{subject} on line {}", other.region.line),
            None => format!("line {}", other.region.line),
        });
        named.extend(&other.subject);
    }
    places.extend((others.len() > shown).then(|| format!("{} more", others.len() - shown)));
    match places.split_last() {
        None => String::new(),
        Some((only, [])) => format!(" (also {only})"),
        Some((last, rest)) => format!(" (also {} and {last})", rest.join(", ")),
    }
}

/// A warning from reading a file, on one line.
pub(in crate::cli) fn warning(file: &str, warning: &Diagnostic) -> String {
    let file = warning.file.as_deref().unwrap_or(file);
    let place =
        warning.position.map_or(String::new(), |(line, column)| format!(":{line}:{column}"));
    let help = warning.help.as_ref().map_or(String::new(), |help| format!(" (help: {help})"));
    printable(&format!("{file}{place}: {}{help}", warning.message))
}

/// The last line.
pub(in crate::cli) fn total(all: &Findings) -> String {
    let counts = [Severity::Error, Severity::Warning, Severity::Note].map(|severity| {
        let count = all.findings().filter(|(.., it)| it.severity == severity).count();
        (count > 0).then(|| counted(count, severity.name()))
    });
    let counts = Vec::from_iter(counts.into_iter().flatten());
    match all.workflows.len() {
        0 if all.refusals.is_empty() => "No workflows found.\n".into(),
        0 => String::new(),
        count if counts.is_empty() => format!("No findings in {}.\n", counted(count, "workflow")),
        count => format!("Found {} in {}.\n", counts.join(", "), counted(count, "workflow")),
    }
}
