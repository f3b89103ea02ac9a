//! The delta-gamma approximation of the loss, and its exponential twist (Glasserman, Heidelberger and Shahabuddin,
//! "Variance reduction techniques for estimating value-at-risk", 2000, and "Portfolio value-at-risk with heavy-tailed
//! risk factors", 2002).
//!
//! Along the eigenvectors of its Hessian, the loss is about a + Σ(bⱼxⱼ + λⱼxⱼ²), with xⱼ = zⱼ/s and s² = χ²/ν, or
//! s = 1 for normal moves. It exceeds a + x where Q = Σ(bⱼzⱼs + λⱼzⱼ²) − xs² is positive. With
//! α = −θx + ½Σθ²bⱼ²/(1 − 2θλⱼ), Q's cumulant function is ψ(θ) = −(ν/2)·ln(1 − 2α/ν) − ½Σ ln(1 − 2θλⱼ), whose first
//! term is α for normal moves. Twisting by exp(θQ − ψ) divides the χ² by 1 − 2α/ν, and given that makes each zⱼ normal
//! with variance 1/(1 − 2θλⱼ) and mean θbⱼs times that.

use is_core::{LANES, Row, Scratch};
use is_math::complex::{self, Complex};
use is_math::{normal, root, sort, symmetric, vector};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::loss::Loss;

/// A twist is sought up to this many reciprocals of the loss's standard deviation.
const MAX_TWIST: f64 = 1e3;

/// One eigenvector with its b and λ.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Direction {
    pub(crate) axis: Vec<f64>,
    pub(crate) slope: f64,
    pub(crate) curvature: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Quadratic {
    /// Those that carry most of the variance first.
    pub(crate) directions: Vec<Direction>,
    /// 1/ν, or 0 for normal moves.
    pub(crate) heaviness: f64,
}

/// A θ, with the x for which Q then has the mean 0.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Twist {
    pub(crate) theta: f64,
    pub(crate) threshold: f64,
    pub(crate) psi: f64,
    /// The mean of s² under it, 1/(1 − 2α/ν).
    pub(crate) squared_scale: f64,
}

impl Twist {
    /// The original law.
    pub(crate) const NONE: Self = Self { theta: 0.0, threshold: 0.0, psi: 0.0, squared_scale: 1.0 };
}

impl Direction {
    /// The variance of its z under a twist by `theta`.
    pub(crate) fn variance(&self, theta: f64) -> f64 {
        (1.0 - 2.0 * theta * self.curvature).recip()
    }
}

impl Quadratic {
    /// The approximation by central differences over `bump` standard deviations of each factor.
    pub(crate) fn of(loss: &Loss, bump: f64) -> Self {
        let (size, mut factors) = (loss.factors.dimension(), Scratch::zeros(loss.factors.sizes.len()));
        let (mut gradient, mut hessian) = (vec![0.0; size], vec![0.0; size * size]);
        for term in &loss.terms {
            let own = term.factors();
            // A step up and a step down, in each factor and in each pair of them; then the origin.
            let pairs: Vec<(usize, usize)> = (0..own.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
            let (mut values, mut origin) = (Vec::new(), 0.0);
            for chunk in pairs.chunks(LANES / 2 - 1) {
                for (lane, &(i, j)) in chunk.iter().enumerate() {
                    [i, j].iter().for_each(|&k| factors[own[k]][2 * lane..][..2].copy_from_slice(&[bump, -bump]));
                }
                let found = term.evaluate(&factors);
                values.extend_from_slice(&found.as_chunks::<2>().0[..chunk.len()]);
                origin = found[LANES - 1];
                own.iter().for_each(|&factor| factors[factor] = Row::ZERO);
            }
            let steps = |i: usize, j: usize| values[i * (i + 1) / 2 + j];
            let bend = |i: usize, j: usize| (steps(i, j)[0] + steps(i, j)[1] - 2.0 * origin) / (bump * bump);
            let loadings: Vec<Vec<f64>> = own.iter().map(|&factor| loss.factors.loadings(factor)).collect();
            for (i, left) in loadings.iter().enumerate() {
                vector::add_scaled(&mut gradient, (steps(i, i)[0] - steps(i, i)[1]) / (2.0 * bump), left);
                let mut right = vec![0.0; size];
                for (j, loadings) in loadings.iter().enumerate() {
                    let cross = 0.5 * (bend(i.max(j), i.min(j)) - bend(i, i) - bend(j, j));
                    vector::add_scaled(&mut right, if i == j { bend(i, i) } else { cross }, loadings);
                }
                hessian.chunks_mut(size).zip(left).for_each(|(row, &a)| vector::add_scaled(row, a, &right));
            }
        }
        let direction = |(value, axis): (f64, Vec<f64>)| {
            let slope = vector::dot(&gradient, &axis);
            Direction { axis, slope, curvature: 0.5 * value }
        };
        let mut directions: Vec<_> =
            symmetric::eigenpairs(DMatrix::from_vec(size, size, hessian)).into_iter().map(direction).collect();
        sort::descending(&mut directions, |it| it.slope * it.slope + 2.0 * it.curvature * it.curvature);
        Self { directions, heaviness: loss.factors.law().map_or(0.0, |law| law.dof().recip()) }
    }

    fn sum(&self, term: impl Fn(&Direction) -> f64) -> f64 {
        self.directions.iter().map(term).sum()
    }

    /// ψ at a complex `theta`, for the threshold x.
    pub(crate) fn psi(&self, theta: Complex, threshold: f64) -> Complex {
        let (mut alpha, mut logs) = (-theta * threshold, Complex::new(0.0, 0.0));
        for Direction { slope, curvature, .. } in &self.directions {
            let precision = 1.0 - theta * (2.0 * curvature);
            (alpha, logs) =
                (alpha + theta * theta * (0.5 * slope * slope) / precision, logs + complex::ln_1p(precision - 1.0));
        }
        let mixed = || complex::ln_1p(alpha * (-2.0 * self.heaviness)) * (-0.5 / self.heaviness);
        (if self.heaviness > 0.0 { mixed() } else { alpha }) - logs * 0.5
    }

    /// The twist by `theta`, unless ψ is infinite there. ψ′(θ) = 0 is linear in x.
    fn twist(&self, theta: f64) -> Option<Twist> {
        let shift = self.sum(|it| 0.5 * (theta * it.slope).powi(2) * it.variance(theta));
        let rise = self.sum(|it| theta * (it.slope * it.variance(theta)).powi(2) * (1.0 - theta * it.curvature));
        let bend = self.sum(|it| it.curvature * it.variance(theta));
        let room = 1.0 - 2.0 * self.heaviness * theta * bend;
        let threshold = (rise + bend * (1.0 - 2.0 * self.heaviness * shift)) / room;
        let squared_scale = (1.0 - 2.0 * self.heaviness * (shift - theta * threshold)).recip();
        let is_finite = room > 0.0 && squared_scale > 0.0 && self.directions.iter().all(|it| it.variance(theta) > 0.0);
        is_finite.then(|| Twist { theta, threshold, psi: self.psi(theta.into(), threshold).re, squared_scale })
    }

    /// The twist toward the loss that is exceeded with about the probability `mass`, taken to be Φ(−√(−2ψ)).
    pub(crate) fn twist_for(&self, mass: f64) -> Twist {
        let deviation = self.sum(|it| it.slope * it.slope + 2.0 * it.curvature * it.curvature).sqrt();
        let (most, rate) = (MAX_TWIST / deviation, 0.5 * normal::inverse_cdf(mass).powi(2));
        let is_short = |theta: f64| self.twist(theta).is_some_and(|twist| -twist.psi < rate);
        let theta = if most.is_finite() { root::bisect(is_short, 0.0, most) } else { 0.0 };
        self.twist(theta).unwrap_or(Twist::NONE)
    }
}
