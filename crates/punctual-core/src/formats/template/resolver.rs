//! Works out the values of a template, as far as that can be done without deploying it.
//!
//! [`super::functions`] adds the functions of CloudFormation, and [`super::variables`] the variables
//! of the Serverless Framework. Past a limit, every value is unknown, and the notes hold the error.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use indexmap::IndexSet;
use num_bigint::BigInt;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::functions::Referent;
use super::node::Node;
use super::text::{Piece, Pieces, next_placeholder, symbol};
use crate::formats::asl::decimal;
use crate::formats::data::{self, Content, Tree};
use crate::formats::texts::{Text, Texts};
use crate::model::limits::{TEMPLATE_NESTING, TEMPLATE_STEPS, TEMPLATE_TEXT};
use crate::model::problem::quote;
use crate::model::{Problem, Span, Time, Timer, deeper};

/// The other files that were given, by the start of their text.
pub(super) type Files = FxHashMap<usize, Result<Tree<'static>, Problem>>;

/// The values of a template, or of a part of one.
pub(super) fn parse(text: &Text) -> Result<Tree<'static>, Problem> {
    data::parse_among(text, Content::Template, |text, _| text.into_owned())
}

pub(super) struct Resolver<'t> {
    pub(super) texts: &'t Texts,
    files: &'t Files,
    pub(super) root: Node<'t>,
    /// Whether its strings may hold variables of the Serverless Framework.
    pub(super) has_variables: bool,
    /// What `Ref` and `Fn::GetAtt` can name.
    pub(super) referents: FxHashMap<String, Referent<'t>>,
    pub(super) notes: RefCell<Notes>,
    steps: Cell<usize>,
    bytes: Cell<usize>,
    depth: Cell<usize>,
}

/// What comes up on the way.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) assumptions: IndexSet<String>,
    pub(super) warnings: Vec<Problem>,
    pub(super) error: Option<Problem>,
    /// Whether a warning is about a part that may declare machines.
    pub(super) hides_machines: bool,
    /// The other files that were looked for.
    pub(super) files: IndexSet<String>,
    /// The files that variables have named. Only [`Resolver::part`] makes them needed.
    pub(super) consulted: IndexSet<String>,
    /// For a symbol that is one of several texts, those texts.
    pub(super) alternatives: FxHashMap<String, Vec<String>>,
}

impl<'t> Resolver<'t> {
    pub(super) fn new(texts: &'t Texts, files: &'t Files, root: Node<'t>) -> Self {
        Self {
            texts,
            files,
            root,
            has_variables: false,
            referents: FxHashMap::default(),
            notes: RefCell::default(),
            steps: Cell::default(),
            bytes: Cell::default(),
            depth: Cell::default(),
        }
    }

    pub(super) fn assume(&self, sentence: String) {
        self.notes.borrow_mut().assumptions.insert(sentence);
    }

    pub(super) fn warn(&self, problem: Problem) {
        self.notes.borrow_mut().warnings.push(problem);
    }

    /// A result with the assumptions that it rests on, which are not noted.
    pub(super) fn apart<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<String>) {
        let before = std::mem::take(&mut self.notes.borrow_mut().assumptions);
        let result = work();
        let own = std::mem::replace(&mut self.notes.borrow_mut().assumptions, before);
        (result, own.into_iter().collect())
    }

    pub(super) fn place(&self, node: Node) -> String {
        self.texts.place(node.span())
    }

    /// Notes an error, and tells whether there has been none so far.
    fn passes(&self, check: Result<(), Problem>) -> bool {
        let error = &mut self.notes.borrow_mut().error;
        *error = error.take().or(check.err());
        error.is_none()
    }

    /// Notes the error if the key of a value is given twice.
    pub(super) fn refuse_repeated(&self, node: Node) {
        self.passes(node.repetition().map_or(Ok(()), |problem| Err(problem.clone())));
    }

    /// Warns of a part of the template that cannot be read, and that may declare machines.
    pub(super) fn warn_of_hidden(&self, problem: Problem) {
        self.warn(problem);
        self.notes.borrow_mut().hides_machines = true;
    }

    /// Counts visits to values, and tells whether the work may go on.
    pub(super) fn spend(&self, steps: usize, span: Span) -> bool {
        self.steps.set(self.steps.get() + steps);
        self.notes.borrow().error.is_none()
            && self.passes(TEMPLATE_STEPS.check(self.steps.get(), span))
    }

    pub(super) fn steps(&self) -> usize {
        self.steps.get()
    }

    /// The error, if there has been one.
    pub(super) fn check(&self) -> Result<(), Problem> {
        self.notes.borrow().error.clone().map_or(Ok(()), Err)
    }

    /// Counts text that is made or searched, and tells whether the work may go on.
    pub(super) fn spend_text(&self, bytes: usize, span: Span) -> bool {
        self.bytes.set(self.bytes.get() + bytes);
        self.spend(1, span) && self.passes(TEMPLATE_TEXT.check(self.bytes.get(), span))
    }

    /// Does work that other work is waiting for, unless that is past a limit.
    pub(super) fn nested<T>(&self, span: Span, work: impl FnOnce() -> Option<T>) -> Option<T> {
        let depth = self.depth.replace(self.depth.get() + 1);
        let help = "look for a value that refers to itself";
        let result = (self.spend(1, span)
            && self.passes(TEMPLATE_NESTING.check(depth, span).map_err(|it| it.help(help))))
        .then(|| deeper(work));
        self.depth.set(depth);
        result?
    }

    /// Notes that a file is needed, if its path is a relative one, and tells whether it is.
    pub(super) fn wants(&self, path: &str) -> bool {
        let is_local = is_local(path);
        if is_local {
            self.notes.borrow_mut().files.insert(path.to_owned());
        }
        is_local
    }

    /// The content of another file, which is needed, if that was given.
    pub(super) fn file(&self, path: &str) -> Option<Node<'t>> {
        self.wants(path);
        self.given(path)
    }

    pub(super) fn given(&self, path: &str) -> Option<Node<'t>> {
        let tree = match is_local(path).then(|| self.texts.file(path))?? {
            Err(problem) => Err(problem),
            Ok(text) => self.files.get(&text.start)?.as_ref().map_err(Problem::clone),
        };
        tree.map(Node::root).map_err(|problem| self.passes(Err(problem))).ok()
    }

    /// The value that an included file or a variable stands for. Any other value is itself.
    pub(super) fn resolve(&self, node: Node<'t>) -> Node<'t> {
        self.refuse_repeated(node);
        if !self.spend(1, node.span()) {
            return node.hidden();
        }
        match node.function() {
            Some(("Fn::Transform", transform)) => self
                .nested(node.span(), || self.included(transform).map(|it| self.resolve(it)))
                .unwrap_or(node.hidden()),
            _ if self.has_variables => self.whole_variable(node).unwrap_or(node),
            _ => node,
        }
    }

    /// A field, unless it is absent. What cannot be looked into may have any field, of unknown value.
    pub(super) fn get(&self, node: Node<'t>, name: &str) -> Option<Node<'t>> {
        let node = self.resolve(node);
        if node.is_null() {
            return None;
        } else if !self.spend(node.fields().len(), node.span()) || !node.is_record() {
            return Some(node.hidden());
        }
        node.field(name).map(|it| self.resolve(it)).filter(|it| !it.is_null())
    }

    pub(super) fn path(&self, node: Node<'t>, path: &[&str]) -> Option<Node<'t>> {
        path.iter().try_fold(node, |node, name| self.get(node, name))
    }

    /// [`Self::get`] for a field that has a default. One that looks misspelt is unknown.
    pub(super) fn setting(&self, node: Node<'t>, name: &str) -> Option<Node<'t>> {
        self.get(node, name).or_else(|| {
            let mut others = self.resolve(node).fields().filter(|it| it.name != name);
            let field = others.find(|it| is_misspelling(it.name, name))?;
            let message =
                format!("{} is not a field here, so its value is unknown", quote(field.name));
            let help = format!("did you mean `{name}`?");
            self.warn(Problem::new(message).at(field.key.span(), "").help(help));
            Some(field.value.hidden())
        })
    }

    /// The text of a value, with a symbol for whatever is unknown.
    pub(super) fn pieces(&self, node: Node<'t>) -> Pieces<'t> {
        let node = self.resolve(node);
        let known = match (node.text(), node.function()) {
            (Some(text), _) if self.has_variables => Some(self.with_variables(text, node.span())),
            (Some(text), _) => Some(self.literal(text, node.span())),
            (_, Some((name, argument))) => {
                self.nested(node.span(), || self.function(name, argument, node))
            }
            _ => None,
        };
        // A text counts at each level that it passes through, since each may copy it.
        let fits = |it: &Pieces| {
            self.spend(it.0.len(), node.span())
                && self.spend_text(it.0.iter().map(|it| it.text.len()).sum(), node.span())
        };
        known.filter(fits).unwrap_or_else(|| self.symbolic(unknown(node), node.span()))
    }

    pub(super) fn text(&self, node: Node<'t>) -> String {
        self.pieces(node).to_string()
    }

    pub(super) fn piece(&self, text: Cow<'t, str>, span: Span, is_symbolic: bool) -> Pieces<'t> {
        let is_kept = !text.is_empty() && self.spend_text(text.len(), span);
        Pieces(Vec::from_iter(is_kept.then_some(Piece { text, span, is_symbolic })))
    }

    pub(super) fn symbolic(&self, text: String, span: Span) -> Pieces<'t> {
        self.piece(text.into(), (span.start..span.start).into(), true)
    }

    /// A text as it is written. A dynamic reference in it becomes a placeholder.
    pub(super) fn literal(&self, mut text: &'t str, span: Span) -> Pieces<'t> {
        const DYNAMIC: &str = "{{resolve:";
        let (mut pieces, mut from) = (Pieces::default(), 0);
        while let Some(start) = text[from..].find(DYNAMIC).map(|it| from + it) {
            pieces.0.extend(self.piece(text[..start].into(), span, false).0);
            pieces.0.extend(self.symbolic("$".into(), span).0);
            (text, from) = (&text[start..], DYNAMIC.len());
        }
        pieces.0.extend(self.piece(text.into(), span, false).0);
        pieces
    }

    /// Replaces each placeholder that starts with `opening`, and for whose name there is a value.
    pub(super) fn substitute(
        &self,
        pieces: Pieces<'t>,
        opening: &str,
        value: impl Fn(&str, Span) -> Option<Pieces<'t>>,
    ) -> Pieces<'t> {
        let mut result = Vec::new();
        for piece in pieces.0 {
            let cut = |from: usize, to: usize| Piece {
                text: match &piece.text {
                    Cow::Borrowed(text) => text[from..to].into(),
                    Cow::Owned(text) => text[from..to].to_owned().into(),
                },
                ..piece
            };
            let (mut kept, mut rest) = (0, if piece.is_symbolic { "" } else { &*piece.text });
            while let Some([before, name, after]) = next_placeholder(rest, opening)
                && self.spend(1, piece.span)
            {
                if let Some(value) = value(name, piece.span) {
                    result.push(cut(kept, piece.text.len() - rest.len() + before.len()));
                    result.extend(value.0);
                    kept = piece.text.len() - after.len();
                }
                rest = after;
            }
            result.push(cut(kept, piece.text.len()));
        }
        result.retain(|piece| !piece.text.is_empty());
        Pieces(result)
    }

    /// The least and the most that a timeout can be, if all its values are known. Each is a number
    /// of `unit`.
    pub(super) fn range(&self, node: Option<Node<'t>>, unit: Time, default: Time) -> Option<Timer> {
        let time = |choice: Option<Node<'t>>| {
            let Some(choice) = choice else { return Some(default) };
            let nanos = decimal(&self.text(choice))? * BigInt::from(unit.as_nanos());
            nanos.ceil().to_integer().to_u64().filter(|&it| it > 0).map(Time::from_nanos)
        };
        let choices = node.map_or(vec![None], |node| self.choices(node));
        let times: Vec<Time> = choices.into_iter().map(time).collect::<Option<_>>()?;
        Some(Timer { earliest: *times.iter().min()?, latest: *times.iter().max()? })
    }
}

fn is_local(path: &str) -> bool {
    !(path.is_empty() || path.starts_with('/') || path.contains([':', '$']))
}

/// The symbol for the unknown value at a place.
pub(super) fn unknown(node: Node) -> String {
    symbol(&format!("unknown-{}", node.span().start))
}

/// Whether a key differs from a name only in its case, and in at most one letter.
fn is_misspelling(key: &str, name: &str) -> bool {
    let key = key.trim();
    key.len().abs_diff(name.len()) <= 1
        && strsim::osa_distance(&key.to_lowercase(), &name.to_lowercase()) <= 1
}
