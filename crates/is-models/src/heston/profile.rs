//! A leverage L over one step, as a function of the log-price x, and how a step allows for its change on the way.
//!
//! Let I be the variance that the step accrues, and h² its mean. The step takes the mean of L at x and of L at
//! x + h²/2 ± h, which allows for its curvature. With g = L′/L from the same points, and y the move so far, Milstein's term
//! then multiplies the price by 1 + ½g((y − I/2)² − I). That gives the step its skew, and keeps the forward.

use is_core::{LANES, Row};
use is_math::{lane, vectorized};

use crate::grid;

/// The evenly spaced log-prices at which L is kept.
const ENTRIES: usize = 1024;
/// The most that g·h may be. The price then rises with its noise over three standard deviations.
const MAX_SKEW: f64 = 0.3;
/// The least factor of Milstein's term, and the least leverage.
const LEAST_FACTOR: f64 = 0.5;
const LEAST_LEVERAGE: f64 = 1e-6;
/// The least h, so that a variance of 0 still has a slope.
const LEAST_WIDTH: f64 = 1e-9;

pub(crate) struct Profile {
    first: f64,
    per_unit: f64,
    /// L, and its rise to the next entry.
    entries: Box<[[f32; 2]; ENTRIES]>,
}

impl Profile {
    /// `leverage` is given the log-price less `origin`, and is level beyond ±`reach`.
    pub(crate) fn new(origin: f64, reach: f64, leverage: impl Fn(f64) -> f64) -> Self {
        let spacing = 2.0 * reach / ENTRIES as f64;
        let values: Vec<f64> =
            (0..=ENTRIES).map(|k| leverage(k as f64 * spacing - reach).max(LEAST_LEVERAGE)).collect();
        let entries = Box::new(std::array::from_fn(|k| [values[k] as f32, (values[k + 1] - values[k]) as f32]));
        Self { first: origin - reach, per_unit: 1.0 / spacing, entries }
    }

    #[inline(always)]
    fn at(&self, log_price: impl Fn(usize) -> f64) -> Row {
        let (mut index, mut values) = ([0_u64; LANES], Row::ZERO);
        for i in 0..LANES {
            let place = lane::min(lane::max((log_price(i) - self.first) * self.per_unit, 0.0), ENTRIES as f64 - 1.0);
            (index[i], values[i]) = grid::cell(place);
        }
        for i in 0..LANES {
            let [value, rise] = self.entries[index[i] as usize % ENTRIES];
            values[i] = f64::from(rise).mul_add(values[i], f64::from(value));
        }
        values
    }

    /// The leverage and g of a step from `log_price`, over which the integral of v has this `mean`.
    pub(super) fn over(&self, log_price: &Row, mean: &Row) -> [Row; 2] {
        let (mut leverage, mut slope) = (Row::ZERO, Row::ZERO);
        vectorized! {
            let here = self.at(#[inline(always)] |i| log_price[i]);
            let mut width = Row::ZERO;
            for i in 0..LANES {
                width[i] = lane::max(here[i] * mean[i].sqrt(), LEAST_WIDTH);
            }
            let below = self.at(#[inline(always)] |i| width[i].mul_add(0.5 * width[i] - 1.0, log_price[i]));
            let above = self.at(#[inline(always)] |i| width[i].mul_add(0.5 * width[i] + 1.0, log_price[i]));
            for i in 0..LANES {
                leverage[i] = 0.5 * here[i] + 0.25 * (below[i] + above[i]);
                let limit = MAX_SKEW * leverage[i];
                slope[i] = lane::min(lane::max(0.5 * (above[i] - below[i]), -limit), limit) / (width[i] * leverage[i]);
            }
        }
        [leverage, slope]
    }
}

/// Adds Milstein's term to `log_price`, which would be at `forward` if it had no noise, and has accrued `integral`.
pub(super) fn add_skew(slope: &Row, forward: &Row, integral: &Row, log_price: &mut Row) {
    vectorized! {
        for i in 0..LANES {
            let noise = log_price[i] - forward[i] - 0.5 * integral[i];
            let change = lane::max(0.5 * slope[i] * noise.mul_add(noise, -integral[i]), LEAST_FACTOR - 1.0);
            // ln(1 + c) to second order, and bounded.
            log_price[i] += change / change.mul_add(0.5, 1.0);
        }
    }
}
