//! Integrals of one sign, and a line search that tolerates infinite values.

use std::sync::LazyLock;

use is_math::quadrature::{Adaptive, Integral};

/// The relative error that quadrature aims at, and the one it settles for when rounding in the integrand prevents it.
const AIM: f64 = 1e-12;
const ACCEPTABLE: f64 = 1e-8;

static RULE: LazyLock<Adaptive> = LazyLock::new(|| Adaptive::smooth(8, AIM));

/// ∫f over the span of the monotone `knots`, taken upward, for an `f` of one sign; `None` if it does not converge.
///
/// The error is judged against the integral plus `offset`, the size of whatever the caller adds to it.
pub(crate) fn integrate(f: impl Fn(f64) -> f64, knots: &[f64], offset: f64) -> Option<f64> {
    let Integral { value, error, .. } = RULE.integrate(knots, offset, f);
    (value.is_finite() && error <= ACCEPTABLE * (value.abs() + offset)).then_some(value)
}

/// The place and value of the minimum of a unimodal `f` between `near` and `far`, by golden section.
///
/// Ties move toward `near`, so `f` may be infinite on a stretch next to `far`.
pub(crate) fn minimise(mut f: impl FnMut(f64) -> f64, mut near: f64, mut far: f64) -> (f64, f64) {
    const SHORT: f64 = 0.381_966_011_250_105_1;
    let mut probe = |from: f64, to: f64| {
        let x = from + SHORT * (to - from);
        (x, f(x))
    };
    let (mut first, mut second) = (probe(near, far), probe(far, near));
    // Eighty sections shrink the bracket below one part in 1e16.
    for _ in 0..80 {
        if second.1 < first.1 {
            (near, first) = (first.0, second);
            second = probe(first.0, far);
        } else {
            (far, second) = (second.0, first);
            first = probe(second.0, near);
        }
    }
    if second.1 < first.1 { second } else { first }
}
