//! What `lint` adds to reading a file. `PUNCTUAL_LINT_FOLDER` adds a folder of real workflows.

mod support;

use std::hint::black_box;
use std::path::Path;

use punctual::ImportOptions;
use punctual_core::internal::lint::{Settings, content_is_workflow, lint, name_is_workflow};
use serde_json::{Map, Value, json};
use support::{Result, fastest, heading};

/// The workflows in a folder, as the command finds them.
fn workflows(folder: &Path) -> Result<Vec<Vec<u8>>> {
    let mut files = Vec::new();
    for entry in ignore::Walk::new(folder) {
        let path = entry?.into_path();
        let by_name = name_is_workflow(&path.to_string_lossy());
        if path.is_file() && by_name != Some(false) {
            let bytes = std::fs::read(path)?;
            files.extend(Some(bytes).filter(|it| by_name.is_some() || content_is_workflow(it)));
        }
    }
    Ok(files)
}

/// A state machine of retried tasks in a row, each with these further `fields`.
fn machine(count: usize, fields: &Value, deadline: Option<u32>) -> Vec<u8> {
    let state = |n: usize| {
        let retry = json!([{ "ErrorEquals": ["Lambda.ServiceException"], "MaxAttempts": 3 }]);
        let mut state = json!({ "Type": "Task", "Resource": "arn:aws:states:::lambda:invoke" });
        (state["Retry"], state["Next"]) = (retry, format!("S{}", n + 1).into());
        fields.as_object().into_iter().flatten().for_each(|(key, it)| state[key] = it.clone());
        (format!("S{n}"), state)
    };
    let mut states: Map<_, _> = (0..count).map(state).collect();
    states.insert(format!("S{count}"), json!({ "Type": "Succeed" }));
    let mut machine = json!({ "StartAt": "S0", "States": states });
    deadline.into_iter().for_each(|seconds| machine["TimeoutSeconds"] = seconds.into());
    format!("{machine:#}").into()
}

fn main() -> Result {
    let timed = json!({ "TimeoutSeconds": 10 });
    let examples = workflows(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"))?;
    let mut sets = vec![
        ("`examples/`".to_owned(), examples),
        ("100 retried tasks with no timeout".into(), vec![machine(100, &json!({}), None)]),
        ("100 retried tasks with timeouts".into(), vec![machine(100, &timed, None)]),
        ("the same, with a deadline".into(), vec![machine(100, &timed, Some(1_010))]),
        ("1,000 fallbacks in a row".into(), vec![support::stages(1_000).into()]),
    ];
    if let Some(folder) = std::env::var_os("PUNCTUAL_LINT_FOLDER") {
        sets.push(("`PUNCTUAL_LINT_FOLDER`".into(), workflows(Path::new(&folder))?));
    }

    // With a bound for its loops, nearly every file that the linter takes can also be read.
    let (mut import, settings) = (ImportOptions::default(), Settings::default());
    import.loop_bound = Some(1);
    heading(&["Workflows", "Files", "Linted", "`read`", "`lint`", "Ratio"]);
    for (name, files) in sets {
        let mut linted = 0;
        let mut read = || {
            files.iter().for_each(|it| drop(black_box(punctual::read("bench", it, &import))));
            Ok(())
        };
        let mut check = || {
            linted =
                files.iter().filter(|it| black_box(lint("bench", it, &settings)).is_ok()).count();
            Ok(())
        };
        let [read, lint] = fastest(9, [&mut read, &mut check])?;
        let (count, ratio) = (files.len(), lint.div_duration_f64(read));
        println!("| {name} | {count} | {linted} | {read:.1?} | {lint:.1?} | {ratio:.1} |");
    }
    Ok(())
}
