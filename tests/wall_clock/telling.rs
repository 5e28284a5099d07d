//! The ways in which an orchestrator may tell Punctual of one past.

use std::fmt;

use fastrand::Rng;
use punctual::{Analysis, Event, Query, QueryError, Time};

use crate::generate::{Block, Kind, Statement, Tick, Workflow, statements};
use crate::past::{Past, Record, What};
use crate::properties::seconds;
use crate::simulate::Sign;

/// One check of a stream.
#[derive(Clone, Default)]
pub struct Message {
    pub query: Query,
    pub started: Vec<(String, Time)>,
}

/// The checks that tell of a past. The last one is made at its last moment.
#[derive(Default)]
pub struct Telling {
    pub messages: Vec<Message>,
    /// Whether some choice, or a step that may tie with another, has no event.
    pub hides_choices: bool,
    /// The time of the first choice that has no event, and that no later event implies.
    pub hidden_choice: Option<Tick>,
    /// Whether the time of everything is told, so that no overdue answer can go unnoticed.
    pub is_dated: bool,
}

/// How often, out of 4, an orchestrator leaves each thing out.
#[derive(Clone, Copy)]
struct Habits {
    times: u32,
    choices: u32,
    tests: u32,
    silent_steps: u32,
    is_stream: bool,
}

struct Teller<'a> {
    rng: &'a mut Rng,
    past: &'a Past,
    habits: Habits,
    telling: Telling,
    /// The choices that were left out, and that no event has followed.
    hidden: Vec<(&'a str, Tick)>,
    news: Message,
}

/// `about_to_start` is an `invoke` or `wait` that starts only at the last moment. `first` has the
/// stipulated times from before the run.
pub fn tell(
    rng: &mut Rng,
    analysis: &Analysis,
    first: &Workflow,
    past: &Past,
    about_to_start: Option<&str>,
) -> Result<Telling, (QueryError, Telling)> {
    let is_changing = past.records.iter().any(|it| matches!(it.what, What::Stipulate(..)));
    let mut often = |all: [u32; 4]| all[rng.usize(..4)];
    let mut habits = Habits {
        times: often([0, 0, 2, 4]),
        choices: often([0, 0, 2, 4]),
        tests: often([0, 0, 2, 4]),
        silent_steps: often([0, 2, 4, 4]),
        is_stream: is_changing || rng.u32(..3) == 0,
    };
    // The winner of a race is a choice, so in a loop it is told in every round or in none.
    if habits.tests < 4 && has_race_in_loop(&first.body) {
        habits.tests = 0;
    }
    let telling = Telling { is_dated: !is_changing, ..Telling::default() };
    let mut teller =
        Teller { rng, past, habits, telling, hidden: Vec::new(), news: Message::default() };
    let stipulated = first.times.iter().filter(|(name, _)| analysis.parameters().contains(name));
    let stipulated = Vec::from_iter(stipulated.map(|(name, time)| (name.clone(), seconds(*time))));
    teller.news.query.stipulated.clone_from(&stipulated);

    let mut records = &past.records[..];
    if !is_changing && teller.rng.u32(..3) == 0 {
        let cut = teller.rng.usize(..=records.len()).max(teller.rng.usize(..=records.len()));
        let before = records.split_off(..cut).unwrap();
        teller.habits.is_stream = false;
        teller.records(before, analysis);
        teller.news.started.clear();
        teller.send(before.last().map_or(0, |it| it.at));
        let state = match analysis.check(&teller.telling.messages[0].query) {
            Ok(check) => Some(check.state_id),
            Err(error) => return Err((error, teller.telling)),
        };
        teller.telling.messages.clear();
        (teller.habits, teller.telling.is_dated) = (habits, false);
        (teller.news.query.position.state, teller.news.query.stipulated) = (state, stipulated);
    } else if habits.is_stream {
        teller.send(0);
    }
    teller.records(records, analysis);
    for send in &past.unsent {
        let wait = wait_after(&first.body, send).filter(|_| teller.rng.bool());
        teller.news.query.about_to_start.push(wait.map_or(send, |it| &it.label).clone());
    }
    teller.news.query.about_to_start.extend(about_to_start.map(String::from));
    let Message { query, started } = &mut teller.news;
    started.retain(|(label, _)| !query.about_to_start.contains(label));
    teller.send(past.world.now);
    Ok(teller.telling)
}

impl<'a> Teller<'a> {
    fn omits(&mut self, habit: u32) -> bool {
        self.rng.u32(..4) < habit
    }

    fn records(&mut self, records: &'a [Record], analysis: &Analysis) {
        for (index, &Record { at, ref what }) in records.iter().enumerate() {
            let Habits { choices, tests, silent_steps, is_stream, .. } = self.habits;
            let later = &records[index + 1..];
            match what {
                What::Step(Sign::Internal { .. } | Sign::Unseen { .. }) => {}
                What::Step(Sign::Silent(_)) if self.omits(silent_steps) => {}
                What::Step(Sign::Test(_)) if self.omits(tests) => self.telling.hides_choices = true,
                What::Step(Sign::Choice(name))
                    if choices == 4 || (self.omits(choices) && !self.recurs(name, later)) =>
                {
                    self.telling.hides_choices = true;
                    self.hidden.push((name, at));
                }
                What::Step(sign) => self.event(sign.name().unwrap(), at),
                What::LateSend(label) | What::Restart(label)
                    if is_stream && self.is_named(what) =>
                {
                    self.news.query.about_to_start.push(label.clone());
                    self.send(at);
                }
                What::LateSend(label) => {
                    match self.open_call(label, later).filter(|_| !is_stream) {
                        Some(name) => self.news.started.push((name, seconds(at))),
                        None => self.event(label, at),
                    }
                }
                What::Restart(label) => {
                    let is_open = self.past.world.has_waited_since(label, at);
                    if is_open && !later.iter().any(|it| it.concerns(label)) {
                        self.news.started.push((label.clone(), seconds(at)));
                    }
                }
                What::Stipulate(service, time) => {
                    if analysis.parameters().contains(service) {
                        self.news.query.stipulated.push((service.clone(), seconds(*time)));
                        self.send(at);
                    }
                }
            }
            if is_stream && self.rng.u32(..3) == 0 {
                let until = later.first().map_or(self.past.world.now, |it| it.at);
                let elapsed = self.rng.u32(at..=until);
                self.send(elapsed);
            }
        }
    }

    /// Whether a loop makes this choice again with no event in between. To report one of the two
    /// alone would be the whole story of a run with fewer rounds.
    fn recurs(&self, choice: &str, later: &[Record]) -> bool {
        let body = &self.past.workflow.body;
        let follows = |it: &Record| matches!(&it.what, What::Step(Sign::Event(name)) if !are_independent(body, choice, name));
        later.iter().take_while(|it| !follows(it)).any(|it| it.concerns(label_of(choice)))
    }

    /// Whether a stream tells of this late start by naming it as about to start.
    fn is_named(&mut self, what: &What) -> bool {
        matches!(what, What::Restart(_)) || self.rng.bool()
    }

    /// Sometimes a name for the call of a late send, if the run is still waiting for its answer.
    fn open_call(&mut self, send: &str, later: &[Record]) -> Option<String> {
        let all = statements(&self.past.workflow.body);
        let slot =
            |it: &Statement| if let Kind::Send(slot) = &it.kind { Some(slot.id) } else { None };
        let own = slot(all.iter().find(|it| it.label == send)?)?;
        let uses =
            |it: &&&Statement| slot(it) == Some(own) || it.awaited().iter().any(|it| it.id == own);
        if later.iter().any(|record| all.iter().filter(uses).any(|it| record.concerns(&it.label))) {
            return None;
        }
        let waits = self.past.world.waits();
        let wait = waits.iter().find(|it| it.awaited().iter().any(|slot| slot.id == own))?;
        let by_wait = wait.awaited().len() == 1 && self.rng.bool();
        self.rng.bool().then(|| if by_wait { wait.label.clone() } else { send.into() })
    }

    fn event(&mut self, name: &str, at: Tick) {
        let at = Some(seconds(at)).filter(|_| !self.omits(self.habits.times));
        self.telling.is_dated &= at.is_some();
        self.hidden.retain(|(choice, _)| are_independent(&self.past.workflow.body, choice, name));
        self.news.query.position.events.push(Event { name: name.into(), at });
    }

    /// Ends a message. Its events come in any order that parallel branches and their times allow.
    fn send(&mut self, elapsed: Tick) {
        let events = &mut self.news.query.position.events;
        for _ in 0..events.len().saturating_sub(1) * self.rng.usize(..3) {
            let index = self.rng.usize(1..events.len());
            let (a, b) = (&events[index - 1], &events[index]);
            let keeps_times = a.at.zip(b.at).is_none_or(|(a, b)| a == b);
            if keeps_times && are_independent(&self.past.workflow.body, &a.name, &b.name) {
                events.swap(index - 1, index);
            }
        }
        self.news.query.elapsed = Some(seconds(elapsed));
        self.telling.hidden_choice = self.hidden.first().map(|&(_, at)| at);
        self.telling.messages.push(std::mem::take(&mut self.news));
    }
}

impl Record {
    fn concerns(&self, label: &str) -> bool {
        match &self.what {
            What::Step(sign) => sign.name().map(label_of) == Some(label),
            What::LateSend(name) | What::Restart(name) => name == label,
            What::Stipulate(..) => false,
        }
    }
}

fn has_race_in_loop(block: &Block) -> bool {
    let is_race = |it: &&Statement| matches!(it.kind, Kind::Race(..));
    statements(block).iter().any(|it| {
        matches!(it.kind, Kind::Repeat(..) | Kind::Retry(_))
            && statements(it.blocks()[0]).iter().any(is_race)
    })
}

fn label_of(event: &str) -> &str {
    event.split('.').next().unwrap()
}

/// Whether two events lie in branches of a flow that runs once, and in which neither waits for or
/// cancels the other.
fn are_independent(block: &Block, a: &str, b: &str) -> bool {
    let holds =
        |block: &Block, event| statements(block).iter().any(|it| it.label == label_of(event));
    block.iter().any(|it| {
        let blocks = it.blocks();
        let [of_a, of_b] = [a, b].map(|event| blocks.iter().position(|block| holds(block, event)));
        let aborts = |block: &&Block| {
            statements(block).iter().any(|it| {
                matches!(it.kind, Kind::Throw(_) | Kind::Exit | Kind::MayFail(_) | Kind::Retry(_))
            })
        };
        match (&it.kind, of_a.zip(of_b)) {
            (Kind::Repeat(..) | Kind::Retry(_), _) | (_, None) => false,
            (Kind::Flow(_), _) if blocks.iter().any(aborts) => false,
            (_, Some((of_a, of_b))) if of_a == of_b => are_independent(blocks[of_a], a, b),
            (Kind::Flow(branches), Some((of_a, of_b))) => branches[of_a.max(of_b)].0.is_empty(),
            _ => false,
        }
    })
}

/// The wait for nothing but this send's answer, if it comes directly after it.
fn wait_after<'a>(block: &'a Block, send: &str) -> Option<&'a Statement> {
    let directly = block.windows(2).find_map(|pair| match &pair[0].kind {
        Kind::Send(slot) if pair[0].label == send && pair[1].awaited() == [slot] => Some(&*pair[1]),
        _ => None,
    });
    directly.or_else(|| block.iter().flat_map(|it| it.blocks()).find_map(|it| wait_after(it, send)))
}

/// In the words that [`crate::query`] reads, with `label<TIME` for a call that has started.
impl fmt::Display for Telling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Message { query, started } in &self.messages {
            query.position.state.iter().try_for_each(|id| write!(f, "#{id} "))?;
            query
                .stipulated
                .iter()
                .try_for_each(|(service, time)| write!(f, "{service}={time} "))?;
            for Event { name, at } in &query.position.events {
                write!(f, "{name}{} ", at.map(|at| format!("@{at}")).unwrap_or_default())?;
            }
            started.iter().try_for_each(|(label, at)| write!(f, "{label}<{at} "))?;
            query.about_to_start.iter().try_for_each(|label| write!(f, ">{label} "))?;
            write!(f, "+{} | ", query.elapsed.unwrap())?;
        }
        Ok(())
    }
}
