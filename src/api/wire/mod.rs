//! Checks the fields of requests, and translates between protobuf and the core's types.

pub(super) mod constraint;
pub(super) mod convert;
pub(super) mod error;
pub(super) mod limits;
pub(super) mod options;
pub(super) mod providers;
