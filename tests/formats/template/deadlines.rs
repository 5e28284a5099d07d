//! The Express limit, and the APIs that wait for a machine.

use super::*;

/// The machine `M` of this type and with these fields at the top of its definition, the Express
/// machine `Other`, and `more`.
fn machines(kind: &str, fields: &str, more: &str) -> String {
    let states = "StartAt: P, States: {P: {Type: Succeed}}";
    format!(
        "Resources:
  M: {{Type: AWS::Serverless::StateMachine, Properties: {{Name: m, Type: {kind}, Definition: {{{states}, {fields}}}}}}}
  Other: {{Type: AWS::Serverless::StateMachine, Properties: {{Type: EXPRESS, Definition: {{{states}}}}}}}
  {more}"
    )
}

const EXPRESS: &str = "5m: the limit of an Express workflow, test:2";

fn method(action: &str, arn: &str, more: &str) -> String {
    format!(
        "Post: {{Type: AWS::ApiGateway::Method, Properties: {{Integration: {{{more}
    Uri: !Sub 'arn:aws:apigateway:${{AWS::Region}}:states:action/{action}',
    RequestTemplates: {{application/json: !Sub '{{\"stateMachineArn\": \"{arn}\"}}'}}}}}}}}"
    )
}

#[test]
fn the_least_of_the_machines_own_limits_is_the_deadline() {
    for (kind, fields, expected) in [
        ("STANDARD", "", "none"),
        ("EXPRESS", "", EXPRESS),
        ("EXPRESS", "TimeoutSeconds: 900", EXPRESS),
        ("EXPRESS", "TimeoutSeconds: 60", "1m: the machine's `TimeoutSeconds`, test:2"),
        (
            "!If [C, EXPRESS, STANDARD]",
            "",
            "5m: the limit of an Express workflow, which the machine may be, test:2",
        ),
        ("EXPRESS", "TimeoutSeconds: !ImportValue T", "none"),
    ] {
        let source = import(&machines(kind, fields, ""), "M");
        assert_eq!(deadline(&source), expected, "{kind} {fields}");
        assert_eq!(source.warnings.len(), usize::from(fields.contains("Import")));
    }
}

#[test]
fn a_misspelt_type_may_be_express() {
    let source = import(&machines("Standard", "", ""), "M");
    assert!(deadline(&source).starts_with("5m") && warns(&source, "`Standard` is no type"));
}

#[test]
fn a_rest_api_gives_the_deadline_of_the_machine_that_it_waits_for() {
    let sync = |arn: &str, more: &str| method("StartSyncExecution", arn, more);
    let named = |name| format!("arn:aws:states:eu-west-1:1:stateMachine:{name}");
    let default = "29s: the default timeout of the API `Post`, test:5";
    for (api, expected) in [
        (sync("${M}", ""), default),
        (sync("${M.Arn}", "TimeoutInMillis: 2500,"), "2.5s: the timeout of the API `Post`, test:4"),
        (
            sync("${M}", "TimeoutInMillis: !If [C, 9000, 4000],"),
            "4s: the timeout of the API `Post`, test:4",
        ),
        (sync("${M}", "TimeoutInMillis: !ImportValue T,"), "none"),
        (sync(&named("m"), ""), default),
        (sync(&named("elsewhere"), ""), EXPRESS),
        (sync("${Other}", ""), EXPRESS),
        (
            sync("$input.params(1)", ""),
            "29s: the default timeout of the API `Post`, which may wait for the machine, test:5",
        ),
        (method("StartExecution", "${M}", ""), EXPRESS),
    ] {
        let source = import(&machines("EXPRESS", "", &api), "M");
        assert_eq!(deadline(&source), expected, "{api}");
        assert_eq!(warns(&source, "so the deadline is unknown"), expected == "none");
    }
    assert_eq!(deadline(&import(&machines("STANDARD", "", &sync("any", "")), "M")), "none");
}

#[test]
fn an_http_api_and_an_openapi_body_give_the_deadline() {
    let integration = "I: {Type: AWS::ApiGatewayV2::Integration, Properties: {IntegrationSubtype: StepFunctions-StartSyncExecution, RequestParameters: {StateMachineArn: !Ref M}}}";
    let source = import(&machines("EXPRESS", "", integration), "M");
    assert_eq!(deadline(&source), "30s: the default timeout of the API `I`, test:4");

    let body = "openapi: 3.0.1
paths: {/a: {post: {x-amazon-apigateway-integration: {
  uri: {'Fn::Sub': 'arn:aws:apigateway:${AWS::Region}:states:action/StartSyncExecution'},
  timeoutInMillis: 12000,
  requestTemplates: {application/json: {'Fn::Sub': '${M.Arn}'}}}}}}";
    let include = "'Fn::Transform': {Name: 'AWS::Include', Parameters: {Location: api.yaml}}";
    let bodies = [
        format!("DefinitionBody: {{{include}}}"),
        format!("DefinitionBody: {{info: i, {include}}}"),
    ];
    for properties in bodies.into_iter().chain(["DefinitionUri: api.yaml".into()]) {
        let api = format!("Api: {{Type: AWS::Serverless::Api, Properties: {{{properties}}}}}");
        let text = machines("EXPRESS", "", &api);
        assert_eq!(punctual::references(text.as_bytes(), &choosing("M", &[])), ["api.yaml"]);
        let source = open(&text, "M", &[("api.yaml", body)]).unwrap();
        assert_eq!(deadline(&source), "12s: the timeout of the API `Api`, api.yaml:4");
        assert!(source.warnings.is_empty());
        assert_eq!(
            deadline(&open(&text, "Other", &[("api.yaml", body)]).unwrap()),
            EXPRESS.replace(":2", ":3")
        );
        let (source, doubt) = (import(&text, "M"), "a part of the API `Api` cannot be read");
        assert!(warns(&source, doubt) && assumes(&source, doubt));
        assert_eq!(
            deadline(&source),
            format!("{EXPRESS}; it may be shorter, since {doubt}, test:4")
        );
    }
}

#[test]
fn an_api_event_of_sam_does_not_wait() {
    let kind = "EXPRESS, Events: {Post: {Type: Api, Properties: {Path: /a, Method: post}}}";
    assert_eq!(deadline(&import(&machines(kind, "", ""), "M")), EXPRESS);
}

#[test]
fn only_the_machines_own_limits_fail_a_run_and_a_later_deadline_gets_a_warning() {
    let text = machines("EXPRESS", "", &method("StartSyncExecution", "${M}", ""));
    let later = "1h".parse().ok();
    let source =
        punctual_core::internal::read_for("t", text.as_bytes(), &choosing("M", &[]), later)
            .unwrap();
    assert!(warns(
        &source,
        "the deadline of 1h is later than the default timeout of the API `Post`, of 29s"
    ));
    let mut options = Options::default();
    (options.deadline, options.must_succeed) = (later, true);
    assert_eq!(Analysis::synthesize(&source.model, &options).unwrap().deadline().to_string(), "5m");
}

#[test]
fn an_integration_counts_unless_it_is_known_not_to_wait_for_the_machine() {
    let may = "29s: the default timeout of the API `Post`, which may wait for the machine, test:5";
    let with_uri = |uri: &str, more| {
        let own = "!Sub 'arn:aws:apigateway:${AWS::Region}:states:action/X'";
        method("X", "${M}", more).replace(own, uri)
    };
    let in_input = r#"$input.params(1)", "input": "${Other}"#;
    for (api, expected) in [
        (method("${Open}", "${M}", ""), may),
        (method("${Open}", "${Other}", ""), EXPRESS),
        (method("${!stageVariables.action}", "${M}", ""), may),
        (method("StartSyncExecution", in_input, ""), may),
        (with_uri("!ImportValue U", "Type: AWS,"), may),
        (with_uri("!ImportValue U", "Type: AWS_PROXY,"), EXPRESS),
        (with_uri("'arn:aws:apigateway:r:states:path//'", ""), may),
        (with_uri("!Sub 'arn:aws:apigateway:${AWS::Region}:sqs:path/${Q}'", ""), EXPRESS),
    ] {
        assert_eq!(deadline(&import(&machines("EXPRESS", "", &api), "M")), expected, "{api}");
    }
    let api =
        method("${A}", "${M}", "") + "\nParameters: {A: {Type: String, Default: StartExecution}}";
    let source = import(&machines("EXPRESS", "", &api), "M");
    assert!(deadline(&source) == EXPRESS && assumes(&source, "`A` has its default"));
}
