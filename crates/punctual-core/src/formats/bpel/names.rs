//! Hands out names, no two alike.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::labels::numbered;

#[derive(Clone, Default)]
pub(super) struct Names {
    /// The file's own names that no activity has claimed yet.
    reserved: FxHashSet<String>,
    taken: FxHashSet<String>,
    /// For each stem, how many of `stem`, `stem_2`, … have been handed out or passed over.
    tried: FxHashMap<String, usize>,
}

impl Names {
    /// Keeps a name for the first activity that has it.
    pub(super) fn reserve(&mut self, name: &str) {
        self.reserved.insert(name.to_owned());
        self.taken.insert(name.to_owned());
    }

    /// The name for an activity that the file calls `name`.
    pub(super) fn claim(&mut self, name: &str) -> String {
        self.reserved.take(name).unwrap_or_else(|| self.fresh(name))
    }

    /// The first of `stem`, `stem_2`, … that is free.
    pub(super) fn fresh(&mut self, stem: &str) -> String {
        let tried = self.tried.entry(stem.to_owned()).or_default();
        loop {
            let name = numbered(stem, *tried);
            *tried += 1;
            if self.taken.insert(name.clone()) {
                return name;
            }
        }
    }
}
