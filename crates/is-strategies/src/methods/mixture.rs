//! The method for nearly every other problem: the payoff itself under a fitted mixture.

mod plain_steps;

use std::sync::Arc;

use is_core::{Candidate, FitContext, Method, Problem, Result};
use is_fitting::sampler::rotated::Plain;
use is_fitting::sampler::untilted::Untilted;
use is_fitting::search;
use is_fitting::tuning::{self, Form, Target};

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
            let fit = Untilted::fit("auto", problem, "crude sampling, since the search found no path that pays");
            return Ok(Candidate::new(fit.with_findings(search::unresolved(regions.unresolved)), f64::MAX));
        }
        let integrand = Arc::new(problem.clone());
        let target = Target { problem, integrand, form: Form::Payoff, direction: None, context, ceiling };
        let mut candidate = tuning::fit(&target)?.candidate(Plain {}, "");
        candidate.fit = plain_steps::if_better(problem, &regions, &candidate, context)?.unwrap_or(candidate.fit);
        Ok(candidate)
    }
}
