//! BPMN processes, through the library.

#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod oracle;
mod reading;
