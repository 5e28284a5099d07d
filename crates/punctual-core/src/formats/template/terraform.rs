//! The output of `terraform show -json`, for a plan or a state.
//!
//! Among the values of a plan, an attribute that is unknown until apply looks like one that is not
//! set. Only the list of changes tells them apart.

use rustc_hash::{FxHashMap, FxHashSet};

use super::gateway::{Api, Protocol};
use super::inventory::{
    Address, DEFAULT_TIMEOUT, Definition, Function, Home, Inventory, Machine, Naming, Placeholders,
};
use super::node::Node;
use super::resolver::Resolver;
use super::text::{name_of, own_arn, symbol};
use crate::formats::asl::Called;
use crate::model::problem::quote;

pub(super) const MACHINE: &str = "aws_sfn_state_machine";

/// An instance of a resource.
struct Instance<'t> {
    address: &'t str,
    /// The address of its module, with a dot after it unless that is the root.
    module: &'t str,
    kind: &'t str,
    node: Node<'t>,
    /// What its configuration sets, in a plan.
    expressions: Option<Node<'t>>,
    /// The key of its provider, in a plan.
    provider: Option<&'t str>,
    /// In a plan, which of its attributes are unknown. It is hidden if the plan does not say.
    unknown: Option<Node<'t>>,
}

impl<'t> Instance<'t> {
    /// An attribute that is set. If it is not known yet, it is hidden.
    fn get(&self, name: &str) -> Option<Node<'t>> {
        let value = self.node.at(&["values", name]).filter(|it| it.text() != Some(""));
        let is_unknown =
            |it: Node| it.is_hidden() || it.field(name).and_then(Node::text) == Some("true");
        value.or_else(|| self.unknown.is_some_and(is_unknown).then(|| self.place().hidden()))
    }

    fn text(&self, name: &str) -> Option<&'t str> {
        self.get(name)?.text()
    }

    fn place(&self) -> Node<'t> {
        self.node.field("address").unwrap_or(self.node)
    }

    /// The addresses that the expression for an attribute refers to.
    fn references(&self, name: &str) -> Vec<String> {
        let references = self.expressions.and_then(|it| it.at(&[name, "references"]));
        let references = references.into_iter().flat_map(Node::items).filter_map(Node::text);
        references.map(|it| format!("{}{it}", self.module)).collect()
    }

    /// Its region and account. Where a plan does not show them, they are those of `usual`.
    fn home(&self, usual: &Home) -> Home {
        let own = self.text("arn").and_then(Address::new).and_then(|it| it.home);
        let region = self.text("region").map(str::to_owned).or_else(|| usual.region.clone());
        own.unwrap_or(Home { region, account: usual.account.clone() })
    }
}

pub(super) fn read<'t>(resolver: &Resolver<'t>) -> Inventory<'t> {
    let root = resolver.root;
    let values = root.field("planned_values").or(root.field("values"));
    let mut instances = instances(values, "managed");
    if root.field("planned_values").is_some() {
        let (configuration, unknown) = (configuration(resolver), unknown_attributes(root));
        for instance in &mut instances {
            let own = configuration.get(&without_keys(instance.address));
            instance.expressions = own.and_then(|it| it.field("expressions"));
            instance.provider = own.and_then(|it| it.field("provider_config_key")?.text());
            instance.unknown =
                Some(unknown.get(instance.address).copied().unwrap_or(root.hidden()));
        }
    }
    let (mut inventory, usual) = (Inventory::default(), usual_home(root));
    // Each of several providers may have a region and an account of its own.
    let arns = instances.iter().filter_map(|it| Some((it.provider?, it.text("arn")?)));
    let shown: FxHashMap<&str, Home> =
        arns.filter_map(|(key, arn)| Some((key, Address::new(arn)?.home?))).collect();
    for instance in &instances {
        let usual = usual.clone().unwrap_or_else(|| {
            let key = instance.provider.unwrap_or(instance.address);
            shown.get(key).cloned().unwrap_or(Home { region: None, account: Some(symbol(key)) })
        });
        let (called, index, name) = match instance.kind {
            "aws_lambda_function" => {
                inventory.functions.push(function(instance, &usual));
                (Called::Function, inventory.functions.len() - 1, "function_name")
            }
            MACHINE => {
                inventory.machines.push(machine(instance, &usual));
                (Called::Machine, inventory.machines.len() - 1, "name")
            }
            _ => continue,
        };
        for name in
            instance.text(name).map(str::to_owned).into_iter().chain([name_of(instance.address)])
        {
            inventory.add_name(called, name, Naming::of(index));
        }
    }
    for instance in &instances {
        if instance.kind == "aws_lambda_alias" {
            qualify(instance, &mut inventory);
        }
        let api = api(instance, &inventory);
        inventory.apis.extend(api);
    }
    inventory
}

/// The resources of one mode, in all modules.
fn instances<'t>(values: Option<Node<'t>>, mode: &str) -> Vec<Instance<'t>> {
    let (mut open, mut found) =
        (Vec::from_iter(values.and_then(|it| it.field("root_module"))), Vec::new());
    while let Some(module) = open.pop() {
        let length = module.field("address").and_then(Node::text).map_or(0, |it| it.len() + 1);
        for node in module.field("resources").into_iter().flat_map(Node::items) {
            let text = |name| node.field(name).and_then(Node::text);
            if let (Some(address), Some(kind), None) =
                (text("address"), text("type"), text("deposed_key"))
                && text("mode") == Some(mode)
            {
                let module = address.get(..length).unwrap_or_default();
                found.push(Instance {
                    address,
                    module,
                    kind,
                    node,
                    expressions: None,
                    provider: None,
                    unknown: None,
                });
            }
        }
        open.extend(module.field("child_modules").into_iter().flat_map(Node::items).rev());
    }
    found
}

/// The `after_unknown` of each instance, by its address.
fn unknown_attributes<'t>(root: Node<'t>) -> FxHashMap<&'t str, Node<'t>> {
    let changes = root.field("resource_changes").into_iter().flat_map(Node::items);
    let entry =
        |it: Node<'t>| Some((it.field("address")?.text()?, it.at(&["change", "after_unknown"])?));
    changes.filter(|it| it.field("deposed").is_none()).filter_map(entry).collect()
}

/// The configuration of each resource, by its address.
fn configuration<'t>(resolver: &Resolver<'t>) -> FxHashMap<String, Node<'t>> {
    let root = resolver.root.at(&["configuration", "root_module"]);
    let (mut open, mut found) =
        (Vec::from_iter(root.map(|it| (String::new(), it))), FxHashMap::default());
    while let Some((prefix, module)) = open.pop() {
        let fits = |it: &Node| resolver.spend_text(prefix.len(), it.span());
        for resource in module.field("resources").into_iter().flat_map(Node::items).take_while(fits)
        {
            let address = resource.field("address").and_then(Node::text).unwrap_or_default();
            found.insert(format!("{prefix}{address}"), resource);
        }
        let calls = module.field("module_calls").into_iter().flat_map(Node::fields);
        for call in calls.take_while(|it| fits(&it.key)) {
            open.extend(
                call.value.field("module").map(|it| (format!("{prefix}module.{}.", call.name), it)),
            );
        }
    }
    found
}

/// An address without the keys of `count` and `for_each`.
fn without_keys(address: &str) -> String {
    let (mut in_key, mut in_quotes, mut is_escaped) = (false, false, false);
    let is_kept = |&c: &char| {
        let was_in_key = in_key;
        match c {
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' => is_escaped = true,
            '"' => in_quotes = !in_quotes,
            '[' | ']' if !in_quotes => in_key = c == '[',
            _ => {}
        }
        !in_key && !was_in_key
    };
    address.chars().filter(is_kept).collect()
}

/// What a plan shows of the region and the account of its provider, unless it has several for AWS.
fn usual_home(root: Node) -> Option<Home> {
    let providers =
        root.at(&["configuration", "provider_config"]).into_iter().flat_map(Node::fields);
    let is_aws = |it: &Node| it.field("name").and_then(Node::text) == Some("aws");
    let provider = match Vec::from_iter(providers.map(|it| it.value).filter(is_aws))[..] {
        [] => return Some(Home::default()),
        [provider] => provider,
        _ => return None,
    };
    let data = instances(root.at(&["prior_state", "values"]), "data");
    let read = |kind, name| data.iter().filter(|it| it.kind == kind).find_map(|it| it.text(name));
    let region = provider.at(&["expressions", "region", "constant_value"]).and_then(Node::text);
    Some(Home {
        region: region.map(str::to_owned),
        account: read("aws_caller_identity", "account_id").map(str::to_owned),
    })
}

fn function<'t>(instance: &Instance<'t>, usual: &Home) -> Function<'t> {
    Function {
        label: instance.address.to_owned(),
        span: instance.place().span(),
        timeout: instance.get("timeout"),
        default_timeout: DEFAULT_TIMEOUT,
        is_durable: instance.get("durable_config").is_some_and(|it| it.items().len() > 0)
            || instance.unknown.and_then(|it| it.field("durable_config")?.text()) == Some("true"),
        qualifiers: FxHashSet::from_iter(instance.text("version").map(str::to_owned)),
        home: instance.home(usual),
    }
}

/// Notes an alias that leads only to the newest version of its function.
fn qualify(alias: &Instance, inventory: &mut Inventory) -> Option<()> {
    let referred = |name, attribute| {
        let references = alias.references(name);
        let owners = references.iter().filter_map(|it| it.strip_suffix(attribute));
        let mut owners = owners.filter_map(|it| inventory.function_at(&name_of(it)));
        owners.next().filter(|_| owners.next().is_none())
    };
    let index = match alias.text("function_name") {
        Some(address) => inventory.function_at(address)?,
        None => referred("function_name", ".arn")?,
    };
    let is_newest = match alias.text("function_version") {
        Some(version) => {
            version == "$LATEST" || inventory.functions[index].qualifiers.contains(version)
        }
        None => referred("function_version", ".version") == Some(index),
    };
    let is_routed =
        alias.get("routing_config").is_some_and(|it| !it.is_list() || it.items().len() > 0);
    let name = alias.text("name").filter(|_| is_newest && !is_routed)?;
    inventory.functions[index].qualifiers.insert(name.to_owned());
    Some(())
}

fn machine<'t>(instance: &Instance<'t>, usual: &Home) -> Machine<'t> {
    let own = instance.address.strip_prefix(instance.module).unwrap_or(instance.address);
    let own = own.strip_prefix(MACHINE).and_then(|it| it.strip_prefix('.')).unwrap_or(own);
    let label = format!("{}{own}", instance.module);
    let definition = instance.get("definition").filter(|it| it.text().is_some());
    let missing = || {
        let references = instance.references("definition");
        let cause = references.iter().find(|it| it.ends_with("arn")).or(references.first());
        let cause = cause.map(|it| format!(": it refers to {}", quote(it))).unwrap_or_default();
        Definition::Missing(
            format!(
                "the definition of {} is not known until the plan is applied{cause}",
                quote(&label)
            ),
            "read the output of `terraform show -json` after the apply, or refer to each function by \
             its `function_name`, which a plan knows",
        )
    };
    Machine {
        span: instance.place().span(),
        definition: definition.map_or_else(missing, Definition::Inline),
        label,
        placeholders: Placeholders::Substitutions(None),
        kind: instance.get("type"),
        home: instance.home(usual),
    }
}

fn api<'t>(instance: &Instance<'t>, inventory: &Inventory) -> Option<Api<'t>> {
    let api = |protocol, content| Api::new(instance.address.to_owned(), protocol, content);
    let action = match instance.kind {
        "aws_api_gateway_rest_api" => return Some(api(Protocol::Rest, instance.get("body"))),
        "aws_apigatewayv2_api" => return Some(api(Protocol::Http, instance.get("body"))),
        "aws_api_gateway_integration" => instance.get("uri"),
        "aws_apigatewayv2_integration" => instance.get("integration_subtype"),
        _ => return None,
    };
    let references = ["request_templates", "request_parameters"].map(|it| instance.references(it));
    let machines = references.concat().into_iter().map(|it| name_of(&it));
    let machines = machines.filter(|it| !inventory.named(Called::Machine, it).is_empty());
    let mentions: String =
        machines.map(|it| own_arn("states", "stateMachine", &it) + " ").collect();
    let is_other = instance.text("type").is_some_and(|it| it != "AWS")
        || instance.references("uri").iter().any(|it| it.ends_with("invoke_arn"));
    let is_unseen = action.is_some_and(|it| it.text().is_none()) && !is_other;
    // The provider works out a timeout that is not set, so a plan leaves that out too.
    let is_set = instance.expressions.is_none_or(|it| it.field("timeout_milliseconds").is_some());
    Some(Api {
        mentions,
        timeout: instance.get("timeout_milliseconds").filter(|_| is_set),
        ..api(Protocol::Rest, if is_unseen { action } else { instance.node.field("values") })
    })
}
