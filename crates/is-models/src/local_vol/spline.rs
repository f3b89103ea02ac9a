//! The shape of a local volatility between two expiries: ln σ as a cubic B-spline in the log-moneyness x.
//!
//! The knots are evenly spaced in asinh(x/s), where s is the deviation of the log-price, so they spread out in the
//! wings. The first and last coefficients repeat for ever, so σ levels off smoothly beyond the quotes.

use std::ops::RangeInclusive;

use is_core::{LANES, Row};

use super::dupire;

/// The logarithms of the least and the greatest local volatility: 0.25% and 2,000%.
pub(super) const LOG_VOLATILITIES: RangeInclusive<f64> = -6.0..=3.0;
/// The closest knots, which the mesh still resolves, and the widest, which still follow a smooth smile to 1e-5.
const SPACINGS: (f64, f64) = (2.0 * dupire::SPACING, 0.12);
/// The most intervals between the outermost quotes.
const MAX_INTERVALS: f64 = 32.0;
/// How far the knots go on beyond the quotes, which is where the spline levels off.
const OVERHANG: f64 = 0.36;

/// The knots of a spline.
#[derive(Clone, Debug)]
pub(super) struct Knots {
    /// The deviation s.
    pub(super) scale: f64,
    first: f64,
    pub(super) spacing: f64,
    pub(super) count: usize,
    /// The knots at each end that lie beyond the quotes.
    pub(super) overhang: usize,
}

impl Knots {
    /// Knots for quotes at these rising log-moneynesses.
    pub(super) fn new(scale: f64, quotes: &[f64]) -> Self {
        let places: Vec<f64> = quotes.iter().map(|x| (x / scale).asinh()).collect();
        let (low, high) = (places[0].min(0.0), places[places.len() - 1].max(0.0));
        let closest = places.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).fold(f64::MAX, f64::min);
        let spacing = closest.clamp(SPACINGS.0, SPACINGS.1).max((high - low) / MAX_INTERVALS);
        let overhang = ((OVERHANG / spacing).round() as usize).max(2);
        let count = ((high - low) / spacing).ceil() as usize + 1 + 2 * overhang;
        debug_assert!(count <= LANES);
        Self { scale, first: low - overhang as f64 * spacing, spacing, count, overhang }
    }

    /// The log-moneyness of a knot, counted from the first.
    pub(super) fn place(&self, knot: f64) -> f64 {
        self.scale * (self.first + knot * self.spacing).sinh()
    }

    /// The interval between knots that holds `x`, where the knots go on for ever.
    pub(super) fn interval(&self, x: f64) -> i64 {
        (((x / self.scale).asinh() - self.first) / self.spacing).floor() as i64
    }

    /// The four coefficients that count at `x`, each with its weight.
    #[inline]
    fn weights(&self, x: f64) -> [(usize, f64); 4] {
        let (z, last) = (x / self.scale, self.count - 1);
        let asinh = (z.abs() + (z * z + 1.0).sqrt()).ln().copysign(z);
        // One knot further on, so that it is never negative.
        let position = ((asinh - self.first) / self.spacing + 1.0).clamp(0.0, self.count as f64 + 1.0);
        let (whole, f) = (position as usize, position - (position as usize) as f64);
        let g = 1.0 - f;
        let weights = [g * g * g, 4.0 + f * f * (3.0 * f - 6.0), 4.0 + g * g * (3.0 * g - 6.0), f * f * f];
        std::array::from_fn(|k| ((whole + k).saturating_sub(2).min(last), weights[k] * (1.0 / 6.0)))
    }

    /// The weight of each coefficient at `x`.
    pub(super) fn basis(&self, x: f64) -> Row {
        let mut basis = Row::ZERO;
        self.weights(x).into_iter().for_each(|(index, weight)| basis[index] += weight);
        basis
    }

    /// The spline with these `coefficients` at `x`.
    #[inline]
    pub(super) fn evaluate(&self, coefficients: &[f64], x: f64) -> f64 {
        self.weights(x).into_iter().map(|(index, weight)| weight * coefficients[index]).sum()
    }
}

/// A coefficient within [`LOG_VOLATILITIES`]. A spline lies between its coefficients.
pub(super) fn bounded(coefficient: f64) -> f64 {
    coefficient.clamp(*LOG_VOLATILITIES.start(), *LOG_VOLATILITIES.end())
}
