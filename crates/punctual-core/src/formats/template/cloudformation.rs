//! The resources of CloudFormation and SAM, as people or the CDK write them.

use rustc_hash::FxHashSet;

use super::functions::Referent;
use super::gateway::{Api, Protocol};
use super::inventory::{
    DEFAULT_TIMEOUT, Definition, Function, Home, Inventory, Machine, Naming, Placeholders,
};
use super::node::{Field, Node};
use super::resolver::Resolver;
use super::text::name_of;
use crate::formats::asl::Called;
use crate::model::Problem;
use crate::model::problem::quote;

/// The transforms that change no timeout and no definition, other than as this module knows.
const KNOWN_TRANSFORMS: [&str; 4] = [
    "AWS::Serverless-",
    "AWS::LanguageExtensions",
    "AWS::SecretsManager-",
    "AWS::CodeDeployBlueGreen",
];
const PROCESSED_HELP: &str = "to include its work, read the output of `aws cloudformation \
    get-template --stack-name NAME --template-stage Processed --query TemplateBody`";

pub(super) struct Resource<'t> {
    pub(super) id: Field<'t>,
    kind: &'t str,
    /// Hidden if they cannot be seen.
    properties: Option<Node<'t>>,
}

pub(super) fn read<'t>(resolver: &mut Resolver<'t>) -> Inventory<'t> {
    let (root, mut inventory) = (resolver.root, Inventory::default());
    let transforms = root.field("Transform").into_iter();
    for transform in transforms.flat_map(|it| it.items().chain((!it.is_list()).then_some(it))) {
        let name = transform.text().unwrap_or_default().trim();
        if !KNOWN_TRANSFORMS.iter().any(|it| name.starts_with(it)) {
            let message = "this macro may change the template, so no function's timeout is known";
            resolver.warn(Problem::new(message).at(transform.span(), "").help(PROCESSED_HELP));
            inventory.is_in_doubt = true;
        }
    }
    declare_parameters(resolver, root.field("Parameters"));
    let resources = declare(resolver, root.field("Resources"));
    add(resolver, &resources, &mut inventory);
    inventory
}

pub(super) fn declare_parameters<'t>(
    resolver: &mut Resolver<'t>,
    sections: impl IntoIterator<Item = Node<'t>>,
) {
    for section in sections {
        for Field { name, value, .. } in resolver.resolve(section).fields() {
            resolver.referents.insert(name.to_owned(), Referent::Parameter(value));
        }
    }
}

/// The resources of these sections, which references can name from now on.
pub(super) fn declare<'t>(
    resolver: &mut Resolver<'t>,
    sections: impl IntoIterator<Item = Node<'t>>,
) -> Vec<Resource<'t>> {
    let mut resources = Vec::new();
    for section in sections {
        let section = resolver.resolve(section);
        if !section.is_record() && !resolver.has_variables {
            let field = section.fields().find(|it| it.name.starts_with("Fn::"));
            let problem = Problem::new("the resources that this makes are not read");
            resolver.warn_of_hidden(
                problem.at(field.map_or(section, |it| it.key).span(), "").help(PROCESSED_HELP),
            );
        }
        for id in section.fields().filter(|it| resolver.spend(1, it.key.span())) {
            let resource = resolver.resolve(id.value);
            let kind = resource.field("Type").and_then(Node::text).unwrap_or_default().trim();
            if kind.starts_with("AWS::") {
                let properties = resolver.apart(|| resolver.setting(resource, "Properties")).0;
                resources.push(Resource { id, kind, properties });
            }
        }
    }
    for &Resource { id, kind, properties } in &resources {
        let referent = match (kind, properties) {
            ("AWS::Lambda::Function" | "AWS::Serverless::Function", _) => {
                Referent::Function(id.name.into())
            }
            ("AWS::Lambda::Version" | "AWS::Lambda::Alias", Some(it)) => Referent::Qualified(it),
            ("AWS::StepFunctions::StateMachine" | "AWS::Serverless::StateMachine", _) => {
                Referent::Machine(id.name.into())
            }
            ("AWS::StepFunctions::Activity", _) => Referent::Activity,
            _ => continue,
        };
        resolver.referents.insert(id.name.to_owned(), referent);
    }
    resources
}

pub(super) fn add<'t>(
    resolver: &Resolver<'t>,
    resources: &[Resource<'t>],
    inventory: &mut Inventory<'t>,
) {
    for resource in resources {
        let get = |name| resolver.get(resource.properties?, name);
        let (called, index, name) = match resolver.referents.get(resource.id.name) {
            Some(Referent::Function(_)) => {
                inventory.functions.push(function(resolver, resource));
                (Called::Function, inventory.functions.len() - 1, get("FunctionName"))
            }
            Some(Referent::Machine(_)) => {
                inventory.machines.push(machine(resolver, resource));
                let name = get("StateMachineName").or_else(|| get("Name"));
                (Called::Machine, inventory.machines.len() - 1, name)
            }
            _ => {
                inventory.apis.extend(api(resolver, resource));
                continue;
            }
        };
        inventory.add_name(called, name_of(resource.id.name), Naming::of(index));
        if let Some(name) = name {
            let (name, assumptions) = resolver.apart(|| resolver.text(name));
            let is_conditional = resolver.get(resource.id.value, "Condition").is_some();
            inventory.add_name(called, name, Naming { index, is_conditional, assumptions });
        }
    }
    // An alias leads to a version, so the versions come first.
    for kind in ["AWS::Lambda::Version", "AWS::Lambda::Alias"] {
        for resource in resources.iter().filter(|it| it.kind == kind) {
            resolver.apart(|| qualify(resolver, resource, inventory));
        }
    }
}

fn function<'t>(resolver: &Resolver<'t>, resource: &Resource<'t>) -> Function<'t> {
    let is_sam = resource.kind == "AWS::Serverless::Function";
    let globals = is_sam.then(|| resolver.setting(resolver.root, "Globals")).flatten();
    let globals = globals.and_then(|it| resolver.setting(it, "Function"));
    // It is `*`, or a list of names.
    let ignored = resolver.get(resource.id.value, "IgnoreGlobals").into_iter();
    let ignored = ignored.flat_map(|it| it.items().chain((!it.is_list()).then_some(it)));
    let ignored = Vec::from_iter(ignored.filter(|it| resolver.spend(1, it.span())));
    let global = |name: &str| {
        let value = resolver.setting(globals?, name)?;
        let names_it = |it: &Node| it.text().is_some_and(|it| it == "*" || it == name);
        let open = ignored.iter().find(|it| it.text().is_none_or(|it| it.contains('{')));
        (!ignored.iter().any(names_it)).then(|| open.map_or(value, |it| it.hidden()))
    };
    let setting = |name| {
        resource.properties.and_then(|it| resolver.setting(it, name)).or_else(|| global(name))
    };
    let mut qualifiers = FxHashSet::from_iter([name_of(resource.id.name)]);
    qualifiers.extend(resolver.apart(|| setting("AutoPublishAlias").map(|it| resolver.text(it))).0);
    Function {
        label: resource.id.name.to_owned(),
        span: resource.id.key.span(),
        timeout: setting("Timeout"),
        default_timeout: DEFAULT_TIMEOUT,
        is_durable: setting("DurableConfig").is_some_and(Node::is_object),
        qualifiers,
        home: Home::own(),
    }
}

/// Notes a version of a function, or an alias that leads only to one that the template makes.
fn qualify<'t>(
    resolver: &Resolver<'t>,
    resource: &Resource<'t>,
    inventory: &mut Inventory,
) -> Option<()> {
    let text = |name| resolver.get(resource.properties?, name).map(|it| resolver.text(it));
    let index = inventory.function_at(&text("FunctionName")?)?;
    let qualifiers = &mut inventory.functions[index].qualifiers;
    match text("FunctionVersion") {
        None => qualifiers.insert(name_of(resource.id.name)),
        Some(_) if text("RoutingConfig").is_some() => false,
        Some(version) => {
            (version == "$LATEST" || qualifiers.contains(&version))
                && qualifiers.insert(text("Name")?)
        }
    };
    Some(())
}

fn machine<'t>(resolver: &Resolver<'t>, resource: &Resource<'t>) -> Machine<'t> {
    let get = |name| resolver.get(resource.properties?, name);
    let setting = |name| resolver.setting(resource.properties?, name);
    let inline = get("Definition").or_else(|| get("DefinitionString")).map(Definition::Inline);
    let file =
        || get("DefinitionUri").or_else(|| get("DefinitionS3Location")).map(Definition::File);
    let missing = || {
        let message = format!("the state machine {} has no definition", quote(resource.id.name));
        Definition::Missing(message, "give it `Definition`, `DefinitionString` or `DefinitionUri`")
    };
    Machine {
        label: resource.id.name.to_owned(),
        span: resource.id.key.span(),
        definition: inline.or_else(file).unwrap_or_else(missing),
        placeholders: Placeholders::Substitutions(setting("DefinitionSubstitutions")),
        kind: setting("StateMachineType").or_else(|| setting("Type")),
        home: Home::own(),
    }
}

fn api<'t>(resolver: &Resolver<'t>, resource: &Resource<'t>) -> Option<Api<'t>> {
    let get = |name| resolver.get(resource.properties?, name);
    let api = |protocol, content| Api::new(resource.id.name.to_owned(), protocol, content);
    let (protocol, body, file) = match resource.kind {
        "AWS::ApiGateway::Method" => return Some(api(Protocol::Rest, get("Integration"))),
        "AWS::ApiGatewayV2::Integration" => return Some(api(Protocol::Rest, resource.properties)),
        "AWS::ApiGateway::RestApi" => (Protocol::Rest, "Body", "BodyS3Location"),
        "AWS::ApiGatewayV2::Api" => (Protocol::Http, "Body", "BodyS3Location"),
        "AWS::Serverless::Api" => (Protocol::Rest, "DefinitionBody", "DefinitionUri"),
        "AWS::Serverless::HttpApi" => (Protocol::Http, "DefinitionBody", "DefinitionUri"),
        _ => return None,
    };
    // The body is only resolved, and its file only asked for, if a machine can be behind it.
    let body = resource.properties.and_then(|it| it.field(body));
    Some(Api { file: get(file), ..api(protocol, body) })
}
