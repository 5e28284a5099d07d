//! Reads single fields, and reports those that break the specification.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::{Amount, Limits, is_computed};
use crate::formats::data::{Id, Tree, Value};
use crate::model::problem::{closest, quote};
use crate::model::{Problem, Span, Time};

/// Collects every problem of a file. What it returns after an error only serves to find more.
pub(super) struct Reader<'t> {
    pub(super) tree: &'t Tree<'t>,
    /// What the template around the definition knows, if there is one.
    pub(super) limits: Option<Limits<'t>>,
    pub(super) errors: Vec<Problem>,
    pub(super) warnings: Vec<Problem>,
    /// How many machines enclose the current one.
    pub(super) depth: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Object<'t> {
    tree: &'t Tree<'t>,
    fields: &'t [(Id, Id)],
    /// The place that stands for the whole object.
    pub(super) span: Span,
}

#[derive(Clone, Copy)]
pub(super) struct Field<'t> {
    pub(super) name: &'t str,
    pub(super) key: Span,
    pub(super) value: Id,
}

impl<'t> Object<'t> {
    pub(super) fn fields(self) -> impl Iterator<Item = Field<'t>> {
        self.fields.iter().map(move |&(key, value)| Field {
            name: self.tree.text(key).unwrap_or_default(),
            key: self.tree.span(key),
            value,
        })
    }

    /// The field of this name, unless it is absent or null.
    pub(super) fn get(self, name: &str) -> Option<Field<'t>> {
        let is_set = |field: &Field| !matches!(self.tree.value(field.value), Value::Null);
        self.fields().find(|field| field.name == name).filter(is_set)
    }

    pub(super) fn text(self, name: &str) -> Option<&'t str> {
        self.tree.text(self.get(name)?.value)
    }
}

impl<'t> Reader<'t> {
    pub(super) fn new(tree: &'t Tree<'t>, limits: Option<Limits<'t>>) -> Self {
        Self { tree, limits, errors: Vec::new(), warnings: Vec::new(), depth: 0 }
    }

    pub(super) fn refuse(&mut self, span: Span, message: String) {
        self.errors.push(Problem::new(message).at(span, ""));
    }

    /// Reports that a field does not hold what it must.
    pub(super) fn mismatch<T>(&mut self, field: Field<'t>, expected: &str) -> Option<T> {
        let message = format!("{} must be {expected}", quote(field.name));
        self.refuse(self.tree.span(field.value), message);
        None
    }

    /// `owner` starts a sentence, as in "a Task state".
    pub(super) fn required(
        &mut self,
        object: Object<'t>,
        name: &str,
        owner: &str,
    ) -> Option<Field<'t>> {
        let field = object.get(name);
        if field.is_none() {
            self.refuse(object.span, format!("{owner} must have `{name}`"));
        }
        field
    }

    pub(super) fn object(&mut self, field: Field<'t>) -> Option<Object<'t>> {
        match self.tree.value(field.value) {
            Value::Object(fields) => Some(Object { tree: self.tree, fields, span: field.key }),
            _ => self.mismatch(field, "an object"),
        }
    }

    /// The items of a list, each as a field of the list's name.
    pub(super) fn list(&mut self, field: Option<Field<'t>>) -> Vec<Field<'t>> {
        let Some(field) = field else { return Vec::new() };
        let item = |&value: &Id| Field { key: self.tree.span(value), value, ..field };
        match self.tree.value(field.value) {
            Value::List(items) => items.iter().map(item).collect(),
            _ => self.mismatch(field, "a list").unwrap_or_default(),
        }
    }

    /// The items of a list of objects.
    pub(super) fn objects(&mut self, field: Option<Field<'t>>) -> Vec<Object<'t>> {
        let tree = self.tree;
        let items = self.list(field).into_iter();
        let objects = items.filter_map(|item| match tree.value(item.value) {
            Value::Object(fields) => Some(Object { tree, fields, span: item.key }),
            _ => self.mismatch(item, "a list of objects"),
        });
        objects.collect()
    }

    /// The field, after reporting it if it is missing or an empty list.
    pub(super) fn filled(
        &mut self,
        object: Object<'t>,
        name: &str,
        owner: &str,
    ) -> Option<Field<'t>> {
        let field = self.required(object, name, owner)?;
        match self.tree.value(field.value) {
            Value::List(items) if items.is_empty() => self.mismatch(field, "a non-empty list"),
            _ => Some(field),
        }
    }

    pub(super) fn text(&mut self, field: Field<'t>) -> Option<&'t str> {
        self.tree.text(field.value).or_else(|| self.mismatch(field, "a string"))
    }

    /// Reports the fields that are in none of the lists, whose names are separated by spaces. A
    /// misspelt field is an error, since leaving it out could hide time. So is one that holds rules
    /// for errors, or stands in such a rule.
    pub(super) fn check_fields(&mut self, object: Object<'t>, owner: &str, known: &[&str]) {
        let known = || known.iter().flat_map(|names| names.split(' ')).chain(["Comment"]);
        for field in object.fields().filter(|field| known().all(|name| name != field.name)) {
            let message = format!("{} is not a field of {owner}", quote(field.name));
            let problem = Problem::new(message).at(field.key, "");
            match closest(field.name.trim(), known()) {
                Some(meant) if meant != "Comment" => {
                    self.errors.push(problem.help(format!("did you mean `{meant}`?")));
                }
                _ if object.get("ErrorEquals").is_some() || self.holds_rules(field) => {
                    self.errors.push(problem.help("the specification does not allow it here"));
                }
                _ => self.warnings.push(problem.help("it is ignored")),
            }
        }
    }

    fn holds_rules(&self, field: Field<'t>) -> bool {
        let Value::List(items) = self.tree.value(field.value) else { return false };
        items.iter().any(|&item| match self.tree.value(item) {
            Value::Object(fields) => {
                fields.iter().any(|&(key, _)| self.tree.text(key) == Some("ErrorEquals"))
            }
            _ => false,
        })
    }

    /// The number in the field `name`, as `convert` accepts it, or the path in `namePath`.
    pub(super) fn amount<T>(
        &mut self,
        object: Object<'t>,
        name: &str,
        expected: &str,
        convert: impl FnOnce(BigRational) -> Option<T>,
    ) -> Option<Amount<T>> {
        let path = object.fields().find(|field| field.name.strip_suffix("Path") == Some(name));
        let Some(field) = object.get(name) else {
            return path.map(|path| Amount::Open(self.tree.span(path.value)));
        };
        if let Some(path) = path {
            self.refuse(path.key, format!("give `{name}` or `{name}Path`, not both"));
        }
        let open = Amount::Open(self.tree.span(field.value));
        let number = match self.tree.value(field.value) {
            Value::Text(text) => match decimal(text) {
                None if is_computed(text) => return Some(open),
                number => number,
            },
            Value::Computed(_) => return Some(open),
            Value::Object(fields) if self.is_template_function(fields) => return Some(open),
            _ => None,
        };
        let value = number.filter(|it| !it.is_negative()).and_then(convert);
        value.map(Amount::Fixed).or_else(|| self.mismatch(field, expected)).or(Some(open))
    }

    fn is_template_function(&self, fields: &[(Id, Id)]) -> bool {
        let &[(key, _)] = fields else { return false };
        self.tree.text(key).is_some_and(|name| name == "Ref" || name.starts_with("Fn::"))
    }

    pub(super) fn count(&mut self, object: Object<'t>, name: &str) -> Option<Amount<u64>> {
        self.amount(object, name, "a whole number from 0 to 10^18", |number| {
            let count = number.is_integer().then(|| number.to_integer().to_u64())?;
            count.filter(|&count| count <= 10_u64.pow(18))
        })
    }

    pub(super) fn seconds(&mut self, object: Object<'t>, name: &str) -> Option<Amount<Time>> {
        self.amount(object, name, "a number of seconds from 0 to about 584 years", time)
    }

    /// A timeout, which cannot be 0.
    pub(super) fn limit(&mut self, object: Object<'t>, name: &str) -> Option<Amount<Time>> {
        let expected = "a positive number of seconds, up to about 584 years";
        self.amount(object, name, expected, |it| if it.is_zero() { None } else { time(it) })
    }
}

fn time(seconds: BigRational) -> Option<Time> {
    (seconds * BigInt::from(1_000_000_000)).ceil().to_integer().to_u64().map(Time::from_nanos)
}

/// The exact value of a number such as `2`, `1.5` or `6e1`, also as a whole JSONata expression.
pub(in crate::formats) fn decimal(text: &str) -> Option<BigRational> {
    let text = text.trim();
    let text = text.strip_prefix("{%").and_then(|it| it.strip_suffix("%}")).unwrap_or(text).trim();
    let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if digits.len() > 100 || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let exponent = i32::from(exponent.parse::<i8>().ok()?) - fraction.len() as i32;
    let digits: BigInt = format!("{whole}{fraction}").parse().ok()?;
    Some(BigRational::from_integer(10.into()).pow(exponent) * digits)
}
