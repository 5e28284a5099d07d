//! The assumptions of the reader. Each is listed once, with the elements that it is about.

use indexmap::{IndexMap, IndexSet};

use crate::formats::choice::listed;

/// How many elements a sentence names.
const MOST_NAMED: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Note {
    Months,
    Days,
    OtherPools,
    MissingProcess,
    Recursion,
    CalledVersion,
    Opaque,
    Quantities,
    ExternalAttempts,
    ExternalPauses,
    WorkerAttempts,
    DefaultRetries,
    Delegates,
    CodeOfTask,
    CodeElsewhere,
    JobListeners,
    Broadcast,
    TerminatesInstances,
}

#[derive(Default)]
pub(super) struct Notes(IndexMap<Note, IndexSet<String>>);

impl Notes {
    pub(super) fn add(&mut self, note: Note, id: &str) {
        self.0.entry(note).or_default().insert(id.to_owned());
    }

    pub(super) fn sentences(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(note, ids)| {
            let ids: Vec<&str> = ids.iter().map(String::as_str).collect();
            note.wording().replace("{}", &listed(&ids, MOST_NAMED))
        })
    }
}

impl Note {
    fn wording(self) -> &'static str {
        match self {
            Self::Months => "A month lasts from 28 to 31 days, and a year 365 or 366.",
            Self::Days => "A day lasts 24 hours, also when the clocks change.",
            Self::OtherPools => {
                "The analysis leaves out {} of the same file. A message from another process is a \
                 wait with a response time of its own."
            }
            Self::MissingProcess => {
                "The given files do not show what is called by {}, so one response time stands for \
                 all of such a call."
            }
            Self::Recursion => {
                "The recursion at {} is not followed, so one response time stands for all of such a \
                 call."
            }
            Self::CalledVersion => "The engine runs the version of {} that is in the given files.",
            Self::Opaque => "One response time stands for all that happens inside {}.",
            Self::Quantities => {
                "One token starts an activity and one leaves it, whatever quantities are set on {}."
            }
            Self::ExternalAttempts => {
                "A worker decides on the retries of {}. They count as one attempt, whose response \
                 time includes them; `--loop-bound ID.attempts=N` counts them one by one."
            }
            Self::ExternalPauses => {
                "The response time of each attempt of {} includes the pause before it, and any \
                 wait for an expired lock."
            }
            Self::WorkerAttempts => {
                "A worker uses up one retry with each failure. The response time of an attempt \
                 includes any back-off that the worker sets, and any job timeouts, which use up no \
                 retry."
            }
            Self::DefaultRetries => {
                "A job with no retry cycle in the file is retried as in the engine's default \
                 configuration."
            }
            Self::Delegates => {
                "The code of a synchronous task finishes its work before it returns, and does not \
                 leave the task waiting for a signal."
            }
            Self::CodeOfTask => {
                "The response time of {} includes its listeners and the scripts of its mappings."
            }
            Self::CodeElsewhere => {
                "The listeners and scripts of {} take no time, beyond any overhead."
            }
            Self::JobListeners => "The jobs of the listeners of {} never run out of retries.",
            Self::Broadcast => {
                "Throwing the signal of {} takes no time, although the engine runs its receivers \
                 on the same thread."
            }
            Self::TerminatesInstances => {
                "The other instances of a multi-instance activity count as running on after {}."
            }
        }
    }
}
