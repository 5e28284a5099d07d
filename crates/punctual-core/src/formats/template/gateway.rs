//! The integrations of API Gateway that wait for a machine, and so give up on it at some time.

use rustc_hash::FxHashSet;

use super::definition::local_path;
use super::inventory::Inventory;
use super::node::Node;
use super::resolver::{Files, Resolver, parse};
use crate::formats::asl::Called;
use crate::model::{Span, Time};

/// The one action of Step Functions that waits for the end of the execution.
const ACTION: &str = "StartSyncExecution";
/// The argument that names the machine, in lower case.
const TARGET: &str = "statemachinearn";
/// How many of the texts that conditions choose between are searched, for one integration.
const MOST_ALTERNATIVES: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Protocol {
    /// A REST API, or a WebSocket API, which has the same default timeout.
    Rest,
    Http,
}

/// A part of a template that may hold integrations.
pub(super) struct Api<'t> {
    pub(super) label: String,
    pub(super) protocol: Protocol,
    /// An integration, or something with integrations further in, such as an OpenAPI body.
    pub(super) content: Option<Node<'t>>,
    /// The location of an OpenAPI body.
    pub(super) file: Option<Node<'t>>,
    /// The ARNs of machines that it is known to refer to, though its content does not show them.
    pub(super) mentions: String,
    /// Its timeout, if that is set in a way that its content does not show.
    pub(super) timeout: Option<Node<'t>>,
}

impl<'t> Api<'t> {
    pub(super) fn new(label: String, protocol: Protocol, content: Option<Node<'t>>) -> Self {
        Self { label, protocol, content, file: None, mentions: String::new(), timeout: None }
    }
}

/// An integration that calls Step Functions, or may do so.
pub(super) struct Gateway {
    pub(super) label: String,
    /// The least that it can be, if that is known.
    pub(super) timeout: Option<Time>,
    pub(super) is_default: bool,
    pub(super) span: Span,
    /// Whether its action waits for the execution, if that is known.
    waits: Option<bool>,
    /// The names of the machines that it mentions.
    targets: Vec<String>,
    /// What was assumed to work this out.
    pub(super) assumptions: Vec<String>,
}

impl Gateway {
    /// Whether it waits for a machine. `None` if it may, as when each request names the machine.
    pub(super) fn waits_for(
        &self,
        machine: usize,
        own_names: &[&str],
        inventory: &Inventory,
    ) -> Option<bool> {
        let owners = |name: &str| inventory.named(Called::Machine, name);
        if self.waits == Some(false)
            || self.targets.iter().any(|it| owners(it).iter().any(|it| it.index == machine))
        {
            return self.waits;
        }
        let has_open_name = own_names.iter().any(|it| it.contains("${") && !it.starts_with("${@"));
        let is_other = |it: &String| !owners(it).is_empty() || !(has_open_name || it.contains('$'));
        (!self.targets.is_empty() && self.targets.iter().all(is_other)).then_some(false)
    }
}

/// All such integrations, and the parts of APIs that cannot be looked into, each with its API.
pub(super) fn gateways<'t>(
    resolver: &Resolver<'t>,
    inventory: &Inventory<'t>,
) -> (Vec<Gateway>, Vec<(String, Span)>) {
    let (mut found, mut unseen) = (Vec::new(), Vec::new());
    for api in &inventory.apis {
        let file = api.file.map(|location| {
            let content = local_path(resolver, location).and_then(|it| resolver.file(&it));
            content.unwrap_or(location.hidden())
        });
        for content in api.content.into_iter().chain(file) {
            let (content, assumptions) = resolver.apart(|| resolver.part(content));
            let before = found.len();
            // Terraform has an OpenAPI body in a string.
            let is_seen = match content.text().filter(|_| !resolver.has_variables) {
                Some(body) if !body.contains(ACTION) && !body.contains("states:") => true,
                Some(body) => search_text(resolver, api, (body, content.span()), &mut found),
                None => content.text().is_none() && search(resolver, api, content, &mut found),
            };
            found[before..].iter_mut().for_each(|it| it.assumptions.extend(assumptions.clone()));
            unseen.extend((!is_seen).then(|| (api.label.clone(), content.span())));
        }
    }
    (found, unseen)
}

/// [`search`] in a string that holds JSON or YAML.
fn search_text(
    resolver: &Resolver,
    api: &Api,
    body: (&str, Span),
    found: &mut Vec<Gateway>,
) -> bool {
    let text = resolver.spend_text(body.0.len(), body.1).then(|| resolver.texts.add(&[body]));
    let Some(Ok(tree)) = text.as_ref().map(parse) else { return false };
    let files = Files::default();
    let inner = Resolver::new(resolver.texts, &files, Node::root(&tree));
    let is_seen =
        search(&inner, &Api::new(api.label.clone(), api.protocol, None), inner.root, found);
    resolver.spend(inner.steps(), body.1) && is_seen
}

/// Adds the integrations anywhere in a value, and tells whether all of it could be seen.
fn search<'t>(
    resolver: &Resolver<'t>,
    api: &Api<'t>,
    root: Node<'t>,
    found: &mut Vec<Gateway>,
) -> bool {
    let (mut open, mut is_seen) = (vec![root], true);
    // A variable can stand for a value that holds it.
    let mut visited = FxHashSet::default();
    while let Some(node) = open.pop() {
        let (gateway, assumptions) = resolver.apart(|| {
            let node = Some(resolver.resolve(node)).filter(|it| visited.insert(it.identity()))?;
            let gateway = integration(resolver, api, node);
            if gateway.is_none() {
                is_seen &= !node.is_hidden();
                open.extend(children(resolver, node).rev());
                let beside = node.field("Fn::Transform");
                open.extend(beside.map(|it| resolver.included(it).unwrap_or(it.hidden())));
            }
            gateway
        });
        found.extend(gateway.map(|it| Gateway { assumptions, ..it }));
    }
    is_seen
}

fn children<'t>(resolver: &Resolver, node: Node<'t>) -> impl DoubleEndedIterator<Item = Node<'t>> {
    let fits = resolver.spend(node.items().len() + node.fields().len(), node.span());
    let node = if fits { node } else { node.hidden() };
    node.items().chain(node.fields().map(|it| it.value))
}

fn integration<'t>(resolver: &Resolver<'t>, api: &Api<'t>, node: Node<'t>) -> Option<Gateway> {
    // CloudFormation, OpenAPI, Terraform and the Serverless Framework differ only in the spelling.
    let field = |names: &[&str]| {
        let plain = |name: &str| name.replace('_', "").to_ascii_lowercase();
        let set = node.fields().filter(|it| it.name.len() < 32 && !it.value.is_null());
        set.filter(|it| names.contains(&&*plain(it.name))).map(|it| it.value).collect::<Vec<_>>()
    };
    let is_other = |it: &Node| {
        let kind = resolver.text(*it);
        !kind.contains("${") && !kind.trim().eq_ignore_ascii_case("aws")
    };
    let judged = |names, judge: &dyn Fn(&str) -> Option<Option<bool>>| {
        field(names).into_iter().find_map(|action| match words(resolver, action) {
            words if words.contains(ACTION) => Some((action, Some(true))),
            _ if action.is_record() || action.is_list() => None,
            words => Some((action, judge(&words)?)),
        })
    };
    let by_name = |words: &str| Some((!words.contains("${")).then_some(false));
    let by_uri = |words: &str| {
        uri_waits(words).filter(|_| !field(&["type", "integrationtype"]).iter().any(is_other))
    };
    let ((action, waits), protocol) = match judged(&["integrationsubtype"], &by_name) {
        Some(action) => (action, Protocol::Http),
        None => {
            let event = |words: &str| by_name(words).filter(|_| resolver.has_variables);
            let uri = judged(&["uri", "integrationuri"], &by_uri);
            (uri.or_else(|| judged(&["action"], &event))?, api.protocol)
        }
    };
    let default = Time::from_millis(if let Protocol::Http = protocol { 30_000 } else { 29_000 });
    let timeout = field(&["timeoutinmillis", "timeoutmilliseconds"]).pop().or(api.timeout);
    let timeout =
        timeout.or_else(|| node.is_record().then(|| resolver.setting(node, "TimeoutInMillis"))?);
    let words = words(resolver, node) + &api.mentions;
    let name = |rest: &str| {
        let end = rest.find(|c: char| c.is_whitespace() || "\"'\\:,".contains(c));
        rest[..end.unwrap_or(rest.len())].to_owned()
    };
    // Other ARNs, as in the input, say nothing if the argument itself is worked out later.
    let is_open = words.to_ascii_lowercase().split(TARGET).skip(1).any(|rest| {
        let value = rest.trim_start_matches(|c: char| c.is_whitespace() || "\"'\\:".contains(c));
        !value.starts_with("arn:")
    });
    Some(Gateway {
        waits,
        label: api.label.clone(),
        timeout: resolver.range(timeout, Time::from_millis(1), default).map(|it| it.earliest),
        is_default: timeout.is_none(),
        span: timeout.unwrap_or(action).span(),
        // A name that cannot be made out may be any.
        targets: (words.split(":stateMachine:").skip(1).map(name))
            .map(|it| if it.is_empty() { "$".into() } else { it })
            .chain(is_open.then(|| "$".into()))
            .collect(),
        assumptions: Vec::new(),
    })
}

/// For a URI that may be one of Step Functions and does not show [`ACTION`], whether it waits.
fn uri_waits(uri: &str) -> Option<Option<bool>> {
    let is_open = |text: &str| text.contains("${");
    if let Some((_, rest)) = uri.split_once("states:") {
        // With a path in place of an action, a header says which it is.
        return Some((rest.starts_with("action/") && !is_open(rest)).then_some(false));
    }
    let before = [":path/", ":action/"].iter().find_map(|it| Some(uri.split_once(it)?.0));
    let service = before.and_then(|it| it.rsplit(':').next()).unwrap_or(uri);
    (is_open(service) && !uri.contains("://") && !uri.contains(":function:")).then_some(None)
}

/// All the texts in a value, each with a space after it. A condition gives those of both ways.
fn words<'t>(resolver: &Resolver<'t>, root: Node<'t>) -> String {
    let (mut words, mut open) = (String::new(), vec![root]);
    let mut visited = FxHashSet::default();
    while let Some(node) = open.pop() {
        for node in resolver.choices(node).into_iter().flatten() {
            match (node.text(), node.function()) {
                _ if !visited.insert(node.identity()) => {}
                (None, None) if !node.is_hidden() => {
                    for field in node.fields().filter(|it| it.name.eq_ignore_ascii_case(TARGET)) {
                        words += &format!("{TARGET} {} ", resolver.text(field.value));
                    }
                    open.extend(children(resolver, node));
                }
                _ => words += &(resolver.text(node) + " "),
            }
        }
    }
    let notes = resolver.notes.borrow();
    let symbols =
        words.split("${").filter_map(|it| Some(format!("${{{}}}", it.split_once('}')?.0)));
    let alternatives = symbols.filter_map(|it| notes.alternatives.get(&it)).flatten();
    let more: Vec<&String> = alternatives.take(MOST_ALTERNATIVES).collect();
    more.into_iter().fold(words.clone(), |words, text| words + text + " ")
}
