//! Imports WS-BPEL 2.0, its 2004 draft and BPEL4WS 1.1, as `docs/reference/bpel.md` describes.
//!
//! [`read`] checks the XML and turns every dialect into one [`tree`]. [`links`] works out what the
//! links mean for it, and [`reach`] what each `compensate` can call. [`lower`] then builds the
//! model, and may visit a part of the tree many times.

mod certain;
mod fault;
mod graph;
mod links;
mod lower;
mod names;
mod reach;
mod read;
mod terms;
mod timeouts;
mod tree;
mod xpath;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::{Draft, ImportOptions, xml};
use crate::model::Problem;

pub(super) fn import(text: &str, options: &ImportOptions) -> Result<Draft, Vec<Problem>> {
    let document = xml::parse(text).map_err(|problem| vec![problem])?;
    let mut import = Import {
        options,
        draft: Draft::default(),
        assumptions: IndexSet::new(),
        labels: names::Names::default(),
        partners: Partners::default(),
    };
    let mut tree = read::process(document.root_element(), &mut import).map_err(|it| vec![it])?;
    links::resolve(&mut tree, &mut import.draft.errors);
    reach::resolve(&mut tree);
    timeouts::resolve(&mut tree);
    lower::process(&tree, &mut import).map_err(|problem| vec![problem])?;
    let Import { mut draft, assumptions, .. } = import;
    draft.assumptions.splice(..0, assumptions);
    if options.lenient {
        terms::keep(&tree, &mut draft.remarks.terms);
    }
    Ok(draft)
}

/// For each service name, its partner link.
type Partners = FxHashMap<String, String>;

/// What the stages of an import share.
struct Import<'a> {
    options: &'a ImportOptions,
    draft: Draft,
    assumptions: IndexSet<String>,
    labels: names::Names,
    partners: Partners,
}

impl Import<'_> {
    fn assume(&mut self, sentence: &str) {
        if !self.assumptions.contains(sentence) {
            self.assumptions.insert(sentence.to_owned());
        }
    }
}
