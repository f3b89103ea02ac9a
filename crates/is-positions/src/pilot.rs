//! One cycle of a [`Mixture`], and what it shows of the tail at each level.
//!
//! The best density for a level with value at risk v is φ·(L − v)⁺, and for v itself φ·1{L ≥ v}. The *target* is a
//! mixture of those over the levels. Where the pilot has too few scenarios beyond v, a lower threshold stands in for
//! it, so that each round of a fit climbs toward the next (the cross-entropy method's rising levels).

use is_core::credit::Scenarios;
use is_core::{Budget, LANES, Row, Scratch};
use is_math::sort;

use super::loss::Loss;
use super::mixture::Mixture;
use super::rays::Excess;

/// A threshold leaves at least this share of the pilot beyond it.
const LEAST_SHARE: f64 = 0.03;
/// The part of a level's target that serves its value at risk.
const QUANTILE_SHARE: f64 = 0.25;
/// A level's share of the target is its mean excess over its shortfall, but at least this.
const LEAST_IMPORTANCE: f64 = 0.1;

pub(crate) struct Pilot {
    blocks: Vec<Scratch>,
    /// Each scenario's loss, its weight over their number, and its place in the pilot; by falling loss.
    paths: Vec<(f64, f64, usize)>,
}

/// What a pilot shows of one level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub(crate) excess: Excess,
    /// P(L ≥ threshold).
    chance: f64,
    /// Whether the threshold is the value at risk.
    pub(crate) is_reached: bool,
    pub(crate) shortfall: f64,
    pub(crate) std_error: f64,
}

/// About the scenarios that a run would take with the sampler of a pilot of so many `paths`, given its `levels`.
pub(crate) fn needed(levels: &[Reading], paths: f64, budget: Budget) -> f64 {
    let of_level = |level: &Reading| match budget.tolerance(level.shortfall) {
        Some(tolerance) if level.std_error > 0.0 => paths * (level.std_error / tolerance).powi(2),
        Some(_) => 0.0,
        None => f64::MAX,
    };
    levels.iter().map(of_level).fold(0.0, f64::max).min(budget.limit(1) as f64)
}

/// Scenarios of the target, in blocks. Lanes that are left over have no weight.
pub(crate) struct Sample {
    pub(crate) blocks: Vec<Vec<Row>>,
    /// Their weights, which add up to 1.
    pub(crate) weights: Vec<Row>,
    /// The log of the target's density over the original one.
    pub(crate) log_target: Vec<Row>,
}

impl Pilot {
    pub(crate) fn draw(loss: &Loss, mixture: &Mixture) -> Self {
        let blocks: Vec<Scratch> = (0..mixture.cycle() as u32).map(|index| mixture.normals(index)).collect();
        let drawn = |normals: &Scratch| (loss.at(&loss.factors.of_normals(normals)), mixture.weights(normals));
        Self { paths: Self::of(blocks.iter().map(drawn)).paths, blocks }
    }

    /// The pilot of some blocks of losses with their weights. It has no normals, and so can only be [read](Self::read).
    pub(crate) fn of(blocks: impl ExactSizeIterator<Item = (Row, Row)>) -> Self {
        let (count, mut paths) = ((blocks.len() * LANES) as f64, Vec::new());
        for (index, (losses, weights)) in blocks.enumerate() {
            paths.extend((0..LANES).map(|i| (losses[i], weights[i] / count, index * LANES + i)));
        }
        sort::descending(&mut paths, |path| path.0);
        Self { blocks: Vec::new(), paths }
    }

    /// The tail of probability `mass`, or the deepest that the pilot can speak for.
    pub(crate) fn read(&self, mass: f64) -> Reading {
        let mut above = 0.0;
        let is_past = |path: &(f64, f64, usize)| {
            above += path.1;
            above > mass
        };
        let rank = self.paths.iter().position(is_past).unwrap_or(self.paths.len() - 1);
        let threshold = self.paths[rank.max((LEAST_SHARE * self.paths.len() as f64) as usize)].0;
        let (mut sums, mut chance) = ([0.0; Scenarios::REPLICATES], 0.0);
        for &(loss, weight, place) in self.paths.iter().take_while(|path| path.0 >= threshold) {
            sums[place % sums.len()] += weight * (loss - threshold);
            chance += weight;
        }
        let (mean, count) = (sums.iter().sum::<f64>(), sums.len() as f64);
        let spread = sums.iter().map(|sum| (sum - mean / count).powi(2)).sum::<f64>().sqrt();
        let is_reached = self.paths[rank].0 <= threshold;
        let mass = if is_reached { mass } else { chance };
        let (shortfall, std_error) = (threshold + mean / mass, spread / mass);
        Reading { excess: Excess { threshold, mean }, chance, is_reached, shortfall, std_error }
    }

    /// The scenarios of the target for these levels.
    pub(crate) fn target(&self, levels: &[Reading]) -> Sample {
        #[allow(clippy::manual_clamp, reason = "0/0 must give 1")]
        let importance =
            |level: &Reading| (1.0 - level.excess.threshold / level.shortfall).abs().min(1.0).max(LEAST_IMPORTANCE);
        let density = |loss: f64| {
            let of_level = |level: &Reading| {
                let excess =
                    if level.excess.mean > 0.0 { (loss - level.excess.threshold) / level.excess.mean } else { 0.0 };
                importance(level) * ((1.0 - QUANTILE_SHARE) * excess + QUANTILE_SHARE / level.chance)
            };
            levels.iter().filter(|level| loss >= level.excess.threshold).map(of_level).sum::<f64>()
        };
        let kept: Vec<(f64, f64, usize)> = (self.paths.iter())
            .map(|&(loss, weight, place)| (density(loss), weight, place))
            .take_while(|path| path.0 > 0.0)
            .collect();
        let total: f64 = kept.iter().map(|path| path.0 * path.1).sum();
        let lanes = |chunk: &[(f64, f64, usize)], of: &dyn Fn(&(f64, f64, usize)) -> f64| {
            let mut row = Row::ZERO;
            row.iter_mut().zip(chunk).for_each(|(x, path)| *x = of(path));
            row
        };
        let block = |chunk: &[(f64, f64, usize)]| {
            (0..self.blocks[0].len()).map(|k| lanes(chunk, &|path| self.normal(path.2, k))).collect()
        };
        Sample {
            blocks: kept.chunks(LANES).map(block).collect(),
            weights: kept.chunks(LANES).map(|chunk| lanes(chunk, &|path| path.0 * path.1 / total)).collect(),
            log_target: kept.chunks(LANES).map(|chunk| lanes(chunk, &|path| (path.0 / total).ln())).collect(),
        }
    }

    fn normal(&self, place: usize, coordinate: usize) -> f64 {
        self.blocks[place / LANES][coordinate][place % LANES]
    }

    /// A block of normals that follow the original law given a loss of at least `threshold`: a systematic resample,
    /// spread evenly over the sizes of the loss.
    pub(crate) fn beyond(&self, threshold: f64) -> Scratch {
        let tail = &self.paths[..self.paths.partition_point(|path| path.0 >= threshold).max(1)];
        let (total, mut block) = (tail.iter().map(|path| path.1).sum::<f64>(), Scratch::new(self.blocks[0].len()));
        let (mut next, mut passed) = (0, 0.0);
        for i in 0..LANES {
            while next + 1 < tail.len() && passed + tail[next].1 < total * (i as f64 + 0.5) / LANES as f64 {
                (next, passed) = (next + 1, passed + tail[next].1);
            }
            block.iter_mut().enumerate().for_each(|(k, row)| row[i] = self.normal(tail[next].2, k));
        }
        block
    }
}
