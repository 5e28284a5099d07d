//! A file's own diagram, for the report: the states of a machine, or the elements of a process.

use serde::Serialize;

use super::{ImportOptions, ReadError};

/// Left, top, width and height.
pub type Bounds = [f64; 4];

/// Shapes and the links between them. A shape comes after the one that it lies in.
#[derive(Clone, Debug, Default)]
pub struct Drawing {
    /// The first is the process or the machine itself, which holds the others that a run starts in.
    pub shapes: Vec<Shape>,
    pub links: Vec<Link>,
}

/// A state, a BPMN element, or a process.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Shape {
    /// The type of a state, or the tag of an element.
    pub kind: String,
    /// The label of its own statement.
    pub id: String,
    pub name: String,
    /// What a task calls, how a Map runs, or the error that a shape throws or catches.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub detail: String,
    /// The start of the span that its statements have.
    #[serde(skip)]
    pub place: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<usize>,
    /// The activity to which a boundary event is attached.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<usize>,
    /// The process that a call activity runs, or that a pool holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<usize>,
    /// Its triggers, markers and flags, which `page/types.js` lists.
    pub marks: Vec<&'static str>,
    /// Lines about its retries and timeouts.
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub placed: Option<Placed>,
}

/// A transition, a flow or an association.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Link {
    pub kind: &'static str,
    /// It is absent where an association ends at something that is no shape, such as a flow.
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub text: String,
    /// The errors that a catcher names.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub catches: Vec<String>,
    #[serde(skip)]
    pub place: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub placed: Option<Placed>,
}

/// Where the file puts a shape or a link. The page lays out whatever lacks this.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Placed {
    /// Which of the file's diagrams it is on.
    pub plane: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Bounds>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub points: Vec<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Bounds>,
}

impl Drawing {
    pub(super) fn add(&mut self, shape: Shape) -> usize {
        self.shapes.push(shape);
        self.shapes.len() - 1
    }
}

/// The diagram of a file, if its format has one.
pub fn drawing(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
) -> Result<Option<Drawing>, ReadError> {
    let options = ImportOptions { drawn: true, ..options.clone() };
    Ok(super::read(file_name, bytes, &options)?.remarks.drawing)
}
