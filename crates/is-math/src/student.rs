//! Student's t as a normal over a scale, T = X/√(χ²/ν), with both T and the scale as functions of a standard normal.
//!
//! Each function is a table of quantiles y against normal scores w. Its nodes come from summing the density from
//! each tail inward, so tails keep their digits. Between them it is a quintic, since y′ = φ(w)/f(y) gives the slopes.

use crate::normal::{self, LN_SQRT_2PI};
use crate::quadrature::Rule;

/// About the normal scores between nodes; the quintics are then good to about 1e-12.
const STEP: f64 = 1.0 / 16.0;
/// The nodes end where the density is e to the minus this of its peak, just before it underflows.
const DEPTH: f64 = 700.0;
/// The nodes at each end that serve only to sum the tail: what lies beyond them is then below rounding.
const SPARE: usize = 16;
/// The points of the Gauss–Legendre rule between two nodes, where the density falls by e^2.4 at most.
const POINTS: usize = 8;

/// A point of an increasing function, with its first two derivatives.
#[derive(Clone, Copy, Debug)]
struct Node {
    x: f64,
    y: [f64; 3],
}

/// The piecewise quintic through `nodes` at `x`, which goes on straight beyond them.
fn interpolate(nodes: &[Node], x: f64) -> f64 {
    let after = nodes.partition_point(|node| node.x <= x);
    let (a, b) = (nodes[after.max(1) - 1], nodes[after.min(nodes.len() - 1)]);
    if a.x == b.x {
        return a.y[0] + a.y[1] * (x - a.x);
    }
    let (h, t) = (b.x - a.x, (x - a.x) / (b.x - a.x));
    let half = |t: f64, h: f64, [value, slope, bend]: [f64; 3]| {
        let (slope, bend) = (h * slope, 0.5 * h * h * bend);
        (1.0 - t).powi(3) * (value + t * (3.0 * value + slope + t * (6.0 * value + 3.0 * slope + bend)))
    };
    half(t, h, a.y) + half(1.0 - t, -h, b.y)
}

/// The quantiles against the normal scores of a log-concave law with its mode at 0, and the integral of its density.
///
/// `law` gives ln f(y)/f(0) and its derivative, and `width` is 1/√(−(ln f)″) at the mode.
fn tabulate(width: f64, law: impl Fn(f64) -> (f64, f64)) -> (Vec<Node>, f64) {
    let rule = Rule::legendre(POINTS);
    // From the mode outward: each node with the mass beyond it.
    let [below, above] = [-1.0, 1.0].map(|side: f64| {
        // √(−2 ln f) is close to the normal score.
        let next = |&y: &f64| match law(y) {
            _ if y == 0.0 => Some(side * STEP * width),
            (log, slope) => (log > -DEPTH).then(|| y - STEP * (-2.0 * log).sqrt() / slope),
        };
        let mut nodes: Vec<(f64, f64)> = std::iter::successors(Some(0.0), next).map(|y| (y, 0.0)).collect();
        for k in (1..nodes.len()).rev() {
            nodes[k - 1].1 = nodes[k].1 + side * rule.integrate(nodes[k - 1].0, nodes[k].0, |y| law(y).0.exp());
        }
        nodes.truncate(nodes.len() - SPARE);
        nodes
    });
    let total = below[0].1 + above[0].1;
    let node = |side: f64, &(y, tail): &(f64, f64)| {
        let (w, (log, slope)) = (-side * normal::inverse_cdf(tail / total), law(y));
        let rise = total * (-0.5 * w * w - LN_SQRT_2PI - log).exp();
        Node { x: w, y: [y, rise, -rise * (w + slope * rise)] }
    };
    (below[1..].iter().rev().map(|at| node(-1.0, at)).chain(above.iter().map(|at| node(1.0, at))).collect(), total)
}

fn ln_cosh(y: f64) -> f64 {
    if y.abs() < 1.0 {
        (2.0 * (0.5 * y).sinh().powi(2)).ln_1p()
    } else {
        y.abs() + (-2.0 * y.abs()).exp().midpoint(1.0).ln()
    }
}

/// Student's t law. It is accurate to about ten digits for probabilities down to 1e-280.
///
/// ```
/// let cauchy = is_math::Student::new(1.0).unwrap();
/// assert!((cauchy.quantile(0.75) - 1.0).abs() < 1e-10);
/// ```
#[derive(Clone, Debug)]
pub struct Student {
    dof: f64,
    /// ln(χ²/ν) against its normal score.
    log_variance: Vec<Node>,
    /// asinh(T/√ν) against its normal score, and the reverse.
    angle: Vec<Node>,
    score: Vec<Node>,
    /// ln ∫ cosh(y)^−ν dy.
    log_total: f64,
}

impl Student {
    /// The degrees of freedom that it takes. Below 1 quantiles overflow, and at the top it is the normal law.
    pub const DOF: std::ops::RangeInclusive<f64> = 1.0..=1e9;

    /// The law with `dof` degrees of freedom; `None` outside [`Self::DOF`].
    pub fn new(dof: f64) -> Option<Self> {
        Self::DOF.contains(&dof).then(|| {
            let (log_variance, _) =
                tabulate((2.0 / dof).sqrt(), |y| (0.5 * dof * (y - y.exp_m1()), -0.5 * dof * y.exp_m1()));
            let (angle, total) = tabulate(dof.sqrt().recip(), |y| (-dof * ln_cosh(y), -dof * y.tanh()));
            let reversed =
                |&Node { x, y: [y, slope, bend] }: &Node| Node { x: y, y: [x, slope.recip(), -bend / slope.powi(3)] };
            Self { dof, log_variance, score: angle.iter().map(reversed).collect(), angle, log_total: total.ln() }
        })
    }

    /// The degrees of freedom ν.
    pub fn dof(&self) -> f64 {
        self.dof
    }

    /// √(χ²/ν) for the χ² that is as unusually small as the standard normal `w` is large. It is never 0.
    pub fn scale(&self, w: f64) -> f64 {
        (0.5 * interpolate(&self.log_variance, -w)).exp().clamp(1e-300, 1e300)
    }

    /// The value of T that has the same rank as the standard normal `x`.
    pub fn at_score(&self, x: f64) -> f64 {
        self.dof.sqrt() * interpolate(&self.angle, x).sinh()
    }

    /// The standard normal that has the same rank as the value `t`: the inverse of [`Self::at_score`].
    pub fn score(&self, t: f64) -> f64 {
        interpolate(&self.score, (t / self.dof.sqrt()).asinh())
    }

    /// The quantile: −∞ at 0, ∞ at 1 and NaN outside [0, 1].
    pub fn quantile(&self, p: f64) -> f64 {
        self.at_score(normal::inverse_cdf(p))
    }

    /// The log of the density at `t`.
    pub fn ln_pdf(&self, t: f64) -> f64 {
        -(self.dof + 1.0) * ln_cosh((t / self.dof.sqrt()).asinh()) - 0.5 * self.dof.ln() - self.log_total
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[track_caller]
    fn assert_close(found: f64, truth: f64) {
        assert!((found / truth - 1.0).abs() < 1e-10, "{found}, not {truth}");
    }

    #[test]
    fn one_and_two_degrees_of_freedom_have_closed_forms() {
        let [one, two] = [1.0, 2.0].map(|dof| Student::new(dof).unwrap());
        for p in [0.47, 0.3, 0.01, 1e-5, 1e-12, 1e-100] {
            let w = -normal::inverse_cdf(p);
            assert_close(one.quantile(p), -(PI * p).tan().recip());
            assert_close(two.quantile(p), (2.0 * p - 1.0) / (2.0 * p * (1.0 - p)).sqrt());
            assert_close(two.score(two.at_score(w)), w);
            // With two degrees of freedom χ²/2 is exponential.
            assert_close(two.scale(w).powi(2), -(-p).ln_1p());
            assert_close(two.scale(-w).powi(2), -p.ln());
        }
        assert_close(one.ln_pdf(3.0), -(10.0 * PI).ln());
        assert_eq!((one.quantile(0.0), one.quantile(1.0)), (f64::NEG_INFINITY, f64::INFINITY));
    }

    /// T = X/scale, so P(T ≤ q) = E Φ(q·scale).
    #[test]
    fn the_scale_mixes_normals_into_the_law() {
        for (dof, p) in [(1.5, 0.2), (8.0, 1e-3), (30.0, 1e-9), (1e9, 0.01)] {
            let law = Student::new(dof).unwrap();
            let term = |w: f64| normal::pdf(w) * normal::cdf(law.quantile(p) * law.scale(w));
            assert_close((-1200..1200).map(|k| 0.01 * term(0.01 * f64::from(k))).sum(), p);
        }
    }
}
