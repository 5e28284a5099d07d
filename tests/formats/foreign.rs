//! Files of other kinds are named for what they are.

use punctual::{Diagnostic, ImportOptions};

fn refusal(name: &str, bytes: impl AsRef<[u8]>) -> Diagnostic {
    let result = punctual::read(name, bytes.as_ref(), &ImportOptions::default());
    result.expect_err(name).diagnostics.remove(0)
}

const HEREDOC: &str = "resource \"aws_sfn_state_machine\" \"m\" {\n  definition = <<EOF\n{\n  \
                       \"StartAt\": \"A\",\n  \"States\": {}\n}\nEOF\n}";

#[test]
fn a_file_of_another_kind_gets_its_name_a_way_forward_and_the_formats() {
    let texts = [
        ("apiVersion: argoproj.io/v1alpha1\nkind: WorkflowTemplate", "Argo", "`.ltc`"),
        ("apiVersion: argoproj.io/v1alpha1\nkind: Application", "Kubernetes", "workflow"),
        (
            "---\napiVersion: v1\nkind: Pod\n---\napiVersion: v1\nkind: Pod",
            "Kubernetes",
            "workflow",
        ),
        (r#"{"name": "w", "tasks": [{"taskReferenceName": "a"}]}"#, "Conductor", "`.ltc`"),
        (HEREDOC, "Terraform source", "terraform show -json"),
        (r#"{"terraform_version": "1.9.0", "lineage": "x"}"#, "state file", "terraform show -json"),
        (r#"{"format_version": "1.0", "values": {}}"#, "no `aws_sfn_state_machine`", "Terraform"),
        ("import * as cdk from 'aws-cdk-lib';\nconst a = {\n  States: 1 };", "CDK", "cdk synth"),
        ("from aws_cdk import Stack", "CDK", "cdk synth"),
        ("Resources:\n  B: {Type: 'AWS::S3::Bucket'}", "no state machine", "nested stack"),
        ("service: shop\nprovider: {name: aws}", "Serverless Framework", "serverless package"),
        (
            r#"{"name": "a", "definition": {"$schema": "x/Microsoft.Logic/y"}}"#,
            "Logic Apps",
            "`.ltc`",
        ),
        ("main:\n  steps:\n    - a: {return: 1}", "Google", "`.ltc`"),
        ("- ask:\n    call: http.get", "Google", "`.ltc`"),
        ("specVersion: '0.8'\nstates: []", "CNCF", "`.ltc`"),
        ("document: {dsl: 1.0.0}\ndo: []", "CNCF", "`.ltc`"),
        ("from airflow import DAG", "Airflow", "`.ltc`"),
        ("from temporalio import workflow", "Temporal", "`.ltc`"),
        ("name: CI\non: push\njobs: {}", "GitHub Actions", "`.ltc`"),
        ("openapi: 3.0.1\npaths: {}", "an API", "template"),
        (
            "<definitions xmlns='https://www.omg.org/spec/DMN/20191111/MODEL/'/>",
            "DMN",
            "BPMN process",
        ),
        (
            "<c:definitions xmlns:c='http://www.omg.org/spec/CMMN/20151109/MODEL'/>",
            "CMMN",
            "BPMN process",
        ),
        ("<definitions xmlns='http://schemas.xmlsoap.org/wsdl/'/>", "WSDL", "`.bpel`"),
        ("<Package xmlns='http://www.wfmc.org/2009/XPDL2.2'/>", "XPDL", "export"),
        ("<?xml version='1.0'?>\n<mxfile><diagram/></mxfile>", "draw.io", "modeller"),
        ("<?xml version='1.0'?><!DOCTYPE svg><svg/>", "picture", "`.bpmn`"),
        ("<!DOCTYPE html>\n<html lang=en>", "web page", "raw file"),
        (
            r#"{"events": [{"executionStartedEventDetails": {}}]}"#,
            "history",
            "describe-state-machine",
        ),
        (r#"{"events": [{"workflowExecutionStartedEventAttributes": {}}]}"#, "Temporal", "`.ltc`"),
        (r#"[{"traceId": "a"}]"#, "trace", "--stipulated"),
    ];
    let binaries: [(&[u8], _, _); 5] = [
        (b"PK\x03\x04\0\0\xffxl/workbook.xml", "spreadsheet", "--stipulated-file"),
        (b"PK\x03\x04\0\0", "archive", "unpack"),
        (b"\x1f\x8b\x08\0", "archive", "unpack"),
        (b"%PDF-1.7\n", "PDF", "`.bpmn`"),
        (b"\x89PNG\r\n\x1a\n\0", "picture", "`.bpmn`"),
    ];
    let texts = texts.map(|(text, kind, way)| (text.as_bytes(), kind, way));
    for (bytes, kind, way) in texts.into_iter().chain(binaries) {
        let Diagnostic { message, help, rendered, .. } = refusal("file", bytes);
        assert!(message.starts_with("this is") && message.contains(kind), "{kind}: {rendered}");
        let help = help.unwrap();
        let (forward, formats) = help.split_once("Punctual reads").unwrap();
        assert!(forward.contains(way) && formats.contains("BPMN 2.0"), "{rendered}");
    }
    assert!(refusal("app.py", "print(1)").message.contains("source code"));
    assert!(refusal("a.yml", "size: 3").message.contains("YAML with no state machine"));
    assert!(refusal("a.yml", "StartAt A\nStates: {}").message.contains("invalid YAML"));
    assert!(refusal("times.CSV", "service,response_time\nA,1s").message.contains("table"));
}

#[test]
fn a_file_of_no_known_kind_gets_the_formats() {
    for text in ["", "size: 3", "{\"size\": 3}", "<size/>", "Dear reader"] {
        assert!(refusal("file", text).help.unwrap().contains("Punctual reads"), "{text}");
    }
}

#[test]
fn a_broken_workflow_keeps_its_own_error_whatever_it_mentions() {
    let bpel = "<process xmlns='http://docs.oasis-open.org/wsbpel/2.0/process/executable'>";
    for bytes in [
        b"# from airflow\nworkflow w { invoke }".as_slice(),
        b"deadline 1s\nworkflow w { invoke `temporalio` }",
        b"{\"Comment\": \"traceId\", \"StartAt\": 1}",
        b"{\"Comment\": \"\xe4 aws-cdk-lib\", \"StartAt\": \"A\"}",
        b"Comment: aws_cdk\nStates: 1",
        format!("{bpel}<!-- aws_cdk -->").as_bytes(),
    ] {
        let found = refusal("flow.csv", bytes);
        assert!(
            found.position.is_some() && !found.rendered.contains("Punctual"),
            "{}",
            found.rendered
        );
    }
}
