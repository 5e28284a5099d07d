//! Each folder of `stores/` holds one store as a SQLite file, a PostgreSQL dump and an archive, in
//! the formats that its name states. All of them must open, and answer as they did.

use std::fs;
use std::path::Path;

use punctual::proto::ErrorReason;
use punctual::proto::analysis::State;
use punctual::{Analysis, Query, Time};
use serde_json::{Value, json};
use sqlx::{Connection, SqliteConnection};

use crate::harness::*;
use crate::postgres::{Postgres, execute};
use crate::record::record;
use crate::released::{is_released, release};
use crate::workflows::QUOTE;
use crate::{HOW_TO_RECORD, here, is_recording, is_releasing};

/// Names the formats that this release writes.
fn current_formats() -> String {
    let folder = Folder::with(&[]);
    let number = |text: String| text.lines().next().unwrap().rsplit(' ').next().unwrap().to_owned();
    let schema = number(folder.run("migrate").text(0));
    let archive = number(folder.run("export").text(0));
    let source = punctual::read("quote.ltc", QUOTE.as_bytes(), &Default::default()).unwrap();
    let analysis = punctual::Analysis::synthesize(&source.model, &Default::default()).unwrap();
    format!("schema{schema}-analysis{}-archive{archive}", analysis.to_bytes()[0])
}

/// The first place where `now` lacks something of `recorded`. It may have more fields.
fn difference(recorded: &Value, now: &Value) -> Option<String> {
    match (recorded, now) {
        (Value::Object(fields), Value::Object(_)) => fields
            .iter()
            .find_map(|(name, value)| Some(format!(".{name}{}", difference(value, &now[name])?))),
        (Value::Array(items), Value::Array(others)) if items.len() == others.len() => (items
            .iter())
        .enumerate()
        .find_map(|(at, item)| Some(format!("[{at}]{}", difference(item, &others[at])?))),
        _ => (recorded != now).then(|| format!(" was {recorded} and is {now}")),
    }
}

async fn verify(fixture: &Path, database: &str) {
    println!("{} on {}", fixture.display(), database.split(':').next().unwrap());
    let mut server = Server::start_with(&format!("--database {database} --role api")).await;
    let analysis = async |model| server.get(latest(model)).await.analysis.unwrap();
    assert_eq!(analysis("failed").await.failure.unwrap().reason(), ErrorReason::StateLimit);
    assert_eq!(analysis("queued").await.state(), State::Queued);

    // Answers name their analysis, so one that was lost and is started anew would show.
    server.restart_with(&format!("--database {database}")).await;
    let answers = fs::read_to_string(fixture.join("answers.jsonl")).unwrap();
    assert!(answers.lines().count() > 20);
    for line in answers.lines() {
        let recorded: Value = serde_json::from_str(line).unwrap();
        let question = recorded["question"].as_str().unwrap();
        let status = recorded["status"].as_i64().unwrap() as i32;
        let now = server.run(&format!("{question} --json")).json(status);
        assert_eq!(difference(&recorded["answer"], &now), None, "{question}");
    }
    assert_eq!(server.push("quote", QUOTE).await.version, 3);
}

/// The URLs of three databases, made from a fixture's SQLite file, its dump and its archive.
pub async fn copies(fixture: &Path, folder: &Folder, postgres: &Postgres) -> [String; 3] {
    for name in ["store.sqlite", "store.archive"] {
        fs::copy(fixture.join(name), folder.path().join(name)).unwrap();
    }
    let restored = postgres.database().await;
    execute(&restored, &fs::read_to_string(fixture.join("postgres.sql")).unwrap()).await;
    folder.run("import store.archive").text(0);
    let sqlite = |name| format!("sqlite://{}/{name}", folder.path().display());
    [sqlite("store.sqlite"), restored, sqlite("punctual.db")]
}

/// The folders of stores, as paths from `tests/compat`.
fn fixtures() -> Vec<String> {
    let names = fs::read_dir(here("stores")).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| format!("stores/{}", name.display())).collect()
}

#[tokio::test]
async fn a_store_of_each_format_opens_and_answers_as_it_did() {
    let (postgres, current) = (Postgres::start(), format!("stores/{}", current_formats()));
    if is_recording() {
        for draft in fixtures().iter().filter(|folder| !is_released(folder)) {
            fs::remove_dir_all(here(draft)).unwrap();
        }
        if !is_released(&current) {
            record(&here(&current), &postgres).await;
        }
    }
    assert!(here(&current).exists(), "{current} is missing: run {HOW_TO_RECORD}");

    for fixture in fixtures().iter().map(|folder| here(folder)) {
        let folder = Folder::with(&[]);
        for database in copies(&fixture, &folder, &postgres).await {
            verify(&fixture, &database).await;
        }
    }
    if is_releasing() {
        release(&current);
    }
}

/// A server makes old results again, but a library's user may have kept their bytes.
#[tokio::test]
async fn an_analysis_in_the_first_format_answers_as_a_new_one() {
    let folder = Folder::with(&[]);
    let copy = folder.path().join("store.sqlite");
    fs::copy(here("stores/schema1-analysis1-archive1/store.sqlite"), &copy).unwrap();
    let mut db = SqliteConnection::connect(&format!("sqlite://{}", copy.display())).await.unwrap();
    let all: Vec<Vec<u8>> =
        sqlx::query_scalar("SELECT bytes FROM results").fetch_all(&mut db).await.unwrap();
    let mut all = all.iter().map(|bytes| Analysis::from_bytes(bytes).unwrap());
    let old = all.find(|it| it.parameters().contains(&"ChargeCard".into())).unwrap();

    let text = include_bytes!("../../examples/checkout.asl.json");
    let model = punctual::read("checkout.json", text, &Default::default()).unwrap().model;
    let new = Analysis::synthesize(&model, &Default::default()).unwrap();
    assert_eq!((old.options(), old.state_count()), (new.options(), new.state_count()));
    let time = Time::from_millis(8_000);
    let stipulated = Vec::from_iter(new.parameters().iter().map(|it| (it.clone(), time)));
    for state in (0..).map_while(|index| new.state(index)) {
        let mut query = Query { stipulated: stipulated.clone(), ..Query::default() };
        (query.position.state, query.elapsed) = (Some(state.id), Some(time));
        assert_eq!(old.check(&query).unwrap(), new.check(&query).unwrap());
    }
}

#[test]
fn an_answer_may_gain_fields_and_nothing_else() {
    let recorded = json!({ "states": [{ "id": "s0" }] });
    assert_eq!(difference(&recorded, &json!({ "states": [{ "id": "s0", "new": 1 }] })), None);
    for states in [json!([{ "id": "s1" }]), json!([{}]), json!([]), json!([{ "id": "s0" }, {}])] {
        assert!(difference(&recorded, &json!({ "states": states })).is_some(), "{states}");
    }
}
