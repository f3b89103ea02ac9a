//! The nearest European payoff as a control, under a model with a characteristic function.
//!
//! The run samples the contract less its [`Proxy`], each as the fitted sampler would alone, and adds the proxy's value
//! in continuous time. That removes the variance which the last price explains, and the same part of the steps' bias.

use is_core::capability::Characteristic;
use is_core::fourier::{self, Proxy};
use is_core::{AnySampler, Candidate, Error, Estimate, Fit, FitContext, Integrand, LANES, Problem, Result, Sampler};
use is_fitting::Improvement;
use is_fitting::control::{Control, Controlled, Residual};
use is_fitting::trial::trial;
use serde::{Deserialize, Serialize};

/// A run of fewer paths cannot pay for the trial.
const LEAST_PATHS: f64 = 131_072.0;
/// Each side of the trial takes this share of the run's paths, within these bounds.
const TRIAL_SHARE: f64 = 1.0 / 128.0;
const LEAST_TRIAL_PATHS: u64 = 4096;
const MOST_TRIAL_PATHS: u64 = 32_768;
/// The control is kept if it saves this factor of work, which is about the noise of the trial.
const LEAST_GAIN: f64 = 1.3;
/// Likewise if few paths of the trial carry what the control leaves, so that its error is less sure.
const LEAST_DOUBTFUL_GAIN: f64 = 4.0;
/// Drawing and rotating a normal costs about this many steps.
const NORMAL_COST: usize = 2;

is_core::register!(Sampler, Controlled<European>, European::KIND);
is_core::registry::submit! { Improvement::new(900, controlled) }

/// The fit of `candidate` with the control, if a trial shows that it saves work.
fn controlled(problem: &Problem, candidate: &Candidate, context: &FitContext) -> Result<Option<Fit>> {
    let (fit, path_cost) = (&candidate.fit, problem.cost().max(1));
    let paths = (candidate.cost / path_cost as f64).min(context.budget().limit(path_cost) as f64);
    // With prescribed steps the value asked for has their bias, and a European would be its own control.
    let applies = problem.capability::<Characteristic>().is_some_and(|characteristic| !characteristic.prescribed)
        && !problem.has_choice()
        && fourier::european(problem).is_none();
    if !applies || !fit.sampler.follows_steps() || paths < LEAST_PATHS {
        return Ok(None);
    }
    let paths = ((TRIAL_SHARE * paths) as u64).next_power_of_two().clamp(LEAST_TRIAL_PATHS, MOST_TRIAL_PATHS);
    context.spend(paths as usize)?;
    let Some(proxy) = Proxy::nearest(problem, fit, paths as usize / LANES, &mut context.stream())? else {
        return Ok(None);
    };
    let tried = |fit: &Fit| -> Result<(Estimate, f64)> {
        let cost = (fit.sampler.integrand(problem)?.cost() + NORMAL_COST * fit.sampler.inputs()) as f64;
        let estimate = trial(problem, fit, paths, context)?;
        let deviation = estimate.std_error * (cost * estimate.paths as f64).sqrt();
        Ok((estimate, deviation))
    };
    let (plain, plain_deviation) = tried(fit)?;
    let crude_deviation = plain.variance_ratio.map(|ratio| plain.std_error * (ratio * plain.paths as f64).sqrt());
    let mut other = fit.clone();
    other.sampler =
        AnySampler::new(Controlled { inner: fit.sampler.clone(), control: European { proxy }, crude_deviation });
    other.plan += "; the run takes the nearest European as a control";
    let gain = |estimate: &Estimate| if estimate.trusted { LEAST_GAIN } else { LEAST_DOUBTFUL_GAIN };
    match tried(&other) {
        Ok((estimate, deviation)) if gain(&estimate).sqrt() * deviation < plain_deviation => Ok(Some(other)),
        Ok(_) | Err(Error::NotApplicable(_) | Error::Invalid { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}

#[derive(Serialize, Deserialize)]
struct European {
    proxy: Proxy,
}

impl Control for European {
    const KIND: &str = "european-control";

    fn residual(&self, sampler: &dyn Sampler, problem: &Problem) -> Result<Residual> {
        let (european, known) = self.proxy.on(problem)?;
        let precision = known.std_error / known.value.abs().max(f64::MIN_POSITIVE);
        Ok(Residual::new(sampler.integrand(problem)?, Some(sampler.integrand(&european)?), known.value, precision))
    }
}
