//! The output of `terraform show -json`.

use super::*;

const PLAN: &str = include_str!("../../../fuzz/seeds/plan.template");

#[test]
fn a_plan_has_machines_in_all_its_modules() {
    let names = punctual::workflows("t", PLAN.as_bytes(), &choosing("", &[])).unwrap();
    assert_eq!(names, ["quote", "later", "module.jobs[\"a.b\"].this[0]"]);
    assert_eq!(import(PLAN, "aws_sfn_state_machine.quote").model.name(), "quote");
}

#[test]
fn the_references_of_a_plan_say_what_its_values_cannot_yet() {
    // An alias that is yet to be made, and an ARN in the account of the caller.
    let quote = import(PLAN, "quote");
    assert_eq!(longest(&quote), "40s");
    assert!(deadline(&quote).starts_with(
        "30s: the default timeout of the API `aws_apigatewayv2_integration.quote`, test:"
    ));
    let job = import(PLAN, "module.jobs[\"a.b\"].this[0]");
    assert!(deadline(&job).starts_with(
        "5s: the timeout of the API `module.jobs[\"a.b\"].aws_api_gateway_integration.run`, test:"
    ));
}

#[test]
fn what_is_unknown_until_apply_is_never_a_default() {
    let expected = "the definition of `later` is not known until the plan is applied: it refers to \
                    `aws_lambda_function.rates.arn`";
    assert_eq!(messages(open(PLAN, "later", &[])), [expected]);
    for value in ["\"timeout\": null, ", ""] {
        let plan = PLAN.replace("\"timeout\": 20, ", value);
        assert_eq!(longest(&import(&plan, "quote")), "6s");
        let plan = plan.replace("\"version\": true", "\"version\": true, \"timeout\": true");
        assert_eq!(longest(&import(&plan, "quote")), "30m");
    }
    let set = PLAN.replace(
        "\"request_parameters\": {\"references\"",
        "\"timeout_milliseconds\": {\"references\": []}, \"request_parameters\": {\"references\"",
    );
    assert_eq!(deadline(&import(&set, "quote")), "none");
}

#[test]
fn a_state_matches_whole_arns_and_has_bodies_in_strings() {
    let state = |arn: &str| {
        let definition = format!(
            r#"{{"StartAt": "A", "States": {{"A": {{"Type": "Task", "Resource": "{arn}", "End": true}}}}}}"#
        );
        let body = "paths: {/a: {post: {x-amazon-apigateway-integration: {timeoutInMillis: 8000, uri: 'states:action/StartSyncExecution',
          requestTemplates: {a: 'arn:aws:states:eu-west-1:1:stateMachine:m'}}}}}";
        format!(
            r#"{{"format_version": "1.0", "values": {{"root_module": {{"resources": [
{{"address": "aws_lambda_function.f", "mode": "managed", "type": "aws_lambda_function", "values":
  {{"function_name": "f", "arn": "arn:aws:lambda:eu-west-1:1:function:f", "timeout": 11, "version": "4"}}}},
{{"address": "aws_sfn_state_machine.m", "mode": "managed", "type": "aws_sfn_state_machine", "values":
  {{"name": "m", "type": "EXPRESS", "definition": {definition:?}}}}},
{{"address": "data.aws_sfn_state_machine.d", "mode": "data", "type": "aws_sfn_state_machine", "values": {{}}}},
{{"address": "aws_api_gateway_rest_api.a", "mode": "managed", "type": "aws_api_gateway_rest_api", "values": {{"body": {body:?}}}}}]}}}}}}"#
        )
    };
    for (arn, expected) in [
        ("eu-west-1:1:function:f", "11s"),
        ("eu-west-1:1:function:f:4", "11s"),
        ("eu-west-1:1:function:f:3", "15m"),
        ("eu-west-1:2:function:f", "1h"),
        ("us-east-1:1:function:f", "1h"),
    ] {
        let source = import(&state(&format!("arn:aws:lambda:{arn}")), "");
        assert_eq!(longest(&source), expected, "{arn}");
        assert_eq!(
            deadline(&source),
            "8s: the timeout of the API `aws_api_gateway_rest_api.a`, test:7"
        );
    }
}

#[test]
fn a_plan_leaves_open_what_another_provider_or_an_unknown_value_may_change() {
    let plan = |provider: &str, function: &str, kind: &str| {
        let task = "Resource: 'arn:aws:states:::lambda:invoke', Parameters: {FunctionName: f}";
        let text = format!(
            "format_version: '1.2'
planned_values: {{root_module: {{resources: [
  {{address: f, mode: managed, type: aws_lambda_function, values: {{function_name: f, timeout: 4}}}},
  {{address: i, mode: managed, type: aws_api_gateway_integration, values: {{type: {kind}}}}},
  {{address: m, mode: managed, type: aws_sfn_state_machine, values: {{type: EXPRESS,
    definition: \"StartAt: A\\nStates: {{A: {{Type: Task, End: true, {task}}}}}\"}}}}]}}}}
resource_changes: [{{address: f, change: {{after_unknown: {{{function}}}}}}},
  {{address: i, change: {{after_unknown: {{uri: true}}}}}}, {{address: m, change: {{after_unknown: {{}}}}}}]
configuration: {{provider_config: {{aws: {{name: aws}}, aws.west: {{name: aws}}}}, root_module: {{resources:
  [{{address: f, provider_config_key: {provider}}}, {{address: m, provider_config_key: aws}}]}}}}"
        );
        let source = import(&text, "");
        (longest(&source), warns(&source, "a part of the API `i` cannot be read"))
    };
    assert_eq!(plan("aws", "", "AWS_PROXY"), ("4s".into(), false));
    assert_eq!(plan("aws.west", "", "AWS"), ("1h".into(), true));
    assert_eq!(plan("aws", "durable_config: true", "MOCK"), ("1h".into(), false));
}
