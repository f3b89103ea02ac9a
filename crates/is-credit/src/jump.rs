//! A factor whose mean moves on some paths only: a mixture of two unit normals.

use is_core::Row;
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

/// `u` kept so far inside 0 and 1 that its normal is finite.
#[inline(always)]
pub(super) fn inside_unit(u: f64) -> f64 {
    lane::min(lane::max(u, 1e-300), 1.0 - f64::EPSILON)
}

/// With probability `chance`, one factor's mean moves by `size`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Jump {
    pub(super) factor: usize,
    pub(super) size: f64,
    pub(super) chance: f64,
}

impl Jump {
    pub(super) fn is_valid(&self, factors: usize) -> bool {
        self.factor < factors && self.chance > 0.0 && self.chance < 1.0
    }

    /// In the lanes that are `on`, turns a standard normal into one that has jumped with the right chance.
    pub(super) fn apply(&self, normal: &mut Row, on: &Row) {
        let (Self { size, chance, .. }, mut u) = (*self, *normal);
        rows::cdf(&mut u);
        let within = |u: f64| if u < chance { u / chance } else { (u - chance) / (1.0 - chance) };
        let mut fresh = Row::from_fn(|i| inside_unit(within(u[i])));
        rows::inverse_cdf(&mut fresh);
        normal.update(|i, x| if on[i] > 0.0 { fresh[i] + size * f64::from(u[i] < chance) } else { x });
    }

    /// Adds the log of its density over that of the normal around `mean`, at `z`.
    pub(super) fn add_log_ratio(&self, ratio: &mut Row, z: &Row, mean: f64) {
        let Self { size, chance, .. } = *self;
        ratio.update(
            #[inline(always)]
            |i, x| x + lane::ln(chance.mul_add(lane::exp_saturating(size * (z[i] - mean - 0.5 * size)), 1.0 - chance)),
        );
    }
}
