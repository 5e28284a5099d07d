//! Map states.
//!
//! All items have the same worst case. With `c` running at once, `n` of them therefore end within
//! `⌈n / c⌉` times that, in whatever order they start and end. So one copy of the item's states
//! stands for a whole round, and the size of the model does not depend on the counts. Under a limit
//! on failures, the slowest item of each round takes all that the round gets of them.

use super::attempt::Phase;
use super::items::Item;
use super::{ENTERED, Lowering};
use crate::formats::asl::definition::{Amount, Items, Map, State};
use crate::formats::asl::error_names::TOO_MANY_FAILURES;
use crate::formats::writer::{Origin, equals};
use crate::model::problem::quote;
use crate::model::{Activity, Block, Condition, Problem};

const INLINE_CONCURRENCY: u64 = 40;
const DISTRIBUTED_CONCURRENCY: u64 = 10_000;

impl<'t> Lowering<'t> {
    pub(super) fn map(
        &mut self,
        state: &'t State,
        map: &'t Map,
    ) -> Result<Vec<Phase<'t>>, Problem> {
        let origin = Origin::from(state);
        let code = vec![self.writer.state(origin, Activity::Empty)];
        self.writer.report(&code[0], ENTERED);
        let mut phases = vec![Phase { code, ..Phase::default() }];
        if map.has_reader {
            phases.push(self.helper_call(origin, "ItemReader")?);
        }
        let mut rounds = Phase::default();
        let Item { mut body, failed, too_many, others } = self.item(origin, map)?;
        rounds.code.extend(failed.as_ref().map(|failed| self.writer.set(origin, failed, 0)));
        let is_given = self.writer.options.loop_bounds.iter().any(|it| it.0 == origin.name);
        let is_assumed = is_given || matches!(map.items, Items::Open);
        let (items, count, up_to) = self.rounds(origin, map, is_given);
        if map.is_distributed {
            body.splice(..0, self.start_children(origin, items.div_ceil(count.max(1))));
        }
        let label = self.writer.label(origin, "round", &[".again", ".done"]);
        if is_assumed {
            self.writer.draft.assumed_loops.insert(label.clone());
        }
        let repeat = Activity::Repeat { count, up_to, body };
        rounds.code.push(self.writer.labelled(origin, label, repeat));
        rounds.code.extend(others.into_iter().filter(|_| items > count));
        rounds.faults = self.scopes.take_thrown();

        // The results are written whether or not items have failed.
        let mut errors = self.data_errors(state);
        if map.has_writer {
            let call = self.helper_call(origin, "ResultWriter")?;
            rounds.code.extend(call.code);
            errors.extend(call.errors);
        }
        if let Some(failed) = failed {
            let fault = self.writer.fault(origin, TOO_MANY_FAILURES);
            let mut then = vec![self.writer.throw(origin, &fault)];
            if map.tolerates_failures {
                let label = self.writer.label(origin, "intolerable", &[".then", ".else"]);
                let condition = Condition::Unknown("too many items have failed".into());
                then = self.writer.cases(origin, vec![(label, condition, then)], Block::new());
            }
            let arm = (String::new(), equals(&failed, 1), then);
            rounds.code.extend(self.writer.cases(origin, vec![arm], Block::new()));
            for fault in [fault].into_iter().chain(too_many) {
                rounds.faults.push((fault, self.scopes.outcomes(&[TOO_MANY_FAILURES])));
            }
        }
        if map.is_distributed {
            errors.extend(self.call_errors(origin)?);
        }
        phases.push(Phase { errors, ..rounds });
        Ok(phases)
    }

    fn helper_call(&mut self, origin: Origin, part: &str) -> Result<Phase<'t>, Problem> {
        let service = self.writer.label(origin, part, &[]);
        let call = self.writer.labelled(origin, service.clone(), Activity::Invoke(service));
        Ok(Phase { code: vec![call], errors: self.call_errors(origin)?, ..Phase::default() })
    }

    /// The engine starts the children of a distributed Map one after another.
    fn start_children(&mut self, origin: Origin, count: u64) -> Block {
        let body = self.writer.step(origin, "child_step");
        if count < 2 || body.is_empty() {
            return body;
        }
        vec![self.writer.part(origin, "children", Activity::Repeat { count, up_to: false, body })]
    }

    /// The most items, the most rounds, and whether there can be fewer. A bound that `is_given` for
    /// this very state goes before the file's.
    fn rounds(&mut self, origin: Origin, map: &Map, is_given: bool) -> (u64, u64, bool) {
        let (name, options) = (quote(origin.name), self.writer.options);
        let (items, mut is_exact) = match map.items {
            Items::Exactly(count) if !is_given => (count, !map.has_batcher),
            Items::AtMost(count) if !is_given => (count, false),
            _ => (self.writer.draft.loop_bound(options, origin.name, origin.span, "items"), false),
        };
        if let Items::Exactly(listed) = map.items
            && items < listed
            && !map.has_batcher
        {
            let problem =
                Problem::new(format!("{name} lists {listed} items, but its bound is {items}"));
            let help = "leave out the bound, since the file gives the number";
            self.writer.draft.errors.push(problem.at(origin.span, "").help(help));
        }
        let most = if map.is_distributed { DISTRIBUTED_CONCURRENCY } else { INLINE_CONCURRENCY };
        let at_once = match map.concurrency {
            None | Some(Amount::Fixed(0)) => most,
            Some(Amount::Fixed(stated)) => stated.min(most),
            Some(Amount::Open(_)) => {
                self.writer.assume(format!(
                    "The `MaxConcurrency` of {name} is not a fixed number, so its items may run \
                     one by one."
                ));
                // They may as well all run at once.
                is_exact &= !self.may_be_cut;
                1
            }
        };
        if at_once.min(items) > 1 {
            self.writer.assume(format!(
                "{name} runs up to {at_once} items at once. Each such round takes as long as its \
                 slowest item can."
            ));
        }
        if map.has_batcher {
            self.writer.assume(format!(
                "Each item of {name} counts as a batch of its own, since one large item can fill \
                 a batch. If you know the number of batches, give that as the Map's loop bound."
            ));
        }
        // A failure can end the rounds early even if their number is known.
        (items, items.div_ceil(at_once), !is_exact || map.is_distributed || map.tolerates_failures)
    }
}
