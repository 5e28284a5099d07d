//! What an orchestrator does to a world: it starts a call late, or uses advised limits to the full.

use std::collections::BTreeMap;

use super::term::{NO_BOUND, Term, each_wait};
use super::{Sign, Simulator, World};
use crate::generate::{Kind, Tick, statements};

/// Starts anew each timeout whose block begins with the statement `label`.
fn rearm(term: &mut Term, label: &str, now: Tick) {
    if let Term::Within(it, start, _) = term
        && it.blocks()[0].first().is_some_and(|first| first.label == label)
    {
        *start = now;
    }
    term.running_mut().into_iter().for_each(|it| rearm(it, label, now));
}

/// How long an open call may still take: its activity, its service, and a number of ticks or any.
pub type Limit<'a> = (&'a str, &'a str, Option<Tick>);

impl Simulator<'_> {
    /// The world in which the `invoke` or `wait` with this label starts only now, and if asked, so
    /// does a timeout that begins with it.
    pub fn restarted(&self, world: &World, label: &str, with_timeout: bool) -> World {
        let (mut world, now) = (world.clone(), world.now);
        each_wait(&mut world.term, &mut |it, start, dues| {
            if it.label == label {
                *start = now;
                if let Kind::Invoke(service) | Kind::MayFail(service) = &it.kind {
                    dues[0] = now + self.bound(service);
                }
            }
        });
        if with_timeout {
            rearm(&mut world.term, label, now);
        }
        world
    }

    /// A world in which the open calls take up to their limits, from now or from their dispatch.
    /// First the steps that need no event are taken, and overhead passes while `idles` says so.
    /// It is `None` if an answer would have come by then.
    ///
    /// If the adviser `may_confuse` a send with a newer one of which it was not told, that send
    /// keeps both its limit and its stipulated time. It is `None` if that time has passed.
    pub fn limited(
        &self,
        from: &World,
        limits: &[Limit<'_>],
        mut may_confuse: bool,
        mut idles: impl FnMut() -> bool,
    ) -> Option<World> {
        /// Added to a due time, it marks a call as dispatched before the advice.
        const OLD: Tick = 1 << 20;
        let mut world = from.clone();
        world.each_due(&mut |due| *due = due.saturating_add(OLD));
        let needs_no_event = |step: &(Sign, World)| {
            !matches!(step.0, Sign::Choice(_) | Sign::Event(_) | Sign::Unseen { is_urgent: false })
        };
        while let Some((sign, next)) = self.steps(&world).into_iter().find(needs_no_event) {
            if world.now < self.must_move_by(&world.term) && idles() {
                world.now += 1;
            } else {
                may_confuse |= matches!(sign, Sign::Test(_));
                world = next;
            }
        }
        let restored = |due: Tick| if due == NO_BOUND || due < OLD { due } else { due - OLD };
        let limited = |due: Tick, (_, service, still): Limit<'_>| {
            let start = if due < OLD { due - self.bound(service) } else { from.now };
            still.map_or(NO_BOUND, |still| start + still)
        };
        let all = statements(&self.0.body);
        let mut slots = BTreeMap::<usize, Tick>::new();
        let World { term, memory, .. } = &mut world;
        for &limit in limits {
            let mut is_awaited = false;
            each_wait(term, &mut |it, _, dues| {
                let own =
                    it.awaited().into_iter().zip(dues).find(|(slot, _)| slot.service == limit.1);
                if let Some((slot, due)) = own.filter(|_| it.label == limit.0) {
                    let due = limited(*due, limit);
                    slots.entry(slot.id).and_modify(|it| *it = due.min(*it)).or_insert(due);
                    is_awaited = true;
                }
            });
            // A state id does not tell which send it was, and names the service instead.
            let sent = all.iter().filter_map(|it| match &it.kind {
                Kind::Send(slot) if it.label == limit.0 || slot.service == limit.0 => Some(slot.id),
                _ => None,
            });
            for (slot, &due) in sent.filter_map(|slot| Some((slot, memory.due.get(&slot)?))) {
                let most = if may_confuse { restored(due) } else { NO_BOUND };
                if !is_awaited {
                    (!may_confuse || due != NO_BOUND).then_some(())?;
                    slots.entry(slot).or_insert(limited(due, limit).min(most));
                }
            }
        }
        each_wait(term, &mut |it, _, dues| {
            for (index, due) in dues.iter_mut().enumerate() {
                let own = match it.awaited().get(index) {
                    Some(slot) => slots.get(&slot.id).copied(),
                    None => {
                        limits.iter().find(|limit| limit.0 == it.label).map(|&it| limited(*due, it))
                    }
                };
                *due = own.unwrap_or(restored(*due));
            }
        });
        for (slot, due) in &mut memory.due {
            *due = slots.get(slot).copied().unwrap_or(restored(*due));
        }
        (world.now == from.now || world.now <= self.must_move_by(&world.term)).then_some(world)
    }
}
