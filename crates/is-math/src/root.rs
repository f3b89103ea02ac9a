//! Roots of functions of one variable.

use roots::Convergency;

/// The root of `f` between `a` and `b` by Brent's method, to `tolerance` in x.
///
/// `None` unless `f(a)` and `f(b)` differ in sign or one of them is zero. `f` must be finite on the interval.
pub fn brent(mut f: impl FnMut(f64) -> f64, a: f64, b: f64, tolerance: f64) -> Option<f64> {
    // The solver compares signs by multiplying values, so tiny ones must be scaled up.
    let scale = f(a).abs().max(f(b).abs()).clamp(f64::MIN_POSITIVE, 1.0);
    roots::find_root_brent(a, b, |x| f(x) / scale, &mut Width(tolerance)).ok().filter(|x| x.is_finite())
}

/// The last point from `inside` toward `outside` where `holds` is true, by bisection to full precision.
///
/// It needs no finite values, so it also finds where a function explodes.
pub fn bisect(mut holds: impl FnMut(f64) -> bool, mut inside: f64, mut outside: f64) -> f64 {
    loop {
        let middle = inside.midpoint(outside);
        if middle == inside || middle == outside || middle.is_nan() {
            return inside;
        }
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
}

/// Converges on the width of the bracket alone, since function values may be as small as 1e-300.
struct Width(f64);

impl Convergency<f64> for Width {
    fn is_root_found(&mut self, y: f64) -> bool {
        y == 0.0
    }

    fn is_converged(&mut self, a: f64, b: f64) -> bool {
        (a - b).abs() <= self.0.max(4.0 * f64::EPSILON * a.abs())
    }

    fn is_iteration_limit_reached(&mut self, iterations: usize) -> bool {
        iterations >= 500
    }
}
