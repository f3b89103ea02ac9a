//! Adaptive quadrature and a line search that tolerates infinite values.

use std::{num::NonZeroUsize, sync::LazyLock};

use gauss_quad::GaussLegendre;

static RULE: LazyLock<GaussLegendre> = LazyLock::new(|| GaussLegendre::new(NonZeroUsize::new(8).unwrap()));

/// The relative error that quadrature aims at, and the one it settles for when rounding in the integrand prevents it.
const AIM: f64 = 1e-12;
const ACCEPTABLE: f64 = 1e-8;
const MAX_SPLITS: usize = 500;

struct Panel {
    ends: [f64; 2],
    halves: [f64; 2],
    error: f64,
}

impl Panel {
    fn new(f: &impl Fn(f64) -> f64, a: f64, b: f64, whole: f64) -> Self {
        let middle = a.midpoint(b);
        let halves = [RULE.integrate(a, middle, f), RULE.integrate(middle, b, f)];
        Self { ends: [a, b], halves, error: (halves[0] + halves[1] - whole).abs() }
    }
}

/// ∫f over the span of the monotone `knots`, taken upward, for an `f` of one sign; `None` if it does not converge.
///
/// The error is judged against the integral plus `offset`, the size of whatever the caller adds to it.
pub(crate) fn integrate(f: impl Fn(f64) -> f64, knots: &[f64], offset: f64) -> Option<f64> {
    let spans = knots.windows(2).filter(|pair| pair[0] != pair[1]).map(|p| (p[0].min(p[1]), p[0].max(p[1])));
    let mut panels: Vec<_> = spans.map(|(a, b)| Panel::new(&f, a, b, RULE.integrate(a, b, &f))).collect();
    for splits in 0..=MAX_SPLITS {
        let total = panels.iter().fold(0.0, |sum, panel| sum + panel.halves[0] + panel.halves[1]);
        let error: f64 = panels.iter().map(|panel| panel.error).sum();
        if !(total + error).is_finite() {
            break;
        }
        if error <= (total.abs() + offset) * if splits < MAX_SPLITS { AIM } else { ACCEPTABLE } {
            return Some(total);
        }
        let worst = (0..panels.len()).max_by(|&i, &j| panels[i].error.total_cmp(&panels[j].error))?;
        let Panel { ends: [a, b], halves, .. } = panels.swap_remove(worst);
        let middle = a.midpoint(b);
        panels.extend([Panel::new(&f, a, middle, halves[0]), Panel::new(&f, middle, b, halves[1])]);
    }
    None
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
