//! Timeouts and alarms.

use super::walk::{Context, Ends, Reach, Walk};
use super::{Call, Limit, LimitKind, Start, Timeout, is_never};
use crate::formats::Format;
use crate::formats::lenient::{OPEN_TIME, Role};
use crate::model::{Alarm, Block, MessageArm, Span, Time, Timer};

impl<'a> Walk<'_, 'a> {
    fn add_timeout(&mut self, start: Start<'a>, span: Span, length: Time) -> usize {
        let (call, repeated_by) = (None, self.context.repeated_by);
        let timeout = Timeout { start, span, length, can_fire: true, call, repeated_by };
        self.survey.timeouts.push(timeout);
        self.survey.timeouts.len() - 1
    }

    /// Walks a block under a timer that is an ordinary timeout from `length` on. Also tells how the
    /// timer can fire.
    pub(super) fn limited(
        &mut self,
        start: Start<'a>,
        timer: Timer,
        length: Time,
        body: &'a Block,
        reach: Reach,
    ) -> (Ends, Option<Reach>) {
        let (span, expiry) = (start.statement.span, reach.after(timer.latest).at);
        let limit = Limit { kind: LimitKind::Timeout(span), length: timer.latest, expiry };
        let limit = Some(limit).filter(|_| !is_never(timer.latest));
        let (unbounded, calls) = (self.survey.unbounded.len(), self.survey.calls.len());
        let own = limit.map(|_| self.add_timeout(start, span, length));
        let cancels = self.file.role(start.statement) != Some(Role::Beside);
        let (scope, timeout) =
            (self.open_scope(limit.filter(|_| cancels)), own.or(self.context.timeout));
        let mut ends = self.in_context(Context { scope, timeout, ..self.context }, body, reach);

        let inside = &mut self.survey.unbounded[unbounded..];
        let is_sure = own.is_some() && inside.iter().any(|it| it.is_sure);
        let fired = (ends.longest >= timer.earliest).then(|| reach.after(timer.earliest));
        if let Some(own) = own {
            self.survey.timeouts[own].can_fire = ends.longest >= length;
            self.survey.timeouts[own].call = self.first_call(calls);
            let is_unstated = self.file.format == Format::Asl
                && self.file.part(span).is_some_and(|it| !it.has_timeout);
            let kept = if cancels { unbounded } else { self.survey.unbounded.len() };
            let bounded = self.survey.unbounded.drain(kept..);
            self.survey.unstated.extend(bounded.map(|it| it.statement).filter(|_| is_unstated));
            ends.normal = ends.normal.filter(|it| it.at <= expiry);
            ends.longest = ends.longest.min(timer.latest);
        } else if timer.latest == OPEN_TIME {
            inside.iter_mut().for_each(|it| it.open_timer = it.open_timer.or(Some(span)));
        }
        (ends, fired.map(|it| it.only_if(is_sure)))
    }

    pub(super) fn pick(
        &mut self,
        start: Start<'a>,
        messages: &'a [MessageArm],
        alarms: &'a [Alarm],
        reach: Reach,
    ) -> Ends {
        let first = alarms.iter().min_by_key(|it| it.timer.latest);
        let mut longest = first.map_or(Time::NEVER, |it| it.timer.latest);
        let mut timeout = self.context.timeout;
        match first.filter(|it| !is_never(it.timer.latest)) {
            Some(alarm) if !messages.is_empty() => {
                let own = self.add_timeout(start, alarm.span, alarm.timer.earliest);
                (timeout, self.survey.timeouts[own].call) =
                    (Some(own), Some(self.survey.calls.len()));
            }
            Some(_) => {}
            None => {
                longest = self.unbounded(start.statement, reach);
                let open_timer = first.filter(|it| it.timer.latest == OPEN_TIME).map(|it| it.span);
                self.survey
                    .unbounded
                    .last_mut()
                    .into_iter()
                    .for_each(|it| it.open_timer = open_timer);
            }
        }
        self.survey.calls.extend((!messages.is_empty()).then_some(Call { start, timeout }));
        let alarms = alarms.iter().filter(|it| it.timer.earliest <= longest);
        let arms = (messages.iter().map(|arm| (&arm.body, reach)))
            .chain(alarms.map(|arm| (&arm.body, reach.after(arm.timer.earliest))));
        arms.map(|(body, reach)| self.block(body, reach))
            .fold(Ends::default(), Ends::or)
            .after(longest)
    }
}
