//! Two samplers that beat the fitted mixture on some payoffs. Each must win a trial against it.

use is_core::capability::{KnockIn, LogAffine};
use is_core::{Candidate, Error, Fit, FitContext, Integrand, Points, Problem, Result, Strategy};
use is_math::vector;

use crate::schemes::freidlin_wentzell::FreidlinWentzell;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search::{Centre, Regions};
use is_fitting::trial::trial;

/// A centre within this many standard deviations of the origin is met often with no tilt.
const NEAR: f64 = 2.0;
/// The paths of a look at the mixture, and the least that it must be guessed to need for that look to go unnoticed.
const LOOK: (u64, f64) = (4096, 131_072.0);
/// The paths of each side's trial, and the least that the look must foresee by the square-root law to pay for them.
const TRIAL: (u64, f64) = (131_072, 8e6);
/// The untilted steps must leave this share of the mixture's standard error. Each error is known to about an eighth.
const STEPS_GAIN: f64 = 0.85;
/// The paths of each side in the trial of a drift, and the shortest run that pays for them.
const DRIFT_TRIAL: (u64, f64) = (2048, 32_768.0);
/// The share that a drift must leave: its paths cost more, and its trial is shorter.
const DRIFT_GAIN: f64 = 0.6;
/// A drift whose value is more than this many standard errors from the mixture's has missed a region.
const AGREEMENT: f64 = 3.0;

/// The sampler that beats `mixture`, if one does.
pub(super) fn winner(
    problem: &Problem,
    regions: &Regions,
    mixture: &Candidate,
    context: &FitContext,
) -> Result<Option<Fit>> {
    let paths = (mixture.cost / problem.cost().max(1) as f64).min(context.budget().limit(problem.cost()) as f64);
    let is_watched = problem.capability::<KnockIn>().is_some_and(|barrier| barrier.dates.is_none());
    if regions.is_centred || regions.unresolved > 0 || !regions.shells.is_empty() {
        Ok(None)
    } else if is_watched && problem.capability() != Some(&LogAffine::Always) && paths >= DRIFT_TRIAL.1 {
        by_drift(problem, &mixture.fit, context)
    } else if regions.centres.iter().all(is_near) && paths >= LOOK.1 {
        by_steps(problem, &mixture.fit, context)
    } else {
        Ok(None)
    }
}

/// Whether untilted paths see the region well.
fn is_near(Centre { mode, corner }: &Centre) -> bool {
    vector::norm(&mode.point) < NEAR && corner.as_ref().is_none_or(|corner| corner.width.is_none())
}

/// The untilted steps on Sobol' points. The mixture's bridge and rotations mix the steps, and a payoff that is nearly a
/// sum over them, as a cliquet is, does better with one coordinate for each.
fn by_steps(problem: &Problem, mixture: &Fit, context: &FitContext) -> Result<Option<Fit>> {
    let budget = context.budget();
    if budget.tolerance(1.0).is_none() || (budget.limit(problem.cost()) as f64) < TRIAL.1 {
        return Ok(None);
    }
    let look = trial(problem, mixture, LOOK.0, context)?;
    let excess = budget.tolerance(look.value).map_or(0.0, |tolerance| look.std_error / tolerance);
    if look.paths as f64 * excess * excess < TRIAL.1 {
        return Ok(None);
    }
    let plan = "the steps themselves, with no tilt; Sobol' points";
    let steps = Untilted::fit("auto", problem, plan).with_points(Points::Sobol).with_centres(mixture.centres.clone());
    let (own, rival) = (trial(problem, &steps, TRIAL.0, context)?, trial(problem, mixture, TRIAL.0, context)?);
    Ok((own.trusted && own.std_error < STEPS_GAIN * rival.std_error).then_some(steps))
}

/// A drift toward a continuous knock-in from each path's state. Under stochastic volatility it follows the variance
/// that the path happens to have, which no fixed shift can.
fn by_drift(problem: &Problem, mixture: &Fit, context: &FitContext) -> Result<Option<Fit>> {
    let drift = match FreidlinWentzell::default().fit(problem, context) {
        Err(Error::NotApplicable(_)) => return Ok(None),
        drift => drift?.with_centres(mixture.centres.clone()),
    };
    let [own, rival] = [&drift, mixture].map(|fit| trial(problem, fit, DRIFT_TRIAL.0, context));
    let (own, rival) = (own?, rival?);
    let agrees = (own.value - rival.value).abs() < AGREEMENT * own.std_error.hypot(rival.std_error);
    Ok((own.trusted && agrees && own.std_error < DRIFT_GAIN * rival.std_error).then_some(drift))
}
