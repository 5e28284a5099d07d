//! What commands read and write: files, the terminal and a server.

pub(super) mod analysis;
pub(super) mod candidates;
pub(super) mod client;
mod credentials;
pub(super) mod csv;
pub(super) mod file;
pub(super) mod infeasible;
pub(super) mod other_files;
pub(super) mod output;
pub(super) mod overhead;
pub(super) mod progress;
pub(super) mod unpack;
pub(super) mod workflows;
