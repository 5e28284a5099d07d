//! The bound of a run: when it ends at the latest, and whether it can reach a bad activity.

use serde::{Deserialize, Serialize};

use super::WhichRun;
use super::builder::BoundBuilder;
use super::caveat::{Caveat, Caveats};
use super::now::Facts;
use super::path::{Exit, Path, latest};
use crate::analysis::program::{NodeId, ROOT};
use crate::analysis::run::Run;
use crate::constraint::{Builder, Expr};
use crate::model::Time;

/// All outcomes of a run, summed up as expressions over the response times and the elapsed time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RunBound {
    /// The latest end without a bad activity, from the start of the run.
    pub(super) end: Expr,
    /// Whether a bad activity can be reached.
    pub(super) bad: Expr,
    /// The latest time at which it reaches one. This only serves to show the way there.
    pub(super) way_to_bad: Expr,
    /// The bad activity that the run has reached already.
    pub(super) reached: Option<NodeId>,
    pub(super) caveats: Caveats,
}

impl RunBound {
    pub(super) fn of(outcomes: &[Path], reached: Option<NodeId>, graph: &mut Builder<'_>) -> Self {
        let bad = || outcomes.iter().filter(|path| path.exit == Exit::Bad);
        let mut caveats = Caveats::default();
        outcomes.iter().for_each(|path| caveats.absorb(&path.caveats));
        Self {
            end: latest(outcomes.iter().filter(|path| path.exit != Exit::Bad), graph),
            bad: bad().fold(Expr::FALSE, |any, path| graph.or(any, path.guard)),
            way_to_bad: latest(bad(), graph),
            reached,
            caveats,
        }
    }

    pub(super) fn of_run(builder: &mut BoundBuilder<'_>, run: &Run<'_>, facts: Facts<'_>) -> Self {
        let (outcomes, reached) = builder.outcomes(WhichRun::Given(run), facts);
        Self::of(&outcomes, reached, &mut builder.graph)
    }

    /// The condition under which the run reaches no bad activity and ends by the deadline.
    pub(super) fn is_safe(&self, deadline: Time, graph: &mut Builder<'_>) -> Expr {
        if self.reached.is_some() {
            return Expr::FALSE;
        }
        let deadline = graph.fixed(deadline, None);
        let (good, early) = (graph.not(self.bad), graph.at_most(self.end, deadline));
        graph.and(good, early)
    }
}

impl BoundBuilder<'_> {
    /// The outcomes of a run that is given or has not begun, and the bad activity that it has reached.
    pub(super) fn outcomes(
        &mut self,
        which: WhichRun<'_>,
        facts: Facts<'_>,
    ) -> (Vec<Path>, Option<NodeId>) {
        let program = self.program;
        let run = if let WhichRun::Given(run) = which { Some(run) } else { None };
        if let Some(reached) = run.and_then(|run| run.bad) {
            return (Vec::new(), Some(reached));
        }
        let mut outcomes = match run.and_then(|run| run.replied).filter(|_| self.goal.until_reply) {
            Some(replied) => vec![self.replied(replied.latest)],
            None => self.paths(run, facts),
        };
        let can_go_bad = self.goal.must_succeed
            || !program.usage().bad_activities(&program.range(ROOT)).is_empty();
        if self.goal.until_reply && can_go_bad {
            self.is_past_reply = true;
            outcomes.retain(|path| path.exit != Exit::Bad);
            outcomes.extend(self.paths(run, facts).into_iter().filter(|it| it.exit == Exit::Bad));
            self.is_past_reply = false;
        }
        if let Some(choice) = self.goal.must_succeed.then(|| program.doubtful_doom()).flatten() {
            let bad = outcomes.iter_mut().filter(|path| path.exit == Exit::Bad);
            bad.for_each(|path| path.caveats.add(Caveat::Doom, choice));
        }
        if program.rules.failures != program.rules.limit() && program.rules.can_fail() {
            outcomes.iter_mut().for_each(|path| path.caveats.add(Caveat::ManyFailures, ROOT));
        }
        (outcomes, run.is_none().then(|| Run::start(program).ok()?.bad).flatten())
    }

    fn paths(&mut self, run: Option<&Run<'_>>, facts: Facts<'_>) -> Vec<Path> {
        let values = (0..).zip(&self.program.variables).map(|(id, (_, value))| (id, *value));
        match run {
            Some(run) => self.resume(run, facts),
            None => self.block(ROOT, Path::origin(values.collect())),
        }
    }

    /// The outcome of a run that has replied, by this time if that is known.
    fn replied(&mut self, by: Option<Time>) -> Path {
        let mut path = Path::origin(Vec::new());
        path.end = by.map_or(Expr::ELAPSED, |time| self.graph.fixed(time, None));
        if by.is_none() {
            path.caveats.add(Caveat::UndatedReply, ROOT);
        }
        path
    }
}
