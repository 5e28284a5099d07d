//! The token game itself, on processes whose answers were worked out by hand.

use punctual::Engine;

use super::game::{Game, NEVER};
use super::process::*;

const START: Kind = Kind::Start { trigger: Trigger::None, interrupts: true };
const END: Kind = Kind::End(Trigger::None);
const CHOICE: Kind = Kind::Gateway(Gateway::Exclusive);
const FORK: Kind = Kind::Gateway(Gateway::Parallel);
const INCLUSIVE: Kind = Kind::Gateway(Gateway::Inclusive);

fn user(time: u8) -> Kind {
    Kind::Task(Work::User, time)
}

fn synchronous(time: u8) -> Kind {
    Kind::Task(Work::Synchronous, time)
}

fn on(host: Id, trigger: Trigger, interrupts: bool) -> Kind {
    Kind::Boundary { host, trigger, interrupts }
}

fn timer(every: u8, firings: u8) -> Trigger {
    Trigger::Timer { every, firings: Some(firings) }
}

/// The start is node 1, and `kinds` follow it. Each path lists nodes that flows connect.
fn process(engine: Engine, kinds: &[Kind], paths: &[&[Id]]) -> Process {
    let mut process = Process::new(engine);
    [START].iter().chain(kinds).for_each(|&kind| _ = process.add(0, kind));
    for step in paths.iter().flat_map(|it| it.windows(2)) {
        process.connect(step[0], step[1], Guard::None);
    }
    process
}

fn worst(process: &Process) -> u32 {
    let game = Game::new(process);
    let worst = game.worst(game.starts(None), usize::MAX);
    assert!(worst.is_complete);
    worst.end.unwrap()
}

fn standard(kinds: &[Kind], paths: &[&[Id]]) -> u32 {
    worst(&process(Engine::Standard, kinds, paths))
}

#[test]
fn the_game_joins_tokens() {
    let paths: [&[Id]; 2] = [&[1, 2, 3, 5, 6, 7], &[2, 4, 5]];
    let between = |split, join| standard(&[split, user(3), user(4), join, user(1), END], &paths);
    assert_eq!([between(FORK, FORK), between(FORK, CHOICE), between(CHOICE, INCLUSIVE)], [5; 3]);
    assert_eq!(between(CHOICE, FORK), NEVER);
}

#[test]
fn the_game_counts_passes_as_the_manual_does() {
    let (work, wait) = (user(1), Kind::Catch(timer(10, 1)));
    assert_eq!(standard(&[wait, work, CHOICE, END], &[&[1, 2, 3, 4, 5], &[4, 2]]), 22);
    assert_eq!(standard(&[CHOICE, work, END], &[&[1, 2, 3, 2, 4]]), 2);
    assert_eq!(standard(&[work, CHOICE, wait, END], &[&[1, 2, 3, 4, 2], &[3, 5]]), 23);
}

#[test]
fn the_game_lets_events_come_at_the_last_moment() {
    let with = |event| standard(&[user(6), END, event, user(5), END], &[&[1, 2, 3], &[4, 5, 6]]);
    assert_eq!(with(on(2, Trigger::Message(0), true)), 11);
    assert_eq!([6, 7].map(|it| with(on(2, timer(it, 1), true))), [11, 6]);
    assert_eq!([2, 9].map(|it| with(on(2, timer(2, it), false))), [9, 11]);
    assert_eq!(with(on(2, Trigger::Error(None), true)), 6, "no failure is allowed");
}

#[test]
fn the_game_compensates_what_has_completed() {
    let (undo, throw) = (Trigger::Compensate(Some(6)), Kind::Throw(Trigger::Compensate(None)));
    let kinds = [user(1), throw, END, on(2, undo, true), user(7)];
    assert_eq!([standard(&kinds, &[&[1, 2, 3, 4]]), standard(&kinds, &[&[1, 3, 2, 4]])], [8, 1]);
}

#[test]
fn the_game_has_one_thread_for_camunda_7() {
    let paths: [&[Id]; 2] = [&[1, 2, 3, 5, 6], &[2, 4, 5]];
    let both = |a, b| worst(&process(Engine::Camunda7, &[FORK, a, b, FORK, END], &paths));
    assert_eq!(both(user(3), user(4)), 4);
    assert_eq!(both(synchronous(3), synchronous(4)), 7);
    assert_eq!(both(user(3), synchronous(4)), 7, "nobody sees a task before the commit");

    let kinds = [synchronous(2), synchronous(3), END, on(3, timer(1, 1), true), user(50), END];
    let mut retried = process(Engine::Camunda7, &kinds, &[&[1, 2, 3, 4], &[5, 6, 7]]);
    retried.nodes[2].job_before = Some(Job { attempts: 3, delay: 10 });
    let ends = [0, 2, 3].map(|it| worst(&Process { failures: Some(it), ..retried.clone() }));
    assert_eq!(ends, [5, 35, NEVER]);
}
