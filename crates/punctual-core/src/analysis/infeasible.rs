//! Says what makes a deadline impossible to keep.

use indexmap::IndexMap;

use super::reason::can_reach;
use super::run::Times;
use super::wall_clock::{Facts, MAX_STEPS, WhichRun};
use super::{Analysis, Step, StepKind, Synthesis};
use crate::model::Time;
use crate::model::problem::quote;

/// How many delays the reason names. The rest are summed up.
const NAMED_DELAYS: usize = 3;

impl Analysis {
    /// Why no response times meet the sLTC, given that none do.
    ///
    /// It names the costliest delays. The critical path of a check with all times at zero has them all.
    #[doc(hidden)]
    pub fn why_infeasible(&self) -> String {
        let Synthesis { program, deadline, wall_clock, paper, .. } = &self.synthesis;
        let at_once = vec![Some(Time::ZERO); program.services.len()];
        let finding = wall_clock.evaluate(
            program,
            WhichRun::Unstarted,
            Facts { times: Times::unchanged(&at_once), ..Facts::default() },
        );
        let even = "even if every service answers at once";
        let delays = fixed_delays(&finding.critical_path);
        match (finding.reached.or(finding.reachable), finding.worst_case) {
            (Some(cutoff), _) if program.is_cutoff(cutoff) => format!(
                "every run passes an assumed bound at `{}` as soon as it starts",
                program.label(cutoff)
            ),
            (Some(bad), _) => {
                let after = if delays.is_empty() { delays } else { format!(", after {delays}") };
                let label = program.label(bad);
                match program.timeout_into(bad) {
                    Some(_) => format!("{even}, {}", can_reach(program, bad)),
                    None => format!(
                        "{even}, the run can reach a bad activity, labelled `{label}`{after}"
                    ),
                }
            }
            (None, Some(end)) if end > *deadline => {
                format!(
                    "{even}, the run can take {end} against a deadline of {deadline}, because of {delays}"
                )
            }
            (None, None) => format!("{even}, the run can take centuries, because of {delays}"),
            _ if paper.is_some() && program.assumptions.is_empty() => format!(
                "under the `paper` semantics the waits and overhead of parallel branches add up, to more than the deadline of {deadline}: try the `wall-clock` semantics"
            ),
            _ => "the `assume` declarations rule out all response times that keep the deadline"
                .into(),
        }
    }
}

/// The timers and overhead on a path, in words: the costliest by name, and the rest as one sum.
fn fixed_delays(path: &[Step]) -> String {
    let mut counts: IndexMap<(Option<&str>, Time), u64> = IndexMap::new();
    for step in path {
        if let Some(time) = step.duration.filter(|&time| time != Time::ZERO) {
            let timer = (step.kind == StepKind::Timer).then_some(step.activity.as_str());
            let count = counts.entry((timer, time)).or_default();
            *count = count.saturating_add(step.repeats);
        }
    }
    counts.sort_by_cached_key(|&(_, time), &count| std::cmp::Reverse(time.saturating_mul(count)));
    // Naming one last delay is no longer than summing it up.
    let rest =
        counts.split_off(if counts.len() > NAMED_DELAYS + 1 { NAMED_DELAYS } else { counts.len() });
    let mut items = Vec::from_iter(counts.into_iter().map(|((timer, time), count)| {
        let place = timer.map_or("of overhead".to_owned(), |label| format!("at {}", quote(label)));
        if count == 1 { format!("{time} {place}") } else { format!("{count} x {time} {place}") }
    }));
    if !rest.is_empty() {
        let times = rest.iter().map(|(&(_, time), &count)| time.saturating_mul(count));
        let (count, sum) = (rest.len(), times.fold(Time::ZERO, Time::saturating_add));
        let at_least = if path.len() < MAX_STEPS { "" } else { "at least " };
        items.push(format!("{at_least}{count} more delays that add up to {at_least}{sum}"));
    }
    match items.split_last() {
        Some((last, first @ [_, ..])) => format!("{} and {last}", first.join(", ")),
        _ => items.concat(),
    }
}
