//! The gRPC services, and the translation between their messages and the core.
//!
//! Each folder imports only from those above it:
//!
//! - [`wire`] checks fields, and translates to and from protobuf.
//! - [`answer`] turns requests into responses without I/O. The command line uses it too.
//! - [`state`] has what the services share: caches, threads and memory.
//! - [`solver`] has child processes answer what needs Z3 or a long search.
//! - [`rpc`] has the services.

mod answer;
mod rpc;
mod solver;
mod state;
mod wire;

pub(crate) use answer::advice::Follower;
pub(crate) use answer::analysis::NamedAnalysis;
pub(crate) use answer::comparison::compare_files;
pub(crate) use answer::file::ParsedFile;
pub(crate) use answer::verdict::is_incident;
pub(crate) use rpc::{Capacity, ReadOnly, services};
pub(crate) use solver::answer_for;
pub(crate) use state::memory;
pub(crate) use wire::convert::{
    duration, import_options, options_in_force, spread, tag_name, time,
};
pub(crate) use wire::error::ApiError;
pub(crate) use wire::limits::{
    MAX_FILE_BYTES, MAX_PROVIDERS, MAX_REQUEST_MIB, MAX_SEARCH_TIME, ensure_files_fit, search_time,
};
