//! Follows one run for an orchestrator, against a server or in process.

mod decision;
mod link;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tonic::Status;
use tonic::client::GrpcService;
use tonic::codegen::{Body, Bytes, StdError};

pub use self::decision::{Decision, Switch, Timeout};

use self::link::{Link, is_transient};
use crate::api::duration;
use crate::proto::runtime_service_client::RuntimeServiceClient;
use crate::proto::{AdviceRequest, AnalysisRef, CheckSatRequest, CheckSatResponse, Event};
use crate::{Analysis, Time};

const DEFAULT_PATIENCE: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// The clock and the events of one run. The run starts when its monitor is made.
///
/// An error means that nothing is guaranteed. The monitor keeps all that it was told, so it answers
/// again once a server is back; but after an event or a label that does not fit, every check fails.
///
/// ```
/// use std::time::Duration;
///
/// use punctual::monitor::{Monitor, Timeout};
/// use punctual::Analysis;
///
/// # async fn look_up_price() {}
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let text = b"workflow quote { deadline 1h; price: invoke Price; tax: invoke Tax }";
/// let model = punctual::read("quote.ltc", text, &Default::default())?.model;
/// let analysis = Analysis::synthesize(&model, &Default::default())?;
///
/// let mut run = Monitor::in_process(&analysis);
/// run.stipulate("Price", Duration::from_secs(2));
/// run.stipulate("Tax", Duration::from_secs(1));
///
/// let decision = run.before_call("price", "Price").await?;
/// assert!(decision.is_safe);
/// match decision.timeout {
///     Timeout::Within(limit) => tokio::time::timeout(limit, look_up_price()).await?,
///     Timeout::Unlimited | Timeout::TooLate => look_up_price().await,
/// }
/// run.event("price");
/// assert!(run.before_call("tax", "Tax").await?.is_safe);
/// # Ok(())
/// # }
/// ```
pub struct Monitor<'a> {
    link: Link<'a>,
    history: History<'a>,
    advice: AdviceRequest,
    patience: Duration,
}

/// All that is known of the run.
struct History<'a> {
    clock: Box<dyn Fn() -> Duration + Send + 'a>,
    /// The clock's highest reading.
    now: Time,
    /// The checks so far, without their advice. A new stream starts by repeating them.
    checks: Vec<CheckSatRequest>,
    /// What has happened since the last of them.
    news: CheckSatRequest,
    stipulated: BTreeMap<String, prost_types::Duration>,
    /// Whether the last of the checks only records a dispatch, and has not been sent.
    is_dispatch_unsent: bool,
}

/// Records the dispatch of a call when it is dropped. The orchestrator makes the call only after
/// the wait for its check, whether that ends in an answer, an error or a cancellation.
struct Dispatch<'m, 'a>(&'m mut Monitor<'a>, &'m str);

impl Drop for Dispatch<'_, '_> {
    fn drop(&mut self) {
        self.0.history.add_check(Some(self.1));
        self.0.history.is_dispatch_unsent = true;
    }
}

impl<'a> Monitor<'a> {
    /// Asks a server, on one `CheckSatStream`. TLS and tokens are as `client` has them. The first
    /// answer pins the analysis, so that a later upload or a moved tag does not reach this run.
    pub fn remote<T>(client: RuntimeServiceClient<T>, analysis: AnalysisRef) -> Self
    where
        T: GrpcService<tonic::body::Body, Future: Send> + Clone + Send + 'static,
        T::ResponseBody: Body<Data = Bytes, Error: Into<StdError> + Send> + Send + 'static,
    {
        Self::new(Link::remote(client), Some(analysis))
    }

    /// Works the answers out on the calling thread. They name no model or version.
    pub fn in_process(analysis: &'a Analysis) -> Self {
        Self::new(Link::local(analysis), None)
    }

    fn new(link: Link<'a>, analysis: Option<AnalysisRef>) -> Self {
        let started = Instant::now();
        let history = History {
            clock: Box::new(move || started.elapsed()),
            now: Time::ZERO,
            checks: Vec::new(),
            news: CheckSatRequest { analysis, ..Default::default() },
            stipulated: BTreeMap::new(),
            is_dispatch_unsent: false,
        };
        Self { link, history, advice: AdviceRequest::default(), patience: DEFAULT_PATIENCE }
    }

    /// Reads the time since the start of the run from `clock`: for a run that began earlier, or a
    /// test. A reading below an earlier one counts as that one.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Fn() -> Duration + Send + 'a) -> Self {
        self.history.clock = Box::new(clock);
        self
    }

    /// How long a check may wait for a server, over all its attempts. The default is 5 s.
    #[must_use]
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Names the backups that a switch may choose from now on.
    pub fn offer(&mut self, backups: AdviceRequest) {
        self.advice = backups;
    }

    /// Sets the longest that a service may take. A call that is open keeps its time if that was longer.
    /// [`Duration::MAX`] means that nothing bounds the service.
    pub fn stipulate(&mut self, service: &str, time: Duration) {
        let time = duration(exact(time));
        self.history.stipulated.insert(service.into(), time);
        self.history.news.stipulated.insert(service.into(), time);
    }

    /// Stipulates the times of a switch's backups. Do so before making the call for which
    /// [`Monitor::before_call`] returned the switch: that call then counts with its backup's time.
    pub fn adopt(&mut self, switch: &Switch) {
        let history = &mut self.history;
        let dispatch = history.checks.last_mut().filter(|_| history.is_dispatch_unsent);
        let check = dispatch.unwrap_or(&mut history.news);
        for backup in &switch.backups {
            let time = backup.response_time.unwrap_or_default();
            history.stipulated.insert(backup.service.clone(), time);
            check.stipulated.insert(backup.service.clone(), time);
        }
    }

    /// Notes that an event has happened just now. The next check reports it.
    pub fn event(&mut self, name: &str) {
        let offset = Some(duration(self.history.read_clock()));
        self.history.news.events.push(Event { name: name.into(), offset });
    }

    /// Checks the run as it stands, with advice.
    pub async fn check(&mut self) -> Result<CheckSatResponse, Status> {
        self.ask(None).await
    }

    /// Checks the run with a call to `service` about to start. `label` names its `invoke` or `send`.
    ///
    /// Make the call as soon as this returns, or ask again: it counts as dispatched from then on,
    /// also after an error.
    pub async fn before_call(&mut self, label: &str, service: &str) -> Result<Decision, Status> {
        let dispatch = Dispatch(self, label);
        let answer = dispatch.0.ask(Some(label)).await?;
        let history = &mut dispatch.0.history;
        let asked = history.now;
        let delay =
            Duration::from_nanos(history.read_clock().as_nanos().saturating_sub(asked.as_nanos()));
        Decision::of(answer, label, service, history.stipulated.get(service).copied(), delay)
    }

    async fn ask(&mut self, starting: Option<&str>) -> Result<CheckSatResponse, Status> {
        if self.link.is_local() {
            return self.attempt(starting).await;
        }
        let patience = self.patience;
        let mut failure = Status::deadline_exceeded(format!("no answer within {patience:?}"));
        let attempts = async {
            let mut pause = Duration::ZERO;
            loop {
                match self.attempt(starting).await {
                    Err(status) if is_transient(&status) => failure = status,
                    outcome => return outcome,
                }
                tokio::time::sleep(pause).await;
                pause = (2 * pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            }
        };
        let outcome = tokio::time::timeout(patience, attempts).await;
        outcome.unwrap_or(Err(failure))
    }

    /// Each attempt reads the clock anew, so that no answer is older than its own round trip.
    async fn attempt(&mut self, starting: Option<&str>) -> Result<CheckSatResponse, Status> {
        self.history.add_check(starting);
        let answer = self.link.catch_up(&self.history.checks, self.advice.clone()).await?;
        let checks = &mut self.history.checks;
        if let Some(named) = checks.first_mut().and_then(|first| first.analysis.as_mut()) {
            *named = AnalysisRef { id: answer.analysis_id.clone(), ..Default::default() };
        }
        // A run that polls does not grow: a check that only told the time need not be repeated.
        let only_time = |it: &mut CheckSatRequest| {
            *it == CheckSatRequest { elapsed: it.elapsed, ..Default::default() }
        };
        if checks.len() > 1 && checks.pop_if(only_time).is_some() {
            self.link.forget_last();
        }
        Ok(answer)
    }
}

impl History<'_> {
    fn read_clock(&mut self) -> Time {
        self.now = self.now.max(exact((self.clock)()));
        self.now
    }

    /// Turns the news into a check at the present time, with the call `starting` about to start.
    fn add_check(&mut self, starting: Option<&str>) {
        self.news.elapsed = Some(duration(self.read_clock()));
        self.news.about_to_start.extend(starting.map(String::from));
        self.is_dispatch_unsent = false;
        self.checks.push(std::mem::take(&mut self.news));
    }
}

/// Anything longer than the longest time is past every deadline as well.
fn exact(time: Duration) -> Time {
    Time::from_nanos(u64::try_from(time.as_nanos()).unwrap_or(u64::MAX))
}
