//! Branch-free functions of one number, for loops inside [`vectorized!`](crate::vectorized).
//!
//! They give the same bits as the kernels in [`rows`](crate::rows), which are faster where a whole row is wanted.
//! Outside `vectorized!` they are slow.

use crate::formulas;

/// The larger of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// eˣ within 2 ulp over the whole range, with the right answers at ±∞ and NaN.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    formulas::exp(x)
}

/// [`exp`] of `x` clamped to ±700: faster, and never 0 or ∞. For prices from log-prices.
#[inline(always)]
pub fn exp_saturating(x: f64) -> f64 {
    formulas::exp_saturating(x)
}

/// ln x within 2 ulp over the whole range, with the right answers at 0, ∞, NaN and below 0.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    formulas::ln(x)
}

/// Φ(x) with a relative error under 2e-15, down to where it underflows near x = −37.5.
#[inline(always)]
pub fn cdf(x: f64) -> f64 {
    formulas::cdf(x, formulas::mills(x))
}

/// A uniform number strictly between 0 and 1 from the top 52 bits of a word.
#[inline(always)]
pub fn uniform(bits: u64) -> f64 {
    formulas::uniform(f64::from_bits(bits))
}

/// Two independent standard normals from two random words, by the Box–Muller transform.
#[inline(always)]
pub fn normal_pair(radial: u64, angular: u64) -> (f64, f64) {
    formulas::normal_pair(formulas::squared_radius(f64::from_bits(radial)), f64::from_bits(angular))
}
