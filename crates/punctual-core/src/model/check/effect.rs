//! What a part of a process does to the pending send of one service.

use crate::model::problem::quote;
use crate::model::{Problem, Span};

/// What may be pending at the end of a part. Nothing is set if the part never ends normally.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Pending {
    /// Whatever was pending at its start.
    pub(super) inherited: bool,
    /// A send of its own.
    pub(super) sent: bool,
    /// Nothing, since a wait has consumed the send.
    pub(super) nothing: bool,
}

impl Pending {
    pub(super) const UNTOUCHED: Self = Self { inherited: true, sent: false, nothing: false };
    const SENT: Self = Self { inherited: false, sent: true, nothing: false };

    /// After one of two parts.
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            inherited: self.inherited || other.inherited,
            sent: self.sent || other.sent,
            nothing: self.nothing || other.nothing,
        }
    }

    /// After both of two parallel parts.
    pub(super) fn and(self, other: Self) -> Self {
        let may_lack = |it: Self| it.inherited || it.nothing;
        Self {
            inherited: self.inherited && other.inherited,
            sent: self.sent || other.sent,
            nothing: (self.nothing || other.nothing) && may_lack(self) && may_lack(other),
        }
    }
}

/// A summary that is enough to judge a part in any context.
#[derive(Clone, Copy, Default)]
pub(super) struct Effect {
    pub(super) end: Pending,
    /// One of its sends.
    pub(super) send: Option<Span>,
    /// Whether it has any wait.
    pub(super) waits: bool,
    /// A wait that may take the send that was pending at the start.
    pub(super) open_wait: Option<Span>,
    /// A wait that may find nothing pending, whatever was at the start.
    pub(super) dry_wait: Option<Span>,
    /// A wait and a parallel send: an error if nothing may be pending at the start.
    pub(super) unsent: Option<(Span, Span)>,
    /// Two parallel waits: an error if a send may be pending at the start.
    pub(super) rivals: Option<(Span, Span)>,
    pub(super) resends: Resends,
}

/// What is known of sends that follow one another with no wait in between.
#[derive(Clone, Copy, Default)]
pub(super) struct Resends {
    /// A send that a run may reach before any wait, and whether a wait may follow it.
    pub(super) first: Option<(Span, bool)>,
    /// A send that no wait follows.
    last: Option<Span>,
    /// A send and the one that it is sure to replace, with no wait after them so far.
    unawaited: Option<(Span, Span)>,
    /// Such a pair with a wait after it.
    pub(super) awaited: Option<(Span, Span)>,
}

impl Resends {
    fn or(self, other: Self) -> Self {
        Self {
            first: self.first.or(other.first),
            last: self.last.or(other.last),
            unawaited: self.unawaited.or(other.unawaited),
            awaited: self.awaited.or(other.awaited),
        }
    }

    /// Those of one part and then the `next`.
    fn of_both(before: &Effect, next: &Effect) -> Self {
        let (own, end) = (before.resends, before.end);
        let first = own.first.map(|(send, is_awaited)| (send, is_awaited || next.waits));
        let reached = next.resends.first.filter(|_| end.inherited && !end.nothing && !before.waits);
        let last = next.resends.last.or(own.last.filter(|_| !next.waits));
        let mut both = Self { first: first.or(reached), last, ..own.or(next.resends) };
        if let (Pending::SENT, Some(old), Some((new, is_awaited))) =
            (end, own.last, next.resends.first)
        {
            let pair = if is_awaited { &mut both.awaited } else { &mut both.unawaited };
            pair.get_or_insert((new, old));
        }
        both.awaited = own.awaited.or(own.unawaited.filter(|_| next.waits)).or(both.awaited);
        both
    }
}

impl Effect {
    pub(super) fn leaving(end: Pending) -> Self {
        Self { end, ..Self::default() }
    }

    pub(super) fn send(span: Span) -> Self {
        let resends =
            Resends { first: Some((span, false)), last: Some(span), ..Resends::default() };
        Self { send: Some(span), resends, ..Self::leaving(Pending::SENT) }
    }

    pub(super) fn wait(span: Span) -> Self {
        let end = Pending { nothing: true, ..Pending::default() };
        Self { waits: true, open_wait: Some(span), ..Self::leaving(end) }
    }

    /// The effect of one of two parts.
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            end: self.end.or(other.end),
            send: self.send.or(other.send),
            waits: self.waits || other.waits,
            open_wait: self.open_wait.or(other.open_wait),
            dry_wait: self.dry_wait.or(other.dry_wait),
            unsent: self.unsent.or(other.unsent),
            rivals: self.rivals.or(other.rivals),
            resends: self.resends.or(other.resends),
        }
    }

    /// The effect of this part and then `next`. Reports the errors that this part settles.
    pub(super) fn then(self, mut next: Self, service: &str, problems: &mut Vec<Problem>) -> Self {
        if self.end.nothing {
            problems.extend(next.unsent.take().map(|places| unsent(service, places)));
            next.dry_wait = next.dry_wait.or(next.open_wait);
        }
        if self.end.sent {
            problems.extend(next.rivals.take().map(|places| rivals(service, places)));
        }
        if !self.end.inherited {
            (next.open_wait, next.unsent, next.rivals) = (None, None, None);
        }
        let own = Pending { inherited: false, ..next.end };
        let end = if next.end.inherited { own.or(self.end) } else { own };
        Self { end, resends: Resends::of_both(&self, &next), ..self.or(next) }
    }

    /// The effect of the part if it may be cut short at any point.
    pub(super) fn interrupted(self) -> Self {
        let end = Pending { inherited: true, sent: self.send.is_some(), nothing: self.waits };
        Self { end, ..self }
    }
}

pub(super) fn unsent(service: &str, (wait, send): (Span, Span)) -> Problem {
    let service = quote(service);
    Problem::new(format!(
        "a wait for {service} has no send of its own, but a parallel branch has one"
    ))
    .at(wait, "waits here")
    .at(send, "may be sent before or after the wait starts")
    .help("put the send and the wait in one branch, or order the branches with `after`")
}

pub(super) fn replaced(service: &str, (new, old): (Span, Span)) -> Problem {
    let problem =
        Problem::new(format!("this send to {} replaces one that is still pending", quote(service)));
    let problem = if new.start == old.start {
        problem.at(new, "each round replaces the send of the one before")
    } else {
        problem.at(new, "a later wait counts from here").at(old, "nothing waits for this answer")
    };
    problem.help(
        "wait for each answer before the next send; for calls that overlap, use a `flow`, as in \
         `flow 3 times { invoke S }`",
    )
}

pub(super) fn rivals(service: &str, (second, first): (Span, Span)) -> Problem {
    let problem =
        Problem::new(format!("two parallel branches compete for one send to {}", quote(service)));
    if first.start == second.start {
        return problem.at(second, "each copy waits here").help("give each copy its own send");
    }
    problem
        .at(second, "waits here")
        .at(first, "and here")
        .help("give each branch its own send, or order the branches with `after`")
}
