//! A running instance: where it is, what it knows, and when each of its activities began.
//!
//! Events move a [`Run`] on, and the steps that need no event are taken at once. The `wall-clock`
//! states are runs without their times; both semantics read events through this module.
//!
//! - A *burst* is one event together with all the steps that follow it without a wait.
//! - A *choice* is open where the run waits for a decision instead of for time to pass, as at an
//!   `if` whose condition is unknown.
//! - The *lag* of a moment is the overhead that may have passed since its burst began.
//! - The *lane* of a send keeps it apart from sends in parallel branches; see [`Program::lane`].
//! - A run is *resumed* if it starts from a state id, and so knows nothing of its earlier steps.

mod abort;
mod calls;
mod describe;
mod dispatch;
mod events;
mod implied;
mod journal;
mod key;
mod moment;
mod overdue;
mod redate;
mod report;
mod steps;
mod ties;
mod times;
mod unseen;

use std::collections::BTreeMap;
use std::ops::Range;

pub(super) use calls::{CallKey, OpenCall};
pub(super) use implied::MAX_GUESSES;
use journal::Journal;
pub(super) use moment::Moment;
pub(super) use overdue::OverdueSend;
use overdue::Silence;
pub(super) use report::{Occasion, Refusal, Report, ReportKind};
pub(super) use steps::TooManySteps;
pub(super) use times::{Replaced, Times};

use super::StateKind;
use super::program::{
    Move, NodeId, NodeKind, Program, ROOT, ServiceId, VarId, Way, possible_alarms,
};
use crate::model::Time;

#[derive(Clone, Debug)]
pub(super) struct Run<'a> {
    pub(super) program: &'a Program,
    /// What has begun and not ended. The *leaves* have nothing active inside: waits, open choices,
    /// and the bodies of branches that wait for their siblings. The rest are the flows, loops and
    /// running `within`s around them.
    pub(super) active: BTreeMap<NodeId, Entry>,
    /// The known variables, as indices of the program's values.
    pub(super) values: BTreeMap<VarId, u32>,
    /// When each pending send was made, by service and lane.
    pub(super) sends: BTreeMap<(ServiceId, NodeId), Moment>,
    /// The first bad activity that the run has reached.
    pub(super) bad: Option<NodeId>,
    /// A bad activity that it may have reached, by a choice that was cancelled while still open.
    pub(super) possibly_bad: Option<NodeId>,
    /// Under `must succeed`: the blocks that timeouts have led into, where the run has had no
    /// chance to succeed since.
    pub(super) doomed: Vec<NodeId>,
    /// Under `until reply`: when the run first replied.
    pub(super) replied: Option<Moment>,
    /// When the run ended, once nothing is active.
    pub(super) end: Moment,
    /// The last timeout or fault that has made a variable or a pending send unknown.
    pub(super) lost_track_at: Option<NodeId>,
    /// The exits that wait for an event to confirm them.
    pub(super) holds: Vec<Hold>,
    /// The pending sends that a wait has given up on, by service and lane.
    silences: BTreeMap<(ServiceId, NodeId), Silence>,
    /// The check whose reports are being applied.
    occasion: Occasion,
    burst: u32,
    serial: u64,
    /// Present while events are being reported.
    journal: Option<Journal>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// When it began. For a flow or a waiting branch: when the branches that have ended did so.
    pub(super) since: Moment,
    /// For a loop, the rounds that have not begun; for a waiting branch, the branches that it
    /// still waits for; for a flow, one more than the burst in which a branch last began; for a
    /// race, the branches that have dropped out.
    pub(super) count: u64,
}

/// An exit that the run must not take by itself, because a late step may have let something else
/// come first. It is the end of a `within`, or a `throw` or `exit`, in one burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hold {
    pub(super) burst: u32,
    pub(super) node: NodeId,
}

impl<'a> Run<'a> {
    fn empty(program: &'a Program) -> Self {
        Self {
            program,
            active: BTreeMap::new(),
            values: BTreeMap::new(),
            sends: BTreeMap::new(),
            bad: None,
            possibly_bad: None,
            doomed: Vec::new(),
            replied: None,
            end: Moment::default(),
            lost_track_at: None,
            holds: Vec::new(),
            silences: BTreeMap::new(),
            occasion: Occasion::default(),
            burst: 0,
            serial: 0,
            journal: None,
        }
    }

    /// A run that began at time 0 and has had no event.
    pub(super) fn start(program: &'a Program) -> Result<Self, TooManySteps> {
        Self::start_holding(program, Vec::new())
    }

    pub(super) fn start_holding(
        program: &'a Program,
        holds: Vec<Hold>,
    ) -> Result<Self, TooManySteps> {
        let mut run = Self { holds, journal: Some(Journal::default()), ..Self::empty(program) };
        let known = |(id, (_, value)): (VarId, &(String, Option<u32>))| Some((id, (*value)?));
        run.values = (0..).zip(&program.variables).filter_map(known).collect();
        run.begin(Moment { latest: Some(Time::ZERO), ..Moment::default() })?;
        Ok(run)
    }

    pub(super) fn is_past(&self, hold: Hold) -> bool {
        hold.burst <= self.burst
    }

    pub(super) fn kind(&self) -> StateKind {
        match (self.active.is_empty(), self.bad) {
            (false, _) => StateKind::Running,
            (true, None) => StateKind::Good,
            (true, Some(_)) => StateKind::Bad,
        }
    }

    /// The first active node strictly inside `id`.
    pub(super) fn active_inside(&self, id: NodeId) -> Option<NodeId> {
        self.active.range(id + 1..self.program.node(id).end).next().map(|(&inner, _)| inner)
    }

    pub(super) fn leaves(&self) -> impl Iterator<Item = NodeId> {
        self.leaves_in(self.program.range(ROOT))
    }

    fn leaves_in(&self, range: Range<NodeId>) -> impl Iterator<Item = NodeId> {
        self.active.range(range).map(|(&id, _)| id).filter(|&id| self.active_inside(id).is_none())
    }

    /// Whether the node is a leaf that waits for a decision rather than for time to pass.
    pub(super) fn is_choice(&self, id: NodeId) -> bool {
        let decides = matches!(
            self.program.kind(id),
            NodeKind::If { .. }
                | NodeKind::Repeat { .. }
                | NodeKind::Within { .. }
                | NodeKind::Throw(_)
                | NodeKind::Exit
                | NodeKind::Cutoff
                | NodeKind::Arrive(_)
                | NodeKind::Reply
        );
        decides && self.active.contains_key(&id) && self.active_inside(id).is_none()
    }

    /// For a race that is under way: how many branches are running, and how many of those must end.
    pub(super) fn standing(&self, race: NodeId) -> Option<(usize, usize)> {
        let NodeKind::Race { needed, .. } = *self.program.kind(race) else { return None };
        let (branches, dropped) = (self.program.branches(race), self.active.get(&race)?.count);
        let running = branches.iter().filter(|it| self.is_open(it.body)).count();
        let arrived = (branches.len() - running).saturating_sub(dropped as usize);
        Some((running, (needed as usize).saturating_sub(arrived)))
    }

    /// The moves that an event can make now, in source order.
    pub(super) fn moves(&self) -> impl Iterator<Item = Move> {
        self.active.keys().flat_map(|&node| self.moves_of(node))
    }

    fn moves_of(&self, node: NodeId) -> impl Iterator<Item = Move> + use<> {
        let is_leaf = self.active_inside(node).is_none();
        let ways = match self.program.kind(node) {
            _ if !self.active.contains_key(&node) => Vec::new(),
            NodeKind::Within { .. } if !is_leaf => vec![Way::Timeout],
            NodeKind::Pick { messages, alarms } => (0..messages.len() as u32)
                .map(Way::Message)
                .chain(possible_alarms(alarms).map(|index| Way::Alarm(index as u32)))
                .collect(),
            _ if is_leaf => self.program.ways(node),
            _ => Vec::new(),
        };
        ways.into_iter().map(move |way| Move { node, way })
    }

    /// The lanes of the pending sends that a wait or send at `id` would consume or replace.
    pub(super) fn lanes_seen(&self, id: NodeId, service: ServiceId) -> Vec<NodeId> {
        if self.sends.range((service, ROOT)..(service + 1, ROOT)).next().is_none() {
            return Vec::new();
        }
        (self.program.ranges_in_sequence(id).into_iter())
            .flat_map(|range| self.sends.range((service, range.start)..(service, range.end)))
            .map(|(&(_, lane), _)| lane)
            .filter(|&lane| !self.program.run_in_parallel(lane, id))
            .collect()
    }

    /// When the answer that the active wait `id` expects from `service` was asked for.
    pub(super) fn asked(&self, id: NodeId, service: ServiceId, since: Moment) -> Moment {
        if matches!(self.program.kind(id), NodeKind::Invoke(_)) {
            return since;
        }
        (self.lanes_seen(id, service).into_iter())
            .filter_map(|lane| self.sends.get(&(service, lane)).copied())
            .max_by_key(|sent| (sent.latest.is_none(), sent.latest, sent.lag))
            .unwrap_or(since)
    }
}
