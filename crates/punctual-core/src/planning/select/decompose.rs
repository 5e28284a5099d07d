//! Takes a constraint apart into a [`Plan`].
//!
//! A *problem* is a time, and requirements on its services and others. Operands of a sum or
//! maximum that share no service, not even through a requirement, are separate problems. Where
//! they do share one, cases are told apart until they do not: whether a guard holds, which operand
//! of a minimum counts, or at last which offer the service has.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::frontier::{Frontier, Point, TooHard, Workspace, best_of};
use super::plan::{Plan, Shape};
use super::terms::{Term, Terms, Threshold};
use crate::constraint::{Constraint, Node, values_at};
use crate::model::deeper;
use crate::planning::market::{Choices, Market};
use crate::planning::oracle::Oracle;

/// A problem that occurs in more cases than this is solved once and in full, rather than planned
/// anew for each.
const MAX_COPIES: usize = 32;
/// The most terms that are built or visited.
const MAX_WORK: usize = 50_000_000;
/// The same where services share a limit on failures. That ties those in a sequence together, so
/// that the constraint comes apart soon or not at all.
const MAX_SHARED_WORK: usize = 500_000;

/// Adds to `found` ever cheaper offers, one for each parameter, that meet the constraint and cost
/// less than `to_beat`. If it returns `Ok`, none are cheaper than the last.
pub(super) fn cheapest(
    constraint: &Constraint,
    market: &Market,
    choices: &Choices,
    oracle: &Oracle<'_>,
    to_beat: u128,
    found: &mut Vec<Vec<usize>>,
) -> Result<(), TooHard> {
    let cheapest = market.cheapest(choices);
    let costs = cheapest.iter().zip(&market.0).map(|(&offer, offers)| offers[offer].cost);
    let spare = to_beat.saturating_sub(costs.fold(0, u128::saturating_add));
    if spare == 0 {
        return Ok(());
    }
    let max_work = if oracle.shares_failures { MAX_SHARED_WORK } else { MAX_WORK };
    let space = Workspace::new(oracle.clock.three_quarters());
    let (terms, solved) = (Terms::default(), FxHashMap::default());
    let mut decomposer =
        Decomposer { max_work, market, choices, cheapest: &cheapest, terms, space, solved };
    let required = vec![decomposer.terms.import(constraint)];
    let time = decomposer.terms.arena.constant(0);
    let mut plan = decomposer.plan(Problem { time, required }, 1)?;
    plan.minimize(&mut decomposer.space, spare, |space, point| {
        // A service that the point leaves open has no say in it.
        let mut offers = cheapest.clone();
        space.read(point, &mut offers);
        found.push(offers);
    })
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Problem {
    time: Term,
    required: Vec<Term>,
}

impl Problem {
    fn terms(&self) -> Vec<Term> {
        [&[self.time], &self.required[..]].concat()
    }

    fn from_terms(terms: &[Term]) -> Self {
        Self { time: terms[0], required: terms[1..].to_vec() }
    }
}

struct Decomposer<'a> {
    max_work: usize,
    market: &'a Market,
    choices: &'a Choices,
    cheapest: &'a [usize],
    terms: Terms,
    space: Workspace,
    solved: FxHashMap<Problem, Rc<Frontier>>,
}

impl Decomposer<'_> {
    /// The plan of a problem that occurs in `copies` cases.
    fn plan(&mut self, problem: Problem, copies: usize) -> Result<Plan, TooHard> {
        self.space
            .check_limits()
            .and((self.terms.work < self.max_work).then_some(()).ok_or(TooHard))?;
        let mut required =
            self.terms.outside_in(&problem.required, |it| matches!(it, Node::And(_)));
        required
            .retain(|&it| !matches!(self.terms.arena.node(it), Node::And(_) | Node::Truth(true)));
        required.sort_unstable();
        let problem = Problem { required, ..problem };
        if problem.required.iter().any(|&it| *self.terms.arena.node(it) == Node::Truth(false)) {
            return Ok(Plan::points(Rc::default()));
        }
        if let Some(points) = self.solved.get(&problem) {
            return Ok(Plan::points(points.clone()));
        }
        let mut services =
            problem.terms().into_iter().flat_map(|it| self.terms.services(it).to_vec());
        let first = services.next();
        let points = if services.all(|service| Some(service) == first) {
            self.evaluated(&problem, first)
        } else if copies > MAX_COPIES {
            deeper(|| self.taken_apart(problem.clone(), 1))?.frontier(&mut self.space)?
        } else {
            return deeper(|| self.taken_apart(problem, copies));
        };
        Ok(Plan::points(self.solved.entry(problem).or_insert(Rc::new(points)).clone()))
    }

    /// The points of a problem with at most one service.
    fn evaluated(&mut self, problem: &Problem, service: Option<u32>) -> Frontier {
        let (nodes, roots) = self.terms.copied(&problem.terms());
        let time_with = |nanos: u64| {
            let values = values_at(&nodes, 1, |_| nanos.into());
            let time = u64::try_from(values[roots[0]]).unwrap_or(u64::MAX);
            roots[1..].iter().all(|&root| values[root] == 1).then_some(time)
        };
        let Some(service) = service else { return Vec::from_iter(time_with(0).map(Point::free)) };
        let offers = self.offers(service).into_iter();
        best_of(
            offers
                .filter_map(|mut it| {
                    time_with(it.time).map(|time| {
                        it.time = time;
                        it
                    })
                })
                .collect(),
        )
    }

    /// The open offers of a service that no other beats.
    fn offers(&mut self, service: u32) -> Frontier {
        let offers = &self.market.0[service as usize];
        let least = offers[self.cheapest[service as usize]].cost;
        let point = |index: usize| {
            self.space.offer(
                service,
                index,
                offers[index].time.as_nanos(),
                offers[index].cost - least,
            )
        };
        best_of(self.choices.0[service as usize].clone().map(point).collect())
    }

    fn taken_apart(&mut self, mut problem: Problem, copies: usize) -> Result<Plan, TooHard> {
        let cap = problem.required.iter().enumerate().find_map(|(index, &term)| {
            let threshold = self.terms.threshold(term)?;
            Some((
                index,
                i128::from(threshold.limit) + self.terms.offset(problem.time, threshold.time)?,
            ))
        });
        if let Some((index, cap)) = cap.filter(|&(_, cap)| cap < u64::MAX.into()) {
            let Ok(cap) = u64::try_from(cap) else { return Ok(Plan::points(Rc::default())) };
            problem.required.remove(index);
            return Ok(Plan::new(Shape::Capped(cap), vec![self.plan(problem, copies)?]));
        }
        let node = self.terms.arena.node(problem.time).clone();
        let operands = match &node {
            Node::Sum(operands) | Node::Max(operands) => operands.clone(),
            _ => Vec::from_iter(
                (self.terms.arena.nanos(problem.time) != Some(0)).then_some(problem.time),
            ),
        };
        let groups = self.groups(&operands, &problem.required);
        if groups.len() > 1 {
            let (shape, join): (_, fn(_) -> _) = match node {
                Node::Sum(_) => (Shape::Series, Node::Sum),
                _ => (Shape::Parallel, Node::Max),
            };
            let parts = groups.into_iter().map(|(operands, required)| {
                let time = self.terms.arena.add(join(operands));
                self.plan(Problem { time, required }, copies)
            });
            return Ok(Plan::new(shape, parts.collect::<Result<_, _>>()?));
        }
        let with_time = |time| Problem { time, ..problem.clone() };
        let widest = (problem.required.iter().filter_map(|&it| self.terms.threshold(it)))
            .collect::<Vec<Threshold>>()
            .into_iter()
            .map(|threshold| (self.terms.services(threshold.time).len(), threshold.time))
            .filter(|&(services, _)| services > 1)
            .max();
        match (node, widest) {
            (Node::Scale(factor, time), _) => {
                Ok(Plan::new(Shape::Scaled(factor), vec![self.plan(with_time(time), copies)?]))
            }
            (Node::Min(times), _) => {
                self.either(times.into_iter().map(with_time).collect(), copies)
            }
            (Node::Constant(_), Some((_, time))) => {
                Ok(Plan::new(Shape::Scaled(0), vec![self.plan(with_time(time), copies)?]))
            }
            _ => self.by_cases(&problem, &operands, copies),
        }
    }

    /// The operands and requirements, in groups that share no service.
    fn groups(&mut self, operands: &[Term], required: &[Term]) -> Vec<(Vec<Term>, Vec<Term>)> {
        let items = [operands, required].concat();
        let mut leaders: Vec<usize> = (0..items.len()).collect();
        let leader = |leaders: &mut Vec<usize>, mut item: usize| {
            while leaders[item] != item {
                leaders[item] = leaders[leaders[item]];
                item = leaders[item];
            }
            item
        };
        let mut first_user = FxHashMap::default();
        for (item, &term) in items.iter().enumerate() {
            for &service in self.terms.services(term).iter() {
                let other = *first_user.entry(service).or_insert(item);
                let (a, b) = (leader(&mut leaders, item), leader(&mut leaders, other));
                leaders[a.max(b)] = a.min(b);
            }
        }
        self.terms.work += first_user.len();
        let mut groups = vec![(Vec::new(), Vec::new()); items.len()];
        for (item, &term) in items.iter().enumerate() {
            let group = &mut groups[leader(&mut leaders, item)];
            if item < operands.len() { &mut group.0 } else { &mut group.1 }.push(term);
        }
        groups.retain(|group| group.0.len() + group.1.len() > 0);
        groups
    }

    fn either(&mut self, cases: Vec<Problem>, copies: usize) -> Result<Plan, TooHard> {
        let copies = copies.saturating_mul(cases.len());
        let plans = cases.into_iter().map(|case| self.plan(case, copies));
        Ok(Plan::new(Shape::Either, plans.collect::<Result<_, _>>()?))
    }

    /// Splits the problem into cases at the outermost threshold on a service that ties the operands
    /// together. If there is none, it has one case for each offer of such a service.
    fn by_cases(
        &mut self,
        problem: &Problem,
        operands: &[Term],
        copies: usize,
    ) -> Result<Plan, TooHard> {
        let tying = self.tying_services(problem, operands);
        let mut roots = problem.terms();
        roots.retain(|&it| self.terms.threshold(it).is_none());
        for root in roots {
            for term in self.terms.outside_in(&[root], |_| true) {
                if let Some(threshold) = self.terms.threshold(term)
                    && self.terms.services(term).iter().any(|it| tying.binary_search(it).is_ok())
                {
                    let cases = [true, false].map(|below| self.given(problem, threshold, below));
                    return self.either(cases.into(), copies);
                }
            }
        }
        let &service = tying.first().ok_or(TooHard)?;
        let mut points = Vec::new();
        for offer in self.offers(service) {
            let time = Node::Constant(crate::model::Time::from_nanos(offer.time));
            let replace = |terms: &Terms, term| {
                (*terms.arena.node(term) == Node::Parameter(service)).then(|| time.clone())
            };
            let case = Problem::from_terms(&self.terms.rewritten(&problem.terms(), replace));
            let rest = self.separately(case)?;
            let mut offer = offer;
            offer.time = 0;
            points.append(&mut self.space.series(&[offer], &rest, |_| true)?);
            points = best_of(points);
        }
        Ok(Plan::points(Rc::new(points)))
    }

    /// The points of one of many cases. Its parts are solved once for all cases that have them.
    fn separately(&mut self, case: Problem) -> Result<Frontier, TooHard> {
        self.plan(case, MAX_COPIES + 1)?.frontier(&mut self.space)
    }

    /// The services that several operands share, or else those of a requirement that spans several.
    fn tying_services(&mut self, problem: &Problem, operands: &[Term]) -> Vec<u32> {
        let own: Vec<Rc<[u32]>> = operands.iter().map(|&it| self.terms.services(it)).collect();
        let mut all: Vec<u32> = own.iter().flat_map(|it| it.iter().copied()).collect();
        all.sort();
        let mut shared: Vec<u32> =
            all.windows(2).filter(|it| it[0] == it[1]).map(|it| it[0]).collect();
        shared.dedup();
        if !shared.is_empty() {
            return shared;
        }
        let within =
            |services: &[u32], own: &[u32]| services.iter().all(|it| own.binary_search(it).is_ok());
        let mut spanning = problem.required.iter().map(|&it| self.terms.services(it));
        let spanning = spanning.find(|it| it.len() > 1 && !own.iter().any(|own| within(it, own)));
        spanning.map_or(all, |services| services.to_vec())
    }

    /// The problem in one of two cases. With `below`, the threshold's time is required to be within
    /// its limit. Otherwise it counts as above the limit, which is the worse way and so is safe for
    /// short times too.
    fn given(&mut self, problem: &Problem, threshold: Threshold, below: bool) -> Problem {
        let decided = |terms: &Terms, term| {
            let other = terms.threshold(term).filter(|other| other.time == threshold.time)?;
            let follows =
                if below { other.limit >= threshold.limit } else { other.limit <= threshold.limit };
            follows.then_some(Node::Truth(other.holds_below == below))
        };
        let mut problem = Problem::from_terms(&self.terms.rewritten(&problem.terms(), decided));
        if below {
            let limit = self.terms.arena.constant(threshold.limit);
            problem.required.push(self.terms.arena.add(Node::AtMost(threshold.time, limit)));
        }
        problem
    }
}
