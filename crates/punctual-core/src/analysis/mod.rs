//! Synthesis of the constraints, and checks against them.

mod admission;
mod advice;
mod answer;
mod assume;
mod check;
mod encoding;
mod error;
mod failures;
mod infeasible;
mod locate;
mod lts;
mod options;
mod paper;
mod program;
mod query;
mod reason;
mod reported;
mod run;
mod state_id;
mod tracker;
mod wall_clock;
pub(crate) mod wording;

use std::ops::ControlFlow;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(crate) use advice::{AdviceInput, AdvisedCall};
pub use answer::{
    Check, Rltc, State, StateKind, Step, StepKind, Timeout, Tolerance, Transition, Violation,
};
pub use error::{DecodeError, QueryError, SynthesisError};
pub use options::{Options, Progress, Semantics};
pub use program::MAX_FAILURES;
pub use query::{Event, Position, Query};
pub use tracker::Tracker;
pub use wall_clock::MAX_STEPS as MAX_PATH_STEPS;
#[cfg(feature = "z3")]
pub(crate) use wall_clock::{Trace, Traces};

use self::paper::Paper;
use self::program::Program;
use self::state_id::Naming;
use self::wall_clock::{WallClock, WhichRun};
use crate::constraint::Constraint;
use crate::model::{Model, Time};

/// The constraints of one model under one semantics and deadline.
///
/// ```
/// use punctual_core::{Analysis, ImportOptions, Options, Query, Time};
///
/// let text = b"workflow quote { deadline 3s; invoke Price; invoke Tax }";
/// let source = punctual_core::read("quote.ltc", text, &ImportOptions::default())?;
/// let analysis = Analysis::synthesize(&source.model, &Options::default())?;
/// assert_eq!(analysis.sltc().to_string(), "Price + Tax <= 3s");
///
/// let stipulated = vec![("Price".into(), "2s".parse()?), ("Tax".into(), "500ms".parse()?)];
/// let check = analysis.check(&Query { stipulated, ..Query::default() })?;
/// assert!(check.is_satisfied());
/// assert_eq!(check.worst_case, Some(Time::from_millis(2500)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Analysis {
    synthesis: Synthesis,
    dnf: OnceLock<Option<Constraint>>,
    /// Follows runs in the model's detailed form, if that is another than the one analysed. It has
    /// no bounds of its own.
    detailed: Option<Box<Analysis>>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Synthesis {
    program: Program,
    deadline: Time,
    naming: Naming,
    /// Under `paper` this has no states, and backs up the checks.
    wall_clock: WallClock,
    paper: Option<Paper>,
}

impl Analysis {
    /// Builds the transition system and the constraint of every state.
    pub fn synthesize(model: &Model, options: &Options) -> Result<Self, SynthesisError> {
        Self::synthesize_observed(model, options, |_| ControlFlow::Continue(()))
    }

    /// Like [`Analysis::synthesize`], reporting often to `observer`, which may stop the work.
    pub fn synthesize_observed(
        model: &Model,
        options: &Options,
        mut observer: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Self, SynthesisError> {
        let deadline = options.deadline.or(model.deadline()).ok_or(SynthesisError::NoDeadline)?;
        Self::ensure_defined(model, options)?;
        let (options, chosen) = (&options.over(model), options.choose(model));
        let timeout = chosen.workflow().timeout.filter(|_| options.must_succeed);
        let deadline = deadline.min(timeout.unwrap_or(deadline));
        let program = Program::compile(chosen, options);
        let max_states = options.max_states.unwrap_or(options.semantics.default_max_states());
        let (paper, max_states) = match options.semantics {
            Semantics::WallClock => (None, max_states as usize),
            Semantics::Paper if !cfg!(feature = "z3") => return Err(SynthesisError::NeedsZ3),
            Semantics::Paper => (
                Some(Paper::synthesize(&program, deadline, max_states as usize, &mut observer)?),
                0,
            ),
        };
        let wall_clock = WallClock::synthesize(&program, max_states, &mut observer)?;
        let naming = Naming::of(&program, options.semantics);
        let synthesis = Synthesis { program, deadline, naming, wall_clock, paper };
        let detailed = Some(model.detailed()).filter(|&it| !std::ptr::eq(it, chosen));
        let detailed =
            detailed.map(|it| Self::without_bounds(Program::compile(it, options), deadline));
        Ok(Self { synthesis, dnf: OnceLock::new(), detailed })
    }

    fn without_bounds(program: Program, deadline: Time) -> Box<Self> {
        let (naming, wall_clock) = (Naming::none(), WallClock::empty());
        let synthesis = Synthesis { program, deadline, naming, wall_clock, paper: None };
        Box::new(Self { synthesis, dnf: OnceLock::new(), detailed: None })
    }

    /// Refuses a construct or an option that the semantics does not define.
    #[doc(hidden)]
    pub fn ensure_defined(model: &Model, options: &Options) -> Result<(), SynthesisError> {
        match options.semantics {
            Semantics::WallClock => Ok(()),
            Semantics::Paper => {
                paper::ensure_supported(options.choose(model), &options.over(model))
            }
        }
    }

    /// The semantics.
    pub fn semantics(&self) -> Semantics {
        if self.is_paper() { Semantics::Paper } else { Semantics::WallClock }
    }

    #[doc(hidden)]
    pub fn is_paper(&self) -> bool {
        self.synthesis.paper.is_some()
    }

    /// The deadline.
    pub fn deadline(&self) -> Time {
        self.synthesis.deadline
    }

    /// The services whose response times the constraints speak of.
    pub fn parameters(&self) -> &[String] {
        self.synthesis.program.parameters()
    }

    /// Why the sLTC may be stronger than it need be; empty if it is the weakest possible.
    pub fn inexact(&self) -> Vec<String> {
        let Synthesis { program, wall_clock, paper, .. } = &self.synthesis;
        match paper {
            Some(_) => vec![reason::PAPER_IS_INEXACT.to_owned()],
            None => wall_clock.inexact(program),
        }
    }

    /// The number of states, if they are enumerated.
    pub fn state_count(&self) -> Option<usize> {
        self.size().map(|(states, _)| states)
    }

    /// The number of transitions, if the states are enumerated.
    pub fn transition_count(&self) -> Option<usize> {
        self.size().map(|(_, transitions)| transitions)
    }

    /// The static local time constraint: what the response times must meet before a run.
    pub fn sltc(&self) -> Constraint {
        let Synthesis { program, deadline, wall_clock, paper, .. } = &self.synthesis;
        match paper {
            Some(paper) => paper.sltc(program),
            None => wall_clock.constraint(program, WhichRun::Unstarted, *deadline, true).0,
        }
    }

    /// The sLTC in minimal disjunctive normal form, if that is small. This needs the feature `z3`.
    /// The first call does the work, and [`Analysis::to_bytes`] keeps the result.
    #[cfg(feature = "z3")]
    pub fn sltc_dnf(&self) -> Option<&Constraint> {
        self.dnf.get_or_init(|| self.sltc().to_dnf()).as_ref()
    }

    fn size(&self) -> Option<(usize, usize)> {
        match &self.synthesis.paper {
            Some(paper) => Some(paper.edges().size()),
            None => self.synthesis.wall_clock.states().map(|states| states.edges.size()),
        }
    }
}
