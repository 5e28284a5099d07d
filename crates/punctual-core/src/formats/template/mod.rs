//! Reads the state machines of a deployment template, as `docs/reference/templates.md` describes.
//!
//! [`cloudformation`], [`serverless`] and [`terraform`] each list what a template declares in an
//! [`inventory`], and [`resolver`] works out its values. For the chosen machine, [`definition`] fills
//! in the definition, [`callees`] gives its Tasks their limits, and [`deadline`] finds its deadline.
//! The importer of the Amazon States Language does the rest.

mod callees;
mod cloudformation;
mod deadline;
mod definition;
mod functions;
mod gateway;
mod inventory;
mod node;
mod resolver;
mod serverless;
mod terraform;
mod text;
mod variables;

use super::choice::choose;
use super::decode::decode;
use super::texts::{Text, Texts};
use super::writer::Form;
use super::{Draft, ImportOptions, asl};
use crate::model::limits::NAME_LENGTH;
use crate::model::{Problem, Time};
use callees::Callees;
use deadline::Bounds;
use definition::{Filled, UNRESOLVED_HELP};
use inventory::{Definition, Home, Inventory, Machine, Placeholders};
use node::Node;
use resolver::{Files, Notes, Resolver, parse};

/// The names of the machines, in the order of the file.
pub(super) fn names(texts: &Texts) -> Result<Vec<String>, Vec<Problem>> {
    open(texts, |resolver, inventory| {
        check(resolver, inventory)?;
        Ok(inventory.machines.iter().map(|it| it.label.clone()).collect())
    })?
}

/// The other files that the chosen machine needs, or that any does. Those may name further ones.
pub(super) fn references(texts: &Texts, options: &ImportOptions) -> Vec<String> {
    let wanted = open(texts, |resolver, inventory| {
        let chosen = options.workflow.as_ref().map(|_| chosen(inventory, options).ok());
        let mut has_express = false;
        for (index, machine) in inventory.machines.iter().enumerate() {
            if chosen.is_none_or(|it| it == Some(index)) {
                let callees = Callees::new(resolver, inventory, index);
                if let Ok(filled) = definition::fill(resolver, machine) {
                    asl::ask_limits(&filled.tree, &|call| callees.limit(call));
                }
                has_express |= deadline::express(resolver, machine).is_some();
            }
        }
        if has_express {
            gateway::gateways(resolver, inventory);
        }
        resolver.notes.take().files.into_iter().collect()
    });
    wanted.unwrap_or_default()
}

pub(super) fn import(
    texts: &Texts,
    options: &ImportOptions,
    deadline: Option<Time>,
    detail: Form,
) -> Result<Draft, Vec<Problem>> {
    open(texts, |resolver, inventory| {
        check(resolver, inventory)?;
        let index = chosen(inventory, options).map_err(|problem| vec![problem])?;
        let draft = machine(resolver, inventory, index, options, deadline, detail);
        let Notes { assumptions, warnings, error, .. } = resolver.notes.take();
        let mut draft = error.map_or(draft, |error| Err(vec![error]))?;
        draft.assumptions.extend(assumptions);
        draft.warnings.extend(warnings);
        Ok(draft)
    })?
}

/// Whether a file is of a kind that a template keeps its parts in: a definition, an OpenAPI body, or
/// the machines, functions or resources of the Serverless Framework.
pub fn is_template_part(bytes: &[u8]) -> bool {
    let decoded = decode(bytes);
    let text = Text { start: 0, content: decoded.text.into() };
    let Ok(tree) = parse(&text) else { return false };
    let root = Node::root(&tree);
    if root.field("terraform_version").or(root.field("format_version")).is_some() {
        return false;
    }
    let is_machine = |it: Node| {
        let in_file =
            it.field("definition").and_then(Node::text).is_some_and(|it| it.starts_with("${file("));
        in_file || it.field("StartAt").or(it.at(&["definition", "StartAt"])).is_some()
    };
    let is_function = |it: Node| it.field("handler").and_then(Node::text).is_some();
    let has_entry = |section, key| {
        root.field(section).is_some_and(|it| it.fields().any(|it| it.value.field(key).is_some()))
    };
    // Machines stand in `stepFunctions.stateMachines`, or in any part of that.
    let levels = std::iter::successors(Some(vec![root]), |nodes| {
        Some(nodes.iter().flat_map(|it| it.fields()).map(|it| it.value).collect())
    });
    levels.take(4).flatten().any(is_machine)
        || root.field("openapi").or(root.field("swagger")).is_some()
        || is_function(root)
        || root.fields().any(|it| is_function(it.value))
        || has_entry("Resources", "Type")
        || has_entry("Outputs", "Value")
        || has_entry("extensions", "Properties")
}

/// Does `work` with what the template declares.
fn open<T>(
    texts: &Texts,
    work: impl for<'t> FnOnce(&Resolver<'t>, &Inventory<'t>) -> T,
) -> Result<T, Vec<Problem>> {
    let tree = parse(&texts.main()).map_err(|problem| vec![problem])?;
    let others = texts.other_names().filter_map(|name| texts.file(name)?.ok());
    let files: Files = others.map(|text| (text.start, parse(&text))).collect();
    let root = Node::root(&tree);
    let mut resolver = Resolver::new(texts, &files, root);
    let has = |key| root.field(key).is_some();
    let inventory = if has("format_version") {
        terraform::read(&resolver)
    } else if has("stepFunctions") || (has("service") && has("provider")) {
        serverless::read(&mut resolver)
    } else if let Some(definition) = root.field("definition") {
        described(root, definition)
    } else {
        cloudformation::read(&mut resolver)
    };
    Ok(work(&resolver, &inventory))
}

/// The output of `aws stepfunctions describe-state-machine`.
fn described<'t>(root: Node<'t>, definition: Node<'t>) -> Inventory<'t> {
    let mut inventory = Inventory::default();
    inventory.machines.push(Machine {
        label: root.field("name").and_then(Node::text).unwrap_or("state_machine").to_owned(),
        span: root.field("name").unwrap_or(definition).span(),
        definition: Definition::Inline(definition),
        placeholders: Placeholders::Substitutions(None),
        kind: root.field("type"),
        home: Home::default(),
    });
    inventory
}

/// Refuses a template that is past a limit, or whose machines may all be out of sight.
fn check(resolver: &Resolver, inventory: &Inventory) -> Result<(), Vec<Problem>> {
    resolver.root.fields().for_each(|it| resolver.refuse_repeated(it.value));
    resolver.check().map_err(|problem| vec![problem])?;
    let notes = resolver.notes.borrow();
    match inventory.machines.is_empty() && notes.hides_machines {
        true => Err(notes.warnings.clone()),
        false => Ok(()),
    }
}

fn chosen(inventory: &Inventory, options: &ImportOptions) -> Result<usize, Problem> {
    let names = Vec::from_iter(inventory.machines.iter().map(|it| it.label.as_str()));
    // Terraform's whole address will do too.
    let wanted = options.workflow.as_ref();
    let short = wanted.map(|it| it.replacen(&format!("{}.", terraform::MACHINE), "", 1));
    match names.iter().position(|&name| Some(name) == short.as_deref()) {
        Some(index) => Ok(index),
        None => choose(&names, None, options, "state machine"),
    }
}

fn machine<'t>(
    resolver: &Resolver<'t>,
    inventory: &Inventory<'t>,
    index: usize,
    options: &ImportOptions,
    deadline: Option<Time>,
    detail: Form,
) -> Result<Draft, Vec<Problem>> {
    let machine = &inventory.machines[index];
    let filled = NAME_LENGTH.check(machine.label.chars().count(), machine.span);
    let filled = filled.and_then(|()| definition::fill(resolver, machine));
    let Filled { tree, unresolved } = filled.map_err(|problem| vec![problem])?;
    let bounds = Bounds::new(resolver, inventory, index, &tree, options.lenient);
    let callees = Callees::new(resolver, inventory, index);
    let (limits, in_effect) =
        (|call: &asl::Call| callees.limit(call), deadline.or(bounds.deadline()));
    let explain = |problem: Problem| match problem.places.first() {
        Some((span, _)) if unresolved.contains(&span.start) => problem.help(UNRESOLVED_HELP),
        _ => problem,
    };
    let mut draft = asl::import_tree(&tree, Some(&limits), options, in_effect, detail)
        .map_err(|problems| Vec::from_iter(problems.into_iter().map(explain)))?;
    callees.finish();
    bounds.apply(resolver, &mut draft, deadline);
    draft.workflow.name.clone_from(&machine.label);
    draft.detail.iter_mut().for_each(|it| it.workflow.name.clone_from(&machine.label));
    Ok(draft)
}
