//! The functions of CloudFormation. Conditions are never evaluated, so both ways of each count.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::node::Node;
use super::resolver::{Resolver, unknown};
use super::text::{Pieces, name_of, own_arn, symbol};
use crate::model::Span;
use crate::model::problem::quote;

/// What a logical id stands for. Each `String` is the id under which the inventory has it.
#[derive(Clone)]
pub(super) enum Referent<'t> {
    /// With its declaration.
    Parameter(Node<'t>),
    Function(String),
    /// A version or an alias of a function, with its properties.
    Qualified(Node<'t>),
    Machine(String),
    Activity,
}

impl<'t> Resolver<'t> {
    /// The text that the function `node` gives, if anything is known of it.
    pub(super) fn function(
        &self,
        name: &str,
        argument: Node<'t>,
        node: Node<'t>,
    ) -> Option<Pieces<'t>> {
        let (argument, span) = (self.resolve(argument), node.span());
        match name {
            "Ref" => Some(self.reference(&self.text(argument), span)),
            "Fn::GetAtt" => {
                let path = match argument.tuple() {
                    Some([id, attribute]) => format!("{}.{}", self.text(id), self.text(attribute)),
                    None => self.text(argument),
                };
                Some(self.reference(&path, span))
            }
            "Fn::Sub" => self.sub(argument),
            "Fn::Join" => {
                let [separator, list] = argument.tuple()?;
                let mut joined = Pieces::default();
                for (index, item) in self.list(list)?.into_iter().enumerate() {
                    if index > 0 {
                        joined.0.extend(self.pieces(separator).0);
                    }
                    joined.0.extend(item.0);
                }
                Some(joined)
            }
            "Fn::Select" => {
                let [index, list] = argument.tuple()?;
                self.list(list)?.into_iter().nth(self.text(index).trim().parse().ok()?)
            }
            "Fn::If" | "Fn::FindInMap" => self.one_of(node),
            _ => None,
        }
    }

    /// What `Ref` gives for `Id`, or `Fn::GetAtt` for `Id.Attribute`.
    pub(super) fn reference(&self, path: &str, span: Span) -> Pieces<'t> {
        let path = path.trim();
        let (id, attribute) = path.split_once('.').unwrap_or((path, ""));
        let function = |id| own_arn("lambda", "function", &name_of(id));
        let text = match (self.referents.get(id), attribute) {
            (Some(&Referent::Parameter(parameter)), "") => match self.default(id, parameter) {
                Some(default) => return self.pieces(default),
                None => symbol(path),
            },
            (Some(Referent::Function(id)), "") | (Some(Referent::Machine(id)), "Name") => {
                name_of(id)
            }
            (Some(Referent::Function(id)), "Arn") => function(id),
            // SAM makes these for `AutoPublishAlias`.
            (Some(Referent::Function(id)), "Alias" | "Version") => {
                format!("{}:{}", function(id), name_of(id))
            }
            (Some(Referent::Qualified(_)), "Version") => name_of(id),
            (Some(&Referent::Qualified(properties)), "" | "AliasArn" | "FunctionArn") => {
                let field =
                    |name| self.nested(span, || Some(self.text(self.get(properties, name)?)));
                let qualifier = field("Name").unwrap_or_else(|| name_of(id));
                match field("FunctionName") {
                    Some(arn) if arn.starts_with("arn:") => format!("{arn}:{qualifier}"),
                    Some(name) => own_arn("lambda", "function", &format!("{name}:{qualifier}")),
                    None => symbol(path),
                }
            }
            (Some(Referent::Machine(id)), "" | "Arn") => {
                own_arn("states", "stateMachine", &name_of(id))
            }
            (Some(Referent::Activity), "" | "Arn") => own_arn("states", "activity", &name_of(id)),
            _ => symbol(path),
        };
        self.symbolic(text, span)
    }

    /// The value that a parameter is assumed to have.
    fn default(&self, name: &str, parameter: Node<'t>) -> Option<Node<'t>> {
        // The default of such a parameter is only the key under which its value is stored.
        let is_stored = self.get(parameter, "Type")?.text()?.contains("::Parameter::Value");
        let default = self.get(parameter, "Default").filter(|_| !is_stored)?;
        let (name, value, place) = (quote(name), quote(default.text()?), self.place(default));
        self.assume(format!("The parameter {name} has its default value, {value} ({place})."));
        Some(default)
    }

    fn sub(&self, argument: Node<'t>) -> Option<Pieces<'t>> {
        let (text, own) = match argument.tuple() {
            Some([text, own]) => (text, self.record(own)?),
            None => (argument.tuple().map_or(argument, |[text]| text), FxHashMap::default()),
        };
        Some(self.substitute(self.pieces(text), "${", |name, span| {
            Some(match (name.strip_prefix('!'), own.get(name.trim())) {
                (Some(name), _) => self.piece(format!("${{{name}}}").into(), span, false),
                (_, Some(&value)) => self.pieces(value),
                _ => self.reference(name, span),
            })
        }))
    }

    /// The fields of an object, if they can all be seen.
    pub(super) fn record(&self, node: Node<'t>) -> Option<FxHashMap<&'t str, Node<'t>>> {
        let node = self.resolve(node);
        (self.spend(node.fields().len(), node.span()) && node.is_record())
            .then(|| node.fields().map(|it| (it.name, it.value)).collect())
    }

    /// The items of a list, if their number is known.
    fn list(&self, node: Node<'t>) -> Option<Vec<Pieces<'t>>> {
        let [Some(node)] = self.choices(node)[..] else { return None };
        let split = |separator: &str, text: String| {
            let is_known =
                !separator.is_empty() && !text.contains("${") && !separator.contains("${");
            let part = |part: &str| {
                let is_allowed = self.spend(1, node.span());
                is_allowed.then(|| self.piece(part.to_owned().into(), node.span(), false))
            };
            is_known.then(|| text.split(separator).map(part).collect::<Option<_>>())?
        };
        match node.function() {
            Some(("Fn::Split", argument)) => {
                let [separator, text] = self.resolve(argument).tuple()?;
                split(&self.text(separator), self.text(text))
            }
            // A parameter that is a list has commas between its items.
            Some(("Ref", _)) => {
                split(",", Vec::from_iter(self.text(node).split(',').map(str::trim)).join(","))
            }
            _ if node.is_list() => {
                let mut items = Vec::new();
                for item in node.items() {
                    match &self.choices(item)[..] {
                        [None] => {}
                        choices if choices.iter().any(Option::is_none) => return None,
                        _ => items.push(self.pieces(item)),
                    }
                }
                Some(items)
            }
            _ => None,
        }
    }

    /// The values that a condition or a mapping can give. `None` is `AWS::NoValue`.
    pub(super) fn choices(&self, node: Node<'t>) -> Vec<Option<Node<'t>>> {
        let node = self.resolve(node);
        let options = match node.function() {
            Some(("Ref", name)) if name.text() == Some("AWS::NoValue") => return vec![None],
            Some(("Fn::If", argument)) => argument.tuple().map(|[_, yes, no]| vec![yes, no]),
            Some(("Fn::FindInMap", argument)) => self.nested(node.span(), || self.mapped(argument)),
            _ => return vec![Some(node)],
        };
        let all = |options: Vec<Node<'t>>| {
            self.nested(node.span(), || {
                Some(options.into_iter().flat_map(|it| self.choices(it)).collect())
            })
        };
        options.filter(|it| !it.is_empty()).and_then(all).unwrap_or(vec![Some(node.hidden())])
    }

    /// The entries of the mappings that these keys can select. An unknown key can select any.
    fn mapped(&self, argument: Node<'t>) -> Option<Vec<Node<'t>>> {
        let keys = Vec::from_iter(argument.items().take(4));
        let (mut found, mut is_sure) = (vec![self.root.field("Mappings")?], true);
        for &key in keys.get(..3)? {
            let key = self.text(key);
            let is_open = key.contains("${");
            let tables: Vec<_> = found.into_iter().map(|it| self.resolve(it)).collect();
            if !tables.iter().all(|it| self.spend(it.fields().len(), it.span()) && it.is_record()) {
                return None;
            }
            let entries = tables.into_iter().flat_map(Node::fields);
            found = entries.filter(|it| is_open || it.name == key).map(|it| it.value).collect();
            is_sure &= !is_open && !found.is_empty();
        }
        found.extend(keys.get(3).filter(|_| !is_sure).and_then(|&it| self.get(it, "DefaultValue")));
        Some(found)
    }

    /// The one text of all choices, or else a symbol with their texts as its alternatives.
    fn one_of(&self, node: Node<'t>) -> Option<Pieces<'t>> {
        let choices: Option<Vec<Node>> = self.choices(node).into_iter().collect();
        let mut all: Vec<Pieces> = choices?.into_iter().map(|it| self.pieces(it)).collect();
        let texts: IndexSet<String> = all.iter().map(Pieces::to_string).collect();
        if texts.len() > 1 {
            self.notes.borrow_mut().alternatives.insert(unknown(node), texts.into_iter().collect());
            return None;
        }
        all.pop()
    }

    /// The content of the file that an `AWS::Include` names.
    pub(super) fn included(&self, transform: Node<'t>) -> Option<Node<'t>> {
        let location = self.path(transform, &["Parameters", "Location"])?;
        let is_include = self.get(transform, "Name")?.text() == Some("AWS::Include");
        is_include.then(|| self.file(&self.text(location)))?
    }
}
