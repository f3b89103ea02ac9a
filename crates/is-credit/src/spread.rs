//! Routes for a loss that many combinations of factors can cause, such as any three bad sectors of twenty.
//!
//! A search finds only some of the combinations. Two laws that start from those cover the rest: one in which each
//! factor jumps by itself, and a wide normal.

use is_math::sort;

use super::blend::Blend;
use super::jump::Jump;
use super::saddle::Saddle;
use is_math::vector;

/// A factor jumps if some mode has it this far from its usual value.
const LEAST_JUMP: f64 = 1.5;
/// Fewer jumping factors than this have so few combinations that the modes cover them.
const FEWEST_JUMPS: usize = 3;
/// A factor must stay put on some paths, or its weights there are unbounded.
const MAX_CHANCE: f64 = 0.9;
/// In up to this many dimensions, modes within a unit of variance of each other leave nothing between them.
const FEW_FACTORS: usize = 3;
/// The wide normal's extra variance over that of the modes, which are a small sample.
const WIDENING: f64 = 1.3;
/// The least and the most by which one noisy step may multiply the number of jumps.
const LEAST_GROWTH: f64 = 0.3;
const MAX_GROWTH: f64 = 3.0;
/// The weight of no change in the fit of the jumps' means, for when hardly any path jumps.
const INERTIA: f64 = 0.1;
/// A refitted width gains this, over the root of the dimension, since too narrow costs more than too wide.
const MARGIN: f64 = 0.2;
/// A factor's usual value is one part in this many up its sizes over the modes, since many of them may move it.
const USUAL_RANK: usize = 4;
/// A move is mostly kept once its square is this many variances: two standard errors.
const SIGNIFICANT: f64 = 4.0;

/// The routes that cover what lies between and beside `modes`, best first; none in so few dimensions that the modes do.
pub(super) fn routes(modes: &[Saddle]) -> Vec<Saddle> {
    let (shares, factors) = (Blend::prior(modes), modes[0].factors.len());
    let mut mean = vec![0.0; factors];
    modes.iter().zip(&shares).for_each(|(mode, &share)| vector::add_scaled(&mut mean, share, &mode.factors));
    let scatter: f64 =
        modes.iter().zip(&shares).map(|(mode, share)| share * vector::distance(&mode.factors, &mean).powi(2)).sum();
    if factors < 2 || (factors <= FEW_FACTORS && scatter < 1.0) {
        return Vec::new();
    }
    let mut wide = modes[0].clone();
    let mut jumping = wide.clone();
    (wide.factors, wide.width) = (mean.clone(), (1.0 + WIDENING * scatter / factors as f64).sqrt());
    jumping.factors = mean;
    for factor in 0..factors {
        let mut values: Vec<f64> = modes.iter().map(|mode| mode.factors[factor]).collect();
        sort::ascending(&mut values, |value| value.abs());
        let usual = values[values.len() / USUAL_RANK];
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
    jumping.jumps.iter_mut().for_each(|jump| jump.chance = jump.chance.midpoint(typical).min(MAX_CHANCE));
    if jumping.jumps.len() < FEWEST_JUMPS { vec![wide] } else { vec![jumping, wide] }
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
    let growth = (jumped / route.jumps.iter().map(|jump| jump.chance).sum::<f64>()).clamp(LEAST_GROWTH, MAX_GROWTH);
    let (beyond, beside) = (beyond / (jumped + INERTIA), beside / (stayed + INERTIA));
    for jump in &mut route.jumps {
        let side = jump.size.signum();
        route.factors[jump.factor] += side * beside;
        moves[jump.factor] = 0.0;
        (jump.size, jump.chance) =
            (side * (jump.size.abs() + beyond - beside).max(1.0), (growth * jump.chance).min(MAX_CHANCE));
    }
    // A move within the noise of the sample is mostly left out, but for what all such moves have in common.
    let noise = SIGNIFICANT * route.width * route.width / effective;
    let kept = |x: f64| x * x * x / (x * x + noise);
    let common = moves.iter().map(|&x| x - kept(x)).sum::<f64>() / factors as f64;
    route.factors.iter_mut().zip(moves).for_each(|(mean, x)| *mean += kept(x) + common);
    if route.jumps.is_empty() {
        let variance: f64 = sample.iter().map(|(z, weight)| weight * vector::distance(z, &route.factors).powi(2)).sum();
        route.width = (variance / factors as f64).max(1.0).sqrt() * (1.0 + MARGIN / (factors as f64).sqrt());
    }
}
