//! Turns problems into diagnostics that show their line.

use std::ops::Range;

pub(super) use miette::Severity;
use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents,
    SourceCode, SourceSpan, SpanContents,
};

use super::Diagnostic;
use super::foreign::FORMATS;
use super::texts::Texts;
use crate::model::problem::{MOST_SHOWN, is_unprintable, printable};
use crate::model::{Problem, Span};

/// The most characters shown before a place, of it, and after it.
const SHOWN: [usize; 3] = [80, 100, 80];

/// The diagnostics in source order. Past a hundred, a last one counts the rest.
pub(super) fn render(
    texts: &Texts,
    severity: Severity,
    mut problems: Vec<Problem>,
) -> Vec<Diagnostic> {
    let start = |problem: &Problem| problem.places.first().map_or(usize::MAX, |it| it.0.start);
    problems.sort_by_key(start);
    problems.dedup_by(|a, b| start(a) == start(b) && a.message == b.message);
    if problems.len() > MOST_SHOWN {
        let rest = problems.split_off(MOST_SHOWN).len();
        problems.push(Problem::new(format!("{rest} more problems are not shown")));
    }
    let file_name = printable(texts.name());
    problems
        .iter()
        .map(|problem| Report::new(&file_name, texts, severity, problem).into())
        .collect()
}

/// A problem with one excerpt for each of its places. To miette, the source is those excerpts in a
/// row, so that it never sees a huge line or a control character.
#[derive(Debug, thiserror::Error)]
#[error("{headline}")]
struct Report<'a> {
    file_name: &'a str,
    severity: Severity,
    headline: String,
    message: String,
    help: Option<String>,
    shown: String,
    excerpts: Vec<Excerpt>,
}

#[derive(Debug)]
struct Excerpt {
    /// Its bytes in [`Report::shown`].
    range: Range<usize>,
    label: LabeledSpan,
    /// The name of its file, unless that is the main one.
    file: Option<String>,
    /// The line and column of the place in the file, from 0.
    position: (usize, usize),
}

impl<'a> Report<'a> {
    fn new(file_name: &'a str, texts: &Texts, severity: Severity, problem: &Problem) -> Self {
        let message = printable(&problem.message);
        let mut report = Self {
            file_name,
            severity,
            headline: match problem.places[..] {
                [] => format!("{file_name}: {message}"),
                _ => message.clone(),
            },
            message,
            help: problem.help.as_deref().map(printable),
            shown: String::new(),
            excerpts: Vec::new(),
        };
        problem.places.iter().for_each(|(span, remark)| report.add(texts, *span, remark));
        report
    }

    fn add(&mut self, texts: &Texts, span: Span, remark: &str) {
        let (file, span) = texts.locate(span);
        let (above, below) = file.text.content.split_at(span.start);
        let before = above.rsplit('\n').next().unwrap_or_default();
        let rest = below.split('\n').next().unwrap_or_default();
        let length = span.end.saturating_sub(span.start).min(offset_of(rest, SHOWN[1]));
        let (place, after) = rest.split_at(rest.floor_char_boundary(length));
        let column = before.chars().count();

        let start = self.shown.len();
        let cut = offset_of(before, column.saturating_sub(SHOWN[0]));
        self.show(if cut > 0 { "…" } else { "" });
        self.show(&before[cut..]);
        let place_start = self.shown.len();
        self.show(if rest.is_empty() { " " } else { place });
        let remark = (!remark.is_empty()).then(|| printable(remark));
        let label = LabeledSpan::new_with_span(remark, place_start..self.shown.len());
        let cut = offset_of(after, SHOWN[2]);
        self.show(&after[..cut]);
        self.shown.push_str(if cut < after.len() { "…\n" } else { "\n" });
        let position = (above.matches('\n').count(), column);
        let file = file.other_name();
        self.excerpts.push(Excerpt { range: start..self.shown.len(), label, file, position });
    }

    fn show(&mut self, text: &str) {
        self.shown.extend(text.chars().map(|c| match c {
            '\t' => ' ',
            _ if is_unprintable(c) => char::REPLACEMENT_CHARACTER,
            _ => c,
        }));
    }
}

/// The byte offset after a number of characters, or the end.
fn offset_of(text: &str, characters: usize) -> usize {
    text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset)
}

impl From<Report<'_>> for Diagnostic {
    fn from(report: Report) -> Self {
        let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor())
            .with_context_lines(0)
            .with_wrap_lines(false);
        let mut rendered = String::new();
        if handler.render_report(&mut rendered, &report).is_err() {
            rendered = format!("{}: {}\n", report.file_name, report.message);
        }
        let position = report.excerpts.first().map(|it| it.position);
        Self {
            message: report.message,
            file: report.excerpts.into_iter().next().and_then(|it| it.file),
            position: position.map(|(line, column)| (line as u32 + 1, column as u32 + 1)),
            help: report.help,
            rendered,
        }
    }
}

impl miette::Diagnostic for Report<'_> {
    fn severity(&self) -> Option<Severity> {
        Some(self.severity)
    }

    fn help(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
        let help = self.help.as_ref()?;
        Some(match help.strip_suffix(FORMATS).filter(|own| !own.is_empty()) {
            Some(own) => Box::new(format!("{}\n{FORMATS}.", own.trim_end())),
            None => Box::new(help),
        })
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.excerpts.iter().map(|excerpt| excerpt.label.clone())))
    }
}

impl SourceCode for Report<'_> {
    /// Refuses a span across two excerpts, which keeps miette from merging them.
    fn read_span<'s>(
        &'s self,
        span: &SourceSpan,
        _lines_before: usize,
        _lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'s> + 's>, MietteError> {
        let Excerpt { range, file, position: (line, column), .. } = (self.excerpts.iter())
            .find(|it| it.range.start <= span.offset() && span.offset() + span.len() < it.range.end)
            .ok_or(MietteError::OutOfBounds)?;
        let name = printable(file.as_deref().unwrap_or(self.file_name));
        let data = self.shown[range.clone()].as_bytes();
        let span = (range.start..range.end - 1).into();
        Ok(Box::new(MietteSpanContents::new_named(name, data, span, *line, *column, 1)))
    }
}
