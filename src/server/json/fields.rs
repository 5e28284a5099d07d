//! Tells the fields that JSON shows as objects from those that it shows as single values.

use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};

/// The type of a field's messages or map entries, unless they have a form of their own in JSON, as a
/// duration does.
pub(super) fn nested(field: &FieldDescriptor) -> Option<MessageDescriptor> {
    match field.kind() {
        Kind::Message(message) if message.package_name() != "google.protobuf" => Some(message),
        _ => None,
    }
}

/// Whether a field, or the value of a map's entry, is a stipulated time, and so may be "never".
pub(super) fn takes_never(field: &FieldDescriptor) -> bool {
    let is_value = field.name() == "value" && field.parent_message().name() == "StipulatedEntry";
    is_value || field.name() == "default_time"
}
