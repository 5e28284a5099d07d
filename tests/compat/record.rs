//! Writes a store in the current formats, and the answers that it gives.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use sqlx::{Connection, SqliteConnection};

use crate::harness::{Folder, Run, Server};
use crate::postgres::{PROGRAMS, Postgres};
use crate::workflows::{ORDER_BPEL, QUOTE, TEMPLATE, TRIP, one_call};

const FILES: [(&str, &str); 10] = [
    ("payment.ltc", include_str!("../../examples/payment.ltc")),
    ("quote.ltc", QUOTE),
    ("order.bpel", ORDER_BPEL),
    ("trip.bpel", include_str!("../../examples/trip.bpel")),
    ("checkout.json", include_str!("../../examples/checkout.asl.json")),
    ("providers.csv", include_str!("../../examples/smis-providers.csv")),
    ("loop.bpel", LOOP),
    ("template.yaml", TEMPLATE),
    ("machines/trip.json", TRIP),
    ("confirmation.bpmn", include_str!("../../examples/confirmation.bpmn")),
];

const LOOP: &str = r#"<process name="poll" targetNamespace="urn:poll"
    xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable">
  <while name="again">
    <condition>$pending</condition>
    <invoke name="ask" partnerLink="job" operation="status" outputVariable="pending"/>
  </while>
</process>"#;

/// Each with its exit status.
const STEPS: [(&str, i32); 17] = [
    ("push quote.ltc --tag live", 0),
    ("synth quote --semantics paper", 0),
    ("push call.ltc --name quote --tag next --semantics paper --deadline 2s", 0),
    ("push order.bpel --duration settle=2s --deadline 5s", 0),
    ("push order.bpel --duration settle=2s --deadline 5s --bad confirm --no-wait", 0),
    ("push loop.bpel --loop-bound 2 --loop-bound again=3 --deadline 4s", 0),
    ("push trip.bpel", 0),
    ("push trip.bpel --assume-no-faults", 0),
    ("push checkout.json --name checkout", 0),
    ("push checkout.json --name strict --failures 1 --must-succeed --overhead 50ms", 0),
    ("push payment.ltc --failures 1 --until reply --lateness 10ms", 0),
    ("push template.yaml --workflow Trip --name journey", 0),
    ("push confirmation.bpmn --engine camunda7 --deadline 1h --failures 1", 0),
    ("push quote.ltc --name failed --semantics paper --max-states 3", 2),
    ("push call.ltc --name deleted", 0),
    ("delete deleted", 0),
    ("providers put providers.csv", 0),
];

const QUESTIONS: [&str; 29] = [
    "models",
    "versions quote",
    "versions order",
    "versions loop",
    "versions trip",
    "providers list",
    "synth quote@live",
    "synth quote@live --semantics paper",
    "synth quote@next",
    "states quote@1",
    "states quote@1 --semantics paper",
    "rltc quote@1 --event DS",
    "check quote@1 --stipulated DS=1.5s,FS=500ms,PS=800ms",
    "check quote@1 --stipulated DS=1.5s,FS=1.2s,PS=800ms",
    "check quote@1 --stipulated PS=800ms --event DS@1.5s --event fast.alarm@2.5s",
    "check quote@1 --semantics paper --stipulated DS=1s,FS=500ms,PS=500ms",
    "select quote@live --label region=eu",
    "check order@1 --stipulated bank.charge=1s",
    "synth order@2",
    "check loop --stipulated job.status=1.5s",
    "synth trip@1",
    "check checkout --stipulated ReserveStock=1s,ChargeCard=8s,ReleaseStock=1s",
    "check checkout --default-time 8s --tolerance",
    "check strict --default-time 8s --event ReserveStock@1s",
    "check payment --stipulated Stock=500ms,Bank=1s --event Stock.failed@400ms",
    "check journey --stipulated Book=1m,Mail=1s",
    "versions confirmation",
    "check confirmation --default-time 10s --event reserve@5s",
    "check queued --stipulated A=1.5s",
];

/// Sentences for people, which a release may reword.
const PROSE: [&str; 4] = ["reason", "description", "infeasibleReason", "inexactReasons"];

pub async fn record(into: &Path, postgres: &Postgres) {
    let mut server = Server::start().await;
    FILES.iter().for_each(|(name, text)| server.folder.write(name, text));
    server.folder.write("call.ltc", &one_call("1s"));
    for (step, status) in STEPS {
        server.run(step).text(status);
    }
    server.run("synth order@2").text(1);
    server.restart_with("--role api").await;
    server.run("push call.ltc --name queued --no-wait").text(0);

    let folder = Folder::with(&[]);
    let made = |name| folder.path().join(name);
    let url = format!("sqlite://{}/punctual.db", server.folder.path().display());
    let mut db = SqliteConnection::connect(&url).await.unwrap();
    let copy = sqlx::query("VACUUM INTO ?").bind(made("store.sqlite").display().to_string());
    copy.execute(&mut db).await.unwrap();
    folder.run(&format!("export store.archive --database {url}")).text(0);
    let database = postgres.database().await;
    folder.run(&format!("import store.archive --database {database}")).text(0);
    folder.write("postgres.sql", &dump(&database));

    server.restart().await;
    let answers = QUESTIONS.map(|question| {
        let run = server.run(&format!("{question} --json"));
        let status = run.status.filter(|&status| status < 2).unwrap_or(0);
        let mut answer = without_prose(run.json(status));
        if answer["model"] == "queued" {
            // It is analysed by whichever release opens the store, and state ids are that one's.
            answer.as_object_mut().unwrap().remove("stateId");
        }
        json!({ "question": question, "status": status, "answer": answer }).to_string() + "\n"
    });
    folder.write("answers.jsonl", &answers.concat());

    fs::create_dir(into).expect("a recorded store is never written over");
    for name in ["store.sqlite", "store.archive", "postgres.sql", "answers.jsonl"] {
        fs::copy(made(name), into.join(name)).unwrap();
    }
}

/// The database as statements that any version of PostgreSQL takes, without `psql`.
fn dump(database: &str) -> String {
    let mut pg_dump = Command::new(PROGRAMS.join("pg_dump"));
    pg_dump.args(["--inserts", "--no-owner", "--no-privileges", database]);
    let is_noise = |line: &str| ["--", "\\", "SET "].iter().any(|start| line.starts_with(start));
    let text = Run::of(&mut pg_dump).text(0);
    let lines = text.lines().filter(|line| !line.is_empty() && !is_noise(line));
    lines.flat_map(|line| [line, "\n"]).collect()
}

fn without_prose(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_prose).collect(),
        Value::Object(fields) => (fields.into_iter())
            .filter(|(name, _)| !PROSE.contains(&name.as_str()))
            .map(|(name, value)| (name, without_prose(value)))
            .collect(),
        other => other,
    }
}
