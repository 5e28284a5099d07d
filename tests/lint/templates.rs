//! Templates: each machine under the template's limits, with findings in the right file.

use serde_json::{Value, json};

use crate::command::Folder;

const TEMPLATE: &str = r#"Transform: AWS::Serverless-2016-10-31
Resources:
  Charge:
    Type: AWS::Serverless::Function
    Properties: {Timeout: 400}
  Pay:
    Type: AWS::Serverless::StateMachine
    Properties:
      Type: EXPRESS
      DefinitionUri: ../flows/pay.asl.yaml
      DefinitionSubstitutions: {ChargeArn: !GetAtt Charge.Arn}
  Ask:
    Type: AWS::StepFunctions::StateMachine
    Properties:
      DefinitionString: !Sub |
        {"Comment": "${AWS::StackName}", "StartAt": "Pause", "States": {
          "Pause": {"Type": "Task", "Resource": "${Charge.Arn}", "Next": "Mail"},
          "Mail": {"Type": "Task", "Resource": "arn:aws:states:::sns:publish", "End": true}}}
"#;
const PAY: &str = "StartAt: Charge\nStates:\n  Charge:\n    Type: Task\n    Resource: ${ChargeArn}\n    End: true\n";

fn project(pay: &str) -> Folder {
    Folder::with(&[
        ("stack/template.yaml", TEMPLATE),
        ("flows/pay.asl.yaml", pay),
        (
            "stack/bucket.template",
            "Resources:\n  B: {Type: 'AWS::S3::Bucket'} # no ::StateMachine\n",
        ),
    ])
}

fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|it| it[key].clone()).collect()
}

#[test]
fn each_machine_is_linted_once_under_the_limits_of_its_template() {
    let outcome = project(PAY).lint(&["--json"]);
    assert_eq!((outcome.status, outcome.err.as_str()), (1, ""));
    let workflows = &outcome.json()["workflows"];
    assert_eq!(column(workflows, "name"), json!(["Pay", "Ask"]));
    let (pay, ask) = (&workflows[0], &workflows[1]["findings"]);
    assert_eq!((&pay["deadline"], &pay["worstCase"]), (&json!("300s"), &json!("400s")));
    assert!(pay["deadlineOrigin"].as_str().unwrap().ends_with("template.yaml:9"), "{pay}");

    let found = &pay["findings"];
    assert_eq!(column(found, "rule"), json!(["deadline-exceeded", "timeout-never-fires"]));
    assert_eq!(column(found, "file"), json!([null, "flows/pay.asl.yaml"]));
    assert_eq!(column(found, "line"), json!([9, 3]));
    assert!(found[1]["remedy"].as_str().unwrap().contains("template.yaml:5"), "{found}");
    assert_eq!((column(ask, "line"), column(ask, "column")), (json!([18]), json!([11])));
}

#[test]
fn text_and_sarif_name_the_file_of_each_finding() {
    let folder = project(PAY);
    let text = folder.lint(&[]).out;
    assert!(text.starts_with("stack/template.yaml (Pay)\n  Deadline    5m (the limit"), "{text}");
    assert!(text.contains("  flows/pay.asl.yaml:3:3: warning"), "{text}");
    assert!(folder.lint(&["--deadline", "1m"]).out.contains("Deadline    1m\n"));

    let log = folder.lint(&["--sarif"]).json();
    let result = &log["runs"][0]["results"][1];
    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!(place["artifactLocation"]["uri"], "flows/pay.asl.yaml");
    assert!(result["message"]["text"].as_str().unwrap().starts_with("In `Pay`, "), "{result}");
}

#[test]
fn a_broken_machine_does_not_hide_the_others() {
    let outcome = project(&PAY.replace("End: true", "Next: Nowhere")).lint(&["--json"]);
    assert_eq!(column(&outcome.json()["workflows"], "name"), json!(["Ask"]));
    assert_eq!(
        (outcome.status, outcome.files("errors")),
        (2, vec!["flows/pay.asl.yaml".to_owned()])
    );
    let error = &outcome.json()["errors"][0];
    assert_eq!((&error["workflow"], &error["line"]), (&json!("Pay"), &json!(6)));
    assert!(outcome.err.ends_with("error: 1 workflow could not be linted\n"), "{}", outcome.err);
}

#[test]
fn a_choice_narrows_the_run_and_must_fit_some_file() {
    let folder = project(PAY);
    let outcome = folder.lint(&["--json", "--workflow", "Ask", "--engine", "flowable"]);
    assert_eq!((outcome.status, column(&outcome.json()["workflows"], "name")), (0, json!(["Ask"])));
    let outcome = folder.lint(&["--workflow", "Order"]);
    assert!(outcome.status == 2 && outcome.err.contains("`Ask` and `Pay`"), "{}", outcome.err);
}

#[test]
fn what_is_named_alone_is_taken_for_what_it_is() {
    let folder = project(PAY);
    assert!(folder.lint(&["flows"]).out.contains("note[no-timeout]"));
    let outcome = folder.lint(&["stack/bucket.template"]);
    assert!(outcome.status == 2 && outcome.err.contains("no state machine"));
}

#[test]
fn a_limit_that_cannot_be_known_is_a_finding_beside_those_of_the_known_one() {
    let machine = "Resources:
  M: {Type: AWS::Serverless::StateMachine, Properties: {Type: EXPRESS,
    Definition: {StartAt: W, States: {W: {Type: Wait, Seconds: 400, End: true}}}}}";
    for api in [
        "{Type: AWS::Serverless::Api, Properties: {DefinitionUri: 's3://b/api.yaml'}}",
        "{Type: AWS::ApiGatewayV2::Integration, Properties: {TimeoutInMillis: !Ref T,
    IntegrationSubtype: StepFunctions-StartSyncExecution}}",
    ] {
        let folder = Folder::with(&[("t.yaml", &format!("{machine}\n  Api: {api}"))]);
        let workflow = &folder.lint(&["--json"]).json()["workflows"][0];
        let rules = column(&workflow["findings"], "rule");
        assert_eq!(rules, json!(["deadline-exceeded", "unknown-deadline"]));
        assert!(workflow["deadlineOrigin"].as_str().unwrap().contains("it may be shorter"));
        let given = folder.lint(&["--json", "--deadline", "1h"]).json();
        assert_eq!(given["workflows"][0]["findings"], json!([]));
    }
}
