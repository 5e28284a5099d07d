//! Encodes a request while it reads its JSON.
//!
//! An unknown field is an error, and so is one that comes twice, under either of its names: to drop
//! a misspelt `elapsed`, or to keep the shorter of two times, could call a late run safe.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt::{self, Display};

use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint};
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MessageDescriptor};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::fields::{nested, takes_never};
use crate::Time;
use crate::api::{ApiError, MAX_PROVIDERS, duration};
use crate::proto::ErrorReason;
use crate::server::weight::{MAX_ITEMS, MAX_STRING_BYTES, too_long, too_much};
use crate::server::wire::{PREFIX_BYTES, write_prefix};
use punctual_core::internal::quote;

/// The gRPC message for `json`, with its prefix.
pub(in crate::server) fn from_json(
    kind: &MessageDescriptor,
    json: &[u8],
) -> Result<Vec<u8>, ApiError> {
    let json = if json.trim_ascii().is_empty() { b"{}" } else { json };
    let (mut frame, excess) = (vec![0; PREFIX_BYTES], Cell::new(None));
    let mut reader = serde_json::Deserializer::from_slice(json);
    let request = Reader { slot: Slot::Message(kind), encoded: &mut frame, excess: &excess };
    if let Err(error) = request.deserialize(&mut reader).and_then(|_| reader.end()) {
        let mut message = format!("the body is not a valid {} in JSON: {error}", kind.name());
        if message.contains("parse duration") {
            message += "; a duration is a string in seconds, such as \"0.5s\"";
        }
        return Err(excess.take().unwrap_or(ApiError::new(ErrorReason::InvalidRequest, message)));
    }
    write_prefix(&mut frame);
    Ok(frame)
}

/// The place in the request that a JSON value fills.
#[derive(Clone, Copy)]
enum Slot<'a> {
    /// The request itself.
    Message(&'a MessageDescriptor),
    /// All of a field, which may be `null`.
    Field(&'a FieldDescriptor),
    /// One item of a list, or the value of a map's entry.
    Item(&'a FieldDescriptor),
}

/// Reads one JSON value, and appends it to `encoded`.
struct Reader<'a> {
    slot: Slot<'a>,
    encoded: &'a mut Vec<u8>,
    /// Carries the error of an exceeded limit past serde, which would report it as bad JSON.
    excess: &'a Cell<Option<ApiError>>,
}

fn append(field: &FieldDescriptor, content: &[u8], encoded: &mut Vec<u8>) {
    encode_key(field.number(), WireType::LengthDelimited, encoded);
    encode_varint(content.len() as u64, encoded);
    encoded.extend_from_slice(content);
}

impl Reader<'_> {
    fn refuse<E: Error>(&self, excess: ApiError) -> E {
        self.excess.set(Some(excess));
        E::custom("")
    }

    /// Ends the reading of a list or a map that alone has more than a request may.
    fn too_many<E: Error>(&self, field: &FieldDescriptor) -> E {
        self.refuse(too_much(format_args!("more than {MAX_ITEMS} entries, at `{}`", field.name())))
    }

    /// Says what was expected, without quoting what may be long.
    fn unexpected<E: Error>(&self, found: impl Display) -> E {
        E::custom(format_args!("found {found}, expected {}", self as &dyn serde::de::Expected))
    }

    /// The field that takes a single value here, if one does.
    fn single(&self) -> Option<&FieldDescriptor> {
        match self.slot {
            Slot::Field(field) if !field.is_list() && !field.is_map() => Some(field),
            Slot::Item(field) => Some(field),
            _ => None,
        }
    }

    /// Has prost-reflect read a message with only this value.
    fn scalar<E: Error>(self, value: Value) -> Result<bool, E> {
        let Some(field) = self.single().filter(|field| nested(field).is_none()) else {
            return Err(self.unexpected("a single value"));
        };
        let value = if field.is_list() { Value::Array(vec![value]) } else { value };
        let member = Value::Object(Map::from_iter([(field.json_name().to_owned(), value)]));
        let message = DynamicMessage::deserialize(field.parent_message().clone(), member);
        let message =
            message.map_err(|e| E::custom(format_args!("`{}`: {e}", field.json_name())))?;
        message.encode(self.encoded).map_err(E::custom)?;
        Ok(true)
    }

    fn fields<'de, A: MapAccess<'de>>(
        &self,
        kind: &MessageDescriptor,
        mut members: A,
        encoded: &mut Vec<u8>,
    ) -> Result<(), A::Error> {
        // The fields so far, each with whether its value was other than `null`.
        let mut seen = Vec::<(FieldDescriptor, bool)>::new();
        while let Some(name) = members.next_key::<String>()? {
            let field =
                kind.get_field_by_json_name(&name).or_else(|| kind.get_field_by_name(&name));
            let Some(field) = field else {
                return Err(Error::custom(format_args!("there is no field {}", quote(&name))));
            };
            if seen.iter().any(|(seen, _)| *seen == field) {
                return Err(Error::custom(format_args!("the field `{name}` comes twice")));
            }
            let value = Reader { slot: Slot::Field(&field), encoded, excess: self.excess };
            let is_set = members.next_value_seed(value)?;
            if let Some(oneof) = field.containing_oneof().filter(|_| is_set)
                && let Some((other, _)) =
                    seen.iter().find(|(it, is_set)| *is_set && oneof.fields().any(|one| one == *it))
            {
                let other = other.json_name();
                return Err(Error::custom(format_args!(
                    "`{name}` cannot be combined with `{other}`"
                )));
            }
            seen.push((field, is_set));
        }
        Ok(())
    }

    fn entries<'de, A: MapAccess<'de>>(
        self,
        field: &FieldDescriptor,
        entry: &MessageDescriptor,
        mut members: A,
    ) -> Result<(), A::Error> {
        let (key, value) = (entry.map_entry_key_field(), entry.map_entry_value_field());
        let (mut seen, mut encoded, excess) = (HashSet::new(), Vec::new(), self.excess);
        while let Some(name) = members.next_key::<String>()? {
            if seen.len() == MAX_ITEMS {
                return Err(self.too_many(field));
            }
            encoded.clear();
            Reader { slot: Slot::Item(&key), encoded: &mut encoded, excess }.visit_str(&name)?;
            if let Some(name) = seen.replace(name) {
                return Err(Error::custom(format_args!("{} comes twice", quote(&name))));
            }
            let value = Reader { slot: Slot::Item(&value), encoded: &mut encoded, excess };
            members.next_value_seed(value)?;
            append(field, &encoded, self.encoded);
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    /// Whether it is not `null`.
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($kind:ty)),*) => {
        $(fn $visit<E: Error>(self, value: $kind) -> Result<bool, E> { self.scalar(value.into()) })*
    };
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = bool;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, field) = match self.slot {
            Slot::Message(_) => return formatter.write_str("an object"),
            Slot::Field(field) if field.is_list() => ("a list", field),
            Slot::Field(field) | Slot::Item(field) => {
                (if nested(field).is_some() { "an object" } else { "a single value" }, field)
            }
        };
        write!(formatter, "{kind} for `{}`", field.json_name())
    }

    scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn visit_str<E: Error>(self, text: &str) -> Result<bool, E> {
        match self.single() {
            Some(field) if text.len() > MAX_STRING_BYTES && field.kind() != Kind::Bytes => {
                Err(self.refuse(too_long(field.name())))
            }
            Some(field) if text == "never" && takes_never(field) => {
                self.scalar(duration(Time::NEVER).to_string().into())
            }
            _ => self.scalar(text.into()),
        }
    }

    fn visit_unit<E: Error>(self) -> Result<bool, E> {
        matches!(self.slot, Slot::Field(_)).then_some(false).ok_or_else(|| self.unexpected("null"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<bool, A::Error> {
        let (field, excess) = match self.slot {
            Slot::Field(field) if field.is_list() => (field, self.excess),
            _ => return Err(self.unexpected("a list")),
        };
        for _ in 0..=MAX_ITEMS.max(MAX_PROVIDERS) {
            let item = Reader { slot: Slot::Item(field), encoded: self.encoded, excess };
            if items.next_element_seed(item)?.is_none() {
                return Ok(true);
            }
        }
        Err(self.too_many(field))
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<bool, A::Error> {
        let field = match self.slot {
            Slot::Message(kind) => {
                let mut encoded = std::mem::take(self.encoded);
                self.fields(kind, members, &mut encoded)?;
                *self.encoded = encoded;
                return Ok(true);
            }
            Slot::Field(field) | Slot::Item(field) => field,
        };
        match nested(field) {
            Some(entry) if field.is_map() => self.entries(field, &entry, members)?,
            Some(kind) if self.single().is_some() => {
                let mut encoded = Vec::new();
                self.fields(&kind, members, &mut encoded)?;
                append(field, &encoded, self.encoded);
            }
            _ => return Err(self.unexpected("an object")),
        }
        Ok(true)
    }
}
