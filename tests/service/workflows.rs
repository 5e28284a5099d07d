//! The workflows of these tests.

/// Looks up a price; tries a fast source and then a slow one, for a second each.
pub const QUOTE: &str = r#"workflow quote {
  deadline 3s
  invoke DS
  known: if "the price is known" { reply } else {
    send FS
    fast: pick {
      on FS { reply }
      alarm 1s {
        send PS
        slow: pick { on PS { reply }; alarm 1s { give_up: bad reply } }
      }
    }
  }
}"#;

/// Has no deadline, and a timer that it computes at run time.
pub const ORDER_BPEL: &str = r#"<process name="order" targetNamespace="urn:order"
    xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable">
  <sequence>
    <receive name="start" partnerLink="client" operation="order" createInstance="yes"/>
    <invoke name="charge" partnerLink="bank" operation="charge" outputVariable="receipt"/>
    <wait name="settle"><for>$receipt/delay</for></wait>
    <reply name="confirm" partnerLink="client" operation="order"/>
  </sequence>
</process>"#;

pub fn workflow(deadline: &str, body: &str) -> String {
    format!("workflow w {{\ndeadline {deadline}\n{body}\n}}\n")
}

pub fn one_call(deadline: &str) -> String {
    workflow(deadline, "invoke A")
}

pub fn in_a_row(parts: usize, part: impl Fn(usize) -> String) -> String {
    (0..parts).map(|index| part(index) + "\n").collect()
}

pub fn in_parallel(branches: usize, branch: impl Fn(usize) -> String) -> String {
    format!("flow {{\n{}}}", in_a_row(branches, |index| format!("branch {{ {} }}", branch(index))))
}

/// Under `paper` this has a state for each order of each subset of the calls.
pub fn fan_out(calls: usize) -> String {
    workflow("3s", &in_parallel(calls, |index| format!("invoke S{index}")))
}

/// Two state machines. `Trip` must end within 5 minutes, and its definition is [`TRIP`].
pub const TEMPLATE: &str = "Transform: AWS::Serverless-2016-10-31
Resources:
  Booker:
    Type: AWS::Serverless::Function
    Properties: {Timeout: 20}
  Trip:
    Type: AWS::Serverless::StateMachine
    Properties:
      Type: EXPRESS
      DefinitionUri: machines/trip.json
      DefinitionSubstitutions: {BookerArn: !GetAtt Booker.Arn}
  Nap:
    Type: AWS::Serverless::StateMachine
    Properties:
      Definition: {StartAt: Doze, States: {Doze: {Type: Wait, Seconds: 7, End: true}}}
";

pub const TRIP: &str = r#"{"StartAt": "Book", "States": {
  "Book": {"Type": "Task", "Resource": "${BookerArn}", "Next": "Rest"},
  "Rest": {"Type": "Wait", "Seconds": 5, "Next": "Mail"},
  "Mail": {"Type": "Task", "Resource": "arn:aws:states:::sns:publish", "End": true}
}}"#;
