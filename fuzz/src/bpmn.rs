//! BPMN files. Few mutations of XML stay well-formed and keep their references, so an input that is
//! not XML is taken as a recipe for a process.

use punctual_core::{Engine, ImportOptions};

use crate::workflow;

const ENGINES: [Option<Engine>; 5] = [
    None,
    Some(Engine::Standard),
    Some(Engine::Camunda7),
    Some(Engine::Camunda8),
    Some(Engine::Flowable),
];

/// An element's name, its attributes and its content. `@` stands for the id of the latest activity.
const NODES: [(&str, &str, &str); 30] = [
    ("serviceTask", "", ""),
    ("serviceTask", "c:asyncBefore='true'", ""),
    ("serviceTask", "c:asyncBefore='true' c:asyncAfter='true' c:exclusive='false'", ""),
    ("serviceTask", "c:type='external'", ""),
    ("userTask", "", ""),
    ("receiveTask", "", ""),
    ("callActivity", "calledElement='p'", ""),
    ("task", "", "<standardLoopCharacteristics/>"),
    ("task", "", "<multiInstanceLoopCharacteristics/>"),
    ("subProcess", "", ""),
    ("transaction", "", ""),
    ("subProcess", "", "<multiInstanceLoopCharacteristics isSequential='true'/>"),
    ("subProcess", "triggeredByEvent='true'", ""),
    ("exclusiveGateway", "", ""),
    ("exclusiveGateway", "", ""),
    ("parallelGateway", "", ""),
    ("parallelGateway", "", ""),
    ("inclusiveGateway", "", ""),
    ("eventBasedGateway", "", ""),
    ("intermediateCatchEvent", "", TIMER),
    ("intermediateThrowEvent", "", "<compensateEventDefinition/>"),
    ("intermediateThrowEvent", "", "<escalationEventDefinition/>"),
    ("endEvent", "", "<errorEventDefinition/>"),
    ("endEvent", "", "<terminateEventDefinition/>"),
    ("endEvent", "", "<cancelEventDefinition/>"),
    ("endEvent", "", ""),
    ("boundaryEvent", "attachedToRef='@'", ""),
    ("boundaryEvent", "attachedToRef='@'", ""),
    ("boundaryEvent", "attachedToRef='@' cancelActivity='false'", ""),
    ("boundaryEvent", "attachedToRef='@'", "<compensateEventDefinition/>"),
];
/// The nodes before this one are activities that can have a boundary.
const ACTIVITIES: usize = 12;
const TIMER: &str =
    "<timerEventDefinition><timeDuration>PT1S</timeDuration></timerEventDefinition>";
const TRIGGERS: [&str; 5] = [
    TIMER,
    "<timerEventDefinition><timeCycle>R2/PT1S</timeCycle></timerEventDefinition>",
    "<messageEventDefinition/>",
    "<errorEventDefinition/>",
    "<escalationEventDefinition/>",
];
/// Bounds the size of a process.
const LONGEST_RECIPE: usize = 120;
/// Each level can double the tokens, and an instrumented build needs minutes to reach the size limit.
const DEEPEST: usize = 6;

/// Reads and analyses a file or a recipe, for the engine that its length picks.
pub fn check(bytes: &[u8]) {
    let mut options = ImportOptions::default();
    options.loop_bound = Some(2);
    options.assume_no_faults = bytes.len() % 2 == 1;
    options.engine = ENGINES[bytes.len() % ENGINES.len()];
    let source = if bytes.starts_with(b"<") {
        workflow::read_with(bytes, &options)
    } else {
        let mut recipe = bytes.iter().take(LONGEST_RECIPE).map(|&byte| usize::from(byte));
        let text = format!(
            "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL' \
             xmlns:c='http://camunda.org/schema/1.0/bpmn'><process id='p'>{}</process></definitions>",
            scope("n", ">", &mut recipe)
        );
        workflow::read_with(text.as_bytes(), &options)
    };
    if let Some(source) = source {
        workflow::analyse(&source.model);
    }
}

/// The content of a process or a subprocess. Each node takes three numbers: its kind, the earlier
/// node that leads to it, and its trigger or one more flow. A first number from 240 ends the scope.
/// `start` is the start event from its last attribute up to its end tag.
fn scope(name: &str, start: &str, recipe: &mut dyn Iterator<Item = usize>) -> String {
    let mut xml = format!("<startEvent id='{name}s' {start}</startEvent>");
    let (mut sources, mut targets) = (vec![format!("{name}s")], Vec::new());
    let (mut flows, mut host, mut count) = (Vec::new(), None::<String>, 0);
    while let (Some(kind @ ..240), Some(from), Some(extra)) =
        (recipe.next(), recipe.next(), recipe.next())
    {
        count += 1;
        let (id, kind) = (format!("{name}_{count}"), kind % NODES.len());
        let (tag, attributes, content) = NODES[kind];
        let (is_boundary, is_handler) = (tag == "boundaryEvent", attributes.starts_with("trig"));
        if is_boundary && host.is_none() {
            continue;
        }
        let trigger = TRIGGERS[extra % TRIGGERS.len()];
        let inner = match tag {
            _ if name.matches('_').count() == DEEPEST && tag != "boundaryEvent" => String::new(),
            _ if is_handler => {
                scope(&id, &format!("isInterrupting='{}'>{trigger}", from % 2 == 0), recipe)
            }
            "subProcess" | "transaction" => scope(&id, ">", recipe),
            "boundaryEvent" if content.is_empty() => trigger.to_owned(),
            _ => String::new(),
        };
        let attributes = attributes.replace('@', host.as_deref().unwrap_or_default());
        xml += &format!("<{tag} id='{id}' {attributes}>{content}{inner}</{tag}>\n");
        if is_boundary && !content.is_empty() {
            xml += &format!(
                "<task id='{id}u' isForCompensation='true'/>\
                 <association sourceRef='{id}' targetRef='{id}u'/>"
            );
            continue;
        } else if !is_boundary && !is_handler {
            flows.push((sources[sources.len() - 1 - from % sources.len()].clone(), id.clone()));
            targets.push(id.clone());
            // Into the node, from any earlier one, or out of it, which may close a cycle.
            match extra % 4 {
                1 => flows.push((sources[extra / 4 % sources.len()].clone(), id.clone())),
                2 if tag != "endEvent" => {
                    flows.push((id.clone(), targets[extra / 4 % targets.len()].clone()));
                }
                _ => {}
            }
        }
        if kind < ACTIVITIES {
            host = Some(id.clone());
        }
        sources.extend((tag != "endEvent" && !is_handler).then_some(id));
    }
    for (source, target) in flows {
        xml += &format!("<sequenceFlow sourceRef='{source}' targetRef='{target}'/>\n");
    }
    xml
}
