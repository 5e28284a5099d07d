//! Describes the JSON routes in OpenAPI 3.1, from the descriptors and their comments.

use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor, MethodDescriptor};
use serde_json::{Map, Value, json};

use super::fields::takes_never;

/// The document for `methods`, whose errors are of the type `status`.
pub(in crate::server) fn openapi<'a>(
    methods: impl Iterator<Item = &'a MethodDescriptor>,
    status: &MessageDescriptor,
) -> Value {
    let mut schemas = Schemas::default();
    let paths = Map::from_iter(methods.map(|method| {
        let service = method.parent_service();
        let mut body = |kind, description: &str| {
            let schema = schemas.of(Kind::Message(kind));
            json!({"description": description, "content": {"application/json": {"schema": schema}}})
        };
        let mut operation = json!({
            "operationId": format!("{}_{}", service.name(), method.name()),
            "tags": [service.name()],
            "requestBody": body(method.input(), "The request, which may be sent in gzip."),
            "responses": {
                "200": body(method.output(), "The answer."),
                "default": body(status.clone(), "An error, with its reason among the details."),
            },
        });
        describe(&mut operation, &method.parent_file(), method.path());
        (format!("/{}/{}", service.full_name(), method.name()), json!({"post": operation}))
    }));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Punctual",
            "description": env!("CARGO_PKG_DESCRIPTION"),
            "version": env!("CARGO_PKG_VERSION"),
        },
        "paths": paths,
        // Whether a token is needed depends on the server's settings.
        "security": [{"token": []}, {}],
        "components": {
            "schemas": schemas.0,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    })
}

/// Adds the comment that stands before the item at `path` of `file`, if there is one.
fn describe(object: &mut Value, file: &FileDescriptor, path: &[i32]) {
    let mut places =
        file.file_descriptor_proto().source_code_info.iter().flat_map(|it| &it.location);
    let comment = places.find(|it| it.path == path).and_then(|it| it.leading_comments.as_ref());
    if let Some(comment) = comment {
        object["description"] = Vec::from_iter(comment.split_whitespace()).join(" ").into();
    }
}

/// The messages and enums that have been referred to, by their full names.
#[derive(Default)]
struct Schemas(Map<String, Value>);

impl Schemas {
    fn of(&mut self, kind: Kind) -> Value {
        let typed = |kind, format| json!({"type": kind, "format": format});
        match kind {
            Kind::Bool => json!({"type": "boolean"}),
            Kind::String => json!({"type": "string"}),
            Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
            Kind::Float => typed("number", "float"),
            Kind::Double => typed("number", "double"),
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => typed("integer", "int32"),
            Kind::Uint32 | Kind::Fixed32 => typed("integer", "int64"),
            // A JSON number would lose digits.
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => typed("string", "int64"),
            Kind::Uint64 | Kind::Fixed64 => typed("string", "uint64"),
            Kind::Enum(values) => self.named(values.full_name(), |_| {
                let names = Vec::from_iter(values.values().map(|it| it.name().to_owned()));
                let mut schema = json!({"type": "string", "enum": names});
                describe(&mut schema, &values.parent_file(), values.path());
                schema
            }),
            Kind::Message(message) => match message.full_name() {
                "google.protobuf.Duration" => {
                    json!({"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]{1,9})?s$", "examples": ["0.5s"]})
                }
                "google.protobuf.Timestamp" => typed("string", "date-time"),
                "google.protobuf.Any" => json!({
                    "type": "object",
                    "properties": {"@type": {"type": "string"}},
                    "additionalProperties": true,
                }),
                name => self.named(name, |schemas| schemas.message(&message)),
            },
        }
    }

    fn named(&mut self, name: &str, schema: impl FnOnce(&mut Self) -> Value) -> Value {
        if !self.0.contains_key(name) {
            // A message may hold itself.
            self.0.insert(name.to_owned(), Value::Null);
            self.0[name] = schema(self);
        }
        json!({"$ref": format!("#/components/schemas/{name}")})
    }

    /// Further properties stay allowed, so that a generated client takes the fields of later releases.
    fn message(&mut self, message: &MessageDescriptor) -> Value {
        let fields = message.fields().map(|it| (it.json_name().to_owned(), self.field(&it)));
        let mut schema = json!({"type": "object", "properties": Map::from_iter(fields)});
        describe(&mut schema, &message.parent_file(), message.path());
        schema
    }

    fn field(&mut self, field: &FieldDescriptor) -> Value {
        let mut schema = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                let values = self.value(&entry.map_entry_value_field());
                json!({"type": "object", "additionalProperties": values})
            }
            kind if field.is_list() => json!({"type": "array", "items": self.of(kind)}),
            _ => self.value(field),
        };
        describe(&mut schema, &field.parent_file(), field.path());
        schema
    }

    fn value(&mut self, field: &FieldDescriptor) -> Value {
        let mut schema = self.of(field.kind());
        if let Some(Value::String(pattern)) =
            schema.get_mut("pattern").filter(|_| takes_never(field))
        {
            pattern.push_str("|^never$");
        }
        schema
    }
}
