//! Names a file that is no workflow for what it is. Only a file that has been refused gets here.

use super::after_comments;
use super::recognise::{is_meant_as_workflow, keys, root};
use crate::model::Problem;
use Sign::{Ends, Has, Key, Lacks, Root, Starts};

/// What is read. It ends a help, on a line of its own.
pub(super) const FORMATS: &str = "Punctual reads BPMN 2.0, WS-BPEL, Step Functions state machines \
    (on their own, or in a CloudFormation, SAM or Serverless Framework template, or in the output of \
    `cdk synth` or `terraform show -json`), and `.ltc` files, which start with `workflow NAME {`";

/// How much of a file is searched.
const SEARCHED: usize = 1 << 20;

/// Something that shows the kind of a file. Each lists alternatives, with `|` between them.
enum Sign {
    /// Its first bytes, as Latin-1.
    Starts(&'static str),
    /// The ending of its name.
    Ends(&'static str),
    /// The root element of XML.
    Root(&'static str),
    /// An outermost key of JSON or YAML.
    Key(&'static str),
    /// A text anywhere in it.
    Has(&'static str),
    /// A text that is nowhere in it.
    Lacks(&'static str),
}

const REWRITE: &str = "write its steps, timeouts and retries as a `.ltc` file";
const UNPACK: &str = "unpack it, and give the workflow in it";
const EXPORT: &str = "give the file that it was made from; a BPMN modeller saves that as `.bpmn`";
const REDRAW: &str = "draw the process in a BPMN modeller, which saves it as BPMN 2.0 XML";
const RECORDED: &str = "give the workflow's definition, and the response times with `--stipulated`";
const DESCRIBE: &str = "save the machine with `aws stepfunctions describe-state-machine \
    --state-machine-arn ARN > machine.json`, and give that file";
const SYNTH: &str = "run `cdk synth`, and give the stack's template, `cdk.out/STACK.template.json`";
const SHOW: &str = "run `terraform show -json > state.json` for what is deployed, or `terraform plan \
    -out plan && terraform show -json plan > plan.json`, and give the JSON file";
const TIMES: &str = "give the workflow itself; response times in CSV go to `--stipulated-file`, and \
    providers to `--providers`";
const OTHER_STACK: &str =
    "give the template that declares the machine, which may be that of a nested stack";

/// The signs that a file must all have, what it then is, and a way forward. The first that fits counts.
#[rustfmt::skip]
const KINDS: &[(&[Sign], &str, &str)] = &[
    (&[Starts("PK\x03\x04"), Has("tfplan")], "a Terraform plan in its binary form", SHOW),
    (&[Starts("PK\x03\x04"), Has("xl/work|opendocument.spreadsheet")], "a spreadsheet", TIMES),
    (&[Starts("PK\x03\x04"), Has("visio/")], "a Visio drawing", REDRAW),
    (&[Starts("PK\x03\x04"), Has("word/document|ppt/slides")], "an Office document", REDRAW),
    (&[Starts("PK\x03\x04|\x1f\u{8b}|\u{fd}7zXZ|7z\u{bc}\u{af}|(\u{b5}/\u{fd}")], "an archive", UNPACK),
    (&[Ends(".tar")], "an archive", UNPACK),
    (&[Starts("%PDF-")], "a PDF document", EXPORT),
    (&[Starts("\u{89}PNG|\u{ff}\u{d8}\u{ff}|GIF87a|GIF89a")], "a picture", EXPORT),
    (&[Root("svg")], "a picture", EXPORT),
    (&[Root("html|HTML")], "a web page", "if it shows a workflow, download the raw file"),
    (&[Root("mxfile|mxGraphModel")], "a draw.io diagram", REDRAW),
    (&[Root("definitions"), Has("/spec/DMN/")], "a DMN decision model", "give the BPMN process that calls the decision"),
    (&[Root("definitions"), Has("/spec/CMMN/")], "a CMMN case model", "give a BPMN process that the case starts, or write the case as a `.ltc` file"),
    (&[Root("definitions|description"), Has("schemas.xmlsoap.org/wsdl|w3.org/ns/wsdl")], "the WSDL description of a service", "give the `.bpel` file that uses it"),
    (&[Root("Package"), Has("XPDL")], "an XPDL package", "export the process from its modeller as BPMN 2.0 XML"),
    (&[Key("apiVersion"), Has("argoproj.io/"), Has("Workflow")], "an Argo workflow", REWRITE),
    (&[Key("apiVersion"), Has("tekton.dev/")], "a Tekton resource", REWRITE),
    (&[Key("apiVersion"), Key("kind")], "a Kubernetes manifest", "give the workflow that the deployed service runs"),
    (&[Key("openapi|swagger|asyncapi")], "the description of an API", "give the workflow that calls it, or the template that puts it in front of one"),
    (&[Has("Microsoft.Logic/"), Key("$schema|definition|properties")], "an Azure Logic Apps workflow", REWRITE),
    (&[Key("specVersion"), Key("states")], "a CNCF Serverless Workflow", REWRITE),
    (&[Key("document"), Key("do")], "a CNCF Serverless Workflow", REWRITE),
    (&[Key("tasks"), Has("taskReferenceName")], "a Conductor workflow", REWRITE),
    (&[Key("on"), Key("jobs")], "a GitHub Actions workflow", REWRITE),
    (&[Key("main"), Has("steps")], "a Google Cloud Workflows definition", REWRITE),
    (&[Starts("- |#"), Has("call: http.|call: sys.|call: googleapis.")], "a Google Cloud Workflows definition", REWRITE),
    (&[Key("nodes"), Key("connections")], "an n8n workflow", REWRITE),
    (&[Key("events"), Has("executionStartedEventDetails|stateEnteredEventDetails")], "the history of a Step Functions execution", DESCRIBE),
    (&[Key("executionArn|stateMachines")], "an answer of Step Functions that holds no definition", DESCRIBE),
    (&[Key("events"), Has("workflowExecutionStartedEventAttributes")], "the history of a Temporal run", "write the workflow's steps, timeouts and retries as a `.ltc` file"),
    (&[Starts("{|["), Has("\"traceId\"|\"traceID\"|\"resourceSpans\"")], "a trace of past runs", RECORDED),
    (&[Key("terraform_version"), Key("lineage|resources")], "Terraform's own state file", SHOW),
    (&[Key("TemplateBody")], "the whole answer of `aws cloudformation get-template`", "run that with `--query TemplateBody`, and give its output"),
    (&[Key("format_version"), Key("terraform_version|values|planned_values")], "Terraform output with no `aws_sfn_state_machine`", "run Terraform in the folder of the configuration that declares the machine"),
    (&[Key("Resources|AWSTemplateFormatVersion")], "a CloudFormation template with no state machine", OTHER_STACK),
    (&[Key("service"), Key("provider")], "a Serverless Framework file with no `stepFunctions.stateMachines`", "give the file that declares the machine, or the template that `serverless package` writes to `.serverless`"),
    (&[Ends(".tf|.tf.json|.tofu")], "Terraform source", SHOW),
    (&[Has("resource \"aws_")], "Terraform source", SHOW),
    (&[Has("aws-cdk-lib|aws_cdk|@aws-cdk/|awscdk|Amazon.CDK")], "part of a CDK app", SYNTH),
    (&[Has("from airflow|import airflow")], "an Airflow DAG", REWRITE),
    (&[Has("temporalio|io.temporal.|go.temporal.io|Temporalio")], "the code of a Temporal workflow", REWRITE),
    (&[Ends(".csv|.tsv|.xls")], "a table", TIMES),
    (&[Ends(".py|.ts|.js|.mjs|.java|.kt|.go|.cs")], "source code", "give the template or the definition that it deploys"),
    (&[Ends(".yaml|.yml"), Lacks("StartAt"), Lacks("States")], "YAML with no state machine", "give a file that declares one"),
];

/// What to say about a file in place of the `problems` that an importer has found in it. They stay
/// if it may be a broken workflow.
pub(super) fn explain(
    file_name: &str,
    bytes: &[u8],
    text: &str,
    mut problems: Vec<Problem>,
) -> Vec<Problem> {
    if is_meant_as_workflow(text) {
        return problems;
    }
    let file = Unknown::new(file_name, bytes, text);
    if let Some((_, what, way)) =
        KINDS.iter().find(|(signs, ..)| signs.iter().all(|it| file.has(it)))
    {
        let unread = if what.contains(" no ") { "" } else { ", which Punctual does not read" };
        return vec![
            Problem::new(format!("this is {what}{unread}")).help(format!("{way}. {FORMATS}")),
        ];
    }
    if let Some(Problem { help, .. }) = problems.first_mut() {
        *help = Some(help.take().map_or(FORMATS.into(), |own| format!("{own}. {FORMATS}")));
    }
    problems
}

struct Unknown<'a> {
    name: String,
    start: String,
    root: &'a str,
    keys: Vec<&'a str>,
    content: &'a str,
}

impl<'a> Unknown<'a> {
    fn new(file_name: &str, bytes: &[u8], text: &'a str) -> Self {
        let start = after_comments(text);
        Self {
            name: file_name.to_ascii_lowercase(),
            start: bytes.iter().take(8).map(|&it| char::from(it)).collect(),
            root: if start.starts_with('<') { root(start).0 } else { "" },
            keys: keys(text),
            content: &text[..text.floor_char_boundary(SEARCHED)],
        }
    }

    fn has(&self, sign: &Sign) -> bool {
        let (Starts(any) | Ends(any) | Root(any) | Key(any) | Has(any) | Lacks(any)) = sign;
        any.split('|').any(|it| match sign {
            Starts(_) => self.start.starts_with(it),
            Ends(_) => self.name.ends_with(it),
            Root(_) => self.root == it,
            Key(_) => self.keys.contains(&it),
            Has(_) => self.content.contains(it),
            Lacks(_) => !self.content.contains(it),
        })
    }
}
