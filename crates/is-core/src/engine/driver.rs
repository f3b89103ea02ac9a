//! The loop that every run shares: rounds of work on threads, from one look at the error to the next, with reports of
//! progress, until the budget is met, the time is up or the run is cancelled.

use std::sync::OnceLock;
use std::time::Instant;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Figure, Progress, Result, Run, Stopped};

/// What to do after a look.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Decision {
    /// End, for this reason.
    Stop(Stopped),
    /// Sample on.
    Continue {
        /// The paths at which to decide again.
        look: u64,
        /// About the paths that the run will take, unless its [limit](Rounds::limit) comes first.
        expected: u64,
    },
}

/// Paths that [`drive`] has drawn in rounds. Only the clock and the cancel switch may depend on a round's size.
pub trait Rounds {
    /// What to do at the start, and at each look.
    fn decide(&mut self) -> Result<Decision>;

    /// Does a fraction of a second's work toward `look` paths, and says whether it has them.
    fn advance(&mut self, look: u64) -> Result<bool>;

    /// The paths so far, and the estimate to show.
    fn progress(&self) -> (u64, Figure);

    /// The most paths that it may take.
    fn limit(&self) -> u64 {
        u64::MAX
    }
}

/// Advances `rounds` until there is a reason to stop. The `max_seconds` of `run` count from `started`.
pub fn drive(rounds: &mut dyn Rounds, run: &Run, started: Instant) -> Result<Stopped> {
    let mut decision = rounds.decide()?;
    loop {
        let (look, needed_paths) = match decision {
            Decision::Stop(stopped) => return Ok(stopped),
            Decision::Continue { look, expected } => (look, expected),
        };
        let has_arrived = match rounds.advance(look) {
            Err(Error::Cancelled) => return Ok(Stopped::Cancelled),
            outcome => outcome?,
        };
        run.report(|| {
            let (paths, Figure { value, std_error }) = rounds.progress();
            Progress { paths, expected_paths: needed_paths.min(rounds.limit()), needed_paths, value, std_error }
        });
        if has_arrived {
            decision = rounds.decide()?;
        }
        if let (Decision::Continue { .. }, Some(stopped)) = (decision, run.stop(started)) {
            return Ok(stopped);
        }
    }
}

/// The threads of a run: a pool of its own if it asks for a number, started when there is first work for it.
#[derive(Debug)]
pub struct Threads {
    count: Option<usize>,
    pool: OnceLock<Result<ThreadPool>>,
}

impl Threads {
    /// Those that `run` asks for.
    pub fn of(run: &Run) -> Self {
        Self { count: run.threads, pool: OnceLock::new() }
    }

    /// How many there are. Asking starts the global pool, if that is what the run uses.
    pub fn count(&self) -> usize {
        self.count.unwrap_or_else(rayon::current_num_threads)
    }

    /// `work` on each index, with the results in order.
    pub fn map<T: Send>(&self, indices: std::ops::Range<usize>, work: impl Fn(usize) -> T + Sync) -> Result<Vec<T>> {
        let all = || indices.clone().into_par_iter().map(&work).collect();
        let start = |count: usize| {
            let pool = ThreadPoolBuilder::new().num_threads(count).build();
            pool.map_err(|error| Error::failed(format!("cannot start {count} threads: {error}")))
        };
        match self.count {
            None => Ok(all()),
            Some(1) => Ok(indices.clone().map(&work).collect()),
            Some(count) => Ok(self.pool.get_or_init(|| start(count)).as_ref().map_err(Clone::clone)?.install(all)),
        }
    }
}
