//! Means over standard normals by the trapezoidal rule, whose error falls exponentially for smooth functions.

use crate::{LANES, Row, normal};

/// Successive halvings of the step must agree to this fraction; the last is then far more accurate.
const TOLERANCE: f64 = 1e-9;
/// A function that needs more nodes than this is not smooth.
const MAX_NODES: usize = 1 << 13;
/// Terms below this fraction of the largest are dropped from the range.
const NEGLIGIBLE: f64 = 1e-24;
/// The first node and the step of a block that covers 12 standard deviations each way.
const NEAR: (f64, f64) = (-12.0, 0.375);
/// If every term there is below this, the mean may lie beyond those nodes or between them.
const FAINT: f64 = 1e-15;
/// The first node and the step of six blocks that reach to where φ underflows.
const FAR: (f64, f64) = (-38.4, 0.2);
/// On a plane, terms below this fraction of the largest are dropped, since a wider box costs its square.
const NEGLIGIBLE_ON_PLANE: f64 = 1e-15;
/// The most nodes on a plane.
const MAX_GRID: usize = 1 << 18;

/// A pair of functions on a block of normals, of which the first is at least 0 and bounds the second.
type Pair<'a> = &'a mut dyn FnMut(&[Row]) -> Option<[Row; 2]>;

/// E f(Z) for a smooth `f` of up to two standard normals. `None` if the rule does not converge, or if `f` gives up.
pub fn smooth_normal_mean(normals: usize, f: Pair) -> Option<[f64; 2]> {
    match normals {
        0 => Some(f(&[])?.map(|row| row[0])),
        1 => on_line(f),
        2 => on_plane(f),
        _ => None,
    }
}

fn on_line(f: Pair) -> Option<[f64; 2]> {
    let mut terms = |first: f64, step: f64, count: usize| {
        let mut terms = Vec::with_capacity(count);
        for start in (0..count).step_by(LANES) {
            let z = Row::from_fn(|i| first + step * (start + i) as f64);
            let values = f(&[z])?;
            terms
                .extend((0..LANES.min(count - start)).map(|i| values.each_ref().map(|row| row[i] * normal::pdf(z[i]))));
        }
        Some(terms)
    };
    let largest = |terms: &[[f64; 2]]| terms.iter().map(|term| term[0]).fold(0.0, f64::max);
    let (mut first, mut step) = NEAR;
    let mut scan = terms(first, step, LANES)?;
    if largest(&scan) < FAINT {
        (first, step) = FAR;
        scan = terms(first, step, 6 * LANES)?;
    }
    let floor = NEGLIGIBLE * largest(&scan);
    let (Some(low), Some(high)) = (scan.iter().position(|t| t[0] > floor), scan.iter().rposition(|t| t[0] > floor))
    else {
        return Some([0.0; 2]);
    };
    let total = |terms: &[[f64; 2]], step: f64| [0, 1].map(|k| step * terms.iter().map(|term| term[k]).sum::<f64>());
    let (first, mut gaps, mut sums) = (first + step * (low as f64 - 1.0), high - low + 2, total(&scan, step));
    while gaps <= MAX_NODES {
        let between = total(&terms(first + 0.5 * step, step, gaps)?, step);
        let has_converged = (between[0] - sums[0]).abs() <= TOLERANCE * sums[0];
        (sums, step, gaps) = ([0, 1].map(|k| sums[k].midpoint(between[k])), 0.5 * step, 2 * gaps);
        if has_converged {
            return Some(sums);
        }
    }
    None
}

/// The terms on a grid, row by row. Each axis is a first node, a step and a count; the first has whole blocks.
fn grid(f: Pair, [along, across]: [(f64, f64, usize); 2]) -> Option<Vec<[f64; 2]>> {
    let nodes = |start: usize| Row::from_fn(|i| along.0 + along.1 * (start + i) as f64);
    let blocks: Vec<_> = (0..along.2).step_by(LANES).map(nodes).map(|z| (z, z.map(normal::pdf))).collect();
    let mut terms = Vec::with_capacity(along.2 * across.2);
    for w in (0..across.2).map(|k| across.0 + across.1 * k as f64) {
        for (z, density) in &blocks {
            let (values, weight) = (f(&[*z, Row::splat(w)])?, normal::pdf(w) * along.1 * across.1);
            terms.extend((0..LANES).map(|i| values.each_ref().map(|row| row[i] * density[i] * weight)));
        }
    }
    Some(terms)
}

/// Finds the box that holds the mean, and halves the step of each axis until its other nodes change nothing.
fn on_plane(f: Pair) -> Option<[f64; 2]> {
    let largest = |terms: &[[f64; 2]]| terms.iter().map(|term| term[0]).fold(0.0, f64::max);
    let (mut first, mut step) = NEAR;
    let mut scan = grid(f, [(first, step, LANES); 2])?;
    if largest(&scan) < FAINT {
        (first, step) = (FAR.0, 6.0 * FAR.1);
        scan = grid(f, [(first, step, LANES); 2])?;
    }
    let floor = NEGLIGIBLE_ON_PLANE * largest(&scan);
    let side = |place: fn(usize) -> usize, count: usize| {
        let places = || (0..scan.len()).filter(|&k| scan[k][0] > floor).map(place);
        let (low, high) = (places().min()? as f64 - 1.0, places().max()? as f64 + 1.0);
        Some((first + step * low, step * (high - low) / count as f64, count))
    };
    let (Some(along), Some(across)) = (side(|k| k % LANES, LANES), side(|k| k / LANES, LANES)) else {
        return Some([0.0; 2]);
    };
    let total = |terms: &[[f64; 2]]| [0, 1].map(|k| terms.iter().map(|term| term[k]).sum::<f64>());
    let mut axes = [along, across];
    while axes[0].2 * axes[1].2 <= MAX_GRID {
        let (terms, width) = (grid(f, axes)?, axes[0].2);
        let (sums, mut has_converged) = (total(&terms), true);
        let is_rough = |parity: &dyn Fn(usize) -> usize| {
            (0..terms.len()).map(|k| [1.0, -1.0][parity(k) % 2] * terms[k][0]).sum::<f64>().abs() > TOLERANCE * sums[0]
        };
        // An edge along a diagonal shows only on a chequerboard.
        let both = is_rough(&|k| k + k / width);
        for (axis, stride) in axes.iter_mut().zip([1, width]) {
            if both || is_rough(&|k| k / stride) {
                (*axis, has_converged) = ((axis.0, 0.5 * axis.1, 2 * axis.2), false);
            }
        }
        if has_converged {
            return Some(sums);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// E Φ(a·Z + c) = Φ(c/√(1 + |a|²)).
    #[test]
    fn a_probit_has_its_closed_form_far_into_the_tail() {
        for (a, c) in [(&[][..], -1.0), (&[0.7], -3.0), (&[2.0], -40.0), (&[3.0, -0.5], -12.0), (&[1.0, 1.0], -30.0)] {
            let mut probit = |z: &[Row]| {
                let along = crate::rows::dot(a, z);
                Some([Row::from_fn(|i| normal::cdf(along[i] + c)); 2])
            };
            let truth = normal::cdf(c / (1.0 + a.iter().map(|a| a * a).sum::<f64>()).sqrt());
            assert!((smooth_normal_mean(a.len(), &mut probit).unwrap()[1] / truth - 1.0).abs() < 1e-10, "{a:?}");
        }
    }

    #[test]
    fn a_jump_does_not_converge() {
        assert_eq!(smooth_normal_mean(1, &mut |z| Some([Row::from_fn(|i| f64::from(z[0][i] > 0.1)); 2])), None);
    }
}
