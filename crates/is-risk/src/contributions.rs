//! Euler contributions to the shortfall: a part with loss X contributes E[X·t]/(1 − level), where t is 1 beyond the
//! value at risk and, at it, the share that makes E[t] = 1 − level. So the parts add up to the shortfall.
//!
//! The value at risk is estimated too, which makes the error that of w·t·(X − m) with m = E[X | L = value at risk].
//! It is taken as if the paths were independent, and so errs on the high side for Sobol' points.

use is_core::credit::Scenarios;
use is_core::{Error, Figure, LANES, Result, Row, Run, Scratch};
use is_math::vectorized;

use crate::Measures;
use crate::distribution::Cut;

/// The blocks whose sums are kept apart and then added in order, whatever the number of threads.
const CHUNK: usize = 8;
/// The memory for such sums.
const MAX_BYTES: usize = 1 << 29;

/// Contributions to the shortfall, a list for each level.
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
fn figure([first, cross, square, near]: Sums, ones: Sums, paths: f64, scale: f64) -> Figure {
    let centre = if ones[3] > 0.0 { near / ones[3] } else { 0.0 };
    let variance =
        square - 2.0 * centre * cross + centre * centre * ones[1] - (first - centre * ones[0]).powi(2) / paths;
    Figure::new(scale * first / paths, scale * variance.max(0.0).sqrt() / paths)
}

impl Measures {
    /// The contributions, from the `scenarios` that were measured. `sectors` gives each group's sector, if any.
    pub fn contributions(&self, scenarios: &Scenarios, sectors: &[Option<usize>], run: &Run) -> Result<Contributions> {
        let (groups, levels) = (scenarios.sampler().book().groups(), self.cuts.len());
        let sector_count = sectors.iter().flatten().max().map_or(0, |last| last + 1);
        // The parts are the groups' defaults, the sectors' losses, and the constant 1.
        let parts = groups.len() + sector_count + 1;
        let chunk = |chunk: usize| {
            let mut sums = vec![[0.0; 4]; parts * levels];
            let mut at_levels = Vec::with_capacity(levels);
            for (index, paths) in self.drawn.chunks(LANES).enumerate().skip(chunk * CHUNK).take(CHUNK) {
                at_levels.clear();
                at_levels.extend(self.cuts.iter().map(|cut| weights(cut, paths)));
                if run.is_cancelled() || at_levels.as_flattened().iter().all(|row| *row == Row::ZERO) {
                    continue;
                }
                let mut others = Scratch::zeros(sector_count + 1);
                others[sector_count] = Row::splat(1.0);
                scenarios.block(index as u32, &mut |group, defaults| {
                    add(&mut sums[group * levels..], &at_levels, defaults);
                    if let Some(&Some(sector)) = sectors.get(group) {
                        others[sector].add_scaled(groups[group].loss, defaults);
                    }
                });
                for (sums, x) in sums[groups.len() * levels..].chunks_mut(levels).zip(others.iter()) {
                    add(sums, &at_levels, x);
                }
            }
            sums
        };
        let mut total = vec![[0.0; 4]; parts * levels];
        let chunks = self.drawn.len().div_ceil(CHUNK * LANES);
        let wanted = self.workers.count() * ((1 << 14) / parts).max(1);
        let wave = wanted.min(MAX_BYTES / size_of_val(&total[..])).max(1);
        for first in (0..chunks).step_by(wave) {
            for sums in self.workers.map(first..chunks.min(first + wave), chunk) {
                total.as_flattened_mut().iter_mut().zip(sums.as_flattened()).for_each(|(total, sum)| *total += sum);
            }
            if run.is_cancelled() {
                return Err(Error::Cancelled);
            }
            let (done, level) = (self.paths.min(((first + wave) * CHUNK * LANES) as u64), self.levels[levels - 1]);
            Scenarios::report(run, done, self.paths, Figure::new(level.es, level.es_std_error));
        }
        let list = |range: std::ops::Range<usize>| {
            let of = |level: usize, part: usize| {
                let scale = groups.get(part).map_or(1.0, |group| group.loss / group.count);
                figure(total[part * levels + level], total[(parts - 1) * levels + level], self.paths as f64, scale)
            };
            (0..levels).map(|level| range.clone().map(|part| of(level, part)).collect()).collect()
        };
        Ok(Contributions { groups: list(0..groups.len()), sectors: list(groups.len()..parts - 1) })
    }
}
