//! The activities in the terms of the file, for the linter.

use super::tree::{Construct, Count, Delay, LoopStyle, Step, Tree, Trigger};
use crate::formats::lenient::{Part, PartKind, Terms};

pub(super) fn keep(tree: &Tree, terms: &mut Terms) {
    // Only what can be open needs a part: a call has the name of its service.
    let mut add = |step: &Step, label: &String, kind| {
        let part = Part { name: step.name.clone(), label: label.clone(), kind, ..Part::default() };
        terms.parts.insert(step.span.start, part);
    };
    for step in &tree.steps {
        match &step.kind {
            Construct::Wait(Delay::Open { label, .. }) => add(step, label, PartKind::Other),
            Construct::Loop(repeat) => match &repeat.count {
                Count::Open { label, .. } if repeat.style == LoopStyle::Retried => {
                    add(step, label, PartKind::Atomic);
                }
                Count::Open { label, .. } => add(step, label, PartKind::Other),
                Count::Exactly(_) => {}
            },
            Construct::Pick(_, alarms) => {
                for (delay, arm) in alarms {
                    if let Delay::Open { label, .. } = delay {
                        add(&tree[*arm], label, PartKind::Other);
                    }
                }
            }
            Construct::Scope(scope) => {
                for (trigger, handler) in &scope.events {
                    let handler = &tree[*handler];
                    match trigger {
                        Trigger::Alarm(Delay::Open { label, .. }) => {
                            add(handler, label, PartKind::Other);
                        }
                        Trigger::Alarm(Delay::Fixed(_)) => {}
                        Trigger::Recurring(..) => add(handler, &handler.label, PartKind::Handler),
                    }
                }
            }
            _ => {}
        }
    }
}
