//! Which event catches an error, an escalation or a cancellation.

use super::Lowering;
use crate::formats::bpmn::process::{Code, Element, ElementId, Trigger};

/// A boundary event, or the start of an event subprocess.
#[derive(Clone)]
pub(super) struct Catcher<'t> {
    pub(super) event: &'t Element,
    trigger: &'t Trigger,
    /// The fault that leads to it.
    pub(super) fault: String,
    is_doubtful: bool,
}

impl<'t> Catcher<'t> {
    pub(super) fn all(event: &'t Element, fault: &str) -> Vec<Self> {
        let catcher =
            |trigger| Self { event, trigger, fault: fault.to_owned(), is_doubtful: false };
        event.triggers().iter().map(catcher).collect()
    }

    /// The same catcher, where an engine may pass it by.
    pub(super) fn doubtful(&self) -> Self {
        Self { is_doubtful: true, ..self.clone() }
    }

    /// Whether it surely takes what is thrown, or only perhaps; and whether it takes just anything.
    fn takes(&self, thrown: &Trigger) -> Option<(bool, bool)> {
        let takes = match (self.trigger, thrown) {
            (Trigger::Cancel, Trigger::Cancel) => Some((true, false)),
            (Trigger::Error(own), Trigger::Error(code))
            | (Trigger::Escalation(own), Trigger::Escalation(code)) => match (own, code) {
                (Code::Absent, _) => Some((true, true)),
                (Code::Fixed(own), Code::Fixed(code)) => (own == code).then_some((true, false)),
                _ => Some((false, false)),
            },
            _ => None,
        };
        takes.map(|(is_sure, takes_any)| (is_sure && !self.is_doubtful, takes_any))
    }
}

impl<'t> Lowering<'t> {
    /// The catchers to which a task can lead instead of completing.
    pub(super) fn catchers_of_task(&self, id: ElementId) -> Vec<Catcher<'t>> {
        let all =
            [Trigger::Error(Code::Computed), Trigger::Escalation(Code::Computed), Trigger::Cancel];
        let count =
            if self.element(id).stands_for_scope { all.len() } else { self.has_faults().into() };
        all[..count].iter().flat_map(|it| self.catchers_of(it).0).collect()
    }

    /// The catchers that can take what is thrown here, and whether one of them is sure to.
    pub(super) fn catchers_of(&self, thrown: &Trigger) -> (Vec<Catcher<'t>>, bool) {
        let mut found = Vec::new();
        for level in self.catchers.iter().rev() {
            let matching =
                Vec::from_iter(level.iter().filter_map(|it| Some((it, it.takes(thrown)?))));
            // A catcher that names the code goes before one that names none.
            let is_named = matching.iter().any(|it| it.1 == (true, false));
            let chosen = matching.iter().filter(|(_, (_, takes_any))| !(is_named && *takes_any));
            found.extend(chosen.map(|it| it.0.clone()));
            if matching.iter().any(|(_, (is_sure, _))| *is_sure) {
                return (found, true);
            }
        }
        (found, false)
    }
}
