//! Independent evidence that the import never guesses low. Random processes are played by a token
//! game that shares no code with it, and by SpiffWorkflow.
//!
//! `PUNCTUAL_CASES=5000 cargo test --release --test bpmn oracle -- --nocapture` plays that many of
//! each family, and prints what was compared. A fault is shrunk, and left as a file that the test
//! names. `PUNCTUAL_EXAMPLES=5` keeps that many of each kind, also of answers that are too cautious.

mod game;
mod generate;
mod known;
mod loops;
mod process;
mod running;
mod shrink;
mod spiff;
mod state;
mod tokens;
mod worst_case;
mod xml;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use punctual::{Analysis, Check, Event, ImportOptions, Options, Query, Source, Time};

use game::NEVER;
use process::Process;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|it| it.parse().unwrap())
}

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..setting("PUNCTUAL_CASES").unwrap_or(default)
}

/// How many states a search may visit.
fn budget() -> usize {
    if cfg!(debug_assertions) { 2_000 } else { 100_000 }
}

fn seconds(count: u32) -> Time {
    Time::from_millis(count * 1000)
}

fn show(end: u32) -> String {
    if end == NEVER { "never".into() } else { format!("{end}s") }
}

/// Turns a panic of the library into an error, so that it can be shrunk.
fn without_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| "the library panics".into())
}

/// What the library makes of a process.
struct Analysed {
    source: Source,
    analysis: Analysis,
    stipulated: Vec<(String, Time)>,
}

impl Analysed {
    fn new(process: &Process) -> Result<Self, String> {
        let mut import = ImportOptions::default();
        (import.workflow, import.loop_bound) =
            (Some(process.name(0)), Some(process.loop_bound.into()));
        import.bad = bad_elements(process);
        let source = punctual::read("random.bpmn", xml::xml(process).as_bytes(), &import);
        let source = source.map_err(|error| error.diagnostics[0].message.clone())?;
        let mut options = Options::default();
        (options.deadline, options.max_states) = (Some(seconds(86_400)), Some(20));
        options.overhead = (process.overhead > 0).then_some(seconds(process.overhead.into()));
        options.lateness = (process.lateness > 0).then_some(seconds(process.lateness.into()));
        options.failures = process.failures.map(u32::from);
        let analysis =
            Analysis::synthesize(&source.model, &options).map_err(|it| it.to_string())?;
        let services = process.services().filter(|it| analysis.parameters().contains(&it.0));
        let stipulated = services.map(|(name, time)| (name, seconds(time.into()))).collect();
        Ok(Self { source, analysis, stipulated })
    }

    /// The worst case in seconds, which is [`NEVER`] unless the check is satisfied.
    fn worst_case(&self, events: &[Event], elapsed: u32) -> Result<u32, String> {
        let mut query = Query::default();
        (query.position.events, query.elapsed) = (events.to_vec(), Some(seconds(elapsed)));
        query.stipulated = self.stipulated.clone();
        Ok(match self.analysis.check(&query).map_err(|it| it.to_string())? {
            Check { violation: None, worst_case: Some(time), .. } => {
                u32::try_from(time.as_nanos() / 1_000_000_000).unwrap()
            }
            _ => NEVER,
        })
    }
}

fn bad_elements(process: &Process) -> Vec<String> {
    let is_bad =
        |&id: &usize| process.nodes[id].is_bad && process.nodes[id].kind != process::Kind::Gone;
    (0..process.nodes.len()).filter(is_bad).map(|id| process.name(id)).collect()
}

/// Writes a process to a file, and returns the command that checks it.
fn keep(name: &str, process: &Process) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bpmn");
    let path = folder.join(format!("{}.bpmn", name.replace(' ', "-")));
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(&path, xml::xml(process)).unwrap();
    let mut command = format!("punctual check {} --deadline 1d", path.display());
    command += &format!(" --workflow {} --loop-bound {}", process.name(0), process.loop_bound);
    command.extend(process.failures.map(|it| format!(" --failures {it}")));
    for (name, time) in [("overhead", process.overhead), ("lateness", process.lateness)] {
        command.extend((time > 0).then(|| format!(" --{name} {time}s")));
    }
    command.extend(bad_elements(process).iter().map(|it| format!(" --bad {it}")));
    let times = Vec::from_iter(process.services().map(|(name, time)| format!("{name}={time}s")));
    if !times.is_empty() {
        command += &format!(" --stipulated {}", times.join(","));
    }
    command
}

/// Does `work` for each item, on as many threads as there are cores.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut results: Vec<(usize, R)> = std::thread::scope(|scope| {
        let spawn = |first: usize| {
            let (mine, work) = (items.iter().enumerate().skip(first).step_by(threads), &work);
            let thread = std::thread::Builder::new().stack_size(64 << 20);
            let run = move || Vec::from_iter(mine.map(|(place, it)| (place, work(it))));
            thread.spawn_scoped(scope, run).unwrap()
        };
        Vec::from_iter((0..threads).map(spawn))
            .into_iter()
            .flat_map(|it| it.join().unwrap())
            .collect()
    });
    results.sort_by_key(|it| it.0);
    results.into_iter().map(|it| it.1).collect()
}
