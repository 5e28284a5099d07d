//! Substitutions that would never end, or fill the memory.

use super::*;

fn refusal(text: &str) -> String {
    messages(open(text, "", &[])).concat()
}

fn service(custom: &str) -> String {
    format!(
        "service: s\ncustom:\n{custom}\nstepFunctions:\n  stateMachines:\n    m:\n      definition:
        {{Comment: '${{self:custom.v0}}', StartAt: P, States: {{P: {{Type: Succeed}}}}}}"
    )
}

#[test]
fn text_that_doubles_at_each_level_is_refused() {
    let leaf = "x".repeat(50_000);
    let doubled =
        (0..40).fold(leaf.clone(), |inner, _| format!("!Sub ['${{a}}${{a}}', {{a: {inner}}}]"));
    assert!(
        refusal(&template("", &format!("{CALL}, Comment: {doubled}"), ""))
            .contains("bytes of text")
    );
    let level = |it: u32| format!("  v{it}: ${{self:custom.v{0}}}${{self:custom.v{0}}}\n", it + 1);
    let custom = (0..40).map(level).collect::<String>() + "  v40: " + &leaf;
    assert!(refusal(&service(&custom)).contains("bytes of text"));
}

#[test]
fn a_structure_that_doubles_at_each_level_is_refused() {
    let level =
        |it: u32| format!("  v{it}: ['${{self:custom.v{0}}}', '${{self:custom.v{0}}}']\n", it + 1);
    let padding = (0..2_000).map(|it| format!("  p{it}: 1\n"));
    let custom: String = (0..60).map(level).chain(padding).collect();
    assert!(refusal(&service(&custom)).contains("values visited"));
}

#[test]
fn a_value_that_needs_itself_is_refused() {
    let too_deep = "more than 100 levels of functions and variables in a template";
    for custom in ["  v0: ${self:custom.v0}", "  v0: a${self:custom.v1}\n  v1: ${self:custom.v0}b"]
    {
        assert_eq!(refusal(&service(custom)), too_deep);
    }
    let alias = "  L: {Type: AWS::Lambda::Alias, Properties: {FunctionName: !Ref L, Name: l}}";
    assert_eq!(refusal(&template("", CALL, alias)), too_deep);
    assert!(
        refusal(&service("  v0: ['${self:custom.v0}']")).contains("levels of lists and objects")
    );
}
