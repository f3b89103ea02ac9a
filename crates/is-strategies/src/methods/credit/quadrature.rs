//! Expectations over one normal factor by the trapezoidal rule, whose error falls exponentially for smooth functions.

use is_core::{LANES, Result, Row};
use is_math::normal;

/// Successive halvings of the step must agree to this fraction; the last is then far more accurate.
const TOLERANCE: f64 = 1e-9;
const MAX_NODES: usize = 1 << 13;
/// Terms below this fraction of the largest are dropped from the range.
const NEGLIGIBLE: f64 = 1e-24;
const FIRST_STEP: f64 = 0.375;

/// E f(Z) for a pair of functions of which the first is at least 0 and bounds the second; `None` if the rule does not
/// converge. `f` takes a block of `factors` rows, where `factors` is 0 or 1.
pub(super) fn expectation(factors: usize, mut f: impl FnMut(&[Row]) -> Result<[Row; 2]>) -> Result<Option<[f64; 2]>> {
    if factors == 0 {
        return Ok(Some(f(&[])?.map(|row| row[0])));
    }
    let mut terms = |first: f64, step: f64, count: usize| {
        let mut terms = Vec::with_capacity(count);
        for start in (0..count).step_by(LANES) {
            let z = Row::from_fn(|i| first + step * (start + i) as f64);
            let values = f(&[z])?;
            terms
                .extend((0..LANES.min(count - start)).map(|i| values.each_ref().map(|row| row[i] * normal::pdf(z[i]))));
        }
        Ok::<_, is_core::Error>(terms)
    };
    let largest = |terms: &[[f64; 2]]| terms.iter().map(|term| term[0]).fold(0.0, f64::max);
    // First within 12 standard deviations; a tiny result may lie beyond, or between the nodes.
    let (mut first, mut step) = (-12.0, FIRST_STEP);
    let mut scan = terms(first, step, LANES)?;
    if largest(&scan) < 1e-15 {
        (first, step) = (-38.4, 0.2);
        scan = terms(first, step, 6 * LANES)?;
    }
    let floor = NEGLIGIBLE * largest(&scan);
    let (Some(low), Some(high)) = (scan.iter().position(|t| t[0] > floor), scan.iter().rposition(|t| t[0] > floor))
    else {
        return Ok(Some([0.0; 2]));
    };
    let total = |terms: &[[f64; 2]], step: f64| [0, 1].map(|k| step * terms.iter().map(|term| term[k]).sum::<f64>());
    let (first, mut gaps, mut sums) = (first + step * (low as f64 - 1.0), high - low + 2, total(&scan, step));
    while gaps <= MAX_NODES {
        let between = total(&terms(first + 0.5 * step, step, gaps)?, step);
        let has_converged = (between[0] - sums[0]).abs() <= TOLERANCE * sums[0];
        (sums, step, gaps) = ([0, 1].map(|k| sums[k].midpoint(between[k])), 0.5 * step, 2 * gaps);
        if has_converged {
            return Ok(Some(sums));
        }
    }
    Ok(None)
}
