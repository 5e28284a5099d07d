//! Where an error goes: to which retrier and catcher of its state, or of the states around it.
//!
//! Errors that are treated alike all the way out share an [`Outcome`]. So "any error" comes down to
//! a few outcomes, found by trying each name that a rule mentions and one that none does.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::definition::{State, StateType, is_computed};
use super::error_names::{
    ALL, BRANCH_FAILED, DATA_LIMIT, DATA_LIMIT_FOR_ALL, DATA_LIMIT_FOR_BOTH, DATA_LIMIT_READINGS,
    HEARTBEAT, RUNTIME, TASK_FAILED, TIMEOUT, UNNAMED, other_readings,
};
use crate::model::deeper;

/// What a state does about an error.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Outcome {
    /// The retrier that takes it while it has retries left.
    pub(super) retrier: Option<usize>,
    pub(super) then: Then,
}

/// Where an error goes when it is not retried.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Then {
    /// To this state.
    Catch(usize),
    /// Out of the branch, as one of these outcomes of the scope around it. With none, the run ends.
    Escape(Vec<usize>),
}

impl Outcome {
    pub(super) const FATAL: Self = Self { retrier: None, then: Then::Escape(Vec::new()) };
}

/// Outcomes, each with the name of one error that has it.
pub(super) type Outcomes<'t> = IndexMap<Outcome, &'t str>;

/// Whether an error may also count as one of the aliases of a scope that it arrives in.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Matching {
    Loose,
    ByName,
}

/// For each name in a list of rules, the first rule that has it.
#[derive(Default)]
struct Rules<'t>(IndexMap<&'t str, usize>);

impl<'t> Rules<'t> {
    fn new<'r>(rules: impl Iterator<Item = &'r Vec<&'t str>>) -> Self
    where
        't: 'r,
    {
        let mut first = IndexMap::new();
        for (index, names) in rules.enumerate() {
            for &name in names {
                first.entry(name).or_insert(index);
            }
        }
        Self(first)
    }

    fn first_match(&self, error: &str) -> Option<usize> {
        let names: &[&str] = match error {
            RUNTIME | DATA_LIMIT => &[error],
            DATA_LIMIT_FOR_ALL => &[DATA_LIMIT, ALL],
            DATA_LIMIT_FOR_BOTH => &[DATA_LIMIT, TASK_FAILED, ALL],
            TIMEOUT => &[TIMEOUT, ALL],
            HEARTBEAT => &[HEARTBEAT, TIMEOUT, ALL],
            _ if is_computed(error) => &[error, ALL],
            _ => &[error, TASK_FAILED, ALL],
        };
        names.iter().filter_map(|name| self.0.get(name)).min().copied()
    }
}

/// A state that is being lowered, or the item of a Map that fails on its own.
#[derive(Default)]
struct Scope<'t> {
    retriers: Rules<'t>,
    catchers: Rules<'t>,
    /// Per retrier, whether it ever retries.
    is_active: Vec<bool>,
    /// Per catcher, its state.
    targets: Vec<usize>,
    /// Whether every error ends here.
    is_item: bool,
    /// The names that any error may count as here: placeholders in the rules, and for a failed
    /// branch `States.BranchFailed`.
    aliases: Vec<&'t str>,
    /// The outcomes of errors from inside, and for each error its own among them.
    inner: Outcomes<'t>,
    known: FxHashMap<(&'t str, Matching), Vec<usize>>,
    /// The errors from inside that end the run in at least one reading.
    fatal: FxHashSet<&'t str>,
    /// The outcomes of errors that leave this scope and are such errors in the next.
    perhaps_fatal: FxHashSet<Outcome>,
    /// The outcomes in `inner` that are thrown, each with its fault.
    thrown: IndexMap<usize, String>,
}

/// The scopes around the current state, outermost first. The last one is its own.
#[derive(Default)]
pub(super) struct Scopes<'t> {
    stack: Vec<Scope<'t>>,
}

impl<'t> Scopes<'t> {
    pub(super) fn enter(&mut self, state: &State<'t>) {
        let retriers = Rules::new(state.retriers.iter().map(|it| &it.errors));
        let catchers = Rules::new(state.catchers.iter().map(|it| &it.errors));
        let is_parallel = matches!(state.kind, StateType::Parallel(_));
        let names = retriers.0.keys().chain(catchers.0.keys()).copied();
        let aliases = names.filter(|&it| is_computed(it) || (is_parallel && it == BRANCH_FAILED));
        self.stack.push(Scope {
            aliases: aliases.collect(),
            retriers,
            catchers,
            is_active: state.retriers.iter().map(|it| it.retries.fixed() != Some(0)).collect(),
            targets: state.catchers.iter().map(|it| it.next).collect(),
            ..Scope::default()
        });
    }

    pub(super) fn enter_item(&mut self) {
        self.stack.push(Scope { is_item: true, ..Scope::default() });
    }

    pub(super) fn leave(&mut self) {
        self.stack.pop();
    }

    /// The faults that have been thrown to the innermost scope, each with its outcome.
    pub(super) fn take_thrown(&mut self) -> Vec<(String, Outcomes<'t>)> {
        let Some(scope) = self.stack.last_mut() else { return Vec::new() };
        let outcome = |index| scope.inner.get_index(index).map(|(it, &name)| (it.clone(), name));
        let thrown = std::mem::take(&mut scope.thrown).into_iter();
        thrown.map(|(index, fault)| (fault, outcome(index).into_iter().collect())).collect()
    }

    /// The fault by which the current state escapes with an outcome of the scope around it.
    pub(super) fn fault(&mut self, outcome: usize, fresh: impl FnOnce() -> String) -> String {
        let Some(level) = self.around(self.stack.len() - 1) else { return fresh() };
        self.stack[level].thrown.entry(outcome).or_insert_with(fresh).clone()
    }

    /// An error that has this outcome in the scope around the current state, unless an error
    /// that no rule names has it too.
    pub(super) fn error_with(&mut self, outcome: usize) -> Option<&'t str> {
        let level = self.around(self.stack.len() - 1)?;
        let is_common = self.arriving(level, UNNAMED, Matching::Loose).contains(&outcome);
        let error = self.stack[level].inner[outcome];
        (!is_common).then_some(if DATA_LIMIT_READINGS.contains(&error) {
            DATA_LIMIT
        } else {
            error
        })
    }

    /// Whether an error that leaves the current state can meet rules further out.
    pub(super) fn has_outer_rules(&self) -> bool {
        self.around(self.stack.len() - 1).is_some()
    }

    /// Whether an error of the current state can meet a rule that only perhaps matches it.
    pub(super) fn are_in_doubt(&self) -> bool {
        let mut scopes = self.stack.iter().rev().take_while(|scope| !scope.is_item);
        scopes.any(|scope| !scope.aliases.is_empty())
    }

    /// Whether an error with this outcome ends the run in some reading, once it is given up.
    pub(super) fn may_end_run(&self, outcome: &Outcome) -> bool {
        outcome.then == Outcome::FATAL.then
            || self.stack.last().is_some_and(|scope| scope.perhaps_fatal.contains(outcome))
    }

    /// The nearest scope outside `level` that does anything about errors.
    fn around(&self, level: usize) -> Option<usize> {
        let handles =
            |it: &Scope| it.is_item || !(it.is_active.is_empty() && it.targets.is_empty());
        self.stack[..level].iter().rposition(handles)
    }

    /// One error of each kind that the rules around the current state can tell apart.
    pub(super) fn any_error(&self) -> Vec<&'t str> {
        let scopes = self.stack.iter().rev().take_while(|scope| !scope.is_item);
        let rules = scopes.flat_map(|scope| [&scope.retriers, &scope.catchers]);
        let named = rules.flat_map(|rules| rules.0.keys().copied());
        let mut names: IndexSet<&str> = [UNNAMED].into_iter().chain(named).collect();
        if names.contains(TASK_FAILED) {
            names.insert(TIMEOUT);
        }
        // The wildcards may treat a result that is too large unlike any other error.
        names.insert(DATA_LIMIT);
        names.into_iter().collect()
    }

    /// What the current state does about these errors.
    pub(super) fn outcomes(&mut self, errors: &[&'t str]) -> Outcomes<'t> {
        self.matched(errors, Matching::Loose)
    }

    /// Like [`Self::outcomes`], but further out each of them leads one way only.
    pub(super) fn readings(&mut self, errors: &[&'t str]) -> Outcomes<'t> {
        self.matched(errors, Matching::ByName)
    }

    fn matched(&mut self, errors: &[&'t str], matching: Matching) -> Outcomes<'t> {
        let mut outcomes = Outcomes::new();
        let aliases = self.stack.last().into_iter().flat_map(|scope| &scope.aliases);
        let open = aliases.filter(|name| is_computed(name) && !errors.is_empty());
        for error in
            errors.iter().chain(open).chain(other_readings(errors)).copied().collect::<Vec<_>>()
        {
            outcomes.entry(self.outcome(self.stack.len() - 1, error, matching)).or_insert(error);
        }
        outcomes
    }

    /// The outcomes, in the scope around the current state, of errors that get past its own rules.
    pub(super) fn escaping(&mut self, errors: &[&'t str]) -> Vec<usize> {
        let Some(outer) = self.around(self.stack.len() - 1) else { return Vec::new() };
        errors
            .iter()
            .chain(other_readings(errors))
            .flat_map(|error| self.arriving(outer, error, Matching::Loose))
            .collect()
    }

    fn outcome(&mut self, level: usize, error: &'t str, matching: Matching) -> Outcome {
        let scope = &self.stack[level];
        if scope.is_item {
            return Outcome { retrier: None, then: Then::Catch(0) };
        }
        let retrier = scope.retriers.first_match(error).filter(|&index| scope.is_active[index]);
        let then = match (scope.catchers.first_match(error), self.around(level)) {
            (Some(index), _) => Then::Catch(scope.targets[index]),
            (None, Some(outer)) => Then::Escape(deeper(|| self.arriving(outer, error, matching))),
            (None, None) => Then::Escape(Vec::new()),
        };
        let is_fatal_outside = matching == Matching::Loose
            && matches!(then, Then::Escape(_))
            && self.around(level).is_some_and(|outer| self.stack[outer].fatal.contains(error));
        let outcome = Outcome { retrier, then };
        // No wildcard is sure to take these two, which says nothing about the errors beside them.
        if is_fatal_outside && ![DATA_LIMIT, RUNTIME].contains(&error) {
            self.stack[level].perhaps_fatal.insert(outcome.clone());
        }
        outcome
    }

    /// The outcomes that an error from inside can have in a scope, short of ending the run.
    fn arriving(&mut self, level: usize, error: &'t str, matching: Matching) -> Vec<usize> {
        if let Some(known) = self.stack[level].known.get(&(error, matching)) {
            return known.clone();
        }
        let mut found = Vec::new();
        let aliases = self.stack[level].aliases.iter().filter(|_| matching == Matching::Loose);
        for name in [error].into_iter().chain(aliases.copied()).collect::<Vec<_>>() {
            let outcome = self.outcome(level, name, matching);
            if outcome == Outcome::FATAL {
                self.stack[level].fatal.insert(error);
            } else {
                let entry = self.stack[level].inner.entry(outcome);
                found.push(entry.index());
                entry.or_insert(name);
            }
        }
        found.dedup();
        self.stack[level].known.insert((error, matching), found.clone());
        found
    }
}
