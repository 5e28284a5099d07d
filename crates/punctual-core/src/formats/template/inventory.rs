//! What a template declares that bears on time, in the same terms for every kind of template.

use rustc_hash::{FxHashMap, FxHashSet};

use super::gateway::Api;
use super::node::Node;
use super::text::{ACCOUNT, REGION};
use crate::formats::asl::Called;
use crate::model::{Span, Time};

/// The timeout of a Lambda function that states none.
pub(super) const DEFAULT_TIMEOUT: Time = Time::from_millis(3_000);

#[derive(Default)]
pub(super) struct Inventory<'t> {
    pub(super) machines: Vec<Machine<'t>>,
    pub(super) functions: Vec<Function<'t>>,
    pub(super) apis: Vec<Api<'t>>,
    /// What each name can stand for, as an index of `functions` or of `machines`.
    names: FxHashMap<(Called, String), Vec<Naming>>,
    /// Whether a macro may change anything in the template.
    pub(super) is_in_doubt: bool,
}

pub(super) struct Machine<'t> {
    /// What `--workflow` calls it.
    pub(super) label: String,
    pub(super) span: Span,
    pub(super) definition: Definition<'t>,
    pub(super) placeholders: Placeholders<'t>,
    /// `STANDARD` or `EXPRESS`.
    pub(super) kind: Option<Node<'t>>,
    pub(super) home: Home,
}

/// Where the definition of a machine is.
pub(super) enum Definition<'t> {
    /// In an object, or in a string.
    Inline(Node<'t>),
    /// In the file at this location.
    File(Node<'t>),
    /// Nowhere, with the message and the help of the refusal.
    Missing(String, &'static str),
}

/// What the `${…}` in a definition stand for.
pub(super) enum Placeholders<'t> {
    /// The values of this object, if there is one.
    Substitutions(Option<Node<'t>>),
    /// Whatever they would in `Fn::Sub`. They may also be written `#{…}`.
    References,
}

pub(super) struct Function<'t> {
    pub(super) label: String,
    pub(super) span: Span,
    /// In seconds.
    pub(super) timeout: Option<Node<'t>>,
    pub(super) default_timeout: Time,
    /// A call waits for the whole execution of such a function, which can outlast its timeout.
    pub(super) is_durable: bool,
    /// The versions and aliases that the template makes from the function as it stands.
    pub(super) qualifiers: FxHashSet<String>,
    pub(super) home: Home,
}

/// A region and an account, as far as they are known.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Home {
    pub(super) region: Option<String>,
    pub(super) account: Option<String>,
}

impl Home {
    /// Wherever the template is deployed.
    pub(super) fn own() -> Self {
        Self { region: Some(REGION.into()), account: Some(ACCOUNT.into()) }
    }

    /// Whether the two are known to differ.
    pub(super) fn excludes(&self, other: &Self) -> bool {
        let differ = |a: &Option<String>, b: &Option<String>| a.is_some() && b.is_some() && a != b;
        differ(&self.region, &other.region) || differ(&self.account, &other.account)
    }
}

/// That a function or a machine has a name.
pub(super) struct Naming {
    pub(super) index: usize,
    /// Whether it may not be made, so that the name can belong to something else.
    pub(super) is_conditional: bool,
    /// What was assumed to work out the name.
    pub(super) assumptions: Vec<String>,
}

impl Naming {
    pub(super) fn of(index: usize) -> Self {
        Self { index, is_conditional: false, assumptions: Vec::new() }
    }
}

/// A name or an ARN, taken apart.
pub(super) struct Address<'a> {
    /// Unless it is a bare name.
    pub(super) home: Option<Home>,
    pub(super) name: &'a str,
    pub(super) qualifier: Option<&'a str>,
}

impl<'a> Address<'a> {
    pub(super) fn new(text: &'a str) -> Option<Self> {
        let parts = Vec::from_iter(text.trim().splitn(9, ':'));
        let (home, rest) = match &parts[..] {
            ["arn", _, _, region, account, "function" | "stateMachine", rest @ ..] => {
                let [region, account] = [region, account].map(|it| Some((*it).to_owned()));
                (Some(Home { region, account }), rest)
            }
            rest => (None, rest),
        };
        match *rest {
            [name] => Some(Self { home, name, qualifier: None }),
            [name, qualifier] => Some(Self { home, name, qualifier: Some(qualifier) }),
            _ => None,
        }
    }
}

impl Inventory<'_> {
    pub(super) fn add_name(&mut self, called: Called, name: String, naming: Naming) {
        self.names.entry((called, name)).or_default().push(naming);
    }

    pub(super) fn named(&self, called: Called, name: &str) -> &[Naming] {
        self.names.get(&(called, name.to_owned())).map_or(&[], Vec::as_slice)
    }

    /// The names of a machine.
    pub(super) fn names_of(&self, machine: usize) -> impl Iterator<Item = &str> {
        let own = self.names.iter().filter(move |((called, _), namings)| {
            *called == Called::Machine && namings.iter().any(|it| it.index == machine)
        });
        own.map(|((_, name), _)| name.as_str())
    }

    /// The index of the one function that a name or an ARN stands for.
    pub(super) fn function_at(&self, address: &str) -> Option<usize> {
        let address = Address::new(address)?;
        let home = address.home.unwrap_or_default();
        let namings = self.named(Called::Function, address.name).iter();
        let mut indexes =
            namings.map(|it| it.index).filter(|&it| !self.functions[it].home.excludes(&home));
        indexes.next().filter(|_| indexes.next().is_none())
    }
}
