//! The mode of an arithmetic Asian call from one equation in y, its undiscounted payoff there.
//!
//! The first-order conditions give zⱼ = σ√Δⱼ·Rⱼ/y, where Rⱼ is what the fixings from j on add to the average:
//! R₁ = y + K and Rⱼ₊₁ = Rⱼ − wⱼSⱼ. The right y leaves nothing over after the last.

use is_core::{FitContext, Problem, Result};
use is_fitting::search::no_paying_path;

use crate::schemes::lognormal::LognormalAsian;

/// The path for a trial `y`, and whether some of y + K is left over, which means that y is too large.
fn shoot(asian: &LognormalAsian, y: f64) -> (Vec<f64>, bool) {
    let (mut remaining, mut rise) = (y + asian.strike, 0.0);
    let mut path = Vec::with_capacity(asian.steps.len());
    for step in &asian.steps {
        let z = step.deviation * remaining.max(0.0) / y;
        rise += step.deviation * z;
        remaining -= step.weight * (step.log_centre + rise).exp();
        path.push(z);
    }
    (path, remaining > 0.0)
}

pub(super) fn solve(problem: &Problem, context: &FitContext) -> Result<Vec<f64>> {
    let asian = LognormalAsian::of(problem)?;
    let variance: f64 = asian.steps.iter().map(|step| step.deviation * step.deviation).sum();
    let forward: f64 = asian.steps.iter().map(|step| step.weight * step.log_centre.exp()).sum();
    let size = (forward + asian.strike.abs()).ln();
    // Bisection on ln y, since y spans many orders of magnitude.
    let (mut low, mut high) = (size - 30.0, size + 2.0 * variance + 1.0);
    while high - low > 1e-7 {
        context.spend(1)?;
        let middle = low.midpoint(high);
        *(if shoot(&asian, middle.exp()).1 { &mut high } else { &mut low }) = middle;
    }
    match shoot(&asian, high.exp()) {
        (path, true) => Ok(path),
        _ => Err(no_paying_path()),
    }
}
