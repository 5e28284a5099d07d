//! Options that only some kinds of file have a use for.

use punctual::{Engine, ImportOptions, references, workflows};

use crate::{SMIS_BPEL, messages, read_with, workflow};

const MACHINE: &str = "StartAt: A\nStates:\n  A: {Type: Wait, SecondsPath: $.s, End: true}";

#[test]
fn a_plain_file_has_one_workflow_and_refers_to_nothing() {
    let none = ImportOptions::default();
    assert_eq!(workflows("w", workflow("reply").as_bytes(), &none).unwrap(), ["w"]);
    assert_eq!(workflows("w", MACHINE.as_bytes(), &none).unwrap(), ["state_machine"]);
    assert!(workflows("w", b"workflow {", &none).is_err());
    assert!(references(MACHINE.as_bytes(), &none).is_empty());
}

#[test]
fn a_plain_file_refuses_the_options_of_templates_and_bpmn() {
    let refused = |text: &str, change: fn(&mut ImportOptions)| {
        let mut options = ImportOptions::default();
        change(&mut options);
        messages(read_with(text, &options)).concat()
    };
    for text in [&workflow("reply"), SMIS_BPEL] {
        assert!(
            refused(text, |it| it.workflow = Some("X".into())).contains("no workflow named `X`")
        );
        assert!(refused(text, |it| it.engine = Some(Engine::Flowable)).contains("is not BPMN"));
        assert!(refused(text, |it| it.files = vec![("a".into(), Vec::new())]).contains("--with"));
    }
    assert_eq!(refused(&workflow("reply"), |it| it.workflow = Some("w".into())), "");
}
