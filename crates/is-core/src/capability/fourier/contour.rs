//! Fourier inversion along a vertical line through the integrand's saddle point.[^1]
//!
//! With M(z) = E (S/F)ᶻ and k = ln(K/F), the integral of M(z)·e^(k(1 − z))/(z(z − 1)) over Re z = α, divided by 2πi,
//! is a call for α > 1 and a put for α < 0, in units of F. With M(z)·e^(−kz)/z it is a digital. Where the integrand
//! is least on the real axis it hardly oscillates, and is about as large as its integral, however small that is.
//!
//! [^1]: R. Lord and C. Kahl, "Optimal Fourier inversion in semi-analytical option pricing", 2007.

use std::convert::Infallible;
use std::f64::consts::PI;
use std::sync::LazyLock;

use is_math::complex::Complex;
use is_math::quadrature::Adaptive;

use crate::Figure;
use crate::capability::Law;

static RULE: LazyLock<Adaptive> = LazyLock::new(|| Adaptive::smooth(16, 1e-13));
/// The logarithms of the least and the greatest distance from a pole at which a saddle is sought.
const SEARCH: (f64, f64) = (-12.0, 20.0);
/// The golden sections that place a saddle to a thousandth of that distance.
const SECTIONS: usize = 22;
/// The line keeps clear of exploding moments if that raises the integrand's logarithm by no more than this.
const CLEARANCE_COST: f64 = 1.0;
/// The line ends where the rest is this fraction of the peak's area.
const TAIL: f64 = 1e-16;
/// The ratio of the lengths of neighbouring panels, and the most of them: 4²⁰ peak widths.
const GROWTH: f64 = 4.0;
const MAX_GROWING_PANELS: usize = 20;
/// A modulus whose logarithm is this far below its bound may rise again, as that of nearly equal jumps does. Panels
/// are then even, so many peak widths long that none can hide a peak, and at most so many.
const DIP: f64 = 8.0;
const EVEN_PANEL: f64 = 8.0;
const MAX_EVEN_PANELS: f64 = 1000.0;
/// The relative rounding error of the integrand, for each unit of its exponent, and the units that any has.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
const LEAST_EXPONENT: f64 = 16.0;

/// The transform of a payoff.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kernel {
    Vanilla,
    Digital,
}

impl Kernel {
    /// Its last pole; the first is at 0.
    fn pole(self) -> f64 {
        if self == Self::Vanilla { 1.0 } else { 0.0 }
    }

    fn denominator(self, z: Complex) -> Complex {
        if self == Self::Vanilla { z * (z - 1.0) } else { z }
    }
}

/// The line Re z = α.
pub(super) struct Contour<'a> {
    law: &'a dyn Law,
    kernel: Kernel,
    is_put: bool,
    alpha: f64,
}

impl<'a> Contour<'a> {
    /// The best line for a put or a call at `log_strike`.
    pub(super) fn through_saddle(law: &'a dyn Law, kernel: Kernel, is_put: bool, log_strike: f64) -> Self {
        let height = |alpha: f64| {
            let height = law.has_moment(alpha).then(|| Self { law, kernel, is_put, alpha }.log_peak(log_strike));
            height.filter(|height| !height.is_nan()).unwrap_or(f64::INFINITY)
        };
        let at = |distance: f64| if is_put { -distance } else { kernel.pole() + distance };
        let distance = least(|log_distance| height(at(log_distance.exp())), SEARCH).exp();
        let allowed = height(at(distance)) + CLEARANCE_COST;
        let backed_off = [0.7, 0.9, 0.97].into_iter().map(|share| at(share * distance));
        let alpha = backed_off.into_iter().find(|&alpha| height(alpha) <= allowed).unwrap_or(at(distance));
        // Where moments explode right beyond the pole, there is more room between the poles.
        let is_cramped = kernel == Kernel::Vanilla && height(0.5) < height(alpha);
        Self { law, kernel, is_put, alpha: if is_cramped { 0.5 } else { alpha } }
    }

    /// The logarithm of the integrand's size on the real axis.
    fn log_peak(&self, log_strike: f64) -> f64 {
        let z = Complex::from(self.alpha);
        self.law.log_moment(z).re + log_strike * (self.kernel.pole() - self.alpha)
            - self.kernel.denominator(z).re.abs().ln()
    }

    /// The out-of-the-money value at each of `log_strikes`.
    pub(super) fn integrate(&self, log_strikes: &[f64]) -> Vec<Figure> {
        let scales: Vec<f64> = log_strikes.iter().map(|&k| self.log_peak(k).exp() / PI).collect();
        if scales.iter().all(|&scale| scale == 0.0) {
            return vec![Figure::new(0.0, 0.0); scales.len()];
        }
        let origin = Complex::from(self.alpha);
        let (peak, denominator) = (self.law.log_moment(origin).re, self.kernel.denominator(origin));
        let Some((knots, area)) = self.knots(peak) else { return vec![Figure::new(0.0, f64::INFINITY); scales.len()] };
        let Ok(integrals) = RULE.integrate_all(&knots, &vec![area; scales.len()], |points, values| {
            for (&u, values) in points.iter().zip(values.chunks_mut(scales.len())) {
                let z = Complex::new(self.alpha, u);
                let exponent = self.law.log_moment(z);
                let factor = denominator / self.kernel.denominator(z) * (exponent.re - peak).exp();
                for (value, log_strike) in values.iter_mut().zip(log_strikes) {
                    let (sin, cos) = (exponent.im - u * log_strike).sin_cos();
                    *value = factor.re * cos - factor.im * sin;
                }
            }
            Ok::<_, Infallible>(())
        });
        let is_between = 0.0 < self.alpha && self.alpha < self.kernel.pole();
        let figure = |((integral, scale), &k): ((is_math::quadrature::Integral, f64), &f64)| {
            let rounding = ROUNDING * (LEAST_EXPONENT + peak.abs() + (k * self.alpha).abs());
            let (value, error) = (scale * integral.value, scale * (integral.error + (rounding + TAIL) * area));
            // Between the poles the integral is the mean of min(S, K).
            let value = if is_between { (if self.is_put { k.exp() } else { 1.0 }) - value } else { value };
            if (value + error).is_finite() {
                Figure::new(value.max(0.0), error)
            } else {
                Figure::new(0.0, f64::INFINITY)
            }
        };
        integrals.into_iter().zip(scales).zip(log_strikes).map(figure).collect()
    }

    /// The ends of the first panels, and a bound on the area under the integrand's modulus as a multiple of its peak,
    /// whose moment has the logarithm `peak`. `None` if it decays too slowly.
    fn knots(&self, peak: f64) -> Option<(Vec<f64>, f64)> {
        let at = |u: f64| Complex::new(self.alpha, u);
        let decay = |u: f64| (self.kernel.denominator(at(0.0)) / self.kernel.denominator(at(u))).norm_sqr().sqrt();
        let mut width = self.alpha.abs().min((self.alpha - self.kernel.pole()).abs());
        while self.law.log_moment(at(width)).re < peak - 1.0 && width > SEARCH.0.exp() {
            width *= 0.5;
        }
        let (mut knots, mut area, mut dips) = (vec![0.0], 2.0 * width, false);
        for end in std::iter::successors(Some(2.0 * width), |end| Some(GROWTH * end)).take(MAX_GROWING_PANELS) {
            let bound = self.law.log_bound(at(end));
            let rest = (GROWTH - 1.0) * end * decay(end) * (bound - peak).exp();
            knots.push(end);
            if rest <= TAIL * area {
                let count = (end / (EVEN_PANEL * width)).ceil();
                if dips {
                    knots = (0..=count.min(MAX_EVEN_PANELS) as u32).map(|i| end * f64::from(i) / count).collect();
                }
                return (!dips || count <= MAX_EVEN_PANELS).then_some((knots, area));
            }
            area += rest;
            dips |= self.law.log_moment(at(end)).re < bound - DIP;
        }
        None
    }
}

/// Where `f` is least, by golden sections. It falls and then rises, and may be infinite from some point on.
fn least(f: impl Fn(f64) -> f64, (mut low, mut high): (f64, f64)) -> f64 {
    let golden = 0.5 * (5.0_f64.sqrt() - 1.0);
    let probe = |x: f64| (x, f(x));
    let (mut left, mut right) = (probe(high - golden * (high - low)), probe(low + golden * (high - low)));
    for _ in 0..SECTIONS {
        if left.1 <= right.1 {
            (high, right) = (right.0, left);
            left = probe(high - golden * (high - low));
        } else {
            (low, left) = (left.0, right);
            right = probe(low + golden * (high - low));
        }
    }
    if left.1.is_finite() { left.0 } else { low }
}
