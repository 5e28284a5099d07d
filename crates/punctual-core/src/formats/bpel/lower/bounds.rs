//! Bounds that the file itself disproves.

use super::{Lowerer, blocks};
use crate::formats::bounds::{ENDLESS_HELP, FOREVER};
use crate::formats::bpel::tree::{Construct, Contents, Id, Schedule, Trigger};
use crate::model::problem::quote;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Problem, Time, Timer, deeper};

impl Lowerer<'_, '_> {
    /// Whether a fault, an exit or a message can end a loop whose condition never does. Its bound
    /// then says by which pass that happens. An engine's own faults are no way out.
    pub(super) fn has_way_out(&self, id: Id, body: &Block) -> bool {
        let tree = self.tree;
        let holds = |test: fn(&Activity) -> bool| statements(body).any(|it| test(&it.activity));
        let can_throw = tree[id].holds.any(Contents::STOP.or(Contents::COMPENSATE))
            || holds(|it| matches!(it, Activity::Invoke(_)));
        let stops_on_message = |(trigger, handler): &(Trigger, Id)| {
            matches!(trigger, Trigger::Recurring(..)) && tree[*handler].holds.any(Contents::STOP)
        };
        holds(|it| *it == Activity::Exit)
            || can_throw && !blocks::escaping(body).is_empty()
            || tree.ancestors(id).any(|outer| {
                matches!(&tree[outer].kind, Construct::Scope(it) if it.events.iter().any(stops_on_message))
            })
    }

    /// What stands for the passes of such a loop after its bound, if it has no way out.
    pub(super) fn endless(&mut self, id: Id) -> Block {
        let step = &self.tree[id];
        if self.reported.insert(id) {
            let problem =
                Problem::new(format!("nothing leads out of the loop {}", quote(&step.label)));
            self.import.draft.warnings.push(problem.at(step.span, "").help(ENDLESS_HELP));
        }
        vec![self.added(id, "endless", Activity::Wait(Timer::exactly(FOREVER)))]
    }

    /// Reports a `bound` on the instances of a repeating alarm that is below what its `schedule`
    /// gives while its scope `lasts`. That is an error if their number bears on the worst case.
    pub(super) fn check_instances(
        &mut self,
        handler: Id,
        bound: u64,
        schedule: Schedule,
        lasts: Time,
    ) {
        let Some(rest) = lasts.as_nanos().checked_sub(schedule.first.as_nanos()) else { return };
        let count = (rest / schedule.every.as_nanos()).saturating_add(1);
        // A bound that is missing has been reported, and what stands in for it means nothing.
        let draft = &self.import.draft;
        let is_stand_in = !draft.errors.is_empty() || draft.asked.has_stand_in;
        if count <= bound || is_stand_in || !self.reported.insert(handler) {
            return;
        }
        let (step, draft) = (&self.tree[handler], &mut self.import.draft);
        let name = quote(&step.label);
        let problem = Problem::new(format!(
            "the alarm {name} can fire {count} times, but its bound is {bound}: it repeats every {}, \
             and the timers in its scope can take {lasts}",
            schedule.every
        ));
        let problem = problem.at(step.span, "");
        if bound == 0 || step.holds.any(Contents::ISOLATED.or(Contents::UNDO)) {
            let help = format!(
                "raise the bound to {count}, or higher if calls make the scope last longer"
            );
            draft.errors.push(problem.help(help));
        } else {
            let help =
                "its instances run in parallel, so more of them do not change the worst case";
            draft.warnings.push(problem.help(help));
        }
    }
}

/// One long run of a block in which every service answers at once: its time, and whether it gets
/// to the end of the block.
pub(super) fn long_run(block: &Block) -> (Time, bool) {
    let longest = |blocks: Vec<&Block>| {
        let runs = blocks.into_iter().map(long_run);
        runs.max_by_key(|&(time, ends)| (ends, time)).unwrap_or((Time::ZERO, true))
    };
    let after = |start: Time, (time, ends): (Time, bool)| (start.saturating_add(time), ends);
    let mut total = Time::ZERO;
    for statement in block {
        let (time, ends) = deeper(|| match &statement.activity {
            Activity::Wait(timer) => (timer.latest, true),
            Activity::Throw(_) | Activity::Exit => (Time::ZERO, false),
            Activity::If { condition, then, .. } if *condition == super::constant(true) => {
                long_run(then)
            }
            Activity::If { condition, otherwise, .. } if *condition == super::constant(false) => {
                long_run(otherwise)
            }
            Activity::Pick { messages, alarms } => {
                match alarms.iter().min_by_key(|it| it.timer.latest) {
                    Some(first) if messages.is_empty() => {
                        after(first.timer.latest, long_run(&first.body))
                    }
                    _ => longest(messages.iter().map(|arm| &arm.body).collect()),
                }
            }
            Activity::Flow(branches) => {
                let runs: Vec<_> = branches.iter().map(|branch| long_run(&branch.body)).collect();
                let first_stop = runs.iter().filter(|(_, ends)| !ends).min();
                first_stop.or(runs.iter().max()).copied().unwrap_or((Time::ZERO, true))
            }
            Activity::Repeat { count, body, .. } => match long_run(body) {
                (time, false) if *count > 0 => (time, false),
                (time, _) => (time.saturating_mul(*count), true),
            },
            Activity::Within { limit, body, otherwise } => match long_run(body) {
                (time, _) if time > limit.latest => after(limit.latest, long_run(otherwise)),
                run => run,
            },
            Activity::Try { body, handlers } => match (long_run(body), &handlers[..]) {
                ((time, false), [only]) => after(time, long_run(&only.body)),
                (run, _) => run,
            },
            other => longest(other.blocks()),
        });
        total = total.saturating_add(time);
        if !ends {
            return (total, false);
        }
    }
    (total, true)
}
