//! Lines, tables and values for a terminal.

use std::iter::once;

use prost_types::{Duration, Timestamp};

use crate::api::time;
use crate::{Time, proto};
use punctual_core::internal::item;

const KEY_WIDTH: usize = "Critical path".len();

/// Shows control characters in users' names instead of letting a terminal obey them.
pub(super) fn printable(line: &str) -> String {
    let shown =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    if line.contains(char::is_control) {
        line.chars().map(shown).collect()
    } else {
        line.to_owned()
    }
}

/// Facts, one below the other, each behind its key.
#[derive(Default)]
pub(super) struct Facts(pub String);

impl Facts {
    /// Further lines of `value` line up with its first. An empty value adds nothing.
    pub(super) fn add(&mut self, mut key: &str, value: impl AsRef<str>) -> &mut Self {
        for line in value.as_ref().lines() {
            self.0 += format!("{key:KEY_WIDTH$}  {}", printable(line)).trim_end();
            self.0.push('\n');
            key = "";
        }
        self
    }
}

/// Rows in columns that line up.
pub(super) fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    /// One very long name should not push all other rows to the right.
    const MAX_WIDTH: usize = 60;
    let rows = Vec::from_iter(rows.into_iter().map(|row| row.map(|cell| printable(&cell))));
    let widths: [usize; N] = std::array::from_fn(|column| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.filter(|&width| width <= MAX_WIDTH).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// A duration as the model language writes it, with a sign if it is negative.
pub(super) fn span(duration: Duration) -> String {
    let sign = if duration.seconds < 0 || duration.nanos < 0 { "-" } else { "" };
    let size = Duration {
        seconds: duration.seconds.saturating_abs(),
        nanos: duration.nanos.saturating_abs(),
    };
    match time("", &size) {
        Ok(Time::NEVER) if sign.is_empty() => "never".to_owned(),
        Ok(size) => format!("{sign}{size}"),
        Err(_) => duration.to_string(),
    }
}

/// Names between commas. One that has a comma itself is in backticks.
pub(super) fn names(names: &[String]) -> String {
    Vec::from_iter(names.iter().map(|name| item(name))).join(", ")
}

pub(super) fn timestamp(timestamp: Option<Timestamp>) -> String {
    timestamp.map(|timestamp| Timestamp { nanos: 0, ..timestamp }.to_string()).unwrap_or_default()
}

pub(super) fn counted(count: i32, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `smis@2`, or for a file the workflow's name.
pub(super) fn model(name: &str, version: i32) -> String {
    if version == 0 { name.to_owned() } else { format!("{name}@{version}") }
}

pub(super) fn format(format: proto::Format) -> &'static str {
    match format {
        proto::Format::Ltc => "ltc",
        proto::Format::Bpel => "WS-BPEL",
        proto::Format::Asl => "Step Functions",
        proto::Format::Bpmn => "BPMN",
        proto::Format::Unspecified => "unknown",
    }
}

pub(super) fn semantics(semantics: proto::Semantics) -> &'static str {
    match semantics {
        proto::Semantics::WallClock => "wall-clock",
        proto::Semantics::Paper => "paper",
        proto::Semantics::Unspecified => "unknown semantics",
    }
}

pub(in crate::cli) fn options(options: Option<proto::AnalysisOptions>) -> String {
    let options = options.unwrap_or_default();
    let deadline = span(options.deadline.unwrap_or_default());
    let basics = format!("{}, deadline {deadline}", semantics(options.semantics()));
    Vec::from_iter(once(basics).chain(terms(options))).join(", ")
}

/// A deadline with its origin, to stand on a line of its own. Empty if it has no origin.
pub(super) fn traced(deadline: Option<Duration>, origin: Option<&str>) -> String {
    let known = deadline.zip(origin);
    known.map(|(deadline, origin)| format!("{} ({origin})", span(deadline))).unwrap_or_default()
}

/// The heading of a last column with the origins of deadlines. Empty if no version has one.
pub(super) fn origin_heading(versions: &[proto::ModelVersion]) -> &'static str {
    if versions.iter().any(|it| it.deadline_origin.is_some()) { "DEADLINE FROM" } else { "" }
}

/// The options on failures, success and the engine's time, as far as they are not the default.
pub(super) fn terms(options: proto::AnalysisOptions) -> Vec<String> {
    let length = |name, time: Option<Duration>| {
        time.filter(|it| *it != Duration::default()).map(|it| format!("{name} {}", span(it)))
    };
    let failures = options.failures.map(|most| match most {
        0 => "no failures".to_owned(),
        _ => format!("at most {}", counted(most, "failure")),
    });
    let terms = [
        options.until_reply().then(|| "until reply".to_owned()),
        failures,
        options.must_succeed().then(|| "must succeed".to_owned()),
        length("overhead", options.overhead),
        length("lateness", options.lateness),
    ];
    terms.into_iter().flatten().collect()
}

/// A model's name, with its [`terms`] if it has any.
pub(super) fn model_under(
    name: &str,
    version: i32,
    options: Option<proto::AnalysisOptions>,
) -> String {
    match terms(options.unwrap_or_default()).join(", ") {
        terms if terms.is_empty() => model(name, version),
        terms => format!("{} ({terms})", model(name, version)),
    }
}
