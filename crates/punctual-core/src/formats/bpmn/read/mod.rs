//! Reads the XML of any dialect into [`Definitions`].
//!
//! [`files`] finds the processes to read, and [`dialect`] their engine. [`graph`] then goes over each
//! process, and leaves its parts to the other modules. Nothing here recurses.

mod activities;
mod dialect;
mod drawing;
mod events;
mod files;
mod graph;
mod jobs;
mod links;
mod literal;
mod notes;
mod tag;
mod timers;
mod vocabulary;

use std::mem::take;

use roxmltree::NodeId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::process::{Definitions, Element, Kind, Scope, ScopeId};
use crate::formats::texts::{Text, Texts};
use crate::formats::{Draft, Engine, ImportOptions};
use crate::model::limits::{NESTING, PARTS, XML_REFERRED};
use crate::model::problem::MOST_SHOWN;
use crate::model::{Problem, Span};
use files::{Callable, CallableId, Callee, Files, Plan};
use notes::{Note, Notes};
use tag::Tag;

/// The ids of the main file's processes.
pub(in crate::formats) fn names(texts: &Texts) -> Result<Vec<String>, Vec<Problem>> {
    let main = texts.main();
    let document = files::parse(&main).map_err(|it| vec![it])?;
    let files = Files::new([Tag { node: document.root_element(), base: main.start }]);
    let workflows = files.workflows().map_err(|it| vec![it])?;
    Ok(workflows.into_iter().map(|it| files.callables[it].id.to_owned()).collect())
}

/// The chosen process and all that it calls. Assumptions and warnings go into the draft.
pub(super) fn read(
    texts: &Texts,
    options: &ImportOptions,
    draft: &mut Draft,
) -> Result<Definitions, Vec<Problem>> {
    let definitions = read_all(texts, options, draft).map_err(|it| vec![it])?;
    if draft.errors.is_empty() { Ok(definitions) } else { Err(take(&mut draft.errors)) }
}

/// Fails where it cannot go on. Other errors go into the draft.
fn read_all(
    texts: &Texts,
    options: &ImportOptions,
    draft: &mut Draft,
) -> Result<Definitions, Problem> {
    let texts: Vec<Text> =
        [Ok(texts.main())].into_iter().chain(texts.given()).collect::<Result<_, _>>()?;
    let documents: Vec<_> = texts.iter().map(files::parse).collect::<Result<_, _>>()?;
    let roots = documents.iter().zip(&texts);
    let files =
        Files::new(roots.map(|(it, text)| Tag { node: it.root_element(), base: text.start }));
    let root = files.choose(options)?;
    let Plan { processes, callees } = files.plan(root)?;

    let mut used: Vec<usize> = processes.iter().map(|&it| files.callables[it].file).collect();
    used.sort_unstable();
    used.dedup();
    let roots: Vec<Tag> = used.into_iter().map(|it| files.files[it].root).collect();
    let labels = options.loop_bounds.iter().map(|(label, _)| label);
    let mut reader = Reader {
        engine: dialect::engine(&roots, options.engine, draft),
        draft,
        files: &files,
        callees,
        process_scopes: processes.iter().copied().zip(0..).collect(),
        counted_attempts: labels.filter_map(|it| it.strip_suffix(".attempts")).collect(),
        file: 0,
        scopes: processes.iter().map(|_| Scope::default()).collect(),
        elements: Vec::new(),
        ids: FxHashSet::default(),
        numbered: 0,
        loop_bounds: Vec::new(),
        notes: Notes::default(),
        referred: 0,
    };
    roots.iter().for_each(|&root| reader.check_top_level(root));
    for (scope, &process) in processes.iter().enumerate() {
        let Callable { tag, id, file } = files.callables[process];
        reader.file = file;
        reader.process(tag, id, scope)?;
    }
    for other in files.workflows()?.into_iter().filter(|it| !reader.process_scopes.contains_key(it))
    {
        reader.notes.add(Note::OtherPools, files.callables[other].id);
    }

    let Callable { tag, id, .. } = files.callables[root];
    let deadline = (tag.own_setting("deadline"))
        .and_then(|it| Some((reader.parsed(it.text.parse(), it.span)?, it.span)));
    let Reader { engine, scopes, elements, loop_bounds, notes, draft, .. } = reader;
    draft.assumptions.extend(notes.sentences());
    let (name, span) = (id.to_owned(), tag.span());
    let definitions =
        Definitions { name, span, engine, deadline, loop_bounds, root: 0, scopes, elements };
    check_size(&definitions)?;
    draft.remarks.drawing = options.drawn.then(|| drawing::of(&files, &processes, &definitions));
    Ok(definitions)
}

struct Reader<'a> {
    engine: Engine,
    draft: &'a mut Draft,
    files: &'a Files<'a>,
    callees: FxHashMap<(usize, NodeId), Callee<'a>>,
    process_scopes: FxHashMap<CallableId, ScopeId>,
    /// The ids of the elements for which the user gives a number of attempts.
    counted_attempts: FxHashSet<&'a str>,
    /// The file of the process that is being read.
    file: usize,
    scopes: Vec<Scope>,
    elements: Vec<Element>,
    /// The ids that are taken, and how many of them needed a number.
    ids: FxHashSet<String>,
    numbered: usize,
    loop_bounds: Vec<(String, u64)>,
    notes: Notes,
    /// The size of all that references have led to.
    referred: usize,
}

impl Reader<'_> {
    fn refuse(&mut self, problem: Problem) {
        self.draft.errors.push(problem);
    }

    fn warn(&mut self, problem: Problem) {
        self.draft.warnings.push(problem);
    }

    /// Whether more errors have been found than can be shown, so that further checks are wasted.
    fn has_given_up(&self) -> bool {
        self.draft.errors.len() > MOST_SHOWN
    }

    /// Whether the limit allows a reference at `place` to lead to this many more bytes.
    fn may_follow(&mut self, bytes: usize, place: Span) -> bool {
        let was_within = self.referred <= XML_REFERRED.most;
        self.referred += bytes;
        let checked = XML_REFERRED.check(self.referred, place);
        checked.map_err(|problem| was_within.then(|| self.refuse(problem))).is_ok()
    }
}

/// Applies the limits to the process with its calls written out. Each element comes before all
/// that it holds or calls.
fn check_size(Definitions { scopes, elements, .. }: &Definitions) -> Result<(), Problem> {
    let mut homes = vec![0; elements.len()];
    for (home, scope) in scopes.iter().enumerate() {
        scope.elements.iter().for_each(|&element| homes[element] = home);
    }
    let (mut sizes, mut depths) = (vec![0; scopes.len()], vec![0; scopes.len()]);
    for (element, &home) in elements.iter().zip(&homes).rev() {
        sizes[home] += 1;
        if let Kind::Subprocess(inner) | Kind::CallActivity(inner) | Kind::EventSubprocess(inner) =
            element.kind
        {
            sizes[home] += sizes[inner];
            depths[home] = depths[home].max(depths[inner] + 1);
        }
        PARTS.check(sizes[home], element.span)?;
        NESTING.check(depths[home], element.span)?;
    }
    Ok(())
}
