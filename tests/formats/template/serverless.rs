//! `serverless.yml`.

use super::*;

/// The function `send-mail` with these fields, and the machine `flow`, whose one Task has this
/// resource. `more` follows the machine's definition.
fn service(function: &str, resource: &str, more: &str) -> String {
    format!(
        "service: shop
functions:
  send-mail:
    handler: mail.send
    {function}
stepFunctions:
  activities: [approval]
  stateMachines:
    flow:
      definition:
        StartAt: A
        States:
          A:
            Type: Task
            End: true
            Resource: {resource}
{more}"
    )
}

const MAIL: &str = "{'Fn::GetAtt': [send-mail, Arn]}";

#[test]
fn a_timeout_comes_from_the_function_the_provider_or_the_frameworks_default() {
    let more = "provider: {timeout: 20}
custom: {limits: {dev: 8, live: 80}, same: '${self:custom.limits}'}
params: {default: {limit: 14}}";
    assert_eq!(longest(&import(&service("", MAIL, ""), "flow")), "6s");
    for (function, expected) in [
        ("", "20s"),
        ("timeout: 9", "9s"),
        ("durableConfig: ${file(durable.js):mail}", "1h"),
        ("timeout: ${self:custom.same.live}", "1m20s"),
        ("timeout: ${self:custom.limits.${sls:stage}}", "8s"),
        ("timeout: ${self:custom.limits.${opt:stage, 'live'}}", "1m20s"),
        ("timeout: ${self:custom.absent, 11}", "11s"),
        ("timeout: ${env:LIMIT, ${self:custom.limits.dev}}", "8s"),
        ("timeout: ${param:limit}", "14s"),
        ("timeout: ${env:LIMIT}", "15m"),
        ("timeout: ${self:custom.limits.${env:STAGE}, 1}", "15m"),
        ("timeout: ${ssm:/limit, 1}", "15m"),
        ("timeout: ${file(limits.js):mail, 1}", "15m"),
        ("timeout: ${file(absent.yml):mail, 1}", "15m"),
    ] {
        let source = import(&service(function, MAIL, more), "");
        assert_eq!(longest(&source), expected, "{function}");
        let is_assumed = function.contains("env:LIMIT,");
        assert_eq!(assumes(&source, "does not set `env:LIMIT`"), is_assumed, "{function}");
    }
}

#[test]
fn the_resources_can_override_a_timeout() {
    let extension =
        "resources: {extensions: {SendDashmailLambdaFunction: {Properties: {Timeout: 70}}}}";
    assert_eq!(longest(&import(&service("timeout: 9", MAIL, extension), "")), "1m10s");
    let hidden = "resources: ${file(absent.yml)}";
    assert_eq!(longest(&import(&service("timeout: 9", MAIL, hidden), "")), "15m");
    let merged =
        "resources: {Resources: {SendDashmailLambdaFunction: {Type: AWS::Lambda::Function}}}";
    assert_eq!(longest(&import(&service("timeout: 1", MAIL, merged), "")), "1s");
    let parameter = "resources: {Parameters: {T: {Type: Number, Default: 7}}}";
    assert_eq!(longest(&import(&service("timeout: !Ref T", MAIL, parameter), "")), "7s");
}

#[test]
fn a_function_is_found_by_each_of_its_names() {
    for (resource, expected) in [
        ("!GetAtt send-mail.Arn", "6s"),
        ("!GetAtt SendDashmailLambdaFunction.Arn", "6s"),
        (
            "arn:aws:lambda:${aws:region}:${aws:accountId}:function:${self:service}-${sls:stage}-send-mail",
            "6s",
        ),
        ("'arn:aws:lambda:#{AWS::Region}:#{AWS::AccountId}:function:shop-dev-send-mail'", "6s"),
        ("'arn:aws:lambda:#{AWS::Region}:#{AWS::AccountId}:function:shop-live-send-mail'", "1h"),
    ] {
        assert_eq!(longest(&import(&service("", resource, ""), "")), expected, "{resource}");
    }
    let activity = import(
        &service("", "!Ref ApprovalStepFunctionsActivity", "            TimeoutSeconds: 5"),
        "",
    );
    assert!(assumes(&activity, "the activity `A`"));
}

#[test]
fn an_http_event_gives_the_deadline_only_if_it_waits() {
    let with = |http: &str| {
        let more = format!(
            "      type: EXPRESS\n      events: [{{http: {{path: a, method: post, {http}}}}}]"
        );
        deadline(&import(&service("", MAIL, &more), ""))
    };
    assert_eq!(with(""), "5m: the limit of an Express workflow, test:17");
    assert_eq!(
        with("action: StartSyncExecution"),
        "29s: the default timeout of the API `flow`, test:18"
    );
    assert_eq!(
        with("action: StartSyncExecution, timeoutInMillis: 900"),
        "900ms: the timeout of the API `flow`, test:18"
    );
}

#[test]
fn the_provider_can_set_the_timeout_of_all_http_events() {
    let more = "      type: EXPRESS\n      events: [{http: {action: StartSyncExecution}}]
provider: {apiGateway: {timeoutInMillis: 4000}}";
    let source = import(&service("", MAIL, more), "");
    assert_eq!(deadline(&source), "4s: the timeout of the API `flow`, test:19");
}

#[test]
fn machines_and_functions_can_stand_in_other_files() {
    let text = "service: shop\nfunctions: ['${file(./functions.yml)}']\nstepFunctions:\n  stateMachines: ${file(flows.yml):all}";
    let files = [
        ("functions.yml", "mail: {handler: m.send, timeout: 12}"),
        ("flows.yml", "all: {flow: {definition: '${file(flow.json)}'}}"),
        (
            "flow.json",
            r#"{"StartAt": "A", "States": {"A": {"Type": "Task", "Resource": {"Fn::GetAtt": ["mail", "Arn"]}, "End": true}}}"#,
        ),
    ];
    let references = |files| punctual::references(text.as_bytes(), &choosing("", files));
    assert_eq!(references(&[]), ["flows.yml", "./functions.yml"]);
    assert_eq!(references(&files[..2]), ["flows.yml", "./functions.yml", "flow.json"]);
    let source = open(text, "flow", &files).unwrap();
    assert!(assumes(&source, "after 12s (the timeout of the function `mail`, functions.yml:1)"));
    assert_eq!(
        messages(open(text, "", &[])),
        ["the state machines that this stands for cannot be read"]
    );
}

#[test]
fn the_resources_can_override_names_machines_and_methods() {
    let with = |resource: &str, more: &str, id: &str, properties: &str| {
        let more =
            format!("{more}resources: {{extensions: {{{id}: {{Properties: {{{properties}}}}}}}}}");
        open(&service("", resource, &more), "", &[])
    };
    let by_name = "'arn:aws:lambda:#{AWS::Region}:#{AWS::AccountId}:function:shop-dev-send-mail'";
    let renamed = with(by_name, "", "SendDashmailLambdaFunction", "FunctionName: other");
    assert_eq!(longest(&renamed.unwrap()), "1h");
    let machine = |properties| with(MAIL, "", "FlowStepFunctionsStateMachine", properties);
    assert!(deadline(&machine("StateMachineType: EXPRESS").unwrap()).starts_with("5m"));
    assert_eq!(
        messages(machine("DefinitionString: x")),
        ["`resources` changes the definition of `flow`"]
    );
    let events = "      type: EXPRESS\n      events: [{http: {path: a}}]\n";
    let method = with(MAIL, events, "ApiGatewayMethodAPost", "Integration: {TimeoutInMillis: 1}");
    assert!(deadline(&method.unwrap()).contains("API `ApiGatewayMethodAPost` cannot be read"));
}

#[test]
fn an_event_with_an_open_action_may_wait_even_if_it_holds_itself() {
    let more = "      type: EXPRESS
      events: [{http: {action: '${ssm:/action}', all: '${self:stepFunctions}'}}, '${self:stepFunctions}']";
    assert_eq!(
        deadline(&import(&service("", MAIL, more), "")),
        "29s: the default timeout of the API `flow`, which may wait for the machine, test:18"
    );
}

#[test]
fn a_file_is_needed_only_for_a_part_and_never_for_a_single_value() {
    let function = "timeout: ${file(a.yml):t}\n    name: ${file(b.yml):n}
  far: ${file(${file(c.yml):folder, 'x'}/d.yml)}\n  near: ${file(e.yml):near}";
    let text = service(function, "${file(f.yml):arn}", "      type: ${file(g.yml):type}");
    let references = |files| punctual::references(text.as_bytes(), &choosing("", files));
    assert_eq!(references(&[]), ["e.yml"]);
    assert_eq!(references(&[("e.yml", "near: {handler: a.b}")]), ["e.yml"]);
    assert_eq!(references(&[("e.yml", "log: {handler: console}")]), [""; 0]);
}
