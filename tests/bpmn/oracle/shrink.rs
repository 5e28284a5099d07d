//! Makes a process as small as it can be while it still shows a fault.

use super::process::*;

pub fn shrink(mut process: Process, shows_it: impl Fn(&Process) -> bool) -> Process {
    while let Some(smaller) = simpler(&process).into_iter().filter_map(tidy).find(&shows_it) {
        process = smaller;
    }
    process
}

/// Every process that is one step simpler, the larger steps first.
fn simpler(process: &Process) -> Vec<Process> {
    let (index, mut all) = (process.index(), Vec::new());
    let mut offer = |change: &dyn Fn(&mut Process)| {
        let mut it = process.clone();
        change(&mut it);
        let options = |it: &Process| (it.loop_bound, it.failures, it.overhead, it.lateness);
        if it.nodes != process.nodes
            || it.flows != process.flows
            || options(&it) != options(process)
        {
            all.push(it);
        }
    };
    for (id, node) in process.nodes.iter().enumerate().skip(1) {
        if matches!(node.kind, Kind::Boundary { .. } | Kind::Scope(Scope::Event)) {
            offer(&|it| it.nodes[id].kind = Kind::Gone);
        } else if !index.incoming[id].is_empty() {
            for &flow in &index.outgoing[id] {
                let target = process.flows[flow].to;
                offer(&|it| index.incoming[id].iter().for_each(|&flow| it.flows[flow].to = target));
            }
            offer(&|it| {
                let end = it.add(node.scope, Kind::End(Trigger::None));
                index.incoming[id].iter().for_each(|&flow| it.flows[flow].to = end);
                if matches!(node.kind, Kind::End(_)) || end > 120 {
                    *it = process.clone();
                }
            });
            if let Kind::Scope(_) = node.kind {
                offer(&|it| it.nodes[id].kind = Kind::Task(Work::User, 4));
            }
        }
    }
    for (id, flow) in process.flows.iter().enumerate() {
        if index.outgoing[flow.from].len() > 1 {
            offer(&|it| _ = it.flows.remove(id));
        }
        offer(&|it| it.flows[id].is_link = false);
    }
    offer(&|it| it.failures = Some(it.failures.map_or(2, |it| it.saturating_sub(1))));
    offer(&|it| it.overhead = 0);
    offer(&|it| it.lateness = 0);
    offer(&|it| it.loop_bound = (it.loop_bound - 1).max(1));
    for (id, node) in process.nodes.iter().enumerate() {
        offer(&|it| it.nodes[id].repetition = None);
        offer(&|it| it.nodes[id].job_before = None);
        offer(&|it| it.nodes[id].job_after = None);
        offer(&|it| it.nodes[id].is_bad = false);
        let kinds = match node.kind {
            Kind::Task(work, time) => vec![Kind::Task(Work::User, time), Kind::Task(work, 1)],
            Kind::Scope(Scope::Called) => vec![Kind::Scope(Scope::Subprocess)],
            Kind::End(_) => vec![Kind::End(Trigger::None)],
            _ => Vec::new(),
        };
        kinds.into_iter().for_each(|kind| offer(&|it| it.nodes[id].kind = kind));
    }
    all
}

/// Takes out what no token gets to. `None` if the rest is not valid BPMN.
fn tidy(mut process: Process) -> Option<Process> {
    let (index, size) = (process.index(), process.nodes.len());
    let kinds = Vec::from_iter(process.nodes.iter().map(|it| it.kind));
    let is_kept = reached(size, &[0], |id| {
        let mut next = index.successors(&process, id);
        let starts =
            |it: &&Id| matches!(kinds[**it], Kind::Start { .. } | Kind::Scope(Scope::Event));
        match kinds[id] {
            Kind::Scope(_) => next.extend(index.members[id].iter().filter(starts)),
            Kind::Boundary { trigger: Trigger::Compensate(handler), .. } => next.extend(handler),
            _ => {}
        }
        next.retain(|&it| kinds[it] != Kind::Gone);
        next
    });
    process.flows.retain(|it| is_kept[it.from]);
    (0..size).filter(|&id| !is_kept[id]).for_each(|id| process.nodes[id].kind = Kind::Gone);

    let index = process.index();
    for flow in process.flows.iter_mut().filter(|it| index.outgoing[it.from].len() == 1) {
        flow.guard = Guard::None;
    }
    let next = |id| index.successors(&process, id);
    let is_valid = |id: Id| match kinds[id] {
        Kind::Gateway(Gateway::EventBased) => {
            let is_arm =
                |&it: &Id| matches!(kinds[it], Kind::Catch(_)) && index.incoming[it].len() == 1;
            next(id).len() > 1 && next(id).iter().all(is_arm)
        }
        Kind::Scope(Scope::Transaction) => next(id)
            .iter()
            .any(|&it| matches!(kinds[it], Kind::Boundary { trigger: Trigger::Cancel, .. })),
        Kind::Boundary { host, trigger: Trigger::Cancel | Trigger::Escalation(_), .. } => {
            matches!(kinds[host], Kind::Scope(_))
        }
        Kind::Throw(Trigger::Compensate(Some(activity))) => is_kept[activity],
        _ => true,
    };
    let can_end = |id| {
        let ahead = reached(size, &[id], next);
        (0..size).any(|it| ahead[it] && index.outgoing[it].is_empty())
    };
    (0..size).all(|id| !is_kept[id] || is_valid(id) && can_end(id)).then(|| process.clone())
}
