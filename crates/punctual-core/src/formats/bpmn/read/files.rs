//! What the given files define at their top level, and which of their processes call which.

use std::cell::RefCell;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use roxmltree::{Document, NodeId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::literal;
use super::tag::{STANDARD, Tag};
use super::vocabulary::{holds_flow, is_flow_node};
use crate::formats::texts::Text;
use crate::formats::{ImportOptions, choice, xml};
use crate::model::Problem;
use crate::model::problem::quote;

/// Indexes [`Files::callables`].
pub(super) type CallableId = usize;

pub(super) struct Files<'a> {
    /// The main file comes first.
    pub(super) files: Vec<File<'a>>,
    pub(super) callables: Vec<Callable<'a>>,
    by_id: FxHashMap<&'a str, Vec<CallableId>>,
    resolved: RefCell<FxHashMap<Called<'a>, Option<CallableId>>>,
}

/// The file of a call, the name that it calls, and the namespace of that name's prefix.
type Called<'a> = (usize, &'a str, Option<&'a str>);

pub(super) struct File<'a> {
    pub(super) root: Tag<'a>,
    /// What references can name: errors, escalations and event definitions, wherever they stand.
    pub(super) defined: FxHashMap<&'a str, Tag<'a>>,
    /// The ids that an association joins to each id, in either direction.
    pub(super) associated: FxHashMap<&'a str, Vec<&'a str>>,
}

/// A process with something in it, or a global task.
pub(super) struct Callable<'a> {
    pub(super) tag: Tag<'a>,
    pub(super) id: &'a str,
    pub(super) file: usize,
}

/// What a call activity calls.
#[derive(Clone, Copy)]
pub(super) enum Callee<'a> {
    Process(CallableId),
    GlobalTask(Tag<'a>),
    /// A process that leads back to the caller.
    Recursive,
    Missing,
}

/// A process and all that it calls.
pub(super) struct Plan<'a> {
    /// Each comes before those that it calls.
    pub(super) processes: Vec<CallableId>,
    /// By the file and the node of the call activity.
    pub(super) callees: FxHashMap<(usize, NodeId), Callee<'a>>,
}

pub(super) fn parse(text: &Text) -> Result<Document<'_>, Problem> {
    let document = xml::parse(&text.content).map_err(|problem| text.shift_problem(problem))?;
    let root = Tag { node: document.root_element(), base: text.start };
    if root.kind() != "definitions" {
        let help = format!("its root must be `definitions`, in the namespace `{STANDARD}`");
        return Err(Problem::new("this file is not BPMN 2.0").at(root.span(), "").help(help));
    }
    Ok(document)
}

impl<'a> Files<'a> {
    pub(super) fn new(roots: impl IntoIterator<Item = Tag<'a>>) -> Self {
        let files: Vec<File> = roots.into_iter().map(File::new).collect();
        let (mut callables, mut by_id) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for (file, File { root, .. }) in files.iter().enumerate() {
            for tag in root.children() {
                let is_process = tag.kind() == "process" && has_content(tag);
                if is_process || tag.kind().starts_with("global") {
                    let id = tag.get("id").or(tag.get("name")).unwrap_or("process");
                    by_id.entry(id).or_default().push(callables.len());
                    callables.push(Callable { tag, id, file });
                }
            }
        }
        Self { files, callables, by_id, resolved: RefCell::default() }
    }

    /// The processes of the main file.
    pub(super) fn workflows(&self) -> Result<Vec<CallableId>, Problem> {
        let (mut found, mut seen) = (Vec::new(), FxHashMap::default());
        for (index, Callable { tag, id, file }) in self.callables.iter().enumerate() {
            if *file == 0 && tag.kind() == "process" {
                if let Some(first) = seen.insert(id, tag) {
                    return Err(Problem::new(format!("two processes have the id {}", quote(id)))
                        .at(tag.span(), "")
                        .at(first.span(), "the first"));
                }
                found.push(index);
            }
        }
        if found.is_empty() {
            return Err(Problem::new("the file has no process with anything in it")
                .at(self.files[0].root.span(), "")
                .help("give a file with a process; empty pools and choreographies are not read"));
        }
        Ok(found)
    }

    /// The process to analyse.
    pub(super) fn choose(&self, options: &ImportOptions) -> Result<CallableId, Problem> {
        let workflows = self.workflows()?;
        let names: Vec<&str> = workflows.iter().map(|&it| self.callables[it].id).collect();
        let mut likely: Vec<CallableId> = workflows.clone();
        if likely.iter().any(|&it| is_executable(self.callables[it].tag)) {
            likely.retain(|&it| is_executable(self.callables[it].tag));
        }
        let mut called = FxHashSet::default();
        for &caller in likely.iter().filter(|_| options.workflow.is_none()) {
            let Callable { tag, file, .. } = self.callables[caller];
            for call in calls(tag) {
                called.extend(self.resolve(call, file)?.filter(|&callee| callee != caller));
            }
        }
        likely.retain(|it| !called.contains(it));
        let default = workflows.iter().position(|it| likely == [*it]);
        Ok(workflows[choice::choose(&names, default, options, "process")?])
    }

    /// Follows the calls from a process.
    pub(super) fn plan(&self, root: CallableId) -> Result<Plan<'a>, Problem> {
        let (mut graph, mut callees) = (DiGraph::<CallableId, _>::new(), FxHashMap::default());
        let mut nodes = FxHashMap::from_iter([(root, graph.add_node(root))]);
        let mut next = 0;
        while let Some(&process) = graph.node_weight(NodeIndex::new(next)) {
            let Callable { tag, file, .. } = self.callables[process];
            for call in calls(tag) {
                let key = (file, call.node.id());
                let callee = match self.resolve(call, file)? {
                    None => Callee::Missing,
                    Some(it) if self.callables[it].tag.kind() != "process" => {
                        Callee::GlobalTask(self.callables[it].tag)
                    }
                    Some(it) => {
                        let target = *nodes.entry(it).or_insert_with(|| graph.add_node(it));
                        graph.add_edge(NodeIndex::new(next), target, key);
                        Callee::Process(it)
                    }
                };
                callees.insert(key, callee);
            }
            next += 1;
        }

        let groups = kosaraju_scc(&graph);
        let mut group_of = vec![0; graph.node_count()];
        for (group, members) in groups.iter().enumerate() {
            members.iter().for_each(|node| group_of[node.index()] = group);
        }
        let (mut processes, mut reached) = (Vec::new(), FxHashSet::from_iter([root]));
        for &node in groups.iter().rev().flatten() {
            if !reached.contains(&graph[node]) {
                continue;
            }
            processes.push(graph[node]);
            let mut edges = graph.neighbors(node).detach();
            while let Some((edge, target)) = edges.next(&graph) {
                if group_of[target.index()] == group_of[node.index()] {
                    callees.insert(graph[edge], Callee::Recursive);
                } else {
                    reached.insert(graph[target]);
                }
            }
        }
        Ok(Plan { processes, callees })
    }

    /// What a call activity names.
    fn resolve(&self, call: Tag<'a>, file: usize) -> Result<Option<CallableId>, Problem> {
        let Some(name) = called_name(call) else { return Ok(None) };
        let prefix = name.split_once(':').map(|(prefix, _)| prefix);
        let key = (file, name, prefix.and_then(|it| call.node.lookup_namespace_uri(Some(it))));
        if let Some(&known) = self.resolved.borrow().get(&key) {
            return Ok(known);
        }
        let found = self.search(call, key)?;
        self.resolved.borrow_mut().insert(key, found);
        Ok(found)
    }

    /// The call's own file goes before the others.
    fn search(
        &self,
        call: Tag,
        (file, name, namespace): Called,
    ) -> Result<Option<CallableId>, Problem> {
        let with_id = |id: &str| self.by_id.get(id).cloned().unwrap_or_default();
        let mut found = with_id(name);
        if let Some((_, id)) = name.split_once(':').filter(|_| found.is_empty()) {
            let target = |it: CallableId| self.files[self.callables[it].file].root;
            found = with_id(id);
            found.retain(|&it| {
                namespace.is_none() || target(it).get("targetNamespace") == namespace
            });
        }
        if found.iter().any(|&it| self.callables[it].file == file) {
            found.retain(|&it| self.callables[it].file == file);
        }
        let source = |it: CallableId| {
            let node = self.callables[it].tag.node;
            &node.document().input_text()[node.range()]
        };
        // A file that is given twice is no reason for doubt.
        if let Some(&other) = found.iter().skip(1).find(|&&it| source(it) != source(found[0])) {
            let what = format!("calls {}, which is defined twice", quote(name));
            return Err((call.problem(&what))
                .at(self.callables[found[0]].tag.span(), "here")
                .at(self.callables[other].tag.span(), "and here")
                .help("give only the version that is deployed"));
        }
        Ok(found.first().copied())
    }
}

impl<'a> File<'a> {
    fn new(root: Tag<'a>) -> Self {
        let mut file =
            Self { root, defined: FxHashMap::default(), associated: FxHashMap::default() };
        for tag in root.descendants() {
            let kind = tag.kind();
            if matches!(kind, "error" | "escalation") || kind.ends_with("EventDefinition") {
                file.defined.extend(tag.get("id").map(|id| (id, tag)));
            } else if kind == "association"
                && let (Some(source), Some(target)) = (tag.get("sourceRef"), tag.get("targetRef"))
            {
                for (from, to) in [(source, target), (target, source)] {
                    let from = from.split_once(':').map_or(from, |(_, id)| id);
                    file.associated.entry(from).or_default().push(to);
                }
            }
        }
        file
    }
}

/// Whether a process or a subprocess has an activity, an event or a gateway, be it misplaced.
pub(super) fn has_content(tag: Tag) -> bool {
    tag.children().any(|it| is_flow_node(it.local_name()))
}

pub(super) fn is_executable(process: Tag) -> bool {
    process.get("isExecutable").and_then(literal::boolean) == Some(true)
}

/// The call activities of a process, at any depth.
fn calls(process: Tag) -> impl Iterator<Item = Tag> {
    let mut open = vec![process];
    std::iter::from_fn(move || {
        loop {
            let tag = open.pop()?;
            if tag.kind() == "callActivity" {
                return Some(tag);
            } else if holds_flow(tag.kind()) {
                open.extend(tag.children().rev());
            }
        }
    })
}

/// The id that a call activity names, unless it computes one.
fn called_name(call: Tag<'_>) -> Option<&str> {
    let zeebe = call.extension("calledElement").and_then(|it| it.get("processId"));
    let name = zeebe.or(call.get("calledElement"))?;
    literal::string(name)
}
