//! Where a run may be doomed to fail, which decides whether a timeout is fatal.
//!
//! A run is *doomed* if no answer and no unknown choice can lead it to any end but an uncaught
//! fault. That can depend on its variables and on the rounds that its loops have left. So this
//! finds the nodes at which it is doomed for some of those. A timeout is then fatal if the run goes
//! from it to an uncaught fault through such nodes only.
//!
//! A way out does not count if it takes more bad luck: a failure, the timeout of a `within`, or more
//! rounds than a loop is assumed to have. A limit on failures or the stipulated times can close such
//! a way, and must not make a check pass by that.

use super::{Branch, NodeId, NodeKind, Program, ROOT};
use crate::model::deeper;

/// Where a run may be doomed.
#[derive(Debug)]
pub(super) struct Doomed {
    /// For each node, whether a run that enters it may be doomed.
    pub(super) nodes: Vec<bool>,
    /// A choice at which a run counts as doomed, although it may have a way out.
    pub(super) doubtful: Option<NodeId>,
}

impl Doomed {
    pub(super) fn of(program: &Program) -> Self {
        let (nodes, surely) = (search(program, false), search(program, true));
        let is_doubtful = |&id: &NodeId| {
            let is_choice = match program.kind(id) {
                NodeKind::If { condition, .. } => condition.variables().next().is_none(),
                NodeKind::Repeat { up_to, .. } => *up_to,
                NodeKind::Pick { .. } | NodeKind::Within { .. } | NodeKind::Race { .. } => true,
                NodeKind::Invoke(_) => program.arms(id).next().is_some(),
                _ => false,
            };
            nodes[id as usize] && !surely[id as usize] && is_choice
        };
        Self { doubtful: program.range(ROOT).find(is_doubtful), nodes }
    }
}

/// For each node, whether a run may be doomed there, or with `surely`, whether it is.
fn search(program: &Program, surely: bool) -> Vec<bool> {
    let mut is_known = Vec::from_iter(program.variables.iter().map(|(_, value)| value.is_some()));
    for node in &program.nodes {
        if let NodeKind::Set(variable, Some(_)) = node.kind {
            is_known[variable as usize] = true;
        }
    }
    let doomed = vec![false; program.nodes.len()];
    let mut search = Search { program, surely, is_known, doomed, races: Vec::new() };
    search.visit(ROOT, false);
    search.doomed
}

struct Search<'a> {
    program: &'a Program,
    surely: bool,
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

    /// Visits every block, and tells whether a run may be doomed in all of them that count.
    fn all(&mut self, blocks: impl Iterator<Item = NodeId>, after: bool) -> bool {
        blocks.filter(|&block| !self.way(block, after)).count() == 0
    }

    /// Visits a block, and tells whether it may be no way out.
    fn way(&mut self, block: NodeId, after: bool) -> bool {
        let program = self.program;
        // Where a message would end the block by a fault, its timeout is the ordinary way on.
        let awaits_veto = |body| {
            let listens = |id| program.waits(id) && program.messages_of(id).next().is_some();
            program.usage().can_abort(&program.range(body)) && program.range(body).any(listens)
        };
        let is_bad_luck = match *program.kind(program.node(block).parent) {
            _ if program.rules.is_failure(block) => true,
            NodeKind::Within { body, otherwise, .. } => block == otherwise && !awaits_veto(body),
            _ => false,
        };
        self.visit(block, after) || (is_bad_luck && !self.surely)
    }

    /// A branch that can only fail dooms the others too, unless they race.
    fn flow(&mut self, id: NodeId, branches: &[Branch], after: bool) -> bool {
        let (program, usage) = (self.program, self.program.usage());
        let is_race = self.races.last().is_some_and(|it| program.node(id).parent == it.0 + 1);
        // A branch that tests what another one sets may have got to that test by then.
        let tests_sibling = |id| {
            matches!(program.kind(id), NodeKind::If { condition, .. }
                if condition.variables().any(|it| usage.races(id, it)))
        };
        let spreads = |doomed: &[bool]| {
            let is_doomed = |id: &NodeId| doomed[*id as usize];
            let dooms = branches.iter().any(|it| is_doomed(&it.body))
                || (usage.has_races() && program.range(id).filter(is_doomed).any(tests_sibling));
            dooms && branches.len() > 1 && !is_race
        };
        // As in a loop, what an earlier visit has found still holds.
        let after = after || spreads(&self.doomed);
        self.all(branches.iter().map(|it| it.body), after);
        if !after && spreads(&self.doomed) {
            self.all(branches.iter().map(|it| it.body), true);
        }
        branches.iter().any(|it| self.doomed[it.body as usize])
    }

    fn node(&mut self, id: NodeId, after: bool) -> bool {
        let program = self.program;
        match program.kind(id) {
            NodeKind::Block(all) => all.iter().rfold(after, |after, &it| self.visit(it, after)),
            NodeKind::Exit => false,
            NodeKind::Cutoff => !self.surely,
            NodeKind::Throw(handler) => {
                let scope = handler.map_or(ROOT, |it| program.node(it).parent);
                let drops_out = self.races.iter().any(|&(race, after)| race > scope && after);
                drops_out || handler.is_none_or(|it| self.doomed[it as usize])
            }
            NodeKind::If { condition, then, otherwise } => {
                let (then, otherwise) = (self.way(*then, after), self.way(*otherwise, after));
                match condition.decide(&program.values, |_| None) {
                    Some(truth) => (truth && then) || (!truth && otherwise),
                    None if !self.surely
                        && condition.variables().any(|it| self.is_known[it as usize]) =>
                    {
                        then || otherwise
                    }
                    None => then && otherwise,
                }
            }
            NodeKind::Flow(branches) if branches.is_empty() => after,
            NodeKind::Flow(branches) => self.flow(id, branches, after),
            NodeKind::Race { .. } => {
                self.races.push((id, after));
                let doomed = self.visit(id + 1, after);
                self.races.pop();
                doomed
            }
            &NodeKind::Repeat { count, up_to: true, body } => {
                (self.way(body, after) || count == 0) && after
            }
            &NodeKind::Repeat { count, body, .. } => {
                // What an earlier visit has found still holds, so each loop goes round twice only once.
                let goes_round = after || (count > 1 && self.doomed[body as usize]);
                let doomed = self.visit(body, goes_round);
                if doomed && count > 1 && !goes_round && !self.surely {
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
