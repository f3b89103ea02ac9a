//! Fitting and sampling in one call, on time steps short enough for the error target.

use std::time::Instant;

use crate::bounds;
use crate::capability::Stepping;
use crate::stepping::{self, Probe};
use crate::{Bias, Code, Estimate, Finding, Fit, FitContext, Problem, Result, Run, Strategy, sample};

/// The most times that the steps are refined.
const MAX_REFINEMENTS: usize = 3;

/// Fits `strategy` to `problem` and estimates its value.
///
/// If the model's steps are not exact, the estimate carries their [`Bias`]. Given an error target, steps that
/// nobody chose are refined until the bias meets it too.
pub fn price(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<Estimate> {
    price_and_fit(problem, strategy, run).map(|(estimate, _)| estimate)
}

/// [`price`], returning the fitted sampler too.
pub fn price_and_fit(problem: &Problem, strategy: &dyn Strategy, run: &Run) -> Result<(Estimate, Fit)> {
    let started = Instant::now();
    bounds::require_exercise(problem, strategy.exercises())?;
    let (is_fixed, budget) = (!problem.is_refinable(), run.budget()?);
    let steps = run.start.as_ref().and_then(|start| start.steps).filter(|_| !is_fixed);
    let mut fit = fit(problem, steps, strategy, run)?;
    let bias = refine(problem, strategy, &mut fit, run, started);
    let mut estimate = sample(problem, &fit, &run.clone().after(started))?;
    match bias {
        Ok(bias) => estimate.bias = bias,
        Err(error) => estimate.add_findings([Finding::new(
            Code::StepBiasUnknown,
            format!("the bias of the time steps could not be estimated: {error}"),
        )]),
    }
    estimate
        .add_findings(stepping::warning(&estimate, budget, is_fixed).map(|text| Finding::new(Code::StepBias, text)));
    bounds::add_bias(&mut estimate);
    estimate.seconds.total = started.elapsed().as_secs_f64();
    estimate.seconds.fit = estimate.seconds.total - estimate.seconds.sample;
    Ok((estimate, fit))
}

/// Fits to `problem` on `steps`, or on its own.
fn fit(problem: &Problem, steps: Option<usize>, strategy: &dyn Strategy, run: &Run) -> Result<Fit> {
    let (problem, context) = (&problem.refined(steps)?, FitContext::new(run)?);
    let mut fit = strategy.fit(problem, &context).map_err(|error| error.within("strategy"))?;
    (fit.pilot_paths, fit.steps) = (context.spent(), steps);
    let fits = |start: &Fit| !context.starts(problem.dimension()).is_empty() || start.centres.is_empty();
    if !run.start.as_ref().is_none_or(fits) {
        let message = "the saved sampler has another number of normals, so the fit did not start from it";
        fit = fit.with_findings([Finding::new(Code::StartIgnored, message)]);
    }
    Ok(fit)
}

/// Measures the bias, and replaces `current` by a fit on shorter steps while that is wanted and allowed.
fn refine(
    problem: &Problem,
    strategy: &dyn Strategy,
    current: &mut Fit,
    run: &Run,
    started: Instant,
) -> Result<Option<Bias>> {
    // At least half of the time is kept for the estimate itself.
    let mut early = run.clone();
    early.max_seconds = run.max_seconds.map(|seconds| 0.5 * seconds);
    let mut refinements = 0;
    loop {
        let stepped = problem.refined(current.steps)?;
        let stepping = stepped.capability::<Stepping>().filter(|_| current.sampler.follows_steps());
        let Some(stepping) = stepping else { return Ok(None) };
        let Probe { bias, paths, wanted } =
            stepping::probe(&stepped, stepping, current, &early.clone().after(started))?;
        current.pilot_paths += paths;
        if wanted.is_none() || !problem.is_refinable() || refinements == MAX_REFINEMENTS {
            return Ok(Some(bias));
        }
        let refit = |finer: Problem| {
            let start = stepping::carried(current, stepped.layout(), finer.layout());
            fit(problem, wanted, strategy, &run.clone().with_start(start))
        };
        // A strategy may refuse so many normals. The fit in hand is still good, and the bias is reported.
        match problem.refined(wanted).and_then(refit) {
            Ok(fit) => *current = Fit { pilot_paths: fit.pilot_paths + current.pilot_paths, ..fit },
            Err(_) => return Ok(Some(bias)),
        }
        refinements += 1;
    }
}
