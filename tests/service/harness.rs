//! Starts servers and commands, each with a folder and a port of its own.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use punctual::proto::analysis::State;
use punctual::proto::analysis_service_client::AnalysisServiceClient;
use punctual::proto::model_service_client::ModelServiceClient;
use punctual::proto::registry_service_client::RegistryServiceClient;
use punctual::proto::runtime_service_client::RuntimeServiceClient;
use punctual::proto::*;
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic::{Code, Response, Status};
use tonic_types::StatusExt;

use crate::workflows::fan_out;

/// Ends a test that hangs. It is far above what anything takes, and measures nothing.
const PATIENCE: Duration = Duration::from_secs(300);

/// A working directory for commands.
pub struct Folder(TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, text: &str) {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    /// The binary with the words of `line` as arguments, unaffected by the user's settings.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_punctual"));
        command.current_dir(self.path()).args(line.split_whitespace());
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("PUNCTUAL_") {
                command.env_remove(name);
            }
        }
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            status: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn text(self, status: i32) -> String {
        assert_eq!(self.status, Some(status), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub fn json(self, status: i32) -> serde_json::Value {
        serde_json::from_str(&self.text(status)).unwrap()
    }

    #[track_caller]
    pub fn fails_with(self, words: &str) {
        assert!(self.stderr.contains(words), "expected `{words}` in {self:#?}");
        assert_eq!(self.text(2), "");
    }
}

/// A `punctual serve` process, which is killed when this is dropped.
pub struct Server {
    process: Child,
    pub url: String,
    pub channel: Channel,
    pub folder: Folder,
}

async fn serve(
    folder: &Folder,
    flags: &str,
    wrap: fn(Command) -> Command,
) -> (Child, String, Channel) {
    let line = format!("serve --listen 127.0.0.1:0 --log error {flags}");
    let mut command = wrap(folder.command(&line));
    command.env("PUNCTUAL_REQUEST_TIMEOUT", "1h");
    let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut greeting = String::new();
    BufReader::new(process.stdout.take().unwrap()).read_line(&mut greeting).unwrap();
    let url = greeting.trim().strip_prefix("listening on ").expect("no server").to_owned();
    let channel = Channel::from_shared(url.clone()).unwrap().timeout(PATIENCE).connect_lazy();
    (process, url, channel)
}

impl Server {
    pub async fn start() -> Self {
        Self::start_with("").await
    }

    pub async fn start_with(flags: &str) -> Self {
        Self::start_through(flags, |serve| serve).await
    }

    /// Starts what `wrap` makes of the server's command.
    pub async fn start_through(flags: &str, wrap: fn(Command) -> Command) -> Self {
        let folder = Folder::with(&[]);
        let (process, url, channel) = serve(&folder, flags, wrap).await;
        Self { process, url, channel, folder }
    }

    /// Sends SIGKILL, unless the process has ended, and starts another on the same database.
    pub async fn restart(&mut self) {
        self.restart_with("").await;
    }

    pub async fn restart_with(&mut self, flags: &str) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
        (self.process, self.url, self.channel) = serve(&self.folder, flags, |serve| serve).await;
    }

    pub fn signal(&self, name: &str) {
        signal(name, self.process.id());
    }

    /// Sends SIGTERM, and waits for the process to end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        let sent = Instant::now();
        loop {
            if let Some(status) = self.process.try_wait().unwrap() {
                return status;
            }
            assert!(sent.elapsed() < PATIENCE, "the server does not stop");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// The ids of the server's child processes that have this duty.
    pub fn children(&self, duty: &str) -> Vec<u32> {
        let (parent, pattern) = (self.process.id().to_string(), format!("child {duty}"));
        let found = Run::of(Command::new("pgrep").args(["-P", &parent, "-f", &pattern]));
        found.stdout.lines().map(|id| id.parse().unwrap()).collect()
    }

    /// Runs a command against this server.
    pub fn run(&self, line: &str) -> Run {
        self.folder.run(&format!("{line} --server {}", self.url))
    }

    // The clients keep gRPC's default limits.
    pub fn models(&self) -> ModelServiceClient<Channel> {
        ModelServiceClient::new(self.channel.clone())
    }

    pub fn analyses(&self) -> AnalysisServiceClient<Channel> {
        AnalysisServiceClient::new(self.channel.clone())
    }

    pub fn runtime(&self) -> RuntimeServiceClient<Channel> {
        RuntimeServiceClient::new(self.channel.clone())
    }

    pub fn registry(&self) -> RegistryServiceClient<Channel> {
        RegistryServiceClient::new(self.channel.clone())
    }

    pub async fn upload(&self, request: UploadModelRequest) -> UploadModelResponse {
        ok(self.models().upload_model(request).await)
    }

    /// Uploads a workflow, and waits until its analysis has succeeded.
    pub async fn push(&self, model: &str, source: &str) -> Analysis {
        let queued = self.upload(upload(model, source)).await.analysis.unwrap();
        self.until(&queued, |now| now.state() == State::Succeeded).await
    }

    /// Uploads a workflow whose analysis outlasts any test.
    pub async fn upload_endless(&self, model: &str) -> Analysis {
        let options = AnalysisOptions { max_states: i32::MAX, ..paper() };
        let request = UploadModelRequest { options: Some(options), ..upload(model, &fan_out(14)) };
        self.upload(request).await.analysis.unwrap()
    }

    /// Watches an analysis until `holds`. It fails if the analysis ends otherwise.
    pub async fn until(&self, analysis: &Analysis, holds: impl Fn(&Analysis) -> bool) -> Analysis {
        let request = WatchAnalysisRequest { analysis: by_id(analysis) };
        let mut updates = ok(self.analyses().watch_analysis(request).await);
        let mut last = None;
        while let Some(update) = patiently(updates.message()).await.unwrap() {
            match update.analysis.unwrap() {
                now if holds(&now) => return now,
                now => last = Some(now),
            }
        }
        panic!("the analysis ended as {last:#?}")
    }

    pub async fn get(&self, analysis: Option<AnalysisRef>) -> GetAnalysisResponse {
        ok(self
            .analyses()
            .get_analysis(GetAnalysisRequest { analysis, ..Default::default() })
            .await)
    }

    pub async fn check(&self, request: CheckSatRequest) -> CheckSatResponse {
        ok(self.runtime().check_sat(request).await)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

pub fn signal(name: &str, id: u32) {
    let kill = format!("kill -{name} {id}");
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub async fn patiently<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("no answer")
}

#[track_caller]
pub fn ok<M>(result: Result<Response<M>, Status>) -> M {
    result.unwrap().into_inner()
}

/// Asserts that a call failed with this code and this reason.
#[track_caller]
pub fn refused<T>(result: Result<T, Status>, code: Code, reason: &str) -> Status {
    let status = result.err().expect("the call succeeded");
    let info = status.get_details_error_info().unwrap_or_else(|| panic!("no details: {status}"));
    assert_eq!((status.code(), info.reason.as_str()), (code, reason), "{}", status.message());
    assert_eq!(info.domain, "punctual");
    status
}

/// Asserts that a call failed because of this field.
#[track_caller]
pub fn invalid<T>(result: Result<T, Status>, reason: &str, field: &str) {
    let status = refused(result, Code::InvalidArgument, reason);
    assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
}

pub fn ms(millis: i64) -> Option<prost_types::Duration> {
    Some(prost_types::Duration {
        seconds: millis / 1000,
        nanos: (millis % 1000) as i32 * 1_000_000,
    })
}

pub fn paper() -> AnalysisOptions {
    AnalysisOptions { semantics: Semantics::Paper.into(), ..Default::default() }
}

pub fn latest(model: &str) -> Option<AnalysisRef> {
    Some(AnalysisRef { model: model.into(), ..Default::default() })
}

pub fn with_options(model: &str, options: AnalysisOptions) -> Option<AnalysisRef> {
    Some(AnalysisRef { model: model.into(), options: Some(options), ..Default::default() })
}

pub fn by_id(analysis: &Analysis) -> Option<AnalysisRef> {
    Some(AnalysisRef { id: analysis.id.clone(), ..Default::default() })
}

pub fn upload(model: &str, source: &str) -> UploadModelRequest {
    UploadModelRequest { model: model.into(), source: source.into(), ..Default::default() }
}

/// A check at the start of a run, with times in milliseconds.
pub fn check(analysis: Option<AnalysisRef>, stipulated: &[(&str, i64)]) -> CheckSatRequest {
    let stipulated = stipulated.iter().map(|&(name, time)| (name.into(), ms(time).unwrap()));
    CheckSatRequest { analysis, stipulated: stipulated.collect(), ..Default::default() }
}

/// Reads a stream to its end.
pub async fn end_of<M>(stream: &mut tonic::Streaming<M>) -> Result<(), Status> {
    patiently(async {
        while stream.message().await?.is_some() {}
        Ok(())
    })
    .await
}

/// The commands that `punctual --help` lists.
pub fn commands_in(help: &str) -> Vec<&str> {
    let lines = help.lines().take_while(|line| *line != "Options:");
    lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect()
}
