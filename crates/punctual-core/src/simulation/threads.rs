//! The branches of a run: what each has left to do, what it waits for, and the sends that it sees.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::model::{Block, Branch, Handler, Retry, Statement};

pub(super) type ThreadId = usize;

/// The most work that one run may take.
pub(super) const MAX_STEPS: usize = 2_000_000;

/// The thread of the process itself.
pub(super) const MAIN: ThreadId = 0;

/// When something happens, in nanoseconds, and its rank among all that happens then.
pub(super) type Due = (u128, u128);

/// Something that a thread has begun.
#[derive(Clone)]
pub(super) enum Frame<'m> {
    /// The statements that are left.
    Block(&'m [Statement]),
    Loop {
        label: &'m str,
        left: u64,
        up_to: bool,
        body: &'m Block,
    },
    Within {
        label: &'m str,
        timeout: Due,
    },
    Try(&'m [Handler]),
    Retry {
        statement: &'m Statement,
        retry: &'m Retry,
        /// The attempts so far.
        begun: u64,
    },
    /// A flow, a race or copies.
    Flow {
        statement: &'m Statement,
        branches: Range<ThreadId>,
        /// How many more branches must end.
        needed: usize,
        /// How many more may drop out.
        spare: usize,
    },
}

/// What takes a fault. `depth` is the index of its frame among those of `owner`.
pub(super) enum Catcher<'m> {
    Handler {
        owner: ThreadId,
        depth: usize,
        body: &'m Block,
    },
    Retry {
        owner: ThreadId,
        depth: usize,
    },
    /// A race that can do without this branch.
    Race {
        branch: ThreadId,
    },
}

/// What happens to a thread when its time has come.
pub(super) struct Wake<'m> {
    pub(super) thread: ThreadId,
    pub(super) cause: Cause<'m>,
}

pub(super) enum Cause<'m> {
    /// An `invoke`, `receive` or `wait` ends.
    End(&'m Statement),
    /// An `invoke` fails, if the run may have another failure, and otherwise ends.
    Failure(&'m Statement),
    /// The call with this label has failed, and its fault is raised.
    Fault(&'m str),
    /// The retry with this label starts another attempt.
    Delay(&'m str),
    /// A pick takes the arm with this index; the alarms come after the messages.
    Arm(&'m Statement, usize),
    /// The timer whose frame has the index `depth` fires. If that is a failure, `regular` is when
    /// it would have fired otherwise.
    Timeout {
        statement: &'m Statement,
        depth: usize,
        regular: Option<Due>,
    },
    Overhead,
}

#[derive(Default)]
pub(super) struct Thread<'m> {
    pub(super) frames: Vec<Frame<'m>>,
    pub(super) has_ended: bool,
    pub(super) parent: ThreadId,
    /// The innermost copy that it is, or lies in.
    pub(super) copy: Option<ThreadId>,
    /// The outermost copies around it of which a run reports only the end.
    pub(super) hidden_by: Option<&'m Statement>,
    /// Its entry in the agenda, apart from its timeouts.
    sleeps_until: Option<Due>,
    /// The siblings that start after this one.
    followers: Vec<ThreadId>,
    /// How many siblings must still end before this one starts.
    awaited: usize,
    /// The sends on its path, as indices of `Threads::answers`.
    sends: BTreeSet<(&'m str, usize)>,
}

pub(super) struct Threads<'m> {
    pub(super) all: Vec<Thread<'m>>,
    /// Those that can take a step; the last goes first.
    pub(super) ready: Vec<ThreadId>,
    /// No two entries have the same rank, which is 128 random bits.
    pub(super) agenda: BTreeMap<Due, Wake<'m>>,
    /// When the answer to each send arrives; `None` once it is taken or replaced.
    answers: Vec<Option<Due>>,
    /// The work so far.
    pub(super) steps: usize,
}

impl<'m> Threads<'m> {
    pub(super) fn new(process: &'m Block) -> Self {
        let main = Thread { frames: vec![Frame::Block(process)], ..Thread::default() };
        let (all, ready) = (vec![main], vec![MAIN]);
        Self { all, ready, agenda: BTreeMap::new(), answers: Vec::new(), steps: 0 }
    }

    /// Lets the thread go on, with this frame first.
    pub(super) fn enter(&mut self, thread: ThreadId, frame: Frame<'m>) {
        self.all[thread].frames.push(frame);
        self.ready.push(thread);
    }

    /// Has the thread woken when it is due.
    pub(super) fn schedule(&mut self, due: Due, thread: ThreadId, cause: Cause<'m>) {
        if !matches!(cause, Cause::Timeout { .. }) {
            self.all[thread].sleeps_until = Some(due);
        }
        self.agenda.insert(due, Wake { thread, cause });
    }

    /// Takes what is due next off the agenda.
    pub(super) fn next_due(&mut self) -> Option<(u128, Wake<'m>)> {
        let (due, wake) = self.agenda.pop_first()?;
        self.all[wake.thread].sleeps_until.take_if(|until| *until == due);
        Some((due.0, wake))
    }

    /// Starts the branches of a flow or a race, of which `needed` must end.
    pub(super) fn fork(
        &mut self,
        parent: ThreadId,
        statement: &'m Statement,
        branches: &'m [Branch],
        needed: usize,
    ) {
        let ids = self.spawn(parent, statement, branches.iter().map(|it| &it.body), needed);
        let named: FxHashMap<&str, ThreadId> = (branches.iter().zip(ids.clone()))
            .filter_map(|(branch, id)| Some((branch.name.as_deref()?, id)))
            .collect();
        for (branch, id) in branches.iter().zip(ids).rev() {
            self.steps += branch.after.len();
            self.all[id].awaited = branch.after.len();
            for &before in branch.after.iter().filter_map(|name| named.get(name.as_str())) {
                self.all[before].followers.push(id);
            }
            if branch.after.is_empty() {
                self.pass_sends(parent, id);
                self.ready.push(id);
            }
        }
        if branches.is_empty() {
            self.ready.push(parent);
        }
    }

    /// Starts several copies of a block.
    pub(super) fn copy(
        &mut self,
        parent: ThreadId,
        statement: &'m Statement,
        body: &'m Block,
        count: usize,
    ) {
        let hidden_by = self.all[parent].hidden_by;
        let hidden_by = hidden_by.or_else(|| statement.activity.is_opaque().then_some(statement));
        for id in self.spawn(parent, statement, std::iter::repeat_n(body, count), count).rev() {
            (self.all[id].copy, self.all[id].hidden_by) = (Some(id), hidden_by);
            self.pass_sends(parent, id);
            self.ready.push(id);
        }
    }

    fn spawn(
        &mut self,
        parent: ThreadId,
        statement: &'m Statement,
        bodies: impl Iterator<Item = &'m Block>,
        needed: usize,
    ) -> Range<ThreadId> {
        let (first, Thread { copy, hidden_by, .. }) = (self.all.len(), &self.all[parent]);
        let (copy, hidden_by) = (*copy, *hidden_by);
        self.all.extend(bodies.map(|body| Thread {
            frames: vec![Frame::Block(body)],
            parent,
            copy,
            hidden_by,
            ..Thread::default()
        }));
        let branches = first..self.all.len();
        self.steps += branches.len();
        let spare = branches.len() - needed;
        let frame = Frame::Flow { statement, branches: branches.clone(), needed, spare };
        self.all[parent].frames.push(frame);
        branches
    }

    /// The statement that a running thread is a branch of.
    pub(super) fn origin(&self, thread: ThreadId) -> Option<&'m Statement> {
        match self.all[self.all[thread].parent].frames.last()? {
            Frame::Flow { statement, .. } if thread != MAIN => Some(statement),
            _ => None,
        }
    }

    /// A running branch and those beside it.
    pub(super) fn siblings(&self, branch: ThreadId) -> Range<ThreadId> {
        match self.all[self.all[branch].parent].frames.last() {
            Some(Frame::Flow { branches, .. }) => branches.clone(),
            _ => branch..branch + 1,
        }
    }

    /// All that a thread lies in, the innermost first. A flow has the index of the branch with it.
    pub(super) fn frames_around(&self, mut thread: ThreadId) -> Vec<(Frame<'m>, usize)> {
        let (mut frames, mut index) = (Vec::new(), 0);
        loop {
            frames.extend(self.all[thread].frames.iter().rev().map(|it| (it.clone(), index)));
            if thread == MAIN {
                return frames;
            }
            (index, thread) = (thread - self.siblings(thread).start, self.all[thread].parent);
        }
    }

    /// Ends a thread that has nothing left to do, and starts what has waited for it.
    pub(super) fn finish(&mut self, thread: ThreadId) {
        self.all[thread].has_ended = true;
        if thread == MAIN {
            return;
        }
        for follower in std::mem::take(&mut self.all[thread].followers) {
            self.pass_sends(thread, follower);
            self.all[follower].awaited -= 1;
            if self.all[follower].awaited == 0 {
                self.ready.push(follower);
            }
        }
        let parent = self.all[thread].parent;
        self.pass_sends(thread, parent);
        let frames = &mut self.all[parent].frames;
        let Some(Frame::Flow { needed, spare, .. }) = frames.last_mut() else { return };
        *needed -= 1;
        if *needed == 0 {
            if *spare > 0 {
                let depth = frames.len() - 1;
                self.cancel(parent, depth);
            }
            self.ready.push(parent);
        }
    }

    /// Ends a branch that its race can do without.
    pub(super) fn drop_out(&mut self, branch: ThreadId) {
        self.cancel(branch, 0);
        self.all[branch].has_ended = true;
        let parent = self.all[branch].parent;
        self.pass_sends(branch, parent);
        if let Some(Frame::Flow { spare, .. }) = self.all[parent].frames.last_mut() {
            *spare -= 1;
        }
    }

    /// Cancels the thread's frames from `depth` on, with all their branches. Their sends stay pending.
    pub(super) fn cancel(&mut self, thread: ThreadId, depth: usize) {
        let mut frames = self.all[thread].frames.split_off(depth);
        self.stop_waiting(thread);
        while let Some(frame) = frames.pop() {
            match frame {
                Frame::Within { timeout, .. } => drop(self.agenda.remove(&timeout)),
                Frame::Flow { branches, .. } => {
                    for branch in branches {
                        self.all[branch].has_ended = true;
                        self.stop_waiting(branch);
                        frames.append(&mut self.all[branch].frames);
                        self.pass_sends(branch, thread);
                    }
                }
                _ => {}
            }
        }
    }

    fn stop_waiting(&mut self, thread: ThreadId) {
        if let Some(due) = self.all[thread].sleeps_until.take() {
            self.agenda.remove(&due);
        }
    }

    /// What takes a fault, and the outermost copies that it leaves on its way, with their parent.
    pub(super) fn catcher(
        &mut self,
        mut owner: ThreadId,
        fault: &str,
    ) -> Option<(Catcher<'m>, Option<(ThreadId, &'m Statement)>)> {
        let (mut branch, mut left) = (owner, None);
        loop {
            for (depth, frame) in self.all[owner].frames.iter().enumerate().rev() {
                self.steps += 1;
                let catcher = match *frame {
                    Frame::Try(handlers) => {
                        self.steps += handlers.len();
                        let takes = |it: &&Handler| it.fault.as_ref().is_none_or(|it| it == fault);
                        let handler = handlers.iter().find(takes);
                        handler.map(|it| Catcher::Handler { owner, depth, body: &it.body })
                    }
                    Frame::Retry { .. } => Some(Catcher::Retry { owner, depth }),
                    Frame::Flow { statement, spare, .. } => {
                        if self.all[branch].copy == Some(branch) {
                            left = Some((owner, statement));
                        }
                        (spare > 0).then_some(Catcher::Race { branch })
                    }
                    _ => None,
                };
                if let Some(catcher) = catcher {
                    return Some((catcher, left));
                }
            }
            if owner == MAIN {
                return None;
            }
            (branch, owner) = (owner, self.all[owner].parent);
        }
    }

    pub(super) fn send(&mut self, thread: ThreadId, service: &'m str, answer: Due) {
        self.consume(thread, service);
        self.all[thread].sends.insert((service, self.answers.len()));
        self.answers.push(Some(answer));
    }

    /// The answer to the last send on the thread's path, if one is pending.
    pub(super) fn pending(&self, thread: ThreadId, service: &'m str) -> Option<Due> {
        let sends = self.all[thread].sends.range((service, 0)..(service, usize::MAX));
        sends.rev().find_map(|&(_, send)| self.answers[send])
    }

    pub(super) fn consume(&mut self, thread: ThreadId, service: &'m str) {
        let of_service = (service, 0)..(service, usize::MAX);
        for (_, send) in self.all[thread].sends.extract_if(of_service, |_| true) {
            self.answers[send] = None;
        }
    }

    fn pass_sends(&mut self, from: ThreadId, to: ThreadId) {
        // Past the limit the run is about to be refused, and a wide flow would copy without end.
        if self.steps <= MAX_STEPS {
            let mut sends = self.all[from].sends.clone();
            self.steps += sends.len();
            sends.retain(|&(_, send)| self.answers[send].is_some());
            self.all[to].sends.extend(sends);
        }
    }
}
