//! Short ways to write a process, and to get its worst case when every service takes 1 s.

use punctual::{Analysis, Check, Event, ImportOptions, Options, Query, Time};

use super::process;
use crate::read_with;

pub fn seq(parts: &[&str]) -> String {
    format!("<sequence>{}</sequence>", parts.concat())
}

pub fn call(name: &str) -> String {
    format!("<invoke name='{name}' partnerLink='{name}' operation='op' outputVariable='v'/>")
}

pub fn ask(link: &str) -> String {
    format!("<invoke partnerLink='{link}' operation='ask' inputVariable='v'/>")
}

pub fn answer(link: &str) -> String {
    format!("<receive partnerLink='{link}' operation='answer'/>")
}

pub fn wait(seconds: u32) -> String {
    format!("<wait><for>'PT{seconds}S'</for></wait>")
}

pub fn throw(fault: &str) -> String {
    format!("<throw faultName='x:{fault}'/>")
}

pub fn maybe(activity: &str) -> String {
    format!("<if><condition>$c</condition>{activity}</if>")
}

/// A pick that waits for the answer on a link, or runs `late`.
pub fn race(link: &str, limit: &str, late: &str) -> String {
    format!(
        "<pick><onMessage partnerLink='{link}' operation='answer'><empty/></onMessage>
         <onAlarm><for>'{limit}'</for>{late}</onAlarm></pick>"
    )
}

pub fn scope(handlers: &str, activity: &str) -> String {
    format!("<scope>{handlers}{activity}</scope>")
}

pub fn element(name: &str, content: &str) -> String {
    format!("<{name}>{content}</{name}>")
}

pub fn catch_all(activity: &str) -> String {
    element("faultHandlers", &element("catchAll", activity))
}

pub fn catch(fault: &str, activity: &str) -> String {
    format!("<faultHandlers><catch faultName='{fault}'>{activity}</catch></faultHandlers>")
}

pub fn alarm(seconds: u32, activity: &str) -> String {
    format!(
        "<eventHandlers><onAlarm><for>'PT{seconds}S'</for><scope>{activity}</scope></onAlarm>
         </eventHandlers>"
    )
}

pub fn on_event(activity: &str) -> String {
    format!(
        "<eventHandlers><onEvent partnerLink='C' operation='poke'><scope>{activity}</scope></onEvent>
         </eventHandlers>"
    )
}

pub fn isolated(activity: &str) -> String {
    format!("<scope isolated='yes'>{activity}</scope>")
}

pub fn undone_by(handler: &str, activity: &str) -> String {
    scope(&element("compensationHandler", handler), activity)
}

/// Loops have at most three passes.
pub fn usual() -> ImportOptions {
    let mut options = ImportOptions::default();
    options.loop_bound = Some(3);
    options
}

pub fn without_faults() -> ImportOptions {
    let mut options = usual();
    options.assume_no_faults = true;
    options
}

/// Checks a whole file after these events, each written `name@time`.
pub fn check(file: &str, options: &ImportOptions, events: &[&str]) -> Check {
    check_with(file, options, events, |_| {})
}

pub fn check_with(
    file: &str,
    options: &ImportOptions,
    events: &[&str],
    change: impl FnOnce(&mut Options),
) -> Check {
    let source = read_with(file, options).unwrap_or_else(|error| panic!("{error}\n{file}"));
    let mut settings = Options::default();
    (settings.deadline, settings.max_states) = (Some("1000d".parse().unwrap()), Some(200));
    change(&mut settings);
    let analysis = Analysis::synthesize(&source.model, &settings).unwrap();
    let mut query = Query::default();
    let second = Time::from_millis(1_000);
    query.stipulated = analysis.parameters().iter().map(|it| (it.clone(), second)).collect();
    for (name, at) in events.iter().filter_map(|event| event.split_once('@')) {
        query.position.events.push(Event { name: name.into(), at: Some(at.parse().unwrap()) });
    }
    let model = || punctual::to_ltc(&source.model);
    analysis.check(&query).unwrap_or_else(|error| panic!("{error}\n{}", model()))
}

pub fn worst_of(file: &str, options: &ImportOptions, events: &[&str]) -> String {
    check(file, options, events).worst_case.map_or("unbounded".into(), |time| time.to_string())
}

pub fn worst(activities: &str) -> String {
    worst_of(&process(activities), &usual(), &[])
}

pub fn worst_without_faults(activities: &str) -> String {
    worst_of(&process(activities), &without_faults(), &[])
}

pub fn worst_after(activities: &str, events: &[&str]) -> String {
    worst_of(&process(activities), &usual(), events)
}
