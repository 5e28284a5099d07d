//! A state of the token game: a tree of items, with the process at its root.

use super::loops::Passes;
use super::process::Id;

/// The parent of what belongs to no scope.
pub const NOBODY: u8 = 0;
/// In [`Item::after`], until the transaction has ended.
pub const AT_COMMIT: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum What {
    // The first four move on at once.
    Enter,
    Leave,
    /// An instance starts.
    Run,
    /// An activity decides whether to start an instance, or to end.
    Next,

    /// These two hold other items. `count` is the number of instances that have started. An event
    /// that waits is an activity too.
    Activity,
    /// `count` is 1 once no event subprocess can start.
    Scope,

    /// A token about to throw. No time passes, but anything else may still come first.
    Throwing,
    /// A token that waits for the engine's overhead. `count` says which of the first three it was.
    Paused,
    /// A token on the flow `at`, before a join.
    Joining,
    /// `count` is the number of failed attempts.
    Call,
    /// A call past its stipulated time.
    Late,
    /// A call whose answer waits for the engine's thread.
    Answered,
    /// `count` is the number of firings.
    Timer,
    /// For a message that may come or not. `count` is the number that have.
    Listening,
    JobBefore,
    JobAfter,
    Incident,
    /// A task that the engine's thread has yet to finish.
    Synchronous,
    /// The compensation boundary of an activity that has completed.
    Completed,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Item {
    pub what: What,
    pub at: u8,
    pub parent: u8,
    /// What its children call it. Of a job or a timer, the number of its failed attempts.
    pub id: u8,
    /// The seconds until it is due.
    pub left: u8,
    pub count: u8,
    /// How many synchronous tasks must end before its clock starts.
    pub after: u8,
    pub passes: Passes,
}

impl Item {
    pub fn new(what: What, at: Id, parent: u8) -> Self {
        let at = u8::try_from(at).unwrap();
        Self { what, at, parent, id: 0, left: 0, count: 0, after: 0, passes: 0 }
    }

    pub fn node(self) -> Id {
        self.at.into()
    }

    pub fn is_container(self) -> bool {
        matches!(self.what, What::Activity | What::Scope)
    }

    /// The token of this item, at another node or stage.
    pub fn token(self, what: What, at: Id) -> Self {
        Self { passes: self.passes, ..Self::new(what, at, self.parent) }
    }
}

/// What an engine could report.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Fact {
    /// An instance of an activity has ended, or with `Raised` has ended in an error.
    Answered(Id),
    Raised(Id),
    /// An attempt of a job has failed.
    Failed(Id),
    /// The next one begins.
    Retried(Id),
    /// An event that was waited for has come.
    Fired(Id),
    /// A token has passed a gateway or another event.
    Passed(Id),
    /// An activity has ended, with all its instances.
    Finished(Id),
    Took(usize),
    /// The condition of a flow was false, where several can be true.
    Skipped(usize),
    /// The engine's thread has finished a task.
    Worked,
}

#[derive(Clone, Default, Debug)]
pub struct State {
    pub items: Vec<Item>,
    /// How many more there may be.
    pub failures: Option<u8>,
    pub is_bad: bool,

    // The rest describes the move that led here.
    /// The number of its synchronous tasks.
    pub work: u8,
    /// Whether it depended on other tokens, or affected them.
    pub was_shared: bool,
    /// If kept, each fact with the number of synchronous tasks before it.
    pub log: Option<Vec<(Fact, u8)>>,
}

impl State {
    pub fn key(&self) -> Vec<u64> {
        let mut key = Vec::with_capacity(self.items.len() + 1);
        for &Item { what, at, parent, id, left, count, after, passes } in &self.items {
            key.push(u64::from_le_bytes([what as u8, at, parent, id, left, count, after, passes]));
        }
        key.sort_unstable();
        key.push(self.failures.unwrap_or(u8::MAX).into());
        key
    }

    pub fn note(&mut self, fact: Fact) {
        if let Some(log) = &mut self.log {
            log.push((fact, self.work));
        }
    }

    pub fn has(&self, what: What) -> bool {
        self.items.iter().any(|it| it.what == what)
    }

    /// This state after one more failure, if the limit allows it.
    pub fn failing(&self) -> Option<Self> {
        let failures = match self.failures {
            Some(failures) => Some(failures.checked_sub(1)?),
            None => None,
        };
        Some(Self { failures, ..self.clone() })
    }

    pub fn with(mut self, item: Item) -> Self {
        self.items.push(item);
        self
    }

    /// Adds a container. Its id hardly depends on the way here, so that equal states meet.
    pub fn open(&mut self, item: Item) -> u8 {
        let mut id = item.at.wrapping_mul(2).wrapping_add(u8::from(item.what == What::Scope));
        while id == NOBODY || self.find(id).is_some() {
            id = id.wrapping_add(101);
        }
        self.items.push(Item { id, ..item });
        id
    }

    pub fn find(&self, id: u8) -> Option<Item> {
        self.items.iter().find(|it| it.id == id && it.is_container()).copied()
    }

    pub fn container(&mut self, id: u8) -> &mut Item {
        self.items.iter_mut().find(|it| it.id == id && it.is_container()).unwrap()
    }

    pub fn children(&self, id: u8) -> impl Iterator<Item = &Item> {
        self.items.iter().filter(move |it| it.parent == id)
    }

    /// Removes the children of a container that `goes` picks, with all that they hold.
    pub fn clear(&mut self, id: u8, goes: &dyn Fn(&Item) -> bool) {
        while let Some(place) = self.items.iter().position(|it| it.parent == id && goes(it)) {
            let child = self.items.remove(place);
            if child.is_container() {
                self.clear(child.id, &|_| true);
            }
        }
    }

    pub fn remove(&mut self, container: Item) {
        self.clear(container.parent, &|it| it.id == container.id && it.is_container());
    }
}
