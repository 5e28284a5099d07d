//! Default labels.
//!
//! An `invoke` or `receive` takes its service's name if that is free. Then every other statement
//! takes the first of `stem`, `stem_2`, `stem_3`, … that clashes with no label and no event.

use rustc_hash::{FxHashMap, FxHashSet};

use super::events::suffixes;
use super::tree::{for_each_mut, statements};
use super::{Activity, Block, Statement};

/// Gives each statement without a label its default one.
pub fn assign_defaults(body: &mut Block) {
    let all: Vec<&Statement> = statements(body).collect();
    let mut defaults = defaults(&all, |statement| statement.label.is_empty()).into_iter();
    for_each_mut(body, &mut |statement| {
        if let Some(label) = defaults.next().flatten() {
            statement.label = label;
        }
    });
}

/// The labels that can be left out together, because [`assign_defaults`] would restore them.
pub fn redundant(body: &Block) -> FxHashSet<&str> {
    let all: Vec<&Statement> = statements(body).collect();
    let defaults = defaults(&all, |statement| statement.label.starts_with(&stem(statement)));
    (all.into_iter().zip(defaults))
        .filter(|(statement, default)| default.as_ref() == Some(&statement.label))
        .map(|(statement, _)| statement.label.as_str())
        .collect()
}

/// The default label of each statement that is `open`, given the labels of the others.
fn defaults(all: &[&Statement], open: impl Fn(&Statement) -> bool) -> Vec<Option<String>> {
    let mut taken = Taken::default();
    let mut defaults = vec![None; all.len()];
    let (mut pending, fixed): (Vec<usize>, Vec<usize>) =
        (0..all.len()).partition(|&i| open(all[i]));
    if pending.is_empty() {
        return defaults;
    }
    for index in fixed {
        taken.claim(all[index], "");
    }
    pending.retain(|&index| match &all[index].activity {
        Activity::Invoke(service) | Activity::MayFail(service) | Activity::Receive(service)
            if !taken.has(service) =>
        {
            taken.claim(all[index], service);
            defaults[index] = Some(service.clone());
            false
        }
        _ => true,
    });
    for index in pending {
        let label = taken.first_free(all[index]);
        taken.claim(all[index], &label);
        defaults[index] = Some(label);
    }
    defaults
}

fn stem(statement: &Statement) -> String {
    match &statement.activity {
        Activity::Invoke(service) | Activity::MayFail(service) | Activity::Receive(service) => {
            service.clone()
        }
        Activity::Send(service) => format!("send_{service}"),
        Activity::Set { variable, .. } => format!("set_{variable}"),
        Activity::Throw(fault) => format!("throw_{fault}"),
        Activity::Pick { messages, .. } => {
            messages.first().map_or("pick".into(), |arm| format!("pick_{}", arm.service))
        }
        Activity::Empty => if statement.bad { "bad" } else { "empty" }.into(),
        Activity::Reply => "reply".into(),
        Activity::Wait(_) => "wait".into(),
        Activity::If { .. } => "if".into(),
        Activity::Flow(_) | Activity::Copies { .. } => "flow".into(),
        Activity::Race { .. } => "race".into(),
        Activity::Retry(_) => "retry".into(),
        Activity::Failure => "failure".into(),
        Activity::Step => "step".into(),
        Activity::Repeat { .. } => "repeat".into(),
        Activity::Within { .. } => "within".into(),
        Activity::Try { .. } => "try".into(),
        Activity::Exit => "exit".into(),
        Activity::Cutoff => "cutoff".into(),
    }
}

#[derive(Default)]
struct Taken {
    /// Labels and event names.
    names: FxHashSet<String>,
    /// For a stem and its event suffixes, how many numbers are known not to fit.
    skipped: FxHashMap<(String, Vec<String>), usize>,
}

impl Taken {
    fn has(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    /// Takes the names of a statement, under its own label if it has one.
    fn claim(&mut self, statement: &Statement, default: &str) {
        let label = if statement.label.is_empty() { default } else { &statement.label };
        self.names.extend(suffixes(&statement.activity).iter().map(|it| format!("{label}{it}")));
        self.names.insert(label.to_owned());
    }

    fn first_free(&mut self, statement: &Statement) -> String {
        let stem = stem(statement);
        let skipped = self.skip(&stem, Vec::new(), 0);
        numbered(&stem, self.skip(&stem, suffixes(&statement.activity), skipped))
    }

    fn skip(&mut self, stem: &str, suffixes: Vec<String>, at_least: usize) -> usize {
        let key = (stem.to_owned(), suffixes);
        let mut skipped = self.skipped.get(&key).map_or(at_least, |&known| known.max(at_least));
        let clashes = |label: String| {
            self.has(&label) || key.1.iter().any(|suffix| self.has(&format!("{label}{suffix}")))
        };
        while clashes(numbered(stem, skipped)) {
            skipped += 1;
        }
        if skipped > at_least {
            self.skipped.insert(key, skipped);
        }
        skipped
    }
}

/// The label for a stem that has been used `before` times.
pub fn numbered(stem: &str, before: usize) -> String {
    if before == 0 { stem.to_owned() } else { format!("{stem}_{}", before + 1) }
}
