//! The integral over the one normal that is left, by adaptive quadrature.

use std::convert::Infallible;

use is_core::{Integrand, LANES, Row, Scratch, Stream};
use is_math::normal::LN_SQRT_2PI;
use is_math::quadrature::Adaptive;
use is_math::{rows, sort};
use serde::{Deserialize, Serialize};

/// φ underflows beyond this.
const REACH: i32 = 38;
/// The relative error that it aims at, the most that it accepts, and that of rounding in its sums.
const ERRORS: [f64; 3] = [1e-10, 1e-7, 1e-13];

/// The line to integrate over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Axis {
    /// A unit vector in the problem's normals.
    pub(crate) direction: Vec<f64>,
    /// Positions known to pay, so that a narrow region is not stepped over.
    pub(crate) marks: Vec<f64>,
}

/// An integrand that has nothing left to sample.
pub(crate) struct Quadrature {
    value: f64,
    precision: f64,
    crude_deviation: f64,
}

impl Quadrature {
    /// The mean of `integrand`, which varies along `axis` only; `None` if the rules do not converge.
    pub(crate) fn new(integrand: &dyn Integrand, axis: &Axis) -> Option<Self> {
        if axis.direction.len() != integrand.dimension() || integrand.outputs() > 1 {
            return None;
        }
        let marks = axis.marks.iter().copied().filter(|mark| mark.abs() < f64::from(REACH));
        let mut knots: Vec<f64> = (-REACH..=REACH).map(f64::from).chain(marks).collect();
        sort::numbers(&mut knots);
        // The outputs are f·φ, f²·φ, and |f|·φ in the outermost panels, which stands for what lies beyond.
        let offsets = [0.0, f64::INFINITY, f64::INFINITY];
        let Ok(sums) = Adaptive::rough(ERRORS[0]).integrate_all(&knots, &offsets, |points, outputs| {
            for (points, outputs) in points.chunks(LANES).zip(outputs.chunks_mut(3 * LANES)) {
                let (mut t, mut normals, mut f) = (Row::ZERO, Scratch::zeros(axis.direction.len()), [Row::ZERO]);
                t[..points.len()].copy_from_slice(points);
                normals.iter_mut().zip(&axis.direction).for_each(|(row, &u)| row.add_scaled(u, &t));
                integrand.evaluate(&normals, &mut Stream::new(0, "quadrature", 0), &mut f);
                let mut density = Row::from_fn(|i| -0.5 * t[i] * t[i] - LN_SQRT_2PI);
                rows::exp(&mut density);
                for (i, outputs) in outputs.chunks_mut(3).enumerate() {
                    let (term, is_outermost) = (f[0][i] * density[i], t[i].abs() > f64::from(REACH - 1));
                    outputs.copy_from_slice(&[term, term * f[0][i], if is_outermost { term.abs() } else { 0.0 }]);
                }
            }
            Ok::<_, Infallible>(())
        });
        let value = sums[0].value;
        let precision = (sums[0].error + sums[2].value) / value.abs() + integrand.precision() + ERRORS[2];
        let own_deviation = (sums[1].value - value * value).clamp(0.0, f64::MAX).sqrt();
        let crude_deviation = integrand.crude_deviation(value).unwrap_or(own_deviation);
        (precision < ERRORS[1]).then_some(Self { value, precision, crude_deviation })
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
