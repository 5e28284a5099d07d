//! Advice in checks, and the stream of one run's checks.

use punctual::proto::switch::Outcome;
use punctual::proto::*;
use serde_json::json;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::harness::*;
use crate::workflows::workflow;

pub struct Stream(mpsc::Sender<CheckSatStreamRequest>, Streaming<CheckSatStreamResponse>);

impl Stream {
    pub async fn open(server: &Server) -> Self {
        let (sender, requests) = mpsc::channel(1);
        Self(sender, ok(server.runtime().check_sat_stream(ReceiverStream::new(requests)).await))
    }

    pub async fn check(&mut self, check: CheckSatRequest) -> Result<CheckSatResponse, Status> {
        self.0.send(CheckSatStreamRequest { check: Some(check) }).await.unwrap();
        Ok(patiently(self.1.message()).await?.unwrap().check.unwrap())
    }
}

/// A server with `m`, which calls A, B and C in turn within 6 s, under both semantics.
async fn server() -> Server {
    let server = Server::start().await;
    server.folder.write("m.ltc", &workflow("6s", "invoke A; invoke B; invoke C"));
    server.run("push m.ltc").text(0);
    server.run("synth m --semantics paper").text(0);
    let backups =
        "service,provider,response_time,cost,labels\nB,b1,1s,7,\nC,c1,1s,2.5,eu\nC,c2,0.5s,3,\n";
    server.folder.write("backups.csv", backups);
    server.run("providers put backups.csv").text(0);
    server
}

fn first(options: AnalysisOptions) -> CheckSatRequest {
    check(with_options("m", options), &[("A", 2000), ("B", 2000), ("C", 2000)])
}

fn after(name: &str, millis: i64) -> CheckSatRequest {
    let events = vec![Event { name: name.into(), offset: ms(millis) }];
    CheckSatRequest { events, ..Default::default() }
}

fn from_catalogue() -> Option<AdviceRequest> {
    Some(AdviceRequest { backups_from_catalogue: true, ..Default::default() })
}

#[tokio::test]
async fn a_stream_follows_a_run_and_advises_it() {
    let server = server().await;
    for options in [AnalysisOptions::default(), paper()] {
        let mut run = Stream::open(&server).await;
        let start = run.check(CheckSatRequest { advice: from_catalogue(), ..first(options) }).await;
        let advice = start.unwrap().advice.unwrap();
        assert_eq!(advice.switch.unwrap().outcome(), Outcome::NotNeeded);
        assert_eq!(advice.limits.unwrap().calls[0].limit, ms(2000));

        let late = CheckSatRequest {
            elapsed: ms(3000),
            about_to_start: vec!["B".into()],
            advice: from_catalogue(),
            ..after("A", 2500)
        };
        let streamed = run.check(late.clone()).await.unwrap();
        let CheckSatRequest { analysis, stipulated, .. } = first(options);
        assert_eq!(streamed, server.check(CheckSatRequest { analysis, stipulated, ..late }).await);
        assert_eq!(streamed.verdict(), Verdict::Violated);
        let Advice { limits, switch } = streamed.advice.unwrap();
        let switch = switch.unwrap();
        assert_eq!(limits.unwrap().calls[0].limit, ms(1000));
        assert_eq!((switch.outcome(), &*switch.total_cost), (Outcome::Found, "2.5"));
        assert_eq!(switch.limits.unwrap().calls[0].limit, ms(2000));

        // The stream keeps the other times, and knows that B was dispatched at 3 s.
        let switched = CheckSatRequest { elapsed: ms(3000), ..check(None, &[("C", 1000)]) };
        assert_eq!(run.check(switched).await.unwrap().verdict(), Verdict::Satisfied);
        for elapsed in [4000, 4900] {
            let waiting = run.check(CheckSatRequest { elapsed: ms(elapsed), ..Default::default() });
            assert_ne!(
                waiting.await.unwrap().violation.map(|it| it.kind()),
                Some(violation::Kind::Overdue)
            );
        }
        assert_eq!(run.check(after("B", 5000)).await.unwrap().verdict(), Verdict::Satisfied);
        drop(run.0);
        end_of(&mut run.1).await.unwrap();
    }
}

#[tokio::test]
async fn a_stream_keeps_its_version_and_ends_at_an_error() {
    let mut server = server().await;
    for options in [AnalysisOptions::default(), paper()] {
        let backwards = CheckSatRequest { elapsed: ms(500), ..Default::default() };
        let by_id = CheckSatRequest { state_id: "s0".into(), ..after("B", 2000) };
        for (wrong, reason, field) in [
            (backwards, "EVENT_TIME", "elapsed"),
            (by_id, "UNKNOWN_STATE", "state_id"),
            (after("A", 2000), "IMPOSSIBLE_EVENT", "events[0].name"),
            (check(latest("other"), &[]), "INVALID_FIELD", "check.analysis"),
        ] {
            let mut run = Stream::open(&server).await;
            run.check(CheckSatRequest { events: after("A", 1000).events, ..first(options) })
                .await
                .unwrap();
            invalid(run.check(wrong).await, reason, field);
        }
    }
    let mut run = Stream::open(&server).await;
    run.check(first(Default::default())).await.unwrap();
    server.push("m", &workflow("1s", "invoke Z")).await;
    assert_eq!(run.check(after("A", 1000)).await.unwrap().version, 1);

    assert_eq!(server.terminate().await.code(), Some(0));
    refused(end_of(&mut run.1).await, Code::Unavailable, "SHUTTING_DOWN");
}

#[tokio::test]
async fn the_command_line_advises_from_a_file_and_from_the_catalogue() {
    let server = server().await;
    let run = "--stipulated B=2s,C=2s --event A@3.5s";
    let text = server.folder.run(&format!("check m.ltc {run} --backups backups.csv")).text(1);
    assert!(text.contains("B  at most 500ms") && text.contains("C  to c2"), "{text}");
    let switch = |more: &str| {
        let line = format!("check m {run} --json --backups-from-catalogue {more}");
        server.run(&line).json(1)["advice"]["switch"].clone()
    };
    assert_eq!(switch("")["totalCost"], "3");
    assert_eq!(switch("--label eu")["outcome"], "OUTCOME_IMPOSSIBLE");
    let limits = server.run(&format!("check m {run} --json --advice")).json(1)["advice"].clone();
    assert_eq!(
        (&limits["limits"]["calls"][0]["limit"], &limits["switch"]),
        (&json!("0.500s"), &json!(null))
    );
    server
        .folder
        .run(&format!("check m.ltc {run} --backups-from-catalogue"))
        .fails_with("--backups FILE");
}
