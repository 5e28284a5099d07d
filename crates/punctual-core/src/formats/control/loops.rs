//! Makes each cycle of a graph one node that holds a `repeat`.
//!
//! A loop is a strongly connected component, and its *head* is the node at which runs first enter
//! it. Without the edges into the head, what still forms a cycle is an inner loop.
//!
//! Each way round the loop is cut once: after the last place where the last pass may still leave.
//! A round of the `repeat` runs from one cut to the next, and a variable says where it starts. So a
//! loop that tests before its body needs no second copy of the test.

use std::mem::take;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::{Edge, Graph, Node, To, When};
use crate::formats::bounds::{ENDLESS_HELP, FOREVER};
use crate::formats::writer::{Form, Origin, Writer, equals};
use crate::model::limits::NESTING;
use crate::model::problem::quote;
use crate::model::{Activity, Block, Problem, Timer, deeper};

pub(super) fn collapse<'t>(
    graph: &mut Graph<'t>,
    start: usize,
    writer: &mut Writer<'t>,
) -> Result<(), Problem> {
    let steps = graph.nodes.iter().map(|node| 1 + node.edges.len()).sum();
    writer.spend(steps, graph.nodes[start].origin)?;
    let (components, component_of) = components(&graph.nodes, |_| true);
    let mut is_entry = vec![false; graph.nodes.len()];
    is_entry[start] = true;
    for (index, node) in graph.nodes.iter().enumerate() {
        for next in node.successors() {
            is_entry[next] |= component_of[next] != component_of[index];
        }
    }
    for mut members in components.into_iter().rev() {
        if members.len() > 1 || graph.nodes[members[0]].successors().any(|it| it == members[0]) {
            members.sort_unstable_by_key(|&node| (!is_entry[node], node));
            let entries = members.iter().filter(|&&node| is_entry[node]).count();
            deeper(|| Loop::take(graph, &members, entries).put_back(graph, &members, writer))?;
        }
    }
    Ok(())
}

/// The strongly connected components, each after those that it leads to, and that of each node.
/// Only the edges into nodes that are `open` count.
fn components(nodes: &[Node], open: impl Fn(usize) -> bool) -> (Vec<Vec<usize>>, Vec<usize>) {
    let components =
        super::components(nodes.len(), |it| nodes[it].successors().filter(|&it| open(it)));
    let mut component_of = vec![0; nodes.len()];
    for (index, members) in components.iter().enumerate() {
        members.iter().for_each(|&node| component_of[node] = index);
    }
    (components, component_of)
}

const HEAD: usize = 0;

struct Loop<'t> {
    /// First the entries, then the other members, then one node for each of `exits`.
    body: Graph<'t>,
    entries: usize,
    members: usize,
    /// Where the loop can be left for, in the graph around it.
    exits: IndexSet<To>,
}

impl<'t> Loop<'t> {
    fn take(graph: &mut Graph<'t>, members: &[usize], entries: usize) -> Self {
        let local: FxHashMap<To, usize> = members.iter().map(|&it| To::Node(it)).zip(0..).collect();
        let mut nodes: Vec<Node> = members.iter().map(|&it| take(&mut graph.nodes[it])).collect();
        let mut exits = IndexSet::new();
        for edge in nodes.iter_mut().flat_map(|node| &mut node.edges) {
            let index = local.get(&edge.to).copied();
            edge.to =
                To::Node(index.unwrap_or_else(|| members.len() + exits.insert_full(edge.to).0));
        }
        nodes.resize_with(members.len() + exits.len(), Node::default);
        Self { body: Graph { nodes }, entries, members: members.len(), exits }
    }

    /// For each node whether it comes before the cut, and whether a last pass that stops short of
    /// the cut goes uncounted.
    ///
    /// That is so if the loop has a *test*: a way out, before something that takes time. An error
    /// is a test only in a loop that has no other way out.
    fn cut(&self, form: Form) -> (Vec<bool>, bool) {
        let nodes = &self.body.nodes;
        let (components, component_of) = components(nodes, |node| node != HEAD);
        let is_exit = |edge: &&Edge| matches!(edge.to, To::Node(next) if next >= self.members);
        let only_errors =
            nodes.iter().flat_map(|it| &it.edges).filter(is_exit).all(|it| it.is_error);
        // Per component: whether a pass can still get to time, to a way out, and to a test.
        let mut ahead = vec![[false; 3]; components.len()];
        for (index, members) in components.iter().enumerate() {
            let members = || members.iter().map(|&node| &nodes[node]);
            let later = members().flat_map(Node::successors).filter(|&next| next != HEAD);
            let [time, exit, test] = later.fold([false; 3], |so_far, next| {
                std::array::from_fn(|fact| so_far[fact] || ahead[component_of[next]][fact])
            });
            // An inner loop can take time after its own way out. Stored state ids keep state
            // machines from counting that.
            let loops = form == Form::Sole && members().count() > 1;
            let time = time || (loops && members().any(|node| node.takes_time));
            let exits = || members().flat_map(|node| &node.edges).filter(is_exit);
            ahead[index] = [
                time || members().any(|node| node.takes_time),
                exit || exits().next().is_some(),
                test || (time && exits().any(|edge| only_errors || !edge.is_error)),
            ];
        }
        let [.., has_test] = ahead[component_of[HEAD]];
        let is_before = |node: usize| {
            let [time, exit, test] = ahead[component_of[node]];
            node == HEAD || if has_test { test } else { time || exit }
        };
        ((0..self.members).map(is_before).collect(), has_test)
    }

    /// Writes the loop, and puts it into `graph` in place of its members.
    fn put_back(
        mut self,
        graph: &mut Graph<'t>,
        members: &[usize],
        writer: &mut Writer<'t>,
    ) -> Result<(), Problem> {
        let origin = self.body.nodes[HEAD].origin;
        let (is_before, has_test) = self.cut(writer.form);
        let passes = writer.draft.loop_bound(writer.options, origin.name, origin.span, "passes");
        // A run that comes in at the side gets its first, partial pass for free.
        let spare = u64::from(has_test) + u64::from(is_before[1..self.entries].contains(&true));
        let count = passes.saturating_add(spare).max(1);
        self.remark(origin, has_test, writer);

        let mut edges = self.leave_by_faults(origin, writer);
        let starts = self.starts(&is_before);
        let variable = (starts.len() > 1).then(|| writer.variable(origin, "resume"));
        let set = |writer: &mut Writer, start: usize| {
            Block::from_iter(variable.as_ref().map(|variable| writer.set(origin, variable, start)))
        };
        for node in (0..self.members).filter(|&node| is_before[node]) {
            for index in 0..self.body.nodes[node].edges.len() {
                if let To::Node(next) = self.body.nodes[node].edges[index].to
                    && (next == HEAD || is_before.get(next) == Some(&false))
                {
                    let code = set(writer, starts.get_index_of(&next).unwrap_or_default());
                    let end = self.body.add(Node::step(origin, code, Some(To::End)));
                    self.body.nodes[node].edges[index].to = end;
                }
            }
        }
        let resume = starts.iter().enumerate().rev().map(|(index, &start)| match &variable {
            Some(variable) if index > 0 => {
                Edge::new(To::Node(start), When::Test(String::new(), equals(variable, index)))
            }
            _ => Edge::otherwise(To::Node(start)),
        });
        let start = self.body.add(Node { origin, edges: resume.collect(), ..Node::default() });

        writer.depth += 1;
        NESTING.check(writer.depth, origin.span)?;
        let body = self.body.write(start, writer)?;
        writer.depth -= 1;
        let mut code = if self.entries == 1 { set(writer, HEAD) } else { Block::new() };
        code.push(writer.part(origin, "loop", Activity::Repeat { count, up_to: false, body }));
        if self.exits.is_empty() {
            // No bound holds for such a loop. It goes on until something else cancels it.
            code.push(writer.part(origin, "endless", Activity::Wait(Timer::exactly(FOREVER))));
            edges.push(Edge::otherwise(To::End));
        } else {
            // The bound rules out the runs that get here.
            code.push(writer.part(origin, "past_bound", Activity::Cutoff));
        }
        let whole = graph.add(Node { origin, code, edges, takes_time: true });
        for (index, &entry) in members[..self.entries].iter().enumerate() {
            let code = if self.entries == 1 { Block::new() } else { set(writer, index) };
            graph.nodes[entry] = Node::step(origin, code, Some(whole));
        }
        Ok(())
    }

    /// Makes each way out a `throw`, and returns the edges that catch them.
    fn leave_by_faults(&mut self, origin: Origin<'t>, writer: &mut Writer) -> Vec<Edge> {
        let edge = |(node, &to): (&mut Node<'t>, &To)| {
            let fault = writer.fault(origin, "break");
            *node = Node::step(origin, vec![writer.throw(origin, &fault)], None);
            Edge::new(to, When::Fault(fault))
        };
        self.body.nodes[self.members..].iter_mut().zip(&self.exits).map(edge).collect()
    }

    /// The nodes at which a round can start: the entries, and those just after the cut.
    fn starts(&self, is_before: &[bool]) -> IndexSet<usize> {
        let before = self.body.nodes.iter().zip(is_before).filter(|(_, is_before)| **is_before);
        let next = before.flat_map(|(node, _)| node.successors());
        (0..self.entries).chain(next.filter(|&it| is_before.get(it) == Some(&false))).collect()
    }

    fn remark(&self, origin: Origin, has_test: bool, writer: &mut Writer) {
        let name = quote(origin.name);
        if has_test {
            writer.assume(format!(
                "A run can leave the loop at {name} part-way through a pass. The worst case \
                 allows for that last, partial pass on top of the loop's bound."
            ));
        }
        if self.entries > 1 {
            writer.assume(format!(
                "A run can enter the loop at {name} at several states. The worst case allows \
                 for a first, partial pass on top of the loop's bound."
            ));
        }
        if self.exits.is_empty() {
            let problem = Problem::new(format!("no transition leads out of the loop at {name}"))
                .at(origin.span, "")
                .help(ENDLESS_HELP);
            writer.draft.warnings.push(problem);
        }
    }
}
