//! JSON and YAML, read into one tree whose values know their place in the file.

mod json;
mod yaml;

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::texts::Text;
use crate::model::limits::{DATA_NESTING, DATA_VALUES};
use crate::model::problem::quote;
use crate::model::{Problem, Span};

/// The length at which [`Tree::words`] stops. No resource name of AWS is longer.
const WORDS_LENGTH: usize = 2_048;

/// A value, by its index in the [`Tree`].
pub(super) type Id = u32;

pub(super) enum Value<'t> {
    Null,
    /// Any other scalar, as written. The field that holds it says how to read it.
    Text(Cow<'t, str>),
    /// What a template works out, as in `!Ref Name`, with the argument of the tag.
    Computed(Id),
    List(Vec<Id>),
    /// Keys, which are texts, with their values.
    Object(Vec<(Id, Id)>),
}

/// The values of a file. An alias shares the value of its anchor.
#[derive(Default)]
pub(super) struct Tree<'t> {
    values: Vec<(Value<'t>, Span)>,
    pub(super) root: Id,
    /// In a template, the values whose key is given twice. Only using one is a mistake.
    pub(super) repeated: FxHashMap<Id, Problem>,
}

impl Tree<'_> {
    pub(super) fn value(&self, id: Id) -> &Value<'_> {
        &self.values[id as usize].0
    }

    pub(super) fn span(&self, id: Id) -> Span {
        self.values[id as usize].1
    }

    pub(super) fn text(&self, id: Id) -> Option<&str> {
        if let Value::Text(text) = self.value(id) { Some(text) } else { None }
    }

    /// The same tree with texts of its own, which `change` makes from the old ones.
    fn with_texts(self, mut change: impl FnMut(Cow<str>, Span) -> String) -> Tree<'static> {
        let value = |(value, span)| match value {
            Value::Text(text) => (Value::Text(change(text, span).into()), span),
            Value::Null => (Value::Null, span),
            Value::Computed(argument) => (Value::Computed(argument), span),
            Value::List(items) => (Value::List(items), span),
            Value::Object(fields) => (Value::Object(fields), span),
        };
        let values = self.values.into_iter().map(value).collect();
        Tree { values, root: self.root, repeated: self.repeated }
    }

    /// The first keys and texts anywhere in a value, in order, each with a colon before it.
    pub(super) fn words(&self, id: Id) -> String {
        let (mut words, mut open) = (String::new(), vec![id]);
        while let Some(id) = open.pop().filter(|_| words.len() < WORDS_LENGTH) {
            match self.value(id) {
                Value::Null => {}
                Value::Text(text) => {
                    words.extend([':'].into_iter().chain(text.chars().take(WORDS_LENGTH)))
                }
                Value::Computed(argument) => open.push(*argument),
                Value::List(items) => open.extend(items.iter().rev()),
                Value::Object(fields) => {
                    open.extend(fields.iter().rev().flat_map(|&(key, value)| [value, key]))
                }
            }
        }
        words
    }
}

/// What a text is meant to hold.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Content {
    #[default]
    Definition,
    /// Each tag reads as the long form of its function, as `!Ref A` does as `{"Ref": "A"}`.
    Template,
}

pub(super) fn is_json(text: &str) -> bool {
    // Only YAML has comments that start with `#`.
    super::after_comments(text).starts_with(['{', '[']) && !text.trim_start().starts_with('#')
}

pub(super) fn parse(text: &str, content: Content) -> Result<Tree<'_>, Problem> {
    if is_json(text) { json::parse(text, content) } else { yaml::parse(text, content) }
}

/// [`parse`] for one of several texts. Each key and scalar passes through `change`.
pub(super) fn parse_among(
    text: &Text,
    content: Content,
    mut change: impl FnMut(Cow<str>, Span) -> String,
) -> Result<Tree<'static>, Problem> {
    let tree = parse(&text.content, content).map_err(|it| text.shift_problem(it))?;
    let mut tree = tree.with_texts(|old, span| change(old, text.shift(span)));
    tree.values.iter_mut().for_each(|(_, span)| *span = text.shift(*span));
    tree.repeated.values_mut().for_each(|it| *it = text.shift_problem(it.clone()));
    Ok(tree)
}

/// Makes a tree of values that come in the order of the file.
#[derive(Default)]
pub(super) struct Builder<'t> {
    pub(super) tree: Tree<'t>,
    content: Content,
    open: Vec<Open>,
    /// How many values there would be with each alias written out.
    size: usize,
}

/// A list or an object that has not been closed yet.
struct Open {
    is_object: bool,
    /// For an object, keys and values in turn.
    items: Vec<Id>,
    span: Span,
}

impl<'t> Builder<'t> {
    pub(super) fn add(&mut self, value: Value<'t>, span: Span) -> Result<Id, Problem> {
        // Long texts count for more, since every alias of one is read again.
        let size = if let Value::Text(text) = &value { 1 + text.len() / 64 } else { 1 };
        let id = self.tree.values.len() as Id;
        self.tree.values.push((value, span));
        self.place(id, size, span).map(|()| id)
    }

    /// The value of the template function with this tag and argument.
    fn computed(&mut self, tag: &str, argument: Value<'t>, span: Span) -> Value<'t> {
        let id = self.tree.values.len() as Id;
        self.tree.values.push((argument, span));
        if self.content == Content::Definition {
            return Value::Computed(id);
        }
        let name = if tag == "Ref" { tag.to_owned() } else { format!("Fn::{tag}") };
        self.tree.values.push((Value::Text(name.into()), span));
        Value::Object(vec![(id + 1, id)])
    }

    /// Puts a value into the innermost open list or object.
    fn place(&mut self, id: Id, size: usize, span: Span) -> Result<(), Problem> {
        self.size += size;
        match self.open.last_mut() {
            Some(open) => open.items.push(id),
            None => self.tree.root = id,
        }
        DATA_VALUES.check(self.size, span)
    }

    pub(super) fn open(&mut self, is_object: bool, span: Span) -> Result<(), Problem> {
        self.open.push(Open { is_object, items: Vec::new(), span });
        DATA_NESTING.check(self.open.len(), span)
    }

    /// Takes the innermost open list or object, which is not yet part of the tree.
    pub(super) fn close(&mut self) -> Result<(Value<'t>, Span), Problem> {
        Ok(match self.open.pop() {
            Some(Open { is_object: true, items, span }) => (self.object(&items)?, span),
            Some(Open { items, span, .. }) => (Value::List(items), span),
            None => (Value::Null, Span::default()),
        })
    }

    /// Pairs keys with values. The key `<<` brings in those fields of other objects that are absent.
    fn object(&mut self, items: &[Id]) -> Result<Value<'t>, Problem> {
        let tree = &self.tree;
        let (mut fields, mut merged) = (Vec::with_capacity(items.len() / 2), Vec::new());
        let (mut seen, mut repeated) = (FxHashMap::default(), Vec::new());
        for &[key, value] in items.as_chunks().0 {
            let Some(name) = tree.text(key) else {
                return Err(Problem::new("a key must be a string").at(tree.span(key), ""));
            };
            if let Some((first, earlier)) = seen.insert(name, (key, value)) {
                let problem = Problem::new(format!("the key {} is given twice", quote(name)))
                    .at(tree.span(key), "again here")
                    .at(tree.span(first), "first here");
                let problem = problem.help("it is unclear which one counts, so remove the other");
                if self.content == Content::Definition || name == "<<" {
                    return Err(problem);
                }
                repeated.push((earlier, problem));
                continue;
            }
            match (name, tree.value(value)) {
                ("<<", Value::List(objects)) => merged.extend(objects),
                ("<<", Value::Object(_)) => merged.push(value),
                _ => fields.push((key, value)),
            }
        }
        for object in merged {
            let Value::Object(more) = tree.value(object) else {
                return Err(Problem::new("`<<` merges only objects").at(tree.span(object), ""));
            };
            let is_new = |&&(key, value): &&(Id, Id)| {
                tree.text(key).is_some_and(|name| seen.insert(name, (key, value)).is_none())
            };
            fields.extend(more.iter().filter(is_new));
        }
        self.tree.repeated.extend(repeated);
        Ok(Value::Object(fields))
    }
}
