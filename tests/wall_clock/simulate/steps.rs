//! The steps that a process can take at one moment.

use super::term::{DONE, Term, attempt, round, sequence, timeout};
use super::{Memory, Sign, Simulator, copies};
use crate::generate::{FAILED, Kind, Slot, Statement, Tick, is_failure};

pub struct Step {
    pub sign: Sign,
    pub term: Term,
    pub memory: Memory,
    /// Whether it uses up one of the failures.
    pub is_failure: bool,
    /// Whether it lies in copies that begin at this moment.
    pub is_in_new_copy: bool,
    /// The event of the timeout, if it is one.
    pub timeout: Option<String>,
}

impl Step {
    fn new(sign: Sign, term: Term, memory: &Memory) -> Self {
        Self {
            sign,
            term,
            memory: memory.clone(),
            is_failure: false,
            is_in_new_copy: false,
            timeout: None,
        }
    }

    fn failing_if(self, is_failure: bool) -> Self {
        Self { is_failure, ..self }
    }

    /// A timer fires, which is a timeout unless it is a failure.
    fn of_timer(event: String, is_failure: bool, term: Term, memory: &Memory) -> Self {
        let timeout = (!is_failure).then(|| event.clone());
        Self { timeout, is_failure, ..Self::new(Sign::Event(event), term, memory) }
    }
}

impl Simulator<'_> {
    pub(super) fn steps_of(&self, term: &Term, now: Tick, memory: &Memory) -> Vec<Step> {
        let inside = |inner: &Term, rebuild: &dyn Fn(Term) -> Term| -> Vec<Step> {
            let steps = self.steps_of(inner, now, memory).into_iter();
            steps.map(|step| Step { term: rebuild(step.term), ..step }).collect()
        };
        let step = |sign, term| Step::new(sign, term, memory);
        match term {
            Term::Sequence(terms) => match terms.split_last() {
                Some((first, rest)) => {
                    inside(first, &|first| Term::Sequence([rest, &[first]].concat()))
                }
                None => Vec::new(),
            },
            Term::New(it) => self.instant(it, now, memory.clone()),
            Term::Waiting(it, start, _) => self.answers(it, *start, now, memory),
            &Term::Overhead(limit) => vec![step(Sign::Internal { is_early: now < limit }, DONE)],
            Term::Flow(branches) => (0..branches.len())
                .filter(|&index| branches[index].0.is_empty())
                .flat_map(|index| {
                    inside(&branches[index].1, &|body| {
                        let mut branches = branches.clone();
                        branches[index].1 = body;
                        Term::Flow(branches)
                    })
                })
                .collect(),
            Term::Rounds(it, left) => vec![
                step(Sign::Choice(format!("{}.again", it.label)), round(it, *left))
                    .failing_if(is_failure(it.blocks()[0])),
                step(Sign::Choice(format!("{}.done", it.label)), DONE),
            ],
            Term::Within(it, start, body) => {
                let mut steps = inside(body, &|body| Term::Within(it.clone(), *start, body.into()));
                if **body == DONE {
                    steps.push(step(Sign::Test(it.label.clone()), DONE));
                }
                let (earliest, latest) = timeout(it);
                if now >= start + earliest {
                    let (next, is_failure) = match &it.kind {
                        Kind::Within(.., otherwise) => {
                            (sequence(otherwise), is_failure(otherwise) && now < start + latest)
                        }
                        _ => (Term::Abort(Some(FAILED)), false),
                    };
                    let event = format!("{}.timeout", it.label);
                    steps.push(Step::of_timer(event, is_failure, next, memory));
                }
                steps
            }
            Term::Try(it, body) => inside(body, &|body| Term::Try(it.clone(), body.into())),
            Term::Attempt(it, number, body) => {
                inside(body, &|body| Term::Attempt(it.clone(), *number, body.into()))
            }
            Term::Delay(it, number, earliest, _) if now >= *earliest => {
                vec![step(Sign::Event(format!("{}.retry", it.label)), attempt(it, *number, now))]
            }
            Term::Race(it, start, needed, branches) => {
                let of_branch = |index: usize| {
                    let with = |branch: Option<Term>| {
                        let (needed, mut all) =
                            (needed - usize::from(branch.is_none()), branches.clone());
                        all[index] = branch;
                        Term::Race(it.clone(), *start, needed, all)
                    };
                    match &branches[index] {
                        Some(branch) if *branch == DONE => {
                            let end = Sign::Test(format!("{}.branch{}", it.label, index + 1));
                            vec![step(end, with(None))]
                        }
                        Some(branch) => inside(branch, &|branch| with(Some(branch))),
                        None => Vec::new(),
                    }
                };
                (0..branches.len()).flat_map(of_branch).collect()
            }
            Term::Copies(it, start, all) => (0..all.len())
                .flat_map(|index| {
                    let steps = self.steps_of(&all[index].term, now, memory).into_iter();
                    steps.map(move |step| copies::step(it, *start, all, index, memory, step))
                })
                .map(|step| Step { is_in_new_copy: *start == now, ..step })
                .collect(),
            Term::Report(event) => vec![step(Sign::Event(event.clone()), DONE)],
            Term::Delay(..) | Term::Abort(_) => Vec::new(),
        }
    }

    /// What follows a step that communicates.
    fn after_overhead(&self, now: Tick, next: Term) -> Term {
        if self.0.overhead == 0 || self.0.has_steps {
            return next;
        }
        Term::Sequence(vec![next, Term::Overhead(now + self.0.overhead)])
    }

    fn instant(&self, it: &Statement, now: Tick, mut memory: Memory) -> Vec<Step> {
        let label = it.label.clone();
        let (sign, next) = match &it.kind {
            Kind::If(variable, then, otherwise) => {
                let sign = if variable.is_some() { Sign::Test } else { Sign::Choice };
                let ways = [(true, "then", then), (false, "else", otherwise)].into_iter();
                return ways
                    .filter(|way| variable.is_none_or(|it| memory.variables[it] == way.0))
                    .map(|(_, way, body)| {
                        Step::new(sign(format!("{label}.{way}")), sequence(body), &memory)
                            .failing_if(is_failure(body))
                    })
                    .collect();
            }
            Kind::Send(slot) => {
                memory.due.insert(slot.id, now + self.bound(&slot.service));
                (Sign::Silent(label), self.after_overhead(now, DONE))
            }
            Kind::Reply => {
                memory.replied = memory.replied.or(self.0.until_reply.then_some(now));
                (Sign::Silent(label), self.after_overhead(now, DONE))
            }
            &Kind::Set(variable, value) => {
                memory.variables[variable] = value;
                (Sign::Silent(label), DONE)
            }
            &Kind::Throw(fault) => (Sign::Test(label), Term::Abort(Some(fault))),
            Kind::Exit => (Sign::Test(label), Term::Abort(None)),
            _ => {
                memory.bad = true;
                (Sign::Silent(label), DONE)
            }
        };
        vec![Step::new(sign, next, &memory)]
    }

    /// An answer or a failure can come at any time; a timer fires once its time has come.
    fn answers(&self, it: &Statement, start: Tick, now: Tick, memory: &Memory) -> Vec<Step> {
        let answer = |suffix: &str, next| {
            let event = Sign::Event(format!("{}{suffix}", it.label));
            Step::new(event, self.after_overhead(now, next), memory)
        };
        let consuming = |slot: &Slot, mut step: Step| {
            step.memory.due.remove(&slot.id);
            step
        };
        match &it.kind {
            Kind::Receive(slot) => vec![consuming(slot, answer("", DONE))],
            Kind::Wait(earliest, _) if now < start + earliest => Vec::new(),
            Kind::Wait(..) => vec![Step::new(Sign::Event(it.label.clone()), DONE, memory)],
            Kind::Pick(messages, alarms) => {
                let first = alarms.iter().map(|alarm| alarm.1).min().unwrap_or(0) + self.0.lateness;
                let messages = messages.iter().map(|(slot, body)| {
                    consuming(slot, answer(&format!(".{}", slot.service), sequence(body)))
                });
                let alarms = (alarms.iter().zip(["alarm", "alarm2"]))
                    .filter(|(alarm, _)| alarm.0 <= first.min(now - start))
                    .map(|(alarm, name)| {
                        let event = format!("{}.{name}", it.label);
                        Step::of_timer(event, false, sequence(&alarm.2), memory)
                    });
                messages.chain(alarms).collect()
            }
            Kind::MayFail(_) => {
                vec![
                    answer("", DONE),
                    answer(".failed", Term::Abort(Some(FAILED))).failing_if(true),
                ]
            }
            _ => vec![answer("", DONE)],
        }
    }
}
