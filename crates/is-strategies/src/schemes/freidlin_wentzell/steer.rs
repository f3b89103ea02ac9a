//! The payoff on steered paths, times their likelihood ratio Π exp(−θ·X − |θ|²/2), where θ is a step's shift.

use is_core::capability::{KnockIn, Mixing, Stepwise};
use is_core::{Integrand, LANES, Problem, Row, Scratch, Stream};
use is_math::{lane, rows, vector, vectorized};

use super::geodesic::TimeLeft;

/// The work of steering, in steps of a lognormal asset for each normal.
const COST: usize = 5;

pub(super) struct Steered {
    pub(super) problem: Problem,
    model: Stepwise,
    barrier: KnockIn,
    /// Each factor's loading in the normals of the price and of its variance.
    loadings: Vec<(f64, f64)>,
    correlation: f64,
    cap: f64,
    crude_deviation: Option<f64>,
}

impl Steered {
    /// `None` unless the problem offers a barrier and a view of its steps.
    pub(super) fn new(problem: Problem, cap: f64, crude_deviation: Option<f64>) -> Option<Self> {
        let (model, barrier) = (problem.capability::<Stepwise>()?.clone(), problem.capability::<KnockIn>()?.clone());
        let (price, variance) = match problem.capability::<Mixing>().map(|mixing| &mixing.loadings[..]) {
            Some([price, variance]) => (price.clone(), variance.clone()),
            _ => (vec![1.0], vec![0.0]),
        };
        let correlation = vector::dot(&price, &variance);
        let loadings = price.into_iter().zip(variance).collect();
        Some(Self { problem, model, barrier, loadings, correlation, cap, crude_deviation })
    }

    pub(super) fn steps(&self) -> usize {
        self.problem.layout().times.len()
    }

    /// Shifts `normals` step by step, and returns the likelihood ratio.
    pub(super) fn steer(&self, normals: &mut [Row]) -> Row {
        let (layout, maturity) = (self.problem.layout(), self.problem.schedule().horizon());
        let mut state = Scratch::splat(&self.model.start);
        let (mut log_weight, mut hit) = (Row::ZERO, Row::ZERO);
        let (mut now, mut limit, last) = (0.0, None, state.len() - 1);
        for (step, normals) in normals[layout.global..].chunks_mut(layout.factors).take(self.steps()).enumerate() {
            let (time, root) = (layout.times[step], layout.duration(step).sqrt());
            let (before, variance) = (state[0], state[last]);
            let [price, of_variance] = self.drift(now, maturity, &before, &variance, &hit);
            let (rho, mut scale) = (self.correlation, Row::ZERO);
            let size = |i: usize| {
                (price[i] * price[i] + of_variance[i] * (of_variance[i] + 2.0 * rho * price[i])).abs().sqrt()
            };
            let limit = *limit.get_or_insert_with(|| self.cap * (size(0) + 1.0 / maturity.sqrt()));
            scale.update(|i, _| root * lane::min(limit / size(i), 1.0));
            for (normal, &(a, b)) in normals.iter_mut().zip(&self.loadings) {
                vectorized! {
                    for i in 0..LANES {
                        let shift = scale[i] * (a * price[i] + b * of_variance[i]);
                        log_weight[i] -= shift * (normal[i] + 0.5 * shift);
                        normal[i] += shift;
                    }
                }
            }
            self.model.advance(step, normals, &mut state);
            self.note_crossings((now, &before), (time, &state[0]), &variance, &mut hit);
            now = time;
        }
        rows::exp(&mut log_weight);
        log_weight
    }

    /// The drifts of the price's and the variance's Brownian motions: each level's, by its share of the path's value.
    fn drift(&self, now: f64, maturity: f64, log_price: &Row, variance: &Row, hit: &Row) -> [Row; 2] {
        let outlook = TimeLeft::new(self.model.diffusion, self.correlation, maturity - now);
        let (mut drifts, mut value) = ([Row::ZERO; 2], *hit);
        for &level in &self.barrier.levels {
            let route = outlook.route(level, &Row::from_fn(|i| level.distance(now, log_price[i])), variance);
            vectorized! {
                for i in 0..LANES {
                    // The floor keeps a path heading for the barrier where the chance underflows.
                    let share = (1.0 - hit[i]) * lane::max(route.chance[i], 1e-280);
                    value[i] += share;
                    drifts[0][i] += share * route.price[i];
                    drifts[1][i] += share * route.variance[i];
                }
            }
        }
        drifts.iter_mut().for_each(|drift| drift.update(|i, sum| sum / value[i]));
        drifts
    }

    /// Adds one step, from a time and log-price to the next, to the probability `hit` that the barrier was reached.
    fn note_crossings(&self, from: (f64, &Row), to: (f64, &Row), variance: &Row, hit: &mut Row) {
        let KnockIn { levels, dates, bridged, .. } = &self.barrier;
        if dates.as_ref().is_some_and(|dates| dates.binary_search_by(|date| date.total_cmp(&to.0)).is_err()) {
            return;
        }
        let duration = if *bridged { to.0 - from.0 } else { 0.0 };
        for &level in levels {
            hit.update(
                #[inline(always)]
                |i, hit| {
                    let (start, end) = (level.distance(from.0, from.1[i]), level.distance(to.0, to.1[i]));
                    let exponent = -2.0 * (start * end / (variance[i] * duration)).abs();
                    let inside = if exponent > -600.0 { lane::exp_saturating(exponent) } else { 0.0 };
                    if end > 0.0 { hit + (1.0 - hit) * inside } else { 1.0 }
                },
            );
        }
    }
}

impl Integrand for Steered {
    fn dimension(&self) -> usize {
        self.problem.dimension()
    }

    fn outputs(&self) -> usize {
        self.problem.outputs()
    }

    fn evaluate(&self, normals: &[Row], noise: &mut Stream, values: &mut [Row]) {
        let mut normals = Scratch::copy_of(normals);
        let weight = self.steer(&mut normals);
        self.problem.evaluate(&normals, noise, values);
        values.iter_mut().for_each(|row| row.update(|i, value| value * weight[i]));
    }

    fn cost(&self) -> usize {
        COST * self.dimension()
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation.unwrap_or(0.0))
    }
}
