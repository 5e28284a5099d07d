//! Turns the pieces of a flow into branches, or into a safe bound where their order is not clear.

use super::Lowerer;
use super::blocks::{self, Deferred};
use super::wait_order::{Piece, edges, order_waits};
use crate::formats::bpel::graph::{Precedence, sorted};
use crate::formats::bpel::tree::{Contents, Id};
use crate::model::{Activity, Block, Branch};

impl Lowerer<'_, '_> {
    pub(super) fn schedule(&mut self, id: Id, label: String, mut pieces: Vec<Piece>) -> Block {
        let mut block = Vec::new();
        let is_ordered = order_waits(&mut pieces, &self.import.partners);
        if !(is_ordered && self.serialise(id, &mut pieces)) {
            self.mark(id, label, &mut block);
            // In the row, a join may come before the timeout that makes it fail.
            let tree = self.tree;
            self.spoil_joins(
                (id + 1..tree[id].end).filter(|&it| tree[it].spoilt && tree[it].join.is_some()),
                &mut block,
            );
            let bodies = pieces.into_iter().map(|piece| piece.body).collect();
            block.extend(self.in_any_order(id, bodies));
            return block;
        }
        let mut deferred = Deferred::default();
        if pieces.iter().any(|piece| piece.crossed) {
            self.import.assume(
                "Where a link or callback leads into or out of a choice or a scope with handlers, \
                 that whole activity waits, or is waited for. Its timers may then fire early. \
                 This may overstate the worst case.",
            );
            let may_stop = self.tree[id].holds.any(Contents::STOP.or(Contents::COMPENSATE));
            for piece in &mut pieces {
                // What the model delays must still be able to happen before the flow is cancelled.
                if piece.crossed || self.may_be_cut {
                    blocks::loosen(&mut piece.body);
                }
                if may_stop {
                    self.defer(id, &mut piece.body, &mut deferred);
                }
            }
        }
        self.put(id, label, Activity::Flow(branches(pieces)), &mut block);
        block.extend(self.catch_up(id, deferred));
        block
    }

    /// Puts the pieces with isolated scopes in a row. False if links are in the way, or if the
    /// pieces wait for each other in a circle.
    fn serialise(&mut self, id: Id, pieces: &mut Vec<Piece>) -> bool {
        let Some(mut order) = Precedence::of(edges(pieces)) else { return false };
        let isolated: Vec<usize> = (0..pieces.len()).filter(|&it| pieces[it].isolated).collect();
        if order.is_chain(isolated.clone()) {
            return true;
        } else if pieces.iter().any(|piece| !piece.after.is_empty()) {
            return false;
        }
        let bodies = isolated.iter().map(|&it| std::mem::take(&mut pieces[it].body)).collect();
        pieces[isolated[0]].body = self.in_any_order(id, bodies);
        pieces.retain(|piece| !piece.isolated || !piece.body.is_empty());
        true
    }
}

/// The pieces as few branches: a piece joins the one before it if nothing else waits for that.
fn branches(mut pieces: Vec<Piece>) -> Vec<Branch> {
    let order = sorted(&edges(&pieces));
    let mut followers = vec![0usize; pieces.len()];
    for piece in &mut pieces {
        piece.after.sort_unstable();
        piece.after.dedup();
        piece.after.iter().for_each(|&before| followers[before] += 1);
    }
    let name = |index: usize| format!("branch{}", index + 1);
    let (mut branches, mut homes) = (Vec::<Branch>::new(), vec![0; pieces.len()]);
    for index in order {
        let Piece { body, after, span, .. } = &mut pieces[index];
        if let [only] = after[..]
            && followers[only] == 1
            && !blocks::has_stopped(&branches[homes[only]].body)
        {
            homes[index] = homes[only];
            branches[homes[only]].body.append(body);
            continue;
        }
        homes[index] = branches.len();
        after.iter().for_each(|&it| branches[homes[it]].name = Some(name(homes[it])));
        let after = after.iter().map(|&before| name(homes[before])).collect();
        branches.push(Branch { name: None, after, body: std::mem::take(body), span: *span });
    }
    branches
}
