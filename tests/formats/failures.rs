//! Retries, races, copies and failures in the model language: how they are read, and what is refused.

use insta::assert_snapshot;
use punctual::to_ltc;

use crate::{IDLE_CATCH, assert_means, messages, read, workflow};

fn errors(body: &str) -> Vec<String> {
    messages(read(workflow(body)))
}

#[track_caller]
fn warnings(body: &str) -> Vec<String> {
    let source = read(workflow(body)).unwrap_or_else(|error| panic!("{error}"));
    source.warnings.into_iter().map(|it| it.message).collect()
}

#[test]
fn every_construct_is_printed() {
    let text = workflow(
        r#"default time never; lateness 50ms; failures 2; must succeed; deadline 3s until reply
        pay: retry attempts 3, timeout 2s, delay 500ms, backoff 1.50, max delay 5s, jitter 12.5% {
          invoke Bank may fail
        } else { invoke Queue may fail; invoke Log }
        retry attempts 1, delay 0, backoff 1, jitter 0% { bad invoke A } else {}
        race 1 { branch { invoke A } branch late { wait 200ms; invoke B } }
        race 2 { branch {} branch {} }
        flow 100 times { step; if "it failed" { failure } }"#,
    );
    assert_snapshot!(to_ltc(&read(text).unwrap().model));
}

#[test]
fn settings_come_in_any_order_and_on_any_lines() {
    let meant =
        "retry attempts 3, timeout 1s to 2s, delay 1s, backoff 10, jitter 100% { invoke A }";
    for settings in [
        "jitter 100 %, backoff 10.0, delay 1s, timeout 1s to 2s, attempts 3",
        "attempts 3 timeout 1s to 2s delay 1s backoff 10 jitter 100%",
        "\n attempts 3, # all of them\n timeout 1s to 2s\n delay 1s,\n backoff 10,\n jitter 100%,\n",
    ] {
        assert_means(read(workflow(&format!("retry {settings} {{ invoke A }}"))), meant);
    }
    assert_means(read(workflow("until reply\ndeadline 1s")), "deadline 1s until reply");
}

#[test]
fn no_word_is_reserved() {
    for word in "retry race failure step failures must until lateness default may times".split(' ')
    {
        let body =
            format!("deadline 1s\n{word}: invoke A\nvar {word}\nif {word} {{ invoke {word} }}");
        let model = read(workflow(&body)).unwrap().model;
        assert_eq!(model.parameters(), ["A", word]);
        assert_eq!(model.events()[0].name, word);
    }
    let events = read(workflow("invoke A\nmay: invoke fail")).unwrap().model.events();
    assert_eq!(Vec::from_iter(events.iter().map(|it| &it.name)), ["A", "may"]);
}

#[test]
fn bad_settings_get_one_error_each() {
    let body = format!(
        "  retry 3 {{ invoke A }}
  retry timeout 1s {{ invoke A }}
  retry attempts 2, timout 1s,
    delay 1s,
    backoff 2 {{ invoke A }} else {{ reply }}
  retry attempts 2, delay 1s, delay 2s {{}}
  retry attempts 2, backoff 2 {{}}
  retry attempts 2, delay 1s, jitter 0.25 {{}}
  retry attempts 2, delay 1s, backoff 2x {{}}
  retry attempts 2, delay 1s, backoff 1.{}1 {{}}
  send A may fail
  flow 3 {{ invoke A }}
  race {{ invoke A }}
  failures 99999999999
  must succeed; must succeed
  deadline 1s until done",
        "0".repeat(29)
    );
    assert_snapshot!(read(workflow(&body)).unwrap_err().to_string());
}

#[test]
fn bad_values_get_a_place_and_a_remedy() {
    let body = "  retry attempts 0 {}
  retry attempts 2, delay 1s, backoff 0.5, jitter 100.1% {}
  race 3 { branch {} branch {} }
  race 0 { branch {} }
  race {}
  race { branch a {} branch after a {} }
  flow 0 times {}
  failure";
    assert_snapshot!(read(workflow(body)).unwrap_err().to_string());
    let race = |branches| errors(&format!("race {{ {} }}", "branch {}".repeat(branches)));
    assert_eq!((race(100), race(101)), (vec![], vec!["more than 100 branches in a race".into()]));
    for setting in ["max delay 1s", "jitter 0%"] {
        assert!(
            errors(&format!("retry attempts 2, {setting} {{}}"))[0].ends_with("needs a `delay`")
        );
    }
}

#[test]
fn a_failure_marks_only_a_way_that_a_run_can_avoid() {
    for valid in [
        r#"if "x" { failure; reply }"#,
        r#"if "x" {} else if unknown {} else { failure }"#,
        "repeat up to 2 { failure }",
        "within 1s to 2s {} else { failure }",
    ] {
        assert_eq!(errors(valid), [""; 0], "{valid}");
    }
    for misplaced in [
        r#"if "x" { reply; failure }"#,
        r#"if "x" { step; failure }"#,
        r#"if "x" { failure; failure }"#,
        r#"if not "x" { failure }"#,
        r#"var v; if v or "x" { failure }"#,
        "var v; if v {} else { failure }",
        "repeat 2 { failure }",
        "within 1s { failure }",
        "pick { on A { failure } }",
        "try {} catch { failure }",
        "flow { branch { failure } }",
        "race { branch { failure } }",
        "flow 2 times { failure }",
        "retry attempts 2 { failure }",
        "retry attempts 2 {} else { failure }",
    ] {
        assert_eq!(errors(misplaced), ["`failure` cannot stand here"], "{misplaced}");
    }
    let both = errors(r#"if "x" { failure } else { failure }"#);
    assert_eq!(both, ["both arms of this `if` start with `failure`"]);
}

#[test]
fn marks_are_not_counted_as_parts() {
    let text = workflow(&"step;".repeat(500_001));
    let refused = punctual::read("test", text.as_bytes(), &Default::default()).err();
    assert_eq!(refused, None);
}

#[test]
fn a_handler_is_idle_only_if_no_failure_leads_to_it() {
    for reached in [
        "try { invoke A may fail } catch failed {}",
        "try { retry attempts 2 { invoke A } } catch {}",
        "try { retry attempts 2 { throw f } else { throw g } } catch g {}",
        "retry attempts 2, timeout 1s { try { invoke A } catch failed {} }",
        "try { flow 2 times { race { branch { invoke A may fail } } } } catch {}",
    ] {
        assert_eq!(warnings(reached), [""; 0], "{reached}");
    }
    for idle in [
        "try { retry attempts 2 { invoke A } else { invoke B } } catch {}",
        "try { retry attempts 2 { throw f } } catch f {}",
    ] {
        assert_eq!(warnings(idle), [IDLE_CATCH], "{idle}");
    }
    for idle in ["send A; receive A", "try { invoke A } catch {}"] {
        let found = warnings(&format!("retry attempts 2 {{ {idle} }}"));
        assert_eq!(found, ["no attempt of this `retry` can fail"], "{idle}");
    }
}

#[test]
fn attempts_that_come_too_late_are_a_warning() {
    let after_timeout = "after an attempt that takes its full 2s, the retry of `A` can never run \
                         within the total limit of 3s";
    let retry = |settings| format!("retry {settings} {{ invoke A }}");
    let slow = retry("attempts 2, timeout 2s, delay 1s");
    for body in [
        format!("deadline 3s; {slow}"),
        format!("deadline 3s until reply; {slow}; reply"),
        format!("within 3s {{ {slow} }}"),
        format!("retry attempts 1, timeout 3s {{ {slow} }}"),
    ] {
        assert_eq!(warnings(&body), [after_timeout], "{body}");
    }
    let many = retry("attempts 9, delay 1s, backoff 2, max delay 3s");
    for (deadline, attempt) in [("3s", 3), ("3001ms", 4), ("12s", 6)] {
        let found = warnings(&format!("deadline {deadline}; {many}"));
        assert!(
            found.len() == 1 && found[0].starts_with(&format!("attempt {attempt} of `retry`")),
            "{found:?}"
        );
    }
    for harmless in [
        format!("deadline 3001ms; {slow}"),
        format!("deadline 3s; {}", slow.replace("attempts 2", "attempts 1")),
        format!("deadline 3s; {}", slow.replace("delay 1s", "delay 1s, jitter 1%")),
        format!("deadline 3s until reply; reply; {slow}; {many}"),
        format!("deadline 22s; {many}"),
    ] {
        assert_eq!(warnings(&harmless), [""; 0], "{harmless}");
    }
}

#[test]
fn a_race_or_the_timeout_of_a_retry_bounds_a_callback() {
    for (body, notes) in [
        ("retry attempts 2, timeout 1s { receive A }", 0),
        ("retry attempts 2, timeout 1s {} else { receive A }", 1),
        ("race { branch { receive A } branch { wait 1s } }", 0),
        ("race 2 { branch { receive A } branch { wait 1s } }", 1),
    ] {
        assert_eq!(read(workflow(body)).unwrap().notes().len(), notes, "{body}");
    }
}
