//! Routes for a loss that many combinations of factors can cause, such as any three bad sectors of twenty.
//!
//! A search finds only some of the combinations. Two laws that start from those cover the rest: one in which each
//! factor jumps by itself, and a wide normal.

use is_core::Row;
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

use super::blend::Blend;
use super::saddle::Saddle;
use crate::fitting::vector;

/// A factor jumps if some mode has it this far from its usual value.
const LEAST_JUMP: f64 = 1.5;

/// With probability `chance`, one factor's mean moves by `size`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Jump {
    pub(super) factor: usize,
    size: f64,
    chance: f64,
}

impl Jump {
    pub(super) fn is_valid(&self, factors: usize) -> bool {
        self.factor < factors && self.chance > 0.0 && self.chance < 1.0
    }

    /// In the lanes that are `on`, turns a standard normal into one that has jumped with the right chance.
    pub(super) fn apply(&self, normal: &mut Row, on: &Row) {
        let (Self { size, chance, .. }, mut u) = (*self, *normal);
        rows::cdf(&mut u);
        let within = |u: f64| if u < chance { u / chance } else { (u - chance) / (1.0 - chance) };
        let mut fresh = Row::from_fn(|i| within(u[i]).clamp(1e-300, 1.0 - f64::EPSILON));
        rows::inverse_cdf(&mut fresh);
        normal.update(|i, x| if on[i] > 0.0 { fresh[i] + size * f64::from(u[i] < chance) } else { x });
    }

    /// Adds the log of its density over that of the normal around `mean`, at `z`.
    pub(super) fn add_log_ratio(&self, ratio: &mut Row, z: &Row, mean: f64) {
        let Self { size, chance, .. } = *self;
        ratio.update(
            #[inline(always)]
            |i, x| x + lane::ln(chance.mul_add(lane::exp_saturating(size * (z[i] - mean - 0.5 * size)), 1.0 - chance)),
        );
    }
}

/// The routes that cover what lies between and beside `modes`, best first; none in so few dimensions that the modes do.
pub(super) fn routes(modes: &[Saddle]) -> Vec<Saddle> {
    let (shares, factors) = (Blend::prior(modes), modes[0].factors.len());
    let mut mean = vec![0.0; factors];
    modes.iter().zip(&shares).for_each(|(mode, &share)| vector::add_scaled(&mut mean, share, &mode.factors));
    let scatter: f64 =
        modes.iter().zip(&shares).map(|(mode, share)| share * vector::distance(&mode.factors, &mean).powi(2)).sum();
    if factors < 2 || (factors < 4 && scatter < 1.0) {
        return Vec::new();
    }
    let mut wide = modes[0].clone();
    let mut jumping = wide.clone();
    (wide.factors, wide.width) = (mean.clone(), (1.0 + 1.3 * scatter / factors as f64).sqrt());
    jumping.factors = mean;
    for factor in 0..factors {
        let mut values: Vec<f64> = modes.iter().map(|mode| mode.factors[factor]).collect();
        values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        let usual = values[values.len() / 4];
        let far = || modes.iter().zip(&shares).filter(|(mode, _)| (mode.factors[factor] - usual).abs() > LEAST_JUMP);
        let chance: f64 = far().map(|(_, share)| share).sum();
        if chance > 0.0 {
            let size = far().map(|(mode, share)| share * (mode.factors[factor] - usual)).sum::<f64>() / chance;
            jumping.factors[factor] = usual;
            jumping.jumps.push(Jump { factor, size, chance });
        }
    }
    // The modes that were found are a small sample of the combinations, so the chances are drawn toward their mean.
    let typical = jumping.jumps.iter().map(|jump| jump.chance).sum::<f64>() / jumping.jumps.len().max(1) as f64;
    jumping.jumps.iter_mut().for_each(|jump| jump.chance = jump.chance.midpoint(typical).min(0.9));
    if jumping.jumps.len() < 3 { vec![wide] } else { vec![jumping, wide] }
}

/// One step of cross-entropy toward a `sample` of factors, whose weights add up to 1 and count as `effective` points.
pub(super) fn refit(route: &mut Saddle, sample: &[(Vec<f64>, f64)], effective: f64) {
    let factors = route.factors.len();
    let mut moves = vec![0.0; factors];
    sample.iter().for_each(|(z, weight)| vector::add_scaled(&mut moves, *weight, z));
    vector::add_scaled(&mut moves, -1.0, &route.factors);
    // Each jump is seen too seldom to fit alone, so all move together: their number, and both means.
    let [mut jumped, mut beyond, mut stayed, mut beside] = [0.0; 4];
    for jump in &route.jumps {
        for (z, weight) in sample {
            let x = z[jump.factor] - route.factors[jump.factor];
            let odds_against = (1.0 - jump.chance) / jump.chance * (-jump.size * (x - 0.5 * jump.size)).exp();
            let (did, side) = (weight / (1.0 + odds_against), jump.size.signum());
            (jumped, beyond) = (jumped + did, beyond + did * side * (x - jump.size));
            (stayed, beside) = (stayed + weight - did, beside + (weight - did) * side * x);
        }
    }
    let growth = (jumped / route.jumps.iter().map(|jump| jump.chance).sum::<f64>()).clamp(0.3, 3.0);
    let (beyond, beside) = (beyond / (jumped + 0.1), beside / (stayed + 0.1));
    for jump in &mut route.jumps {
        let side = jump.size.signum();
        route.factors[jump.factor] += side * beside;
        moves[jump.factor] = 0.0;
        (jump.size, jump.chance) =
            (side * (jump.size.abs() + beyond - beside).max(1.0), (growth * jump.chance).min(0.9));
    }
    // A move within the noise of the sample is mostly left out, but for what all such moves have in common.
    let noise = 4.0 * route.width * route.width / effective;
    let kept = |x: f64| x * x * x / (x * x + noise);
    let common = moves.iter().map(|&x| x - kept(x)).sum::<f64>() / factors as f64;
    route.factors.iter_mut().zip(moves).for_each(|(mean, x)| *mean += kept(x) + common);
    if route.jumps.is_empty() {
        let variance: f64 = sample.iter().map(|(z, weight)| weight * vector::distance(z, &route.factors).powi(2)).sum();
        route.width = (variance / factors as f64).max(1.0).sqrt() * (1.0 + 0.2 / (factors as f64).sqrt());
    }
}
