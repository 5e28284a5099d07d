//! The retries of a Task as a `retry` statement, where that says just the same.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::One;

use super::attempt::Phase;
use super::retry::Delays;
use super::{Lowering, MachineGraph};
use crate::formats::asl::UNCAUGHT;
use crate::formats::asl::definition::{Retrier, State, StateType};
use crate::formats::asl::errors::{Outcome, Outcomes, Then};
use crate::formats::writer::Origin;
use crate::model::limits::DECIMAL_DIGITS;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Retry, Time};

impl<'t> Lowering<'t> {
    /// Puts the phase into a `retry` for the state's one retrier, and tells whether it could.
    ///
    /// A `retry` lets its call fail, takes every fault, and has one `else`. So a timeout must be
    /// retried and given up like any other error that the retrier takes.
    pub(super) fn as_statement(
        &mut self,
        state: &'t State,
        phase: &mut Phase<'t>,
        (index, delays): (usize, &Delays),
        built: &mut MachineGraph<'t>,
    ) -> bool {
        let origin = Origin::from(state);
        let (retried, others): (Outcomes, Outcomes) =
            phase.errors.clone().into_iter().partition(|(outcome, _)| outcome.retrier.is_some());
        let all = Vec::from_iter(statements(&phase.code));
        let fits = match (&all[..], &phase.faults[..]) {
            ([call], []) => call.label == state.name,
            ([_, call, _], [(_, outcomes)]) => {
                call.label == state.name && retried.len() == 1 && outcomes.keys().eq(retried.keys())
            }
            _ => false,
        };
        let fits = fits && matches!(state.kind, StateType::Task(_)) && !retried.is_empty();
        let Some(mut retry) = retry(&state.retriers[index], delays).filter(|_| fits) else {
            return false;
        };
        if !self.writer.reserve_events(origin, &["failed", "fault"]) {
            return false;
        }
        // A loop is named after the state that is reached first, so all models keep one order.
        built.at(state.next);
        for outcome in phase.errors.keys() {
            if let Then::Catch(state) = outcome.then {
                built.at(Some(state));
            }
        }

        let given_up = |(outcome, error)| (Outcome { retrier: None, ..outcome }, error);
        let mut outcomes: Outcomes = retried.into_iter().map(given_up).collect();
        outcomes.shift_remove(&Outcome::FATAL);
        let mut last = Phase { errors: others, ..Phase::default() };
        let mut fault = UNCAUGHT.to_owned();
        if !outcomes.is_empty() {
            fault = self.writer.fault(origin, "exhausted");
            last.faults.push((fault.clone(), outcomes));
        }
        retry.body = self.writer.step(origin, "step");
        retry.body.append(&mut phase.code);
        retry.otherwise = Some(vec![self.writer.throw(origin, &fault)]);
        let label = self.writer.label(origin, "attempts", &[".retry", ".failed"]);
        last.code = vec![self.writer.labelled(origin, label, Activity::Retry(Box::new(retry)))];
        *phase = last;
        true
    }
}

/// A `retry` with these delays and an empty block, if the language can write it.
fn retry(retrier: &Retrier, delays: &Delays) -> Option<Retry> {
    // From 0 up to a delay is half of it, give or take all of that.
    let share = |time: Time| Time::from_nanos(time.as_nanos() >> u8::from(retrier.has_jitter));
    let retry = Retry {
        delay: Some(share(retrier.interval.fixed()?)),
        backoff: retrier.rate.clone().fixed()?,
        max_delay: retrier.max_delay.and_then(|it| it.fixed()).map(share),
        jitter: BigRational::from_integer(u8::from(retrier.has_jitter).into()),
        ..Retry::new(retrier.retries.fixed()?.checked_add(1)?, Block::new())
    };
    let scale = (0..DECIMAL_DIGITS.most / 2).fold(BigInt::one(), |power, _| power * 10);
    let is_short = (&retry.backoff * &scale).is_integer() && retry.backoff < scale.into();
    (is_short && retry.delays() == *delays).then_some(retry)
}
