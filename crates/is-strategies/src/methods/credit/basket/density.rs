//! A basket default swap on one factor, without sampling.
//!
//! Given the factor, the nth default is name i's at time t with density fᵢ(t)·P(exactly n − 1 others by t). One
//! recursion over the names gives the sum of these, and their mean recovery. The factor is integrated by the
//! [trapezoidal rule](crate::methods::credit::quadrature), and time by adaptive Gauss–Legendre rules in (t/T)^¼, which smooths
//! the power of t with which the density starts.

use std::num::NonZeroUsize;

use gauss_quad::GaussLegendre;
use is_core::{Result, Row, Scratch};
use is_math::{LANES, lane, normal, vectorized};

use super::{Basket, factors};
use crate::methods::credit::choice::SMALLEST;
use crate::methods::credit::integrands::Known;
use crate::methods::credit::quadrature;
use crate::methods::credit::recursion::TINY;

/// The most names × states × premium periods.
const MAX_WORK: usize = 1 << 19;
/// Beyond this loading the density is too peaked in the factor.
const MAX_LOADING: f64 = 0.98;
const MAX_SPLITS: usize = 60;
/// The bound on the error of the coarser rule; the finer one is far more accurate.
const TOLERANCE: f64 = 1e-8;

/// The swap's values, unless it has several factors or the rules do not converge.
pub(in crate::methods::credit) fn exact(basket: &Basket, tick: &dyn Fn() -> Result<()>) -> Result<Option<Known>> {
    let (terms, maturity) = (&basket.terms, basket.terms.maturity());
    let work = basket.size() * (8 + terms.n.min(basket.size() + 1 - terms.n)) * terms.dates.len();
    let is_within_reach = |loadings: &Vec<f64>| work <= MAX_WORK && loadings.iter().all(|a| a.abs() <= MAX_LOADING);
    let (None, Some(loadings)) = (basket.if_worthless(), factors::single(basket).filter(is_within_reach)) else {
        return Ok(basket.if_worthless());
    };
    let rules = [6, 9].map(|nodes| GaussLegendre::new(NonZeroUsize::new(nodes).unwrap_or(NonZeroUsize::MIN)));
    let panel = |from: f64, to: f64| {
        let mut sums = [vec![0.0; terms.outputs + 1], vec![0.0; terms.outputs + 1]];
        for (rule, sums) in rules.iter().zip(&mut sums) {
            for &(node, weight) in rule.as_node_weight_pairs() {
                let u = from.midpoint(to) + 0.5 * (to - from) * node;
                let Some([density, recovered]) = density(basket, &loadings, maturity * u.powi(4), tick)? else {
                    return Ok(None);
                };
                let (mut values, mass) =
                    (Scratch::new(terms.outputs), density * 2.0 * maturity * u.powi(3) * (to - from) * weight);
                terms.pay(
                    maturity * u.powi(4),
                    if density > 0.0 { recovered / density } else { 0.0 },
                    mass,
                    &mut values,
                    0,
                );
                sums.iter_mut().zip(values.iter().map(|row| row[0]).chain([mass])).for_each(|(sum, x)| *sum += x);
            }
        }
        let [coarse, sums] = sums;
        Ok::<_, is_core::Error>(Some(Panel { from, to, coarse, sums }))
    };
    // Panels shrink toward the time at which the first default becomes likely, so no peak falls between nodes.
    let earliest = 0.5 / basket.names.hazards.iter().sum::<f64>();
    let early = std::iter::successors(Some(maturity / 4.0), |t| Some(t / 4.0)).take_while(|&t| t > earliest);
    let mut ends: Vec<f64> =
        early.chain(terms.dates.iter().copied()).chain([0.0]).map(|t| (t / maturity).powf(0.25)).collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let (mut due, mut panels): (Vec<_>, Vec<Panel>) =
        (ends.windows(2).map(|pair| (pair[0], pair[1])).collect(), Vec::new());
    for _ in 0..MAX_SPLITS {
        for (from, to) in due.drain(..) {
            let Some(panel) = panel(from, to)? else { return Ok(None) };
            panels.push(panel);
        }
        let mut values: Vec<f64> =
            (0..=terms.outputs).map(|k| panels.iter().map(|panel| panel.sums[k]).sum()).collect();
        let errors: Vec<f64> = panels.iter().map(|panel| panel.error(&values)).collect();
        if errors.iter().sum::<f64>() <= TOLERANCE {
            let is_in_range = values.pop().is_some_and(|probability| probability > SMALLEST);
            return Ok(is_in_range.then_some(Known { values, precision: 0.1 * TOLERANCE }));
        }
        let Panel { from, to, .. } = panels.swap_remove(crate::fitting::vector::argmax(&errors));
        due = vec![(from, from.midpoint(to)), (from.midpoint(to), to)];
    }
    Ok(None)
}

/// A range of (t/T)^¼, with each output and then the probability by the two rules.
struct Panel {
    from: f64,
    to: f64,
    coarse: Vec<f64>,
    sums: Vec<f64>,
}

impl Panel {
    /// The largest difference between the rules, as a fraction of the total.
    fn error(&self, totals: &[f64]) -> f64 {
        // An output that is all rounding, as with full recovery, is held to the size of the probability.
        let floor = (1e-6 * totals[totals.len() - 1]).max(f64::MIN_POSITIVE);
        (0..totals.len())
            .map(|k| (self.sums[k] - self.coarse[k]).abs() / totals[k].abs().max(floor))
            .fold(0.0, f64::max)
    }
}

/// The density of the nth default at `time`, and that times its mean recovery.
fn density(basket: &Basket, loadings: &[f64], time: f64, tick: &dyn Fn() -> Result<()>) -> Result<Option<[f64; 2]>> {
    let quantile = |(name, hazard): (usize, &f64)| match basket.names.probability(name, time) {
        pd @ ..0.5 => normal::inverse_cdf(pd.max(f64::MIN_POSITIVE)),
        _ => -normal::inverse_cdf((-hazard * time).exp().max(f64::MIN_POSITIVE)),
    };
    let quantiles: Vec<f64> = basket.names.hazards.iter().enumerate().map(quantile).collect();
    let (n, size, factors) = (basket.terms.n, basket.size(), usize::from(loadings.iter().any(|&a| a != 0.0)));
    quadrature::expectation(factors, |z| {
        tick()?;
        // For k defaults by `time`: their probability, the density of one more just then, and that times its recovery.
        let (mut states, z) = (Scratch::zeros(3 * (n + 1)), z.first().copied().unwrap_or_default());
        states[3] = Row::splat(1.0);
        let ([mut p, mut q, mut f], mut previous) = ([Row::ZERO; 3], None);
        for (name, &hazard) in basket.names.hazards.iter().enumerate() {
            let (a, quantile, recovery) = (loadings[name], quantiles[name], basket.terms.recoveries[name]);
            if previous.replace((a, hazard)) != Some((a, hazard)) {
                let scale = (1.0 - a * a).sqrt().recip();
                let level = (hazard * scale).ln() - hazard * time + 0.5 * quantile * quantile;
                vectorized! {
                    for i in 0..LANES {
                        let score = scale * a.mul_add(z[i], quantile);
                        let tail = lane::cdf(-score.abs());
                        (p[i], q[i]) = if score < 0.0 { (tail, 1.0 - tail) } else { (1.0 - tail, tail) };
                        f[i] = lane::exp((-0.5 * score).mul_add(score, level));
                    }
                }
            }
            // Counts that can no longer reach n − 1 are left behind. The first three rows stay zero.
            for k in ((n - 1).saturating_sub(size - 1 - name)..n.min(name + 2)).rev() {
                let [below_p, below_d, below_r, here_p, here_d, here_r] = &mut states[3 * k..3 * k + 6] else {
                    continue;
                };
                let kept = |x: f64| if x < TINY { 0.0 } else { x };
                vectorized! {
                    for i in 0..LANES {
                        let now = f[i] * here_p[i];
                        here_r[i] = kept(recovery.mul_add(now, q[i].mul_add(here_r[i], p[i] * below_r[i])));
                        here_d[i] = kept(now + q[i].mul_add(here_d[i], p[i] * below_d[i]));
                        here_p[i] = kept(q[i].mul_add(here_p[i], p[i] * below_p[i]));
                    }
                }
            }
        }
        Ok([states[3 * n + 1], states[3 * n + 2]])
    })
}
