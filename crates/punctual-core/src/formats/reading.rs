//! The way from the bytes of a file to a [`Source`], for every format.

use rustc_hash::FxHashSet;

use super::choice::choose;
use super::decode::decode;
use super::recognise::{Importer, importer};
use super::render::{Severity, render};
use super::texts::Texts;
use super::writer::Form;
use super::{Draft, Format, ImportOptions, ReadError, Source};
use super::{asl, bounds, bpel, bpmn, foreign, ltc, options, template};
use crate::model::limits::FILE_BYTES;
use crate::model::{Model, Problem, Time};

/// Reads a workflow in any supported format. `file_name` only appears in messages.
///
/// ```
/// let text = "workflow shop { deadline 2s; invoke Stock; send Mail; reply }";
/// let source = punctual_core::read("shop.ltc", text.as_bytes(), &Default::default())?;
/// assert_eq!(source.model.parameters(), ["Stock"]);
/// # Ok::<(), punctual_core::ReadError>(())
/// ```
pub fn read(file_name: &str, bytes: &[u8], options: &ImportOptions) -> Result<Source, ReadError> {
    read_for(file_name, bytes, options, None)
}

/// [`read`], with warnings that go by `deadline` if that overrides the file's.
pub fn read_for(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
    deadline: Option<Time>,
) -> Result<Source, ReadError> {
    Opened::new(file_name, bytes, &options.files)?.read(options, deadline)
}

/// The names that [`ImportOptions::workflow`] can take, in the order of the file: the state machines
/// of a template, the processes of BPMN, or the one workflow of any other file.
pub fn workflows(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
) -> Result<Vec<String>, ReadError> {
    let file = Opened::new(file_name, bytes, &options.files)?;
    if let Some(names) = file.names()? {
        return Ok(names);
    }
    let options = ImportOptions { lenient: true, ..ImportOptions::default() };
    Ok(vec![file.read(&options, None)?.model.name().to_owned()])
}

/// The other files that a template needs for the chosen workflow, or for all if none is chosen. Each
/// is named as in the template, relative to its folder, and belongs in [`ImportOptions::files`] under
/// that name. A file that cannot be read has none.
pub fn references(bytes: &[u8], options: &ImportOptions) -> Vec<String> {
    match Opened::new("", bytes, &options.files) {
        Ok(file) if file.importer == Importer::Template => {
            template::references(&file.texts, options)
        }
        _ => Vec::new(),
    }
}

/// A file that has been decoded, with those that were given along with it.
pub(crate) struct Opened<'a> {
    pub(crate) texts: Texts,
    bytes: &'a [u8],
    importer: Importer,
    /// About its encoding.
    warning: Option<Problem>,
}

impl<'a> Opened<'a> {
    pub(crate) fn new(
        file_name: &str,
        bytes: &'a [u8],
        others: &[(String, Vec<u8>)],
    ) -> Result<Self, ReadError> {
        let decoded = decode(bytes);
        let size = others.iter().map(|(_, it)| it.len()).sum::<usize>() + bytes.len();
        let problem = decoded.error.or_else(|| {
            let help = "the limit is for the file and those that go with it together";
            (size > FILE_BYTES.most).then(|| FILE_BYTES.exceeded().help(help))
        });
        let is_empty = decoded.text.trim_start().is_empty();
        let problem = problem.or_else(|| is_empty.then(|| Problem::new("the file is empty")));
        let importer = importer(&decoded.text);
        let texts = Texts::new(file_name, decoded.text);
        let mut file = Self { texts, bytes, importer, warning: decoded.warning };
        if let Some(problem) = problem {
            // The decoded text ends at the first bad byte.
            let text = String::from_utf8_lossy(&bytes[..bytes.len().min(FILE_BYTES.most)]);
            return Err(file.refuse(foreign::explain(file_name, bytes, &text, vec![problem])));
        }
        file.texts = file.texts.with(others);
        Ok(file)
    }

    fn refuse(&self, problems: Vec<Problem>) -> ReadError {
        ReadError { diagnostics: render(&self.texts, Severity::Error, problems) }
    }

    /// [`Opened::refuse`] for problems that may come of its being another kind of file.
    fn refuse_whole(&self, problems: Vec<Problem>) -> ReadError {
        let text = self.texts.main().content;
        self.refuse(foreign::explain(self.texts.name(), self.bytes, &text, problems))
    }

    /// The names of its workflows, if its format can hold several.
    pub(crate) fn names(&self) -> Result<Option<Vec<String>>, ReadError> {
        let names = match self.importer {
            Importer::Template => template::names(&self.texts),
            Importer::Bpmn => bpmn::names(&self.texts),
            Importer::Ltc | Importer::Bpel | Importer::Asl => return Ok(None),
        };
        names.map(Some).map_err(|problems| self.refuse_whole(problems))
    }

    pub(crate) fn read(
        &self,
        options: &ImportOptions,
        deadline: Option<Time>,
    ) -> Result<Source, ReadError> {
        self.read_as(options, deadline, Form::Detailed)
    }

    /// [`Opened::read`], with this form for the detailed model.
    pub(super) fn read_as(
        &self,
        options: &ImportOptions,
        deadline: Option<Time>,
        detail: Form,
    ) -> Result<Source, ReadError> {
        let refuse = |problems| self.refuse(problems);
        let (texts, text) = (&self.texts, self.texts.main().content);
        let (format, draft) = match self.importer {
            Importer::Ltc => (Format::Ltc, ltc::parse(&text)),
            Importer::Bpel => (Format::Bpel, bpel::import(&text, options)),
            Importer::Asl => (Format::Asl, asl::import(&text, options, deadline, detail)),
            Importer::Template => (Format::Asl, template::import(texts, options, deadline, detail)),
            Importer::Bpmn => (Format::Bpmn, bpmn::import(texts, options)),
        };
        let mut draft = draft.map_err(|problems| self.refuse_whole(problems))?;
        // The linter gives one set of options to files of every format.
        if !options.lenient {
            draft.errors.extend(self.misfits(&draft, options));
        }
        options::apply(&mut draft, options);
        // A state machine's timeout is more than a deadline, and has a warning of its own.
        if format != Format::Asl {
            draft.warnings.extend(later_deadline(&draft, deadline));
        }
        let detail = draft.detail.take();
        let Draft {
            workflow,
            deadline_origin,
            assumptions,
            errors,
            mut warnings,
            mut remarks,
            assumed_loops,
            ..
        } = draft;
        if !errors.is_empty() {
            return Err(refuse(errors));
        }
        let model = Model::new(workflow).map_err(refuse)?;
        let mut model =
            bounds::cut_off_inner_loops(model, &assumed_loops, &mut remarks).map_err(refuse)?;
        if let Some(detail) = detail {
            model = model.with_detail(detail.into_detail().map_err(refuse)?);
        }
        let mut late = match options.lenient {
            true => Vec::new(),
            false => model.plain().late_retries(deadline.or(model.deadline())),
        };
        // An importer may have found the same, at a better place.
        let known: FxHashSet<&String> = warnings.iter().map(|it| &it.message).collect();
        late.retain(|it| !known.contains(&it.message));
        // What cannot run in the model of a BPMN process is the lowering's, and not the user's.
        let unreachable = if format == Format::Bpmn { Vec::new() } else { model.warnings() };
        warnings.extend(self.warning.iter().cloned().chain(unreachable).chain(late));
        if format == Format::Ltc {
            warnings.extend(model.replaced_sends());
        }
        let warnings = render(texts, Severity::Warning, warnings);
        Ok(Source { format, model, deadline_origin, assumptions, warnings, remarks })
    }

    /// The options that are for another kind of file.
    fn misfits(&self, draft: &Draft, options: &ImportOptions) -> Vec<Problem> {
        let mut problems = Vec::new();
        if options.engine.is_some() && self.importer != Importer::Bpmn {
            let message = "--engine says what runs a BPMN process, but this file is not BPMN";
            problems.push(Problem::new(message).help("leave the option out"));
        }
        if !matches!(self.importer, Importer::Template | Importer::Bpmn) {
            let help = "it has only one, so leave out `--workflow`";
            let choice = choose(&[&draft.workflow.name], None, options, "workflow");
            problems.extend(choice.err().map(|problem| problem.help(help)));
            if !options.files.is_empty() {
                let message =
                    "--with gives other files to a template or to BPMN, but this is neither";
                problems.push(Problem::new(message).help("leave the option out"));
            }
        }
        problems
    }
}

fn later_deadline(draft: &Draft, given: Option<Time>) -> Option<Problem> {
    let (own, given) = draft.workflow.deadline.zip(given).filter(|(own, given)| own < given)?;
    let problem =
        Problem::new(format!("the deadline of {given} is later than the file's own, of {own}"))
            .help(format!(
                "a run can pass and still miss {own}; leave out `--deadline` to rule that out"
            ));
    Some(match draft.deadline_place {
        Some(place) => problem.at(place, "overridden"),
        None => problem,
    })
}
