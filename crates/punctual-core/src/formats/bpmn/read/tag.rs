//! An XML element that knows its place among all the given files.

use roxmltree::{Attribute, Node};

use crate::formats::xml;
use crate::model::{Problem, Span};

pub(super) const STANDARD: &str = "http://www.omg.org/spec/BPMN/20100524/MODEL";
/// The namespace of Punctual's own attributes.
pub(super) const EXTENSION: &str = "urn:punctual:bpmn:1";

/// Whose namespace a name is in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Vendor {
    Camunda,
    Zeebe,
    Flowable,
    Activiti,
}

impl Vendor {
    pub(super) fn of(namespace: Option<&str>) -> Option<Self> {
        Some(match namespace? {
            "http://camunda.org/schema/1.0/bpmn"
            | "http://www.camunda.com/fox"
            | "http://operaton.org/schema/1.0/bpmn" => Self::Camunda,
            "http://camunda.org/schema/zeebe/1.0" => Self::Zeebe,
            "http://flowable.org/bpmn" => Self::Flowable,
            "http://activiti.org/bpmn" => Self::Activiti,
            _ => return None,
        })
    }
}

/// A text of the file, from an attribute or from inside an element.
pub(super) struct Value {
    pub(super) text: String,
    pub(super) span: Span,
}

#[derive(Clone, Copy)]
pub(super) struct Tag<'a> {
    pub(super) node: Node<'a, 'a>,
    /// Where its file starts in the space of offsets.
    pub(super) base: usize,
}

impl<'a> Tag<'a> {
    /// Its name if it is an element of the standard, and otherwise nothing.
    pub(super) fn kind(self) -> &'a str {
        if self.node.tag_name().namespace() == Some(STANDARD) { self.local_name() } else { "" }
    }

    pub(super) fn local_name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub(super) fn vendor(self) -> Option<Vendor> {
        Vendor::of(self.node.tag_name().namespace())
    }

    pub(super) fn span(self) -> Span {
        let Span { start, end } = xml::span(self.node);
        (self.base + start..self.base + end).into()
    }

    /// Its length in the file, with all inside it.
    pub(super) fn size(self) -> usize {
        self.node.range().len()
    }

    pub(super) fn children(self) -> impl DoubleEndedIterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// Itself and all inside it.
    pub(super) fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub(super) fn parent(self) -> Option<Self> {
        self.node.parent_element().map(|node| Self { node, ..self })
    }

    pub(super) fn child(self, kind: &str) -> Option<Self> {
        self.children().find(|it| it.kind() == kind)
    }

    /// The value of an attribute without a namespace, unless it is blank.
    pub(super) fn get(self, name: &str) -> Option<&'a str> {
        xml::attribute(self.node, name)
    }

    /// The same with its place.
    pub(super) fn attribute(self, name: &str) -> Option<Value> {
        self.value_of(xml::attribute_node(self.node, name)?)
    }

    /// An attribute of Camunda 7 or Flowable. Each reads some of the other's namespaces.
    pub(super) fn setting(self, name: &str) -> Option<Value> {
        let is_meant = |it: &Attribute| it.name() == name && Vendor::of(it.namespace()).is_some();
        self.node.attributes().filter(is_meant).find_map(|it| self.value_of(it))
    }

    /// An attribute of Punctual's.
    pub(super) fn own_setting(self, name: &str) -> Option<Value> {
        let attribute = self.node.attribute_node((EXTENSION, name))?;
        Some(Value { text: attribute.value().trim().to_owned(), span: self.span_of(attribute) })
    }

    pub(super) fn span_of(self, attribute: Attribute) -> Span {
        let range = attribute.range();
        (self.base + range.start..self.base + range.end).into()
    }

    fn value_of(self, attribute: Attribute) -> Option<Value> {
        let text = attribute.value().trim();
        (!text.is_empty()).then(|| Value { text: text.to_owned(), span: self.span_of(attribute) })
    }

    /// The text inside it, unless that is blank.
    pub(super) fn content(self) -> Option<Value> {
        let text = xml::text(self.node);
        (!text.is_empty()).then(|| Value { text, span: self.span() })
    }

    /// All in its `extensionElements`.
    pub(super) fn extensions(self) -> impl Iterator<Item = Self> {
        self.children().filter(|it| it.kind() == "extensionElements").flat_map(Self::children)
    }

    /// The extension element of this name that belongs to an engine.
    pub(super) fn extension(self, name: &str) -> Option<Self> {
        self.extensions().find(|it| it.local_name() == name && it.vendor().is_some())
    }

    /// How a message names it.
    pub(super) fn mention(self) -> String {
        self.get("id").map_or_else(|| xml::tag(self.node), crate::model::problem::quote)
    }

    /// A problem at its place; `what` follows its name in a sentence.
    pub(super) fn problem(self, what: &str) -> Problem {
        Problem::new(format!("{} {what}", self.mention())).at(self.span(), "")
    }
}

/// What a reference names in a table of ids. Some references are qualified names, with a prefix.
pub(super) fn look_up<T>(reference: &str, find: impl Fn(&str) -> Option<T>) -> Option<T> {
    find(reference).or_else(|| find(reference.split_once(':')?.1))
}
