//! Sampling on other machines.
//!
//! The run fits once and keeps every decision. A worker rebuilds the same simulation from the problem and a *setup*,
//! and a *task* names an aligned range of its chunks. The tallies join the same merge tree as local ones, so the
//! result has the same bits whoever computed which task, and however often.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::engine::executor::AnyExecutor;
use crate::engine::simulation::{Simulation, overflow, subtrees};
use crate::greeks::Plan;
use crate::params::json;
use crate::statistics::tally::Tally;
use crate::{Error, Executor, Figure, Fit, Problem, Result, Run};

/// The chunks in a task, each about a millisecond. Less than the least is not worth a message.
const TASK_CHUNKS: Range<u64> = 16..256;
/// The tasks for each slot in a round, so that a slow worker holds up little.
const TASKS_PER_SLOT: u64 = 4;

/// All that shapes a simulation, besides the model and the payoff.
#[derive(Serialize, Deserialize)]
struct Setup<'a> {
    run: Cow<'a, Run>,
    fit: Cow<'a, Fit>,
    steps: Option<usize>,
    /// The outputs of the first chunk, by which a worker knows that it has the same simulation.
    probe: Vec<Figure>,
}

fn probe(simulation: &Simulation) -> Vec<Figure> {
    simulation.tally(0..1, false).outputs.iter().map(|moments| moments.figure()).collect()
}

/// The run's end of an [`Executor`].
pub(crate) struct Remote<'a> {
    executor: &'a dyn Executor,
    slots: u64,
    setup: String,
}

impl<'a> Remote<'a> {
    /// The connection for a simulation of these, if the run has an executor.
    pub(crate) fn new(simulation: &Simulation, problem: &Problem, fit: &Fit, run: &'a Run) -> Result<Option<Self>> {
        let Some(AnyExecutor(executor)) = &run.executor else { return Ok(None) };
        let (run, steps) = (Cow::Borrowed(run), problem.schedule().steps);
        let setup = serde_json::to_string(&Setup { run, fit: Cow::Borrowed(fit), steps, probe: probe(simulation) })
            .map_err(|error| Error::failed(format!("the sampler of `{}` cannot be sent: {error}", fit.strategy)))?;
        let setup = format!("{}\n{setup}", env!("CARGO_PKG_VERSION"));
        Ok(Some(Self { executor: &**executor, slots: executor.slots().clamp(1, 1 << 16) as u64, setup }))
    }

    /// The most chunks to send between checks of the clock.
    pub(crate) fn round(&self) -> u64 {
        self.slots * TASKS_PER_SLOT * TASK_CHUNKS.end
    }

    /// Whether `chunks` are work enough to send.
    pub(crate) fn is_worth(chunks: &Range<u64>) -> bool {
        chunks.end - chunks.start >= 2 * TASK_CHUNKS.start
    }

    pub(crate) fn tallies(&self, chunks: Range<u64>) -> Result<Vec<(Range<u64>, Tally)>> {
        let share = (chunks.end - chunks.start) / (self.slots * TASKS_PER_SLOT);
        let size = share.next_power_of_two().clamp(TASK_CHUNKS.start, TASK_CHUNKS.end);
        let cut = |tree: Range<u64>| tree.clone().step_by(size as usize).map(move |at| at..tree.end.min(at + size));
        let ranges: Vec<Range<u64>> = subtrees(chunks).into_iter().flat_map(cut).collect();
        let tasks: Vec<String> = ranges.iter().map(|range| format!("[{},{}]", range.start, range.end)).collect();
        let mut replies = self.executor.execute(&self.setup, &tasks)?.into_iter();
        let read = |range: Range<u64>| match replies.next().map(|reply| json::parse(&reply)) {
            Some(Ok::<(Range<u64>, Tally), _>(reply)) if reply.0 == range => Ok(reply),
            _ => Err(Error::failed("the executor did not return the replies to its tasks in order")),
        };
        ranges.into_iter().map(read).collect()
    }
}

/// What answers the tasks of an [`Executor`]. It can serve several threads at once.
pub struct Worker(Simulation);

impl Worker {
    /// Prepares for the tasks of `setup`. Fails unless `problem` is that of the run.
    pub fn new(problem: &Problem, setup: &str) -> Result<Self> {
        let (theirs, setup) = setup.split_once('\n').unwrap_or(("unknown", setup));
        let ours = env!("CARGO_PKG_VERSION");
        if theirs != ours {
            return Err(Error::failed(format!("a worker has tiltmc {ours}, and the run has {theirs}")));
        }
        let Setup { run, fit, steps, probe: expected } = json::parse(setup)
            .map_err(|error| Error::failed(format!("a worker cannot read the run's setup: {error}")))?;
        let problem = steps.map_or_else(|| Ok(problem.clone()), |steps| problem.with_steps(steps))?;
        let greeks = Plan::new(&problem, &fit, &run.greeks, &|| false)?;
        let simulation = Simulation::new(&problem, &fit, &greeks.companions, run.seed, run.budget()?)?;
        // Another system's mathematical library may differ in the last bits.
        let agree = |(a, b): (&Figure, &Figure)| (a.value - b.value).abs() <= 1e-9 * a.value.abs() + 1e-3 * a.std_error;
        let found = probe(&simulation);
        if found.len() != expected.len() || !expected.iter().zip(&found).all(agree) {
            return Err(Error::failed("a worker gets other values than the run from the same paths"));
        }
        Ok(Self(simulation))
    }

    /// Computes the reply to `task`, on this thread.
    pub fn execute(&self, task: &str) -> Result<String> {
        let is_subtree =
            |chunks: &Range<u64>| chunks.end <= self.0.chunks_for(self.0.limit) && subtrees(chunks.clone()).len() == 1;
        let chunks = json::parse(task).ok().filter(is_subtree);
        let chunks = chunks.ok_or_else(|| Error::failed("the task is not one of this setup"))?;
        let tally = Some(self.0.tally(chunks.clone(), false)).filter(|tally| !tally.sums.overflowed);
        serde_json::to_string(&(chunks, tally.ok_or_else(overflow)?)).map_err(|error| Error::failed(error.to_string()))
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Worker").finish_non_exhaustive()
    }
}
