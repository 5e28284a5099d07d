//! The variables of the Serverless Framework, such as `${self:custom.timeout, 10}`.

use super::node::Node;
use super::resolver::Resolver;
use super::text::{ACCOUNT, Pieces, REGION, symbol};
use crate::model::Span;
use crate::model::problem::quote;

/// What a variable, or one of its sources, gives.
enum Found<'t> {
    Node(Node<'t>),
    Text(String),
    /// Nothing, so that the next source counts.
    Nothing,
    Unknown,
}

impl<'t> Resolver<'t> {
    /// The value of a string that is just one variable, if that is a part of a file.
    pub(super) fn whole_variable(&self, node: Node<'t>) -> Option<Node<'t>> {
        let text = node.text().filter(|it| it.starts_with("${"))?;
        let ["", sources, ""] = next_variable(text)? else { return None };
        self.nested(node.span(), || match self.variable(sources, node.span()) {
            Found::Node(found) => Some(self.resolve(found)),
            _ => None,
        })
    }

    /// [`Self::resolve`] where an object or a list belongs. Only there is the file of a variable
    /// needed, and only unless it turns out to give something else. Single values are often secrets.
    pub(super) fn part(&self, node: Node<'t>) -> Node<'t> {
        self.notes.borrow_mut().consulted.clear();
        let value = self.resolve(node);
        let consulted = std::mem::take(&mut self.notes.borrow_mut().consulted);
        let is_needed = value.is_object() || value.is_list() || self.check().is_err();
        for path in consulted.iter().filter(|it| is_needed || self.texts.file(it).is_none()) {
            self.wants(path);
        }
        value
    }

    /// Works out a text, for which no file counts as consulted.
    fn as_text<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = self.notes.borrow().consulted.len();
        let result = work();
        self.notes.borrow_mut().consulted.truncate(before);
        result
    }

    pub(super) fn with_variables(&self, mut text: &'t str, span: Span) -> Pieces<'t> {
        let mut pieces = Pieces::default();
        while let Some([before, sources, after]) = next_variable(text)
            && self.spend(1, span)
        {
            let value = self.nested(span, || match self.variable(sources, span) {
                Found::Node(node) => Some(self.pieces(node)),
                Found::Text(text) if text.contains("${") => Some(self.symbolic(text, span)),
                Found::Text(text) => {
                    Some(self.piece(text.into(), (span.start..span.start).into(), false))
                }
                Found::Nothing | Found::Unknown => None,
            });
            pieces.0.extend(self.literal(before, span).0);
            pieces.0.extend(value.unwrap_or_else(|| self.symbolic(symbol(sources), span)).0);
            text = after;
        }
        pieces.0.extend(self.literal(text, span).0);
        pieces
    }

    /// The stage that a deployment is assumed to have.
    pub(super) fn stage(&self) -> String {
        let own = || self.path(self.root, &["provider", "stage"]).map(|it| self.text(it));
        let stage = self.as_text(own).unwrap_or("dev".into());
        if !stage.contains("${") {
            self.assume(format!("The stage is the default one, {}.", quote(&stage)));
        }
        stage
    }

    /// The value of a variable. What was assumed on the way counts only if that has led to one.
    fn variable(&self, sources: &'t str, span: Span) -> Found<'t> {
        let (found, assumptions) = self.apart(|| self.first_source(sources, span));
        if let Found::Node(_) | Found::Text(_) = found {
            assumptions.into_iter().for_each(|it| self.assume(it));
        }
        found
    }

    fn first_source(&self, sources: &'t str, span: Span) -> Found<'t> {
        if !self.spend_text(sources.len(), span) {
            return Found::Unknown;
        }
        for source in split_sources(sources) {
            let found = match next_variable(source) {
                Some(["", inner, ""]) => self.nested(span, || Some(self.first_source(inner, span))),
                _ => {
                    let source = self.as_text(|| self.with_variables(source, span).to_string());
                    Some(self.source(&source, span))
                }
            };
            if !matches!(found, Some(Found::Nothing)) {
                return found.unwrap_or(Found::Unknown);
            }
        }
        Found::Nothing
    }

    fn source(&self, source: &str, span: Span) -> Found<'t> {
        let quoted = |mark| source.strip_prefix(mark)?.strip_suffix(mark);
        if let Some(text) = quoted('\'').or(quoted('"')) {
            return Found::Text(text.to_owned());
        } else if source.starts_with(|c: char| c.is_ascii_digit()) {
            return Found::Text(source.to_owned());
        } else if source.contains("${") {
            return Found::Unknown;
        } else if let Some((path, rest)) =
            source.strip_prefix("file(").and_then(|it| it.split_once(')'))
        {
            let path = path.trim().trim_matches(['\'', '"']);
            let is_data = [".yml", ".yaml", ".json"].iter().any(|it| path.ends_with(it));
            self.notes.borrow_mut().consulted.extend(is_data.then(|| path.to_owned()));
            let file = is_data.then(|| self.given(path)).flatten();
            return file
                .map_or(Found::Unknown, |it| self.address(it, rest.trim_start_matches(':')));
        }
        let (kind, address) = source.split_once(':').unwrap_or((source, ""));
        let is_not_given = || {
            let (source, place) = (quote(source), self.texts.place(span));
            self.assume(format!("A deployment does not set {source} ({place})."));
        };
        match (kind.trim(), address.trim()) {
            ("self", "provider.stage") | ("sls", "stage") => Found::Text(self.stage()),
            ("self", "provider.region") | ("aws", "region") => Found::Text(REGION.into()),
            ("aws", "accountId") => Found::Text(ACCOUNT.into()),
            ("self", address) => self.address(self.root, address),
            ("opt" | "env", _) => {
                is_not_given();
                Found::Nothing
            }
            ("param", name) => {
                is_not_given();
                let stage = self.stage();
                if stage.contains("${") {
                    return Found::Unknown;
                }
                let own = |stage| {
                    let newer = self.path(self.root, &["stages", stage, "params", name]);
                    newer.or_else(|| self.path(self.root, &["params", stage, name]))
                };
                own(&stage).or_else(|| own("default")).map_or(Found::Nothing, Found::Node)
            }
            _ => Found::Unknown,
        }
    }

    /// The value at an address such as `custom.limits.0`.
    fn address(&self, root: Node<'t>, address: &str) -> Found<'t> {
        let mut keys = address.split('.').filter(|it| !it.is_empty());
        let found = keys.try_fold(self.resolve(root), |node, key| match key.parse() {
            Ok(index) if node.is_list() => node.items().nth(index).map(|it| self.resolve(it)),
            _ => self.get(node, key),
        });
        found.map_or(Found::Nothing, Found::Node)
    }
}

/// The first variable: the text before it, its sources, and the rest. The placeholders of
/// CloudFormation, as in `${AWS::Region}` or `${Table.Arn}`, are none.
fn next_variable(text: &str) -> Option<[&str; 3]> {
    let is_variable = |&(start, _): &(usize, &str)| {
        let inside = text[start + 2..].trim_start();
        let rest = inside.trim_start_matches(|c: char| c.is_ascii_alphanumeric());
        inside.starts_with(|c: char| c.is_ascii_lowercase())
            && (rest.starts_with('(') || (rest.starts_with(':') && !rest.starts_with("::")))
    };
    let (start, _) = text.match_indices("${").find(is_variable)?;
    let mut depth = 0_usize;
    let length = text[start + 1..].bytes().position(|byte| {
        depth = depth + usize::from(byte == b'{') - usize::from(byte == b'}');
        depth == 0
    })?;
    let end = start + 1 + length;
    Some([&text[..start], &text[start + 2..end], &text[end + 1..]])
}

/// Splits at the commas that are in no quotes or brackets.
fn split_sources(sources: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut quote) = (0_usize, None);
    let separates = move |c: char| {
        match (c, quote) {
            (_, Some(mark)) => quote = quote.filter(|_| c != mark),
            ('\'' | '"', _) => quote = Some(c),
            ('{' | '(', _) => depth += 1,
            ('}' | ')', _) => depth = depth.saturating_sub(1),
            _ => return c == ',' && depth == 0,
        }
        false
    };
    sources.split(separates).map(str::trim)
}
