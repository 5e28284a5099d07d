//! SpiffWorkflow, as a real engine, against the worst case and against the token game.

use std::io::{Seek, Write};
use std::process::Command;

use serde_json::{Map, Value, json};

use super::game::Game;
use super::generate::PORTABLE;
use super::process::*;
use super::*;

const RUNS: usize = 6;

/// What `spiff.py` needs to know of a process.
fn case(process: &Process) -> Value {
    let index = process.index();
    let split = |id: Id| {
        let flows = Vec::from_iter(index.outgoing[id].iter().map(|it| format!("f{it}")));
        json!({ "flows": flows, "inclusive": process.nodes[id].kind == Kind::Gateway(Gateway::Inclusive) })
    };
    let splits = (0..process.nodes.len()).filter(|&id| index.outgoing[id].len() > 1).map(split);
    let times = process.services().map(|(name, time)| (name[1..].to_owned(), time.into()));
    json!({
        "xml": xml::xml(process),
        "runs": RUNS,
        "bound": process.loop_bound,
        "times": Map::from_iter(times),
        "splits": Vec::from_iter(splits),
        "heads": Vec::from_iter(Game::new(process).loops.heads().map(|id| process.name(id))),
    })
}

/// For each process, how each of its runs has ended.
fn run(processes: &[Process]) -> Vec<Vec<Value>> {
    let output = |command: &mut Command| {
        let output = command.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    let setup = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/python/setup.sh");
    let python = output(Command::new(setup).arg("tests/bpmn/oracle/requirements-spiff.txt"));
    let mut input = tempfile::tempfile().unwrap();
    processes.iter().for_each(|it| writeln!(input, "{}", case(it)).unwrap());
    input.rewind().unwrap();
    let mut driver = Command::new(format!("{}/bin/python", python.trim()));
    let ends = output(driver.arg("tests/bpmn/oracle/spiff.py").stdin(input));
    ends.lines().map(|it| serde_json::from_str(it).unwrap()).collect()
}

/// The engine knows nothing of a loop bound that is not in the file, and its tasks do not fail. It
/// keeps one due time for all the timers of an event-based gateway, so each gets only one.
fn portable(mut process: Process) -> Process {
    let index = process.index();
    for id in 0..process.nodes.len() {
        if process.nodes[id].kind == Kind::Gateway(Gateway::EventBased) {
            for arm in index.successors(&process, id).into_iter().skip(2) {
                process.nodes[arm].kind = Kind::Catch(Trigger::Message(3));
            }
        }
        if let Some(Repetition::Loop { most, .. }) = &mut process.nodes[id].repetition {
            most.get_or_insert(process.loop_bound);
        }
    }
    Process { failures: Some(0), ..process }
}

#[test]
fn no_run_of_a_real_engine_ends_after_the_worst_case() {
    let sample =
        PORTABLE.iter().flat_map(|family| seeds(40).map(|it| portable(family.process(it))));
    let processes = Vec::from_iter(sample);
    let ends = run(&processes);
    assert_eq!(ends.len(), processes.len());
    let (mut runs, mut runs_at_worst, mut processes_at_worst, mut faults) = (0, 0, 0, Vec::new());
    for (number, (process, ends)) in processes.iter().zip(ends).enumerate() {
        let game = Game::new(process);
        let played = game.worst(game.starts(None), budget());
        let played = played.end.filter(|_| played.is_complete).unwrap_or(NEVER);
        let ours = Analysed::new(process).and_then(|it| it.worst_case(&[], 0));
        let ours = ours.unwrap_or_else(|error| panic!("{error}\n{}", keep("spiff", process)));
        let ends = ends.iter().filter(|it| !it.is_null());
        let ends = Vec::from_iter(ends.map(|it| it.as_u64().map_or(NEVER, |it| it as u32)));
        if let Some(&end) = ends.iter().find(|&&end| end > ours.min(played)) {
            let [end, ours, played] = [end, ours, played].map(show);
            let command = keep(&format!("spiff {number}"), process);
            faults.push(format!("a run ends at {end}; the worst case is {ours}, and {played} in the game\n  {command}"));
        }
        runs += ends.len();
        runs_at_worst += ends.iter().filter(|&&end| end == ours).count();
        processes_at_worst += usize::from(ends.contains(&ours));
    }
    let count = processes.len();
    println!(
        "{runs_at_worst} of {runs} runs end at the worst case, in {processes_at_worst} of {count} processes"
    );
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(runs * 3 > count * RUNS * 2, "too many runs were given up");
    assert!(runs_at_worst * 4 > runs && processes_at_worst * 2 > count, "few runs are slow enough");
}
