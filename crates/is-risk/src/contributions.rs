//! Euler contributions to the shortfall: a part with loss X contributes E[X·t]/(1 − level), where t is 1 beyond the
//! value at risk and, at it, the share that makes E[t] = 1 − level. So the parts add up to the shortfall.
//!
//! The value at risk is estimated too, which makes the error that of w·t·(X − m) with m = E[X | L = value at risk].
//! It is taken as if the paths were independent, and so errs on the high side for Sobol' points.

use std::time::Instant;

use is_core::credit::Scenarios;
use is_core::driver::{self, Decision, Rounds};
use is_core::{Error, Figure, LANES, Result, Row, Run, Scratch, Stopped};
use is_math::{sort, vectorized};

use crate::distribution::Cut;
use crate::losses::WeightedLosses;
use crate::sampling::Measures;

/// The blocks whose sums are kept apart and then added in order, whatever the number of threads.
const CHUNK: usize = 8;
/// The memory for such sums, which keeps a million loans within a gigabyte on any number of threads.
const MAX_BYTES: usize = 384 << 20;
/// The parts × chunks that a thread takes between checks of the cancel switch.
const ROUND: usize = 1 << 14;

/// A share of one of the [parts](WeightedLosses::parts) of a loss, which counts toward a subtotal such as a sector's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    part: u32,
    subtotal: u32,
    share: f64,
}

impl Share {
    /// `share` of `part` counts toward `subtotal`.
    pub fn new(part: usize, subtotal: usize, share: f64) -> Self {
        Self { part: part as u32, subtotal: subtotal as u32, share }
    }
}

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

/// With a = w·t and k the weight of a path near the value at risk: Σ aX, Σ a²X, Σ a²X² and Σ kX.
type Sums = [f64; 4];

/// One block's a and k at one level.
fn weights(cut: &Cut, paths: &[[f64; 2]]) -> [Row; 2] {
    let (mut tail, mut near) = (Row::ZERO, Row::ZERO);
    for (i, &[loss, weight]) in paths.iter().enumerate() {
        (tail[i], near[i]) = (weight * cut.share(loss) / cut.mass, weight * f64::from(cut.is_near(loss)));
    }
    [tail, near]
}

/// Adds a block of X to its sums at each level.
fn add(sums: &mut [Sums], weights: &[[Row; 2]], x: &Row) {
    const WIDTH: usize = 8;
    vectorized! {
        for (sums, [tail, near]) in sums.iter_mut().zip(weights) {
            let mut parts = [[0.0; WIDTH]; 4];
            for start in (0..LANES).step_by(WIDTH) {
                for j in 0..WIDTH {
                    let (a, x) = (tail[start + j], x[start + j]);
                    parts[0][j] += a * x;
                    parts[1][j] = (a * x).mul_add(a, parts[1][j]);
                    parts[2][j] = (a * x).mul_add(a * x, parts[2][j]);
                    parts[3][j] = near[start + j].mul_add(x, parts[3][j]);
                }
            }
            for (sum, p) in sums.iter_mut().zip(parts) {
                *sum += ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]));
            }
        }
    }
}

/// The contribution of X from its sums and those of the constant 1.
fn figure([first, cross, square, near]: Sums, ones: Sums, paths: f64) -> Figure {
    let centre = if ones[3] > 0.0 { near / ones[3] } else { 0.0 };
    let variance =
        square - 2.0 * centre * cross + centre * centre * ones[1] - (first - centre * ones[0]).powi(2) / paths;
    Figure::new(first / paths, variance.max(0.0).sqrt() / paths)
}

impl Measures {
    /// The contribution of each part of the `losses` that were measured, and of the subtotals in `shares`.
    pub fn attribute(&self, losses: &dyn WeightedLosses, mut shares: Vec<Share>, run: &Run) -> Result<Attribution> {
        sort::by_key(&mut shares, |share| (share.part, share.subtotal));
        shares.dedup_by(|later, first| {
            let is_same = (later.part, later.subtotal) == (first.part, first.subtotal);
            first.share += if is_same { later.share } else { 0.0 };
            is_same
        });
        let (parts, levels) = (losses.parts(), self.cuts.len());
        let subtotals = shares.iter().map(|share| share.subtotal as usize + 1).max().unwrap_or(0);
        let starts = (0..=parts).map(|part| shares.partition_point(|share| (share.part as usize) < part)).collect();
        let total = vec![[0.0; 4]; (parts + subtotals + 1) * levels];
        let mut pass = Pass { measures: self, losses, run, shares, starts, subtotals, total, chunks: 0 };
        // Half of the contributions are of no use, so only a cancellation ends it.
        let mut untimed = run.clone();
        untimed.max_seconds = None;
        if driver::drive(&mut pass, &untimed, Instant::now())? == Stopped::Cancelled || run.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let list = |range: std::ops::Range<usize>| {
            let (sums, ones) = pass.total.split_at((parts + subtotals) * levels);
            let of = |level: usize, part: usize| figure(sums[part * levels + level], ones[level], self.paths as f64);
            (0..levels).map(|level| range.clone().map(|part| of(level, part)).collect()).collect()
        };
        Ok(Attribution { parts: list(0..parts), subtotals: list(parts..parts + subtotals) })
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
    /// The shares by part, and where those of each part start.
    shares: Vec<Share>,
    starts: Vec<usize>,
    subtotals: usize,
    /// The sums at each level of the parts, the subtotals and the constant 1.
    total: Vec<Sums>,
    chunks: usize,
}

impl Pass<'_> {
    fn chunk(&self, chunk: usize) -> Vec<Sums> {
        let (cuts, mut sums, mut at_levels) = (&self.measures.cuts, vec![[0.0; 4]; self.total.len()], Vec::new());
        for (index, paths) in self.measures.drawn.chunks(LANES).enumerate().skip(chunk * CHUNK).take(CHUNK) {
            at_levels.clear();
            at_levels.extend(cuts.iter().map(|cut| weights(cut, paths)));
            if self.run.is_cancelled() || at_levels.as_flattened().iter().all(|row| *row == Row::ZERO) {
                continue;
            }
            let mut others = Scratch::zeros(self.subtotals + 1);
            others[self.subtotals] = Row::splat(1.0);
            self.losses.visit_parts(index as u32, &mut |part, loss| {
                add(&mut sums[part * cuts.len()..], &at_levels, loss);
                for share in &self.shares[self.starts[part]..self.starts[part + 1]] {
                    others[share.subtotal as usize].add_scaled(share.share, loss);
                }
            });
            for (sums, x) in sums[(self.starts.len() - 1) * cuts.len()..].chunks_mut(cuts.len()).zip(others.iter()) {
                add(sums, &at_levels, x);
            }
        }
        sums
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
        let (threads, all) = (&self.measures.threads, (look as usize).div_ceil(CHUNK * LANES));
        let wanted = threads.count() * (ROUND * self.measures.cuts.len() / self.total.len()).max(1);
        let end = all.min(self.chunks + wanted.min(MAX_BYTES / size_of_val(&self.total[..])).max(1));
        for sums in threads.map(self.chunks..end, |chunk| self.chunk(chunk))? {
            self.total.as_flattened_mut().iter_mut().zip(sums.as_flattened()).for_each(|(total, sum)| *total += sum);
        }
        self.chunks = end;
        Ok(end == all)
    }

    fn progress(&self) -> (u64, Figure) {
        let (Measures { paths, levels, .. }, done) = (self.measures, (self.chunks * CHUNK * LANES) as u64);
        (done.min(*paths), Figure::new(levels[levels.len() - 1].es, levels[levels.len() - 1].es_std_error))
    }
}
