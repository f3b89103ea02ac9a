//! Normals reached by a Brownian motion with a state-dependent drift: dX = u(t, X) dt + dB on [0, 1], with
//! log-weight −∫u·dB − ½∫|u|² dt. The drift is held over each of some equal steps, so the weight is exact.
//!
//! Only the span of the drifts needs those steps. The leading inputs give B(1), and the rest fill in the bridge to it.

use std::sync::Arc;

use is_core::{Integrand, LANES, Problem, Result, Row, Sampler, Scratch, check};
use is_math::{lane, rows, vector, vectorized};
use serde::{Deserialize, Serialize};

use crate::basis::Basis;
use crate::directions::are_orthonormal;
use crate::search::Mode;

is_core::register!(Sampler, Steered, "steered");

const MAX_STEPS: usize = 1000;
/// Added to a squared length, so that the origin has a direction of zero.
const TINY_SQUARE: f64 = 1e-200;
/// The floor of a term's logarithm, which keeps its products clear of slow subnormal numbers.
const LEAST_LOG_TERM: f64 = -100.0;
/// A coordinate of a point below this is rounding, and not worth a row of work.
const NO_COORDINATE: f64 = 1e-12;
/// The least δ of a saved sampler; the terms are divided by it.
const LEAST_DELTA: f64 = 1e-7;

/// Checks a strategy's `steps` option.
pub fn steps(count: usize) -> Result<usize> {
    check::count("steps", count, 1..=MAX_STEPS)
}

/// The sampler.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Steered {
    /// Orthonormal directions in the normals; X and u are in their coordinates.
    axes: Vec<Vec<f64>>,
    steps: usize,
    feedback: Feedback,
}

/// The drift u(t, x).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Feedback {
    /// Σ ρᵢzᵢ, with ρᵢ ∝ exp((hᵢ + zᵢ·x − t|zᵢ|²/2)/δ) for the points zᵢ and heights hᵢ.
    Softmax { delta: f64, heights: Vec<f64>, points: Vec<Vec<f64>> },
    /// |z|·x/|x|, and toward z at x = 0.
    Outward { nearest: Vec<f64> },
}

impl Steered {
    /// The drift that blends `modes`, whose points are normals in the span of `basis`.
    pub fn blending(basis: &Basis, modes: &[Mode], delta: f64, steps: usize) -> Self {
        let heights = modes.iter().map(|mode| mode.log_height - modes[0].log_height).collect();
        let points = modes.iter().map(|mode| basis.coordinates(&mode.point)).collect();
        Self { axes: basis.vectors(), steps, feedback: Feedback::Softmax { delta, heights, points } }
    }

    /// The drift away from the origin, as fast as takes it to `nearest` on time.
    pub fn outward(basis: &Basis, nearest: &[f64], steps: usize) -> Self {
        Self { axes: basis.vectors(), steps, feedback: Feedback::Outward { nearest: basis.coordinates(nearest) } }
    }

    fn dimension(&self) -> usize {
        self.axes.first().map_or(0, Vec::len)
    }

    fn points(&self) -> &[Vec<f64>] {
        match &self.feedback {
            Feedback::Softmax { points, .. } => points,
            Feedback::Outward { nearest } => std::slice::from_ref(nearest),
        }
    }

    /// Writes u(`time`, `state`) to `drift`. `terms` has a row for each point.
    fn steer(&self, time: f64, state: &[Row], terms: &mut [Row], drift: &mut [Row]) {
        match &self.feedback {
            Feedback::Outward { nearest } if time == 0.0 => {
                // No more than one standard deviation of the step, so that paths still set off in every direction.
                let lean = ((self.steps as f64).sqrt() / vector::norm(nearest)).min(1.0);
                drift.iter_mut().zip(nearest).for_each(|(row, &x)| *row = Row::splat(lean * x));
            }
            Feedback::Outward { nearest } => {
                let (mut gain, speed) = (rows::squared_norm(state), vector::norm(nearest));
                gain.update(|_, square| speed / (square + TINY_SQUARE).sqrt());
                drift.iter_mut().zip(state).for_each(|(row, x)| row.update(|i, _| gain[i] * x[i]));
            }
            Feedback::Softmax { delta, heights, points } => {
                let (mut largest, mut sum, sharpness) = (Row::splat(-f64::MAX), Row::ZERO, delta.recip());
                for ((term, point), height) in terms.iter_mut().zip(points).zip(heights) {
                    let (along, constant) = (rows::dot(point, state), height - 0.5 * time * vector::dot(point, point));
                    term.update(|i, _| sharpness * (along[i] + constant));
                    largest.update(|i, x| lane::max(x, term[i]));
                }
                drift.fill(Row::ZERO);
                vectorized! {
                    for (term, point) in terms.iter_mut().zip(points) {
                        for i in 0..LANES {
                            term[i] = lane::exp_saturating(lane::max(term[i] - largest[i], LEAST_LOG_TERM));
                            sum[i] += term[i];
                        }
                        for (row, &z) in drift.iter_mut().zip(point).filter(|(_, z)| z.abs() > NO_COORDINATE) {
                            for i in 0..LANES {
                                row[i] = z.mul_add(term[i], row[i]);
                            }
                        }
                    }
                }
                sum.update(|_, x| x.recip());
                drift.iter_mut().for_each(|row| row.update(|i, x| x * sum[i]));
            }
        }
    }
}

impl Sampler for Steered {
    fn inputs(&self) -> usize {
        self.steps.saturating_mul(self.axes.len()).saturating_add(self.dimension())
    }

    fn fill(&self, block: &mut [Row], log_weight: &mut Row, _part: usize) {
        let (size, length) = (self.axes.len(), (self.steps as f64).recip());
        let (normals, shocks) = block.split_at_mut(self.dimension());
        let mut scratch = Scratch::zeros(4 * size + self.points().len());
        let (state, rest) = scratch.split_at_mut(size);
        let (drift, rest) = rest.split_at_mut(size);
        let (pushed, rest) = rest.split_at_mut(size);
        let (common, terms) = rest.split_at_mut(size);
        // Each increment of B is its own shock plus a common part, which makes them add up to B(1).
        let root = length.sqrt();
        for (j, (row, axis)) in common.iter_mut().zip(&self.axes).enumerate() {
            row.add_scaled(length, &rows::dot(axis, normals));
            shocks[j..].iter().step_by(size).take(self.steps).for_each(|shock| row.add_scaled(-root * length, shock));
        }
        for (step, shocks) in shocks.chunks_exact(size).take(self.steps).enumerate() {
            self.steer(step as f64 * length, state, terms, drift);
            let mut cost = Row::ZERO;
            vectorized! {
                for j in 0..size {
                    let (x, pushed, u, shock, common) = (&mut state[j], &mut pushed[j], &drift[j], &shocks[j], &common[j]);
                    for i in 0..LANES {
                        let (noise, push) = (root.mul_add(shock[i], common[i]), length * u[i]);
                        cost[i] = u[i].mul_add(0.5_f64.mul_add(push, noise), cost[i]);
                        x[i] += noise + push;
                        pushed[i] += push;
                    }
                }
            }
            log_weight.add_scaled(-1.0, &cost);
        }
        for (axis, pushed) in self.axes.iter().zip(&*pushed) {
            normals.iter_mut().zip(axis).for_each(|(row, &u)| row.add_scaled(u, pushed));
        }
    }

    fn drift(&self) -> Option<Vec<f64>> {
        let mut drift = vec![0.0; self.dimension()];
        self.axes.iter().zip(self.points().first()?).for_each(|(axis, &x)| vector::add_scaled(&mut drift, x, axis));
        Some(drift)
    }

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let (axes, points) = (&self.axes, self.points());
        super::ensure_fits((1..=MAX_STEPS).contains(&self.steps) && problem.dimension() <= self.dimension())?;
        super::ensure_fits(!axes.is_empty() && are_orthonormal(axes, self.dimension()))?;
        super::ensure_fits(!points.is_empty() && points.iter().all(|point| point.len() == axes.len()))?;
        if let Feedback::Softmax { delta, heights, .. } = &self.feedback {
            super::ensure_fits(*delta > LEAST_DELTA && heights.len() == points.len())?;
        }
        Ok(Arc::new(problem.clone()))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        super::saved("steered", self)
    }
}
