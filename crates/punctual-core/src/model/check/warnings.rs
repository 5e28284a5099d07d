//! Things that are allowed but probably not meant.

use rustc_hash::FxHashSet;

use super::report_unknown;
use crate::model::problem::quote;
use crate::model::retry::FAILED;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Problem, Statement, Workflow};

/// The remedy for a handler that no fault reaches.
pub(crate) const FAILING_CALL: &str = "a call fails only if you say so, as in `invoke A may fail`";

pub(in crate::model) fn warnings(workflow: &Workflow) -> Vec<Problem> {
    let all = || statements(&workflow.body);
    let awaited: FxHashSet<&str> = all().flat_map(Statement::awaited).collect();
    let lowercase: FxHashSet<String> = awaited.iter().map(|it| it.to_lowercase()).collect();
    let thrown: FxHashSet<&str> = all()
        .filter_map(|statement| match &statement.activity {
            Activity::Throw(fault) => Some(fault.as_str()),
            Activity::MayFail(_) => Some(FAILED),
            Activity::Retry(retry) if retry.otherwise.is_none() => Some(FAILED),
            _ => None,
        })
        .collect();

    let mut found = Vec::from_iter(unreachable(&workflow.body));
    for statement in all() {
        found.extend(statement.activity.blocks().into_iter().filter_map(unreachable));
        match &statement.activity {
            Activity::Send(service)
                if !awaited.contains(&**service) && lowercase.contains(&service.to_lowercase()) =>
            {
                let message = format!(
                    "nothing waits for {}, but the workflow waits for a service whose name \
                     differs only in upper and lower case",
                    quote(service)
                );
                let problem = Problem::new(message).at(statement.span, "");
                report_unknown(&mut found, problem, service, awaited.iter().copied());
            }
            Activity::Try { handlers, .. } => {
                let mut caught = FxHashSet::default();
                for handler in handlers {
                    let fault = handler.fault.as_deref();
                    if caught.contains(&None) || !caught.insert(fault) {
                        let message = "an earlier `catch` takes every fault that this one would";
                        found.push(Problem::new(message).at(handler.span, "never runs"));
                    } else if let Some(fault) = fault.filter(|fault| !thrown.contains(fault)) {
                        let mut problem = Problem::new(format!("nothing throws {}", quote(fault)))
                            .at(handler.span, "never runs");
                        problem.help = (fault == FAILED).then(|| FAILING_CALL.into());
                        report_unknown(&mut found, problem, fault, thrown.iter().copied());
                    }
                }
            }
            _ => {}
        }
    }
    found
}

fn unreachable(block: &Block) -> Option<Problem> {
    let stops = |it: &Statement| {
        matches!(it.activity, Activity::Exit | Activity::Cutoff | Activity::Throw(_))
    };
    let pair = block.windows(2).find(|pair| stops(&pair[0]))?;
    let problem = Problem::new("this statement can never run").at(pair[1].span, "");
    Some(problem.at(pair[0].span, "no run gets past this"))
}
