//! The integral over the one normal that is left, by adaptive quadrature.

use std::convert::Infallible;

use is_core::{Integrand, LANES, Row, Scratch, Stream};
use is_fitting::Known;
use is_math::normal::LN_SQRT_2PI;
use is_math::quadrature::Adaptive;
use is_math::{rows, sort};
use serde::{Deserialize, Serialize};

/// φ underflows beyond this.
const REACH: i32 = 38;
/// The relative error that it aims at.
const AIM: f64 = 1e-10;
/// The largest that it accepts.
const LARGEST_ERROR: f64 = 1e-7;
/// That of rounding in its sums.
const ROUNDING: f64 = 1e-13;

/// The line to integrate over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Axis {
    /// A unit vector in the problem's normals.
    pub(crate) direction: Vec<f64>,
    /// Positions known to pay, so that a narrow region is not stepped over.
    pub(crate) marks: Vec<f64>,
}

impl Axis {
    /// The mean of `integrand`, which varies along this axis only; `None` if the rules do not converge.
    pub(crate) fn integrate(&self, integrand: &dyn Integrand) -> Option<Known> {
        if self.direction.len() != integrand.dimension() || integrand.outputs() > 1 {
            return None;
        }
        let marks = self.marks.iter().copied().filter(|mark| mark.abs() < f64::from(REACH));
        let mut knots: Vec<f64> = (-REACH..=REACH).map(f64::from).chain(marks).collect();
        sort::numbers(&mut knots);
        // The outputs are f·φ, f²·φ, and |f|·φ in the outermost panels, which stands for what lies beyond.
        let offsets = [0.0, f64::INFINITY, f64::INFINITY];
        let Ok(sums) = Adaptive::rough(AIM).integrate_all(&knots, &offsets, |points, outputs| {
            for (points, outputs) in points.chunks(LANES).zip(outputs.chunks_mut(3 * LANES)) {
                let (mut t, mut normals, mut f) = (Row::ZERO, Scratch::zeros(self.direction.len()), [Row::ZERO]);
                t[..points.len()].copy_from_slice(points);
                normals.iter_mut().zip(&self.direction).for_each(|(row, &u)| row.add_scaled(u, &t));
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
        let precision = (sums[0].error + sums[2].value) / value.abs() + integrand.precision() + ROUNDING;
        let own_deviation = (sums[1].value - value * value).clamp(0.0, f64::MAX).sqrt();
        let mut known = Known::new(vec![value], precision);
        known.crude_deviation = integrand.crude_deviation(value).or(Some(own_deviation));
        (precision < LARGEST_ERROR).then_some(known)
    }
}
