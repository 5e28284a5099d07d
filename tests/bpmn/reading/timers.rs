//! The ways to write a timer.

use super::*;

fn definition(form: &str, text: &str) -> String {
    format!("<timerEventDefinition><time{form}>{text}</time{form}></timerEventDefinition>")
}

fn waiting(engine: &str, definition: &str) -> String {
    let event = format!("<intermediateCatchEvent id='t'>{definition}</intermediateCatchEvent>");
    single(engine, &event, "s t")
}

#[test]
fn a_literal_is_read_in_every_spelling() {
    for text in [
        "PT1M30S",
        "\n  PT90S\n",
        "<![CDATA[PT90S]]>",
        "\"PT90S\"",
        "'PT90S'",
        "=\"PT90S\"",
        "= duration( \"PT90S\" )",
        "=@\"PT90S\"",
        "${'PT90S'}",
        "#{\"PT1.5M\"}",
    ] {
        for engine in ["", CAMUNDA_7, CAMUNDA_8, FLOWABLE] {
            let source = read(&waiting(engine, &definition("Duration", text)));
            assert_eq!(worst(&source, 0), Some(90), "{text}");
        }
    }
    let source = read(&waiting("", &definition("Duration", "P1M")));
    assert_eq!(worst(&source, 0), Some(31 * 86_400));
    assert_assumes(&source, "A month lasts");
}

#[test]
fn a_cycle_fires_as_often_as_it_says() {
    // The task takes a second, so a cycle of 0.2 s has time for all its firings.
    for (text, firings) in
        [("R2/PT0.2S", 2), ("=\"R3/PT0.2S\"", 3), ("=cycle(4, duration(\"PT0.2S\"))", 4)]
    {
        let nodes = format!(
            "<userTask id='a'/><serviceTask id='b'/>
             <boundaryEvent id='t' attachedToRef='a' cancelActivity='false'>{}</boundaryEvent>",
            definition("Cycle", text)
        );
        let source = read(&single(CAMUNDA_8, &nodes, "s a, t b"));
        assert_eq!(worst_time(&source, 0), Some(Time::from_millis(200 * firings + 1_000)));
    }
}

#[test]
fn what_the_file_leaves_open_needs_a_duration() {
    let calendar = definition("Duration", "PT1H").replacen('>', " e:businessCalendarName='w'>", 1);
    for (engine, definition, reason) in [
        (CAMUNDA_7, definition("Duration", "${wait}"), "is computed"),
        (CAMUNDA_7, definition("Duration", "PT${minutes}M"), "is computed"),
        (CAMUNDA_7, definition("Duration", "${late ? 'PT1S' : 'PT9S'}"), "is computed"),
        (CAMUNDA_8, definition("Duration", "=PT1H"), "is computed"),
        (
            CAMUNDA_8,
            definition("Duration", "=duration(\"PT1H\") + duration(\"P1D\")"),
            "is computed",
        ),
        ("", definition("Duration", "Timeout"), "is computed"),
        ("", definition("Duration", "timedelta(hours=1)"), "is computed"),
        ("", definition("Date", "2030-01-01T00:00:00Z"), "depends on a date"),
        (
            "",
            definition("Cycle", "R3/2030-01-01T00:00:00+01:00[Europe/Paris]/PT1H"),
            "depends on a date",
        ),
        (CAMUNDA_7, definition("Cycle", "R3/PT1H/2030-01-01T00:00"), "depends on a date"),
        (FLOWABLE, definition("Cycle", "R3/${format(a / b)}/PT1H"), "depends on a date"),
        (FLOWABLE, definition("Cycle", "0 0/5 * * * ?"), "follows a cron"),
        (FLOWABLE, calendar, "goes by a business calendar"),
        ("", "<timerEventDefinition/>".to_owned(), "has no length"),
    ] {
        let text = waiting(engine, &definition);
        let found = errors(&text);
        assert!(
            found.len() == 1 && found[0].starts_with(&format!("the timer `t` {reason}")),
            "{found:?}\n{text}"
        );
        let given = options(|it| it.durations.push(("t".into(), Time::from_millis(7_000))));
        assert_eq!(worst(&read_with(&text, &given), 0), Some(7), "{text}");
    }
}

#[test]
fn a_malformed_literal_is_an_error() {
    for (form, text, message) in [
        ("Duration", "P30S", "`P30S` is not an ISO 8601 duration"),
        ("Duration", "=\"PT\"", "`PT` is not an ISO 8601 duration"),
        ("Duration", "pt5m", "`pt5m` is not an ISO 8601 duration"),
        ("Duration", "0", "`0` is not an ISO 8601 duration"),
        ("Duration", "5m", "`5m` is not an ISO 8601 duration"),
        ("Duration", "-PT5M", "`-PT5M` is negative"),
        ("Cycle", "PT5M", "`PT5M` is not a cycle"),
        ("Cycle", "R3/P5S", "`P5S` is not an ISO 8601 duration"),
        ("Cycle", "R0/PT5M", "a cycle cannot repeat `0` times"),
        ("Cycle", "R3/PT1H/PT2H", "`R3/PT1H/PT2H` is neither a duration nor a cycle"),
    ] {
        for engine in ["", FLOWABLE] {
            assert_eq!(errors(&waiting(engine, &definition(form, text))), [message]);
        }
    }
}

#[test]
fn the_timer_that_starts_a_process_does_not_count() {
    let start = format!("<startEvent id='s'>{}</startEvent>", definition("Cycle", "0 0 * * * ?"));
    let text = single("", "<task id='a'/>", "s a").replace("<startEvent id='s'/>", &start);
    assert_eq!(worst(&read(&text), 0), Some(1));
}
