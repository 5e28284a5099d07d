//! What must hold for any input to a parser. A target panics where it does not.

mod bpmn;
mod state_id;
mod template;
mod workflow;

use punctual_core::{Format, Time};

/// Checks one input.
pub type Target = fn(&[u8]);

/// The target of this name.
pub fn target(name: &str) -> Option<Target> {
    Some(match name {
        "ltc" => |bytes| workflow::check(bytes, Format::Ltc),
        "bpel" => |bytes| workflow::check(bytes, Format::Bpel),
        "bpmn" => bpmn::check,
        "asl" => |bytes| workflow::check(bytes, Format::Asl),
        "template" => template::check,
        "duration" => duration,
        "table" => punctual_core::fuzzing::table,
        "state_id" => state_id::check,
        _ => return None,
    })
}

fn duration(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Ok(time) = text.parse::<Time>() {
        assert_eq!(time.to_string().parse::<Time>().ok(), Some(time));
    }
    // Only a timer can be a range, or count months and years.
    workflow::read(format!("workflow w {{ wait {text} }}").as_bytes());
}
