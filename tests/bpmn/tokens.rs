//! Worst cases before a run: forks, events, jobs, and what cannot be bounded.

use punctual::{Check, Event};

use super::*;

/// Elements from words such as `xor:x` or `timer:b@A=PT1S`, and user tasks for the capitalised
/// names in the paths. A `?` after an event's kind means that it does not interrupt.
pub(super) fn sketch(engine: &str, words: &str, paths: &str) -> String {
    single(engine, &elements(words, paths), paths)
}

pub(super) fn elements(words: &str, paths: &str) -> String {
    let (mut xml, mut declared) = (String::new(), Vec::new());
    for (kind, rest) in words.split_whitespace().filter_map(|it| it.split_once(':')) {
        let (rest, value) = rest.split_once('=').unwrap_or((rest, ""));
        let (id, host) = rest.split_once('@').unwrap_or((rest, ""));
        let definition = match kind.trim_end_matches('?') {
            "timer" if value.starts_with('R') => {
                format!(
                    "<timerEventDefinition><timeCycle>{value}</timeCycle></timerEventDefinition>"
                )
            }
            "timer" => format!(
                "<timerEventDefinition><timeDuration>{value}</timeDuration></timerEventDefinition>"
            ),
            other => format!("<{other}EventDefinition/>"),
        };
        let interrupts = !kind.ends_with('?');
        declared.push(id);
        xml += &match kind {
            "xor" => format!("<exclusiveGateway id='{id}'/>"),
            "and" => format!("<parallelGateway id='{id}'/>"),
            "or" => format!("<inclusiveGateway id='{id}'/>"),
            "first" => format!("<eventBasedGateway id='{id}'/>"),
            "end" => format!("<endEvent id='{id}'/>"),
            "sync" => format!("<serviceTask id='{id}' e:class='C'/>"),
            "job" => format!("<serviceTask id='{id}' e:class='C' e:asyncBefore='true'/>"),
            _ if !host.is_empty() => format!(
                "<boundaryEvent id='{id}' attachedToRef='{host}' cancelActivity='{interrupts}'>\
                 {definition}</boundaryEvent>"
            ),
            "timer" | "message" => {
                format!("<intermediateCatchEvent id='{id}'>{definition}</intermediateCatchEvent>")
            }
            _ => format!("<endEvent id='{id}'>{definition}</endEvent>"),
        };
    }
    for name in paths.split([' ', ',']).filter(|it| it.starts_with(char::is_uppercase)) {
        if !declared.contains(&name) {
            declared.push(name);
            xml += &format!("<userTask id='{name}'/>");
        }
    }
    xml
}

/// A check from words, with times in seconds: `A=1` stipulates, `e@1` is an event, `+1` the elapsed
/// time and `!1` a limit on failures. Any other service takes 1 s, and any loop has 2 passes.
#[track_caller]
pub(super) fn ask(text: &str, words: &str) -> Result<Check, punctual::QueryError> {
    let seconds = |it: &str| format!("{it}s").parse::<Time>().unwrap();
    let (mut limits, mut query) = (Options::default(), Query::default());
    (limits.deadline, limits.failures) = (Some(seconds("1000000")), Some(0));
    for word in words.split_whitespace() {
        if let Some((service, time)) = word.split_once('=') {
            query.stipulated.push((service.into(), seconds(time)));
        } else if let Some((name, at)) = word.split_once('@') {
            query.position.events.push(Event { name: name.into(), at: Some(seconds(at)) });
        } else if let Some(time) = word.strip_prefix('+') {
            query.elapsed = Some(seconds(time));
        } else {
            limits.failures = Some(word[1..].parse().unwrap());
        }
    }
    let source = read_with(text, &options(|it| it.loop_bound = Some(2)));
    let analysis = Analysis::synthesize(&source.model, &limits).unwrap();
    for name in analysis.parameters() {
        if query.stipulated.iter().all(|it| it.0 != *name) {
            query.stipulated.push((name.clone(), seconds("1")));
        }
    }
    analysis.check(&query)
}

/// The worst case in seconds, or the reason why there is none.
#[track_caller]
pub(super) fn end(text: &str, words: &str) -> String {
    let check = ask(text, words).unwrap_or_else(|error| panic!("{words}: {error}"));
    check.worst_case.map_or(check.reason, |it| (it.as_nanos() / 1_000_000_000).to_string())
}

#[test]
fn forks_may_cross() {
    let text = sketch("", "and:f and:g and:j and:k", "s f A g C k, f B j D k, g j");
    assert_eq!(end(&text, "A=5 B=1 C=1 D=3"), "8");
    assert_eq!(end(&text, "A=1 B=5 C=9 D=3"), "10");
}

#[test]
fn a_choice_may_cross_a_fork() {
    let text = sketch("", "and:f xor:x or:j end:e", "s f A x j C, x D e, f B j");
    assert_eq!(end(&text, "A=2 B=1 C=3 D=1"), "5");
    assert_eq!(end(&text, "A=2 B=1 C=3 D=9"), "11");
    assert_eq!(end(&text, "A=2 B=1 C=3 D=1 A@2 x-D@2 B@2"), "5");
}

#[test]
fn crossing_forks_and_merging_tokens_are_not_copied_exponentially() {
    let steps = |step: fn(usize) -> (String, String)| {
        let (words, paths): (Vec<_>, Vec<_>) = (0..40).map(step).unzip();
        sketch("", &(words.join(" ") + " and:f40"), &format!("s f0, {}", paths.join(", ")))
    };
    let merging = steps(|i| {
        (format!("and:f{i} xor:m{i}"), format!("f{i} A{i} m{i} f{}, f{i} B{i} m{i}", i + 1))
    });
    assert_eq!(end(&merging, ""), "40");
    let crossing = steps(|i| {
        let paths = format!("f{i} A{i} g{i} k{i} f{}, f{i} j{i} B{i} k{i}, g{i} j{i}", i + 1);
        (format!("and:f{i} and:g{i} and:j{i} and:k{i}"), paths)
    });
    assert_eq!(end(&crossing, ""), "80");
}

#[test]
fn a_join_that_can_wait_for_ever_is_named() {
    let text = sketch("", "and:f and:j error:b@A end:e", "s f A j C, f B j, b e");
    assert_warns(&read(&text), "the parallel join `j` can wait for ever");
    assert_eq!(end(&text, "!0"), "2");
    assert!(end(&text, "!1").contains("a deadlock at the join `j`"));
    let ended = sketch("", "and:f and:j error:b@A terminate:e", "s f A j C, f B j, b U e");
    assert!(read(&ended).warnings.is_empty());
    assert_eq!(end(&ended, "U=5 !1"), "6");
}

#[test]
fn tokens_that_cannot_be_bounded_are_refused_at_their_place() {
    let refusal = |words, paths| errors(&sketch("", words, paths)).remove(0);
    assert_eq!(refusal("and:f", "s A f B A, f C A"), "tokens can multiply without bound at `f`");
    assert_eq!(refusal("message?:b@A", "s A, b A"), "tokens can multiply without bound at `b`");
    let meeting = refusal("and:f xor:m and:j", "s f A m j, f B m, f C j");
    assert_eq!(meeting, "cannot tell which tokens meet at the parallel join `j`");
}

#[test]
fn a_reminder_counts_from_its_last_firing() {
    let text = sketch("", "timer?:b@A=R3/PT10S", "s A, b R");
    let ends = ["A=9", "A=10", "A=25", "A=100"].map(|it| end(&text, &format!("{it} R=8")));
    assert_eq!(ends, ["9", "18", "28", "100"]);
}

#[test]
fn a_token_that_leaves_a_cycle_does_not_hold_it_up() {
    let text = sketch("", "and:f xor:x end:e", "s A f x A, x e, f L");
    assert_eq!(end(&text, "A=1 L=10"), "12");
}

#[test]
fn an_escalation_starts_its_handler_where_it_is_thrown() {
    let inner = "<startEvent id='i'/><intermediateThrowEvent id='t'><escalationEventDefinition/>\
                 </intermediateThrowEvent>";
    let paths = "i A t B";
    let inner =
        format!("<subProcess id='p'>{inner}{}{}</subProcess>", elements("", paths), flows(paths));
    let text = single("", &(inner + &elements("escalation?:b@p", "H")), "s p, b H");
    assert_eq!([end(&text, "A=1 B=5 H=2"), end(&text, "A=1 B=5 H=9")], ["6", "10"]);
}

#[test]
fn only_what_has_completed_is_compensated() {
    let handlers = ["A", "B"].map(|it| {
        format!(
            "<userTask id='Undo{it}' isForCompensation='true'/>\
             <association id='a{it}' sourceRef='c{it}' targetRef='Undo{it}'/>"
        )
    });
    let paths = "s A B, b t";
    let nodes = elements("compensate:cA@A compensate:cB@B error:b@B compensate:t", paths);
    let text = single("", &(nodes + &handlers.concat()), paths);
    assert_eq!(end(&text, "UndoA=10 UndoB=100 !1"), "12");
}

#[test]
fn one_thread_holds_up_waits_timers_and_faults() {
    let pair = sketch(CAMUNDA_7, "and:f sync:A sync:B sync:C", "s f A B, f C U");
    assert_eq!(end(&pair, "A=1 B=2 C=4 U=8"), "15");
    let timed = sketch(CAMUNDA_7, "and:f sync:A timer:b@U=PT3S", "s f A, f U, b H");
    assert_eq!([end(&timed, "U=1 A=1 H=50"), end(&timed, "U=2 A=1 H=50")], ["2", "54"]);
    let unheard = sketch(CAMUNDA_7, "sync:A timer:b@A=PT1S", "s A, b H");
    assert_eq!(end(&unheard, "A=5 H=50"), "5");
}

#[test]
fn a_retry_repeats_its_whole_transaction() {
    let text = sketch(CAMUNDA_7, "job:A sync:B sync:C", "s A B U C");
    assert_eq!(end(&text, "A=1 B=2 U=10 C=100 !2"), "119");
    assert!(end(&text, "!3").contains("an incident at `A`"));
}

/// A subprocess `p` that starts at `i`, with more markup at its start.
fn subprocess(start: &str, words: &str, paths: &str) -> String {
    let (nodes, flows) = (elements(words, paths), flows(paths));
    format!("<subProcess id='p'>{start}<startEvent id='i'/>{nodes}{flows}</subProcess>")
}

#[test]
fn any_element_or_flow_can_be_bad() {
    let paths = "s g m p, g t, b A f A, f L";
    let words = "first:g message:m timer:t=PT1S error:b@p and:f";
    let text = single("", &(subprocess("", "error:e", "i e") + &elements(words, paths)), paths);
    for label in ["p", "g-t", "f-L", "L", "f"] {
        let options = options(|it| (it.bad, it.loop_bound) = (vec![label.into()], Some(1)));
        let mut limits = Options::default();
        limits.deadline = Some("1000d".parse().unwrap());
        let analysis = Analysis::synthesize(&read_with(&text, &options).model, &limits).unwrap();
        let stipulated =
            analysis.parameters().iter().map(|it| (it.clone(), Time::from_millis(2_000)));
        let check = analysis.check(&Query { stipulated: stipulated.collect(), ..Query::default() });
        assert!(check.unwrap().reason.contains("a bad activity"), "{label}");
    }
}

#[test]
fn tokens_that_are_not_followed_share_the_thread() {
    let message = sketch(CAMUNDA_7, "message?:b@U job:X job:Y", "s U Y, b X");
    assert_eq!(end(&message, "U=21 X=10 Y=30"), "61");
    let three = "<multiInstanceLoopCharacteristics><loopCardinality>3</loopCardinality>\
                 </multiInstanceLoopCharacteristics>";
    let inner = subprocess(three, "job:A timer:t@U=PT15S", "i A U, t X");
    let quick = subprocess(three, "job:A", "i A");
    assert_eq!(end(&single(CAMUNDA_7, &quick, "s p"), "A=10"), "30");
    assert!(
        end(&single(CAMUNDA_7, &inner, "s p"), "A=10 U=1 X=100").parse::<u64>().unwrap() >= 120
    );
}

#[test]
fn a_failed_attempt_counts_a_task_once_for_each_token() {
    let text = sketch(CAMUNDA_7, "job:A and:f sync:B sync:C sync:Z", "s A f B Z, f C Z");
    assert_eq!(end(&text, "Z=10 !2"), "69");
}

/// A synchronous handler `H` that compensates `K`.
const UNDO: &str = "<serviceTask id='H' e:class='C' isForCompensation='true'/>\
                    <association id='a' sourceRef='c' targetRef='H'/>";

#[test]
fn compensation_counts_each_token_and_each_attempt() {
    let paths = "s f A K, f B K, K t";
    let twice = elements("and:f compensate:c@K compensate:t", paths) + UNDO;
    assert!(end(&single(CAMUNDA_7, &twice, paths), "H=10").parse::<u64>().unwrap() >= 22);
    let paths = "s K J t";
    let retried = elements("job:J compensate:c@K compensate:t", paths) + UNDO;
    assert_eq!(end(&single(CAMUNDA_7, &retried, paths), "H=10 !2"), "34");
}

#[test]
fn a_cycle_goes_on_while_the_handler_of_a_later_timer_runs() {
    let handler = |task: &str, kind: &str, time: &str| {
        format!(
            "<subProcess id='h{task}' triggeredByEvent='true'><startEvent id='i{task}' \
             isInterrupting='false'><timerEventDefinition><{kind}>{time}</{kind}>\
             </timerEventDefinition></startEvent><userTask id='{task}'/>{}</subProcess>",
            flows(&format!("i{task} {task}"))
        )
    };
    let handlers = handler("X", "timeCycle", "R3/PT10S") + &handler("Y", "timeDuration", "PT11S");
    let text = single("", &(handlers + "<userTask id='A'/>"), "s A");
    assert_eq!([end(&text, "A=9 X=9 Y=20"), end(&text, "A=12 X=9 Y=20")], ["9", "39"]);
}

#[test]
fn compensation_counts_every_pass_of_nested_cycles() {
    let paths = "s A K x K, x y A, y t";
    let nodes = elements("xor:x xor:y compensate:c@K compensate:t", paths) + UNDO;
    let [with, without] = ["H=100", "H=0"].map(|it| end(&single(CAMUNDA_7, &nodes, paths), it));
    assert!(with.parse::<u64>().unwrap() >= without.parse::<u64>().unwrap() + 400);
}

#[test]
fn a_transaction_goes_on_past_an_activity_without_items() {
    let each = "<userTask id='U'><multiInstanceLoopCharacteristics e:collection='all'/></userTask>";
    let text = single(CAMUNDA_7, &(elements("job:A sync:B", "") + each), "s A U B");
    assert_eq!(end(&text, "A=1 U=2 B=10 !1"), "24");
}
