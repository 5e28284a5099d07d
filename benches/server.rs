//! Checks over loopback, against the real binary. The client shares the machine with the server.

#![allow(clippy::float_arithmetic, reason = "ratios of measurements")]

mod load;
mod support;

use std::path::Path;
use std::time::{Duration, Instant};

use load::{Caller, Server, Slices};
use punctual::proto::runtime_service_client::RuntimeServiceClient;
use punctual::proto::*;
use sqlx::Connection;
use support::{CASES, Result, agree, analyse, heading, model, timed};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use tonic::transport::Channel;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SLICES: usize = 11;
/// The calls of one run, in the comparison of streams.
const CALLS: u64 = 100;

fn ms(millis: u64) -> Option<prost_types::Duration> {
    Duration::from_millis(millis).try_into().ok()
}

fn event(name: &str, millis: u64) -> Event {
    Event { name: name.into(), offset: ms(millis) }
}

fn check(analysis: AnalysisRef, service: &str, millis: u64) -> CheckSatRequest {
    let stipulated = [(service.into(), ms(millis).unwrap_or_default())].into();
    CheckSatRequest { analysis: Some(analysis), stipulated, ..Default::default() }
}

struct Health(HealthClient<Channel>);

impl Caller for Health {
    async fn call(&mut self) -> Result {
        let status = self.0.check(HealthCheckRequest::default()).await?.get_ref().status();
        agree("health", status, ServingStatus::Serving)
    }
}

/// A run of SMIS whose first alarm has fired, and which is about to call PS. It is named by this
/// state id, or else by its events.
struct Smis(RuntimeServiceClient<Channel>, AnalysisRef, Option<String>);

impl Smis {
    fn request(&self) -> CheckSatRequest {
        let request = check(self.1.clone(), "PS", 800);
        match self.2.clone() {
            Some(state_id) => CheckSatRequest { state_id, elapsed: ms(2000), ..request },
            None => CheckSatRequest {
                events: vec![event("DS", 1000), event("await_FS.alarm", 2000)],
                about_to_start: vec!["await_PS".into()],
                ..request
            },
        }
    }
}

impl Caller for Smis {
    async fn call(&mut self) -> Result {
        let request = self.request();
        agree("the worst case", self.0.check_sat(request).await?.get_ref().worst_case, ms(2800))
    }
}

type Stream = (mpsc::Sender<CheckSatStreamRequest>, Streaming<CheckSatStreamResponse>);

/// Runs of a loop, with a check before each call. Without a stream it sends the last state's id.
struct Runs {
    client: RuntimeServiceClient<Channel>,
    analysis: AnalysisRef,
    streams: bool,
    done: u64,
    state_id: String,
    stream: Option<Stream>,
}

impl Caller for Runs {
    async fn call(&mut self) -> Result {
        let done = self.done;
        let mut request = match self.stream {
            Some(_) => CheckSatRequest::default(),
            None => check(self.analysis.clone(), "A", 10),
        };
        request.events.extend((done > 0).then(|| event("A", 5 * done)));
        request.about_to_start.push("A".into());
        let answer = if self.streams {
            let message = CheckSatStreamRequest { check: Some(request) };
            let stream = match &mut self.stream {
                Some(stream) => stream.0.send(message).await.map(|()| stream)?,
                None => {
                    let (sender, requests) = mpsc::channel(1);
                    sender.send(message).await?;
                    let answers =
                        self.client.check_sat_stream(ReceiverStream::new(requests)).await?;
                    self.stream.insert((sender, answers.into_inner()))
                }
            };
            stream.1.message().await?.and_then(|it| it.check).ok_or("no answer")?
        } else {
            request.state_id = std::mem::take(&mut self.state_id);
            self.client.check_sat(request).await?.into_inner()
        };
        (self.done, self.state_id) = (done + 1, answer.state_id);
        if self.done == CALLS {
            (self.done, self.state_id) = Default::default();
            if let Some((sender, mut answers)) = self.stream.take() {
                drop(sender);
                agree("the end of the stream", answers.message().await?, None)?;
            }
        }
        agree("the worst case", answer.worst_case, ms(5 * done + 10 * (CALLS - done)))
    }
}

fn row(work: &str, baseline: &str, ours: Slices, theirs: Slices) {
    let ((rate, p99), (base_rate, base_p99)) = (ours.medians(), theirs.medians());
    println!(
        "| {work} | {rate:.0} | {p99:.1?} | {baseline} | {base_rate:.0} | {base_p99:.1?} | {:.2} | {:.2} |",
        rate / base_rate,
        p99.div_duration_f64(base_p99)
    );
}

async fn against_health(server: &Server, smis: &AnalysisRef) -> Result {
    let request = Smis(server.runtime(), smis.clone(), None).request();
    let state_id = server.runtime().check_sat(request).await?.into_inner().state_id;
    for (work, state_id) in
        [("`CheckSat` by state id", Some(state_id)), ("`CheckSat` by events", None)]
    {
        let (mut checks, mut health) = (Slices::default(), Slices::default());
        for _ in 0..SLICES {
            health.run(|_| Health(HealthClient::new(server.channel.clone()))).await?;
            checks.run(|_| Smis(server.runtime(), smis.clone(), state_id.clone())).await?;
        }
        row(work, "health", checks, health);
    }
    Ok(())
}

async fn beside_jobs(server: &Server, smis: &AnalysisRef) -> Result {
    let (mut busy, mut idle) = (Slices::default(), Slices::default());
    let endless = AnalysisOptions {
        semantics: Semantics::Paper.into(),
        deadline: None,
        max_states: i32::MAX,
        ..Default::default()
    };
    let workers = (std::thread::available_parallelism()?.get() / 2).max(2);
    for _ in 0..SLICES {
        idle.run(|_| Smis(server.runtime(), smis.clone(), None)).await?;
        let mut jobs = Vec::new();
        for index in 0..workers {
            jobs.push(server.upload(&format!("job{index}"), &support::fan_out(14), endless).await?);
        }
        for job in &jobs {
            server.until(job, |it| it.explored_states > 0).await?;
        }
        busy.run(|_| Smis(server.runtime(), smis.clone(), None)).await?;
        for job in jobs {
            let request = CancelAnalysisRequest { analysis: Some(job) };
            let cancelled = server.analyses().cancel_analysis(request).await?;
            let state = cancelled.into_inner().analysis.map(|it| it.state());
            agree("a job that ran throughout", state, Some(analysis::State::Cancelled))?;
        }
        // A worker notices at its next heartbeat.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    row("`CheckSat` beside jobs", "idle workers", busy, idle);
    Ok(())
}

async fn streams(server: &Server) -> Result {
    let analysis =
        server.push("loop", &support::workflow(&format!("repeat {CALLS} {{ invoke A }}"))).await?;
    let runs = |streams| {
        let (client, analysis) = (server.runtime(), analysis.clone());
        Runs { client, analysis, streams, done: 0, state_id: String::new(), stream: None }
    };
    let (mut streamed, mut unary) = (Slices::default(), Slices::default());
    for _ in 0..SLICES {
        unary.run(|_| runs(false)).await?;
        streamed.run(|_| runs(true)).await?;
    }
    row("`CheckSatStream`", "`CheckSat`", streamed, unary);
    Ok(())
}

/// A server whose 100 models have `each` analysed versions: copies of one upload, made in SQL.
async fn stocked(folder: &Path, each: u32) -> Result<Server> {
    Server::start(folder).await?.push("m0", CASES[0].1).await?;
    let url = format!("sqlite://{}", folder.join("punctual.db").display());
    let copy = format!(
        "BEGIN;
         WITH RECURSIVE counter(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n + 1 < {each} * 100)
         INSERT INTO versions (model, number, format, file_name, size, sha256, import_options, default_options, created_at)
           SELECT 'm' || (n % 100), 1 + n / 100, format, file_name, size, sha256, import_options, default_options, created_at
           FROM counter, versions WHERE id = 1;
         INSERT INTO sources SELECT id, bytes FROM versions, sources WHERE id > 1 AND version_id = 1;
         INSERT INTO analyses (id, version_id, options, state, created_at, ended_at)
           SELECT printf('00000000-0000-4000-8000-%012d', v.id), v.id, options, state, a.created_at, ended_at
           FROM versions v, analyses a WHERE v.id > 1 AND a.version_id = 1;
         INSERT INTO results SELECT id, summary, bytes, revision FROM analyses, (SELECT * FROM results LIMIT 1) WHERE version_id > 1;
         COMMIT;"
    );
    let mut database = sqlx::SqliteConnection::connect(&url).await?;
    sqlx::raw_sql(sqlx::AssertSqlSafe(copy)).execute(&mut database).await?;
    let stored: u32 =
        sqlx::query_scalar("SELECT count(*) FROM results").fetch_one(&mut database).await?;
    agree("the stored versions", stored, 100 * each)?;
    database.close().await?;
    Server::start(folder).await
}

async fn many_versions() -> Result {
    let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
    let servers = [stocked(folders[0].path(), 1000).await?, stocked(folders[1].path(), 1).await?];
    let mut slices = [Slices::default(), Slices::default()];
    // Each caller asks for the latest version of a model of its own, which is the costliest name.
    let latest = |index| AnalysisRef { model: format!("m{index}"), ..Default::default() };
    for _ in 0..SLICES {
        for (server, slices) in servers.iter().zip(&mut slices) {
            slices.run(|index| Smis(server.runtime(), latest(index), None)).await?;
        }
    }
    let [many, few] = slices;
    row("`CheckSat`, 100,000 versions", "100 versions", many, few);
    Ok(())
}

async fn after_a_restart() -> Result {
    heading(&["10,000 services", "First check after a restart", "Synthesis", "Ratio"]);
    for (name, text) in
        [("parallel calls", support::fan_out(10_000)), ("stages in a row", support::stages(5000))]
    {
        let folder = tempfile::tempdir()?;
        let analysis = Server::start(folder.path()).await?.push("m", &text).await?;
        let services = model(&text)?.parameters().into_iter().map(String::from).collect::<Vec<_>>();
        let stipulated =
            services.iter().map(|it| (it.clone(), ms(1).unwrap_or_default())).collect();
        let request =
            CheckSatRequest { analysis: Some(analysis), stipulated, ..Default::default() };
        let stipulated =
            services.into_iter().map(|it| (it, punctual::Time::from_millis(1))).collect();
        let query = punctual::Query { stipulated, ..Default::default() };
        let (mut first, mut again) = (Duration::MAX, Duration::MAX);
        for _ in 0..7 {
            let (server, request) = (Server::start(folder.path()).await?, request.clone());
            let start = Instant::now();
            let answer = server.runtime().check_sat(request).await?.into_inner();
            first = first.min(start.elapsed());
            // From the stored file, as a server without the stored result would have to.
            let (analysis, time) =
                timed(|| analyse(&model(&text)?, punctual::Semantics::WallClock))?;
            again = again.min(time);
            agree("the reason", answer.reason, analysis.check(&query)?.reason)?;
        }
        println!("| {name} | {first:.1?} | {again:.1?} | {:.2} |", first.div_duration_f64(again));
    }
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result {
    heading(&[
        "Work",
        "Per second",
        "p99",
        "Baseline",
        "Per second",
        "p99",
        "Rate ratio",
        "p99 ratio",
    ]);
    let folder = tempfile::tempdir()?;
    let server = Server::start(folder.path()).await?;
    let smis = server.push("smis", CASES[0].1).await?;
    // An argument such as `streams` chooses one part.
    let part = std::env::args().skip(1).find(|it| !it.starts_with('-'));
    let wants = |name| part.as_ref().is_none_or(|it| it == name);
    if wants("health") {
        against_health(&server, &smis).await?;
    }
    if wants("jobs") {
        beside_jobs(&server, &smis).await?;
    }
    if wants("streams") {
        streams(&server).await?;
    }
    drop(server);
    if wants("versions") {
        many_versions().await?;
    }
    if wants("restart") {
        after_a_restart().await?;
    }
    Ok(())
}
