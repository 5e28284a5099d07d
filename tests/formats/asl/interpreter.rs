//! A direct reading of the specification, which shares nothing with the import. Times are seconds.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

/// Every error that a generated machine names, and one that none does.
pub const ERRORS: [&str; 5] = ["X", "Y", "Other", "States.Timeout", "States.HeartbeatTimeout"];

/// Results that are too large. It is not known whether `States.TaskFailed` takes that
/// error, so it comes in both kinds.
const TOO_LARGE: [&str; 2] = ["TooLarge", "TooLargeButNoTaskFailure"];

/// For each way to end, with an error or without, and each number of failures, the latest time.
type Ends = BTreeMap<(Option<String>, u32), u64>;
/// The state that follows one, or the error that leaves it.
type Move = Result<Option<String>, String>;
type Moves = BTreeMap<(Move, u32), u64>;

#[derive(Debug, Default)]
pub struct Interpreter {
    /// The longest that a call takes.
    pub each: u64,
    pub has_faults: bool,
    /// How often a run may visit a state, each time that its machine starts.
    pub visits: u64,
    pub items: u64,
    /// The most failures of a run.
    pub failures: Option<u32>,
    pub overhead: u64,
    pub lateness: u64,
}

fn keep<K: Ord>(map: &mut BTreeMap<K, u64>, key: K, time: u64) {
    let latest = map.entry(key).or_default();
    *latest = time.max(*latest);
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn first_match(rules: &Value, error: &str) -> Option<usize> {
    let is_timeout = error.ends_with("Timeout");
    list(rules).iter().position(|rule| {
        list(&rule["ErrorEquals"]).iter().any(|name| match name.as_str().unwrap() {
            "States.ALL" => true,
            "States.TaskFailed" => !is_timeout && error != TOO_LARGE[1],
            "States.Timeout" => is_timeout,
            name => name == error,
        })
    })
}

/// The retrier that takes an error after these retries, with its delay.
pub fn retry(state: &Value, error: &str, counts: &[u32; 2]) -> Option<(usize, u64)> {
    let index = first_match(&state["Retry"], error)?;
    let field = |name: &str, default| state["Retry"][index][name].as_u64().unwrap_or(default);
    let delay = field("IntervalSeconds", 1) * field("BackoffRate", 2).pow(counts[index]);
    (u64::from(counts[index]) < field("MaxAttempts", 3))
        .then_some((index, delay.min(field("MaxDelaySeconds", u64::MAX))))
}

pub fn choices(state: &Value) -> Vec<&str> {
    let rules = list(&state["Choices"]).iter().map(|rule| &rule["Next"]);
    rules.chain([&state["Default"]]).filter_map(Value::as_str).collect()
}

type Visits = BTreeMap<String, u64>;
/// How often each retrier has retried.
type Counts = [u32; 2];
/// Whether a run can still succeed once a part of it has ended, with an error or without.
type Hope<'a> = &'a dyn Fn(&Option<String>) -> bool;

/// Where a state leads once an attempt has ended in this way and is not retried.
fn way_on(state: &Value, end: &Option<String>) -> Move {
    let next = |owner: &Value| Ok(owner["Next"].as_str().map(String::from));
    let Some(error) = end else { return next(state) };
    first_match(&state["Catch"], error).map_or(Err(error.clone()), |it| next(&state["Catch"][it]))
}

/// The counts after the retry that follows this end of an attempt, with its delay.
fn retried(state: &Value, end: &Option<String>, mut counts: Counts) -> Option<(Counts, u64)> {
    let (index, delay) = retry(state, end.as_ref()?, &counts)?;
    counts[index] += 1;
    Some((counts, delay))
}

fn inner(state: &Value) -> &[Value] {
    match &state["ItemProcessor"] {
        Value::Null => list(&state["Branches"]),
        item => std::slice::from_ref(item),
    }
}

impl Interpreter {
    pub fn worst(&self, machine: &Value) -> u64 {
        self.machine(machine).into_values().max().unwrap() + self.overhead
    }

    /// The failures of two parts together, if the limit allows them. Without one, none are counted.
    fn add(&self, some: u32, more: u32) -> Option<u32> {
        self.failures.map_or(Some(0), |most| Some(some + more).filter(|&all| all <= most))
    }

    fn machine(&self, machine: &Value) -> Ends {
        let states = machine["States"].as_object().unwrap().iter();
        let moves = states.map(|(name, state)| (name.as_str(), self.state(state))).collect();
        self.run(&moves, machine["StartAt"].as_str().unwrap(), Visits::new(), &mut HashMap::new())
    }

    fn run(
        &self,
        moves: &HashMap<&str, Moves>,
        name: &str,
        mut visits: Visits,
        known: &mut HashMap<(String, Visits), Ends>,
    ) -> Ends {
        *visits.entry(name.into()).or_default() += 1;
        if visits[name] > self.visits {
            return Ends::new();
        }
        if let Some(ends) = known.get(&(name.into(), visits.clone())) {
            return ends.clone();
        }
        let mut ends = Ends::new();
        for ((next, used), &time) in &moves[name] {
            let rest = match next {
                Ok(Some(next)) => self.run(moves, next, visits.clone(), known),
                end => [((end.clone().err(), 0), 0)].into(),
            };
            for ((end, more), rest) in rest {
                if let Some(used) = self.add(*used, more) {
                    keep(&mut ends, (end, used), self.overhead + time + rest);
                }
            }
        }
        known.insert((name.into(), visits), ends.clone());
        ends
    }

    fn state(&self, state: &Value) -> Moves {
        if state["Type"] == "Choice" {
            let none = state["Default"].is_null().then(|| Err("States.NoChoiceMatched".into()));
            let next = choices(state).into_iter().map(|name| Ok(Some(name.into())));
            return next.chain(none).map(|next| ((next, 0), 0)).collect();
        }
        self.attempts(state).0
    }

    /// How a state can end, and the counts and failures with which an attempt can start.
    fn attempts(&self, state: &Value) -> (Moves, Vec<(Counts, u32)>) {
        let (attempt, mut moves, mut made) = (self.attempt(state), Moves::new(), Vec::new());
        let mut starts = BTreeMap::from([(([0; 2], 0), 0)]);
        while let Some(((counts, used), start)) = starts.pop_first() {
            made.push((counts, used));
            for ((end, more), time) in &attempt {
                let Some(used) = self.add(used, *more) else { continue };
                if let Some((counts, delay)) = retried(state, end, counts) {
                    let pause = delay + self.lateness + self.overhead;
                    keep(&mut starts, (counts, used), start + time + pause);
                } else {
                    keep(&mut moves, (way_on(state, end), used), start + time);
                }
            }
        }
        (moves, made)
    }

    /// The ends of a state that collects the results of its call, its branches or its items.
    fn collected(&self, mut ends: Ends) -> Ends {
        for ((_, used), time) in ends.clone().into_iter().filter(|((end, _), _)| end.is_none()) {
            let Some(used) = self.add(used, 1).filter(|_| self.has_faults) else { continue };
            TOO_LARGE.iter().for_each(|&it| keep(&mut ends, (Some(it.into()), used), time));
        }
        ends
    }

    /// Parts that each start as soon as one of `lanes` is free. Every generated part can succeed, so
    /// none has to cut another short.
    fn side_by_side(&self, parts: &[Ends], lanes: usize) -> Ends {
        let (mut ends, mut runs) = (Ends::new(), vec![(vec![0; lanes], 0)]);
        for part in parts {
            for (free, used) in std::mem::take(&mut runs) {
                for ((end, more), time) in part {
                    let (Some(used), mut free) = (self.add(used, *more), free.clone()) else {
                        continue;
                    };
                    free[0] += time;
                    if end.is_some() {
                        keep(&mut ends, (end.clone(), used), free[0]);
                    } else {
                        free.sort_unstable();
                        runs.push((free, used));
                    }
                }
            }
        }
        runs.into_iter().for_each(|(free, used)| keep(&mut ends, (None, used), free[lanes - 1]));
        self.collected(ends)
    }

    fn can_last(&self, state: &Value, limit: &str) -> bool {
        state[limit].as_u64().is_some_and(|limit| self.each >= limit)
    }

    fn attempt(&self, state: &Value) -> Ends {
        let parts: Vec<Ends> = inner(state).iter().map(|it| self.machine(it)).collect();
        match state["Type"].as_str().unwrap() {
            "Task" => {
                let limit = state["TimeoutSeconds"].as_u64();
                let time = limit.map_or(self.each, |it| self.each.min(it + self.lateness));
                let mut errors = Vec::from_iter(ERRORS.map(|it| (it, 1)));
                errors.retain(|_| self.has_faults);
                errors.extend(self.can_last(state, "TimeoutSeconds").then_some((ERRORS[3], 0)));
                errors.extend(self.can_last(state, "HeartbeatSeconds").then_some((ERRORS[4], 1)));
                let ends = errors.into_iter().map(|(it, used)| (Some(it.into()), used));
                let ends = ends.chain([(None, 0)]);
                let ends = ends.filter_map(|(end, used)| Some(((end, self.add(0, used)?), time)));
                self.collected(ends.collect())
            }
            "Parallel" => self.side_by_side(&parts, parts.len()),
            "Map" => {
                let items = vec![parts[0].clone(); self.items as usize];
                self.side_by_side(&items, state["MaxConcurrency"].as_u64().unwrap() as usize)
            }
            "Fail" => [((state["Error"].as_str().map(String::from), 0), 0)].into(),
            "Wait" => [((None, 0), state["Seconds"].as_u64().unwrap() + self.lateness)].into(),
            _ => [((None, 0), 0)].into(),
        }
    }

    /// Whether a timeout can fire after which no run succeeds, in a machine without cycles.
    pub fn has_fatal_timeout(&self, machine: &Value) -> bool {
        self.failures_until_fatal(machine, &Option::is_none).is_some()
    }

    fn failures_until_fatal(&self, machine: &Value, hope: Hope) -> Option<u32> {
        // What is possible after a timeout depends neither on the limit nor on the response times.
        let free = Self { failures: None, each: 1_000, ..*self };
        let states = machine["States"].as_object().unwrap();
        let mut hopes: HashMap<&str, bool> = HashMap::new();
        let leads_on = |hopes: &HashMap<&str, bool>, next: &Move| match next {
            Ok(Some(next)) => hopes[next.as_str()],
            end => hope(&end.clone().err()),
        };
        // The generated names sort in the order of the transitions.
        let mut names: Vec<&String> = states.keys().collect();
        names.sort_unstable();
        for name in names.iter().rev() {
            let any = free.state(&states[*name]).keys().any(|(next, _)| leads_on(&hopes, next));
            hopes.insert(name, any);
        }

        let mut reached = HashMap::from([(machine["StartAt"].as_str().unwrap().to_owned(), 0)]);
        let mut found = Vec::new();
        for name in names {
            let (Some(&before), state) = (reached.get(name), &states[name]) else { continue };
            for (next, used) in self.state(state).into_keys() {
                if let (Ok(Some(next)), Some(used)) = (next, self.add(before, used)) {
                    reached.entry(next).and_modify(|it| *it = used.min(*it)).or_insert(used);
                }
            }
            let ends: Vec<_> = free.attempt(state).into_keys().map(|(end, _)| end).collect();
            let way_has_hope = |end: &_| leads_on(&hopes, &way_on(state, end));
            for (counts, used) in self.attempts(state).1 {
                let after = |end: &Option<String>| match retried(state, end, counts) {
                    None if end.is_some() => way_has_hope(end),
                    _ => ends.iter().any(way_has_hope),
                };
                let is_fatal =
                    self.can_last(state, "TimeoutSeconds") && !after(&Some(ERRORS[3].into()));
                let inside =
                    inner(state).iter().filter_map(|it| self.failures_until_fatal(it, &after));
                let costs = inside.chain(is_fatal.then_some(0));
                found.extend(costs.filter_map(|more| self.add(before + used, more)));
            }
        }
        found.into_iter().min()
    }
}
