//! The definition of a machine, with all that the template puts into it.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::inventory::{Definition, Machine, Placeholders};
use super::node::Node;
use super::resolver::Resolver;
use super::text::{Piece, Pieces};
use crate::formats::data::{self, Builder, Content, Tree, Value};
use crate::formats::texts::Text;
use crate::model::problem::quote;
use crate::model::{Problem, Span, deeper};

pub(super) const UNRESOLVED_HELP: &str = "only a deployment can work out this value, and a \
    definition cannot be read without it; write it out, or read the deployed machine from `aws \
    stepfunctions describe-state-machine`";

/// A definition, and where in it the values start that could not be worked out.
pub(super) struct Filled {
    pub(super) tree: Tree<'static>,
    pub(super) unresolved: FxHashSet<usize>,
}

pub(super) fn fill<'t>(resolver: &Resolver<'t>, machine: &Machine<'t>) -> Result<Filled, Problem> {
    let values = match machine.placeholders {
        Placeholders::Substitutions(node) => {
            Some(node.and_then(|it| resolver.record(it)).unwrap_or_default())
        }
        Placeholders::References => None,
    };
    let mut filler = Filler { resolver, values, unresolved: FxHashSet::default() };
    let tree = match machine.definition {
        Definition::Inline(node) => filler.inline(node),
        Definition::File(location) => filler.file(location),
        Definition::Missing(ref message, help) => {
            Err(Problem::new(message).at(machine.span, "").help(help))
        }
    };
    Ok(Filled { tree: tree?, unresolved: filler.unresolved })
}

/// The path that a location stands for, unless it is in S3 only.
pub(super) fn local_path<'t>(resolver: &Resolver<'t>, location: Node<'t>) -> Option<String> {
    let Some(key) = resolver.resolve(location).field("Key") else {
        return Some(resolver.text(location));
    };
    // The CDK names an asset in S3 by its hash, and keeps a copy beside the template.
    let key = resolver.text(key);
    let (hash, _) = key.split_once('.')?;
    (hash.len() == 64 && hash.bytes().all(|it| it.is_ascii_hexdigit()))
        .then(|| format!("asset.{key}"))
}

struct Filler<'r, 't> {
    resolver: &'r Resolver<'t>,
    /// The substitutions, unless the placeholders are references.
    values: Option<FxHashMap<&'t str, Node<'t>>>,
    unresolved: FxHashSet<usize>,
}

impl<'t> Filler<'_, 't> {
    fn substitute(&self, pieces: Pieces<'t>) -> Pieces<'t> {
        let resolver = self.resolver;
        match &self.values {
            Some(values) => resolver
                .substitute(pieces, "${", |name, _| Some(resolver.pieces(*values.get(name)?))),
            None => ["${", "#{"].into_iter().fold(pieces, |pieces, opening| {
                resolver
                    .substitute(pieces, opening, |name, span| Some(resolver.reference(name, span)))
            }),
        }
    }

    fn inline(&mut self, written: Node<'t>) -> Result<Tree<'static>, Problem> {
        let unresolved = || {
            let problem =
                Problem::new("the definition is not known before the template is deployed");
            let help = match written.text() {
                Some(text) if text.contains("file(") => {
                    "a `${file(…)}` must name a YAML or JSON file that is given with this one"
                }
                _ => UNRESOLVED_HELP,
            };
            problem.at(written.span(), "").help(help)
        };
        self.resolver.part(written);
        let [Some(mut node)] = self.resolver.choices(written)[..] else { return Err(unresolved()) };
        if let Some(("Fn::ToJsonString", argument)) = node.function() {
            node = self.resolver.resolve(argument);
        }
        if node.is_object() && node.function().is_none() {
            let mut builder = Builder::default();
            return self.copy(node, &mut builder).map(|()| builder.tree);
        }
        let pieces = self.substitute(self.resolver.pieces(node));
        if pieces.0.iter().all(|it| it.is_symbolic) && node.text().is_none_or(|it| !it.is_empty()) {
            return Err(unresolved());
        }
        self.parse(&pieces, node.span())
    }

    fn parse(&self, pieces: &Pieces, span: Span) -> Result<Tree<'static>, Problem> {
        let mut pieces = Vec::from_iter(pieces.0.iter().map(|it| (&*it.text, it.span)));
        pieces.push(("", span));
        self.resolver.check()?;
        data::parse_among(&self.resolver.texts.add(&pieces), Content::Definition, |it, _| {
            it.into_owned()
        })
    }

    fn file(&self, location: Node<'t>) -> Result<Tree<'static>, Problem> {
        let resolver = self.resolver;
        let refuse =
            |message: String, help| Problem::new(message).at(location.span(), "").help(help);
        let Some(path) = local_path(resolver, location).filter(|it| resolver.wants(it)) else {
            let help = "only a relative path is followed; give the path of a copy, or read the deployed \
                        machine from `aws stepfunctions describe-state-machine`";
            return Err(refuse("the definition is not in a file beside the template".into(), help));
        };
        let text: Text = resolver.texts.file(&path).unwrap_or_else(|| {
            let help = "the path counts from the folder of the template";
            Err(refuse(format!("the definition {} was not found or not read", quote(&path)), help))
        })?;
        resolver.spend_text(text.content.len(), location.span());
        resolver.check()?;
        let filled = |text: Cow<str>, span| {
            let piece = Piece { text: text.into_owned().into(), span, is_symbolic: false };

            self.substitute(Pieces(vec![piece]))
        };
        // A substitution is made in JSON, which YAML is turned into first.
        match data::is_json(&text.content) {
            true => self.parse(&filled((*text.content).into(), text.span()), text.span()),
            false => data::parse_among(&text, Content::Definition, |it, span| {
                filled(it, span).to_string()
            }),
        }
    }

    /// Writes a value with its functions worked out.
    fn copy(&mut self, written: Node<'t>, builder: &mut Builder<'static>) -> Result<(), Problem> {
        let resolver = self.resolver;
        resolver.check()?;
        let node = match resolver.choices(written)[..] {
            [None] => return builder.add(Value::Null, written.span()).map(drop),
            [Some(node)] if node.is_null() => {
                return builder.add(Value::Null, written.span()).map(drop);
            }
            [Some(node)] if node.is_list() || (node.is_object() && node.function().is_none()) => {
                node
            }
            _ => return self.scalar(written, builder),
        };
        if let Some(field) = node.fields().find(|it| it.name.starts_with("Fn::")) {
            let message = format!("{} may add anything to the definition", quote(field.name));
            return Err(Problem::new(message).at(field.key.span(), "").help(UNRESOLVED_HELP));
        }
        builder.open(node.is_object(), node.span())?;
        for item in node.items().filter(|&it| !matches!(resolver.choices(it)[..], [None])) {
            deeper(|| self.copy(item, builder))?;
        }
        for field in node.fields() {
            if ["States", "Branches", "Iterator", "ItemProcessor"].contains(&field.name) {
                for branch in resolver.part(field.value).items() {
                    resolver.part(branch);
                }
            }
            let key = resolver.literal(field.name, field.key.span());
            builder.add(Value::Text(self.substitute(key).to_string().into()), field.key.span())?;
            deeper(|| self.copy(field.value, builder))?;
        }
        let (value, span) = builder.close()?;
        builder.add(value, span).map(drop)
    }

    fn scalar(&mut self, node: Node<'t>, builder: &mut Builder<'static>) -> Result<(), Problem> {
        let pieces = self.substitute(self.resolver.pieces(node));
        if pieces.0.iter().any(|it| it.is_symbolic) {
            self.unresolved.insert(node.span().start);
        }
        builder.add(Value::Text(pieces.to_string().into()), node.span()).map(drop)
    }
}
