//! Workflow files.

use punctual_core::{Analysis, Format, ImportOptions, Model, Options, Query, Source, Time};

/// Reads a file, and analyses it if it is a valid one of this format.
pub fn check(bytes: &[u8], format: Format) {
    if let Some(source) = read(bytes).filter(|source| source.format == format) {
        analyse(&source.model);
    }
}

/// A file is refused with a reason, or has a model that survives printing.
pub fn read(bytes: &[u8]) -> Option<Source> {
    let mut options = ImportOptions::default();
    options.loop_bound = Some(2);
    options.assume_no_faults = bytes.len() % 2 == 1;
    read_with(bytes, &options)
}

/// [`read`], with these options.
pub fn read_with(bytes: &[u8], options: &ImportOptions) -> Option<Source> {
    let source = punctual_core::read("input", bytes, options)
        .inspect_err(|error| assert!(!error.diagnostics.is_empty()))
        .ok()?;
    assert!(source.events().iter().all(|event| !event.name.is_empty()));
    assert!(source.notes().iter().all(|note| note.ends_with('.')));
    let text = punctual_core::to_ltc(&source.model);
    match punctual_core::read("printed", text.as_bytes(), &ImportOptions::default()) {
        Ok(again) => assert!(again.model == source.model, "printing changed the model:\n{text}"),
        Err(error) => panic!("the printed model is refused:\n{error}"),
    }
    Some(source)
}

/// A stored analysis answers as the fresh one does.
pub fn analyse(model: &Model) {
    let mut options = Options::default();
    options.deadline = model.deadline().or(Some(Time::from_millis(10_000)));
    options.max_states = Some(5);
    let Ok(fresh) = Analysis::synthesize(model, &options) else { return };
    let stored = Analysis::from_bytes(&fresh.to_bytes()).expect("a stored analysis opens");
    let times = fresh.parameters().iter().map(|name| (name.clone(), Time::from_millis(700)));
    let query = Query { stipulated: times.collect(), ..Query::default() };
    assert_eq!(fresh.check(&query), stored.check(&query));
}
