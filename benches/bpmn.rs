//! Reading and analysing a BPMN process of 10,000 nodes, against one of 1,000 of the same shape.

#![allow(dead_code, reason = "it builds its processes with a part of the tests' graph")]

#[path = "../tests/bpmn/oracle/process.rs"]
mod process;
mod support;
#[path = "../tests/bpmn/oracle/xml.rs"]
mod xml;

use process::{Gateway, Guard, Id, Job, Kind, Process, Trigger, Work};
use punctual::{Analysis, Engine, ImportOptions, Options, Query, Time};
use support::{Result, fastest, heading};

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The most that ten times the nodes may cost.
const MOST_RATIO: f64 = 15.0;

const TASK: Kind = Kind::Task(Work::User, 1);
const END: Kind = Kind::End(Trigger::None);
const CHOICE: Kind = Kind::Gateway(Gateway::Exclusive);
const FORK: Kind = Kind::Gateway(Gateway::Parallel);

/// Adds a stage after the open ends of a process, and returns its own.
type Stage = fn(&mut Process, &[Id]) -> Vec<Id>;

fn after(process: &mut Process, sources: &[Id], kind: Kind) -> Id {
    let node = process.add(0, kind);
    for &source in sources {
        let is_choice = process.nodes[source].kind == CHOICE;
        process.connect(source, node, if is_choice { Guard::Condition } else { Guard::None });
    }
    node
}

fn blocks(process: &mut Process, ends: &[Id]) -> Vec<Id> {
    let choice = after(process, ends, CHOICE);
    let fork = after(process, &[choice], FORK);
    let branches = [(); 2].map(|()| after(process, &[fork], TASK));
    let join = after(process, &branches, FORK);
    let poll = after(process, &[choice], TASK);
    let is_done = after(process, &[poll], CHOICE);
    process.connect(is_done, poll, Guard::Condition);
    vec![join, is_done]
}

/// Each task comes after either of the two gateways before it, or after both.
fn ladder(process: &mut Process, ends: &[Id], gateway: Kind) -> Vec<Id> {
    let join = after(process, ends, gateway);
    let task = after(process, &[join], TASK);
    vec![ends[ends.len() - 1], after(process, &[task], gateway)]
}

fn boundary(process: &mut Process, host: Id, trigger: Trigger, interrupts: bool) -> Id {
    let event = process.add(0, Kind::Boundary { host, trigger, interrupts });
    after(process, &[event], TASK)
}

fn boundaries(process: &mut Process, ends: &[Id]) -> Vec<Id> {
    let task = after(process, ends, TASK);
    let timeout = boundary(process, task, Trigger::Timer { every: 1, firings: Some(1) }, true);
    let error = boundary(process, task, Trigger::Error(Some(0)), true);
    after(process, &[error], END);
    vec![task, timeout]
}

fn reminders(process: &mut Process, ends: &[Id]) -> Vec<Id> {
    let task = after(process, ends, Kind::Task(Work::User, 4));
    let reminder = boundary(process, task, Trigger::Timer { every: 1, firings: Some(3) }, false);
    after(process, &[reminder], END);
    vec![task]
}

fn jobs(process: &mut Process, ends: &[Id]) -> Vec<Id> {
    let synchronous = Kind::Task(Work::Synchronous, 1);
    let first = after(process, ends, synchronous);
    process.nodes[first].job_before = Some(Job { attempts: 3, delay: 5 });
    let fork = after(process, &[first], FORK);
    let branches = [synchronous, TASK].map(|kind| after(process, &[fork], kind));
    vec![after(process, &branches, FORK)]
}

fn build(engine: Engine, stage: Stage, nodes: usize) -> Process {
    let mut process = Process::new(engine);
    let start = process.add(0, Kind::Start { trigger: Trigger::None, interrupts: true });
    let mut ends = vec![start];
    while process.nodes.len() < nodes {
        ends = stage(&mut process, &ends);
    }
    after(&mut process, &ends, END);
    process
}

/// The work from the text of a process to its worst case.
fn analyser(process: &Process) -> impl FnMut() -> Result + use<> {
    let (text, mut import) = (xml::xml(process), ImportOptions::default());
    import.loop_bound = Some(3);
    let mut options = Options::default();
    options.deadline = Some(Time::from_millis(86_400_000));
    // With any number of failures, a job can become an incident.
    options.failures = process.has_one_thread().then_some(1);
    let mut query = Query::default();
    let time = |seconds: u8| Time::from_millis(1000 * u32::from(seconds));
    query.stipulated = process.services().map(|(name, it)| (name, time(it))).collect();
    move || {
        let source = punctual::read("bench.bpmn", text.as_bytes(), &import)?;
        let check = Analysis::synthesize(&source.model, &options)?.check(&query)?;
        check.worst_case.map(drop).ok_or_else(|| check.reason.into())
    }
}

fn main() -> Result {
    let shapes: [(&str, Engine, Stage); 6] = [
        ("choices, forks and loops in blocks", Engine::Standard, blocks),
        ("unstructured choices", Engine::Standard, |process, ends| ladder(process, ends, CHOICE)),
        ("unstructured forks", Engine::Standard, |process, ends| ladder(process, ends, FORK)),
        ("timer and error boundaries", Engine::Standard, boundaries),
        ("reminders", Engine::Standard, reminders),
        ("retried jobs of Camunda 7", Engine::Camunda7, jobs),
    ];
    let mut misses = Vec::new();
    heading(&["Shape", "1,000 nodes", "10,000 nodes", "Ratio"]);
    for (name, engine, stage) in shapes {
        let [mut small, mut large] = [1_000, 10_000].map(|it| analyser(&build(engine, stage, it)));
        match fastest(9, [&mut small, &mut large]) {
            Ok([small, large]) => {
                let ratio = large.div_duration_f64(small);
                println!("| {name} | {small:.1?} | {large:.1?} | {ratio:.1} |");
                misses.extend((ratio > MOST_RATIO).then(|| format!("{name}: too slow")));
            }
            Err(error) => misses.push(format!("{name}: {error}")),
        }
    }
    if misses.is_empty() { Ok(()) } else { Err(misses.join("\n").into()) }
}
