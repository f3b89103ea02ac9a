//! The likeliest factors behind a large loss x: the minima of the rate |z|²/2 + θx − ψ(θ, z), where θ is the
//! [tilt](super::tilt) to x given z. This is Glasserman and Li's tail bound ("Importance sampling for portfolio credit
//! risk", 2005). Each lane runs its own search, by Gauss–Newton steps that are kept only if they lower the rate.

use is_core::credit::LoanBook;
use is_core::{FitContext, LANES, Result, Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::{lane, vectorized};

use super::jump::Jump;
use super::tilt::{Conditional, tilted};
use crate::fitting::vector;

/// Tilts that move the loss by less than this many standard deviations count as equal.
pub(super) const SAME_TILT: f64 = 0.5;
/// A search that takes more steps than this is crawling along a flat valley.
const MAX_STEPS: usize = 80;
/// The longest step, in standard deviations.
const MAX_STRIDE: f64 = 2.0;
/// What is left of a step that did not lower the rate.
const RETREAT: f64 = 0.3;
/// The tilted mean is within this many standard deviations of the target, so that rates can be compared.
const TILT_TOLERANCE: f64 = 0.003;
/// A tilt that gives less than this share of the target could not reach it, and bounds nothing.
const REACHED: f64 = 0.9;
/// Scores stop here, which keeps a slope where the probability would underflow.
const LEAST_SCORE: f64 = -35.0;
/// How far along its ray a start is sought, and where it is put if the mean loss is still short there.
const RAY: (f64, f64) = (16.0, 3.0);

/// A point of a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Saddle {
    pub(super) target: f64,
    /// No loss counts for more than this, which keeps a few large names from setting the tilt.
    pub(super) cap: f64,
    pub(crate) factors: Vec<f64>,
    pub(super) theta: f64,
    pub(crate) rate: f64,
    /// The standard deviation of the tilted loss given the factors.
    pub(super) deviation: f64,
    /// The standard deviation of the factors in a route through it.
    pub(super) width: f64,
    /// The jumps of the factors in that route.
    pub(super) jumps: Vec<Jump>,
    step: Vec<f64>,
}

impl Saddle {
    /// A start at `factors`.
    pub(super) fn new(target: f64, cap: f64, factors: Vec<f64>) -> Self {
        Self { target, cap, factors, rate: f64::INFINITY, width: 1.0, ..Self::default() }
    }

    /// How far its tilt moves the loss, in standard deviations: the part that is not the factors' doing.
    pub(super) fn tilt_size(&self) -> f64 {
        self.theta * self.deviation
    }
}

fn gather(points: &[Saddle], field: impl Fn(&Saddle) -> f64) -> Row {
    let mut row = Row::ZERO;
    row.iter_mut().zip(points.iter().cycle()).for_each(|(x, point)| *x = field(point));
    row
}

fn block(points: &[Saddle], scale: &Row) -> Scratch {
    let mut z = Scratch::new(points[0].factors.len());
    for (k, row) in z.iter_mut().enumerate() {
        *row = gather(points, |point| point.factors[k]);
        row.update(|i, x| x * scale[i]);
    }
    z
}

/// Fills in the tilt, the rate and the next step of up to [`LANES`] points.
pub(super) fn evaluate(book: &LoanBook, points: &mut [Saddle]) {
    let z = block(points, &Row::splat(1.0));
    let (cap, mut theta) = (gather(points, |point| point.cap), gather(points, |point| point.theta));
    Conditional::new(book, &z).solve(&mut theta, &gather(points, |point| point.target), &cap, TILT_TOLERANCE);
    // ψ, its first two derivatives in θ, and the gradients in z of ψ and of the mean.
    let [mut psi, mut mean, mut variance, mut of_psi, mut of_mean] = [Row::ZERO; 5];
    let (mut psi_gradient, mut mean_gradient) = (Scratch::zeros(z.len()), Scratch::zeros(z.len()));
    book.scores(&z, |_, group, score| {
        let (count, loss, scale) = (group.count, group.loss, group.count / group.residual);
        vectorized! {
            for i in 0..LANES {
                let (score, loss) = (lane::max(score[i], LEAST_SCORE), lane::min(loss, cap[i]));
                let (q, scaled) = tilted(lane::cdf(score), theta[i] * loss);
                let slope = scale * lane::exp((-0.5 * score).mul_add(score, -LN_SQRT_2PI)) / scaled;
                let discount = lane::exp_saturating(-theta[i] * loss);
                psi[i] = count.mul_add(theta[i].mul_add(loss, lane::ln(scaled)), psi[i]);
                mean[i] = (count * loss).mul_add(q, mean[i]);
                variance[i] = (count * loss * loss).mul_add(q * (1.0 - q), variance[i]);
                (of_psi[i], of_mean[i]) = (slope * (1.0 - discount), slope * loss * (discount / scaled));
            }
        }
        for &(factor, loading) in group.loadings.iter() {
            psi_gradient[factor].add_scaled(loading, &of_psi);
            mean_gradient[factor].add_scaled(loading, &of_mean);
        }
    });
    for (i, point) in points.iter_mut().enumerate() {
        let (mut step, slope) = (vector::lane_of(&psi_gradient, i), vector::lane_of(&mean_gradient, i));
        vector::add_scaled(&mut step, -1.0, &point.factors);
        // The change of tilt that keeps the mean on target, or as far toward it as θ ≥ 0 allows.
        let miss = mean[i] * (point.target / mean[i]).ln() - vector::dot(&slope, &step);
        let change = (miss / (variance[i] + vector::dot(&slope, &slope))).max(-theta[i]);
        vector::add_scaled(&mut step, if change.is_finite() { change } else { 0.0 }, &slope);
        let rate = 0.5 * vector::dot(&point.factors, &point.factors) + (theta[i] * point.target - psi[i]).max(0.0);
        let is_short = mean[i] < REACHED * point.target;
        (point.theta, point.rate) = (theta[i], if is_short || rate.is_nan() { f64::INFINITY } else { rate });
        (point.deviation, point.step) = (variance[i].sqrt(), step);
    }
}

/// Moves each point, a unit direction, along its ray to where the mean loss is about its target.
fn approach(book: &LoanBook, points: &mut [Saddle]) {
    let (target, cap) = (gather(points, |point| point.target), gather(points, |point| point.cap));
    let mut high = Row::splat(RAY.0);
    for halving in 1..=8 {
        let middle = Row::from_fn(|i| high[i] - RAY.0 / f64::from(1 << halving));
        let mut mean = Row::ZERO;
        book.probabilities(&block(points, &middle), |_, group, p| {
            let (count, loss) = (group.count, group.loss);
            mean.update(|i, x| x + count * lane::min(loss, cap[i]) * p[i]);
        });
        high.update(|i, x| if mean[i] >= target[i] { middle[i] } else { x });
    }
    for (point, &far) in points.iter_mut().zip(high.iter()) {
        point.factors = vector::scaled(if far < RAY.0 { far } else { RAY.1 }, &point.factors);
    }
}

/// Takes each point from a unit direction to a local minimum of its rate, to steps shorter than `tolerance`.
pub(super) fn descend(book: &LoanBook, points: &mut [Saddle], tolerance: f64, context: &FitContext) -> Result<()> {
    for points in points.chunks_mut(LANES) {
        approach(book, points);
        evaluate(book, points);
        let mut boosts = vec![1.0_f64; points.len()];
        for _ in 0..MAX_STEPS {
            context.spend(LANES)?;
            let lengths: Vec<f64> = points.iter().map(|point| vector::norm(&point.step)).collect();
            let is_open = |i: &usize| lengths[*i].is_finite() && boosts[*i] * lengths[*i] > tolerance;
            let open: Vec<usize> = (0..points.len()).filter(is_open).collect();
            let mut trials: Vec<Saddle> = open.iter().map(|&i| points[i].clone()).collect();
            if trials.is_empty() {
                break;
            }
            for (trial, &i) in trials.iter_mut().zip(&open) {
                boosts[i] = boosts[i].min(MAX_STRIDE / lengths[i]);
                vector::add_scaled(&mut trial.factors, boosts[i], &points[i].step);
            }
            evaluate(book, &mut trials);
            for (trial, &i) in trials.into_iter().zip(&open) {
                if trial.rate < points[i].rate {
                    // Steps that barely shrink are too cautious.
                    let is_slow = vector::dot(&trial.step, &points[i].step) > 0.5 * lengths[i] * lengths[i];
                    boosts[i] = if is_slow { 2.0 * boosts[i] } else { (2.0 * boosts[i]).min(1.0) };
                    points[i] = trial;
                } else {
                    boosts[i] *= RETREAT;
                }
            }
        }
    }
    Ok(())
}
