//! A short run of a fit on the fit's own streams, where a choice depends on what Sobol' points will really gain.

use is_core::{Estimate, Fit, FitContext, Problem, Result, Run};
use rand::Rng;

/// The estimate of `fit` from `paths` paths on this thread. They count as the work of the fit.
pub fn trial(problem: &Problem, fit: &Fit, paths: u64, context: &FitContext) -> Result<Estimate> {
    context.spend(paths as usize)?;
    is_core::sample(problem, fit, &Run::paths(paths).with_seed(context.stream().next_u64()).with_threads(1))
}
