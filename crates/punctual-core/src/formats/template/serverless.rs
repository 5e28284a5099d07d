//! `serverless.yml`, with the state machines of the plugin `serverless-step-functions`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cloudformation;
use super::functions::Referent;
use super::gateway::{Api, Protocol};
use super::inventory::{Definition, Function, Home, Inventory, Machine, Naming, Placeholders};
use super::node::{Field, Node};
use super::resolver::Resolver;
use super::text::{name_of, own_arn};
use crate::formats::asl::Called;
use crate::model::problem::quote;
use crate::model::{Problem, Time};

/// The timeout that the framework gives a function that states none.
const DEFAULT_TIMEOUT: Time = Time::from_millis(6_000);

/// Where a variable may stand for a part that is kept in another file, at any step of the path.
/// A definition and an OpenAPI body are only asked for once they are needed.
const PARTS: [&[&str]; 4] = [
    &["stepFunctions", "stateMachines", "*"],
    &["functions", "*"],
    &["resources", "Resources", "*"],
    &["resources", "extensions", "*"],
];

pub(super) fn read<'t>(resolver: &mut Resolver<'t>) -> Inventory<'t> {
    resolver.has_variables = true;
    for path in PARTS {
        resolver.apart(|| ask_for_parts(resolver, resolver.root, path));
    }
    let mut inventory = Inventory::default();
    let machines = sections(resolver, &["stepFunctions", "stateMachines"]);
    for section in machines.iter().filter(|it| !it.is_object()) {
        let help = "a `${file(…)}` must name a YAML or JSON file that is given with this one";
        let problem = Problem::new("the state machines that this stands for cannot be read");
        resolver.warn_of_hidden(problem.at(section.span(), "").help(help));
    }
    let machines = Vec::from_iter(machines.into_iter().flat_map(Node::fields));
    let functions =
        Vec::from_iter(sections(resolver, &["functions"]).into_iter().flat_map(Node::fields));
    let section = resolver.get(resolver.root, "stepFunctions");
    for owner in machines.iter().map(|it| it.value).chain(section) {
        let option = resolver.resolve(owner).field("configureTaskTimeouts");
        if let Some(option) = option.filter(|it| it.text() != Some("false")) {
            let problem = Problem::new("the timeouts that this adds to Tasks are not counted");
            let help = "to count them, read the template that `serverless package` writes";
            resolver.warn(problem.at(option.span(), "").help(help));
        }
    }
    let stack = sections(resolver, &["resources"]);
    let part = |name| Vec::from_iter(stack.iter().filter_map(|&it| resolver.get(it, name)));
    let (declared, extensions) = (part("Resources"), part("extensions"));
    let parameters = part("Parameters");
    let overrides = Overrides::new(resolver, extensions.iter().chain(&declared));
    cloudformation::declare_parameters(resolver, parameters);

    for function in &functions {
        let id = function_id(function.name);
        resolver.referents.insert(function.name.to_owned(), Referent::Function(id.clone()));
        resolver.referents.insert(id.clone(), Referent::Function(id));
    }
    let ids =
        Vec::from_iter(machines.iter().map(|&it| resolver.apart(|| machine_id(resolver, it)).0));
    resolver.referents.extend(ids.iter().map(|id| (id.clone(), Referent::Machine(id.clone()))));
    let activities = resolver.path(resolver.root, &["stepFunctions", "activities"]);
    for activity in activities.into_iter().flat_map(Node::items) {
        let id =
            normalized(&resolver.apart(|| resolver.text(activity)).0) + "StepFunctionsActivity";
        resolver.referents.insert(id, Referent::Activity);
    }
    let mut resources = cloudformation::declare(resolver, declared);
    // An entry for what the framework makes is merged into that.
    let made = functions.iter().map(|it| function_id(it.name)).chain(ids.iter().cloned());
    let made = FxHashSet::from_iter(made);
    resources.retain(|it| !made.contains(it.id.name));

    for function in functions {
        add_function(resolver, function, &overrides, &mut inventory);
    }
    for (machine, id) in machines.into_iter().zip(ids) {
        add_machine(resolver, machine, &id, &overrides, &mut inventory);
    }
    if inventory.apis.iter().any(|it| it.content.is_some()) {
        inventory.apis.extend(overrides.methods(resolver));
    }
    cloudformation::add(resolver, &resources, &mut inventory);
    inventory
}

fn ask_for_parts<'t>(resolver: &Resolver<'t>, node: Node<'t>, path: &[&str]) {
    let node = resolver.part(node);
    let parts = Vec::from_iter(node.items().map(|it| resolver.part(it)).chain([node]));
    let [key, rest @ ..] = path else { return };
    let parts = parts.into_iter().filter(|it| resolver.spend(it.fields().len(), it.span()));
    for field in parts.flat_map(Node::fields).filter(|it| *key == "*" || it.name == *key) {
        ask_for_parts(resolver, field.value, rest);
    }
}

/// The objects that make up a section, which may be a list of them.
fn sections<'t>(resolver: &Resolver<'t>, path: &[&str]) -> Vec<Node<'t>> {
    let parts = match resolver.path(resolver.root, path) {
        Some(list) if list.is_list() => list.items().map(|it| resolver.resolve(it)).collect(),
        section => Vec::from_iter(section),
    };
    parts.into_iter().filter(|it| resolver.spend(it.fields().len(), it.span())).collect()
}

/// What `resources` says about the resources that the framework makes.
struct Overrides<'t> {
    by_id: FxHashMap<&'t str, Vec<Node<'t>>>,
    /// A part of it that cannot be seen, and so may change any of them.
    hidden: Option<Node<'t>>,
}

impl<'t> Overrides<'t> {
    fn new<'a>(resolver: &Resolver, sections: impl Iterator<Item = &'a Node<'t>>) -> Self
    where
        't: 'a,
    {
        let mut overrides = Self { by_id: FxHashMap::default(), hidden: None };
        for section in sections.filter(|it| resolver.spend(it.fields().len(), it.span())) {
            overrides.hidden =
                overrides.hidden.or((!section.is_record()).then(|| section.hidden()));
            section
                .fields()
                .for_each(|it| overrides.by_id.entry(it.name).or_default().push(it.value));
        }
        overrides
    }

    fn property(&self, resolver: &Resolver<'t>, id: &str, name: &str) -> Option<Node<'t>> {
        self.hidden.or_else(|| self.shown(resolver, id, name))
    }

    /// [`Self::property`], by the parts that can be seen.
    fn shown(&self, resolver: &Resolver<'t>, id: &str, name: &str) -> Option<Node<'t>> {
        let own = self.by_id.get(id).into_iter().flatten();
        let mut values = own.filter_map(|&it| resolver.path(it, &["Properties", name]));
        let first = values.next()?;
        Some(if values.next().is_some() { first.hidden() } else { first })
    }

    /// The changes to the integrations that the framework makes for `http` events. Each is only a
    /// part of one, and so cannot be read.
    fn methods(&self, resolver: &Resolver<'t>) -> Vec<Api<'t>> {
        let ids = self.by_id.keys().filter(|it| it.starts_with("ApiGatewayMethod"));
        let changes = ids.filter_map(|&id| Some((id, self.shown(resolver, id, "Integration")?)));
        let mut changes =
            Vec::from_iter(changes.chain(self.hidden.map(|it| ("ApiGatewayRestApi", it))));
        changes.sort_by_key(|(_, it)| it.span().start);
        let api =
            |(id, it): (&str, Node<'t>)| Api::new(id.into(), Protocol::Rest, Some(it.hidden()));
        changes.into_iter().map(api).collect()
    }
}

fn add_function<'t>(
    resolver: &Resolver<'t>,
    function: Field<'t>,
    overrides: &Overrides<'t>,
    inventory: &mut Inventory<'t>,
) {
    let (id, index) = (function_id(function.name), inventory.functions.len());
    let provider = resolver.get(resolver.root, "provider");
    let (timeout, assumptions) = resolver.apart(|| {
        let own = || {
            [Some(function.value), provider]
                .into_iter()
                .find_map(|it| resolver.setting(it?, "timeout"))
        };
        overrides.property(resolver, &id, "Timeout").or_else(own)
    });
    inventory.functions.push(Function {
        label: function.name.to_owned(),
        span: function.key.span(),
        timeout,
        default_timeout: DEFAULT_TIMEOUT,
        is_durable: resolver.resolve(function.value).field("durableConfig").is_some()
            || overrides.shown(resolver, &id, "DurableConfig").is_some(),
        qualifiers: FxHashSet::default(),
        home: Home::own(),
    });
    let stated = || {
        let overridden = overrides.property(resolver, &id, "FunctionName");
        overridden.or_else(|| resolver.get(function.value, "name"))
    };
    let (name, more) = resolver.apart(|| match stated() {
        Some(name) => resolver.text(name),
        None => {
            let service = resolver.get(resolver.root, "service");
            let service = service.map(|it| resolver.text(it.field("name").unwrap_or(it)));
            format!("{}-{}-{}", service.unwrap_or_default(), resolver.stage(), function.name)
        }
    });
    let naming = |assumptions| Naming { assumptions, ..Naming::of(index) };
    inventory.add_name(Called::Function, name, naming([more, assumptions.clone()].concat()));
    inventory.add_name(Called::Function, name_of(&id), naming(assumptions));
}

fn add_machine<'t>(
    resolver: &Resolver<'t>,
    machine: Field<'t>,
    id: &str,
    overrides: &Overrides<'t>,
    inventory: &mut Inventory<'t>,
) {
    let (label, index) = (machine.name.to_owned(), inventory.machines.len());
    // A variable is left as it is written, so that only the chosen machine needs its file.
    let value = resolver.resolve(machine.value);
    let written = |name| if value.is_record() { value.field(name) } else { Some(value.hidden()) };
    let missing = || {
        let message = format!("the state machine {} has no definition", quote(machine.name));
        Definition::Missing(message, "give it a `definition`")
    };
    let overridden = |name| overrides.property(resolver, id, name);
    let is_redefined = ["Definition", "DefinitionString", "DefinitionSubstitutions"]
        .iter()
        .any(|name| overrides.shown(resolver, id, name).is_some());
    let definition = match is_redefined {
        true => Definition::Missing(
            format!("`resources` changes the definition of {}", quote(machine.name)),
            "read the template that `serverless package` writes",
        ),
        false => written("definition").map_or_else(missing, Definition::Inline),
    };
    inventory.machines.push(Machine {
        label: label.clone(),
        span: machine.key.span(),
        definition,
        placeholders: Placeholders::References,
        kind: overridden("StateMachineType")
            .or(written("type"))
            .or_else(|| resolver.setting(value, "type")),
        home: Home::own(),
    });
    inventory.add_name(Called::Machine, name_of(id), Naming::of(index));
    if let (Some(name), assumptions) = resolver
        .apart(|| overridden("StateMachineName").or(written("name")).map(|it| resolver.text(it)))
    {
        inventory.add_name(Called::Machine, name, Naming { assumptions, ..Naming::of(index) });
    }
    let mentions = own_arn("states", "stateMachine", &name_of(id));
    let timeout = resolver.path(resolver.root, &["provider", "apiGateway", "timeoutInMillis"]);
    inventory.apis.push(Api {
        mentions,
        timeout,
        ..Api::new(label, Protocol::Rest, written("events"))
    });
}

fn function_id(name: &str) -> String {
    normalized(name) + "LambdaFunction"
}

fn machine_id<'t>(resolver: &Resolver<'t>, machine: Field<'t>) -> String {
    match resolver.get(machine.value, "id").or_else(|| resolver.get(machine.value, "name")) {
        Some(own) => normalized(&resolver.text(own)),
        None => normalized(machine.name) + "StepFunctionsStateMachine",
    }
}

/// A name as the framework writes it in a logical id.
fn normalized(name: &str) -> String {
    let name = name.replace('-', "Dash").replace('_', "Underscore");
    let mut rest = name.chars();
    rest.next().into_iter().flat_map(char::to_uppercase).chain(rest).collect()
}
