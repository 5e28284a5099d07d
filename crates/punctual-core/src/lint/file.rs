//! The file under the model: its names and its lines.

use std::cell::OnceCell;

use super::{Finding, Region};
use crate::analysis::Options;
use crate::formats::lenient::{Part, Terms, is_open};
use crate::formats::{Format, Source};
use crate::model::problem::quote;
use crate::model::{Model, Span, Statement};

pub(super) struct File<'a> {
    pub(super) model: &'a Model,
    pub(super) format: Format,
    pub(super) terms: &'a Terms,
    /// All that are in effect.
    pub(super) options: &'a Options,
    text: &'a str,
    line_ends: OnceCell<Vec<usize>>,
}

impl<'a> File<'a> {
    pub(super) fn new(source: &'a Source, text: &'a str, options: &'a Options) -> Self {
        let (model, format, terms) = (source.model.detailed(), source.format, source.terms());
        Self { model, format, terms, options, text, line_ends: OnceCell::new() }
    }

    /// The state or activity that has this span, if the importer has kept it.
    pub(super) fn part(&self, span: Span) -> Option<&'a Part> {
        self.terms.parts.get(&span.start)
    }

    /// Whether a count only stands in for one that the file leaves open.
    pub(super) fn is_open(&self, count: u64) -> bool {
        self.format != Format::Ltc && is_open(count)
    }

    /// The quoted name of a state, or of the service that a statement waits for.
    pub(super) fn name(&self, statement: &Statement) -> Option<String> {
        match self.part(statement.span) {
            Some(part) if self.format == Format::Asl => part.name.as_deref().map(quote),
            _ => statement.awaited().first().map(|it| quote(it)),
        }
    }

    /// The line on which a span starts, from 1, and the offset of that line.
    pub(super) fn line(&self, span: Span) -> (usize, usize) {
        let ends = || self.text.match_indices('\n').map(|(offset, _)| offset).collect();
        let ends = self.line_ends.get_or_init(ends);
        let before = ends.partition_point(|&end| end < span.start);
        (before + 1, before.checked_sub(1).map_or(0, |last| ends[last] + 1))
    }

    /// The findings in the order of the file, each with its region.
    pub(super) fn placed(&self, mut findings: Vec<Finding>) -> Vec<Finding> {
        findings.sort_by_key(|it| (it.span.start, it.rule));
        // Counting on from the last finding keeps a file of one long line linear.
        let (mut offset, mut column) = (0, 1);
        for Finding { span, region, .. } in &mut findings {
            let (line, line_start) = self.line(*span);
            if offset < line_start {
                (offset, column) = (line_start, 1);
            }
            let [start, end] = [span.start, span.end].map(|it| self.text.floor_char_boundary(it));
            column += self.text[offset..start].chars().count();
            offset = start;
            let length =
                self.text[start..end.max(start)].chars().take_while(|&c| c != '\n').count();
            *region = Region { line, column, end_column: column + length.max(1) };
        }
        findings
    }
}
