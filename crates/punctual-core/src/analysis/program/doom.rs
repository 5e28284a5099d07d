//! Where a run may be doomed to fail, which decides whether a timeout is fatal.
//!
//! A run is *doomed* if no answer and no unknown choice can lead it to any end but an uncaught
//! fault. That can depend on its variables and on the rounds that its loops have left. So this
//! finds the nodes at which it is doomed for some of those. A timeout is then fatal if the run goes
//! from it to an uncaught fault through such nodes only.

use super::{NodeId, NodeKind, Program, ROOT};
use crate::model::deeper;

/// For each node, whether a run that enters it may be doomed.
pub(super) fn doomed_nodes(program: &Program) -> Vec<bool> {
    let mut is_known = Vec::from_iter(program.variables.iter().map(|(_, value)| value.is_some()));
    for node in &program.nodes {
        if let NodeKind::Set(variable, Some(_)) = node.kind {
            is_known[variable as usize] = true;
        }
    }
    let doomed = vec![false; program.nodes.len()];
    let mut search = Search { program, is_known, doomed, races: Vec::new() };
    search.visit(ROOT, false);
    search.doomed
}

struct Search<'a> {
    program: &'a Program,
    /// By variable, whether it ever has a known value.
    is_known: Vec<bool>,
    doomed: Vec<bool>,
    /// The races around the current node, each with whether a run may be doomed after it.
    races: Vec<(NodeId, bool)>,
}

impl Search<'_> {
    /// Whether a run may be doomed at the node, given whether it may be `after` the node.
    fn visit(&mut self, id: NodeId, after: bool) -> bool {
        let doomed = deeper(|| self.node(id, after));
        self.doomed[id as usize] = doomed;
        doomed
    }

    /// Visits every block, and tells whether a run may be doomed in all of them.
    fn all(&mut self, blocks: impl Iterator<Item = NodeId>, after: bool) -> bool {
        blocks.fold(true, |all, block| self.visit(block, after) && all)
    }

    fn node(&mut self, id: NodeId, after: bool) -> bool {
        let program = self.program;
        match program.kind(id) {
            NodeKind::Block(all) => all.iter().rfold(after, |after, &it| self.visit(it, after)),
            NodeKind::Exit | NodeKind::Cutoff => false,
            NodeKind::Throw(handler) => {
                let scope = handler.map_or(ROOT, |it| program.node(it).parent);
                let drops_out = self.races.iter().any(|&(race, after)| race > scope && after);
                drops_out || handler.is_none_or(|it| self.doomed[it as usize])
            }
            NodeKind::If { condition, then, otherwise } => {
                let (then, otherwise) = (self.visit(*then, after), self.visit(*otherwise, after));
                match condition.decide(&program.values, |_| None) {
                    Some(truth) => (truth && then) || (!truth && otherwise),
                    None if condition.variables().any(|it| self.is_known[it as usize]) => {
                        then || otherwise
                    }
                    None => then && otherwise,
                }
            }
            NodeKind::Flow(branches) => {
                let mut any = after && branches.is_empty();
                for branch in branches.iter().rev() {
                    let followers = program.usage().followers(branch.body);
                    let after = after || followers.iter().any(|&it| self.doomed[it as usize]);
                    any |= self.visit(branch.body, after);
                }
                any
            }
            NodeKind::Race { .. } => {
                self.races.push((id, after));
                let doomed = self.visit(id + 1, after);
                self.races.pop();
                doomed
            }
            &NodeKind::Repeat { count, up_to: true, body } => {
                (self.visit(body, after) || count == 0) && after
            }
            &NodeKind::Repeat { count, body, .. } => {
                // What an earlier visit has found still holds, so each loop goes round twice only once.
                let goes_round = after || (count > 1 && self.doomed[body as usize]);
                let doomed = self.visit(body, goes_round);
                if doomed && count > 1 && !goes_round {
                    self.visit(body, true);
                }
                if count == 0 { after } else { doomed }
            }
            &(NodeKind::Try { body } | NodeKind::Copies { body }) => {
                self.all(program.children(id).skip(1), after);
                self.visit(body, after)
            }
            NodeKind::Pick { .. } | NodeKind::Within { .. } => {
                self.all(program.children(id), after)
            }
            _ => self.all(program.children(id), after) && after,
        }
    }
}
