//! Walks over the tree of statements, without overflowing the stack however deep it is.

use std::{fmt, mem};

use super::{Activity, Block, Span, Statement, deeper};

impl Statement {
    /// A statement that is not bad and has no label yet.
    pub fn new(activity: Activity, span: Span) -> Self {
        Self { label: String::new(), bad: false, activity, span }
    }

    /// The services whose answer this statement itself waits for.
    pub fn awaited(&self) -> Vec<&str> {
        match &self.activity {
            Activity::Invoke(service) | Activity::MayFail(service) | Activity::Receive(service) => {
                vec![service]
            }
            Activity::Pick { messages, .. } => messages.iter().map(|arm| &*arm.service).collect(),
            _ => Vec::new(),
        }
    }
}

impl Activity {
    /// The blocks directly inside this activity, in source order; a pick's messages come first.
    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::If { then: first, otherwise, .. }
            | Self::Within { body: first, otherwise, .. } => vec![first, otherwise],
            Self::Pick { messages, alarms } => messages
                .iter()
                .map(|arm| &arm.body)
                .chain(alarms.iter().map(|arm| &arm.body))
                .collect(),
            Self::Flow(branches) | Self::Race { branches, .. } => {
                branches.iter().map(|branch| &branch.body).collect()
            }
            Self::Repeat { body, .. } | Self::Copies { body, .. } => vec![body],
            Self::Retry(retry) => std::iter::once(&retry.body).chain(&retry.otherwise).collect(),
            Self::Try { body, handlers } => {
                std::iter::once(body).chain(handlers.iter().map(|handler| &handler.body)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// [`Activity::blocks`], to change them.
    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::If { then: first, otherwise, .. }
            | Self::Within { body: first, otherwise, .. } => vec![first, otherwise],
            Self::Pick { messages, alarms } => (messages.iter_mut().map(|arm| &mut arm.body))
                .chain(alarms.iter_mut().map(|arm| &mut arm.body))
                .collect(),
            Self::Flow(branches) | Self::Race { branches, .. } => {
                branches.iter_mut().map(|it| &mut it.body).collect()
            }
            Self::Repeat { body, .. } | Self::Copies { body, .. } => vec![body],
            Self::Retry(retry) => {
                std::iter::once(&mut retry.body).chain(&mut retry.otherwise).collect()
            }
            Self::Try { body, handlers } => {
                std::iter::once(body).chain(handlers.iter_mut().map(|it| &mut it.body)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The `if` that is the whole `else` of this one.
    pub fn else_if(&self) -> Option<&Statement> {
        let Self::If { otherwise, .. } = self else { return None };
        match otherwise.as_slice() {
            [only] if matches!(only.activity, Self::If { .. }) => Some(only),
            _ => None,
        }
    }

    /// Whether these are copies that can differ in more than their speed. The slowest then says
    /// nothing about the others, so a run reports only how all of them have ended.
    pub fn is_opaque(&self) -> bool {
        let Self::Copies { count: 2.., body } = self else { return false };
        statements(body).any(|it| {
            it.bad
                || !matches!(
                    it.activity,
                    Self::Empty
                        | Self::Step
                        | Self::Invoke(_)
                        | Self::Wait(_)
                        | Self::Reply
                        | Self::Flow(_)
                        | Self::Copies { .. }
                        | Self::Repeat { up_to: false, .. }
                )
        })
    }

    /// Whether the activity itself can be marked bad. Any other follows a lone `bad`.
    pub fn can_be_bad(&self) -> bool {
        matches!(
            self,
            Self::Empty
                | Self::Invoke(_)
                | Self::MayFail(_)
                | Self::Send(_)
                | Self::Receive(_)
                | Self::Reply
                | Self::Wait(_)
                | Self::Set { .. }
        )
    }
}

/// Every statement in a block, at any depth, each before those inside it.
pub fn statements(block: &[Statement]) -> impl Iterator<Item = &Statement> {
    walk(block, |_| true)
}

/// Like [`statements`], without those inside an activity that `enters` rejects.
pub(super) fn walk(
    block: &[Statement],
    enters: impl Fn(&Activity) -> bool,
) -> impl Iterator<Item = &Statement> {
    let mut open = vec![block.iter()];
    std::iter::from_fn(move || {
        loop {
            if let Some(statement) = open.last_mut()?.next() {
                if enters(&statement.activity) {
                    let blocks = statement.activity.blocks();
                    open.extend(blocks.into_iter().rev().map(|it| it.iter()));
                }
                return Some(statement);
            }
            open.pop();
        }
    })
}

/// Visits the statements in the order of [`statements`], to change them.
pub fn for_each_mut(block: &mut Block, visit: &mut impl FnMut(&mut Statement)) {
    for statement in block {
        visit(statement);
        for inner in statement.activity.blocks_mut() {
            deeper(|| for_each_mut(inner, visit));
        }
    }
}

/// Lets each call in the block of a retry fail. `retried` tells whether `block` lies in one.
pub(super) fn let_retried_calls_fail(block: &mut Block, retried: bool) {
    for Statement { activity, .. } in block {
        if let (Activity::Invoke(service), true) = (&mut *activity, retried) {
            *activity = Activity::MayFail(mem::take(service));
        }
        let is_retry = matches!(activity, Activity::Retry(_));
        for (index, inner) in activity.blocks_mut().into_iter().enumerate() {
            deeper(|| let_retried_calls_fail(inner, retried || (is_retry && index == 0)));
        }
    }
}

/// Like [`deeper`], but leaves room for the derived recursion over the deepest condition allowed.
fn with_room<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(768 * 1024, 4 * 1024 * 1024, level)
}

// An `else if` chain is as deep as it is long, so the derived traits would overflow the stack.

impl Clone for Statement {
    fn clone(&self) -> Self {
        let activity = with_room(|| self.activity.clone());
        Self { label: self.label.clone(), bad: self.bad, activity, span: self.span }
    }
}

impl PartialEq for Statement {
    fn eq(&self, other: &Self) -> bool {
        self.label == other.label
            && self.bad == other.bad
            && with_room(|| self.activity == other.activity)
    }
}

impl Eq for Statement {}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.label, if self.bad { "bad " } else { "" })?;
        with_room(|| self.activity.fmt(f))
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        if !self.activity.can_be_bad() {
            let activity = mem::replace(&mut self.activity, Activity::Empty);
            with_room(|| drop(activity));
        }
    }
}
