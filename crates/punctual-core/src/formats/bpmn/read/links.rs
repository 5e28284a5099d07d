//! Joins each link event that throws to the one that catches.

use rustc_hash::FxHashMap;

use super::Reader;
use super::graph::Members;
use super::tag::Tag;
use crate::formats::bpmn::process::{ElementId, Flow, Guard};
use crate::model::problem::quote;

impl Reader<'_> {
    pub(super) fn links(&mut self, members: &Members) {
        let (throws, catches): (Vec<_>, Vec<_>) = (members.links.iter().copied())
            .partition(|&(at, _)| members.tag(at).kind() == "intermediateThrowEvent");
        let mut targets = FxHashMap::<_, Vec<ElementId>>::default();
        for (at, definition) in catches {
            for name in names(members.tag(at), definition) {
                targets.entry((members.home(at), name)).or_default().push(at);
            }
        }
        for (at, definition) in throws {
            let (tag, names) = (members.tag(at), names(members.tag(at), definition));
            let found = names.iter().find_map(|name| targets.get(&(members.home(at), *name)));
            let link = match names[0] {
                "" => "a link without a name".to_owned(),
                name => format!("the link {}", quote(name)),
            };
            match found.map_or(&[][..], Vec::as_slice) {
                &[target] => {
                    let id = format!("{}.link", members.id(at));
                    let id = self.unique_id(&id, members.process, true);
                    let span = definition.span();
                    self.connect(at, Flow { id, span, target, guard: Guard::None });
                }
                [] => self.refuse(
                    tag.problem(&format!("throws {link}, which nothing catches"))
                        .help("both ends of a link have one name, and lie in the same scope"),
                ),
                [first, second, ..] => self.refuse(
                    tag.problem(&format!("throws {link}, which two events catch"))
                        .at(members.tag(*first).span(), "here")
                        .at(members.tag(*second).span(), "and here"),
                ),
            }
        }
    }
}

/// What a link goes by, the best first. Some modellers name only the event, or nothing.
fn names<'a>(event: Tag<'a>, definition: Tag<'a>) -> Vec<&'a str> {
    match definition.get("name") {
        Some(name) => vec![name],
        None => event.get("name").into_iter().chain([""]).collect(),
    }
}
