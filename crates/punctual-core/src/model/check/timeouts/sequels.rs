//! The attempts that follow timeouts, where a workflow spells out its retries.

use super::paths::{Id, NO_LIMIT, Paths};
use crate::model::{Statement, Time, Workflow};

/// The next wait for a service, after a wait for it has timed out.
pub(crate) struct Sequel<'a> {
    /// The statement whose timer has fired.
    pub(crate) timeout: &'a Statement,
    pub(crate) wait: &'a Statement,
    /// The least time from the one to the other.
    pub(crate) delay: Time,
    /// The shortest timeout that lies around all of that way.
    pub(crate) limit: Time,
}

/// The sequel of each timeout for which `service` names what it has waited for.
pub(crate) fn sequels<'a>(
    workflow: &'a Workflow,
    service: impl Fn(&Statement) -> Option<&'a str>,
) -> Vec<Sequel<'a>> {
    let paths = Paths::of(workflow, NO_LIMIT);
    let sequel = |&(from, _): &(Id, Time)| {
        let timeout = paths.points[from].statement?;
        let service = service(timeout)?;
        // The point at which an alarm fires belongs to the pick that waits.
        let waits = |id: Id| {
            id != from
                && paths.points[id].statement.is_some_and(|it| it.awaited().contains(&service))
        };
        let way = paths.shortest(from, 0..paths.points.len(), waits)?;
        Some(Sequel {
            timeout,
            wait: paths.points[way.end].statement?,
            delay: way.delay,
            limit: way.limit,
        })
    };
    paths.timeouts.iter().filter_map(sequel).collect()
}
