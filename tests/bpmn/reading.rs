//! What the XML of each dialect is taken to mean, and what is refused.

mod calls;
mod engines;
mod refusals;
mod spellings;
mod timers;

use super::*;
