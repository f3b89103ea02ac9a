#![doc = include_str!("../README.md")]

mod backward;
mod boundary;
mod duality;
mod effort;
mod equations;
mod frozen;
mod inputs;
mod issuer;
mod lattice;
mod lookahead;
mod network;
mod periods;
mod policy;
#[cfg(test)]
mod tests;
mod tilt;
mod touch;
mod training;
mod trial;

use is_core::{Candidate, Code, Error, Finding, Fit, FitContext, Method, Problem, Result};

use self::duality::Duality;
use self::effort::{FitSize, RunPlan};
use self::frozen::SavedPolicy;
use self::inputs::Inputs;
use self::periods::Periods;
use self::policy::Policy;
use self::tilt::Tilt;
use self::trial::Trial;

/// Two trials of one policy can differ by this factor in a path's variance, by chance. So a saved policy is kept, and a
/// larger fit is preferred, unless its variance is worse by more than that.
const CHANCE_FACTOR: f64 = 3.0;

is_core::register!(
    Method,
    Regression,
    "regression",
    "Fits a policy of early exercise, and bounds the value from both sides"
);

#[derive(Debug, Default)]
struct Regression;

impl Method for Regression {
    fn rank(&self) -> u32 {
        550
    }

    fn exercises(&self) -> bool {
        true
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        let budget = context.budget();
        let periods = Periods::new(problem, effort::american_dates(budget, problem.schedule().horizon()), false)?;
        let mut tried = match TestedPolicy::saved(&periods, context)? {
            Some(tried) => tried,
            None => TestedPolicy::first(&periods, context, ceiling)?,
        };
        let mut plan = RunPlan::best(&periods, &tried.trial, budget);
        let mut effort = tried.effort;
        while let Some(larger) = plan.larger_fit(&periods, tried.policy.inputs.len(), effort, &tried.trial, budget) {
            let Policy { inputs, tilt, .. } = tried.policy.clone();
            match TestedPolicy::new(&periods, inputs, tilt, larger, context) {
                Ok(next) if next.trial.residual < CHANCE_FACTOR * tried.trial.residual => {
                    tried = TestedPolicy { findings: tried.findings, ..next };
                }
                // The policy in hand is still good when the time has run out.
                Err(Error::Cancelled) => break,
                other => drop(other?),
            }
            (plan, effort) = (RunPlan::best(&periods, &tried.trial, budget), larger);
        }
        Ok(Candidate::new(tried.into_fit(&periods, plan.pairs, context), plan.work))
    }
}

/// A fitted policy, with what it gave on a few paths of its own.
struct TestedPolicy {
    policy: Policy,
    effort: FitSize,
    trial: Trial,
    findings: Vec<Finding>,
}

impl TestedPolicy {
    fn new(periods: &Periods, inputs: Inputs, tilt: Tilt, effort: FitSize, context: &FitContext) -> Result<Self> {
        Self::of(periods, backward::fit(periods, inputs, tilt, effort, context)?, effort, context)
    }

    fn of(periods: &Periods, policy: Policy, effort: FitSize, context: &FitContext) -> Result<Self> {
        let trial = Duality::new(periods.clone(), policy.clone(), effort.trial_pairs, None).trial(context)?;
        Ok(Self { policy, effort, trial, findings: Vec::new() })
    }

    /// The smallest fit.
    fn first(periods: &Periods, context: &FitContext, ceiling: f64) -> Result<Self> {
        let smallest = |inputs: usize| {
            let size = format!("{} dates × {} numbers of state", periods.len(), periods.start.len());
            FitSize::new(periods, inputs, 0).ok_or_else(|| Error::not_applicable(format!("has no room for {size}")))
        };
        if smallest(1)?.work(periods) > ceiling {
            return Err(Error::not_applicable("would take longer to fit than another method takes in all"));
        }
        let (tilt, finding) = match Tilt::find(periods, context) {
            Err(Error::Cancelled) if context.is_late() => (Tilt::default(), None),
            outcome => outcome?,
        };
        let last = backward::states(periods, &tilt, &mut context.stream()).pop().unwrap_or_default();
        let inputs = Inputs::choose(periods, &last);
        let effort = smallest(inputs.len())?;
        let tried = Self::new(periods, inputs, tilt, effort, context)?;
        let unfinished = (tried.policy.unfitted > 0).then(|| {
            let message = "the fit did not finish within `max_seconds`, so the policy waits on the first";
            Finding::new(Code::NotConverged, format!("{message} {} of {} dates", tried.policy.unfitted, periods.len()))
        });
        Ok(Self { findings: finding.into_iter().chain(unfinished).collect(), ..tried })
    }

    /// The policy of the sampler that the run starts from, if it suits this contract too.
    fn saved(periods: &Periods, context: &FitContext) -> Result<Option<Self>> {
        let found = context.start().and_then(|fit| Some((SavedPolicy::inside(fit)?, fit.findings())));
        let Some((frozen, findings)) = found.filter(|(SavedPolicy { policy, .. }, _)| {
            policy.fits(periods) && !policy.exercises_today && policy.unfitted == 0
        }) else {
            return Ok(None);
        };
        let Some(effort) = FitSize::new(periods, frozen.policy.inputs.len(), frozen.level) else { return Ok(None) };
        let tried = Self { findings, ..Self::of(periods, frozen.policy, effort, context)? };
        Ok((tried.trial.value > 0.0 && tried.trial.variance() <= CHANCE_FACTOR * frozen.variance).then_some(tried))
    }

    fn into_fit(self, periods: &Periods, pairs: usize, context: &FitContext) -> Fit {
        let Self { policy, effort, trial, findings } = self;
        let states = backward::states(periods, &policy.tilt, &mut context.stream());
        let (boundary, drifts) = (boundary::trace(periods, &policy, &states), policy.tilt.drifts.clone());
        let measure = match drifts.len() {
            0 => String::new(),
            1 => " under a drift".to_owned(),
            count => format!(" under a mixture of {count} drifts"),
        };
        let plan = format!(
            "regression fits when to exercise on {} dates{measure}; a martingale from {} points a date is the control \
             and gives the upper bound",
            periods.len(),
            2 * pairs
        );
        // The dates that stand for American exercise have normals that the problem does not.
        let centres = if periods.is_american { Vec::new() } else { drifts };
        let frozen = SavedPolicy::new(periods, policy, pairs, effort.level, &trial);
        Fit::new("auto", frozen, plan).with_centres(centres).with_boundary(boundary).with_findings(findings)
    }
}
