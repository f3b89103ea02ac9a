//! The standard normal law, one number at a time and accurate far into both tails.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// ln √(2π).
pub const LN_SQRT_2PI: f64 = 0.918_938_533_204_672_8;

/// The density φ(x).
pub fn pdf(x: f64) -> f64 {
    (-0.5 * x * x - LN_SQRT_2PI).exp()
}

/// The distribution function Φ(x).
pub fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * FRAC_1_SQRT_2)
}

/// ln Φ(x), finite even where Φ(x) underflows.
pub fn ln_cdf(x: f64) -> f64 {
    if x > 0.0 {
        (-cdf(-x)).ln_1p()
    } else if x > -30.0 {
        cdf(x).ln()
    } else {
        // Laplace's continued fraction for φ/Φ; ten terms reach full precision this far out.
        let hazard = (1..=10).rev().fold(-x, |tail, k| -x + f64::from(k) / tail);
        -0.5 * x * x - LN_SQRT_2PI - hazard.ln()
    }
}

/// The quantile Φ⁻¹(p): −∞ at 0, ∞ at 1 and NaN outside [0, 1].
pub fn inverse_cdf(p: f64) -> f64 {
    if (0.0..=1.0).contains(&p) { -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * p) } else { f64::NAN }
}
