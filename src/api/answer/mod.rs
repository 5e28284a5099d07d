//! Turns requests into responses, without a store or a socket.
//!
//! The server, its child processes and the command line all answer through this code, so a file and
//! a server give the same answers. A [`file::ParsedFile`] is analysed into an
//! [`analysis::NamedAnalysis`], to which each of the other files adds the methods for its requests.

pub(super) mod advice;
pub(super) mod analysis;
mod budgets;
mod choices;
pub(super) mod comparison;
mod failures;
pub(super) mod file;
mod offers;
mod overhead;
pub(super) mod verdict;
