//! The two rules on which send a wait belongs to, and the warning for a send that replaces another.

use crate::{messages, read, workflow};

/// Expands `[a | b]` to a flow, `!` to `send S` and `?` to `receive S`. A branch may start with
/// its name and `after`, ended by `=>`.
fn expand(short: &str) -> String {
    let mut text = String::new();
    for (index, c) in short.char_indices() {
        let rest = short[index + 1..].split(['[', '|', ']']).next().unwrap();
        let branch = if rest.contains("=>") { "branch " } else { "branch {" };
        text += &match c {
            '[' => format!("flow {{ {branch}"),
            '|' => format!("}} {branch}"),
            ']' => "} };".into(),
            '!' => "send S;".into(),
            '?' => "receive S;".into(),
            _ => c.into(),
        };
    }
    workflow(&text.replace("=>", "{"))
}

fn errors(short: &str) -> Vec<String> {
    messages(read(expand(short)))
}

#[track_caller]
fn assert_all(cases: &[&str], expected: &[&str]) {
    for case in cases {
        assert_eq!(errors(case), expected, "{case}");
    }
}

#[test]
fn waits_with_a_clear_send_or_none_are_valid() {
    let cases = [
        "[!? | !? | !?]",
        "[? | ?]",
        "!? [? | ?]",
        "! [? | reply]",
        "! [? | !?]",
        "[! | !] ?",
        "[a => ! | after a => ?]",
        "[after b => ? | b after a => | a => !]",
        "! [a => ? | after a => ?]",
        "[a => ! | b => ! | after a => ? | after b => ?]",
        "[if \"c\" {!} else {exit} ? | !?]",
        "[if \"c\" {!} else if \"d\" {!} else {!} ? | !?]",
        "[repeat 3 {!?} | !?]",
        "[! within 1s { invoke A } ? | !?]",
        "[! pick { on S {} alarm 1s {?} } | !?]",
        "[[! | reply] ? | !?]",
        "flow 9 times {!?}",
        "! flow 1 times {?}",
        "race { branch {!?} branch { wait 1s; !? } }",
        "[retry attempts 3, timeout 1s {!?} | !?]",
        "[! retry attempts 1, timeout 1s {?} | !?]",
        "[race 2 { branch {!} branch {} } ? | !?]",
        "[retry attempts 2 { invoke A; ! } ? | !?]",
    ];
    assert_all(&cases, &[]);
}

#[test]
fn a_wait_cannot_rely_on_a_parallel_send() {
    let cases = [
        "[! | ?]",
        "[? | !]",
        "[!? | ?]",
        "[!?? | !?]",
        "!? [? | !]",
        "[[? | reply] | [reply | !]]",
        "[pick { on S {} alarm 1s {} } | !]",
        "[if \"c\" {!} ? | !?]",
        "if \"c\" {!} [? | !]",
        "[! repeat 2 {?} | !?]",
        "[repeat up to 1 {!} ? | !?]",
        "[within 1s { invoke A; ! } else {?} | !?]",
        "[a => | after a => ? | !]",
        "race { branch {!} branch {?} }",
        "flow 2 times {?!}",
        "[race { branch { wait 1s; ! } branch {} } ? | !?]",
        "[! retry attempts 2 { ? invoke A } | !?]",
        "[retry attempts 2 { invoke A; ! } else {} ? | !?]",
        "[a => !? | after a => ? | after a => !]",
    ];
    assert_all(&cases, &["a wait for `S` has no send of its own, but a parallel branch has one"]);
}

#[test]
fn one_unordered_branch_is_found_among_many() {
    let chain: String = (1..200).map(|i| format!("| b{i} after b{} => ?!", i - 1)).collect();
    assert_all(&[&format!("[b0 => ! {chain} | after b199 => ?]")], &[]);
    let found = errors(&format!("[b0 => ! {chain} | after b130 => ?]"));
    assert_eq!(found, ["two parallel branches compete for one send to `S`"]);
}

#[test]
fn parallel_waits_cannot_share_a_send() {
    let cases = [
        "! [? | ?]",
        "if \"c\" {!} [? | ?]",
        "! [[? | reply] | pick { on S {} }]",
        "repeat 2 { [? | ?] ! }",
        "[a => ! | after a => ? | after a => ?]",
        "! [a => if \"c\" {?} | after a => ? | after a => ?]",
        "[! | reply] [? | ?]",
        "! flow 2 times {?}",
        "! race { branch {?} branch {?} }",
        "retry attempts 2 { [? | ?] ! invoke A }",
    ];
    assert_all(&cases, &["two parallel branches compete for one send to `S`"]);
    let copies = read(expand("! flow 2 times {?}")).unwrap_err().to_string();
    assert!(copies.contains("each copy waits here") && !copies.contains("after"), "{copies}");
}

#[test]
fn a_send_that_replaces_one_before_any_wait_is_a_warning() {
    let warnings = |short| read(expand(short)).unwrap().warnings;
    for case in [
        "!!?",
        "! invoke S; wait 1s; ! ??",
        "repeat 3 {!} repeat 3 {?}",
        "repeat up to 3 {!} pick { on S {} alarm 1s {} }",
        "! if \"c\" {!} ?",
        "! if \"c\" {!?}",
        "if \"c\" {!} else {!} !?",
        "[!!? | reply]",
        "! [! | reply] ?",
        "! retry attempts 2, timeout 1s {!?}",
    ] {
        let found = Vec::from_iter(warnings(case).into_iter().map(|it| it.message));
        assert_eq!(found, ["this send to `S` replaces one that is still pending"], "{case}");
    }
    for case in [
        "!!",
        "!! invoke S",
        "!? !!",
        "! if \"c\" {!} else {?}",
        "repeat 3 {!?}",
        "! pick { on S {} alarm 1s {!?} }",
        "repeat 3 { ! pick { on S { exit } alarm 1s {} } }",
        "! pick { on S { exit } alarm 1s {} } !?",
        "! repeat 2 { pick { on S { exit } alarm 1s {} } ! }",
        "! within 1s {?} else {!?}",
        "retry attempts 3, timeout 1s {!?}",
        "var v; if v {!} if not v {!} ?",
        "! [? | !?]",
    ] {
        assert_eq!(warnings(case), [], "{case}");
    }
    let found = warnings("\n!\n!\n?").remove(0);
    assert!(found.position == Some((4, 1)) && found.rendered.contains(" 3 │"), "{found:?}");
}
