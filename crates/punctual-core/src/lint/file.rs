//! The file under the model: its names and its lines.

use super::{Finding, Region};
use crate::analysis::Options;
use crate::formats::lenient::{Part, Role, Terms, is_open};
use crate::formats::texts::Texts;
use crate::formats::{Format, Source};
use crate::model::problem::quote;
use crate::model::{Model, Span, Statement, Time};

pub(super) struct File<'a> {
    pub(super) model: &'a Model,
    pub(super) format: Format,
    pub(super) terms: &'a Terms,
    /// All that are in effect.
    pub(super) options: &'a Options,
    texts: &'a Texts,
    /// Whether the model's deadline comes from what lies around the workflow.
    has_outer_deadline: bool,
}

impl<'a> File<'a> {
    pub(super) fn new(source: &'a Source, texts: &'a Texts, options: &'a Options) -> Self {
        let (model, format, terms) = (source.model.detailed(), source.format, source.terms());
        let has_outer_deadline = source.deadline_origin.is_some();
        Self { model, format, terms, options, texts, has_outer_deadline }
    }

    /// The words for having a later deadline than this one. Not every limit of an engine can be raised.
    pub(super) fn raising(&self, deadline: Time) -> &'static str {
        match self.has_outer_deadline && self.model.deadline() == Some(deadline) {
            true => "change what sets the deadline",
            false => "raise the deadline",
        }
    }

    /// The state or activity that has this span, if the importer has kept it.
    pub(super) fn part(&self, span: Span) -> Option<&'a Part> {
        self.terms.parts.get(&span.start)
    }

    pub(super) fn role(&self, statement: &Statement) -> Option<Role> {
        self.terms.roles.get(&statement.label).copied()
    }

    /// Whether a count only stands in for one that the file leaves open.
    pub(super) fn is_open(&self, count: u64) -> bool {
        self.format != Format::Ltc && is_open(count)
    }

    /// The quoted name of a state or an element, or of the service that a statement waits for.
    pub(super) fn name(&self, statement: &Statement) -> Option<String> {
        match self.part(statement.span) {
            Some(part) if matches!(self.format, Format::Asl | Format::Bpmn) => {
                part.name.as_deref().map(quote)
            }
            _ => statement.awaited().first().map(|it| quote(it)),
        }
    }

    /// The line on which a span starts, from 1.
    pub(super) fn line(&self, span: Span) -> usize {
        let (file, span) = self.texts.locate(span);
        file.line(span.start).0
    }

    /// The findings in the order of the files, each with its file and region.
    pub(super) fn placed(&self, findings: Vec<Finding>) -> Vec<Finding> {
        let mut located =
            Vec::from_iter(findings.into_iter().map(|it| (self.texts.locate(it.span), it)));
        located.sort_by_key(|((file, span), it)| (file.text.start, span.start, it.rule));
        // Counting on from the last finding keeps a file of one long line linear.
        let (mut last_line, mut offset, mut column) = (None, 0, 1);
        for ((file, span), finding) in &mut located {
            let (text, (line, line_start)) = (&file.text.content, file.line(span.start));
            if last_line.replace((file.text.start, line)) != Some((file.text.start, line)) {
                (offset, column) = (line_start, 1);
            }
            column += text[offset..span.start].chars().count();
            offset = span.start;
            let length = text[span.start..span.end].chars().take_while(|&c| c != '\n').count();
            finding.region = Region { line, column, end_column: column + length.max(1) };
            finding.file = file.other_name();
        }
        located.into_iter().map(|(_, finding)| finding).collect()
    }
}
