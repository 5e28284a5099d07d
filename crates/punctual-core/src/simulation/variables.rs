//! The variables of a run, and the conditions on them.

use rustc_hash::FxHashMap;

use crate::model::tree::statements;
use crate::model::{Activity, Block, Condition, Operand, Value, Variable, deeper};

/// `None` is unknown.
#[derive(Clone)]
pub(super) struct Variables<'m>(FxHashMap<&'m str, Option<&'m Value>>);

impl<'m> Variables<'m> {
    pub(super) fn new(declared: &'m [Variable]) -> Self {
        Self(declared.iter().map(|it| (it.name.as_str(), it.initial.as_ref())).collect())
    }

    pub(super) fn set(&mut self, name: &'m str, value: Option<&'m Value>) {
        self.0.insert(name, value);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Makes unknown what differs in `other`, and tells whether that has changed anything.
    pub(super) fn keep_common(&mut self, other: &Self) -> bool {
        let differing = self.0.iter_mut().filter(|(name, own)| other.0.get(*name) != Some(own));
        differing.filter_map(|(_, own)| own.take()).count() > 0
    }

    /// Makes unknown what the block may change. Each of its statements adds to `steps`.
    pub(super) fn forget_changes(&mut self, block: &'m Block, steps: &mut usize) {
        for statement in statements(block) {
            *steps += 1;
            if let Activity::Set { variable, value } = &statement.activity {
                self.0
                    .entry(variable)
                    .and_modify(|own| *own = own.filter(|&it| Some(it) == value.as_ref()));
            }
        }
    }

    /// The condition's value, or `None` if it is unknown. Each of its terms adds to `steps`.
    pub(super) fn decide(&self, condition: &'m Condition, steps: &mut usize) -> Option<bool> {
        *steps += 1;
        match condition {
            Condition::Unknown(_) => None,
            Condition::Is(operand) => Some(*self.value(operand)? == Value::Bool(true)),
            Condition::Compare(left, comparison, right) => {
                Some(comparison.holds(self.value(left)?.cmp(self.value(right)?)))
            }
            Condition::Not(inner) => deeper(|| self.decide(inner, steps)).map(|truth| !truth),
            Condition::All(parts) | Condition::Any(parts) => {
                let decisive = matches!(condition, Condition::Any(_));
                let mut truth = Some(!decisive);
                for part in parts {
                    match deeper(|| self.decide(part, steps)) {
                        None => truth = None,
                        Some(value) if value == decisive => return Some(decisive),
                        Some(_) => {}
                    }
                }
                truth
            }
        }
    }

    fn value(&self, operand: &'m Operand) -> Option<&'m Value> {
        match operand {
            Operand::Variable(name) => *self.0.get(name.as_str())?,
            Operand::Literal(value) => Some(value),
        }
    }
}
