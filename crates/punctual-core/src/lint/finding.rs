//! The rules, and what they report.

use crate::model::Span;

/// A kind of finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "`Rule::summary` describes each")]
pub enum Rule {
    DeadlineExceeded,
    TimeoutNeverFires,
    AttemptCutShort,
    RetryNeverRuns,
    NoTimeout,
    UnboundedLoop,
    Deadlock,
    Incident,
    UnknownDeadline,
}

impl Rule {
    /// Every rule, in the order of its number.
    pub const ALL: [Self; 9] = [
        Self::DeadlineExceeded,
        Self::TimeoutNeverFires,
        Self::AttemptCutShort,
        Self::RetryNeverRuns,
        Self::NoTimeout,
        Self::UnboundedLoop,
        Self::Deadlock,
        Self::Incident,
        Self::UnknownDeadline,
    ];

    /// The name by which users know it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::DeadlineExceeded => "deadline-exceeded",
            Self::TimeoutNeverFires => "timeout-never-fires",
            Self::AttemptCutShort => "attempt-cut-short",
            Self::RetryNeverRuns => "retry-never-runs",
            Self::NoTimeout => "no-timeout",
            Self::UnboundedLoop => "unbounded-loop",
            Self::Deadlock => "deadlock",
            Self::Incident => "incident",
            Self::UnknownDeadline => "unknown-deadline",
        }
    }

    /// What it finds, in a line.
    pub const fn summary(self) -> &'static str {
        match self {
            Self::DeadlineExceeded => "The file's own timers and timeouts can pass the deadline",
            Self::TimeoutNeverFires => "An outer limit always comes before a timeout",
            Self::AttemptCutShort => "An outer limit ends an attempt before its own timeout",
            Self::RetryNeverRuns => "An outer limit is used up before an attempt",
            Self::NoTimeout => "Nothing in the file bounds a call or a timer",
            Self::UnboundedLoop => "Nothing in the file bounds a loop",
            Self::Deadlock => "A parallel join can wait for a token that never comes",
            Self::Incident => "A run can stop and wait for an operator",
            Self::UnknownDeadline => "A template may set a shorter deadline than it shows",
        }
    }

    /// Why that matters, and what to do about it.
    pub const fn explanation(self) -> &'static str {
        match self {
            Self::DeadlineExceeded => {
                "A run can be late although every call keeps to its timeout. Shorten the timeouts, \
                 waits or delays, allow fewer attempts, or raise the deadline."
            }
            Self::TimeoutNeverFires => {
                "The timeout does not bound the call, and its retry or fallback comes too late. \
                 Shorten the timeout, or raise the outer limit."
            }
            Self::AttemptCutShort => {
                "After earlier timeouts, an attempt has less time than its own timeout promises. \
                 Shorten the timeout or the delays, or raise the outer limit."
            }
            Self::RetryNeverRuns => {
                "The workflow makes fewer attempts in time than the file suggests. Allow fewer \
                 attempts, shorten the timeout or the delays, or raise the outer limit."
            }
            Self::NoTimeout => {
                "One answer that does not come, or one timer that is too long, holds up the run. \
                 Give it a timeout."
            }
            Self::UnboundedLoop => {
                "The time of a run depends on its data, and has no worst case. Put a time limit \
                 around the loop, or state a bound for it."
            }
            Self::Deadlock => {
                "The run never gets past the join. Join alternatives with an exclusive gateway and \
                 optional branches with an inclusive one, and let a branch that gives up lead to \
                 the join or terminate."
            }
            Self::Incident => {
                "A job that is out of attempts, or an error that nothing catches, holds up the run \
                 until somebody resolves it. Put an interrupting timer around the job, or catch \
                 the error."
            }
            Self::UnknownDeadline => {
                "The other rules go by the least limit that is known, so a run can pass them and \
                 still be late. Write the limit into the template, or give the deadline."
            }
        }
    }

    /// The severity of its findings. A deadline that is only passed after failures is a warning.
    pub const fn severity(self) -> Severity {
        match self {
            Self::DeadlineExceeded => Severity::Error,
            Self::NoTimeout | Self::UnboundedLoop | Self::Incident => Severity::Note,
            _ => Severity::Warning,
        }
    }
}

/// How much a finding matters, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

impl Severity {
    /// The word for it, which is also its level in SARIF.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// A stretch of one line. Lines and columns count from 1, and a column is a Unicode code point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    /// The line.
    pub line: usize,
    /// The first column.
    pub column: usize,
    /// One past the last column.
    pub end_column: usize,
}

/// An option that would close what the file leaves open, with the label or number that it takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Assumable {
    /// The bound of a loop.
    Bound(String),
    /// The duration of a timer.
    Duration(String),
    /// A limit on failures.
    Failures(u64),
}

/// What a rule has found at one place.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The rule.
    pub rule: Rule,
    /// How much it matters.
    pub severity: Severity,
    /// What is wrong.
    pub message: String,
    /// The name of the call, timer or loop as the message quotes it, if it has one.
    pub subject: Option<String>,
    /// What to change in the file.
    pub remedy: String,
    /// What can be assumed in place of that change.
    pub assumable: Option<Assumable>,
    /// The file that it is in, if that is not the one that was linted but one that this needs.
    pub file: Option<String>,
    /// Where it is.
    pub region: Region,
    pub(super) span: Span,
}

impl Finding {
    /// A finding that still lacks its region.
    pub(super) fn new(rule: Rule, span: Span, message: String, remedy: impl Into<String>) -> Self {
        let (severity, remedy, region) = (rule.severity(), remedy.into(), Region::default());
        Self {
            rule,
            severity,
            message,
            subject: None,
            remedy,
            assumable: None,
            file: None,
            region,
            span,
        }
    }
}
