//! Checks the links, and works out which join conditions are certain.

use rustc_hash::FxHashMap;

use super::certain::WithoutFaults;
use super::graph::sorted;
use super::tree::{Construct, Id, Link, ROOT, Tree};
use super::xpath::{self, Truth};
use crate::model::Problem;
use crate::model::problem::quote;

/// A link that has one source and one target.
#[derive(Clone, Copy)]
struct Edge {
    link: usize,
    source: Id,
    target: Id,
    transition: Truth,
    /// The innermost step that holds both ends.
    common: Id,
}

pub(super) fn resolve(tree: &mut Tree, errors: &mut Vec<Problem>) {
    let mut edges = Vec::new();
    for link in 0..tree.links.len() {
        edges.extend(edge(tree, link).unwrap_or_else(|problem| {
            errors.push(problem);
            None
        }));
    }
    if edges.is_empty() {
        return;
    }
    let after = moments(tree, &edges);
    let order = sorted(&after);
    if order.len() < after.len() {
        let link = &tree.links[on_a_cycle(&after, &order, &edges)];
        errors.push(problem(
            link,
            "is part of a cycle",
            "no activity may wait for itself through links (rule SA00072)",
        ));
        return;
    }

    let mut leaving: FxHashMap<Id, Vec<Edge>> = FxHashMap::default();
    for &edge in &edges {
        leaving.entry(edge.source).or_default().push(edge);
        tree.steps[edge.common].edges.push((edge.source, edge.target));
        for id in crossed(tree, edge).collect::<Vec<_>>() {
            tree.steps[id].crossed = true;
        }
    }
    let mut statuses = vec![None; tree.links.len()];
    let mut without_faults = WithoutFaults::new(tree);
    for moment in order {
        let id = moment / 2;
        if moment == end(id) {
            for &edge in leaving.get(&id).into_iter().flatten() {
                statuses[edge.link] = xpath::all(edge.transition, completes(tree, edge));
                without_faults.settle(tree, edge.link, edge.common);
            }
        } else if let Some(mut join) = tree.steps[id].join.take() {
            join.value = join.holds(&tree.links, |link| statuses[link]);
            join.without_faults = join.value.or_else(|| without_faults.value(tree, &join));
            tree.steps[id].join = Some(join);
            tree.joins.push(id);
        }
    }
}

fn problem(link: &Link, what: &str, help: &str) -> Problem {
    Problem::new(format!("the link {} {what}", quote(&link.name))).at(link.span, "").help(help)
}

/// `None` for a link that nothing waits for, which has no bearing on time.
fn edge(tree: &Tree, index: usize) -> Result<Option<Edge>, Problem> {
    let link = &tree.links[index];
    let (source, transition, target) = match (&link.sources[..], &link.targets[..]) {
        (_, []) => return Ok(None),
        (&[(source, transition)], &[target]) => (source, transition, target),
        (sources, targets) => {
            let what = format!("has {} sources and {} targets", sources.len(), targets.len());
            return Err(problem(link, &what, "a link has exactly one of each (rule SA00066)"));
        }
    };
    let common = tree.ancestors(source).find(|&it| tree.contains(it, target)).unwrap_or(ROOT);
    let edge = Edge { link: index, source, target, transition, common };
    if crossed(tree, edge).any(|id| matches!(tree[id].kind, Construct::Loop(_))) {
        let help = "both ends must be inside it, or both outside (rule SA00070)";
        return Err(problem(link, "crosses the boundary of a loop", help));
    }
    Ok(Some(edge))
}

/// The steps that hold one end of a link and not the other.
fn crossed(tree: &Tree, edge: Edge) -> impl Iterator<Item = Id> {
    [edge.source, edge.target]
        .into_iter()
        .flat_map(move |id| tree.ancestors(id).take_while(move |&it| it != edge.common).skip(1))
}

fn start(id: Id) -> usize {
    2 * id
}

fn end(id: Id) -> usize {
    2 * id + 1
}

/// For the start and the end of each step, the moments that must come before it.
fn moments(tree: &Tree, edges: &[Edge]) -> Vec<Vec<usize>> {
    let mut after = vec![Vec::new(); 2 * tree.steps.len()];
    for (id, step) in tree.steps.iter().enumerate() {
        let mut before = start(id);
        after[end(id)].push(before);
        for child in tree.children(id) {
            after[start(child)].push(before);
            after[end(id)].push(end(child));
            if matches!(step.kind, Construct::Sequence) {
                before = end(child);
            }
        }
    }
    edges.iter().for_each(|edge| after[start(edge.target)].push(end(edge.source)));
    after
}

/// Walks back through the moments that could not be ordered, until a link comes up twice.
fn on_a_cycle(after: &[Vec<usize>], order: &[usize], edges: &[Edge]) -> usize {
    let mut stuck = vec![true; after.len()];
    order.iter().for_each(|&moment| stuck[moment] = false);
    let mut links: FxHashMap<_, _> =
        edges.iter().map(|it| ((end(it.source), start(it.target)), (it.link, false))).collect();
    let mut next = stuck.iter().position(|&stuck| stuck);
    while let Some(moment) = next {
        next = after[moment].iter().copied().find(|&before| stuck[before]);
        if let Some((link, seen)) = next.and_then(|before| links.get_mut(&(before, moment)))
            && std::mem::replace(seen, true)
        {
            return *link;
        }
    }
    edges[0].link
}

/// Whether the source has run to its end by the time that the target looks at the link.
fn completes(tree: &Tree, edge: Edge) -> Truth {
    let reaches = |id: Id| {
        let step = &tree[id];
        let joins = match &step.join {
            Some(join) if step.setting.suppresses_join_failure => join.value,
            _ => Some(true),
        };
        let is_entered = match &tree[step.parent].kind {
            Construct::Sequence | Construct::Flow => true,
            Construct::Scope(scope) => scope.body == id && scope.catches.is_empty(),
            _ => false,
        };
        xpath::all(joins, is_entered.then_some(true))
    };
    let path = tree.ancestors(edge.source).take_while(|&id| id != edge.common);
    path.map(reaches).fold(Some(true), xpath::all)
}
