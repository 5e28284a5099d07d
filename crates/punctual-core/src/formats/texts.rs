//! All the texts that a workflow is read from, in one space of offsets, so that a [`Span`] also
//! says in which of them it lies.

use std::cell::{OnceCell, RefCell};
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::decode::decode;
use crate::model::problem::quote;
use crate::model::{Problem, Span};

/// A file, or a text that an importer has put together.
#[derive(Clone)]
pub(crate) struct Text {
    /// The shared offset of its first byte.
    pub(crate) start: usize,
    pub(crate) content: Rc<str>,
}

impl Text {
    /// All of it.
    pub(crate) fn span(&self) -> Span {
        (self.start..self.start + self.content.len()).into()
    }

    /// The shared span for one that counts from the start of this text.
    pub(crate) fn shift(&self, span: Span) -> Span {
        (self.start + span.start..self.start + span.end).into()
    }

    /// [`Text::shift`] for each place of a problem.
    pub(crate) fn shift_problem(&self, mut problem: Problem) -> Problem {
        problem.places.iter_mut().for_each(|(span, _)| *span = self.shift(*span));
        problem
    }
}

/// The main file, or one that was given with it.
pub(crate) struct File {
    /// Its name in diagnostics.
    pub(crate) name: String,
    /// Its name in answers, which do not depend on where the files lie.
    short_name: String,
    pub(crate) text: Text,
    error: Option<Problem>,
    line_ends: OnceCell<Vec<usize>>,
}

impl File {
    /// Its name, unless it is the main file.
    pub(crate) fn other_name(&self) -> Option<String> {
        (self.text.start > 0).then(|| self.name.clone())
    }

    /// The line of an offset in this file, from 1, and the offset of that line.
    pub(crate) fn line(&self, offset: usize) -> (usize, usize) {
        let ends = || self.text.content.match_indices('\n').map(|(end, _)| end).collect();
        let ends = self.line_ends.get_or_init(ends);
        let before = ends.partition_point(|&end| end < offset);
        (before + 1, before.checked_sub(1).map_or(0, |last| ends[last] + 1))
    }

    fn decoded(&self) -> Result<Text, Problem> {
        self.error.clone().map_or_else(|| Ok(self.text.clone()), Err)
    }
}

/// A text of an importer's own, with the places that it was copied from.
struct Added {
    text: Text,
    anchors: Vec<Anchor>,
}

/// From `offset` of an added text up to the next anchor, the bytes are those of `source`.
struct Anchor {
    offset: usize,
    source: Span,
}

pub(crate) struct Texts {
    /// The main one first.
    files: Vec<File>,
    /// Indexes the other files.
    by_path: FxHashMap<PathBuf, usize>,
    added: RefCell<Vec<Added>>,
}

impl Texts {
    /// Only a main file.
    pub(crate) fn new(name: &str, text: String) -> Self {
        let short_name = name.rsplit(['/', '\\']).next().unwrap_or_default().to_owned();
        let (text, line_ends) = (Text { start: 0, content: text.into() }, OnceCell::new());
        let main = File { name: name.to_owned(), short_name, text, error: None, line_ends };
        Self { files: vec![main], by_path: FxHashMap::default(), added: RefCell::default() }
    }

    /// Adds other files, whose names are relative to the folder of the main one.
    pub(crate) fn with(mut self, others: &[(String, Vec<u8>)]) -> Self {
        let folder = Path::new(self.name()).parent().map(Path::to_owned).unwrap_or_default();
        for (short_name, bytes) in others {
            let decoded = decode(bytes);
            let text = Text { start: self.end(), content: decoded.text.into() };
            let error = decoded.error.map(|problem| match problem.places[..] {
                [] => Problem {
                    message: format!("in {}, {}", quote(short_name), problem.message),
                    ..problem
                },
                _ => text.shift_problem(problem),
            });
            let name = joined(&folder, short_name).to_string_lossy().into_owned();
            self.by_path.entry(without_dots(short_name.as_ref())).or_insert(self.files.len());
            let short_name = short_name.trim_start_matches("./").to_owned();
            let line_ends = OnceCell::new();
            self.files.push(File { name, short_name, text, error, line_ends });
        }
        self
    }

    pub(crate) fn main(&self) -> Text {
        self.files[0].text.clone()
    }

    /// The name of the main file.
    pub(crate) fn name(&self) -> &str {
        &self.files[0].name
    }

    /// The other file of this name, if it was given.
    pub(crate) fn file(&self, name: &str) -> Option<Result<Text, Problem>> {
        Some(self.files[*self.by_path.get(&without_dots(name.as_ref()))?].decoded())
    }

    /// The names of the other files.
    pub(crate) fn other_names(&self) -> impl Iterator<Item = &str> {
        self.files[1..].iter().map(|it| it.short_name.as_str())
    }

    /// All the other files.
    pub(crate) fn given(&self) -> Vec<Result<Text, Problem>> {
        self.files[1..].iter().map(File::decoded).collect()
    }

    /// Joins pieces into a new text. Each comes with the whole string or file that it was cut from,
    /// and the pieces of one string are in its order.
    pub(crate) fn add(&self, pieces: &[(&str, Span)]) -> Text {
        let (mut content, mut anchors) = (String::new(), Vec::new());
        let mut reached: FxHashMap<usize, usize> = FxHashMap::default();
        for &(piece, from) in pieces {
            let source = self.text_at(from.start);
            let within = |at: usize| source.content.floor_char_boundary(at - source.start);
            let cursor = reached.entry(from.start).or_insert(from.start);
            let (start, end) = (within(*cursor), within(from.end.max(*cursor)));
            let (found, length) = align(piece, &source.content[start..end]);
            anchors.extend([(0, 0)].into_iter().chain(found).map(|(own, copied)| Anchor {
                offset: content.len() + own,
                source: source.shift((start + copied..end).into()),
            }));
            *cursor += length;
            content.push_str(piece);
        }
        let text = Text { start: self.end(), content: content.into() };
        self.added.borrow_mut().push(Added { text: text.clone(), anchors });
        text
    }

    /// Where a span starts, as in `template.yaml:15`.
    pub(crate) fn place(&self, span: Span) -> String {
        let (file, span) = self.locate(span);
        match (file.short_name.as_str(), file.line(span.start).0) {
            ("" | "<stdin>", line) => format!("line {line}"),
            (name, line) => format!("{name}:{line}"),
        }
    }

    /// The file that a span lies in or was copied from, and the span within that file.
    pub(crate) fn locate(&self, mut span: Span) -> (&File, Span) {
        let added = self.added.borrow();
        // Each text was copied from earlier ones.
        while let Some(Added { text, anchors }) = last_from(&added, span.start, |it| it.text.start)
        {
            let source = |at: usize| {
                let offset = at.saturating_sub(text.start);
                last_from(anchors, offset, |it| it.offset)
                    .map_or(0, |it| it.source.end.min(it.source.start + (offset - it.offset)))
            };
            let start = source(span.start);
            span = (start..start.max(source(span.end.saturating_sub(1)) + 1)).into();
        }
        let file = last_from(&self.files, span.start, |it| it.text.start).unwrap_or(&self.files[0]);
        let Text { start, content } = &file.text;
        let own = |at: usize| content.floor_char_boundary(at.saturating_sub(*start));
        (file, (own(span.start)..own(span.end.max(span.start))).into())
    }

    fn text_at(&self, offset: usize) -> Text {
        let added = self.added.borrow();
        let file = || last_from(&self.files, offset, |it| it.text.start).map(|it| &it.text);
        let text = last_from(&added, offset, |it| it.text.start).map(|it| &it.text).or_else(file);
        text.map_or_else(|| self.main(), Text::clone)
    }

    /// The offset of the next text. A span may lie just past the end of its own.
    fn end(&self) -> usize {
        self.text_at(usize::MAX).span().end + 2
    }
}

/// The last of the sorted items that starts at or before an offset.
fn last_from<T>(items: &[T], offset: usize, start: impl Fn(&T) -> usize) -> Option<&T> {
    items[..items.partition_point(|it| start(it) <= offset)].last()
}

/// The path of a file that is named from a folder, as short as their names allow.
fn joined(folder: &Path, name: &str) -> PathBuf {
    let mut path = without_dots(folder);
    for part in without_dots(name.as_ref()).components() {
        match part {
            Component::ParentDir if path.file_name().is_some() => _ = path.pop(),
            _ => path.push(part),
        }
    }
    path
}

fn without_dots(path: &Path) -> PathBuf {
    path.components().filter(|it| *it != Component::CurDir).collect()
}

/// Finds the value of a string in the string as it is written, with its quotes, escapes, indentation
/// and placeholders. Returns pairs of offsets in both, one for each change in their distance, and how
/// much of `written` the value has used up. What stands in for a placeholder uses up nothing.
fn align(value: &str, written: &str) -> (Vec<(usize, usize)>, usize) {
    /// A value that fits for this many bytes was no chance match.
    const SURE: usize = 32;
    let (mut pairs, mut at) = (Vec::<(usize, usize)>::new(), 0);
    for (offset, c) in value.char_indices().filter(|(_, c)| !c.is_whitespace()) {
        let Some((skipped, length)) = next_copy(&value[offset..], c, &written[at..]) else {
            return if offset < SURE { (Vec::new(), 0) } else { (pairs, at) };
        };
        at += skipped;
        if pairs.last().is_none_or(|&(own, copied)| offset - own != at - copied) {
            pairs.push((offset, at));
        }
        at += length;
    }
    // No piece of a string ends inside a word, so that is a chance match too.
    let is_cut =
        value.ends_with(char::is_alphanumeric) && written[at..].starts_with(char::is_alphanumeric);
    if is_cut && value.len() < SURE { (Vec::new(), 0) } else { (pairs, at) }
}

/// Where `written` has `c`, the first character of `value`, and in how many bytes. Only what is no
/// part of a value may come before it.
fn next_copy(value: &str, c: char, written: &str) -> Option<(usize, usize)> {
    /// Bounds the work for a value that is not there.
    const MOST_SKIPPED: usize = 1_024;
    let written = &written[..written.floor_char_boundary(MOST_SKIPPED)];
    let mut at = 0;
    loop {
        let rest = &written[at..];
        at += match rest.as_bytes() {
            [b'$', b'{', ..] if !value.starts_with("${") => rest.find('}')? + 1,
            _ if rest.starts_with(c) => return Some((at, c.len_utf8())),
            [b'\\', b'u', ..] => return Some((at, rest.floor_char_boundary(6 * c.len_utf16()))),
            [b'\\', b'n' | b'r' | b't', ..] => 2,
            [b'!', b'S', b'u', b'b', ..] => 4,
            _ => rest.chars().next().filter(|it| !it.is_alphanumeric())?.len_utf8(),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The file's text at the place of `word` in an added text.
    fn origin(texts: &Texts, added: &Text, word: &str) -> (String, String) {
        let start = added.content.find(word).unwrap();
        let span = added.shift((start..start + word.len()).into());
        let (file, own) = texts.locate(span);
        (texts.place(span), file.text.content[own.start..own.end].to_owned())
    }

    #[test]
    fn an_added_text_is_traced_through_escapes_indentation_and_placeholders() {
        let written =
            "\"{\\\"caf\\u00e9\\\": ${Size},\\n\n    \\\"next\\\": ${Next}\n  \\\"End\\\"}\"";
        let texts = Texts::new("app/template.yaml", format!("Definition:\n  {written}"));
        let from = Span::from(14..14 + written.len());
        let pieces = ["{\"café\": ", "n", ",\n \"next\": ", "Ends", " \"End\"}"];
        let added = texts.add(&pieces.map(|it| (it, from)));
        assert_eq!(origin(&texts, &added, "next"), ("template.yaml:3".into(), "next".into()));
        assert_eq!(origin(&texts, &added, "End\""), ("template.yaml:4".into(), "End\\\"".into()));
    }

    #[test]
    fn a_copy_of_another_file_is_traced_to_that_file() {
        let others = [("./flows/a.yaml".to_owned(), b"A: ${X}\r\nB: 2".to_vec())];
        let texts = Texts::new("app/template.yaml", "X: 10".into()).with(&others);
        let file = texts.file("flows/a.yaml").unwrap().unwrap().span();
        let added = texts.add(&[("A: ", file), ("10", (3..5).into()), ("\nB: 2", file)]);
        assert_eq!(origin(&texts, &added, "10"), ("template.yaml:1".into(), "10".into()));
        assert_eq!(origin(&texts, &added, "B"), ("flows/a.yaml:2".into(), "B".into()));
        assert_eq!(texts.locate(file).0.name, "app/flows/a.yaml");
        assert!(texts.file("a.yaml").is_none());
    }
}
