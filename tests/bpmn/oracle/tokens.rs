//! What tokens do without waiting, after chapter 13 of the BPMN 2.0 specification.

use std::cell::Cell;

use punctual::Engine;

use super::loops::Loops;
use super::process::*;
use super::state::*;

/// The codes of errors that a task may raise. The last is one that no event names.
const CODES: [u8; 3] = [0, 1, 2];

pub struct Game<'a> {
    pub process: &'a Process,
    pub loops: Loops,
    index: Index,
    /// For an inclusive join and a node, the join's flows that a token there can get to, a bit each.
    feeds: Vec<Vec<u32>>,
    /// Whether two tokens have been seen on one flow before a join.
    pub is_crowded: Cell<bool>,
}

impl<'a> Game<'a> {
    pub fn new(process: &'a Process) -> Self {
        let (index, size) = (process.index(), process.nodes.len());
        let feeds = |join: Id| {
            let from = |node: Id| {
                let next = |it| if it == join { vec![] } else { index.successors(process, it) };
                let ahead = reached(size, &[node], next);
                let flows = index.incoming[join].iter().enumerate();
                flows.map(|(bit, &it)| u32::from(ahead[process.flows[it].from]) << bit).sum()
            };
            let is_join = process.nodes[join].kind == Kind::Gateway(Gateway::Inclusive)
                && index.incoming[join].len() > 1;
            if is_join { (0..size).map(from).collect() } else { Vec::new() }
        };
        let (feeds, loops) = ((0..size).map(feeds).collect(), Loops::of(process, &index));
        Self { process, loops, index, feeds, is_crowded: Cell::new(false) }
    }

    pub fn kind(&self, node: Id) -> Kind {
        self.process.nodes[node].kind
    }

    /// Moves tokens until each must wait, in all the ways that keep to the loop bound.
    pub fn settle(&self, mut open: Vec<State>) -> Vec<State> {
        let mut settled = Vec::new();
        while let Some(mut state) = open.pop() {
            let in_one_go = self.process.has_one_thread();
            let moves = |it: &Item| {
                it.what as u8 <= What::Next as u8 || in_one_go && it.what == What::Throwing
            };
            if let Some(place) = state.items.iter().rposition(moves) {
                let item = state.items.remove(place);
                self.advance(state, item, &mut open);
            } else if self.end_a_scope(&mut state) {
                open.push(state);
            } else if let Some(&join) = self.ready_joins(&state).first().filter(|_| in_one_go) {
                open.push(self.join(state, join));
            } else {
                for item in state.items.iter_mut().filter(|it| it.after == AT_COMMIT) {
                    item.after = state.work;
                }
                settled.push(state);
            }
        }
        settled
    }

    /// Takes the next step of `item`, which is no longer in `state`.
    pub fn advance(&self, mut state: State, item: Item, open: &mut Vec<State>) {
        let (id, node) = (item.node(), self.process.nodes[item.node()]);
        let job = |what| Item { after: AT_COMMIT, ..item.token(what, id) };
        // The engine's overhead comes before each node and instance, and before the end of the run.
        let left = self.process.overhead;
        let takes_a_step = match item.what {
            What::Enter => id != 0,
            What::Leave => id == 0 || matches!(node.kind, Kind::Boundary { .. }),
            What::Run => node.repetition.is_some(),
            _ => false,
        };
        // Flowable gives each instance a job of its own.
        let has_jobs = node.job_before.is_some()
            && self.process.engine == Engine::Flowable
            && matches!(node.repetition, Some(Repetition::Instances { .. }));
        match item.what {
            What::Run if has_jobs => open.push(state.with(job(What::JobBefore))),
            What::JobBefore if has_jobs => self.run(state, item, open),
            What::Enter if node.job_before.is_some() && !has_jobs => {
                open.push(state.with(job(What::JobBefore)))
            }
            _ if left > 0 && item.count == 0 && takes_a_step => {
                open.push(state.with(Item {
                    what: What::Paused,
                    left,
                    count: item.what as u8,
                    ..item
                }));
            }
            What::Paused => {
                let what = [What::Enter, What::Leave, What::Run][usize::from(item.count)];
                open.push(state.with(Item { count: 1, ..item.token(what, id) }));
            }
            What::Enter | What::JobBefore => {
                state.is_bad |= node.is_bad;
                open.push(self.begin(state, item));
            }
            What::Leave if node.job_after.is_some() => open.push(state.with(job(What::JobAfter))),
            What::Leave | What::JobAfter => self.depart(state, item, open),
            What::Next => self.next(state, item.parent, open),
            What::Run => self.run(state, item, open),
            What::Throwing => self.throw(state, item, open),
            _ => unreachable!("{item:?} waits"),
        }
    }

    fn begin(&self, mut state: State, token: Item) -> State {
        let id = token.node();
        match self.kind(id) {
            Kind::Task(..) | Kind::Scope(_) => {
                let activity = state.open(token.token(What::Activity, id));
                self.index.boundaries[id].iter().for_each(|&it| self.arm(&mut state, it, activity));
                state.with(Item::new(What::Next, id, activity))
            }
            Kind::Catch(_) => {
                let activity = state.open(token.token(What::Activity, id));
                self.arm(&mut state, id, activity);
                state
            }
            Kind::Gateway(Gateway::EventBased) => {
                let activity = state.open(token.token(What::Activity, id));
                for &flow in &self.index.outgoing[id] {
                    self.arm(&mut state, self.process.flows[flow].to, activity);
                }
                state
            }
            // A plain end can tie with an event that interrupts its scope.
            Kind::End(Trigger::None) if state.has(What::Listening) || state.has(What::Timer) => {
                state.with(token.token(What::Throwing, id))
            }
            Kind::Throw(it) | Kind::End(it) if it != Trigger::None => {
                state.with(token.token(What::Throwing, id))
            }
            kind => {
                if !matches!(kind, Kind::Start { trigger, .. } if trigger != Trigger::None) {
                    state.note(Fact::Passed(id));
                }
                state.with(token.token(What::Leave, id))
            }
        }
    }

    /// Starts to wait for an event, if it comes from outside.
    fn arm(&self, state: &mut State, event: Id, parent: u8) {
        let (what, left, after) = match (self.kind(event), self.trigger(event)) {
            (_, Trigger::Timer { every, .. }) => {
                (What::Timer, every + self.process.lateness, state.work)
            }
            (Kind::Catch(_), Trigger::Message(time)) => (What::Call, time, AT_COMMIT),
            (_, Trigger::Message(_)) => (What::Listening, 0, AT_COMMIT),
            _ => return,
        };
        state.items.push(Item { left, after, ..Item::new(what, event, parent) });
    }

    pub fn trigger(&self, event: Id) -> Trigger {
        match self.kind(event) {
            Kind::Start { trigger, .. } | Kind::Boundary { trigger, .. } => trigger,
            Kind::Catch(trigger) | Kind::Throw(trigger) | Kind::End(trigger) => trigger,
            _ => Trigger::None,
        }
    }

    fn start_of(&self, scope: Id) -> Id {
        let is_start = |it: &&Id| matches!(self.kind(**it), Kind::Start { .. });
        *self.index.members[scope].iter().find(is_start).unwrap()
    }

    /// The start events of the event subprocesses of a scope.
    fn handlers(&self, scope: Id) -> impl Iterator<Item = Id> {
        let members = self.index.members[scope].iter();
        members
            .filter(|&&it| self.kind(it) == Kind::Scope(Scope::Event))
            .map(|&it| self.start_of(it))
    }

    fn next(&self, mut state: State, parent: u8, open: &mut Vec<State>) {
        let activity = *state.container(parent);
        let (id, started) = (activity.node(), activity.count);
        if matches!(self.kind(id), Kind::Throw(_) | Kind::End(_)) {
            return open.push(self.compensate_next(state, activity));
        }
        let bound = self.process.loop_bound;
        let (least, most, is_parallel, may_stop) = match self.process.nodes[id].repetition {
            None => (1, 1, false, false),
            Some(Repetition::Loop { most, tests_before }) => {
                (u8::from(!tests_before), most.unwrap_or(bound), false, true)
            }
            Some(Repetition::Instances { count, is_parallel, may_stop }) => {
                (count.unwrap_or(0), count.unwrap_or(bound), is_parallel, may_stop)
            }
        };
        let start = |count: u8| {
            let mut state = state.clone();
            state.container(parent).count += count;
            state.items.extend((0..count).map(|_| Item::new(What::Run, id, parent)));
            state
        };
        let is_running = is_parallel && state.children(parent).any(|it| it.node() == id);
        if is_running {
            open.push(state.clone());
        } else if is_parallel && started == 0 {
            open.extend((least.max(1)..=most).map(start));
        } else if !is_parallel && started < most {
            open.push(start(1));
        }
        if may_stop && started > 0 || !is_running && started >= least {
            let completed =
                started - state.children(parent).filter(|it| it.node() == id).count() as u8;
            state.remove(activity);
            for &boundary in &self.index.boundaries[id] {
                if matches!(self.trigger(boundary), Trigger::Compensate(_)) {
                    let item = Item::new(What::Completed, boundary, activity.parent);
                    state.items.extend((0..completed).map(|_| item));
                }
            }
            state.note(Fact::Finished(id));
            open.push(state.with(activity.token(What::Leave, id)));
        }
    }

    fn run(&self, mut state: State, item: Item, open: &mut Vec<State>) {
        let id = item.node();
        match self.kind(id) {
            Kind::Task(Work::Synchronous, left) => {
                let after = state.work;
                state.items.push(Item { left, after, ..Item::new(What::Synchronous, id, NOBODY) });
                state.work += 1;
                self.answer(state, item, open);
            }
            Kind::Task(_, left) => {
                open.push(state.with(Item {
                    left,
                    after: AT_COMMIT,
                    ..item.token(What::Call, id)
                }));
            }
            _ => {
                let scope = state.open(Item::new(What::Scope, id, item.parent));
                self.handlers(id).for_each(|it| self.arm(&mut state, it, scope));
                open.push(state.with(Item::new(What::Enter, self.start_of(id), scope)));
            }
        }
    }

    /// An instance of a task ends: well, or with any error that is caught.
    pub fn answer(&self, mut state: State, call: Item, open: &mut Vec<State>) {
        let id = call.node();
        if state.failures != Some(0) && !matches!(self.kind(id), Kind::Task(Work::Receive, _)) {
            let catcher = |code| self.catcher(&state, call.parent, Trigger::Error(Some(code)));
            let mut catchers = Vec::from_iter(CODES.into_iter().filter_map(catcher));
            catchers.dedup();
            for (container, event) in catchers {
                let mut failed = state.failing().unwrap();
                failed.note(Fact::Raised(id));
                failed.was_shared = true;
                open.extend(self.fire(failed, container, event));
            }
        }
        state.note(Fact::Answered(id));
        open.push(state.with(Item::new(What::Next, id, call.parent)));
    }

    /// The nearest event that catches `thrown`, with what it belongs to.
    fn catcher(&self, state: &State, mut from: u8, thrown: Trigger) -> Option<(u8, Id)> {
        let any = match thrown {
            Trigger::Error(_) => Trigger::Error(None),
            Trigger::Escalation(_) => Trigger::Escalation(None),
            other => other,
        };
        while let Some(container) = state.find(from) {
            let events = match container.what {
                What::Activity => self.index.boundaries[container.node()].clone(),
                _ if container.count == 0 => self.handlers(container.node()).collect(),
                _ => Vec::new(),
            };
            let find = |wanted| events.iter().find(|&&it| self.trigger(it) == wanted);
            if let Some(&event) = find(thrown).or(find(any)) {
                return Some((from, event));
            }
            from = container.parent;
        }
        None
    }

    /// An event of a container happens.
    pub fn fire(&self, mut state: State, container: u8, event: Id) -> Option<State> {
        let container = *state.container(container);
        let is_outside = matches!(self.trigger(event), Trigger::Message(_) | Trigger::Timer { .. });
        let mut token = container.token(What::Leave, event);
        if container.what == What::Activity && container.node() != event {
            token.passes = self.loops.step(container.node(), event, token.passes)?;
        }
        state.note(if is_outside { Fact::Fired(event) } else { Fact::Passed(event) });
        match self.kind(event) {
            Kind::Start { interrupts, .. } => {
                if interrupts {
                    Self::interrupt(&mut state, container.id);
                }
                token = Item::new(What::Enter, self.process.nodes[event].scope, container.id);
            }
            Kind::Boundary { interrupts: false, .. } => {}
            _ => state.remove(container),
        }
        Some(state.with(token))
    }

    fn interrupt(state: &mut State, scope: u8) {
        state.clear(scope, &|it| it.what != What::Completed);
        state.container(scope).count = 1;
    }

    fn throw(&self, mut state: State, token: Item, open: &mut Vec<State>) {
        let (id, thrown) = (token.node(), self.trigger(token.node()));
        state.note(Fact::Passed(id));
        state.was_shared |= thrown != Trigger::None;
        match thrown {
            Trigger::Error(_) | Trigger::Escalation(_) => {
                state.items.push(token.token(What::Leave, id));
                if let Some((container, event)) = self.catcher(&state, token.parent, thrown) {
                    return open.extend(self.fire(state, container, event));
                } else if let Trigger::Error(_) = thrown {
                    return open.extend(self.uncaught(state, token));
                }
            }
            Trigger::Terminate => Self::interrupt(&mut state, token.parent),
            Trigger::Cancel => {
                Self::interrupt(&mut state, token.parent);
                self.compensate(&mut state, token, None);
            }
            Trigger::Compensate(only) => self.compensate(&mut state, token, only),
            _ => state.items.push(token.token(What::Leave, id)),
        }
        open.push(state);
    }

    /// The specification leaves open what an error does that nothing catches. Camunda 7 and
    /// SpiffWorkflow take its event for a plain end. Camunda 8 raises an incident, and Flowable
    /// an exception each time that it tries.
    fn uncaught(&self, plain: State, token: Item) -> Vec<State> {
        let mut aborted = plain.clone();
        aborted.clear(NOBODY, &|it| it.is_container());
        match self.process.engine {
            Engine::Camunda7 => vec![plain],
            Engine::Camunda8 | Engine::Flowable => {
                vec![plain.with(token.token(What::Incident, token.node()))]
            }
            _ => vec![plain, aborted],
        }
    }

    /// Hands what has completed in the scope of `token` to a new activity, which undoes it.
    fn compensate(&self, state: &mut State, token: Item, only: Option<Id>) {
        let mut scope = *state.container(token.parent);
        if self.kind(scope.node()) == Kind::Scope(Scope::Event) {
            let outer = state.container(scope.parent).parent;
            scope = *state.container(outer);
        }
        let activity = state.open(token.token(What::Activity, token.node()));
        for item in &mut state.items {
            let is_meant =
                || only.is_none_or(|it| self.index.boundaries[it].contains(&item.node()));
            if item.what == What::Completed && item.parent == scope.id && is_meant() {
                item.parent = activity;
            }
        }
        state.items.push(Item::new(What::Next, token.node(), activity));
    }

    /// Handlers run one by one, from the last node to the first.
    fn compensate_next(&self, mut state: State, activity: Item) -> State {
        let Some(&last) = state.children(activity.id).max_by_key(|it| it.at) else {
            state.remove(activity);
            return state.with(activity.token(What::Leave, activity.node()));
        };
        state.items.remove(state.items.iter().position(|it| *it == last).unwrap());
        let Trigger::Compensate(Some(handler)) = self.trigger(last.node()) else { unreachable!() };
        state.with(Item::new(What::Enter, handler, activity.id))
    }

    fn depart(&self, mut state: State, token: Item, open: &mut Vec<State>) {
        let (id, flows) = (token.node(), &self.index.outgoing[token.node()]);
        if self.kind(id) == Kind::End(Trigger::Cancel) {
            let (container, event) = self.catcher(&state, token.parent, Trigger::Cancel).unwrap();
            return open.extend(self.fire(state, container, event));
        } else if let [flow] = flows[..] {
            return open.extend(self.take(state, token, flow));
        } else if flows.is_empty() {
            let parent = state.find(token.parent).filter(|it| it.what == What::Activity);
            state.items.extend(parent.map(|it| Item::new(What::Next, it.node(), it.id)));
            return open.push(state);
        } else if self.kind(id) == Kind::Gateway(Gateway::Exclusive) {
            return open.extend(flows.iter().filter_map(|&it| self.take(state.clone(), token, it)));
        }
        let with =
            |guard| flows.iter().copied().filter(move |&it| self.process.flows[it].guard == guard);
        let conditional = Vec::from_iter(with(Guard::Condition));
        for subset in 0..1_u32 << conditional.len() {
            let mut taken = Vec::from_iter(with(Guard::None));
            taken.extend(
                (0..conditional.len()).filter(|it| subset >> it & 1 == 1).map(|it| conditional[it]),
            );
            taken.extend(with(Guard::Default).filter(|_| subset == 0));
            if !taken.is_empty() {
                let take = |state, &flow| self.take(state, token, flow);
                let mut state = state.clone();
                for &flow in flows.iter().filter(|it| !taken.contains(it)) {
                    state.note(Fact::Skipped(flow));
                }
                open.extend(taken.iter().rev().try_fold(state, take));
            }
        }
    }

    fn take(&self, mut state: State, mut token: Item, flow: usize) -> Option<State> {
        let Flow { from, to, .. } = self.process.flows[flow];
        token.passes = self.loops.step(from, to, token.passes)?;
        state.note(Fact::Took(flow));
        let (kind, incoming) = (self.kind(to), &self.index.incoming[to]);
        if incoming.len() == 1
            || !matches!(kind, Kind::Gateway(Gateway::Parallel | Gateway::Inclusive))
        {
            return Some(state.with(token.token(What::Enter, to)));
        }
        if Self::waiting(&state, token.parent, flow).is_some() {
            self.is_crowded.set(true);
        }
        state.items.push(token.token(What::Joining, flow));
        let is_complete = kind == Kind::Gateway(Gateway::Parallel)
            && incoming.iter().all(|&it| Self::waiting(&state, token.parent, it).is_some());
        Some(if is_complete { self.join(state, (token.parent, to)) } else { state })
    }

    fn waiting(state: &State, scope: u8, flow: usize) -> Option<usize> {
        let waits = |it: &Item| it.what == What::Joining && it.parent == scope && it.node() == flow;
        state.items.iter().position(waits)
    }

    /// Takes a token from each flow of a join that has one.
    pub fn join(&self, mut state: State, (scope, join): (u8, Id)) -> State {
        let mut token = Item::new(What::Enter, join, scope);
        for &flow in &self.index.incoming[join] {
            if let Some(place) = Self::waiting(&state, scope, flow) {
                token.passes = token.passes.max(state.items.remove(place).passes);
            }
        }
        state.was_shared = true;
        state.with(token)
    }

    /// An inclusive join waits for a token that can get to an empty flow, and to no full one.
    pub fn ready_joins(&self, state: &State) -> Vec<(u8, Id)> {
        let mut ready = Vec::new();
        let node_of = |item: &Item| match item.what {
            What::Joining => self.process.flows[item.node()].to,
            _ => item.node(),
        };
        for item in state.items.iter().filter(|it| it.what == What::Joining) {
            let (scope, join) = (item.parent, node_of(item));
            if self.feeds[join].is_empty() || ready.contains(&(scope, join)) {
                continue;
            }
            let flows = self.index.incoming[join].iter().enumerate();
            let full: u32 = flows
                .map(|(bit, &it)| u32::from(Self::waiting(state, scope, it).is_some()) << bit)
                .sum();
            let mut tokens = state.children(scope).filter(|it| self.is_token(it));
            let feeds = |it: &Item| self.feeds[join][node_of(it)];
            if tokens.all(|it| feeds(it) == 0 || feeds(it) & full != 0) {
                ready.push((scope, join));
            }
        }
        ready
    }

    /// Whether a child of a scope keeps it from ending.
    fn is_token(&self, item: &Item) -> bool {
        match item.what {
            What::Completed | What::Timer | What::Listening => false,
            What::Incident => !matches!(self.kind(item.node()), Kind::Start { .. }),
            _ => true,
        }
    }

    /// A scope starts no more event subprocesses once its own tokens are gone, and ends with the last.
    fn end_a_scope(&self, state: &mut State) -> bool {
        let is_handler = |it: &Item| {
            it.what == What::Activity && self.kind(it.node()) == Kind::Scope(Scope::Event)
        };
        for place in 0..state.items.len() {
            let scope = state.items[place];
            if scope.what != What::Scope
                || state.children(scope.id).any(|it| self.is_token(it) && !is_handler(it))
            {
                continue;
            } else if state.children(scope.id).any(is_handler) {
                if scope.count == 1 {
                    continue;
                }
                state.items[place].count = 1;
                state.clear(scope.id, &|it| !is_handler(it) && it.what != What::Completed);
                return true;
            }
            let outer = state.container(scope.parent).parent;
            if matches!(
                self.kind(scope.node()),
                Kind::Scope(Scope::Subprocess | Scope::Transaction)
            ) {
                let is_kept = |it: &&mut Item| it.parent == scope.id && it.what == What::Completed;
                state.items.iter_mut().filter(is_kept).for_each(|it| it.parent = outer);
            }
            state.remove(scope);
            state.note(Fact::Answered(scope.node()));
            state.was_shared = true;
            state.items.push(Item::new(What::Next, scope.node(), scope.parent));
            return true;
        }
        false
    }
}
