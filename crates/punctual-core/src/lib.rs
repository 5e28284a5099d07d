#![doc = include_str!("../README.md")]
#![cfg_attr(not(feature = "z3"), allow(dead_code, reason = "what only the solver's users call"))]

mod analysis;
mod constraint;
mod formats;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
#[doc(hidden)]
pub mod internal;
mod lint;
mod model;
mod planning;
#[cfg(feature = "z3")]
#[doc(hidden)]
mod report;
mod simulation;

pub use analysis::{
    Analysis, Check, DecodeError, Event, Options, Position, Progress, Query, QueryError, Rltc,
    Semantics, State, StateKind, Step, StepKind, SynthesisError, Timeout, Tolerance, Tracker,
    Transition, Violation,
};
pub use constraint::{Constraint, Node};
pub use formats::{
    Diagnostic, Engine, Format, ImportOptions, ReadError, Source, read, references, to_ltc,
    workflows,
};
pub use model::{EventInfo, Model, ParseTimeError, Time};
pub use planning::{
    Admission, CallLimit, Cost, Limit, Limits, ParseCostError, PlanError, Planner, Provider,
    Selection, Switch,
};
#[cfg(feature = "z3")]
pub use planning::{Comparison, ProviderChanges, Relation, Witness};
pub use simulation::{Estimate, Experiment, Results, SimulationError, Tally};
