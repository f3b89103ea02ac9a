//! The untilted steps on Sobol' points, in place of the mixture.
//!
//! The mixture's bridge and rotations mix the steps. A payoff that is nearly a sum over them, as a cliquet is, does
//! better with one coordinate for each.

use is_core::{Candidate, Fit, FitContext, Integrand, Points, Problem, Result};
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{Centre, Regions};
use is_fitting::trial::trial;
use is_math::vector;

/// A centre within this many standard deviations of the origin is met often with no tilt.
const NEAR: f64 = 2.0;
/// The paths of a first look at the mixture.
const LOOK_PATHS: u64 = 4096;
/// The shortest run, by the fit's guess, beside which that look goes unnoticed.
const LEAST_RUN_FOR_A_LOOK: f64 = 131_072.0;
/// The paths of each side's trial.
const TRIAL_PATHS: u64 = 131_072;
/// The shortest run, by the square-root law from the look, that pays for them.
const LEAST_RUN_FOR_A_TRIAL: f64 = 8e6;
/// The untilted steps must leave this share of the mixture's standard error. Each error is known to about an eighth.
const GAIN: f64 = 0.85;

/// The untilted steps, if they beat `mixture` in a trial.
pub(super) fn if_better(
    problem: &Problem,
    regions: &Regions,
    mixture: &Candidate,
    context: &FitContext,
) -> Result<Option<Fit>> {
    let (budget, paths) = (context.budget(), mixture.cost / problem.cost().max(1) as f64);
    let is_long = paths >= LEAST_RUN_FOR_A_LOOK && budget.limit(problem.cost()) as f64 >= LEAST_RUN_FOR_A_TRIAL;
    let is_plain = !regions.is_centred && regions.unresolved == 0 && regions.shells.is_empty();
    if !(is_long && is_plain && budget.tolerance(1.0).is_some() && regions.centres.iter().all(is_near)) {
        return Ok(None);
    }
    let look = trial(problem, &mixture.fit, LOOK_PATHS, context)?;
    let excess = budget.tolerance(look.value).map_or(0.0, |tolerance| look.std_error / tolerance);
    if look.paths as f64 * excess * excess < LEAST_RUN_FOR_A_TRIAL {
        return Ok(None);
    }
    let steps = Untilted::fit("auto", problem, "Sobol' points drive the steps themselves, with no tilt");
    let steps = steps.with_points(Points::Sobol).with_centres(mixture.fit.centres.clone());
    let [own, other] = [&steps, &mixture.fit].map(|fit| trial(problem, fit, TRIAL_PATHS, context));
    let (own, other) = (own?, other?);
    Ok((own.trusted && own.std_error < GAIN * other.std_error).then_some(steps))
}

/// Whether untilted paths see the region well.
fn is_near(Centre { mode, corner }: &Centre) -> bool {
    vector::norm(&mode.point) < NEAR && corner.as_ref().is_none_or(|corner| corner.width.is_none())
}
