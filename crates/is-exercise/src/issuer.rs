//! An issuer's call by regression on the contract's state, with an upper and a lower bound.
//!
//! From the last call backwards, the value of going on is fitted as a network of the prices and the contract's
//! variables ([`policy`]). The issuer calls where that is dearer than calling. No issuer does better than the best one,
//! so the policy's value is an upper bound; its fitted values give a martingale, which is that bound's control and the
//! dual of the lower ([`bounds`]). Both hold however poor the fit is.

mod bounds;
mod policy;
mod stages;

use std::sync::Arc;

use is_core::{
    Candidate, Code, Finding, Fit, FitContext, Integrand, LANES, Method, Problem, Result, Row, Sampler, Scratch,
};
use is_fitting::sampler::{ensure_fits, saved};
use serde::{Deserialize, Serialize};

use self::bounds::Bounded;
use self::policy::Policy;
use self::stages::Stages;
use crate::training::has_time;

/// The mirrored pairs that a lookahead may take, all prime. More narrow the bounds, at no cost until the run is down to
/// [`FEWEST_PATHS`], since they save as many paths.
const PAIRS: [usize; 7] = [7, 13, 31, 61, 127, 251, 509];
/// A run to an error target takes this many, since the errors of the fit at its edges give a path a long tail.
const FEWEST_PATHS: u64 = 4096;
/// The blocks of the trial that sets them.
const TRIAL_BLOCKS: usize = 4;

is_core::register!(
    Method,
    Issuer,
    "issuer-call",
    "Fits the issuer's policy to a script's state, and bounds the value from both sides"
);
is_core::register!(Sampler, SavedPolicy, "issuer-call");

#[derive(Debug, Default)]
struct Issuer;

impl Method for Issuer {
    fn rank(&self) -> u32 {
        560
    }

    fn exercises(&self) -> bool {
        true
    }

    fn fit(&self, problem: &Problem, context: &FitContext, _ceiling: f64) -> Result<Candidate> {
        let stages = Stages::new(problem)?;
        let policy = Policy::fit(&stages, context)?;
        let trial = Bounded::new(stages.clone(), policy.clone(), PAIRS[0], 0);
        let (mut stream, mut normals, mut values) =
            (context.stream(), Scratch::new(problem.dimension()), Scratch::new(trial.outputs()));
        let mut squares = 0.0;
        for _ in 0..TRIAL_BLOCKS {
            if !has_time(context, LANES)? {
                break;
            }
            stream.fill_normal(&mut normals);
            trial.evaluate(&normals, &mut stream, &mut values);
            squares += values[0].iter().map(|value| (value - policy.today).powi(2)).sum::<f64>();
        }
        let variance = squares / (TRIAL_BLOCKS * LANES) as f64;
        let paths = context.budget().tolerance(policy.today).map_or(0.0, |tolerance| variance / tolerance.powi(2));
        let is_free = |pairs: &usize| paths * PAIRS[0] as f64 >= FEWEST_PATHS as f64 * *pairs as f64;
        let pairs = PAIRS.into_iter().rfind(is_free).unwrap_or(PAIRS[usize::from(paths == 0.0)]);
        let plan = format!(
            "regression fits when the issuer calls on {} dates; a martingale from {} points a date is the control and \
             gives the lower bound",
            stages.calls(),
            2 * pairs
        );
        let least_paths = if paths > 0.0 { FEWEST_PATHS.min(context.budget().limit(trial.cost())) } else { 0 };
        let work = (paths * trial.cost() as f64).min(f64::MAX.sqrt());
        let late = "the fit did not finish within `max_seconds`, so the issuer's policy may be far from the best";
        let fit = Fit::new("auto", SavedPolicy { dimension: problem.dimension(), least_paths, pairs, policy }, plan);
        Ok(Candidate::new(fit.with_findings(context.is_late().then(|| Finding::new(Code::NotConverged, late))), work))
    }
}

/// The policy, which neighbouring problems keep.
#[derive(Serialize, Deserialize)]
struct SavedPolicy {
    dimension: usize,
    least_paths: u64,
    pairs: usize,
    policy: Policy,
}

impl Sampler for SavedPolicy {
    fn inputs(&self) -> usize {
        self.dimension
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let stages = Stages::new(problem)?;
        ensure_fits(PAIRS.contains(&self.pairs) && self.policy.fits(&stages))?;
        Ok(Arc::new(Bounded::new(stages, self.policy.clone(), self.pairs, self.least_paths)))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("issuer-call", self)
    }
}
