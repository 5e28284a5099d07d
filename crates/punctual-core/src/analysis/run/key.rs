//! A run without its times, as bytes: the identity of a `wall-clock` state.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Entry, Hold, Journal, Moment, Run};
use crate::analysis::program::{NodeId, NodeKind, Program, ROOT, VarId};
use crate::model::Time;

/// If the run is doomed or has replied, those two facts follow this.
#[derive(Serialize, Deserialize)]
struct Key {
    /// Node, lag and rounds left.
    active: Rows,
    /// Service, lane and lag.
    sends: Rows,
    values: Vec<(VarId, u32)>,
    bad: Option<NodeId>,
    possibly_bad: Option<NodeId>,
    end_lag: Time,
}

/// A table as differences between rows, each with how often it occurs in a row. A thousand like
/// branches that have all got equally far take a few bytes.
#[derive(Serialize, Deserialize)]
struct Rows(Vec<(u32, [i64; 3])>);

impl Rows {
    fn pack(rows: impl Iterator<Item = [u64; 3]>) -> Self {
        let mut packed: Vec<(u32, [i64; 3])> = Vec::new();
        let mut before = [0; 3];
        for row in rows {
            let step = [0, 1, 2].map(|column| row[column].wrapping_sub(before[column]) as i64);
            match packed.last_mut() {
                Some((times, last)) if *last == step => *times += 1,
                _ => packed.push((1, step)),
            }
            before = row;
        }
        Self(packed)
    }

    /// The rows, unless there are more than `limit`.
    fn unpack(&self, limit: usize) -> Option<impl Iterator<Item = [u64; 3]>> {
        let count: u64 = self.0.iter().map(|&(times, _)| u64::from(times)).sum();
        let steps = self.0.iter().flat_map(|&(times, step)| (0..times).map(move |_| step));
        (count <= limit as u64).then_some(steps.scan([0_u64; 3], |row, step| {
            *row = [0, 1, 2].map(|column| row[column].wrapping_add_signed(step[column]));
            Some(*row)
        }))
    }
}

impl<'a> Run<'a> {
    /// The same bytes for all runs that have the same future, whatever their history.
    pub(in crate::analysis) fn key(&self) -> Vec<u8> {
        let usage = self.program.usage();
        let active = self.active.iter().map(|(&id, entry)| {
            let is_loop = matches!(self.program.kind(id), NodeKind::Repeat { .. });
            let in_round = is_loop && self.active_inside(id).is_some();
            let lag = if in_round { 0 } else { entry.since.lag.as_nanos() };
            let counts = is_loop || matches!(self.program.kind(id), NodeKind::Race { .. });
            [id.into(), lag, if counts { entry.count } else { 0 }]
        });
        let sends = (self.sends.iter())
            .filter(|&(&(service, _), _)| self.has_leaf_in(usage.live_send_ranges(service), 0))
            .map(|(&(service, lane), sent)| [service.into(), lane.into(), sent.lag.as_nanos()]);
        let values = (self.values.iter())
            .filter(|&(&variable, _)| self.has_leaf_in(usage.live_variable_ranges(variable), 0))
            .map(|(&variable, &value)| (variable, value));
        let key = Key {
            active: Rows::pack(active),
            sends: Rows::pack(sends),
            values: values.collect(),
            bad: self.bad,
            possibly_bad: self.possibly_bad,
            end_lag: self.end.lag,
        };
        // Writing plain numbers to a vector cannot fail.
        let bytes = postcard::to_stdvec(&key).unwrap_or_default();
        match (&self.doomed[..], self.replied.is_some()) {
            ([], false) => bytes,
            rest => postcard::to_extend(&rest, bytes).unwrap_or_default(),
        }
    }

    /// Whether the run has an active leaf in one of the ranges, not counting the last `margin`
    /// nodes of each.
    pub(in crate::analysis) fn has_leaf_in(&self, ranges: &[Range<NodeId>], margin: u32) -> bool {
        ranges.iter().any(|range| {
            let end = range.end.saturating_sub(margin).max(range.start);
            self.leaves_in(range.start..end).next().is_some()
        })
    }

    /// The run that `key` stands for. Nothing in it has a time.
    pub(in crate::analysis) fn from_key(program: &'a Program, key: &[u8]) -> Option<Self> {
        let (key, rest): (Key, _) = postcard::take_from_bytes(key).ok()?;
        let (doomed, has_replied): (Vec<NodeId>, bool) =
            if rest.is_empty() { Default::default() } else { postcard::from_bytes(rest).ok()? };
        let nodes = program.nodes.len();
        let index = |number: u64, limit: usize| (number < limit as u64).then_some(number as u32);
        let undated = |lag| Moment { lag: Time::from_nanos(lag), ..Moment::default() };
        let mut run = Self::empty(program);
        for [id, lag, count] in key.active.unpack(nodes)? {
            let id = index(id, nodes).filter(|&id| id != ROOT)?;
            run.active.insert(id, Entry { since: undated(lag), count });
        }
        for [service, lane, lag] in key.sends.unpack(nodes)? {
            let send = (index(service, program.parameter_count)?, index(lane, nodes)?);
            run.sends.insert(send, undated(lag));
        }
        for (variable, value) in key.values {
            let variable = index(variable.into(), program.variables.len())?;
            run.values.insert(variable, index(value.into(), program.values.len())?);
        }
        if doomed.iter().chain(&key.bad).chain(&key.possibly_bad).any(|&id| id as usize >= nodes) {
            return None;
        }
        (run.doomed, run.replied) = (doomed, has_replied.then(Moment::default));
        (run.bad, run.possibly_bad) = (key.bad, key.possibly_bad);
        run.end = undated(key.end_lag.as_nanos());
        run.count_predecessors();
        Some(run)
    }

    /// Gives each waiting branch the number of branches that it still waits for.
    fn count_predecessors(&mut self) {
        let program = self.program;
        let flows: Vec<NodeId> =
            self.active.keys().copied().filter(|&id| program.usage().is_ordered(id)).collect();
        for flow in flows {
            let NodeKind::Flow(branches) = program.kind(flow) else { continue };
            for branch in branches {
                let open = (branch.after.iter())
                    .filter(|&&before| self.is_open(branches[before as usize].body))
                    .count();
                if let Some(entry) = self.active.get_mut(&branch.body) {
                    entry.count = open as u64;
                }
            }
        }
    }

    /// Whether a branch of an active flow has yet to end.
    pub(in crate::analysis) fn is_open(&self, branch: NodeId) -> bool {
        self.active.range(self.program.range(branch)).next().is_some()
    }

    /// Prepares a run whose history is not known for the events that follow.
    pub(in crate::analysis) fn resumed(self, holds: Vec<Hold>) -> Self {
        Self { holds, journal: Some(Journal::without_history()), ..self }
    }
}
