//! Which names may stand where. One that is misspelt or misplaced could hide time or a path.

use super::Reader;
use super::literal;
use super::tag::{EXTENSION, STANDARD, Tag, Value, Vendor};
use crate::formats::xml;
use crate::model::Problem;
use crate::model::problem::{closest, quote};

#[rustfmt::skip]
const ACTIVITIES: [&str; 12] = [
    "task", "serviceTask", "sendTask", "receiveTask", "userTask", "manualTask", "scriptTask",
    "businessRuleTask", "callActivity", "subProcess", "transaction", "adHocSubProcess",
];
const EVENTS: [&str; 5] =
    ["startEvent", "endEvent", "intermediateCatchEvent", "intermediateThrowEvent", "boundaryEvent"];
#[rustfmt::skip]
const GATEWAYS: [&str; 5] = [
    "exclusiveGateway", "inclusiveGateway", "parallelGateway", "eventBasedGateway", "complexGateway",
];
#[rustfmt::skip]
const DEFINITIONS: [&str; 11] = [
    "messageEventDefinition", "signalEventDefinition", "conditionalEventDefinition",
    "timerEventDefinition", "errorEventDefinition", "escalationEventDefinition",
    "compensateEventDefinition", "cancelEventDefinition", "terminateEventDefinition",
    "linkEventDefinition", "eventDefinitionRef",
];
pub(super) const RETRY_CYCLE: &str = "failedJobRetryTimeCycle";
pub(super) const MARKERS: [&str; 2] =
    ["multiInstanceLoopCharacteristics", "standardLoopCharacteristics"];

/// The elements of the standard that have no bearing on time, wherever they stand.
#[rustfmt::skip]
const INERT: [&str; 47] = [
    "documentation", "extensionElements", "auditing", "monitoring", "categoryValueRef", "incoming",
    "outgoing", "property", "ioSpecification", "ioBinding", "supportedInterfaceRef", "supports",
    "correlationSubscription", "laneSet", "dataObject", "dataObjectReference", "dataStoreReference",
    "dataStore", "association", "group", "textAnnotation", "resourceRole", "performer",
    "humanPerformer", "potentialOwner", "dataInput", "dataOutput", "dataInputAssociation",
    "dataOutputAssociation", "inputSet", "outputSet", "rendering", "script", "activationCondition",
    "operationRef", "condition", "source", "target", "loopCondition", "loopDataInputRef",
    "loopDataOutputRef", "inputDataItem", "outputDataItem", "complexBehaviorDefinition", "message",
    "signal", "itemDefinition",
];

/// The attributes that decide what an element does, so that a misspelling must not pass.
#[rustfmt::skip]
const DECISIVE: [&str; 19] = [
    "cancelActivity", "isInterrupting", "isSequential", "triggeredByEvent", "isForCompensation",
    "parallelMultiple", "loopMaximum", "calledElement", "errorRef", "escalationRef", "activityRef",
    "default", "eventGatewayType", "completionQuantity", "startQuantity", "attachedToRef",
    "deadline", "bad", "loopBound",
];
/// The same among the engines' attributes and extension elements.
#[rustfmt::skip]
const SETTINGS: [&str; 14] = [
    "async", "asyncBefore", "asyncAfter", "asyncLeave", "exclusive", "asyncLeaveExclusive",
    "triggerable", "businessCalendarName", RETRY_CYCLE, "taskDefinition",
    "loopCharacteristics", "calledElement", "terminateAll", "retries",
];
/// Names that look like one of those, and are right.
const LOOKALIKES: [&str; 5] =
    ["calledElementType", "errorCode", "escalationCode", "calledDecision", "taskDefinitionKey"];

pub(super) fn is_activity(kind: &str) -> bool {
    ACTIVITIES.contains(&kind)
}

pub(super) fn is_flow_node(kind: &str) -> bool {
    is_activity(kind) || EVENTS.contains(&kind) || GATEWAYS.contains(&kind)
}

/// Whether the flow nodes inside such an element are read.
pub(super) fn holds_flow(kind: &str) -> bool {
    matches!(kind, "process" | "subProcess" | "transaction")
}

/// The children that are read in an element of this kind.
fn meaningful(kind: &str) -> &'static [&'static [&'static str]] {
    match kind {
        "process" => &[&ACTIVITIES, &EVENTS, &GATEWAYS, &["sequenceFlow"]],
        "subProcess" | "transaction" | "adHocSubProcess" => {
            &[&ACTIVITIES, &EVENTS, &GATEWAYS, &MARKERS, &["sequenceFlow", "completionCondition"]]
        }
        "sequenceFlow" => &[&["conditionExpression"]],
        "timerEventDefinition" => &[&["timeDate", "timeDuration", "timeCycle"]],
        "multiInstanceLoopCharacteristics" => &[&["loopCardinality", "completionCondition"]],
        _ if is_activity(kind) => &[&MARKERS],
        _ if EVENTS.contains(&kind) => &[&DEFINITIONS],
        _ => &[],
    }
}

impl Reader<'_> {
    /// Checks that nothing at the top of a file is a failed attempt at a process.
    pub(super) fn check_top_level(&mut self, root: Tag) {
        for child in root.children().filter(|it| it.kind() != "process") {
            let name = child.local_name();
            if is_flow_node(name) || closest(name, ["process"]).is_some() {
                let message = format!("{} is unknown at the top of a file", xml::tag(child.node));
                let help = format!("all that runs lies in a `process` of `{STANDARD}`");
                self.refuse(Problem::new(message).at(child.span(), "").help(help));
            }
        }
    }

    /// Checks the names of an element's attributes and children.
    pub(super) fn check_names(&mut self, tag: Tag) {
        self.check_attributes(tag);
        let meaningful = || meaningful(tag.kind()).iter().copied().flatten().copied();
        for child in tag.children() {
            let name = child.local_name();
            let is_meaningful = meaningful().any(|it| it == name);
            let is_standard = !child.kind().is_empty();
            if self.has_given_up() {
                return;
            } else if is_standard && (is_meaningful || INERT.contains(&name)) {
                continue;
            }
            let problem = |what: &str| {
                Problem::new(format!("{} {what}", xml::tag(child.node))).at(child.span(), "")
            };
            if is_standard {
                let what = format!("is unknown inside {}", xml::tag(tag.node));
                let help = "it could take time, so it cannot be left out";
                self.refuse(problem(&what).help(help).suggest(name, meaningful().chain(INERT)));
            } else if is_meaningful || name == "extensionElements" {
                let help = format!("give it the prefix of `{STANDARD}`");
                self.refuse(problem("is not in the namespace of BPMN").help(help));
            } else if !INERT.contains(&name) {
                let help = "what a tool or an engine adds belongs in `extensionElements`";
                self.warn(problem("is no element of BPMN, and has no effect").help(help));
            }
        }
        for extension in tag.extensions() {
            let (name, is_engines) = (extension.local_name(), extension.vendor().is_some());
            if is_engines {
                self.check_attributes(extension);
            }
            let is_lost = match is_engines {
                true => {
                    is_misspelt(name, &SETTINGS) || (name != RETRY_CYCLE && name.contains("etry"))
                }
                false => name == RETRY_CYCLE || meaningful().any(|it| it == name),
            };
            if is_lost {
                let message = format!("{} has no effect here", xml::tag(extension.node));
                let problem = Problem::new(message).at(extension.span(), "");
                self.warn(match is_engines {
                    true => problem.help(format!(
                        "did you mean `{}`?",
                        closest(name, SETTINGS).unwrap_or(RETRY_CYCLE)
                    )),
                    false => problem.help("check its namespace and its place"),
                });
            }
        }
    }

    fn check_attributes(&mut self, tag: Tag) {
        let is_standard = !tag.kind().is_empty();
        for attribute in tag.node.attributes() {
            let name = attribute.name();
            let problem = |what: &str| {
                let message = format!("the attribute {} {what}", quote(name));
                Problem::new(message).at(tag.span_of(attribute), "")
            };
            let declare = || format!("declare `xmlns:p=\"{EXTENSION}\"`, and write `p:{name}`");
            let is_own = matches!(name, "deadline" | "bad" | "loopBound");
            match attribute.namespace() {
                Some(EXTENSION) => {
                    let is_allowed = match name {
                        "deadline" => tag.kind() == "process",
                        _ => is_own && is_flow_node(tag.kind()),
                    };
                    if !is_allowed {
                        self.refuse(problem("is not allowed here").help(
                            "`deadline` goes on the process; `bad` and `loopBound` on an activity, \
                             an event or a gateway",
                        ));
                    }
                }
                Some(_) if is_own => self.warn(
                    problem("is in another tool's namespace, and has no effect").help(declare()),
                ),
                None if is_standard && is_own => {
                    self.refuse(problem("needs a namespace").help(declare()));
                }
                None if is_standard && is_misspelt(name, &DECISIVE) => {
                    self.refuse(problem("is unknown").suggest(name, DECISIVE));
                }
                None if is_standard && SETTINGS.contains(&name) && !DECISIVE.contains(&name) => {
                    self.warn(problem("has no effect").help("give it the prefix of its engine"));
                }
                namespace @ Some(_)
                    if name.starts_with("async") && Vendor::of(namespace).is_none() =>
                {
                    let help = "check its namespace; those of Camunda and Flowable are read";
                    self.warn(problem("belongs to no known engine, and has no effect").help(help));
                }
                Some(STANDARD) if DECISIVE.contains(&name) => {
                    self.refuse(problem("must have no prefix"));
                }
                namespace => {
                    let is_engines = !is_standard || Vendor::of(namespace).is_some();
                    if is_engines && is_misspelt(name, &SETTINGS) {
                        self.warn(problem("is unknown, and has no effect").suggest(name, SETTINGS));
                    }
                }
            }
        }
    }

    /// The value of an attribute that is `true` or `false`, if it is there.
    pub(super) fn flag(&mut self, value: Option<Value>) -> Option<bool> {
        let Value { text, span } = value?;
        let flag = literal::boolean(&text);
        if flag.is_none() {
            let problem = Problem::new(format!("{} is neither `true` nor `false`", quote(&text)));
            self.refuse(problem.at(span, ""));
        }
        flag
    }

    pub(super) fn is_set(&mut self, value: Option<Value>) -> bool {
        self.flag(value) == Some(true)
    }
}

pub(super) fn is_misspelt(name: &str, known: &[&'static str]) -> bool {
    // The commonest names need no search.
    !matches!(name, "id" | "name" | "sourceRef" | "targetRef" | "class" | "type")
        && !known.contains(&name)
        && !LOOKALIKES.contains(&name)
        && closest(name, known.iter().copied()).is_some()
}
