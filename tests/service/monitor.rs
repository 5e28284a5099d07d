//! The library's monitor, against a server and in process, on a clock that the test moves.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use punctual::monitor::{Decision, Monitor, Timeout};
use punctual::proto::runtime_service_client::RuntimeServiceClient;
use punctual::proto::*;
use tonic::transport::channel::Change;
use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Request};

use crate::harness::*;
use crate::workflows::{QUOTE, workflow};

const HOUR: Duration = Duration::from_secs(3600);

/// In milliseconds: the time, and what each reading adds to it.
#[derive(Clone, Default)]
struct Clock(Arc<(AtomicU64, AtomicU64)>);

impl Clock {
    fn set(&self, millis: u64) {
        self.0.0.store(millis, Relaxed);
    }

    fn drive<'a>(&self, monitor: Monitor<'a>, times: &[(&str, u64)]) -> Monitor<'a> {
        let clock = self.0.clone();
        let read = move || Duration::from_millis(clock.0.fetch_add(clock.1.load(Relaxed), Relaxed));
        let mut monitor = monitor.with_clock(read).with_patience(HOUR);
        times.iter().for_each(|&(name, time)| monitor.stipulate(name, Duration::from_millis(time)));
        monitor
    }
}

fn analysis(text: &str, semantics: punctual::Semantics) -> punctual::Analysis {
    let model = punctual::read("m.ltc", text.as_bytes(), &Default::default()).unwrap().model;
    let mut options = punctual::Options::default();
    options.semantics = semantics;
    punctual::Analysis::synthesize(&model, &options).unwrap()
}

fn pair() -> String {
    workflow("4s", "invoke A; invoke B")
}

fn within(millis: u64) -> Timeout {
    Timeout::Within(Duration::from_millis(millis))
}

/// A run of `QUOTE` in which DS is late, and a backup for FS saves it.
async fn late_quote(monitor: Monitor<'_>) -> Vec<Decision> {
    let clock = Clock::default();
    let mut run = clock.drive(monitor, &[("DS", 1000), ("FS", 800), ("PS", 800)]);
    let backup = |name: &str, millis, cost: &str| Provider {
        service: "FS".into(),
        provider: name.into(),
        response_time: ms(millis),
        cost: cost.into(),
        ..Default::default()
    };
    let providers =
        vec![backup("fast", 100, "9"), backup("cheap", 400, "2"), backup("slow", 700, "1")];
    run.offer(AdviceRequest { backups: Some(Candidates { providers }), ..Default::default() });

    let first = run.before_call("DS", "DS").await.unwrap();
    assert_eq!((first.is_safe, first.timeout, &first.switch), (true, within(2200), &None));

    clock.set(2100);
    run.event("DS");
    run.event("known.else");
    clock.set(2500);
    let second = run.before_call("send_FS", "FS").await.unwrap();
    let switch = second.switch.clone().unwrap();
    assert_eq!((second.is_safe, second.timeout), (false, within(500)));
    assert_eq!((&*switch.backups[0].provider, switch.timeout), ("cheap", within(500)));

    run.adopt(&switch);
    clock.set(2600);
    assert_eq!(run.check().await.unwrap().verdict(), Verdict::Satisfied);
    clock.set(3100);
    let third = run.before_call("send_FS", "FS").await.unwrap();
    assert_eq!((third.is_safe, third.timeout, &third.switch), (false, Timeout::TooLate, &None));
    vec![first, second, third]
}

#[tokio::test]
async fn a_server_and_the_library_decide_alike() {
    let server = Server::start().await;
    server.push("m", QUOTE).await;
    server.run("synth m --semantics paper").text(0);
    for (options, semantics) in [
        (AnalysisOptions::default(), punctual::Semantics::WallClock),
        (paper(), punctual::Semantics::Paper),
    ] {
        // Any client will do, such as one that adds a token.
        let client =
            RuntimeServiceClient::with_interceptor(server.channel.clone(), |it: Request<()>| {
                Ok(it)
            });
        let monitor = Monitor::remote(client, with_options("m", options).unwrap());
        let mut remote = patiently(tokio::spawn(late_quote(monitor))).await.unwrap();
        for Decision { answer, .. } in &mut remote {
            (answer.model, answer.version, answer.analysis_id) = Default::default();
        }
        assert_eq!(remote, late_quote(Monitor::in_process(&analysis(QUOTE, semantics))).await);
    }
}

#[tokio::test]
async fn the_time_that_a_check_takes_counts_against_the_call() {
    let analysis = analysis(&pair(), Default::default());
    for (delay, is_safe, timeout) in
        [(1000, true, within(2000)), (1001, false, within(1999)), (3001, false, Timeout::TooLate)]
    {
        let clock = Clock::default();
        let mut run = clock.drive(Monitor::in_process(&analysis), &[("A", 2000), ("B", 1000)]);
        clock.0.1.store(delay, Relaxed);
        let decision = run.before_call("A", "A").await.unwrap();
        assert_eq!(decision.answer.verdict(), Verdict::Satisfied);
        assert_eq!((decision.is_safe, decision.timeout), (is_safe, timeout));

        // The call began at the third reading, and a clock that goes back changes nothing.
        clock.set(0);
        assert_eq!(run.check().await.unwrap().worst_case, ms(2 * delay as i64 + 3000));
    }
}

#[tokio::test]
async fn a_lower_time_does_not_shorten_a_call_that_is_in_flight() {
    let (analysis, clock) = (analysis(&pair(), Default::default()), Clock::default());
    let mut run = clock.drive(Monitor::in_process(&analysis), &[("A", 2000), ("B", 1000)]);
    run.before_call("A", "A").await.unwrap();
    clock.set(100);
    run.stipulate("A", Duration::from_millis(500));
    assert_eq!(run.check().await.unwrap().worst_case, ms(3000));
}

#[tokio::test]
async fn a_run_goes_on_with_its_version_when_the_server_is_back() {
    let mut server = Server::start().await;
    server.push("m", &pair()).await;
    let (channel, endpoints) = Channel::balance_channel(8);
    let point_at = |server: &Server| {
        endpoints
            .try_send(Change::Insert(0, Endpoint::from_shared(server.url.clone()).unwrap()))
            .unwrap();
    };
    point_at(&server);
    let clock = Clock::default();
    let monitor = Monitor::remote(RuntimeServiceClient::new(channel), latest("m").unwrap());
    let mut run = clock.drive(monitor, &[("A", 1000), ("B", 1000)]);
    assert!(patiently(run.before_call("A", "A")).await.unwrap().is_safe);
    server.push("m", &workflow("1s", "invoke Z")).await;

    // Killed, and replaced at once.
    server.restart().await;
    point_at(&server);
    clock.set(500);
    run.event("A");
    let answer = patiently(run.check()).await.unwrap();
    assert_eq!((answer.version, answer.worst_case), (1, ms(1500)));

    // Stopped in good order, and gone for longer than the monitor waits. B is called all the same.
    server.terminate().await;
    let mut run = run.with_patience(Duration::from_millis(100));
    clock.set(3500);
    run.before_call("B", "B").await.unwrap_err();

    server.restart().await;
    point_at(&server);
    clock.set(3600);
    let answer = patiently(run.with_patience(HOUR).check()).await.unwrap();
    assert_eq!((answer.verdict(), answer.worst_case), (Verdict::Violated, ms(4500)));
}

#[tokio::test]
async fn what_does_not_fit_is_an_error_and_stays_one() {
    let server = Server::start().await;
    server.push("m", &pair()).await;
    let analysis = analysis(&pair(), Default::default());
    let remote = Monitor::remote(server.runtime(), latest("m").unwrap());
    for monitor in [remote, Monitor::in_process(&analysis)] {
        let mut run = Clock::default().drive(monitor, &[("A", 1000), ("B", 1000)]);
        for other in ["B", "Z"] {
            assert_eq!(
                run.before_call("A", other).await.unwrap_err().code(),
                Code::InvalidArgument
            );
        }
        assert!(run.before_call("A", "A").await.unwrap().is_safe);
        run.event("B");
        for _ in 0..2 {
            invalid(run.check().await, "IMPOSSIBLE_EVENT", "events[0].name");
        }
    }
    let mut unknown = Monitor::remote(server.runtime(), latest("x").unwrap()).with_patience(HOUR);
    refused(unknown.check().await, Code::NotFound, "MODEL_NOT_FOUND");

    let mut run = Clock::default().drive(Monitor::in_process(&analysis), &[("A", 9000), ("B", 1)]);
    run.offer(AdviceRequest { backups_from_catalogue: true, ..Default::default() });
    assert!(run.check().await.unwrap_err().message().contains("catalogue"));
}

#[tokio::test]
async fn a_service_may_have_no_bound_or_the_default_of_the_file() {
    let text = workflow("3s", "default time 1s\nwithin 2s { invoke A } else {}\ninvoke B");
    let (server, local) = (Server::start().await, analysis(&text, Default::default()));
    let stored = by_id(&server.push("m", &text).await).unwrap();
    for monitor in [Monitor::in_process(&local), Monitor::remote(server.runtime(), stored)] {
        let clock = Clock::default();
        let mut run = clock.drive(monitor, &[]);
        run.stipulate("A", Duration::MAX);
        let first = run.before_call("A", "A").await.unwrap();
        assert_eq!((first.is_safe, first.timeout), (true, Timeout::Unlimited));
        clock.set(500);
        run.event("A");
        let second = run.before_call("B", "B").await.unwrap();
        assert_eq!((second.is_safe, second.timeout), (true, within(2500)));
    }
}
