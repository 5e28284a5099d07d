//! Unary RPCs in JSON.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use prost_reflect::{DynamicMessage, SerializeOptions};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tonic::Code;

use super::access::{methods, path};
use super::site::*;
use super::wire::*;
use crate::harness::upload;
use crate::workflows::{QUOTE, TEMPLATE, TRIP, in_a_row, workflow};

#[tokio::test]
async fn json_gives_what_the_command_line_prints() {
    let site = Site::start("");
    // Large enough to be translated off the async threads.
    let source = STANDARD.encode(format!("{QUOTE}{}", "\n".repeat(100_000)));
    let mut http1 = site.http1().await;
    let uploaded = http1.json(UPLOAD, json!({"model": "q", "source": source})).await;
    assert_eq!(uploaded.is_ok().json()["version"], 1);
    let stored =
        http1.json("/punctual.v1.ModelService/GetModelVersion", json!({"model": "q"})).await;
    assert_eq!(stored.json()["source"], source);

    let printed =
        site.run("check q --stipulated PS=800ms --event DS@1.5s --event fast.alarm@2.5s --json");
    let printed = printed.json(1);
    assert_eq!(printed["verdict"], "VERDICT_VIOLATED");
    let request = json!({
        "analysis": {"model": "q"},
        "events": [{"name": "DS", "offset": "1.5s"}, {"name": "fast.alarm", "offset": "2.5s"}],
        "stipulated": {"PS": "0.8s"},
        "withTimeouts": true,
    });
    for mut connection in [site.http1().await, site.http2().await] {
        assert_eq!(connection.json(CHECK, request.clone()).await.is_ok().json(), printed);
        let empty = connection.post(LIST, "Application/JSON; charset=utf-8", whole("")).await;
        assert_eq!(empty.json(), site.run("models --json").json(0));
    }
}

#[tokio::test]
async fn other_files_travel_in_json() {
    let site = Site::start("");
    let mut connection = site.http1().await;
    let files = json!({"machines/trip.json": STANDARD.encode(TRIP)});
    let upload = |options| json!({"model": "t", "source": STANDARD.encode(TEMPLATE), "importOptions": options});
    let refusal = connection.json(UPLOAD, upload(json!({"workflow": "Trip"}))).await.json();
    assert_eq!(refusal["details"][0]["metadata"]["missing_files"], r#"["machines/trip.json"]"#);
    connection.json(UPLOAD, upload(json!({"workflow": "Trip", "files": files}))).await.is_ok();
    let stored =
        connection.json("/punctual.v1.ModelService/GetModelVersion", json!({"model": "t"})).await;
    assert_eq!(stored.json()["files"], files);
}

#[tokio::test]
async fn only_a_stipulated_time_may_be_never() {
    let site = Site::start("");
    site.folder.write("w.ltc", &workflow("3s", "within 2s { invoke A } else { invoke B }"));
    site.run("push w.ltc").text(0);
    let mut connection = site.http1().await;
    for (stipulated, default) in [
        (json!({"A": "never"}), "1s"),
        (json!({"A": "315576000000s"}), "1s"),
        (json!({"B": "1s"}), "never"),
    ] {
        let request =
            json!({"analysis": {"model": "w"}, "stipulated": stipulated, "defaultTime": default});
        assert_eq!(connection.json(CHECK, request).await.is_ok().json()["worstCase"], "3s");
    }
    for request in [json!({"elapsed": "never"}), json!({"started": {"A": "never"}})] {
        connection.json(CHECK, request).await.is(Code::InvalidArgument, "INVALID_REQUEST");
    }
}

#[tokio::test]
async fn an_error_has_its_http_status_and_the_details_of_grpc() {
    let site = Site::start("");
    let mut connection = site.http1().await;
    let missing = connection.json(CHECK, json!({"analysis": {"model": "none"}})).await;
    assert_eq!(missing.is(Code::NotFound, "MODEL_NOT_FOUND").status, 404);

    let invalid = connection.json(CHECK, json!({})).await;
    assert_eq!(invalid.is(Code::InvalidArgument, "INVALID_FIELD").status, 400);
    let status = invalid.json();
    assert_eq!(status["message"], "`analysis` is required");
    let mut details = status["details"].as_array().unwrap().iter();
    let bad = details.find(|d| d["@type"] == "type.googleapis.com/google.rpc.BadRequest").unwrap();
    assert_eq!(bad["fieldViolations"][0]["field"], "analysis");

    // This status has no details.
    assert_eq!(
        connection.json(HEALTH, json!({"service": "x"})).await.is(Code::NotFound, "").status,
        404
    );
}

#[tokio::test]
async fn a_body_that_is_not_the_message_is_refused_with_its_place() {
    let site = Site::start("");
    let mut connection = site.http2().await;
    let deep = format!("{{\"events\": {}", "[".repeat(100_000));
    for (body, words) in [
        (r#"{"elapsd": "5s"}"#, "elapsd"),
        ("{\n\"elapsed\": \"5ms\"}", "line 2"),
        (r#"{"elapsed": "5ms"}"#, "in seconds"),
        (r#"{"elapsed": "99999999999999999999s"}"#, "line 1"),
        (r#"{"stipulated": {"A": null}}"#, "line 1"),
        (r#"{"events": 3}"#, "a list for `events`"),
        (r#"{"events": {}}"#, "a list for `events`"),
        (r#"{"events": [[]]}"#, "an object for `events`"),
        (r#"{"aboutToStart": [null]}"#, "a single value for `aboutToStart`"),
        (r#"{"elapsed": {"seconds": 1}}"#, "a single value for `elapsed`"),
        (r#"{"stipulated": ["A"]}"#, "an object for `stipulated`"),
        ("null", "an object"),
        ("{} {}", "trailing"),
        ("{", "EOF"),
        (&deep, "line 1"),
    ] {
        let reply = connection.post(CHECK, JSON, whole(body.to_owned())).await;
        assert_eq!(reply.is(Code::InvalidArgument, "INVALID_REQUEST").status, 400);
        assert!(reply.text().contains(words), "{reply:?}");
    }
}

#[tokio::test]
async fn a_name_that_comes_twice_is_refused() {
    let site = Site::start("");
    let mut connection = site.http2().await;
    for body in [
        r#"{"elapsed": "5s", "elapsed": "1s"}"#,
        r#"{"stipulated": {"A": "5s", "A": "1s"}}"#,
        r#"{"events": [{"name": "A", "name": "B"}]}"#,
        r#"{"stipulated": {"A": "5s", "\u0041": "1s"}}"#,
        r#"{"aboutToStart": ["DS"], "about_to_start": []}"#,
        r#"{"about_to_start": ["DS"], "aboutToStart": null}"#,
        r#"{"stateId": null, "state_id": "x"}"#,
        r#"{"analysis": {"options": {"maxStates": 1, "max_states": 2}}}"#,
        r#"{"advice": {"backups": {"providers": [{}, {"responseTime": "5s", "response_time": "1s"}]}}}"#,
    ] {
        let reply = connection.post(CHECK, JSON, whole(body)).await;
        assert!(reply.is(Code::InvalidArgument, "INVALID_REQUEST").text().contains("twice"));
    }
}

#[tokio::test]
async fn either_name_of_a_field_counts_and_a_map_has_no_second_spelling() {
    let site = Site::start("");
    site.folder.write("w.ltc", &workflow("3s", "invoke a_b; invoke aB"));
    site.run("push w.ltc").text(0);
    let mut connection = site.http2().await;
    for (name, verdict) in
        [("aboutToStart", "VIOLATED"), ("about_to_start", "VIOLATED"), ("events", "SATISFIED")]
    {
        let request = json!({
            "analysis": {"model": "w", "version": "1", "options": {"semantics": 1}},
            "stipulated": {"a_b": "1.5s", "aB": "1s"},
            "elapsed": "1s",
            "advice": null,
            name: if name == "events" { json!([]) } else { json!(["a_b"]) },
        });
        let answer = connection.json(CHECK, request).await.is_ok().json();
        assert_eq!(answer["verdict"], format!("VERDICT_{verdict}"));
    }

    let both = json!({"oldVersion": {"analysis": {"model": "w"}, "file": {}}});
    let refused = connection.json("/punctual.v1.AnalysisService/CompareVersions", both).await;
    assert!(refused.is(Code::InvalidArgument, "INVALID_REQUEST").text().contains("combined"));
}

/// The server translates a large response in parts.
#[tokio::test]
async fn a_large_response_is_the_same_json_as_a_small_one() {
    let site = Site::start("");
    let calls = in_a_row(2000, |index| format!("invoke S{index}"));
    site.folder.write("w.ltc", &workflow("3s", &calls));
    site.run("push w.ltc").text(0);
    site.folder.write("w.ltc", &workflow("2s", &calls));
    site.run("push w.ltc").text(0);
    let version = |version| json!({"analysis": {"model": "w", "version": version}});
    let forms = ["CONSTRAINT_FORM_NODES", "CONSTRAINT_FORM_TEXT"];
    for (name, request) in [
        ("GetAnalysis", json!({"analysis": {"model": "w"}, "forms": forms})),
        ("CompareVersions", json!({"oldVersion": version(1), "newVersion": version(2)})),
    ] {
        let method = methods().into_iter().find(|method| method.name() == name).unwrap();
        let in_json = site.http1().await.json(&path(&method), request.clone()).await;
        let request = DynamicMessage::deserialize(method.input(), request).unwrap();
        let in_grpc = site.http2().await.grpc(&path(&method), request).await;
        assert!(in_grpc.is_ok().body.len() > 16 * 1024, "{name}");
        let message = DynamicMessage::decode(method.output(), &in_grpc.body[5..]).unwrap();
        let options = SerializeOptions::new().skip_default_fields(false);
        let expected = message.serialize_with_options(serde_json::value::Serializer, &options);
        assert!(in_json.json() == expected.unwrap(), "{name}");
    }
}

#[tokio::test]
async fn a_client_that_sends_all_before_it_reads_gets_its_refusal() {
    let site = Site::guarded("--max-request-mib 1");
    // More than the system's buffers hold.
    let body = vec![b' '; 16 << 20];
    for (token, status) in [("wrong", "HTTP/1.1 401"), (WRITE, "HTTP/1.1 413")] {
        let mut socket = TcpStream::connect(&site.address).await.unwrap();
        let head = format!(
            "POST {UPLOAD} HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer {token}\r\n\
             content-type: {JSON}\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        socket.write_all(&[head.as_bytes(), &body].concat()).await.unwrap();
        let mut start = [0; 12];
        socket.read_exact(&mut start).await.unwrap();
        assert_eq!(start, status.as_bytes());
    }
}

#[tokio::test]
async fn other_methods_paths_and_streams_are_refused() {
    let site = Site::start("");
    let mut connection = site.http2().await;
    let got = connection.get(LIST).await;
    assert_eq!((got.status, got.headers["allow"].to_str().unwrap()), (405, "POST"));
    assert_eq!(connection.json("/metrics", json!({})).await.status, 405);
    assert_eq!(connection.json("/punctual.v1.ModelService/List", json!({})).await.status, 404);
    let stream = connection.json("/punctual.v1.AnalysisService/WatchAnalysis", json!({})).await;
    assert_eq!(stream.is(Code::Unimplemented, "UNKNOWN_METHOD").status, 501);
}

#[tokio::test]
async fn a_web_page_cannot_write_to_a_server_without_authentication() {
    let site = Site::start("");
    let as_json = json!({"model": "m", "source": STANDARD.encode(QUOTE)});
    let simple = ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data", ""];
    for media_type in simple.into_iter().chain(["text/plain; application/json"]) {
        for body in [as_json.to_string().into_bytes(), framed(upload("m", QUOTE))] {
            for mut connection in [site.http1().await, site.http2().await] {
                let reply = connection.post(UPLOAD, media_type, whole(body.clone())).await;
                assert_eq!(reply.status, 415);
            }
        }
    }
    let mut page = site.http1().await.with("origin", "http://page.test");
    page.json(UPLOAD, as_json).await.is(Code::PermissionDenied, "PERMISSION_DENIED");
    assert_eq!(site.run("models --json").json(0)["models"], json!([]));
}
