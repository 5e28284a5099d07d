//! Boolean functions of a run's choices, as one shared binary decision diagram.
//!
//! Later choices lie nearer the root, so adding one to a function takes constant time.

use rustc_hash::FxHashMap;

use crate::model::deeper;

/// Equal functions have equal ids.
pub(super) type Formula = usize;
pub(super) const NEVER: Formula = 0;
pub(super) const ALWAYS: Formula = 1;

/// The most results that are kept. Past that, every new one is meaningless.
const MAX_RESULTS: usize = 2_000_000;

/// The number of a choice, and the function if that goes one way, and the other.
type Test = (usize, Formula, Formula);

pub(super) struct Logic {
    tests: Vec<Test>,
    ids: FxHashMap<Test, Formula>,
    results: FxHashMap<[Formula; 3], Formula>,
}

impl Logic {
    pub(super) fn new() -> Self {
        let tests = vec![(0, NEVER, NEVER), (0, ALWAYS, ALWAYS)];
        Self { tests, ids: FxHashMap::default(), results: FxHashMap::default() }
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.results.len() > MAX_RESULTS
    }

    /// A choice that depends on no other.
    pub(super) fn choice(&mut self) -> Formula {
        self.test((self.tests.len(), ALWAYS, NEVER))
    }

    pub(super) fn and(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(a, b, NEVER)
    }

    pub(super) fn or(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(a, ALWAYS, b)
    }

    pub(super) fn but_not(&mut self, a: Formula, b: Formula) -> Formula {
        self.select(b, NEVER, a)
    }

    fn test(&mut self, test: Test) -> Formula {
        if test.1 == test.2 {
            return test.1;
        }
        *self.ids.entry(test).or_insert_with(|| {
            self.tests.push(test);
            self.tests.len() - 1
        })
    }

    fn select(&mut self, condition: Formula, then: Formula, otherwise: Formula) -> Formula {
        let then = if then == condition { ALWAYS } else { then };
        let otherwise = if otherwise == condition { NEVER } else { otherwise };
        if condition == ALWAYS || then == otherwise {
            return then;
        } else if condition == NEVER || self.is_exhausted() {
            return otherwise;
        } else if (then, otherwise) == (ALWAYS, NEVER) {
            return condition;
        }
        let key = [condition, then, otherwise];
        if let Some(&known) = self.results.get(&key) {
            return known;
        }
        let top = key.iter().map(|&it| self.tests[it].0).max().unwrap_or_default();
        let [one, other] = [true, false].map(|way| {
            let [a, b, c] = key.map(|it| match self.tests[it] {
                (choice, one, _) if choice == top && way => one,
                (choice, _, other) if choice == top => other,
                _ => it,
            });
            deeper(|| self.select(a, b, c))
        });
        let result = self.test((top, one, other));
        self.results.insert(key, result);
        result
    }
}
