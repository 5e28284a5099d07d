//! Drives the real binary, and the real server over a loopback socket.
#![cfg(test)]

mod advice;
mod analyses;
mod bpmn;
mod comparison;
mod failures;
mod files;
mod harness;
mod isolation;
mod lifecycle;
mod models;
mod monitor;
mod network;
mod other_files;
mod planning;
mod python;
mod registry;
mod remote;
mod runtime;
mod scale;
mod simulation;
mod templates;
mod terminal;
mod workflows;
