//! A value of a template, as it is written.

use crate::formats::data::{Id, Tree, Value};
use crate::model::{Problem, Span};

#[derive(Clone, Copy)]
pub(super) struct Node<'t> {
    tree: &'t Tree<'static>,
    id: Id,
    /// Whether it only marks the place of a value that cannot be seen. It then has no content.
    is_hidden: bool,
}

impl<'t> Node<'t> {
    pub(super) fn root(tree: &'t Tree<'static>) -> Self {
        Self { tree, id: tree.root, is_hidden: false }
    }

    /// An unknown value at this place.
    pub(super) fn hidden(self) -> Self {
        Self { is_hidden: true, ..self }
    }

    pub(super) fn is_hidden(self) -> bool {
        self.is_hidden
    }

    fn value(self) -> Option<&'t Value<'t>> {
        (!self.is_hidden).then(|| self.tree.value(self.id))
    }

    /// What tells it from every other value of the template and its files.
    pub(super) fn identity(self) -> (*const Tree<'static>, Id, bool) {
        (self.tree, self.id, self.is_hidden)
    }

    pub(super) fn span(self) -> Span {
        self.tree.span(self.id)
    }

    pub(super) fn is_null(self) -> bool {
        matches!(self.value(), Some(Value::Null))
    }

    pub(super) fn is_list(self) -> bool {
        matches!(self.value(), Some(Value::List(_)))
    }

    /// Whether it is an object, be that a function or not.
    pub(super) fn is_object(self) -> bool {
        matches!(self.value(), Some(Value::Object(_)))
    }

    pub(super) fn text(self) -> Option<&'t str> {
        if let Value::Text(text) = self.value()? { Some(text) } else { None }
    }

    pub(super) fn items(self) -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        let items = if let Some(Value::List(items)) = self.value() { &items[..] } else { &[] };
        items.iter().map(move |&id| Self { id, ..self })
    }

    /// The items of a list of just this length.
    pub(super) fn tuple<const N: usize>(self) -> Option<[Self; N]> {
        Vec::from_iter(self.items().take(N + 1)).try_into().ok()
    }

    pub(super) fn fields(self) -> impl DoubleEndedIterator<Item = Field<'t>> + ExactSizeIterator {
        let fields = if let Some(Value::Object(fields)) = self.value() { &fields[..] } else { &[] };
        fields.iter().map(move |&(key, id)| Field {
            name: self.tree.text(key).unwrap_or_default(),
            key: Self { id: key, ..self },
            value: Self { id, ..self },
        })
    }

    /// The field of this name, unless it is absent or null.
    pub(super) fn field(self, name: &str) -> Option<Self> {
        self.fields().find(|it| it.name == name).map(|it| it.value).filter(|it| !it.is_null())
    }

    /// The field of a field, and so on.
    pub(super) fn at(self, path: &[&str]) -> Option<Self> {
        path.iter().try_fold(self, |node, name| node.field(name))
    }

    /// The name and the argument of a function of CloudFormation.
    pub(super) fn function(self) -> Option<(&'t str, Self)> {
        let field = self.fields().next().filter(|_| self.fields().len() == 1)?;
        (field.name == "Ref" || field.name.starts_with("Fn::")).then_some((field.name, field.value))
    }

    /// Whether it is an object with just the fields that it shows. A macro among them can add any.
    pub(super) fn is_record(self) -> bool {
        self.is_object()
            && self.function().is_none()
            && !self.fields().any(|it| it.name.starts_with("Fn::"))
    }

    /// The mistake, if its key is given twice.
    pub(super) fn repetition(self) -> Option<&'t Problem> {
        self.tree.repeated.get(&self.id)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Field<'t> {
    pub(super) name: &'t str,
    pub(super) key: Node<'t>,
    pub(super) value: Node<'t>,
}
