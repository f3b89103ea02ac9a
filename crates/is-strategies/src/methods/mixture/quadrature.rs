//! The integral over the one normal that is left, by adaptive quadrature.
//!
//! Each panel takes the Clenshaw–Curtis rules of 9 and of 5 points. Both use the panel's ends, so no jump or kink can
//! hide beside an end, and their difference bounds the error. The worst panel is split in seven: one block.

use std::f64::consts::{PI, SQRT_2};

use is_core::{Integrand, LANES, Row, Scratch, Stream};
use is_math::normal::LN_SQRT_2PI;
use is_math::rows;
use serde::{Deserialize, Serialize};

use crate::fitting::vector;

const NODES: usize = 9;
const PANELS: usize = LANES / NODES;
/// φ underflows beyond this.
const REACH: i32 = 38;
const MAX_BLOCKS: usize = 300;
/// The relative error that it aims at, and the most that it accepts.
const AIM: f64 = 1e-10;
const ACCEPTABLE: f64 = 1e-7;
/// The weights on [−1, 1] of the first five of the nodes cos(kπ/8), in the two rules.
const FINE: [f64; 5] =
    [1.0 / 63.0, (80.0 - 24.0 * SQRT_2) / 315.0, 88.0 / 315.0, (80.0 + 24.0 * SQRT_2) / 315.0, 124.0 / 315.0];
const COARSE: [f64; 5] = [1.0 / 15.0, 0.0, 8.0 / 15.0, 0.0, 12.0 / 15.0];

/// The line to integrate over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Axis {
    /// A unit vector in the problem's normals.
    pub(super) direction: Vec<f64>,
    /// Positions known to pay, so that a narrow region is not stepped over.
    pub(super) marks: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Panel {
    ends: [f64; 2],
    value: f64,
    error: f64,
    /// The integral of f²·φ.
    square: f64,
}

/// An integrand that has nothing left to sample.
pub(super) struct Quadrature {
    value: f64,
    precision: f64,
    crude_deviation: f64,
}

impl Quadrature {
    /// The mean of `integrand`, which varies along `axis` only; `None` if the rules do not converge.
    pub(super) fn new(integrand: &dyn Integrand, axis: &Axis) -> Option<Self> {
        if axis.direction.len() != integrand.dimension() || integrand.outputs() > 1 {
            return None;
        }
        let marks = axis.marks.iter().copied().filter(|mark| mark.abs() < f64::from(REACH));
        let mut cuts: Vec<f64> = (-REACH..=REACH).map(f64::from).chain(marks).collect();
        cuts.sort_by(f64::total_cmp);
        let mut panels = Vec::new();
        (0..cuts.len() - 1).step_by(PANELS).for_each(|at| measure(integrand, axis, &cuts[at..], &mut panels));
        let beyond = panels[0].value.abs() + panels[panels.len() - 1].value.abs();
        let sum = |panels: &[Panel], part: fn(&Panel) -> f64| panels.iter().map(part).sum::<f64>();
        for _ in 0..MAX_BLOCKS {
            if sum(&panels, |panel| panel.error) <= AIM * sum(&panels, |panel| panel.value.abs()) {
                break;
            }
            let worst = vector::argmax(&panels.iter().map(|panel| panel.error).collect::<Vec<_>>());
            let [from, to] = panels.swap_remove(worst).ends;
            let cut = |k: usize| if k == PANELS { to } else { from + (to - from) * k as f64 / PANELS as f64 };
            measure(integrand, axis, &std::array::from_fn::<_, { PANELS + 1 }, _>(cut), &mut panels);
        }
        let value = sum(&panels, |panel| panel.value);
        let precision = (sum(&panels, |panel| panel.error) + beyond) / value.abs() + integrand.precision() + 1e-13;
        let own_deviation = || (sum(&panels, |panel| panel.square) - value * value).clamp(0.0, f64::MAX).sqrt();
        let crude_deviation = integrand.crude_deviation(value).unwrap_or_else(own_deviation);
        (precision < ACCEPTABLE).then_some(Self { value, precision, crude_deviation })
    }
}

/// Adds the panels between the first few of `cuts`.
fn measure(integrand: &dyn Integrand, axis: &Axis, cuts: &[f64], panels: &mut Vec<Panel>) {
    let spans = || cuts.windows(2).take(PANELS);
    let mut positions = Row::ZERO;
    for (lanes, span) in positions.chunks_exact_mut(NODES).zip(spans()) {
        for (k, position) in lanes.iter_mut().enumerate() {
            *position = span[0] + (span[1] - span[0]) * 0.5 * (1.0 - (PI * k as f64 / 8.0).cos());
        }
    }
    let mut normals = Scratch::zeros(axis.direction.len());
    normals.iter_mut().zip(&axis.direction).for_each(|(row, &u)| row.add_scaled(u, &positions));
    let (mut values, mut density) = ([Row::ZERO], Row::from_fn(|i| -0.5 * positions[i] * positions[i] - LN_SQRT_2PI));
    integrand.evaluate(&normals, &mut Stream::new(0, "quadrature", 0), &mut values);
    rows::exp(&mut density);
    for (index, span) in spans().enumerate() {
        let rule = |weights: &[f64; 5], power: i32| {
            let term = |k: usize| (values[0][index * NODES + k], density[index * NODES + k] * weights[k.min(8 - k)]);
            0.5 * (span[1] - span[0])
                * (0..NODES).map(term).map(|(f, weight)| weight * f * f.powi(power - 1)).sum::<f64>()
        };
        let value = rule(&FINE, 1);
        panels.push(Panel {
            ends: [span[0], span[1]],
            value,
            error: 2.0 * (value - rule(&COARSE, 1)).abs(),
            square: rule(&FINE, 2),
        });
    }
}

impl Integrand for Quadrature {
    fn dimension(&self) -> usize {
        0
    }

    fn evaluate(&self, _: &[Row], _: &mut Stream, values: &mut [Row]) {
        values[0] = Row::splat(self.value);
    }

    fn precision(&self) -> f64 {
        self.precision
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.crude_deviation)
    }
}
