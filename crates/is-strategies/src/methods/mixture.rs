//! The method of last resort, which applies to every problem: the payoff itself under a fitted mixture.
//!
//! The mixture's bridge and rotations mix the steps. A payoff that is nearly a sum over them, as a cliquet is, does
//! better with one Sobol' coordinate for each step, so a long run tries that too.

use std::sync::Arc;

use is_core::{Candidate, Estimate, Fit, FitContext, Integrand, Method, Points, Problem, Result, Run};
use is_math::vector;
use rand::Rng;

use crate::fitting::sampler::rotated::Plain;
use crate::fitting::sampler::untilted::Untilted;
use crate::fitting::search::{self, Centre, Regions};
use crate::fitting::tuning::{self, Form, Target};

is_core::register!(Method, Mixture, "mixture", "Samples a mixture of normals fitted to the regions that pay");

/// A centre within this many standard deviations of the origin is met often with no tilt.
const NEAR: f64 = 2.0;
/// The paths of a look at the mixture, and the least that it must be guessed to need for that look to go unnoticed.
const LOOK: (u64, f64) = (4096, 131_072.0);
/// The paths of each side's trial, and the least that the look must foresee by the square-root law to pay for them.
const TRIAL: (u64, f64) = (131_072, 8e6);
/// The untilted steps must leave this share of the mixture's standard error. Each error is known to about an eighth.
const CLEAR_GAIN: f64 = 0.85;

#[derive(Debug, Default)]
struct Mixture;

impl Method for Mixture {
    fn rank(&self) -> u32 {
        900
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        if let Some(fit) = Untilted::if_certain("auto", problem) {
            return Ok(Candidate::new(fit, 0.0));
        }
        let regions = search::regions(problem, context)?;
        if regions.is_empty() && !regions.is_centred {
            let fit = Untilted::fit("auto", problem, "crude sampling, since the search found no path that pays");
            return Ok(Candidate::new(fit.with_findings(search::unresolved(regions.unresolved)), f64::MAX));
        }
        let integrand = Arc::new(problem.clone());
        let target = Target { problem, integrand, form: Form::Payoff, direction: None, context, ceiling };
        let mut candidate = tuning::fit(&target)?.candidate(Plain {}, "");
        if are_near(&regions) && candidate.cost >= LOOK.1 * problem.cost() as f64 {
            candidate.fit = by_steps(problem, &candidate.fit, context)?.unwrap_or(candidate.fit);
        }
        Ok(candidate)
    }
}

/// Whether untilted paths see every region well.
fn are_near(regions: &Regions) -> bool {
    let is_near = |Centre { mode, corner }: &Centre| {
        vector::norm(&mode.point) < NEAR && corner.as_ref().is_none_or(|corner| corner.width.is_none())
    };
    !regions.is_centred && regions.unresolved == 0 && regions.shells.is_empty() && regions.centres.iter().all(is_near)
}

/// The untilted steps on Sobol' points, if the run is long and they clearly beat `mixture` in a trial.
fn by_steps(problem: &Problem, mixture: &Fit, context: &FitContext) -> Result<Option<Fit>> {
    let trial = |fit: &Fit, paths: u64| -> Result<Estimate> {
        context.spend(paths as usize)?;
        is_core::sample(problem, fit, &Run::paths(paths).with_seed(context.stream().next_u64()).with_threads(1))
    };
    let budget = context.budget();
    if budget.tolerance(1.0).is_none() || (budget.limit(problem.cost()) as f64) < TRIAL.1 {
        return Ok(None);
    }
    let look = trial(mixture, LOOK.0)?;
    let excess = budget.tolerance(look.value).map_or(0.0, |tolerance| look.std_error / tolerance);
    if look.paths as f64 * excess * excess < TRIAL.1 {
        return Ok(None);
    }
    let plan = "the steps themselves, with no tilt; Sobol' points";
    let steps = Untilted::fit("auto", problem, plan).with_points(Points::Sobol).with_centres(mixture.centres.clone());
    let (own, rival) = (trial(&steps, TRIAL.0)?, trial(mixture, TRIAL.0)?);
    Ok((own.trusted && own.std_error < CLEAR_GAIN * rival.std_error).then_some(steps))
}
