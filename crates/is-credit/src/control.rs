//! A control for the [crossing](super::crossing) of a single factor.
//!
//! Let the mean loss reach x at the factor t₀. A book that loses L there crosses x about (L − x)/slope sooner, so
//! Φ(−t*) is close to Φ(−t₀)·exp(θ(L − x)), whose mean is known. Subtracting it leaves only the noise of the few
//! obligors that default between t₀ and t*.

use is_core::credit::LoanBook;
use is_core::{LANES, Row};
use is_math::{lane, normal};

/// The spacing of the points among which t₀ is chosen.
const STEP: f64 = 1.0 / 64.0;
/// The share of those points before the likeliest one, since the mean loss gets there a little later.
const BEFORE: f64 = 0.4;
/// A control whose mean is this many times Φ(−t₀) is too noisy to help.
const MAX_MEAN: f64 = 3.0;

pub(super) struct Control {
    /// t₀.
    pub(super) at: f64,
    theta: f64,
    /// ln E exp(θL).
    psi: f64,
    /// The control's mean.
    mean: f64,
}

impl Control {
    /// The control for a loss of `goal` that is likeliest near the factor `sign`·`distance`.
    pub(super) fn new(book: &LoanBook, goal: f64, distance: f64, sign: f64) -> Option<Self> {
        let points = Row::from_fn(|i| distance + STEP * (i as f64 - BEFORE * LANES as f64));
        let (factor, mut means) = ([Row::from_fn(|i| sign * points[i])], Row::ZERO);
        book.probabilities(&factor, |_, group, p| means.add_scaled(group.count * group.loss, p));
        let i = means.iter().position(|&mean| mean >= goal).filter(|&i| i > 0)?;
        let (at, slope, mut psi) = (points[i], (means[i] - means[i - 1]) / STEP, 0.0);
        let theta = (normal::pdf(at).ln() - normal::ln_cdf(-at)).exp() / slope;
        book.probabilities(&factor, |_, group, p| psi += group.count * (p[i] * (theta * group.loss).exp_m1()).ln_1p());
        let mean = (normal::ln_cdf(-at) + psi - theta * goal).exp();
        (mean < MAX_MEAN * normal::cdf(-at)).then_some(Self { at, theta, psi, mean })
    }

    /// Takes the control, less its mean, off `values`, given the `loss` at t₀.
    pub(super) fn subtract(&self, values: &mut Row, loss: &Row) {
        let Self { theta, psi, mean, .. } = *self;
        values.update(
            #[inline(always)]
            |i, x| x - mean * (lane::exp(theta.mul_add(loss[i], -psi)) - 1.0),
        );
    }
}
