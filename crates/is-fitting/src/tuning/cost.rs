//! The work that a run will take: guessed from a pilot's variance, and measured by a trial where a choice depends on it.
//!
//! The guess can be wrong tenfold, since it cannot know what Sobol' points will gain.

use std::sync::Arc;

use is_core::{Budget, Fit, Integrand, LANES, Points, Problem, Result};
use serde::Serialize;

use super::target::{Form, Target};
use crate::pilot::Pilot;
use crate::sampler::rotated::{Recipe, Rotated, Sampled};
use crate::trial::trial;

/// Under a budget of paths, methods are compared by their work to reach this relative error.
const COMMON_ERROR: f64 = 1e-4;
/// A second fit with its trial takes a tenth of the time of this many crude paths, or of half as many sampled ones.
const WORTH_A_SECOND_FIT: u64 = 1 << 19;
/// A guess of this many times the ceiling is above it beyond doubt.
const HOPELESS: f64 = 30.0;
/// The paths of the first trial.
const FIRST_TRIAL_PATHS: u64 = 2048;
/// The most of a later one.
const MOST_TRIAL_PATHS: u64 = 32_768;
/// A later trial takes one part in this many of the run.
const RUN_PER_TRIAL: f64 = 64.0;
/// Before a trial, the paths are guessed to rise as the accuracy to this power: Sobol' points gain about the square
/// root of their number on the variance.
const GUESSED_POWER: f64 = 4.0 / 3.0;

/// Whether a method that expects `cost` leaves room to gain by fitting another.
pub fn is_worth_comparing(cost: f64, problem: &Problem, budget: Budget) -> bool {
    let path = problem.cost().max(1);
    cost >= WORTH_A_SECOND_FIT as f64 * path as f64 && budget.limit(path) >= WORTH_A_SECOND_FIT / 2
}

/// What a pilot says of the run.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    pub(super) value: f64,
    /// The mean of |f|.
    pub(super) size: f64,
    /// The standard deviation of a term.
    pub(super) deviation: f64,
}

impl Forecast {
    /// That of `pilot`, for a mixture under which the sizes of the terms have the relative variance `misfit`.
    pub(super) fn new(pilot: &Pilot, misfit: f64) -> Self {
        let (sign, size) = (pilot.sign(), pilot.log_scale.exp());
        Self { value: sign * size, size, deviation: size * (misfit + 1.0 - sign * sign).max(0.0).sqrt() }
    }

    /// The standard error that the run is to reach.
    pub(super) fn tolerance(self, target: &Target) -> f64 {
        let value = self.value + target.integrand.offset();
        target.context.budget().tolerance(value).unwrap_or(COMMON_ERROR * value.abs())
    }

    /// The paths to meet the tolerance.
    fn paths(self, target: &Target) -> f64 {
        (2.0 * (self.deviation / self.tolerance(target)).powf(GUESSED_POWER)).min(f64::MAX.sqrt())
    }

    /// The length of the run, to which the fit is kept in proportion.
    pub(super) fn blocks(self, target: &Target) -> u64 {
        let budget = target.context.budget();
        let needed = budget.tolerance(0.0).map(|_| self.paths(target).min(target.ceiling / target.path_cost()) as u64);
        needed.unwrap_or(u64::MAX).min(budget.limit(target.integrand.cost())) / LANES as u64
    }

    pub(super) fn is_hopeless(self, target: &Target) -> bool {
        self.paths(target) * target.path_cost() / HOPELESS > target.ceiling
    }

    /// The work of the run on `mixture`.
    pub(super) fn cost(self, target: &Target, mixture: &Rotated) -> Result<f64> {
        let Target { problem, context, form, ceiling, .. } = *target;
        let mut needed = self.paths(target);
        let may_have_rival = form != Form::Payoff && ceiling.is_finite();
        if ceiling < f64::MAX
            || may_have_rival && is_worth_comparing(needed * target.path_cost(), problem, context.budget())
        {
            needed = self.tried_paths(target, mixture)?;
        }
        Ok((needed.max(mixture.least_paths as f64) * target.path_cost()).min(f64::MAX.sqrt()))
    }

    /// The paths to meet the tolerance, by trials of `mixture` that grow with what they foresee.
    fn tried_paths(self, target: &Target, mixture: &Rotated) -> Result<f64> {
        let mut sampler = Sampled { mixture: mixture.clone(), recipe: InHand { integrand: target.integrand.clone() } };
        // The target's integrand is less its baseline already.
        sampler.mixture.centred = false;
        let (fit, mut paths) = (Fit::new("auto", sampler, "").with_points(Points::Sobol), FIRST_TRIAL_PATHS);
        loop {
            let tried = trial(target.problem, &fit, paths, target.context)?;
            let needed = tried.paths as f64 * (tried.std_error / self.tolerance(target)).powf(power(target.form));
            let longer =
                ((needed.min(target.ceiling / target.path_cost()) / RUN_PER_TRIAL) as u64).min(MOST_TRIAL_PATHS);
            if longer < 2 * paths {
                return Ok(needed);
            }
            paths = 1 << longer.ilog2();
        }
    }
}

/// The paths rise as the accuracy to this power. The smoother the integrand, the faster the error of Sobol' points falls.
fn power(form: Form) -> f64 {
    match form {
        Form::Smooth => 1.5,
        Form::Continuous => 1.7,
        _ => 1.8,
    }
}

/// The integrand in hand, whatever the problem. It is never saved.
#[derive(Serialize)]
struct InHand {
    #[serde(skip)]
    integrand: Arc<dyn Integrand>,
}

impl Recipe for InHand {
    const KIND: &str = "trial";

    fn integrand(&self, _: &Problem) -> Result<Arc<dyn Integrand>> {
        Ok(self.integrand.clone())
    }
}
