//! What `auto` samples: a [`Mixture`] that starts from the delta-gamma twist, and is then fitted to the true loss.
//!
//! Each round draws a [`Pilot`] from the parts so far, from a wide normal, and from around any large loss that the
//! [`Rays`] show and the parts miss. If the pilot's own error says that the run will be short, that is the sampler.
//! Otherwise the parts are [refitted](super::refit), and wide ones, which may straddle two regions, are split.
//!
//! The laws are those of `is-fitting`, but not its search and tuning, which fit one known integrand from its modes. Here
//! the threshold is found on the way, and a short-gamma book loses on a whole shell, which a few modes do not cover.

use is_core::{FitContext, LANES};
use is_fitting::shape::Shape;
use is_math::{sort, vector};
use rand::RngExt;

use super::loss::Loss;
use super::mixture::Mixture;
use super::pilot::{Pilot, Reading, Sample, needed};
use super::quadratic::Quadratic;
use super::rays::Rays;
use super::refit::{self, Densities};

/// The shortfall's variance lies a little beyond the value at risk, where this share of the tail is left.
const AIM: f64 = 0.6;
/// The blocks of the shortest cycle, which also is the first pilot of a single level.
const FEWEST_BLOCKS: usize = 32;
/// The blocks of the longest pilot, and the most rounds.
const MAX_BLOCKS: usize = 256;
const MAX_ROUNDS: usize = 20;
/// The most rounds once every level is reached.
const POLISHING_ROUNDS: usize = 7;
/// A round costs as much as this many of its pilots, and is taken to halve the run.
const ROUND_COST: f64 = 4.0;
/// The most parts that are fitted, and the most places on the rays that one round tries.
const MAX_PARTS: usize = 24;
const MAX_SCOUTS: usize = 12;
/// The shares of the original law, which bounds the weights and draws the body of the tail curve, and of a wide one.
const ORIGINAL_SHARE: f64 = 1.0 / 16.0;
const WIDE_SHARE: f64 = 1.0 / 32.0;
/// The wide law's extra variance, times the root of the dimension.
const WIDENING: f64 = 4.0;
/// Covariances are fitted within this many of the approximation's leading directions.
const SUBSPACE: usize = 24;
/// A part is split along an axis with at least this scale, if it accounts for this many effective scenarios.
const SPLIT_SCALE: f64 = 1.12;
const SPLIT_PATHS: f64 = 60.0;
/// The halves move this many scales apart from the middle.
const SPLIT_OFFSET: f64 = 0.7;
/// The steps of expectation-maximisation on each pilot.
const STEPS: usize = 2;

/// A law with its share.
type Part = (f64, Shape);

/// A fitted mixture, with the last pilot.
pub(crate) struct Fitted {
    pub(crate) mixture: Mixture,
    pub(crate) pilot: Pilot,
    /// Whether the time ran out first.
    pub(crate) is_cut_short: bool,
    /// About the scenarios that a run would take with it.
    pub(crate) needed: f64,
}

/// Fits a mixture to the tails of these probabilities. It ends early once `context` has no more time, or once it has
/// spent the work of `allowed` scenarios.
pub(crate) fn fit(
    loss: &Loss,
    (quadratic, rays): (&Quadratic, &Rays),
    masses: &[f64],
    (seed, context): (u64, &FitContext),
    allowed: f64,
) -> Fitted {
    let (size, mut stream) = (loss.factors.normals(), context.stream());
    let twists: Vec<Shape> = masses.iter().map(|mass| twisted(loss, quadratic, AIM * mass)).collect();
    let padded = |axis: &[f64]| axis.iter().copied().chain([0.0]).take(size).collect();
    let mixing = loss.factors.law().map(|_| vector::unit(size - 1, size));
    let leading = quadratic.directions.iter().take(SUBSPACE).map(|direction| padded(&direction.axis));
    let subspace: Vec<Vec<f64>> = mixing.into_iter().chain(leading).collect();
    let mut parts: Vec<Part> = twists.iter().map(|shape| (1.0 / masses.len() as f64, shape.clone())).collect();
    let (mut blocks, mut spent, mut polished) = ((FEWEST_BLOCKS * masses.len().min(2)).max(size / 2), 0.0, 0);
    let mut scouts: Vec<Vec<f64>> = Vec::new();
    for round in 1.. {
        let share = (blocks as f64).recip();
        parts.extend(scouts.iter().map(|point| (share, Shape::at(point.clone()))));
        let mixture = defended(parts.clone(), blocks, stream.random());
        let pilot = Pilot::draw(loss, &mixture);
        let levels: Vec<Reading> = masses.iter().map(|&mass| pilot.read(mass)).collect();
        let excesses: Vec<_> = levels.iter().map(|level| level.excess).collect();
        let (paths, is_reached) = ((mixture.cycle() * LANES) as f64, levels.iter().all(|level| level.is_reached));
        scouts = rays.uncovered(&excesses, &|normals| mixture.log_ratio(normals), MAX_SCOUTS);
        (spent, polished) = (spent + ROUND_COST * paths, polished + usize::from(is_reached));
        let is_cut_short = context.spend(paths as usize).is_err();
        let needed = if is_reached { needed(&levels, paths, context.budget()) } else { f64::INFINITY };
        let is_good = needed <= 2.0 * spent || spent >= allowed;
        if is_cut_short || round == MAX_ROUNDS || polished > POLISHING_ROUNDS || (is_good && scouts.is_empty()) {
            parts.extend(scouts.iter().map(|point| (share, Shape::at(point.clone()))));
            return Fitted { mixture: defended(parts, FEWEST_BLOCKS, seed), pilot, is_cut_short, needed };
        }
        let may_split = polished < POLISHING_ROUNDS - 1;
        parts = improved(parts, &twists, &pilot.target(&levels), &subspace, may_split);
        blocks = if round > 1 {
            (2 * blocks).min(MAX_BLOCKS.min(FEWEST_BLOCKS / 2 * parts.len())).max(blocks)
        } else {
            blocks
        };
    }
    unreachable!("the rounds end at their limit")
}

/// The normal law that is nearest to the twist toward a tail of probability `mass`.
fn twisted(loss: &Loss, quadratic: &Quadratic, mass: f64) -> Shape {
    let (twist, size) = (quadratic.twist_for(mass), loss.factors.normals());
    let (mut mean, scale) = (vec![0.0; size], twist.squared_scale.sqrt());
    let mut axes: Vec<(Vec<f64>, f64)> = Vec::new();
    for direction in &quadratic.directions {
        let variance = direction.variance(twist.theta);
        vector::add_scaled(&mut mean, twist.theta * direction.slope * variance * scale, &direction.axis);
        axes.push((direction.axis.iter().copied().chain([0.0]).take(size).collect(), variance));
    }
    mean[size - 1] = loss.factors.score_of_scale(scale).unwrap_or(mean[size - 1]);
    // The direction of the mean comes first, for the best coordinate of the Sobol' points; the others bend around it.
    let variance =
        |unit: &[f64]| 1.0 + axes.iter().map(|(axis, own)| (own - 1.0) * vector::dot(axis, unit).powi(2)).sum::<f64>();
    let mut shape = Shape::at(mean.clone());
    let changed = axes.iter().filter(|(_, own)| refit::scale(*own) != 1.0).map(|(axis, _)| axis);
    shape.axes = refit::orthonormal([&mean].into_iter().chain(changed));
    shape.scales = shape.axes.iter().map(|axis| refit::scale(variance(axis))).collect();
    shape
}

/// The mixture of `parts` with the original law and a wide one, in a cycle of at least so many `blocks`.
fn defended(mut parts: Vec<Part>, blocks: usize, seed: u64) -> Mixture {
    let (size, total) = (parts[0].1.mean.len(), parts.iter().map(|part| part.0).sum::<f64>());
    parts.iter_mut().for_each(|part| part.0 *= (1.0 - ORIGINAL_SHARE - WIDE_SHARE) / total);
    let mut wide = Shape::at(vec![0.0; size]);
    let scale = (1.0 + WIDENING / (size as f64).sqrt()).sqrt();
    (wide.axes, wide.scales) =
        ((0..size.min(SUBSPACE)).map(|k| vector::unit(k, size)).collect(), vec![scale; size.min(SUBSPACE)]);
    parts.extend([(WIDE_SHARE, wide), (ORIGINAL_SHARE, Shape::at(vec![0.0; size]))]);
    let blocks = blocks.max(3 * parts.len()).next_power_of_two();
    Mixture::new(parts, blocks, seed)
}

/// `parts` after a refit to `sample`. The `twists` compete for a share as they are, since a refit loses their widths
/// outside the `subspace`.
fn improved(
    mut parts: Vec<Part>,
    twists: &[Shape],
    sample: &Sample,
    subspace: &[Vec<f64>],
    may_split: bool,
) -> Vec<Part> {
    for step in 0..STEPS {
        let shares: Vec<f64> = parts.iter().map(|part| part.0).collect();
        let divided = Densities::new(sample, parts.iter().map(|part| &part.1)).divided(&shares);
        let refitted = |((_, shape), weights): (&Part, Vec<_>)| {
            let (share, paths) = refit::size(&weights);
            (share.max(f64::EPSILON), refit::refit(shape, sample, weights, subspace), paths)
        };
        let mut found: Vec<(f64, Shape, f64)> = parts.iter().zip(divided).map(refitted).collect();
        sort::descending(&mut found, |part| part.0);
        let mut room = if may_split && step == 0 { MAX_PARTS.saturating_sub(found.len()) } else { 0 };
        parts.clear();
        for (share, shape, paths) in found {
            let widest = vector::argmax(&shape.scales);
            if room > 0 && paths > SPLIT_PATHS && shape.scales.get(widest).is_some_and(|&scale| scale > SPLIT_SCALE) {
                parts.extend([-1.0, 1.0].map(|side| (0.5 * share, half(&shape, widest, side))));
                room -= 1;
            } else {
                parts.push((share, shape));
            }
        }
    }
    parts.extend(twists.iter().map(|twist| (ORIGINAL_SHARE / twists.len() as f64, twist.clone())));
    let mut shares: Vec<f64> = parts.iter().map(|part| part.0).collect();
    refit::normalize(&mut shares);
    Densities::new(sample, parts.iter().map(|part| &part.1)).optimise(&mut shares);
    shares.into_iter().zip(parts).filter(|(share, _)| *share > 0.0).map(|(share, part)| (share, part.1)).collect()
}

/// The part of `shape` to one `side` of its mean along an `axis`.
fn half(shape: &Shape, axis: usize, side: f64) -> Shape {
    let mut half = shape.clone();
    vector::add_scaled(&mut half.mean, side * SPLIT_OFFSET * shape.scales[axis], &shape.axes[axis]);
    half.scales[axis] = (shape.scales[axis] * (1.0 - SPLIT_OFFSET * SPLIT_OFFSET).sqrt()).max(1.0);
    half
}
