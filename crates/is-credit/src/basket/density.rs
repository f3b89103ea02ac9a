//! A basket default swap on one factor, without sampling.
//!
//! Given the factor, the nth default is name i's at time t with density fᵢ(t)·P(exactly n − 1 others by t). One
//! recursion over the names gives the sum of these, and their mean recovery. The factor is integrated by the
//! trapezoidal rule, and time by Gauss–Legendre rules in (t/T)^¼, which smooths the power of t with which the density
//! starts.

use is_core::{Row, Scratch};
use is_math::binomial::TINY;
use is_math::quadrature::{Adaptive, Integral, smooth_normal_mean};
use is_math::{LANES, lane, normal, rows, sort, vectorized};

use super::factors;
use super::terms::Basket;
use crate::integrands::{Known, SMALLEST};

/// The most names × states × periods, which keeps it within a second.
const MAX_WORK: usize = 1 << 19;
/// With a χ² to integrate too: what each of those is worth against the presumed work of sampling, and the most work
/// in that unit, which is some seconds.
const PLANE_WORK: (f64, f64) = (10_000.0, 4e8);
/// Beyond this loading the density is too peaked in the factor.
const MAX_LOADING: f64 = 0.98;
/// The bound on the error of the coarser rule in time; the finer one is over ten times as accurate.
const TOLERANCE: f64 = 1e-8;
/// The nodes of the coarser rule, and the halvings after which the density is taken not to be smooth.
const NODES: usize = 6;
const MAX_SPLITS: usize = 60;
/// A name's work at one time, apart from the states of the count.
const NAME_WORK: usize = 8;
/// Time is the maturity times u to this power, which smooths the density at 0.
const POWER: i32 = 4;
/// Each early panel ends this many times sooner than the next.
const SHRINKING: f64 = 4.0;
/// The precision that is reported. The tolerance bounds the error of a coarser rule than the one whose value is kept.
const PRECISION: f64 = 0.1 * TOLERANCE;

/// The swap's values, unless it has several factors or the rules do not converge.
pub(crate) fn exact(basket: &Basket, ceiling: f64, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    let (terms, maturity) = (&basket.terms, basket.terms.maturity());
    let mut ends: Vec<f64> =
        basket.names.breaks().filter(|&t| t < maturity).chain(terms.dates.iter().copied()).collect();
    sort::numbers(&mut ends);
    ends.dedup();
    let work = basket.size() * (NAME_WORK + terms.n.min(basket.size() + 1 - terms.n)) * ends.len();
    let is_within_reach = |loadings: &Vec<f64>| {
        let is_quick = normals(basket, loadings) < 2 || work as f64 * PLANE_WORK.0 <= ceiling.min(PLANE_WORK.1);
        work <= MAX_WORK && is_quick && loadings.iter().all(|a| a.abs() <= MAX_LOADING)
    };
    let (None, Some(loadings)) = (basket.if_worthless(), factors::single(basket).filter(is_within_reach)) else {
        return basket.if_worthless();
    };
    // Panels shrink toward the time at which the first default becomes likely, so no peak falls between nodes.
    let earliest = 0.5 / basket.names.hazards.iter().sum::<f64>();
    let early =
        std::iter::successors(Some(maturity / SHRINKING), |t| Some(t / SHRINKING)).take_while(|&t| t > earliest);
    let mut cuts: Vec<f64> =
        early.chain(ends).chain([0.0]).map(|t| (t / maturity).powf(f64::from(POWER).recip())).collect();
    sort::numbers(&mut cuts);
    cuts.dedup();
    // Each output, and then the probability.
    let (rule, offsets) =
        (Adaptive::smooth(NODES, TOLERANCE).with_max_splits(MAX_SPLITS), vec![0.0; terms.outputs + 1]);
    let integrals = rule.integrate_all(&cuts, &offsets, |points, values| {
        for (u, values) in points.iter().zip(values.chunks_mut(offsets.len())) {
            let (time, mut paid) = (maturity * u.powi(POWER), Scratch::zeros(offsets.len()));
            let [density, recovered] = density(basket, &loadings, time, tick).ok_or(())?;
            let mass = density * f64::from(POWER) * maturity * u.powi(POWER - 1);
            terms.pay(time, if density > 0.0 { recovered / density } else { 0.0 }, mass, &mut paid, 0);
            paid[terms.outputs][0] = mass;
            values.iter_mut().zip(paid.iter()).for_each(|(value, row)| *value = row[0]);
        }
        Ok::<_, ()>(())
    });
    let converged = |found: &Integral| (found.error <= TOLERANCE * found.value.abs()).then_some(found.value);
    let mut values: Vec<f64> = integrals.ok()?.iter().map(converged).collect::<Option<_>>()?;
    (values.pop()? > SMALLEST).then_some(Known { values, precision: PRECISION })
}

/// The normals that the names have in common: the factor if any loads on it, and then the χ² of a t copula.
fn normals(basket: &Basket, loadings: &[f64]) -> usize {
    usize::from(loadings.iter().any(|&a| a != 0.0)) + usize::from(!basket.names.copula().is_gaussian())
}

/// The density of the nth default at `time`, and that times its mean recovery.
fn density(basket: &Basket, loadings: &[f64], time: f64, tick: &dyn Fn() -> Option<()>) -> Option<[f64; 2]> {
    let copula = basket.names.copula();
    // Each name's quantile q, and ln(q′/√(2π)).
    let threshold = |name: usize| {
        let (rate, integral) = basket.names.hazard(name, time);
        let score = match basket.names.probability(name, time) {
            pd @ ..0.5 => normal::inverse_cdf(pd.max(f64::MIN_POSITIVE)),
            _ => -normal::inverse_cdf((-integral).exp().max(f64::MIN_POSITIVE)),
        };
        let quantile = copula.law().map_or(score, |law| law.at_score(score));
        let rarity = copula.law().map_or(0.5 * score * score, |law| -law.ln_pdf(quantile) - normal::LN_SQRT_2PI);
        (quantile, rate.ln() - integral + rarity)
    };
    let (n, size, thresholds) = (basket.terms.n, basket.size(), (0..basket.size()).map(threshold).collect::<Vec<_>>());
    smooth_normal_mean(normals(basket, loadings), &mut |z| {
        let mixing = copula.scale(z);
        let mut log_mixing = mixing;
        rows::ln(&mut log_mixing);
        tick()?;
        // For k defaults by `time`: their probability, the density of one more just then, and that times its recovery.
        let (mut states, z) = (Scratch::zeros(3 * (n + 1)), z.first().copied().unwrap_or_default());
        states[3] = Row::splat(1.0);
        let ([mut p, mut q, mut f], mut previous) = ([Row::ZERO; 3], None);
        for (name, &(quantile, rise)) in thresholds.iter().enumerate() {
            let (a, recovery) = (loadings[name], basket.terms.recoveries[name]);
            if previous.replace((a, quantile, rise)) != Some((a, quantile, rise)) {
                let scale = (1.0 - a * a).sqrt().recip();
                let level = rise + scale.ln();
                vectorized! {
                    for i in 0..LANES {
                        let score = scale * a.mul_add(z[i], quantile * mixing[i]);
                        let tail = lane::cdf(-score.abs());
                        (p[i], q[i]) = if score < 0.0 { (tail, 1.0 - tail) } else { (1.0 - tail, tail) };
                        f[i] = lane::exp((-0.5 * score).mul_add(score, level + log_mixing[i]));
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
        Some([states[3 * n + 1], states[3 * n + 2]])
    })
}
