//! Fitting and sampling in one call.

use std::time::Instant;

use crate::{Estimate, Fit, FitContext, Problem, Result, Run, Strategy, sample};

/// Fits `strategy` to `problem` and estimates its value.
pub fn price(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<Estimate> {
    price_and_fit(problem, strategy, run).map(|(estimate, _)| estimate)
}

/// [`price`], returning the fitted sampler too.
pub fn price_and_fit(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<(Estimate, Fit)> {
    let started = Instant::now();
    let fit = fit(problem, strategy, run)?;
    let mut estimate = sample(problem, &fit, run)?;
    estimate.seconds.total = started.elapsed().as_secs_f64();
    estimate.seconds.fit = estimate.seconds.total - estimate.seconds.sample;
    Ok((estimate, fit))
}

fn fit(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<Fit> {
    let context = FitContext::new(run)?;
    let mut fit = strategy.fit(problem, &context).map_err(|error| error.within("strategy"))?;
    fit.pilot_paths = context.spent();
    let fits = |start: &Fit| !context.starts(problem.dimension()).is_empty() || start.centres.is_empty();
    if !run.start.as_ref().is_none_or(fits) {
        fit.warnings
            .push("the saved sampler has another number of normals, so the fit did not start from it".to_owned());
    }
    Ok(fit)
}
