//! Where CloudFormation, SAM and the CDK keep definitions and timeouts.

use super::*;

/// Laid out as the CDK does, with its default retry.
const SYNTHESIZED: &str = include_str!("../../../fuzz/seeds/synthesized.template");

#[test]
fn a_timeout_comes_from_the_function_the_globals_or_the_default() {
    let globals = "Globals: {Function: {Timeout: 20}}";
    for (function, more, expected, origin) in [
        ("", "", "3s", "the default timeout of the function `F`, test:3"),
        ("", globals, "20s", "the timeout of the function `F`, test:12"),
        ("Timeout: '40'", globals, "40s", "the timeout of the function `F`, test:3"),
    ] {
        let source = import(&template(function, CALL, more), "");
        assert_eq!(longest(&source), expected);
        assert!(assumes(&source, &format!("`A` is stopped after {expected} ({origin}).")));
        assert!(assumes(&source, "cold start"));
    }
    let plain = template("", CALL, globals).replace("Serverless::Function", "Lambda::Function");
    assert_eq!(longest(&import(&plain, "")), "3s");
}

#[test]
fn a_timeout_that_is_not_known_counts_as_any_that_it_can_be() {
    let more = "Parameters:
  Set: {Type: Number, Default: 25}
  Unset: {Type: Number}
  Stage: {Type: String, Default: test}
  Stored: {Type: 'AWS::SSM::Parameter::Value<String>', Default: '5'}
Mappings: {Limits: {test: {T: 8}, live: {T: 80}}}";
    for (function, expected) in [
        ("Timeout: !Ref Set", "25s"),
        ("Timeout: {Ref: Set}", "25s"),
        ("Timeout: !Sub '${Set}0'", "4m10s"),
        ("Timeout: !Ref Unset", "15m"),
        ("Timeout: !Ref Stored", "15m"),
        ("Timeout: !ImportValue T", "15m"),
        ("Timeout: '{{resolve:ssm:T}}'", "15m"),
        ("Timeout: !If [C, 4, 40]", "40s"),
        ("Timeout: !If [C, 1, !Ref 'AWS::NoValue']", "3s"),
        ("Timeout: !If [C, 4, !Ref Unset]", "15m"),
        ("Timeout: !FindInMap [Limits, !Ref Stage, T]", "8s"),
        ("Timeout: !FindInMap [Limits, !Ref Unset, T]", "1m20s"),
        ("Timeout: !FindInMap [Limits, other, T]", "15m"),
        ("Timeout: !FindInMap [Limits, other, T, {DefaultValue: 9}]", "9s"),
        ("Timeout: !Select [1, !Split [',', '4,6']]", "6s"),
        ("'Fn::Transform': {Name: Macro}, Handler: h", "15m"),
        ("timeout: 60", "15m"),
        ("Timeout: 5, DurableConfig: {ExecutionTimeout: 600}", "1h"),
    ] {
        assert_eq!(longest(&import(&template(function, CALL, more), "")), expected, "{function}");
    }
    let source = import(&template("Timeout: !Ref Set", CALL, more), "");
    assert!(assumes(&source, "The parameter `Set` has its default value, `25` (test:13)."));
    assert!(!assumes(&source, "`Stage`"));

    // The timeout may be as short as it may be long.
    let source = import(&template("Timeout: !If [C, 4, 40]", CALL, ""), "");
    assert_eq!(worst(&source, "5s", &[], |options| options.must_succeed = true), "bad");
}

#[test]
fn a_macro_of_the_users_own_leaves_every_timeout_in_doubt() {
    let text = template("Timeout: 5", CALL, "").replacen("AWS::Serverless-2016-10-31", "[Tune]", 1);
    let source = import(&text, "");
    assert_eq!(longest(&source), "15m");
    assert!(warns(&source, "this macro may change the template"));
}

#[test]
fn a_function_is_found_by_its_name_its_versions_and_its_aliases() {
    let function = "Timeout: 10, FunctionName: !Sub '${AWS::StackName}-f', AutoPublishAlias: live";
    let more = "  V: {Type: AWS::Lambda::Version, Properties: {FunctionName: !Ref F}}
  New: {Type: AWS::Lambda::Alias, Properties: {FunctionName: !Ref F, Name: new, FunctionVersion: !GetAtt V.Version}}
  Old: {Type: AWS::Lambda::Alias, Properties: {FunctionName: !Ref F, Name: old, FunctionVersion: 3}}
  G: {Type: AWS::Lambda::Function, Properties: {FunctionName: g, Timeout: 30}}
  H: {Type: AWS::Lambda::Function, Condition: C, Properties: {FunctionName: h}}";
    for (name, expected) in [
        ("!Sub '${AWS::StackName}-f'", "10s"),
        ("!Join ['-', [!Ref 'AWS::StackName', f]]", "10s"),
        ("!Sub 'arn:aws:lambda:${AWS::Region}:${AWS::AccountId}:function:${F}'", "10s"),
        ("!Sub '${F.Arn}:$LATEST'", "10s"),
        ("!Sub '${F}:live'", "10s"),
        ("!Ref F.Alias", "10s"),
        ("!Ref V", "10s"),
        ("!Ref New", "10s"),
        ("!Ref Old", "15m"),
        ("g", "30s"),
        ("!If [C, g, !Ref F]", "30s"),
        ("!If [C, g, other]", "1h"),
        ("'arn:aws:lambda:eu-west-1:111111111111:function:g'", "1h"),
        ("F", "1h"),
        ("!Ref H", "3s"),
        ("h", "1h"),
    ] {
        let task = format!("{INVOKE}, Parameters: {{FunctionName: {name}}}");
        let source = import(&template(function, &task, more), "");
        assert_eq!(longest(&source), expected, "{name}");
        assert_eq!(assumes(&source, "no limit for what is called by `A`"), expected == "1h");
    }
}

/// A machine with these properties, beside a function with a timeout of 10 s.
fn machine(properties: &str) -> String {
    format!(
        "Parameters: {{Pause: {{Type: Number, Default: 7}}, Open: {{Type: Number}}}}
Resources:
  F: {{Type: AWS::Lambda::Function, Properties: {{Timeout: 10}}}}
  M:
    Type: AWS::StepFunctions::StateMachine
    Properties:
      StateMachineName: m
      {properties}"
    )
}

const JSON: &str = r#"{"StartAt": "A", "States": {"A": {"Type": "Task", "Resource": "${Arn}", "Next": "W"}, "W": {"Type": "Wait", "Seconds": ${Time}, "End": true}}}"#;
const YAML: &str = "StartAt: A\nStates:\n  A: {Type: Task, Resource: ${Arn}, Next: W}\n  W: {Type: Wait, Seconds: ${Time}, End: true}";
const SUBSTITUTIONS: &str =
    "\n      DefinitionSubstitutions: {Arn: !GetAtt F.Arn, Time: !Ref Pause}";

#[test]
fn every_way_to_write_a_definition_gives_the_same_model() {
    let asset = "0123456789abcdef".repeat(4) + ".json";
    let referring = JSON.replace("${Arn}", "${F.Arn}").replace("${Time}", "${Pause}");
    let joined =
        JSON.replace("${Arn}", "', !GetAtt F.Arn, '").replace("${Time}", "', {Ref: Pause}, '");
    let inline =
        JSON.replace("\"${Arn}\"", "{'Fn::GetAtt': [F, Arn]}").replace("${Time}", "!Ref Pause");
    let ways = [
        format!("DefinitionString: !Sub '{referring}'"),
        format!("DefinitionString: !Sub ['{JSON}', {{Arn: !GetAtt [F, Arn], Time: 7}}]"),
        format!("DefinitionString: {{'Fn::Join': ['', ['{joined}']]}}"),
        format!("DefinitionString: '{JSON}'{SUBSTITUTIONS}"),
        format!("DefinitionString: !Sub '{}'{SUBSTITUTIONS}", JSON.replace("${", "${!")),
        format!("DefinitionString: {{'Fn::ToJsonString': {inline}}}"),
        format!("Definition: {inline}"),
        format!("Definition: {}{SUBSTITUTIONS}", JSON.replace("${Time}", "'${Time}'")),
        format!("DefinitionUri: ./a.json{SUBSTITUTIONS}"),
        format!("DefinitionUri: ../b.yaml{SUBSTITUTIONS}"),
        format!("DefinitionS3Location: {{Bucket: b, Key: {asset}}}{SUBSTITUTIONS}"),
        format!(
            "Definition: {{'Fn::Transform': {{Name: 'AWS::Include', Parameters: {{Location: ../b.yaml}}}}}}{SUBSTITUTIONS}"
        ),
    ];
    let files = [("a.json", JSON), ("../b.yaml", YAML), (&format!("asset.{asset}"), JSON)];
    let read = |way: &String| open(&machine(way), "", &files).unwrap_or_else(|it| panic!("{it}"));
    let first = read(&ways[0]);
    assert_eq!((first.model.name(), &*longest(&first), &*deadline(&first)), ("M", "17s", "none"));
    for way in &ways {
        assert_eq!(punctual::to_ltc(&read(way).model), punctual::to_ltc(&first.model), "{way}");
    }
}

#[test]
fn a_value_that_a_definition_cannot_have_yet_stays_open() {
    for time in ["!Ref Open", "!If [C, 1, 2]", "!ImportValue T", "'{{resolve:ssm:T}}'"] {
        let properties = format!("DefinitionString: !Sub ['{JSON}', {{Arn: a, Time: {time}}}]");
        let errors = messages(open(&machine(&properties), "", &[]));
        assert_eq!(errors, ["the timer `W` has no fixed length in the file"], "{time}");
    }
    // What `Fn::Sub` has left open is not for the substitutions to fill.
    let text = JSON.replace("${Time}", "${Open}");
    let properties =
        format!("DefinitionString: !Sub '{text}'\n      DefinitionSubstitutions: {{Open: 1}}");
    assert_eq!(messages(open(&machine(&properties), "", &[])).len(), 1);
}

#[test]
fn a_definition_that_cannot_be_seen_is_refused_at_its_place() {
    let task = |more| {
        format!(
            "Definition: {{StartAt: A, States: {{A: {{Type: Task, Resource: r, End: true, {more}}}}}}}"
        )
    };
    for (properties, expected) in [
        (
            "DefinitionUri: s3://b/a.json".into(),
            "the definition is not in a file beside the template",
        ),
        ("DefinitionUri: /a.json".into(), "the definition is not in a file beside the template"),
        (
            "DefinitionS3Location: {Bucket: b, Key: a.json}".into(),
            "the definition is not in a file beside the template",
        ),
        ("DefinitionUri: a.json".into(), "the definition `a.json` was not found or not read"),
        (
            "DefinitionString: !If [C, a, b]".into(),
            "the definition is not known before the template is deployed",
        ),
        (
            "DefinitionString: !Ref Open".into(),
            "the definition is not known before the template is deployed",
        ),
        (
            task("Retry: !If [C, [{ErrorEquals: [X]}], !Ref 'AWS::NoValue']"),
            "`Retry` must be a list",
        ),
        (
            task("'Fn::Transform': {Name: Macro}"),
            "`Fn::Transform` may add anything to the definition",
        ),
        (task("TimeoutSeconds: 1, TimeoutSeconds: 9"), "the key `TimeoutSeconds` is given twice"),
    ] {
        let error = open(&machine(&properties), "", &[]).unwrap_err().diagnostics.remove(0);
        assert_eq!((&*error.message, error.position.map(|it| it.0)), (expected, Some(8)));
    }
}

#[test]
fn a_key_that_is_given_twice_matters_only_where_it_is_read() {
    assert_eq!(longest(&import(&template("Handler: a, Handler: b", CALL, ""), "")), "3s");
    let twice = open(&template("Timeout: 1, Timeout: 9", CALL, ""), "", &[]);
    assert_eq!(messages(twice), ["the key `Timeout` is given twice"]);
}

#[test]
fn a_mistake_is_shown_in_the_file_and_on_the_line_that_has_it() {
    let place = |properties: &str, files| {
        let error = open(&machine(properties), "", files).unwrap_err().diagnostics.remove(0);
        (error.file, error.position.unwrap().0)
    };
    let broken = JSON.replace(", \"W\": {", ",\n        \"W\": {").replace("Wait", "Sleep");
    assert_eq!(place(&format!("DefinitionString: !Sub |\n        {broken}"), &[]), (None, 10));
    let properties = format!("DefinitionUri: a.json{SUBSTITUTIONS}");
    assert_eq!(place(&properties, &[("a.json", &broken)]), (Some("a.json".into()), 2));
}

#[test]
fn a_machine_needs_only_its_own_files_and_those_of_the_machines_that_it_waits_for() {
    let text = "Resources:
  A: {Type: AWS::Serverless::StateMachine, Properties: {DefinitionUri: a.yaml, DefinitionSubstitutions: {B: !Ref B}}}
  B: {Type: AWS::Serverless::StateMachine, Properties: {DefinitionUri: b.yaml}}
  C: {Type: AWS::Serverless::StateMachine, Properties: {DefinitionUri: 'https://example.com/c.yaml'}}";
    let a = "StartAt: T\nStates:\n  T: {Type: Task, Resource: 'arn:aws:states:::states:startExecution.sync', End: true, Parameters: {StateMachineArn: '${B}'}}";
    let references =
        |machine, files| punctual::references(text.as_bytes(), &choosing(machine, files));
    assert_eq!(references("", &[]), ["a.yaml", "b.yaml"]);
    assert_eq!(references("A", &[]), ["a.yaml"]);
    let only_a = [("a.yaml", a)];
    assert_eq!(references("A", &only_a), ["a.yaml", "b.yaml"]);
    assert_eq!(
        punctual::workflows("t", text.as_bytes(), &choosing("", &[])).unwrap(),
        ["A", "B", "C"]
    );
    assert_eq!(longest(&open(text, "A", &only_a).unwrap()), "1h");
    let both = [("a.yaml", a), ("b.yaml", "TimeoutSeconds: 9")];
    assert_eq!(longest(&open(text, "A", &both).unwrap()), "9s");
}

#[test]
fn the_default_retry_of_the_cdk_waits_126_seconds() {
    let source = import(SYNTHESIZED, "");
    assert_eq!(worst(&source, "0s", &[], |_| {}), "2m6s");
    assert_eq!(longest(&source), "2m27s");
    // It does not retry a timeout of the function.
    assert_eq!(worst(&source, "1h", &[], |options| options.failures = Some(0)), "3s");
    assert!(deadline(&source).starts_with("29s: the default timeout of the API `ApiPost`"));
}

#[test]
fn a_function_can_ignore_the_globals() {
    for (ignored, expected) in
        [("'*'", "3s"), ("[Timeout]", "3s"), ("[Runtime]", "1m"), ("!Ref Open", "15m")]
    {
        let text = template("", CALL, "Globals: {Function: {Timeout: 60}}")
            .replace("F: {", &format!("F: {{IgnoreGlobals: {ignored}, "));
        assert_eq!(longest(&import(&text, "")), expected, "{ignored}");
    }
}
