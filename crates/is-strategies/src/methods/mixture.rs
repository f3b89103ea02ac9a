//! The method for nearly every other problem: the payoff itself under a fitted mixture.

mod plain_steps;

use std::sync::Arc;

use is_core::capability::{IndexOption, Stateful};
use is_core::{Candidate, FitContext, Integrand, Method, Problem, Result};
use is_fitting::sampler::rotated::Plain;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search;
use is_fitting::trial::trial;
use is_fitting::tuning::{self, Form, Target};

/// The guessed paths from which a run pays for a trial, and the paths of that trial.
const LONG_RUN: f64 = 65_536.0;
const TRIAL_PATHS: u64 = 16_384;
/// The paths then rise as the accuracy to this power, and each costs this many crude ones, with its rotation and weight.
const POWER: f64 = 1.9;
const PATH_WORK: f64 = 2.0;

is_core::register!(Method, Mixture, "mixture", "Samples a mixture of normals fitted to the regions that pay");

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
        search::scatter::decline_rare_script(problem, context, ceiling)?;
        let regions = search::regions(problem, context)?;
        if regions.is_empty() && !regions.is_centred {
            let fit =
                Untilted::fit("auto", problem, "crude sampling is used, since the search found no path that pays");
            return Ok(Candidate::new(fit.with_findings(search::unresolved(regions.unresolved)), f64::MAX));
        }
        let integrand = Arc::new(problem.clone());
        let target = Target { problem, integrand, form: Form::Payoff, direction: None, context, ceiling };
        let mut candidate = tuning::fit(&target)?.candidate(Plain {}, "");
        candidate.fit = plain_steps::if_better(problem, &regions, &candidate, context)?.unwrap_or(candidate.fit);
        candidate.cost =
            tried_cost(problem, &candidate, context)?.map_or(candidate.cost, |cost| cost.max(candidate.cost));
        Ok(candidate)
    }
}

/// The work of a long run by a trial, on a rare payoff with memory or with no margins. Sobol' points gain little there, so
/// the guess can be a hundred times too low, and would keep a quicker method from being asked.
fn tried_cost(problem: &Problem, candidate: &Candidate, context: &FitContext) -> Result<Option<f64>> {
    let path = problem.cost().max(1) as f64;
    let has_memory = problem.capability::<Stateful>().is_some() || problem.branches().is_empty();
    let is_long = context.budget().tolerance(1.0).is_some() && candidate.cost > LONG_RUN * path;
    let suits = has_memory && problem.layout().factors > 0 && problem.capability::<IndexOption>().is_none();
    if !is_long || !suits || search::scatter::is_rare(problem, context)? != Some(true) {
        return Ok(None);
    }
    let tried = trial(problem, &candidate.fit, TRIAL_PATHS, context)?;
    let paths = |tolerance: f64| tried.paths as f64 * (tried.std_error / tolerance).powf(POWER);
    Ok(context
        .budget()
        .tolerance(tried.value)
        .map(|tolerance| (PATH_WORK * path * paths(tolerance)).min(f64::MAX.sqrt())))
}
