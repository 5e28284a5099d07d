//! Reads the XML of any dialect into a [`Tree`].
//!
//! [`vocabulary`] says which elements may stand where. The other modules read one group each.

mod activity;
mod expression;
mod linking;
mod scope;
mod structure;
mod vendor;
mod vocabulary;

use roxmltree::Node;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Import;
use super::fault::Data;
use super::tree::{Construct, Id, ROOT, Setting, Step, Tree};
use crate::formats::defaults::DEADLINE_IS_FOR_THE_END;
use crate::formats::xml;
use crate::model::problem::quote;
use crate::model::{Problem, Span};
use vocabulary::{Dialect, EXTENSION, is_activity, kind};

/// Fails only for a file that is no process or is past a limit. Other errors go into the draft.
pub(super) fn process(process: Node, import: &mut Import) -> Result<Tree, Problem> {
    let dialect = vocabulary::dialect(process)?;
    let mut reader = Reader {
        bad: import.options.bad.iter().map(String::as_str).collect(),
        import,
        dialect,
        tree: Tree::default(),
        current: ROOT,
        variables: FxHashMap::default(),
        scopes: FxHashSet::default(),
        answered: FxHashSet::default(),
        links: FxHashMap::default(),
        starts: 0,
        started: false,
        depth: 0,
        activities: 0,
        past_limit: None,
    };
    process.descendants().filter(Node::is_element).for_each(|element| reader.survey(element));
    reader.process(process);
    reader.past_limit.map_or(Ok(reader.tree), Err)
}

struct Reader<'a, 'o> {
    import: &'a mut Import<'o>,
    dialect: Dialect,
    tree: Tree,
    /// The step that is being read.
    current: Id,
    /// The names and labels that the user marks bad.
    bad: FxHashSet<&'o str>,
    /// The type of each variable, as far as all of that name agree.
    variables: FxHashMap<String, Data>,
    /// The names of what can be compensated.
    scopes: FxHashSet<String>,
    /// The services that some invoke shows to have an answer.
    answered: FxHashSet<String>,
    /// For each name, the links that the flows around the current step declare, innermost last.
    links: FxHashMap<String, Vec<usize>>,
    /// How many activities may create the instance.
    starts: usize,
    /// Whether one of them has been read.
    started: bool,
    depth: usize,
    activities: usize,
    /// Once set, nothing more is read.
    past_limit: Option<Problem>,
}

impl Reader<'_, '_> {
    /// Notes what must be known of the whole file before any of it is read.
    fn survey(&mut self, element: Node) {
        let name = xml::attribute(element, "name");
        if let Some(name) = name.filter(|_| is_activity(element) || kind(element).is_empty()) {
            self.import.labels.reserve(name);
        }
        let variable = match kind(element) {
            "variable" => name,
            "catch" => xml::attribute(element, "faultVariable"),
            "onEvent" => xml::attribute(element, "variable"),
            _ => None,
        };
        if let Some(variable) = variable {
            let data = scope::declared_type(element);
            let known = self.variables.entry(variable.to_owned()).or_insert_with(|| data.clone());
            if *known != data {
                *known = Data::Unknown;
            }
        }
        if matches!(kind(element), "scope" | "invoke") {
            self.scopes.extend(name.map(str::to_owned));
        }
        if kind(element) == "invoke" && activity::shows_an_answer(element) {
            self.answered.insert(service_name(element));
        }
        self.starts += usize::from(activity::may_start(element));
    }

    fn process(&mut self, process: Node) {
        let name = xml::attribute(process, "name").unwrap_or("process");
        self.import.draft.workflow.name = name.to_owned();
        if let Some(deadline) = process.attribute_node((EXTENSION, "deadline")) {
            self.import.draft.workflow.deadline =
                self.duration(deadline.value(), deadline.range().into());
        }
        self.import.assume(DEADLINE_IS_FOR_THE_END);
        if self.dialect.is_abstract {
            self.import.assume(
                "The process is abstract. What it leaves out takes no time, unless an \
                 `opaqueActivity` marks the place.",
            );
        }
        self.step(xml::span(process), |reader, id| {
            reader.tree.steps[id].name = Some("process".to_owned());
            reader.inherit(process);
            reader.scope(process)
        });
    }

    /// Adds a step inside the current one; `read` adds its children.
    fn step(&mut self, span: Span, read: impl FnOnce(&mut Self, Id) -> Construct) -> Id {
        let (id, parent) = (self.tree.steps.len(), self.current);
        let setting = self.tree.steps.get(parent).map(|it| it.setting).unwrap_or_default();
        self.tree.steps.push(Step { span, parent, setting, ..Step::default() });
        self.current = id;
        let kind = read(self, id);
        self.tree.close(id, kind);
        self.current = parent;
        id
    }

    fn here(&mut self) -> &mut Step {
        &mut self.tree.steps[self.current]
    }

    /// Takes the settings that an element makes for itself and all inside it.
    fn inherit(&mut self, element: Node) {
        let outer = self.here().setting;
        let mut setting = |name, outer| self.setting(element, name).unwrap_or(outer);
        let suppresses_join_failure = setting("suppressJoinFailure", outer.suppresses_join_failure);
        let exits_on_standard_fault = setting("exitOnStandardFault", outer.exits_on_standard_fault);
        let retries = self.retries(element).unwrap_or(outer.retries);
        self.here().setting =
            Setting { suppresses_join_failure, exits_on_standard_fault, retries, ..outer };
    }

    /// Reports an element; `what` follows its name in a sentence.
    fn refuse(&mut self, element: Node, what: &str, help: &str) {
        let problem = Problem::new(format!("{} {what}", xml::tag(element)));
        self.import.draft.errors.push(problem.at(xml::span(element), "").help(help));
    }

    /// The service `partnerLink.operation` of a messaging element.
    fn service(&mut self, element: Node) -> String {
        let [link, _] = ["partnerLink", "operation"].map(|name| {
            xml::attribute(element, name).unwrap_or_else(|| {
                let help = "the partner link and the operation name the service";
                self.refuse(element, &format!("has no `{name}`"), help);
                "?"
            })
        });
        let service = service_name(element);
        if self.import.partners.entry(service.clone()).or_insert_with(|| link.to_owned()) != link {
            let what =
                format!("shares the service name {} with another partner link", quote(&service));
            self.refuse(element, &what, "rename the partner link, so that it has no dot");
        }
        service
    }
}

fn service_name(element: Node) -> String {
    ["partnerLink", "operation"].map(|name| xml::attribute(element, name).unwrap_or("?")).join(".")
}

/// The first child element of a kind.
fn child<'a, 'x>(element: Node<'a, 'x>, name: &str) -> Option<Node<'a, 'x>> {
    element.children().find(|child| kind(*child) == name)
}
