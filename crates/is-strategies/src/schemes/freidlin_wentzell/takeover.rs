//! The drift in place of a fitted mixture, for a continuous knock-in under stochastic volatility. It follows the variance
//! that each path happens to have, which no fixed shift can.

use is_core::capability::{KnockIn, LogAffine};
use is_core::{Candidate, Error, Fit, FitContext, Integrand, Problem, Result, Strategy};
use is_fitting::trial::trial;
use is_fitting::{Improvement, search};

use super::FreidlinWentzell;

/// The paths of each side in the trial.
const TRIAL_PATHS: u64 = 2048;
/// The shortest run that pays for them.
const LEAST_RUN: f64 = 32_768.0;
/// The share of the standard error that the drift must leave: its paths cost more, and the trial is short.
const GAIN: f64 = 0.6;
/// A drift whose value is more than this many standard errors from the candidate's has missed a region.
const AGREEMENT: f64 = 3.0;

is_core::registry::submit! { Improvement::new(100, take_over) }

fn take_over(problem: &Problem, candidate: &Candidate, context: &FitContext) -> Result<Option<Fit>> {
    let paths = (candidate.cost / problem.cost().max(1) as f64).min(context.budget().limit(problem.cost()) as f64);
    let is_watched = problem.capability::<KnockIn>().is_some_and(|barrier| barrier.dates.is_none());
    let applies = is_watched && problem.capability() != Some(&LogAffine::Always) && paths >= LEAST_RUN;
    // An integrand that costs more than the payoff has integrated something, which the drift would give up.
    if !applies || candidate.fit.sampler.integrand(problem)?.cost() != problem.cost() {
        return Ok(None);
    }
    let regions = search::regions(problem, context)?;
    let drift = match FreidlinWentzell::default().fit(problem, context) {
        _ if regions.is_empty() || regions.is_centred || regions.unresolved > 0 || !regions.shells.is_empty() => {
            return Ok(None);
        }
        Err(Error::NotApplicable(_)) => return Ok(None),
        drift => drift?.with_centres(candidate.fit.centres.clone()),
    };
    let (own, other) =
        (trial(problem, &drift, TRIAL_PATHS, context)?, trial(problem, &candidate.fit, TRIAL_PATHS, context)?);
    let agrees = (own.value - other.value).abs() < AGREEMENT * own.std_error.hypot(other.std_error);
    Ok((own.trusted && agrees && own.std_error < GAIN * other.std_error).then_some(drift))
}
