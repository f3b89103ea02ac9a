//! Euler contributions to the shortfall: a part with loss X contributes E[X·t]/(1 − level), where t is 1 beyond the
//! value at risk and, at it, the share that makes E[t] = 1 − level. So the parts add up to the shortfall.
//!
//! The value at risk is estimated too, which makes the error that of w·t·(X − m) with m = E[X | L = value at risk].
//! It is taken as if the paths were independent, and so errs on the high side for Sobol' points. It also allows for a
//! few defaults, or clusters of them, that the tail's paths happen not to hold. So a part that never moved there is not
//! said to be exact.

use std::time::Instant;

use is_core::credit::Scenarios;
use is_core::driver::{self, Decision, Rounds};
use is_core::{Error, Figure, LANES, Result, Run, Stopped};

use crate::blocks;
use crate::distribution::UNSEEN_PATHS;
use crate::losses::{Jump, WeightedLosses};
use crate::remote::{self, Remote};
use crate::sampling::{LEAST_REMOTE_WORK, Measures};
use crate::sums::{Share, Subtotals, Sums};

/// The blocks whose sums are kept apart and then added in order, whatever the number of threads: at least this many,
/// and enough that there are no more such chunks than this.
const LEAST_CHUNK: usize = 8;
const MAX_CHUNKS: usize = 128;
/// A part that has lost on this many effective paths of the tail, and typically this share of its largest jump, has
/// no unseen defaults to allow for.
const OFTEN: f64 = 30.0;
const SIZEABLE: f64 = 0.25;
/// The memory for such sums, which keeps a million loans within a gigabyte on any number of threads.
const MAX_BYTES: usize = 384 << 20;
/// The parts × blocks that a thread takes between checks of the cancel switch.
const ROUND: usize = 1 << 17;

/// Contributions to the shortfall, a list for each level.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attribution {
    /// That of each part.
    pub parts: Vec<Vec<Figure>>,
    /// That of each subtotal.
    pub subtotals: Vec<Vec<Figure>>,
}

/// A loan book's contributions to the shortfall, a list for each level.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contributions {
    /// That of one obligor of each group.
    pub groups: Vec<Vec<Figure>>,
    /// That of each sector.
    pub sectors: Vec<Vec<Figure>>,
}

/// The contribution of X from its sums and those of the constant 1, in a tail of probability `mass`.
fn figure([first, cross, square, near]: Sums, ones: Sums, jump: Jump, paths: f64, mass: f64) -> Figure {
    let centre = if ones[3] > 0.0 { near / ones[3] } else { 0.0 };
    let variance =
        square - 2.0 * centre * cross + centre * centre * ones[1] - (first - centre * ones[0]).powi(2) / paths;
    let typical = if ones[0] > 0.0 { ones[1] / ones[0] / paths } else { 0.0 };
    // A part that loses on most of the tail's paths may instead have a survival that none of them holds.
    let (size, is_mostly_safe) = (jump.size + jump.cluster, first.abs() < SIZEABLE * jump.size * ones[0]);
    let is_often_seen = is_mostly_safe && first * first > OFTEN * square && square > SIZEABLE * size * cross.abs();
    let unseen = if is_often_seen { 0.0 } else { (UNSEEN_PATHS.sqrt() * typical * size).min(jump.mean / mass) };
    Figure::new(first / paths, (variance.max(0.0).sqrt() / paths).hypot(unseen))
}

impl Measures {
    /// The contribution of each part of the `losses` that were measured, and of the subtotals in `shares`.
    pub fn attribute(&self, losses: &dyn WeightedLosses, shares: Vec<Share>, run: &Run) -> Result<Attribution> {
        let (parts, levels, blocks) = (losses.parts(), self.cuts.len(), self.drawn.len() / LANES);
        let (subtotals, size) = (Subtotals::new(shares, parts), blocks.div_ceil(MAX_CHUNKS).max(LEAST_CHUNK));
        let is_worth_sending = blocks > size && blocks * losses.cost().max(parts) >= LEAST_REMOTE_WORK;
        let remote = Remote::of(run, || blocks::setup(losses, &self.drawn).filter(|_| is_worth_sending));
        let total = vec![[0.0; 4]; subtotals.rows() * levels];
        let mut pass = Pass { measures: self, losses, run, remote, subtotals, size, total, chunks: 0 };
        // Half of the contributions are of no use, so only a cancellation ends it.
        let mut untimed = run.clone();
        untimed.max_seconds = None;
        if driver::drive(&mut pass, &untimed, Instant::now())? == Stopped::Cancelled || run.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let (jumps, rows) = (pass.subtotals.jumps(losses.jumps()), pass.subtotals.rows() - 1);
        let errors: Vec<Vec<f64>> =
            self.levels.iter().map(|at| pass.subtotals.errors(losses.part_errors(at.level))).collect();
        let list = |range: std::ops::Range<usize>| {
            let (sums, ones) = pass.total.split_at(rows * levels);
            let of = |level: usize, row: usize| {
                let (paths, mass) = (self.paths as f64, self.cuts[level].mass);
                let sampled = figure(sums[row * levels + level], ones[level], jumps[row], paths, mass);
                Figure::new(sampled.value, sampled.std_error.hypot(errors[level][row]))
            };
            (0..levels).map(|level| range.clone().map(|row| of(level, row)).collect()).collect()
        };
        Ok(Attribution { parts: list(0..parts), subtotals: list(parts..rows) })
    }

    /// [`Self::attribute`] for a loan book's `scenarios`. `sectors` gives each group's sector, if any.
    pub fn contributions(&self, scenarios: &Scenarios, sectors: &[Option<usize>], run: &Run) -> Result<Contributions> {
        let shares = sectors.iter().enumerate().filter_map(|(group, &sector)| Some(Share::new(group, sector?, 1.0)));
        let Attribution { parts, subtotals } = self.attribute(scenarios, shares.collect(), run)?;
        let each = |parts: &Vec<Figure>| {
            let groups = scenarios.sampler().book().groups().iter().zip(parts);
            groups.map(|(group, all)| Figure::new(all.value / group.count, all.std_error / group.count)).collect()
        };
        Ok(Contributions { groups: parts.iter().map(each).collect(), sectors: subtotals })
    }
}

/// The second pass over the paths.
struct Pass<'a> {
    measures: &'a Measures,
    losses: &'a dyn WeightedLosses,
    run: &'a Run,
    remote: Option<Remote<'a>>,
    subtotals: Subtotals,
    /// The blocks in a chunk.
    size: usize,
    total: Vec<Sums>,
    chunks: usize,
}

impl Pass<'_> {
    /// The first block of a chunk, and its paths.
    fn paths(&self, chunk: usize) -> (usize, &[[f64; 2]]) {
        (chunk * self.size, self.measures.drawn.chunks(self.size * LANES).nth(chunk).unwrap_or_default())
    }

    /// The sums of each of `chunks`, flat.
    fn sums(&self, chunks: std::ops::Range<usize>) -> Result<Vec<Vec<f64>>> {
        let (cuts, is_cancelled) = (&self.measures.cuts, || self.run.is_cancelled());
        let Some(remote) = &self.remote else {
            let sums =
                |chunk| self.subtotals.sums(self.losses, cuts, self.paths(chunk), &is_cancelled).into_flattened();
            return self.measures.threads.map(chunks, sums);
        };
        let cuts = serde_json::to_string(cuts).map_err(|error| Error::failed(error.to_string()))?;
        let task = |(first, paths): (usize, &[[f64; 2]])| {
            format!("[{first},{}]\n{cuts}\n{}", first + paths.len() / LANES, remote::encode(paths.as_flattened()))
        };
        let sums = remote.numbers(&chunks.map(|chunk| task(self.paths(chunk))).collect::<Vec<_>>())?;
        let is_whole = sums.iter().all(|sums| sums.len() == self.total.as_flattened().len());
        if is_whole { Ok(sums) } else { Err(remote::misplaced()) }
    }
}

impl Rounds for Pass<'_> {
    fn decide(&mut self) -> Result<Decision> {
        let paths = self.measures.paths;
        Ok(if self.chunks == 0 {
            Decision::Continue { look: paths, expected: paths }
        } else {
            Decision::Stop(Stopped::Paths)
        })
    }

    fn advance(&mut self, look: u64) -> Result<bool> {
        let all = (look as usize).div_ceil(self.size * LANES);
        let local = || self.measures.threads.count() * (ROUND / (self.size * self.subtotals.rows())).max(1);
        let wanted = self.remote.as_ref().map_or_else(local, Remote::tasks);
        let end = all.min(self.chunks + wanted.min(MAX_BYTES / size_of_val(&self.total[..])).max(1));
        for sums in self.sums(self.chunks..end)? {
            self.total.as_flattened_mut().iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        self.chunks = end;
        Ok(end == all)
    }

    fn progress(&self) -> (u64, Figure) {
        let (Measures { paths, levels, .. }, done) = (self.measures, (self.chunks * self.size * LANES) as u64);
        (done.min(*paths), Figure::new(levels[levels.len() - 1].es, levels[levels.len() - 1].es_std_error))
    }
}
