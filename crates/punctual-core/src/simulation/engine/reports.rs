//! What an adapting run tells the analysis. Copies are reported as one.

use rustc_hash::FxHashMap;

use super::Engine;
use crate::simulation::threads::ThreadId;

/// How far copies that differ only in their speed have got.
#[derive(Default)]
pub(super) struct Progress<'m> {
    /// How often a copy has ended the statement with this label.
    turns: FxHashMap<(ThreadId, &'m str), u64>,
    /// By the first copy of a flow, how many copies have had this turn.
    arrivals: FxHashMap<(ThreadId, &'m str, u64), usize>,
}

impl<'m> Engine<'_, 'm, '_> {
    /// Reports an event, if the thread is the last copy to get there and events of its copies count.
    pub(super) fn report(&mut self, mut thread: ThreadId, label: &'m str, outcome: &str) {
        let all = &self.threads.all;
        let Some(adapter) = self.adapter.as_mut().filter(|_| all[thread].hidden_by.is_none())
        else {
            return;
        };
        while let Some(copy) = all[thread].copy {
            let copies = self.threads.siblings(copy);
            let turn = self.progress.turns.entry((copy, label)).or_default();
            *turn += 1;
            let arrivals = self.progress.arrivals.entry((copies.start, label, *turn)).or_default();
            *arrivals += 1;
            if *arrivals < copies.len() {
                return;
            }
            thread = all[copy].parent;
        }
        adapter.report([label, outcome].concat(), self.now);
    }

    pub(super) fn reach_bad(&mut self, thread: ThreadId) {
        let hidden_by = self.threads.all[thread].hidden_by;
        if let (Some(copies), Some(adapter), false) = (hidden_by, &mut self.adapter, self.is_bad) {
            adapter.report(format!("{}.bad", copies.label), self.now);
        }
        self.is_bad = true;
    }
}
