//! The likeliest factors behind a large loss x: the minima of the rate |z|²/2 + θx − ψ(θ, z), where θ is the
//! [tilt](super::tilt) to x given z. This is Glasserman and Li's tail bound ("Importance sampling for portfolio credit
//! risk", 2005). Each lane runs its own search, by Gauss–Newton steps that are kept only if they lower the rate.

use is_core::credit::{Group, LoanBook};
use is_core::{FitContext, LANES, Result, Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::{lane, rows, vectorized};

use super::cumulants;
use super::jump::Jump;
use super::tilt::{Conditional, tilted};
use is_math::vector;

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
/// The step of a difference in a factor.
const BUMP: f64 = 1e-4;
/// How far along its ray a start is sought, and where it is put if the mean loss is still short there.
const RAY_LENGTH: f64 = 16.0;
const DEFAULT_DISTANCE: f64 = 3.0;
/// The standard deviations between the points at which a ray is searched for dips.
const DIP_SPACING: f64 = 0.125;
/// The halvings along a ray, which place a start to a sixteenth of a standard deviation.
const HALVINGS: u32 = 8;

/// A point of a search: factors z, the tilt θ to the `target` there, and the `rate`, about −ln of their probability.
#[derive(Clone, Debug, Default)]
pub struct Saddle {
    pub(super) target: f64,
    /// No single loss counts in the tilt for more than this, which keeps a few large names from setting the tilt.
    pub(super) cap: f64,
    pub factors: Vec<f64>,
    pub(super) theta: f64,
    pub rate: f64,
    /// The standard deviation of the tilted loss given the factors.
    pub(super) deviation: f64,
    /// The standard deviation of the factors in a route through it.
    pub(super) width: f64,
    /// Their smaller one along the shift alone, if any.
    pub(super) narrowing: Option<f64>,
    /// The jumps of the factors in that route.
    pub(super) jumps: Vec<Jump>,
    step: Vec<f64>,
    /// Whether a start is where it should be already, and not a direction.
    is_placed: bool,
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

/// ψ, ψ′ and ψ″ of one obligor of `group`; and for each threshold, the slopes of the group's ψ and ψ′ in a·Z.
fn cumulants_of(group: &Group, scores: &[Row], theta: &Row, cap: &Row) -> ([Row; 3], Scratch) {
    let (mut chances, mut slopes) = (Scratch::copy_of(scores), Scratch::new(2 * scores.len()));
    chances.iter_mut().for_each(|row| row.update(|_, score| lane::max(score, LEAST_SCORE)));
    chances.iter_mut().for_each(rows::cdf);
    let own = match group.ladder() {
        Some(ladder) => cumulants::of_ladder(ladder, &chances, theta, &cumulants::share(group, cap), &mut slopes),
        None => {
            let ([mut psi, mut mean, mut variance], p) = ([Row::ZERO; 3], &chances[0]);
            let (amount, [mut of_psi, mut of_mean]) = (group.loss, [Row::ZERO; 2]);
            vectorized! {
                for i in 0..LANES {
                    let loss = lane::min(amount, cap[i]);
                    let ((q, scaled), discount) = (tilted(p[i], theta[i] * loss), lane::exp_saturating(-theta[i] * loss));
                    (psi[i], mean[i], variance[i]) = (theta[i].mul_add(loss, lane::ln(scaled)), loss * q, loss * loss * q * (1.0 - q));
                    (of_psi[i], of_mean[i]) = ((1.0 - discount) / scaled, loss * (discount / scaled) / scaled);
                }
            }
            slopes.copy_from_slice(&[of_psi, of_mean]);
            [psi, mean, variance]
        }
    };
    for (pair, score) in slopes.chunks_mut(2).zip(scores) {
        let mut density = Row::from_fn(|i| -0.5 * lane::max(score[i], LEAST_SCORE).powi(2) - LN_SQRT_2PI);
        rows::exp(&mut density);
        pair.iter_mut().for_each(|slope| slope.update(|i, x| x * density[i] * (group.count / group.residual)));
    }
    (own, slopes)
}

/// Fills in the tilt, the rate and the next step of up to [`LANES`] points.
pub(super) fn evaluate(book: &LoanBook, points: &mut [Saddle]) {
    let z = block(points, &Row::splat(1.0));
    let (cap, mut theta) = (gather(points, |point| point.cap), gather(points, |point| point.theta));
    Conditional::new(book, &z).solve(&mut theta, &gather(points, |point| point.target), &cap, TILT_TOLERANCE);
    // ψ, its first two derivatives in θ, and the gradients in z of ψ and of the mean.
    let ([mut psi, mut mean, mut variance], mut slopes) = ([Row::ZERO; 3], Scratch::zeros(2 * z.len()));
    let (psi_gradient, mean_gradient) = slopes.split_at_mut(z.len());
    // How fast a t copula's scale moves with the last factor.
    let mixing = book
        .copula()
        .law()
        .zip(z.last())
        .map(|(law, w)| Row::from_fn(|i| (law.scale(w[i] + BUMP) - law.scale(w[i] - BUMP)) / (2.0 * BUMP)));
    book.threshold_scores(&z, |_, group, scores| {
        let (own, slopes) = cumulants_of(group, scores, &theta, &cap);
        [&mut psi, &mut mean, &mut variance]
            .into_iter()
            .zip(&own)
            .for_each(|(sum, own)| sum.add_scaled(group.count, own));
        for (pair, quantile) in slopes.chunks(2).zip(group.quantiles()) {
            for (gradient, slope) in [&mut *psi_gradient, &mut *mean_gradient].into_iter().zip(pair) {
                group.loadings.iter().for_each(|&(factor, loading)| gradient[factor].add_scaled(loading, slope));
                if let (Some(mixing), Some(last)) = (&mixing, gradient.last_mut()) {
                    last.update(|i, x| x + quantile * mixing[i] * slope[i]);
                }
            }
        }
    });
    for (i, point) in points.iter_mut().enumerate() {
        let (mut step, slope) = (vector::lane_of(psi_gradient, i), vector::lane_of(mean_gradient, i));
        vector::add_scaled(&mut step, -1.0, &point.factors);
        // The change of tilt that keeps the mean on target, or as far toward it as θ ≥ 0 allows.
        let miss = mean[i] * (point.target / mean[i]).ln() - vector::dot(&slope, &step);
        let change = (miss / (variance[i] + vector::dot(&slope, &slope))).max(-theta[i]);
        vector::add_scaled(&mut step, if change.is_finite() { change } else { 0.0 }, &slope);
        let bound = theta[i] * point.target - psi[i];
        let rate = 0.5 * vector::dot(&point.factors, &point.factors) + bound.max(0.0);
        // Where a probability underflows, the tilt that was solved for may be far too small or far too large.
        let is_over = theta[i] > 0.0 && (REACHED * mean[i] > point.target + variance[i].sqrt() || bound < -1.0);
        let is_off = mean[i] < REACHED * point.target || is_over;
        (point.theta, point.rate) = (theta[i], if is_off || rate.is_nan() { f64::INFINITY } else { rate });
        (point.deviation, point.step) = (variance[i].sqrt(), step);
    }
}

/// Moves each point, a unit direction, along its ray to where the mean loss is about its target.
fn approach(book: &LoanBook, points: &mut [Saddle]) {
    let (target, cap) = (gather(points, |point| point.target), gather(points, |point| point.cap));
    let mut high = Row::splat(RAY_LENGTH);
    for halving in 1..=HALVINGS {
        let middle = Row::from_fn(|i| high[i] - RAY_LENGTH / f64::from(1 << halving));
        let mut mean = Row::ZERO;
        book.threshold_chances(&block(points, &middle), |_, group, p| {
            let (count, loss) = (group.count, group.loss);
            let share = group.ladder().map(|ladder| ladder.mean_loss(p));
            let (share, scale) = share.as_ref().map_or_else(|| (&p[0], 1.0), |mean| (mean, loss.recip()));
            mean.update(|i, x| x + count * lane::min(loss, cap[i]) * share[i] * scale);
        });
        high.update(|i, x| if mean[i] >= target[i] { middle[i] } else { x });
    }
    for (point, &far) in points.iter_mut().zip(high.iter()).filter(|(point, _)| !point.is_placed) {
        point.factors = vector::scaled(if far < RAY_LENGTH { far } else { DEFAULT_DISTANCE }, &point.factors);
    }
}

/// Starts in each dip of the rate along the ray of `start`, if there are several. A cluster that defaults at once makes
/// a dip of its own, with the tilt doing the rest, which no slope from elsewhere leads to.
pub(crate) fn dips(book: &LoanBook, start: &Saddle) -> Vec<Saddle> {
    let at = |i: usize| Saddle {
        factors: vector::scaled(DIP_SPACING * i as f64, &start.factors),
        is_placed: true,
        ..start.clone()
    };
    let mut points: Vec<Saddle> = (0..LANES).map(at).collect();
    evaluate(book, &mut points);
    let is_dip = |i: &usize| (*i == 0 || points[*i].rate < points[i - 1].rate) && points[*i].rate < points[i + 1].rate;
    let dips: Vec<Saddle> = (0..LANES - 1).filter(is_dip).map(|i| points[i].clone()).collect();
    if dips.len() > 1 { dips } else { Vec::new() }
}

/// Takes each point from a unit direction to a local minimum of its rate, to steps shorter than `tolerance`.
pub(super) fn descend(book: &LoanBook, points: &mut [Saddle], tolerance: f64, context: &FitContext) -> Result<()> {
    for points in points.chunks_mut(LANES) {
        context.spend(0)?;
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
