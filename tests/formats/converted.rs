//! What `convert` prints for a template or a BPMN process has the worst case of its source.

use punctual::{Analysis, ImportOptions, Model, Options, Query, Time};
use punctual_core::internal::convert;

const TEMPLATE: &str = r#"Resources:
  Book: {Type: "AWS::Lambda::Function", Properties: {Timeout: 8}}
  Trip:
    Type: AWS::StepFunctions::StateMachine
    Properties:
      StateMachineType: EXPRESS
      Definition:
        StartAt: Book a seat
        States:
          Book a seat:
            Type: Task
            Resource: !GetAtt Book.Arn
            Retry: [{ErrorEquals: [States.ALL], MaxAttempts: 2}]
            End: true
"#;

/// A job beside a task that has a reminder.
const PROCESS: &str = r#"<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"
    xmlns:camunda="http://camunda.org/schema/1.0/bpmn"><process id="order-1" isExecutable="true">
  <startEvent id="S"/><parallelGateway id="F"/><userTask id="B" name="Check `it`"/><userTask id="C"/>
  <serviceTask id="A" camunda:class="a" camunda:asyncBefore="true" camunda:exclusive="false"><extensionElements>
    <camunda:failedJobRetryTimeCycle>R3/PT5S</camunda:failedJobRetryTimeCycle></extensionElements></serviceTask>
  <boundaryEvent id="T" attachedToRef="B" cancelActivity="false">
    <timerEventDefinition><timeDuration>PT9S</timeDuration></timerEventDefinition></boundaryEvent>
  <sequenceFlow id="f1" sourceRef="S" targetRef="F"/><sequenceFlow id="f2" sourceRef="F" targetRef="A"/>
  <sequenceFlow id="f3" sourceRef="F" targetRef="B"/><sequenceFlow id="f4" sourceRef="T" targetRef="C"/>
</process></definitions>"#;

/// With every service at 10 s.
fn worst_case(model: &Model, failures: u32) -> Option<Time> {
    let mut options = Options::default();
    (options.deadline, options.failures) = (Some("5m".parse().unwrap()), Some(failures));
    let analysis = Analysis::synthesize(model, &options).unwrap();
    let times = analysis.parameters().iter().map(|it| (it.clone(), "10s".parse().unwrap()));
    let query = Query { stipulated: times.collect(), ..Query::default() };
    analysis.check(&query).unwrap().worst_case
}

#[test]
fn the_text_reads_back_with_the_same_deadline_and_worst_case() {
    let none = ImportOptions::default();
    for (file, failures, expected) in
        [(TEMPLATE, 0, "27s"), (PROCESS, 0, "19s"), (PROCESS, 2, "40s")]
    {
        let text = convert("file", file.as_bytes(), &none, None).unwrap();
        let [source, again] =
            [file, &text].map(|it| punctual::read("file", it.as_bytes(), &none).unwrap().model);
        assert_eq!(again.deadline(), source.deadline());
        let found = [&source, &again].map(|model| worst_case(model, failures));
        assert_eq!(found, [Some(expected.parse().unwrap()); 2], "{text}");
    }
}
