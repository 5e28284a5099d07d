//! A workflow calls other services and promises an answer within a deadline. Punctual derives which
//! response times of those services keep that promise, and tells a running instance whether it is
//! still on time.
//!
//! ```
//! use punctual::{Analysis, Query, Time};
//!
//! let text = b"workflow quote { deadline 3s; invoke Price; invoke Tax }";
//! let model = punctual::read("quote.ltc", text, &Default::default())?.model;
//! let analysis = Analysis::synthesize(&model, &Default::default())?;
//! assert_eq!(analysis.sltc().to_string(), "Price + Tax <= 3s");
//!
//! // The longest that each service may take is its *stipulated* time.
//! let stipulated = vec![("Price".into(), "2s".parse()?), ("Tax".into(), "500ms".parse()?)];
//! let check = analysis.check(&Query { stipulated, ..Query::default() })?;
//! assert!(check.is_satisfied());
//! assert_eq!(check.worst_case, Some(Time::from_millis(2500)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! From there, a [`Tracker`] follows a run, a [`Planner`] chooses providers and timeouts, and a
//! [`Comparison`] tells whether a new version asks more of its services. [`monitor`] keeps a run's
//! clock and asks a server, and [`proto`] has the gRPC clients.
//!
//! If you only check in process, depend on `punctual-core` instead. It has all items at the top of
//! this crate, and builds without Z3, an async runtime or a database driver.

mod api;
pub mod cli;
mod isolation;
#[cfg(doctest)]
mod manual;
pub mod monitor;
pub mod proto;
mod server;
mod store;
mod worker;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use punctual_core::fuzzing;
#[doc(inline)]
pub use punctual_core::{
    Admission, Analysis, CallLimit, Check, Comparison, Constraint, Cost, DecodeError, Diagnostic,
    Engine, Estimate, Event, EventInfo, Experiment, Format, ImportOptions, Limit, Limits, Model,
    Node, Options, ParseCostError, ParseTimeError, PlanError, Planner, Position, Progress,
    Provider, ProviderChanges, Query, QueryError, ReadError, Relation, Results, Rltc, Selection,
    Semantics, SimulationError, Source, State, StateKind, Step, StepKind, Switch, SynthesisError,
    Tally, Time, Timeout, Tolerance, Tracker, Transition, Violation, Witness, read, references,
    to_ltc, workflows,
};
