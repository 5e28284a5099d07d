//! The cheapest admissible combination of providers.
//!
//! The constraint is taken apart into series and parallel parts ([`decompose`]), and those are
//! combined by dynamic programming over trade-offs between time and cost ([`plan`]). That settles
//! most questions at once. Assumptions, the `paper` semantics and constraints that do not come
//! apart are left to a branch and bound over the providers, which uses it as a lower bound.

mod decompose;
mod frontier;
mod hull;
mod plan;
mod terms;

use super::market::{Choices, Market};
use super::oracle::{Oracle, largest};
use super::{Cost, PlanError, Planner, Provider};
use crate::analysis::{Check, Position, Query};
use crate::constraint::Constraint;

/// The result of a selection. Providers are given by their index, in the order of the services.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Selection {
    /// An admissible combination.
    Found {
        /// A provider for each service. One that is called but never awaited may have none.
        choices: Vec<usize>,
        /// The sum of their costs.
        total_cost: Cost,
        /// Whether none is cheaper; otherwise it is the best that was found within the time limit.
        optimal: bool,
        /// The check that confirms it.
        check: Check,
    },
    /// No combination is admissible.
    Infeasible {
        /// The fastest provider of each service.
        fastest: Vec<usize>,
        /// Why even those fail.
        check: Check,
    },
}

impl Planner<'_> {
    /// The cheapest admissible combination. `pins` name a service and the provider that it must have.
    pub fn select(
        &self,
        providers: &[Provider],
        pins: &[(String, String)],
    ) -> Result<Selection, PlanError> {
        let mut market = self.market(providers, pins)?;
        // Under `paper`, a short DNF prunes the search better than the `wall-clock` constraint
        // does.
        #[cfg(feature = "z3")]
        let dnf = self.analysis.is_paper().then(|| self.analysis.sltc_dnf()).flatten();
        #[cfg(not(feature = "z3"))]
        let dnf = None;
        let Some((best, optimal)) = search(&self.oracle, &mut market, dnf)? else {
            let fastest = vec![0; self.analysis.parameters().len()];
            let (fastest, check) = self.replay(providers, &market, fastest)?;
            return Ok(Selection::Infeasible { fastest, check });
        };
        let (choices, check) = self.replay(providers, &market, best)?;
        if !check.is_satisfied() {
            // Only a solver that runs out of resources answers differently the second time.
            return Err(PlanError::TimeLimit);
        }
        let total =
            choices.iter().fold(0, |sum: u128, &it| sum.saturating_add(providers[it].cost.0));
        Ok(Selection::Found { choices, total_cost: Cost(total), optimal, check })
    }

    /// The providers of the parameters' offers and the cheapest of the other services, and their check.
    fn replay(
        &self,
        providers: &[Provider],
        market: &Market,
        mut offers: Vec<usize>,
    ) -> Result<(Vec<usize>, Check), PlanError> {
        offers.extend(market.0[offers.len()..].iter().map(|it| it.len().saturating_sub(1)));
        let chosen = market.0.iter().zip(offers).filter_map(|(all, offer)| all.get(offer));
        let chosen: Vec<usize> = chosen.map(|offer| offer.provider).collect();
        let times =
            chosen.iter().map(|&it| (providers[it].service.clone(), providers[it].response_time));
        let query = Query {
            stipulated: times.collect(),
            position: Position::default(),
            ..Query::default()
        };
        let check =
            self.analysis.check(&query).map_err(|error| PlanError::Invalid(error.to_string()))?;
        Ok((chosen, check))
    }
}

/// The cheapest admissible offers, one for each parameter, and whether none are cheaper. It drops
/// dominated offers first. Every admissible combination must meet `relaxed`.
pub(super) fn search(
    oracle: &Oracle<'_>,
    market: &mut Market,
    relaxed: Option<&Constraint>,
) -> Result<Option<(Vec<usize>, bool)>, PlanError> {
    let assumed = oracle.assumed();
    drop_dominated(market, &assumed);
    let all = market.everything(assumed.len());
    let Some(best) = market.any_admissible(oracle, all.clone(), None)? else { return Ok(None) };
    let relaxed = relaxed.or(oracle.wall_clock.as_ref());
    let mut search = Search { oracle, market, relaxed, best };
    let optimal = search.run(all).is_ok();
    Ok(Some((search.best, optimal)))
}

/// Keeps an offer only if it is cheaper than all that are faster or, for a service that an
/// assumption names, than all that are equally fast.
fn drop_dominated(market: &mut Market, assumed: &[bool]) {
    for (service, offers) in market.0.iter_mut().enumerate() {
        let assumed = assumed.get(service) == Some(&true);
        offers
            .dedup_by(|next, kept| next.cost >= kept.cost && (!assumed || next.time == kept.time));
    }
}

struct Search<'a> {
    oracle: &'a Oracle<'a>,
    market: &'a Market,
    /// A constraint that every admissible combination meets.
    relaxed: Option<&'a Constraint>,
    /// The cheapest admissible offers so far, one for each parameter.
    best: Vec<usize>,
}

impl Search<'_> {
    fn cost(&self, offers: &[usize]) -> u128 {
        let costs = offers.iter().zip(&self.market.0).map(|(&offer, all)| all[offer].cost);
        costs.fold(0, u128::saturating_add)
    }

    /// Keeps the offers if they are admissible and the cheapest so far; tells whether they are admissible.
    fn consider(&mut self, offers: &[usize]) -> Result<bool, PlanError> {
        let levels = self.market.levels(offers);
        let admissible =
            self.oracle.broken_at(&levels).is_none() && self.oracle.fits_untimed(&levels)?;
        if admissible && self.cost(offers) < self.cost(&self.best) {
            self.best = offers.to_vec();
        }
        Ok(admissible)
    }

    /// Fails only when the time is up.
    fn run(&mut self, all: Choices) -> Result<(), PlanError> {
        self.oracle.clock.check()?;
        self.guess(&all)?;
        let mut stack = vec![(all, true)];
        while let Some((mut choices, mut structured)) = stack.pop() {
            if !self.narrow(&mut choices)? {
                continue;
            }
            let mut cheapest = self.market.cheapest(&choices);
            if let Some(constraint) = self.relaxed.filter(|_| structured) {
                let mut found = Vec::new();
                let to_beat = self.cost(&self.best);
                let solved = decompose::cheapest(
                    constraint,
                    self.market,
                    &choices,
                    self.oracle,
                    to_beat,
                    &mut found,
                );
                found.iter().try_for_each(|offers| self.consider(offers).map(drop))?;
                match (solved, found.pop()) {
                    (Ok(()), Some(offers)) => cheapest = offers,
                    (Ok(()), None) => continue,
                    (Err(_), _) => structured = false,
                }
            }
            if self.cost(&cheapest) >= self.cost(&self.best) || self.consider(&cheapest)? {
                continue;
            }
            let broken = self.oracle.broken_at(&self.market.levels(&cheapest));
            let service = match broken {
                Some(assumption) => choices.widest(assumption.variables().map(|it| it.0 as usize)),
                None => self.most_at_stake(&choices),
            };
            let halves = service.into_iter().flat_map(|service| choices.halves(service));
            stack.extend(halves.map(|half| (half, structured && broken.is_some())));
        }
        Ok(())
    }

    /// Finds a good combination quickly: all services move the same part of the way to their
    /// slowest offers, and then each takes what room is left.
    fn guess(&mut self, all: &Choices) -> Result<(), PlanError> {
        const STEPS: u128 = 1024;
        let (start, assumed) = (self.best.clone(), self.oracle.assumed());
        let free: Vec<usize> = (0..start.len()).filter(|&service| !assumed[service]).collect();
        let at = |step: u128| {
            let mut offers = start.clone();
            free.iter()
                .for_each(|&it| offers[it] = (all.0[it].end - 1) * step as usize / STEPS as usize);
            offers
        };
        let step = largest(0, STEPS, |step| self.oracle.fits(&self.market.levels(&at(step))))?;
        let mut offers = at(step);
        self.consider(&offers)?;
        for &service in &free {
            offers[service] = self.slowest_fitting(&offers, service, all.0[service].end)?;
        }
        self.consider(&offers).map(drop)
    }

    /// The slowest offer of a service before `end` that fits with the others' `offers`, which fit.
    fn slowest_fitting(
        &self,
        offers: &[usize],
        service: usize,
        end: usize,
    ) -> Result<usize, PlanError> {
        let mut levels = self.market.levels(offers);
        let slowest = largest(offers[service] as u128, end as u128 - 1, |offer| {
            levels[service] = self.market.level(service, offer as usize);
            self.oracle.fits(&levels)
        });
        slowest.map(|offer| offer as usize)
    }

    /// Drops the offers that are too slow even with the fastest of the others; false if all are.
    fn narrow(&self, choices: &mut Choices) -> Result<bool, PlanError> {
        let fastest = choices.fastest();
        if !self.oracle.fits(&self.market.levels(&fastest))? {
            return Ok(false);
        }
        for (service, open) in choices.0.iter_mut().enumerate() {
            open.end = self.slowest_fitting(&fastest, service, open.end)? + 1;
        }
        Ok(self.market.may_meet_assumptions(self.oracle, choices))
    }

    /// The service whose open offers differ most in cost.
    fn most_at_stake(&self, choices: &Choices) -> Option<usize> {
        let cheapest = self.market.cheapest(choices);
        let stake = |&service: &usize| {
            let offers = &self.market.0[service];
            offers[choices.0[service].start].cost - offers[cheapest[service]].cost
        };
        (0..choices.0.len()).filter(|&it| choices.0[it].len() > 1).max_by_key(stake)
    }
}
