//! A run's state in words.

use super::Run;
use crate::analysis::program::{NodeId, NodeKind};
use crate::analysis::wording::{abridged, item};

impl Run<'_> {
    /// What the run waits for, and what it knows.
    pub(in crate::analysis) fn describe(&self) -> String {
        let program = self.program;
        let waits = self.leaves().filter(|&id| !matches!(program.kind(id), NodeKind::Block(_)));
        let mut parts = vec![match self.active.len() {
            0 => "ended".to_owned(),
            _ => format!("at {}", abridged(waits.map(|id| item(program.label(id))))),
        }];
        let rounds = self.active.iter().filter_map(|(&id, entry)| self.round(id, entry.count));
        let values = self.values.iter().filter(|&(&id, _)| !program.is_counter(id));
        let values = values.map(|(&id, &value)| program.binding(id, Some(value)));
        let sends = self.sends.keys().map(|&(service, _)| item(program.service(service)));
        let sends = abridged(sends);
        parts.extend([abridged(rounds), abridged(values)]);
        parts.extend((!sends.is_empty()).then(|| format!("sent {sends}")));
        parts.extend(self.replied.map(|_| "has replied".to_owned()));
        let timeouts =
            self.doomed.iter().chain(&self.bad).filter_map(|&it| program.timeout_into(it));
        parts.extend(timeouts.map(|it| format!("after {}", item(&program.event_name(it)))));
        parts.extend(self.bad.map(|id| match program.kind(id) {
            NodeKind::Block(_) => "has failed".to_owned(),
            NodeKind::Cutoff => format!("has passed an assumed bound at {}", program.label(id)),
            _ => format!("has reached a bad activity ({})", program.label(id)),
        }));
        parts.extend(
            self.possibly_bad
                .map(|bad| format!("may have reached a bad activity ({})", program.label(bad))),
        );
        parts.retain(|part| !part.is_empty());
        parts.join("; ")
    }

    fn round(&self, id: NodeId, left: u64) -> Option<String> {
        if let Some((running, needed)) = self.standing(id) {
            let label = item(self.program.label(id));
            return Some(format!("{label} needs {needed} of {running} running branches"));
        }
        let NodeKind::Repeat { count, .. } = self.program.kind(id) else { return None };
        let (label, begun) = (item(self.program.label(id)), count.saturating_sub(left));
        Some(match self.active_inside(id) {
            Some(_) => format!("{label} in round {begun} of {count}"),
            None => format!("{label} after {begun} of {count} rounds"),
        })
    }
}
