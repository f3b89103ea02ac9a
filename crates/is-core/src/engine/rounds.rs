//! A simulation in rounds of chunks, on threads or a cluster, merged in an order that depends on neither.

use std::ops::Range;
use std::time::Instant;

use crate::driver::{self, Decision, Rounds, Threads};
use crate::engine::remote::Remote;
use crate::engine::simulation::{Simulation, overflow, subtrees};
use crate::statistics::tally::Tally;
use crate::{Error, Figure, Result, Run, Scratch, Stopped};

/// The chunks that each thread takes between checks of the clock and the cancel switch.
const ROUND: u64 = 64;
/// Fewer under `max_seconds`, which a run overshoots by up to a round.
const TIMED_ROUND: u64 = 8;

/// What to do after a tally, or at the start.
type Decide<'a> = &'a dyn Fn(Option<&Tally>) -> Decision;

/// Samples from look to look until there is a reason to stop. An exact simulation has no tally.
pub(crate) fn drive<'a>(
    simulation: &'a Simulation,
    remote: Option<Remote<'a>>,
    run: &Run,
    started: Instant,
    decide: Decide<'a>,
) -> Result<(Option<Tally>, Stopped)> {
    if simulation.is_exact() {
        return Ok((None, Stopped::Exact));
    }
    let share = if run.max_seconds.is_some() { TIMED_ROUND } else { ROUND };
    let workers = Workers { count: run.threads, share, threads: Threads::of(run), remote };
    let mut sampling = Sampling { simulation, decide, workers, tree: MergeTree::default(), total: None };
    let stopped = driver::drive(&mut sampling, run, started);
    Scratch::trim();
    stopped.and_then(|stopped| Ok((Some(sampling.total.ok_or(Error::Cancelled)?), stopped)))
}

/// A simulation under way.
struct Sampling<'a> {
    simulation: &'a Simulation,
    decide: Decide<'a>,
    workers: Workers<'a>,
    tree: MergeTree,
    total: Option<Tally>,
}

impl Rounds for Sampling<'_> {
    fn decide(&mut self) -> Result<Decision> {
        Ok((self.decide)(self.total.as_ref()))
    }

    fn advance(&mut self, look: u64) -> Result<bool> {
        let (look, done) = (self.simulation.chunks_for(look), self.tree.chunks);
        // Rounds grow from small, so that a costly problem reports progress and can be stopped early.
        let round = (3 * done + 2).min(self.workers.round(done, self.simulation.overrun()));
        for (range, tally) in self.workers.tallies(self.simulation, done..look.min(done + round))? {
            self.tree.push(range.end - range.start, tally);
        }
        self.total = Some(self.tree.total().filter(|tally| !tally.sums.overflowed).ok_or_else(overflow)?);
        Ok(self.tree.chunks >= look)
    }

    fn progress(&self) -> (u64, Figure) {
        let so_far = |tally: &Tally| (tally.sums.paths, tally.figure(&*self.simulation.integrand));
        self.total.as_ref().map_or((0, Figure::new(0.0, 0.0)), so_far)
    }

    fn limit(&self) -> u64 {
        self.simulation.limit
    }
}

/// The tallies of the chunks so far, as the complete subtrees of the merge tree, largest first.
#[derive(Default)]
struct MergeTree {
    chunks: u64,
    subtrees: Vec<(u64, Tally)>,
}

impl MergeTree {
    fn push(&mut self, mut size: u64, mut tally: Tally) {
        self.chunks += size;
        while let Some((_, left)) = self.subtrees.pop_if(|(last, _)| *last == size) {
            (size, tally) = (2 * size, left.merge(tally));
        }
        self.subtrees.push((size, tally));
    }

    fn total(&self) -> Option<Tally> {
        self.subtrees.iter().map(|(_, tally)| tally.clone()).reduce(Tally::merge)
    }
}

/// The threads of a run, started only once there is enough work for them, and its executor if it has one.
struct Workers<'a> {
    count: Option<usize>,
    /// The usual chunks that each thread takes in a round.
    share: u64,
    threads: Threads,
    remote: Option<Remote<'a>>,
}

impl Workers<'_> {
    /// The most chunks in the next round, when each is `overrun` times the usual work.
    fn round(&self, chunks_done: u64, overrun: u64) -> u64 {
        // Asking rayon would start its pool, which a short run does not need.
        let cores = || if chunks_done * overrun < ROUND / 4 { 1 } else { rayon::current_num_threads() };
        self.remote
            .as_ref()
            .map_or_else(|| self.share.div_ceil(overrun) * self.count.unwrap_or_else(cores) as u64, Remote::round)
    }

    fn tallies(&self, simulation: &Simulation, chunks: Range<u64>) -> Result<Vec<(Range<u64>, Tally)>> {
        if let Some(remote) = self.remote.as_ref().filter(|_| Remote::is_worth(&chunks)) {
            return remote.tallies(chunks);
        }
        let parallel = self.count != Some(1) && simulation.is_worth_threads(&chunks);
        let ranges = subtrees(chunks);
        let one = |range: &Range<u64>| (range.clone(), simulation.tally(range.clone(), parallel));
        if !parallel {
            return Ok(ranges.iter().map(one).collect());
        }
        self.threads.map(0..ranges.len(), |k| one(&ranges[k]))
    }
}
