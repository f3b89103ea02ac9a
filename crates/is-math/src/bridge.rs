//! The probability that a Brownian bridge crosses one straight line, or either of two, within a step.
//!
//! With distances d₀ and d₁ from a line at the step's ends and variance v, it is exp(−2d₀d₁/v). Between two lines
//! that are w₀ and w₁ apart, put x = d₀/w₀, y = d₁/w₁, τ = v/(w₀w₁) and e(u) = exp(−2u/τ). The bridge stays inside
//! with probability Σₙ e(n(n + y − x)) − e((x + n)(y + n)) over all integers n (the method of images), which
//! Poisson summation turns into √(8πτ)·exp((y − x)²/2τ)·Σₖ sin(kπx) sin(kπy) exp(−k²π²τ/2) over k ≥ 1.

use std::f64::consts::PI;

use crate::row::{LANES, Row};
use crate::{lane, normal, vectorized};

/// A term this far below another in its logarithm is lost in rounding.
const NEGLIGIBLE: f64 = -37.0;
/// Above this τ two sines are exact to rounding; below it, [`MAX_IMAGES`] rounds of images are.
const LONG_STEP: f64 = 1.0;
const MAX_IMAGES: u32 = 5;
/// Beyond this z, two terms of a series give z·Φ(−z)/φ(z), whose parts would underflow.
const FAR: f64 = 25.0;

/// The distances from one line at the start and the end of a step, positive on the side where the path began.
#[derive(Clone, Copy, Debug)]
pub struct Gap<'a> {
    /// At the start.
    pub start: &'a Row,
    /// At the end.
    pub end: &'a Row,
}

impl Gap<'_> {
    /// The chance that a bridge of this `variance` reaches the line, and if it does, the mean fraction of the step at
    /// which: (d₀/√v)·Φ(−z)/φ(z), where z = (d₀ + |d₁|)/√v.
    pub fn passage(self, variance: &Row) -> (Row, Row) {
        let (mut chance, mut fraction) = (Row::ZERO, Row::ZERO);
        vectorized! {
            for i in 0..LANES {
                let (near, variance) = (lane::max(self.start[i], 0.0), lane::max(variance[i], f64::MIN_POSITIVE));
                let whole = lane::max(near + self.end[i].abs(), f64::MIN_POSITIVE);
                let z = whole / variance.sqrt();
                let held = lane::min(z, FAR);
                let mills = held * lane::cdf(-held) * lane::exp_saturating(0.5 * held * held + normal::LN_SQRT_2PI);
                chance[i] = lane::exp_saturating(-2.0 * near * lane::max(self.end[i], 0.0) / variance);
                fraction[i] = (near / whole) * if z < FAR { mills } else { 1.0 - 1.0 / (z * z) };
            }
        }
        (chance, fraction)
    }

    #[inline(always)]
    fn is_open(self, i: usize) -> bool {
        (self.start[i] > 0.0) & (self.end[i] > 0.0)
    }

    #[inline(always)]
    fn product(self, i: usize) -> f64 {
        self.start[i] * self.end[i]
    }
}

/// The probabilities that a level has been reached and that none has. Either may be tiny, so neither is derived
/// from the other.
#[derive(Clone, Debug)]
pub struct Odds {
    /// That a level has been reached.
    pub hit: Row,
    /// That none has.
    pub clear: Row,
}

/// eˣ, flushed to zero before it becomes subnormal and slow.
#[inline(always)]
fn decay(x: f64) -> f64 {
    if x > -700.0 { lane::exp_saturating(x) } else { 0.0 }
}

impl Odds {
    /// The odds before any step.
    pub const TODAY: Self = Self { hit: Row::ZERO, clear: Row::splat(1.0) };

    /// Adds a step that lane `i` crosses with probability `crossing(i)`.
    #[inline(always)]
    fn step(&mut self, crossing: impl Fn(usize) -> f64) {
        vectorized! {
            for i in 0..LANES {
                let p = crossing(i);
                self.hit[i] += self.clear[i] * p;
                self.clear[i] *= 1.0 - p;
            }
        }
    }

    /// Tests a date at this `distance` from a line.
    pub fn test(&mut self, distance: &Row) {
        self.step(|i| if distance[i] > 0.0 { 0.0 } else { 1.0 });
    }

    /// Adds a step beside one line.
    pub fn beside(&mut self, gap: Gap, variance: &Row) {
        self.step(
            #[inline(always)]
            |i| {
                let p = decay(-2.0 * gap.product(i) / variance[i]);
                if gap.is_open(i) { p } else { 1.0 }
            },
        );
    }

    /// Adds a step between two lines, counting only the nearer one. `rise` is the sum of the lines' rises over the
    /// step. With straight lines, this is the estimate exp(−I/ε − w) of Pham (2010), §4.
    pub fn nearer(&mut self, lower: Gap, upper: Gap, rise: f64, variance: &Row) {
        self.step(
            #[inline(always)]
            |i| {
                let is_high = lower.start[i] + lower.end[i] + rise > upper.start[i] + upper.end[i];
                let p = decay(-2.0 * if is_high { upper.product(i) } else { lower.product(i) } / variance[i]);
                if lower.is_open(i) & upper.is_open(i) { p } else { 1.0 }
            },
        );
    }

    /// Adds a step between two lines that are `widths` apart at its start and end.
    pub fn between(&mut self, lower: Gap, upper: Gap, widths: (f64, f64), variance: &Row) {
        let (w0, w1) = widths;
        let (mut hit, mut scale) = (Row::ZERO, Row::ZERO);
        let mut is_long = false;
        vectorized! {
            for i in 0..LANES {
                // Paths that are outside, like those with no variance, get no weight from any term.
                let is_open = lower.is_open(i) & upper.is_open(i);
                scale[i] = if is_open { -2.0 / variance[i] } else { f64::NAN };
                let first = decay(scale[i] * lower.product(i)) + decay(scale[i] * upper.product(i));
                hit[i] = if is_open { first } else { 1.0 };
                is_long |= variance[i] > LONG_STEP * w0 * w1;
            }
            for k in 1..=MAX_IMAGES {
                let (k0, k1) = (f64::from(k) * w0, f64::from(k) * w1);
                let mut matters = false;
                for i in 0..LANES {
                    let skew = k0 * lower.end[i] - k1 * lower.start[i];
                    let leading = lane::min(lower.product(i), upper.product(i));
                    matters |= scale[i] * (k0 * k1 - skew.abs() - leading) > NEGLIGIBLE;
                }
                if !matters {
                    break;
                }
                for i in 0..LANES {
                    let skew = k0 * lower.end[i] - k1 * lower.start[i];
                    hit[i] += decay(scale[i] * (lower.start[i] + k0) * (lower.end[i] + k1))
                        + decay(scale[i] * (upper.start[i] + k0) * (upper.end[i] + k1))
                        - decay(scale[i] * (k0 * k1 + skew))
                        - decay(scale[i] * (k0 * k1 - skew));
                }
            }
        }
        hit.update(|_, p| lane::min(1.0, p));
        let mut clear = Row::from_fn(|i| 1.0 - hit[i]);
        if is_long {
            for i in (0..LANES).filter(|&i| variance[i] > LONG_STEP * w0 * w1 && !scale[i].is_nan()) {
                clear[i] = sine_series(lower.start[i] / w0, lower.end[i] / w1, variance[i] / (w0 * w1));
                hit[i] = 1.0 - clear[i];
            }
        }
        self.hit.update(|i, before| before + self.clear[i] * hit[i]);
        self.clear.update(|i, before| before * clear[i]);
    }
}

/// The probability of staying inside when τ > [`LONG_STEP`].
fn sine_series(x: f64, y: f64, tau: f64) -> f64 {
    let ((sin_x, cos_x), (sin_y, cos_y)) = ((PI * x).sin_cos(), (PI * y).sin_cos());
    let rate = 0.5 * PI * PI * tau;
    let first = (8.0 * PI * tau).sqrt() * ((y - x).powi(2) / (2.0 * tau) - rate).exp() * (sin_x * sin_y).abs();
    first * (1.0 + 4.0 * cos_x * cos_y * (-3.0 * rate).exp())
}
